//! The sending half of a connection: what to send when, and recovery by PRR (RFC 6937), tail loss
//! probes (RFC 8985 section 7) and timeouts. The FIN counts as one more byte.

use std::ops::Range;

use super::TcpSettings;
use super::congestion::{Ack, Congestion, INITIAL_WINDOW, Signal, Window};
use super::rtt::RoundTrip;
use super::scoreboard::Scoreboard;
use crate::engine::{Span, Time};

/// Linux's `tcp_retries2`.
const MOST_TIMEOUTS: u32 = 15;
/// WCDelAckT.
const LONGEST_ACK_DELAY: Span = Span::millis(200);
/// Between segments on a path that takes no time, where the clock would otherwise stand still.
const LEAST_GAP: Span = Span::micros(1);
const DUPLICATE_THRESHOLD: usize = 3;

/// An acknowledgment, in places of the stream.
pub(super) struct Report {
    pub acknowledged: u64,
    pub window: u64,
    pub blocks: [Option<Range<u64>>; 3],
    /// From a receiver without SACK: it says nothing new.
    pub is_duplicate: bool,
    pub echoes_congestion: bool,
    /// When the segment left that the receiver answers, to the millisecond.
    pub echoed_time: Option<Time>,
}

pub(super) struct Outgoing {
    pub range: Range<u64>,
    pub is_repeat: bool,
    /// The window has been reduced since the last new segment.
    pub tells_of_reduction: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub segments: u64,
    pub retransmissions: u64,
    pub delivered_segments: u64,
    pub delivered_bytes: u64,
    pub rtt: Option<Span>,
}

/// The time from a sign of congestion until all that was then under way has arrived.
#[derive(Clone, Copy, Debug)]
struct Episode {
    signal: Signal,
    until: u64,
    /// To go back to, if the first retransmission turns out to have been needless.
    before: Window,
    /// When that left, and its place in the stream.
    first_repeat: Option<(Time, u64)>,
    /// In segments: RecoverFS, prr_delivered and prr_out.
    flight: u32,
    delivered: u32,
    sent: u32,
}

#[derive(Debug)]
pub(super) struct Sender {
    pub segment_size: u64,
    /// How much there is to send, and whether a FIN follows it.
    pub written: u64,
    pub is_closed: bool,
    pub acknowledged: u64,
    next: u64,
    /// The most that `next` has been.
    pub highest: u64,
    window_end: u64,
    board: Scoreboard,
    pub rtt: RoundTrip,
    window: Window,
    congestion: Box<dyn Congestion>,
    episode: Option<Episode>,
    /// Each needless recovery makes it wait longer for a late segment.
    reordering_steps: u32,
    must_tell_of_reduction: bool,
    /// It ran out of data or of the receiver's window, until so many segments are delivered.
    app_limited_until: u64,
    paces: bool,
    paced_until: Time,
    is_held_by_pacing: bool,
    latest_departure: Time,
    loss_timer: Time,
    probe_timer: Time,
    /// One segment may go whatever the windows say.
    may_probe: bool,
    timeout: Time,
    timeouts: u32,
    pub tally: Tally,
}

impl Sender {
    pub fn new(settings: &TcpSettings, segment_size: u64) -> Self {
        Self {
            segment_size,
            written: 0,
            is_closed: false,
            acknowledged: 0,
            next: 0,
            highest: 0,
            window_end: 0,
            board: Scoreboard::default(),
            rtt: RoundTrip::default(),
            window: Window { size: INITIAL_WINDOW, threshold: f64::INFINITY },
            congestion: (settings.congestion.start)(),
            episode: None,
            reordering_steps: 1,
            must_tell_of_reduction: false,
            app_limited_until: 0,
            paces: settings.paces,
            paced_until: Time::ZERO,
            is_held_by_pacing: false,
            latest_departure: Time::ZERO,
            loss_timer: Time::NEVER,
            probe_timer: Time::NEVER,
            may_probe: false,
            timeout: Time::NEVER,
            timeouts: 0,
            tally: Tally::default(),
        }
    }

