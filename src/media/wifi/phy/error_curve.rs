//! The chance that bits survive at a given SINR.
//!
//! The table is an input to the model: it was measured from ns-3.44's DSSS and table-based error
//! models, the latter from link simulations on an AWGN channel. Frames under 400 bytes scale the
//! 32-byte curve and longer ones the 1458-byte curve, as the 802.11ax task group evaluates them.

use std::f64::consts::LN_2;
use std::sync::LazyLock;

use super::Rate::{self, Dsss, Ofdm};
use crate::engine::units::{from_decibels, to_decibels};

const ERROR_RATES: [f64; 4] = [0.9, 0.5, 0.1, 0.01];
const TABLE_BYTES: [u32; 2] = [32, 1458];
const SHORTEST_LONG_FRAME: u32 = 400;
/// Errors per bit that are not worth a random draw.
const NEGLIGIBLE_HAZARD: f64 = 1e-13;

/// The SNR in dB at each of `ERROR_RATES`, for each of `TABLE_BYTES`.
const TABLE: [(Rate, [f64; 4], [f64; 4]); 12] = [
    (Dsss(2), [-7.38, -6.25, -4.91, -3.67], [-4.48, -3.86, -3.04, -2.20]),
    (Dsss(4), [-3.33, -2.02, -0.49, 0.91], [-0.01, 0.69, 1.61, 2.54]),
    (Dsss(11), [-0.45, 0.79, 2.21, 3.49], [2.65, 3.29, 4.13, 4.99]),
    (Dsss(22), [2.56, 3.80, 5.22, 6.50], [5.66, 6.30, 7.14, 8.00]),
    (Ofdm(12), [-2.32, -1.34, -0.36, 0.48], [-0.23, 0.31, 0.93, 1.57]),
    (Ofdm(18), [-0.88, 0.07, 1.26, 2.42], [1.65, 2.24, 3.03, 3.86]),
    (Ofdm(24), [0.76, 1.67, 2.62, 3.48], [2.74, 3.30, 3.95, 4.60]),
    (Ofdm(36), [3.28, 4.18, 5.11, 5.96], [5.21, 5.79, 6.44, 7.12]),
    (Ofdm(48), [5.91, 6.94, 8.06, 9.11], [8.31, 8.92, 9.71, 10.48]),
    (Ofdm(72), [9.17, 10.19, 11.28, 12.25], [11.54, 12.03, 12.81, 13.56]),
    (Ofdm(96), [12.98, 14.06, 15.31, 16.44], [15.59, 16.23, 17.05, 17.99]),
    (Ofdm(108), [14.26, 15.42, 16.61, 17.77], [16.92, 17.53, 18.38, 19.31]),
];

static CURVES: LazyLock<[[ErrorCurve; 2]; TABLE.len()]> = LazyLock::new(|| {
    TABLE.map(|(_, short, long)| {
        [ErrorCurve::through(short, TABLE_BYTES[0]), ErrorCurve::through(long, TABLE_BYTES[1])]
    })
});

/// The hazard is `-ln(success)` per bit, so the hazards of a frame's chunks add up. Its logarithm
/// is close to straight against dB, and is continued straight past the table's ends.
#[derive(Debug)]
pub(in super::super) struct ErrorCurve {
    snr_db: [f64; 4],
    log_hazard: [f64; 4],
    error_free_from: f64,
}

impl ErrorCurve {
    /// 30 dB, where no curve has errors any more.
    pub const FLAWLESS_SNR: f64 = 1000.0;

    pub fn of(rate: Rate, frame_bytes: u32) -> &'static Self {
        let row = TABLE.iter().rposition(|row| row.0 == rate).expect("every rate has a curve");
        &CURVES[row][usize::from(frame_bytes >= SHORTEST_LONG_FRAME)]
    }

    fn through(snr_db: [f64; 4], bytes: u32) -> Self {
        let bits = f64::from(8 * bytes);
        let log_hazard = ERROR_RATES.map(|errors| libm::log(-libm::log1p(-errors) / bits));
        let last_slope = (log_hazard[3] - log_hazard[2]) / (snr_db[3] - snr_db[2]);
        let beyond_db = (libm::log(NEGLIGIBLE_HAZARD) - log_hazard[3]) / last_slope;
        Self { snr_db, log_hazard, error_free_from: from_decibels(snr_db[3] + beyond_db) }
    }

    /// The chance that `bits` all survive at `sinr`, a plain ratio.
    pub fn success(&self, sinr: f64, bits: f64) -> f64 {
        if sinr >= self.error_free_from {
            return 1.0;
        }
        let (x, y, db) = (&self.snr_db, &self.log_hazard, to_decibels(sinr));
        let piece = x[1..3].iter().filter(|&&knee| db > knee).count();
        let slope = (y[piece + 1] - y[piece]) / (x[piece + 1] - x[piece]);
        // At worst a bit is a coin toss.
        let hazard = libm::exp(y[piece] + slope * (db - x[piece])).min(LN_2);
        libm::exp(-hazard * bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_pass_through_the_table_and_rise_with_the_signal() {
        for (rate, short, long) in TABLE {
            for (points, bytes) in [short, long].into_iter().zip(TABLE_BYTES) {
                let curve = ErrorCurve::of(rate, bytes);
                let success = |db| curve.success(from_decibels(db), f64::from(8 * bytes));
                for (db, errors) in points.into_iter().zip(ERROR_RATES) {
                    assert!((1.0 - success(db) - errors).abs() < 1e-9, "{rate:?} at {db} dB");
                }
                let sweep: Vec<f64> =
                    (-300..400).map(|tenths| success(f64::from(tenths) / 10.0)).collect();
                assert!(sweep.is_sorted() && sweep[0] < 1e-9);
                assert!(curve.error_free_from < ErrorCurve::FLAWLESS_SNR);
            }
        }
    }
}
