//! Minstrel, the rate control of Linux for 802.11a, b and g.
//!
//! It keeps a moving average of each rate's success, and sends each frame along a chain: the
//! best throughput, the second best, the most reliable, the slowest. One frame in ten looks
//! around at another rate. Two departures: the chain is cut to eight attempts in place of Linux's
//! time budget, and it starts from the fastest rate, so that a first ping is not slow.

use super::{Algorithm, RadioSettings, Rate, RateControl};
use crate::engine::{Random, Span, Time};

pub(super) const ALGORITHM: Algorithm =
    Algorithm { name: "minstrel", start: |settings| Box::new(Minstrel::new(settings)) };

const UPDATE_INTERVAL: Span = Span::millis(100);
const WEIGHT_OF_THE_PAST: f64 = 0.75;
const FRAMES_PER_LOOKAROUND: u32 = 10;
/// The frame size at which throughputs are compared.
const TYPICAL_BYTES: u32 = 1200;
/// Below this success a rate is worth nothing. Above the ceiling, differences are collisions.
const USELESS_SUCCESS: f64 = 0.1;
const SUCCESS_CEILING: f64 = 0.9;
const RELIABLE_SUCCESS: f64 = 0.95;

struct Record {
    rate: Rate,
    exchange_time: Span,
    sent: u32,
    acknowledged: u32,
    success: Option<f64>,
}

/// Rates are indices into `records`, which runs from slowest to fastest.
struct Minstrel {
    records: Vec<Record>,
    best: usize,
    second: usize,
    reliable: usize,
    next_update: Time,
    frames: u32,
    /// The rates still to be looked at in this round.
    unvisited: Vec<usize>,
    chain: [usize; 7],
}

impl Record {
    fn throughput(&self) -> f64 {
        let success = self.success.filter(|&success| success >= USELESS_SUCCESS).unwrap_or(0.0);
        success.min(SUCCESS_CEILING) / self.exchange_time.as_micros_f64()
    }
}

impl Minstrel {
    fn new(settings: &RadioSettings) -> Self {
        let record = |&rate| Record {
            rate,
            exchange_time: settings.exchange_time(rate, TYPICAL_BYTES),
            sent: 0,
            acknowledged: 0,
            success: None,
        };
        let mut records: Vec<Record> = settings.standard.rates().iter().map(record).collect();
        records.sort_by_key(|record| std::cmp::Reverse(record.exchange_time));
        let best = records.len() - 1;
        Self {
            records,
            best,
            second: best * 3 / 4,
            reliable: best / 2,
            next_update: Time::ZERO,
            frames: 0,
            unvisited: Vec::new(),
            chain: [0; 7],
        }
    }

    fn update(&mut self) {
        for record in self.records.iter_mut().filter(|record| record.sent > 0) {
            let recent = f64::from(record.acknowledged) / f64::from(record.sent);
            let past = record.success.unwrap_or(recent);
            record.success = Some(WEIGHT_OF_THE_PAST * past + (1.0 - WEIGHT_OF_THE_PAST) * recent);
            (record.sent, record.acknowledged) = (0, 0);
        }
        if self.records.iter().all(|record| record.success.is_none()) {
            return;
        }
        let records = &self.records;
        let best_among = |is_eligible: &dyn Fn(usize) -> bool| {
            let useful =
                (0..records.len()).filter(|&at| records[at].throughput() > 0.0 && is_eligible(at));
            useful.max_by(|&a, &b| records[a].throughput().total_cmp(&records[b].throughput()))
        };
        let best = best_among(&|_| true).unwrap_or(0);
        let second = best_among(&|at| at != best).unwrap_or(best.saturating_sub(1));
        let is_reliable = |at: usize| at < best && records[at].success >= Some(RELIABLE_SUCCESS);
        let reliable = best_among(&is_reliable).unwrap_or(best / 2);
        (self.best, self.second, self.reliable) = (best, second, reliable);
    }

    fn plan_frame(&mut self, draws: &mut Random) {
        let Self { best, second, reliable, .. } = *self;
        self.chain = [best, best, best, second, second, reliable, reliable];
        self.frames = (self.frames + 1) % FRAMES_PER_LOOKAROUND;
        if self.frames != 0 {
            return;
        }
        if self.unvisited.is_empty() {
            self.unvisited.extend(0..self.records.len());
        }
        let sample =
            self.unvisited.swap_remove(draws.up_to(self.unvisited.len() as u64 - 1) as usize);
        // A slower rate cannot beat the best while that works, so it waits for a failure.
        self.chain[usize::from(sample < best)] = sample;
    }
}

impl RateControl for Minstrel {
    fn rate_for(&mut self, failures: u32, now: Time, draws: &mut Random) -> Rate {
        if failures == 0 {
            if now >= self.next_update {
                self.update();
                self.next_update = now + UPDATE_INTERVAL;
            }
            self.plan_frame(draws);
        }
        self.records[self.chain.get(failures as usize).copied().unwrap_or(0)].rate
    }

    fn on_result(&mut self, rate: Rate, sent: u32, acknowledged: u32) {
        if let Some(record) = self.records.iter_mut().find(|record| record.rate == rate) {
            record.sent += sent;
            record.acknowledged += acknowledged;
        }
    }
}
