//! The chance that bits survive at a given SINR.
//!
//! The tables are an input to the model: they were measured from ns-3.44's DSSS and table-based
//! error models, the latter from link simulations on an AWGN channel. Frames under 400 bytes scale
//! the 32-byte curve and longer ones the 1458-byte curve, as the 802.11ax task group evaluates
//! them; LDPC has only the long one. For 9 Mbit/s, BCC from MCS 10 and LDPC from MCS 12 there is no
//! link simulation, and the figures are an analytical bound for BCC.

use std::f64::consts::LN_2;
use std::sync::LazyLock;

use super::{Format, Mode};
use crate::engine::units::{from_decibels, to_decibels};

const ERROR_RATES: [f64; 4] = [0.9, 0.5, 0.1, 0.01];
const SHORT_BYTES: u32 = 32;
const LONG_BYTES: u32 = 1458;
const SHORTEST_LONG_FRAME: u32 = 400;
/// Errors per bit that are not worth a random draw.
const NEGLIGIBLE_HAZARD: f64 = 1e-13;

/// The SNR in dB at each of `ERROR_RATES`.
type Points = [f64; 4];

/// For short and for long frames, at 1, 2, 5.5 and 11 Mbit/s.
const DSSS: [(Points, Points); 4] = [
    ([-7.38, -6.25, -4.91, -3.67], [-4.48, -3.86, -3.04, -2.20]),
    ([-3.33, -2.02, -0.49, 0.91], [-0.01, 0.69, 1.61, 2.54]),
    ([-0.45, 0.79, 2.21, 3.49], [2.65, 3.29, 4.13, 4.99]),
    ([2.56, 3.80, 5.22, 6.50], [5.66, 6.30, 7.14, 8.00]),
];
const NINE_MEGABITS: (Points, Points) = ([-0.88, 0.07, 1.26, 2.42], [1.65, 2.24, 3.03, 3.86]);
/// By MCS. The other rates of 802.11a and g are MCS 0 to 6.
const BCC: [(Points, Points); 14] = [
    ([-2.32, -1.34, -0.36, 0.48], [-0.23, 0.31, 0.93, 1.57]),
    ([0.76, 1.67, 2.62, 3.48], [2.74, 3.30, 3.95, 4.60]),
    ([3.28, 4.18, 5.11, 5.96], [5.21, 5.79, 6.44, 7.12]),
    ([5.91, 6.94, 8.06, 9.11], [8.31, 8.92, 9.71, 10.48]),
    ([9.17, 10.19, 11.28, 12.25], [11.54, 12.03, 12.81, 13.56]),
    ([12.98, 14.06, 15.31, 16.44], [15.59, 16.23, 17.05, 17.99]),
    ([14.26, 15.42, 16.61, 17.77], [16.92, 17.53, 18.38, 19.31]),
    ([15.73, 16.85, 18.09, 19.31], [18.17, 18.80, 19.64, 20.51]),
    ([19.14, 20.38, 21.73, 22.98], [22.08, 22.77, 23.71, 24.77]),
    ([20.86, 22.04, 23.30, 24.46], [23.60, 24.26, 25.15, 26.16]),
    ([27.60, 28.88, 30.36, 31.72], [30.83, 31.51, 32.41, 33.33]),
    ([29.80, 30.93, 32.32, 33.65], [32.77, 33.44, 34.32, 35.24]),
    ([32.96, 34.41, 36.04, 37.49], [36.54, 37.26, 38.21, 39.17]),
    ([35.43, 36.64, 38.12, 39.50], [38.59, 39.28, 40.20, 41.14]),
];
const LDPC: [Points; 12] = [
    [-1.19, -0.93, -0.62, -0.29],
    [1.81, 2.08, 2.40, 2.72],
    [4.32, 4.57, 4.86, 5.15],
    [7.28, 7.56, 7.92, 8.25],
    [10.34, 10.62, 10.94, 11.23],
    [14.52, 14.78, 15.13, 15.48],
    [15.84, 16.15, 16.49, 16.87],
    [17.34, 17.65, 18.00, 18.43],
    [21.00, 21.30, 21.68, 22.05],
    [22.79, 23.10, 23.49, 23.93],
    [26.05, 26.39, 26.80, 27.24],
    [28.07, 28.44, 28.90, 29.34],
];

/// The tables one after another, each row with its short and its long curve.
static CURVES: LazyLock<Vec<[ErrorCurve; 2]>> = LazyLock::new(|| {
    let pairs = DSSS.into_iter().chain([NINE_MEGABITS]).chain(BCC).map(|(short, long)| {
        [ErrorCurve::through(short, SHORT_BYTES), ErrorCurve::through(long, LONG_BYTES)]
    });
    pairs.chain(LDPC.map(|long| [ErrorCurve::through(long, LONG_BYTES); 2])).collect()
});

