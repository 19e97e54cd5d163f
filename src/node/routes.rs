//! Shortest paths, counted in routers passed. A tie goes to whatever stands first in the scenario.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};
use std::net::Ipv4Addr;

use super::route_tables::{Lookup, Table, Tables};
use super::{SegmentId, Topology};
use crate::engine::{Arena, InterfaceId, NodeId};

/// A path leads through a real host only where simulated routers offer none.
const COST_OF_A_HOST: u32 = 1 << 16;
/// Up to so many in all, every node has a table of its own, which is the quickest.
const FEW_ROUTES: usize = 1 << 16;

/// The interface by which a packet enters a network, and that by which it leaves it.
pub(crate) type Hop = [InterfaceId; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Route {
    pub(super) cost: u32,
    pub interface: InterfaceId,
    /// The next router's interface; `None` on the node's own segments.
    pub gateway: Option<InterfaceId>,
}

/// Which interfaces are down, and the shortest paths that are left.
#[derive(Debug, Default)]
pub(crate) struct Links {
    down: BTreeSet<InterfaceId>,
    routes: Tables,
}

impl Links {
    pub fn without(down: BTreeSet<InterfaceId>, topology: &Topology) -> Self {
        Self { down, routes: Tables::new(topology.nodes.len(), topology.segments.len()) }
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
    pub(super) fn route(&self, node: NodeId, to: SegmentId, topology: &Topology) -> Option<Route> {
        let is_up = |interface| self.is_usable(interface, topology);
        match self.down.is_empty() {
            true => topology.route(node, to),
            false => Lookup { topology, tables: &self.routes, is_up }.route(node, to),
        }
    }

    /// The way to `target`, if there is one. `carries` says whether a network makes a hop.
    pub fn hops(
        &self,
        mut from: NodeId,
        target: InterfaceId,
        topology: &Topology,
        carries: &dyn Fn(Hop) -> bool,
    ) -> Option<Vec<Hop>> {
        let is_open = |hop: Hop| hop.iter().all(|&end| self.is_up(end)) && carries(hop);
        let mut hops = Vec::new();
        while from != topology.interfaces[target].node {
            let route = self.route(from, topology.network_of(target).segment, topology)?;
            let next = route.gateway.unwrap_or(target);
            topology.cross_segment([route.interface, next], &is_open, &mut hops)?;
            from = topology.interfaces[next].node;
        }
        Some(hops)
    }
}

impl Topology {
    #[inline]
    fn lookup(&self) -> Lookup<'_, impl Fn(InterfaceId) -> bool> {
        Lookup { topology: self, tables: &self.routes, is_up: |_| true }
    }

    /// A node's route to each segment, while all is up.
    pub fn routes(&self, node: NodeId) -> &Table {
        self.lookup().table(node)
    }

    /// The same for one segment, for which most nodes need no table.
    #[inline]
    pub fn route(&self, node: NodeId, to: SegmentId) -> Option<Route> {
        self.lookup().route(node, to)
    }

    /// Works out the tables that a node needs now, and not under the first packet. Where no
    /// real host would notice the wait, a large network keeps only those that its packets need.
    pub(super) fn prepare_routes(&self, node: NodeId) {
        if self.segments.len() * self.nodes.len() <= FEW_ROUTES {
            self.routes(node);
        } else if self.has_hosts && self.nodes[node].forwards {
            _ = [0, self.segments.len() - 1].map(|segment| self.route(node, segment.into()));
        }
    }

    pub(super) fn cost_of_passing(&self, router: NodeId) -> u32 {
        if self.nodes[router].is_host { COST_OF_A_HOST } else { 1 }
    }

    /// From the segments of the interfaces `first`, and not through `source`.
    pub(super) fn shortest_paths(
        &self,
        source: Option<NodeId>,
        first: impl Iterator<Item = InterfaceId>,
        is_up: impl Fn(InterfaceId) -> bool,
    ) -> Table {
        let mut routes: Arena<SegmentId, Option<Route>> =
            self.segments.ids().map(|_| None).collect();
        let mut passed = vec![false; self.nodes.len()];
        source.into_iter().for_each(|source| passed[usize::from(source)] = true);
        let segment_of = |interface| self.network_of(interface).segment;
        let direct = |interface| {
            Reverse((Route { cost: 0, interface, gateway: None }, segment_of(interface)))
        };
        let mut frontier: BinaryHeap<_> = first.map(direct).collect();
        while let Some(Reverse((route, segment))) = frontier.pop() {
            if routes[segment].is_some() {
                continue;
            }
            routes[segment] = Some(route);
            for &entry in &self.routers[segment] {
                let router = self.interfaces[entry].node;
                if is_up(entry) && !std::mem::replace(&mut passed[usize::from(router)], true) {
                    let cost = route.cost + self.cost_of_passing(router);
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
        self.route(from, self.network_of(target).segment)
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

    /// Adds the hops from one node to another on their segment, across bridges, which form a tree.
    fn cross_segment(
        &self,
        [first, last]: Hop,
        is_open: &dyn Fn(Hop) -> bool,
        hops: &mut Vec<Hop>,
    ) -> Option<()> {
        let ports_beside = |interface: InterfaceId| {
            let ports = &self.node_of(interface).bridge_ports;
            let is_port = ports.contains(&interface);
            ports.iter().copied().filter(move |_| is_port).chain((!is_port).then_some(interface))
        };
        let network_of = |interface: InterfaceId| self.interfaces[interface].network;
        let last_hop = |exit| {
            let entry = ports_beside(last).find(|&entry| network_of(entry) == network_of(exit))?;
            is_open([exit, entry]).then_some([exit, entry])
        };
        if let Some(hop) = ports_beside(first).find_map(last_hop) {
            hops.push(hop);
            return Some(());
        }
        let mut passed = BTreeSet::from([self.interfaces[first].node]);
        let mut paths: VecDeque<_> = ports_beside(first).map(|port| (Vec::new(), port)).collect();
        while let Some((path, exit)) = paths.pop_front() {
            for &entry in &self.networks[network_of(exit)].members {
                if !self.node_of(entry).bridge_ports.contains(&entry)
                    || !is_open([exit, entry])
                    || !passed.insert(self.interfaces[entry].node)
                {
                    continue;
                }
                let path = [&path[..], &[[exit, entry]]].concat();
                let onward = || ports_beside(entry).filter(|&port| port != entry);
                if let Some(hop) = onward().find_map(last_hop) {
                    hops.extend(path.into_iter().chain([hop]));
                    return Some(());
                }
                paths.extend(onward().map(|port| (path.clone(), port)));
            }
        }
        None
    }
}
