//! Groups the networks that bridges join, and refuses loops.

use super::networks::NetworkDraft;
use super::nodes::Nodes;
use crate::engine::settings::Problem;
use crate::engine::{Arena, NetworkId};
use crate::node::SegmentId;

/// Each network's segment, and how many there are. Segments are in the order of their first
/// networks.
pub(super) fn join_by_bridges(
    nodes: &Nodes,
    networks: &Arena<NetworkId, NetworkDraft>,
) -> Result<(Arena<NetworkId, SegmentId>, usize), Problem> {
    let mut first_of: Arena<NetworkId, NetworkId> = networks.ids().collect();
    for node in nodes.drafts.values() {
        let refuse = |message: String| Problem::new(message).at(node.bridge_origin);
        let mut joined = Vec::new();
        for port in node.bridge_ports.iter().map(|&port| &nodes.interfaces[port]) {
            let network = &networks[port.network];
            if !network.model.can_bridge(port.member) {
                let message = format!(
                    "{} cannot bridge `{}`: of a Wi-Fi network, only the AP can",
                    node.name, network.name
                );
                return Err(refuse(message));
            }
            if joined.contains(&first_of[port.network]) {
                return Err(refuse(format!(
                    "bridging `{}` at {} makes a loop",
                    network.name, node.name
                )));
            }
            joined.push(first_of[port.network]);
        }
        if let Some(&earliest) = joined.iter().min() {
            first_of
                .values_mut()
                .filter(|first| joined.contains(first))
                .for_each(|first| *first = earliest);
        }
    }
    let mut segment_of: Arena<NetworkId, SegmentId> = Arena::default();
    let mut count = 0;
    for (network, &first) in first_of.iter() {
        segment_of.push(if first == network { count.into() } else { segment_of[first] });
        count += usize::from(first == network);
    }
    Ok((segment_of, count))
}