    fn end(&self) -> u64 {
        self.written + u64::from(self.is_closed)
    }

    /// Its FIN has been acknowledged.
    pub fn is_done(&self) -> bool {
        self.is_closed && self.acknowledged == self.end()
    }

    pub fn has_given_up(&self) -> bool {
        self.timeouts > MOST_TIMEOUTS
    }

    /// Sends no more than has left already.
    pub fn cut_short(&mut self) {
        (self.written, self.is_closed) = (self.written.min(self.highest), true);
    }

    /// The path has a smaller MTU: all that is under way goes again (RFC 1191 section 6.4).
    pub fn shrink_segments(&mut self, segment_size: u64) {
        if segment_size < self.segment_size {
            self.board.clear();
            (self.segment_size, self.next) = (segment_size, self.acknowledged);
        }
    }

    pub fn next_event(&self) -> Time {
        let pacing = if self.is_held_by_pacing { self.paced_until } else { Time::NEVER };
        self.loss_timer.min(self.probe_timer).min(self.timeout).min(pacing)
    }

    pub fn on_report(&mut self, report: Report, now: Time) {
        if report.acknowledged < self.acknowledged {
            return;
        }
        let (flight_before, has_advanced) =
            (self.board.in_flight, report.acknowledged > self.acknowledged);
        let window_end = report.acknowledged + report.window;
        let guess = (report.is_duplicate && !has_advanced && window_end == self.window_end)
            .then(|| self.board.guess_at_duplicate());
        self.tally.delivered_bytes +=
            report.acknowledged.min(self.written) - self.acknowledged.min(self.written);
        (self.acknowledged, self.window_end) = (report.acknowledged, window_end);
        self.next = self.next.max(self.acknowledged);
        let blocks = report.blocks.into_iter().chain(guess).flatten();
        let delivery = self.board.acknowledge(self.acknowledged, blocks, self.rtt.least, now);
        self.tally.delivered_segments += u64::from(delivery.segments);
        // Only the time stamp tells which copy of a repeated segment is answered (RFC 7323 section 4).
        let echoed = report.echoed_time.filter(|_| has_advanced || self.rtt.smoothed.is_none());
        self.tally.rtt = delivery.rtt.or(echoed.map(|sent| now - sent));
        self.tally.rtt.into_iter().for_each(|sample| self.rtt.add(sample));
        // A receiver that answers with a shut window is still there.
        if has_advanced || report.window == 0 {
            self.timeouts = if has_advanced { 0 } else { self.timeouts.min(MOST_TIMEOUTS / 2) };
        }
        if has_advanced {
            self.review_episode(report.echoed_time);
            self.restart_timers(now);
        }
        if report.echoes_congestion && self.episode.is_none() {
            self.begin_episode(Signal::Mark);
        }
        let newly_lost = self.detect_losses(now);
        let is_limited = delivery.is_app_limited && f64::from(2 * flight_before) < self.window.size;
        self.congestion.on_ack(
            &mut self.window,
            &Ack {
                now,
                delivery,
                delivered: self.board.delivered(),
                in_flight: self.board.in_flight,
                newly_lost,
                rtt: self.rtt,
                is_marked: report.echoes_congestion,
                is_recovering: self
                    .episode
                    .is_some_and(|episode| episode.signal != Signal::Timeout),
                may_grow: !is_limited
                    && self.episode.is_none_or(|episode| episode.signal == Signal::Timeout),
            },
        );
        self.reduce_in_proportion(delivery.segments, has_advanced && newly_lost == 0);
    }

    /// Ends an episode that is over, or that the first copy of a segment shows to have been a
    /// mistake (RFC 3522).
    fn review_episode(&mut self, echoed_time: Option<Time>) {
        let Some(episode) = &mut self.episode else {
            return;
        };
        let first_repeat = episode.first_repeat.take_if(|(_, start)| self.acknowledged > *start);
        if first_repeat
            .zip(echoed_time)
            .is_some_and(|((repeat, _), echoed)| echoed + Span::millis(1) <= repeat)
        {
            self.window = episode.before;
            self.board.recall_losses();
            self.board.has_seen_reordering |= episode.signal == Signal::Loss;
            self.reordering_steps += u32::from(episode.signal == Signal::Loss);
            self.episode = None;
        } else if self.acknowledged >= episode.until {
            if episode.signal != Signal::Timeout && !self.congestion.keeps_own_window() {
                self.window.size = self.window.threshold;
            }
            self.episode = None;
        }
    }

