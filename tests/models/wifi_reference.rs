//! Wi-Fi against the tables in `tests/reference/wifi`.

use crate::reference_row::{Row, rows};
use crate::{Comparisons, flow_mbps, simulate, total_mbps};

impl Row {
    fn label(&self, columns: &[&str]) -> String {
        let values = columns.iter().map(|column| format!(" {column}={}", self.text(column)));
        format!("standard={}", self.text("standard")) + &values.collect::<String>()
    }

    /// A station at `x` metres that saturates the uplink.
    fn sender(&self, name: &str, x: f64, interface: &str) -> String {
        let traffic = self.saturating(name, "ap");
        format!("[nodes.{name}]\nposition = [{x}, 0]\njoin.cell = {{ {interface} }}\n{traffic}")
    }

    /// The microseconds that the standard adds to a data PPDU to which ns-3 gives `micros`.
    fn airtime_correction(&self, micros: f64) -> f64 {
        let (standard, guard) = (self.text("standard"), self.guard_ns());
        // Short symbols are rounded up to 4 us.
        let rounding = if guard == "400" { (micros / 4.0).ceil() * 4.0 - micros } else { 0.0 };
        rounding
            + match (standard, guard) {
                // VHT-SIG-B.
                ("802.11ac", _) => 4.0,
                // A training field for each of these one or two streams: 7.2 or 16 us, not 8.
                ("802.11ax" | "802.11be", "800") => -0.8 * self.number("streams"),
                ("802.11ax" | "802.11be", "3200") => 8.0 * self.number("streams"),
                _ => 0.0,
            }
    }

    /// `share`, or three standard deviations if that is more.
    fn tolerance(&self, share: f64, column: &str, deviation: &str) -> f64 {
        (3.0 * self.number(deviation) / self.number(column)).max(share)
    }
}

#[test]
fn saturation_is_within_3_percent_or_for_several_aggregating_senders_5_or_3_standard_deviations() {
    /// AIFS, the mean backoff, SIFS and an Ack.
    const BETWEEN_PPDUS: f64 = 43.0 + 67.5 + 16.0 + 28.0;
    let mut comparisons = Comparisons::default();
    for (row, detail) in rows("saturation", 77).iter().zip(rows("saturation_detail", 77)) {
        let is_contended = row.text("direction") == "up" && row.text("stations") != "1";
        let (warmup_s, measured_s) = match row.number("goodput_mbps") {
            ..100.0 => (1.0, 20.0),
            _ if is_contended => (1.0, 6.0),
            _ => (0.3, 1.0),
        };
        let report = simulate(&row.saturated_cell(warmup_s, measured_s));
        assert!(report.flows.iter().all(|flow| flow.kind == "ping" || flow.received_packets > 0));
        assert!(row.guard_ns() == row.text("guard_ns") || detail.text("phy_rate_mbps") == "117");
        let ppdu = detail.number("data_ppdu_us");
        let stretch = 1.0 + row.airtime_correction(ppdu) / (ppdu + BETWEEN_PPDUS);
        let (senders, tolerance) = match (is_contended, row.text("max_ampdu_bytes")) {
            (false, _) => ("one", 0.03),
            (true, "0") => ("many", 0.03),
            (true, _) => ("aggregating", row.tolerance(0.05, "goodput_mbps", "sd_mbps")),
        };
        let label = row.label(&[
            "width_mhz",
            "rate",
            "streams",
            "stations",
            "direction",
            "payload_bytes",
            "rts",
            "max_ampdu_bytes",
        ]);
        comparisons.of(&format!("wifi saturation {senders}")).add(
            &label,
            total_mbps(&report),
            row.number("goodput_mbps") / stretch,
            tolerance,
        );
    }
    comparisons.assert_all_near();
}

#[test]
fn latency_is_within_5_percent() {
    let mut comparisons = Comparisons::default();
    for row in rows("latency", 20) {
        let (to, data_frames) =
            if row.text("path") == "sta-ap" { ("ap", 2.0) } else { ("sta2", 4.0) };
        let ping = format!(
            "[[traffic]]\ntype = 'ping'\nfrom = 'sta1'\nto = '{to}'\ninterval = '20.011ms'\nsize = {}",
            row.text("payload_bytes")
        );
        let rtt =
            simulate(&(row.cell(1.0, 15.0, "") + &row.stations() + &ping)).flows[0].rtt_us.unwrap();
        let label = row.label(&["rate", "payload_bytes", "path"]);
        for (column, ours) in [("min_us", rtt.min), ("median_us", rtt.p50), ("mean_us", rtt.mean)] {
            let expected = row.number(column) + data_frames * row.airtime_correction(0.0);
            comparisons.of("wifi latency").add(&format!("{label} {column}"), ours, expected, 0.05);
        }
    }
    comparisons.assert_all_near();
}

