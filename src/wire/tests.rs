//! Properties of the parsers and of split-then-join. Frames are built and checked with pnet's
//! own code, never with ours.

use std::net::{Ipv4Addr, Ipv6Addr};

use pnet::packet::ipv4::{self, Ipv4Packet};
use pnet::packet::ipv6::Ipv6Packet;
use pnet::packet::tcp::{self, TcpPacket};
use pnet::packet::udp::UdpPacket;
use proptest::prelude::*;

use super::ip::{Envelope, Header};
use super::*;

const V4: [Ipv4Addr; 2] = [Ipv4Addr::new(10, 1, 0, 1), Ipv4Addr::new(10, 2, 0, 2)];
const V6: [Ipv6Addr; 2] =
    [Ipv6Addr::new(0xfd00, 1, 0, 0, 0, 0, 0, 1), Ipv6Addr::new(0xfd00, 2, 0, 0, 0, 0, 0, 2)];

/// A super-frame as Linux hands it over.
#[derive(Clone, Debug)]
pub(crate) struct SuperFrame {
    pub is_ipv6: bool,
    pub is_tcp: bool,
    pub tags: usize,
    /// IPv4 options or an IPv6 destination options header, in units of 8 bytes.
    pub ip_options: usize,
    pub tcp_option_words: usize,
    pub tcp_flags: u8,
    pub sequence: u32,
    pub segment_size: usize,
    pub payload_length: usize,
}

impl SuperFrame {
    /// 45 full segments of TCP over IPv4, as iperf3 sends them.
    pub const TYPICAL: Self = Self {
        is_ipv6: false,
        is_tcp: true,
        tags: 0,
        ip_options: 0,
        tcp_option_words: 3,
        tcp_flags: 0x18,
        sequence: 1,
        segment_size: 1448,
        payload_length: 45 * 1448,
    };

    fn network(&self) -> usize {
        14 + 4 * self.tags
    }

    fn transport(&self) -> usize {
        self.network() + if self.is_ipv6 { 40 } else { 20 } + 8 * self.ip_options
    }

    fn header_length(&self) -> usize {
        self.transport() + if self.is_tcp { 20 + 4 * self.tcp_option_words } else { 8 }
    }

    fn payload(&self) -> Vec<u8> {
        (0..self.payload_length).map(|index| (index % 251) as u8).collect()
    }

    pub fn build(&self) -> (OffloadHeader, Vec<u8>) {
        let protocol = if self.is_tcp { 6 } else { 17 };
        let total = self.header_length() + self.payload_length;
        let length_from = |start: usize| ((total - start) as u16).to_be_bytes();
        let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
        (0..self.tags).for_each(|_| frame.extend([0x81, 0, 0, 7]));
        let addresses = match self.is_ipv6 {
            true => V6.map(|address| address.octets()).concat(),
            false => V4.map(|address| address.octets()).concat(),
        };
        if self.is_ipv6 {
            frame.extend([0x86, 0xdd, 0x60, 0, 0, 0]);
            frame.extend(length_from(self.network() + 40));
            frame.extend([if self.ip_options > 0 { 60 } else { protocol }, 64]);
            frame.extend(&addresses);
            if self.ip_options > 0 {
                frame.extend([protocol, self.ip_options as u8 - 1]);
            }
            frame.resize(self.transport(), 0);
        } else {
            frame.extend([0x08, 0, 0x45 + 2 * self.ip_options as u8, 0]);
            frame.extend(length_from(self.network()));
            frame.extend([0xff, 0xfe, 0x40, 0, 64, protocol, 0, 0]);
            frame.extend(&addresses);
            frame.resize(self.transport(), 1);
            let checksum = ipv4::checksum(&Ipv4Packet::new(&frame[self.network()..]).unwrap());
            write_u16(&mut frame, self.network() + 10, checksum);
        }
        let pseudo_header =
            [&addresses[..], &[0, protocol], &length_from(self.transport())].concat();
        let partial = (!pnet::util::checksum(&pseudo_header, 99)).to_be_bytes();
        frame.extend([0x9c, 0x40, 0x14, 0x51]);
        if self.is_tcp {
            frame.extend(self.sequence.to_be_bytes());
            frame.extend([
                0,
                0,
                0,
                9,
                (5 + self.tcp_option_words as u8) << 4,
                self.tcp_flags,
                1,
                0,
            ]);
            frame.extend([partial[0], partial[1], 0, 0]);
            frame.resize(self.header_length(), 1);
        } else {
            frame.extend(length_from(self.transport()));
            frame.extend(partial);
        }
        frame.extend(self.payload());
        let offload = OffloadHeader {
            flags: 1,
            gso_type: match (self.is_tcp, self.is_ipv6) {
                (true, false) => 1 | (self.tcp_flags & 0x80),
                (true, true) => 4 | (self.tcp_flags & 0x80),
                (false, _) => 5,
            },
            hdr_len: self.header_length() as u16,
            gso_size: self.segment_size as u16,
            csum_start: self.transport() as u16,
            csum_offset: if self.is_tcp { 16 } else { 6 },
        };
        (offload, frame)
    }

