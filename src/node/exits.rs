//! Ways out of a node that hold until it learns something, and so need not be found for each packet.

use std::net::IpAddr;

use super::{Context, Node};
use crate::engine::InterfaceId;
use crate::wire::ip::{self, Header};
use crate::wire::{MacAddr, Packet};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Exit {
    pub interface: InterfaceId,
    pub next_mac: MacAddr,
    pub mtu: usize,
}

#[derive(Debug, Default)]
pub(super) struct Exits {
    /// Of the packets last passed on, by destination: one for each direction of a flow.
    latest: [Option<(IpAddr, Exit)>; 2],
    revision: u64,
}

impl Exits {
    #[inline]
    pub fn towards(&self, destination: IpAddr) -> Option<Exit> {
        self.latest.iter().flatten().find(|(own, _)| *own == destination).map(|(_, exit)| *exit)
    }
}

impl Node {
    /// To be called when a route, a neighbour or a path's MTU may have changed.
    pub fn forget_exits(&mut self) {
        self.exits = Exits { revision: self.exits.revision + 1, ..Exits::default() };
    }

    /// An [`Exit`] holds while this stays the same.
    pub fn exits_revision(&self) -> u64 {
        self.exits.revision
    }

    /// `None` if the neighbour is not known yet, or if time alone could change the way.
    pub fn steady_exit(&self, destination: IpAddr, context: &Context<'_>) -> Option<Exit> {
        if self.bridge.is_some() || self.rip.is_some() || ip::is_link_local(destination) {
            return None;
        }
        let neighbour @ (interface, _) = self.next_hop(destination, context)?;
        let next_mac = self.neighbours.mac_of(neighbour)?;
        Some(Exit { interface, next_mac, mtu: self.mtu_by(interface, destination, context) })
    }

    /// For a `destination` that is not the node's own.
    pub(super) fn find_exit(&mut self, destination: IpAddr, context: &Context<'_>) -> Option<Exit> {
        let only_forwards = context.topology.nodes[self.id].forwards && self.nat.is_none();
        let exit = only_forwards.then(|| self.steady_exit(destination, context))??;
        self.exits.latest = [Some((destination, exit)), self.exits.latest[0]];
        Some(exit)
    }
}

impl Exit {
    /// Whether forwarding comes down to counting the hop.
    #[inline]
    pub(super) fn takes(&self, header: &Header, packet: &Packet) -> bool {
        header.ttl > 1
            && header.end - header.start <= self.mtu
            && !ip::is_link_local(header.source)
            && !packet.destination().is_multicast()
    }
}
