//! DHCP as a server sees it (RFC 2131), with the options of RFC 2132.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use pnet::packet::dhcp::{DhcpHardwareTypes, DhcpOperations, DhcpPacket, MutableDhcpPacket};

use super::ip::{DEFAULT_TTL, Envelope};
use super::{MacAddr, udp};

pub(crate) const SERVER_PORT: u16 = 67;
pub(crate) const CLIENT_PORT: u16 = 68;
const FIXED_FIELDS: usize = 236;
const MAGIC_COOKIE: [u8; 4] = [99, 130, 83, 99];
/// Some clients refuse a shorter message (RFC 1542 section 2.1).
const SHORTEST_MESSAGE: usize = 300;
const BROADCAST_FLAG: u16 = 0x8000;

mod option {
    pub const PAD: u8 = 0;
    pub const SUBNET_MASK: u8 = 1;
    pub const ROUTER: u8 = 3;
    pub const NAME_SERVER: u8 = 6;
    pub const MTU: u8 = 26;
    pub const REQUESTED_ADDRESS: u8 = 50;
    pub const LEASE_TIME: u8 = 51;
    pub const MESSAGE_TYPE: u8 = 53;
    pub const SERVER: u8 = 54;
    pub const END: u8 = 255;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Asks {
    Discover,
    Request,
    Decline,
    Release,
    Inform,
}

/// What a client has sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query {
    pub asks: Asks,
    pub mac: MacAddr,
    /// The address that it asks for, or has.
    pub address: Option<Ipv4Addr>,
    /// The server that it has chosen.
    pub server: Option<Ipv4Addr>,
    transaction: u32,
    flags: u16,
    own_address: Ipv4Addr,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Lease {
    pub address: Ipv4Net,
    pub seconds: u32,
    pub router: Option<Ipv4Addr>,
    pub name_server: Option<Ipv4Addr>,
    pub mtu: u16,
}

impl Query {
    /// Takes a datagram's payload. `None` if it is malformed, from a server, or relayed.
    pub fn parse(message: &[u8]) -> Option<Self> {
        let view = DhcpPacket::new(message)?;
        let mut options = message.get(FIXED_FIELDS..)?.strip_prefix(&MAGIC_COOKIE)?;
        let (mut kind, mut address, mut server) = (None, None, None);
        while let [code, rest @ ..] = options {
            options = match *code {
                option::PAD => rest,
                option::END => break,
                _ => {
                    let (value, rest) = rest.get(1..)?.split_at_checked(rest[0].into())?;
                    let as_address = <[u8; 4]>::try_from(value).ok().map(Ipv4Addr::from);
                    match *code {
                        option::MESSAGE_TYPE => kind = value.first().copied(),
                        option::REQUESTED_ADDRESS => address = as_address,
                        option::SERVER => server = as_address,
                        _ => {}
                    }
                    rest
                }
            };
        }
        let asks = match kind? {
            1 => Asks::Discover,
            3 => Asks::Request,
            4 => Asks::Decline,
            7 => Asks::Release,
            8 => Asks::Inform,
            _ => return None,
        };
        let own_address = view.get_ciaddr();
        (view.get_op() == DhcpOperations::Request && view.get_giaddr().is_unspecified()).then(
            || Self {
                asks,
                mac: view.get_chaddr(),
                address: address.or((!own_address.is_unspecified()).then_some(own_address)),
                server,
                transaction: view.get_xid(),
                flags: view.get_flags(),
                own_address,
            },
        )
    }

    /// The offer or acknowledgment of `lease`, or without one the refusal: where it goes (section
    /// 4.1), and the frame without its MAC addresses.
    pub fn answer(&self, server: Ipv4Addr, lease: Option<&Lease>) -> (MacAddr, Vec<u8>) {
        let granted = lease.filter(|_| self.asks != Asks::Inform);
        let mut message = vec![0; FIXED_FIELDS];
        let mut view = MutableDhcpPacket::new(&mut message).expect("sized for the fixed fields");
        view.set_op(DhcpOperations::Reply);
        view.set_htype(DhcpHardwareTypes::Ethernet);
        view.set_hlen(6);
        view.set_xid(self.transaction);
        view.set_flags(self.flags);
        view.set_ciaddr(lease.map_or(Ipv4Addr::UNSPECIFIED, |_| self.own_address));
        view.set_yiaddr(granted.map_or(Ipv4Addr::UNSPECIFIED, |lease| lease.address.addr()));
        view.set_chaddr(self.mac);

        message.extend(MAGIC_COOKIE);
        let mut add =
            |code: u8, value: &[u8]| message.extend([code, value.len() as u8].iter().chain(value));
        let (offer, acknowledgment, refusal) = (2, 5, 6);
        let kind = lease
            .map_or(refusal, |_| if self.asks == Asks::Discover { offer } else { acknowledgment });
        add(option::MESSAGE_TYPE, &[kind]);
        add(option::SERVER, &server.octets());
        granted.into_iter().for_each(|lease| add(option::LEASE_TIME, &lease.seconds.to_be_bytes()));
        if let Some(lease) = lease {
            add(option::SUBNET_MASK, &lease.address.netmask().octets());
            add(option::MTU, &lease.mtu.to_be_bytes());
            lease.router.into_iter().for_each(|router| add(option::ROUTER, &router.octets()));
            lease
                .name_server
                .into_iter()
                .for_each(|server| add(option::NAME_SERVER, &server.octets()));
        }
        message.push(option::END);
        message.resize(message.len().max(SHORTEST_MESSAGE), option::PAD);

        let (mac, destination) = match lease {
            Some(_) if !self.own_address.is_unspecified() => (self.mac, self.own_address),
            Some(lease) if self.flags & BROADCAST_FLAG == 0 => (self.mac, lease.address.addr()),
            _ => (MacAddr::broadcast(), Ipv4Addr::BROADCAST),
        };
        let envelope = Envelope { source: server.into(), destination: destination.into() };
        (mac, udp::frame(&envelope, DEFAULT_TTL, [SERVER_PORT, CLIENT_PORT], &message))
    }
}
