//! A learning bridge (IEEE 802.1Q-2022 sections 8.6 and 8.7). Loops are refused with the
//! scenario, so there is no spanning tree.

use super::Context;
use crate::engine::{InterfaceId, Time};
use crate::media::{StationTable, USUAL_AGEING};
use crate::wire::{MacAddr, Packet, vlan};

#[derive(Debug)]
pub(super) struct Bridge {
    ports: Vec<InterfaceId>,
    stations: StationTable<InterfaceId>,
}

impl Bridge {
    pub fn new(ports: &[InterfaceId]) -> Self {
        Self { ports: ports.to_vec(), stations: StationTable::new(USUAL_AGEING) }
    }

    /// For frames with no tag.
    pub fn port_of(&self, mac: MacAddr, now: Time) -> Option<InterfaceId> {
        self.stations.port_of(0, mac, now)
    }

    pub fn has_port(&self, interface: InterfaceId) -> bool {
        self.ports.contains(&interface)
    }

    /// The port whose MAC and IP addresses are the bridge's own.
    pub fn addressed_port(&self) -> InterfaceId {
        self.ports[0]
    }

    /// Forwards a frame, and returns it if it is for the node itself, too or alone.
    pub fn receive(
        &mut self,
        port: InterfaceId,
        packet: Packet,
        context: &mut Context<'_>,
    ) -> Option<Packet> {
        self.stations.learn(vlan::id(&packet).unwrap_or(0), packet.source(), port, context.now);
        let destination = packet.destination();
        if destination == context.topology.interfaces[self.addressed_port()].mac {
            return Some(packet);
        }
        let ours = destination.is_multicast().then(|| {
            context.ledger.entered += 1;
            packet.clone()
        });
        self.forward(Some(port), packet, context);
        ours
    }

    pub fn forward(&self, arrival: Option<InterfaceId>, packet: Packet, context: &mut Context<'_>) {
        match self.stations.port_of(
            vlan::id(&packet).unwrap_or(0),
            packet.destination(),
            context.now,
        ) {
            // Its receiver has heard it already.
            Some(port) if Some(port) == arrival => context.ledger.delivered += 1,
            Some(port) => context.sends.push_back((port, packet)),
            None => {
                // A bridge has two ports or more, so the frame itself goes somewhere.
                let exits = self.ports.iter().filter(|&&port| Some(port) != arrival);
                context.ledger.entered += exits.clone().count() as u64 - 1;
                context.sends.extend(exits.map(|&port| (port, packet.clone())));
            }
        }
    }
}
