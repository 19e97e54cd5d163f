//! The files under `/etc` that make node names resolve on a host.

use std::fmt::Write;

use crate::engine::NodeId;
use crate::node::Topology;
use crate::scenario::{Attachment, Plan};

pub(super) const FILES: [&str; 4] = ["hosts", "nsswitch.conf", "gai.conf", "resolv.conf"];

/// The contents of [`FILES`] for one host, given the machine's `nsswitch.conf` and `resolv.conf`.
/// `is_own` unless the host's network is one that was there before.
pub(super) fn files(
    plan: &Plan,
    host: NodeId,
    is_own: bool,
    [machine_nsswitch, machine_resolver]: &[String; 2],
) -> [String; FILES.len()] {
    // A resolver daemon would answer from the machine's own /etc/hosts.
    let other_databases =
        machine_nsswitch.lines().filter(|line| !line.trim_start().starts_with("hosts:"));
    let nsswitch = other_databases.chain(["hosts: files dns\n"]).collect::<Vec<_>>().join("\n");
    // IPv4 first, as on most networks whose IPv6 addresses are local ones.
    let address_order = "precedence ::ffff:0:0/96 100\n".to_owned();
    let resolver = match is_own {
        true => resolver_file(&plan.topology, host, machine_resolver),
        false => machine_resolver.clone(),
    };
    [hosts_file(plan, host), nsswitch, address_order, resolver]
}

/// The uplink, with the machine's search domains; or else a simulated neighbour, if there is one.
fn resolver_file(topology: &Topology, host: NodeId, machine_resolver: &str) -> String {
    if let Some(uplink) = topology.uplink_from(host) {
        let is_search = |line: &&str| line.starts_with("search") || line.starts_with("domain");
        let search = machine_resolver.lines().filter(is_search);
        return search.fold(format!("nameserver {uplink}\n"), |text, line| text + line + "\n");
    }
    let neighbours = topology.addressed(host).flat_map(|own| topology.neighbours(own));
    let simulated = neighbours.filter(|&neighbour| !topology.node_of(neighbour).is_host);
    // A router is more likely to be in reach than another station.
    let server = simulated.min_by_key(|&neighbour| !topology.node_of(neighbour).forwards);
    let address = server.and_then(|server| topology.address_of(server, false));
    address.map_or_else(String::new, |address| format!("nameserver {address}\n"))
}

/// `NODE` is the node's interface that is nearest to this host; `NODE.NETWORK` is any of them.
fn hosts_file(plan: &Plan, host: NodeId) -> String {
    let topology = &plan.topology;
    let mut text = "127.0.0.1 localhost\n::1 localhost ip6-localhost\n".to_owned();
    for (id, node) in topology.nodes.iter() {
        let nearest =
            topology.nearest_interface(host, id).or_else(|| topology.addressed(id).next());
        for interface in topology.addressed(id) {
            let short_name = if Some(interface) == nearest { &node.name } else { "" };
            let network = &topology.network_of(interface).name;
            // An uplink carries only IPv4.
            let is_uplink = plan.devices[interface]
                .as_ref()
                .is_some_and(|own| own.attachment == Attachment::Uplink);
            for address in [false, true]
                .into_iter()
                .filter(|&is_ipv6| !(is_ipv6 && is_uplink))
                .filter_map(|is_ipv6| topology.address_of(interface, is_ipv6))
            {
                _ = writeln!(text, "{address} {short_name} {}.{network}", node.name);
            }
        }
    }
    text
}
