//! What a Wi-Fi network does with single frames.

use super::Bench;
use crate::engine::Span;
use crate::wire::{DropCause, MacAddr};

const CELL: &str = "
    networks.home = { type = 'wifi', standard = '802.11a', rate = '54Mbps' }
    nodes.ap = { host = true, join.home.role = 'ap' }
    nodes.sta = { host = true, count = 3, join = 'home' }
    nodes.far = { host = true, join = 'home', position = [60, 0] }";

const STRANGER: MacAddr = MacAddr(2, 0, 0, 0, 0, 7);

fn receivers(bench: &mut Bench) -> Vec<String> {
    let deliveries = bench.run(Span::millis(50));
    deliveries
        .iter()
        .map(|delivery| bench.world.plan().topology.node_of(delivery.interface).name.clone())
        .collect()
}

#[test]
fn a_group_frame_reaches_every_member_in_range_once_but_not_its_sender() {
    let mut bench = Bench::new(CELL);
    for group in [MacAddr::broadcast(), MacAddr(0x33, 0x33, 0, 0, 0, 1)] {
        bench.send("sta2", &bench.frame("sta2", group, 100));
        assert_eq!(receivers(&mut bench), ["ap", "sta1", "sta3"]);
        bench.send("ap", &bench.frame("ap", group, 100));
        assert_eq!(receivers(&mut bench), ["sta1", "sta2", "sta3"]);
    }
    assert_eq!(bench.world.ledger().dropped(), 0);
}

#[test]
fn the_ap_relays_between_stations_without_troubling_its_own_host() {
    let mut bench = Bench::new(CELL);
    bench.send("sta1", &bench.frame("sta1", bench.mac("sta3"), 100));
    assert_eq!(receivers(&mut bench), ["sta3"]);
}

#[test]
fn a_frame_arrives_after_difs_its_airtime_and_the_speed_of_light() {
    let mut bench = Bench::new(
        "networks.air = { type = 'wifi', mode = 'adhoc', rate = '6Mbps', tx_power = '40dBm' }
         nodes.a = { host = true, join = 'air' }
         nodes.b = { host = true, join = 'air', position = [299.792458, 0] }",
    );
    let sent = bench.world.now();
    bench.send("a", &bench.frame("a", bench.mac("b"), 1514));
    assert_eq!(bench.run(Span::millis(5))[0].due - sent, Span::micros(34 + 2072 + 1));
}

#[test]
fn what_cannot_be_sent_is_dropped_under_its_cause() {
    let mut bench = Bench::new(CELL);
    bench.run(Span::seconds(2));
    for (sender, frame, cause) in [
        ("sta1", bench.frame("sta1", bench.mac("ap"), 1515), DropCause::MtuExceeded),
        ("ap", bench.frame("ap", STRANGER, 100), DropCause::UnknownStation),
        ("far", bench.frame("far", bench.mac("ap"), 100), DropCause::NotAssociated),
    ] {
        bench.send(sender, &frame);
        assert!(receivers(&mut bench).is_empty());
        assert_eq!(bench.dropped(cause), 1, "{cause:?}");
    }
}

#[test]
fn an_unanswered_frame_is_retried_seven_times() {
    let mut bench = Bench::new(
        "networks.air = { type = 'wifi', mode = 'adhoc', standard = 'a' }
         nodes.a = { host = true, join = 'air' }
         nodes.b = { host = true, join = 'air', position = [1000, 0] }",
    );
    bench.send("a", &bench.frame("a", bench.mac("b"), 100));
    bench.send("a", &bench.frame("a", MacAddr::broadcast(), 100));
    assert!(receivers(&mut bench).is_empty());
    assert_eq!(bench.world.interface_status(bench.interface("a")).1.unwrap().failed_attempts, 8);
    assert_eq!(
        [DropCause::RetryLimit, DropCause::NoListener].map(|cause| bench.dropped(cause)),
        [1, 1]
    );
}

#[test]
fn an_address_behind_a_station_is_learnt_and_costs_a_fourth_address() {
    let mut bench = Bench::new(&CELL.replace("54Mbps", "6Mbps"));
    let mut airtime_of = |frame: &[u8]| {
        let sent = bench.world.now();
        bench.send("sta2", frame);
        bench.run(Span::millis(5))[0].due - sent
    };
    let mut frame =
        [&[2, 0x61, 0, 1, 0, 1, 2, 0x61, 0, 1, 0, 3, 0x88, 0xb5][..], &[0; 86]].concat();
    let own = airtime_of(&frame);
    frame[6..12].copy_from_slice(&STRANGER.octets());
    // Six bytes are two symbols at this rate.
    assert_eq!(airtime_of(&frame) - own, Span::micros(8));

    for sender in ["ap", "sta1"] {
        bench.send(sender, &bench.frame(sender, STRANGER, 100));
        assert_eq!(receivers(&mut bench), ["sta2"]);
    }
    frame[..6].fill(0xff);
    bench.send("sta2", &frame);
    assert_eq!(receivers(&mut bench), ["ap", "sta1", "sta3"]);
}

/// Numbered frames, sent at once over a link that loses many MPDUs: those that arrive, and the drops.
fn burst_over_a_poor_link(keys: &str) -> (Vec<u16>, u64) {
    let mut bench = Bench::new(&format!(
        "networks.home = {{ type = 'wifi', standard = 'n', mcs = 7, queue = 2000, {keys} }}
         nodes.ap = {{ host = true, join.home.role = 'ap' }}
         nodes.sta = {{ host = true, join = 'home', position = [30, 0] }}"
    ));
    for number in 0..1000u16 {
        let mut frame = bench.frame("sta", bench.mac("ap"), 1200);
        frame[14..16].copy_from_slice(&number.to_be_bytes());
        bench.send("sta", &frame);
    }
    let number = |delivery: &super::Delivery| {
        u16::from_be_bytes([14, 15].map(|at| delivery.packet.head()[at]))
    };
    let numbers = bench.run(Span::seconds(3)).iter().map(number).collect();
    assert!(bench.world.interface_status(bench.interface("sta")).1.unwrap().retries > 50);
    assert_eq!(bench.world.in_flight(), 0);
    (numbers, bench.world.ledger().dropped())
}

#[test]
fn aggregates_arrive_whole_and_in_order_despite_losses() {
    for keys in ["", "max_amsdu = 2600", "max_ampdu = 5000"] {
        assert_eq!(burst_over_a_poor_link(keys), ((0..1000).collect(), 0), "{keys}");
    }
}

#[test]
fn what_waits_behind_an_expired_mpdu_is_released_by_a_block_ack_request() {
    let (numbers, dropped) = burst_over_a_poor_link("lifetime = '100ms'");
    assert!(numbers.is_sorted() && numbers.len() as u64 + dropped == 1000);
    // Some are missing from the middle, and not only from the end.
    assert!(usize::from(numbers[numbers.len() - 1]) >= numbers.len());
}
