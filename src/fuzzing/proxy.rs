//! Frames for the uplink's TCP proxy, whose servers are in memory. An input is parts: a [`Step`],
//! and a frame.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;

use super::frames::Step;
use super::sealing::{Handshake, header_of};
use super::{SEPARATOR, Target, parts, samples};
use crate::engine::Time;
use crate::node::{Proxy, Server};
use crate::wire::ip::Envelope;
use crate::wire::{MacAddr, tcp};

/// Segments for the uplink's proxy.
pub const PROXY: Target = Target { run, seeds };

/// Sends a greeting and then what it gets, until the client ends. Its port picks its faults.
struct Echo {
    port: u16,
    waiting: VecDeque<u8>,
    has_ended: bool,
}

impl Echo {
    fn at(address: SocketAddr) -> Option<Self> {
        let port = address.port();
        (port > 0).then(|| Self { port, waiting: vec![7; 5000].into(), has_ended: port == 1 })
    }
}

impl Read for Echo {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.waiting.is_empty() {
            true if self.port == 2 => Err(ErrorKind::ConnectionReset.into()),
            true if !self.has_ended => Err(ErrorKind::WouldBlock.into()),
            _ => self.waiting.read(bytes),
        }
    }
}

impl Write for Echo {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.port {
            3 => Err(ErrorKind::WouldBlock.into()),
            4 => Err(ErrorKind::BrokenPipe.into()),
            _ => self.waiting.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.waiting.flush()
    }
}

impl Server for Echo {
    fn has_answered(&self) -> io::Result<bool> {
        if self.port == 5 { Err(ErrorKind::ConnectionRefused.into()) } else { Ok(self.port != 6) }
    }

    fn end_writing(&mut self) {
        self.has_ended = true;
    }

    fn reset(self) {}
}

fn run(input: &[u8]) -> bool {
    let (mut proxy, mut handshake) = (Proxy::new(1500, MacAddr::zero()), Handshake::default());
    let (mut now, mut is_taken) = (Time::ZERO, false);
    for part in parts(input) {
        let (step, frame) = Step::read(part, &handshake);
        is_taken |= proxy.receive(&frame, now, Echo::at);
        for time in [now, now + step.wait] {
            now = time;
            assert!(proxy.advance(now, |_| true) > now, "the relay would spin");
        }
        for frame in proxy.outgoing.drain(..) {
            assert!(header_of(&frame).is_some_and(|header| tcp::is_intact(&header, &frame)));
            handshake.note(&frame);
        }
    }
    is_taken
}

fn seeds() -> Vec<Vec<u8>> {
    let ends = Envelope { source: [10, 0, 0, 1].into(), destination: [192, 0, 2, 1].into() };
    let input = |port| {
        let talk = samples::connection(&ends, port);
        talk.iter().map(|frame| Step::write(0, None, frame)).collect::<Vec<_>>().join(SEPARATOR)
    };
    (0..8).map(input).collect()
}
