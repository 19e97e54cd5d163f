//! The round trip, and the retransmission timeout that follows from it (RFC 6298).

use crate::engine::Span;

const FIRST_TIMEOUT: Span = Span::seconds(1);
/// Linux's, in place of the RFC's least timeout of a second.
const LEAST_MARGIN: Span = Span::millis(200);
const LONGEST_TIMEOUT: Span = Span::seconds(120);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RoundTrip {
    /// `None` before the first sample.
    pub smoothed: Option<Span>,
    variation: Span,
    pub least: Span,
}

impl RoundTrip {
    pub fn add(&mut self, sample: Span) {
        let mix = |old: Span, new: Span, parts: u32| {
            Span::nanos((old * (parts - 1) + new).as_nanos() / u64::from(parts))
        };
        *self = match self.smoothed {
            None => Self {
                smoothed: Some(sample),
                variation: mix(Span::ZERO, sample, 2),
                least: sample,
            },
            Some(smoothed) => Self {
                smoothed: Some(mix(smoothed, sample, 8)),
                variation: mix(self.variation, (smoothed - sample).max(sample - smoothed), 4),
                least: self.least.min(sample),
            },
        };
    }

    /// After so many timeouts in a row.
    pub fn timeout(&self, timeouts: u32) -> Span {
        let first = self
            .smoothed
            .map_or(FIRST_TIMEOUT, |smoothed| smoothed + (self.variation * 4).max(LEAST_MARGIN));
        (first * (1 << timeouts.min(16))).min(LONGEST_TIMEOUT.max(first))
    }
}