    fn split(&self) -> Vec<Packet> {
        let (offload, frame) = self.build();
        split(offload, &frame).unwrap()
    }

    /// Checks the finished frame of segment `index` of `count`.
    fn check_segment(&self, frame: &[u8], index: usize, count: usize) {
        let (network, transport) = (&frame[self.network()..], &frame[self.transport()..]);
        if self.is_ipv6 {
            let view = Ipv6Packet::new(network).unwrap();
            assert_eq!(usize::from(view.get_payload_length()), network.len() - 40);
        } else {
            let view = Ipv4Packet::new(network).unwrap();
            assert_eq!(usize::from(view.get_total_length()), network.len());
            assert_eq!(view.get_identification(), 0xfffe_u16.wrapping_add(index as u16));
            assert_eq!(view.get_checksum(), ipv4::checksum(&view));
        }
        if self.is_tcp {
            let view = TcpPacket::new(transport).unwrap();
            let offset = (index * self.segment_size) as u32;
            assert_eq!(view.get_sequence(), self.sequence.wrapping_add(offset));
            let absent =
                if index > 0 { 0x80 } else { 0 } | if index + 1 < count { 0x09 } else { 0 };
            assert_eq!(view.get_flags(), self.tcp_flags & !absent);
            let checksum = match self.is_ipv6 {
                true => tcp::ipv6_checksum(&view, &V6[0], &V6[1]),
                false => tcp::ipv4_checksum(&view, &V4[0], &V4[1]),
            };
            assert_eq!(view.get_checksum(), checksum);
        } else {
            let view = UdpPacket::new(transport).unwrap();
            assert_eq!(usize::from(view.get_length()), transport.len());
            assert_eq!(view.get_checksum(), udp_checksum(&view, self.is_ipv6));
        }
    }
}

fn udp_checksum(view: &UdpPacket<'_>, is_ipv6: bool) -> u16 {
    let checksum = match is_ipv6 {
        true => pnet::packet::udp::ipv6_checksum(view, &V6[0], &V6[1]),
        false => pnet::packet::udp::ipv4_checksum(view, &V4[0], &V4[1]),
    };
    if checksum == 0 { 0xffff } else { checksum }
}

pub(crate) fn super_frames() -> impl Strategy<Value = SuperFrame> {
    let headers = (any::<[bool; 2]>(), 0..=2usize, prop_oneof![3 => Just(0), 1 => 1..=5usize]);
    let tcp = (0..=10usize, any::<u8>(), any::<u32>());
    let sizes = (100..9000usize, prop_oneof![1..4000usize, 1..65_000usize]);
    (headers, tcp, sizes).prop_map(|(([is_ipv6, is_tcp], tags, ip_options), tcp, sizes)| {
        SuperFrame {
            is_ipv6,
            is_tcp,
            tags,
            ip_options,
            tcp_option_words: tcp.0,
            tcp_flags: tcp.1,
            sequence: tcp.2,
            segment_size: sizes.0,
            payload_length: sizes.1,
        }
    })
}

