//! One connection (RFC 9293): the handshake, the options, and sequence numbers. A connection that
//! has closed is forgotten at once: there is no TIME-WAIT.

use super::TcpSettings;
use super::receiver::Receiver;
use super::sender::{Report, Sender};
use crate::engine::{Span, Time};
use crate::wire::tcp::{self, Flags, Segment};

/// Linux's `tcp_syn_retries`.
const MOST_SYN_RETRIES: u32 = 6;
/// Section 3.7.1, and the least that Linux takes.
const UNSTATED_SEGMENT_SIZE: u16 = 536;
const LEAST_SEGMENT_SIZE: u16 = 48;
/// RFC 7323 section 2.3.
const LARGEST_SHIFT: u8 = 14;
const ECN_SETUP: u8 = Flags::ECE | Flags::CWR;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    SynSent,
    SynReceived,
    Open,
    Broken,
}

#[derive(Debug)]
pub(super) struct Connection {
    state: State,
    pub sender: Sender,
    receiver: Receiver,
    /// The sequence numbers of the first byte: ours, and the peer's.
    own_origin: u32,
    peer_origin: u32,
    /// What fits the MTU behind a TCP header with no options.
    largest_segment: u16,
    syn_due: Time,
    syns: u32,
    /// The sequence number for a reset to an older connection of the peer's.
    reset_due: Option<u32>,
    first_syn: Time,
    /// Ours and the peer's, if both scale.
    shifts: Option<[u8; 2]>,
    has_sack: bool,
    /// The peer's time stamp to echo, if both send them.
    recent_stamp: Option<u32>,
    acknowledged_to_peer: u64,
    has_ecn: bool,
    /// Every mark is echoed once (RFC 8257 section 3.2), not until the peer has slowed down.
    echoes_exactly: bool,
    echoes_congestion: bool,
    /// Where the peer's stream ends.
    peer_end: Option<u64>,
}

/// The place that a sequence number stands for, near a known one. `None` before the start.
pub(super) fn place(number: u32, origin: u32, near: u64) -> Option<u64> {
    near.checked_add_signed((number.wrapping_sub(origin).wrapping_sub(near as u32) as i32).into())
}

fn stamp(now: Time) -> u32 {
    (now.since_start().as_nanos() / 1_000_000) as u32
}

impl Connection {
    /// `syn` is the peer's, if it is the one that connects.
    pub fn new(
        settings: &TcpSettings,
        largest_segment: u16,
        own_origin: u32,
        syn: Option<&Segment>,
        now: Time,
    ) -> Self {
        let own_shift = (u64::BITS - (settings.window >> 16).leading_zeros()) as u8;
        let mut connection = Self {
            state: if syn.is_some() { State::SynReceived } else { State::SynSent },
            sender: Sender::new(settings, largest_segment.into()),
            receiver: Receiver::new(settings.window),
            own_origin,
            peer_origin: 0,
            largest_segment,
            syn_due: now,
            syns: 0,
            reset_due: None,
            first_syn: now,
            shifts: Some([own_shift, 0]),
            has_sack: true,
            recent_stamp: Some(0),
            acknowledged_to_peer: 0,
            has_ecn: settings.asks_for_ecn || syn.is_some(),
            echoes_exactly: settings.congestion.counts_marks,
            echoes_congestion: false,
            peer_end: None,
        };
        syn.into_iter().for_each(|syn| connection.agree(syn, ECN_SETUP));
        connection
    }

    fn agree(&mut self, syn: &Segment, ecn_flags: u8) {
        self.peer_origin = syn.sequence.wrapping_add(1);
        self.shifts = self
            .shifts
            .zip(syn.window_scale)
            .map(|([own, _], peer)| [own, peer.min(LARGEST_SHIFT)]);
        self.has_sack = syn.permits_sack;
        self.recent_stamp = syn.timestamps.map(|[own, _]| own);
        self.has_ecn &= syn.flags & ECN_SETUP == ecn_flags;
        self.limit_segments(syn.segment_size.unwrap_or(UNSTATED_SEGMENT_SIZE));
    }

    /// `largest` leaves out the options.
    pub fn limit_segments(&mut self, largest: u16) {
        let options = self.recent_stamp.map_or(0, |_| tcp::TIMESTAMPS_LENGTH as u16);
        let size = largest.max(LEAST_SEGMENT_SIZE).min(self.largest_segment);
        self.sender.shrink_segments(size.saturating_sub(options).max(1).into());
    }

