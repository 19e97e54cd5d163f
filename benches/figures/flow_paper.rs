//! All of each experiment of the paper on flow-level Wi-Fi, for docs/validation.md.

#[path = "../../tests/models/flow_experiments.rs"]
mod experiments;

use experiments::{Both, cell_mbps, city_errors, lone_seconds, near_and_far_mbps};

use crate::findings::{Findings, markdown};

const FLOWS: [u32; 9] = [1, 3, 7, 10, 15, 20, 35, 70, 100];

fn percent_off([flow, packet]: Both<f64>) -> f64 {
    100.0 * (flow / packet - 1.0)
}

fn cells() -> String {
    let mut rows = Vec::new();
    for (transport, seconds) in [("UDP", 10), ("TCP", 45)] {
        for mcs in 2..=5 {
            let off = |flows| percent_off(cell_mbps(transport == "TCP", mcs, flows, seconds));
            let cells = FLOWS.map(|flows| format!("{:+.1}", off(flows))).join(" | ");
            rows.push(format!("{transport}, MCS {mcs} | {cells}"));
        }
    }
    let flows = FLOWS.map(|flows| flows.to_string());
    let heading = ["A cell's goodput: % off, by flows. The paper has 1.5"]
        .into_iter()
        .chain(flows.iter().map(String::as_str));
    markdown(&heading.collect::<Vec<_>>(), rows)
}

fn near_and_far() -> String {
    let row = |metres: f64| {
        let both = near_and_far_mbps(metres).map(|mbps| format!("{:.2}; {:.2}", mbps[0], mbps[1]));
        format!("{metres} | {}", both.join(" | "))
    };
    let heading = [
        "The far station, m. In the paper its share ends at 51.5",
        "Near; far, Mbit/s",
        "Packet-level",
    ];
    markdown(&heading, [40.0, 50.0, 51.4, 51.5, 65.0].map(row))
}

fn transfers() -> String {
    let [flow, packet] = lone_seconds();
    let off = flow.into_iter().zip(packet).map(|both| percent_off(both.into()).abs());
    let lone = off.fold(0.0, f64::max);
    let [mean, worst] = city_errors(125).map(|error| 100.0 * error);
    let rows = [
        format!(
            "Durations of five lone flows, of 10 to 30 MB | 5 % on average | {lone:.1} % at worst"
        ),
        format!(
            "22 cells and 126 stations, bytes in each 10 s of 1250 | 10 % on average, 12.5 % at worst | \
             {mean:.2} % on average, {worst:.1} % at worst"
        ),
    ];
    markdown(&["Experiment", "The paper's error", "Ours"], rows)
}

pub fn experiments(rounds: usize) -> Findings {
    assert!(rounds == 1, "these figures depend on no clock, so they have just one round");
    Findings { tables: vec![cells(), near_and_far(), transfers()], aims: Vec::new() }
}
