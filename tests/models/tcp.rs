//! Simulated TCP and the traffic on top of it, against the arithmetic of its algorithms.

use airtap::Report;

use crate::{assert_near, flow_mbps, simulate, total_mbps};

/// Payload over Ethernet frame, with time stamps.
const EFFICIENCY: f64 = 1448.0 / 1514.0;

fn over(link: &str, flows: &[&str], seconds: u32) -> Report {
    let flows: String =
        flows.iter().map(|keys| format!("{{ from = 'a', to = 'b', {keys} }},")).collect();
    simulate(
        &format!(
            "warmup = '{}s'\nduration = '{seconds}s'
         networks = {{ access.type = 'link', neck.type = 'link' }}
         nodes = {{ a.join = 'access', router.join = ['access', 'neck'], b.join = 'neck' }}
         traffic = [{flows}]",
            seconds / 4
        )
        .replace("neck.type = 'link'", &format!("neck = {{ type = 'link', {link} }}")),
    )
}

fn median_rtt_ms(report: &Report) -> f64 {
    report.flows[0].rtt_us.unwrap().p50 / 1e3
}

#[test]
fn every_congestion_control_fills_a_link_with_and_without_pacing() {
    for keys in [
        "congestion = 'newreno'",
        "congestion = 'cubic'",
        "pacing = true",
        "congestion = 'bbr'",
        "congestion = 'dctcp'",
    ] {
        let report =
            over("rate = '20Mbps', delay = '20ms'", &[&format!("type = 'tcp', {keys}")], 20);
        assert_near(keys, total_mbps(&report), 20.0 * EFFICIENCY, 0.04);
    }
}

#[test]
fn new_reno_follows_the_square_root_law() {
    // Mathis and others (1997): 1.31 segments a round trip over the root of a random loss.
    for percent in [0.1, 0.4] {
        let report = over(
            &format!("rate = '1Gbps', delay = '10ms', loss = '{percent}%'"),
            &["type = 'tcp', congestion = 'reno'"],
            120,
        );
        assert_near(
            "square root law",
            total_mbps(&report),
            1448.0 * 8.0 / 0.02 * 1.31 / (percent / 100.0f64).sqrt() / 1e6,
            0.15,
        );
    }
}

#[test]
fn bbr_keeps_its_rate_under_loss_and_the_queue_short() {
    let lossy = "rate = '20Mbps', delay = '20ms', loss = '1%'";
    assert!(total_mbps(&over(lossy, &["type = 'tcp', congestion = 'bbr'"], 20)) > 17.0);
    assert!(total_mbps(&over(lossy, &["type = 'tcp'"], 20)) < 6.0);
    let deep = "rate = '20Mbps', delay = '20ms', queue = 1000";
    assert!(median_rtt_ms(&over(deep, &["type = 'tcp', congestion = 'bbr'"], 20)) < 50.0);
    assert!(median_rtt_ms(&over(deep, &["type = 'tcp'"], 40)) > 200.0);
}

#[test]
fn with_ecn_a_managed_queue_marks_and_nothing_is_sent_twice() {
    for qdisc in ["codel", "fq_codel", "pie", "fq_pie", "cobalt", "fq_cobalt", "red", "ared"] {
        let report = over(
            &format!("rate = '20Mbps', delay = '5ms', qdisc = '{qdisc}'"),
            &["type = 'tcp', ecn = true, ipv6 = true"],
            20,
        );
        assert!(
            report.ecn_marks > 5 && report.flows[0].retransmissions == Some(0),
            "{qdisc}: {report}"
        );
        assert!(total_mbps(&report) > 17.5 && median_rtt_ms(&report) < 30.0, "{qdisc}: {report}");
    }
}

#[test]
fn dctcp_holds_a_queue_at_its_marking_threshold() {
    // 20 packets take 242 us at 1 Gbit/s (Alizadeh and others, 2010).
    let link =
        "rate = '1Gbps', delay = '250us', qdisc = { type = 'red', min = 20, max = 20, weight = 1 }";
    let report = simulate(&format!(
        "warmup = '200ms'\nduration = '500ms'
         networks.wire = {{ type = 'link', {link} }}
         nodes = {{ a.join = 'wire', b.join = 'wire' }}
         traffic = [{{ type = 'tcp', from = 'a', to = 'b', congestion = 'dctcp' }}]"
    ));
    assert_near("goodput", total_mbps(&report), 1000.0 * EFFICIENCY, 0.01);
    assert_near("round trip", median_rtt_ms(&report), 0.5 + 0.012 + 0.242, 0.08);
}

