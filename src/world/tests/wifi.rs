//! What a Wi-Fi network does with single frames.

use super::Bench;
use crate::engine::Span;
use crate::wire::{DropCause, MacAddr};

const CELL: &str = "
    networks.home = { type = 'wifi', standard = '802.11a', rate = '54Mbps' }
    nodes.ap = { host = true, join.home.role = 'ap' }
    nodes.sta = { host = true, count = 3, join = 'home' }
    nodes.far = { host = true, join = 'home', position = [60, 0] }";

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
        ("sta1", bench.frame("sta2", bench.mac("ap"), 100), DropCause::ForeignSource),
        ("ap", bench.frame("ap", bench.mac("far"), 100), DropCause::UnknownStation),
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
        "networks.air = { type = 'wifi', mode = 'adhoc' }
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
