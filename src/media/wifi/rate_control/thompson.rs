//! Thompson sampling (Krotov, Kiryanov and Khorov, 2020): each rate's success is drawn from what
//! its fading counts allow, and the best draw times the rate wins.

use rand_distr::Beta;

use super::{Algorithm, Choice, Feedback, RateControl, Step};
use crate::engine::{Random, Time};

pub(super) const THOMPSON: Algorithm = Algorithm {
    name: "thompson-sampling",
    start: |ladder, _| Box::new(Thompson(ladder.iter().map(Arm::new).collect())),
};

/// The counts fall to 1/e in this many seconds.
const MEMORY_SECONDS: f64 = 1.0;

struct Thompson(Vec<Arm>);

struct Arm {
    bits_per_second: f64,
    successes: f64,
    failures: f64,
    counted_at: Time,
}

impl Arm {
    fn new(step: &Step) -> Self {
        let bits_per_second = step.mode.bit_rate().bits_per_second() as f64;
        Self { bits_per_second, successes: 0.0, failures: 0.0, counted_at: Time::ZERO }
    }

    fn fade(&mut self, now: Time) {
        let left = libm::exp(-(now - self.counted_at).as_seconds_f64() / MEMORY_SECONDS);
        (self.successes, self.failures, self.counted_at) =
            (left * self.successes, left * self.failures, now);
    }
}

impl RateControl for Thompson {
    fn choose(&mut self, _failures: u32, now: Time, draws: &mut Random) -> Choice {
        let (mut winner, mut most) = (0, 0.0);
        for (step, arm) in self.0.iter_mut().enumerate().rev() {
            if arm.bits_per_second <= most {
                break;
            }
            arm.fade(now);
            let belief =
                Beta::new(1.0 + arm.successes, 1.0 + arm.failures).expect("both are at least 1");
            let throughput = arm.bits_per_second * draws.sample(belief);
            if throughput > most {
                (winner, most) = (step, throughput);
            }
        }
        Choice::of(winner)
    }

    fn on_result(&mut self, feedback: &Feedback) {
        let arm = &mut self.0[feedback.step];
        arm.fade(feedback.now);
        arm.successes += f64::from(feedback.acknowledged);
        arm.failures += f64::from(feedback.sent - feedback.acknowledged);
    }
}
