//! UDP datagrams (RFC 768) for simulated traffic.

use pnet::packet::udp::{MutableUdpPacket, UdpPacket};

use super::ip::{self, Envelope, Protocols};
use super::packet::{Body, HEAD_CAPACITY, Unfinished};
use super::{Buffer, Packet};

pub(crate) const HEADER: usize = 8;
pub(super) const CHECKSUM: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Datagram {
    pub source_port: u16,
    pub destination_port: u16,
    pub payload_length: usize,
}

/// A frame, without its MAC addresses, around a payload.
pub(crate) fn frame(
    envelope: &Envelope,
    ttl: u8,
    [source, destination]: [u16; 2],
    payload: &[u8],
) -> Vec<u8> {
    let (start, length) = (envelope.payload_start(), HEADER + payload.len());
    let mut frame = vec![0; start];
    envelope.write(&mut frame, Protocols::Udp, ttl, length);
    let partial = envelope.pseudo_header(Protocols::Udp, length).partial();
    frame.extend(
        [source, destination, length as u16, partial].iter().flat_map(|word| word.to_be_bytes()),
    );
    frame.extend_from_slice(payload);
    Unfinished { start: start as u16, offset: CHECKSUM as u16 }.finish(&mut frame, &[]);
    frame
}

impl Datagram {
    /// The datagram in a packet, and as much of its payload as lies in the head.
    #[inline]
    pub fn parse<'a>(header: &ip::Header, head: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let bytes = &head[header.payload_start..header.end.min(head.len())];
        let view = UdpPacket::new(bytes)?;
        let length = usize::from(view.get_length());
        let datagram = Self {
            source_port: view.get_source(),
            destination_port: view.get_destination(),
            payload_length: length.checked_sub(HEADER)?,
        };
        let is_whole = header.protocol == Protocols::Udp
            && !header.is_fragment
            && length <= header.end - header.payload_start;
        is_whole.then(|| (datagram, &bytes[HEADER..length.min(bytes.len())]))
    }

    /// A packet, without its MAC addresses, whose payload is as much of `opening` as fits and
    /// then `zeros`.
    pub fn to_packet(self, envelope: &Envelope, opening: [u8; 8], zeros: &Buffer) -> Packet {
        let (start, length) = (envelope.payload_start(), HEADER + self.payload_length);
        let opening = &opening[..opening.len().min(self.payload_length)];
        let mut head = [0; HEAD_CAPACITY];
        let head = &mut head[..start + HEADER + opening.len()];
        envelope.write(head, Protocols::Udp, ip::DEFAULT_TTL, length);
        head[start + HEADER..].copy_from_slice(opening);
        let mut view = MutableUdpPacket::new(&mut head[start..]).expect("sized for the header");
        view.set_source(self.source_port);
        view.set_destination(self.destination_port);
        view.set_length(length as u16);
        view.set_checksum(envelope.pseudo_header(Protocols::Udp, length).partial());

        let body = Body::new(zeros.clone(), 0..self.payload_length - opening.len());
        let mut packet = Packet::new(head, Some(body));
        packet.unfinished = Some(Unfinished { start: start as u16, offset: CHECKSUM as u16 });
        packet
    }
}
