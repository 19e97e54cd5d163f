//! A node's part in ARP (RFC 826) and IPv6 neighbour discovery (RFC 4861).

use std::net::{IpAddr, Ipv6Addr};

use super::neighbours::{Neighbour, Retry};
use super::{Context, Fate, Node};
use crate::engine::InterfaceId;
use crate::wire::arp::Arp;
use crate::wire::icmp::Fault;
use crate::wire::ndp::{self, Discovery, Kind};
use crate::wire::{DropCause, MacAddr, Packet, ip};

impl Node {
    /// Sends an IP packet to a group, or to a neighbour once its MAC address is known.
    pub(super) fn send_to(
        &mut self,
        neighbour: Neighbour,
        packet: Packet,
        context: &mut Context<'_>,
    ) {
        match self.resolve(neighbour, context) {
            Some(mac) => self.send_to_mac(neighbour.0, mac, packet, context),
            None => {
                let trail = packet.trail;
                if !self.neighbours.hold(neighbour, packet) {
                    context.ledger.count_loss(trail, DropCause::Unresolved);
                }
            }
        }
    }

    /// The neighbour's MAC address; if it is unknown, the search for it is under way.
    pub(super) fn resolve(
        &mut self,
        neighbour: Neighbour,
        context: &mut Context<'_>,
    ) -> Option<MacAddr> {
        let mac = ip::group_mac(neighbour.1).or_else(|| self.neighbours.mac_of(neighbour));
        if mac.is_none() && self.neighbours.seek(neighbour, context.now) {
            self.solicit(neighbour, context);
        }
        mac
    }

    pub(super) fn send_to_mac(
        &self,
        interface: InterfaceId,
        mac: MacAddr,
        mut packet: Packet,
        context: &mut Context<'_>,
    ) {
        packet.set_addresses(context.topology.interfaces[interface].mac, mac);
        self.transmit(interface, packet, context);
    }

    fn solicit(&self, (interface, target): Neighbour, context: &mut Context<'_>) {
        let mac = context.topology.interfaces[interface].mac;
        let (destination, packet) =
            match (context.topology.address_of(interface, target.is_ipv6()), target) {
                (Some(IpAddr::V4(sender)), IpAddr::V4(target)) => {
                    let request = Arp {
                        is_request: true,
                        sender_mac: mac,
                        sender,
                        target_mac: MacAddr::zero(),
                        target,
                    };
                    (MacAddr::broadcast(), context.create(&request.to_frame()))
                }
                (Some(IpAddr::V6(source)), IpAddr::V6(target)) => {
                    let group = ndp::solicited_node_group(target);
                    let solicitation =
                        Discovery { kind: Kind::Solicitation, target, mac: Some(mac) };
                    (ndp::group_mac(group), context.create(&solicitation.to_frame(source, group)))
                }
                _ => return,
            };
        self.send_to_mac(interface, destination, packet, context);
    }

    fn learn(&mut self, neighbour: Neighbour, mac: MacAddr, context: &mut Context<'_>) {
        if !mac.is_multicast() && !neighbour.1.is_unspecified() {
            self.forget_exits();
            for packet in self.neighbours.learn(neighbour, mac) {
                self.send_to_mac(neighbour.0, mac, packet, context);
            }
        }
    }

    /// Repeats solicitations, and gives up on neighbours that never answered.
    pub(super) fn advance_discovery(&mut self, context: &mut Context<'_>) {
        while let Some(retry) = self.neighbours.poll(context.now) {
            match retry {
                Retry::Solicit(neighbour) => self.solicit(neighbour, context),
                Retry::GiveUp(packets) => {
                    for packet in packets {
                        context.ledger.count_loss(packet.trail, DropCause::Unresolved);
                        self.complain(Fault::HostUnreachable, &packet, context);
                    }
                }
            }
        }
    }

    pub(super) fn receive_arp(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        context: &mut Context<'_>,
    ) -> Fate {
        let Some(arp) = Arp::parse(packet.head()) else {
            return Fate::Dropped(DropCause::Malformed);
        };
        let is_target = context.topology.address_of(interface, false) == Some(arp.target.into());
        if is_target && arp.is_request {
            let reply = Arp {
                is_request: false,
                sender_mac: context.topology.interfaces[interface].mac,
                sender: arp.target,
                target_mac: arp.sender_mac,
                target: arp.sender,
            };
            let reply = context.create(&reply.to_frame());
            self.send_to_mac(interface, arp.sender_mac, reply, context);
        }
        let sender = (interface, arp.sender.into());
        if is_target || self.neighbours.is_of_interest(sender) {
            self.learn(sender, arp.sender_mac, context);
        }
        Fate::Delivered
    }

    pub(super) fn receive_discovery(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &ip::Header,
        message: &[u8],
        context: &mut Context<'_>,
    ) -> Fate {
        let (Some(discovery), IpAddr::V6(source), ndp::HOP_LIMIT) =
            (Discovery::parse(message), header.source, header.ttl)
        else {
            return Fate::Dropped(DropCause::Malformed);
        };
        let Discovery { kind, target, mac } = discovery;
        let neighbour = match kind {
            Kind::Solicitation if self.owns_on_link(interface, target, context) => {
                self.advertise(interface, target, source, mac.unwrap_or(packet.source()), context);
                Some((interface, source.into()))
            }
            Kind::Solicitation => None,
            Kind::Advertisement { .. } => Some((interface, target.into()))
                .filter(|&owner| self.neighbours.is_of_interest(owner)),
        };
        if let (Some(neighbour), Some(mac)) = (neighbour, mac) {
            self.learn(neighbour, mac, context);
        }
        Fate::Delivered
    }

    pub(super) fn owns_on_link(
        &self,
        interface: InterfaceId,
        address: Ipv6Addr,
        context: &Context<'_>,
    ) -> bool {
        context.topology.address_of(interface, true).is_some_and(|global| {
            global == address
                || address == ndp::link_local(context.topology.interfaces[interface].mac)
        })
    }

    /// RFC 4861 section 7.2.4. An asker with no address is checking for duplicates.
    fn advertise(
        &self,
        interface: InterfaceId,
        target: Ipv6Addr,
        asker: Ipv6Addr,
        asker_mac: MacAddr,
        context: &mut Context<'_>,
    ) {
        let is_solicited = !asker.is_unspecified();
        let (destination, destination_mac) = match is_solicited {
            true => (asker, asker_mac),
            false => (ndp::ALL_NODES, ndp::group_mac(ndp::ALL_NODES)),
        };
        let kind = Kind::Advertisement {
            is_router: context.topology.nodes[self.id].forwards,
            is_solicited,
        };
        let advertisement =
            Discovery { kind, target, mac: Some(context.topology.interfaces[interface].mac) };
        let packet = context.create(&advertisement.to_frame(target, destination));
        self.send_to_mac(interface, destination_mac, packet, context);
    }
}
