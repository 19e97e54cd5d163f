//! The header fields that differ between a super-frame and the segments it is cut into.

use super::checksum::{Sum, replace_word};
use super::ip::{self, Protocols, V4_LENGTH, V6_LENGTH};
use super::offload::{F_DATA_VALID, GSO_ECN, GSO_TCPV4, GSO_TCPV6, GSO_UDP_L4};
use super::packet::Unfinished;
use super::{OffloadHeader, read_u16, tcp, udp, write_u16};

const V4_IDENTIFICATION: usize = 4;
const UDP_LENGTH: usize = 4;
const TCP_SEQUENCE: usize = 4;
const TCP_DATA_OFFSET: usize = 12;
const TCP_FLAGS: usize = 13;
/// FIN and PSH.
const TCP_LAST_ONLY: u8 = 0x09;
/// CWR.
const TCP_FIRST_ONLY: u8 = 0x80;

/// Where a super-frame's headers are. Every method takes bytes that have this layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    network: u16,
    transport: u16,
    payload: u16,
    is_ipv6: bool,
    is_tcp: bool,
}

impl Layout {
    /// `None` unless the frame is just what its offload header says. If a network card joined it,
    /// and checked its checksums, the checksum is made an unfinished one.
    pub fn parse(offload: OffloadHeader, frame: &mut [u8]) -> Option<Self> {
        let header = ip::Header::parse(frame, frame.len())?;
        let (protocol, transport) = header.transport(frame)?;
        let is_ipv6 = header.source.is_ipv6();
        let transport_length = match (offload.gso_type & !GSO_ECN, protocol, is_ipv6) {
            (GSO_TCPV4, Protocols::Tcp, false) | (GSO_TCPV6, Protocols::Tcp, true) => {
                let length = usize::from(frame.get(transport + TCP_DATA_OFFSET)? >> 4) * 4;
                (length >= tcp::HEADER).then_some(length)?
            }
            (GSO_UDP_L4, Protocols::Udp, _) => udp::HEADER,
            _ => return None,
        };
        let layout = Self {
            network: header.start as u16,
            transport: transport.try_into().ok()?,
            payload: (transport + transport_length).try_into().ok()?,
            is_ipv6,
            is_tcp: protocol == Protocols::Tcp,
        };
        let agrees = header.end == frame.len()
            && !header.is_fragment
            && layout.header_length() <= frame.len()
            && offload.gso_size > 0;
        if agrees && offload.flags == F_DATA_VALID {
            let length = header.end - transport;
            let sum = Sum::pseudo_header(header.source, header.destination, protocol.0, length);
            write_u16(frame, layout.unfinished().field().start, sum.partial());
            return Some(layout);
        }
        (agrees && offload.unfinished() == Some(layout.unfinished())).then_some(layout)
    }

    pub fn header_length(self) -> usize {
        self.payload.into()
    }

    /// After the bytes before the IP header have grown or shrunk.
    pub fn shifted(self, by: i16) -> Self {
        let [network, transport, payload] =
            [self.network, self.transport, self.payload].map(|at| at.wrapping_add_signed(by));
        Self { network, transport, payload, ..self }
    }

    pub fn is_tcp(self) -> bool {
        self.is_tcp
    }

    pub fn unfinished(self) -> Unfinished {
        let offset = if self.is_tcp { tcp::CHECKSUM } else { udp::CHECKSUM };
        Unfinished { start: self.transport, offset: offset as u16 }
    }

    /// The offload header for a super-frame with these headers.
    pub fn offload_header(self, headers: &[u8], segment_size: usize) -> OffloadHeader {
        let mut gso_type = match (self.is_tcp, self.is_ipv6) {
            (true, false) => GSO_TCPV4,
            (true, true) => GSO_TCPV6,
            (false, _) => GSO_UDP_L4,
        };
        if self.is_tcp && headers[self.flags_at()] & TCP_FIRST_ONLY != 0 {
            gso_type |= GSO_ECN;
        }
        OffloadHeader {
            gso_type,
            hdr_len: self.payload,
            gso_size: segment_size as u16,
            ..OffloadHeader::for_checksum(Some(self.unfinished()))
        }
    }

    fn flags_at(self) -> usize {
        usize::from(self.transport) + TCP_FLAGS
    }

    /// Rewrites the lengths, and the sums that cover them, for a payload of another size.
    pub fn resize(self, headers: &mut [u8], old_payload: usize, new_payload: usize) {
        let (network, transport) = (usize::from(self.network), usize::from(self.transport));
        let from = |start: usize, payload: usize| (self.header_length() - start + payload) as u16;
        if self.is_ipv6 {
            write_u16(headers, network + V6_LENGTH, from(network + ip::V6_HEADER, new_payload));
        } else {
            self.set_v4_word(headers, V4_LENGTH, from(network, new_payload));
        }
        if !self.is_tcp {
            write_u16(headers, transport + UDP_LENGTH, from(transport, new_payload));
        }
        let field = self.unfinished().field().start;
        let (old, new) = (from(transport, old_payload), from(transport, new_payload));
        write_u16(headers, field, replace_word(read_u16(headers, field), old, new));
    }

    fn set_v4_word(self, headers: &mut [u8], at: usize, new: u16) {
        let header = &mut headers[self.network.into()..];
        let sum = replace_word(!read_u16(header, ip::V4_CHECKSUM), read_u16(header, at), new);
        write_u16(header, at, new);
        write_u16(header, ip::V4_CHECKSUM, !sum);
    }

    /// Turns one segment's headers into those of the next, `payload` bytes further on.
    pub fn advance(self, headers: &mut [u8], payload: usize) {
        if !self.is_ipv6 {
            let identification = read_u16(headers, usize::from(self.network) + V4_IDENTIFICATION);
            self.set_v4_word(headers, V4_IDENTIFICATION, identification.wrapping_add(1));
        }
        if self.is_tcp {
            let at = usize::from(self.transport) + TCP_SEQUENCE;
            let field: &mut [u8; 4] = (&mut headers[at..at + 4]).try_into().expect("four bytes");
            *field = u32::from_be_bytes(*field).wrapping_add(payload as u32).to_be_bytes();
            headers[self.flags_at()] &= !TCP_FIRST_ONLY;
        }
    }

    /// The TCP flags that only the last segment carries.
    pub fn closing_flags(self, headers: &[u8]) -> u8 {
        if self.is_tcp { headers[self.flags_at()] & TCP_LAST_ONLY } else { 0 }
    }

    pub fn set_closing_flags(self, headers: &mut [u8], flags: u8) {
        if self.is_tcp {
            headers[self.flags_at()] = headers[self.flags_at()] & !TCP_LAST_ONLY | flags;
        }
    }
}
