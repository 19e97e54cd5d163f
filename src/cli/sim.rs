//! `airtap sim`.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::failure::{Failure, Outcome, status};
use super::options::Experiment;
use super::output::{self, ReportSink};
use crate::Simulation;

/// A run that is over by then shows no progress bar.
const SHORT_RUN: Duration = Duration::from_millis(500);
const EVENTS_PER_UPDATE: usize = 50_000;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    experiment: Experiment,
}

pub(super) fn main(Arguments { experiment }: &Arguments) -> Outcome {
    let scenario = experiment.load()?;
    let mut simulation = Simulation::new(&scenario)?;
    let sink = ReportSink::open(experiment.report.as_deref())?;

    // It draws only on a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {percent}%, {msg} simulated, {eta} to go")
        .expect("the template is valid");
    let bar =
        ProgressBar::new(scenario.plan.duration.unwrap_or_default().as_nanos()).with_style(style);
    let start = Instant::now();
    while let Some(simulated) = simulation.step(EVENTS_PER_UPDATE) {
        if start.elapsed() > SHORT_RUN {
            bar.set_message(simulated.to_string());
            bar.set_position(simulated.as_nanos());
        }
    }
    bar.finish_and_clear();

    let report = simulation.report();
    match experiment.reports_to_standard_output() {
        true => output::tell(&report),
        false => output::print(&report)?,
    }
    sink.write(&report)?;
    let failure = scenario.plan.layout.failure();
    failure.map_or(Ok(status::DONE), |cause| Err(Failure::failed(cause)))
}
