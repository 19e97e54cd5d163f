//! The saturation table in simulated time, row by row beside ns-3. Both are timed over the same
//! simulated second, after association and a warm-up.

#[path = "../../tests/models/reference_row.rs"]
mod reference_row;

use reference_row::{LOAD_START_S, Row, rows};
use serde_json::Value;

use crate::aim::Aim;
use crate::aim::Bound::AtLeast;
use crate::findings::{Findings, markdown};
use crate::programs::run;
use crate::sample::number;
use crate::simulated::{Race, cost};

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

fn ns3(row: &Row) -> [f64; 2] {
    let arguments = COLUMNS.map(|column| format!("--{column}={}", row.text(column))).join(" ");
    let json = run(&format!("wifi_bss --warmup={WARMUP_S} --seconds={MEASURED_S} {arguments}"));
    let result: Value = serde_json::from_str(&json).expect("the driver prints JSON");
    let flows = result["flows"].as_array().expect("it lists the flows");
    [
        result["wall"].as_f64().expect("it has timed itself"),
        flows.iter().filter_map(Value::as_f64).sum(),
    ]
}

pub fn beside_ns3(rounds: usize) -> Findings {
    let race = |row: &Row| {
        let (text, from_s) = (row.saturated_cell(WARMUP_S, MEASURED_S), LOAD_START_S + WARMUP_S);
        let label = COLUMNS.map(|column| row.text(column)).join(" ");
        let label = format!("{label} | {}", number(row.number("goodput_mbps")));
        Race::run(&label, rounds, || cost(&text, [from_s, from_s + MEASURED_S]).0, || ns3(row))
    };
    let (mut races, mut lines) = (Vec::new(), Vec::new());
    let mut sum_up = |title: &str, races: &[Race]| {
        let ratios = Race::ratios(races);
        lines.push(format!(
            "{title} | {} | {}",
            races.len(),
            ratios.around(ratios.geometric_mean())
        ));
    };
    for alike in rows("saturation", 77).chunk_by(|a, b| a.text("standard") == b.text("standard")) {
        let own: Vec<Race> = alike.iter().map(race).collect();
        sum_up(alike[0].text("standard"), &own);
        races.extend(own);
    }
    sum_up("All", &races);

    let summary =
        markdown(&["Standard", "Rows", "Times as fast as ns-3: geometric mean (range)"], lines);
    let each = Race::table(&["The row's first twelve columns", "Its Mbit/s"], &races);
    let details = format!("<details><summary>Every row</summary>\n\n{each}\n\n</details>");
    let (what, ratios) = ("The saturation table, times as fast as ns-3", Race::ratios(&races));
    let aim = Aim::by(what, ratios.geometric_mean(), &ratios, AtLeast(100.0));
    Findings { tables: vec![summary, details], aims: vec![aim] }
}
