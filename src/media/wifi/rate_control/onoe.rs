//! Onoe, of the MadWifi driver, as Bicket describes it ("Bit-rate Selection in Wireless Networks",
//! 2005): once a second it lowers a rate that does badly, or gives it a credit, and ten credits
//! raise it.

use super::{Algorithm, Choice, Feedback, RateControl};
use crate::engine::{Random, Span, Time};

pub(super) const ONOE: Algorithm = Algorithm {
    name: "onoe",
    start: |ladder, step| Box::new(Onoe { step, top: ladder.len() - 1, ..Onoe::default() }),
};

const PERIOD: Span = Span::seconds(1);
/// Fewer frames than this are carried over to the next period.
const ENOUGH_FRAMES: u32 = 10;
const CREDITS_TO_RISE: u32 = 10;
/// A period earns a credit with fewer retries than one in so many frames.
const FRAMES_PER_RETRY: u32 = 10;

#[derive(Default)]
struct Onoe {
    step: usize,
    top: usize,
    credits: u32,
    next_review: Time,
    delivered: u32,
    retries: u32,
    given_up: u32,
}

impl Onoe {
    fn review(&mut self) {
        let Self { delivered, retries, given_up, .. } = *self;
        let is_enough = delivered + given_up >= ENOUGH_FRAMES;
        if (given_up > 0 && delivered == 0) || (is_enough && retries > delivered) {
            (self.step, self.credits) = (self.step.saturating_sub(1), 0);
        } else if !is_enough {
            return;
        } else if given_up > 0 || retries >= delivered.div_ceil(FRAMES_PER_RETRY) {
            self.credits = self.credits.saturating_sub(1);
        } else if self.credits + 1 < CREDITS_TO_RISE {
            self.credits += 1;
        } else {
            (self.step, self.credits) = (self.top.min(self.step + 1), 0);
        }
        (self.delivered, self.retries, self.given_up) = (0, 0, 0);
    }
}

impl RateControl for Onoe {
    fn choose(&mut self, failures: u32, now: Time, _draws: &mut Random) -> Choice {
        if now >= self.next_review {
            self.review();
            self.next_review = now + PERIOD;
        }
        // Four attempts at the rate, two at each of the next two below, and then the slowest.
        Choice::of(match failures {
            0..4 => self.step,
            4..8 => self.step.saturating_sub(failures as usize / 2 - 1),
            _ => 0,
        })
    }

    fn on_result(&mut self, feedback: &Feedback) {
        self.delivered += feedback.acknowledged;
        self.retries += feedback.sent - feedback.acknowledged;
        self.given_up += u32::from(feedback.has_given_up);
    }
}
