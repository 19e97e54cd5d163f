//! IPv4 and IPv6 headers behind one parsed form.

use std::net::IpAddr;

use pnet::packet::ethernet::EtherType;
use pnet::packet::ip::IpNextHeaderProtocol;
use pnet::packet::ipv4::{Ipv4Flags, MutableIpv4Packet};
use pnet::packet::ipv6::{Ipv6Packet, MutableIpv6Packet};

use super::checksum::{Sum, replace_word};
use super::ethernet::{self, EtherTypes};
use super::{MacAddr, Packet, read_u16, write_u16};

pub(crate) use pnet::packet::ip::IpNextHeaderProtocols as Protocols;

pub(super) const V4_HEADER: usize = 20;
pub(super) const V6_HEADER: usize = 40;
pub(super) const V4_CHECKSUM: usize = 10;
pub(super) const V4_LENGTH: usize = 2;
pub(super) const V6_LENGTH: usize = 4;
const V4_TTL: usize = 8;
const V6_HOP_LIMIT: usize = 7;
/// RFC 1700, "IP time to live parameter".
pub(crate) const DEFAULT_TTL: u8 = 64;
/// RFC 8200 section 5.
pub(crate) const V6_MINIMUM_MTU: usize = 1280;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// For IPv6, the first next header.
    pub protocol: IpNextHeaderProtocol,
    pub ttl: u8,
    /// Offsets in the frame. Padding may follow `end`.
    pub start: usize,
    pub payload_start: usize,
    pub end: usize,
    /// IPv4 only: IPv6 says so in an extension header.
    pub is_fragment: bool,
    pub is_later_fragment: bool,
}

impl Header {
    /// Parses the header in `head`, the first bytes of a frame of `frame_length` bytes. `None`
    /// if the frame is not IP, or its lengths do not agree.
    #[inline(always)]
    pub fn parse(head: &[u8], frame_length: usize) -> Option<Self> {
        let start = ethernet::payload_start(head);
        let header = match EtherType(read_u16(head, start - 2)) {
            EtherTypes::Ipv4 => Self::parse_v4(head, start)?,
            EtherTypes::Ipv6 => Self::parse_v6(head, start)?,
            _ => return None,
        };
        let fits = header.payload_start <= header.end.min(head.len()) && header.end <= frame_length;
        fits.then_some(header)
    }

    /// RFC 791 section 3.1. pnet's view would check the length again for every byte.
    #[inline(always)]
    fn parse_v4(head: &[u8], start: usize) -> Option<Self> {
        const MORE_FRAGMENTS: u16 = 0x2000;
        const FRAGMENT_OFFSET: u16 = 0x1fff;
        let bytes: &[u8; V4_HEADER] = head[start..].first_chunk()?;
        let (header_length, fragment) = (usize::from(bytes[0] & 0xf) * 4, read_u16(bytes, 6));
        let address = |at: usize| IpAddr::from(bytes.as_chunks::<4>().0[at / 4]);
        (bytes[0] >> 4 == 4 && header_length >= V4_HEADER).then(|| Self {
            source: address(12),
            destination: address(16),
            protocol: IpNextHeaderProtocol(bytes[9]),
            ttl: bytes[V4_TTL],
            start,
            payload_start: start + header_length,
            end: start + usize::from(read_u16(bytes, V4_LENGTH)),
            is_fragment: fragment & (MORE_FRAGMENTS | FRAGMENT_OFFSET) != 0,
            is_later_fragment: fragment & FRAGMENT_OFFSET != 0,
        })
    }

    #[inline(never)]
    fn parse_v6(head: &[u8], start: usize) -> Option<Self> {
        let view = Ipv6Packet::new(&head[start..])?;
        (view.get_version() == 6).then(|| Self {
            source: view.get_source().into(),
            destination: view.get_destination().into(),
            protocol: view.get_next_header(),
            ttl: view.get_hop_limit(),
            start,
            payload_start: start + V6_HEADER,
            end: start + V6_HEADER + usize::from(view.get_payload_length()),
            is_fragment: false,
            is_later_fragment: false,
        })
    }

    pub fn checksum_is_valid(&self, head: &[u8]) -> bool {
        self.source.is_ipv6() || Sum::of_words(&head[self.start..self.payload_start]).is_valid()
    }

    /// The transport protocol and its offset, past the IPv6 extension headers that carry no
    /// data of their own (RFC 8200 sections 4.3, 4.4 and 4.6).
    pub fn transport(&self, frame: &[u8]) -> Option<(IpNextHeaderProtocol, usize)> {
        let (mut protocol, mut start) = (self.protocol, self.payload_start);
        let skipped = [Protocols::Hopopt, Protocols::Ipv6Route, Protocols::Ipv6Opts];
        while self.source.is_ipv6() && skipped.contains(&protocol) {
            protocol = IpNextHeaderProtocol(*frame.get(start)?);
            start += 8 + 8 * usize::from(*frame.get(start + 1)?);
        }
        (start <= self.end).then_some((protocol, start))
    }

    /// Takes one off the TTL of `packet`, whose header this is.
    pub fn count_hop(&self, packet: &mut Packet) {
        let header = &mut packet.head_mut()[self.start..];
        if self.source.is_ipv6() {
            header[V6_HOP_LIMIT] -= 1;
            return;
        }
        let old = read_u16(header, V4_TTL);
        header[V4_TTL] -= 1;
        let sum = replace_word(!read_u16(header, V4_CHECKSUM), old, read_u16(header, V4_TTL));
        write_u16(header, V4_CHECKSUM, !sum);
    }
}

/// The values of the ECN field (RFC 3168 section 5).
pub(crate) const ECN_CAPABLE: u8 = 2;
pub(crate) const CONGESTION_EXPERIENCED: u8 = 3;

