//! Fragments of IPv4 (RFC 791 section 3.2) and IPv6 (RFC 8200 section 4.5).

use std::ops::Range;

use super::ip::{self, Header, Protocols};
use super::{read_u16, write_u16};

const V4_IDENTIFICATION: usize = 4;
const V4_FRAGMENT_FIELD: usize = 6;
const V4_DO_NOT_FRAGMENT: u16 = 0x4000;
const V4_MORE: u16 = 0x2000;
const V4_OFFSET: u16 = 0x1fff;
const V6_NEXT_HEADER: usize = 6;
const V6_FRAGMENT_HEADER: usize = 8;
/// Offsets count in these.
const UNIT: usize = 8;

/// A part of a datagram.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub identification: u32,
    protocol: u8,
    /// Within the datagram's payload.
    pub range: Range<usize>,
    pub is_last: bool,
    /// Where its data begins in the frame.
    data_start: usize,
}

/// Whether a router may cut the packet up.
pub(crate) fn is_allowed(header: &Header, head: &[u8]) -> bool {
    header.source.is_ipv4()
        && read_u16(head, header.start + V4_FRAGMENT_FIELD) & V4_DO_NOT_FRAGMENT == 0
}

impl Piece {
    /// `None` if the packet is whole.
    pub fn of(header: &Header, head: &[u8]) -> Option<Self> {
        let start = header.payload_start;
        let (identification, protocol, offset, has_more, data_start) = if header.is_fragment {
            let field = read_u16(head, header.start + V4_FRAGMENT_FIELD);
            let identification = read_u16(head, header.start + V4_IDENTIFICATION).into();
            (
                identification,
                header.protocol.0,
                usize::from(field & V4_OFFSET) * UNIT,
                field & V4_MORE != 0,
                start,
            )
        } else if header.source.is_ipv6() && header.protocol == Protocols::Ipv6Frag {
            let [protocol, _, high, low, identification @ ..] =
                *head[start..header.end.min(head.len())].first_chunk::<8>()?;
            let field = u16::from_be_bytes([high, low]);
            (
                u32::from_be_bytes(identification),
                protocol,
                usize::from(field & !7),
                field & 1 != 0,
                start + V6_FRAGMENT_HEADER,
            )
        } else {
            return None;
        };
        Some(Self {
            identification,
            protocol,
            range: offset..offset + header.end - data_start,
            is_last: !has_more,
            data_start,
        })
    }

    pub fn data<'a>(&self, frame: &'a [u8]) -> &'a [u8] {
        &frame[self.data_start..][..self.range.len()]
    }

    /// The whole frame, from that of the first piece and all the data. `None` if it is too long,
    /// or a fragment again.
    pub fn rejoin(&self, header: &Header, first: &[u8], payload: &[u8]) -> Option<Vec<u8>> {
        let mut frame = [&first[..header.payload_start], payload].concat();
        u16::try_from(frame.len() - header.start).ok()?;
        match header.source.is_ipv6() {
            true if self.protocol == Protocols::Ipv6Frag.0 => return None,
            true => frame[header.start + V6_NEXT_HEADER] = self.protocol,
            false => write_u16(&mut frame, header.start + V4_FRAGMENT_FIELD, 0),
        }
        ip::seal(header, &mut frame);
        Some(frame)
    }
}

/// Frames whose IP packets fit `mtu`. `identification` is for a packet of the node's own.
pub(crate) fn split(
    header: &Header,
    frame: &[u8],
    mtu: usize,
    identification: Option<u32>,
) -> Vec<Vec<u8>> {
    let (headers, payload) = frame[..header.end].split_at(header.payload_start);
    let extension = if header.source.is_ipv6() { V6_FRAGMENT_HEADER } else { 0 };
    let size = (mtu.saturating_sub(headers.len() - header.start + extension) / UNIT).max(1) * UNIT;
    let fragment = |(number, data): (usize, &[u8])| {
        let (offset, mut frame) = (number * size, headers.to_vec());
        let has_more = offset + data.len() < payload.len();
        if header.source.is_ipv6() {
            let protocol =
                std::mem::replace(&mut frame[header.start + V6_NEXT_HEADER], Protocols::Ipv6Frag.0);
            frame.extend([protocol, 0]);
            frame.extend((offset as u16 | u16::from(has_more)).to_be_bytes());
            frame.extend(identification.unwrap_or(0).to_be_bytes());
        } else {
            // It may be a fragment itself.
            let old = read_u16(&frame, header.start + V4_FRAGMENT_FIELD);
            let more = if has_more { V4_MORE } else { old & V4_MORE };
            write_u16(
                &mut frame,
                header.start + V4_FRAGMENT_FIELD,
                more | (((old & V4_OFFSET) + (offset / UNIT) as u16) & V4_OFFSET),
            );
            identification.into_iter().for_each(|own| {
                write_u16(&mut frame, header.start + V4_IDENTIFICATION, own as u16)
            });
        }
        frame.extend_from_slice(data);
        ip::seal(header, &mut frame);
        frame
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}