#[test]
fn the_anomaly_is_within_5_percent_or_3_standard_deviations() {
    let mut comparisons = Comparisons::default();
    for row in rows("anomaly", 9) {
        let sender = |name: &str| row.sender(name, 1.0, &row.pin(&format!("{name}_rate")));
        let report = simulate(&(row.cell(1.0, 60.0, "") + &sender("fast") + &sender("slow")));
        for (ours, column, deviation) in [
            (flow_mbps(&report, 0), "fast_mbps", "fast_sd_mbps"),
            (flow_mbps(&report, 1), "slow_mbps", "slow_sd_mbps"),
            (total_mbps(&report), "goodput_mbps", "sd_mbps"),
        ] {
            let label =
                format!("{} {column}", row.label(&["fast_rate", "slow_rate", "max_ampdu_bytes"]));
            comparisons.of("wifi anomaly").add(
                &label,
                ours,
                row.number(column),
                row.tolerance(0.05, column, deviation),
            );
        }
    }
    comparisons.assert_all_near();
}

#[test]
fn hidden_stations_are_within_15_percent() {
    let mut comparisons = Comparisons::default();
    for row in rows("hidden", 20) {
        let near = row.number("distance_m");
        let far = if row.text("hidden") == "1" { -near } else { near };
        let report = simulate(
            &(row.cell(3.0, 20.0, "") + &row.sender("one", near, "") + &row.sender("two", far, "")),
        );
        assert!(report.flows.iter().all(|flow| flow.received_packets > 0));
        let label = row.label(&["rate", "payload_bytes", "rts", "hidden"]);
        comparisons.of("wifi hidden").add(
            &label,
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.15,
        );
    }
    comparisons.assert_all_near();
}

#[test]
fn edca_shares_are_within_5_points_and_totals_within_5_percent() {
    let mut comparisons = Comparisons::default();
    for row in rows("edca", 23) {
        let categories: Vec<String> =
            row.text("categories").split('+').map(str::to_lowercase).collect();
        let flows = categories.iter().enumerate().map(|(place, category)| {
            let dscp = ["bk", "be", "vi", "vo"]
                .iter()
                .zip(["cs1", "cs0", "cs5", "ef"])
                .find(|(name, _)| *name == category);
            let station = format!("sta{}", 1 + place % row.number("stations") as usize);
            format!("{}dscp = '{}'\n", row.saturating(&station, "ap"), dscp.unwrap().1)
        });
        let report = simulate(
            &(row.cell(1.0, 30.0, "qos = true") + &row.stations() + &flows.collect::<String>()),
        );
        let label = row.label(&["stations", "payload_bytes", "categories"]);
        let (total, expected_total) = (total_mbps(&report), row.number("goodput_mbps"));
        comparisons.of("wifi edca total").add(&label, total, expected_total, 0.05);
        for (place, category) in categories.iter().enumerate().filter(|_| categories.len() > 1) {
            let expected = row.number(&format!("{category}_mbps")) / expected_total;
            comparisons.of("wifi edca share").add_share(
                &format!("{label} {category}"),
                flow_mbps(&report, place) / total,
                expected,
                0.05,
            );
        }
    }
    comparisons.assert_all_near();
}

#[test]
fn range_is_within_10_percent_for_ideal_and_20_for_the_other_rate_controls() {
    let mut comparisons = Comparisons::default();
    for row in rows("range", 90) {
        let control = format!("rate_control = '{}'", row.text("manager"));
        let report = simulate(
            &(row.cell(2.0, 2.0, &control) + &row.sender("sta", row.number("distance_m"), "")),
        );
        assert_eq!(
            report.interfaces[1].radio.as_ref().unwrap().associated,
            Some(row.text("associated") == "1")
        );
        let tolerance = if row.text("manager") == "Ideal" { 0.1 } else { 0.2 };
        let table = format!("wifi range {}", row.text("manager"));
        comparisons.of(&table).add(
            &row.label(&["distance_m"]),
            total_mbps(&report),
            row.number("goodput_mbps"),
            tolerance,
        );
    }
    comparisons.assert_all_near();
}
