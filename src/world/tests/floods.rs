//! Floods of new addresses, flows and fragments: memory stops growing, and others get through.

use std::net::Ipv4Addr;

use super::Bench;
use crate::engine::Span;
use crate::wire::arp::Arp;
use crate::wire::ip::{Envelope, Header};
use crate::wire::tcp::{Flags, Segment};
use crate::wire::{DropCause, MacAddr, ethernet, udp};

/// A tree's nodes are fuller at one time than at another.
const SLACK_BYTES: i64 = 256 << 10;
const A: [u8; 4] = [10, 1, 0, 1];
const ROUTER: [u8; 4] = [10, 1, 0, 2];
const B: [u8; 4] = [10, 2, 0, 2];

/// The host `a`, a router that knows it, and the simulated node `b`.
fn routed(left: &str, right: &str) -> Bench {
    let mut bench = Bench::new(&format!(
        "networks.left = {{ type = 'link', subnet = '10.1.0.0/16' }}
         networks.right = {{ type = 'link', subnet = '10.2.0.0/16' }}
         nodes.a = {{ host = true, join = 'left' }}
         nodes.router = {{ routing = 'rip', join = {{ left = {{ {left} }}, right = {{ {right} }} }} }}
         nodes.b.join = 'right'"
    ));
    bench.replies(&bench.arp_request());
    assert!(bench.is_echoed(B, 1024));
    bench
}

fn stranger(number: u32) -> MacAddr {
    let [a, b, c, d] = number.to_be_bytes();
    MacAddr(6, 0, a, b, c, d)
}

/// An address behind `a`, and a port.
fn client(number: u32) -> ([u8; 4], u16) {
    ([10, 1, 1, (number / 60_000) as u8], 2000 + (number % 60_000) as u16)
}

impl Bench {
    /// `a` sends `filling` frames, which fill a table, and as many again, which must not grow it.
    #[track_caller]
    fn flood(&mut self, filling: u32, frame: impl Fn(&Self, u32) -> Vec<u8>) {
        let [_, growth] = [0..filling, filling..2 * filling].map(|numbers| {
            let send_all = || {
                for number in numbers {
                    self.send("a", &frame(self, number));
                    self.run(Span::micros(2));
                }
                self.run(Span::millis(100));
            };
            allocation_counter::measure(send_all).bytes_current
        });
        assert!(growth < SLACK_BYTES, "it grew by {growth} bytes");
    }

    /// What `a` gets for a frame, but for broadcasts.
    fn replies(&mut self, frame: &[u8]) -> Vec<Vec<u8>> {
        self.send("a", frame);
        let deliveries = self.run(Span::millis(50)).into_iter();
        let own = deliveries.filter(|delivery| !delivery.packet.destination().is_multicast());
        own.map(|delivery| delivery.packet.to_vec()).collect()
    }

    fn addressed(&self, mut frame: Vec<u8>) -> Vec<u8> {
        ethernet::set_addresses(&mut frame, self.mac("a"), self.mac("router"));
        frame
    }

    fn datagram(&self, from: ([u8; 4], u16), to: ([u8; 4], u16), payload: &[u8]) -> Vec<u8> {
        let envelope = Envelope { source: from.0.into(), destination: to.0.into() };
        self.addressed(udp::frame(&envelope, 9, [from.1, to.1], payload))
    }

    fn is_echoed(&mut self, by: [u8; 4], port: u16) -> bool {
        let replies = self.replies(&self.datagram((A, port), (by, 7), b"still there?"));
        replies.iter().any(|reply| reply.ends_with(b"still there?") && reply[23] == 17)
    }

    fn arp_from(&self, sender: Ipv4Addr) -> Vec<u8> {
        let (sender_mac, target_mac, target) = (self.mac("a"), MacAddr::zero(), ROUTER.into());
        let request = Arp { is_request: true, sender_mac, sender, target_mac, target };
        self.addressed(request.to_frame().to_vec())
    }
}

