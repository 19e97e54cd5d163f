//! WAVE against its reference table and against arithmetic. Its timelines are in `src/world/tests`.

use airtap::{Report, Scenario, WaveReport};
use proptest::prelude::*;

use crate::reference_row::rows;
use crate::{Comparisons, assert_near, flow_mbps, simulate};

fn road(seconds: u32, keys: &str, rest: &str) -> String {
    format!("duration = '{seconds}s'\n{rest}\n[networks.road]\ntype = 'wave'\n{keys}")
}

fn ratios(report: &Report) -> Vec<Option<f64>> {
    report.safety[0].by_distance.iter().map(|band| band.delivery_ratio).collect()
}

fn device(report: &Report, member: usize) -> &WaveReport {
    report.interfaces[member].wave.as_ref().unwrap()
}

#[test]
fn broadcast_delivery_is_within_3_points_and_its_delay_within_10_percent() {
    let mut comparisons = Comparisons::default();
    for row in rows("broadcast_p", 10) {
        let (nodes, size) = (row.text("nodes"), row.text("payload_bytes"));
        let keys =
            format!("qos = false\nservice = []\nsafety = {{ size = {size}, jitter = '100ms' }}");
        let cars = format!("warmup = '1s'\nnodes.car = {{ count = {nodes}, join = 'road' }}");
        let report = simulate(&road(11, &keys, &cars));
        let label = format!("nodes={nodes} bytes={size}");
        comparisons.of("wave delivery").add_share(
            &label,
            ratios(&report)[0].unwrap(),
            row.number("delivery_ratio"),
            0.03,
        );
        let delay = report.safety[0].delay_us.unwrap().mean;
        comparisons.of("wave delay").add(&label, delay, row.number("mean_delay_us"), 0.1);
    }
    comparisons.assert_all_near();
}

#[test]
fn the_delivery_ratio_counts_each_receiver_in_the_band_of_its_distance() {
    // Two rays between antennas at 1.5 m lose 105 dB, from 20 to -85 dBm, at 632 m.
    let nodes = "warmup = '1s'
         nodes.car.join.road.safety = { jitter = '0s' }
         nodes.ear = { count = 5, join = 'road', placement = [[30, 0], [0, 620], [645, 0], [-690, 0], [900, 0]] }
         nodes.off = { join = 'road', up = false }";
    let report = simulate(&road(3, "distances = [100, 600, 700]\nservice = []", nodes));
    let safety = &report.safety[0];
    let bands: Vec<_> =
        safety.by_distance.iter().map(|it| (it.to_m, it.expected, it.received)).collect();
    assert_eq!(bands, [(100.0, 20, 20), (600.0, 0, 0), (700.0, 60, 20)]);
    assert_eq!((safety.sent, safety.received), (20, 40));
    assert!(report.to_string().contains("600 to 700 m"));
    assert_near(
        "30 m of free space",
        crate::radio(&report, "ear1").signal_dbm.unwrap(),
        -57.4,
        0.002,
    );
}

#[test]
fn hosts_and_simulated_nodes_get_the_same_messages() {
    let run = |is_host: bool| {
        let cars = format!(
            "nodes.a = {{ count = 15, host = {is_host}, join = 'road', placement = {{ model = 'grid', spacing = 300 }} }}
             nodes.b = {{ count = 15, join = 'road', placement = {{ model = 'grid', spacing = 250 }} }}"
        );
        let report = simulate(&road(
            2,
            "safety.interval = '20ms'\npropagation = ['two-ray', 'nakagami']",
            &cars,
        ));
        (report.safety[0].clone(), device(&report, 0).clone())
    };
    assert_eq!(run(true), run(false));
}

#[test]
fn messages_that_wait_for_the_control_interval_collide_when_it_begins() {
    let run = |keys: &str| {
        let cars = "nodes.car = { count = 30, join = 'road' }";
        let report = simulate(&road(5, &format!("safety.jitter = '100ms'\n{keys}"), cars));
        (ratios(&report)[0].unwrap(), report.safety[0].delay_us.unwrap().max)
    };
    let (continuous, alternating) = (run("radios = 2"), run(""));
    assert!(continuous.0 > 0.98 && continuous.1 < 5000.0, "{continuous:?}");
    // 16.2 messages draw from 16 slots, and (15/16)^15.2 of them are alone in theirs.
    let expected = 0.46 + 0.54 * (15.0f64 / 16.0).powf(15.2);
    assert!((alternating.0 - expected).abs() < 0.06, "{alternating:?} against {expected}");
    assert!(alternating.1 > 54_000.0);
}

