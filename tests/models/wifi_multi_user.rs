//! OFDMA, MU-MIMO and spatial reuse.

use airtap::Report;

use crate::reference_row::{LOAD_START_S, rows};
use crate::{Comparisons, assert_near, flow_mbps, radio, simulate, total_mbps};

#[test]
fn downlink_ofdma_is_within_10_percent_of_the_reference() {
    let mut comparisons = Comparisons::default();
    for row in rows("ofdma", 9) {
        let keys = match row.text("mu_ack") {
            "none" => String::new(),
            "DL_MU_AGGREGATE_TF" => format!("multi_user.users = {}", row.text("mu_users")),
            _ => format!(
                "multi_user = {{ users = {}, acknowledgment = 'sequential' }}",
                row.text("mu_users")
            ),
        };
        let mut text = row.loaded_cell(0.2, 2.0, &keys);
        let label = format!(
            "{} max_ampdu={} pps={}",
            row.text("mu_ack"),
            row.text("max_ampdu_bytes"),
            row.text("pps")
        );
        if row.text("pps") != "0" {
            let bits = 8.0 * row.number("pps") * row.number("payload_bytes");
            text =
                text.replace("rate = 'max'", &format!("rate = '{bits}bps'\narrivals = 'poisson'"));
        }
        let report = simulate(&text);
        comparisons.of("wifi ofdma goodput").add(
            &label,
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.1,
        );
        if row.text("pps") != "0" {
            let delays = report.flows.iter().filter_map(|flow| flow.delay_us);
            let mean = delays.map(|delays| delays.mean).sum::<f64>() / row.number("stations");
            comparisons.of("wifi ofdma delay").add(&label, mean, row.number("mean_delay_us"), 0.1);
        }
    }
    comparisons.assert_all_near();
}

/// `count` stations at 2 m, each with a saturating flow of small packets.
fn crowd(network: &str, ap: &str, count: usize, [from, to]: [&str; 2], size: usize) -> Report {
    // Among many that contend, an AP takes a while to reach each with a first trigger.
    let warmup = if from == "ap" { 1.2 } else { 5.0 };
    let duration = warmup + 1.0;
    simulate(&format!(
        "warmup = '{warmup}s'
         duration = '{duration}s'
         networks.cell = {{ type = 'wifi', {network} }}
         nodes.ap.join.cell = {{ role = 'ap', {ap} }}
         nodes.sta = {{ count = {count}, join = 'cell', position = [2, 0] }}
         traffic = [{{ type = 'udp', from = '{from}', to = '{to}', rate = 'max', size = {size}, start = '{LOAD_START_S}s' }},
                    {{ type = 'ping', from = 'sta', to = 'ap', interval = '200ms', count = 1 }}]"
    ))
}

const DOWN: [&str; 2] = ["ap", "sta"];
const UP: [&str; 2] = ["sta", "ap"];

fn assert_even(report: &Report, share: f64) {
    // The other half are the pings that resolve addresses before the load.
    let flows = report.flows.len() / 2;
    let mean = total_mbps(report) / flows as f64;
    (0..flows).for_each(|flow| assert_near("a flow", flow_mbps(report, flow), mean, share));
}

#[test]
fn central_units_carry_what_their_subcarriers_add_and_all_get_their_turn() {
    let with = |central| {
        let ap = format!("multi_user = {{ users = 6, central_units = {central} }}");
        crowd("width = '40MHz', mcs = 7", &ap, 7, DOWN, 200)
    };
    let (without, with) = (with(false), with(true));
    // Four units of 102 data subcarriers, and two more of 24.
    assert_near("gain", total_mbps(&with) / total_mbps(&without), 456.0 / 408.0, 0.02);
    assert_even(&without, 0.03);
    assert_even(&with, 0.1);
    assert!(radio(&with, "ap").multi_user_ppdus > Some(100));
}

#[test]
fn mu_mimo_carries_a_stream_for_each_station_at_once() {
    let with = |ap: &str| crowd("width = '20MHz', mcs = 7", ap, 4, DOWN, 1400);
    let alone = total_mbps(&with("streams = 4"));
    for (ap, streams) in [("streams = 4", 4.0), ("streams = 2", 2.0)] {
        let shared = with(&format!("{ap}, multi_user.downlink = 'mimo'"));
        // Its preamble and its acknowledgments are a little longer.
        assert_near("gain", total_mbps(&shared) / alone, streams, 0.03);
        assert_even(&shared, 0.03);
    }
}

#[test]
fn triggered_stations_send_without_collisions_at_the_rate_of_their_units() {
    let network = "width = '20MHz', mcs = 7";
    let ap = "multi_user = { users = 4, uplink = true, mu_edca.best_effort = { aifsn = 0, timer = '1s' } }";
    let triggered = crowd(network, ap, 16, UP, 1400);
    // 377 symbols of 14.4 us with 240 bits hold 7 subframes of 1472 bytes in each of four units.
    // AIFS, the mean backoff, the trigger, the PPDU and the Multi-STA BlockAck, with their SIFSs:
    let cycle_us = 43.0 + 67.5 + 40.0 + 16.0 + 5484.0 + 16.0 + 76.0;
    assert_near("goodput", total_mbps(&triggered), 4.0 * 7.0 * 1400.0 * 8.0 / cycle_us, 0.02);
    assert_even(&triggered, 0.03);
}

