//! What a simulated node does: it bridges, resolves neighbours, forwards IP, answers ping, and
//! sends traffic.

mod bridge;
mod discovery;
mod ip;
mod neighbours;
mod routes;
mod topology;
pub(crate) mod traffic;
mod tun;

use std::collections::VecDeque;

use crate::engine::{InterfaceId, NodeId, Random, Time};
use crate::wire::ethernet::{self, EtherTypes};
use crate::wire::{DropCause, Ledger, Packet, Pool};
use bridge::Bridge;
use neighbours::Neighbours;
pub(crate) use routes::Route;
pub(crate) use topology::{
    Addresses, InterfacePlan, NetworkPlan, NodePlan, Segment, SegmentId, Topology,
};
use traffic::Flows;

/// The world as a node sees it.
pub(crate) struct Context<'a> {
    pub now: Time,
    pub topology: &'a Topology,
    pub pool: &'a Pool,
    pub ledger: &'a mut Ledger,
    pub flows: &'a mut Flows,
    /// Frames for the media, in order.
    pub sends: &'a mut VecDeque<(InterfaceId, Packet)>,
}

impl Context<'_> {
    /// Makes a new packet, and enters it in the books.
    fn create(&mut self, frame: &[u8]) -> Packet {
        self.ledger.entered += 1;
        Packet::copy_of(frame, self.pool)
    }
}

#[derive(Debug)]
pub(crate) struct Node {
    id: NodeId,
    bridge: Option<Bridge>,
    neighbours: Neighbours,
}

/// What became of a frame at a node.
enum Fate {
    /// It was for this node, or for anyone and of no interest here.
    Delivered,
    Dropped(DropCause),
    /// It is on its way again, or waits for its next hop.
    Forwarded,
}

impl Node {
    pub fn new(id: NodeId, topology: &Topology, seed: u64) -> Self {
        let ports = &topology.nodes[id].bridge_ports;
        if topology.nodes[id].forwards {
            // Now, and not under the first packet.
            topology.routes(id);
        }
        let neighbours =
            Neighbours::new(&mut Random::new(seed, &topology.nodes[id].name, "neighbours"));
        Self { id, bridge: (!ports.is_empty()).then(|| Bridge::new(ports)), neighbours }
    }

    pub fn receive(
        &mut self,
        mut interface: InterfaceId,
        mut packet: Packet,
        context: &mut Context<'_>,
    ) {
        if let Some(bridge) = self.bridge.as_mut().filter(|bridge| bridge.has_port(interface)) {
            let Some(ours) = bridge.receive(interface, packet, context) else {
                return;
            };
            (interface, packet) = (bridge.addressed_port(), ours);
        }
        let destination = packet.destination();
        let is_ours =
            destination.is_multicast() || destination == context.topology.interfaces[interface].mac;
        let fate = match ethernet::view(packet.head()).get_ethertype() {
            _ if !is_ours => Fate::Delivered,
            EtherTypes::Ipv4 | EtherTypes::Ipv6 => self.receive_ip(interface, packet, context),
            EtherTypes::Arp => self.receive_arp(interface, &packet, context),
            _ if destination.is_multicast() => Fate::Delivered,
            _ => Fate::Dropped(DropCause::Unsupported),
        };
        match fate {
            Fate::Delivered => context.ledger.delivered += 1,
            Fate::Dropped(cause) => context.ledger.count_drop(cause),
            Fate::Forwarded => {}
        }
    }

    /// Sends a frame that has its addresses from an interface that has IP addresses.
    fn transmit(&self, interface: InterfaceId, packet: Packet, context: &mut Context<'_>) {
        match self.bridge.as_ref().filter(|bridge| bridge.has_port(interface)) {
            Some(bridge) => bridge.forward(None, packet, context),
            None => context.sends.push_back((interface, packet)),
        }
    }

    pub fn next_event(&self) -> Time {
        self.neighbours.next_event()
    }

    /// The packets that wait for a neighbour.
    pub fn held(&self) -> usize {
        self.neighbours.held()
    }
}
