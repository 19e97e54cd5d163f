//! Shortest paths, counted in routers passed. A tie goes to whatever stands first in the scenario.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};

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

impl Topology {
    /// A node's route to each segment.
    pub fn routes(&self, node: NodeId) -> &Arena<SegmentId, Option<Route>> {
        self.routes[node].get_or_init(|| self.shortest_paths(node))
    }

    fn shortest_paths(&self, source: NodeId) -> Arena<SegmentId, Option<Route>> {
        let mut routes: Arena<SegmentId, Option<Route>> =
            self.segments.ids().map(|_| None).collect();
        let mut passed = BTreeSet::from([source]);
        let segment_of = |interface| self.network_of(interface).segment;
        let direct = |interface| {
            Reverse((Route { cost: 0, interface, gateway: None }, segment_of(interface)))
        };
        let mut frontier: BinaryHeap<_> = self.addressed(source).map(direct).collect();
        while let Some(Reverse((route, segment))) = frontier.pop() {
            if routes[segment].is_some() {
                continue;
            }
            routes[segment] = Some(route);
            for &entry in &self.routers[segment] {
                let router = self.interfaces[entry].node;
                if passed.insert(router) {
                    let cost =
                        route.cost + if self.nodes[router].is_host { COST_OF_A_HOST } else { 1 };
                    let onward = Route { cost, gateway: route.gateway.or(Some(entry)), ..route };
                    frontier.extend(
                        self.addressed(router).map(|exit| Reverse((onward, segment_of(exit)))),
                    );
                }
            }
        }
        routes
    }

    pub fn route_to(&self, from: NodeId, target: InterfaceId) -> Option<Route> {
        self.routes(from)[self.network_of(target).segment]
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
