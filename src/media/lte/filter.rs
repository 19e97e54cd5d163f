//! The packet filters of a traffic flow template (TS 24.008 section 10.5.6.12).

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::str::FromStr;

use ipnet::IpNet;
use serde::Deserialize;

use super::phy::Direction;
use crate::engine::settings::{Problem, Section, deserialize_from_str};
use crate::media::Offer;
use crate::wire::Dscp;
use crate::wire::Packet;
use crate::wire::ip::{self, Header, Protocols};

/// What filters look at. The UE is the local end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flow {
    direction: Direction,
    protocol: Option<Protocol>,
    remote: IpAddr,
    /// The local one, then the remote one.
    ports: [Option<u16>; 2],
    dscp: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename = "protocol", rename_all = "lowercase")]
enum Protocol {
    Tcp,
    Udp,
    Icmp,
}

#[derive(Clone, Debug)]
struct Ports(RangeInclusive<u16>);

#[derive(Clone, Copy, Debug)]
struct Addresses(IpNet);

/// A packet must match every key that is given.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Filter {
    direction: Option<Direction>,
    protocol: Option<Protocol>,
    remote: Option<Addresses>,
    /// At either end.
    port: Option<Ports>,
    local_port: Option<Ports>,
    remote_port: Option<Ports>,
    dscp: Option<Dscp>,
}

impl FromStr for Ports {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first), Ok(last)) if first <= last => Ok(Self(first..=last)),
            _ => Err(format!("`{text}` is not a port like 5060, or a range like \"5000-5010\"")),
        }
    }
}

impl FromStr for Addresses {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let subnet =
            text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
        subnet
            .map(Self)
            .map_err(|_| format!("`{text}` is not an address, or a subnet like \"10.2.0.0/24\""))
    }
}

deserialize_from_str!(Ports);
deserialize_from_str!(Addresses);

/// Turns the source's and the destination's into the local and the remote one.
fn oriented<T>(direction: Direction, [source, destination]: [T; 2]) -> [T; 2] {
    if direction == Direction::Up { [source, destination] } else { [destination, source] }
}

impl Flow {
    pub fn of_packet(packet: &Packet, direction: Direction) -> Option<Self> {
        let head = packet.head();
        let header = Header::parse(head, packet.len())?;
        let (protocol, start) = header.transport(head).unwrap_or((header.protocol, header.end));
        let protocol = match protocol {
            Protocols::Tcp => Some(Protocol::Tcp),
            Protocols::Udp => Some(Protocol::Udp),
            Protocols::Icmp | Protocols::Icmpv6 => Some(Protocol::Icmp),
            _ => None,
        };
        let has_ports =
            matches!(protocol, Some(Protocol::Tcp | Protocol::Udp)) && !header.is_later_fragment;
        let port = |at: usize| {
            Some(u16::from_be_bytes(*head.get(at..).filter(|_| has_ports)?.first_chunk()?))
        };
        Some(Self {
            direction,
            protocol,
            remote: oriented(direction, [header.source, header.destination])[1],
            ports: oriented(direction, [port(start), port(start + 2)]),
            dscp: ip::dscp(head),
        })
    }

    pub fn of_offer(offer: &Offer, direction: Direction) -> Self {
        Self {
            direction,
            protocol: Some(Protocol::Udp),
            remote: oriented(direction, [offer.envelope.source, offer.envelope.destination])[1],
            ports: oriented(direction, offer.ports.map(Some)),
            dscp: offer.dscp,
        }
    }
}

impl Filter {
    pub fn read(section: &mut Section<'_>) -> Result<Self, Problem> {
        let filter: Self = section.read()?;
        section.finish()?;
        let is_icmp = matches!(filter.protocol, Some(Protocol::Icmp));
        match ["port", "local_port", "remote_port"].into_iter().find(|key| section.has(key)) {
            Some(key) if is_icmp => Err(section.problem(key, "ICMP has no ports")),
            _ => Ok(filter),
        }
    }

    pub fn matches(&self, flow: &Flow) -> bool {
        let allows = |ports: &Option<Ports>, ends: &[Option<u16>]| {
            ports
                .as_ref()
                .is_none_or(|ports| ends.iter().flatten().any(|port| ports.0.contains(port)))
        };
        self.direction.is_none_or(|direction| direction == flow.direction)
            && self.protocol.is_none_or(|protocol| Some(protocol) == flow.protocol)
            && self.remote.is_none_or(|remote| remote.0.contains(&flow.remote))
            && self.dscp.is_none_or(|dscp| dscp.0 == flow.dscp)
            && allows(&self.port, &flow.ports)
            && allows(&self.local_port, &flow.ports[..1])
            && allows(&self.remote_port, &flow.ports[1..])
    }
}