/// `frame` with a few bytes overwritten, and sometimes cut short.
pub(crate) fn damaged(frame: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let changes = prop::collection::vec((0..frame.len().min(140), any::<u8>()), 0..4);
    let length = prop_oneof![2 => Just(frame.len()), 1 => 0..frame.len().min(200)];
    (changes, length).prop_map(move |(changes, length)| {
        let mut frame = frame.clone();
        changes.into_iter().for_each(|(at, byte)| frame[at] = byte);
        frame.truncate(length);
        frame
    })
}

pub(crate) fn split(offload: OffloadHeader, frame: &[u8]) -> Result<Vec<Packet>, DropCause> {
    let mut intake = Intake::new(&Pool::default());
    intake.space()[..frame.len()].copy_from_slice(frame);
    let mut packets = Vec::new();
    intake.split(offload, frame.len(), |packet| packets.push(packet))?;
    Ok(packets)
}

fn join(packets: &[Packet]) -> Vec<(OffloadHeader, Vec<u8>)> {
    let mut runs: Vec<Run> = Vec::new();
    for packet in packets {
        if !runs.last_mut().is_some_and(|run| run.extend(packet)) {
            runs.push(Run::new(packet.clone()));
        }
    }
    let whole = |out: Outgoing<'_>| (out.offload, [out.head, out.body].concat());
    runs.into_iter().map(|run| run.write(true, whole)).collect()
}

fn finished(packets: &[Packet]) -> Vec<Vec<u8>> {
    packets.iter().map(Packet::to_vec).collect()
}

proptest! {
    #[test]
    fn segments_are_valid_frames_that_carry_the_payload(shape in super_frames()) {
        let packets = shape.split();
        prop_assert_eq!(packets.len(), shape.payload_length.div_ceil(shape.segment_size));
        let mut payload: Vec<u8> = Vec::new();
        for (index, packet) in packets.iter().enumerate() {
            let frame = Run::new(packet.clone()).write(false, |out| [out.head, out.body].concat());
            prop_assert_eq!(&frame, &packet.to_vec());
            shape.check_segment(&frame, index, packets.len());
            payload.extend(&frame[shape.header_length()..]);
        }
        prop_assert_eq!(payload, shape.payload());
    }

    #[test]
    fn split_then_join_gives_the_super_frame_back(shape in super_frames()) {
        let packets = shape.split();
        prop_assume!(packets.len() > 1 && (shape.is_tcp || packets.len() <= 64));
        prop_assume!(shape.header_length() <= 128);
        prop_assert_eq!(join(&packets), vec![shape.build()]);
    }

    #[test]
    fn joining_hides_no_loss_reordering_or_change(
        shape in super_frames(),
        faults in prop::collection::vec((0..3u8, any::<prop::sample::Index>()), 0..4),
    ) {
        let mut packets = shape.split();
        for (fault, place) in faults {
            let at = place.index(packets.len());
            match fault {
                0 if packets.len() > 1 => drop(packets.remove(at)),
                1 => packets.swap(at, at / 2),
                _ => packets[at].set_addresses(MacAddr::zero(), MacAddr::broadcast()),
            }
        }
        let cut_again = join(&packets).into_iter().flat_map(|(offload, frame)| split(offload, &frame).unwrap());
        prop_assert_eq!(finished(&cut_again.collect::<Vec<_>>()), finished(&packets));
    }

    #[test]
    fn a_damaged_super_frame_is_refused_or_keeps_its_bytes(
        (offload, frame) in super_frames().prop_flat_map(|shape| {
            let (offload, frame) = shape.build();
            (damaged(offload.to_bytes().to_vec()), damaged(frame))
        })
    ) {
        let offload = OffloadHeader::from_bytes(offload.try_into().unwrap_or([0; 10]));
        if let Ok(packets) = split(offload, &frame) {
            prop_assert!(packets.iter().map(Packet::len).sum::<usize>() >= frame.len());
            prop_assert!(join(&packets).len() <= finished(&packets).len());
        }
    }

    #[test]
    fn a_parsed_ip_header_lies_within_its_frame(
        frame in super_frames().prop_flat_map(|shape| damaged(shape.build().1))
    ) {
        prop_assume!(frame.len() >= 14);
        if let Some(header) = Header::parse(&frame, frame.len()) {
            prop_assert!(header.start + 20 <= header.payload_start);
            prop_assert!(header.payload_start <= header.end && header.end <= frame.len());
            prop_assert!(header.transport(&frame).is_none_or(|(_, start)| start <= header.end));
            let datagram = udp::Datagram::parse(&header, &frame);
            prop_assert!(datagram.is_none_or(|(udp, payload)| udp.payload_length == payload.len()));
        }
    }

    #[test]
    fn a_made_up_datagram_has_pnets_checksum(is_ipv6: bool, payload_length in 0..2000usize, opening: [u8; 8]) {
        let [source, destination] = if is_ipv6 { V6.map(Into::into) } else { V4.map(Into::into) };
        let envelope = Envelope { source, destination };
        let datagram = udp::Datagram { source_port: 1, destination_port: 9, payload_length };
        let frame = datagram.to_packet(&envelope, opening, &Pool::default().zeros()).to_vec();
        let header = Header::parse(&frame, frame.len()).unwrap();
        let view = UdpPacket::new(&frame[header.payload_start..]).unwrap();
        prop_assert_eq!(view.get_checksum(), udp_checksum(&view, is_ipv6));
        prop_assert_eq!(udp::Datagram::parse(&header, &frame).unwrap().0, datagram);
    }

    #[test]
    fn discovery_options_never_read_past_the_message(options in prop::collection::vec(0..4u8, 0..40)) {
        let message = [&[135][..], &[0; 23], &options].concat();
        if let Some(ndp::Discovery { mac: Some(mac), .. }) = ndp::Discovery::parse(&message) {
            prop_assert!(options.windows(6).any(|bytes| bytes == mac.octets()));
        }
    }
}