#[test]
fn udp_gets_what_the_profile_and_the_schedule_allow() {
    let goodput = |keys: &str| {
        let pair = "warmup = '2s'
             nodes.a.join = 'road'
             nodes.b = { join = 'road', position = [20, 0] }
             traffic = [{ type = 'udp', from = 'a', to = 'b', rate = 'max' }]";
        flow_mbps(&simulate(&road(6, keys, pair)), 0)
    };
    // AIFS, 7.5 slots, 1538 bytes, SIFS and the Ack.
    let alone = |data: f64, ack: f64| 8.0 * 1472.0 / (110.0 + 97.5 + data + 32.0 + ack);
    let (slow, fast, always) =
        (alone(2096.0, 64.0), alone(504.0, 56.0), "service.access = 'continuous'");
    assert_near("continuous", goodput(always), slow, 0.01);
    assert_near("27 Mbit/s", goodput(&format!("{always}\nip.rate = '27Mbps'")), fast, 0.01);
    assert_near("adaptable", goodput(&format!("{always}\nip.adaptable = true")), fast, 0.05);
    assert_near("alternating", goodput(""), 0.46 * slow, 0.04);
    assert_eq!(goodput(&format!("{always}\nip.tx_power = '-20dBm'")), 0.0);
}

#[test]
fn two_networks_on_one_channel_share_it() {
    let pair = |name: &str| {
        format!(
            "[networks.{name}]\ntype = 'wave'\nservice.access = 'continuous'
             [nodes.{name}]\ncount = 2\njoin = '{name}'
             [[traffic]]\ntype = 'udp'\nfrom = '{name}1'\nto = '{name}2'\nrate = 'max'\n"
        )
    };
    let report = simulate(&format!("duration = '5s'\nwarmup = '2s'\n{}{}", pair("a"), pair("b")));
    assert!([0, 1].into_iter().all(|flow| (2.0..2.8).contains(&flow_mbps(&report, flow))));
}

#[test]
fn pseudonyms_change_by_themselves_and_ip_goes_on() {
    let nodes = "nodes.car = { count = 2, join = 'road' }
         traffic = [{ type = 'ping', from = 'car1', to = 'car2', interval = '100ms', start = '60ms' }]";
    let report = simulate(&road(10, "pseudonym_interval = '2s'", nodes));
    assert_eq!([0, 1].map(|member| device(&report, member).address_changes), [5, 5]);
    assert_ne!(device(&report, 0).address, device(&report, 1).address);
    assert_ne!(device(&report, 0).address, report.interfaces[0].mac);
    assert!(report.flows[0].received_packets >= 95);
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    for (keys, words) in [
        ("ip.channel = 178", "not allowed on the control channel"),
        ("ip.channel = 174", "no access to channel 174"),
        ("service.channel = 178", "needs no `service`"),
        ("service.channel = 36", "WAVE has no channel `36`"),
        ("service = [{}, { channel = 174 }]", "set `radios = 2`"),
        ("service = [{}, {}]\nradios = 2", "172 has two services"),
        ("service.access = 'extended'", "needs `extend`"),
        ("service.access = 'continuous'\nsafety.channel = 178", "no access to channel 178"),
        ("radios = 0", "from 1 to 7"),
        ("rate = '54Mbps'", "802.11p has no rate"),
        ("safety.size = 5", "from 12 bytes"),
        ("safety.jitter = '1s'", "at most the `interval`"),
        ("safety.intervall = '1s'", "did you mean `interval`?"),
        ("vendor_actions = { to = '02:00:00:00:00:01', interval = '1s' }", "is sent once"),
        ("vendor_actions.content = 'xyz'", "hexadecimal"),
        ("pseudonym = '02:00:00:00:00:01'", "two devices"),
        ("control_interval = '40ms'", "evenly into a second"),
        ("guard_interval = '49ms'", "after the `guard_interval`"),
        ("edca.voice.txop_limit = '1ms'", "TXOP limit is 0"),
        ("distances = [100, 50]", "rising"),
        ("mcs = 3", "unknown key `mcs`"),
    ] {
        let text = road(1, keys, "nodes.car = { count = 2, join = 'road' }");
        let refusal = Scenario::parse(&text).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

const CHANGES: [&str; 16] = [
    "service = []",
    "service = { channel = 174, immediate = true }",
    "service = { extend = 1, immediate = true }",
    "service = { access = 'continuous' }",
    "service = ''",
    "radios = 2",
    "radios = 1",
    "cancel = true",
    "cancel = { category = 'best_effort' }",
    "pseudonym_interval = '30ms'",
    "ip = false",
    "ip = ''",
    "rate = '3Mbps', tx_power = 5",
    "vendor_actions = { interval = '3ms', during = 'control' }",
    "up = false",
    "up = true",
];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]

    #[test]
    fn no_run_of_changes_loses_a_frame_from_the_books(
        changes in prop::collection::vec((0..900_000u32, 1..4u8, prop::sample::select(&CHANGES[..])), 0..25),
        has_qos in any::<bool>(),
    ) {
        let events = changes.iter().map(|(at, car, set)| {
            format!("{{ at = '{at}us', set.nodes.car{car}.join.road = {{ {set} }} }},")
        });
        let rest = format!(
            "events = [{}]
             nodes.car = {{ count = 3, join = 'road', placement = [[0, 0], [400, 0], [800, 0]] }}
             traffic = [{{ type = 'udp', from = 'car1', to = 'car2', rate = 'max' }}, {{ type = 'tcp', from = 'car3', to = 'car2' }}]",
            events.collect::<String>()
        );
        let report = simulate(&road(1, &format!("safety.interval = '10ms'\nqos = {has_qos}"), &rest));
        prop_assert!(report.frames.entered > 0);
    }
}
