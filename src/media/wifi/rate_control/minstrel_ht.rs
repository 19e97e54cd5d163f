//! Minstrel-HT, the rate control of Linux from 802.11n on.
//!
//! It counts the MPDUs of aggregates, probes with single ones, and lets the rates that it has not
//! tried inherit from those that it has. The ladder takes the place of Linux's groups of rates.

use super::record::{Ranking, Record};
use super::{Algorithm, Choice, Feedback, RateControl, Step};
use crate::engine::{Random, Span, Time};

pub(super) const MINSTREL_HT: Algorithm = Algorithm {
    name: "minstrel-ht",
    start: |ladder, step| Box::new(MinstrelHt::new(ladder, step)),
};

const UPDATE_INTERVAL: Span = Span::millis(50);
const PROBE_INTERVAL: Span = Span::millis(20);
/// Sparse traffic would otherwise be all probes.
const FRAMES_PER_PROBE: u32 = 4;
/// A rate at which nothing came through so often in a row is dropped at once.
const FAILURES_OF_A_DEAD_RATE: u32 = 6;

struct MinstrelHt {
    records: Vec<Record>,
    /// By step: the exchanges in a row of which nothing came through.
    failures: Vec<u32>,
    ranking: Ranking,
    next_update: Time,
    next_probe: Time,
    frames_since_probe: u32,
    /// Probes take turns: the next faster rate, and any faster one.
    jumps: bool,
}

impl MinstrelHt {
    fn new(ladder: &[Step], first: usize) -> Self {
        let records = Record::all(ladder, first);
        Self {
            ranking: Ranking::of(&records),
            records,
            failures: vec![0; ladder.len()],
            next_update: Time::ZERO,
            next_probe: Time::ZERO,
            frames_since_probe: 0,
            jumps: false,
        }
    }

    /// A rate that was not tried does no worse than a faster one that was, and above the best, no
    /// better than all that were.
    fn update(&mut self) {
        let best = self.ranking.best;
        let mut floor: Option<f64> = None;
        for record in self.records.iter_mut().rev() {
            let was_tried = record.update();
            match (was_tried, record.success > floor) {
                (true, true) => floor = record.success,
                (false, false) => record.success = floor,
                _ => {}
            }
        }
        for record in self.records[best..].iter_mut().filter(|record| record.success > floor) {
            record.success = floor.or(record.success);
        }
        self.ranking = Ranking::of(&self.records);
    }

    fn probe(&mut self, now: Time, draws: &mut Random) -> Option<usize> {
        self.frames_since_probe += 1;
        let faster = self.records.len() - 1 - self.ranking.best;
        if faster == 0 || now < self.next_probe || self.frames_since_probe < FRAMES_PER_PROBE {
            return None;
        }
        (self.next_probe, self.frames_since_probe, self.jumps) =
            (now + PROBE_INTERVAL, 0, !self.jumps);
        let beyond_next = if self.jumps { draws.up_to(faster as u64 - 1) as usize } else { 0 };
        Some(self.ranking.best + 1 + beyond_next)
    }
}

impl RateControl for MinstrelHt {
    fn choose(&mut self, failures: u32, now: Time, draws: &mut Random) -> Choice {
        if now >= self.next_update {
            self.update();
            self.next_update = now + UPDATE_INTERVAL;
        }
        if failures == 0
            && let Some(step) = self.probe(now, draws)
        {
            return Choice { step, is_probe: true, wants_rts: false };
        }
        let Ranking { best, second, reliable } = self.ranking;
        let chain = [best, best, best, second, second, reliable, reliable];
        Choice::of(chain.get(failures as usize).copied().unwrap_or(0))
    }

    fn on_result(&mut self, feedback: &Feedback) {
        let step = feedback.step;
        self.records[step].count(feedback);
        self.failures[step] = match feedback.acknowledged {
            0 => self.failures[step] + u32::from(feedback.sent > 0),
            _ => 0,
        };
        if self.failures[step] >= FAILURES_OF_A_DEAD_RATE {
            self.records[step..].iter_mut().for_each(|record| record.success = None);
            self.ranking = Ranking::of(&self.records);
            self.failures[step] = 0;
        }
    }
}
