//! Groups the networks that bridges join, and refuses loops.

use super::networks::NetworkDraft;
use super::nodes::Nodes;
use crate::engine::settings::Problem;
use crate::engine::{Arena, InterfaceId, NetworkId};
use crate::node::SegmentId;

/// Networks, and after them nodes, each pointing towards the first of those joined with it.
struct Forest<'a> {
    parents: Vec<usize>,
    nodes: &'a Nodes,
    networks: &'a Arena<NetworkId, NetworkDraft>,
}

impl Forest<'_> {
    fn root(&self, mut vertex: usize) -> usize {
        while self.parents[vertex] != vertex {
            vertex = self.parents[vertex];
        }
        vertex
    }

    fn root_of_node(&self, port: InterfaceId) -> usize {
        self.root(self.networks.len() + usize::from(self.nodes.interfaces[port].node))
    }

    /// `what` takes the names of the port's network and node.
    fn refuse(&self, port: InterfaceId, what: impl Fn(&str, &str) -> String) -> Problem {
        let port = &self.nodes.interfaces[port];
        let node = &self.nodes.drafts[port.node];
        Problem::new(what(&self.networks[port.network].name, &node.name)).at(node.bridge_origin)
    }

    fn join(&mut self, port: InterfaceId) -> Result<(), Problem> {
        let roots =
            [self.root_of_node(port), self.root(self.nodes.interfaces[port].network.into())];
        if roots[0] == roots[1] {
            return Err(self.refuse(port, |network, node| {
                format!("bridging `{network}` at {node} makes a loop")
            }));
        }
        self.parents[roots[0].max(roots[1])] = roots[0].min(roots[1]);
        Ok(())
    }
}

/// Each network's segment, and how many there are. Segments are in the order of their first
/// networks.
pub(super) fn join_by_bridges(
    nodes: &Nodes,
    networks: &Arena<NetworkId, NetworkDraft>,
) -> Result<(Arena<NetworkId, SegmentId>, usize), Problem> {
    let is_port =
        |id: &InterfaceId| nodes.drafts[nodes.interfaces[*id].node].bridge_ports.contains(id);
    // A network's APs may rely on the wire between them. They then count as one port.
    let separate_ports = |network: &NetworkDraft| {
        let members = network.model.separate_members(&|member| is_port(&network.members[member]));
        members.iter().map(|&member| network.members[member]).filter(is_port).collect()
    };
    let separate: Arena<NetworkId, Vec<InterfaceId>> =
        networks.values().map(separate_ports).collect();

    let mut forest =
        Forest { parents: (0..networks.len() + nodes.drafts.len()).collect(), nodes, networks };
    for &port in nodes.drafts.values().flat_map(|node| &node.bridge_ports) {
        if !separate[nodes.interfaces[port].network].contains(&port) {
            forest.join(port)?;
        }
    }
    for (&first, others) in separate.values().filter_map(|ports| ports.split_first()) {
        if let Some(&apart) =
            others.iter().find(|&&port| forest.root_of_node(port) != forest.root_of_node(first))
        {
            let problem = forest.refuse(apart, |network, node| {
                format!("no wire joins {node} to the other APs of `{network}`")
            });
            return Err(
                problem.help("bridge them to one wired network, or set `distribution = \"ideal\"`")
            );
        }
        forest.join(first)?;
    }

    let mut segment_of: Arena<NetworkId, SegmentId> = Arena::default();
    let mut count = 0;
    for network in networks.ids() {
        let first = NetworkId::from(forest.root(network.into()));
        segment_of.push(if first == network { count.into() } else { segment_of[first] });
        count += usize::from(first == network);
    }
    Ok((segment_of, count))
}