    fn begin_episode(&mut self, signal: Signal) {
        let before = self.episode.map_or(self.window, |episode| episode.before);
        // One episode lowers the threshold once.
        if self.episode.is_none() {
            self.window.threshold = self.congestion.threshold_after(signal, &self.window).max(2.0);
            self.must_tell_of_reduction = true;
        }
        let flight = (self.window.size as u32).max(1);
        self.episode = Some(Episode {
            signal,
            until: self.highest,
            before,
            first_repeat: self.episode.and_then(|episode| episode.first_repeat),
            flight,
            delivered: 0,
            sent: 0,
        });
    }

    fn detect_losses(&mut self, now: Time) -> u32 {
        let is_recovering = self.episode.is_some_and(|episode| episode.signal != Signal::Mark);
        // RFC 8985 section 6.2, step 4.
        let patience = match !self.board.has_seen_reordering
            && (is_recovering || self.board.sacked_count() >= DUPLICATE_THRESHOLD)
        {
            true => Span::ZERO,
            false => (Span::nanos(self.rtt.least.as_nanos() / 4) * self.reordering_steps)
                .min(self.rtt.smoothed.unwrap_or_default()),
        };
        let count;
        (count, self.loss_timer) = self.board.detect_losses(patience, now);
        if count > 0 && !is_recovering {
            match &mut self.episode {
                Some(episode) => episode.signal = Signal::Loss,
                None => self.begin_episode(Signal::Loss),
            }
        }
        count
    }

    fn reduce_in_proportion(&mut self, delivered: u32, may_slow_start: bool) {
        let Some(episode) =
            self.episode.as_mut().filter(|episode| episode.signal != Signal::Timeout)
        else {
            return;
        };
        if self.congestion.keeps_own_window() {
            return;
        }
        episode.delivered += delivered;
        let [flight, so_far, sent] =
            [self.board.in_flight, episode.delivered, episode.sent].map(f64::from);
        let threshold = self.window.threshold;
        let allowed = match flight > threshold {
            true => (so_far * threshold / f64::from(episode.flight)).ceil() - sent,
            false => (threshold - flight)
                .min((so_far - sent).max(delivered.into()) + f64::from(u8::from(may_slow_start))),
        };
        self.window.size = flight + allowed.max(if episode.sent == 0 { 1.0 } else { 0.0 });
    }

    fn restart_timers(&mut self, now: Time) {
        (self.timeout, self.probe_timer) = (Time::NEVER, Time::NEVER);
        if self.acknowledged < self.highest {
            self.timeout = now + self.rtt.timeout(self.timeouts);
            self.restart_probe_timer(now);
        }
    }

    fn restart_probe_timer(&mut self, now: Time) {
        if let Some(smoothed) = self
            .rtt
            .smoothed
            .filter(|_| self.episode.is_none_or(|episode| episode.signal == Signal::Mark))
        {
            let margin =
                if self.board.in_flight <= 1 { LONGEST_ACK_DELAY } else { Span::millis(2) };
            self.probe_timer = now + smoothed * 2 + margin;
        }
    }

    pub fn on_time(&mut self, now: Time) {
        if self.loss_timer <= now && self.detect_losses(now) > 0 {
            self.reduce_in_proportion(0, false);
        }
        if self.timeout <= now {
            self.timeouts += 1;
            (self.timeout, self.probe_timer) = (now + self.rtt.timeout(self.timeouts), Time::NEVER);
            self.may_probe = true;
            // With nothing under way or no window, it only asks whether that has opened.
            if !self.board.is_empty() && self.window_end > self.acknowledged {
                self.begin_episode(Signal::Timeout);
                self.window.size = 1.0;
            }
            self.board.lose_all();
        } else if self.probe_timer <= now {
            (self.probe_timer, self.may_probe) = (Time::NEVER, true);
            if self.new_range().is_none() {
                self.board.lose_last();
            }
            self.timeout = now + self.rtt.timeout(self.timeouts);
        }
    }

