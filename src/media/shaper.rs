//! A token bucket between one interface and its network, as Linux's `tbf`. It is a medium of its
//! own, so that it serves every kind of network alike.

use super::transmit_queue::TransmitQueue;
use super::{Medium, Notice, Offer, Outlet, Port, Room};
use crate::engine::units::BitRate;
use crate::engine::{InterfaceId, Span, Time};
use crate::queue::{Drain, QueueSettings, TokenBucket};
use crate::wire::Packet;

pub(crate) struct Shaper {
    interface: InterfaceId,
    /// `None` once it has been taken away: what still waits then leaves at once.
    bucket: Option<TokenBucket>,
    queue: TransmitQueue,
    /// When the bucket would be full again.
    full_at: Time,
    rate_carry: u64,
    /// No packet leaves before this.
    ready_at: Time,
}

impl Shaper {
    pub fn new(interface: InterfaceId, seed: u64) -> Self {
        let queue = TransmitQueue::new(&QueueSettings::default(), Drain::at(BitRate::new(1)), seed);
        Self {
            interface,
            bucket: None,
            queue,
            full_at: Time::ZERO,
            rate_carry: 0,
            ready_at: Time::ZERO,
        }
    }

    pub fn configure(&mut self, settings: &QueueSettings, now: Time) {
        self.bucket = settings.shaper().map(|(bucket, queue)| {
            self.queue.reconfigure(&queue, Drain::at(bucket.rate));
            bucket
        });
        self.ready_at = now;
    }
}

/// A bucket may hold so many bytes that their bits, in nanoseconds, overflow 64 bits.
fn time_to_earn(bytes: usize, rate: BitRate) -> Span {
    match bytes {
        ..0x8000_0000 => rate.time_for(bytes, &mut 0),
        _ => Span::from_seconds_f64(bytes as f64 * 8.0 / rate.bits_per_second() as f64),
    }
}

impl Medium for Shaper {
    fn send(&mut self, _port: Port, packet: Packet, outlet: &mut Outlet) {
        self.ready_at = self.ready_at.max(outlet.now);
        self.queue.push(packet, outlet);
    }

    fn next_event(&self) -> Time {
        if self.queue.is_empty() { Time::NEVER } else { self.ready_at }
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        let now = outlet.now;
        while self.ready_at <= now
            && let Some(length) = self.queue.front(outlet).map(|(_, packet)| packet.len())
        {
            if let Some(bucket) = self.bucket {
                // A packet larger than the bucket goes when that is full.
                let spare = (bucket.burst_bytes() as usize).saturating_sub(length);
                self.ready_at = self.full_at - time_to_earn(spare, bucket.rate);
                if self.ready_at > now {
                    return;
                }
                self.full_at =
                    self.full_at.max(now) + bucket.rate.time_for(length, &mut self.rate_carry);
                self.ready_at =
                    bucket.peak_rate.map_or(now, |peak| now + peak.time_for(length, &mut 0));
            }
            if let Some((_, packet)) = self.queue.pop(outlet) {
                outlet.release(&packet);
                outlet.notices.push_back(Notice::Shaped(self.interface, packet));
            }
        }
        if self.bucket.is_none() {
            // What has waited here goes before what is now sent past.
            let notices = outlet.notices.make_contiguous();
            notices.sort_by_key(|notice| matches!(notice, Notice::Room(_)));
        }
    }

    fn next_delivery(&self) -> Time {
        self.next_event()
    }

    fn poll_room(&mut self, _port: Port, offer: &Offer) -> Room {
        self.queue.poll_only_room(offer)
    }

    fn held(&self) -> usize {
        self.queue.len()
    }
}
