//! What a scenario with `uplink` must look like, since passt serves a single address.

use super::Attachment;
use super::nodes::{InterfaceDraft, Nodes};
use crate::engine::InterfaceId;
use crate::engine::settings::Problem;
use crate::node::Topology;

pub(super) fn find(nodes: &Nodes, topology: &Topology) -> Result<Option<InterfaceId>, Problem> {
    let is_uplink = |draft: &InterfaceDraft| {
        draft.keys.attachment.as_ref().is_some_and(|named| named.attachment == Attachment::Uplink)
    };
    let Some((uplink, draft)) = nodes.interfaces.iter().find(|(_, draft)| is_uplink(draft)) else {
        return Ok(None);
    };
    let origin = draft.settings.get("uplink").unwrap_or(&draft.settings).origin;
    let refuse = |message: &str, help: String| Err(Problem::new(message).at(origin).help(help));
    let network = topology.network_of(uplink);
    if topology.node_of(uplink).interfaces.len() > 1 {
        let help = "give the uplink a node of its own".to_owned();
        return refuse("the node of an uplink joins no other network", help);
    }
    let neighbours: Vec<_> = topology.neighbours(uplink).collect();
    let &[neighbour] = &neighbours[..] else {
        let help = "put it on a link to one host, or to a router with `nat = true`".to_owned();
        return refuse("an uplink has exactly one neighbour", help);
    };
    let (node, nat) =
        (topology.node_of(neighbour), &topology.duties[topology.interfaces[neighbour].node].nat);
    // A real router may translate by its own means.
    if node.forwards && !node.is_host && nat.as_ref().is_none_or(|nat| nat.outside != neighbour) {
        let help = format!("set nodes.{}.join.{}.nat = true", node.name, network.name);
        return refuse("an uplink serves one address, so its router needs NAT", help);
    }
    Ok(Some(uplink))
}
