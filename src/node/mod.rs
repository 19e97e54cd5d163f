//! What a simulated node does: it bridges, resolves neighbours, routes and translates IP, serves,
//! and sends traffic.

mod bridge;
mod discovery;
mod duties;
mod exits;
mod forwarding;
mod inquiry;
mod ip;
mod monitor;
mod nat;
mod neighbours;
mod reassembly;
mod route_tables;
mod routes;
mod services;
mod tally;
mod tcp;
mod topology;
pub(crate) mod traffic;
mod tun;

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;

use crate::engine::{InterfaceId, NodeId, Random, Time};
use crate::wire::ethernet::{self, EtherTypes};
use crate::wire::{DropCause, Ledger, Packet, Pool};
use bridge::Bridge;
pub(crate) use duties::{Duties, MulticastRoute, NatPlan, PortForward, RoutingMode, StaticRoute};
pub(crate) use inquiry::{End, Findings, Inquiry, Subject};
pub(crate) use monitor::{Monitor, Row};
use nat::Nat;
use neighbours::Neighbours;
use reassembly::Reassembly;
pub(crate) use routes::{Hop, Links, Route};
use services::{Advertising, Leases, Rip};
pub(crate) use tally::{Arrivals, Tally};
use tcp::Sockets;
pub(crate) use tcp::{Proxy, Server};
pub(crate) use topology::{
    Addresses, InterfacePlan, NetworkPlan, NodePlan, Segment, SegmentId, Topology,
};
use traffic::{FlowId, Flows};

/// The world as a node sees it.
pub(crate) struct Context<'a> {
    pub now: Time,
    pub topology: &'a Topology,
    pub links: &'a Links,
    pub pool: &'a Pool,
    /// The bytes that all packets under way may take.
    pub memory: u64,
    pub ledger: &'a mut Ledger,
    pub monitor: &'a mut Monitor,
    pub flows: &'a mut Flows,
    /// Frames for the media, in order.
    pub sends: &'a mut VecDeque<(InterfaceId, Packet)>,
    /// Flows that are to start again, and when.
    pub restarts: &'a mut Vec<(FlowId, Time)>,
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
    exits: exits::Exits,
    reassembly: Reassembly,
    /// How many of its own packets it has cut up.
    fragmented: u32,
    /// With when each is forgotten.
    path_mtus: BTreeMap<IpAddr, (usize, Time)>,
    nat: Option<Box<Nat>>,
    rip: Option<Box<Rip>>,
    leases: Leases,
    advertising: Advertising,
    tcp: Sockets,
    draws: Random,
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
        topology.prepare_routes(id);
        let (stream, duties) =
            (|purpose| Random::new(seed, &topology.nodes[id].name, purpose), &topology.duties[id]);
        let nat = |plan: &NatPlan| {
            Some(Box::new(Nat::new(plan, topology.interfaces[plan.outside].addresses?.v4.addr())))
        };
        Self {
            id,
            bridge: (!ports.is_empty()).then(|| Bridge::new(ports)),
            neighbours: Neighbours::new(&mut stream("neighbours")),
            exits: Default::default(),
            reassembly: Reassembly::default(),
            fragmented: 0,
            path_mtus: BTreeMap::new(),
            nat: duties.nat.as_ref().and_then(nat),
            rip: (duties.routing == RoutingMode::Rip).then(Box::default),
            leases: Leases::default(),
            advertising: Advertising::new(!duties.slaac.is_empty()),
            tcp: Sockets::default(),
            draws: stream("protocols"),
        }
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
        let (destination, trail) = (packet.destination(), packet.trail);
        let is_ours =
            destination.is_multicast() || destination == context.topology.interfaces[interface].mac;
        let fate = match ethernet::ether_type(packet.head()) {
            _ if !is_ours => Fate::Delivered,
            EtherTypes::Ipv4 | EtherTypes::Ipv6 => self.receive_ip(interface, packet, context),
            EtherTypes::Arp => self.receive_arp(interface, &packet, context),
            _ if destination.is_multicast() => Fate::Delivered,
            _ => Fate::Dropped(DropCause::Unsupported),
        };
        match fate {
            Fate::Delivered => context.ledger.delivered += 1,
            Fate::Dropped(cause) => context.ledger.count_loss(trail, cause),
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
        self.next_event_but_tcp().min(self.tcp.next_event())
    }

    /// The next that may send something to a real host.
    pub fn next_foreground_event(&self) -> Time {
        if self.tcp.are_all_background() { self.next_event_but_tcp() } else { self.next_event() }
    }

    #[inline]
    fn next_event_but_tcp(&self) -> Time {
        let routing = self.rip.as_ref().map_or(Time::NEVER, |rip| rip.next_event());
        self.neighbours
            .next_event()
            .min(self.reassembly.next_event())
            .min(self.advertising.next)
            .min(routing)
    }

    pub fn advance(&mut self, context: &mut Context<'_>) {
        self.advance_discovery(context);
        self.reassembly.advance(context);
        self.advance_advertising(context);
        self.advance_rip(context);
        self.advance_tcp(context);
    }

    /// The packets that wait for a neighbour, or for the rest of their datagram.
    pub fn held(&self) -> usize {
        self.neighbours.held() + self.reassembly.held()
    }
}
