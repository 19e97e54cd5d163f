//! One connection through the proxy. Both halves have the same sequence numbers. That to passt is
//! as plain as can be: it takes bytes only in order, and after a loss sends them all again.

use std::collections::VecDeque;
use std::ops::Range;

use super::super::TcpSettings;
use super::super::connection::{Connection, place};
use super::{Outlet, Side};
use crate::engine::{Span, Time};
use crate::wire::tcp::{Flags, Segment};

/// The most that is taken from either side before the other has it.
const UPLOAD_WINDOW: usize = 4 << 20;
const DOWNLOAD_WINDOW: usize = 1 << 20;
const SHIFT_FOR_PASST: u8 = 5;
/// A Unix socket takes so much in one piece.
const SEGMENT_FOR_PASST: u16 = 16_000;
/// passt drops what its own socket, or ours, has no room for.
const PATIENCE_WITH_PASST: Span = Span::millis(50);
/// Long enough to answer a repeated FIN.
const LINGER: Span = Span::seconds(30);

#[derive(Debug)]
pub(super) struct Flow {
    syn: Segment,
    largest_segment: u16,
    has_asked_passt: bool,
    /// Once the server has answered.
    open: Option<Open>,
    pub heard: Time,
    pub forgotten_at: Time,
}

#[derive(Debug)]
struct Open {
    connection: Connection,
    /// The sequence numbers of the first byte up, and down.
    origins: [u32; 2],
    /// From the first byte that the client has not acknowledged.
    download: VecDeque<u8>,
    /// From the first byte that passt has not, with zeros for those that are still missing.
    upload: VecDeque<u8>,
    /// Places in the upload, in which the FIN counts as a byte.
    passt_has: u64,
    sent_to_passt: u64,
    passt_takes_until: u64,
    passt_shift: u8,
    /// When to send passt again what it has not acknowledged.
    repeat_at: Time,
    /// When to repeat our acknowledgment, in case the end of a burst of passt's was lost.
    remind_at: Time,
    /// The last acknowledgment and window that passt was told, and the client's window.
    told_passt: Option<(u32, u16)>,
    told_client: usize,
    is_reset_by_passt: bool,
}

impl Flow {
    pub fn new(syn: Segment, largest_segment: u16, now: Time) -> Self {
        // The real path knows nothing of the marks on the simulated one.
        let syn = Segment { flags: Flags::SYN, ..syn };
        Self {
            syn,
            largest_segment,
            has_asked_passt: false,
            open: None,
            heard: now,
            forgotten_at: Time::NEVER,
        }
    }

    pub fn began_with(&self, syn: &Segment) -> bool {
        self.syn.sequence == syn.sequence && self.forgotten_at == Time::NEVER
    }

    pub fn limit_segments(&mut self, largest: u16) {
        self.open.iter_mut().for_each(|open| open.connection.limit_segments(largest));
    }

    pub fn next_event(&self) -> Time {
        let open = self.open.as_ref().filter(|_| self.forgotten_at == Time::NEVER);
        open.map_or(self.forgotten_at, |open| {
            open.connection.next_event().min(open.repeat_at).min(open.remind_at)
        })
    }

    pub fn receive(
        &mut self,
        from: Side,
        segment: &Segment,
        payload: &[u8],
        now: Time,
        outlet: &mut Outlet<'_>,
    ) {
        self.heard = now;
        match (&mut self.open, from) {
            (Some(open), Side::Simulation) => {
                open.receive_from_client(segment, payload, now, outlet.share)
            }
            (Some(open), Side::Passt) => {
                open.receive_from_passt(segment, payload, now, outlet.share)
            }
            (None, _) if segment.has(Flags::RST) => {
                self.abort(outlet);
                self.forgotten_at = now;
            }
            (None, Side::Passt) if segment.has(Flags::SYN) => {
                self.open = Some(Open::new(&self.syn, segment, self.largest_segment, now));
            }
            (None, _) if !std::mem::replace(&mut self.has_asked_passt, true) => {
                let syn = Segment {
                    sequence: self.syn.sequence,
                    flags: Flags::SYN,
                    window: u16::MAX,
                    segment_size: Some(SEGMENT_FOR_PASST),
                    window_scale: Some(SHIFT_FOR_PASST),
                    ..Segment::default()
                };
                outlet.send(Side::Passt, syn, &[]);
            }
            (None, _) => {}
        }
    }

