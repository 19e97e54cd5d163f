//! ARP for IPv4 over Ethernet (RFC 826).

use std::net::Ipv4Addr;

use pnet::packet::arp::{ArpHardwareTypes, ArpOperations, ArpPacket, MutableArpPacket};

use super::MacAddr;
use super::ethernet::{self, EtherTypes};

const FRAME_LENGTH: usize = ethernet::HEADER + 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Arp {
    pub is_request: bool,
    pub sender_mac: MacAddr,
    pub sender: Ipv4Addr,
    pub target_mac: MacAddr,
    pub target: Ipv4Addr,
}

impl Arp {
    pub fn parse(frame: &[u8]) -> Option<Self> {
        let view = ArpPacket::new(frame.get(ethernet::HEADER..)?)?;
        let is_ours = view.get_hardware_type() == ArpHardwareTypes::Ethernet
            && view.get_protocol_type() == EtherTypes::Ipv4
            && (view.get_hw_addr_len(), view.get_proto_addr_len()) == (6, 4)
            && [ArpOperations::Request, ArpOperations::Reply].contains(&view.get_operation());
        is_ours.then(|| Self {
            is_request: view.get_operation() == ArpOperations::Request,
            sender_mac: view.get_sender_hw_addr(),
            sender: view.get_sender_proto_addr(),
            target_mac: view.get_target_hw_addr(),
            target: view.get_target_proto_addr(),
        })
    }

    /// The frame, without its MAC addresses.
    pub fn to_frame(self) -> [u8; FRAME_LENGTH] {
        let mut frame = [0; FRAME_LENGTH];
        ethernet::set_type(&mut frame, EtherTypes::Arp);
        let mut view =
            MutableArpPacket::new(&mut frame[ethernet::HEADER..]).expect("sized for ARP");
        view.set_hardware_type(ArpHardwareTypes::Ethernet);
        view.set_protocol_type(EtherTypes::Ipv4);
        view.set_hw_addr_len(6);
        view.set_proto_addr_len(4);
        view.set_operation(match self.is_request {
            true => ArpOperations::Request,
            false => ArpOperations::Reply,
        });
        view.set_sender_hw_addr(self.sender_mac);
        view.set_sender_proto_addr(self.sender);
        view.set_target_hw_addr(self.target_mac);
        view.set_target_proto_addr(self.target);
        frame
    }
}
