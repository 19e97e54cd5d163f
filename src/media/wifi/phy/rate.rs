//! The rates of 802.11a, b and g, and how long a frame lasts at each.

use crate::engine::Span;
use crate::engine::units::BitRate;

/// 17.3.2.4, table 17-5.
const OFDM_SYMBOL_MICROS: u64 = 4;
/// 16 us of training fields and the SIGNAL symbol.
const OFDM_PREAMBLE: Span = Span::micros(20);
/// The SERVICE field and the tail (17.3.5.2 and 17.3.5.3).
const OFDM_EXTRA_BITS: u64 = 16 + 6;
/// The silence after an OFDM frame at 2.4 GHz (18.3.2.4).
const SIGNAL_EXTENSION: Span = Span::micros(6);
/// Preamble and header (16.2.2.2 and 16.2.2.3).
const DSSS_LONG_PREAMBLE: Span = Span::micros(192);
const DSSS_SHORT_PREAMBLE: Span = Span::micros(96);

/// A modulation and coding, in units of 500 kbit/s as on the air (9.4.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Rate {
    /// DSSS and CCK (clauses 15 and 16).
    Dsss(u8),
    /// Clauses 17 and 18.
    Ofdm(u8),
}

impl Rate {
    pub fn bit_rate(self) -> BitRate {
        let (Self::Dsss(units) | Self::Ofdm(units)) = self;
        BitRate::new(u64::from(units) * 500_000)
    }

    /// The rate of a CTS or Ack that answers a frame at this one: the highest basic rate of the
    /// same kind that is no faster (10.7.6.5.2). Basic are 1 and 2, and 6, 12 and 24 Mbit/s.
    pub fn of_response(self) -> Rate {
        match self {
            Self::Dsss(units) => Self::Dsss(units.min(4)),
            Self::Ofdm(48..) => Self::Ofdm(48),
            Self::Ofdm(24..) => Self::Ofdm(24),
            Self::Ofdm(_) => Self::Ofdm(12),
        }
    }
}

/// All that decides how a frame is sent: the TXVECTOR.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) struct Mode {
    pub rate: Rate,
    pub short_preamble: bool,
    pub signal_extension: bool,
}

/// The PHY header, which ends the preamble.
pub(super) struct PhyHeader {
    pub rate: Rate,
    pub bits: u32,
    pub duration: Span,
}

impl Mode {
    /// A response keeps the preamble of what it answers (10.7.6.5.2).
    pub fn of_response(self) -> Mode {
        Self { rate: self.rate.of_response(), ..self }
    }

    /// 1 Mbit/s has no short preamble (16.2.2.3).
    fn is_short(self) -> bool {
        self.short_preamble && self.rate != Rate::Dsss(2)
    }

    /// Up to the end of the PHY header. It is also aRxPHYStartDelay.
    pub fn preamble(self) -> Span {
        match self.rate {
            Rate::Ofdm(_) => OFDM_PREAMBLE,
            Rate::Dsss(_) if self.is_short() => DSSS_SHORT_PREAMBLE,
            Rate::Dsss(_) => DSSS_LONG_PREAMBLE,
        }
    }

    pub(super) fn header(self) -> PhyHeader {
        let (rate, bits, micros) = match self.rate {
            Rate::Ofdm(_) => (Rate::Ofdm(12), 24, OFDM_SYMBOL_MICROS),
            Rate::Dsss(_) if self.is_short() => (Rate::Dsss(4), 48, 24),
            Rate::Dsss(_) => (Rate::Dsss(2), 48, 48),
        };
        PhyHeader { rate, bits, duration: Span::micros(micros) }
    }

    /// The part of the airtime that carries nothing.
    pub(super) fn extension(self) -> Span {
        match self.rate {
            Rate::Ofdm(_) if self.signal_extension => SIGNAL_EXTENSION,
            _ => Span::ZERO,
        }
    }

    /// TXTIME for a PSDU of `bytes` (16.3.4, 17.4.3 and 18.5.3.2).
    pub fn airtime(self, bytes: u32) -> Span {
        let bits = 8 * u64::from(bytes);
        let micros = match self.rate {
            Rate::Dsss(units) => (2 * bits).div_ceil(units.into()),
            Rate::Ofdm(units) => {
                let bits_per_symbol = u64::from(units) * OFDM_SYMBOL_MICROS / 2;
                (bits + OFDM_EXTRA_BITS).div_ceil(bits_per_symbol) * OFDM_SYMBOL_MICROS
            }
        };
        self.preamble() + Span::micros(micros) + self.extension()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::super::Standard;

    #[test]
    fn airtime_equals_the_reference_table() {
        let table = include_str!("../../../../tests/reference/wifi/airtime.csv");
        let rows: Vec<BTreeMap<String, String>> =
            csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect();
        assert_eq!(rows.len(), 69);
        for row in rows {
            let number = |column: &str| row[column].parse::<u64>().unwrap();
            let standard = Standard::named(&row["standard"]).unwrap();
            let rate = standard
                .rates()
                .iter()
                .find(|rate| rate.bit_rate().bits_per_second() == number("phy_rate_bps"));
            let mode = standard.mode(*rate.unwrap(), number("short_preamble") == 1);
            // ns-3 sends 2 Mbit/s behind the long preamble regardless; 16.2.2.3 allows the short.
            let ns3_excess = if mode.short_preamble && row["rate"] == "2" { 96_000 } else { 0 };
            assert_eq!(mode.preamble().as_nanos(), number("preamble_ns") - ns3_excess, "{row:?}");
            assert_eq!(
                mode.airtime(number("psdu_bytes") as u32).as_nanos(),
                number("duration_ns") - ns3_excess,
                "{row:?}"
            );
        }
    }
}
