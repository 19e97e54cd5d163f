//! The way in: checks what a host sent and cuts it into wire-sized packets.

use super::buffer::LARGEST;
use super::offload::GSO_NONE;
use super::packet::{Body, Cut, HEAD_CAPACITY};
use super::segment::Layout;
use super::{Buffer, DropCause, OffloadHeader, Packet, Pool, ethernet};

/// The longest IPv6 packet without a jumbo option, behind two VLAN tags.
const LONGEST_FRAME: usize = ethernet::HEADER + 2 * ethernet::TAG + 40 + 65_535;
/// A super-frame up to this size is copied, so that it does not pin the largest buffer.
const LONGEST_COPIED: usize = 16_384;

/// Owns the buffer that the next frame is read into.
pub(crate) struct Intake {
    pool: Pool,
    buffer: Buffer,
}

impl Intake {
    pub fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), buffer: pool.lend(LARGEST) }
    }

    /// Where to read a frame to. A frame that fills it counts as oversized.
    pub fn space(&mut self) -> &mut [u8] {
        self.buffer.bytes_mut()
    }

    /// Hands `emit` the wire packets of the `length` bytes in [`Self::space`], in order.
    pub fn split(
        &mut self,
        offload: OffloadHeader,
        length: usize,
        mut emit: impl FnMut(Packet),
    ) -> Result<(), DropCause> {
        if length < ethernet::HEADER {
            return Err(DropCause::Malformed);
        }
        if length > LONGEST_FRAME {
            return Err(DropCause::Oversized);
        }
        let frame = &mut self.buffer.bytes_mut()[..length];
        if offload.gso_type == GSO_NONE {
            emit(single(offload, frame, &self.pool)?);
            return Ok(());
        }
        let layout = Layout::parse(offload, frame).ok_or(DropCause::BadOffload)?;
        let segment_size = usize::from(offload.gso_size);
        if length - layout.header_length() <= segment_size {
            let offload = OffloadHeader::for_checksum(Some(layout.unfinished()));
            emit(single(offload, frame, &self.pool)?);
            return Ok(());
        }
        let buffer = match length {
            ..=LONGEST_COPIED => self.pool.copy_of(frame),
            _ => std::mem::replace(&mut self.buffer, self.pool.lend(LARGEST)),
        };
        let frame = &buffer.bytes()[..length];
        if layout.header_length() <= HEAD_CAPACITY {
            let headers = &mut [0; HEAD_CAPACITY][..layout.header_length()];
            for_each_segment(layout, frame, segment_size, headers, |headers, payload| {
                let more_follow = payload.end < length;
                let mut packet = Packet::new(headers, Some(Body::new(buffer.clone(), payload)));
                packet.unfinished = Some(layout.unfinished());
                packet.cut = Some(Cut { layout, more_follow });
                emit(packet);
            });
        } else {
            // Rare, long headers: each segment becomes a finished frame of its own.
            let headers = &mut vec![0; layout.header_length()];
            for_each_segment(layout, frame, segment_size, headers, |headers, payload| {
                let mut segment = [headers, &frame[payload]].concat();
                layout.unfinished().finish(&mut segment, &[]);
                emit(Packet::copy_of(&segment, &self.pool));
            });
        }
        Ok(())
    }
}

fn single(offload: OffloadHeader, frame: &mut [u8], pool: &Pool) -> Result<Packet, DropCause> {
    let mut unfinished = offload.unfinished();
    if let Some(checksum) = unfinished {
        if usize::from(checksum.start) < ethernet::HEADER || checksum.field().end > frame.len() {
            return Err(DropCause::BadOffload);
        }
        if checksum.field().end > HEAD_CAPACITY {
            checksum.finish(frame, &[]);
            unfinished = None;
        }
    }
    let mut packet = Packet::copy_of(frame, pool);
    packet.unfinished = unfinished;
    Ok(packet)
}

/// Calls `emit` with each segment's headers, built in `headers`, and its payload's range.
fn for_each_segment(
    layout: Layout,
    frame: &[u8],
    segment_size: usize,
    headers: &mut [u8],
    mut emit: impl FnMut(&[u8], std::ops::Range<usize>),
) {
    let mut start = headers.len();
    headers.copy_from_slice(&frame[..start]);
    let closing_flags = layout.closing_flags(headers);
    layout.set_closing_flags(headers, 0);
    layout.resize(headers, frame.len() - start, segment_size);
    while start + segment_size < frame.len() {
        emit(headers, start..start + segment_size);
        layout.advance(headers, segment_size);
        start += segment_size;
    }
    layout.set_closing_flags(headers, closing_flags);
    layout.resize(headers, segment_size, frame.len() - start);
    emit(headers, start..frame.len());
}
