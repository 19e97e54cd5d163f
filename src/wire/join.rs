//! The way out: joins consecutive segments of one super-frame again, as a driver's GRO does.
//!
//! A segment joins a run only if cutting the run would give that very segment back, so a loss,
//! a reordering or a changed header always shows.

use super::packet::{Cut, HEAD_CAPACITY};
use super::{OffloadHeader, Packet};

/// `UDP_MAX_SEGMENTS` in the oldest kernels that take UDP super-frames.
const MOST_UDP_SEGMENTS: usize = 64;

/// One or more packets that can be written as one frame.
#[derive(Debug)]
pub(crate) struct Run {
    /// The first packet, its body grown over those that followed.
    joined: Packet,
    segment_size: usize,
    count: usize,
    /// The headers of the latest segment.
    latest: [u8; HEAD_CAPACITY],
    more_follow: bool,
}

/// A frame for the kernel, in the pieces that a vectored write takes.
#[derive(Debug)]
pub(crate) struct Outgoing<'a> {
    pub offload: OffloadHeader,
    pub head: &'a [u8],
    pub body: &'a [u8],
}

impl Run {
    pub fn new(packet: Packet) -> Self {
        let mut latest = [0; HEAD_CAPACITY];
        latest[..packet.head().len()].copy_from_slice(packet.head());
        Self {
            segment_size: packet.body().len(),
            count: 1,
            latest,
            more_follow: packet.cut.is_some_and(|cut| cut.more_follow),
            joined: packet,
        }
    }

    /// Whether the run ends in mid-burst, so that waiting might lengthen it.
    pub fn expects_more(&self) -> bool {
        self.more_follow
    }

    /// Adds `next` if it continues the run.
    pub fn extend(&mut self, next: &Packet) -> bool {
        let (Some(Cut { layout, .. }), Some(body), Some(cut), Some(next_body)) =
            (self.joined.cut, &mut self.joined.body, next.cut, &next.body)
        else {
            return false;
        };
        let continues = self.more_follow
            && body.buffer.is_same(&next_body.buffer)
            && body.range.end == next_body.range.start
            && (layout.is_tcp() || self.count < MOST_UDP_SEGMENTS);
        if !continues {
            return false;
        }
        let mut expected = self.latest;
        let headers = &mut expected[..layout.header_length()];
        layout.advance(headers, self.segment_size);
        if !cut.more_follow {
            layout.set_closing_flags(headers, layout.closing_flags(next.head()));
            layout.resize(headers, self.segment_size, next_body.range.len());
        }
        if headers != next.head() {
            return false;
        }
        body.range.end = next_body.range.end;
        self.latest = expected;
        self.more_follow = cut.more_follow;
        self.count += 1;
        true
    }

    /// Hands `write` the run as one frame. A descriptor without offloads takes runs of one.
    pub fn write<T>(self, offloads: bool, write: impl FnOnce(Outgoing<'_>) -> T) -> T {
        debug_assert!(offloads || self.count == 1);
        let mut packet = self.joined;
        let shared_body = packet.body.take();
        let body = shared_body.as_ref().map_or(&[][..], |body| body.bytes());
        let mut offload = OffloadHeader::default();
        match (packet.cut, packet.unfinished) {
            (Some(Cut { layout, .. }), _) if self.count > 1 => {
                let headers = packet.head_mut();
                layout.set_closing_flags(headers, layout.closing_flags(&self.latest));
                layout.resize(headers, self.segment_size, body.len());
                offload = layout.offload_header(headers, self.segment_size);
            }
            (_, Some(unfinished)) if !offloads => unfinished.finish(packet.head_mut(), body),
            (_, unfinished) => offload = OffloadHeader::for_checksum(unfinished),
        }
        let head = packet.head();
        write(Outgoing { offload, head, body })
    }
}
