//! The thread behind the uplink's adapter. TCP goes through the [`Proxy`], and the rest to passt.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::{Domain, Socket, Type};

use crate::engine::Time;
use crate::host::boot_time;
use crate::node::{Proxy, Server};

/// Beyond this, frames for a side that does not read are dropped.
const MOST_WAITING: usize = 16 << 20;
const LONGEST_FRAME: usize = 1 << 17;
const DNS_PORT: u16 = 53;

/// Frames on a stream, each behind its length.
struct Stream {
    socket: Socket,
    read: Vec<u8>,
    waiting: VecDeque<Vec<u8>>,
    waiting_bytes: usize,
}

impl Server for Socket {
    fn has_answered(&self) -> io::Result<bool> {
        self.take_error()?.map_or(Ok(self.peer_addr().is_ok()), Err)
    }

    fn end_writing(&mut self) {
        // If the connection has failed, reading says so.
        _ = self.shutdown(Shutdown::Write);
    }

    fn reset(self) {
        _ = self.set_linger(Some(Duration::ZERO));
    }
}

/// What the uplink's own address stands for, as it does in passt.
#[derive(Clone, Copy)]
pub(super) struct Machine {
    pub address: Ipv4Addr,
    pub name_server: Option<Ipv4Addr>,
}

impl Machine {
    fn connect(self, mut server: SocketAddr) -> Option<Socket> {
        if server.ip().is_loopback() || server.ip().is_unspecified() {
            return None;
        } else if server.ip() == self.address {
            let name_server = self.name_server.filter(|_| server.port() == DNS_PORT);
            server.set_ip(name_server.unwrap_or(Ipv4Addr::LOCALHOST).into());
        }
        let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None).ok()?;
        socket.set_tcp_nodelay(true).ok()?;
        match socket.connect(&server.into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => None,
            _ => Some(socket),
        }
    }
}

/// Returns when the adapter's socket or passt's closes.
pub(super) fn run(
    mut proxy: Proxy<Socket>,
    machine: Machine,
    sockets: [Socket; 2],
) -> io::Result<()> {
    let [adapter, passt] = sockets.map(Stream::new);
    let (mut adapter, mut passt, start) = (adapter?, passt?, boot_time());
    let now = || Time::after_start(boot_time() - start);
    let (mut buffer, mut for_passt, mut ready) =
        (vec![0; LONGEST_FRAME], Vec::new(), BTreeSet::new());
    loop {
        adapter.read(&mut buffer, |frame| {
            if !proxy.receive(frame, now(), |server| machine.connect(server)) {
                for_passt.push(frame.to_vec());
            }
        })?;
        passt.read(&mut buffer, |frame| proxy.outgoing.push(frame.to_vec()))?;
        let moment = now();
        let next = proxy.advance(moment, |server| ready.contains(&server.as_raw_fd()));
        adapter.write(proxy.outgoing.drain(..))?;
        passt.write(for_passt.drain(..))?;

        let streams =
            [&adapter, &passt].map(|stream| (&stream.socket, [true, !stream.waiting.is_empty()]));
        let wishes: Vec<_> = streams.into_iter().chain(proxy.wishes()).collect();
        ready = wait(&wishes, (next.max(moment) - moment).as_nanos().div_ceil(1_000_000))?;
    }
}

/// Gives the descriptors that can be read or written, as wished, or that have failed.
fn wait(wishes: &[(&Socket, [bool; 2])], milliseconds: u64) -> io::Result<BTreeSet<i32>> {
    let flag = |is_wished: bool, flag| if is_wished { flag } else { PollFlags::empty() };
    let mut entries: Vec<_> = (wishes.iter())
        .map(|(socket, [read, write])| {
            PollFd::new(
                socket.as_fd(),
                flag(*read, PollFlags::POLLIN) | flag(*write, PollFlags::POLLOUT),
            )
        })
        .collect();
    match poll(&mut entries, PollTimeout::try_from(milliseconds).unwrap_or(PollTimeout::MAX)) {
        Ok(_) | Err(Errno::EINTR) => {}
        Err(error) => return Err(error.into()),
    }
    let ready = entries.iter().filter(|entry| entry.any() != Some(false));
    Ok(ready.map(|entry| entry.as_fd().as_raw_fd()).collect())
}

impl Stream {
    fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        Ok(Self { socket, read: Vec::new(), waiting: VecDeque::new(), waiting_bytes: 0 })
    }

    fn read(&mut self, buffer: &mut [u8], mut take: impl FnMut(&[u8])) -> io::Result<()> {
        match self.socket.read(buffer) {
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
            let written = match self.socket.write(first) {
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

/// The frames on a stream, up to its end or a fault. `wait` is called after each read.
#[cfg(any(test, fuzzing))]
pub(crate) fn read_as_relay(socket: Socket, wait: &mut dyn FnMut()) -> Vec<Vec<u8>> {
    let mut stream = Stream::new(socket).expect("it is open");
    let (mut buffer, mut frames) = (vec![0; LONGEST_FRAME], Vec::new());
    while stream.read(&mut buffer, |frame| frames.push(frame.to_vec())).is_ok() {
        wait();
    }
    frames
}
