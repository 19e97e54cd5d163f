//! Where Ethernet meets a network that carries only IP. ARP, neighbour discovery and DHCP end
//! here, and never use the radio.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use crate::media::Member;
use crate::wire::arp::Arp;
use crate::wire::dhcp::{self, Asks, Lease, Query};
use crate::wire::ethernet::{self, EtherTypes};
use crate::wire::ip::{Header, Protocols};
use crate::wire::ndp::{self, Discovery, Kind, RouterAdvertisement};
use crate::wire::udp::{self, Datagram};
use crate::wire::{DropCause, MacAddr, Packet, Pool};

/// Beyond this many, the addresses that were learned are forgotten.
const MOST_LEARNED: usize = 4096;
const LEASE_SECONDS: u32 = 3600;
/// Of RIP and RIPng, by which routers behind UEs find each other.
const ROUTING_PORTS: [u16; 2] = [520, 521];
/// The ICMPv6 types from router solicitation to redirect (RFC 4861 section 4).
const DISCOVERY_TYPES: std::ops::RangeInclusive<u8> = 133..=137;

/// What becomes of a frame.
#[derive(Debug)]
pub(super) enum Verdict {
    Carry,
    /// It ends here, and its sender gets this.
    Answer(Packet),
    /// Only whoever is behind another interface can answer: it goes there directly.
    Relay,
    Absorb,
    Drop(DropCause),
}

/// Members are known by their places in the network.
pub(super) struct Edge {
    pub members: Vec<Member>,
    pub gateway: usize,
    pub mtu: usize,
    subnets: Vec<IpNet>,
    owners: BTreeMap<IpAddr, usize>,
    /// The members' own addresses, and those learned from their frames.
    stations: BTreeMap<MacAddr, usize>,
    /// By member: who has its IP addresses. A VM has a MAC address of its own.
    sources: Vec<MacAddr>,
    /// The members that have asked for a router advertisement, and so need it renewed.
    pub solicitors: BTreeSet<usize>,
    pool: Pool,
}

impl Edge {
    pub fn new(members: &[Member], gateway: usize, mtu: usize) -> Self {
        let owned = members.iter().enumerate().flat_map(|(index, member)| {
            let link_local = member.addresses.iter().any(|address| address.addr().is_ipv6());
            let link_local = link_local.then(|| ndp::link_local(member.mac).into());
            member.addresses.iter().map(IpNet::addr).chain(link_local).map(move |own| (own, index))
        });
        let addressed = members.iter().find(|member| !member.addresses.is_empty());
        Self {
            members: members.to_vec(),
            gateway,
            mtu,
            subnets: addressed
                .iter()
                .flat_map(|member| &member.addresses)
                .map(IpNet::trunc)
                .collect(),
            owners: owned.collect(),
            stations: members
                .iter()
                .enumerate()
                .map(|(index, member)| (member.mac, index))
                .collect(),
            sources: members.iter().map(|member| member.mac).collect(),
            solicitors: BTreeSet::new(),
            pool: Pool::default(),
        }
    }

    pub fn station(&self, mac: MacAddr) -> Option<usize> {
        self.stations.get(&mac).copied()
    }

    /// Addresses a frame to whoever is behind a member's interface.
    pub fn hand_over(&self, member: usize, packet: &mut Packet) {
        let (Member { mac, is_bridge_port, .. }, source) =
            (&self.members[member], self.sources[member]);
        if source != *mac && !is_bridge_port && packet.destination() == *mac {
            packet.set_addresses(packet.source(), source);
        }
    }

