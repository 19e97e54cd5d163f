//! What LTE has beyond the reference tables, each against arithmetic or a property.

use airtap::{Report, Scenario};

use crate::lte_row::{core, enb};
use crate::{assert_near, flow_mbps, simulate, total_mbps, ue};

/// In Mbit/s: the payload of 1472-byte datagrams in a transport block of `bits` every subframe.
fn payload_mbps(bits: f64) -> f64 {
    (bits - 16.0) / 1e3 * 1472.0 / 1503.5
}

fn phone(name: &str, x: f64, keys: &str) -> String {
    format!("[nodes.{name}]\nposition = [{x}, 0]\njoin.air = {{ {keys} }}\n")
}

fn flow(from: &str, to: &str, keys: &str) -> String {
    format!("[[traffic]]\nfrom = '{from}'\nto = '{to}'\n{}\n", keys.replace(", ", "\n"))
}

fn flood(from: &str, to: &str) -> String {
    flow(from, to, "type = 'udp', rate = 'max'")
}

fn one_cell(keys: &str, metres: f64, rest: &str) -> Report {
    simulate(&(core([1.0, 3.0], keys) + &enb("mast", 0.0) + &phone("phone", metres, "") + rest))
}

fn put(node: &str, at_s: f64, x: f64) -> String {
    format!("[[events]]\nat = '{at_s}s'\nset = {{ 'nodes.{node}.position' = [{x}, 0] }}\n")
}

fn lost(report: &Report, flow: usize) -> u64 {
    report.flows[flow].sent_packets - report.flows[flow].received_packets
}

#[test]
fn saturating_senders_get_the_expected_rate_both_ways_and_lose_nothing() {
    for keys in ["rlc = 'um'", "rlc = 'am'", "rlc = 'am'\nscheduling_request = true"] {
        let report = one_cell(keys, 7000.0, &(flood("core", "phone") + &flood("phone", "server")));
        let status = ue(&report, "phone");
        // 24 blocks at MCS 18, and 25 at MCS 12.
        for (flow, link, bits) in [(0, status.downlink, 7736.0), (1, status.uplink, 4968.0)] {
            assert_near(keys, flow_mbps(&report, flow), payload_mbps(bits), 0.01);
            assert_near(keys, link.expected_bps as f64 / 1e6, payload_mbps(bits), 0.005);
        }
        assert_eq!(report.frames.dropped, 0);
    }
}

#[test]
fn carriers_streams_and_the_short_group_add_up() {
    for (keys, blocks, bits) in [
        ("carriers = 3\nstreams = 2\nresource_blocks = 100\nrlc = 'am'", 6.0, 75376.0),
        ("carriers = 2", 2.0, 17568.0),
        ("allocation = 'full'", 1.0, 18336.0),
    ] {
        let report = one_cell(keys, 100.0, &flood("core", "phone"));
        assert_near(keys, total_mbps(&report), blocks * payload_mbps(bits), 0.005);
    }
}

#[test]
fn transmit_diversity_is_worth_its_gain_in_range() {
    // 4.2 dB is a factor of 1.62 in distance.
    let rate = |keys, metres| total_mbps(&one_cell(keys, metres, &flood("core", "phone")));
    assert_near(
        "diversity",
        rate("transmit_diversity = true", 16_200.0),
        rate("", 10_000.0),
        0.001,
    );
}

#[test]
fn harq_and_am_repair_what_fading_breaks() {
    let run = |rlc| {
        let keys = format!("fading = {{ type = 'etu', doppler = '300Hz' }}\nrlc = '{rlc}'");
        let steady = "type = 'udp', rate = '300kbps', size = 500, stop = '9s'";
        let traffic = flow("server", "phone", steady) + &flow("phone", "server", steady);
        simulate(
            &(core([0.0, 10.0], &keys)
                + &enb("mast", 0.0)
                + &phone("phone", 24_000.0, "")
                + &traffic),
        )
    };
    let (um, am) = (run("um"), run("am"));
    let link = ue(&um, "phone").downlink;
    assert!(link.retransmissions > link.transport_blocks / 50, "{link:?}");
    assert!(lost(&um, 0) < link.retransmissions / 10);
    assert_eq!([lost(&am, 0), lost(&am, 1)], [0, 0]);
}

#[test]
fn proportional_fairness_gains_from_fading_where_round_robin_cannot() {
    let total = |scheduler| {
        let crowd = "[nodes.crowd]\ncount = 9\nposition = [8000, 0]\njoin = 'air'\n";
        let keys = format!("fading = 'epa'\nscheduler = '{scheduler}'");
        total_mbps(&one_cell(&keys, 8000.0, &(crowd.to_owned() + &flood("core", "crowd"))))
    };
    // The best of nine Rayleigh channels is on average 2.83 times their mean, or 4.5 dB.
    let (fair, blind) = (total("pf"), total("rr"));
    assert!(fair > 1.3 * blind, "{fair} against {blind}");
}