#[test]
fn uplink_ofdma_multiplies_what_a_crowd_of_lone_frames_gets() {
    let network = "width = '20MHz', mcs = 7, max_ampdu = 0";
    let ap = "multi_user = { users = 9, uplink = true, mu_edca.best_effort = { aifsn = 0, timer = '1s' } }";
    let triggered = total_mbps(&crowd(network, ap, 18, UP, 100));
    assert!(triggered > 2.0 * total_mbps(&crowd(network, "", 18, UP, 100)), "{triggered}");
}

#[test]
fn older_stations_are_served_between_the_rounds_and_tcp_runs_through_them() {
    let report = simulate(
        "warmup = '1s'
         duration = '3s'
         networks.cell = { type = 'wifi', width = '40MHz', multi_user = { uplink = true } }
         nodes.ap.join.cell.role = 'ap'
         nodes.old = { join.cell.standard = 'n', position = [3, 0] }
         nodes.sta = { count = 4, join = 'cell', position = [9, 0] }
         traffic = [{ type = 'tcp', from = 'ap', to = 'old' }, { type = 'tcp', from = 'ap', to = 'sta' }]",
    );
    assert!((0..5).all(|flow| flow_mbps(&report, flow) > 5.0), "{report}");
    let ap = radio(&report, "ap");
    assert!(ap.multi_user_ppdus > Some(50) && ap.triggers > Some(50), "{ap:?}");
}

/// Two cells on one channel, whose APs hear each other at -77 dBm.
fn neighbours(keys: &str) -> Report {
    simulate(&format!(
        "warmup = '0.5s'
         duration = '2.5s'
         networks.west = {{ type = 'wifi', width = '20MHz', mcs = 5, {keys} }}
         networks.east = {{ type = 'wifi', width = '20MHz', mcs = 5, {keys} }}
         nodes.a = {{ join.west.role = 'ap' }}
         nodes.b = {{ join = 'west', position = [-2, 0] }}
         nodes.c = {{ join.east.role = 'ap', position = [35, 0] }}
         nodes.d = {{ join = 'east', position = [37, 0] }}
         traffic = [{{ type = 'udp', from = 'a', to = 'b', rate = 'max' }}, {{ type = 'udp', from = 'c', to = 'd', rate = 'max' }}]"
    ))
}

#[test]
fn obss_pd_lets_two_cells_send_at_once_if_they_differ_in_colour_and_are_faint_enough() {
    let shared = total_mbps(&neighbours(""));
    let reusing = neighbours("obss_pd = '-72dBm'");
    println!("{} against {shared}", total_mbps(&reusing));
    assert!(total_mbps(&reusing) > 1.7 * shared);
    assert!(["a", "c"].iter().any(|ap| radio(&reusing, ap).ignored_frames > Some(100)));
    for keys in ["obss_pd = '-80dBm'", "obss_pd = '-72dBm', bss_color = 5"] {
        assert_near(keys, total_mbps(&neighbours(keys)), shared, 0.001);
    }
}

#[test]
fn a_station_that_takes_all_streams_leaves_the_others_their_rounds() {
    let report = simulate(
        "duration = '2s'
         networks.cell = { type = 'wifi', width = '20MHz', mcs = 7, multi_user.downlink = 'mimo' }
         nodes.ap.join.cell = { role = 'ap', streams = 4 }
         nodes.laptop.join.cell.streams = 4
         nodes.sta = { count = 4, join = 'cell' }
         traffic = [{ type = 'udp', from = 'ap', to = 'laptop', rate = 'max' }, { type = 'udp', from = 'ap', to = 'sta', rate = 'max' }]",
    );
    // One stream carries 79 Mbit/s.
    assert!(total_mbps(&report) > 3.0 * 79.0 && flow_mbps(&report, 0) > 20.0, "{report}");
}

#[test]
fn polls_without_pause_leave_the_downlink_its_turn_and_reach_every_station() {
    let report = simulate(
        "duration = '3s'
         networks.cell = { type = 'wifi', multi_user = { uplink = true, trigger_interval = '1ms' } }
         nodes.ap.join.cell.role = 'ap'
         nodes.sta = { count = 30, join = 'cell' }
         traffic = [{ type = 'ping', from = 'ap', to = 'sta', interval = '100ms' }]",
    );
    assert!(report.flows.iter().all(|flow| flow.received_packets >= 15), "{report}");
    assert_near(
        "airtime",
        radio(&report, "sta30").airtime_s,
        radio(&report, "sta1").airtime_s,
        0.2,
    );
}

#[test]
fn users_whose_packets_expire_leave_the_round() {
    let report = simulate(
        "duration = '2s'
         networks.cell = { type = 'wifi', width = '20MHz', multi_user = {}, lifetime = '3ms' }
         nodes.ap.join.cell.role = 'ap'
         nodes.sta = { count = 6, join = 'cell', position = [3, 0] }
         nodes.old = { join.cell.standard = 'a', position = [3, 0] }
         traffic = [{ type = 'udp', from = 'ap', to = 'sta', rate = '1Mbps', arrivals = 'poisson' },
                    { type = 'udp', from = 'old', to = 'ap', rate = 'max' }]",
    );
    assert!(report.drops["expired"] > 0 && radio(&report, "ap").multi_user_ppdus > Some(0));
}
