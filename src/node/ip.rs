//! The IPv4 and IPv6 packets that reach a node: which are its own, and its part in ICMP.

use std::net::IpAddr;

use super::{Context, Fate, Node};
use crate::engine::InterfaceId;
use crate::wire::fragment::Piece;
use crate::wire::icmp::{self, Fault, Message};
use crate::wire::ip::{self, Envelope, Header, Protocols, is_link_local};
use crate::wire::ndp::{self, Discovery};
use crate::wire::{DropCause, Packet, rip};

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
        let mut exit = self.exits.towards(header.destination);
        let is_own = exit.is_none() && self.owns(header.destination, interface, context);
        if exit.is_none() && !is_own {
            exit = self.find_exit(header.destination, context);
        }
        if let Some(exit) = exit.filter(|exit| exit.takes(&header, &packet)) {
            header.count_hop(&mut packet);
            self.send_to_mac(exit.interface, exit.next_mac, packet, context);
            return Fate::Forwarded;
        }
        if !is_own && packet.destination().is_multicast() {
            return self.receive_group(interface, &packet, &header, context);
        }
        if let Some(piece) = Piece::of(&header, packet.head())
            && (is_own || self.may_translate(&header, context))
        {
            let Some((whole, absorbed)) = self.reassembly.add(&header, piece, packet, context)
            else {
                return Fate::Forwarded;
            };
            let fate = self.receive_ip(interface, whole, context);
            // At a NAT they have not arrived: the whole goes on for them.
            if matches!(fate, Fate::Delivered) {
                absorbed.iter().for_each(|piece| context.monitor.leave(piece, 0, context.now));
            }
            return fate;
        }
        let inside = self.translate_inbound(&header, &packet, context);
        if !is_own || inside.is_some() {
            return self.forward(interface, packet, &header, inside, context);
        }
        let fate = self.receive_transport(interface, &packet, &header, true, context);
        if matches!(fate, Fate::Delivered) {
            context.monitor.tally(interface, &packet, &header, context.now);
            context.monitor.leave(&packet, packet.len(), context.now);
        }
        fate
    }

    #[inline(always)]
    fn owns(&self, address: IpAddr, arrival: InterfaceId, context: &Context<'_>) -> bool {
        let topology = context.topology;
        match address {
            IpAddr::V6(address) if address.is_unicast_link_local() => {
                self.owns_on_link(arrival, address, context)
            }
            _ if topology.address_of(arrival, address.is_ipv6()) == Some(address) => true,
            // Only the node's interface on that subnet can have the address.
            _ => topology
                .subnet_holding(address)
                .and_then(|(_, segment)| topology.route(self.id, segment))
                .is_some_and(|route| {
                    topology.address_of(route.interface, address.is_ipv6()) == Some(address)
                }),
        }
    }

    #[inline(always)]
    fn receive_transport(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        is_own: bool,
        context: &mut Context<'_>,
    ) -> Fate {
        match header.protocol {
            // Nothing could answer it.
            _ if header.source.is_multicast() => Fate::Dropped(DropCause::Malformed),
            Protocols::Udp | Protocols::Tcp if !packet.is_intact(header) => {
                Fate::Dropped(DropCause::Malformed)
            }
            Protocols::Udp => self.receive_udp(interface, packet, header, is_own, context),
            Protocols::Tcp => self.receive_tcp(packet, header, context),
            _ => self.receive_icmp(interface, packet, header, context),
        }
    }

    #[inline(never)]
    fn receive_group(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) -> Fate {
        self.forward_to_group(interface, packet, header, context);
        let link_local = ndp::link_local(context.topology.interfaces[interface].mac);
        let is_member = match (header.destination, context.topology.address_of(interface, true)) {
            (group, _) if group == rip::group(group.is_ipv6()) => true,
            (IpAddr::V4(all), _) => all.is_broadcast(),
            (IpAddr::V6(group), Some(IpAddr::V6(global))) => {
                [
                    ndp::ALL_NODES,
                    ndp::solicited_node_group(global),
                    ndp::solicited_node_group(link_local),
                ]
                .contains(&group)
                    || (group == ndp::ALL_ROUTERS
                        && context.topology.duties[self.id].slaac.contains(&interface))
            }
            _ => false,
        };
        match is_member
            && !header.is_fragment
            && [Protocols::Icmpv6, Protocols::Udp].contains(&header.protocol)
        {
            true => self.receive_transport(interface, packet, header, false, context),
            false => Fate::Delivered,
        }
    }

    /// Sends the `frame` that answers `request`, with its priority.
    pub(super) fn reply(
        &mut self,
        interface: InterfaceId,
        frame: &[u8],
        envelope: &Envelope,
        request: &Packet,
        context: &mut Context<'_>,
    ) {
        let (mut reply, destination) = (context.create(frame), envelope.destination);
        reply.background = request.background;
        ip::set_traffic_class(&mut reply, ip::dscp(request.head()) << 2);
        match is_link_local(envelope.source) || is_link_local(destination) {
            true => self.originate_by((interface, destination), destination, reply, context),
            false => self.originate(destination, reply, context),
        }
    }

    #[inline(never)]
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
            Some(Message::Other(message)) if is_ipv6 && ndp::is_router_solicitation(message) => {
                self.advertise_router(interface, context)
            }
            Some(Message::Other(message)) => {
                if let Some((destination, mtu)) = icmp::too_big(message, is_ipv6) {
                    self.forget_exits();
                    self.learn_path_mtu(destination, mtu, context);
                }
            }
            Some(Message::EchoReply(echo)) => {
                context.flows.receive_echo(&envelope, &echo, context.now)
            }
            Some(Message::EchoRequest(echo)) => {
                let source = match header.destination.is_multicast() {
                    true => ndp::link_local(context.topology.interfaces[interface].mac).into(),
                    false => header.destination,
                };
                let back = Envelope { source, destination: header.source };
                self.reply(interface, &echo.reply(&back), &back, packet, context);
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
            self.originate_by(back, header.source, error, context);
        }
    }
}
