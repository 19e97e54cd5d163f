//! Translation of IPv4 addresses and ports, as a home router does it. An inside end keeps one
//! outside port for all its peers, its own if that is free, and only a peer that it has sent to
//! gets through (RFC 4787 sections 4.1 and 5).

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};

use super::duties::NatPlan;
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::ip::Protocols;
use crate::wire::nat::Ends;

/// RFC 4787 section 4.3; RFC 5382 section 5 for a connection that is open, and one that is closing.
const DATAGRAM_LIFETIME: Span = Span::seconds(120);
const OPEN_LIFETIME: Span = Span::seconds(7440);
const CLOSING_LIFETIME: Span = Span::seconds(240);
const MOST_SESSIONS: usize = 65_536;
const SWEEP_INTERVAL: Span = Span::seconds(10);
const FIRST_SPARE_PORT: u16 = 1024;
/// So many ports are tried before a new mapping is refused.
const MOST_TRIES: usize = 128;

/// A protocol and an outside port.
type Door = (u8, u16);

#[derive(Debug)]
pub(super) struct Nat {
    pub outside: InterfaceId,
    pub address: Ipv4Addr,
    doors: BTreeMap<(u8, SocketAddrV4), u16>,
    /// With whether the door is a port forward, which is open to all.
    owners: BTreeMap<Door, (SocketAddrV4, bool)>,
    sessions: BTreeMap<(Door, SocketAddrV4), Session>,
    spare_port: u16,
    next_sweep: Time,
}

#[derive(Debug)]
struct Session {
    expires: Time,
    is_closing: bool,
}

impl Session {
    fn renew(&mut self, ends: &Ends, now: Time) {
        self.is_closing |= ends.is_closing;
        self.expires = now
            + match (ends.protocol == Protocols::Tcp.0, self.is_closing) {
                (false, _) => DATAGRAM_LIFETIME,
                (true, false) => OPEN_LIFETIME,
                (true, true) => CLOSING_LIFETIME,
            };
    }
}

impl Nat {
    pub fn new(plan: &NatPlan, address: Ipv4Addr) -> Self {
        let forwards = || plan.forwards.iter();
        Self {
            outside: plan.outside,
            address,
            doors: forwards()
                .map(|forward| ((forward.protocol, forward.inside), forward.port))
                .collect(),
            owners: forwards()
                .map(|forward| ((forward.protocol, forward.port), (forward.inside, true)))
                .collect(),
            sessions: BTreeMap::new(),
            spare_port: u16::MAX,
            next_sweep: Time::ZERO,
        }
    }

    /// The inside end that a packet to the outside address is for.
    pub fn inbound(&mut self, ends: &Ends, now: Time) -> Option<SocketAddrV4> {
        let door = (ends.protocol, ends.destination.port());
        let &(inside, is_forward) = self.owners.get(&door)?;
        if !is_forward {
            // A peer that is inside too is known by its outside end.
            let own_door = self.doors.get(&(ends.protocol, ends.source));
            let peer = own_door.map_or(ends.source, |&port| SocketAddrV4::new(self.address, port));
            let session =
                self.sessions.get_mut(&(door, peer)).filter(|session| session.expires > now)?;
            // An error keeps nothing alive (RFC 5508 section 4.3).
            if !ends.is_error {
                session.renew(ends, now);
            }
        }
        Some(inside)
    }

    /// The outside end for a packet's source; `None` if there is no room for it.
    pub fn outbound(&mut self, ends: &Ends, now: Time) -> Option<SocketAddrV4> {
        let known = self.doors.get(&(ends.protocol, ends.source)).copied();
        if let Some(session) =
            known.and_then(|port| self.sessions.get_mut(&((ends.protocol, port), ends.destination)))
        {
            session.renew(ends, now);
        } else if !ends.is_error && !known.is_some_and(|port| self.owners[&(ends.protocol, port)].1)
        {
            return self.open(ends, now).map(|port| SocketAddrV4::new(self.address, port));
        }
        known.map(|port| SocketAddrV4::new(self.address, port))
    }

    fn open(&mut self, ends: &Ends, now: Time) -> Option<u16> {
        self.sweep(now);
        if self.sessions.len() >= MOST_SESSIONS {
            return None;
        }
        let port = self.doors.get(&(ends.protocol, ends.source)).copied().or_else(|| {
            let spares = std::iter::repeat_with(|| {
                self.spare_port =
                    if self.spare_port > FIRST_SPARE_PORT { self.spare_port - 1 } else { u16::MAX };
                self.spare_port
            });
            let mut candidates = [ends.source.port()].into_iter().chain(spares).take(MOST_TRIES);
            candidates.find(|&port| !self.owners.contains_key(&(ends.protocol, port)))
        })?;
        self.doors.insert((ends.protocol, ends.source), port);
        self.owners.insert((ends.protocol, port), (ends.source, false));
        let mut session = Session { expires: now, is_closing: false };
        session.renew(ends, now);
        self.sessions.insert(((ends.protocol, port), ends.destination), session);
        Some(port)
    }

    fn sweep(&mut self, now: Time) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now + SWEEP_INTERVAL;
        self.sessions.retain(|_, session| session.expires > now);
        let is_used = |door: Door| {
            let first =
                self.sessions.range((door, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0))..).next();
            first.is_some_and(|((its_door, _), _)| *its_door == door)
        };
        self.owners.retain(|&door, (_, is_forward)| *is_forward || is_used(door));
        self.doors.retain(|&(protocol, _), port| self.owners.contains_key(&(protocol, *port)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_flows_meets_a_bounded_table_that_empties_again() {
        let mut nat = Nat::new(
            &NatPlan { outside: 0.into(), forwards: Vec::new() },
            Ipv4Addr::new(10, 2, 0, 1),
        );
        let mut opens = |number: u32, seconds| {
            let [source, destination] = [(7, 5000), (number, 53)]
                .map(|(address, port)| SocketAddrV4::new(address.into(), port));
            let ends =
                Ends { protocol: 17, source, destination, is_error: false, is_closing: false };
            nat.outbound(&ends, Time::after_start(Span::seconds(seconds))).is_some()
        };
        assert_eq!((0..70_000).filter(|&number| opens(number, 0)).count(), 65_536);
        assert!(!opens(70_000, 119) && opens(70_000, 130));
        assert_eq!(nat.sessions.len(), 1);
    }
}
