//! LTE against the tables that ns-3 gave. `tests/reference/README.md` gives the corrections.

use airtap::Report;

use crate::lte_row::{Row, core, enb, table, traffic, ues};
use crate::{Comparisons, flow_mbps, simulate, total_mbps, ue};

fn rows(name: &str, count: usize) -> Vec<Row> {
    let rows = table(name);
    assert_eq!(rows.len(), count);
    rows
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn label(row: &Row, columns: &str) -> String {
    columns.split(' ').map(|column| row[column].as_str()).collect::<Vec<_>>().join(" ")
}

fn sinr_db(report: &Report, node: &str, is_up: bool) -> f64 {
    if is_up { ue(report, node).uplink.sinr_db } else { ue(report, node).downlink.sinr_db }
}

/// ns-3's round robin leaves unused the groups that do not divide among the UEs.
fn without_waste(mbps: f64, resource_blocks: &str, ues: usize) -> f64 {
    let groups = match resource_blocks {
        "25" => 12,
        "50" => 16,
        _ => 25,
    };
    mbps * groups as f64 / (groups / ues * ues) as f64
}

#[test]
fn throughput_matches() {
    let mut comparisons = Comparisons::default();
    for row in rows("throughput", 56) {
        let (count, is_up) = (number(&row, "ues") as usize, row["direction"] == "up");
        let (blocks, scheduler, streams) =
            (&row["resource_blocks"], &row["scheduler"], number(&row, "streams"));
        let keys =
            format!("resource_blocks = {blocks}\nscheduler = '{scheduler}'\nstreams = {streams}");
        let load = streams * if count <= 5 { 1.2 } else { 2.0 / count as f64 };
        let report = simulate(
            &(core([1.0, 3.0], &keys)
                + &enb("mast", 0.0)
                + &ues("ue", count, number(&row, "distance_m"), 1)
                + &traffic("ue", is_up, blocks, load)),
        );
        let mut expected = number(&row, "goodput_mbps");
        if scheduler == "rr" && !is_up {
            expected = without_waste(expected, blocks, count);
        }
        let what = label(&row, "resource_blocks scheduler ues distance_m direction streams");
        let (table, tolerance) = if count == 1 {
            ("lte throughput one", 0.03)
        } else {
            ("lte throughput several", 0.05)
        };
        comparisons.of(table).add(&what, total_mbps(&report), expected, tolerance);
        comparisons.add_within(
            "  SINR",
            sinr_db(&report, "ue1", is_up),
            number(&row, "ue1_sinr_db"),
            0.1,
            "dB",
        );
    }
    comparisons.assert_all_near();
}

#[test]
fn fairness_matches() {
    let mut comparisons = Comparisons::default();
    let all = rows("fairness", 20);
    let goodputs =
        |row: &Row| [1, 2, 3, 4, 5].map(|ue| number(row, &format!("ue{ue}_goodput_mbps")));
    let other = |name: &str| {
        goodputs(all.iter().find(|row| label(row, "scheduler direction gbr_mbps") == name).unwrap())
    };
    for row in &all {
        let mut keys = format!("scheduler = '{}'", row["scheduler"]);
        if row["gbr_mbps"] != "0" {
            keys += &format!(
                "\nbearers = [{{ qci = 1, guaranteed_rate = '{}Mbps' }}]",
                row["gbr_mbps"]
            );
        }
        let mut scenario = core([2.0, 7.0], &keys) + &enb("mast", 0.0);
        for (ue, name) in (1..).zip(["a", "b", "c", "d", "e"]) {
            scenario += &ues(name, 1, number(row, &format!("ue{ue}_distance_m")), 1);
            scenario += &traffic(name, row["direction"] == "up", "25", 1.2);
        }
        let (report, what) = (simulate(&scenario), label(row, "scheduler direction gbr_mbps"));
        // What each has alone; proportional fairness gives a fifth of that.
        let alone = other("pf down 0").map(|mbps| 5.0 * mbps);
        let expected = match what.as_str() {
            "rr down 0" => goodputs(row).map(|mbps| without_waste(mbps, "25", 5)),
            // Those that tie take turns: the two at MCS 28, and the four whose sub-band CQI is not
            // below their wideband one.
            "fdmt down 0" | "tdmt down 0" => {
                [0.5, 0.5, 0.0, 0.0, 0.0].map(|share| share * number(row, "total_mbps"))
            }
            "tta down 0" => std::array::from_fn(|ue| if ue < 4 { alone[ue] / 4.0 } else { 0.0 }),
            "tdtbfq down 1" => other("fdtbfq down 1"),
            // The nearest has the whole band in place of a fifth.
            "fdmt up 0" => [5.0 * goodputs(row)[0], 0.0, 0.0, 0.0, 0.0],
            _ => goodputs(row),
        };
        for (flow, expected) in expected.into_iter().enumerate() {
            comparisons.of("lte fairness").add(
                &format!("{what}, UE {}", flow + 1),
                flow_mbps(&report, flow),
                expected,
                0.1,
            );
        }
    }
    comparisons.assert_all_near();
}

#[test]
fn latency_matches() {
    let mut comparisons = Comparisons::default();
    for row in rows("latency", 21) {
        let keys = ["scheduler", "rlc"].map(|key| format!("{key} = '{}'\n", row[key])).concat();
        let keys = format!("{keys}resource_blocks = {}", row["resource_blocks"]);
        let mut phone = ues("ue", 1, number(&row, "distance_m"), 1);
        if row["attach"] == "search" {
            phone = phone.replace("join.air.cell = 1", "join = 'air'");
        }
        let pings = format!(
            "[[traffic]]\ntype = 'ping'\nfrom = 'ue'\nto = 'server'\nsize = {}
             interval = '100.37ms'\ncount = 100\nstart = '1.000005s'",
            row["ping_payload_bytes"]
        );
        let report = simulate(&(core([0.0, 11.5], &keys) + &enb("mast", 0.0) + &phone + &pings));
        let what =
            label(&row, "resource_blocks scheduler distance_m ping_payload_bytes rlc rrc attach");
        assert_eq!(report.flows[0].received_packets, 100, "{what}");
        let rtt = report.flows[0].rtt_us.unwrap();
        for (ours, column) in
            [(rtt.min, "rtt_min_ms"), (rtt.mean, "rtt_mean_ms"), (rtt.max, "rtt_max_ms")]
        {
            comparisons.of("lte latency").add_within(
                &format!("{what}, {column}"),
                ours / 1e3,
                number(&row, column),
                2.0,
                "ms",
            );
        }
        if row["rrc"] == "ideal" {
            let connected = 1e3 * ue(&report, "ue1").first_connected_s.unwrap();
            comparisons.of("lte connection").add_within(
                &what,
                connected,
                number(&row, "rrc_connected_ms"),
                2.0,
                "ms",
            );
        }
    }
    comparisons.assert_all_near();
}

#[test]
fn interference_matches() {
    let mut comparisons = Comparisons::default();
    for row in rows("interference", 22) {
        let (spacing, distance) = (number(&row, "enb_spacing_m"), number(&row, "ue_distance_m"));
        let (is_up, is_busy) = (row["direction"] == "up", row["neighbour"] == "saturated");
        let mut scenario = core([1.0, 3.0], "") + &enb("west", 0.0) + &enb("east", spacing);
        scenario += &(ues("near", 1, distance, 1) + &ues("far", 1, spacing - distance, 2));
        for name in &["near", "far"][..1 + usize::from(is_busy)] {
            scenario += &traffic(name, is_up, "25", 1.2);
        }
        let (mut sinr, mut mbps) = (number(&row, "sinr_db"), number(&row, "goodput_mbps"));
        if is_up && !is_busy {
            // ns-3 counts the idle UE's sounding as interference. Without it, this is the lone UE
            // of the throughput table.
            (sinr, mbps) = (47.31 - 20.0 * (distance / 100.0).log10(), 17.914);
        }
        let (report, what) =
            (simulate(&scenario), label(&row, "enb_spacing_m ue_distance_m direction neighbour"));
        comparisons.of("lte interference sinr").add_within(
            &what,
            sinr_db(&report, "near1", is_up),
            sinr,
            0.5,
            "dB",
        );
        comparisons.of("lte interference goodput").add(&what, flow_mbps(&report, 0), mbps, 0.03);
    }
    comparisons.assert_all_near();
}

#[test]
fn handover_positions_match() {
    let mut comparisons = Comparisons::default();
    for row in rows("handover", 42) {
        // A reported RSRQ counts half decibels from -20 dB.
        let algorithm = match row["algorithm"].as_str() {
            "a3" => format!(
                "type = 'a3-rsrp', hysteresis = {}, time_to_trigger = '{}ms'",
                row["hysteresis_db"], row["time_to_trigger_ms"]
            ),
            _ => format!(
                "type = 'a2-a4-rsrq', threshold = {}, offset = {}",
                number(&row, "serving_threshold_rsrq_index") / 2.0 - 20.0,
                number(&row, "neighbour_offset_rsrq_index") / 2.0
            ),
        };
        let keys = format!(
            "handover = {{ {algorithm} }}\nrlc = '{}'\nx2_delay = '{}ms'\ncontrol_errors = {}",
            row["rlc"],
            row["x2_delay_ms"],
            row["control_errors"] == "1"
        );
        let speed = number(&row, "speed_mps");
        let drive = format!(
            "movement = {{ model = 'constant-velocity', velocity = [{speed}, 0] }}
             [[traffic]]\ntype = 'udp'\nfrom = 'server'\nto = 'ue'\nsize = 100\nrate = '800kbps'
             start = '400.5ms'\nstop = '{}s'",
            200.0 / speed - 0.3
        );
        let cells = enb("west", 0.0) + &enb("east", 500.0);
        let report = simulate(
            &(core([0.0, 200.0 / speed], &keys) + &cells + &ues("ue", 1, 200.0, 1) + &drive),
        );
        let what =
            format!("{algorithm}, {}", label(&row, "speed_mps rlc rrc x2_delay_ms control_errors"));
        let (phone, flow) = (ue(&report, "ue1"), &report.flows[0]);
        assert_eq!((phone.handovers, phone.link_failures), (1, 0), "{what}");
        comparisons.of("lte handover").add_within(
            &what,
            200.0 + speed * phone.last_handover_s.unwrap(),
            number(&row, "position_m"),
            10.0,
            "m",
        );
        let lost = flow.sent_packets - flow.received_packets;
        assert!(lost == 0 || row["rlc"] == "um", "{what}: {lost} lost");
    }
    comparisons.assert_all_near();
}
