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
mod record;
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
struct Comparisons {
    failures: Vec<String>,
    table: Option<String>,
}

impl Comparisons {
    /// Records the next comparison under this name, by which docs/validation.md has it.
    fn of(&mut self, table: &str) -> &mut Self {
        self.table = Some(table.to_owned());
        self
    }

    fn add(&mut self, what: &str, ours: f64, expected: f64, tolerance: f64) {
        let error = if ours == expected { 0.0 } else { ours / expected - 1.0 };
        self.note(what, [ours, expected], 100.0 * error, 100.0 * tolerance, "%");
    }

    fn add_share(&mut self, what: &str, ours: f64, expected: f64, tolerance: f64) {
        self.note(what, [ours, expected], 100.0 * (ours - expected), 100.0 * tolerance, "points");
    }

    fn add_within(&mut self, what: &str, ours: f64, expected: f64, most: f64, unit: &str) {
        self.note(what, [ours, expected], ours - expected, most, unit);
    }

    fn note(
        &mut self,
        what: &str,
        both @ [ours, expected]: [f64; 2],
        error: f64,
        most: f64,
        unit: &str,
    ) {
        let mut line = format!("{what}: {ours:.3} against {expected:.3} ({error:+.2} {unit})");
        if let Some(table) = self.table.take() {
            record::record(&table, what, both, most, unit);
            line = format!("{table}, {line}");
        }
        println!("{line}");
        if error.is_nan() || error.abs() > most {
            self.failures.push(format!("{line} is not within {most:.1} {unit}"));
        }
    }

    #[track_caller]
    fn assert_all_near(self) {
        assert!(self.failures.is_empty(), "{}", self.failures.join("\n"));
    }
}

#[track_caller]
fn assert_near(what: &str, ours: f64, expected: f64, tolerance: f64) {
    let mut comparisons = Comparisons::default();
    comparisons.add(what, ours, expected, tolerance);
    comparisons.assert_all_near();
}
