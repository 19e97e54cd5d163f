//! What Wi-Fi does besides carrying load: sharing space, moving, and repeating itself exactly.

use airtap::{Report, Scenario, Simulation};

use crate::{assert_near, flow_mbps, radio, simulate, total_mbps};

/// 1472 bytes per DIFS, 7.5 slots, data, SIFS and Ack: 34 + 67.5 + 248 + 16 + 28 us.
const ONE_SENDER_MBPS: f64 = 1472.0 * 8.0 / 393.5;

fn two_cells(keys: &str, channels: [u8; 2], metres_apart: u32) -> Report {
    let cell = |number: usize| {
        let (channel, x) = (channels[number], number as u32 * metres_apart);
        format!(
            "[networks.cell{number}]\ntype = 'wifi'\n{keys}\nchannel = {channel}
             [nodes.ap{number}]\njoin.cell{number}.role = 'ap'\nposition = [{x}, 0]
             [nodes.sta{number}]\njoin = 'cell{number}'\nposition = [{x}, 1]
             [[traffic]]\ntype = 'udp'\nfrom = 'sta{number}'\nto = 'ap{number}'\nrate = 'max'\n"
        )
    };
    simulate(&format!("warmup = '1s'\nduration = '6s'\n{}{}", cell(0), cell(1)))
}

#[test]
fn cells_share_a_channel_only_where_they_overlap_in_space_and_frequency() {
    const LEGACY: &str = "rate = '54Mbps'";
    // With RTS, since two colliding A-MPDUs waste a tenth of the air. The table's one sender has
    // 455.8 Mbit/s in 1084 us, to which RTS and CTS add 128.
    const AX: &str = "mcs = 11\nmax_ampdu = 65535\nrts_threshold = 0";
    const ONE_AX_SENDER_MBPS: f64 = 455.8 * 1084.0 / (1084.0 + 128.0);
    for (what, report, expected) in [
        ("same channel", two_cells(LEGACY, [36, 36], 1), ONE_SENDER_MBPS / 2.0),
        ("overlapping channels", two_cells(LEGACY, [1, 2], 1), ONE_SENDER_MBPS / 2.0),
        ("separate channels", two_cells(LEGACY, [36, 40], 1), ONE_SENDER_MBPS),
        ("separate channels at 2.4 GHz", two_cells(LEGACY, [1, 6], 1), ONE_SENDER_MBPS),
        ("far apart", two_cells(LEGACY, [36, 36], 500), ONE_SENDER_MBPS),
        ("same 80 MHz", two_cells(AX, [36, 36], 0), ONE_AX_SENDER_MBPS / 2.0),
        ("same 80 MHz, other primary", two_cells(AX, [36, 44], 0), ONE_AX_SENDER_MBPS / 2.0),
        ("separate 80 MHz", two_cells(AX, [42, 58], 1), ONE_AX_SENDER_MBPS),
    ] {
        (0..2).for_each(|flow| assert_near(what, flow_mbps(&report, flow), expected, 0.06));
    }
}

