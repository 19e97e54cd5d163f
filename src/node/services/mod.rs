//! What a simulated node serves over UDP, and its router advertisements.

mod advertising;
mod dhcp;
mod dns;
mod rip;

use std::net::SocketAddr;

use super::traffic::{DISCARD_PORT, ECHO_PORT};
use super::{Context, Fate, Node};
use crate::engine::InterfaceId;
use crate::wire::icmp::Fault;
use crate::wire::ip::{self, Envelope, Header};
use crate::wire::udp::{self, Datagram};
use crate::wire::{self, DropCause, Packet};
pub(super) use advertising::Advertising;
pub(super) use dhcp::Leases;
pub(super) use rip::Rip;

const DNS_PORT: u16 = 53;
/// A datagram from a lower port may be another service's answer, and get an answer in turn.
const FIRST_CLIENT_PORT: u16 = 1024;

impl Node {
    /// `is_own` unless it is a broadcast, or for a group.
    pub(super) fn receive_udp(
        &mut self,
        interface: InterfaceId,
        packet: &Packet,
        header: &Header,
        is_own: bool,
        context: &mut Context<'_>,
    ) -> Fate {
        let Some((Datagram { source_port, destination_port, payload_length }, _)) =
            Datagram::parse(header, packet.head())
        else {
            return Fate::Dropped(DropCause::Malformed);
        };
        if is_own && context.flows.receive_datagram(header, packet, context.now) {
            return Fate::Delivered;
        }
        let payload =
            || packet.to_vec()[header.payload_start + udp::HEADER..][..payload_length].to_vec();
        let is_ipv6 = header.source.is_ipv6();
        let asks_for_echo = context
            .flows
            .asks_for_echo(SocketAddr::new(header.source, source_port), destination_port);
        let answer = match destination_port {
            wire::dhcp::SERVER_PORT
                if !is_ipv6 && context.topology.duties[self.id].dhcp.contains(&interface) =>
            {
                return self.receive_dhcp(interface, &payload(), packet, context);
            }
            port if port == wire::rip::port(is_ipv6) && self.rip.is_some() => {
                return self.receive_rip(
                    (interface, header.source),
                    source_port,
                    &payload(),
                    context,
                );
            }
            _ if !is_own => None,
            port if port == ECHO_PORT || asks_for_echo => {
                (source_port >= FIRST_CLIENT_PORT).then(payload)
            }
            DISCARD_PORT => None,
            DNS_PORT => dns::answer(&payload(), self.id, header.source, context.topology),
            _ => {
                self.complain(Fault::PortUnreachable, packet, context);
                return Fate::Dropped(DropCause::Unsupported);
            }
        };
        if let Some(answer) = answer {
            let envelope = Envelope { source: header.destination, destination: header.source };
            self.reply(
                interface,
                &udp::frame(&envelope, ip::DEFAULT_TTL, [destination_port, source_port], &answer),
                &envelope,
                packet,
                context,
            );
        }
        Fate::Delivered
    }
}
