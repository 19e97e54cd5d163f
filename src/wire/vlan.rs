//! A frame's customer VLAN tag (IEEE 802.1Q-2022 section 9.6).

use super::ethernet::{ADDRESSES, HEADER, TAG};
use super::{Packet, Pool, read_u16};

const TAG_TYPE: u16 = 0x8100;
pub(crate) const HIGHEST_ID: u16 = 4094;

/// Zero in a tag that carries only a priority.
pub(crate) fn id(packet: &Packet) -> Option<u16> {
    let head = packet.head();
    (head.len() >= HEADER + TAG && read_u16(head, ADDRESSES) == TAG_TYPE)
        .then(|| read_u16(head, HEADER) & 0xfff)
}

/// Adds, changes or removes the tag. A tag that stays keeps its priority.
pub(crate) fn set_id(packet: &mut Packet, new: Option<u16>, pool: &Pool) {
    let old = id(packet);
    if old != new {
        let priority = old.map_or(0, |_| read_u16(packet.head(), HEADER) & 0xf000);
        let tag =
            new.map(|id| (u32::from(TAG_TYPE) << 16 | u32::from(priority | id)).to_be_bytes());
        let bytes = tag.as_ref().map_or(&[][..], |tag| tag);
        packet.splice(ADDRESSES..ADDRESSES + old.map_or(0, |_| TAG), bytes, pool);
    }
}
