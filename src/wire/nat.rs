//! Reading and rewriting the ends of an IPv4 packet, with checksums adjusted and not recomputed
//! (RFC 3022 section 4).

use std::net::{Ipv4Addr, SocketAddrV4};

use super::checksum::{Sum, replace_word};
use super::ip::{self, Header, Protocols};
use super::{Packet, Pool, icmp, read_u16, tcp, udp, write_u16};

const PROTOCOL: usize = 9;
const ADDRESSES: usize = 12;
const ECHO_REPLY: u8 = 0;
const ECHO_REQUEST: u8 = 8;
/// Unreachable, time exceeded and parameter problem (RFC 5508 section 4).
const ERRORS: [u8; 3] = [3, 11, 12];
const ICMP_CHECKSUM: usize = 2;
const ECHO_IDENTIFIER: usize = 4;
const TCP_FLAGS: usize = 13;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Source,
    Destination,
}

/// An echo's identifier stands for the asker's port. An ICMP error has the ends of an answer to
/// the packet that it quotes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ends {
    pub protocol: u8,
    pub source: SocketAddrV4,
    pub destination: SocketAddrV4,
    pub is_error: bool,
    /// A FIN or an RST.
    pub is_closing: bool,
}

fn transport_start(ip: &[u8]) -> Option<usize> {
    let start = usize::from(ip.first()? & 0xf) * 4;
    (start >= ip::V4_HEADER && ip.len() >= start + icmp::HEADER).then_some(start)
}

/// Where the port of an end is within the transport header, if it has one.
fn port_place(protocol: u8, transport: &[u8], end: End) -> Option<usize> {
    match (transport[0], end) {
        _ if protocol != Protocols::Icmp.0 => Some(2 * end as usize),
        (ECHO_REQUEST, End::Source) | (ECHO_REPLY, End::Destination) => Some(ECHO_IDENTIFIER),
        _ => None,
    }
}

impl Ends {
    /// `None` for what cannot be translated.
    pub fn of(header: &Header, packet: &Packet) -> Option<Self> {
        Self::within(&packet.head()[header.start..header.end.min(packet.head().len())], true)
    }

    fn within(ip: &[u8], may_be_error: bool) -> Option<Self> {
        let (transport, protocol) = (&ip[transport_start(ip)?..], ip[PROTOCOL]);
        let is_icmp = protocol == Protocols::Icmp.0;
        if is_icmp && may_be_error && ERRORS.contains(&transport[0]) {
            let quoted = Self::within(&transport[icmp::HEADER..], false)?;
            return Some(Self {
                source: quoted.destination,
                destination: quoted.source,
                is_error: true,
                ..quoted
            });
        }
        let is_tcp = protocol == Protocols::Tcp.0;
        let is_known = is_tcp
            || protocol == Protocols::Udp.0
            || (is_icmp && [ECHO_REQUEST, ECHO_REPLY].contains(&transport[0]));
        let [source, destination] = [End::Source, End::Destination].map(|end| {
            let at = ADDRESSES + 4 * end as usize;
            let address = Ipv4Addr::new(ip[at], ip[at + 1], ip[at + 2], ip[at + 3]);
            SocketAddrV4::new(
                address,
                port_place(protocol, transport, end).map_or(0, |at| read_u16(transport, at)),
            )
        });
        let is_closing = is_tcp
            && transport
                .get(TCP_FLAGS)
                .is_some_and(|flags| flags & (tcp::Flags::FIN | tcp::Flags::RST) != 0);
        is_known.then_some(Self { protocol, source, destination, is_error: false, is_closing })
    }

    /// Changes one end of the packet that these are the ends of.
    pub fn rewrite(
        &self,
        header: &Header,
        packet: &mut Packet,
        end: End,
        new: SocketAddrV4,
        pool: &Pool,
    ) {
        if !self.is_error {
            let is_unfinished = packet.unfinished.is_some();
            return rewrite(&mut packet.head_mut()[header.start..], end, new, is_unfinished);
        }
        let mut frame = packet.to_vec();
        frame.truncate(header.end);
        let other_end = if end == End::Source { End::Destination } else { End::Source };
        let message = &mut frame[header.payload_start..];
        rewrite(&mut message[icmp::HEADER..], other_end, new, false);
        write_u16(message, ICMP_CHECKSUM, 0);
        let checksum = Sum::of(message).checksum();
        write_u16(message, ICMP_CHECKSUM, checksum);
        frame[header.start + ADDRESSES + 4 * end as usize..][..4]
            .copy_from_slice(&new.ip().octets());
        ip::seal(header, &mut frame);
        *packet = packet.with_bytes(&frame, pool);
    }
}

/// An unfinished checksum holds the plain sum of the pseudo-header alone.
fn rewrite(ip: &mut [u8], end: End, new: SocketAddrV4, is_unfinished: bool) {
    let Some(start) = transport_start(ip) else {
        return;
    };
    let protocol = ip[PROTOCOL];
    let is_icmp = protocol == Protocols::Icmp.0;
    let field = start
        + if is_icmp {
            ICMP_CHECKSUM
        } else if protocol == Protocols::Tcp.0 {
            tcp::CHECKSUM
        } else {
            udp::CHECKSUM
        };
    // A quote may end before it, and UDP may do without.
    let has_checksum = ip.len() >= field + 2
        && (is_unfinished || protocol != Protocols::Udp.0 || read_u16(ip, field) != 0);
    let (address, bits) = (ADDRESSES + 4 * end as usize, new.ip().to_bits());
    let port = port_place(protocol, &ip[start..], end).map(|at| (start + at, new.port()));
    for (at, word) in
        [(address, (bits >> 16) as u16), (address + 2, bits as u16)].into_iter().chain(port)
    {
        let (old, is_address) = (read_u16(ip, at), at < start);
        write_u16(ip, at, word);
        if is_address {
            write_u16(
                ip,
                ip::V4_CHECKSUM,
                !replace_word(!read_u16(ip, ip::V4_CHECKSUM), old, word),
            );
        }
        match (is_address, is_unfinished) {
            _ if !has_checksum || (is_icmp && is_address) => {}
            (true, true) => write_u16(ip, field, replace_word(read_u16(ip, field), old, word)),
            (false, true) => {}
            (_, false) => {
                let checksum = !replace_word(!read_u16(ip, field), old, word);
                write_u16(
                    ip,
                    field,
                    if checksum == 0 && protocol == Protocols::Udp.0 { 0xffff } else { checksum },
                );
            }
        }
    }
}
