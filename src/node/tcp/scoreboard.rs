//! The segments under way: which have arrived (RFC 2018), which are lost (RACK, RFC 8985), and how
//! fast they are being delivered. Places count bytes from the start of the stream.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use rangemap::RangeSet;

use crate::engine::{Span, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    InFlight,
    Lost,
    Delivered,
}

#[derive(Clone, Debug)]
struct Sent {
    range: Range<u64>,
    state: State,
    is_repeat: bool,
    at: Time,
    /// As it stood when the segment left.
    progress: Progress,
    is_app_limited: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// In segments.
    delivered: u64,
    /// When the latest of those arrived, and when it had left.
    at: Time,
    sent_at: Time,
}

/// What one acknowledgment has told.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Delivery {
    pub segments: u32,
    pub rtt: Option<Span>,
    /// In segments a second (draft-cheng-iccrg-delivery-rate-estimation).
    pub rate: Option<f64>,
    /// Of the segment that left last: how many had been delivered by then.
    pub delivered_before: u64,
    pub is_app_limited: bool,
}

#[derive(Debug, Default)]
pub(super) struct Scoreboard {
    segments: VecDeque<Sent>,
    /// When each left, with its start. An entry outlives its segment's flight.
    departures: VecDeque<(Time, u64)>,
    /// The starts of those that wait to be sent again.
    lost: BTreeSet<u64>,
    sacked: RangeSet<u64>,
    pub in_flight: u32,
    progress: Progress,
    /// The departure of the latest that has arrived, and its round trip.
    latest_arrived: ((Time, u64), Span),
    highest_arrived: u64,
    pub has_seen_reordering: bool,
}

impl Scoreboard {
    pub fn is_empty(&self) -> bool {
        self.segments.is_empty()
    }

    pub fn delivered(&self) -> u64 {
        self.progress.delivered
    }

    pub fn has_losses(&self) -> bool {
        !self.lost.is_empty()
    }

    pub fn sacked_count(&self) -> usize {
        self.segments.len() - self.in_flight as usize - self.lost.len()
    }

    fn place_of(&self, start: u64) -> usize {
        self.segments.partition_point(|sent| sent.range.start < start)
    }

    fn depart(
        &mut self,
        range: Range<u64>,
        is_repeat: bool,
        is_app_limited: bool,
        now: Time,
    ) -> Sent {
        if self.in_flight == 0 {
            (self.progress.at, self.progress.sent_at) = (now, now);
        }
        self.in_flight += 1;
        self.departures.push_back((now, range.start));
        Sent {
            range,
            state: State::InFlight,
            is_repeat,
            at: now,
            progress: self.progress,
            is_app_limited,
        }
    }

    pub fn send(&mut self, range: Range<u64>, is_repeat: bool, is_app_limited: bool, now: Time) {
        let sent = self.depart(range, is_repeat, is_app_limited, now);
        self.segments.push_back(sent);
    }

    /// The first segment that is lost, which now leaves again.
    pub fn resend(&mut self, now: Time) -> Option<Range<u64>> {
        let start = self.lost.pop_first()?;
        let place = self.place_of(start);
        let range = self.segments[place].range.clone();
        self.segments[place] = self.depart(range.clone(), true, false, now);
        Some(range)
    }

    fn set_state(&mut self, place: usize, new: State) {
        let sent = &mut self.segments[place];
        match std::mem::replace(&mut sent.state, new) {
            State::InFlight => self.in_flight -= 1,
            State::Lost => _ = self.lost.remove(&sent.range.start),
            State::Delivered => self.sacked.remove(sent.range.clone()),
        }
        match new {
            State::InFlight => self.in_flight += 1,
            State::Lost => _ = self.lost.insert(sent.range.start),
            State::Delivered => {}
        }
    }

