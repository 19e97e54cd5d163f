//! Readers that fetch several frames with one system call, and hand them out one by one.

use std::io::IoSliceMut;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::libc;

use crate::wire::ethernet::TAG;

const BATCH: usize = 16;
/// After a longer frame the next is read alone, as it is likely to be long too, and all but the
/// first of a batch are copied.
const LONGEST_BATCHED: usize = 16_384;
/// The length before each frame on a stream, and the most that QEMU takes (`NET_BUFSIZE`).
pub(super) const LENGTH_FIELD: usize = 4;
const LONGEST_ON_STREAM: usize = 69_632;

/// What was read into a prefix and the room after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    /// Of both. More than they hold, if the frame was cut short.
    pub length: usize,
    /// The VLAN tag that the kernel took out of the frame.
    pub tag: Option<[u8; TAG]>,
}

fn scatter(bytes: &[u8], prefix: &mut [u8], room: &mut [u8]) {
    let (first, rest) = bytes.split_at(prefix.len().min(bytes.len()));
    let rest = &rest[..rest.len().min(room.len())];
    prefix[..first.len()].copy_from_slice(first);
    room[..rest.len()].copy_from_slice(rest);
}

/// Of a packet socket.
pub(super) struct Batch {
    /// For all but the first. Pages that no frame reaches take no memory.
    slots: Vec<u8>,
    records: [Record; BATCH],
    unread: Range<usize>,
    is_alone: bool,
}

/// The one control message that a packet socket is asked for. Its data is aligned as the header is.
#[repr(C)]
struct Control {
    header: libc::cmsghdr,
    data: libc::tpacket_auxdata,
}

impl Batch {
    pub fn new() -> Self {
        Self { slots: Vec::new(), records: Default::default(), unread: 0..0, is_alone: false }
    }

    /// `prefix` and `room` have the same sizes at each call.
    pub fn read(
        &mut self,
        socket: BorrowedFd<'_>,
        prefix: &mut [u8],
        room: &mut [u8],
    ) -> Result<Record, Errno> {
        let size = prefix.len() + room.len();
        let record = match self.unread.next() {
            Some(place) => {
                let record = self.records[place];
                scatter(&self.slots[(place - 1) * size..][..record.length], prefix, room);
                record
            }
            None => {
                if self.slots.is_empty() {
                    self.slots = vec![0; (BATCH - 1) * size];
                }
                self.unread = 1..self.receive(socket, prefix, room)?;
                self.records[0]
            }
        };
        self.is_alone = record.length > LONGEST_BATCHED;
        Ok(record)
    }

    fn receive(
        &mut self,
        socket: BorrowedFd<'_>,
        prefix: &mut [u8],
        room: &mut [u8],
    ) -> Result<usize, Errno> {
        let count = if self.is_alone { 1 } else { BATCH };
        let start = prefix.len();
        let slots = self.slots.chunks_mut(start + room.len()).map(|slot| slot.split_at_mut(start));
        let mut places = [(prefix, room)].into_iter().chain(slots);
        let mut buffers: [_; BATCH] = std::array::from_fn(|_| {
            let (prefix, room) = places.next().expect("there is a slot for each");
            [prefix, room].map(IoSliceMut::new)
        });
        // SAFETY: both are C structs of integers and raw pointers, for which all zeros is a value.
        let (mut controls, mut messages): ([Control; BATCH], [libc::mmsghdr; BATCH]) =
            unsafe { std::mem::zeroed() };
        for ((message, control), buffers) in
            messages.iter_mut().zip(&mut controls).zip(&mut buffers)
        {
            message.msg_hdr.msg_iov = buffers.as_mut_ptr().cast();
            message.msg_hdr.msg_iovlen = buffers.len() as _;
            message.msg_hdr.msg_control = (&raw mut *control).cast();
            message.msg_hdr.msg_controllen = size_of::<Control>() as _;
        }
        // SAFETY: `IoSliceMut` has the layout of `iovec`. There are at least `count` messages, and
        // all that they point to is ours for this call, and as long as they say.
        let received = Errno::result(unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                messages.as_mut_ptr(),
                count as _,
                0,
                std::ptr::null_mut(),
            )
        })? as usize;
        for place in 0..received {
            let libc::tpacket_auxdata { tp_status, tp_vlan_tpid, tp_vlan_tci, .. } =
                controls[place].data;
            let tag = (u32::from(tp_vlan_tpid) << 16 | u32::from(tp_vlan_tci)).to_be_bytes();
            self.records[place] = Record {
                length: messages[place].msg_len as usize,
                tag: (tp_status & libc::TP_STATUS_VLAN_VALID != 0).then_some(tag),
            };
        }
        Ok(received)
    }
}

/// Of QEMU's `-netdev stream`: a big-endian length, then the frame.
pub(super) struct Stream {
    bytes: Vec<u8>,
    unread: Range<usize>,
}

impl Stream {
    pub fn new() -> Self {
        Self { bytes: vec![0; 2 * LONGEST_ON_STREAM], unread: 0..0 }
    }

    /// Fails with `EPIPE` at the end of the stream, and with `EPROTO` if it does not hold frames.
    pub fn read(
        &mut self,
        socket: BorrowedFd<'_>,
        prefix: &mut [u8],
        room: &mut [u8],
    ) -> Result<Record, Errno> {
        loop {
            if let Some((field, rest)) = self.bytes[self.unread.clone()].split_first_chunk() {
                let length = u32::from_be_bytes(*field) as usize;
                if length > LONGEST_ON_STREAM {
                    return Err(Errno::EPROTO);
                }
                if let Some(frame) = rest.get(..length) {
                    scatter(frame, prefix, room);
                    self.unread.start += LENGTH_FIELD + length;
                    return Ok(Record { length, tag: None });
                }
            }
            if self.unread.start > 0 {
                self.bytes.copy_within(self.unread.clone(), 0);
                self.unread = 0..self.unread.len();
            }
            match nix::unistd::read(socket, &mut self.bytes[self.unread.end..])? {
                0 if self.unread.is_empty() => return Err(Errno::EPIPE),
                0 => return Err(Errno::EPROTO),
                length => self.unread.end += length,
            }
        }
    }
}
