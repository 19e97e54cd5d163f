//! The physical layer: resource blocks, block sizes, link adaptation, errors and fading.
//!
//! The files in `tables` are inputs measured with ns-3.44; `tests/reference/README.md` says how.

mod adaptation;
mod errors;
mod fading;
mod grid;
mod information;
#[cfg(test)]
mod tests;

pub(super) use adaptation::{CqiScale, HIGHEST_MCS, Mcs};
pub(super) use errors::{SoftBuffer, control_error_rate};
pub(super) use fading::{Fading, FadingKeys};
pub(super) use grid::{BLOCK_HZ, Blocks, Grid, MOST_BLOCKS, MOST_GROUPS, PerBlock};

use serde::Deserialize;

use crate::engine::{Span, Time};

/// Milliseconds since the start. All cells are in step.
pub(super) type Subframe = u64;

pub(super) const SUBFRAME: Span = Span::millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename = "direction", rename_all = "lowercase")]
pub(super) enum Direction {
    Down,
    Up,
}

impl Direction {
    pub fn reverse(self) -> Self {
        if self == Self::Down { Self::Up } else { Self::Down }
    }
}

pub(super) fn start_of(subframe: Subframe) -> Time {
    Time::after_start(Span::nanos(subframe.saturating_mul(SUBFRAME.as_nanos())))
}

/// The subframes that it takes to cover a span.
pub(super) fn subframes_in(span: Span) -> Subframe {
    span.as_nanos().div_ceil(SUBFRAME.as_nanos())
}

/// The first that does not begin before `time`.
pub(super) fn subframe_from(time: Time) -> Subframe {
    subframes_in(time.since_start())
}

fn rows(table: &str) -> impl Iterator<Item = Vec<f64>> {
    let numbers = |line: &str| {
        line.split(',').map(|field| field.parse().expect("the tables hold numbers")).collect()
    };
    table.lines().filter(|line| !line.starts_with('#')).map(numbers)
}