    /// Resets both halves, unless they have ended.
    pub fn abort(&mut self, outlet: &mut Outlet<'_>) {
        let first = self.syn.sequence.wrapping_add(1);
        let (up, down) = self.open.take().map_or((first, 0), |open| {
            (
                first.wrapping_add(open.passt_has as u32),
                open.origins[1].wrapping_add(open.connection.sender.highest as u32),
            )
        });
        let reset = |sequence, acknowledgment| Segment {
            sequence,
            acknowledgment,
            flags: Flags::RST | Flags::ACK,
            ..Segment::default()
        };
        if self.forgotten_at == Time::NEVER {
            outlet.send(Side::Simulation, reset(down, up), &[]);
            outlet.send(Side::Passt, reset(up, down), &[]);
        }
    }

    pub fn advance(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        let Some(open) = &mut self.open else {
            return;
        };
        if !open.is_reset_by_passt {
            open.send_to_passt(now, outlet);
        }
        if !open.connection.is_broken() {
            open.send_to_client(now, outlet);
        }
        let (connection, sender) = (&open.connection, &open.connection.sender);
        // What the server sent before its reset still arrives.
        let is_drained = sender.acknowledged >= sender.written + u64::from(sender.is_closed);
        if connection.is_broken() || (open.is_reset_by_passt && is_drained && !connection.is_over())
        {
            self.abort(outlet);
            self.forgotten_at = now;
        } else if connection.is_over()
            && (open.is_reset_by_passt || open.passt_has > connection.received())
        {
            (open.download, open.upload) = Default::default();
            self.forgotten_at = self.forgotten_at.min(now + LINGER);
        }
    }
}

fn copy_of(bytes: &VecDeque<u8>, range: Range<usize>) -> Vec<u8> {
    bytes.range(range).copied().collect()
}

impl Open {
    fn new(syn: &Segment, answer: &Segment, largest_segment: u16, now: Time) -> Self {
        let origins = [syn, answer].map(|segment| segment.sequence.wrapping_add(1));
        let settings = TcpSettings { window: UPLOAD_WINDOW as u64, ..TcpSettings::default() };
        Self {
            connection: Connection::new(&settings, largest_segment, origins[1], Some(syn), now),
            origins,
            download: VecDeque::new(),
            upload: VecDeque::new(),
            passt_has: 0,
            sent_to_passt: 0,
            passt_takes_until: answer.window.into(),
            passt_shift: answer.window_scale.unwrap_or(0).min(14),
            repeat_at: Time::NEVER,
            remind_at: Time::NEVER,
            told_passt: None,
            told_client: UPLOAD_WINDOW,
            is_reset_by_passt: false,
        }
    }

    fn receive_from_client(&mut self, segment: &Segment, payload: &[u8], now: Time, share: usize) {
        let (received, mut segment) = (self.connection.received(), *segment);
        let start =
            place(segment.sequence, self.origins[0], received).filter(|_| !payload.is_empty());
        if let Some(start) = start.filter(|start| start + payload.len() as u64 > received) {
            let new = &payload[received.saturating_sub(start) as usize..];
            let at = start.max(received).saturating_sub(self.passt_has) as usize;
            if at + new.len() <= UPLOAD_WINDOW.min(share).max(self.upload.len()) {
                self.upload.resize(self.upload.len().max(at + new.len()), 0);
                self.upload.range_mut(at..).zip(new).for_each(|(place, byte)| *place = *byte);
            } else {
                (segment.payload_length, segment.flags) = (0, segment.flags & !Flags::FIN);
                self.connection.acknowledge_at(now);
            }
        }
        self.connection.receive(&segment, false, now);
        let sender = &self.connection.sender;
        let unacknowledged = sender.written.saturating_sub(sender.acknowledged) as usize;
        self.download.drain(..self.download.len() - unacknowledged);
    }

    fn receive_from_passt(&mut self, segment: &Segment, payload: &[u8], now: Time, share: usize) {
        if segment.has(Flags::RST) {
            (self.is_reset_by_passt, self.repeat_at, self.remind_at) =
                (true, Time::NEVER, Time::NEVER);
        }
        if self.is_reset_by_passt || segment.has(Flags::SYN) {
            return;
        }
        let has = place(segment.acknowledgment, self.origins[0], self.passt_has);
        let possible = self.passt_has..=self.upload_end();
        if let Some(has) = has.filter(|has| segment.has(Flags::ACK) && possible.contains(has)) {
            if has > self.passt_has {
                self.upload.drain(..self.upload.len().min((has - self.passt_has) as usize));
                (self.passt_has, self.repeat_at) = (has, Time::NEVER);
            }
            self.sent_to_passt = self.sent_to_passt.max(has);
            self.passt_takes_until = has + (u64::from(segment.window) << self.passt_shift);
        }

        let sender = &mut self.connection.sender;
        let start = place(segment.sequence, self.origins[1], sender.written).unwrap_or(u64::MAX);
        let seen = sender.written.checked_sub(start).filter(|_| !sender.is_closed);
        let new = seen.and_then(|seen| payload.get(seen as usize..));
        if let Some(new) =
            new.filter(|new| self.download.len() + new.len() <= share + DOWNLOAD_WINDOW)
        {
            self.download.extend(new);
            sender.written += new.len() as u64;
            sender.is_closed = segment.has(Flags::FIN);
        } else if segment.has(Flags::FIN) {
            self.told_passt = None;
        }
        if !payload.is_empty() {
            // After a gap it must go back soon, but once is enough for all the rest of its burst.
            self.remind_at = match new {
                Some(_) => now + PATIENCE_WITH_PASST,
                None => self.remind_at.min(now + Span::millis(1)),
            };
        }
    }