    fn learn(&mut self, member: usize, packet: &Packet) {
        let (source, head) = (packet.source(), packet.head());
        let is_anothers = |&owner: &usize| owner != member && self.members[owner].mac == source;
        if source.is_multicast() || self.stations.get(&source).is_some_and(is_anothers) {
            return;
        }
        if self.stations.len() >= self.members.len() + MOST_LEARNED {
            self.stations.retain(|mac, owner| {
                [self.members[*owner].mac, self.sources[*owner]].contains(mac)
            });
        }
        self.stations.insert(source, member);
        let sender = match ethernet::view(head).get_ethertype() {
            EtherTypes::Arp => Arp::parse(head).map(|arp| arp.sender.into()),
            _ => Header::parse(head, packet.len()).map(|header| header.source),
        };
        // One that has no IPv4 address yet is about to be leased the member's.
        let is_holder = |sender: IpAddr| {
            self.owners.get(&sender) == Some(&member) || sender == Ipv4Addr::UNSPECIFIED
        };
        if sender.is_some_and(is_holder) {
            self.sources[member] = source;
        }
    }

    pub fn judge(&mut self, from: usize, packet: &Packet) -> Verdict {
        if packet.source() != self.sources[from] {
            self.learn(from, packet);
        }
        let head = packet.head();
        let Some(header) = Header::parse(head, packet.len()) else {
            return match ethernet::view(head).get_ethertype() {
                EtherTypes::Arp => self.on_arp(from, packet),
                EtherTypes::Ipv4 | EtherTypes::Ipv6 => Verdict::Drop(DropCause::Malformed),
                _ => Verdict::Drop(DropCause::Unsupported),
            };
        };
        if packet.payload_length() > self.mtu {
            return Verdict::Drop(DropCause::MtuExceeded);
        }
        let is_group = packet.destination().is_multicast();
        let port = || Datagram::parse(&header, head).map(|(datagram, _)| datagram.destination_port);
        let kind = head.get(header.payload_start).filter(|_| header.payload_start < header.end);
        match (header.source, header.protocol) {
            (IpAddr::V6(source), Protocols::Icmpv6)
                if kind.is_some_and(|kind| DISCOVERY_TYPES.contains(kind)) =>
            {
                self.on_discovery(from, source, &header, packet)
            }
            (_, Protocols::Udp)
                if is_group && port().is_some_and(|port| ROUTING_PORTS.contains(&port)) =>
            {
                Verdict::Relay
            }
            (IpAddr::V4(_), Protocols::Udp) => match port() {
                Some(dhcp::SERVER_PORT)
                    if is_group || self.owners.get(&header.destination) == Some(&self.gateway) =>
                {
                    self.on_dhcp(from, &header, packet)
                }
                Some(dhcp::CLIENT_PORT) if is_group && from == self.gateway => Verdict::Relay,
                _ if is_group => Verdict::Absorb,
                _ => Verdict::Carry,
            },
            _ if is_group => Verdict::Absorb,
            _ => Verdict::Carry,
        }
    }

    /// Answers for the member that has `target`. The gateway stands for all beyond the subnet,
    /// though not to an `asker` that only checks whether its own address is taken.
    fn resolve(
        &self,
        from: usize,
        asker: IpAddr,
        target: IpAddr,
        answer: impl FnOnce(usize) -> Verdict,
    ) -> Verdict {
        let is_on_link = self.subnets.iter().any(|subnet| subnet.contains(&target))
            || matches!(target, IpAddr::V6(target) if target.is_unicast_link_local());
        match self.owners.get(&target) {
            Some(&owner) if owner == from => Verdict::Absorb,
            Some(&owner) => answer(owner),
            None if is_on_link => Verdict::Relay,
            None if from == self.gateway || asker.is_unspecified() || asker == target => {
                Verdict::Absorb
            }
            None => answer(self.gateway),
        }
    }

    fn answer(&self, question: &Packet, frame: &[u8], from: usize, to: MacAddr) -> Verdict {
        let mut packet = Packet::copy_of(frame, &self.pool);
        packet.set_addresses(self.members[from].mac, to);
        packet.background = question.background;
        Verdict::Answer(packet)
    }

