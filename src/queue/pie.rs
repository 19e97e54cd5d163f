//! PIE (RFC 8033): arrivals are signalled with a chance that a controller steers, so that the wait
//! stays at the target. The wait is measured by time stamps (section 5.2).

use serde::Deserialize;

use super::Fifo;
use super::manager::{FULL_PACKET, Manager, Scene};
use crate::engine::{Span, Time};
use crate::wire::Packet;

/// Per second of error, and of its change (section 4.2).
const ALPHA: f64 = 0.125;
const BETA: f64 = 1.25;
/// Under each chance, a step is divided by so much (section 4.2).
const DAMPING: [(f64, f64); 6] =
    [(1e-6, 2048.0), (1e-5, 512.0), (1e-4, 128.0), (1e-3, 32.0), (0.01, 8.0), (0.1, 2.0)];
/// From this chance on, packets are dropped and not marked (section 5.1), and a step is capped
/// (section 5.5).
const HIGH_CHANCE: f64 = 0.1;
const LARGEST_STEP: f64 = 0.02;
/// After so many updates with no packet, nothing is left of the chance.
const UPDATES_TO_FORGET: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
pub(super) struct Keys {
    target: Span,
    /// Between updates of the chance.
    pub interval: Span,
    max_burst: Span,
}

#[derive(Debug)]
pub(super) struct Pie {
    keys: Keys,
    chance: f64,
    wait: Span,
    wait_at_update: Span,
    burst_left: Span,
    next_update: Time,
}

impl Default for Keys {
    fn default() -> Self {
        // Appendix A.
        Self { target: Span::millis(15), interval: Span::millis(15), max_burst: Span::millis(150) }
    }
}

impl Pie {
    pub fn new(keys: Keys, now: Time) -> Self {
        let (wait, next_update) = (Span::ZERO, now + keys.interval);
        Self {
            keys,
            chance: 0.0,
            wait,
            wait_at_update: wait,
            burst_left: keys.max_burst,
            next_update,
        }
    }

    /// Runs the updates that a timer would have.
    fn catch_up(&mut self, now: Time) {
        if now - self.next_update > self.keys.interval * UPDATES_TO_FORGET {
            *self = Self::new(self.keys, now);
        }
        while self.next_update <= now {
            self.next_update = self.next_update + self.keys.interval;
            let [wait, before, target] =
                [self.wait, self.wait_at_update, self.keys.target].map(Span::as_seconds_f64);
            let step = ALPHA * (wait - target) + BETA * (wait - before);
            self.chance += match DAMPING.iter().find(|(below, _)| self.chance < *below) {
                Some((_, divisor)) => step / divisor,
                None => step.min(LARGEST_STEP),
            };
            let decay = if wait == 0.0 && before == 0.0 { 0.98 } else { 1.0 };
            self.chance = (self.chance * decay).clamp(0.0, 1.0);
            let is_calm = self.chance == 0.0 && 2.0 * wait.max(before) < target;
            self.burst_left =
                if is_calm { self.keys.max_burst } else { self.burst_left - self.keys.interval };
            self.wait_at_update = self.wait;
        }
    }
}

impl Manager for Pie {
    fn admit(&mut self, packet: Packet, queue: &Fifo, scene: &mut Scene) -> Option<Packet> {
        self.catch_up(scene.now);
        // Section 4.1.
        let is_spared = self.burst_left > Span::ZERO
            || (self.wait_at_update * 2 < self.keys.target && self.chance < 0.2)
            || queue.backlog().bytes <= 2 * FULL_PACKET;
        if is_spared || !scene.draws.chance(self.chance) {
            return Some(packet);
        } else if self.chance <= HIGH_CHANCE {
            return scene.signal(packet);
        }
        scene.discard(packet);
        None
    }

    fn dequeue(&mut self, queue: &mut Fifo, scene: &mut Scene) -> Option<(Time, Packet)> {
        self.catch_up(scene.now);
        let first = queue.pop()?;
        self.wait = if queue.is_empty() { Span::ZERO } else { scene.now - first.0 };
        Some(first)
    }
}