#[test]
fn power_control_sets_the_uplink_sinr() {
    // The noise on a block is -174 dBm/Hz + 52.55 dB + 5 dB. The UE goes by the downlink's loss,
    // which is 0.82 dB more than the uplink's.
    let noise = -116.45;
    let loss = |metres: f64| 20.0 * (metres * 2120.0).log10() - 27.55;
    for (keys, metres, expected) in [
        ("nominal = -100", 100.0, -100.0 + 0.82 - noise),
        ("nominal = -100", 1000.0, -100.0 + 0.82 - noise),
        ("nominal = -80, alpha = 0.8", 1000.0, -80.0 - 0.2 * loss(1000.0) + 0.82 - noise),
        ("nominal = -60", 7000.0, 10.41),
        ("nominal = -100, target_sinr = '8dB'", 1000.0, 8.0),
    ] {
        let report =
            one_cell(&format!("power_control = {{ {keys} }}"), metres, &flood("phone", "core"));
        let sinr = ue(&report, "phone").uplink.sinr_db;
        assert!((sinr - expected).abs() <= 0.5, "{keys}: {sinr} against {expected}");
    }
}

#[test]
fn frequency_reuse_shields_the_edge() {
    let run = |reuse: &str| {
        let mut scenario = core([1.0, 3.0], &format!("resource_blocks = 50\nreuse = {reuse}"));
        scenario += &(enb("west", 0.0) + &enb("east", 500.0));
        for (name, x) in [("rim", 240.0), ("hub", 20.0), ("other_rim", 260.0), ("other_hub", 480.0)]
        {
            scenario += &(phone(name, x, "") + &flood("core", name));
        }
        let report = simulate(&scenario);
        (flow_mbps(&report, 0), flow_mbps(&report, 1), ue(&report, "rim").downlink.sinr_db)
    };
    let (rim, _, sinr) = run("false");
    assert!((sinr - 20.0 * (260.0f64 / 240.0).log10()).abs() < 0.05);
    // Half of 16 groups, shared by two; then 4 groups to the rim, and 8 to the hub.
    let hard = run("{ type = 'hard', parts = 2 }");
    assert_near("hard", hard.0, payload_mbps(17568.0) / 2.0, 0.02);
    let strict = run("{ type = 'strict', parts = 2 }");
    assert_near("strict, rim", strict.0, payload_mbps(8760.0), 0.01);
    assert_near("strict, hub", strict.1, payload_mbps(17568.0), 0.01);
    let soft = run("{ type = 'soft', parts = 2, edge_boost = '9dB' }");
    assert!((soft.2 - sinr - 9.0).abs() < 0.05 && soft.0 > 1.5 * rim, "{soft:?}");
}

#[test]
fn other_networks_and_interferers_count_where_their_bands_overlap() {
    let sinr = |rest: &str| {
        ue(&one_cell("", 100.0, &(flood("core", "phone") + rest)), "phone").downlink.sinr_db
    };
    let rival = |megahertz: u32| {
        format!(
            "[networks.rival]\ntype = 'lte'\nfrequency = '{megahertz}MHz'
             [nodes.tower]\nposition = [1100, 0]\njoin.rival.role = 'enb'
             [nodes.client]\nposition = [1000, 0]\njoin = 'rival'\n{}",
            flood("tower", "client")
        )
    };
    // As strong, and ten times as far.
    let jammer = "[interferers.jammer]\nposition = [1100, 0]\npower = 30\npropagation = 'friis'
                  frequency = '2120MHz'\nwidth = '4.5MHz'";
    for (rest, expected) in [(rival(2120), 20.0), (rival(2130), 49.49), (jammer.to_owned(), 20.0)] {
        assert!((sinr(&rest) - expected).abs() < 0.1, "{rest}: {}", sinr(&rest));
    }
}

fn mean_rtt_ms(keys: &str, (from, to): (&str, &str), interval_ms: f64) -> f64 {
    let pings =
        flow(from, to, &format!("type = 'ping', interval = '{interval_ms}ms', start = '2s'"));
    let span = [0.0, 2.0 + 0.2 * interval_ms];
    let report =
        simulate(&(core(span, keys) + &enb("mast", 0.0) + &phone("phone", 100.0, "") + &pings));
    assert!(lost(&report, 0) <= 1);
    report.flows[0].rtt_us.unwrap().mean / 1e3
}

