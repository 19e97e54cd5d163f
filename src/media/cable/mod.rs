//! One direction of a cable, of which links and switches are made: a queue, a transmitter, and the
//! packets in flight, with all that can befall them.

mod beside;
mod delay;
mod loss;
mod schedule;
mod settings;
mod trace;

use std::collections::VecDeque;

use super::transmit_queue::TransmitQueue;
use super::{Notice, Outlet, Site};
use crate::engine::units::Probability;
use crate::engine::{Random, Span, Time};
use crate::wire::{DropCause, Packet, ethernet};
use beside::Beside;
use loss::{Loss, LossState};
use schedule::Conditions;
pub(super) use settings::{CableSettings, LIVE_KEYS, read_mtu};
use trace::Opportunities;

pub(super) struct Cable {
    settings: CableSettings,
    pub queue: TransmitQueue,
    /// When the transmitter takes its next packet.
    ready_at: Time,
    rate_carry: u64,
    opportunities: Opportunities,
    /// In order of arrival. They take no room in the queue.
    in_flight: VecDeque<(Time, Packet)>,
    /// Of the packets that keep their order.
    latest_arrival: Time,
    loss: LossState,
    loss_draws: Random,
    jitter_draws: Random,
    mishap_draws: Random,
    /// If fluid flows use it too.
    beside: Option<Box<Beside>>,
}

impl Cable {
    /// `purpose` tells a member's cables apart.
    pub fn new(settings: &CableSettings, site: &Site<'_>, member: usize, purpose: &str) -> Self {
        let stream =
            |name: &str| Random::new(site.seed, &site.entity(member), &format!("{name}{purpose}"));
        Self {
            queue: TransmitQueue::new(
                &settings.queue,
                settings.drain(),
                stream("queue").up_to(u64::MAX),
            ),
            settings: settings.clone(),
            ready_at: Time::ZERO,
            rate_carry: 0,
            opportunities: Opportunities::default(),
            in_flight: VecDeque::new(),
            latest_arrival: Time::ZERO,
            loss: LossState::default(),
            loss_draws: stream("loss"),
            jitter_draws: stream("jitter"),
            mishap_draws: stream("mishaps"),
            beside: None,
        }
    }

    pub fn reconfigure(&mut self, settings: &CableSettings, now: Time) {
        self.queue.reconfigure(&settings.queue, settings.drain());
        if !settings.has_files_of(&self.settings) {
            // An outage in the old ones must not hold up the new.
            self.ready_at = match &settings.trace {
                Some(trace) => self.opportunities.resume(trace, now),
                None => settings.next_open(now),
            };
        }
        self.settings = settings.clone();
    }

    #[inline]
    pub fn send(&mut self, packet: Packet, outlet: &mut Outlet) {
        let now = outlet.now;
        if self.ready_at <= now && self.queue.is_empty() {
            self.ready_at = match &self.settings.trace {
                Some(trace) => self.opportunities.resume(trace, now),
                None => self.settings.next_open(now),
            };
            if self.ready_at == now && self.queue.can_be_bypassed() && self.beside.is_none() {
                return self.transmit(packet, now, outlet);
            }
        }
        if let Some(beside) = &mut self.beside {
            outlet.notices.extend(beside.bell.take().map(Notice::Stirred));
        }
        self.queue.push(packet, outlet);
    }

    #[inline]
    fn transmit(&mut self, mut packet: Packet, came: Time, outlet: &mut Outlet) {
        let (now, settings) = (outlet.now, &self.settings);
        let mut conditions = settings.conditions_at(now);
        if let Some(beside) = &mut self.beside {
            conditions.rate = beside.admit(&packet, conditions.rate);
            conditions.delay += (came + beside.standing_delay) - now;
        }
        let sent;
        (sent, self.ready_at) = match &settings.trace {
            Some(trace) => self.opportunities.spend(trace, packet.len()),
            None => {
                let time = conditions
                    .rate
                    .map_or(Span::ZERO, |rate| rate.time_for(packet.len(), &mut self.rate_carry));
                (now + time, settings.next_open(now + time))
            }
        };
        packet.note_transmission(now, sent);
        if settings.is_flawless {
            return self.launch(sent + conditions.delay, true, packet);
        }
        self.launch_with_flaws(sent, conditions, packet, outlet);
    }

