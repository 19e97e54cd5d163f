//! One descriptor, and how frames are read from it and written to it.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll, ready};

use nix::errno::Errno;
use nix::sys::uio::{readv, writev};
use socket2::{Protocol, SockAddr, SockRef};
use tokio::io::unix::AsyncFd;
use tokio::sync::oneshot;

use super::inbox::{Batch, Record, Stream};
use super::outbox::Outbox;
use super::{Outcomes, errno, watch};
use crate::wire::{DropCause, Format, LinkHeader, OffloadHeader, Outgoing};

/// A longer frame costs more to copy into a batch than a system call of its own does.
const LONGEST_BATCHED: usize = 4096;

#[derive(Debug)]
pub(in crate::host) enum Transport {
    /// A TAP or TUN. The host's stack takes a frame within the call that writes it.
    Device,
    PacketSocket,
    /// A frame to a message. The address is the peer's, unless the socket is connected.
    Messages(Option<SockAddr>),
    /// Each frame behind its length.
    Stream,
}

/// A non-blocking descriptor, not yet on the thread that will use it.
#[derive(Debug)]
pub(in crate::host) struct Endpoint {
    descriptor: OwnedFd,
    transport: Transport,
    format: Format,
    farewell: Option<oneshot::Sender<()>>,
}

pub(super) struct Open {
    descriptor: AsyncFd<OwnedFd>,
    format: Format,
    reader: Reader,
    is_udp: bool,
    /// `None` on a device, which takes or refuses each frame at once.
    outbox: Option<Outbox>,
    _farewell: Option<oneshot::Sender<()>>,
}

enum Reader {
    Single,
    Batch(Box<Batch>),
    Stream(Stream),
}

pub(super) enum ReadFault {
    /// One frame.
    Lost(DropCause),
    /// A stream that does not hold frames.
    Garbled,
    Ended(Errno),
}

impl Endpoint {
    pub fn new(descriptor: impl Into<OwnedFd>, transport: Transport, format: Format) -> Self {
        Self { descriptor: descriptor.into(), transport, format, farewell: None }
    }

    /// Gives what ends when the descriptor has been closed.
    pub fn closed(&mut self) -> oneshot::Receiver<()> {
        let (farewell, closed) = oneshot::channel();
        self.farewell = Some(farewell);
        closed
    }
}

impl Open {
    pub fn new(Endpoint { descriptor, transport, format, farewell }: Endpoint) -> io::Result<Self> {
        let (reader, outbox) = match transport {
            Transport::Device => (Reader::Single, None),
            Transport::PacketSocket => {
                (Reader::Batch(Box::new(Batch::new())), Some(Outbox::of_messages(None)))
            }
            Transport::Messages(peer) => (Reader::Single, Some(Outbox::of_messages(peer))),
            Transport::Stream => (Reader::Stream(Stream::new()), Some(Outbox::of_stream())),
        };
        let is_udp = SockRef::from(&descriptor)
            .protocol()
            .is_ok_and(|protocol| protocol == Some(Protocol::UDP));
        Ok(Self {
            descriptor: watch(descriptor)?,
            format,
            reader,
            is_udp,
            outbox,
            _farewell: farewell,
        })
    }

    pub fn has_offloads(&self) -> bool {
        // An LLC header has no way to state a super-frame's length.
        self.format.offload_header > 0 && self.format.link_header != LinkHeader::Llc
    }

    pub fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        space: &mut [u8],
    ) -> Poll<Result<(OffloadHeader, usize), ReadFault>> {
        let prefix = &mut [0; Format::LONGEST_PREFIX][..self.format.prefix_length()];
        let is_packet_socket = matches!(self.reader, Reader::Batch(_));
        loop {
            // The descriptor stays ready while a reader holds frames, as only `EAGAIN` ends that.
            let mut readiness = ready!(self.descriptor.poll_read_ready(context))
                .map_err(|error| ReadFault::Ended(errno(&error)))?;
            let (descriptor, room) = (self.descriptor.as_fd(), self.format.room(space));
            let record = match &mut self.reader {
                Reader::Single => {
                    match readv(descriptor, &mut [IoSliceMut::new(prefix), IoSliceMut::new(room)]) {
                        Ok(0) if readiness.ready().is_read_closed() => Err(Errno::EPIPE),
                        read => read.map(|length| Record { length, tag: None }),
                    }
                }
                Reader::Batch(batch) => batch.read(descriptor, prefix, room),
                Reader::Stream(stream) => stream.read(descriptor, prefix, room),
            };
            return Poll::Ready(match record {
                Ok(Record { length, tag }) => {
                    let length = length.saturating_sub(prefix.len()).min(room.len());
                    Ok(self.format.decode(prefix, space, length, tag))
                }
                Err(Errno::EAGAIN) if readiness.ready().is_read_closed() => {
                    Err(ReadFault::Ended(Errno::EPIPE))
                }
                Err(Errno::EAGAIN) => {
                    readiness.clear_ready();
                    continue;
                }
                // Whatever an ICMP message said, it was of one datagram. `EPIPE` is ours, from above.
                Err(cause) if self.is_udp && cause != Errno::EPIPE => continue,
                // A socket tells once of a device that went down, or of an ICMP error.
                Err(
                    Errno::EINTR
                    | Errno::ENETDOWN
                    | Errno::ECONNREFUSED
                    | Errno::EHOSTUNREACH
                    | Errno::ENETUNREACH
                    | Errno::EMSGSIZE
                    | Errno::EACCES,
                ) => continue,
                // A super-frame that the offload header cannot describe.
                Err(Errno::EINVAL) if is_packet_socket => {
                    Err(ReadFault::Lost(DropCause::BadOffload))
                }
                Err(Errno::EPROTO) => Err(ReadFault::Garbled),
                Err(cause) => Err(ReadFault::Ended(cause)),
            });
        }
    }

    pub fn write(&mut self, frame: Outgoing<'_>, packets: u64, outcomes: &mut Outcomes) {
        // It was joined for the descriptor before this one.
        if !self.has_offloads() && frame.offload != OffloadHeader::default() {
            return outcomes.note(Err(Errno::ENOTCONN), packets);
        }
        let (frame, descriptor) = (self.format.encode(frame), self.descriptor.as_fd());
        let write = || writev(descriptor, &frame.pieces().map(IoSlice::new)).map(drop);
        let Some(outbox) = &mut self.outbox else {
            return outcomes.note(write(), packets);
        };
        if frame.len() > LONGEST_BATCHED
            && matches!(self.reader, Reader::Batch(_))
            && outbox.flush(descriptor, outcomes)
        {
            match write() {
                Err(Errno::EAGAIN) => {}
                result => return outcomes.note(result, packets),
            }
        }
        if !outbox.push(&frame, packets) {
            outcomes.note(Err(Errno::EAGAIN), packets);
        } else if outbox.has_whole_batches() {
            outbox.flush(descriptor, outcomes);
        }
    }

    pub fn holds_frames(&self) -> bool {
        self.outbox.as_ref().is_some_and(|outbox| !outbox.is_empty())
    }

    pub fn flush(&mut self, outcomes: &mut Outcomes) {
        if let Some(outbox) = &mut self.outbox {
            outbox.flush(self.descriptor.as_fd(), outcomes);
        }
    }

    /// Gives the number of wire packets that were waiting.
    pub fn forget_waiting(&mut self) -> u64 {
        self.outbox.as_mut().map_or(0, Outbox::clear)
    }
}
