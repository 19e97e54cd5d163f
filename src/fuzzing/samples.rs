//! Well-formed frames of each kind that some part of airtap looks into, without MAC addresses.

use std::net::IpAddr;

use super::sealing::mend_lengths;
use crate::wire::arp::Arp;
use crate::wire::icmp::{Echo, Fault};
use crate::wire::ip::Envelope;
use crate::wire::ndp::{Discovery, Kind};
use crate::wire::tcp::{Flags, Segment};
use crate::wire::{MacAddr, OffloadHeader, ethernet, rip, udp};

/// Frames that belong together, in order.
pub(super) type Talk = Vec<Vec<u8>>;

/// Asks for the other end's MAC address, and then answers as if it had been asked.
pub(super) fn introduction(ends: &Envelope, mac: MacAddr) -> Talk {
    let advertisement = Kind::Advertisement { is_router: false, is_solicited: true };
    match (ends.source, ends.destination) {
        (IpAddr::V4(sender), IpAddr::V4(target)) => [true, false]
            .map(|is_request| Arp { is_request, sender_mac: mac, sender, target_mac: mac, target })
            .map(|arp| arp.to_frame().to_vec())
            .into(),
        (IpAddr::V6(from), IpAddr::V6(to)) => [(Kind::Solicitation, to), (advertisement, from)]
            .map(|(kind, target)| Discovery { kind, target, mac: Some(mac) }.to_frame(from, to))
            .into(),
        _ => Vec::new(),
    }
}

/// It acknowledges as if the other end's first sequence number were 0.
pub(super) fn connection(ends: &Envelope, destination_port: u16) -> Talk {
    let plain = Segment {
        source_port: 4000,
        destination_port,
        window: 9000,
        timestamps: Some([1, 0]),
        ..Segment::default()
    };
    let (segment_size, window_scale) = (Some(500), Some(2));
    let opening =
        Segment { flags: Flags::SYN, segment_size, window_scale, permits_sack: true, ..plain };
    let later = |sequence, acknowledgment, flags| Segment {
        sequence,
        acknowledgment,
        flags: flags | Flags::ACK,
        ..plain
    };
    vec![
        opening.to_frame(ends, &[]),
        later(1, 1, 0).to_frame(ends, b"one"),
        Segment { sacks: [Some([1000, 2000]), None, None], ..later(7, 1, 0) }.to_frame(ends, b"3"),
        too_big(ends, destination_port),
        later(4, 489, Flags::ECE).to_frame(ends, b"two"),
        later(8, 977, Flags::FIN).to_frame(ends, &[]),
    ]
}

/// About a segment from the other end's `port`.
fn too_big(ends: &Envelope, source_port: u16) -> Vec<u8> {
    let back = Envelope { source: ends.destination, destination: ends.source };
    let segment = Segment { source_port, destination_port: 4000, ..Segment::default() };
    Fault::TooBig { mtu: 400 }.frame(ends, &segment.to_frame(&back, &[])[ethernet::HEADER..])
}

/// A datagram for the echo service in two fragments, with no checksum.
fn fragments(ends: &Envelope) -> Talk {
    let whole = udp::frame(ends, 9, [4000, 7], &[5; 24]);
    let (head, payload) = whole.split_at(ethernet::HEADER + ends.ip_header_length());
    let piece = |(offset, more): (u8, u8)| {
        let mut frame = head.to_vec();
        if ends.source.is_ipv6() {
            frame[20] = 44;
            frame.extend([17, 0, 0, offset | more, 0, 0, 0, 1]);
        } else {
            frame[20..22].copy_from_slice(&[more << 5, offset / 8]);
        }
        frame.extend(&payload[offset.into()..][..16]);
        mend_lengths(&mut frame);
        frame
    };
    [(16, 0), (0, 1)].map(piece).into()
}

