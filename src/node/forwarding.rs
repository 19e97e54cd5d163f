//! Where an IP packet goes next. Forwarding touches only headers, unless it must fragment.

use std::net::{IpAddr, SocketAddrV4};

use ipnet::IpNet;

use super::duties::RoutingMode;
use super::neighbours::Neighbour;
use super::{Context, Fate, Node, SegmentId};
use crate::engine::{InterfaceId, Span, insert_bounded};
use crate::wire::icmp::Fault;
use crate::wire::ip::{self, Header};
use crate::wire::nat::{End, Ends};
use crate::wire::{DropCause, MacAddr, Packet, ethernet, fragment};

/// RFC 1191 section 6.3.
const PATH_MTU_LIFETIME: Span = Span::seconds(600);
const MOST_PATH_MTUS: usize = 1024;
/// RFC 1191 section 3.
const V4_LEAST_PATH_MTU: usize = 68;

impl Node {
    /// The longest prefix wins, and of two that are equal the static one.
    #[inline]
    pub(super) fn next_hop(&self, destination: IpAddr, context: &Context<'_>) -> Option<Neighbour> {
        let (topology, duties) = (context.topology, &context.topology.duties[self.id]);
        let towards = |destination: IpAddr, (subnet, segment): (IpNet, SegmentId)| {
            let route = context.links.route(self.id, segment, topology)?;
            let gateway = match route.gateway {
                None => destination,
                Some(_) if duties.routing != RoutingMode::Shortest => return None,
                Some(gateway) => topology.address_of(gateway, destination.is_ipv6())?,
            };
            Some((subnet.prefix_len(), (route.interface, gateway)))
        };
        let computed = match topology.subnet_holding(destination) {
            Some(subnet) => towards(destination, subnet),
            None if destination.is_ipv4() => topology.uplink_from(self.id).and_then(|uplink| {
                let subnet = topology.subnet_holding(uplink.into())?;
                towards(uplink.into(), subnet).map(|(_, neighbour)| (0, neighbour))
            }),
            None => None,
        };
        if duties.routes.is_empty() && self.rip.is_none() {
            return computed.map(|(_, neighbour)| neighbour);
        }
        let learnt = self.rip.as_ref().and_then(|rip| rip.route_to(destination));
        let given = duties.routes.iter().find(|route| {
            route.subnet.contains(&destination)
                && context.links.is_usable(route.interface, topology)
        });
        let given =
            given.map(|route| (route.subnet.prefix_len(), (route.interface, route.gateway)));
        [learnt, computed, given]
            .into_iter()
            .flatten()
            .max_by_key(|(length, _)| *length)
            .map(|(_, neighbour)| neighbour)
    }

    /// The interface that a packet to `destination` would leave by at once, and for which MAC
    /// address. If there is none, the search has begun.
    pub fn next_exit(
        &mut self,
        destination: IpAddr,
        context: &mut Context<'_>,
    ) -> Option<(InterfaceId, MacAddr)> {
        let neighbour = self.next_hop(destination, context)?;
        let mac = self.resolve(neighbour, context)?;
        let bridge = self.bridge.as_ref().filter(|bridge| bridge.has_port(neighbour.0));
        Some((
            bridge.and_then(|bridge| bridge.port_of(mac, context.now)).unwrap_or(neighbour.0),
            mac,
        ))
    }

    pub(super) fn mtu_by(
        &self,
        interface: InterfaceId,
        destination: IpAddr,
        context: &Context<'_>,
    ) -> usize {
        let learnt = self.path_mtus.get(&destination).filter(|(_, expires)| *expires > context.now);
        context.topology.network_of(interface).mtu.min(learnt.map_or(usize::MAX, |(mtu, _)| *mtu))
    }

    pub(super) fn mtu_to(&self, destination: IpAddr, context: &Context<'_>) -> usize {
        self.next_hop(destination, context)
            .map_or(1500, |(interface, _)| self.mtu_by(interface, destination, context))
    }

    pub(super) fn learn_path_mtu(
        &mut self,
        destination: IpAddr,
        mtu: usize,
        context: &Context<'_>,
    ) {
        let mtu =
            mtu.max(if destination.is_ipv6() { ip::V6_MINIMUM_MTU } else { V4_LEAST_PATH_MTU });
        if mtu < self.mtu_to(destination, context) {
            let entry = (mtu, context.now + PATH_MTU_LIFETIME);
            insert_bounded(&mut self.path_mtus, destination, entry, MOST_PATH_MTUS);
            self.tcp.lower_mtu(destination, mtu, context.now);
        }
    }

    /// Sends a packet of the node's own that is in the books already.
    pub fn originate(&mut self, destination: IpAddr, packet: Packet, context: &mut Context<'_>) {
        match self.next_hop(destination, context) {
            Some(neighbour) => self.originate_by(neighbour, destination, packet, context),
            None => context.ledger.count_drop(DropCause::NoRoute),
        }
    }

    pub(super) fn originate_by(
        &mut self,
        neighbour: Neighbour,
        destination: IpAddr,
        packet: Packet,
        context: &mut Context<'_>,
    ) {
        let mtu = self.mtu_by(neighbour.0, destination, context);
        if packet.len() - ethernet::HEADER <= mtu {
            return self.send_to(neighbour, packet, context);
        }
        self.fragmented = self.fragmented.wrapping_add(1);
        self.send_in_pieces(neighbour, &packet, mtu, Some(self.fragmented), context);
    }