#[test]
fn requests_drx_idling_and_backhaul_each_add_their_latency() {
    let (up, down) = (("phone", "server"), ("server", "phone"));
    let idle = "idle = { after = '1s', delay = '80ms', paging_cycle = '640ms' }";
    for (keys, way, interval_ms, expected) in [
        // Half a period, 4 ms to the grant, 4 ms to the data, 1 ms on the air, and 3 ms back.
        ("scheduling_request = '20ms'", up, 100.37, 10.0 + 12.0),
        ("backhaul.delay = '10ms'", up, 100.37, 15.5 + 20.0),
        // The UE is still awake for an answer. Unasked, it is asleep for 310 ms in 320.
        ("drx = true", up, 1003.7, 15.5),
        ("drx = true", down, 1003.7, 15.5 + 310.0 / 320.0 * 155.0),
        // Random access takes 4 ms.
        (idle, up, 2003.7, 15.5 + 84.0),
        (idle, down, 2003.7, 15.5 + 84.0 + 320.0),
    ] {
        assert_near(keys, mean_rtt_ms(keys, way, interval_ms), expected, 0.05);
    }
}

#[test]
fn a_backhaul_carries_the_tunnel_headers_too() {
    let small = "type = 'udp', rate = '5Mbps', size = 100";
    let traffic = flow("server", "phone", small) + &flow("phone", "server", small);
    let report = one_cell("backhaul.rate = '2Mbps'", 100.0, &traffic);
    for flow in [0, 1] {
        assert_near(
            "backhaul",
            flow_mbps(&report, flow),
            2.0 * 100.0 / (100.0 + 28.0 + 36.0),
            0.005,
        );
    }
}

#[test]
fn a_dedicated_bearer_takes_what_its_filters_match_past_a_full_queue() {
    let bearers = "bearers = [
        { qci = 1, guaranteed_rate = '100kbps', filters = [{ protocol = 'udp', port = '5060-5070' }] },
        { qci = 6, max_rate = '2Mbps', filters = [{ dscp = 10, direction = 'down' }] },
    ]";
    for ipv6 in [false, true] {
        let voice = |port| {
            format!("type = 'udp', rate = '64kbps', size = 160, port = {port}, ipv6 = {ipv6}")
        };
        let traffic = flood("core", "phone")
            + &flood("phone", "core")
            + &flow("server", "phone", &voice(5062))
            + &flow("phone", "server", &voice(5062))
            + &flow("server", "phone", &voice(5071))
            + &flow(
                "core",
                "phone",
                &format!("type = 'udp', rate = 'max', size = 1400, dscp = 10, ipv6 = {ipv6}"),
            );
        let report = one_cell(bearers, 100.0, &traffic);
        let delay_ms = |flow: usize| report.flows[flow].delay_us.unwrap().max / 1e3;
        // 512 KiB take 230 ms.
        assert!(
            delay_ms(2) <= 4.0 && delay_ms(3) <= 6.0 && delay_ms(4) > 200.0,
            "{:?}",
            report.flows
        );
        assert_near(
            "ceiling",
            flow_mbps(&report, 5),
            2.0 * 1400.0 / if ipv6 { 1452.0 } else { 1432.0 },
            0.02,
        );
    }
}

#[test]
fn handovers_under_load_lose_nothing_in_am_and_little_in_um() {
    let run = |rlc: &str| {
        let keys = format!("rlc = '{rlc}'\nx2_delay = '5ms'\nbackhaul.delay = '10ms'");
        let steady = "type = 'udp', rate = '8Mbps', stop = '7s'";
        let moves =
            put("phone", 1.0, 280.0) + &put("phone", 2.0, 310.0) + &put("phone", 4.0, 190.0);
        let nodes = enb("west", 0.0) + &enb("east", 500.0) + &phone("phone", 200.0, "");
        simulate(
            &(core([0.0, 8.0], &keys)
                + &nodes
                + &flow("server", "phone", steady)
                + &flow("phone", "server", steady)
                + &moves),
        )
    };
    let (um, am) = (run("um"), run("am"));
    assert_eq!((ue(&am, "phone").handovers, ue(&am, "phone").cell.as_deref()), (2, Some("west")));
    assert_eq!([lost(&am, 0), lost(&am, 1), am.frames.dropped], [0; 3]);
    // What is on the air in 3 ms down and 5 ms up, and in HARQ.
    assert!((2..=30).contains(&um.drops["handover"]), "{:?}", um.drops);
    assert_eq!(lost(&um, 0) + lost(&um, 1), um.frames.dropped);
}

