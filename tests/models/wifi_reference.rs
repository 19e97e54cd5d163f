//! 802.11a, b and g against the tables in `tests/reference/wifi`.

use std::collections::BTreeMap;

use crate::{assert_near, flow_mbps, simulate, total_mbps};

struct Row(BTreeMap<String, String>);

fn rows(table: &str, expected_count: usize) -> Vec<Row> {
    let path = format!("{}/tests/reference/wifi/{table}.csv", env!("CARGO_MANIFEST_DIR"));
    let rows: Vec<Row> =
        csv::Reader::from_path(path).unwrap().deserialize().map(|row| Row(row.unwrap())).collect();
    assert_eq!(rows.len(), expected_count);
    rows
}

impl Row {
    fn number(&self, column: &str) -> f64 {
        self.0[column].parse().unwrap()
    }

    fn label(&self, columns: &[&str]) -> String {
        let values = columns.iter().map(|column| format!(" {column}={}", self.0[*column]));
        self.0["standard"].clone() + &values.collect::<String>()
    }

    /// The network and its AP, with the settings in which the tables differ from our defaults.
    fn cell(&self, warmup_s: u32, measured_s: u32) -> String {
        let rate = self.0.get("rate").map_or(String::new(), |rate| format!("rate = '{rate}Mbps'"));
        let rts = if self.0["rts"] == "1" { "rts_threshold = 0" } else { "" };
        format!(
            "warmup = '{warmup_s}s'
             duration = '{}s'
             [networks.cell]
             type = 'wifi'
             standard = '{}'
             {rate}
             {rts}
             missed_beacons = 10000
             propagation = {{ model = 'log-distance', reference_loss = '46.6777dB' }}
             [nodes.ap]
             join.cell.role = 'ap'
            ",
            warmup_s + measured_s,
            self.0["standard"],
        )
    }

    fn saturating(&self, from: &str, to: &str) -> String {
        format!(
            "[[traffic]]\ntype = 'udp'\nfrom = '{from}'\nto = '{to}'\nrate = 'max'\nsize = {}\n",
            self.0["payload_bytes"]
        )
    }

    /// A station at `x` metres that saturates the uplink.
    fn sender(&self, name: &str, x: f64, interface: &str) -> String {
        format!(
            "[nodes.{name}]\nposition = [{x}, 0]\njoin.cell = {{ {interface} }}\n{}",
            self.saturating(name, "ap")
        )
    }

    fn stations(&self) -> String {
        format!("[nodes.sta]\ncount = {}\nposition = [1, 0]\njoin = 'cell'\n", self.0["stations"])
    }
}

#[test]
fn saturation_is_within_3_percent() {
    for row in rows("saturation", 28) {
        let traffic = if row.0["direction"] == "up" {
            row.saturating("sta", "ap")
        } else {
            row.saturating("ap", "sta")
        };
        let report = simulate(&(row.cell(3, 20) + &row.stations() + &traffic));
        assert!(report.flows.iter().all(|flow| flow.received_packets > 0));
        let label = row.label(&["rate", "stations", "direction", "payload_bytes", "rts"]);
        assert_near(
            &format!("saturation {label}"),
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.03,
        );
    }
}

#[test]
fn latency_is_within_5_percent() {
    for row in rows("latency", 12) {
        let to = if row.0["path"] == "sta-ap" { "ap" } else { "sta2" };
        let ping = format!(
            "[[traffic]]\ntype = 'ping'\nfrom = 'sta1'\nto = '{to}'\ninterval = '20.011ms'\nsize = {}",
            row.0["payload_bytes"]
        );
        let rtt = simulate(&(row.cell(1, 15) + &row.stations() + &ping)).flows[0].rtt_us.unwrap();
        let label = row.label(&["rate", "payload_bytes", "path"]);
        for (column, ours) in [("min_us", rtt.min), ("median_us", rtt.p50), ("mean_us", rtt.mean)] {
            assert_near(&format!("latency {label} {column}"), ours, row.number(column), 0.05);
        }
    }
}

#[test]
fn the_anomaly_is_within_5_percent_or_3_standard_deviations() {
    for row in rows("anomaly", 5) {
        let sender = |name: &str| {
            row.sender(name, 1.0, &format!("rate = '{}Mbps'", row.0[&format!("{name}_rate")]))
        };
        let report = simulate(&(row.cell(1, 60) + &sender("fast") + &sender("slow")));
        for (ours, column, deviation) in [
            (flow_mbps(&report, 0), "fast_mbps", "fast_sd_mbps"),
            (flow_mbps(&report, 1), "slow_mbps", "slow_sd_mbps"),
            (total_mbps(&report), "goodput_mbps", "sd_mbps"),
        ] {
            let tolerance = (3.0 * row.number(deviation) / row.number(column)).max(0.05);
            let label = row.label(&["fast_rate", "slow_rate"]);
            assert_near(&format!("anomaly {label} {column}"), ours, row.number(column), tolerance);
        }
    }
}

#[test]
fn hidden_stations_are_within_15_percent() {
    for row in rows("hidden", 16) {
        let near = row.number("distance_m");
        let far = if row.0["hidden"] == "1" { -near } else { near };
        let report = simulate(
            &(row.cell(3, 20) + &row.sender("one", near, "") + &row.sender("two", far, "")),
        );
        assert!(report.flows.iter().all(|flow| flow.received_packets > 0));
        let label = row.label(&["rate", "payload_bytes", "rts", "hidden"]);
        assert_near(
            &format!("hidden {label}"),
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.15,
        );
    }
}

#[test]
fn minstrel_over_distance_is_within_20_percent() {
    for row in rows("range", 9) {
        let report =
            simulate(&(row.cell(2, 10) + &row.sender("sta", row.number("distance_m"), "")));
        assert_eq!(
            report.interfaces[1].radio.unwrap().associated,
            Some(row.0["associated"] == "1")
        );
        assert_near(
            &format!("range {}", row.label(&["distance_m"])),
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.20,
        );
    }
}
