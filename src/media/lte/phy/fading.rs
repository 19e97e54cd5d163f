//! Frequency-selective Rayleigh fading: the tapped delay lines of TS 36.104 annex B.2, each tap a
//! sum of sinusoids with the classical Doppler spectrum.

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::LazyLock;

use serde::Deserialize;

use super::{BLOCK_HZ, MOST_BLOCKS, PerBlock, Subframe};
use crate::engine::Random;
use crate::engine::units::{Hertz, from_decibels};

/// For the real and for the imaginary part of each tap.
const SINUSOIDS: usize = 8;
/// The channel is held for this much of a Doppler period, over which it correlates by 0.996.
const HELD_PERIODS: f64 = 0.02;
/// Enough to reach from the subframe that a report describes to the one on the air.
const KEPT: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "fading profile", rename_all = "lowercase")]
pub(crate) enum Profile {
    #[default]
    Epa,
    Eva,
    Etu,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct FadingKeys {
    #[serde(rename = "type", default)]
    pub profile: Profile,
    pub doppler: Option<Hertz>,
}

/// A tap's amplitude on each block, as real and imaginary parts.
type Response = [PerBlock; 2];

static RESPONSES: LazyLock<[Vec<Response>; 3]> =
    LazyLock::new(|| [Profile::Epa, Profile::Eva, Profile::Etu].map(Profile::responses));

impl Profile {
    /// Delays in nanoseconds, and powers in dB (tables B.2-2 to B.2-4).
    fn taps(self) -> (&'static [u16], &'static [f64]) {
        match self {
            Self::Epa => {
                (&[0, 30, 70, 90, 110, 190, 410], &[0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8])
            }
            Self::Eva => (
                &[0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
                &[0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9],
            ),
            Self::Etu => (
                &[0, 50, 120, 200, 230, 500, 1600, 2300, 5000],
                &[-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0],
            ),
        }
    }

    fn responses(self) -> Vec<Response> {
        let (delays, powers) = self.taps();
        let total: f64 = powers.iter().copied().map(from_decibels).sum();
        let response = |(&nanos, &decibels): (&u16, &f64)| {
            let amplitude = (from_decibels(decibels) / total / SINUSOIDS as f64).sqrt();
            let angle = |block| -TAU * block as f64 * BLOCK_HZ * f64::from(nanos) * 1e-9;
            [libm::cos, libm::sin]
                .map(|part| std::array::from_fn(|block| (amplitude * part(angle(block))) as f32))
        };
        delays.iter().zip(powers).map(response).collect()
    }
}

/// One link's fading: a function of time, so a link that is not in use costs nothing.
#[derive(Debug)]
pub(crate) struct Fading {
    profile: Profile,
    /// By tap, the real part's and then the imaginary part's.
    sinusoids: Vec<Sinusoids>,
    held_for: Subframe,
    /// The gains at some steps, and the blocks for which they have been worked out.
    kept: Vec<(Subframe, Range<usize>, PerBlock)>,
}

/// In 2^-32 of a turn, so that they wrap by themselves.
#[derive(Debug)]
struct Sinusoids {
    per_subframe: [u32; SINUSOIDS],
    phases: [u32; SINUSOIDS],
}

const TURN: f64 = (1u64 << 32) as f64;

impl Sinusoids {
    /// Zheng and Xiao: angles of arrival evenly spread over a quadrant, and turned at random.
    fn new(doppler: f64, draws: &mut Random) -> Self {
        let turned = draws.fraction();
        let angle = |index| PI / 2.0 * (index as f64 + turned) / SINUSOIDS as f64;
        Self {
            per_subframe: std::array::from_fn(|index| {
                (TURN * doppler * libm::cos(angle(index))) as u32
            }),
            phases: std::array::from_fn(|_| (TURN * draws.fraction()) as u32),
        }
    }

    /// Each cosine is right to 0.0002, by Taylor's series over a quarter turn.
    fn sum(&self, subframe: u32) -> f32 {
        let mut cosines = [0.0; SINUSOIDS];
        for (cosine, (speed, phase)) in
            cosines.iter_mut().zip(self.per_subframe.iter().zip(&self.phases))
        {
            let angle = speed.wrapping_mul(subframe).wrapping_add(*phase) as i32;
            let x = (PI / 2.0) as f32 - (angle as f32 * (TAU / TURN) as f32).abs();
            let square = x * x;
            *cosine = x
                * (1.0
                    - square * (1.0 / 6.0) * (1.0 - square * 0.05 * (1.0 - square * (1.0 / 42.0))));
        }
        cosines.iter().sum()
    }
}

impl Fading {
    pub fn new(keys: FadingKeys, draws: &mut Random) -> Self {
        let usual = if keys.profile == Profile::Epa { 5.0 } else { 70.0 };
        let doppler = keys.doppler.map_or(usual, |hertz| hertz.0) / 1e3;
        let parts = 2 * keys.profile.taps().0.len();
        Self {
            profile: keys.profile,
            sinusoids: (0..parts).map(|_| Sinusoids::new(doppler, draws)).collect(),
            held_for: ((HELD_PERIODS / doppler) as Subframe).max(1),
            kept: vec![(0, 0..0, [0.0; MOST_BLOCKS]); KEPT],
        }
    }

    /// The power gain of each of these blocks, whose mean over time is 1.
    pub fn gains(&mut self, subframe: Subframe, blocks: Range<usize>) -> &[f32] {
        let step = subframe / self.held_for;
        let (kept_step, known, gains) = &mut self.kept[step as usize % KEPT];
        let gains = &mut gains[blocks.clone()];
        if *kept_step == step && known.start <= blocks.start && blocks.end <= known.end {
            return gains;
        }
        (*kept_step, *known) = (step, blocks.clone());
        let [mut real, mut imaginary] = [[0.0f32; MOST_BLOCKS]; 2];
        let (real, imaginary) = (&mut real[blocks.clone()], &mut imaginary[blocks.clone()]);
        for (parts, [cosines, sines]) in
            self.sinusoids.chunks(2).zip(&RESPONSES[self.profile as usize])
        {
            let [a, b] = [&parts[0], &parts[1]].map(|part| part.sum((step * self.held_for) as u32));
            let (cosines, sines) = (&cosines[blocks.clone()], &sines[blocks.clone()]);
            for block in 0..real.len() {
                real[block] += a * cosines[block] - b * sines[block];
                imaginary[block] += a * sines[block] + b * cosines[block];
            }
        }
        for (gain, (real, imaginary)) in gains.iter_mut().zip(real.iter().zip(&*imaginary)) {
            *gain = real * real + imaginary * imaginary;
        }
        gains
    }
}
