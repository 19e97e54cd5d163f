//! How a sender picks the rate of its data frames, for each receiver anew.
//!
//! Every algorithm works on a ladder of modes, from the slowest, each of which needs a better
//! signal than the one before. So those made for 802.11a, b and g serve the later standards too.

mod arf;
mod ideal;
mod minstrel;
mod minstrel_ht;
mod onoe;
mod pinned;
mod record;
mod rraa;
#[cfg(test)]
mod tests;
mod thompson;

use super::mac::Step;
use super::phy::{Mode, Transceiver};
use crate::engine::{Random, Time};
pub(super) use pinned::Pin;

/// Every `rate_control` that adapts.
pub(super) const ALGORITHMS: &[Algorithm] = &[
    minstrel::MINSTREL,
    minstrel_ht::MINSTREL_HT,
    ideal::IDEAL,
    thompson::THOMPSON,
    arf::ARF,
    arf::AARF,
    arf::CARA,
    onoe::ONOE,
    rraa::RRAA,
];

pub(super) trait RateControl {
    /// For a frame that follows `failures` unanswered ones.
    fn choose(&mut self, failures: u32, now: Time, draws: &mut Random) -> Choice;

    fn on_result(&mut self, _feedback: &Feedback) {}

    /// The receiver heard the latest frame at this SINR, in the terms of [`Step::needed_sinr`].
    fn on_report(&mut self, _sinr: f64) {}
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Choice {
    pub step: usize,
    /// A trial of a rate, which risks only one MPDU.
    pub is_probe: bool,
    pub wants_rts: bool,
}

/// What came of an exchange.
#[derive(Clone, Copy, Debug)]
pub(super) struct Feedback {
    pub step: usize,
    /// In MPDUs. None were sent if an RTS went unanswered.
    pub sent: u32,
    pub acknowledged: u32,
    pub had_rts: bool,
    pub has_given_up: bool,
    pub now: Time,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Algorithm {
    pub name: &'static str,
    /// Takes the ladder, and the step that the signal at association allows.
    start: fn(&[Step], usize) -> Box<dyn RateControl>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Policy {
    /// Minstrel-HT if both radios have 802.11n or later, and else Minstrel.
    Default,
    Pinned(Pin),
    Adaptive(Algorithm),
}

impl PartialEq for Algorithm {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Choice {
    fn of(step: usize) -> Self {
        Self { step, ..Self::default() }
    }
}

impl Feedback {
    /// For algorithms that know only success and failure: most of the MPDUs came through.
    fn is_success(&self) -> bool {
        2 * self.acknowledged > self.sent
    }
}

/// The fastest step that `sinr` is good enough for, or else the slowest.
fn step_for(ladder: &[Step], sinr: f64) -> usize {
    ladder.partition_point(|step| step.needed_sinr <= sinr).saturating_sub(1)
}

impl Policy {
    pub fn default_algorithm(is_ht: bool) -> Algorithm {
        if is_ht { minstrel_ht::MINSTREL_HT } else { minstrel::MINSTREL }
    }

    /// The fastest that `radio` would send in to one like itself.
    pub fn top_mode(self, radio: &Transceiver) -> Mode {
        let modes = radio.modes_to(radio);
        match self {
            Self::Pinned(pin) => pin.nearest(&modes, radio),
            _ => modes.into_iter().max_by_key(|mode| mode.bit_rate()).expect("a radio has modes"),
        }
    }

    pub fn start(self, ladder: &[Step], sinr: f64) -> Box<dyn RateControl> {
        let algorithm = match self {
            Self::Adaptive(algorithm) if ladder.len() > 1 => algorithm,
            Self::Default if ladder.len() > 1 => {
                Self::default_algorithm(ladder[0].mode.format.is_ht())
            }
            _ => return Box::new(pinned::OnlyStep),
        };
        (algorithm.start)(ladder, step_for(ladder, sinr))
    }
}
