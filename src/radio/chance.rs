//! Randomness that is a function of who, where and when, and so does not depend on who asks first.

use std::convert::Infallible;
use std::f64::consts::TAU;

use rand_chacha::rand_core::TryRng;
use rand_distr::StandardNormal;

use super::Position;
use crate::engine::Random;

const WAVES: usize = 32;

/// SplitMix64 from a key. A link's draws are too many, and too short, for a ChaCha stream each.
pub(super) struct Draws(u64);

impl Draws {
    pub fn keyed(parts: impl IntoIterator<Item = u64>) -> Self {
        parts.into_iter().fold(Self(0), |mut draws, part| Self(draws.next() ^ part))
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Uniform over `[0, 1)`.
    pub fn fraction(&mut self) -> f64 {
        (self.next() >> 11) as f64 / (1u64 << 53) as f64
    }
}

impl TryRng for Draws {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.next())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| self.next() as u8);
        Ok(())
    }
}

/// A node's name as a number, in any letter case.
pub(super) fn name_key(name: &str) -> u64 {
    Draws::keyed(name.bytes().map(|byte| byte.to_ascii_lowercase().into())).next()
}

/// The cosine of so many whole turns, within 1e-5. Fields and fading sum dozens for each frame.
#[inline]
pub(super) fn cosine_of_turns(turns: f64) -> f64 {
    // Adding this rounds to a whole number.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    let angle = TAU * (0.25 - (turns - ((turns + ROUNDER) - ROUNDER)).abs());
    let square = angle * angle;
    let series = [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0];
    angle * series.iter().fold(0.0, |sum, term| sum * square + term)
}

/// A standard normal value for each pair of places, the same both ways. When one end moves by `d`,
/// the correlation is `exp(-d / length)`.
///
/// It is a sum of plane waves whose wave vectors have a Cauchy distribution, which is the spectrum
/// of that correlation.
#[derive(Debug)]
pub(super) struct Field {
    /// Turns for each unit of length at either end, and the phase.
    waves: [([Position; 2], f64); WAVES],
}

impl Field {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, "space", "shadowing");
        let wave_vector = |random: &mut Random| {
            let scale = TAU * random.sample(StandardNormal).abs().max(1e-4);
            Position::from_axes(|_| random.sample(StandardNormal) / scale)
        };
        let wave = |_| ([(); 2].map(|()| wave_vector(&mut random)), random.fraction());
        Self { waves: std::array::from_fn(wave) }
    }

    /// Each `layer` is independent of the others.
    pub fn normal(&self, ends: [Position; 2], length: f64, layer: u32) -> f64 {
        let shift = Position::new(0.0, 0.0, 1e3 * f64::from(layer));
        let [one, other] = ends.map(|end| end * (1.0 / length) + shift);
        let both_ways = |([first, second], phase): &([Position; 2], f64)| {
            cosine_of_turns(first.dot(one) + second.dot(other) + phase)
                + cosine_of_turns(first.dot(other) + second.dot(one) + phase)
        };
        // The two ways are alike where the ends are close.
        let variance = WAVES as f64 * (1.0 + libm::exp(-2.0 * one.distance_to(other)));
        self.waves.iter().map(both_ways).sum::<f64>() / variance.sqrt()
    }

    /// As [`Self::normal`], but uniform from 0 to 1.
    pub fn fraction(&self, ends: [Position; 2], length: f64, layer: u32) -> f64 {
        0.5 * libm::erfc(-self.normal(ends, length, layer) / std::f64::consts::SQRT_2)
    }
}
