//! Simulated flows: their packets, and the count of what arrives.
//!
//! A datagram carries its flow's number and its time of sending in the open, so a flow may pass
//! through a real host, or end at one.

mod programs;
mod series;
mod settings;
mod web;

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use super::tcp::Tally;
use crate::engine::{
    Arena, InterfaceId, NodeId, Random, Span, SpanHistogram, SparseSpans, Time, typed_index,
};
use crate::wire::icmp::Echo;
use crate::wire::ip::{self, Envelope, Header};
use crate::wire::udp::Datagram;
use crate::wire::{Buffer, Packet, Pool, ethernet};
pub(super) use programs::{DISCARD_PORT, Program, Stream};
pub(crate) use series::Pending;
use series::Progress;
pub(super) use settings::ECHO_PORT;
use settings::Spread;
pub(crate) use settings::{Pace, Pattern, Transfer};

typed_index!(
    /// A flow, in the order of the scenario with groups expanded.
    FlowId
);

const FIRST_LABEL: u16 = 1024;
/// Of those that are sent as packets, since each has a port.
pub(crate) const MOST_FLOWS: usize = 60_000;

#[derive(Clone, Debug)]
pub(crate) struct FlowPlan {
    pub name: Option<String>,
    /// The place of its entry in the scenario.
    pub entry: usize,
    pub is_up: bool,
    pub from: NodeId,
    pub to: NodeId,
    pub envelope: Envelope,
    pub pattern: Pattern,
    pub dscp: u8,
    /// `None`: when the network is ready.
    pub start: Option<Time>,
    /// Added to the start, so that flows do not send in step.
    pub stagger: Span,
    pub stop: Time,
    /// The interfaces that its packets leave by, on the shortest path.
    pub path: Vec<InterfaceId>,
    /// That which has the destination's address.
    pub target: InterfaceId,
    /// It has a rate, and no packets.
    pub is_fluid: bool,
    /// How many flows before it are sent as packets.
    pub number: u16,
}

/// Counted from the end of the warm-up: packets as they leave, and as they arrive.
#[derive(Debug, Default)]
pub(crate) struct FlowCounts {
    pub sent_packets: u64,
    pub received_packets: u64,
    pub received_bytes: u64,
    pub retransmissions: u64,
    /// One way for UDP, and else there and back.
    pub delays: Option<Box<SpanHistogram>>,
    /// Of a transfer with a size.
    pub completion: Option<Span>,
    pub page_loads: Option<Box<SpanHistogram>>,
    /// From the arrival of each of a series to its completion.
    pub transfers: SparseSpans,
}

#[derive(Debug)]
pub(crate) struct Flow {
    pub plan: FlowPlan,
    pub counts: FlowCounts,
    pub rate_carry: u64,
    started_at: Time,
    packets_made: u64,
    latest_packet: Option<Time>,
    /// The payloads that it has had, of which some may still be under way.
    sizes: RangeInclusive<usize>,
    /// The spell of sending that it is in, or that comes next.
    spell: std::ops::Range<Time>,
    /// Over TCP, with the warm-up.
    delivered_bytes: u64,
    /// The size of the object that its browser has asked for.
    requested_bytes: u64,
    progress: Progress,
    draws: Random,
}

#[derive(Debug)]
pub(crate) struct Flows {
    pub all: Arena<FlowId, Flow>,
    /// Those that are sent as packets, by their numbers.
    numbered: Vec<FlowId>,
    counted_from: Time,
    /// A NAT may have changed a packet's addresses.
    may_be_translated: bool,
    pub(super) zeros: Buffer,
}

/// What a payload opens with.
fn stamp_of(now: Time) -> [u8; 8] {
    now.since_start().as_nanos().to_be_bytes()
}

impl FlowPlan {
    /// Its source port, or its echo identifier.
    pub(super) fn label(&self) -> u16 {
        FIRST_LABEL + self.number
    }

    pub fn frame_length(&self) -> usize {
        ethernet::HEADER + self.envelope.ip_header_length() + self.pattern.transport_length()
    }
}

impl Flow {
    pub fn is_over(&self, now: Time) -> bool {
        now >= self.plan.stop
            || !self.plan.is_up
            || self.counts.completion.is_some()
            || self.has_ended_its_series()
            || matches!(self.plan.pattern, Pattern::Ping { count, .. } if self.packets_made >= count)
    }

