//! `struct virtio_net_hdr`, which goes before each frame on a descriptor with offloads
//! (Virtio 1.2 section 5.1.6; `linux/virtio_net.h`).

use super::packet::Unfinished;

pub(super) const F_NEEDS_CSUM: u8 = 1;
pub(super) const F_DATA_VALID: u8 = 2;
pub(super) const GSO_NONE: u8 = 0;
pub(super) const GSO_TCPV4: u8 = 1;
pub(super) const GSO_TCPV6: u8 = 4;
pub(super) const GSO_UDP_L4: u8 = 5;
/// Or-ed into a TCP type when the first segment carries CWR.
pub(super) const GSO_ECN: u8 = 0x80;

/// All zeros describes an ordinary, finished frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct OffloadHeader {
    pub(super) flags: u8,
    pub(super) gso_type: u8,
    /// Only a hint when read: the kernel gives the size of its linear buffer.
    pub(super) hdr_len: u16,
    pub(super) gso_size: u16,
    pub(super) csum_start: u16,
    pub(super) csum_offset: u16,
}

impl OffloadHeader {
    pub const LENGTH: usize = 10;

    pub fn from_bytes(bytes: [u8; Self::LENGTH]) -> Self {
        let word = |at: usize| u16::from_ne_bytes([bytes[at], bytes[at + 1]]);
        Self {
            flags: bytes[0],
            gso_type: bytes[1],
            hdr_len: word(2),
            gso_size: word(4),
            csum_start: word(6),
            csum_offset: word(8),
        }
    }

    pub fn to_bytes(self) -> [u8; Self::LENGTH] {
        let words = [self.hdr_len, self.gso_size, self.csum_start, self.csum_offset];
        let [[a, b], [c, d], [e, f], [g, h]] = words.map(u16::to_ne_bytes);
        [self.flags, self.gso_type, a, b, c, d, e, f, g, h]
    }

    /// The header for the same frame with a link header that is longer `by` so many bytes.
    pub(super) fn shifted(mut self, by: i16) -> Self {
        if self.flags & F_NEEDS_CSUM != 0 {
            self.csum_start = self.csum_start.saturating_add_signed(by);
        }
        if self.hdr_len > 0 {
            self.hdr_len = self.hdr_len.saturating_add_signed(by);
        }
        self
    }

    pub(super) fn for_checksum(unfinished: Option<Unfinished>) -> Self {
        unfinished.map_or_else(Self::default, |unfinished| Self {
            flags: F_NEEDS_CSUM,
            csum_start: unfinished.start,
            csum_offset: unfinished.offset,
            ..Self::default()
        })
    }

    pub(super) fn unfinished(self) -> Option<Unfinished> {
        (self.flags & F_NEEDS_CSUM != 0)
            .then_some(Unfinished { start: self.csum_start, offset: self.csum_offset })
    }
}
