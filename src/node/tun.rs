//! The link layer of a real host that has a TUN device, and so speaks only IP: a node does ARP and
//! neighbour discovery in its name.

use super::{Context, Node};
use crate::engine::InterfaceId;
use crate::wire::ethernet::{self, EtherTypes};
use crate::wire::ip::{self, Header};
use crate::wire::ndp;
use crate::wire::{DropCause, MacAddr, Packet};

impl Node {
    /// Gives the host's packet its MAC addresses, and sends it.
    pub fn send_for_tun(
        &mut self,
        interface: InterfaceId,
        packet: Packet,
        context: &mut Context<'_>,
    ) {
        let Some(Header { destination, .. }) = Header::parse(packet.head(), packet.len()) else {
            return context.ledger.count_drop(DropCause::Malformed);
        };
        let topology = context.topology;
        let own_segment = topology.network_of(interface).segment;
        let broadcast = topology.segments[own_segment].subnets.v4.broadcast();
        let group = if destination == broadcast {
            Some(MacAddr::broadcast())
        } else {
            ip::group_mac(destination)
        };
        if let Some(group) = group {
            return self.send_to_mac(interface, group, packet, context);
        }
        // The host's choice of gateway does not come through a TUN. Whatever has no route by this
        // interface goes to its first router, or else is taken to be on the link.
        let routes = topology.routes(self.id);
        let known = topology.subnet_holding(destination).and_then(|(_, segment)| routes[segment]);
        let onward = routes.values().flatten().copied().filter(|route| route.gateway.is_some());
        let gateway = (known.into_iter().chain(onward))
            .find(|route| route.interface == interface && !ip::is_link_local(destination))
            .and_then(|route| topology.address_of(route.gateway?, destination.is_ipv6()));
        self.send_to((interface, gateway.unwrap_or(destination)), packet, context);
    }

    /// Deals with a frame, unless it holds an IP packet for the host: that one comes back.
    pub fn receive_for_tun(
        &mut self,
        interface: InterfaceId,
        packet: Packet,
        context: &mut Context<'_>,
    ) -> Option<Packet> {
        let (head, destination) = (packet.head(), packet.destination());
        let is_ours =
            destination.is_multicast() || destination == context.topology.interfaces[interface].mac;
        let is_ip =
            matches!(ethernet::view(head).get_ethertype(), EtherTypes::Ipv4 | EtherTypes::Ipv6);
        if is_ours && is_ip && !ndp::is_in(&packet) {
            return Some(packet);
        }
        self.receive(interface, packet, context);
        None
    }
}
