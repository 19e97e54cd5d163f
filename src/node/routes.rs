//! Shortest paths, counted in routers passed. A tie goes to whatever stands first in the scenario.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};
use std::net::Ipv4Addr;

use super::{SegmentId, Topology};
use crate::engine::{Arena, InterfaceId, NodeId};

/// A path leads through a real host only where simulated routers offer none.
const COST_OF_A_HOST: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Route {
    cost: u32,
    pub interface: InterfaceId,
    /// The next router's interface; `None` on the node's own segments.
    pub gateway: Option<InterfaceId>,
}

/// Which interfaces are down, and the shortest paths that are left.
#[derive(Debug, Default)]
pub(crate) struct Links {
    down: BTreeSet<InterfaceId>,
    /// Each is worked out when it is first needed.
    routes: Arena<NodeId, OnceCell<Arena<SegmentId, Option<Route>>>>,
}

impl Links {
    pub fn without(down: BTreeSet<InterfaceId>, topology: &Topology) -> Self {
        Self { down, routes: topology.nodes.ids().map(|_| OnceCell::new()).collect() }
    }

    #[inline]
    pub fn is_up(&self, interface: InterfaceId) -> bool {
        self.down.is_empty() || !self.down.contains(&interface)
    }

    /// A bridge has its addresses while any of its ports is up.
    pub(super) fn is_usable(&self, interface: InterfaceId, topology: &Topology) -> bool {
        let ports = &topology.node_of(interface).bridge_ports;
        self.is_up(interface)
            || (ports.contains(&interface) && ports.iter().any(|&port| self.is_up(port)))
    }

    #[inline]
    pub(super) fn routes<'a>(
        &'a self,
        node: NodeId,
        topology: &'a Topology,
    ) -> &'a Arena<SegmentId, Option<Route>> {
        let is_usable = |interface| self.is_usable(interface, topology);
        match self.down.is_empty() {
            true => topology.routes(node),
            false => self.routes[node].get_or_init(|| topology.shortest_paths(node, is_usable)),
        }
    }
}

impl Topology {
    /// A node's route to each segment, while all is up.
    pub fn routes(&self, node: NodeId) -> &Arena<SegmentId, Option<Route>> {
        self.routes[node].get_or_init(|| self.shortest_paths(node, |_| true))
    }

    fn shortest_paths(
        &self,
        source: NodeId,
        is_up: impl Fn(InterfaceId) -> bool,
    ) -> Arena<SegmentId, Option<Route>> {
        let mut routes: Arena<SegmentId, Option<Route>> =
            self.segments.ids().map(|_| None).collect();
        let mut passed = vec![false; self.nodes.len()];
        passed[usize::from(source)] = true;
        let segment_of = |interface| self.network_of(interface).segment;
        let direct = |interface| {
            Reverse((Route { cost: 0, interface, gateway: None }, segment_of(interface)))
        };
        let mut frontier: BinaryHeap<_> =
            self.addressed(source).filter(|&own| is_up(own)).map(direct).collect();
        while let Some(Reverse((route, segment))) = frontier.pop() {
            if routes[segment].is_some() {
                continue;
            }
            routes[segment] = Some(route);
            for &entry in &self.routers[segment] {
                let router = self.interfaces[entry].node;
                if is_up(entry) && !std::mem::replace(&mut passed[usize::from(router)], true) {
                    let cost =
                        route.cost + if self.nodes[router].is_host { COST_OF_A_HOST } else { 1 };
                    let onward = Route { cost, gateway: route.gateway.or(Some(entry)), ..route };
                    frontier.extend(
                        self.addressed(router)
                            .filter(|&exit| is_up(exit) && routes[segment_of(exit)].is_none())
                            .map(|exit| Reverse((onward, segment_of(exit)))),
                    );
                }
            }
        }
        routes
    }

    pub fn route_to(&self, from: NodeId, target: InterfaceId) -> Option<Route> {
        self.routes(from)[self.network_of(target).segment]
    }

    /// The address of the uplink, if `from` is another node and reaches it.
    pub fn uplink_from(&self, from: NodeId) -> Option<Ipv4Addr> {
        let uplink = self.uplink.filter(|&uplink| self.interfaces[uplink].node != from)?;
        self.route_to(from, uplink)?;
        Some(self.interfaces[uplink].addresses?.v4.addr())
    }

    /// The interface of `to` that `from` reaches soonest; `None` if it reaches none.
    pub fn nearest_interface(&self, from: NodeId, to: NodeId) -> Option<InterfaceId> {
        let reachable = self
            .addressed(to)
            .filter_map(|target| Some((self.route_to(from, target)?.cost, target)));
        reachable.min().map(|(_, target)| target)
    }

    /// Each interface that a packet leaves by on its way to `target`, which must be reachable.
    pub fn path(&self, mut from: NodeId, target: InterfaceId) -> Vec<InterfaceId> {
        let mut path = Vec::new();
        while from != self.interfaces[target].node
            && let Some(route) = self.route_to(from, target)
        {
            let next = route.gateway.unwrap_or(target);
            path.extend(self.path_within_segment(route.interface, self.interfaces[next].node));
            from = self.interfaces[next].node;
        }
        path
    }

    /// The same across bridges, which form a tree.
    fn path_within_segment(&self, first: InterfaceId, goal: NodeId) -> Vec<InterfaceId> {
        let ports_beside = |interface: InterfaceId| {
            let ports = &self.node_of(interface).bridge_ports;
            if ports.contains(&interface) { ports.clone() } else { vec![interface] }
        };
        let mut paths: VecDeque<Vec<InterfaceId>> =
            ports_beside(first).into_iter().map(|port| vec![port]).collect();
        while let Some(path) = paths.pop_front() {
            let exit = path[path.len() - 1];
            let network = self.interfaces[exit].network;
            if self.nodes[goal]
                .interfaces
                .iter()
                .any(|&entry| self.interfaces[entry].network == network)
            {
                return path;
            }
            for &entry in self.networks[network].members.iter().filter(|&&entry| entry != exit) {
                let exits = ports_beside(entry).into_iter().filter(|&port| port != entry);
                paths.extend(exits.map(|port| [&path[..], &[port]].concat()));
            }
        }
        unreachable!("the next hop is on the segment")
    }
}