#[test]
fn a_transfer_arrives_whole_over_a_link_with_every_flaw() {
    for congestion in ["cubic", "newreno", "bbr", "dctcp"] {
        let report = simulate(&format!(
            "duration = '300s'
             networks.wire = {{ type = 'link', rate = '10Mbps', delay = '10ms', jitter = '3ms', keep_order = false, corrupt = '1%', duplicate = '2%', reorder = '2%', loss = {{ model = 'burst', chance = '1%', packets = [1, 6] }} }}
             nodes = {{ a.join = 'wire', b.join = 'wire' }}
             traffic = [{{ type = 'tcp', from = 'a', to = 'b', bytes = '3MB', congestion = '{congestion}' }}]"
        ));
        assert!(
            report.flows[0].completion_s.is_some() && report.drops["malformed"] > 0,
            "{report}"
        );
        assert_eq!(report.flows[0].goodput_bps, 3_000_000 * 8 / 300);
    }
}

#[test]
fn a_short_transfer_takes_the_round_trips_of_slow_start() {
    // ARP, the handshake, and windows of 10, 20 and 40 segments.
    let report = over("delay = '50ms'", &["type = 'tcp', bytes = 100000"], 3);
    assert_near("completion", report.flows[0].completion_s.unwrap(), 0.5, 0.01);
}

#[test]
fn the_window_limits_a_long_path() {
    let report = over("rate = '100Mbps', delay = '50ms'", &["type = 'tcp', window = 144800"], 20);
    assert_near(
        "100 segments a round trip",
        total_mbps(&report),
        144_800.0 * 8.0 / 0.1 / 1e6,
        0.02,
    );
}

#[test]
fn tcp_finds_the_paths_mtu() {
    for (ipv6, headers) in [(false, 52.0), (true, 72.0)] {
        let report = over(
            "rate = '10Mbps', delay = '5ms', mtu = 1300",
            &[&format!("type = 'tcp', ipv6 = {ipv6}")],
            12,
        );
        assert_near("goodput", total_mbps(&report), 10.0 * (1300.0 - headers) / 1314.0, 0.02);
    }
}

#[test]
fn reordering_alone_does_not_slow_it_for_long() {
    let report = over(
        "rate = '20Mbps', delay = '20ms', reorder = '2%', reorder_delay = '5ms'",
        &["type = 'tcp'"],
        20,
    );
    assert_near("goodput", total_mbps(&report), 20.0 * EFFICIENCY, 0.05);
}

#[test]
fn a_connection_outlasts_an_outage_and_stops_on_time() {
    let report = simulate(
        "warmup = '10s'\nduration = '20s'
         networks.wire = { type = 'link', rate = '10Mbps', delay = '5ms' }
         nodes = { a.join = 'wire', b.join = 'wire' }
         traffic = [{ type = 'tcp', from = 'a', to = 'b', stop = '15s' }]
         events = [{ at = '2s', set = { networks.wire.up = false } }, { at = '5s', set = { networks.wire.up = true } }]",
    );
    assert_near("half the time", total_mbps(&report), 5.0 * EFFICIENCY, 0.04);
    assert_eq!(report.frames.in_flight, 0);
}

#[test]
fn flow_queueing_protects_tcp_and_a_ping_from_a_flood_on_wifi() {
    let report = simulate(
        "warmup = '3s'\nduration = '9s'
         networks.home = { type = 'wifi', standard = 'n', mcs = 3, qdisc = 'fq_codel' }
         nodes = { ap.join.home.role = 'ap', sta.join = 'home' }
         traffic = [{ type = 'udp', from = 'ap', to = 'sta', rate = '30Mbps' },
                    { type = 'tcp', from = 'ap', to = 'sta' },
                    { type = 'ping', from = 'ap', to = 'sta', interval = '50ms' }]",
    );
    assert_near("shares", flow_mbps(&report, 1), flow_mbps(&report, 0), 0.1);
    assert!(report.flows[2].rtt_us.unwrap().p50 < 20_000.0, "{report}");
}

