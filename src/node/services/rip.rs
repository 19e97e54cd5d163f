//! RIP version 2 (RFC 2453) and RIPng (RFC 2080), with split horizon and poisoned reverse.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::super::neighbours::Neighbour;
use super::super::{Context, Fate, Node};
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::ip::{self, Envelope};
use crate::wire::rip::{self, INFINITY, Message};
use crate::wire::{DropCause, ndp, udp};

/// Section 3.8, and 3.10.1 for the pause after a triggered update.
const UPDATE_INTERVAL: (Span, Span) = (Span::seconds(25), Span::seconds(35));
const TIMEOUT: Span = Span::seconds(180);
const GARBAGE_TIME: Span = Span::seconds(120);
const TRIGGER_PAUSE: (Span, Span) = (Span::seconds(1), Span::seconds(5));
const MOST_ROUTES: usize = 16_384;

#[derive(Debug, Default)]
pub(in super::super) struct Rip {
    routes: BTreeMap<IpNet, Route>,
    prefix_lengths: BTreeSet<u8>,
    /// The interfaces that were up when it last looked.
    attached: BTreeSet<InterfaceId>,
    has_looked: bool,
    next_update: Time,
    has_news: bool,
    /// No triggered update goes before this.
    quiet_until: Time,
    /// No later than the earliest expiry.
    next_expiry: Time,
}

#[derive(Clone, Copy, Debug)]
struct Route {
    metric: u8,
    interface: InterfaceId,
    /// `None` for the node's own subnets.
    gateway: Option<IpAddr>,
    expires: Time,
    is_new: bool,
}

impl Rip {
    /// With the length of its prefix.
    pub fn route_to(&self, destination: IpAddr) -> Option<(u8, Neighbour)> {
        self.prefix_lengths.iter().rev().find_map(|&length| {
            let route = self
                .routes
                .get(&IpNet::new(destination, length).ok()?.trunc())
                .filter(|route| route.metric < INFINITY)?;
            Some((length, (route.interface, route.gateway?)))
        })
    }

    pub fn next_event(&self) -> Time {
        self.next_update.min(self.next_expiry).min(if self.has_news {
            self.quiet_until
        } else {
            Time::NEVER
        })
    }

    fn set(
        &mut self,
        subnet: IpNet,
        metric: u8,
        (interface, gateway): (InterfaceId, Option<IpAddr>),
        now: Time,
    ) {
        let old = self.routes.get(&subnet);
        let is_new = old.is_none_or(|old| (old.metric, old.gateway) != (metric, gateway));
        let expires = match gateway {
            _ if metric == INFINITY && !is_new => return,
            _ if metric == INFINITY => now + GARBAGE_TIME,
            Some(_) => now + TIMEOUT,
            None => Time::NEVER,
        };
        self.routes.insert(
            subnet,
            Route {
                metric,
                interface,
                gateway,
                expires,
                is_new: is_new || old.is_some_and(|old| old.is_new),
            },
        );
        self.prefix_lengths.insert(subnet.prefix_len());
        self.next_expiry = self.next_expiry.min(expires);
        self.has_news |= is_new;
        self.quiet_until = self.quiet_until.max(now);
    }

    /// Section 3.9.2.
    fn hear(&mut self, subnet: IpNet, metric: u8, (interface, gateway): Neighbour, now: Time) {
        let metric = (metric + 1).min(INFINITY);
        let is_taken = match self.routes.get(&subnet) {
            None => metric < INFINITY && self.routes.len() < MOST_ROUTES,
            Some(old) => {
                metric < old.metric || (old.interface, old.gateway) == (interface, Some(gateway))
            }
        };
        if is_taken {
            self.set(subnet, metric, (interface, Some(gateway)), now);
        }
    }

    fn withdraw(&mut self, is_gone: impl Fn(&Route) -> bool, now: Time) {
        let gone: Vec<_> = self
            .routes
            .iter()
            .filter(|(_, route)| is_gone(route))
            .map(|(subnet, route)| (*subnet, *route))
            .collect();
        gone.into_iter().for_each(|(subnet, route)| {
            self.set(subnet, INFINITY, (route.interface, route.gateway), now)
        });
    }

    /// What to say on an interface.
    fn news(&self, interface: InterfaceId, is_ipv6: bool, is_whole: bool) -> Vec<Message> {
        let routes = self.routes.iter().filter(|(subnet, route)| {
            subnet.addr().is_ipv6() == is_ipv6 && (is_whole || route.is_new)
        });
        let is_poisoned = |route: &Route| route.interface == interface && route.gateway.is_some();
        let routes: Vec<_> = routes
            .map(|(subnet, route)| {
                (*subnet, if is_poisoned(route) { INFINITY } else { route.metric })
            })
            .collect();
        routes.chunks(rip::MOST_ROUTES).map(|part| Message::Routes(part.to_vec())).collect()
    }
}

