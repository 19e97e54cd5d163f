//! A full-duplex link: in each direction a queue, a transmitter, and the packets in flight.

mod settings;

use std::any::Any;
use std::collections::VecDeque;

use super::transmit_queue::TransmitQueue;
use super::{Medium, NetworkModel, Offer, Outlet, Port, Room, Site};
use crate::engine::{InterfaceId, Random, Span, Time};
use crate::wire::{DropCause, Packet};
pub(super) use settings::KIND;
use settings::Settings;

struct Link {
    settings: Settings,
    /// By the port that sends.
    directions: [Direction; 2],
}

struct Direction {
    receiver: InterfaceId,
    queue: TransmitQueue,
    transmitting_until: Time,
    rate_carry: u64,
    /// In order of arrival. They take no room in the queue.
    in_flight: VecDeque<(Time, Packet)>,
    loss_draws: Random,
    jitter_draws: Random,
}

impl Link {
    fn new(settings: Settings, site: &Site<'_>) -> Self {
        let direction = |port: Port| Direction {
            receiver: site.members[1 - port].interface,
            queue: TransmitQueue::new(settings.queue_limit()),
            transmitting_until: Time::ZERO,
            rate_carry: 0,
            in_flight: VecDeque::new(),
            loss_draws: Random::new(site.seed, &site.entity(port), "loss"),
            jitter_draws: Random::new(site.seed, &site.entity(port), "jitter"),
        };
        Self { settings, directions: [0, 1].map(direction) }
    }

    /// The earliest arrival, or `after_dequeue` past the earliest time that a queue moves.
    fn earliest(&self, after_dequeue: Span) -> Time {
        self.directions.iter().fold(Time::NEVER, |earliest, direction| {
            let arrival = direction.in_flight.front().map_or(Time::NEVER, |(at, _)| *at);
            let dequeue = match direction.queue.fifo.is_empty() {
                true => Time::NEVER,
                false => direction.transmitting_until + after_dequeue,
            };
            earliest.min(arrival).min(dequeue)
        })
    }
}

impl Direction {
    fn transmit(&mut self, packet: Packet, settings: &Settings, outlet: &mut Outlet) {
        self.transmitting_until = match settings.rate.0 {
            Some(rate) => outlet.now + rate.time_for(packet.len(), &mut self.rate_carry),
            None => outlet.now,
        };
        if self.loss_draws.chance(settings.loss.0) {
            return outlet.discard(packet, DropCause::Loss);
        }
        let mut delay = settings.delay;
        if settings.jitter > Span::ZERO {
            let draw = self.jitter_draws.up_to(2 * settings.jitter.as_nanos());
            delay = delay + Span::nanos(draw) - settings.jitter;
        }
        let ahead = self.in_flight.back().map_or(Time::ZERO, |(at, _)| *at);
        self.in_flight.push_back((ahead.max(self.transmitting_until + delay), packet));
    }
}

impl Medium for Link {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        let direction = &mut self.directions[port];
        if packet.payload_length() > self.settings.mtu() {
            outlet.discard(packet, DropCause::MtuExceeded);
        } else if direction.transmitting_until <= outlet.now && direction.queue.fifo.is_empty() {
            direction.transmit(packet, &self.settings, outlet);
        } else {
            direction.queue.push(packet, outlet);
        }
    }

    fn next_event(&self) -> Time {
        self.earliest(Span::ZERO)
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        for direction in &mut self.directions {
            while direction.transmitting_until <= outlet.now
                && let Some((_, packet)) = direction.queue.pop(outlet)
            {
                direction.transmit(packet, &self.settings, outlet);
            }
            while let Some((_, packet)) =
                direction.in_flight.pop_front_if(|(at, _)| *at <= outlet.now)
            {
                outlet.deliver(direction.receiver, packet);
            }
        }
    }

    fn next_delivery(&self) -> Time {
        self.earliest(self.settings.delay - self.settings.jitter)
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        if self.directions[port].queue.poll_room(offer, usize::MAX) {
            Room::Yes
        } else {
            Room::NotForAny
        }
    }

    fn held(&self) -> usize {
        let held = |direction: &Direction| direction.queue.fifo.len() + direction.in_flight.len();
        self.directions.iter().map(held).sum()
    }

    fn has_link(&self, _port: Port) -> bool {
        self.settings.loss.0 < 1.0
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel) {
        self.settings = *(model as &dyn Any).downcast_ref().expect("a network keeps its type");
        for direction in &mut self.directions {
            direction.queue.fifo.limit = self.settings.queue_limit();
        }
    }
}