#[test]
fn web_pages_have_the_size_and_the_pace_of_the_3gpp_model() {
    let report = simulate(
        "duration = '3000s'
         networks.lan = { type = 'switch', rate = '100Mbps', delay = '1ms' }
         nodes = { server.join = 'lan', user = { count = 20, join = 'lan' } }
         traffic = [{ type = 'http', from = 'user', to = 'server' }]",
    );
    let pages: f64 = report.flows.iter().map(|flow| flow.pages.unwrap() as f64).sum();
    assert_near("pages", pages, 20.0 * 3000.0 / 30.15, 0.07);
    assert_near(
        "bytes a page",
        total_mbps(&report) * 1e6 / 8.0 * 3000.0 / pages,
        10_710.0 + 5.64 * 7758.0,
        0.15,
    );
}

#[test]
fn tcp_fills_a_path_with_a_round_trip_above_the_first_timeout_or_a_tiny_mtu() {
    let report = over("rate = '10Mbps', delay = '550ms'", &["type = 'tcp'"], 120);
    assert_near("1.1 s", total_mbps(&report), 10.0 * EFFICIENCY, 0.1);
    let report = over("rate = '10Mbps', delay = '5ms', mtu = 500", &["type = 'tcp'"], 8);
    assert_near("MTU 500", total_mbps(&report), 10.0 * 448.0 / 514.0, 0.03);
}

#[test]
fn losses_slow_tcp_down_as_much_as_marks() {
    let [dropped, marked] = ["type = 'tcp'", "type = 'tcp', ecn = true"].map(|flow| {
        median_rtt_ms(&over("rate = '10Mbps', delay = '20ms', qdisc = 'codel'", &[flow], 4))
    });
    assert_near("round trip", dropped, marked, 0.1);
}

#[test]
fn flows_come_back_after_an_outage_that_one_end_outlasts() {
    for (flow, own_keys) in
        [("type = 'http', reading_time = '1ms'", ""), ("type = 'tcp'", "loss = 0")]
    {
        let report = simulate(&format!(
            "warmup = '2200s'\nduration = '2300s'
             networks.wire = {{ type = 'link', rate = '100kbps', delay = '5ms' }}
             nodes = {{ a.join.wire = {{ {own_keys} }}, b.join = 'wire' }}
             traffic = [{{ from = 'a', to = 'b', {flow} }}]
             events = [{{ at = '20s', set.networks.wire.loss = '100%' }},
                       {{ at = '2000s', set.networks.wire.loss = 0 }}]"
        ));
        assert!(report.flows[0].goodput_bps > 50_000, "{report}");
    }
}

#[test]
fn time_goes_on_when_tcp_is_rerouted_onto_a_path_that_takes_none() {
    let report = simulate(
        "duration = '1300ms'
         networks.slow = { type = 'link', rate = '10Mbps' }
         networks.spare.type = 'link'
         networks.left.type = 'link'
         networks.right.type = 'link'
         nodes.near.join = ['left', 'slow', 'spare']
         nodes.far.join = ['slow', 'spare', 'right']
         nodes.a.join = 'left'
         nodes.b.join = 'right'
         traffic = [{ type = 'tcp', from = 'a', to = 'b' }]
         events = [{ at = '1s', set.networks.slow.up = false }]",
    );
    assert!(total_mbps(&report) > 20.0, "{report}");
}

#[test]
fn short_spells_keep_the_mean_rate() {
    let flow = "type = 'udp', rate = '120kbps', on = '10ms', off = '190ms'";
    assert_near("a twentieth", total_mbps(&over("rate = '10Mbps'", &[flow], 400)), 0.006, 0.02);
}

#[test]
fn a_fast_flow_loses_nothing_while_arp_crosses_a_link_of_one_second() {
    let flow = "type = 'udp', rate = '8Mbps', size = 100, stop = '5s'";
    let report = over("rate = '1Gbps', delay = '1s'", &[flow], 7);
    assert!(report.frames.dropped == 0 && report.frames.delivered >= 50_000, "{report}");
}

#[test]
fn a_flow_into_a_nat_is_refused() {
    let error = airtap::Scenario::parse(
        "networks = { home.type = 'link', line.type = 'link' }
         nodes = { a.join = 'home', router.join = { home = {}, line.nat = true }, b.join = 'line' }
         traffic = [{ type = 'ping', from = 'b', to = 'a' }]",
    );
    assert!(error.unwrap_err().to_string().contains("the NAT of router lets nothing in"));
}
