//! Statistics of every IP flow, real or simulated, from where its packets enter the simulation to
//! where they leave it.

use std::collections::BTreeMap;

use super::Inquiry;
use super::tally::{Tally, payload_of};
use crate::engine::{Arena, InterfaceId, Span, SpanHistogram, Time};
use crate::wire::ip::{self, Header, Protocols};
use crate::wire::{DropCause, FlowKey, Packet, Place, Trail, ndp};

const MOST_ROWS: usize = 2048;
/// Of each row. Further drops count at no place.
const MOST_DROP_PLACES: usize = 16;
/// When the table is full, a flow that has been silent for this long makes way.
const IDLE_TIME: Span = Span::seconds(60);
/// The row of the flows that have no other.
const OTHERS: u32 = 0;

type Key = (InterfaceId, FlowKey);

#[derive(Debug)]
pub(crate) struct Monitor {
    pub rows: Vec<Row>,
    pub tallies: Arena<InterfaceId, Tally>,
    pub inquiry: Option<Box<Inquiry>>,
    inquiries: u8,
    places: BTreeMap<Key, u32>,
    latest: Option<(Key, u32)>,
    /// The next row to be looked at for idleness.
    hand: usize,
    counted_from: Time,
}

/// Counted from the end of the warm-up. Bytes count from the Ethernet header on.
#[derive(Debug)]
pub(crate) struct Row {
    /// `None` for all the others together.
    pub key: Option<Key>,
    pub sent_packets: u64,
    pub sent_bytes: u64,
    pub received_packets: u64,
    pub received_bytes: u64,
    pub delays: SpanHistogram,
    /// The change in delay from one packet to the next (RFC 3393), without its sign.
    pub jitter: SpanHistogram,
    pub drops: Vec<(DropCause, Option<Place>, u64)>,
    latest_delay: Option<Span>,
    /// When it was made, and when a packet last entered.
    made_at: Time,
    used_at: Time,
}

impl Row {
    fn new(key: Option<Key>, now: Time) -> Self {
        Self {
            key,
            sent_packets: 0,
            sent_bytes: 0,
            received_packets: 0,
            received_bytes: 0,
            delays: SpanHistogram::coarse(),
            jitter: SpanHistogram::coarse(),
            drops: Vec::new(),
            latest_delay: None,
            made_at: now,
            used_at: now,
        }
    }

    fn count_drops(&mut self, cause: DropCause, place: Option<Place>, count: u64) {
        let is_listed =
            |place| self.drops.iter().position(|listed| (listed.0, listed.1) == (cause, place));
        let place =
            place.filter(|_| self.drops.len() < MOST_DROP_PLACES || is_listed(place).is_some());
        match is_listed(place) {
            Some(at) => self.drops[at].2 += count,
            None => self.drops.push((cause, place, count)),
        }
    }

    fn absorb(&mut self, other: Self) {
        self.sent_packets += other.sent_packets;
        self.sent_bytes += other.sent_bytes;
        self.received_packets += other.received_packets;
        self.received_bytes += other.received_bytes;
        self.delays.absorb(&other.delays);
        self.jitter.absorb(&other.jitter);
        other
            .drops
            .into_iter()
            .for_each(|(cause, place, count)| self.count_drops(cause, place, count));
    }
}

/// Neighbour discovery, DHCP, RIP and the like.
pub(super) fn is_housekeeping(key: &FlowKey, packet: &Packet) -> bool {
    ip::is_link_scoped(key.destination) || (key.protocol == Protocols::Icmpv6 && ndp::is_in(packet))
}

impl Monitor {
    pub fn new(counted_from: Time, interfaces: usize) -> Self {
        Self {
            rows: vec![Row::new(None, Time::ZERO)],
            tallies: (0..interfaces).map(|_| Tally::default()).collect(),
            inquiry: None,
            inquiries: 0,
            places: BTreeMap::new(),
            latest: None,
            hand: 0,
            counted_from,
        }
    }

    pub fn start_inquiry(&mut self, mut inquiry: Inquiry) {
        self.inquiries = self.inquiries.wrapping_add(1);
        inquiry.number = self.inquiries;
        self.inquiry = Some(Box::new(inquiry));
    }