    pub fn is_open(&self) -> bool {
        self.state == State::Open
    }

    /// The bytes that have come in order.
    pub fn received(&self) -> u64 {
        self.receiver.next.min(self.peer_end.unwrap_or(u64::MAX))
    }

    pub fn has_peer_closed(&self) -> bool {
        self.peer_end.is_some_and(|end| self.receiver.next > end)
    }

    pub fn is_broken(&self) -> bool {
        self.state == State::Broken || self.sender.has_given_up()
    }

    pub fn is_over(&self) -> bool {
        self.is_broken() || (self.sender.is_done() && self.has_peer_closed())
    }

    pub fn next_event(&self) -> Time {
        if self.is_open() {
            self.sender.next_event().min(self.receiver.ack_due)
        } else {
            self.syn_due
        }
    }

    pub fn receive(&mut self, segment: &Segment, is_marked: bool, now: Time) {
        let answers_syn = segment.has(Flags::ACK) && segment.acknowledgment == self.own_origin;
        let start = place(segment.sequence, self.peer_origin, self.receiver.next);
        if segment.has(Flags::RST) {
            let window = self.receiver.next..=self.receiver.next + self.receiver.window;
            let is_valid = if self.state == State::SynSent {
                answers_syn
            } else {
                start.is_some_and(|start| window.contains(&start))
            };
            if is_valid {
                self.state = State::Broken;
            }
            return;
        }
        match (self.state, segment.has(Flags::SYN)) {
            (State::SynSent, true) if answers_syn => {
                self.agree(segment, Flags::ECE);
                self.receiver.ack_due = now;
                self.open(now);
            }
            // Section 3.10.7.3.
            (State::SynSent, _) if segment.has(Flags::ACK) && !answers_syn => {
                return self.reset_due = Some(segment.acknowledgment);
            }
            (State::SynReceived, false) if answers_syn => self.open(now),
            (State::SynReceived, true) => return self.syn_due = now,
            // Our acknowledgment was lost, or this is a probe (RFC 5961 section 4).
            (State::Open, is_syn) if is_syn || start.is_none() => {
                return self.receiver.ack_due = now;
            }
            (State::Open, _) => {}
            _ => return,
        }
        if segment.has(Flags::ACK) {
            self.receive_acknowledgment(segment, now);
        }
        if let Some(start) = start.filter(|_| !segment.has(Flags::SYN)) {
            self.receive_data(start, segment, is_marked, now);
        }
    }

    fn open(&mut self, now: Time) {
        self.state = State::Open;
        if self.syns == 1 {
            self.sender.rtt.add(now - self.first_syn);
        }
    }

    fn receive_acknowledgment(&mut self, segment: &Segment, now: Time) {
        let own_place = |number| {
            place(number, self.own_origin, self.sender.acknowledged)
                .filter(|&place| place <= self.sender.highest)
        };
        let Some(acknowledged) = own_place(segment.acknowledgment) else {
            return;
        };
        let block = |sack: Option<[u32; 2]>| {
            let [start, end] = sack?.map(own_place);
            Some(start?.max(acknowledged)..end?).filter(|block| !block.is_empty())
        };
        let shift = self.shifts.filter(|_| !segment.has(Flags::SYN)).map_or(0, |[_, peer]| peer);
        let age = |[_, echoed]: [u32; 2]| {
            Span::millis(stamp(now).wrapping_sub(echoed).into())
                + Span::nanos(now.since_start().as_nanos() % 1_000_000)
        };
        let report = Report {
            acknowledged,
            window: u64::from(segment.window) << shift,
            blocks: segment.sacks.map(block),
            is_duplicate: !self.has_sack && segment.payload_length == 0,
            echoes_congestion: self.has_ecn && segment.has(Flags::ECE) && !segment.has(Flags::SYN),
            echoed_time: segment.timestamps.map(|stamps| now - age(stamps)),
        };
        self.sender.on_report(report, now);
    }