    /// Takes new settings, and returns the earliest time for its next packet. That keeps the pace
    /// of the packets before, however often the settings change.
    pub fn replan(&mut self, plan: FlowPlan, now: Time) -> Time {
        if self.is_over(now) {
            self.resume_series(now);
        }
        let size = plan.pattern.payload_length();
        self.sizes = size.min(*self.sizes.start())..=size.max(*self.sizes.end());
        (self.plan, self.spell, self.rate_carry) = (plan, Time::ZERO..Time::ZERO, 0);
        let interval = self.plan.pattern.interval(&mut 0).unwrap_or_default();
        let in_pace = self.latest_packet.map(|latest| latest + interval);
        in_pace.filter(|&time| time >= now).unwrap_or(now + self.plan.stagger)
    }

    fn vary(&mut self, mean: Span, spread: Spread) -> Span {
        if spread == Spread::Exponential { self.draws.exponential(mean) } else { mean }
    }

    /// When it may next send: now, or after a silence.
    pub fn resumes_at(&mut self, now: Time) -> Time {
        self.started_at = self.started_at.min(now);
        let Pattern::Udp { spells: Some(spells), .. } = self.plan.pattern else {
            return now;
        };
        while self.spell.end <= now {
            let start = if self.spell.end == Time::ZERO {
                now
            } else {
                self.spell.end + self.vary(spells.off, spells.spread)
            };
            self.spell = start..start + self.vary(spells.on, spells.spread);
        }
        self.spell.start.max(now)
    }

    /// When the spell ends that [`Self::resumes_at`] has found.
    pub fn pauses_at(&self) -> Time {
        let has_spells = matches!(self.plan.pattern, Pattern::Udp { spells: Some(_), .. });
        if has_spells { self.spell.end } else { Time::NEVER }
    }

    /// The time to its next packet; `None` if the network sets its pace. Silences do not count
    /// towards an interval.
    pub fn next_interval(&mut self, now: Time) -> Option<Span> {
        let mean = self.plan.pattern.interval(&mut self.rate_carry)?;
        let Pattern::Udp { arrivals, spells, .. } = self.plan.pattern else {
            return Some(mean);
        };
        let mut due = now + self.vary(mean, arrivals);
        while spells.is_some() && due >= self.spell.end && due < Time::NEVER {
            let left = due - self.spell.end;
            due = self.resumes_at(self.spell.end) + left;
        }
        Some(due - now)
    }
}

impl Flows {
    pub fn new(
        plans: &[FlowPlan],
        counted_from: Time,
        seed: u64,
        may_be_translated: bool,
        pool: &Pool,
    ) -> Self {
        let flow = |(number, plan): (usize, &FlowPlan)| Flow {
            plan: plan.clone(),
            counts: FlowCounts::default(),
            rate_carry: 0,
            started_at: Time::NEVER,
            packets_made: 0,
            latest_packet: None,
            sizes: plan.pattern.payload_length()..=plan.pattern.payload_length(),
            spell: Time::ZERO..Time::ZERO,
            delivered_bytes: 0,
            requested_bytes: 0,
            progress: Progress::default(),
            draws: Random::new(seed, &number.to_string(), "traffic"),
        };
        Self {
            all: plans.iter().enumerate().map(flow).collect(),
            numbered: (0..plans.len())
                .filter(|&at| !plans[at].is_fluid)
                .map(FlowId::from)
                .collect(),
            counted_from,
            may_be_translated,
            zeros: pool.zeros(),
        }
    }

    /// Of a UDP flow's source and destination.
    pub fn ports(&self, id: FlowId) -> [u16; 2] {
        let port = if let Pattern::Udp { port, .. } = self.all[id].plan.pattern { port } else { 0 };
        [self.all[id].plan.label(), port]
    }

    /// Of a flow that is not TCP.
    pub fn next_packet(&mut self, id: FlowId, now: Time, pool: &Pool) -> Packet {
        self.count_departure(id, now);
        self.packet(id, now, pool)
    }

    /// Makes a copy of a UDP flow's [`Self::packet`] its next.
    #[inline]
    pub fn stamp(&mut self, id: FlowId, packet: &mut Packet, now: Time) {
        self.count_departure(id, now);
        let stamp = stamp_of(now);
        match self.all[id].plan.pattern.payload_length() {
            short @ ..8 => packet.set_end_of_head(&stamp[..short]),
            _ => packet.set_end_of_head(&stamp),
        }
    }

    #[inline]
    fn count_departure(&mut self, id: FlowId, now: Time) {
        let flow = &mut self.all[id];
        flow.packets_made += 1;
        flow.latest_packet = Some(now);
        flow.counts.sent_packets += u64::from(now >= self.counted_from);
    }