/// Where the IP header begins, and how far from the end of its first word the traffic class is.
#[inline]
fn traffic_class_place(head: &[u8]) -> Option<(usize, u32)> {
    let start = ethernet::payload_start(head);
    match EtherType(read_u16(head, start - 2)) {
        _ if head.len() < start + V4_HEADER => None,
        EtherTypes::Ipv4 => Some((start, 0)),
        EtherTypes::Ipv6 => Some((start, 4)),
        _ => None,
    }
}

/// The DSCP and the ECN field of the packet whose head this is; zero if it is not IP.
#[inline]
pub(crate) fn traffic_class(head: &[u8]) -> u8 {
    traffic_class_place(head).map_or(0, |(start, shift)| (read_u16(head, start) >> shift) as u8)
}

/// RFC 2474 section 3.
#[inline]
pub(crate) fn dscp(head: &[u8]) -> u8 {
    traffic_class(head) >> 2
}

pub(crate) fn set_traffic_class(packet: &mut Packet, class: u8) {
    let Some((start, shift)) = traffic_class_place(packet.head()) else {
        return;
    };
    let header = &mut packet.head_mut()[start..];
    let old = read_u16(header, 0);
    let new = old & !(0xff << shift) | u16::from(class) << shift;
    write_u16(header, 0, new);
    if shift == 0 {
        write_u16(header, V4_CHECKSUM, !replace_word(!read_u16(header, V4_CHECKSUM), old, new));
    }
}

/// False if the packet's ends do not know ECN.
pub(crate) fn mark_congestion(packet: &mut Packet) -> bool {
    let class = traffic_class(packet.head());
    let is_capable = class & CONGESTION_EXPERIENCED != 0;
    if is_capable {
        set_traffic_class(packet, class | CONGESTION_EXPERIENCED);
    }
    is_capable
}

/// Gives the packet in `frame` its length and header checksum, after either has changed.
pub(super) fn seal(header: &Header, frame: &mut [u8]) {
    let (packet, header_length) = (&mut frame[header.start..], header.payload_start - header.start);
    if header.source.is_ipv6() {
        return write_u16(packet, V6_LENGTH, (packet.len() - V6_HEADER) as u16);
    }
    write_u16(packet, V4_LENGTH, packet.len() as u16);
    write_u16(packet, V4_CHECKSUM, 0);
    write_u16(packet, V4_CHECKSUM, Sum::of(&packet[..header_length]).checksum());
}

pub(crate) fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
}

/// A broadcast, or a group that no router forwards (RFC 5771 section 4, RFC 4291 section 2.7).
pub(crate) fn is_link_scoped(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_broadcast() || matches!(address.octets(), [224, 0, 0, _]),
        IpAddr::V6(address) => address.is_multicast() && address.octets()[1] & 0xf <= 2,
    }
}

/// For a group or a broadcast (RFC 1112 section 6.4, RFC 2464 section 7).
#[inline]
pub(crate) fn group_mac(address: IpAddr) -> Option<MacAddr> {
    match address {
        IpAddr::V4(all) if all.is_broadcast() => Some(MacAddr::broadcast()),
        _ if !address.is_multicast() => None,
        IpAddr::V4(group) => {
            Some(group.octets()).map(|[_, a, b, c]| MacAddr(1, 0, 0x5e, a & 0x7f, b, c))
        }
        IpAddr::V6(group) => Some(super::ndp::group_mac(group)),
    }
}

/// Without options or extension headers.
pub(crate) fn header_length(is_ipv6: bool) -> usize {
    if is_ipv6 { V6_HEADER } else { V4_HEADER }
}

/// The addresses of a packet that is to be built, both of one family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    pub source: IpAddr,
    pub destination: IpAddr,
}

impl Envelope {
    pub fn ip_header_length(&self) -> usize {
        header_length(self.source.is_ipv6())
    }

    pub(super) fn payload_start(&self) -> usize {
        ethernet::HEADER + self.ip_header_length()
    }

    pub(super) fn pseudo_header(&self, protocol: IpNextHeaderProtocol, length: usize) -> Sum {
        Sum::pseudo_header(self.source, self.destination, protocol.0, length)
    }

    /// Writes the EtherType and the IP header into zeroed bytes. The MAC addresses come later.
    pub(super) fn write(
        &self,
        frame: &mut [u8],
        protocol: IpNextHeaderProtocol,
        ttl: u8,
        payload_length: usize,
    ) {
        let header = &mut frame[ethernet::HEADER..self.payload_start()];
        match (self.source, self.destination) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => {
                let mut view = MutableIpv4Packet::new(header).expect("sized for the header");
                view.set_version(4);
                view.set_header_length((V4_HEADER / 4) as u8);
                view.set_total_length((V4_HEADER + payload_length) as u16);
                // An atomic datagram needs no identification (RFC 6864 section 4.1).
                view.set_flags(Ipv4Flags::DontFragment);
                view.set_ttl(ttl);
                view.set_next_level_protocol(protocol);
                view.set_source(source);
                view.set_destination(destination);
                let checksum = Sum::of(header).checksum();
                write_u16(header, V4_CHECKSUM, checksum);
                ethernet::set_type(frame, EtherTypes::Ipv4);
            }
            (IpAddr::V6(source), IpAddr::V6(destination)) => {
                let mut view = MutableIpv6Packet::new(header).expect("sized for the header");
                view.set_version(6);
                view.set_payload_length(payload_length as u16);
                view.set_next_header(protocol);
                view.set_hop_limit(ttl);
                view.set_source(source);
                view.set_destination(destination);
                ethernet::set_type(frame, EtherTypes::Ipv6);
            }
            _ => unreachable!("an envelope's addresses are of one family"),
        }
    }
}
