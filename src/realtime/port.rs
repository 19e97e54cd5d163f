//! One interface of a real node as the loop sees it: joins its packets, writes them, and keeps
//! the books of what became of them.

use super::egress::Egress;
use crate::engine::{InterfaceId, Span, SpanHistogram, Time};
use crate::host::Adapter;
use crate::scenario::DevicePlan;
use crate::wire::{DropCause, Packet};
use crate::world::World;

/// How soon to write again to a peer that was full. It doubles while the peer takes nothing.
const SHORTEST_RETRY: Span = Span::micros(50);
const LONGEST_RETRY: Span = Span::millis(20);

pub(super) struct Port {
    pub interface: InterfaceId,
    pub adapter: Adapter,
    pub egress: Egress,
    allows_offloads: bool,
    /// When each packet was due that the adapter keeps for a batch, and has not yet offered.
    unoffered: Vec<Time>,
    /// Set while the peer is full: when to try again, and after how long a wait.
    retry: Option<(Time, Span)>,
    /// Set if it follows the simulated link.
    has_carrier: Option<bool>,
}

impl Port {
    pub fn new(interface: InterfaceId, device: &DevicePlan, adapter: Adapter) -> Self {
        Self {
            interface,
            adapter,
            egress: Egress::new(device),
            allows_offloads: device.offload,
            unoffered: Vec::new(),
            retry: None,
            has_carrier: device.carrier_follows.then_some(true),
        }
    }

    /// Begins a run. The one before must have been written.
    pub fn begin(&mut self, packet: Packet, due: Time) {
        self.egress.offloads = self.allows_offloads && self.adapter.has_offloads();
        self.egress.begin(packet, due);
    }

    /// Hands the adapter the waiting run. True if [`Self::flush`] must follow.
    pub fn write_run(
        &mut self,
        now: Time,
        world: &mut World,
        lateness: &mut SpanHistogram,
    ) -> bool {
        let offloads = self.egress.offloads;
        let Some((run, dues)) = self.egress.take() else {
            return false;
        };
        run.write(offloads, |frame| self.adapter.write(frame, dues.len() as u64));
        self.unoffered.extend(dues);
        let holds_frames = self.adapter.holds_frames();
        if !holds_frames {
            self.record_lateness(now, lateness);
        }
        self.settle(world);
        holds_frames
    }

    /// Offers the peer what the adapter keeps. True if some is left for [`Self::retry_time`].
    pub fn flush(&mut self, now: Time, world: &mut World, lateness: &mut SpanHistogram) -> bool {
        // Any further wait is the peer's doing.
        self.record_lateness(now, lateness);
        if now >= self.retry_time().unwrap_or(now) {
            self.adapter.flush();
            let wait = match (self.settle(world), self.retry) {
                (false, Some((_, wait))) => (wait * 2).min(LONGEST_RETRY),
                _ => SHORTEST_RETRY,
            };
            self.retry = self.adapter.holds_frames().then_some((now + wait, wait));
        }
        self.retry.is_some()
    }

    pub fn retry_time(&self) -> Option<Time> {
        self.retry.map(|(time, _)| time)
    }

    fn record_lateness(&mut self, now: Time, lateness: &mut SpanHistogram) {
        self.unoffered.drain(..).for_each(|due| lateness.record(now - due));
    }

    /// Corrects the books for what the outside refused. True if it took anything.
    pub fn settle(&mut self, world: &mut World) -> bool {
        let outcomes = self.adapter.take_outcomes();
        world.count_refused(DropCause::HostRefused, outcomes.refused);
        world.count_refused(DropCause::MtuExceeded, outcomes.too_long);
        outcomes.taken > 0
    }

    pub fn follows_link(&self) -> bool {
        self.has_carrier.is_some()
    }

    pub fn follow_link(&mut self, world: &World) {
        let is_up = world.has_link(self.interface);
        if self.has_carrier.replace(is_up) != Some(is_up) {
            self.adapter.set_carrier(is_up);
        }
    }
}
