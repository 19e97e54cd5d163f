//! Mutual information per coded bit, after the IEEE 802.16m evaluation methodology.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Modulation {
    Qpsk,
    Qam16,
    Qam64,
}

/// The table is indexed by the leading bits of a float, which spares a logarithm.
const FINE_BITS: u32 = 19;
const LEAST_SINR: f32 = 1.0 / 4096.0;
const GREATEST_SINR: f32 = 4096.0;
const FIRST_STEP: u32 = LEAST_SINR.to_bits() >> FINE_BITS;
const LAST_STEP: u32 = GREATEST_SINR.to_bits() >> FINE_BITS;

static CURVES: LazyLock<[Vec<f32>; 3]> = LazyLock::new(|| {
    Modulation::ALL.map(|modulation| {
        let sinrs = (FIRST_STEP..=LAST_STEP + 1).map(|step| f32::from_bits(step << FINE_BITS));
        sinrs.map(|sinr| modulation.exact_information(sinr.into()) as f32).collect()
    })
});

/// The information in a Gaussian log-likelihood ratio of deviation `sigma`, in the closed form of
/// Brännström, Rasmussen and Grant.
fn j(sigma: f64) -> f64 {
    libm::pow(1.0 - libm::exp2(-0.3073 * libm::pow(sigma, 2.0 * 0.8935)), 1.1064)
}

impl Modulation {
    pub const ALL: [Self; 3] = [Self::Qpsk, Self::Qam16, Self::Qam64];

    fn exact_information(self, sinr: f64) -> f64 {
        let mixture: &[(f64, f64)] = match self {
            Self::Qpsk => &[(1.0, 2.0)],
            Self::Qam16 => &[(0.5, 0.8), (0.25, 2.17), (0.25, 0.965)],
            Self::Qam64 => &[(1.0 / 3.0, 1.47), (1.0 / 3.0, 0.529), (1.0 / 3.0, 0.366)],
        };
        mixture.iter().map(|(share, spread)| share * j(spread * sinr.sqrt())).sum()
    }

    #[inline]
    pub fn information(self, sinr: f32) -> f32 {
        let bits = sinr.clamp(LEAST_SINR, GREATEST_SINR).to_bits();
        let (curve, step) = (&CURVES[self as usize], ((bits >> FINE_BITS) - FIRST_STEP) as usize);
        let fraction = (bits % (1 << FINE_BITS)) as f32 / (1 << FINE_BITS) as f32;
        curve[step] + fraction * (curve[step + 1] - curve[step])
    }

    pub fn mean_information(self, sinrs: impl Iterator<Item = f32>) -> f32 {
        let (mut sum, mut count, mut last) = (0.0, 0.0, (f32::NAN, 0.0));
        sinrs.for_each(|sinr| {
            // Without fading, most blocks are like the one before.
            if sinr != last.0 {
                last = (sinr, self.information(sinr));
            }
            sum += last.1;
            count += 1.0;
        });
        sum / count
    }

    /// The SINR of a flat channel that carries as much, to a quarter of a decibel.
    pub fn effective_sinr(self, sinrs: impl Iterator<Item = f32>) -> f32 {
        let information = self.mean_information(sinrs);
        let step = CURVES[self as usize].partition_point(|&value| value < information);
        f32::from_bits((FIRST_STEP + step as u32) << FINE_BITS)
    }
}