#[test]
fn a_failed_link_recovers_and_loses_packets_only_after_t311() {
    let run = |back_s: f64| {
        let steady = "type = 'udp', rate = '100kbps', stop = '9s'";
        let moves = put("phone", 1.0, 1e6) + &put("phone", back_s, 100.0);
        simulate(
            &(core([0.0, 10.0], "rlc = 'am'")
                + &enb("mast", 0.0)
                + &phone("phone", 100.0, "")
                + &flow("server", "phone", steady)
                + &moves),
        )
    };
    // N310 takes 1.2 s, T310 1 s, and T311 1 s.
    for (back_s, failures, loses) in [(2.5, 0, false), (3.7, 1, false), (6.0, 1, true)] {
        let report = run(back_s);
        let phone = ue(&report, "phone");
        assert_eq!((phone.state.as_str(), phone.link_failures), ("connected", failures));
        assert_eq!(lost(&report, 0), report.drops["not_associated"]);
        assert_eq!(lost(&report, 0) > 0, loses, "back at {back_s} s");
    }
}

#[test]
fn a_crowd_gets_through_random_access_and_ues_reach_each_other() {
    let crowd = "[nodes.crowd]\ncount = 200\nposition = [50, 0]\njoin = 'air'\n";
    let pings = flow("phone", "crowd200", "type = 'ping', interval = '100ms', ipv6 = true")
        + &flow("phone", "mast", "type = 'ping', interval = '100ms'");
    let report = one_cell("", 100.0, &(crowd.to_owned() + &pings));
    let times: Vec<f64> = report
        .interfaces
        .iter()
        .filter_map(|interface| interface.lte.as_ref()?.first_connected_s)
        .collect();
    assert_eq!(times.len(), 201);
    // Each is alone on one of 52 preambles with a chance of (51/52)^200, or 2 %.
    assert!(times.iter().filter(|&&time| time < 0.261).count() < 15);
    assert!(times.iter().all(|&time| time < 0.6));
    let rtt_ms = |flow: usize| report.flows[flow].rtt_us.unwrap().max / 1e3;
    assert!((30.0..=31.0).contains(&rtt_ms(0)) && rtt_ms(1) <= 16.0, "{:?}", report.flows);
}

#[test]
fn mistakes_are_named() {
    for (keys, phone_keys, cause) in [
        ("resource_blocks = 30", "", "write 6, 15, 25"),
        ("scheduler = 'pff'", "", "did you mean `pf`?"),
        ("streams = 4", "", "1 or 2 streams"),
        ("tx_power = 40", "", "set it in a node's `join`"),
        ("frequency = '300MHz'", "", "between 200 MHz and 6 GHz"),
        ("reuse = { parts = 13 }", "", "too few for 13 parts"),
        ("handover = { type = 'a3-rsrp', offset = 1 }", "", "does not apply to a3-rsrp"),
        ("bearers = [{ qci = 5, filters = [{ protocol = 'icmp', port = 9 }] }]", "", "no ports"),
        ("drx = { cycle = '0ms' }", "", "whole number of subframes"),
        ("idle.aftr = '1s'", "", "did you mean `after`?"),
        ("bearers = [{ qci = 1 }]", "", "need a `guaranteed_rate`"),
        ("bearers = [{ qci = 5, filters = [{ port = '9-1' }] }]", "", "is not a port"),
        ("", "cell = 2", "numbered from 1 to 1"),
        ("", "role = 'gateway'", "has a gateway already"),
        ("", "scheduler = 'rr'", "unknown key `scheduler`"),
    ] {
        let text = core([1.0, 3.0], keys) + &enb("mast", 0.0) + &phone("phone", 100.0, phone_keys);
        let error = Scenario::parse(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{keys}{phone_keys}: {error}");
    }
    assert!(
        Scenario::parse(&core([1.0, 3.0], "")).unwrap_err().to_string().contains("role = \"enb\"")
    );
}

#[test]
fn a_saturating_sender_does_not_flood_a_managed_queue_or_the_way_after_a_handover() {
    let slow_mast = enb("mast", 0.0) + "join.air.backhaul.rate = '5Mbps'\n";
    let drive =
        slow_mast + &enb("east", 1500.0) + &phone("phone", 500.0, "") + &put("phone", 1.0, 950.0);
    for report in [
        one_cell("qdisc = 'fq_codel'", 500.0, &flood("core", "phone")),
        simulate(&(core([1.0, 3.0], "") + &drive + &flood("core", "phone"))),
    ] {
        // The cell carries 1,500 packets a second.
        assert!(report.frames.entered < 10_000 && report.frames.in_flight < 500, "{report}");
    }
}

#[test]
fn a_ue_that_its_cell_cannot_hear_loses_the_link() {
    let rest =
        enb("mast", 0.0) + &phone("phone", 500.0, "tx_power = 0") + &put("phone", 1.0, 30_000.0);
    assert_eq!(ue(&simulate(&(core([1.0, 5.0], "") + &rest)), "phone").link_failures, 1);
}
