//! The Internet checksum (RFC 1071), over bytes that may lie in several pieces.

use std::net::IpAddr;

/// A running one's-complement sum.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sum {
    total: u64,
    odd_length: bool,
}

impl Sum {
    pub fn of(bytes: &[u8]) -> Self {
        Self::default().bytes(bytes)
    }

    /// For a few whole 32-bit words, which are not worth a vector.
    #[inline]
    pub fn of_words(bytes: &[u8]) -> Self {
        let add = |words: &[[u8; 4]]| -> u64 {
            words.iter().map(|word| u64::from(u32::from_be_bytes(*word))).sum()
        };
        let total = match bytes.as_chunks().0 {
            // Nearly every IPv4 header; its known length unrolls the loop.
            usual @ [_, _, _, _, _] => add(usual),
            other => add(other),
        };
        Self { total, odd_length: false }
    }

    /// The pseudo-header of RFC 9293 section 3.1 and RFC 8200 section 8.1.
    pub fn pseudo_header(source: IpAddr, destination: IpAddr, protocol: u8, length: usize) -> Self {
        let sum =
            [source, destination].iter().fold(Self::default(), |sum, address| match address {
                IpAddr::V4(address) => sum.bytes(&address.octets()),
                IpAddr::V6(address) => sum.bytes(&address.octets()),
            });
        sum.word(protocol.into()).word(length as u16)
    }

    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        // Wide little-endian words vectorise; RFC 1071 section 2(B) allows the swap afterwards.
        let (words, rest) = bytes.as_chunks::<4>();
        let mut last = [0; 4];
        last[..rest.len()].copy_from_slice(rest);
        let widen = |word: &[u8; 4]| u64::from(u32::from_le_bytes(*word));
        let sum = fold(words.iter().map(widen).sum::<u64>() + widen(&last));
        self.total += u64::from(if self.odd_length { sum } else { sum.swap_bytes() });
        self.odd_length ^= bytes.len() % 2 == 1;
        self
    }

    pub fn word(mut self, word: u16) -> Self {
        self.total += u64::from(word);
        self
    }

    /// The sum itself, as the kernel leaves it in the field of an unfinished checksum.
    pub fn partial(self) -> u16 {
        fold(self.total)
    }

    /// The value for a checksum field.
    pub fn checksum(self) -> u16 {
        !self.partial()
    }

    /// Whether bytes that include their checksum field are intact.
    pub fn is_valid(self) -> bool {
        self.checksum() == 0
    }
}

/// Adding a number to itself with its halves swapped leaves their sum, carry included, in the upper one.
fn fold(total: u64) -> u16 {
    let half = (total.wrapping_add(total.rotate_left(32)) >> 32) as u32;
    (half.wrapping_add(half.rotate_left(16)) >> 16) as u16
}

/// A sum after one of its words changed (RFC 1624 section 3).
pub(super) fn replace_word(sum: u16, old: u16, new: u16) -> u16 {
    Sum::default().word(sum).word(!old).word(new).partial()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn matches_the_example_of_rfc_1071() {
        let bytes = [0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7];
        assert_eq!([Sum::of(&bytes), Sum::of_words(&bytes)].map(Sum::partial), [0xddf2; 2]);
    }

    proptest! {
        #[test]
        fn pieces_sum_like_pnets_whole(
            bytes in prop::collection::vec(any::<u8>(), 1..300),
            cut: prop::sample::Index,
        ) {
            let (first, second) = bytes.split_at(cut.index(bytes.len()));
            let no_word_skipped = bytes.len();
            let expected = pnet::util::checksum(&bytes, no_word_skipped);
            prop_assert_eq!(Sum::of(first).bytes(second).checksum(), expected);
        }
    }
}
