//! CoDel (RFC 8289): once packets have waited longer than the target for an interval, it signals
//! ever more often until they no longer do.

use serde::Deserialize;

use super::Fifo;
use super::manager::{FULL_PACKET, Manager, Scene};
use crate::engine::{Span, Time};
use crate::wire::Packet;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
pub(super) struct Keys {
    target: Option<Span>,
    pub interval: Span,
    /// Every packet that waited longer is marked, as DCTCP wants.
    ce_threshold: Option<Span>,
}

#[derive(Debug)]
pub(super) struct Codel {
    keys: Keys,
    /// When the wait will have been too long for a whole interval.
    due: Option<Time>,
    is_signalling: bool,
    next_signal: Time,
    count: u32,
    count_at_entry: u32,
}

impl Default for Keys {
    fn default() -> Self {
        // Section 4.2.
        Self { target: None, interval: Span::millis(100), ce_threshold: None }
    }
}

impl Keys {
    /// 5 ms (section 4.3), but time for a packet and a half on a slow link (RFC 8290 section
    /// 5.2.2), and Linux's 20 ms where packets leave in aggregates.
    pub fn target(&self, scene: &Scene) -> Span {
        self.target.unwrap_or_else(|| {
            let usual = Span::millis(if scene.drain.is_bursty { 20 } else { 5 });
            usual.max(scene.drain.rate.time_for(FULL_PACKET as usize * 3 / 2, &mut 0))
        })
    }

    /// The control law (section 5.6).
    pub fn spacing(&self, count: u32) -> Span {
        Span::from_seconds_f64(self.interval.as_seconds_f64() / f64::from(count.max(1)).sqrt())
    }

    pub fn mark_if_late(
        &self,
        (arrival, mut packet): (Time, Packet),
        scene: &mut Scene,
    ) -> (Time, Packet) {
        if self.ce_threshold.is_some_and(|threshold| scene.now - arrival > threshold) {
            scene.mark(&mut packet);
        }
        (arrival, packet)
    }
}

impl Codel {
    pub fn new(keys: Keys) -> Self {
        Self {
            keys,
            due: None,
            is_signalling: false,
            next_signal: Time::ZERO,
            count: 0,
            count_at_entry: 0,
        }
    }

    /// Whether the packet that came at `arrival`, and has left `queue`, is to carry a signal.
    fn judge(&mut self, arrival: Time, queue: &Fifo, scene: &Scene) -> bool {
        let now = scene.now;
        // The link is in no danger of idling while any flow has packets, so Linux counts them all.
        let is_nearly_empty = queue.backlog().bytes + scene.bytes_elsewhere <= FULL_PACKET;
        if now - arrival < self.keys.target(scene) || is_nearly_empty {
            (self.due, self.is_signalling) = (None, false);
            return false;
        }
        if now < *self.due.get_or_insert(now + self.keys.interval) {
            return false;
        }
        if !self.is_signalling {
            // Soon after the last spell, it takes up the pace that ended it (section 5.5).
            let is_recent = now - self.next_signal < self.keys.interval * 16;
            self.count = if is_recent { (self.count - self.count_at_entry).max(1) } else { 1 };
            (self.is_signalling, self.count_at_entry, self.next_signal) = (true, self.count, now);
        } else if now >= self.next_signal {
            self.count = self.count.saturating_add(1);
        } else {
            return false;
        }
        self.next_signal = self.next_signal + self.keys.spacing(self.count);
        true
    }
}

impl Manager for Codel {
    fn dequeue(&mut self, queue: &mut Fifo, scene: &mut Scene) -> Option<(Time, Packet)> {
        loop {
            let (arrival, packet) = queue.pop()?;
            let packet =
                if self.judge(arrival, queue, scene) { scene.signal(packet) } else { Some(packet) };
            if let Some(packet) = packet {
                return Some(self.keys.mark_if_late((arrival, packet), scene));
            }
        }
    }
}
