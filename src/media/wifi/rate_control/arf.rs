//! Auto rate fallback and two of its heirs: up after a run of successes, down after two failures.
//!
//! - ARF (Kamerman and Monteban, 1997) also falls back if the first frame at a new rate fails.
//! - AARF (Lacage, Manshaei and Turletti, 2004) then waits twice as long before it tries again.
//! - CARA (Kim, Kim, Choi and Qiao, 2006) sends an RTS after a failure, so that only a frame which
//!   cannot have collided lowers the rate.

use super::{Algorithm, Choice, Feedback, RateControl, Step};
use crate::engine::{Random, Time};

pub(super) const ARF: Algorithm =
    Algorithm { name: "arf", start: |ladder, step| start(Variant::Arf, ladder, step) };
pub(super) const AARF: Algorithm =
    Algorithm { name: "aarf", start: |ladder, step| start(Variant::Aarf, ladder, step) };
pub(super) const CARA: Algorithm =
    Algorithm { name: "cara", start: |ladder, step| start(Variant::Cara, ladder, step) };

/// The rate rises after so many successes in a row, or half as many frames again in all.
const SUCCESSES_TO_RISE: u32 = 10;
const MOST_SUCCESSES_TO_RISE: u32 = 60;
const FAILURES_TO_FALL: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Arf,
    Aarf,
    Cara,
}

struct Arf {
    variant: Variant,
    step: usize,
    top: usize,
    successes_to_rise: u32,
    /// At this rate: all frames, and the latest run of successes or failures.
    frames: u32,
    successes: u32,
    failures: u32,
    has_just_risen: bool,
}

fn start(variant: Variant, ladder: &[Step], step: usize) -> Box<dyn RateControl> {
    Box::new(Arf {
        variant,
        step,
        top: ladder.len() - 1,
        successes_to_rise: SUCCESSES_TO_RISE,
        frames: 0,
        successes: 0,
        failures: 0,
        has_just_risen: false,
    })
}

impl Arf {
    fn go_to(&mut self, step: usize) {
        self.has_just_risen = step > self.step && self.variant != Variant::Cara;
        (self.step, self.frames, self.successes, self.failures) = (step, 0, 0, 0);
    }
}

impl RateControl for Arf {
    fn choose(&mut self, _failures: u32, _now: Time, _draws: &mut Random) -> Choice {
        let wants_rts = self.variant == Variant::Cara && self.failures > 0;
        Choice { step: self.step, is_probe: self.has_just_risen, wants_rts }
    }

    fn on_result(&mut self, feedback: &Feedback) {
        if feedback.sent == 0 {
            return;
        }
        self.frames += 1;
        if feedback.is_success() {
            (self.successes, self.failures, self.has_just_risen) = (self.successes + 1, 0, false);
            if self.successes >= self.successes_to_rise
                || 2 * self.frames >= 3 * self.successes_to_rise
            {
                self.go_to(self.top.min(self.step + 1));
            }
            return;
        }
        (self.successes, self.failures) = (0, self.failures + 1);
        if self.has_just_risen || self.failures >= FAILURES_TO_FALL {
            self.successes_to_rise = match self.has_just_risen && self.variant == Variant::Aarf {
                true => MOST_SUCCESSES_TO_RISE.min(2 * self.successes_to_rise),
                false => SUCCESSES_TO_RISE,
            };
            self.go_to(self.step.saturating_sub(1));
        }
    }
}
