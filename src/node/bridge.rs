//! A learning bridge (IEEE 802.1Q-2022 sections 8.6 and 8.7). Loops are refused with the
//! scenario, so there is no spanning tree.

use std::collections::BTreeMap;

use super::Context;
use crate::engine::InterfaceId;
use crate::wire::{MacAddr, Packet};

/// More than a scenario has nodes. Beyond it an entry makes way, and its frames are flooded.
const MOST_ADDRESSES: usize = 16_384;

#[derive(Debug)]
pub(super) struct Bridge {
    ports: Vec<InterfaceId>,
    port_of: BTreeMap<MacAddr, InterfaceId>,
}

impl Bridge {
    pub fn new(ports: &[InterfaceId]) -> Self {
        Self { ports: ports.to_vec(), port_of: BTreeMap::new() }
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
        if !packet.source().is_multicast() {
            self.port_of.insert(packet.source(), port);
            if self.port_of.len() > MOST_ADDRESSES {
                self.port_of.pop_last();
            }
        }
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
        match self.port_of.get(&packet.destination()) {
            // Its receiver has heard it already.
            Some(&port) if Some(port) == arrival => context.ledger.delivered += 1,
            Some(&port) => context.sends.push_back((port, packet)),
            None => {
                // A bridge has two ports or more, so the frame itself goes somewhere.
                let exits = self.ports.iter().filter(|&&port| Some(port) != arrival);
                context.ledger.entered += exits.clone().count() as u64 - 1;
                context.sends.extend(exits.map(|&port| (port, packet.clone())));
            }
        }
    }
}
