//! Mends the lengths and checksums of a mutated frame, so that it gets past the first checks.

use std::net::IpAddr;

use pnet::util::{checksum, ipv4_checksum, ipv6_checksum};

use crate::wire::ethernet;
use crate::wire::ip::{Header, Protocols};

fn put(frame: &mut [u8], at: usize, word: u16) {
    if let Some(field) = frame.get_mut(at..at + 2) {
        field.copy_from_slice(&word.to_be_bytes());
    }
}

pub(super) fn header_of(frame: &[u8]) -> Option<Header> {
    (frame.len() >= ethernet::HEADER).then(|| Header::parse(frame, frame.len()))?
}

/// Makes IP and UDP end with the frame.
pub(super) fn mend_lengths(frame: &mut [u8]) {
    let mut start = ethernet::HEADER;
    while let Some([0x81, 0x00] | [0x88, 0xa8]) = frame.get(start - 2..start) {
        start += ethernet::TAG;
    }
    let length = frame.len().saturating_sub(start);
    match frame.get(start - 2..start).unwrap_or_default() {
        [0x08, 0x00] => put(frame, start + 2, length as u16),
        [0x86, 0xdd] => put(frame, start + 4, length.wrapping_sub(40) as u16),
        _ => {}
    }
    if let Some(header) = header_of(frame).filter(|header| !header.is_fragment)
        && let Some((Protocols::Udp, start)) = header.transport(frame)
    {
        put(frame, start + 4, (header.end - start) as u16);
    }
}

pub(super) fn mend_checksums(frame: &mut [u8]) {
    let Some(header) = header_of(frame) else { return };
    if header.source.is_ipv4() {
        put(frame, header.start + 10, checksum(&frame[header.start..header.payload_start], 5));
    }
    let Some((protocol, start)) = header.transport(frame).filter(|_| !header.is_fragment) else {
        return;
    };
    let word = match protocol {
        Protocols::Icmp | Protocols::Icmpv6 => 1,
        Protocols::Udp => 3,
        Protocols::Tcp => 8,
        _ => return,
    };
    let message = &frame[start..header.end];
    let sum = match (header.source, header.destination) {
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            ipv6_checksum(message, word, &[], &from, &to, protocol)
        }
        (IpAddr::V4(from), IpAddr::V4(to)) if protocol != Protocols::Icmp => {
            ipv4_checksum(message, word, &[], &from, &to, protocol)
        }
        _ => checksum(message, word),
    };
    put(frame, start + 2 * word, sum);
}

/// Lets an input acknowledge relative to the other end's first sequence number, which is random.
#[derive(Default)]
pub(super) struct Handshake(u32);

impl Handshake {
    /// The two numbers and the flags.
    fn fields(frame: &[u8]) -> Option<std::ops::Range<usize>> {
        let (protocol, start) = header_of(frame)?.transport(frame)?;
        (protocol == Protocols::Tcp && start + 14 <= frame.len()).then_some(start + 4..start + 14)
    }

    pub fn note(&mut self, received: &[u8]) {
        const SYN: u8 = 2;
        if let Some(&[a, b, c, d, .., flags]) = Self::fields(received).map(|at| &received[at])
            && flags & SYN != 0
        {
            self.0 = u32::from_be_bytes([a, b, c, d]);
        }
    }

    pub fn apply(&self, to_send: &mut [u8]) {
        let fields = Self::fields(to_send);
        if let Some(number) = fields.and_then(|at| to_send[at][4..].first_chunk_mut()) {
            *number = u32::from_be_bytes(*number).wrapping_add(self.0).to_be_bytes();
        }
    }
}