    fn send_in_pieces(
        &mut self,
        neighbour: Neighbour,
        packet: &Packet,
        mtu: usize,
        identification: Option<u32>,
        context: &mut Context<'_>,
    ) {
        let frame = packet.to_vec();
        let pieces = Header::parse(&frame, frame.len())
            .map_or(Vec::new(), |header| fragment::split(&header, &frame, mtu, identification));
        context.ledger.delivered += 1;
        for piece in pieces {
            context.ledger.entered += 1;
            self.send_to(neighbour, packet.with_bytes(&piece, context.pool), context);
        }
    }

    /// Whether a fragment must wait for the rest, since only the first has the ports.
    pub(super) fn may_translate(&self, header: &Header, context: &Context<'_>) -> bool {
        self.nat.as_ref().is_some_and(|nat| {
            header.source.is_ipv4()
                && self
                    .next_hop(header.destination, context)
                    .is_some_and(|(exit, _)| exit == nat.outside)
        })
    }

    /// The inside end that a packet to the outside address of the NAT is for.
    pub(super) fn translate_inbound(
        &mut self,
        header: &Header,
        packet: &Packet,
        context: &Context<'_>,
    ) -> Option<SocketAddrV4> {
        let nat = self.nat.as_mut().filter(|nat| header.destination == nat.address)?;
        nat.inbound(&Ends::of(header, packet)?, context.now)
    }

    /// `inside` is where the NAT sends it in place of its destination.
    #[inline]
    pub(super) fn forward(
        &mut self,
        arrival: InterfaceId,
        mut packet: Packet,
        header: &Header,
        inside: Option<SocketAddrV4>,
        context: &mut Context<'_>,
    ) -> Fate {
        if !context.topology.nodes[self.id].forwards || ip::is_link_local(header.source) {
            return Fate::Dropped(DropCause::NoRoute);
        }
        let destination = inside.map_or(header.destination, |inside| (*inside.ip()).into());
        let (fault, cause) = match self.next_hop(destination, context) {
            None => (Fault::NoRoute, DropCause::NoRoute),
            Some(_) if header.ttl <= 1 => (Fault::TtlExpired, DropCause::TtlExpired),
            Some(neighbour) => {
                let mtu = context.topology.network_of(neighbour.0).mtu;
                let fits = header.end - header.start <= mtu;
                if fits || fragment::is_allowed(header, packet.head()) {
                    if self.nat.is_some()
                        && header.source.is_ipv4()
                        && self
                            .translate([arrival, neighbour.0], &mut packet, header, inside, context)
                            .is_none()
                    {
                        return Fate::Dropped(DropCause::NatRefused);
                    }
                    header.count_hop(&mut packet);
                    match fits {
                        true => self.send_to(neighbour, packet, context),
                        false => self.send_in_pieces(neighbour, &packet, mtu, None, context),
                    }
                    return Fate::Forwarded;
                }
                (Fault::TooBig { mtu: mtu as u16 }, DropCause::MtuExceeded)
            }
        };
        self.complain(fault, &packet, context);
        Fate::Dropped(cause)
    }

    /// `None` if the packet may not pass. One from the inside to the outside address turns back,
    /// and has both its ends changed (RFC 4787 section 6).
    fn translate(
        &mut self,
        [arrival, exit]: [InterfaceId; 2],
        packet: &mut Packet,
        header: &Header,
        inside: Option<SocketAddrV4>,
        context: &Context<'_>,
    ) -> Option<()> {
        let nat = self.nat.as_mut()?;
        let is_from_outside = arrival == nat.outside;
        if inside.is_none() && (is_from_outside || exit != nat.outside) {
            return (!is_from_outside).then_some(());
        }
        let ends = Ends::of(header, packet)?;
        if !is_from_outside {
            ends.rewrite(
                header,
                packet,
                End::Source,
                nat.outbound(&ends, context.now)?,
                context.pool,
            );
        }
        inside.into_iter().for_each(|inside| {
            ends.rewrite(header, packet, End::Destination, inside, context.pool)
        });
        Some(())
    }

    /// Copies a packet to the networks that a multicast route names.
    pub(super) fn forward_to_group(
        &mut self,
        arrival: InterfaceId,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) {
        let topology = context.topology;
        let route = topology.duties[self.id].multicast.iter().find(|route| {
            (route.group, route.from) == (header.destination, arrival)
                && route.source.is_none_or(|source| source == header.source)
        });
        for &exit in route.iter().filter(|_| header.ttl > 1).flat_map(|route| &route.to) {
            let (mut copy, mtu) = (packet.clone(), topology.network_of(exit).mtu);
            context.ledger.entered += 1;
            header.count_hop(&mut copy);
            match header.end - header.start > mtu && fragment::is_allowed(header, packet.head()) {
                true => self.send_in_pieces((exit, header.destination), &copy, mtu, None, context),
                false => self.send_to((exit, header.destination), copy, context),
            }
        }
    }
}
