//! What acknowledged mode adds at the sender: the window, polling and retransmission.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Pdu, Status};
use crate::media::lte::phy::Subframe;

/// AM_Window_Size (TS 36.322 section 7.2).
const WINDOW: usize = 512;
// pollPDU, t-PollRetransmit and maxRetxThreshold, from the choices of TS 36.331 section 6.3.2.
const POLL_EVERY: u32 = 16;
const POLL_AGAIN_AFTER: Subframe = 80;
const MOST_RETRANSMISSIONS: u32 = 32;
/// Of a PDU segment (TS 36.322 section 6.2.1.5).
const SEGMENT_HEADER: u32 = 4;

#[derive(Debug, Default)]
pub(super) struct Arq {
    unacknowledged: VecDeque<Range<u64>>,
    to_resend: VecDeque<Range<u64>>,
    since_poll: u32,
    /// When to poll again, unless a report has covered the offset by then.
    poll: Option<(Subframe, u64)>,
    /// The first byte that is missing, and how often it has been sent again.
    oldest: (u64, u32),
}

impl Arq {
    pub fn is_quiet(&self) -> bool {
        self.unacknowledged.is_empty() && self.to_resend.is_empty()
    }

    pub fn is_stalled(&self) -> bool {
        self.unacknowledged.len() >= WINDOW
    }

    pub fn has_given_up(&self) -> bool {
        self.oldest.1 > MOST_RETRANSMISSIONS
    }

    pub fn backlog(&self) -> u32 {
        self.to_resend.iter().map(|range| (range.end - range.start) as u32 + SEGMENT_HEADER).sum()
    }

    /// Notes a new PDU, and says whether it polls (section 5.2.2.1).
    pub fn on_sent(&mut self, range: Range<u64>, is_last: bool, now: Subframe) -> bool {
        self.unacknowledged.push_back(range);
        self.since_poll += 1;
        let polls = is_last || self.since_poll >= POLL_EVERY || self.is_stalled();
        if polls || self.poll.is_none() {
            self.await_report(now);
        }
        self.since_poll *= u32::from(!polls);
        polls
    }

    fn await_report(&mut self, now: Subframe) {
        self.poll = self.unacknowledged.back().map(|last| (now + POLL_AGAIN_AFTER, last.end));
    }

    /// As much of the first missing range as fits.
    pub fn resend(&mut self, room: u32, now: Subframe) -> Option<(Pdu, u32)> {
        let payload = room.checked_sub(SEGMENT_HEADER).filter(|&payload| payload > 0)?;
        let missing = self.to_resend.front_mut()?;
        let range = missing.start..missing.end.min(missing.start + u64::from(payload));
        missing.start = range.end;
        self.to_resend.pop_front_if(|missing| missing.is_empty());
        self.oldest.1 += u32::from(range.start == self.oldest.0);
        let polls = self.to_resend.is_empty();
        if polls {
            self.await_report(now);
        }
        let bytes = (range.end - range.start) as u32 + SEGMENT_HEADER;
        Some((Pdu { range, polls }, bytes))
    }

    pub fn on_status(&mut self, Status { limit, missing }: Status) {
        let whole = missing.first().map_or(limit, |gap| gap.start);
        // HARQ may let a later report overtake this one.
        if whole < self.oldest.0 {
            return;
        }
        if whole > self.oldest.0 {
            self.oldest = (whole, 0);
        }
        while self.unacknowledged.pop_front_if(|pdu| pdu.end <= whole).is_some() {}
        self.to_resend.clear();
        self.to_resend.extend(missing);
        self.poll.take_if(|(_, polled)| *polled <= limit);
    }

    /// With no answer to a poll, the last PDU goes again and polls (section 5.2.2.3).
    pub fn run_timer(&mut self, now: Subframe) {
        self.poll.take_if(|(expiry, _)| *expiry <= now).inspect(|_| {
            if self.to_resend.is_empty() {
                self.to_resend.extend(self.unacknowledged.back().cloned());
            }
        });
        if self.poll.is_none() && self.to_resend.is_empty() {
            self.await_report(now);
        }
    }
}
