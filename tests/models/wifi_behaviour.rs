//! What Wi-Fi does besides carrying load: sharing space, moving, and repeating itself exactly.

use airtap::{Report, Scenario, Simulation};

use crate::{assert_near, flow_mbps, simulate, total_mbps};

/// 1472 bytes per DIFS, 7.5 slots, data, SIFS and Ack: 34 + 67.5 + 248 + 16 + 28 us.
const ONE_SENDER_MBPS: f64 = 1472.0 * 8.0 / 393.5;

fn two_cells(standard: &str, channels: [u8; 2], metres_apart: u32) -> Report {
    let cell = |number: usize| {
        let (channel, x) = (channels[number], number as u32 * metres_apart);
        format!(
            "[networks.cell{number}]\ntype = 'wifi'\nstandard = '{standard}'\nrate = '54Mbps'\nchannel = {channel}
             [nodes.ap{number}]\njoin.cell{number}.role = 'ap'\nposition = [{x}, 0]
             [nodes.sta{number}]\njoin = 'cell{number}'\nposition = [{x}, 1]
             [[traffic]]\ntype = 'udp'\nfrom = 'sta{number}'\nto = 'ap{number}'\nrate = 'max'\n"
        )
    };
    simulate(&format!("warmup = '1s'\nduration = '6s'\n{}{}", cell(0), cell(1)))
}

#[test]
fn cells_share_a_channel_only_where_they_overlap_in_space_and_frequency() {
    for (what, report, share) in [
        ("same channel", two_cells("802.11a", [36, 36], 1), 0.5),
        ("overlapping channels", two_cells("802.11g", [1, 2], 1), 0.5),
        ("separate channels", two_cells("802.11a", [36, 40], 1), 1.0),
        ("separate channels at 2.4 GHz", two_cells("802.11g", [1, 6], 1), 1.0),
        ("far apart", two_cells("802.11a", [36, 36], 500), 1.0),
    ] {
        (0..2).for_each(|flow| {
            assert_near(what, flow_mbps(&report, flow), share * ONE_SENDER_MBPS, 0.06)
        });
    }
}

const WALK: &str = "
    duration = '9s'
    networks.home = { type = 'wifi', standard = '802.11a' }
    nodes.router.join.home.role = 'ap'
    nodes.phone = { join = 'home', position = [3, 0] }
    traffic = [{ type = 'udp', from = 'phone', to = 'router', rate = 'max' }]
    events = [
        { at = '2s', set = { 'nodes.phone.position' = [300, 0] } },
        { at = '5s', set = { nodes.phone.position = [3, 0] } },
    ]";

#[test]
fn a_station_leaves_after_ten_missed_beacons_and_comes_back() {
    let mut simulation = Simulation::new(&Scenario::parse(WALK).unwrap()).unwrap();
    let mut after = |millis| {
        simulation.advance(std::time::Duration::from_millis(millis));
        let report = simulation.report();
        let frames = report.frames;
        assert_eq!(frames.entered, frames.delivered + frames.in_flight + frames.dropped);
        (
            report.interfaces[1].radio.unwrap().associated.unwrap(),
            report.flows[0].received_packets,
            report,
        )
    };
    let (associated, near, _) = after(2001);
    assert!(associated && near > 4000);
    // The last beacon came within the 102.4 ms before the move.
    assert!(after(920).0);
    let (associated, far, report) = after(200);
    assert!(!associated && far == near);
    assert!(report.drops["retry_limit"] > 0 && report.drops["not_associated"] > 0);
    let (associated, back, _) = after(3879);
    assert!(associated);
    assert_near(
        "after the return",
        (after(2000).1 - back) as f64 * 1472.0 * 8.0 / 2e6,
        ONE_SENDER_MBPS,
        0.02,
    );
}

#[test]
fn a_lost_ack_causes_a_retry_but_no_duplicate() {
    // The station hears the AP so badly that many Acks are lost, while all its data arrives.
    let report = simulate(
        "duration = '12s'
         networks.home = { type = 'wifi', mode = 'adhoc', rate = '6Mbps' }
         nodes.router.join = 'home'
         nodes.phone = { position = [10, 0], join.home = { rate = '54Mbps', noise_figure = '33.7dB' } }
         traffic = [{ type = 'udp', from = 'phone', to = 'router', rate = '1Mbps', size = 1250, stop = '10s' }]",
    );
    let (receiver, sender) =
        (report.interfaces[0].radio.unwrap(), report.interfaces[1].radio.unwrap());
    assert!(sender.failed_attempts > 100 && receiver.duplicates > 100, "{report}");
    assert_eq!((report.flows[0].sent_packets, report.flows[0].received_packets), (1000, 1000));
}

#[test]
fn relaying_through_the_ap_halves_the_goodput() {
    let report = simulate(
        "warmup = '1s'\nduration = '11s'
         networks.home = { type = 'wifi', rate = '54Mbps' }
         nodes.router.join.home.role = 'ap'
         nodes.phone = { count = 2, join = 'home' }
         traffic = [{ type = 'udp', from = 'phone1', to = 'phone2', rate = 'max' }]",
    );
    assert_near("relayed", total_mbps(&report), ONE_SENDER_MBPS / 2.0, 0.03);
}

#[test]
fn two_hundred_stations_associate_within_a_second() {
    let report = simulate(
        "duration = '1s'
         networks.hall.type = 'wifi'
         nodes.router.join.hall.role = 'ap'
         nodes.phone = { count = 200, join = 'hall', position = [5, 0] }",
    );
    assert!(
        report.interfaces[1..]
            .iter()
            .all(|interface| interface.radio.unwrap().associated == Some(true))
    );
}

#[test]
fn the_same_seed_gives_the_same_report_and_another_seed_does_not() {
    let json = |seed: u32| {
        simulate(&format!("seed = {seed}\n{WALK}"))
            .to_json()
            .replace(&format!("\"seed\": {seed}"), "")
    };
    assert_eq!(json(1), json(1));
    assert_ne!(json(1), json(2));
}

#[test]
fn running_in_steps_changes_nothing() {
    let mut simulation = Simulation::new(&Scenario::parse(WALK).unwrap()).unwrap();
    (0..70_000).for_each(|_| simulation.advance(std::time::Duration::from_micros(137)));
    assert_eq!(simulation.report(), simulate(WALK));
}