#[test]
fn after_a_flood_of_mac_addresses_new_stations_are_still_learnt() {
    let hosts = |[a, b, c]: [&str; 3]| {
        format!(
            "nodes.a = {{ host = true, join = {a} }}
             nodes.b = {{ host = true, join = {b} }}
             nodes.c = {{ host = true, join = {c} }}\n"
        )
    };
    let cell = hosts(["'net'", "'net'", "{ net.role = 'ap' }"]);
    for scenario in [
        hosts(["'net'"; 3]) + "networks.net.type = 'switch'",
        hosts(["'x'", "'y'", "'z'"])
            + "networks = { x.type = 'link', y.type = 'link', z.type = 'link' }
               nodes.bridge = { bridge = true, join = ['x', 'y', 'z'] }",
        cell.clone() + "networks.net = { type = 'wifi', fidelity = 'flow' }",
        cell + "networks.net.type = 'wifi'",
    ] {
        let mut bench = Bench::new(&scenario);
        let from = |bench: &Bench, source| {
            let mut frame = bench.frame("a", bench.mac("c"), 60);
            ethernet::set_addresses(&mut frame, source, bench.mac("c"));
            frame
        };
        bench.flood(40_000, |bench, number| from(bench, stranger(number)));
        bench.run(Span::seconds(2));
        let machines = [1, 2].map(|last| MacAddr(0x52, 0x54, 0, 0, 0, last));
        machines.into_iter().for_each(|mac| bench.send("b", &from(&bench, mac)));
        bench.run(Span::millis(50));
        for mac in machines {
            bench.send("c", &bench.frame("c", mac, 60));
            let deliveries = bench.run(Span::millis(50));
            let receivers: Vec<_> = deliveries.iter().map(|delivery| delivery.interface).collect();
            assert_eq!(receivers, [bench.interface("b")], "{scenario}");
        }
    }
}

#[test]
fn a_flood_of_mac_addresses_does_not_cut_a_ue_off() {
    let mut bench = Bench::new(
        "networks.mobile.type = 'lte'
         nodes.a = { host = true, join = 'mobile' }
         nodes.router.join.mobile.role = 'gateway'
         nodes.mast = { position = [100, 0, 30], join.mobile.role = 'enb' }",
    );
    bench.flood(40_000, |bench, number| {
        let mut frame = bench.arp_request();
        frame[6..12].copy_from_slice(&stranger(number).octets());
        frame
    });
    assert!(bench.is_echoed(ROUTER, 1024));
}

#[test]
fn after_a_flood_of_neighbours_a_router_does_not_ask_for_every_packet() {
    let mut bench = routed("", "");
    bench.flood(20_000, |bench, number| bench.arp_from((0x0100_0000 + number).into()));
    let mut frames_for_an_echo = || {
        bench.replies(&bench.arp_request());
        let before = bench.world.ledger().entered;
        assert!(bench.is_echoed(B, 1024));
        bench.world.ledger().entered - before
    };
    assert_eq!([(); 3].map(|()| frames_for_an_echo())[2], 2);
}

#[test]
fn a_scan_of_a_subnet_holds_only_so_many_packets_and_for_three_seconds() {
    let mut bench = routed("", "");
    bench.flood(20_000, |bench, number| {
        let [_, _, high, low] = (256 + number).to_be_bytes();
        bench.datagram((A, 1024), ([10, 2, high, low], 9), &[])
    });
    assert!(bench.is_echoed(B, 1024));
    // The search for `b` still has its place.
    assert_eq!(bench.world.in_flight(), 16_384 - 1);
    bench.run(Span::seconds(4));
    assert_eq!(bench.dropped(DropCause::Unresolved), 40_000);
}

#[test]
fn a_flood_of_flows_through_nat_and_a_fair_queue_leaves_room_for_a_new_one() {
    let mut bench = routed("", "nat = true, rate = '1Gbps', qdisc = 'fq_codel'");
    // The ports run out a little before the sessions do.
    bench.flood(70_000, |bench, number| bench.datagram(client(number), (B, 9), &[]));
    assert!((1024..1030).all(|port| bench.is_echoed(B, port)));
    assert_eq!(bench.world.monitor().rows.len(), 1 + 2048);
}

