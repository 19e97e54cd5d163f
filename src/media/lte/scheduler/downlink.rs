//! The downlink schedulers. Each hands out groups of blocks, and no UE takes more than it can fill.

use std::cmp::{Ordering, Reverse};

use super::{History, MEMORY, Policy};
use crate::media::lte::phy::{Blocks, Direction, Grid, HIGHEST_MCS, MOST_GROUPS, Mcs, Subframe};

/// In bytes: the most that TBFQ's bank holds, and that a UE may owe it.
const BANK_LIMIT: f64 = 625_000.0;
/// CQA serves the UEs whose first packets have waited the most of these, before any other.
const DELAY_STEP: Subframe = 300;

/// A UE with something to receive, and what it has been given so far.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub ue: usize,
    pub demand: u32,
    /// For CQA: how long its oldest packet has waited.
    pub waited: Subframe,
    pub streams: u8,
    pub wideband_cqi: u8,
    /// Zero for a group that it cannot use.
    pub sub_band_cqis: [u8; MOST_GROUPS],
    pub history: History,
    pub blocks: Blocks,
    pub mcs: Mcs,
    /// What its blocks carry, over all streams.
    pub bytes: u32,
}

/// One carrier's.
#[derive(Debug)]
pub(crate) struct Downlink {
    policy: Policy,
    grid: Grid,
    /// The bytes that one group carries, by CQI.
    group_bytes: [f64; 16],
    /// The groups that are left in this subframe, a bit each.
    free: u32,
    /// The UE that round robin served last.
    turn: usize,
}

/// The tokens that a cell's UEs share under TBFQ, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bank {
    tokens: f64,
    /// Of all those UEs together, per subframe.
    rate: f64,
    filled: Subframe,
}

impl Bank {
    /// Fills it up to now. From here on, tokens come faster by `change`.
    pub fn add_rate(&mut self, change: f64, now: Subframe) {
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.filled, now));
        self.tokens = BANK_LIMIT.min(self.tokens + self.rate * elapsed as f64);
        self.rate += change;
    }
}

impl Candidate {
    fn wants_more(&self) -> bool {
        self.bytes < self.demand
    }
}

fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// Highest first; a tie goes to whoever has waited longest for a turn.
fn rank(all: &mut [Candidate], metric: impl Fn(&Candidate) -> f64) {
    let turn = |one: &Candidate| (one.history.last_served, one.ue);
    all.sort_unstable_by(|a, b| metric(b).total_cmp(&metric(a)).then(turn(a).cmp(&turn(b))));
}

impl Downlink {
    pub fn new(policy: Policy, grid: Grid) -> Self {
        let group_bytes = std::array::from_fn(|cqi| {
            Mcs::of_cqi(cqi as u8).bytes(Direction::Down, grid.group_size).into()
        });
        Self { policy, grid, group_bytes, free: 0, turn: 0 }
    }

    /// Shares out what is not `taken`. The candidates are left in any order.
    pub fn allocate(
        &mut self,
        all: &mut [Candidate],
        taken: Blocks,
        bank: &mut Bank,
        now: Subframe,
    ) {
        let is_free = |&group: &usize| (self.grid.group(group) & taken).is_empty();
        self.free = match taken.is_empty() {
            true => (1 << self.grid.groups) - 1,
            false => (0..self.grid.groups).filter(is_free).map(|group| 1 << group).sum(),
        };
        let table = self.group_bytes;
        let rate = |one: &Candidate, cqi: u8| table[usize::from(cqi)] * f64::from(one.streams);
        let on_group = |one: &Candidate, group: usize| rate(one, one.sub_band_cqis[group]);
        let overall = |one: &Candidate| rate(one, one.wideband_cqi);
        let fair = |one: &Candidate, group| on_group(one, group) / one.history.throughput();
        match self.policy {
            Policy::Rr => self.deal(all),
            Policy::Pf => self.by_group(all, fair),
            Policy::FdMt => self.by_group(all, on_group),
            Policy::TdMt => self.in_turn(all, overall),
            Policy::Tta => self.by_group(all, |one, group| on_group(one, group) / overall(one)),
            Policy::FdBet => {
                self.by_group(all, |one, _| -one.history.average - f64::from(one.bytes) / MEMORY)
            }
            Policy::TdBet => self.in_turn(all, |one| -one.history.average),
            Policy::FdTbfq | Policy::TdTbfq => {
                bank.add_rate(0.0, now);
                rank(all, |one| match one.history.guaranteed {
                    0.0 => f64::NEG_INFINITY,
                    rate => one.history.credit / rate,
                });
                let with_tokens = all.partition_point(|one| one.history.guaranteed > 0.0);
                let (with_tokens, best_effort) = all.split_at_mut(with_tokens);
                with_tokens.iter_mut().for_each(|one| self.lend(one, bank));
                self.by_group(best_effort, fair);
            }
            Policy::Pss => {
                rank(all, |one| match one.history.is_below_guarantee() {
                    true => 1.0 / one.history.throughput(),
                    false => -one.history.throughput() / overall(one),
                });
                let (shortlist, others) = all.split_at_mut((all.len() / 2).max(1));
                self.by_group(shortlist, |one, group| {
                    let weight = (one.history.guaranteed / one.history.throughput()).max(1.0);
                    weight * on_group(one, group) / one.history.shortlisted_average.max(1e-3)
                });
                for Candidate { history, bytes, .. } in shortlist {
                    history.shortlisted_average +=
                        (f64::from(*bytes) - history.shortlisted_average) / MEMORY;
                }
                self.by_group(others, fair);
            }
            Policy::Cqa => self.by_urgency(all),
        }
    }