/// The hazard is `-ln(success)` per bit, so the hazards of a frame's chunks add up. Its logarithm
/// is close to straight against dB, and is continued straight past the table's ends.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct ErrorCurve {
    snr_db: Points,
    log_hazard: Points,
    error_free_from: f64,
}

impl ErrorCurve {
    /// For short and for long frames.
    #[inline]
    pub(super) fn both(mode: Mode) -> &'static [Self; 2] {
        const FIRST_BCC: usize = DSSS.len() + 1;
        let rate = usize::from(mode.rate);
        let slower = |format: Format| format.rates().iter().filter(|&&own| own < mode.rate).count();
        let row = match mode.format {
            Format::Dsss => slower(Format::Dsss),
            Format::Ofdm => match slower(Format::Ofdm) {
                1 => DSSS.len(),
                place => FIRST_BCC + place.saturating_sub(1),
            },
            _ if mode.is_ldpc && rate < LDPC.len() => FIRST_BCC + BCC.len() + rate,
            _ => FIRST_BCC + rate,
        };
        &CURVES[row]
    }

    /// Whether an SINR spares frames of any length all errors.
    #[inline]
    pub(super) fn spare(mode: Mode, sinr: f64) -> bool {
        Self::both(mode).iter().all(|curve| sinr >= curve.error_free_from)
    }

    /// Which of [`Self::both`] applies.
    #[inline]
    pub(super) fn length_class(frame_bytes: u32) -> usize {
        usize::from(frame_bytes >= SHORTEST_LONG_FRAME)
    }

    pub fn of(mode: Mode, frame_bytes: u32) -> &'static Self {
        &Self::both(mode)[Self::length_class(frame_bytes)]
    }

    fn through(snr_db: Points, bytes: u32) -> Self {
        let bits = f64::from(8 * bytes);
        let log_hazard = ERROR_RATES.map(|errors| libm::log(-libm::log1p(-errors) / bits));
        let curve = Self { snr_db, log_hazard, error_free_from: 0.0 };
        Self { error_free_from: curve.sinr_for(NEGLIGIBLE_HAZARD), ..curve }
    }

    /// The SINR, a plain ratio, at which the hazard has fallen to a small value.
    pub fn sinr_for(&self, hazard: f64) -> f64 {
        let (x, y) = (&self.snr_db, &self.log_hazard);
        from_decibels(x[3] + (libm::log(hazard) - y[3]) * (x[3] - x[2]) / (y[3] - y[2]))
    }

    #[inline]
    pub(super) fn hazard(&self, sinr: f64) -> f64 {
        if sinr >= self.error_free_from {
            return 0.0;
        }
        let (x, y, db) = (&self.snr_db, &self.log_hazard, to_decibels(sinr));
        let piece = x[1..3].iter().filter(|&&knee| db > knee).count();
        let slope = (y[piece + 1] - y[piece]) / (x[piece + 1] - x[piece]);
        // At worst a bit is a coin toss.
        libm::exp(y[piece] + slope * (db - x[piece])).min(LN_2)
    }

    /// The chance that a frame survives at `sinr`.
    pub fn success(mode: Mode, frame_bytes: u32, sinr: f64) -> f64 {
        libm::exp(-Self::of(mode, frame_bytes).hazard(sinr) * f64::from(8 * frame_bytes))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::super::{Band, Standard, Transceiver};
    use super::*;

    #[test]
    fn each_mode_gets_its_own_row_of_the_measured_table() {
        let table = include_str!("../../../../tests/reference/wifi/per.csv");
        let rows: Vec<BTreeMap<String, String>> =
            csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect();
        assert_eq!(rows.len(), 68);
        for row in rows {
            let number = |column: &str| row[column].parse::<f64>().unwrap();
            let radio = Transceiver::plain(Standard::named(&row["standard"]).unwrap(), Band::Five);
            let mode = match radio.standard.is_ht() {
                true => radio.mode(Format::Eht, number("rate") as u8, 1, 20, 800),
                false => radio.legacy_mode((2.0 * number("rate")) as u8),
            };
            let mode = Mode { is_ldpc: row["coding"] == "ldpc", ..mode };
            let success =
                |db| ErrorCurve::success(mode, number("frame_bytes") as u32, from_decibels(db));
            for percent in [90, 50, 10, 1] {
                let errors = 1.0 - success(number(&format!("snr_per{percent}_db")));
                assert!((100.0 * errors - f64::from(percent)).abs() < 1e-6, "{row:?}");
            }
            let sweep: Vec<f64> =
                (-300..600).map(|tenths| success(f64::from(tenths) / 10.0)).collect();
            assert!(sweep.is_sorted() && sweep[0] < 1e-9 && sweep[899] == 1.0);
        }
    }
}
