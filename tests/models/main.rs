//! The models in simulated time, through the public API.

mod bianchi;
mod internet;
mod wifi_behaviour;
mod wifi_reference;

use airtap::{Report, Scenario, Simulation};

/// Runs a scenario, and checks that its frames are all accounted for.
fn simulate(text: &str) -> Report {
    let scenario = Scenario::parse(text).unwrap_or_else(|error| panic!("{error}"));
    let report = Simulation::new(&scenario).unwrap().run();
    let frames = report.frames;
    assert_eq!(
        frames.entered,
        frames.delivered + frames.in_flight + report.drops.values().sum::<u64>()
    );
    report
}

fn flow_mbps(report: &Report, flow: usize) -> f64 {
    report.flows[flow].goodput_bps as f64 / 1e6
}

fn total_mbps(report: &Report) -> f64 {
    (0..report.flows.len()).map(|flow| flow_mbps(report, flow)).sum()
}

/// Prints the comparison, for `--nocapture`, and fails if it is off by more than `tolerance`.
#[track_caller]
fn assert_near(what: &str, ours: f64, expected: f64, tolerance: f64) {
    let error = if ours == expected { 0.0 } else { ours / expected - 1.0 };
    println!("{what}: {ours:.3} against {expected:.3} ({:+.2} %)", 100.0 * error);
    assert!(
        error.abs() <= tolerance,
        "{what}: {ours} is not within {} % of {expected}",
        100.0 * tolerance
    );
}
