//! The receiver: reordering (TS 36.322 sections 5.1.2.2 and 5.1.3.2) and status reports (5.2.3).

use std::collections::VecDeque;
use std::ops::Range;

use super::{Pdu, Status};
use crate::media::lte::phy::Subframe;

/// t-StatusProhibit.
const BETWEEN_REPORTS: Subframe = 10;
// A report's fixed part, and a NACK with its segment offsets (section 6.2.1.6).
const STATUS_HEADER: u32 = 2;
const NACK: u32 = 6;

#[derive(Debug, Default)]
pub(super) struct Receiver {
    /// All before it has arrived or been given up.
    next: u64,
    /// What has arrived beyond a gap: in order, and not touching.
    ahead: VecDeque<Range<u64>>,
    reordering: Subframe,
    /// When HARQ can no longer fill the gaps before an offset.
    timer: Option<(Subframe, u64)>,
    /// The gaps before it are known to be losses.
    settled: u64,
    /// A poll is answered once all before it is settled.
    polled: Option<u64>,
    owes_report: bool,
    quiet_until: Subframe,
}

impl Receiver {
    pub fn new(reordering: Subframe) -> Self {
        Self { reordering, ..Self::default() }
    }

    pub fn restart_at(&mut self, next: u64) {
        *self = Self { next, ..Self::new(self.reordering) };
    }

    pub fn next(&self) -> u64 {
        self.next
    }

    pub fn is_quiet(&self) -> bool {
        self.timer.is_none() && !self.owes_report
    }

    pub fn insert(&mut self, Pdu { mut range, polls }: Pdu, now: Subframe) {
        if polls {
            self.polled = Some(self.polled.map_or(range.end, |earlier| earlier.min(range.end)));
        }
        let first = self.ahead.partition_point(|other| other.end < range.start);
        while let Some(other) = self.ahead.get(first).filter(|other| other.start <= range.end) {
            range = range.start.min(other.start)..range.end.max(other.end);
            self.ahead.remove(first);
        }
        match range.start <= self.next {
            true => self.next = self.next.max(range.end),
            false => self.ahead.insert(first, range),
        }
        self.timer.take_if(|(_, limit)| *limit <= self.next);
        self.watch_gaps(now);
    }

    /// Starts the timer if there is a gap that it has not yet run for.
    pub fn watch_gaps(&mut self, now: Subframe) {
        let settled = self.settled_limit();
        if let Some(last) = self.ahead.back().filter(|last| last.start > settled) {
            self.timer.get_or_insert((now + self.reordering, last.end));
        }
        self.owes_report |= self.polled.take_if(|polled| *polled <= settled).is_some();
    }

    /// The first byte from `settled` on that has not arrived.
    fn settled_limit(&self) -> u64 {
        let touching = self.ahead.iter().rfind(|range| range.start <= self.settled);
        touching.map_or(self.next, |range| range.end).max(self.settled)
    }

    pub fn reordering_expired(&mut self, now: Subframe) -> Option<u64> {
        self.timer.take_if(|(expiry, _)| *expiry <= now).map(|(_, limit)| limit)
    }

    /// Passes over the first gap, if what follows it begins before `limit`. Returns where it ended.
    pub fn skip_gap(&mut self, limit: u64) -> Option<u64> {
        let after = self.ahead.pop_front_if(|range| range.start < limit)?;
        self.next = after.end;
        Some(after.start)
    }

    pub fn report_up_to(&mut self, limit: u64) {
        self.settled = limit;
        self.owes_report = true;
    }

    fn losses(&self) -> impl Iterator<Item = Range<u64>> {
        let starts = std::iter::once(self.next).chain(self.ahead.iter().map(|range| range.end));
        let gaps = starts.zip(&self.ahead).map(|(start, after)| start..after.start);
        gaps.take_while(|gap| gap.end <= self.settled)
    }

    pub fn status_bytes(&self, now: Subframe) -> u32 {
        match self.owes_report && now >= self.quiet_until {
            true => STATUS_HEADER + NACK * self.losses().count() as u32,
            false => 0,
        }
    }

    /// A report that does not fit ends at the first loss that it leaves out.
    pub fn take_status(&mut self, room: u32, now: Subframe) -> Option<(Status, u32)> {
        if self.status_bytes(now) == 0 {
            return None;
        }
        // Even the smallest grant names one loss, or the bearer would never move again.
        let most = (room.checked_sub(STATUS_HEADER)? / NACK).max(1) as usize;
        let missing: Vec<_> = self.losses().take(most).collect();
        let limit = self.losses().nth(most).map_or(self.settled_limit(), |gap| gap.start);
        (self.owes_report, self.quiet_until) = (false, now + BETWEEN_REPORTS);
        let bytes = (STATUS_HEADER + NACK * missing.len() as u32).min(room);
        Some((Status { limit, missing }, bytes))
    }
}
