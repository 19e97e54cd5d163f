//! How a delay varies.

use rand_distr::{Exp1, StandardNormal};
use serde::Deserialize;

use crate::engine::{Random, Span};

/// That of netem's table.
const PARETO_SHAPE: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "distribution", rename_all = "lowercase")]
pub(super) enum Distribution {
    /// Up to the jitter either way. For the others, the jitter is the standard deviation.
    #[default]
    Uniform,
    Normal,
    Exponential,
    Pareto,
}

impl Distribution {
    /// The mean is `delay`, unless draws would fall below zero.
    pub fn draw(self, delay: Span, jitter: Span, draws: &mut Random) -> Span {
        let deviations = match self {
            _ if jitter == Span::ZERO => return delay,
            Self::Uniform => {
                return delay + Span::nanos(draws.up_to(2 * jitter.as_nanos())) - jitter;
            }
            Self::Normal => draws.sample(StandardNormal),
            Self::Exponential => draws.sample(Exp1) - 1.0,
            // From 1 on, its mean is 3/2 and its variance 3/4.
            Self::Pareto => (libm::exp(draws.sample(Exp1) / PARETO_SHAPE) - 1.5) / 0.75f64.sqrt(),
        };
        Span::from_seconds_f64(delay.as_seconds_f64() + deviations * jitter.as_seconds_f64())
    }

    pub fn least(self, delay: Span, jitter: Span) -> Span {
        if self == Self::Normal && jitter > Span::ZERO { Span::ZERO } else { delay - jitter }
    }
}