    fn launch_with_flaws(
        &mut self,
        sent: Time,
        conditions: Conditions,
        mut packet: Packet,
        outlet: &mut Outlet,
    ) {
        let flaws = self.settings.flaws;
        if self.loss.strikes(
            conditions.loss,
            flaws.bit_error_rate,
            packet.len(),
            &mut self.loss_draws,
        ) {
            return outlet.discard(packet, DropCause::Loss);
        }
        let draws = &mut self.mishap_draws;
        if draws.chance(flaws.corrupt.0) && packet.len() > ethernet::HEADER {
            let mut frame = packet.to_vec();
            let bit = 8 * ethernet::HEADER
                + draws.up_to(8 * (frame.len() - ethernet::HEADER) as u64 - 1) as usize;
            frame[bit / 8] ^= 1 << (bit % 8);
            packet = packet.with_bytes(&frame, &outlet.pool);
        }
        let (is_held_back, is_duplicated) =
            (draws.chance(flaws.reorder.0), draws.chance(flaws.duplicate.0));
        let delay = flaws.jitter_distribution.draw(
            conditions.delay,
            conditions.jitter,
            &mut self.jitter_draws,
        );
        let arrival = match is_held_back {
            true => (sent + delay).max(self.latest_arrival) + flaws.reorder_delay,
            false => sent + delay,
        };
        let copy = is_duplicated.then(|| outlet.copy(&packet));
        for packet in [Some(packet), copy].into_iter().flatten() {
            self.launch(arrival, flaws.keep_order && !is_held_back, packet);
        }
    }

    #[inline]
    fn launch(&mut self, mut arrival: Time, keeps_order: bool, packet: Packet) {
        if keeps_order {
            arrival = arrival.max(self.latest_arrival);
            self.latest_arrival = arrival;
        }
        match self.in_flight.back() {
            Some((last, _)) if *last > arrival => {
                let place = self.in_flight.partition_point(|(other, _)| *other <= arrival);
                self.in_flight.insert(place, (arrival, packet));
            }
            _ => self.in_flight.push_back((arrival, packet)),
        }
    }

    /// The next packet that has reached the far end.
    #[inline]
    pub fn poll(&mut self, outlet: &mut Outlet) -> Option<Packet> {
        while self.ready_at <= outlet.now
            && !self.queue.is_empty()
            && let Some((came, packet)) = self.queue.pop(outlet)
        {
            self.transmit(packet, came, outlet);
        }
        self.in_flight.pop_front_if(|(arrival, _)| *arrival <= outlet.now).map(|(_, packet)| packet)
    }

    /// The earliest arrival, or `after_dequeue` past the time that the queue next moves.
    #[inline]
    fn earliest(&self, after_dequeue: Span) -> Time {
        let arrival = self.in_flight.front().map_or(Time::NEVER, |(arrival, _)| *arrival);
        if self.queue.is_empty() { arrival } else { arrival.min(self.ready_at + after_dequeue) }
    }

    pub fn next_event(&self) -> Time {
        self.earliest(Span::ZERO)
    }

    pub fn next_delivery(&self) -> Time {
        self.earliest(self.settings.least_delay())
    }

    /// It loses every packet.
    pub fn is_cut(&self, now: Time) -> bool {
        self.settings.conditions_at(now).loss == Loss::Random(Probability(1.0))
    }

    /// A trace's mean, or what a schedule has at `now`. `None` if nothing limits it.
    pub fn rate_bps(&self, now: Time) -> Option<u64> {
        let mean = self.settings.trace.as_ref().map(|trace| trace.mean_rate());
        let rate = mean.or(self.settings.conditions_at(now).rate);
        if self.settings.next_open(now) > now {
            Some(0)
        } else {
            rate.map(|it| it.bits_per_second())
        }
    }

    pub fn held(&self) -> usize {
        self.queue.len() + self.in_flight.len()
    }
}
