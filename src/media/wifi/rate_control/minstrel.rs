//! Minstrel, the rate control of Linux for 802.11a, b and g.
//!
//! It sends each frame along a chain: the best throughput, the second best, the most reliable,
//! the slowest. One frame in ten looks around at another rate. The chain is cut to eight attempts
//! in place of Linux's time budget.

use super::record::{Ranking, Record};
use super::{Algorithm, Choice, Feedback, RateControl, Step};
use crate::engine::{Random, Span, Time};

pub(super) const MINSTREL: Algorithm =
    Algorithm { name: "minstrel", start: |ladder, step| Box::new(Minstrel::new(ladder, step)) };

const UPDATE_INTERVAL: Span = Span::millis(100);
const FRAMES_PER_LOOKAROUND: u32 = 10;

struct Minstrel {
    records: Vec<Record>,
    ranking: Ranking,
    next_update: Time,
    frames: u32,
    /// The rates still to be looked at in this round.
    unvisited: Vec<usize>,
    chain: [Choice; 7],
}

impl Minstrel {
    fn new(ladder: &[Step], first: usize) -> Self {
        let records = Record::all(ladder, first);
        Self {
            ranking: Ranking::of(&records),
            records,
            next_update: Time::ZERO,
            frames: 0,
            unvisited: Vec::new(),
            chain: Default::default(),
        }
    }

    fn plan_frame(&mut self, draws: &mut Random) {
        let Ranking { best, second, reliable } = self.ranking;
        self.chain = [best, best, best, second, second, reliable, reliable].map(Choice::of);
        self.frames = (self.frames + 1) % FRAMES_PER_LOOKAROUND;
        if self.frames != 0 {
            return;
        }
        if self.unvisited.is_empty() {
            self.unvisited.extend(0..self.records.len());
        }
        let step =
            self.unvisited.swap_remove(draws.up_to(self.unvisited.len() as u64 - 1) as usize);
        // A slower rate cannot beat the best while that works, so it waits for a failure.
        self.chain[usize::from(step < best)] =
            Choice { step, is_probe: step != best, wants_rts: false };
    }
}

impl RateControl for Minstrel {
    fn choose(&mut self, failures: u32, now: Time, draws: &mut Random) -> Choice {
        if failures == 0 {
            if now >= self.next_update {
                self.records.iter_mut().for_each(|record| _ = record.update());
                self.ranking = Ranking::of(&self.records);
                self.next_update = now + UPDATE_INTERVAL;
            }
            self.plan_frame(draws);
        }
        self.chain.get(failures as usize).copied().unwrap_or_default()
    }

    fn on_result(&mut self, feedback: &Feedback) {
        self.records[feedback.step].count(feedback);
    }
}