pub(super) fn over_ip(ends: &Envelope) -> Vec<Talk> {
    let is_ipv6 = ends.source.is_ipv6();
    let datagram = |port, payload: &[u8]| udp::frame(ends, 9, [4000, port], payload);
    let query =
        |name: &[u8], kind| [&[0, 1, 1, 0, 0, 1][..], &[0; 6], name, &[0, 0, kind, 0, 1]].concat();
    let subnet = if is_ipv6 { "fd99::/64" } else { "10.99.0.0/24" }.parse().expect("it is one");
    let routing = [rip::Message::Request, rip::Message::Routes(vec![(subnet, 2)])].map(|message| {
        udp::frame(ends, 255, [rip::port(is_ipv6); 2], &message.to_payload(is_ipv6))
    });
    let group = if is_ipv6 { "ff02::2" } else { "239.1.1.1" }.parse().expect("it is one");
    let to_group = Envelope { destination: group, ..*ends };
    let ping = Echo { identifier: 1, sequence: 1, data: &[0; 12] };
    let mut solicitation = ping.request(&to_group);
    if is_ipv6 {
        (solicitation[21], solicitation[54]) = (255, 133);
    }
    vec![
        vec![ping.request(ends), ping.reply(ends), solicitation],
        vec![datagram(7, b"echo"), datagram(1, b"nobody"), udp::frame(ends, 1, [1, 9], &[])],
        vec![
            datagram(53, &query(b"\x01a", 1)),
            datagram(53, &query(b"\x011\x010\x011\x0210\x07in-addr\x04arpa", 12)),
        ],
        routing.into(),
        fragments(ends),
        connection(ends, 19),
    ]
}

/// A DHCP client discovers, asks and gives back.
pub(super) fn lease(mac: MacAddr) -> Talk {
    let ends = Envelope { source: [0; 4].into(), destination: [255; 4].into() };
    let message = |kind| {
        let options = [99, 130, 83, 99, 53, 1, kind, 50, 4, 10, 1, 0, 1, 255];
        let message = [&[1, 1, 6][..], &[0; 25], &mac.octets(), &[0; 202], &options].concat();
        udp::frame(&ends, 9, [68, 67], &message)
    };
    [1, 3, 7].map(message).into()
}

/// WSMP in both versions, GeoNetworking, a vendor's action, a VLAN tag, and LLC.
pub(super) fn beside_ip() -> Talk {
    let payloads: [&[u8]; 6] = [
        &[0x88, 0xdc, 0x0b, 3, 15, 1, 172, 16, 1, 24, 4, 1, 138, 0, 0x20, 1, 7],
        &[0x88, 0xdc, 2, 0x20, 15, 1, 178, 4, 1, 10, 128, 0, 1, 7],
        &[0x89, 0x47, 0x11, 0, 0, 1, 0x20, 0x50, 2, 0],
        &[0x88, 0xb7, 0, 0x50, 0xc2, 1],
        &[0x81, 0, 0xa0, 7, 0x88, 0xb5, 1],
        &[0, 9, 0xaa, 0xaa, 3, 0, 0, 0, 0x88, 0xb5, 1],
    ];
    payloads.map(|payload| [&[0; 12], payload].concat()).into()
}

/// TCP and UDP in segments of 100 bytes, each behind its offload header.
pub(super) fn super_frames(ends: &Envelope) -> [([u8; OffloadHeader::LENGTH], Vec<u8>); 2] {
    let segment = Segment { destination_port: 9, flags: 0x99, ..Segment::default() };
    let transport = (ethernet::HEADER + ends.ip_header_length()) as u16;
    let header = |kind, checksum_offset: u16| {
        let [[a, b], [c, d], [e, f]] = [100, transport, checksum_offset].map(u16::to_ne_bytes);
        [1, kind, 0, 0, a, b, c, d, e, f]
    };
    [
        (header(if ends.source.is_ipv6() { 4 } else { 1 }, 16), segment.to_frame(ends, &[1; 250])),
        (header(5, 6), udp::frame(ends, 9, [4000, 7], &[1; 250])),
    ]
}
