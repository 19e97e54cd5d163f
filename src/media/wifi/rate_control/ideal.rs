//! The fastest rate that the receiver's latest SINR allows, which no real sender knows.

use super::{Algorithm, Choice, RateControl, Step, step_for};
use crate::engine::{Random, Time};

pub(super) const IDEAL: Algorithm = Algorithm {
    name: "ideal",
    start: |ladder, step| Box::new(Ideal { ladder: ladder.to_vec(), step }),
};

/// After so many failures the report is taken to be stale, and the slowest rate fetches a new one.
const FAILURES_BEFORE_DOUBT: u32 = 7;

struct Ideal {
    ladder: Vec<Step>,
    step: usize,
}

impl RateControl for Ideal {
    fn choose(&mut self, failures: u32, _now: Time, _draws: &mut Random) -> Choice {
        Choice::of(if failures < FAILURES_BEFORE_DOUBT { self.step } else { 0 })
    }

    fn on_report(&mut self, sinr: f64) {
        self.step = step_for(&self.ladder, sinr);
    }
}