#[test]
fn goodput_falls_with_distance_to_zero_and_comes_back() {
    const METRES: [u32; 9] = [2, 10, 15, 25, 40, 50, 80, 25, 2];
    let moves = METRES.iter().zip(0..).map(|(x, step)| {
        format!("{{ at = '{}s', set = {{ nodes.phone.position = [{x}, 0] }} }},", 2 * step)
    });
    let moves: String = moves.collect();
    for (from, to) in [("phone", "router"), ("router", "phone")] {
        let text = format!(
            "duration = '18s'
             networks.home = {{ type = 'wifi', width = '40MHz' }}
             nodes.router.join.home.role = 'ap'
             nodes.phone.join = 'home'
             traffic = [{{ type = 'udp', from = '{from}', to = '{to}', rate = 'max' }}]
             events = [{moves}]"
        );
        let mut simulation = Simulation::new(&Scenario::parse(&text).unwrap()).unwrap();
        let mut received_after_a_second = || {
            simulation.advance(std::time::Duration::from_millis(1000));
            simulation.report().flows[0].received_packets
        };
        // The second of the two seconds at each place.
        let packets = METRES.map(|_| {
            let before = received_after_a_second();
            received_after_a_second() - before
        });
        assert!(
            packets[..7].is_sorted_by(|near, far| near > far) && packets[6] == 0,
            "{packets:?}"
        );
        assert_near("back at 25 m", packets[7] as f64, packets[3] as f64, 0.1);
        assert_near("back at 2 m", packets[8] as f64, packets[0] as f64, 0.1);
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
        (radio(&report, "phone").associated.unwrap(), report.flows[0].received_packets, report)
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
    let (receiver, sender) = (radio(&report, "router"), radio(&report, "phone"));
    assert!(sender.failed_attempts > 100 && receiver.duplicates > 100, "{report}");
    assert_eq!((report.flows[0].sent_packets, report.flows[0].received_packets), (1000, 1000));
}

#[test]
fn missing_the_repeat_of_ones_own_broadcast_is_no_loss() {
    // The phone asks in vain for absent stations, and its flood collides with the AP's repeats.
    let radio_errors = |bystander: &str| {
        let pings: String = (1..=30)
            .map(|number| format!("{{ type = 'ping', from = 'phone', to = 'absent{number}' }},"))
            .collect();
        let report = simulate(&format!(
            "duration = '6s'
             networks.home = {{ type = 'wifi', standard = '802.11a' }}
             nodes.router.join.home.role = 'ap'
             nodes.phone = {{ join = 'home', position = [2, 0] }}
             nodes.absent = {{ count = 30, join = 'home', position = [5000, 0] }}
             {bystander}
             traffic = [{pings} {{ type = 'udp', from = 'phone', to = 'router', rate = '25Mbps' }}]"
        ));
        report.drops["radio_error"]
    };
    assert!(radio_errors("nodes.bystander = { join = 'home', position = [2, 1] }") > 0);
    assert_eq!(radio_errors(""), 0);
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
            .all(|interface| interface.radio.as_ref().unwrap().associated == Some(true))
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

/// `phones` are the keys of a group of stations, each of which saturates the uplink.
fn uplink(keys: &str, phones: &str) -> Report {
    simulate(&format!(
        "warmup = '1s'\nduration = '3s'
         networks.home = {{ type = 'wifi', {keys} }}
         nodes.router.join.home.role = 'ap'
         nodes.phone = {{ join = 'home', {phones} }}
         traffic = [{{ type = 'udp', from = 'phone', to = 'router', rate = 'max' }}]"
    ))
}

#[test]
fn collisions_do_not_mislead_the_ideal_rate_control() {
    let [ideal, pinned] = ["rate_control = 'ideal'", "mcs = 9"].map(|rate| {
        total_mbps(&uplink(&format!("standard = 'ac', {rate}"), "position = [1, 0], count = 20"))
    });
    assert_near("20 stations", ideal, pinned, 0.1);
}

#[test]
fn cara_and_rraa_keep_four_fifths_of_the_best_goodput_with_aggregates() {
    let mbps =
        |name| total_mbps(&uplink(&format!("rate_control = '{name}'"), "position = [12, 0]"));
    for name in ["cara", "rraa"] {
        assert_near(name, mbps(name), mbps("ideal"), 0.2);
    }
}

#[test]
fn a_long_link_needs_a_coverage_class() {
    // The way there and back takes 8.7 us at 1300 m, and 13.3 us at 2000 m; a slot has 9.
    for (metres, class, is_in_time) in [(1300, 0, true), (2000, 1, false), (2000, 2, true)] {
        let keys = format!(
            "rate = '54Mbps', tx_power = 40, coverage_class = {class}, \
             propagation = {{ model = 'log-distance', exponent = 2 }}"
        );
        let report = uplink(&keys, &format!("position = [{metres}, 0]"));
        let expected = radio(&report, "phone").expected_uplink_bps.unwrap_or(0);
        assert_eq!((total_mbps(&report) > 20.0, expected > 0), (is_in_time, is_in_time));
    }
}

#[test]
fn a_vanished_station_takes_no_more_than_its_share_of_the_airtime() {
    let mbps = |x| {
        let report = simulate(&format!(
            "warmup = '1s'\nduration = '2s'
             networks.home = {{ type = 'wifi', scheduler = 'airtime' }}
             nodes.router.join.home.role = 'ap'
             nodes.laptop = {{ join = 'home', position = [3, 0] }}
             nodes.phone = {{ join = 'home', position = [3, 0] }}
             traffic = [
                 {{ type = 'udp', from = 'router', to = 'laptop', rate = 'max' }},
                 {{ type = 'udp', from = 'router', to = 'phone', rate = '1Mbps' }},
             ]
             events = [{{ at = '1s', set = {{ nodes.phone.position = [{x}, 0] }} }}]"
        ));
        flow_mbps(&report, 0)
    };
    assert!(mbps(500) > 0.5 * mbps(3));
}

#[test]
fn the_first_frames_of_an_ad_hoc_network_do_not_collide() {
    let report = simulate(
        "duration = '500ms'
         networks.field = { type = 'wifi', mode = 'adhoc' }
         nodes.one.join = 'field'
         nodes.other = { join = 'field', position = [3, 0] }
         traffic = [
             { type = 'udp', from = 'one', to = 'other', rate = '1Mbps' },
             { type = 'udp', from = 'other', to = 'one', rate = '1Mbps' },
         ]",
    );
    assert_near("both ways", total_mbps(&report), 2.0, 0.05);
}
