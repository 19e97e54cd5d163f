//! Where the world meets real hosts: frames in, frames out, and when the next may come out.

use super::{World, admit};
use crate::engine::{InterfaceId, Time};
use crate::media::MediumId;
use crate::node::traffic::FlowId;
use crate::wire::ip::Header;
use crate::wire::{DropCause, OffloadHeader, Packet};

/// A packet that has reached a real host. The books count it as delivered.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub interface: InterfaceId,
    pub due: Time,
    pub packet: Packet,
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
        let medium = attachment.medium;
        let outcome = self.intake.split(offload, length, |packet| {
            if admit(&mut self.outlet.ledger, &self.pool, self.plan.memory) {
                attachment.send(packet, &mut self.media, &mut self.outlet);
            }
        });
        if let Err(cause) = outcome {
            self.turn_away(cause);
        }
        self.rebook(medium);
    }

    /// Counts a host's frame that never enters.
    pub fn turn_away(&mut self, cause: DropCause) {
        self.outlet.ledger.turn_away(cause, 1);
    }

    pub(super) fn hand_to_host(&mut self, interface: InterfaceId, packet: Packet) {
        let due = self.now();
        if self.flows.all.len() > 0
            && let Some(header) = Header::parse(packet.head(), packet.len())
            && self.is_destination(interface, &header, &packet)
        {
            self.flows.receive_datagram(&header, &packet, due);
        }
        self.outlet.ledger.delivered += 1;
        self.deliveries.push(Delivery { interface, due, packet });
    }

    /// Not so for a host that only forwards the packet, or overhears it.
    fn is_destination(&self, interface: InterfaceId, header: &Header, packet: &Packet) -> bool {
        let topology = &self.plan.topology;
        let has_address = |own| {
            topology.address_of(own, header.destination.is_ipv6()) == Some(header.destination)
        };
        packet.destination() == topology.interfaces[interface].mac
            && topology.node_of(interface).interfaces.iter().copied().any(has_address)
    }

    /// Swaps the deliveries so far, in order, for an empty list.
    pub fn take_deliveries(&mut self, empty: &mut Vec<Delivery>) {
        std::mem::swap(&mut self.deliveries, empty);
    }

    /// Corrects the books for deliveries that the host's kernel did not take.
    pub fn count_refused(&mut self, count: u64) {
        self.outlet.ledger.delivered -= count;
        self.outlet.ledger.count_drops(DropCause::HostRefused, count);
    }

    /// The earliest time, up to `horizon`, that a host may be due a frame. Events before it can
    /// be run late without anyone noticing.
    pub fn next_delivery(&self, horizon: Time) -> Time {
        let from_medium = |time: Time, medium: MediumId| match self.foreground[medium] {
            0 => Time::NEVER,
            _ => self.media[medium].next_delivery().max(time),
        };
        let from_flow =
            |time, flow: FlowId| if self.is_background(flow) { Time::NEVER } else { time };
        let earliest = self.medium_agenda.earliest(horizon.min(self.next_change()), &from_medium);
        self.flow_agenda.earliest(earliest.min(self.node_agenda.next_time()), &from_flow)
    }
}
