//! What the targets in `fuzz/` run, and a test runs briefly. No ordinary build has any of it.
//!
//! An entry panics if the code under it does, or breaks a promise. It opens no file and no port.

mod drive;
mod files;
mod frames;
mod mutation;
mod offload;
mod proxy;
mod recordings;
mod requests;
mod samples;
mod scenarios;
mod sealing;
mod streams;
#[cfg(test)]
mod tests;

pub use files::{MOBILITY, TRACES};
pub use frames::FRAMES;
pub use mutation::mutate;
pub use offload::OFFLOAD;
pub use proxy::PROXY;
pub use recordings::RECORDINGS;
pub use requests::REQUESTS;
pub use scenarios::{SCENARIOS, SETTINGS};
pub use streams::STREAMS;

/// One kind of input from outside.
pub struct Target {
    /// True if the input was accepted, and not refused at the door.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that are accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Between the parts of an input. A length before each would not survive an insertion.
const SEPARATOR: &[u8] = b"\n~~\n";
const MOST_PARTS: usize = 64;

fn parts(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    let next = move || {
        let bytes = rest?;
        let end = bytes.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    };
    std::iter::from_fn(next).take(MOST_PARTS)
}

/// Takes the first bytes off `input`, with zeros for those that it lacks.
fn take<const N: usize>(input: &mut &[u8]) -> [u8; N] {
    std::array::from_fn(|_| input.split_off_first().copied().unwrap_or(0))
}

fn pick<T>(items: &[T], choice: impl Into<usize>) -> &T {
    &items[choice.into() % items.len()]
}

/// The texts of files in `tests/seeds`.
macro_rules! seed_texts {
    ($($name:literal),*) => {
        [$(include_str!(concat!("../../tests/seeds/", $name, ".toml"))),*]
    };
}
use seed_texts;
