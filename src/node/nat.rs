//! Translation of IPv4 addresses and ports, as a home router does it. An inside end keeps one
//! outside port for all its peers, its own if that is free, and only a peer that it has sent to
//! gets through (RFC 4787 sections 4.1 and 5).

use std::collections::{BTreeMap, VecDeque};
use std::net::{Ipv4Addr, SocketAddrV4};

use super::duties::NatPlan;
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::ip::Protocols;
use crate::wire::nat::Ends;

/// RFC 4787 section 4.3; RFC 5382 section 5 for a connection that is open, and one that is
/// opening or closing.
const DATAGRAM_LIFETIME: Span = Span::seconds(120);
const OPEN_LIFETIME: Span = Span::seconds(7440);
const TRANSITORY_LIFETIME: Span = Span::seconds(240);
/// Beyond this, or with no port left, the oldest session that has had no answer makes way.
const MOST_SESSIONS: usize = 65_536;
const SWEEP_INTERVAL: Span = Span::seconds(10);
const FIRST_SPARE_PORT: u16 = 1024;
/// So many ports are tried before a new mapping is refused.
const MOST_TRIES: usize = 128;

/// A protocol and an outside port.
type Door = (u8, u16);
/// With the peer.
type SessionKey = (Door, SocketAddrV4);

#[derive(Debug)]
pub(super) struct Nat {
    pub outside: InterfaceId,
    pub address: Ipv4Addr,
    doors: BTreeMap<(u8, SocketAddrV4), u16>,
    /// With whether the door is a port forward, which is open to all.
    owners: BTreeMap<Door, (SocketAddrV4, bool)>,
    sessions: BTreeMap<SessionKey, Session>,
    /// The oldest first. Some have been answered since the last sweep.
    unanswered: VecDeque<SessionKey>,
    spare_port: u16,
    next_sweep: Time,
}

#[derive(Debug)]
struct Session {
    expires: Time,
    /// A refusal is no answer.
    is_answered: bool,
    is_closing: bool,
}

impl Session {
    fn renew(&mut self, ends: &Ends, now: Time) {
        self.is_closing |= ends.is_closing;
        self.expires = now
            + match (ends.protocol == Protocols::Tcp.0, self.is_answered && !self.is_closing) {
                (false, _) => DATAGRAM_LIFETIME,
                (true, true) => OPEN_LIFETIME,
                (true, false) => TRANSITORY_LIFETIME,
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
            unanswered: VecDeque::new(),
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
                session.is_answered |= !ends.is_closing;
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
        let mut port = self.port_for(ends);
        if port.is_none() || self.sessions.len() >= MOST_SESSIONS {
            let door = self.give_up_unanswered()?;
            let is_free = door.0 == ends.protocol && !self.owners.contains_key(&door);
            port = port.or(is_free.then_some(door.1));
        }
        let door = (ends.protocol, port?);
        self.doors.insert((ends.protocol, ends.source), door.1);
        self.owners.insert(door, (ends.source, false));
        let mut session = Session { expires: now, is_answered: false, is_closing: false };
        session.renew(ends, now);
        self.sessions.insert((door, ends.destination), session);
        self.unanswered.push_back((door, ends.destination));
        port
    }

    fn port_for(&mut self, ends: &Ends) -> Option<u16> {
        self.doors.get(&(ends.protocol, ends.source)).copied().or_else(|| {
            let spares = std::iter::repeat_with(|| {
                self.spare_port =
                    if self.spare_port > FIRST_SPARE_PORT { self.spare_port - 1 } else { u16::MAX };
                self.spare_port
            });
            let mut candidates = [ends.source.port()].into_iter().chain(spares).take(MOST_TRIES);
            candidates.find(|&port| !self.owners.contains_key(&(ends.protocol, port)))
        })
    }

    /// Returns the door that the session had.
    fn give_up_unanswered(&mut self) -> Option<Door> {
        let mut oldest_first = std::iter::from_fn(|| self.unanswered.pop_front());
        let key = oldest_first.find(|key| !self.sessions[key].is_answered)?;
        self.end(key);
        Some(key.0)
    }

    /// A door closes with its last session.
    fn end(&mut self, key @ (door, _): SessionKey) {
        self.sessions.remove(&key);
        let next =
            self.sessions.range((door, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0))..).next();
        if next.is_none_or(|((its_door, _), _)| *its_door != door)
            && let Some((inside, _)) = self.owners.remove(&door)
        {
            self.doors.remove(&(door.0, inside));
        }
    }

    fn sweep(&mut self, now: Time) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now + SWEEP_INTERVAL;
        let expired = self.sessions.iter().filter(|(_, session)| session.expires <= now);
        let expired: Vec<_> = expired.map(|(key, _)| *key).collect();
        if !expired.is_empty() {
            expired.into_iter().for_each(|key| self.end(key));
            self.unanswered
                .retain(|key| self.sessions.get(key).is_some_and(|own| !own.is_answered));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTSIDE: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 2, 0, 1), 5000);
    const INSIDE: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 1, 0, 1), 5000);

    /// With one inside end, whose peers go by their numbers.
    struct Trial {
        nat: Nat,
        protocol: u8,
        now: Time,
    }

    impl Trial {
        fn new(protocol: u8) -> Self {
            let nat = Nat::new(&NatPlan { outside: 0.into(), forwards: Vec::new() }, *OUTSIDE.ip());
            Self { nat, protocol, now: Time::ZERO }
        }

        fn ends(&self, source: SocketAddrV4, destination: SocketAddrV4) -> Ends {
            Ends {
                protocol: self.protocol,
                source,
                destination,
                is_error: false,
                is_closing: false,
            }
        }

        fn opens(&mut self, peer: u32) -> bool {
            let ends = self.ends(INSIDE, SocketAddrV4::new(peer.into(), 53));
            self.nat.outbound(&ends, self.now) == Some(OUTSIDE)
        }

        fn lets_in(&mut self, peer: u32) -> bool {
            let ends = self.ends(SocketAddrV4::new(peer.into(), 53), OUTSIDE);
            self.nat.inbound(&ends, self.now) == Some(INSIDE)
        }
    }

    #[test]
    fn a_flood_of_answered_flows_meets_a_bounded_table_that_empties_again() {
        let mut trial = Trial::new(17);
        let opened = (0..70_000).filter(|&peer| trial.opens(peer) && trial.lets_in(peer));
        assert_eq!(opened.count(), 65_536);
        trial.now = trial.now + Span::seconds(119);
        assert!(!trial.opens(70_000));
        trial.now = trial.now + Span::seconds(11);
        assert!(trial.opens(70_000));
        let Nat { sessions, unanswered, doors, owners, .. } = trial.nat;
        assert_eq!([sessions.len(), unanswered.len(), doors.len(), owners.len()], [1; 4]);
    }

    #[test]
    fn a_scan_displaces_only_itself_and_is_forgotten_in_four_minutes() {
        let mut trial = Trial::new(6);
        assert!(trial.opens(0) && trial.lets_in(0));
        assert!((1..70_000).all(|peer| trial.opens(peer)));
        assert_eq!(trial.nat.sessions.len(), 65_536);
        assert!(!trial.lets_in(1) && trial.lets_in(69_999));
        trial.now = trial.now + Span::seconds(240);
        assert!(trial.lets_in(0) && trial.lets_in(69_999) && !trial.lets_in(69_998));
    }
}
