//! The models in simulated time, through the public API.

mod any_scenario;
mod bianchi;
mod flow_behaviour;
mod flow_changes;
mod flow_experiments;
mod flow_paper;
mod internet;
mod lte_features;
mod lte_random;
mod lte_reference;
mod lte_row;
mod queues_reference;
mod radio_world;
mod reference_row;
mod routing;
mod tcp;
mod wave;
mod wifi_behaviour;
mod wifi_features;
mod wifi_links;
mod wifi_multi_user;
mod wifi_power;
mod wifi_random;
mod wifi_reference;
mod wifi_roaming;
mod wires;

use airtap::{LteReport, RadioReport, Report, Scenario, Simulation};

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

/// The node's first.
fn radio<'a>(report: &'a Report, node: &str) -> &'a RadioReport {
    let mut own = report.interfaces.iter().filter(|interface| interface.node == node);
    own.find_map(|interface| interface.radio.as_ref()).unwrap()
}

fn ue<'a>(report: &'a Report, node: &str) -> &'a LteReport {
    let own = report.interfaces.iter().filter(|interface| interface.node == node);
    own.filter_map(|interface| interface.lte.as_ref()).next_back().unwrap()
}

/// Prints each comparison, for `--nocapture`, and keeps those that are off by too much.
#[derive(Default)]
struct Comparisons(Vec<String>);

impl Comparisons {
    fn add(&mut self, what: &str, ours: f64, expected: f64, tolerance: f64) {
        let error = if ours == expected { 0.0 } else { ours / expected - 1.0 };
        self.note(
            format!("{what}: {ours:.3} against {expected:.3} ({:+.2} %)", 100.0 * error),
            error,
            tolerance,
        );
    }

    fn add_share(&mut self, what: &str, ours: f64, expected: f64, tolerance: f64) {
        let error = ours - expected;
        self.note(
            format!("{what}: {ours:.3} against {expected:.3} ({:+.2} points)", 100.0 * error),
            error,
            tolerance,
        );
    }

    fn note(&mut self, line: String, error: f64, tolerance: f64) {
        println!("{line}");
        if error.is_nan() || error.abs() > tolerance {
            self.0.push(format!("{line} is not within {:.1}", 100.0 * tolerance));
        }
    }

    #[track_caller]
    fn assert_all_near(self) {
        assert!(self.0.is_empty(), "{}", self.0.join("\n"));
    }
}

#[track_caller]
fn assert_near(what: &str, ours: f64, expected: f64, tolerance: f64) {
    let mut comparisons = Comparisons::default();
    comparisons.add(what, ours, expected, tolerance);
    comparisons.assert_all_near();
}
