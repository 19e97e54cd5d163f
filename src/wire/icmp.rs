//! ICMP (RFC 792) and ICMPv6 (RFC 4443): echo and the errors that a router sends.

use std::net::IpAddr;

use pnet::packet::icmp::{IcmpPacket, IcmpTypes};
use pnet::packet::icmpv6::Icmpv6Types;
use pnet::packet::ip::IpNextHeaderProtocol;

use super::checksum::Sum;
use super::ip::{self, Envelope, Protocols};
use super::{read_u16, write_u16};

/// Type, code, checksum and four bytes that depend on the type.
pub(crate) const HEADER: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Message<'a> {
    EchoRequest(Echo<'a>),
    EchoReply(Echo<'a>),
    /// Any other type, from its first byte on.
    Other(&'a [u8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Echo<'a> {
    pub identifier: u16,
    pub sequence: u16,
    pub data: &'a [u8],
}

/// Why a packet could go no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    NoRoute,
    HostUnreachable,
    PortUnreachable,
    TooBig { mtu: u16 },
    TtlExpired,
}

pub(crate) fn protocol(is_ipv6: bool) -> IpNextHeaderProtocol {
    if is_ipv6 { Protocols::Icmpv6 } else { Protocols::Icmp }
}

/// The types of the request and the reply.
fn echo_types(is_ipv6: bool) -> [u8; 2] {
    match is_ipv6 {
        true => [Icmpv6Types::EchoRequest.0, Icmpv6Types::EchoReply.0],
        false => [IcmpTypes::EchoRequest.0, IcmpTypes::EchoReply.0],
    }
}

fn sum(envelope: &Envelope, message: &[u8]) -> Sum {
    match envelope.source.is_ipv6() {
        true => envelope.pseudo_header(Protocols::Icmpv6, message.len()).bytes(message),
        false => Sum::of(message),
    }
}

impl<'a> Message<'a> {
    /// `None` if the message is too short or its checksum is wrong.
    pub fn parse(envelope: &Envelope, message: &'a [u8]) -> Option<Self> {
        let data = message.get(HEADER..)?;
        let echo = Echo { identifier: read_u16(message, 4), sequence: read_u16(message, 6), data };
        let [request, reply] = echo_types(envelope.source.is_ipv6());
        let parsed = match IcmpPacket::new(message)?.get_icmp_type().0 {
            kind if kind == request => Self::EchoRequest(echo),
            kind if kind == reply => Self::EchoReply(echo),
            _ => Self::Other(message),
        };
        sum(envelope, message).is_valid().then_some(parsed)
    }
}

/// A frame, without its MAC addresses, around the message that `parts` spell.
pub(super) fn frame(envelope: &Envelope, ttl: u8, parts: &[&[u8]]) -> Vec<u8> {
    let start = envelope.payload_start();
    let mut frame = vec![0; start];
    parts.iter().for_each(|part| frame.extend_from_slice(part));
    let length = frame.len() - start;
    envelope.write(&mut frame, protocol(envelope.source.is_ipv6()), ttl, length);
    let checksum = sum(envelope, &frame[start..]).checksum();
    write_u16(&mut frame, start + 2, checksum);
    frame
}

impl Echo<'_> {
    pub fn request(&self, envelope: &Envelope) -> Vec<u8> {
        self.frame(envelope, echo_types(envelope.source.is_ipv6())[0])
    }

    pub fn reply(&self, envelope: &Envelope) -> Vec<u8> {
        self.frame(envelope, echo_types(envelope.source.is_ipv6())[1])
    }

    fn frame(&self, envelope: &Envelope, kind: u8) -> Vec<u8> {
        let (identifier, sequence) = (self.identifier.to_be_bytes(), self.sequence.to_be_bytes());
        let parts: [&[u8]; 4] = [&[kind, 0, 0, 0], &identifier, &sequence, self.data];
        frame(envelope, ip::DEFAULT_TTL, &parts)
    }
}

impl Fault {
    /// The error about the IP packet `offender`, quoting as much of it as may be sent.
    pub fn frame(self, envelope: &Envelope, offender: &[u8]) -> Vec<u8> {
        // RFC 1812 section 4.3.2.3 and RFC 4443 section 2.4(c).
        const V4_LONGEST_ERROR: usize = 576;
        let (v4, v6, mtu) = match self {
            Self::NoRoute => ([3, 0], [1, 0], 0),
            Self::HostUnreachable => ([3, 1], [1, 3], 0),
            Self::PortUnreachable => ([3, 3], [1, 4], 0),
            Self::TooBig { mtu } => ([3, 4], [2, 0], mtu),
            Self::TtlExpired => ([11, 0], [3, 0], 0),
        };
        let (type_and_code, longest) = match envelope.source.is_ipv6() {
            true => (v6, ip::V6_MINIMUM_MTU),
            false => (v4, V4_LONGEST_ERROR),
        };
        let quoted = offender.len().min(longest - envelope.ip_header_length() - HEADER);
        let parts: [&[u8]; 4] = [&type_and_code, &[0; 4], &mtu.to_be_bytes(), &offender[..quoted]];
        frame(envelope, ip::DEFAULT_TTL, &parts)
    }
}

/// Whether an error may be sent about this frame: never about an error, a later fragment, or
/// a packet from or to more than one node (RFC 1812 section 4.3.2.7, RFC 4443 section 2.4(e)).
pub(crate) fn may_complain_about(header: &ip::Header, frame: &[u8]) -> bool {
    const V6_FIRST_INFORMATIONAL_TYPE: u8 = 128;
    let is_ipv6 = header.source.is_ipv6();
    let is_error = |(transport, start): (_, usize)| {
        transport == protocol(is_ipv6)
            && frame.get(start).is_none_or(|kind| match is_ipv6 {
                true => *kind < V6_FIRST_INFORMATIONAL_TYPE,
                false => !echo_types(false).contains(kind),
            })
    };
    !(header.is_later_fragment
        || header.source.is_unspecified()
        || header.source.is_multicast()
        || header.destination.is_multicast()
        || header.transport(frame).is_none_or(is_error))
}

/// If an error says that a packet was too big: where that was going, and the MTU.
pub(crate) fn too_big(message: &[u8], is_ipv6: bool) -> Option<(IpAddr, usize)> {
    let quoted = message.get(HEADER..)?;
    let destination = match (is_ipv6, message[0], message[1]) {
        (false, 3, 4) => IpAddr::from(*quoted.get(16..)?.first_chunk::<4>()?),
        (true, 2, _) => IpAddr::from(*quoted.get(24..)?.first_chunk::<16>()?),
        _ => return None,
    };
    Some((destination, read_u16(message, 6).into()))
}
