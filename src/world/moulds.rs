//! A UDP flow's datagrams differ only in their time stamps. So while nothing changes, each is a copy
//! of one that is ready for its network, and passes the sender's routes and neighbours by.

use super::World;
use crate::engine::units::BitRate;
use crate::media::Offer;
use crate::node::Node;
use crate::node::traffic::{FlowId, Pattern};
use crate::wire::{Packet, ethernet};

pub(super) struct Mould {
    /// It has the trail of the latest copy.
    packet: Packet,
    pub offer: Offer,
    /// Of the flow's first network, if that limits it.
    pub rate: Option<BitRate>,
    /// The world's count of changes, and the sender's revision of its exits.
    holds_for: [u64; 2],
}

impl World {
    /// A flow has none unless it is UDP, and its datagrams leave whole by a steady way.
    #[inline]
    pub(super) fn renew_mould(&mut self, id: FlowId) {
        let sender = self.nodes[self.flows.all[id].plan.from].as_ref();
        let present = [self.changes_made, sender.map_or(0, Node::exits_revision)];
        if self.moulds[id].as_ref().is_none_or(|mould| mould.holds_for != present) {
            self.moulds[id] = self.make_mould(id, present);
        }
    }

    #[inline(never)]
    fn make_mould(&mut self, id: FlowId, holds_for: [u64; 2]) -> Option<Box<Mould>> {
        let plan = &self.flows.all[id].plan;
        let (from, destination) = (plan.from, plan.envelope.destination);
        let ip_length = plan.frame_length() - ethernet::HEADER;
        if !matches!(plan.pattern, Pattern::Udp { .. }) {
            return None;
        }
        let exit = self.with_node(from, |node, context| node.steady_exit(destination, context));
        let exit = exit.filter(|exit| ip_length <= exit.mtu)?;
        let mut packet = self.flows.packet(id, self.outlet.now, &self.outlet.pool);
        packet.set_addresses(self.plan.topology.interfaces[exit.interface].mac, exit.next_mac);
        packet.background = self.is_background(id);
        Some(Box::new(Mould {
            packet,
            offer: self.offer(id, exit.interface, exit.next_mac),
            rate: self.rate_of_first_network(id),
            holds_for,
        }))
    }

    /// Sends the next datagram of a flow that has a mould.
    #[inline]
    pub(super) fn send_from_mould(&mut self, id: FlowId) {
        let (now, mould) = (self.outlet.now, self.moulds[id].as_mut().expect("it has one"));
        let (interface, mut packet) = (mould.offer.interface, mould.packet.clone());
        self.flows.stamp(id, &mut packet, now);
        if self.outlet.ledger.admit(&self.outlet.pool, self.plan.memory) {
            let sibling = mould.packet.trail.and_then(|trail| self.monitor.renew(trail, now));
            packet.trail = Some(self.monitor.enter(interface, &mut packet, sibling, now));
            mould.packet.trail = packet.trail;
            self.send_by(interface, packet);
        }
    }
}