    /// As [`Self::next_packet`], but not counted.
    pub fn packet(&self, id: FlowId, now: Time, pool: &Pool) -> Packet {
        let (flow, stamp) = (&self.all[id], stamp_of(now));
        let mut packet = match flow.plan.pattern {
            Pattern::Udp { size, port, .. } | Pattern::Ping { size, port: Some(port), .. } => {
                let datagram = Datagram {
                    source_port: flow.plan.label(),
                    destination_port: port,
                    payload_length: size,
                };
                datagram.to_packet(&flow.plan.envelope, stamp, &self.zeros)
            }
            Pattern::Ping { size, .. } => {
                let mut data = stamp.to_vec();
                data.resize(size, 0);
                let echo = Echo {
                    identifier: flow.plan.label(),
                    sequence: flow.packets_made as u16,
                    data: &data,
                };
                Packet::copy_of(&echo.request(&flow.plan.envelope), pool)
            }
            Pattern::Tcp { .. } => unreachable!("a connection makes its own packets"),
        };
        if flow.plan.dscp != 0 {
            ip::set_traffic_class(&mut packet, flow.plan.dscp << 2);
        }
        packet
    }

    /// The flow whose near end this is.
    fn sent_from(&self, end: SocketAddr) -> Option<(FlowId, &FlowPlan)> {
        let id = *self.numbered.get(usize::from(end.port().checked_sub(FIRST_LABEL)?))?;
        let plan = &self.all[id].plan;
        (plan.envelope.source == end.ip() || self.may_be_translated).then_some((id, plan))
    }

    /// Counts a datagram that has reached its destination, if it is of a UDP flow or the answer to
    /// an echo. False if it is neither.
    pub fn receive_datagram(&mut self, header: &Header, packet: &Packet, now: Time) -> bool {
        let Some((datagram, opening)) = Datagram::parse(header, packet.head()) else {
            return false;
        };
        let Datagram { source_port, destination_port, payload_length } = datagram;
        let there =
            self.sent_from(SocketAddr::new(header.source, source_port)).filter(|&(id, plan)| {
                let is_its_end = |port| {
                    (plan.envelope.destination, port) == (header.destination, destination_port)
                        || self.may_be_translated
                };
                matches!(plan.pattern, Pattern::Udp { port, .. } if is_its_end(port))
                    && self.all[id].sizes.contains(&payload_length)
            });
        let back = || {
            self.sent_from(SocketAddr::new(header.destination, destination_port)).filter(|(_, plan)| {
                plan.envelope.destination == header.source && matches!(plan.pattern, Pattern::Ping { port, .. } if port == Some(source_port))
            })
        };
        there
            .or_else(back)
            .map(|(id, _)| id)
            .map(|id| self.count_arrival(id, payload_length, opening, now))
            .is_some()
    }

    /// Whether a datagram is the request of an echo flow.
    pub(super) fn asks_for_echo(&self, source: SocketAddr, port: u16) -> bool {
        self.sent_from(source).is_some_and(|(_, plan)| matches!(plan.pattern, Pattern::Ping { port: own, .. } if own == Some(port)))
    }

    pub(super) fn receive_echo(&mut self, reply: &Envelope, echo: &Echo<'_>, now: Time) {
        if let Some((id, plan)) =
            self.sent_from(SocketAddr::new(reply.destination, echo.identifier))
            && plan.envelope.destination == reply.source
            && matches!(plan.pattern, Pattern::Ping { port: None, .. })
        {
            self.count_arrival(id, echo.data.len(), echo.data, now);
        }
    }

    fn count_arrival(&mut self, id: FlowId, bytes: usize, opening: &[u8], now: Time) {
        if now < self.counted_from {
            return;
        }
        let counts = &mut self.all[id].counts;
        counts.received_packets += 1;
        counts.received_bytes += bytes as u64;
        if let Some(stamp) = opening.first_chunk() {
            counts
                .delays
                .get_or_insert_default()
                .record(now - Time::after_start(Span::nanos(u64::from_be_bytes(*stamp))));
        }
    }

    /// What TCP's sender has done, and has had acknowledged.
    fn count_tally(&mut self, id: FlowId, tally: &Tally, now: Time) {
        let Flow { counts, delivered_bytes, .. } = &mut self.all[id];
        *delivered_bytes += tally.delivered_bytes;
        if now >= self.counted_from {
            counts.sent_packets += tally.segments;
            counts.retransmissions += tally.retransmissions;
            counts.received_packets += tally.delivered_segments;
            counts.received_bytes += tally.delivered_bytes;
            tally.rtt.into_iter().for_each(|rtt| counts.delays.get_or_insert_default().record(rtt));
        }
    }
}
