//! One connection through the proxy: a [`Connection`] to the client, and the bytes that it counts.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};

use super::super::TcpSettings;
use super::super::connection::{Connection, place};
use super::{Outlet, Server};
use crate::engine::{Span, Time};
use crate::wire::tcp::{Flags, Segment};

/// The most that is taken from either side before the other can have it.
const UPLOAD_WINDOW: usize = 4 << 20;
const READ_AHEAD: u64 = 128 << 10;
/// Long enough to answer a repeated FIN.
const LINGER: Span = Span::seconds(30);

pub(super) struct Flow<S> {
    syn: Segment,
    largest_segment: u16,
    /// `None` once both directions have ended.
    server: Option<S>,
    /// Once the server has answered.
    open: Option<Open>,
    pub heard: Time,
    pub forgotten_at: Time,
}

struct Open {
    connection: Connection,
    /// The sequence numbers of the first byte up, and down.
    origins: [u32; 2],
    /// From the first byte that the client has not acknowledged.
    download: VecDeque<u8>,
    /// From the first byte that the server has not taken, with zeros for those that are missing.
    upload: VecDeque<u8>,
    uploaded: u64,
    /// The window that the client was last told.
    room: usize,
    has_written_all: bool,
    has_read_all: bool,
    has_server_failed: bool,
}

impl<S: Server> Flow<S> {
    /// With no `server`, it refuses the client.
    pub fn new(syn: Segment, server: Option<S>, largest_segment: u16, now: Time) -> Self {
        // Without ECN: the real path knows nothing of the marks on the simulated one.
        let syn = Segment { flags: Flags::SYN, ..syn };
        Self { syn, largest_segment, server, open: None, heard: now, forgotten_at: Time::NEVER }
    }

    pub fn began_with(&self, syn: &Segment) -> bool {
        self.syn.sequence == syn.sequence && self.forgotten_at == Time::NEVER
    }

    pub fn limit_segments(&mut self, largest: u16) {
        self.open.iter_mut().for_each(|open| open.connection.limit_segments(largest));
    }

    pub fn next_event(&self) -> Time {
        let open = self.open.as_ref().filter(|_| self.forgotten_at == Time::NEVER);
        open.map_or(self.forgotten_at, |open| open.connection.next_event())
    }

    /// The server, and whether there is room to read from it and anything to write to it.
    pub fn wishes(&self, share: usize) -> Option<(&S, [bool; 2])> {
        let wishes = |open: &Open| [open.wants_to_read(share), open.waiting() > 0];
        Some((self.server.as_ref()?, self.open.as_ref().map_or([false, true], wishes)))
    }

    pub fn receive(
        &mut self,
        segment: &Segment,
        payload: &[u8],
        now: Time,
        outlet: &mut Outlet<'_>,
    ) {
        self.heard = now;
        match &mut self.open {
            Some(open) => open.receive(segment, payload, now, outlet.share),
            None if segment.has(Flags::RST) => self.server = None,
            None => {}
        }
        self.advance(now, outlet);
    }

    /// Resets both sides, unless they have ended.
    pub fn abort(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        self.server.take().into_iter().for_each(S::reset);
        let (received, sequence) = self.open.take().map_or((0, 0), |open| {
            let highest = open.connection.sender.highest;
            (open.connection.received(), open.origins[1].wrapping_add(highest as u32))
        });
        if std::mem::replace(&mut self.forgotten_at, now) == Time::NEVER {
            let acknowledgment = self.syn.sequence.wrapping_add(1).wrapping_add(received as u32);
            let flags = Flags::RST | Flags::ACK;
            outlet.send(Segment { sequence, acknowledgment, flags, ..Segment::default() }, &[]);
        }
    }

