//! A DHCP server (RFC 2131 section 4.3). A member of the scenario gets the address that is assigned
//! to it, so that its name resolves; any other gets the highest free one.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::super::{Context, Fate, Node};
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::dhcp::{Asks, Lease, Query};
use crate::wire::{DropCause, MacAddr, Packet};

const LEASE_SECONDS: u32 = 3600;
const OFFER_TIME: Span = Span::seconds(60);
const MOST_LEASES: usize = 4096;

/// By address: its holder, or the zero address for one that was declined, and until when.
#[derive(Debug, Default)]
pub(in super::super) struct Leases(BTreeMap<Ipv4Addr, (MacAddr, Time)>);

impl Leases {
    /// `origin` is the interface by which the client's frames enter.
    fn address_for(
        &self,
        query: &Query,
        subnet: Ipv4Net,
        origin: Option<InterfaceId>,
        context: &Context<'_>,
    ) -> Option<Ipv4Addr> {
        let members = context
            .topology
            .interfaces
            .iter()
            .filter_map(|(id, member)| Some((id, member.mac, member.addresses?.v4.addr())));
        let members: Vec<_> = members.filter(|(.., address)| subnet.contains(address)).collect();
        let held = self
            .0
            .iter()
            .find(|(address, (holder, _))| *holder == query.mac && subnet.contains(*address));
        let is_free = |address: &Ipv4Addr| !self.0.contains_key(address);
        let by_mac = members.iter().find(|(_, mac, _)| *mac == query.mac);
        let by_origin = || {
            members.iter().find(|(id, ..)| {
                Some(*id) == origin && !context.topology.interfaces[*id].is_configured
            })
        };
        let assigned: BTreeSet<Ipv4Addr> = members.iter().map(|(.., address)| *address).collect();
        let is_spare = |address: &Ipv4Addr| is_free(address) && !assigned.contains(address);
        let wanted = query.address.filter(|address| {
            subnet.contains(address) && ![subnet.network(), subnet.broadcast()].contains(address)
        });
        let own = (held.map(|(address, _)| *address))
            .or(by_mac.or_else(by_origin).map(|(.., address)| *address).filter(is_free));
        if own.is_some() || self.0.len() >= MOST_LEASES {
            return own;
        }
        wanted.filter(is_spare).or_else(|| subnet.hosts().rev().find(is_spare))
    }
}

impl Node {
    pub(super) fn receive_dhcp(
        &mut self,
        interface: InterfaceId,
        payload: &[u8],
        packet: &Packet,
        context: &mut Context<'_>,
    ) -> Fate {
        let (topology, now) = (context.topology, context.now);
        let (Some(query), Some(own)) =
            (Query::parse(payload), topology.interfaces[interface].addresses.map(|both| both.v4))
        else {
            return Fate::Dropped(DropCause::Malformed);
        };
        let is_for_another = query.server.is_some_and(|server| server != own.addr());
        let gives_up = is_for_another || query.asks == Asks::Release;
        self.leases.0.retain(|address, (holder, until)| {
            *until > now && !(gives_up && *holder == query.mac && own.contains(address))
        });
        let address = self.leases.address_for(
            &query,
            own.trunc(),
            packet.trail.map(|trail| trail.origin),
            context,
        );
        let lease_time = Span::seconds(LEASE_SECONDS.into());
        let (granted, holder, time) = match query.asks {
            _ if gives_up => return Fate::Delivered,
            Asks::Discover => (address, query.mac, OFFER_TIME),
            Asks::Decline => {
                (address.filter(|_| address == query.address), MacAddr::zero(), lease_time)
            }
            Asks::Inform => (query.address, query.mac, Span::ZERO),
            _ => (address.filter(|_| address == query.address), query.mac, lease_time),
        };
        if let Some(address) = granted.filter(|_| time > Span::ZERO) {
            let lease = self.leases.0.entry(address).or_insert((holder, now));
            *lease = (holder, lease.1.max(now + time));
        }
        if query.asks == Asks::Request || (granted.is_some() && query.asks != Asks::Decline) {
            let lease = granted.map(|address| Lease {
                address: Ipv4Net::new_assert(address, own.prefix_len()),
                seconds: LEASE_SECONDS,
                router: topology
                    .main_router(interface)
                    .and_then(|router| Some(topology.interfaces[router].addresses?.v4.addr())),
                name_server: topology.uplink_from(self.id).or(Some(own.addr())),
                mtu: topology.network_of(interface).mtu as u16,
            });
            let (mac, frame) = query.answer(own.addr(), lease.as_ref());
            let answer = context.create(&frame);
            self.send_to_mac(interface, mac, answer, context);
        }
        Fate::Delivered
    }
}
