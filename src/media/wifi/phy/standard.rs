//! What sets the generations of Wi-Fi apart: bands, widths, streams, aggregates and timing.

use std::fmt;

use super::{Band, Format};
use crate::engine::Span;
use crate::engine::settings::Problem;

/// Within one band, two radios use the lesser of their standards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in super::super) enum Standard {
    B,
    A,
    G,
    N,
    Ac,
    Ax,
    Be,
}

/// Each with its letters and its other names.
const NAMES: [(Standard, &[&str]); 7] = [
    (Standard::A, &["a"]),
    (Standard::B, &["b"]),
    (Standard::G, &["g"]),
    (Standard::N, &["n", "wifi4"]),
    (Standard::Ac, &["ac", "wifi5"]),
    (Standard::Ax, &["ax", "wifi6", "wifi6e"]),
    (Standard::Be, &["be", "wifi7"]),
];

#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Timing {
    pub slot: Span,
    pub sifs: Span,
    pub cw_min: u32,
}

impl Standard {
    /// Takes `802.11ax`, `11ax`, `ax` or `Wi-Fi 6`.
    pub fn named(name: &str) -> Result<Self, Problem> {
        let plain = name.to_lowercase().replace(['-', '_', '.', ' '], "");
        let letters = ["ieee", "802", "11"]
            .iter()
            .fold(plain.as_str(), |rest, prefix| rest.strip_prefix(prefix).unwrap_or(rest));
        let found = NAMES.iter().find(|(_, names)| names.contains(&letters));
        found.map(|(standard, _)| *standard).ok_or_else(|| {
            let choices = NAMES.map(|(standard, _)| standard.to_string()).join(", ");
            Problem::new(format!("`{name}` is not a standard that airtap models"))
                .help(format!("the choices are: {choices}"))
        })
    }

    /// The newest that it sends and receives.
    pub fn format(self) -> Format {
        match self {
            Self::B => Format::Dsss,
            Self::A | Self::G => Format::Ofdm,
            Self::N => Format::Ht,
            Self::Ac => Format::Vht,
            Self::Ax => Format::He,
            Self::Be => Format::Eht,
        }
    }

    /// 802.11n and later: MCSs, QoS and aggregation.
    pub fn is_ht(self) -> bool {
        self >= Self::N
    }

    /// The default first.
    pub fn bands(self) -> &'static [Band] {
        match self {
            Self::B | Self::G => &[Band::TwoPointFour],
            Self::A | Self::Ac => &[Band::Five],
            Self::N => &[Band::Five, Band::TwoPointFour],
            Self::Ax | Self::Be => &[Band::Five, Band::TwoPointFour, Band::Six],
        }
    }

    /// In MHz, from the narrowest.
    pub fn widths(self, band: Band) -> impl Iterator<Item = u16> + Clone {
        let widest = [20, 20, 20, 40, 160, 160, 320][self as usize].min(band.widest());
        [20, 40, 80, 160, 320].into_iter().filter(move |&width| width <= widest)
    }

    pub fn most_streams(self) -> u8 {
        [1, 1, 1, 4, 8, 8, 8][self as usize]
    }

    /// In nanoseconds, the default first.
    pub fn guards(self) -> &'static [u16] {
        match self {
            Self::B | Self::A | Self::G => &[800],
            Self::N | Self::Ac => &[800, 400],
            Self::Ax | Self::Be => &[800, 1600, 3200],
        }
    }

    /// In bytes (table 9-19; table 9-34 of 802.11be).
    pub fn largest_ampdu(self) -> u32 {
        [0, 0, 0, 65_535, 1_048_575, 6_500_631, 15_523_200][self as usize]
    }

    /// In bytes: from 802.11ac on, what fits the largest MPDU of 11,454 (table 9-19).
    pub fn largest_amsdu(self) -> u32 {
        [0, 0, 0, 7935, 11_398, 11_398, 11_398][self as usize]
    }

    /// The MPDUs that a block-ack agreement covers (9.4.1.14).
    pub fn block_ack_window(self) -> u16 {
        [1, 1, 1, 64, 64, 256, 1024][self as usize]
    }

    /// aSlotTime, aSIFSTime and aCWmin (tables 16-4, 17-21 and 18-5). One 802.11b radio in a
    /// network gives all the long slot (10.3.2.13).
    pub fn timing(self, band: Band, has_dsss_member: bool) -> Timing {
        Timing {
            slot: Span::micros(if has_dsss_member { 20 } else { 9 }),
            sifs: Span::micros(if band == Band::TwoPointFour { 10 } else { 16 }),
            cw_min: if self == Self::B { 31 } else { 15 },
        }
    }
}

impl fmt::Display for Standard {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = NAMES.iter().find(|(standard, _)| standard == self).map(|(_, names)| names[0]);
        write!(out, "802.11{}", names.expect("every standard has a name"))
    }
}
