//! The table of neighbours' MAC addresses, and the packets that wait for one.
//!
//! An entry never expires; any later ARP or discovery message from its owner corrects it.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;

use crate::engine::{InterfaceId, Random, Span, Time, insert_bounded};
use crate::wire::{MacAddr, Packet};

/// RETRANS_TIMER and MAX_MULTICAST_SOLICIT (RFC 4861 section 10); ARP does the same.
const RETRY_INTERVAL: Span = Span::seconds(1);
const SOLICITATIONS: u8 = 3;
/// More than a scenario has nodes. Beyond it a known entry makes way, and is asked for again.
const MOST_ENTRIES: usize = 16_384;
/// So many may always wait for a neighbour: several super-frames.
const OWN_WAITING_PACKETS: usize = 256;
/// More may wait while the node has fewer in all: a fast flow, while ARP crosses a long link.
const SHARED_WAITING_PACKETS: usize = 32_768;

pub(super) type Neighbour = (InterfaceId, IpAddr);

#[derive(Debug)]
pub(super) struct Neighbours {
    retry_interval: Span,
    known: BTreeMap<Neighbour, MacAddr>,
    sought: BTreeMap<Neighbour, Search>,
    waiting: usize,
    /// In order of time. A retry outlives its search if the answer comes first.
    retries: VecDeque<(Time, Neighbour)>,
}

#[derive(Debug)]
struct Search {
    solicitations: u8,
    next_retry: Time,
    waiting: Vec<Packet>,
}

pub(super) enum Retry {
    Solicit(Neighbour),
    GiveUp(Vec<Packet>),
}

impl Neighbours {
    /// Each node's timer runs up to a tenth slow, or broadcasts that collided once on the air
    /// would collide at every retry.
    pub fn new(draws: &mut Random) -> Self {
        let retry_interval =
            RETRY_INTERVAL + Span::nanos(draws.up_to(RETRY_INTERVAL.as_nanos() / 10));
        Self {
            retry_interval,
            known: BTreeMap::new(),
            sought: BTreeMap::new(),
            waiting: 0,
            retries: VecDeque::new(),
        }
    }

    pub fn mac_of(&self, neighbour: Neighbour) -> Option<MacAddr> {
        self.known.get(&neighbour).copied()
    }

    pub fn is_of_interest(&self, neighbour: Neighbour) -> bool {
        self.known.contains_key(&neighbour) || self.sought.contains_key(&neighbour)
    }

    /// True if this begins a search, for which the caller must solicit.
    pub fn seek(&mut self, neighbour: Neighbour, now: Time) -> bool {
        let is_new = !self.sought.contains_key(&neighbour) && self.retries.len() < MOST_ENTRIES;
        if is_new {
            let next_retry = now + self.retry_interval;
            self.sought
                .insert(neighbour, Search { solicitations: 1, next_retry, waiting: Vec::new() });
            self.retries.push_back((next_retry, neighbour));
        }
        is_new
    }

    /// Keeps a packet for a neighbour that is sought. False if there is no room.
    pub fn hold(&mut self, neighbour: Neighbour, packet: Packet) -> bool {
        let search = self.sought.get_mut(&neighbour).filter(|search| {
            search.waiting.len() < OWN_WAITING_PACKETS || self.waiting < SHARED_WAITING_PACKETS
        });
        self.waiting += usize::from(search.is_some());
        search.map(|search| search.waiting.push(packet)).is_some()
    }

    fn end_search(&mut self, neighbour: Neighbour) -> Vec<Packet> {
        let packets = self.sought.remove(&neighbour).map_or(Vec::new(), |search| search.waiting);
        self.waiting -= packets.len();
        packets
    }

    /// Returns the packets that waited for this neighbour.
    pub fn learn(&mut self, neighbour: Neighbour, mac: MacAddr) -> Vec<Packet> {
        insert_bounded(&mut self.known, neighbour, mac, MOST_ENTRIES);
        self.end_search(neighbour)
    }

    pub fn next_event(&self) -> Time {
        self.retries.front().map_or(Time::NEVER, |(time, _)| *time)
    }

    pub fn poll(&mut self, now: Time) -> Option<Retry> {
        loop {
            let (time, neighbour) = self.retries.pop_front_if(|(time, _)| *time <= now)?;
            let Some(search) =
                self.sought.get_mut(&neighbour).filter(|search| search.next_retry == time)
            else {
                continue;
            };
            if search.solicitations == SOLICITATIONS {
                return Some(Retry::GiveUp(self.end_search(neighbour)));
            }
            search.solicitations += 1;
            search.next_retry = now + self.retry_interval;
            self.retries.push_back((search.next_retry, neighbour));
            return Some(Retry::Solicit(neighbour));
        }
    }

    pub fn held(&self) -> usize {
        self.sought.values().map(|search| search.waiting.len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_addresses_meets_a_bounded_table() {
        let mut table = Neighbours::new(&mut Random::new(1, "", ""));
        let neighbour = |number: u32| (InterfaceId::from(0), IpAddr::V4(number.into()));
        for number in 0..40_000 {
            table.learn(neighbour(number), MacAddr::zero());
            table.seek(neighbour(number + 1_000_000), Time::ZERO);
        }
        assert_eq!((table.known.len(), table.sought.len()), (16_384, 16_384));
        assert!(table.mac_of(neighbour(39_999)).is_some());
    }
}
