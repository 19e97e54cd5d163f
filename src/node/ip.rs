//! A node's IPv4 and IPv6: forwarding, local delivery, and ICMP. Forwarding touches only headers.

use std::net::IpAddr;

use super::neighbours::Neighbour;
use super::{Context, Fate, Node};
use crate::engine::InterfaceId;
use crate::wire::icmp::{self, Fault, Message};
use crate::wire::ip::{self, Envelope, Header, Protocols};
use crate::wire::ndp::{self, Discovery};
use crate::wire::udp::Datagram;
use crate::wire::{DropCause, MacAddr, Packet};

impl Node {
    pub(super) fn receive_ip(
        &mut self,
        interface: InterfaceId,
        mut packet: Packet,
        context: &mut Context<'_>,
    ) -> Fate {
        let header = Header::parse(packet.head(), packet.len());
        let Some(header) = header.filter(|header| header.checksum_is_valid(packet.head())) else {
            return Fate::Dropped(DropCause::Malformed);
        };
        if self.owns(header.destination, interface, context) {
            return self.receive_own(interface, &packet, &header, context);
        }
        if packet.destination().is_multicast() {
            return match header.destination {
                IpAddr::V6(group) if group.is_multicast() => {
                    self.receive_group(interface, &packet, &header, context)
                }
                _ => Fate::Delivered,
            };
        }
        if !context.topology.nodes[self.id].forwards || is_link_local(header.source) {
            return Fate::Dropped(DropCause::NoRoute);
        }
        let (fault, cause) = match self.next_hop(header.destination, context) {
            None => (Fault::NoRoute, DropCause::NoRoute),
            Some(_) if header.ttl <= 1 => (Fault::TtlExpired, DropCause::TtlExpired),
            Some(neighbour) => {
                let mtu = context.topology.network_of(neighbour.0).mtu;
                if header.end - header.start <= mtu {
                    header.count_hop(&mut packet);
                    self.send_to(neighbour, packet, context);
                    return Fate::Forwarded;
                }
                // Nothing is fragmented here. A sender that allowed it still learns the MTU.
                (Fault::TooBig { mtu: mtu as u16 }, DropCause::MtuExceeded)
            }
        };
        self.complain(fault, &packet, context);
        Fate::Dropped(cause)
    }

    fn owns(&self, address: IpAddr, arrival: InterfaceId, context: &Context<'_>) -> bool {
        let topology = context.topology;
        match address {
            IpAddr::V6(address) if address.is_unicast_link_local() => {
                self.owns_on_link(arrival, address, context)
            }
            // Only the node's interface on that subnet can have the address.
            _ => topology
                .segment_holding(address)
                .and_then(|segment| topology.routes(self.id)[segment])
                .is_some_and(|route| {
                    topology.address_of(route.interface, address.is_ipv6()) == Some(address)
                }),
        }
    }

    fn next_hop(&self, destination: IpAddr, context: &Context<'_>) -> Option<Neighbour> {
        let topology = context.topology;
        let route = topology.routes(self.id)[topology.segment_holding(destination)?]?;
        let address = route.gateway.map_or(Some(destination), |gateway| {
            topology.address_of(gateway, destination.is_ipv6())
        });
        Some((route.interface, address?))
    }

    /// The MAC address that a packet to `destination` would leave for at once. If there is none,
    /// the search has begun.
    pub fn next_mac(&mut self, destination: IpAddr, context: &mut Context<'_>) -> Option<MacAddr> {
        self.resolve(self.next_hop(destination, context)?, context)
    }

    /// Sends a packet of the node's own that is in the books already.
    pub fn originate(&mut self, destination: IpAddr, packet: Packet, context: &mut Context<'_>) {
        match self.next_hop(destination, context) {
            Some(neighbour) => self.send_to(neighbour, packet, context),
            None => context.ledger.count_drop(DropCause::NoRoute),
        }
    }

