//! What a node or a flow remembers of its way out must not outlive what it was drawn from.

use super::Bench;
use super::router::ROUTED;
use crate::engine::Span;
use crate::wire::MacAddr;

const OTHER_CARD: MacAddr = MacAddr(2, 0, 0, 0, 0, 0x77);
const B: [u8; 4] = [10, 2, 0, 2];
const ROUTER_ON_RIGHT: [u8; 4] = [10, 2, 0, 1];

impl Bench {
    /// `b` asks for the router's address, and so tells it its own.
    fn introduce_b_as(&mut self, mac: MacAddr) {
        let arp =
            [&[8, 6, 0, 1, 8, 0, 6, 4, 0, 1], &mac.octets()[..], &B, &[0; 6], &ROUTER_ON_RIGHT];
        self.send("b", &[&[0xff; 6], &mac.octets()[..], &arp.concat()].concat());
        self.run(Span::micros(10));
    }

    /// The destinations and lengths of the frames of the next 10 ms, without repeats.
    fn frames_seen(&mut self) -> Vec<(MacAddr, usize)> {
        let deliveries = self.run(Span::millis(10));
        let mut seen: Vec<_> =
            deliveries.iter().map(|it| (it.packet.destination(), it.packet.len())).collect();
        seen.sort_unstable();
        seen.dedup();
        seen
    }
}

#[test]
fn a_router_follows_a_neighbour_to_its_new_address() {
    let mut bench = Bench::new(ROUTED);
    for mac in [bench.mac("b"), OTHER_CARD] {
        bench.introduce_b_as(mac);
        (0..2).for_each(|_| bench.send("a", &bench.icmp(8, B, 64, 100)));
        assert_eq!(bench.frames_seen(), [(mac, 114)]);
    }
}

#[test]
fn a_flow_follows_a_neighbour_to_its_new_address() {
    let flow =
        "traffic = [{ type = 'udp', from = 'router', to = 'b', rate = '1Mbps', size = 100 }]";
    let mut bench = Bench::new(&format!("{ROUTED}\n{flow}"));
    for mac in [bench.mac("b"), OTHER_CARD] {
        bench.introduce_b_as(mac);
        assert_eq!(bench.frames_seen(), [(mac, 14 + 20 + 8 + 100)]);
    }
}

#[test]
fn a_flow_cuts_its_datagrams_up_once_it_is_told_that_they_are_too_big() {
    let flow =
        "traffic = [{ type = 'udp', from = 'router', to = 'b', rate = '9Mbps', size = 1200 }]";
    let mut bench = Bench::new(&format!("{ROUTED}\n{flow}"));
    bench.introduce_b_as(OTHER_CARD);
    assert_eq!(bench.frames_seen(), [(OTHER_CARD, 34 + 1208)]);

    // RFC 1191 section 4: an MTU of 1000, and the start of a datagram that exceeded it.
    let datagram = bench.run_until(Span::millis(10), true)[0].packet.to_vec();
    let mut frame = bench.icmp(3, ROUTER_ON_RIGHT, 64, 20 + 8 + 28);
    frame[34..].copy_from_slice(&[&[3, 4, 0, 0, 0, 0, 0x03, 0xe8], &datagram[14..42]].concat());
    let checksum = pnet::util::checksum(&frame[34..], 1);
    frame[36..38].copy_from_slice(&checksum.to_be_bytes());
    bench.send("a", &frame);
    // RFC 791: the first piece has the greatest multiple of 8 bytes that fits.
    assert_eq!(bench.frames_seen(), [(OTHER_CARD, 34 + 232), (OTHER_CARD, 34 + 976)]);
}
