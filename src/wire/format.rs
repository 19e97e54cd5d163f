//! How a frame is written on a descriptor: what goes before it, and which link header it has.
//! Inside, every frame is DIX.

use super::ethernet::{self, ADDRESSES, EtherTypes, HEADER, TAG};
use super::{OffloadHeader, Outgoing, read_u16, write_u16};

/// `struct tun_pi`: flags, then the EtherType.
const PACKET_INFORMATION: usize = 4;
/// An unnumbered LLC frame to the SNAP access point, and the code for EtherTypes (RFC 1042).
const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];
/// What the field after the addresses can say as a length, and from where on it is a type
/// (IEEE 802.3-2022 section 3.2.6).
const LONGEST_LLC: usize = 1500;
const FIRST_TYPE: u16 = 0x600;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum LinkHeader {
    #[default]
    Dix,
    /// IEEE 802.3 with LLC and SNAP. A frame too long for that stays DIX.
    Llc,
    /// Bare IP, as on a TUN device.
    None,
}

/// The default is a DIX frame and nothing else.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Format {
    pub packet_information: bool,
    /// The size of the offload header, up to [`Self::LONGEST_OFFLOAD_HEADER`]; 0 for none.
    pub offload_header: usize,
    pub link_header: LinkHeader,
}

/// A frame in a format, in the pieces that a vectored write takes.
pub(crate) struct Encoded<'a> {
    prefix: [u8; Format::LONGEST_PREFIX + HEADER + SNAP.len()],
    prefix_length: usize,
    head: &'a [u8],
    body: &'a [u8],
}

impl Encoded<'_> {
    pub fn pieces(&self) -> [&[u8]; 3] {
        [&self.prefix[..self.prefix_length], self.head, self.body]
    }

    pub fn len(&self) -> usize {
        self.prefix_length + self.head.len() + self.body.len()
    }

    fn push(&mut self, bytes: &[u8]) {
        self.prefix[self.prefix_length..][..bytes.len()].copy_from_slice(bytes);
        self.prefix_length += bytes.len();
    }
}

impl Format {
    /// `struct virtio_net_hdr_v1_hash_tunnel`, of which only the start is used.
    pub const LONGEST_OFFLOAD_HEADER: usize = 24;
    pub const LONGEST_PREFIX: usize = PACKET_INFORMATION + Self::LONGEST_OFFLOAD_HEADER;
    pub const OFFLOADED: Self = Self {
        packet_information: false,
        offload_header: OffloadHeader::LENGTH,
        link_header: LinkHeader::Dix,
    };

    fn offload_start(self) -> usize {
        if self.packet_information { PACKET_INFORMATION } else { 0 }
    }

    /// The bytes that go before the link header.
    pub fn prefix_length(self) -> usize {
        self.offload_start() + self.offload_header
    }

    /// The part of `space` to read the bytes after the prefix to, leaving room for [`Self::decode`].
    pub fn room(self, space: &mut [u8]) -> &mut [u8] {
        let (start, end) =
            (if self.link_header == LinkHeader::None { HEADER } else { 0 }, space.len() - TAG);
        &mut space[start..end]
    }

    /// Makes the `length` bytes in [`Self::room`] a frame at the start of `space`, with the VLAN
    /// `tag` that came apart from it. Gives the frame's length.
    pub fn decode(
        self,
        prefix: &[u8],
        space: &mut [u8],
        length: usize,
        tag: Option<[u8; TAG]>,
    ) -> (OffloadHeader, usize) {
        let offload = prefix[self.offload_start()..].first_chunk().copied();
        let offload = offload.map(OffloadHeader::from_bytes).unwrap_or_default();
        let (offload, length) = match self.link_header {
            LinkHeader::Dix => (offload, length),
            LinkHeader::Llc => match snap_length(&space[..length]) {
                Some(snap_length) => {
                    let rest = HEADER + SNAP.len()..HEADER + snap_length;
                    space.copy_within(rest.clone(), ADDRESSES);
                    (offload.shifted(ADDRESSES as i16 - rest.start as i16), ADDRESSES + rest.len())
                }
                None => (offload, length),
            },
            LinkHeader::None => {
                let is_ipv6 = space[HEADER] >> 4 == 6;
                space[..ADDRESSES].fill(0);
                ethernet::set_type(
                    space,
                    if is_ipv6 { EtherTypes::Ipv6 } else { EtherTypes::Ipv4 },
                );
                (offload.shifted(HEADER as i16), HEADER + length)
            }
        };
        let Some(tag) = tag.filter(|_| length >= ADDRESSES) else {
            return (offload, length);
        };
        space.copy_within(ADDRESSES..length, ADDRESSES + TAG);
        space[ADDRESSES..ADDRESSES + TAG].copy_from_slice(&tag);
        (offload.shifted(TAG as i16), length + TAG)
    }