    fn on_arp(&self, from: usize, packet: &Packet) -> Verdict {
        match Arp::parse(packet.head()) {
            None => Verdict::Drop(DropCause::Malformed),
            Some(Arp { is_request: false, .. }) => Verdict::Relay,
            Some(Arp { sender_mac, sender, target, .. }) => {
                self.resolve(from, sender.into(), target.into(), |owner| {
                    let reply = Arp {
                        is_request: false,
                        sender_mac: self.members[owner].mac,
                        sender: target,
                        target_mac: sender_mac,
                        target: sender,
                    };
                    self.answer(packet, &reply.to_frame(), owner, sender_mac)
                })
            }
        }
    }

    /// Whether the core configures the host behind `member`. With a bridge at either end there may
    /// be other hosts and servers.
    fn serves(&self, member: usize) -> bool {
        member != self.gateway
            && ![member, self.gateway].iter().any(|&end| self.members[end].is_bridge_port)
    }

    /// `None` without IPv6.
    pub fn advertisement(&self) -> Option<Packet> {
        let Member { mac, ref addresses, .. } = self.members[self.gateway];
        let &IpNet::V6(address) = addresses.last()? else {
            return None;
        };
        let advertisement =
            RouterAdvertisement { mac, address, mtu: self.mtu as u32, is_default: true };
        let mut packet = Packet::copy_of(&advertisement.to_frame(), &self.pool);
        packet.set_addresses(mac, ndp::group_mac(ndp::ALL_NODES));
        Some(packet)
    }

    fn on_discovery(
        &mut self,
        from: usize,
        asker: Ipv6Addr,
        header: &Header,
        packet: &Packet,
    ) -> Verdict {
        let frame = packet.to_vec();
        let message = &frame[header.payload_start..header.end];
        let (to, to_mac) = match asker.is_unspecified() {
            true => (ndp::ALL_NODES, ndp::group_mac(ndp::ALL_NODES)),
            false => (asker, packet.source()),
        };
        if ndp::is_router_solicitation(message) {
            let Some(mut answer) = self.advertisement().filter(|_| self.serves(from)) else {
                return Verdict::Relay;
            };
            self.solicitors.insert(from);
            answer.background = packet.background;
            return Verdict::Answer(answer);
        }
        match Discovery::is_discovery(message).then(|| Discovery::parse(message)) {
            Some(None) => Verdict::Drop(DropCause::Malformed),
            Some(Some(Discovery { kind: Kind::Solicitation, target, .. })) => {
                self.resolve(from, asker.into(), target.into(), |owner| {
                    let kind = Kind::Advertisement {
                        is_router: owner == self.gateway,
                        is_solicited: to == asker,
                    };
                    let advertisement =
                        Discovery { kind, target, mac: Some(self.members[owner].mac) };
                    self.answer(packet, &advertisement.to_frame(target, to), owner, to_mac)
                })
            }
            _ => Verdict::Relay,
        }
    }

    /// The one lease is the address that the scenario gives the interface.
    fn on_dhcp(&self, from: usize, header: &Header, packet: &Packet) -> Verdict {
        let address_of = |member: usize| match self.members[member].addresses.first() {
            Some(IpNet::V4(address)) => Some(*address),
            _ => None,
        };
        let (true, Some(address), Some(gateway)) =
            (self.serves(from), address_of(from), address_of(self.gateway))
        else {
            return Verdict::Relay;
        };
        let frame = packet.to_vec();
        let Some(query) = Query::parse(&frame[header.payload_start + udp::HEADER..header.end])
        else {
            return Verdict::Drop(DropCause::Malformed);
        };
        let server = gateway.addr();
        let is_refused = match query.asks {
            Asks::Decline | Asks::Release => return Verdict::Absorb,
            Asks::Request if query.server.is_some_and(|chosen| chosen != server) => {
                return Verdict::Absorb;
            }
            Asks::Request => query.address != Some(address.addr()),
            Asks::Discover | Asks::Inform => false,
        };
        let lease = Lease {
            address,
            seconds: LEASE_SECONDS,
            router: Some(server),
            name_server: Some(server),
            mtu: self.mtu as u16,
        };
        let (to, frame) = query.answer(server, (!is_refused).then_some(&lease));
        self.answer(packet, &frame, self.gateway, to)
    }
}
