//! Ethernet II headers and their VLAN tags.

use pnet::packet::ethernet::{EtherType, EthernetPacket, MutableEthernetPacket};

use super::{MacAddr, read_u16};

pub(crate) use pnet::packet::ethernet::EtherTypes;

pub(crate) const HEADER: usize = 14;
pub(crate) const TAG: usize = 4;
/// Where the EtherType or the first tag begins.
pub(crate) const ADDRESSES: usize = 12;

/// Panics on less than a header, which no [`super::Packet`] has.
pub(crate) fn view(frame: &[u8]) -> EthernetPacket<'_> {
    EthernetPacket::new(frame).expect("a frame has an Ethernet header")
}

fn view_mut(frame: &mut [u8]) -> MutableEthernetPacket<'_> {
    MutableEthernetPacket::new(frame).expect("a frame has an Ethernet header")
}

/// That of a VLAN tag, if there is one.
#[inline]
pub(crate) fn ether_type(frame: &[u8]) -> EtherType {
    EtherType(read_u16(frame, ADDRESSES))
}

/// With no VLAN tag.
pub(crate) fn is_ip(frame: &[u8]) -> bool {
    matches!(ether_type(frame), EtherTypes::Ipv4 | EtherTypes::Ipv6)
}

pub(crate) fn set_addresses(frame: &mut [u8], source: MacAddr, destination: MacAddr) {
    frame[..ADDRESSES].copy_from_slice([destination.octets(), source.octets()].as_flattened());
}

pub(super) fn set_type(frame: &mut [u8], ether_type: EtherType) {
    view_mut(frame).set_ethertype(ether_type);
}

/// Where the payload begins, after up to two tags (IEEE 802.1Q-2022 table 9-1).
pub(super) fn payload_start(frame: &[u8]) -> usize {
    let mut start = HEADER;
    while start < HEADER + 2 * TAG
        && frame.len() >= start + TAG
        && matches!(read_u16(frame, start - 2), 0x8100 | 0x88a8)
    {
        start += TAG;
    }
    start
}

/// The broadcast by which an AP tells bridges where `source` now is: an LLC XID response
/// (IEEE 802.11F-2003 section 6.3).
pub(crate) fn layer_2_update(source: MacAddr) -> [u8; 20] {
    let mut frame = [0; 20];
    set_addresses(&mut frame, source, MacAddr::broadcast());
    frame[ADDRESSES..].copy_from_slice(&[0, 6, 0, 1, 0xaf, 0x81, 1, 0]);
    frame
}
