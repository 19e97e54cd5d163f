//! One rate, whatever happens.

use super::{Choice, RateControl};
use crate::engine::{Random, Time};
use crate::media::wifi::phy::{Mode, Transceiver};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in super::super) enum Pin {
    /// Of 802.11a, b or g, in units of 500 kbit/s.
    Rate(u8),
    Mcs(u8),
}

pub(super) struct OnlyStep;

impl Pin {
    /// What comes closest among the `modes` that `sender` shares with a receiver.
    pub fn nearest(self, modes: &[Mode], sender: &Transceiver) -> Mode {
        let most = match (self, modes[0].format.is_ht()) {
            (Self::Rate(rate), true) => return sender.legacy_mode(rate),
            (Self::Mcs(mcs), false) => Mode::reference_rate(mcs),
            (Self::Rate(most) | Self::Mcs(most), _) => most,
        };
        let allowed = modes.iter().filter(|mode| mode.rate <= most);
        *allowed.max_by_key(|mode| (mode.width, mode.streams, mode.rate)).unwrap_or(&modes[0])
    }
}

impl RateControl for OnlyStep {
    fn choose(&mut self, _failures: u32, _now: Time, _draws: &mut Random) -> Choice {
        Choice::of(0)
    }
}