    fn give(&mut self, one: &mut Candidate, group: usize) {
        use Policy::{FdBet, Rr, TdBet, TdMt};
        let cqi = match self.policy {
            Rr | TdMt | FdBet | TdBet => one.wideband_cqi,
            _ => one.sub_band_cqis[group],
        };
        self.free &= !(1 << group);
        // A transport block has one MCS, which its worst group must carry.
        one.mcs = Mcs::of_cqi(cqi).min(if one.blocks.is_empty() { HIGHEST_MCS } else { one.mcs });
        one.blocks = one.blocks | self.grid.group(group);
        one.bytes = one.mcs.bytes(Direction::Down, one.blocks.len()) * u32::from(one.streams);
    }

    fn usable(&self, one: &Candidate) -> impl Iterator<Item = usize> {
        members(self.free).filter(|&group| one.sub_band_cqis[group] > 0)
    }

    /// Each group goes to the highest metric on it.
    fn by_group(&mut self, all: &mut [Candidate], metric: impl Fn(&Candidate, usize) -> f64) {
        for group in members(self.free) {
            let mut best: Option<(f64, &mut Candidate)> = None;
            for one in all.iter_mut().filter(|one| one.wants_more() && one.sub_band_cqis[group] > 0)
            {
                let value = metric(one, group);
                let wins = best.as_ref().is_none_or(|(most, other)| match value.total_cmp(most) {
                    Ordering::Equal => one.history.last_served < other.history.last_served,
                    order => order.is_gt(),
                });
                if wins {
                    best = Some((value, one));
                }
            }
            if let Some((_, one)) = best {
                self.give(one, group);
            }
        }
    }

    /// The highest metric takes all that it can use, then the next.
    fn in_turn(&mut self, all: &mut [Candidate], metric: impl Fn(&Candidate) -> f64) {
        rank(all, metric);
        for one in all {
            while let Some(group) = { self.usable(one).next() }.filter(|_| one.wants_more()) {
                self.give(one, group);
            }
        }
    }

    /// One group each, round and round, from where the last subframe left off.
    fn deal(&mut self, all: &mut [Candidate]) {
        all.sort_unstable_by_key(|one| (one.ue <= self.turn, one.ue));
        let mut free_before = 0;
        while std::mem::replace(&mut free_before, self.free) != self.free {
            for one in all.iter_mut().filter(|one| one.wants_more()) {
                let first = self.usable(one).next();
                if let Some(group) = first {
                    self.give(one, group);
                    self.turn = one.ue;
                }
            }
        }
    }

    /// TBFQ: a UE takes its best groups while the bank has tokens. In the time domain it takes the
    /// whole subframe, and the bank makes up for that before it lends again.
    fn lend(&mut self, one: &mut Candidate, bank: &mut Bank) {
        let budget = bank.tokens.min(one.history.credit + BANK_LIMIT);
        let limit = if self.policy == Policy::TdTbfq && budget > 0.0 { f64::MAX } else { budget };
        while one.wants_more() && f64::from(one.bytes) < limit {
            let best = self.usable(one).min_by_key(|&group| Reverse(one.sub_band_cqis[group]));
            let Some(group) = best else { break };
            self.give(one, group);
        }
        bank.tokens -= f64::from(one.bytes.min(one.demand));
    }

    /// CQA: delay, times the shortfall from the guaranteed rate, times the group's quality beside
    /// the UE's others.
    fn by_urgency(&mut self, all: &mut [Candidate]) {
        let level = |one: &Candidate| one.waited.div_ceil(DELAY_STEP);
        rank(all, |one| level(one) as f64);
        for equals in all.chunk_by_mut(|a, b| level(a) == level(b)) {
            self.by_group(equals, |one, group| {
                let shortfall = match one.history.guaranteed {
                    0.0 => 1.0,
                    rate => rate / one.history.throughput(),
                };
                let total: u16 = one.sub_band_cqis.iter().copied().map(u16::from).sum();
                let quality = f64::from(one.sub_band_cqis[group]) / f64::from(total);
                one.waited.max(1) as f64 * shortfall * quality
            });
        }
    }
}
