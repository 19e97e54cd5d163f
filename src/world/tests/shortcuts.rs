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
fn a_flow_cuts_its_datagrams_up_once_a_router_has_said_that_they_are_too_big() {
    let scenario = ROUTED.replace("nodes.a = { host = true,", "nodes.a = {");
    let flow = "traffic = [{ type = 'udp', from = 'a', to = 'b', rate = '10Mbps', size = 1472 }]";
    let mut bench = Bench::new(&format!("{scenario}\n{flow}"));
    bench.introduce_b_as(OTHER_CARD);
    // RFC 791: the first piece has the multiple of 8 bytes that fits an MTU of 1400.
    assert_eq!(bench.frames_seen(), [(OTHER_CARD, 34 + 104), (OTHER_CARD, 34 + 1376)]);
}