    fn upload_end(&self) -> u64 {
        self.connection.received() + u64::from(self.connection.has_peer_closed())
    }

    fn send_to_passt(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        let sender = &self.connection.sender;
        let unsent = sender.written.saturating_sub(sender.highest) as usize;
        let room = DOWNLOAD_WINDOW
            .saturating_sub(unsent)
            .min(outlet.share.saturating_sub(self.download.len()));
        // In whole segments, so that it is not told of every byte.
        let room = room - room % usize::from(SEGMENT_FOR_PASST);
        let acknowledgment =
            self.origins[1].wrapping_add((sender.written + u64::from(sender.is_closed)) as u32);
        let (window, origin) = ((room >> SHIFT_FOR_PASST) as u16, self.origins[0]);
        let segment = |place: u64, flags| Segment {
            sequence: origin.wrapping_add(place as u32),
            acknowledgment,
            flags: Flags::ACK | flags,
            window,
            ..Segment::default()
        };
        if self.told_passt != Some((acknowledgment, window)) || self.remind_at <= now {
            self.told_passt = Some((acknowledgment, window));
            self.remind_at = if self.remind_at <= now { Time::NEVER } else { self.remind_at };
            outlet.send(Side::Passt, segment(self.sent_to_passt, 0), &[]);
        }

        if self.repeat_at <= now {
            // With its window shut, a byte asks whether that has opened.
            self.passt_takes_until = self.passt_takes_until.max(self.passt_has + 1);
            (self.sent_to_passt, self.repeat_at) = (self.passt_has, Time::NEVER);
        }
        let received = self.connection.received();
        let end = received.min(self.passt_takes_until).min(self.passt_has + DOWNLOAD_WINDOW as u64);
        while self.sent_to_passt < end {
            let (start, length) =
                (self.sent_to_passt, (end - self.sent_to_passt).min(SEGMENT_FOR_PASST.into()));
            let at = (start - self.passt_has) as usize;
            outlet.send(
                Side::Passt,
                segment(start, 0),
                &copy_of(&self.upload, at..at + length as usize),
            );
            self.sent_to_passt += length;
        }
        // It would take a FIN even if it had dropped the bytes before.
        if self.connection.has_peer_closed()
            && self.passt_has == received
            && self.sent_to_passt == received
        {
            outlet.send(Side::Passt, segment(received, Flags::FIN), &[]);
            self.sent_to_passt += 1;
        }
        if self.passt_has < self.upload_end() {
            self.repeat_at = self.repeat_at.min(now + PATIENCE_WITH_PASST);
        }
    }

    fn send_to_client(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        let waiting = self.connection.received().saturating_sub(self.passt_has) as usize;
        let room = UPLOAD_WINDOW.min(outlet.share).saturating_sub(waiting);
        if room > 2 * self.told_client {
            self.connection.acknowledge_at(now);
        }
        while let Some((mut segment, _)) = self.connection.poll(now) {
            if !segment.has(Flags::SYN) {
                segment.window = self.connection.scaled(room as u64);
            }
            self.told_client = room;
            let mut payload = Vec::new();
            if segment.payload_length > 0 {
                let first =
                    self.origins[1].wrapping_add(self.connection.sender.acknowledged as u32);
                let at = segment.sequence.wrapping_sub(first) as i32 as isize;
                // The beginning of a repeated segment may have been acknowledged.
                let [start, end] =
                    [at, at + segment.payload_length as isize].map(|at| at.max(0) as usize);
                segment.sequence = first.wrapping_add(start as u32);
                payload = copy_of(&self.download, start..end);
            }
            outlet.send(Side::Simulation, segment, &payload);
        }
    }
}
