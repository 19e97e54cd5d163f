//! Who gets which resource blocks in a subframe.

mod downlink;
mod uplink;

use serde::Deserialize;

use super::phy::Subframe;
pub(super) use downlink::{Bank, Candidate, Downlink};
pub(super) use uplink::{LEAST_GRANT, Request, Uplink};

/// The time constant of past throughput, in subframes.
const MEMORY: f64 = 99.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "scheduler", rename_all = "lowercase")]
pub(super) enum Policy {
    Rr,
    #[default]
    Pf,
    FdMt,
    TdMt,
    Tta,
    FdBet,
    TdBet,
    FdTbfq,
    TdTbfq,
    Pss,
    Cqa,
}

/// What a scheduler remembers of a UE in one direction. Rates are in bytes per subframe.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct History {
    pub guaranteed: f64,
    average: f64,
    /// The same over only the subframes in which PSS has shortlisted it.
    shortlisted_average: f64,
    /// The tokens that it has given to the bank, less those that it has taken.
    credit: f64,
    last_served: Subframe,
    updated: Subframe,
}

impl History {
    pub fn new(guaranteed: f64, now: Subframe) -> Self {
        Self { guaranteed, updated: now, ..Self::default() }
    }

    /// Catches up with the subframes in which nobody looked.
    pub fn advance(&mut self, now: Subframe) {
        let elapsed = (now - std::mem::replace(&mut self.updated, now)) as f64;
        let kept = 1.0 - 1.0 / MEMORY;
        self.average *= if elapsed == 1.0 { kept } else { libm::pow(kept, elapsed) };
        self.credit += self.guaranteed * elapsed;
    }

    pub fn on_served(&mut self, bytes: u32) {
        self.average += f64::from(bytes) / MEMORY;
        self.credit -= f64::from(bytes);
        self.last_served = self.updated;
    }

    /// Never zero, so that it can divide.
    fn throughput(&self) -> f64 {
        self.average.max(1e-3)
    }

    fn is_below_guarantee(&self) -> bool {
        self.average < self.guaranteed
    }
}
