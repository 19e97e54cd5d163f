//! Who is attached to what, under which addresses. It is fixed for a whole run.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::Duties;
use super::route_tables::Tables;
use crate::engine::{Arena, InterfaceId, NetworkId, NodeId, typed_index};
use crate::wire::MacAddr;

typed_index!(
    /// One network, or several that bridges join: what shares a subnet.
    SegmentId
);

#[derive(Debug)]
pub(crate) struct Topology {
    pub nodes: Arena<NodeId, NodePlan>,
    pub networks: Arena<NetworkId, NetworkPlan>,
    pub interfaces: Arena<InterfaceId, InterfacePlan>,
    pub segments: Arena<SegmentId, Segment>,
    pub duties: Arena<NodeId, Duties>,
    /// Where IPv4 packets go that are for none of the subnets.
    pub uplink: Option<InterfaceId>,
    /// Sorted; no two overlap.
    subnets: Vec<(IpNet, SegmentId)>,
    /// Their first and last addresses, by [`rank`].
    bounds: Vec<[Rank; 2]>,
    /// Per segment, the interfaces of nodes that forward.
    pub(super) routers: Arena<SegmentId, Vec<InterfaceId>>,
    pub(super) routes: Tables,
    pub(super) has_hosts: bool,
}

#[derive(Debug)]
pub(crate) struct NodePlan {
    pub name: String,
    pub is_host: bool,
    pub forwards: bool,
    pub interfaces: Vec<InterfaceId>,
    /// The first has the bridge's addresses.
    pub bridge_ports: Vec<InterfaceId>,
}

#[derive(Debug)]
pub(crate) struct NetworkPlan {
    pub name: String,
    pub mtu: usize,
    pub segment: SegmentId,
    pub members: Vec<InterfaceId>,
}

#[derive(Debug)]
pub(crate) struct InterfacePlan {
    pub node: NodeId,
    pub network: NetworkId,
    /// Its place among the network's members.
    pub member: usize,
    pub mac: MacAddr,
    /// `None` on a bridge's further ports.
    pub addresses: Option<Addresses>,
    /// Its node has those addresses from the start. A VM, say, must be told them.
    pub is_configured: bool,
}

/// Addresses with their prefix lengths, or subnets. There is no IPv6 where the MTU is too small.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Addresses {
    pub v4: Ipv4Net,
    pub v6: Option<Ipv6Net>,
}

#[derive(Debug)]
pub(crate) struct Segment {
    pub subnets: Addresses,
}

impl Addresses {
    pub fn of_family(&self, is_ipv6: bool) -> Option<IpNet> {
        if is_ipv6 { self.v6.map(IpNet::V6) } else { Some(IpNet::V4(self.v4)) }
    }

    pub fn iter(&self) -> impl Iterator<Item = IpNet> + use<> {
        [self.of_family(false), self.of_family(true)].into_iter().flatten()
    }
}

/// In the order of addresses, and quicker to compare.
type Rank = (bool, u128);

#[inline]
fn rank(address: IpAddr) -> Rank {
    match address {
        IpAddr::V4(address) => (false, address.to_bits().into()),
        IpAddr::V6(address) => (true, address.to_bits()),
    }
}

impl Topology {
    pub fn new(
        nodes: Arena<NodeId, NodePlan>,
        networks: Arena<NetworkId, NetworkPlan>,
        interfaces: Arena<InterfaceId, InterfacePlan>,
        segments: Arena<SegmentId, Segment>,
    ) -> Self {
        let subnets_of = |(id, segment): (SegmentId, &Segment)| {
            segment.subnets.iter().map(move |subnet| (subnet, id))
        };
        let mut subnets: Vec<_> = segments.iter().flat_map(subnets_of).collect();
        subnets.sort_unstable();
        let bounds = subnets
            .iter()
            .map(|(subnet, _)| [subnet.network(), subnet.broadcast()].map(rank))
            .collect();
        let mut routers: Arena<SegmentId, Vec<InterfaceId>> =
            segments.ids().map(|_| Vec::new()).collect();
        for (id, interface) in interfaces.iter() {
            if nodes[interface.node].forwards && interface.addresses.is_some() {
                routers[networks[interface.network].segment].push(id);
            }
        }
        let routes = Tables::new(nodes.len(), segments.len());
        let duties = nodes.ids().map(|_| Duties::default()).collect();
        Self {
            has_hosts: nodes.values().any(|node| node.is_host),
            nodes,
            networks,
            interfaces,
            segments,
            duties,
            uplink: None,
            subnets,
            bounds,
            routers,
            routes,
        }
    }

    pub fn node_of(&self, interface: InterfaceId) -> &NodePlan {
        &self.nodes[self.interfaces[interface].node]
    }

    pub fn network_of(&self, interface: InterfaceId) -> &NetworkPlan {
        &self.networks[self.interfaces[interface].network]
    }

    /// `NODE.NETWORK`.
    pub fn name_of(&self, interface: InterfaceId) -> String {
        format!("{}.{}", self.node_of(interface).name, self.network_of(interface).name)
    }

    pub fn address_of(&self, interface: InterfaceId, is_ipv6: bool) -> Option<IpAddr> {
        Some(self.interfaces[interface].addresses?.of_family(is_ipv6)?.addr())
    }

    /// The interfaces of a node that have addresses.
    pub fn addressed(&self, node: NodeId) -> impl Iterator<Item = InterfaceId> {
        let interfaces = self.nodes[node].interfaces.iter().copied();
        interfaces.filter(|&interface| self.interfaces[interface].addresses.is_some())
    }

    /// The other interfaces that have addresses in the subnet of this one.
    pub fn neighbours(&self, own: InterfaceId) -> impl Iterator<Item = InterfaceId> {
        self.interfaces.ids().filter(move |&other| {
            other != own
                && self.network_of(other).segment == self.network_of(own).segment
                && self.interfaces[other].addresses.is_some()
        })
    }

    /// The interfaces of other nodes that forward, on the segments of this one.
    pub fn routers_beside(&self, node: NodeId) -> impl Iterator<Item = InterfaceId> {
        let all = self.addressed(node).flat_map(|own| &self.routers[self.network_of(own).segment]);
        all.copied().filter(move |&router| self.interfaces[router].node != node)
    }

    pub fn node_named(&self, name: &str) -> Option<NodeId> {
        self.nodes.iter().find(|(_, node)| node.name.eq_ignore_ascii_case(name)).map(|(id, _)| id)
    }

    pub(super) fn interface_with(&self, address: IpAddr) -> Option<InterfaceId> {
        self.interfaces
            .ids()
            .find(|&interface| self.address_of(interface, address.is_ipv6()) == Some(address))
    }

    /// The interface itself if its node forwards, and else the first on its segment that does.
    pub(super) fn main_router(&self, interface: InterfaceId) -> Option<InterfaceId> {
        let routers = &self.routers[self.network_of(interface).segment];
        routers.iter().find(|&&router| router == interface).or(routers.first()).copied()
    }

    #[inline]
    pub(super) fn subnet_holding(&self, address: IpAddr) -> Option<(IpNet, SegmentId)> {
        let address = rank(address);
        let place = self.bounds.partition_point(|&[first, _]| first <= address).checked_sub(1)?;
        (address <= self.bounds[place][1]).then(|| self.subnets[place])
    }
}
