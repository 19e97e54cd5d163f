//! Frames for a socket: kept so that one system call writes many, and while the peer is slow.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{MsgFlags, send};
use socket2::SockAddr;

use super::Outcomes;
use super::inbox::LENGTH_FIELD;
use crate::wire::Encoded;

/// About what a TAP's ring holds of full frames.
const MOST_BYTES: usize = 1 << 20;
const BATCH: usize = 32;

pub(super) struct Outbox {
    is_stream: bool,
    peer: Option<SockAddr>,
    bytes: Vec<u8>,
    /// Those before it have been written.
    start: usize,
    frames: VecDeque<Waiting>,
}

struct Waiting {
    /// What is left of it.
    length: usize,
    packets: u64,
}

impl Outbox {
    pub fn of_messages(peer: Option<SockAddr>) -> Self {
        Self { is_stream: false, peer, bytes: Vec::new(), start: 0, frames: VecDeque::new() }
    }

    pub fn of_stream() -> Self {
        Self { is_stream: true, ..Self::of_messages(None) }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn has_whole_batches(&self) -> bool {
        self.frames.len().is_multiple_of(BATCH)
    }

    /// False if there is no room.
    pub fn push(&mut self, frame: &Encoded<'_>, packets: u64) -> bool {
        if self.start > MOST_BYTES || self.frames.is_empty() {
            self.bytes.drain(..std::mem::take(&mut self.start));
        }
        let before = self.bytes.len();
        if before - self.start + frame.len() > MOST_BYTES {
            return false;
        }
        if self.is_stream {
            let field: [u8; LENGTH_FIELD] = (frame.len() as u32).to_be_bytes();
            self.bytes.extend(field);
        }
        frame.pieces().iter().for_each(|piece| self.bytes.extend_from_slice(piece));
        self.frames.push_back(Waiting { length: self.bytes.len() - before, packets });
        true
    }

    /// Writes until the socket is full. True if nothing is left.
    pub fn flush(&mut self, socket: BorrowedFd<'_>, outcomes: &mut Outcomes) -> bool {
        while let Some(first) = self.frames.front() {
            let written = match self.is_stream {
                true => send(socket.as_raw_fd(), &self.bytes[self.start..], MsgFlags::MSG_NOSIGNAL),
                false => self.send_messages(socket),
            };
            match written {
                Err(Errno::EAGAIN) => return false,
                Ok(length) => outcomes.note(Ok(()), self.advance(length)),
                Err(cause) => outcomes.note(Err(cause), self.advance(first.length)),
            }
        }
        true
    }

    /// Gives the number of wire packets that were waiting.
    pub fn clear(&mut self) -> u64 {
        self.advance(self.bytes.len() - self.start)
    }

    /// Gives the number of wire packets that are now behind it.
    fn advance(&mut self, mut length: usize) -> u64 {
        self.start += length;
        let mut packets = 0;
        while let Some(frame) = self.frames.pop_front_if(|frame| frame.length <= length) {
            (length, packets) = (length - frame.length, packets + frame.packets);
        }
        if let Some(frame) = self.frames.front_mut() {
            frame.length -= length;
        }
        packets
    }

    /// Gives the bytes of the frames that were taken. An error is the first frame's.
    fn send_messages(&self, socket: BorrowedFd<'_>) -> Result<usize, Errno> {
        let (count, mut rest) = (self.frames.len().min(BATCH), &self.bytes[self.start..]);
        let mut buffers = [IoSlice::new(&[]); BATCH];
        // SAFETY: it is a C struct of integers and raw pointers, for which all zeros is a value.
        let mut messages: [libc::mmsghdr; BATCH] = unsafe { std::mem::zeroed() };
        for ((frame, buffer), message) in self.frames.iter().zip(&mut buffers).zip(&mut messages) {
            *buffer = IoSlice::new(rest.split_off(..frame.length).expect("its bytes are there"));
            message.msg_hdr.msg_iov = (&raw mut *buffer).cast();
            message.msg_hdr.msg_iovlen = 1;
            if let Some(peer) = &self.peer {
                message.msg_hdr.msg_name = peer.as_ptr().cast_mut().cast();
                message.msg_hdr.msg_namelen = peer.len();
            }
        }
        // SAFETY: `IoSlice` has the layout of `iovec`. The first `count` messages point to buffers
        // and an address that outlive the call, and the kernel writes only to the messages.
        let sent = Errno::result(unsafe {
            libc::sendmmsg(
                socket.as_raw_fd(),
                messages.as_mut_ptr(),
                count as _,
                libc::MSG_NOSIGNAL as _,
            )
        })?;
        Ok(self.frames.iter().take(sent as usize).map(|frame| frame.length).sum())
    }
}
