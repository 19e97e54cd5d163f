//! The thread between the uplink's adapter and passt, on which the [`Proxy`] runs.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::time::Duration;

use socket2::Socket;
use tokio::io::Interest;
use tokio::net::UnixStream;

use crate::engine::Time;
use crate::host::boot_time;
use crate::node::{Proxy, Side};

/// Beyond this, frames for a side that does not read are dropped.
const MOST_WAITING: usize = 16 << 20;
const LONGEST_FRAME: usize = 1 << 17;
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

/// Frames on a stream, each behind its length.
struct Stream {
    socket: UnixStream,
    read: Vec<u8>,
    waiting: VecDeque<Vec<u8>>,
    waiting_bytes: usize,
}

/// Returns when either socket closes. They are in the order of [`Side`].
pub(super) fn run(mut proxy: Proxy, sockets: [Socket; 2]) -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let [simulation, passt] = sockets.map(Stream::new);
        let (mut streams, start) = ([simulation?, passt?], boot_time());
        let (now, mut buffer) = (|| Time::after_start(boot_time() - start), vec![0; LONGEST_FRAME]);
        loop {
            for (stream, side) in streams.iter_mut().zip([Side::Simulation, Side::Passt]) {
                stream.read(&mut buffer, |frame| proxy.receive(side, frame, now()))?;
            }
            let moment = now();
            let wait =
                Duration::from_nanos((proxy.advance(moment).max(moment) - moment).as_nanos());
            for (stream, frames) in streams.iter_mut().zip(&mut proxy.outgoing) {
                stream.write(frames.drain(..))?;
            }
            tokio::select! {
                ready = streams[0].ready() => ready?,
                ready = streams[1].ready() => ready?,
                () = tokio::time::sleep(wait.min(LONGEST_SLEEP)) => {}
            }
            // Lets the runtime learn of the other socket while one is always ready.
            tokio::task::yield_now().await;
        }
    })
}

impl Stream {
    fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let socket = UnixStream::from_std(OwnedFd::from(socket).into())?;
        Ok(Self { socket, read: Vec::new(), waiting: VecDeque::new(), waiting_bytes: 0 })
    }

    async fn ready(&self) -> io::Result<()> {
        let interest = match self.waiting.is_empty() {
            true => Interest::READABLE,
            false => Interest::READABLE | Interest::WRITABLE,
        };
        self.socket.ready(interest).await.map(drop)
    }

    fn read(&mut self, buffer: &mut [u8], mut take: impl FnMut(&[u8])) -> io::Result<()> {
        match self.socket.try_read(buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            length => self.read.extend_from_slice(&buffer[..length?]),
        }
        let mut rest = &self.read[..];
        while let Some((length, after)) = rest.split_first_chunk() {
            let length = u32::from_be_bytes(*length) as usize;
            match after.split_at_checked(length) {
                _ if length > LONGEST_FRAME => return Err(ErrorKind::InvalidData.into()),
                Some((frame, after)) => {
                    take(frame);
                    rest = after;
                }
                None => break,
            }
        }
        self.read.drain(..self.read.len() - rest.len());
        Ok(())
    }

    /// One frame a call, so that passt never finds a length cut in two.
    fn write(&mut self, frames: impl Iterator<Item = Vec<u8>>) -> io::Result<()> {
        for frame in frames {
            if self.waiting_bytes < MOST_WAITING {
                let framed = [&(frame.len() as u32).to_be_bytes()[..], &frame].concat();
                self.waiting_bytes += framed.len();
                self.waiting.push_back(framed);
            }
        }
        while let Some(first) = self.waiting.front_mut() {
            let written = match self.socket.try_write(first) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                written => written?,
            };
            self.waiting_bytes -= written;
            first.drain(..written);
            if first.is_empty() {
                self.waiting.pop_front();
            }
        }
        Ok(())
    }
}