    pub fn advance(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        let open = match (&mut self.open, self.server.as_ref()) {
            (Some(open), _) => open,
            (unopened, server) => match server.map(S::has_answered) {
                Some(Ok(true)) => unopened.insert(Open::new(&self.syn, self.largest_segment, now)),
                Some(Ok(false)) => return,
                _ => return self.abort(now, outlet),
            },
        };
        if !open.connection.is_broken() {
            self.server.iter_mut().for_each(|server| open.exchange(server, outlet.share));
            open.send(now, outlet);
        }
        let (connection, sender) = (&open.connection, &open.connection.sender);
        // What the server sent before its reset still arrives.
        let is_drained = open.has_read_all && sender.acknowledged >= sender.written;
        if connection.is_broken() || (open.has_server_failed && is_drained) {
            self.abort(now, outlet);
        } else if connection.is_over() && open.has_written_all && self.server.take().is_some() {
            (open.download, open.upload) = Default::default();
            self.forgotten_at = now + LINGER;
        }
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Open {
    fn new(syn: &Segment, largest_segment: u16, now: Time) -> Self {
        // The clock of RFC 9293 section 3.4.1.
        let origins = [syn.sequence.wrapping_add(1), (now.since_start().as_nanos() / 4000) as u32];
        let settings = TcpSettings { window: UPLOAD_WINDOW as u64, ..TcpSettings::default() };
        Self {
            connection: Connection::new(&settings, largest_segment, origins[1], Some(syn), now),
            origins,
            download: VecDeque::new(),
            upload: VecDeque::new(),
            uploaded: 0,
            room: UPLOAD_WINDOW,
            has_written_all: false,
            has_read_all: false,
            has_server_failed: false,
        }
    }

    /// The bytes that have come in order, and that the server is still to take.
    fn waiting(&self) -> usize {
        match self.has_written_all {
            true => 0,
            false => self.connection.received().saturating_sub(self.uploaded) as usize,
        }
    }

    fn wants_to_read(&self, share: usize) -> bool {
        let sender = &self.connection.sender;
        !self.has_read_all
            && sender.written < sender.highest + READ_AHEAD
            && self.download.len() < share
    }

    fn receive(&mut self, segment: &Segment, payload: &[u8], now: Time, share: usize) {
        let (received, mut segment) = (self.connection.received(), *segment);
        let start =
            place(segment.sequence, self.origins[0], received).filter(|_| !payload.is_empty());
        if let Some(start) = start.filter(|start| start + payload.len() as u64 > received) {
            let new = &payload[received.saturating_sub(start) as usize..];
            let at = start.max(received).saturating_sub(self.uploaded) as usize;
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

    fn exchange(&mut self, server: &mut impl Server, share: usize) {
        while self.waiting() > 0 {
            let (first, _) = self.upload.as_slices();
            match server.write(&first[..first.len().min(self.waiting())]) {
                Ok(length @ 1..) => {
                    self.upload.drain(..length);
                    self.uploaded += length as u64;
                }
                Err(error) if is_passing(&error) => break,
                _ => (self.has_written_all, self.has_server_failed) = (true, true),
            }
        }
        if !self.has_written_all && self.waiting() == 0 && self.connection.has_peer_closed() {
            server.end_writing();
            self.has_written_all = true;
        }
        let mut bytes = [0; 16 << 10];
        while self.wants_to_read(share) {
            match server.read(&mut bytes) {
                Ok(length @ 1..) => {
                    self.download.extend(&bytes[..length]);
                    self.connection.sender.written += length as u64;
                }
                Err(error) if is_passing(&error) => break,
                end => {
                    self.has_server_failed |= end.is_err();
                    self.has_read_all = true;
                    self.connection.sender.is_closed = !self.has_server_failed;
                }
            }
        }
    }

    fn send(&mut self, now: Time, outlet: &mut Outlet<'_>) {
        let room = UPLOAD_WINDOW.min(outlet.share).saturating_sub(self.waiting());
        if room > 2 * self.room {
            self.connection.acknowledge_at(now);
        }
        while let Some((mut segment, _)) = self.connection.poll(now) {
            if !segment.has(Flags::SYN) {
                segment.window = self.connection.scaled(room as u64);
            }
            self.room = room;
            let mut payload = Vec::new();
            if segment.payload_length > 0 {
                let first =
                    self.origins[1].wrapping_add(self.connection.sender.acknowledged as u32);
                let at = segment.sequence.wrapping_sub(first) as i32 as isize;
                // The beginning of a repeated segment may have been acknowledged.
                let [start, end] =
                    [at, at + segment.payload_length as isize].map(|at| at.max(0) as usize);
                segment.sequence = first.wrapping_add(start as u32);
                payload.extend(self.download.range(start..end));
            }
            outlet.send(segment, &payload);
        }
    }
}
