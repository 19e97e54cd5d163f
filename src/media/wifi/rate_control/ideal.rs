//! The fastest rate that the receiver's SINR allows, which no real sender knows.

use super::{Algorithm, Choice, Feedback, RateControl, Step, step_for};
use crate::engine::{Random, Time};

pub(super) const IDEAL: Algorithm = Algorithm {
    name: "ideal",
    start: |ladder, step| {
        Box::new(Ideal { ladder: ladder.to_vec(), allowed: [step; REPORTS], unreported: 0 })
    },
};

/// It goes by the best of so many, since a slow frame may come through a collision and report that.
const REPORTS: usize = 6;
/// After so many frames with no report the old ones are stale, and the slowest rate fetches a new one.
const FRAMES_BEFORE_DOUBT: u32 = 7;

struct Ideal {
    ladder: Vec<Step>,
    /// The step that each of the latest reports allows.
    allowed: [usize; REPORTS],
    unreported: u32,
}

impl RateControl for Ideal {
    fn choose(&mut self, _failures: u32, _now: Time, _draws: &mut Random) -> Choice {
        match self.unreported < FRAMES_BEFORE_DOUBT {
            true => Choice::of(self.allowed.into_iter().fold(0, usize::max)),
            false => Choice { is_probe: true, ..Choice::of(0) },
        }
    }

    fn on_result(&mut self, feedback: &Feedback) {
        self.unreported = self.unreported.saturating_add(u32::from(feedback.sent > 0));
    }

    fn on_report(&mut self, sinr: f64) {
        // The frame that brought this report has been counted too.
        let stale = if self.unreported > FRAMES_BEFORE_DOUBT { REPORTS } else { 1 };
        self.allowed.rotate_right(stale);
        self.allowed[..stale].fill(step_for(&self.ladder, sinr));
        self.unreported = 0;
    }
}