    /// A short segment waits for more of the receiver's window, unless nothing is under way.
    fn new_range(&self) -> Option<Range<u64>> {
        let wanted = (self.next + self.segment_size).min(self.written);
        let end = if wanted > self.window_end && self.board.is_empty() {
            self.window_end.max(self.next + u64::from(self.may_probe))
        } else {
            wanted
        };
        let fits = end <= self.window_end || self.board.is_empty();
        let end = if end == self.written { self.end() } else { end };
        (fits && end > self.next).then_some(self.next..end)
    }

    pub fn poll(&mut self, now: Time) -> Option<Outgoing> {
        self.is_held_by_pacing = false;
        let new = self.new_range();
        let has_room = f64::from(self.board.in_flight + 1) <= self.window.size.max(1.0);
        if !self.board.has_losses() && new.is_none() {
            self.may_probe = false;
            if has_room {
                self.app_limited_until =
                    self.board.delivered() + u64::from(self.board.in_flight) + 1;
            }
            if self.next < self.end() && self.timeout == Time::NEVER {
                self.timeout = now + self.rtt.timeout(self.timeouts);
            }
            return None;
        }
        if !std::mem::take(&mut self.may_probe) {
            self.is_held_by_pacing = has_room && now < self.paced_until;
            if !has_room || self.is_held_by_pacing {
                return None;
            }
            self.restart_if_idle(now);
        }
        let (range, is_repeat) = match self.board.resend(now) {
            Some(range) => (range, true),
            None => {
                let (range, is_repeat) = (new?, self.next < self.highest);
                self.board.send(
                    range.clone(),
                    is_repeat,
                    self.board.delivered() < self.app_limited_until,
                    now,
                );
                (self.next, self.highest) = (range.end, self.highest.max(range.end));
                if has_room {
                    self.restart_probe_timer(now);
                }
                (range, is_repeat)
            }
        };
        self.note_departure(range.start, is_repeat, now);
        let tells_of_reduction = !is_repeat && std::mem::take(&mut self.must_tell_of_reduction);
        Some(Outgoing { range, is_repeat, tells_of_reduction })
    }

    /// RFC 5681 section 4.1.
    fn restart_if_idle(&mut self, now: Time) {
        if self.board.is_empty() && now - self.latest_departure > self.rtt.timeout(0) {
            self.congestion.on_restart(&mut self.window);
        }
    }

    fn note_departure(&mut self, start: u64, is_repeat: bool, now: Time) {
        self.latest_departure = now;
        self.tally.segments += 1;
        self.tally.retransmissions += u64::from(is_repeat);
        if let Some(episode) = &mut self.episode {
            if is_repeat && episode.sent == 0 {
                episode.first_repeat.get_or_insert((now, start));
            }
            episode.sent += 1;
        }
        if self.timeout == Time::NEVER {
            self.timeout = now + self.rtt.timeout(self.timeouts);
        }
        if let Some(smoothed) = self.rtt.smoothed.filter(|_| self.paces) {
            // Linux's `tcp_pacing_ss_ratio` and `tcp_pacing_ca_ratio`.
            let gain = if self.window.size < self.window.threshold / 2.0 { 2.0 } else { 1.2 };
            let usual = gain * self.window.size.max(1.0) / smoothed.as_seconds_f64();
            self.paced_until =
                now + Span::from_seconds_f64(1.0 / self.congestion.pacing_rate().unwrap_or(usual));
        }
        if self.rtt.smoothed.is_some_and(|smoothed| smoothed < LEAST_GAP) {
            self.paced_until = self.paced_until.max(now + LEAST_GAP);
        }
    }
}
