//! What `check` says of each node's routes.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::{Arena, InterfaceId, NodeId};
use crate::node::{NetworkPlan, RoutingMode, SegmentId, Topology};

const MOST_NAMED: usize = 6;

/// The first few of some networks, and how many there are.
#[derive(Default)]
struct Networks<'a> {
    named: Vec<&'a str>,
    count: usize,
}

/// What a router reaches, which is the same for all the routers that it reaches.
struct Region<'a> {
    is_inside: Arena<SegmentId, bool>,
    inside: Vec<&'a NetworkPlan>,
    outside: Vec<&'a NetworkPlan>,
}

struct Survey<'a> {
    topology: &'a Topology,
    network_counts: Arena<SegmentId, usize>,
    /// That of nodes with no router, and that of the latest node with one.
    regions: [Region<'a>; 2],
}

impl<'a> Region<'a> {
    fn of(router: Option<NodeId>, topology: &'a Topology) -> Self {
        let is_reached = |segment| router.and_then(|own| topology.route(own, segment)).is_some();
        let is_inside: Arena<SegmentId, bool> = topology.segments.ids().map(is_reached).collect();
        let (inside, outside) =
            topology.networks.values().partition(|network| is_inside[network.segment]);
        Self { is_inside, inside, outside }
    }
}

impl<'a> Survey<'a> {
    /// By gateway; `None` has those that cannot be reached.
    fn behind_gateways(&mut self, node: NodeId) -> BTreeMap<Option<InterfaceId>, Networks<'a>> {
        let topology = self.topology;
        let mut gateways = topology.routers_beside(node);
        if let (only, None) = (gateways.next(), gateways.next()) {
            return self.behind_one(node, only);
        }
        let mut behind = BTreeMap::<_, Networks<'a>>::new();
        for network in topology.networks.values() {
            let gateway = topology.route(node, network.segment).map(|route| route.gateway);
            if gateway != Some(None) {
                let networks = behind.entry(gateway.flatten()).or_default();
                networks.named.extend((networks.count < MOST_NAMED).then_some(&*network.name));
                networks.count += 1;
            }
        }
        behind
    }

    /// Without asking for each route, of which a city has a billion.
    fn behind_one(
        &mut self,
        node: NodeId,
        gateway: Option<InterfaceId>,
    ) -> BTreeMap<Option<InterfaceId>, Networks<'a>> {
        let topology = self.topology;
        let segment_of = |interface| topology.network_of(interface).segment;
        let region = &mut self.regions[usize::from(gateway.is_some())];
        if let Some(gateway) = gateway.filter(|&gateway| !region.is_inside[segment_of(gateway)]) {
            *region = Region::of(Some(topology.interfaces[gateway].node), topology);
        }
        let own: BTreeSet<SegmentId> = topology.addressed(node).map(segment_of).collect();
        let others = |all: &[&'a NetworkPlan], are_inside: bool| {
            let among = own.iter().filter(|&&segment| region.is_inside[segment] == are_inside);
            let count = all.len() - among.map(|&own| self.network_counts[own]).sum::<usize>();
            let others = all.iter().filter(|network| !own.contains(&network.segment));
            let named = others.take(count.min(MOST_NAMED)).map(|network| &*network.name);
            Networks { named: named.collect(), count }
        };
        [(gateway, others(&region.inside, true)), (None, others(&region.outside, false))]
            .into_iter()
            .filter(|(_, networks)| networks.count > 0)
            .collect()
    }

    /// One row per gateway, with the networks behind it.
    fn shortest(&mut self, node: NodeId) -> Vec<[String; 2]> {
        let topology = self.topology;
        let row = |(gateway, Networks { named, count }): (Option<InterfaceId>, _)| {
            let mut to = named.join(", ");
            if count > named.len() {
                to += &format!(" and {} more", count - named.len());
            }
            let via = gateway.and_then(|gateway| {
                let address = topology.address_of(gateway, false)?;
                Some(format!("{} ({address})", topology.node_of(gateway).name))
            });
            [to, via.unwrap_or("unreachable".to_owned())]
        };
        self.behind_gateways(node).into_iter().map(row).collect()
    }
}

/// From, to and via.
pub(super) fn rows(topology: &Topology) -> Vec<[String; 3]> {
    let mut network_counts: Arena<SegmentId, usize> = topology.segments.ids().map(|_| 0).collect();
    topology.networks.values().for_each(|network| network_counts[network.segment] += 1);
    let regions = [(); 2].map(|()| Region::of(None, topology));
    let (mut survey, mut rows) = (Survey { topology, network_counts, regions }, Vec::new());
    for (node, duties) in topology.duties.iter() {
        let given = duties.routes.iter();
        let given = given.map(|own| [own.subnet.to_string(), format!("{} (static)", own.gateway)]);
        let others = match duties.routing {
            RoutingMode::Shortest => survey.shortest(node),
            RoutingMode::Rip => vec![["other networks".to_owned(), "RIP".to_owned()]],
            RoutingMode::Static => Vec::new(),
        };
        let name = &topology.nodes[node].name;
        rows.extend(given.chain(others).map(|[to, via]| [name.clone(), to, via]));
    }
    rows
}
