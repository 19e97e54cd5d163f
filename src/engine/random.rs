//! Random streams: one per entity and purpose, so that adding an entity disturbs no other.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rand_distr::{Distribution, Exp1};

use super::Span;

/// A portable stream of random numbers.
#[derive(Clone, Debug)]
pub(crate) struct Random(Box<ChaCha8Rng>);

impl Random {
    pub fn new(seed: u64, entity: &str, purpose: &str) -> Self {
        // FNV-1a, since the standard library's hasher may change between releases.
        let label = entity.bytes().chain([0]).chain(purpose.bytes());
        let stream = label.fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
        });
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(Box::new(generator))
    }

    /// Uniform over `0..=highest`, with a bias of at most `highest` in 2^64.
    pub fn up_to(&mut self, highest: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * (u128::from(highest) + 1)) >> 64) as u64
    }

    /// Uniform over `[0, 1)`.
    pub fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn sample(&mut self, distribution: impl Distribution<f64>) -> f64 {
        distribution.sample(&mut *self.0)
    }

    pub fn exponential(&mut self, mean: Span) -> Span {
        Span::from_seconds_f64(mean.as_seconds_f64() * self.sample(Exp1))
    }

    /// True with the given probability. A certain outcome draws nothing.
    pub fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && (probability >= 1.0 || self.fraction() < probability)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_draws(seed: u64, entity: &str, purpose: &str) -> [u64; 4] {
        let mut random = Random::new(seed, entity, purpose);
        std::array::from_fn(|_| random.up_to(1 << 40))
    }

    #[test]
    fn a_stream_depends_on_seed_entity_and_purpose_alone() {
        let draws = first_draws(1, "ab", "c");
        assert_eq!(draws, first_draws(1, "ab", "c"));
        assert_ne!(draws, first_draws(2, "ab", "c"));
        assert_ne!(draws, first_draws(1, "ab", "d"));
        assert_ne!(draws, first_draws(1, "a", "bc"));
    }

    #[test]
    fn up_to_covers_both_ends_evenly() {
        let mut random = Random::new(1, "test", "even");
        let mut counts = [0u32; 16];
        for _ in 0..160_000 {
            counts[random.up_to(15) as usize] += 1;
        }
        // Five standard deviations of a binomial count: 5 * sqrt(160000 * 1/16 * 15/16).
        assert!(counts.iter().all(|count| count.abs_diff(10_000) < 485));
    }
}
