//! The way by which one interface's frames come and go. It outlives the descriptors behind it: a
//! VM may disconnect and return, and a device be deleted and made again.

mod endpoint;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzzing;
mod inbox;
mod line;
mod outbox;

use std::borrow::Cow;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};

use nix::errno::Errno;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::mpsc;

use crate::wire::{DropCause, OffloadHeader, Outgoing};
pub(super) use endpoint::{Endpoint, Transport};
use endpoint::{Open, ReadFault};
pub(super) use line::Line;
use line::State;

/// The data plane's side of a [`Line`]. Nothing here waits.
pub(crate) struct Adapter {
    open: Option<Open>,
    /// `None` takes the present one away.
    successors: mpsc::Receiver<Option<Endpoint>>,
    state: Arc<State>,
    outcomes: Outcomes,
    has_met_mtu: bool,
}

/// What has come of the frames that were written, in wire packets.
#[derive(Debug, Default)]
pub(crate) struct Outcomes {
    pub taken: u64,
    /// For the MTU of the device.
    pub too_long: u64,
    pub refused: u64,
    /// Of the latest refusal, or of the end of the descriptor.
    cause: Option<Errno>,
}

/// Registers a descriptor for reading with the current tokio runtime.
pub(super) fn watch(descriptor: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` stays open, under one number, until the `AsyncFd` that owns it drops
    // it or gives it back. No caller replaces it meanwhile.
    Ok(unsafe { AsyncFd::register_with_interest(descriptor, Interest::READABLE) }?)
}

fn errno(error: &io::Error) -> Errno {
    error.raw_os_error().map_or(Errno::EIO, Errno::from_raw)
}

impl Outcomes {
    fn note(&mut self, result: Result<(), Errno>, packets: u64) {
        match result {
            Ok(()) => self.taken += packets,
            Err(Errno::EMSGSIZE) => self.too_long += packets,
            Err(cause) => (self.refused, self.cause) = (self.refused + packets, Some(cause)),
        }
    }
}

/// What a refusal means, in words that follow the adapter's subject.
fn describe(cause: Errno) -> Cow<'static, str> {
    match cause {
        Errno::EAGAIN => "is not being read: frames for it are dropped until it is",
        Errno::ENOBUFS => "is down or gone, or is not being read",
        Errno::ENOTCONN | Errno::ECONNREFUSED | Errno::ENOENT => "has nothing connected to it",
        Errno::EPIPE | Errno::ECONNRESET | Errno::ETIMEDOUT => "has lost its peer",
        Errno::EPROTO => "was closed: its peer did not send whole frames, each behind its length",
        Errno::EIO | Errno::ENETDOWN | Errno::ENXIO | Errno::EBADFD => "is down or gone",
        other => return format!("refuses frames: {}", other.desc()).into(),
    }
    .into()
}

impl Adapter {
    fn new(successors: mpsc::Receiver<Option<Endpoint>>, state: Arc<State>) -> Self {
        Self { open: None, successors, state, outcomes: Outcomes::default(), has_met_mtu: false }
    }

    /// Takes up the first descriptor. Call it on the thread that will use the adapter.
    pub fn start(&mut self) -> io::Result<()> {
        self.open = self.successors.try_recv().ok().flatten().map(Open::new).transpose()?;
        Ok(())
    }

    /// Whether it takes super-frames and unfinished checksums.
    pub fn has_offloads(&self) -> bool {
        self.open.as_ref().is_some_and(Open::has_offloads)
    }

    /// Reads one frame into `space`, and gives its length, or why it was lost. A frame too long
    /// for `space` nearly fills it.
    pub fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        space: &mut [u8],
    ) -> Poll<Result<(OffloadHeader, usize), DropCause>> {
        loop {
            match self.open.as_mut().map_or(Poll::Pending, |open| open.poll_read(context, space)) {
                Poll::Ready(Ok(frame)) => return Poll::Ready(Ok(frame)),
                Poll::Ready(Err(ReadFault::Lost(cause))) => return Poll::Ready(Err(cause)),
                Poll::Ready(Err(ReadFault::Garbled)) => {
                    self.close(Errno::EPROTO);
                    return Poll::Ready(Err(DropCause::Malformed));
                }
                Poll::Ready(Err(ReadFault::Ended(cause))) => self.close(cause),
                Poll::Pending => {}
            }
            let Poll::Ready(Some(successor)) = self.successors.poll_recv(context) else {
                return Poll::Pending;
            };
            self.discard();
            match successor.map(Open::new).transpose() {
                Ok(open) => self.open = open,
                Err(error) => self.outcomes.cause = Some(errno(&error)),
            }
        }
    }

    fn close(&mut self, cause: Errno) {
        self.discard();
        self.outcomes.cause = Some(cause);
    }

    /// Closes the descriptor, and counts what it had not yet taken.
    fn discard(&mut self) {
        self.outcomes.refused += self.open.take().map_or(0, |mut open| open.forget_waiting());
    }

    /// Whether frames wait for [`Self::flush`].
    pub fn holds_frames(&self) -> bool {
        self.open.as_ref().is_some_and(Open::holds_frames)
    }

    /// Writes a frame that stands for so many wire `packets`, or keeps it for [`Self::flush`].
    pub fn write(&mut self, frame: Outgoing<'_>, packets: u64) {
        match &mut self.open {
            Some(open) => open.write(frame, packets, &mut self.outcomes),
            None => self.outcomes.note(Err(Errno::ENOTCONN), packets),
        }
    }

    /// Writes what was kept, as far as it is taken.
    pub fn flush(&mut self) {
        if let Some(open) = &mut self.open {
            open.flush(&mut self.outcomes);
        }
    }

    /// Counts what was kept as refused, at the end of a run.
    pub fn give_up(&mut self) {
        self.outcomes.refused += self.open.as_mut().map_or(0, Open::forget_waiting);
    }

    /// Since the last call. A fault is logged as it begins and as it ends.
    pub fn take_outcomes(&mut self) -> Outcomes {
        let mut outcomes = std::mem::take(&mut self.outcomes);
        // The kernel says nothing when it throws away a frame for a device without carrier.
        if outcomes.taken > 0 && self.state.is_cut_off.load(Ordering::Relaxed) {
            let swallowed = std::mem::take(&mut outcomes.taken);
            outcomes.note(Err(Errno::ENETDOWN), swallowed);
        }
        match outcomes.cause {
            Some(cause) => self.state.note_fault(describe(cause)),
            None if outcomes.taken > 0 => self.state.note_success(),
            None => {}
        }
        if outcomes.too_long > 0 && !std::mem::replace(&mut self.has_met_mtu, true) {
            tracing::warn!(
                "{} refuses long frames: raise its MTU to the network's, or to 8 more for VLAN tags",
                self.state.subject
            );
        }
        outcomes
    }

    /// Another thread does it, since the kernel takes a lock for it.
    pub fn set_carrier(&self, is_on: bool) {
        self.state.lacks_carrier.store(!is_on, Ordering::Relaxed);
        self.state.keeper.notify_one();
    }
}
