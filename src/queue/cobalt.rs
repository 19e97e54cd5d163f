//! COBALT (Palmei and others, "Design and Evaluation of COBALT Queue Discipline", 2019): a CoDel
//! whose pace eases off gradually, and BLUE for senders that ignore it.

use super::Fifo;
use super::codel::Keys;
use super::manager::{Manager, Scene};
use crate::engine::{Span, Time};
use crate::wire::Packet;

const BLUE_RISE: f64 = 1.0 / 256.0;
const BLUE_FALL: f64 = 1.0 / 4096.0;
/// A longer wait counts for BLUE as an overflow does.
const BLUE_THRESHOLD: Span = Span::millis(400);

#[derive(Debug)]
pub(super) struct Cobalt {
    keys: Keys,
    is_signalling: bool,
    next_signal: Time,
    count: u32,
    blue_chance: f64,
    blue_changed: Time,
}

impl Cobalt {
    pub fn new(keys: Keys) -> Self {
        Self {
            keys,
            is_signalling: false,
            next_signal: Time::ZERO,
            count: 0,
            blue_chance: 0.0,
            blue_changed: Time::ZERO,
        }
    }

    /// At most once in each target's time.
    fn change_blue(&mut self, step: f64, scene: &Scene) {
        if scene.now - self.blue_changed > self.keys.target(scene) {
            (self.blue_chance, self.blue_changed) =
                ((self.blue_chance + step).clamp(0.0, 1.0), scene.now);
        }
    }

    fn is_due(&self, now: Time) -> bool {
        self.count > 0 && now >= self.next_signal
    }

    fn step_to(&mut self, count: u32) {
        self.count = count;
        self.next_signal = self.next_signal + self.keys.spacing(count);
    }

    fn judge(&mut self, wait: Span, scene: &Scene) -> bool {
        let (now, is_late) = (scene.now, wait > self.keys.target(scene));
        let is_due = self.is_due(now);
        if is_late && !self.is_signalling {
            (self.next_signal, self.count) =
                (now + self.keys.spacing(self.count), self.count.max(1));
        }
        self.is_signalling = is_late;
        if is_late && is_due {
            self.step_to(self.count.saturating_add(1));
            return true;
        }
        // Each signal that was not needed slows the pace.
        while self.is_due(now) {
            self.step_to(self.count - 1);
        }
        false
    }
}

impl Manager for Cobalt {
    fn dequeue(&mut self, queue: &mut Fifo, scene: &mut Scene) -> Option<(Time, Packet)> {
        while let Some((arrival, packet)) = queue.pop() {
            let wait = scene.now - arrival;
            if wait > BLUE_THRESHOLD {
                self.change_blue(BLUE_RISE, scene);
            } else if queue.is_empty() && self.blue_chance > 0.0 {
                self.change_blue(-BLUE_FALL, scene);
            }
            let is_chosen = self.judge(wait, scene);
            // BLUE is for those who would ignore a mark too.
            if scene.draws.chance(self.blue_chance) {
                scene.discard(packet);
            } else if let Some(packet) = if is_chosen { scene.signal(packet) } else { Some(packet) }
            {
                self.next_signal = self.next_signal.max(scene.now);
                return Some(self.keys.mark_if_late((arrival, packet), scene));
            }
        }
        self.is_signalling = false;
        None
    }

    fn on_overflow(&mut self, scene: &Scene) {
        self.change_blue(BLUE_RISE, scene);
        (self.is_signalling, self.next_signal, self.count) = (true, scene.now, self.count.max(1));
    }
}
