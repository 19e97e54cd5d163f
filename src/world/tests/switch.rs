//! What a switch and a multicast router do with single frames.

use super::Bench;
use crate::engine::Span;
use crate::wire::tests::SuperFrame;
use crate::wire::{DropCause, MacAddr, Run};

const SWITCH: &str = "
    networks.lan = { type = 'switch', ageing = '10s' }
    nodes.red = { host = true, count = 2, join.lan.vlan = 10 }
    nodes.blue = { host = true, join.lan.vlan = 20 }
    nodes.trunk = { host = true, join.lan.trunk = [10, 30] }";

impl Bench {
    /// Each receiver's name, with its frame.
    fn outcome(&mut self, sender: &str, frame: &[u8]) -> Vec<(String, Vec<u8>)> {
        self.send(sender, frame);
        let deliveries = self.run(Span::millis(1));
        let name = |interface| self.world.plan().topology.node_of(interface).name.clone();
        deliveries
            .iter()
            .map(|delivery| (name(delivery.interface), delivery.packet.to_vec()))
            .collect()
    }
}

fn tagged(frame: &[u8], vlan: u8) -> Vec<u8> {
    [&frame[..12], &[0x81, 0, 0, vlan], &frame[12..]].concat()
}

#[test]
fn a_frame_stays_in_its_vlan_and_has_a_tag_only_on_a_trunk() {
    let mut bench = Bench::new(SWITCH);
    for length in [60, 126, 1514] {
        let frame = bench.frame("red1", MacAddr::broadcast(), length);
        assert_eq!(
            bench.outcome("red1", &frame),
            [("red2".to_owned(), frame.clone()), ("trunk".to_owned(), tagged(&frame, 10))]
        );
        let back = bench.frame("trunk", bench.mac("red1"), length);
        assert_eq!(bench.outcome("trunk", &tagged(&back, 10)), [("red1".to_owned(), back.clone())]);
        assert_eq!(bench.outcome("trunk", &tagged(&back, 20)), []);
    }
    assert_eq!(bench.dropped(DropCause::WrongVlan), 3);
}

#[test]
fn a_super_frame_is_joined_again_after_it_has_got_a_tag() {
    let mut bench = Bench::new(SWITCH);
    let (offload, frame) = SuperFrame::TYPICAL.build();
    bench.send_offloaded("red1", offload, &frame);
    let trunk = bench.interface("trunk");
    let mut packets = bench
        .run(Span::millis(1))
        .into_iter()
        .filter(|delivery| delivery.interface == trunk)
        .map(|delivery| delivery.packet);
    let mut run = Run::new(packets.next().unwrap());
    assert!(packets.all(|packet| run.extend(&packet)));
    let joined = run.write(true, |out| [out.head, out.body].concat());
    assert!(joined == tagged(&frame, 10));
}

#[test]
fn an_address_is_learnt_and_forgotten_after_the_ageing_time() {
    let mut bench = Bench::new(SWITCH);
    let frame = bench.frame("red1", bench.mac("red2"), 60);
    assert_eq!(bench.outcome("red1", &frame).len(), 2);
    bench.outcome("red2", &bench.frame("red2", bench.mac("red1"), 60));
    bench.run(Span::seconds(9));
    assert_eq!(bench.outcome("red1", &frame).len(), 1);
    bench.run(Span::seconds(1));
    assert_eq!(bench.outcome("red1", &frame).len(), 2);
}

#[test]
fn a_group_follows_its_multicast_route_while_it_has_hops_left() {
    let mut bench = Bench::new(
        "networks = { left.type = 'link', right.type = 'link', other.type = 'link' }
         nodes.a = { host = true, join = 'left' }
         nodes.router = { join = ['left', 'right', 'other'], multicast = [{ group = '239.129.2.3', from = 'left', to = 'right' }] }
         nodes.b = { host = true, join = 'right' }
         nodes.c = { host = true, join = 'other' }",
    );
    const GROUP_MAC: [u8; 6] = [1, 0, 0x5e, 1, 2, 3];
    let mut outcome = |group, ttl| {
        let frame = [&GROUP_MAC, &bench.icmp(8, group, ttl, 100)[6..]].concat();
        bench.outcome("a", &frame)
    };
    let [(receiver, frame)] = &outcome([239, 129, 2, 3], 2)[..] else { panic!() };
    assert_eq!((&**receiver, &frame[..6], frame[22]), ("b", &GROUP_MAC[..], 1));
    assert!(outcome([239, 129, 2, 3], 1).is_empty() && outcome([239, 1, 2, 3], 9).is_empty());
}
