//! Frames and headers: the packet type, views, checksums, and the splitting and joining of the
//! kernel's super-frames.

pub(crate) mod arp;
mod buffer;
mod checksum;
pub(crate) mod dhcp;
mod diary;
mod dscp;
pub(crate) mod ethernet;
mod flow_key;
mod format;
pub(crate) mod fragment;
pub(crate) mod icmp;
pub(crate) mod ip;
mod join;
mod ledger;
pub(crate) mod nat;
pub(crate) mod ndp;
mod offload;
mod packet;
pub(crate) mod pcapng;
mod recycled;
pub(crate) mod rip;
mod segment;
mod split;
pub(crate) mod tcp;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod udp;
pub(crate) mod vlan;
pub(crate) mod wave;

pub(crate) use buffer::{Buffer, Pool};
pub(crate) use diary::{Diary, Phase, Spent};
pub(crate) use dscp::Dscp;
pub(crate) use flow_key::FlowKey;
pub(crate) use format::{Encoded, Format, LinkHeader};
pub(crate) use join::{Outgoing, Run};
pub(crate) use ledger::{DropCause, Lead, Ledger, Place, Trail};
pub(crate) use offload::OffloadHeader;
pub(crate) use packet::Packet;
pub(crate) use pnet_base::MacAddr;
pub(crate) use split::Intake;

#[inline]
fn read_u16(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(bytes[at..at + 2].try_into().expect("two bytes"))
}

fn write_u16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
