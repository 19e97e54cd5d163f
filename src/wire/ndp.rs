//! IPv6 neighbour and router discovery (RFC 4861), and the addresses they use.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use pnet::packet::icmpv6::Icmpv6Types;
use pnet::packet::icmpv6::ndp::{NdpOptionTypes, NeighborAdvertFlags, NeighborSolicitPacket};

use super::ip::{DEFAULT_TTL, Envelope};
use super::{MacAddr, icmp};

/// Only a packet from the link itself still has this hop limit (section 7.1.1).
pub(crate) const HOP_LIMIT: u8 = 255;
pub(crate) const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
const OPTIONS_START: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Solicitation,
    Advertisement { is_router: bool, is_solicited: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Discovery {
    pub kind: Kind,
    pub target: Ipv6Addr,
    /// The link-layer address of whoever sent the message.
    pub mac: Option<MacAddr>,
}

impl Discovery {
    pub fn is_discovery(message: &[u8]) -> bool {
        let types = [Icmpv6Types::NeighborSolicit.0, Icmpv6Types::NeighborAdvert.0];
        message.first().is_some_and(|kind| types.contains(kind))
    }

    /// Parses a message for which [`Self::is_discovery`] holds; `None` if it is malformed.
    pub fn parse(message: &[u8]) -> Option<Self> {
        // The two types differ only in the flags, which a solicitation calls reserved.
        let view = NeighborSolicitPacket::new(message)?;
        let flags = view.get_reserved().to_be_bytes()[0];
        let kind = match view.get_icmpv6_type() {
            Icmpv6Types::NeighborSolicit => Kind::Solicitation,
            _ => Kind::Advertisement {
                is_router: flags & NeighborAdvertFlags::Router != 0,
                is_solicited: flags & NeighborAdvertFlags::Solicited != 0,
            },
        };
        let (mut options, mut mac) = (message.get(OPTIONS_START..)?, None);
        while let [option_type, units, ..] = *options {
            let (option, rest) = options.split_at_checked(8 * usize::from(units))?;
            let address = <[u8; 6]>::try_from(option.get(2..8)?).ok()?;
            if option_type == kind.address_option() {
                mac = Some(address.into());
            }
            options = rest;
        }
        let target = view.get_target_addr();
        (view.get_icmpv6_code().0 == 0 && !target.is_multicast()).then_some(Self {
            kind,
            target,
            mac,
        })
    }

    /// The frame, without its MAC addresses.
    pub fn to_frame(self, source: Ipv6Addr, destination: Ipv6Addr) -> Vec<u8> {
        let (message_type, flags) = match self.kind {
            Kind::Solicitation => (Icmpv6Types::NeighborSolicit, 0),
            Kind::Advertisement { is_router, is_solicited } => (
                Icmpv6Types::NeighborAdvert,
                NeighborAdvertFlags::Override
                    | (NeighborAdvertFlags::Router * u8::from(is_router))
                    | (NeighborAdvertFlags::Solicited * u8::from(is_solicited)),
            ),
        };
        let option = self.mac.map_or(Vec::new(), |mac| {
            [&[self.kind.address_option(), 1], &mac.octets()[..]].concat()
        });
        let envelope = Envelope { source: source.into(), destination: destination.into() };
        let header = [message_type.0, 0, 0, 0, flags, 0, 0, 0];
        icmp::frame(&envelope, HOP_LIMIT, &[&header, &self.target.octets(), &option])
    }
}

impl Kind {
    fn address_option(self) -> u8 {
        match self {
            Self::Solicitation => NdpOptionTypes::SourceLLAddr.0,
            Self::Advertisement { .. } => NdpOptionTypes::TargetLLAddr.0,
        }
    }
}

/// RFC 4291 section 2.7.1.
pub(crate) fn solicited_node_group(address: Ipv6Addr) -> Ipv6Addr {
    Ipv6Addr::new(0xff02, 0, 0, 0, 0, 1, 0xff00, 0) | (address & Ipv6Addr::from_bits(0xff_ffff))
}

/// RFC 2464 section 7.
pub(crate) fn group_mac(group: Ipv6Addr) -> MacAddr {
    let [.., a, b, c, d] = group.octets();
    MacAddr(0x33, 0x33, a, b, c, d)
}

/// RFC 2464 sections 4 and 5.
pub(crate) fn link_local(mac: MacAddr) -> Ipv6Addr {
    let MacAddr(a, b, c, d, e, f) = mac;
    Ipv6Addr::from([0xfe, 0x80, 0, 0, 0, 0, 0, 0, a ^ 2, b, c, 0xff, 0xfe, d, e, f])
}

pub(crate) fn is_router_solicitation(message: &[u8]) -> bool {
    message.first() == Some(&Icmpv6Types::RouterSolicit.0)
}

/// What a router says of itself and its link (section 4.2).
pub(crate) struct RouterAdvertisement {
    pub mac: MacAddr,
    /// The router's own, which is also the name server.
    pub address: Ipv6Net,
    pub mtu: u32,
    pub is_default: bool,
}

impl RouterAdvertisement {
    /// The frame to all nodes, without its MAC addresses.
    pub fn to_frame(&self) -> Vec<u8> {
        // In seconds (section 6.2.1).
        const ROUTER_LIFETIME: u16 = 1800;
        const VALID_LIFETIME: u32 = 2_592_000;
        const PREFERRED_LIFETIME: u32 = 604_800;
        const ON_LINK_AND_AUTONOMOUS: u8 = 0xc0;
        // RFC 8106 section 5.1.
        const NAME_SERVER_OPTION: u8 = 25;
        let lifetime = if self.is_default { ROUTER_LIFETIME } else { 0 };
        let envelope =
            Envelope { source: link_local(self.mac).into(), destination: ALL_NODES.into() };
        let parts: &[&[u8]] = &[
            &[Icmpv6Types::RouterAdvert.0, 0, 0, 0, DEFAULT_TTL, 0],
            &lifetime.to_be_bytes(),
            &[0; 8],
            &[NdpOptionTypes::SourceLLAddr.0, 1],
            &self.mac.octets(),
            &[NdpOptionTypes::MTU.0, 1, 0, 0],
            &self.mtu.to_be_bytes(),
            &[
                NdpOptionTypes::PrefixInformation.0,
                4,
                self.address.prefix_len(),
                ON_LINK_AND_AUTONOMOUS,
            ],
            &VALID_LIFETIME.to_be_bytes(),
            &PREFERRED_LIFETIME.to_be_bytes(),
            &[0; 4],
            &self.address.network().octets(),
            &[NAME_SERVER_OPTION, 3, 0, 0],
            &u32::from(ROUTER_LIFETIME).to_be_bytes(),
            &self.address.addr().octets(),
        ];
        icmp::frame(&envelope, HOP_LIMIT, parts)
    }
}
