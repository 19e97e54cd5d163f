//! Channel numbers, their frequencies, and how much one channel leaks into another.

use super::Standard;
use crate::engine::units::{Decibels, Hertz, from_decibels};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) struct Channel {
    pub number: u8,
    centre_mhz: u32,
    width_mhz: u32,
}

impl Channel {
    /// The channels of a standard, the default first (table 15-6; 17.3.8.4.2 and annex E).
    pub fn all(standard: Standard) -> Vec<Self> {
        let channel = |number: u8| Self {
            number,
            centre_mhz: match (standard, number) {
                (Standard::A, _) => 5000 + 5 * u32::from(number),
                (_, 14) => 2484,
                _ => 2407 + 5 * u32::from(number),
            },
            width_mhz: if standard == Standard::B { 22 } else { 20 },
        };
        match standard {
            Standard::A => [36..=64, 100..=144, 149..=165]
                .into_iter()
                .flat_map(|block| block.step_by(4).map(channel))
                .collect(),
            Standard::B => (1..=14).map(channel).collect(),
            Standard::G => (1..=13).map(channel).collect(),
        }
    }

    pub fn carrier(self) -> Hertz {
        Hertz(f64::from(self.centre_mhz) * 1e6)
    }

    pub fn has_same_centre(self, other: Channel) -> bool {
        self.centre_mhz == other.centre_mhz
    }

    /// The share of this channel's power that falls into `other`, taking both as flat.
    pub fn share_within(self, other: Channel) -> f64 {
        let apart = self.centre_mhz.abs_diff(other.centre_mhz);
        let overlap = ((self.width_mhz + other.width_mhz) / 2).saturating_sub(apart);
        f64::from(overlap.min(self.width_mhz).min(other.width_mhz)) / f64::from(self.width_mhz)
    }

    /// Thermal noise at 290 K, raised by a receiver's noise figure.
    pub fn noise_mw(self, noise_figure: Decibels) -> f64 {
        const BOLTZMANN: f64 = 1.380_649e-23;
        let watts = BOLTZMANN * 290.0 * f64::from(self.width_mhz) * 1e6;
        watts * 1e3 * from_decibels(noise_figure.0)
    }
}