impl Node {
    fn send_rip(
        &mut self,
        (interface, to): Neighbour,
        port: u16,
        messages: &[Message],
        context: &mut Context<'_>,
    ) {
        let is_ipv6 = to.is_ipv6();
        let Some(address) = context.topology.address_of(interface, is_ipv6) else {
            return;
        };
        let (source, ttl) = if is_ipv6 {
            (ndp::link_local(context.topology.interfaces[interface].mac).into(), ndp::HOP_LIMIT)
        } else {
            (address, 1)
        };
        for message in messages {
            let frame = udp::frame(
                &Envelope { source, destination: to },
                ttl,
                [rip::port(is_ipv6), port],
                &message.to_payload(is_ipv6),
            );
            let packet = context.create(&frame);
            self.originate_by((interface, to), to, packet, context);
        }
    }

    fn tell_all(
        &mut self,
        interface: InterfaceId,
        messages: impl Fn(&Rip, bool) -> Vec<Message>,
        context: &mut Context<'_>,
    ) {
        for is_ipv6 in [false, true] {
            let messages = self.rip.as_ref().map_or(Vec::new(), |rip| messages(rip, is_ipv6));
            self.send_rip((interface, rip::group(is_ipv6)), rip::port(is_ipv6), &messages, context);
        }
    }

    /// Follows the interfaces that have gone down or come up.
    pub fn review_links(&mut self, context: &mut Context<'_>) {
        let (topology, now) = (context.topology, context.now);
        for interface in topology.addressed(self.id) {
            let Some(rip) = &mut self.rip else {
                return;
            };
            rip.has_looked = true;
            let is_usable = context.links.is_usable(interface, topology);
            if !is_usable && rip.attached.remove(&interface) {
                rip.withdraw(|route| route.interface == interface, now);
            } else if is_usable && rip.attached.insert(interface) {
                let subnets = topology.segments[topology.network_of(interface).segment].subnets;
                subnets.iter().for_each(|subnet| rip.set(subnet, 1, (interface, None), now));
                self.tell_all(interface, |_, _| vec![Message::Request], context);
            }
        }
    }

    pub(in super::super) fn advance_rip(&mut self, context: &mut Context<'_>) {
        if self.rip.as_ref().is_some_and(|rip| !rip.has_looked) {
            self.review_links(context);
        }
        let (Some(rip), now) = (self.rip.as_mut(), context.now) else {
            return;
        };
        if rip.next_expiry <= now {
            rip.routes.retain(|_, route| route.expires > now || route.metric < INFINITY);
            rip.withdraw(|route| route.expires <= now, now);
            rip.next_expiry =
                rip.routes.values().map(|route| route.expires).min().unwrap_or(Time::NEVER);
        }
        let is_whole = rip.next_update <= now;
        let (timer, (least, most)) = match is_whole {
            true => (&mut rip.next_update, UPDATE_INTERVAL),
            false if rip.has_news && rip.quiet_until <= now => {
                (&mut rip.quiet_until, TRIGGER_PAUSE)
            }
            false => return,
        };
        *timer = now + least + Span::nanos(self.draws.up_to((most - least).as_nanos()));
        for interface in rip.attached.clone() {
            self.tell_all(
                interface,
                |rip, is_ipv6| rip.news(interface, is_ipv6, is_whole),
                context,
            );
        }
        if let Some(rip) = &mut self.rip {
            rip.has_news = false;
            rip.routes.values_mut().for_each(|route| route.is_new = false);
        }
    }

    pub(super) fn receive_rip(
        &mut self,
        from: Neighbour,
        port: u16,
        payload: &[u8],
        context: &mut Context<'_>,
    ) -> Fate {
        let ((interface, source), is_ipv6) = (from, from.1.is_ipv6());
        let own = context.topology.interfaces[interface].addresses;
        let is_neighbour =
            ip::is_link_local(source) || own.is_some_and(|own| IpNet::V4(own.v4).contains(&source));
        match (Message::parse(payload, is_ipv6), &mut self.rip) {
            (Some(Message::Request), Some(rip)) if is_neighbour => {
                let table = rip.news(interface, is_ipv6, true);
                self.send_rip(from, port, &table, context);
            }
            (Some(Message::Routes(routes)), Some(rip))
                if is_neighbour && port == rip::port(is_ipv6) =>
            {
                routes
                    .into_iter()
                    .for_each(|(subnet, metric)| rip.hear(subnet, metric, from, context.now));
            }
            _ => return Fate::Dropped(DropCause::Malformed),
        }
        Fate::Delivered
    }
}
