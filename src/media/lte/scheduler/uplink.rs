//! The uplink schedulers. A UE's blocks must be adjacent, so each policy comes to an order, and
//! to whether those in it share the subframe equally or take what they need.

use super::{History, Policy};
use crate::media::lte::phy::Blocks;

/// In blocks. Fewer would not hold an RLC header and any data at the lowest MCS.
pub(crate) const LEAST_GRANT: usize = 3;

/// A UE with something to send, and what it is given.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub ue: usize,
    /// The blocks that would empty its buffer.
    pub need: usize,
    /// The most blocks that it should be given.
    pub widest: usize,
    pub allowed: Blocks,
    /// The bytes that it sends in a subframe of its own.
    pub rate: f64,
    pub history: History,
    pub blocks: Blocks,
    /// The scheduler serves the lowest first.
    pub place: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Uplink {
    pub policy: Policy,
    /// Whether the blocks that equal shares leave over are handed out too.
    pub uses_remainder: bool,
}

impl Uplink {
    /// The requests are left in any order.
    pub fn allocate(self, all: &mut [Request], mut free: Blocks) {
        for one in all.iter_mut() {
            let metric = match self.policy {
                Policy::Rr | Policy::Tta => 0.0,
                Policy::FdMt | Policy::TdMt => one.rate,
                Policy::FdBet | Policy::TdBet => 1.0 / one.history.throughput(),
                _ => one.rate / one.history.throughput(),
            };
            // Those that frequency reuse confines the most go first. The bits of a positive float
            // are in the order of its value.
            let class = (one.allowed.len() as u64) << 1 | u64::from(!self.takes_all(one));
            one.place = class << 32 | u64::from(!(metric as f32).to_bits());
        }
        all.sort_unstable_by_key(|one| (one.place, one.history.last_served, one.ue));
        let are_alike =
            |a: &Request, b: &Request| a.allowed == b.allowed && a.place >> 32 == b.place >> 32;
        for alike in all.chunk_by_mut(are_alike) {
            if self.takes_all(&alike[0]) {
                alike.iter_mut().for_each(|one| one.take(one.need, &mut free));
            } else {
                self.share(alike, &mut free);
            }
        }
    }

    fn takes_all(self, one: &Request) -> bool {
        match self.policy {
            Policy::Rr | Policy::Pf | Policy::Tta => false,
            Policy::FdMt | Policy::TdMt | Policy::FdBet | Policy::TdBet => true,
            Policy::FdTbfq | Policy::TdTbfq | Policy::Pss | Policy::Cqa => {
                one.history.is_below_guarantee()
            }
        }
    }

    /// Equal shares, with what some cannot use going to the others.
    fn share(self, all: &mut [Request], free: &mut Blocks) {
        let pool = (*free & all[0].allowed).len();
        let wanted = |one: &Request| one.need.min(one.widest).max(LEAST_GRANT);
        let used_at = |level: usize| all.iter().map(|one| wanted(one).min(level)).sum::<usize>();
        let equal = (pool / all.len()).max(LEAST_GRANT);
        if all.iter().all(|one| wanted(one) <= equal) {
            // With room to spare, data that came after the buffer report finds a place too.
            return all.iter_mut().for_each(|one| one.take(equal, free));
        }
        let (mut level, mut too_high) = (equal, pool + 1);
        while level + 1 < too_high {
            let middle = level.midpoint(too_high);
            *(if used_at(middle) <= pool { &mut level } else { &mut too_high }) = middle;
        }
        let mut spare = if self.uses_remainder { pool.saturating_sub(used_at(level)) } else { 0 };
        for one in all {
            let extra = usize::from(spare > 0 && wanted(one) > level);
            spare -= extra;
            one.take(wanted(one).min(level + extra), free);
        }
    }
}

impl Request {
    /// Takes the first stretch that is wide enough, or else the widest.
    fn take(&mut self, width: usize, free: &mut Blocks) {
        let width = width.min(self.widest).max(LEAST_GRANT);
        let runs = || (*free & self.allowed).runs();
        let best =
            runs().find(|run| run.len() >= width).or_else(|| runs().max_by_key(|run| run.len()));
        if let Some(run) = best.filter(|run| run.len() >= LEAST_GRANT.min(self.allowed.len())) {
            self.blocks = Blocks::of(run.start..run.end.min(run.start + width));
            *free = *free - self.blocks;
        }
    }
}