    fn receive_data(&mut self, start: u64, segment: &Segment, is_marked: bool, now: Time) {
        // RFC 7323 section 4.3.
        if let (Some(recent), Some([new, _])) = (&mut self.recent_stamp, segment.timestamps)
            && start <= self.acknowledged_to_peer
            && new.wrapping_sub(*recent) as i32 >= 0
        {
            *recent = new;
        }
        let end = start + segment.payload_length as u64;
        let is_last = segment.has(Flags::FIN) && end < self.receiver.next + self.receiver.window;
        if end > start || is_last {
            self.receiver.receive(start..end + u64::from(is_last), now);
            // RFC 3168 section 6.1.3.
            let is_latched =
                self.echoes_congestion && !self.echoes_exactly && !segment.has(Flags::CWR);
            self.echoes_congestion = self.has_ecn && (is_marked || is_latched);
        }
        if is_last {
            self.peer_end.get_or_insert(end);
        }
        let is_urgent =
            end > start && (self.echoes_exactly || is_marked || segment.has(Flags::CWR));
        let is_keep_alive =
            end == start && start + 1 == self.receiver.next && self.peer_end.is_none();
        if is_last || is_urgent || is_keep_alive {
            self.receiver.ack_due = now;
        }
    }

    /// A receive window as a segment other than a SYN has it.
    pub fn scaled(&self, window: u64) -> u16 {
        (window >> self.shifts.map_or(0, |[own, _]| own)).min(0xffff) as u16
    }

    /// Has an acknowledgment sent, though nothing new has come.
    pub fn acknowledge_at(&mut self, now: Time) {
        self.receiver.ack_due = now;
    }

    fn number_to_acknowledge(&self) -> u32 {
        self.peer_origin.wrapping_add(self.receiver.next as u32)
    }

    fn acknowledgment(&mut self, place: u64, now: Time) -> Segment {
        self.receiver.on_ack_sent();
        self.acknowledged_to_peer = self.receiver.next;
        Segment {
            sequence: self.own_origin.wrapping_add(place as u32),
            acknowledgment: self.number_to_acknowledge(),
            flags: Flags::ACK | if self.echoes_congestion { Flags::ECE } else { 0 },
            window: self.scaled(self.receiver.window),
            timestamps: self.recent_stamp.map(|recent| [stamp(now), recent]),
            ..Segment::default()
        }
    }

    fn poll_syn(&mut self, now: Time) -> Option<Segment> {
        if self.syn_due > now || self.state == State::Broken {
            return None;
        } else if self.syns > MOST_SYN_RETRIES {
            self.state = State::Broken;
            return None;
        }
        self.syn_due = now + self.sender.rtt.timeout(self.syns);
        self.syns += 1;
        let (ack, ecn) =
            if self.state == State::SynSent { (0, ECN_SETUP) } else { (Flags::ACK, Flags::ECE) };
        Some(Segment {
            sequence: self.own_origin.wrapping_sub(1),
            flags: Flags::SYN | ack | if self.has_ecn { ecn } else { 0 },
            window: self.receiver.window.min(0xffff) as u16,
            segment_size: Some(self.largest_segment),
            window_scale: self.shifts.map(|[own, _]| own),
            permits_sack: self.has_sack,
            ..self.acknowledgment(0, now)
        })
    }

    /// The next segment to send, without its ports, and whether a router may mark it.
    pub fn poll(&mut self, now: Time) -> Option<(Segment, bool)> {
        if let Some(sequence) = self.reset_due.take() {
            return Some((Segment { sequence, flags: Flags::RST, ..Segment::default() }, false));
        } else if !self.is_open() {
            return self.poll_syn(now).map(|syn| (syn, false));
        }
        self.sender.on_time(now);
        let is_ack_due = self.receiver.ack_due <= now;
        // A full segment has no room for SACK blocks.
        let has_blocks = is_ack_due && self.has_sack && self.receiver.has_gaps();
        if !has_blocks && let Some(outgoing) = self.sender.poll(now) {
            let (range, written) = (outgoing.range, self.sender.written);
            let mut segment = self.acknowledgment(range.start, now);
            segment.payload_length = (range.end.min(written) - range.start) as usize;
            for (flag, is_set) in [
                (Flags::FIN, range.end > written),
                (Flags::PSH, range.end >= written),
                (Flags::CWR, outgoing.tells_of_reduction && self.has_ecn),
            ] {
                segment.flags |= if is_set { flag } else { 0 };
            }
            // RFC 3168 section 6.1.5.
            return Some((
                segment,
                self.has_ecn && !outgoing.is_repeat && segment.payload_length > 0,
            ));
        }
        let mut segment = is_ack_due.then(|| self.acknowledgment(self.sender.highest, now))?;
        for (sack, block) in
            segment.sacks.iter_mut().zip(self.receiver.blocks().filter(|_| has_blocks))
        {
            *sack = Some(
                [block.start, block.end].map(|place| self.peer_origin.wrapping_add(place as u32)),
            );
        }
        Some((segment, false))
    }
}
