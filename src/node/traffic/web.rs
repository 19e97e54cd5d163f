//! The web browsing of 3GPP TR 25.892: a main object, its embedded objects one after another over
//! the same connection, and then time to read.

use rand_distr::{Exp1, StandardNormal};

use super::Flow;
use crate::engine::{Random, Span, Time};

pub(super) const REQUEST_BYTES: u64 = 350;
pub(super) const USUAL_READING_TIME: Span = Span::seconds(30);
const MEAN_PARSING_TIME: Span = Span::millis(130);
const LARGEST_OBJECT: f64 = 2_000_000.0;

#[derive(Debug, Default)]
pub(in super::super) struct Browser {
    /// How much of the stream must come for the latest request to be answered.
    awaited: u64,
    pub(super) is_waiting: bool,
    next_request: Time,
    page_began: Time,
    /// `None` while it has not seen the page's main object.
    embedded_left: Option<u32>,
}

/// Lognormal within its bounds.
fn object_bytes(is_main: bool, draws: &mut Random) -> u64 {
    let (mu, sigma, least) = if is_main { (8.35, 1.37, 100.0) } else { (6.17, 2.36, 50.0) };
    let sizes = std::iter::repeat_with(|| libm::exp(mu + sigma * draws.sample(StandardNormal)));
    sizes.into_iter().find(|size| (least..=LARGEST_OBJECT).contains(size)).unwrap_or(least) as u64
}

/// Pareto with a shape of 1.1, from 2 and cut off at 55, less 2.
fn embedded_objects(draws: &mut Random) -> u32 {
    ((2.0 * libm::exp(draws.sample(Exp1) / 1.1)).min(55.0) - 2.0).round() as u32
}

impl Browser {
    /// How many bytes to write, and when to be called again.
    pub(super) fn step(
        &mut self,
        received: u64,
        reading_time: Span,
        flow: &mut Flow,
        is_counted: bool,
        now: Time,
    ) -> (u64, Time) {
        if self.is_waiting && received < self.awaited {
            return (0, Time::NEVER);
        } else if std::mem::take(&mut self.is_waiting) {
            let has_main = self.embedded_left.is_none();
            let left = self
                .embedded_left
                .map_or_else(|| embedded_objects(&mut flow.draws), |left| left - 1);
            self.embedded_left = (left > 0).then_some(left);
            if left == 0 && is_counted {
                flow.counts.page_loads.get_or_insert_default().record(now - self.page_began);
            }
            let mean = if left == 0 {
                reading_time
            } else if has_main {
                MEAN_PARSING_TIME
            } else {
                Span::ZERO
            };
            self.next_request = now + flow.draws.exponential(mean);
        }
        if now < self.next_request {
            return (0, self.next_request);
        }
        if self.embedded_left.is_none() {
            self.page_began = now;
        }
        flow.requested_bytes = object_bytes(self.embedded_left.is_none(), &mut flow.draws);
        (self.awaited, self.is_waiting) = (self.awaited + flow.requested_bytes, true);
        (REQUEST_BYTES, Time::NEVER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_means_are_those_of_the_report() {
        let mut draws = Random::new(1, "", "");
        let mut mean = |draw: &dyn Fn(&mut Random) -> f64| {
            (0..400_000).map(|_| draw(&mut draws)).sum::<f64>() / 400_000.0
        };
        assert!((mean(&|draws| object_bytes(true, draws) as f64) / 10_710.0 - 1.0).abs() < 0.03);
        assert!((mean(&|draws| object_bytes(false, draws) as f64) / 7758.0 - 1.0).abs() < 0.08);
        assert!((mean(&|draws| embedded_objects(draws).into()) / 5.64 - 1.0).abs() < 0.03);
    }
}
