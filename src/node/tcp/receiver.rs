//! The receiving half of a connection: what has come, and when to acknowledge it.

use std::ops::Range;

use rangemap::RangeSet;

use crate::engine::{Span, Time};

/// Linux's least.
const ACK_DELAY: Span = Span::millis(40);
/// So many segments at the start are acknowledged one by one, as in Linux.
const QUICK_ACKS: u32 = 16;
/// A peer cannot make it remember more.
const MOST_GAPS: usize = 8192;

#[derive(Debug)]
pub(super) struct Receiver {
    /// All before this has come.
    pub next: u64,
    pub window: u64,
    beyond_gaps: RangeSet<u64>,
    /// A byte in each of the blocks that changed last, the latest first (RFC 2018 section 4).
    recent: [u64; 3],
    unacknowledged: u32,
    quick_acks: u32,
    pub ack_due: Time,
}

impl Receiver {
    pub fn new(window: u64) -> Self {
        let beyond_gaps = RangeSet::new();
        Self {
            next: 0,
            window,
            beyond_gaps,
            recent: [0; 3],
            unacknowledged: 0,
            quick_acks: QUICK_ACKS,
            ack_due: Time::NEVER,
        }
    }

    /// Takes a segment that is not empty. One that leaves or fills a gap, or brings nothing new, is
    /// acknowledged at once (RFC 5681 section 4.2).
    pub fn receive(&mut self, range: Range<u64>, now: Time) {
        let range = range.start.max(self.next)..range.end.min(self.next + self.window);
        let is_plain = range.start == self.next && !range.is_empty() && self.beyond_gaps.is_empty();
        if is_plain {
            self.next = range.end;
        } else if !range.is_empty()
            && (range.start == self.next || self.beyond_gaps.len() < MOST_GAPS)
        {
            self.beyond_gaps.insert(range.clone());
            let block = self.beyond_gaps.get(&range.start).cloned().unwrap_or(range);
            if block.start == self.next {
                self.next = block.end;
                self.beyond_gaps.remove(block);
            } else {
                let same = self.recent.iter().position(|byte| block.contains(byte)).unwrap_or(2);
                self.recent[..=same].rotate_right(1);
                self.recent[0] = block.start;
            }
        }
        self.unacknowledged += 1;
        let may_wait = is_plain && self.unacknowledged < 2 && self.quick_acks == 0;
        self.quick_acks = self.quick_acks.saturating_sub(1);
        self.ack_due = self.ack_due.min(if may_wait { now + ACK_DELAY } else { now });
    }

    pub fn has_gaps(&self) -> bool {
        !self.beyond_gaps.is_empty()
    }

    pub fn blocks(&self) -> impl Iterator<Item = Range<u64>> {
        let block = |place: usize| self.beyond_gaps.get(&self.recent[place]);
        let is_new = move |&place: &usize| (0..place).all(|earlier| block(earlier) != block(place));
        (0..self.recent.len()).filter(is_new).filter_map(block).cloned()
    }

    pub fn on_ack_sent(&mut self) {
        (self.unacknowledged, self.ack_due) = (0, Time::NEVER);
    }
}