    fn receive_own(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) -> Fate {
        if header.is_fragment {
            return Fate::Dropped(DropCause::Unsupported);
        }
        match header.protocol {
            Protocols::Udp if Datagram::parse(header, packet.head()).is_none() => {
                Fate::Dropped(DropCause::Malformed)
            }
            Protocols::Udp if context.flows.receive_datagram(header, packet, context.now) => {
                Fate::Delivered
            }
            // Linux takes this for a refused connection too.
            Protocols::Udp | Protocols::Tcp => {
                self.complain(Fault::PortUnreachable, packet, context);
                Fate::Dropped(DropCause::Unsupported)
            }
            _ => self.receive_icmp(interface, packet, header, context),
        }
    }

    fn receive_group(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) -> Fate {
        let link_local = ndp::link_local(context.topology.interfaces[interface].mac);
        let is_member = match context.topology.address_of(interface, true) {
            Some(IpAddr::V6(global)) => {
                let groups = [
                    ndp::ALL_NODES,
                    ndp::solicited_node_group(global),
                    ndp::solicited_node_group(link_local),
                ];
                groups.iter().any(|&group| header.destination == group)
            }
            _ => false,
        };
        match is_member && header.protocol == Protocols::Icmpv6 {
            true => self.receive_icmp(interface, packet, header, context),
            false => Fate::Delivered,
        }
    }

    fn receive_icmp(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) -> Fate {
        let (frame, is_ipv6) = (packet.to_vec(), header.source.is_ipv6());
        let start = match header.transport(&frame) {
            Some((protocol, start)) if protocol == icmp::protocol(is_ipv6) => start,
            Some(_) => return Fate::Dropped(DropCause::Unsupported),
            None => return Fate::Dropped(DropCause::Malformed),
        };
        let envelope = Envelope { source: header.source, destination: header.destination };
        match Message::parse(&envelope, &frame[start..header.end]) {
            None => return Fate::Dropped(DropCause::Malformed),
            Some(Message::Other(message)) if is_ipv6 && Discovery::is_discovery(message) => {
                return self.receive_discovery(interface, packet, header, message, context);
            }
            Some(Message::Other(_)) => {}
            Some(Message::EchoReply(echo)) => {
                context.flows.receive_echo(&envelope, &echo, context.now)
            }
            Some(Message::EchoRequest(echo)) => {
                let source = match header.destination.is_multicast() {
                    true => ndp::link_local(context.topology.interfaces[interface].mac).into(),
                    false => header.destination,
                };
                let mut reply =
                    context.create(&echo.reply(&Envelope { source, destination: header.source }));
                reply.background = packet.background;
                ip::set_dscp(&mut reply, ip::dscp(packet.head()));
                match is_link_local(source) || is_link_local(header.source) {
                    true => self.send_to((interface, header.source), reply, context),
                    false => self.originate(header.source, reply, context),
                }
            }
        }
        Fate::Delivered
    }

    /// Tells the sender of `offender` why it got no further, where that is allowed.
    pub(super) fn complain(&mut self, fault: Fault, offender: &Packet, context: &mut Context<'_>) {
        let frame = offender.to_vec();
        let header = Header::parse(&frame, frame.len())
            .filter(|header| icmp::may_complain_about(header, &frame));
        let Some((header, back)) =
            header.and_then(|header| Some((header, self.next_hop(header.source, context)?)))
        else {
            return;
        };
        let source = match fault {
            Fault::PortUnreachable => Some(header.destination),
            _ => context.topology.address_of(back.0, header.source.is_ipv6()),
        };
        if let Some(source) = source.filter(|_| !self.owns(header.source, back.0, context)) {
            let envelope = Envelope { source, destination: header.source };
            let error = context.create(&fault.frame(&envelope, &frame[header.start..header.end]));
            self.send_to(back, error, context);
        }
    }
}

pub(super) fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
}
