//! The saturation table in simulated time, row by row beside ns-3: `cargo bench --bench simulated`.
//!
//! Both are timed over the same simulated seconds, after association and a warm-up.

#[path = "../peers/mod.rs"]
mod peers;
#[path = "../../tests/models/reference_row.rs"]
mod reference_row;

use std::time::{Duration, Instant};

use airtap::{Scenario, Simulation};
use reference_row::{LOAD_START_S, Row, rows};

const WARMUP_S: f64 = 0.3;
const MEASURED_S: f64 = 1.0;
const COLUMNS: [&str; 12] = [
    "standard",
    "band_ghz",
    "width_mhz",
    "rate",
    "streams",
    "guard_ns",
    "stations",
    "direction",
    "payload_bytes",
    "rts",
    "max_ampdu_bytes",
    "max_amsdu_bytes",
];

/// Wall seconds for each simulated second, and the goodput in Mbit/s.
struct Run {
    cost: f64,
    mbps: f64,
}

fn airtap(row: &Row) -> Run {
    let scenario =
        Scenario::parse(&row.saturated_cell(WARMUP_S, MEASURED_S)).expect("the row is valid");
    let mut simulation = Simulation::new(&scenario).expect("it has a duration");
    simulation.advance(Duration::from_secs_f64(LOAD_START_S + WARMUP_S));
    let start = Instant::now();
    simulation.advance(Duration::MAX);
    let cost = start.elapsed().as_secs_f64() / MEASURED_S;
    Run {
        cost,
        mbps: simulation.report().flows.iter().map(|flow| flow.goodput_bps as f64 / 1e6).sum(),
    }
}

fn ns3(row: &Row) -> Run {
    let arguments: String =
        COLUMNS.iter().map(|column| format!(" --{column}={}", row.text(column))).collect();
    let json =
        peers::run("wifi_bss", &format!("--warmup={WARMUP_S} --seconds={MEASURED_S}{arguments}"));
    let result: serde_json::Value = serde_json::from_str(&json).expect("the driver prints JSON");
    let flows = result["flows"].as_array().expect("it lists the flows");
    Run {
        cost: result["wall"].as_f64().expect("it has timed itself"),
        mbps: flows.iter().filter_map(serde_json::Value::as_f64).sum(),
    }
}

fn main() {
    peers::build();
    println!(
        "| Row | Table, Mbit/s | airtap | ns-3 | airtap, ms a second | ns-3 | Times faster |\n|---|---|---|---|---|---|---|"
    );
    let compare = |row: &Row| {
        let (ours, theirs) = (airtap(row), ns3(row));
        let (label, ratio) =
            (COLUMNS.map(|column| row.text(column)).join(" "), theirs.cost / ours.cost);
        println!(
            "| {label} | {:.2} | {:.2} | {:.2} | {:.2} | {:.0} | {ratio:.0} |",
            row.number("goodput_mbps"),
            ours.mbps,
            theirs.mbps,
            1e3 * ours.cost,
            1e3 * theirs.cost
        );
        ratio
    };
    let mut ratios: Vec<f64> = rows("saturation", 77).iter().map(compare).collect();
    ratios.sort_by(f64::total_cmp);
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "\nGeometric mean: {mean:.0} times faster, from {:.0} to {:.0}",
        ratios[0],
        ratios[ratios.len() - 1]
    );
}