#[test]
fn a_flood_of_syns_neither_ends_a_connection_nor_keeps_a_new_one_out() {
    let mut bench = routed("", "");
    for number in [0, 60_000, 120_000] {
        bench.replies(&bench.arp_from(client(number).0.into()));
    }
    let frame = |bench: &Bench, (address, source_port): ([u8; 4], u16), segment: Segment| {
        let envelope = Envelope { source: address.into(), destination: ROUTER.into() };
        let segment = Segment { source_port, destination_port: 9, window: 9000, ..segment };
        bench.addressed(segment.to_frame(&envelope, &vec![0; segment.payload_length]))
    };
    let answer = |bench: &mut Bench, port, segment| {
        let replies = bench.replies(&frame(bench, (A, port), segment));
        let parse = |reply: &Vec<u8>| Segment::parse(&Header::parse(reply, reply.len())?, reply);
        replies.iter().filter_map(parse).find(|reply| reply.destination_port == port).unwrap()
    };
    let syn = Segment { flags: Flags::SYN, ..Segment::default() };
    let acknowledgment = answer(&mut bench, 1024, syn).sequence.wrapping_add(1);
    let byte = |sequence| Segment {
        sequence,
        acknowledgment,
        flags: Flags::ACK,
        payload_length: 1,
        ..syn
    };
    assert_eq!(answer(&mut bench, 1024, byte(1)).acknowledgment, 2);

    bench.flood(70_000, |bench, number| frame(bench, client(number), syn));
    assert_eq!(answer(&mut bench, 1024, byte(2)).acknowledgment, 3);
    assert_eq!(answer(&mut bench, 1025, syn).flags, Flags::SYN | Flags::ACK);
}

#[test]
fn a_flood_of_dhcp_clients_never_keeps_a_member_out_and_others_only_for_a_minute() {
    let mut bench = routed("dhcp = true", "");
    let discover = |bench: &Bench, mac: MacAddr| {
        let fixed = [&[1, 1, 6][..], &[0; 25], &mac.octets(), &[0; 202]].concat();
        let message = [&fixed[..], &[99, 130, 83, 99, 53, 1, 1, 255]].concat();
        let frame = bench.datagram(([0; 4], 68), ([255; 4], 67), &message);
        [&[0xff; 6], &frame[6..]].concat()
    };
    let offer = |bench: &mut Bench, mac| {
        bench.replies(&discover(bench, mac)).first().map(|offer| offer[58..62].to_vec())
    };
    bench.flood(4096, |bench, number| discover(bench, stranger(number)));
    let member = bench.mac("a");
    assert_eq!(offer(&mut bench, member).unwrap(), A);
    assert_eq!(offer(&mut bench, stranger(9999)), None);
    bench.run(Span::seconds(60));
    assert_eq!(offer(&mut bench, stranger(9999)).unwrap(), [10, 1, 255, 254]);
}

#[test]
fn a_flood_of_routes_leaves_those_that_a_router_had() {
    let mut bench = routed("", "");
    bench.flood(1000, |bench, number| {
        let entries = (0..25).flat_map(|place| {
            let address = 0x0b00_0000 + 25 * number + place;
            [2 << 16, address, u32::MAX, 0, 1].map(u32::to_be_bytes).concat()
        });
        let response: Vec<u8> = [2, 2, 0, 0].into_iter().chain(entries).collect();
        bench.datagram((A, 520), (ROUTER, 520), &response)
    });
    assert!(bench.is_echoed(B, 1024));
    // The first route of the flood leads back to `a`, and there was no room for the last.
    for (address, refused) in [(0x0b00_0000_u32, 0), (0x0b00_0000 + 49_999, 1)] {
        bench.replies(&bench.datagram((A, 1024), (address.to_be_bytes(), 9), &[]));
        assert_eq!(bench.dropped(DropCause::NoRoute), refused);
    }
}

#[test]
fn a_datagram_is_put_together_amid_a_flood_of_fragments() {
    const MORE: u16 = 0x2000;
    let mut bench = routed("", "");
    let stray = |bench: &Bench, number| bench.ipv4(17, ROUTER, number as u16, MORE, &[0; 64]);
    bench.flood(5000, stray);
    let whole = bench.datagram((A, 1024), (ROUTER, 7), b"in two pieces");
    bench.send("a", &bench.ipv4(17, ROUTER, 60_000, MORE, &whole[34..42]));
    (20_000..20_063).for_each(|number| bench.send("a", &stray(&bench, number)));
    let replies = bench.replies(&bench.ipv4(17, ROUTER, 60_000, 1, &whole[42..]));
    assert!(replies[0].ends_with(b"in two pieces"));
}
