//! What both Minstrels keep: a moving average of each rate's success, and the rates that come of it.

use super::{Feedback, Step};

const WEIGHT_OF_THE_PAST: f64 = 0.75;
/// Below this success a rate is worth nothing. Above the ceiling, differences are collisions.
const USELESS_SUCCESS: f64 = 0.1;
const SUCCESS_CEILING: f64 = 0.9;
const RELIABLE_SUCCESS: f64 = 0.95;

pub(super) struct Record {
    packet_micros: f64,
    /// In MPDUs, since the last update.
    sent: u32,
    acknowledged: u32,
    pub success: Option<f64>,
}

/// Steps of the ladder, in the order in which a frame tries them.
#[derive(Clone, Copy)]
pub(super) struct Ranking {
    pub best: usize,
    pub second: usize,
    pub reliable: usize,
}

impl Record {
    /// The rates up to `first` are taken to work until they fail.
    pub fn all(ladder: &[Step], first: usize) -> Vec<Self> {
        let record = |(at, step): (usize, &Step)| Self {
            packet_micros: step.packet_time.as_micros_f64(),
            sent: 0,
            acknowledged: 0,
            success: (at <= first).then_some(1.0),
        };
        ladder.iter().enumerate().map(record).collect()
    }

    pub fn count(&mut self, feedback: &Feedback) {
        self.sent += feedback.sent;
        self.acknowledged += feedback.acknowledged;
    }

    /// Takes the latest interval into the average. False if the rate was not tried in it.
    pub fn update(&mut self) -> bool {
        if self.sent == 0 {
            return false;
        }
        let recent = f64::from(self.acknowledged) / f64::from(self.sent);
        let past = self.success.unwrap_or(recent);
        self.success = Some(WEIGHT_OF_THE_PAST * past + (1.0 - WEIGHT_OF_THE_PAST) * recent);
        (self.sent, self.acknowledged) = (0, 0);
        true
    }

    fn throughput(&self) -> f64 {
        let success = self.success.filter(|&success| success >= USELESS_SUCCESS).unwrap_or(0.0);
        success.min(SUCCESS_CEILING) / self.packet_micros
    }
}

impl Ranking {
    pub fn of(records: &[Record]) -> Self {
        let best_among = |is_eligible: &dyn Fn(usize) -> bool| {
            let useful =
                (0..records.len()).filter(|&at| records[at].throughput() > 0.0 && is_eligible(at));
            useful.max_by(|&a, &b| records[a].throughput().total_cmp(&records[b].throughput()))
        };
        let best = best_among(&|_| true).unwrap_or(0);
        let second = best_among(&|at| at != best).unwrap_or(best.saturating_sub(1));
        let is_reliable =
            |at: usize| at < best.min(second) && records[at].success >= Some(RELIABLE_SUCCESS);
        Self { best, second, reliable: best_among(&is_reliable).unwrap_or(best / 2) }
    }
}
