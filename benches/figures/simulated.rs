//! What a simulated second costs, and the table that sets it beside ns-3's.

use std::time::Duration;

use airtap::{Report, Scenario, Simulation};

use crate::findings::markdown;
use crate::programs::timed;
use crate::sample::{Sample, number};
use crate::testbed::MBPS;
use crate::turns::{Turn, take_turns};

pub const COST: &str = "ms for each simulated second";

pub fn simulation(text: &str) -> Simulation {
    let scenario = Scenario::parse(text).unwrap_or_else(|error| panic!("{error}"));
    Simulation::new(&scenario).expect("it has a duration")
}

pub fn total_mbps(report: &Report) -> f64 {
    report.flows.iter().map(|flow| flow.goodput_bps as f64 / 1e6).sum()
}

/// Between two simulated times, of which the second is the scenario's end.
pub fn cost(text: &str, [from_s, to_s]: [f64; 2]) -> (Turn, Report) {
    let mut simulation = simulation(text);
    simulation.advance(Duration::from_secs_f64(from_s));
    let seconds = timed(|| simulation.advance(Duration::MAX)).1;
    let report = simulation.report();
    (Turn::of(COST, 1e3 * seconds / (to_s - from_s)).and(MBPS, total_mbps(&report)), report)
}

/// One set-up in both simulators.
pub struct Race {
    pub times_as_fast: f64,
    cells: String,
}

impl Race {
    /// `ns3` gives its wall seconds for each simulated one, and its goodput in Mbit/s.
    pub fn run(
        label: &str,
        rounds: usize,
        airtap: impl Fn() -> Turn,
        ns3: impl Fn() -> [f64; 2],
    ) -> Self {
        let ns3 = || {
            let [seconds, mbps] = ns3();
            Turn::of(COST, 1e3 * seconds).and(MBPS, mbps)
        };
        let contestants: [(_, &dyn Fn() -> Turn); 2] = [("airtap", &airtap), ("ns-3", &ns3)];
        let [ours, theirs] = take_turns(rounds, contestants, |run, _| run());
        let ratios = theirs.over(&ours);
        let figures = [ours.figure(MBPS), theirs.figure(MBPS), ours.first(), theirs.first()];
        let figures = figures.map(|sample| number(sample.median())).join(" | ");
        Self { times_as_fast: ratios.median(), cells: format!("{label} | {figures} | {ratios}") }
    }

    pub fn ratios(races: &[Self]) -> Sample {
        races.iter().map(|race| race.times_as_fast).collect()
    }

    /// `titles` head the cells of the labels.
    pub fn table(titles: &[&str], races: &[Self]) -> String {
        let heading = [
            "airtap, Mbit/s",
            "ns-3",
            "airtap, ms for each simulated second",
            "ns-3",
            "Times as fast",
        ];
        markdown(&[titles, &heading].concat(), races.iter().map(|race| race.cells.clone()))
    }
}
