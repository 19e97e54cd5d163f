//! Bands, channel numbers, and the frequencies that a channel or a signal takes up.

use std::fmt;

use crate::engine::units::Hertz;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Band {
    TwoPointFour,
    Five,
    Six,
}

/// A range of frequencies, in MHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) struct Spectrum {
    low: u16,
    high: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) struct Channel {
    /// Of the primary 20 MHz.
    pub number: u8,
    pub primary: Spectrum,
    pub whole: Spectrum,
}

impl Band {
    pub fn gigahertz(self) -> f64 {
        [2.4, 5.0, 6.0][self as usize]
    }

    /// The one that goes by this frequency.
    pub fn near(named: Hertz) -> Option<Self> {
        let is_named = |band: &Self| (named.0 / 1e9 - band.gigahertz()).abs() < 1e-6;
        [Self::TwoPointFour, Self::Five, Self::Six].into_iter().find(is_named)
    }

    pub fn widest(self) -> u16 {
        [40, 160, 320][self as usize]
    }

    /// 15.4.4.3, 17.3.8.4.2, and 27.3.23.2 of 802.11ax.
    fn centre_mhz(self, number: u8) -> u16 {
        match (self, number) {
            (Self::TwoPointFour, 14) => 2484,
            _ => [2407, 5000, 5950][self as usize] + 5 * u16::from(number),
        }
    }
}

impl fmt::Display for Band {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} GHz", self.gigahertz())
    }
}

impl Spectrum {
    /// To the nearest MHz, and at least one wide.
    pub fn around(centre: Hertz, width: Hertz) -> Self {
        let [low, high] =
            [-0.5, 0.5].map(|side| ((centre.0 + side * width.0) / 1e6).round() as u16);
        Self { low, high: high.max(low.saturating_add(1)) }
    }

    pub fn lowest(self) -> Hertz {
        Hertz(f64::from(self.low) * 1e6)
    }

    pub fn width(self) -> u16 {
        self.high - self.low
    }

    pub fn overlap(self, other: Self) -> u16 {
        self.high.min(other.high).saturating_sub(self.low.max(other.low))
    }

    pub fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// Whether `part` is made of this signal's own 20 MHz subchannels. A DSSS signal reaches
    /// 1 MHz further on each side.
    pub fn lines_up_with(self, part: Self) -> bool {
        self.low == part.low || self.low.abs_diff(part.low) % 20 <= 1
    }

    /// The share of this signal's power that falls into `other`, taking it as flat.
    pub fn share_within(self, other: Self) -> f64 {
        if self == other { 1.0 } else { f64::from(self.overlap(other)) / f64::from(self.width()) }
    }

    /// The least range that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn widened(self, each_side: u16) -> Self {
        Self { low: self.low - each_side, high: self.high + each_side }
    }
}

impl Channel {
    /// Every primary channel of every channel of this width, the default first (annex E).
    pub fn all(band: Band, width: u16, has_channel_14: bool) -> Vec<Self> {
        let channel = |number: u8, lowest: u8| {
            let [primary, low] = [number, lowest].map(|number| band.centre_mhz(number) - 10);
            Self {
                number,
                primary: Spectrum { low: primary, high: primary + 20 },
                whole: Spectrum { low, high: low + width },
            }
        };
        // Unbroken runs of 20 MHz channels. The two sets of 320 MHz channels overlap by half.
        let runs: &[(u8, u8)] = match (band, width) {
            (Band::TwoPointFour, _) => {
                // The secondary channel lies above 1 to 7, and below the rest.
                let lowest = |number| if width > 20 && number > 7 { number - 4 } else { number };
                let numbers = 1..=13 + u8::from(has_channel_14);
                return numbers.map(|number| channel(number, lowest(number))).collect();
            }
            (Band::Five, _) => &[(36, 64), (100, 144), (149, 177)],
            (Band::Six, 320) => &[(1, 233), (33, 233)],
            (Band::Six, _) => &[(1, 233)],
        };
        let mut channels = Vec::new();
        for &(first, last) in runs {
            let numbers: Vec<u8> = (first..=last).step_by(4).collect();
            for bonded in numbers.chunks_exact(usize::from(width / 20)) {
                channels.extend(bonded.iter().map(|&number| channel(number, bonded[0])));
            }
        }
        channels
    }

    /// 10 MHz at 5.9 GHz (table E-1, operating class 17).
    pub fn half_clocked(number: u8) -> Self {
        let low = Band::Five.centre_mhz(number) - 5;
        let whole = Spectrum { low, high: low + 10 };
        Self { number, primary: whole, whole }
    }

    /// The number by which the whole of a wide channel is known, such as 42.
    pub fn centre_number(self) -> u8 {
        let doubled = |spectrum: Spectrum| i32::from(spectrum.low + spectrum.high);
        (i32::from(self.number) + (doubled(self.whole) - doubled(self.primary)) / 10) as u8
    }

    pub fn width(self) -> u16 {
        self.whole.width()
    }

    pub fn carrier(self) -> Hertz {
        Hertz(f64::from(self.whole.low + self.whole.high) * 0.5e6)
    }

    /// The primary 20, 40, 80 or 160 MHz, or the whole.
    pub fn part(self, width: u16) -> Spectrum {
        if width >= self.width() {
            return self.whole;
        }
        let low = self.primary.low - (self.primary.low - self.whole.low) % width;
        Spectrum { low, high: low + width }
    }

    /// What doubles the primary `width` MHz.
    pub fn secondary(self, width: u16) -> Spectrum {
        let (part, both) = (self.part(width), self.part(2 * width));
        match part.low == both.low {
            true => Spectrum { low: part.high, high: both.high },
            false => Spectrum { low: both.low, high: part.low },
        }
    }

    /// As a radio of at most `width` MHz uses it.
    pub fn narrowed(self, width: u16) -> Self {
        Self { whole: self.part(width), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn centres(band: Band, width: u16) -> Vec<u8> {
        let mut centres: Vec<u8> =
            Channel::all(band, width, false).into_iter().map(Channel::centre_number).collect();
        centres.dedup();
        centres
    }

    #[test]
    fn wide_channels_have_the_centres_of_annex_e() {
        assert_eq!(centres(Band::Five, 80), [42, 58, 106, 122, 138, 155, 171]);
        assert_eq!(centres(Band::Five, 160), [50, 114, 163]);
        assert_eq!(centres(Band::Six, 160), [15, 47, 79, 111, 143, 175, 207]);
        assert_eq!(centres(Band::Six, 320), [31, 95, 159, 63, 127, 191]);
        assert_eq!(centres(Band::Six, 20).len(), 59);
    }

    #[test]
    fn secondary_channels_surround_the_primary() {
        let channel = Channel::all(Band::Five, 80, false)[2];
        let range = |spectrum: Spectrum| spectrum.low..spectrum.high;
        assert_eq!((channel.number, range(channel.primary)), (44, 5210..5230));
        assert_eq!(range(channel.secondary(20)), 5230..5250);
        assert_eq!(range(channel.secondary(40)), 5170..5210);
    }
}
