//! The descriptor through which one interface's frames come and go.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll, ready};

use nix::sys::uio::{readv, writev};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::packet_socket;
use crate::wire::ethernet::{ADDRESSES, TAG};
use crate::wire::{OffloadHeader, Outgoing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    /// A TAP's frames as they are.
    Plain,
    /// A TAP's frames, each behind an offload header.
    Offloaded,
    /// As `Offloaded`, but the outer VLAN tag comes separately.
    PacketSocket,
}

/// A non-blocking descriptor, not yet on the thread that will use it.
#[derive(Debug)]
pub(crate) struct Adapter {
    pub(super) descriptor: OwnedFd,
    pub(super) framing: Framing,
}

#[derive(Debug)]
pub(crate) struct WatchedAdapter {
    descriptor: AsyncFd<OwnedFd>,
    framing: Framing,
}

/// Registers a descriptor for reading with the current tokio runtime.
pub(super) fn watch(descriptor: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` stays open, under one number, until the `AsyncFd` that owns it drops
    // it or gives it back. No caller replaces it meanwhile.
    Ok(unsafe { AsyncFd::register_with_interest(descriptor, Interest::READABLE) }?)
}

impl Adapter {
    pub fn watch(self) -> io::Result<WatchedAdapter> {
        Ok(WatchedAdapter { descriptor: watch(self.descriptor)?, framing: self.framing })
    }
}

impl WatchedAdapter {
    pub fn unwatch(self) -> Adapter {
        Adapter { descriptor: self.descriptor.into_inner(), framing: self.framing }
    }

    /// Reads one frame into `space`, and gives its length. A frame too long for it fills it.
    pub fn poll_read(
        &self,
        context: &mut Context<'_>,
        space: &mut [u8],
    ) -> Poll<io::Result<(OffloadHeader, usize)>> {
        loop {
            let mut readiness = ready!(self.descriptor.poll_read_ready(context))?;
            if let Ok(result) = readiness.try_io(|_| self.read(space)) {
                return Poll::Ready(result);
            }
        }
    }

    fn header_length(&self) -> usize {
        if self.framing == Framing::Plain { 0 } else { OffloadHeader::LENGTH }
    }

    fn read(&self, space: &mut [u8]) -> io::Result<(OffloadHeader, usize)> {
        let mut header = [0; OffloadHeader::LENGTH];
        let untagged = space.len() - TAG;
        let buffers = &mut [
            IoSliceMut::new(&mut header[..self.header_length()]),
            IoSliceMut::new(&mut space[..untagged]),
        ];
        let (read, tag) = match self.framing {
            Framing::PacketSocket => packet_socket::receive(self.descriptor.as_fd(), buffers)?,
            Framing::Plain | Framing::Offloaded => (readv(&self.descriptor, buffers)?, None),
        };
        let (offload, length) = (
            OffloadHeader::from_bytes(header),
            read.saturating_sub(self.header_length()).min(untagged),
        );
        let Some(tag) = tag.filter(|_| length >= ADDRESSES) else {
            return Ok((offload, length));
        };
        space.copy_within(ADDRESSES..length, ADDRESSES + TAG);
        space[ADDRESSES..ADDRESSES + TAG].copy_from_slice(&tag);
        Ok((offload.with_tag(), length + TAG))
    }

    /// The host's stack takes the frame within this call, which never waits.
    pub fn write(&self, frame: Outgoing<'_>) -> io::Result<()> {
        let header = frame.offload.to_bytes();
        writev(
            &self.descriptor,
            &[&header[..self.header_length()], frame.head, frame.body].map(IoSlice::new),
        )?;
        Ok(())
    }
}
