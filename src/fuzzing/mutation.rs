//! Changes that leave a text well-formed, which changes to single bytes seldom do.

use std::ops::Range;

use crate::engine::Random;

const NUMBERS: &str = "0 0 1 1 2 3 7 -1 64 255 256 1500 9000 65535 65536 1000000 2147483648 4294967295 \
    4000000000 9223372036854775807 18446744073709551615 0.001 0.5 0.999999999 1e-9 1e-300 1e9 1e18 1e308 \
    -1e308 -300 100 inf nan";
/// One of a kind may stand for another.
const UNITS: [&str; 3] = ["ns us ms s d", "bps kbps Mbps Tbps", "B kB MB GB"];

struct Chooser(Random);

impl Chooser {
    fn one_of<T>(&mut self, items: impl IntoIterator<Item = T>) -> Option<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        let last = items.len().checked_sub(1)?;
        Some(items.swap_remove(self.0.up_to(last as u64) as usize))
    }

    /// A longest run of such bytes, that begins as `starts` says.
    fn run_in(
        &mut self,
        input: &[u8],
        belongs: fn(&u8) -> bool,
        starts: fn(&u8) -> bool,
    ) -> Option<Range<usize>> {
        let is_start = |&at: &usize| starts(&input[at]) && (at == 0 || !belongs(&input[at - 1]));
        let start = self.one_of((0..input.len()).filter(is_start))?;
        Some(start..start + input[start..].iter().take_while(|byte| belongs(byte)).count())
    }

    /// An extreme number, perhaps with another unit.
    fn quantity(&mut self, input: &[u8]) -> Option<(Range<usize>, Vec<u8>)> {
        let belongs = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'.';
        let place = self.run_in(input, belongs, u8::is_ascii_digit)?;
        let old = str::from_utf8(&input[place.clone()]).ok()?;
        let unit = &old[old.trim_end_matches(char::is_alphabetic).len()..];
        let kind = UNITS.into_iter().find(|units| units.split(' ').any(|it| it == unit));
        let unit = kind.and_then(|units| self.one_of(units.split(' '))).unwrap_or(unit);
        Some((place, [self.one_of(NUMBERS.split(' '))?, unit].concat().into_bytes()))
    }

    /// A run of such bytes in place of another.
    fn copy(&mut self, input: &[u8], belongs: fn(&u8) -> bool) -> Option<(Range<usize>, Vec<u8>)> {
        let source = self.run_in(input, belongs, belongs)?;
        Some((self.run_in(input, belongs, belongs)?, input[source].to_vec()))
    }
}

/// `input` with one change, which `seed` picks.
pub fn mutate(input: &[u8], seed: u64) -> Vec<u8> {
    let (mut chooser, in_line) =
        (Chooser(Random::new(seed, "input", "mutation")), |it: &u8| *it != b'\n');
    let change = match chooser.0.up_to(9) {
        0..=5 => chooser.quantity(input),
        6 => chooser.copy(input, |byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte)),
        7 => chooser.copy(input, in_line),
        8 => chooser.run_in(input, in_line, in_line).map(|line| (line, Vec::new())),
        _ => None,
    };
    let byte = chooser.0.up_to(255) as u8;
    let change =
        change.or_else(|| Some((chooser.one_of(0..input.len()).map(|at| at..at + 1)?, vec![byte])));
    let mut output = input.to_vec();
    change.into_iter().for_each(|(place, bytes)| drop(output.splice(place, bytes)));
    output
}
