//! Where the world meets real hosts: frames in, frames out, and when the next may come out.

use super::World;
use crate::engine::{InterfaceId, NodeId, Time};
use crate::media::MediumId;
use crate::node::Node;
use crate::node::traffic::FlowId;
use crate::scenario::{Attachment, DevicePlan, Plan};
use crate::wire::ip::Header;
use crate::wire::{DropCause, OffloadHeader, Packet};

/// A packet that has reached a real host. The books count it as delivered.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub interface: InterfaceId,
    pub due: Time,
    pub packet: Packet,
}

pub(super) fn is_tun(plan: &Plan, interface: InterfaceId) -> bool {
    plan.devices[interface].as_ref().is_some_and(|device| device.attachment == Attachment::Tun)
}

impl World {
    /// Where to put a host's next frame for [`Self::receive_from_host`].
    pub fn frame_space(&mut self) -> &mut [u8] {
        self.intake.space()
    }

    /// Takes the `length` bytes in [`Self::frame_space`] as sent now.
    pub fn receive_from_host(
        &mut self,
        interface: InterfaceId,
        offload: OffloadHeader,
        length: usize,
    ) {
        let attachment = &mut self.attachments[interface];
        let (medium, is_tun, mut sibling) =
            (attachment.entry(), is_tun(&self.plan, interface), None);
        let outcome = self.intake.split(offload, length, |mut packet| {
            sibling = Some(self.monitor.enter(interface, &mut packet, sibling, self.outlet.now));
            packet.trail = sibling;
            match self.outlet.ledger.admit(&self.outlet.pool, self.plan.memory) {
                true if is_tun => self.unaddressed.push(packet),
                true => attachment.send(packet, &mut self.media, &mut self.outlet),
                false => self
                    .outlet
                    .ledger
                    .losses
                    .extend(sibling.map(|trail| (trail, DropCause::MemoryLimit))),
            }
        });
        if let Err(cause) = outcome {
            self.outlet.ledger.turn_away(cause, 1);
        }
        self.rebook(medium);
        if is_tun {
            let mut packets = std::mem::take(&mut self.unaddressed);
            self.with_node(self.plan.topology.interfaces[interface].node, |node, context| {
                packets.drain(..).for_each(|packet| node.send_for_tun(interface, packet, context));
            });
            self.unaddressed = packets;
        }
        self.handle_notices();
    }

    /// Counts a host's frame that never enters.
    pub fn turn_away(&mut self, cause: DropCause) {
        self.outlet.ledger.turn_away(cause, 1);
        self.write_off(cause, false, 1);
    }

    pub(super) fn hand_to_host(&mut self, interface: InterfaceId, mut packet: Packet) {
        if is_tun(&self.plan, interface) {
            let node = self.plan.topology.interfaces[interface].node;
            match self
                .with_node(node, |node, context| node.receive_for_tun(interface, packet, context))
            {
                Some(for_host) => packet = for_host,
                None => return,
            }
        }
        let due = self.now();
        if self.is_addressed(interface, &packet) {
            self.monitor.leave(&packet, packet.len(), due);
            if let Some(header) = Header::parse(packet.head(), packet.len()) {
                self.monitor.tally(interface, &packet, &header, due);
                if self.flows.all.len() > 0 && self.is_destination(interface, &header) {
                    self.flows.receive_datagram(&header, &packet, due);
                }
            }
        }
        self.outlet.ledger.delivered += 1;
        self.deliveries.push(Delivery { interface, due, packet });
    }

    /// Not so for a host that overhears the packet. What is attached may have any MAC address.
    #[inline]
    fn is_addressed(&self, interface: InterfaceId, packet: &Packet) -> bool {
        let has_own_mac = |device: &DevicePlan| device.attachment == Attachment::Stack;
        let destination = packet.destination();
        destination == self.plan.topology.interfaces[interface].mac
            || destination.is_multicast()
            || !self.plan.devices[interface].as_ref().is_some_and(has_own_mac)
    }

    /// Not so for a host that only forwards the packet.
    fn is_destination(&self, interface: InterfaceId, header: &Header) -> bool {
        let topology = &self.plan.topology;
        let has_address = |own| {
            topology.address_of(own, header.destination.is_ipv6()) == Some(header.destination)
        };
        topology.node_of(interface).interfaces.iter().copied().any(has_address)
    }

    /// Whether a real network card in the interface's place would have a carrier.
    pub fn has_link(&self, interface: InterfaceId) -> bool {
        let attachment = &self.attachments[interface];
        attachment.is_up && self.media[attachment.medium].has_link(attachment.port, self.now())
    }

    /// Swaps the deliveries so far, in order, for an empty list.
    pub fn take_deliveries(&mut self, empty: &mut Vec<Delivery>) {
        std::mem::swap(&mut self.deliveries, empty);
    }

    /// Corrects the books for deliveries that the outside did not take.
    pub fn count_refused(&mut self, cause: DropCause, count: u64) {
        self.outlet.ledger.delivered -= count;
        self.outlet.ledger.count_drops(cause, count);
        self.write_off(cause, true, count);
    }

    /// The earliest time, up to `horizon`, that a host may be due a frame. Events before it can
    /// be run late without anyone noticing.
    pub fn next_delivery(&self, horizon: Time) -> Time {
        let from_medium = |time: Time, medium: MediumId| match self.foreground[medium] {
            0 if !self.media[medium].talks_to_hosts() => Time::NEVER,
            _ => self.media[medium].next_delivery().max(time),
        };
        let from_flow =
            |time, flow: FlowId| if self.is_background(flow) { Time::NEVER } else { time };
        let earliest = self.medium_agenda.earliest(horizon.min(self.next_change()), &from_medium);
        let from_node = |time, node: NodeId| {
            self.nodes[node].as_ref().map_or(time, Node::next_foreground_event)
        };
        self.flow_agenda.earliest(self.node_agenda.earliest(earliest, &from_node), &from_flow)
    }
}