    fn row_for(&mut self, key: Key, now: Time) -> u32 {
        if let Some(row) = self
            .latest
            .filter(|latest| latest.0 == key)
            .map(|latest| latest.1)
            .or_else(|| self.places.get(&key).copied())
        {
            self.latest = Some((key, row));
            return row;
        }
        self.hand = self.hand % MOST_ROWS + 1;
        if self.hand == self.rows.len() {
            self.rows.push(Row::new(Some(key), now));
        } else if now - self.rows[self.hand].used_at >= IDLE_TIME {
            let old = std::mem::replace(&mut self.rows[self.hand], Row::new(Some(key), now));
            old.key.and_then(|old| self.places.remove(&old));
            self.rows[OTHERS as usize].absorb(old);
        } else {
            return OTHERS;
        }
        self.places.insert(key, self.hand as u32);
        self.latest = Some((key, self.hand as u32));
        self.hand as u32
    }

    /// Begins the trail of a packet that enters by `interface`. The further segments of a
    /// super-frame have the trail of the first as `sibling`.
    #[inline(always)]
    pub fn enter(
        &mut self,
        interface: InterfaceId,
        packet: &mut Packet,
        sibling: Option<Trail>,
        now: Time,
    ) -> Trail {
        let mut trail = sibling.unwrap_or_else(|| self.new_trail(interface, packet, now));
        if let Some(inquiry) = &mut self.inquiry {
            trail.lead = inquiry.follow(interface, packet, now);
        }
        if let Some(row) = self.row_of(&trail) {
            row.sent_packets += 1;
            row.sent_bytes += packet.len() as u64;
            row.used_at = now;
        }
        trail
    }

    #[inline(never)]
    fn new_trail(&mut self, interface: InterfaceId, packet: &Packet, now: Time) -> Trail {
        let key = FlowKey::of(packet)
            .filter(|key| now >= self.counted_from && !is_housekeeping(key, packet));
        Trail {
            row: key.map(|key| self.row_for((interface, key), now)),
            entered: now,
            origin: interface,
            place: Place::Leaving(interface),
            lead: None,
        }
    }

    /// The `sibling` for a packet that enters `now`, of the same flow as the one that had `trail`.
    /// `None` if its row must be looked up.
    #[inline]
    pub fn renew(&self, trail: Trail, now: Time) -> Option<Trail> {
        let holds = match trail.row {
            Some(row) => row != OTHERS && self.rows[row as usize].made_at <= trail.entered,
            None => now < self.counted_from,
        };
        holds.then_some(Trail { entered: now, lead: None, ..trail })
    }

    #[inline]
    fn row_of(&mut self, trail: &Trail) -> Option<&mut Row> {
        let row = trail.row?;
        let is_current = self.rows[row as usize].made_at <= trail.entered;
        Some(&mut self.rows[if is_current { row } else { OTHERS } as usize])
    }

    #[inline]
    pub fn leave(&mut self, packet: &Packet, length: usize, now: Time) {
        if let Some(inquiry) = &mut self.inquiry {
            inquiry.on_delivery(packet, now);
        }
        if let Some((row, delay)) =
            packet.trail.and_then(|trail| Some((self.row_of(&trail)?, now - trail.entered)))
        {
            row.received_packets += 1;
            row.received_bytes += length as u64;
            row.delays.record(delay);
            row.latest_delay
                .replace(delay)
                .into_iter()
                .for_each(|before| row.jitter.record((delay - before).max(before - delay)));
        }
    }

    /// Counts a packet whose way ends at `interface` for both its ends, in the warm-up too.
    #[inline(always)]
    pub fn tally(&mut self, interface: InterfaceId, packet: &Packet, header: &Header, now: Time) {
        let is_of_flow = || FlowKey::of(packet).is_some_and(|key| !is_housekeeping(&key, packet));
        if let Some(trail) = &packet.trail
            && (trail.row.is_some() || is_of_flow())
            && let Some(payload) = payload_of(header, packet.head())
        {
            self.tallies[trail.origin].sent.add(payload, now - trail.entered);
            self.tallies[interface].received.add(payload, now - trail.entered);
        }
    }

    pub fn lose(&mut self, trail: &Trail, cause: DropCause) {
        let (Place::Leaving(interface) | Place::Arrived(interface)) = trail.place;
        self.tallies[interface].drops += 1;
        self.inquiry.iter_mut().for_each(|inquiry| inquiry.on_drop(trail, cause));
        self.row_of(trail).into_iter().for_each(|row| row.count_drops(cause, Some(trail.place), 1));
    }
}
