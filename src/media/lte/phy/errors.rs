//! The chance that a transport block or a control message is lost.

use std::f64::consts::SQRT_2;
use std::sync::LazyLock;

use super::information::Modulation;
use super::{Direction, HIGHEST_MCS, MOST_GROUPS, Mcs, rows};
use crate::engine::units::{from_decibels, to_decibels};

/// The code block sizes that have curves of their own. A size counts as the next below it.
const SIZE_CLASSES: [u32; 9] = [40, 140, 160, 256, 512, 1024, 2048, 4032, 6144];
/// Deviations from a curve's centre beyond which nothing fails.
const CERTAIN: f64 = 6.0;

/// A code block's error rate: a Gaussian tail in its mutual information.
#[derive(Clone, Copy, Debug)]
struct Curve {
    class: usize,
    centre: f64,
    width: f64,
}

/// By downlink MCS, in order of size.
static CURVES: LazyLock<Vec<Vec<Curve>>> = LazyLock::new(|| {
    let mut curves = vec![Vec::new(); usize::from(HIGHEST_MCS.0) + 1];
    for row in rows(include_str!("tables/block_errors.csv")) {
        let (mcs, (count, class)) = (Mcs(row[0] as u8), code_blocks(row[1] as u32));
        let [(low, low_score), (high, high_score)] =
            [(row[2], 0.5), (row[3], 0.01)].map(|(decibels, rate)| {
                let information = mcs.modulation().information(from_decibels(decibels) as f32);
                let per_code_block = 1.0 - libm::pow(1.0 - rate, 1.0 / f64::from(count));
                (f64::from(information), score_of(per_code_block))
            });
        let width = (high - low) / (high_score - low_score);
        curves[usize::from(mcs.0)].push(Curve { class, centre: low - low_score * width, width });
    }
    curves.iter_mut().for_each(|curves| curves.sort_by_key(|curve| curve.class));
    curves
});

/// The SINR in dB and the score of PCFICH and PDCCH together (3GPP R4-081920, as the ns-3 manual
/// quotes it).
static CONTROL_CURVE: LazyLock<[(f64, f64); 4]> = LazyLock::new(|| {
    [(-7.0, 0.343), (-6.0, 0.206), (-4.0, 0.045), (-2.0, 0.007)]
        .map(|(decibels, rate)| (decibels, score_of(rate)))
});

fn tail(score: f64) -> f64 {
    if score > CERTAIN { 0.0 } else { 0.5 * libm::erfc(score / SQRT_2) }
}

/// The inverse of [`tail`].
fn score_of(rate: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = (low + high) / 2.0;
        if tail(middle) > rate { (middle, high) } else { (low, middle) }
    };
    (0..40).fold((-CERTAIN, CERTAIN), halve).0
}

/// How many code blocks a transport block makes, and their class (TS 36.212 section 5.1.2).
fn code_blocks(bits: u32) -> (u32, usize) {
    const LARGEST: u32 = 6144;
    const CRC: u32 = 24;
    let (count, size) = match bits + CRC {
        whole @ ..=LARGEST => (1, whole),
        whole => {
            let count = whole.div_ceil(LARGEST - CRC);
            (count, whole.div_ceil(count) + CRC)
        }
    };
    (count, SIZE_CLASSES.iter().rposition(|&class| class <= size).unwrap_or(0))
}

/// What a receiver has gathered of one transport block. Each transmission brings new redundancy,
/// so their information adds up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SoftBuffer {
    information: f64,
    error_rate: f64,
}

impl SoftBuffer {
    pub const EMPTY: Self = Self { information: 0.0, error_rate: 1.0 };

    /// Adds a transmission. Returns the chance that decoding fails, given that it did so far.
    pub fn combine<'a>(
        &mut self,
        (mcs, direction): (Mcs, Direction),
        bytes: u32,
        sinrs: impl Iterator<Item = &'a [f32]>,
    ) -> f64 {
        let mcs = mcs.as_downlink(direction);
        self.information += f64::from(mcs.modulation().mean_information(sinrs.flatten().copied()));
        let ((count, class), curves) = (code_blocks(8 * bytes), &CURVES[usize::from(mcs.0)]);
        let curve = curves.iter().rfind(|curve| curve.class <= class).unwrap_or(&curves[0]);
        let rate = match tail((self.information - curve.centre) / curve.width) {
            0.0 => 0.0,
            rate => 1.0 - libm::pow(1.0 - rate, count.into()),
        };
        rate / std::mem::replace(&mut self.error_rate, rate)
    }
}

/// The chance that a UE misses a subframe's assignment or grant, which spans the whole carrier.
pub(crate) fn control_error_rate(sinrs: &[f32]) -> f64 {
    // Its elements are spread thinly, so a sample of the blocks stands for them.
    let sample = sinrs.iter().copied().step_by(sinrs.len().div_ceil(MOST_GROUPS));
    let effective = match sinrs.iter().all(|&sinr| sinr == sinrs[0]) {
        true => sinrs[0].max(f32::MIN_POSITIVE),
        false => Modulation::Qpsk.effective_sinr(sample),
    };
    let (decibels, curve) = (to_decibels(effective.into()), &*CONTROL_CURVE);
    let upper = curve.partition_point(|point| point.0 < decibels).clamp(1, curve.len() - 1);
    let ((x0, y0), (x1, y1)) = (curve[upper - 1], curve[upper]);
    tail(y0 + (y1 - y0) * (decibels - x0) / (x1 - x0))
}
