//! What sets 802.11a, b and g apart: band, rates and timing.

use std::fmt;

use super::Mode;
use super::Rate::{self, Dsss, Ofdm};
use crate::engine::Span;
use crate::engine::settings::{Problem, choose};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Standard {
    A,
    B,
    /// With no 802.11b station present: short slots and no protection.
    G,
}

const NAMES: [&str; 3] = ["802.11a", "802.11b", "802.11g"];
const STANDARDS: [Standard; 3] = [Standard::A, Standard::B, Standard::G];

impl Standard {
    /// Takes `802.11a`, `11a` or `a`.
    pub fn named(name: &str) -> Result<Self, Problem> {
        let letters = name.trim().trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        match choose(&format!("802.11{letters}"), &NAMES, "") {
            Ok(index) => Ok(STANDARDS[index]),
            Err(_) => Err(Problem::new(format!("`{name}` is not a standard that airtap models"))
                .help(format!("the choices are: {}", NAMES.join(", ")))),
        }
    }

    /// From slowest to fastest.
    #[rustfmt::skip]
    pub fn rates(self) -> &'static [Rate] {
        match self {
            Self::A => &[Ofdm(12), Ofdm(18), Ofdm(24), Ofdm(36), Ofdm(48), Ofdm(72), Ofdm(96), Ofdm(108)],
            Self::B => &[Dsss(2), Dsss(4), Dsss(11), Dsss(22)],
            Self::G => &[
                Dsss(2), Dsss(4), Dsss(11), Ofdm(12), Ofdm(18), Dsss(22),
                Ofdm(24), Ofdm(36), Ofdm(48), Ofdm(72), Ofdm(96), Ofdm(108),
            ],
        }
    }

    /// For beacons, other management frames and group frames.
    pub fn lowest_rate(self) -> Rate {
        self.rates()[0]
    }

    pub fn highest_rate(self) -> Rate {
        self.rates()[self.rates().len() - 1]
    }

    pub fn default_rts_rate(self) -> Rate {
        if self == Self::B { Dsss(2) } else { Ofdm(12) }
    }

    pub fn can_decode(self, rate: Rate) -> bool {
        !matches!((self, rate), (Self::A, Dsss(_)) | (Self::B, Ofdm(_)))
    }

    pub fn mode(self, rate: Rate, short_preamble: bool) -> Mode {
        Mode { rate, short_preamble, signal_extension: self == Self::G }
    }

    /// aSlotTime, aSIFSTime and aCWmin are from tables 16-4, 17-21 and 18-5.
    pub fn slot(self) -> Span {
        Span::micros(if self == Self::B { 20 } else { 9 })
    }

    pub fn sifs(self) -> Span {
        Span::micros(if self == Self::A { 16 } else { 10 })
    }

    pub fn cw_min(self) -> u32 {
        if self == Self::B { 31 } else { 15 }
    }

    /// 10.3.7.
    pub fn difs(self) -> Span {
        self.sifs() + self.slot() * 2
    }
}

impl fmt::Display for Standard {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(NAMES[*self as usize])
    }
}
