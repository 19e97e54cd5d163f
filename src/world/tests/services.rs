//! Whatever a host sends to a router with every duty, the router lives and keeps count.

use proptest::prelude::*;

use super::Bench;
use crate::engine::Span;
use crate::wire::DropCause;

const BUSY_ROUTER: &str = "
    networks = { left.type = 'link', right = { type = 'link', mtu = 576 } }
    nodes.a = { host = true, join = 'left' }
    nodes.router = { routing = 'rip', join = { left = { dhcp = true, slaac = true }, right = { nat = true, port_forwards = [{ port = 7, to = 'a' }] } } }
    nodes.b.join = 'right'";

impl Bench {
    /// From 10.1.0.1, with a right header checksum.
    pub(super) fn ipv4(
        &self,
        protocol: u8,
        to: [u8; 4],
        identification: u16,
        fragment: u16,
        payload: &[u8],
    ) -> Vec<u8> {
        let words =
            [20 + payload.len() as u16, identification, fragment].map(u16::to_be_bytes).concat();
        let mut packet =
            [&[0x45, 0], &words[..], &[9, protocol, 0, 0, 10, 1, 0, 1], &to, payload].concat();
        let checksum = pnet::util::checksum(&packet[..20], 5);
        packet[10..12].copy_from_slice(&checksum.to_be_bytes());
        self.to_router([8, 0], &packet)
    }
}

#[test]
fn a_flood_of_fragments_meets_a_bounded_table_and_times_out() {
    let mut bench = Bench::new(BUSY_ROUTER);
    for identification in 0..1000 {
        bench.send("a", &bench.ipv4(17, [10, 1, 0, 2], identification, 0x2000, &[0; 64]));
    }
    bench.run(Span::seconds(1));
    assert_eq!(bench.dropped(DropCause::Incomplete), 1000 - 64);
    bench.run(Span::seconds(30));
    assert_eq!(bench.dropped(DropCause::Incomplete), 1000);
}

fn payload() -> impl Strategy<Value = Vec<u8>> {
    let noise = || prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..90);
    let datagram = |port: u16, body: Vec<u8>| {
        [[520, port, 8 + body.len() as u16, 0].map(u16::to_be_bytes).concat(), body].concat()
    };
    prop_oneof![
        noise(),
        // An ICMP error, and what may be a quoted packet.
        (noise(), prop::sample::select(vec![1u8, 6, 17])).prop_map(|(rest, protocol)| {
            [
                &[
                    3, 4, 0, 0, 0, 0, 0, 0, 0x45, 0, 0, 0, 0, 0, 0, 0, 0, protocol, 0, 0, 10, 2, 0,
                    2, 10, 1, 0, 1, 0, 9, 0, 7,
                ][..],
                &rest,
            ]
            .concat()
        }),
        (prop::sample::select(vec![7, 53, 520]), noise())
            .prop_map(move |(port, body)| datagram(port, body)),
        noise()
            .prop_map(move |entries| datagram(520, [&[2, 2, 0, 0, 0, 2], &entries[..]].concat())),
        (1..9u8, noise()).prop_map(move |(kind, options)| datagram(
            67,
            [&[1; 1][..], &[0; 235], &[99, 130, 83, 99, 53, 1, kind], &options].concat()
        )),
        Just(vec![7; 1400]),
    ]
}

proptest! {
    #[test]
    fn no_packet_panics_a_router(packets in prop::collection::vec((
        prop::sample::select(vec![1u8, 6, 17, 17, 17, 44]),
        prop::sample::select(vec![[10, 1, 0, 2], [10, 2, 0, 1], [10, 2, 0, 2]]),
        prop::sample::select(vec![0u16, 0, 0, 0x4000, 0x2000, 0x2001, 8, 0x1fff]),
        payload(),
    ), 1..30)) {
        let mut bench = Bench::new(BUSY_ROUTER);
        let before = bench.world.ledger().entered;
        for (protocol, to, fragment, payload) in &packets {
            bench.send("a", &bench.ipv4(*protocol, *to, 1, *fragment, payload));
            bench.run(Span::millis(500));
        }
        prop_assert!(bench.world.ledger().entered >= before + packets.len() as u64);
    }
}

#[test]
fn fragments_within_fragments_are_dropped() {
    const FRAGMENT: u8 = 44;
    let mut bench = Bench::new(BUSY_ROUTER);
    let [from, to] = [1, 2].map(|last| std::net::Ipv6Addr::new(0xfd00, 1, 0, 0, 0, 0, 0, last));
    let nested = [FRAGMENT, 0, 0, 0, 0, 0, 0, 1].repeat(100);
    let header = [0x60, 0, 0, 0, 3, 32, FRAGMENT, 64];
    let packet = [&header[..], &from.octets(), &to.octets(), &nested].concat();
    bench.send("a", &bench.to_router([0x86, 0xdd], &packet));
    bench.run(Span::millis(1));
    assert_eq!(bench.dropped(DropCause::Incomplete), 1);
}
