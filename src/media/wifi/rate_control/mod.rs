//! How a sender picks the rate of its data frames, for each receiver anew.

mod constant;
mod minstrel;

use super::phy::Rate;
use super::settings::RadioSettings;
use crate::engine::{Random, Time};

/// Every `rate_control`, the default first.
pub(super) const ALGORITHMS: &[Algorithm] = &[minstrel::ALGORITHM];

pub(super) trait RateControl {
    /// The rate for a frame that has been sent in vain `failures` times.
    fn rate_for(&mut self, failures: u32, now: Time, draws: &mut Random) -> Rate;

    /// Of the MPDUs `sent` together at `rate`, so many were acknowledged.
    fn on_result(&mut self, rate: Rate, sent: u32, acknowledged: u32);
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Algorithm {
    pub name: &'static str,
    start: fn(&RadioSettings) -> Box<dyn RateControl>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Policy {
    Pinned(Rate),
    Adaptive(Algorithm),
}

impl Policy {
    pub fn start(self, settings: &RadioSettings) -> Box<dyn RateControl> {
        match self {
            Self::Pinned(rate) => Box::new(constant::Constant(rate)),
            Self::Adaptive(algorithm) => (algorithm.start)(settings),
        }
    }
}