    pub fn encode(self, Outgoing { offload, head, body }: Outgoing<'_>) -> Encoded<'_> {
        let (ether_type, start) = (read_u16(head, ADDRESSES), self.offload_start());
        let snap_length = SNAP.len() + head.len() + body.len() - ADDRESSES;
        let mut encoded =
            Encoded { prefix: [0; _], prefix_length: self.prefix_length(), head, body };
        let offload = match self.link_header {
            LinkHeader::Llc if ether_type >= FIRST_TYPE && snap_length <= LONGEST_LLC => {
                encoded.push(&head[..ADDRESSES]);
                encoded.push(&(snap_length as u16).to_be_bytes());
                encoded.push(&SNAP);
                encoded.head = &head[ADDRESSES..];
                offload.shifted((HEADER + SNAP.len() - ADDRESSES) as i16)
            }
            LinkHeader::Dix | LinkHeader::Llc => offload,
            LinkHeader::None => {
                encoded.head = &head[HEADER..];
                offload.shifted(-(HEADER as i16))
            }
        };
        if self.packet_information {
            write_u16(&mut encoded.prefix, 2, ether_type);
        }
        if self.offload_header > 0 {
            encoded.prefix[start..][..OffloadHeader::LENGTH].copy_from_slice(&offload.to_bytes());
        }
        encoded
    }
}

/// The length that an 802.3 frame states, if it has a SNAP header and an EtherType. Padding may
/// follow.
fn snap_length(frame: &[u8]) -> Option<usize> {
    let payload = frame.get(HEADER..).filter(|payload| payload.starts_with(&SNAP))?;
    let length = usize::from(read_u16(frame, ADDRESSES));
    (SNAP.len() + 2..=LONGEST_LLC.min(payload.len())).contains(&length).then_some(length)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::wire::tests::SuperFrame;

    const LLC: Format =
        Format { packet_information: false, offload_header: 0, link_header: LinkHeader::Llc };

    fn encode(format: Format, offload: OffloadHeader, frame: &[u8]) -> Vec<u8> {
        let (head, body) = frame.split_at(HEADER);
        format.encode(Outgoing { offload, head, body }).pieces().concat()
    }

    fn decode(format: Format, bytes: &[u8]) -> (OffloadHeader, Vec<u8>) {
        let ((prefix, rest), mut space) = (bytes.split_at(format.prefix_length()), vec![9; 70_000]);
        format.room(&mut space)[..rest.len()].copy_from_slice(rest);
        let (offload, length) = format.decode(prefix, &mut space, rest.len(), None);
        (offload, space[..length].to_vec())
    }

    #[test]
    fn llc_is_as_rfc_1042_draws_it_and_loses_its_padding() {
        let dix = [&[1; 12][..], &[8, 6, 7, 7, 7]].concat();
        let llc = [&[1; 12][..], &[0, 11, 170, 170, 3, 0, 0, 0, 8, 6, 7, 7, 7]].concat();
        assert_eq!(encode(LLC, OffloadHeader::default(), &dix), llc);
        assert_eq!(decode(LLC, &[&llc[..], &[0; 35]].concat()).1, dix);
    }

    #[test]
    fn what_llc_cannot_say_passes_as_it_is() {
        let with_payload = |length| [&[1; 12][..], &[8, 0], &vec![5; length]].concat();
        let spanning_tree = [&[1; 12][..], &[0, 38, 0x42, 0x42, 3], &[0; 35]].concat();
        assert_eq!(encode(LLC, OffloadHeader::default(), &with_payload(1492))[12..14], [5, 220]);
        for frame in [with_payload(1493), spanning_tree] {
            assert_eq!(encode(LLC, OffloadHeader::default(), &frame), frame);
            assert_eq!(decode(LLC, &frame).1, frame);
        }
    }

    #[test]
    fn a_tun_counts_its_offsets_from_the_ip_header() {
        let format =
            Format { packet_information: true, offload_header: 12, link_header: LinkHeader::None };
        let (offload, frame) = SuperFrame { is_ipv6: true, ..SuperFrame::TYPICAL }.build();
        let bytes = encode(format, offload, &frame);
        assert_eq!((&bytes[..4], &bytes[16..]), (&[0, 0, 0x86, 0xdd][..], &frame[14..]));
        assert_eq!(bytes[10..12], 40u16.to_ne_bytes());
        let (again, decoded) = decode(format, &bytes);
        assert_eq!((again.csum_start, &decoded[12..]), (54, &frame[12..]));
    }

    proptest! {
        #[test]
        fn any_bytes_decode_to_no_more_than_a_header_longer(
            length in 0u16..1600,
            rest in proptest::collection::vec(any::<u8>(), 0..100),
            cut in 0usize..130,
        ) {
            let mut bytes = [&[1; 12][..], &length.to_be_bytes(), &SNAP, &rest].concat();
            bytes.truncate(cut);
            for link_header in [LinkHeader::Llc, LinkHeader::None] {
                let (_, frame) = decode(Format { link_header, ..LLC }, &bytes);
                prop_assert!(frame.len() <= bytes.len() + HEADER);
            }
        }
    }
}
