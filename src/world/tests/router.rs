//! A simulated router as a host sees it. The frames are spelt out here, and checked with pnet.

use pnet::packet::icmp::{self, IcmpPacket};
use pnet::packet::ipv4::{self, Ipv4Packet};

use super::Bench;
use crate::engine::Span;
use crate::wire::DropCause;

pub(super) const ROUTED: &str = "
    networks = { left.type = 'link', right = { type = 'link', mtu = 1400 } }
    nodes.a = { host = true, join = 'left' }
    nodes.router.join = ['left', 'right']
    nodes.b = { host = true, join = 'right' }";
const A: [u8; 4] = [10, 1, 0, 1];
const ROUTER: [u8; 4] = [10, 1, 0, 2];
const B: [u8; 4] = [10, 2, 0, 2];

impl Bench {
    pub(super) fn to_router(&self, ether_type: [u8; 2], payload: &[u8]) -> Vec<u8> {
        [&self.mac("router").octets()[..], &self.mac("a").octets(), &ether_type, payload].concat()
    }

    pub(super) fn arp_request(&self) -> Vec<u8> {
        self.to_router(
            [8, 6],
            &[&[0, 1, 8, 0, 6, 4, 0, 1], &self.mac("a").octets()[..], &A, &[0; 6], &ROUTER]
                .concat(),
        )
    }

    /// An IPv4 packet of `length` bytes with an ICMP message of type `kind`.
    pub(super) fn icmp(&self, kind: u8, destination: [u8; 4], ttl: u8, length: u16) -> Vec<u8> {
        let [high, low] = length.to_be_bytes();
        let mut packet =
            [&[0x45, 0, high, low, 0, 0, 0x40, 0, ttl, 1, 0, 0][..], &A, &destination, &[kind]]
                .concat();
        packet.resize(length.into(), 0);
        packet[24..].fill(0xab);
        let checksum = icmp::checksum(&IcmpPacket::new(&packet[20..]).unwrap());
        packet[22..24].copy_from_slice(&checksum.to_be_bytes());
        let checksum = ipv4::checksum(&Ipv4Packet::new(&packet).unwrap());
        packet[10..12].copy_from_slice(&checksum.to_be_bytes());
        self.to_router([8, 0], &packet)
    }

    /// The ICMP messages that come back within five seconds.
    fn answers_to(&mut self, frame: &[u8]) -> Vec<Vec<u8>> {
        self.send("a", frame);
        let mut deliveries = self.run(Span::seconds(5));
        deliveries.retain(|delivery| delivery.interface == self.interface("a"));
        let message = |frame: Vec<u8>| {
            let (header, message) =
                (Ipv4Packet::new(&frame[14..]).unwrap(), IcmpPacket::new(&frame[34..]).unwrap());
            assert_eq!(
                (header.get_source().octets(), header.get_destination().octets()),
                (ROUTER, A)
            );
            assert_eq!(
                (header.get_checksum(), message.get_checksum()),
                (ipv4::checksum(&header), icmp::checksum(&message))
            );
            frame[34..].to_vec()
        };
        deliveries.iter().map(|delivery| message(delivery.packet.to_vec())).collect()
    }
}

fn introduced() -> Bench {
    let mut bench = Bench::new(ROUTED);
    bench.send("a", &bench.arp_request());
    let reply = bench.run(Span::millis(1))[0].packet.to_vec();
    assert_eq!(reply[20..32], [&[0, 2], &bench.mac("router").octets()[..], &ROUTER].concat());
    bench
}

#[test]
fn an_echo_comes_back_with_its_data() {
    let mut bench = introduced();
    let request = bench.icmp(8, ROUTER, 1, 1000);
    let reply = &bench.answers_to(&request)[0];
    assert_eq!((reply[0], &reply[4..]), (0, &request[38..]));
}

#[test]
fn a_packet_that_cannot_go_on_is_dropped_and_answered() {
    let mut bench = introduced();
    for (packet, cause, error) in [
        (bench.icmp(8, B, 1, 100), DropCause::TtlExpired, [11, 0, 0, 0]),
        (bench.icmp(8, [10, 9, 0, 1], 64, 100), DropCause::NoRoute, [3, 0, 0, 0]),
        (bench.icmp(8, B, 64, 1401), DropCause::MtuExceeded, [3, 4, 0x05, 0x78]),
        (bench.icmp(8, [10, 2, 0, 77], 64, 100), DropCause::Unresolved, [3, 1, 0, 0]),
    ] {
        let answers = bench.answers_to(&packet);
        let [answer] = &answers[..] else { panic!("{cause:?}: {} answers", answers.len()) };
        assert_eq!([answer[0], answer[1], answer[6], answer[7]], error);
        assert_eq!(answer[8 + 12..8 + 28], packet[14 + 12..14 + 28], "the error quotes its cause");
        assert_eq!(bench.dropped(cause), 1);
    }
}

#[test]
fn an_error_is_never_answered_with_an_error() {
    let mut bench = introduced();
    assert!(bench.answers_to(&bench.icmp(3, B, 1, 100)).is_empty());
}

#[test]
fn wrong_lengths_and_checksums_are_dropped_as_malformed() {
    let mut bench = introduced();
    let good = bench.icmp(8, ROUTER, 64, 100);
    let flipped = |at: usize| [&good[..at], &[!good[at]], &good[at + 1..]].concat();
    for bad in [
        good[..80].to_vec(),
        good[..20].to_vec(),
        flipped(24),
        flipped(60),
        bench.arp_request()[..30].to_vec(),
    ] {
        assert!(bench.answers_to(&bad).is_empty());
    }
    assert_eq!(bench.dropped(DropCause::Malformed), 5);
}