#[test]
fn bad_frames_are_refused_under_their_cause() {
    let (offload, frame) = SuperFrame::TYPICAL.build();
    let cause = |offload, frame: &[u8]| split(offload, frame).unwrap_err();
    assert_eq!(cause(OffloadHeader::default(), &frame[..13]), DropCause::Malformed);
    assert_eq!(cause(OffloadHeader::default(), &vec![0; 65_700]), DropCause::Oversized);
    assert_eq!(cause(offload, &frame[..3000]), DropCause::BadOffload);
    for bad in [
        OffloadHeader { gso_size: 0, ..offload },
        OffloadHeader { gso_type: 4, ..offload },
        OffloadHeader { gso_type: 3, ..offload },
        OffloadHeader { csum_offset: 6, ..offload },
        OffloadHeader { flags: 0, ..offload },
        OffloadHeader { gso_type: 0, csum_start: 65_535, ..offload },
    ] {
        assert_eq!(cause(bad, &frame), DropCause::BadOffload, "{bad:?}");
    }
}

#[test]
fn a_hop_keeps_the_ipv4_checksum_right_and_the_segments_joinable() {
    let mut packets = SuperFrame::TYPICAL.split();
    for packet in &mut packets {
        Header::parse(packet.head(), packet.len()).unwrap().count_hop(packet);
        let view = Ipv4Packet::new(&packet.head()[14..]).unwrap();
        assert_eq!((view.get_ttl(), view.get_checksum()), (63, ipv4::checksum(&view)));
    }
    assert_eq!(join(&packets).len(), 1);
}

#[test]
fn a_small_frame_pins_no_large_buffer_and_buffers_come_back() {
    let pool = Pool::default();
    let mut intake = Intake::new(&pool);
    let idle = pool.lent_bytes();
    let mut packets = Vec::new();
    intake.split(OffloadHeader::default(), 1514, |packet| packets.push(packet)).unwrap();
    assert_eq!(pool.lent_bytes() - idle, 2048);
    packets.clear();
    assert_eq!(pool.lent_bytes(), idle);
}
