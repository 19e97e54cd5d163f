//! RED (Floyd and Jacobson, 1993): arrivals are signalled with a chance that grows with the average
//! length. It is the gentle kind, and leaves a gap after each signal. Adaptive RED (Floyd, Gummadi
//! and Shenker, 2001) also steers the top chance, so that the length stays between the thresholds.

use serde::Deserialize;

use super::Fifo;
use super::manager::{FULL_PACKET, Manager, Scene};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::Probability;
use crate::engine::{Span, Time};
use crate::wire::Packet;

const ADAPTING_INTERVAL: Span = Span::millis(500);

/// Thresholds are in packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub(super) struct Keys {
    min: Option<u32>,
    max: Option<u32>,
    probability: Option<Probability>,
    weight: Option<f64>,
    adaptive: bool,
}

#[derive(Debug)]
pub(super) struct Red {
    keys: Keys,
    average: f64,
    top_chance: f64,
    /// Arrivals since the last signal, while the average was over the lower threshold.
    count: f64,
    empty_since: Time,
    next_adapting: Time,
}

impl Keys {
    pub fn read(section: &mut Section<'_>, is_adaptive: bool) -> Result<Self, Problem> {
        let keys: Self = section.read()?;
        let (key, message) = match keys {
            Self { min: Some(0), .. } => ("min", "a threshold is at least 1 packet"),
            Self { max: Some(0), .. } => ("max", "a threshold is at least 1 packet"),
            Self { min: Some(min), max: Some(max), .. } if min > max => {
                ("min", "`min` is above `max`")
            }
            Self { weight: Some(weight), .. } if weight <= 0.0 || weight > 1.0 => {
                ("weight", "the weight is above 0, and at most 1")
            }
            Self { adaptive: false, .. } if is_adaptive && section.has("adaptive") => {
                ("adaptive", "`ared` is always adaptive: use `red`")
            }
            _ => return Ok(Self { adaptive: keys.adaptive || is_adaptive, ..keys }),
        };
        Err(section.problem(key, message))
    }

    /// Left out, they follow the rate (sections 5.1 and 5.2 of the later paper).
    fn thresholds(&self, packets_per_second: f64) -> (f64, f64) {
        let usual = (0.0025 * packets_per_second).max(5.0);
        let min =
            self.min.map(f64::from).or(self.max.map(|max| f64::from(max) / 3.0)).unwrap_or(usual);
        (min, self.max.map_or(3.0 * min, f64::from))
    }
}

impl Red {
    pub fn new(keys: Keys) -> Self {
        let top_chance = keys.probability.map_or(0.02, |chance| chance.0);
        Self {
            keys,
            average: 0.0,
            top_chance,
            count: 0.0,
            empty_since: Time::ZERO,
            next_adapting: Time::ZERO,
        }
    }

    /// Figure 10 of the later paper.
    fn adapt(&mut self, min: f64, max: f64) {
        if self.average > min + 0.6 * (max - min) && self.top_chance <= 0.5 {
            self.top_chance += (self.top_chance / 4.0).min(0.01);
        } else if self.average < min + 0.4 * (max - min) && self.top_chance >= 0.01 {
            self.top_chance *= 0.9;
        }
    }
}

impl Manager for Red {
    fn admit(&mut self, packet: Packet, queue: &Fifo, scene: &mut Scene) -> Option<Packet> {
        let (now, length) = (scene.now, queue.backlog().packets as f64);
        let packets_per_second =
            scene.drain.rate.bits_per_second() as f64 / (8 * FULL_PACKET) as f64;
        let usual_weight =
            || if self.keys.adaptive { -libm::expm1(-1.0 / packets_per_second) } else { 0.002 };
        let weight = self.keys.weight.unwrap_or_else(usual_weight);
        if queue.is_empty() {
            // As if it had been found empty at each packet's time.
            self.average *= libm::pow(
                1.0 - weight,
                (now - self.empty_since).as_seconds_f64() * packets_per_second,
            );
            self.empty_since = now;
        }
        self.average += weight * (length - self.average);
        let (min, max) = self.keys.thresholds(packets_per_second);
        if self.keys.adaptive && now >= self.next_adapting {
            self.adapt(min, max);
            self.next_adapting = now + ADAPTING_INTERVAL;
        }
        if self.average < min || length < 2.0 {
            self.count = 0.0;
            return Some(packet);
        } else if min == max {
            // A step, as DCTCP wants.
            return scene.signal(packet);
        } else if self.average >= 2.0 * max {
            scene.discard(packet);
            return None;
        }
        let chance = match self.average < max {
            true => self.top_chance * (self.average - min) / (max - min),
            false => self.top_chance + (1.0 - self.top_chance) * (self.average - max) / max,
        };
        // The gaps are even between 1 and 2 over the chance.
        self.count += 1.0;
        let waited = self.count * chance;
        if waited >= 2.0 || (waited >= 1.0 && scene.draws.chance(chance / (2.0 - waited))) {
            self.count = 0.0;
            return scene.signal(packet);
        }
        Some(packet)
    }

    fn dequeue(&mut self, queue: &mut Fifo, scene: &mut Scene) -> Option<(Time, Packet)> {
        queue.pop().inspect(|_| self.empty_since = scene.now)
    }
}
