//! One Ethernet frame as it is on the wire: its own copy of the headers, and a shared body.

use std::ops::Range;

use super::checksum::Sum;
use super::ip::{Header, Protocols};
pub(crate) use super::recycled::Packet;
use super::segment::Layout;
use super::{Buffer, Diary, MacAddr, Pool, Trail, ethernet};

/// Holds Ethernet with two tags, IPv6 and TCP with all its options.
pub(super) const HEAD_CAPACITY: usize = 128;

/// What a [`Packet`] points to.
#[derive(Clone, Debug)]
pub(crate) struct Parts {
    head: [u8; HEAD_CAPACITY],
    head_length: u8,
    pub(super) body: Option<Body>,
    /// A checksum that nobody has needed yet. Its field lies in the head.
    pub(super) unfinished: Option<Unfinished>,
    /// Set if this was cut from a super-frame; the head is then exactly the headers.
    pub(super) cut: Option<Cut>,
    /// It travels between simulated nodes, so no real host waits for it.
    pub background: bool,
    /// From its first interface on.
    pub trail: Option<Trail>,
    pub diary: Option<Box<Diary>>,
    /// Only inside a WAVE network.
    pub order: Option<super::wave::Order>,
}

#[derive(Clone, Debug)]
pub(super) struct Body {
    pub buffer: Buffer,
    pub range: Range<u32>,
}

/// The field at `start + offset` holds the pseudo-header's sum; the rest, from `start` to the
/// frame's end, is still to be added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Unfinished {
    pub start: u16,
    pub offset: u16,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    pub layout: Layout,
    pub more_follow: bool,
}

impl Unfinished {
    pub fn field(self) -> Range<usize> {
        let at = usize::from(self.start) + usize::from(self.offset);
        at..at + 2
    }

    /// Completes the checksum of the frame that is `head` followed by `body`.
    pub fn finish(self, head: &mut [u8], body: &[u8]) {
        const UDP_CHECKSUM_OFFSET: u16 = 6;
        let checksum = match Sum::of(&head[self.start.into()..]).bytes(body).checksum() {
            // RFC 768: zero would mean that there is no checksum.
            0 if self.offset == UDP_CHECKSUM_OFFSET => 0xffff,
            checksum => checksum,
        };
        head[self.field()].copy_from_slice(&checksum.to_be_bytes());
    }
}

impl Body {
    pub fn new(buffer: Buffer, range: Range<usize>) -> Self {
        let range = range.start as u32..range.end as u32;
        Self { buffer, range }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer.bytes()[self.range.start as usize..self.range.end as usize]
    }
}

impl Packet {
    pub(super) fn new(head: &[u8], body: Option<Body>) -> Self {
        debug_assert!(head.len() >= ethernet::HEADER);
        let mut packet = Self::from(Parts {
            head: [0; HEAD_CAPACITY],
            head_length: head.len() as u8,
            body,
            unfinished: None,
            cut: None,
            background: false,
            trail: None,
            diary: None,
            order: None,
        });
        packet.head_mut().copy_from_slice(head);
        packet
    }

    /// A frame so short that it needs no body.
    pub fn from_head(frame: &[u8]) -> Self {
        Self::new(frame, None)
    }

    /// Copies a whole frame.
    pub fn copy_of(frame: &[u8], pool: &Pool) -> Self {
        let (head, body) = frame.split_at(frame.len().min(HEAD_CAPACITY));
        let body = (!body.is_empty()).then(|| Body::new(pool.copy_of(body), 0..body.len()));
        Self::new(head, body)
    }

    /// From the Ethernet header to the payload's end.
    pub fn len(&self) -> usize {
        let body = self.body.as_ref().map_or(0, |body| body.range.end - body.range.start);
        usize::from(self.head_length) + body as usize
    }

    /// The first bytes of the frame, with every header that forwarding needs.
    pub fn head(&self) -> &[u8] {
        &self.head[..self.head_length.into()]
    }

    pub(super) fn head_mut(&mut self) -> &mut [u8] {
        let length = self.head_length.into();
        &mut self.head[..length]
    }

    pub fn body(&self) -> &[u8] {
        self.body.as_ref().map_or(&[], Body::bytes)
    }

    pub fn destination(&self) -> MacAddr {
        self.address_at(0)
    }

    pub fn source(&self) -> MacAddr {
        self.address_at(6)
    }

    #[inline]
    fn address_at(&self, start: usize) -> MacAddr {
        std::array::from_fn(|at| self.head[start + at]).into()
    }

    pub fn set_addresses(&mut self, source: MacAddr, destination: MacAddr) {
        ethernet::set_addresses(self.head_mut(), source, destination);
    }

    /// Writes over the last bytes of the head, which must lie under an unfinished checksum.
    #[inline]
    pub fn set_end_of_head(&mut self, bytes: &[u8]) {
        debug_assert!(self.unfinished.is_some());
        let start = self.head().len() - bytes.len();
        self.head_mut()[start..].copy_from_slice(bytes);
    }

    /// The bytes that count against an MTU: all but the Ethernet header and its VLAN tags.
    pub fn payload_length(&self) -> usize {
        self.len() - ethernet::payload_start(self.head())
    }

    /// Whether its payload is longer than `mtu`.
    #[inline]
    pub fn exceeds(&self, mtu: usize) -> bool {
        self.len() > ethernet::HEADER + mtu && self.payload_length() > mtu
    }

    /// Replaces some bytes before the Ethernet payload with others.
    pub(super) fn splice(&mut self, range: Range<usize>, bytes: &[u8], pool: &Pool) {
        let (length, shift) = (self.head().len(), bytes.len() as i16 - range.len() as i16);
        let new_length = length + bytes.len() - range.len();
        if new_length > HEAD_CAPACITY
            || self.unfinished.is_some_and(|sum| usize::from(sum.start) < range.end)
        {
            let mut frame = self.to_vec();
            frame.splice(range, bytes.iter().copied());
            return *self = self.with_bytes(&frame, pool);
        }
        self.head.copy_within(range.end..length, range.start + bytes.len());
        self.head[range.start..][..bytes.len()].copy_from_slice(bytes);
        self.head_length = new_length as u8;
        self.unfinished.iter_mut().for_each(|sum| sum.start = sum.start.wrapping_add_signed(shift));
        self.cut.iter_mut().for_each(|cut| cut.layout = cut.layout.shifted(shift));
    }

    /// The same packet in the books, with other contents.
    pub fn with_bytes(&self, frame: &[u8], pool: &Pool) -> Self {
        let mut packet = Self::copy_of(frame, pool);
        (packet.background, packet.trail) = (self.background, self.trail);
        packet.diary.clone_from(&self.diary);
        packet
    }

    /// Whether the checksum of its TCP or UDP is right. One that nobody has needed yet is.
    pub fn is_intact(&self, header: &Header) -> bool {
        if self.unfinished.is_some() {
            return true;
        }
        let head = &self.head()[header.payload_start..header.end.min(self.head().len())];
        let length = header.end - header.payload_start;
        let has_none = header.protocol == Protocols::Udp && head.get(6..8) == Some(&[0, 0]);
        let sum = Sum::pseudo_header(header.source, header.destination, header.protocol.0, length);
        has_none || sum.bytes(head).bytes(&self.body()[..length - head.len()]).is_valid()
    }

    /// The whole frame in one piece, with its checksum finished.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut frame = [self.head(), self.body()].concat();
        if let Some(unfinished) = self.unfinished {
            unfinished.finish(&mut frame, &[]);
        }
        frame
    }
}