    /// Takes all before `acknowledged` and within `blocks` as arrived.
    pub fn acknowledge(
        &mut self,
        acknowledged: u64,
        blocks: impl Iterator<Item = Range<u64>>,
        least_rtt: Span,
        now: Time,
    ) -> Delivery {
        let (mut delivery, mut newest) = (Delivery::default(), None::<Sent>);
        let mut arrive = |board: &mut Self, place: usize| {
            let sent = board.segments[place].clone();
            if sent.state == State::Delivered {
                return;
            }
            board.set_state(place, State::Delivered);
            delivery.segments += 1;
            board.has_seen_reordering |= !sent.is_repeat && sent.range.end < board.highest_arrived;
            board.highest_arrived = board.highest_arrived.max(sent.range.end);
            // Sooner than that, it is the first copy that has arrived (section 6.2).
            if !sent.is_repeat || now - sent.at >= least_rtt {
                board.latest_arrived =
                    board.latest_arrived.max(((sent.at, sent.range.start), now - sent.at));
                newest = newest.take().filter(|newest| newest.at > sent.at).or(Some(sent));
            }
        };
        while let Some(first) =
            self.segments.front().filter(|first| first.range.end <= acknowledged)
        {
            if first.state == State::Delivered {
                self.sacked.remove(first.range.clone());
            }
            arrive(self, 0);
            self.segments.pop_front();
        }
        for block in blocks {
            let news: Vec<Range<u64>> = self.sacked.gaps(&block).collect();
            for gap in news {
                for place in self.place_of(gap.start)..self.place_of(gap.end) {
                    let range = self.segments[place].range.clone();
                    if range.end <= block.end {
                        arrive(self, place);
                        self.sacked.insert(range);
                    }
                }
            }
        }
        // The receiver has taken back what it said of this one.
        if self.segments.front().is_some_and(|first| first.state == State::Delivered) {
            self.set_state(0, State::Lost);
        }
        self.progress.delivered += u64::from(delivery.segments);
        let Some(Sent { at, progress: before, is_repeat, is_app_limited, .. }) = newest else {
            return delivery;
        };
        let interval = (at - before.sent_at).max(now - before.at);
        (self.progress.at, self.progress.sent_at) = (now, at);
        let count = (self.progress.delivered - before.delivered) as f64;
        Delivery {
            rtt: (!is_repeat).then(|| now - at),
            rate: (interval > Span::ZERO && interval >= least_rtt)
                .then(|| count / interval.as_seconds_f64()),
            delivered_before: before.delivered,
            is_app_limited,
            ..delivery
        }
    }

    /// For a receiver without SACK: the segment that a duplicate acknowledgment may stand for.
    pub fn guess_at_duplicate(&self) -> Option<Range<u64>> {
        let start =
            self.sacked.last().map_or(self.segments.front()?.range.end, |sacked| sacked.end);
        self.segments.get(self.place_of(start)).map(|sent| sent.range.clone())
    }

    /// Marks what left `patience` before a segment that has arrived. Gives the number of those,
    /// and when the next would be.
    pub fn detect_losses(&mut self, patience: Span, now: Time) -> (u32, Time) {
        let ((latest, rtt), mut count) = (self.latest_arrived, 0);
        while let Some(&(at, start)) =
            self.departures.front().filter(|&&departure| departure <= latest)
        {
            let place = self.place_of(start);
            let is_current = |sent: &Sent| {
                (sent.at, sent.range.start, sent.state) == (at, start, State::InFlight)
            };
            if self.segments.get(place).is_some_and(is_current) {
                if at + rtt + patience > now {
                    return (count, at + rtt + patience);
                }
                self.set_state(place, State::Lost);
                count += 1;
            }
            self.departures.pop_front();
        }
        (count, Time::NEVER)
    }

    /// After a timeout.
    pub fn lose_all(&mut self) {
        self.departures.clear();
        for place in 0..self.segments.len() {
            if self.segments[place].state == State::InFlight {
                self.set_state(place, State::Lost);
            }
        }
    }

    /// For a probe.
    pub fn lose_last(&mut self) {
        if let Some(place) = self.segments.iter().rposition(|sent| sent.state == State::InFlight) {
            self.set_state(place, State::Lost);
        }
    }

    /// Those that were taken for lost are only late.
    pub fn recall_losses(&mut self) {
        while let Some(&start) = self.lost.last() {
            let place = self.place_of(start);
            self.set_state(place, State::InFlight);
            self.departures.push_front((self.segments[place].at, start));
        }
    }

    /// Forgets all that is under way, which is to be cut into segments anew.
    pub fn clear(&mut self) {
        *self = Self { progress: self.progress, ..Self::default() };
    }
}
