//! The keys that give a node more to do: routes of its own, NAT, DHCP and router advertisements.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddrV4};

use ipnet::IpNet;
use serde::Deserialize;

use super::nodes::Nodes;
use crate::engine::settings::{Data, OneOrMany, Problem, Section, Value, suggest};
use crate::engine::{InterfaceId, NodeId};
use crate::node::{
    Duties, MulticastRoute, NatPlan, PortForward, RoutingMode, StaticRoute, Topology,
};
use crate::wire::ip::Protocols;

pub(super) const NODE_KEYS: [&str; 3] = ["routing", "routes", "multicast"];
pub(super) const INTERFACE_KEYS: [&str; 4] = ["nat", "port_forwards", "dhcp", "slaac"];

/// May stand at the top too, for all simulated routers.
#[derive(Clone, Copy, Deserialize)]
pub(super) struct RoutingKeys {
    routing: Option<RoutingMode>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ServiceKeys {
    nat: bool,
    dhcp: bool,
    slaac: bool,
}

#[derive(Deserialize)]
struct RouteKeys {
    to: String,
    via: String,
}

#[derive(Deserialize)]
struct MulticastKeys {
    group: IpAddr,
    source: Option<IpAddr>,
    from: String,
    to: OneOrMany<String>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename = "protocol", rename_all = "lowercase")]
enum Protocol {
    Tcp,
    Udp,
}

#[derive(Deserialize)]
struct ForwardKeys {
    protocol: Option<Protocol>,
    port: u16,
    to: String,
    to_port: Option<u16>,
}

struct Reader<'a> {
    node: NodeId,
    nodes: &'a Nodes,
    topology: &'a Topology,
}

/// Reads each table of the list under `key`, with no key left over.
fn each<K: serde::de::DeserializeOwned, T>(
    settings: &Value,
    key: &str,
    mut read: impl FnMut(K, &Section<'_>) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let items = match settings.get(key) {
        None => &[][..],
        Some(Value { data: Data::List(items), .. }) => items,
        Some(one) => std::slice::from_ref(one),
    };
    let read = |item| {
        let mut section = Section::new(item)?;
        let keys = section.read()?;
        section.finish().and_then(|()| read(keys, &section))
    };
    items.iter().map(read).collect()
}

pub(super) fn read(
    node: NodeId,
    nodes: &Nodes,
    topology: &Topology,
    top: RoutingKeys,
) -> Result<Duties, Problem> {
    let (reader, plan, settings) =
        (Reader { node, nodes, topology }, &topology.nodes[node], &*nodes.drafts[node].settings);
    let mut section = Section::new(settings)?;
    let inherited = top.routing.filter(|_| plan.forwards && !plan.is_host);
    let routing = section.read::<RoutingKeys>()?.routing.or(inherited).unwrap_or_default();
    if let Some(key) =
        [(routing == RoutingMode::Rip, "routing"), (section.has("multicast"), "multicast")]
            .iter()
            .find(|(is_set, _)| *is_set && plan.is_host)
    {
        return Err(only_simulated(&section, key.1));
    }
    let mut routes =
        each(settings, "routes", |keys, section| reader.routes(&keys, section))?.concat();
    routes.sort_by_key(|route| std::cmp::Reverse(route.subnet.prefix_len()));
    let multicast = each(settings, "multicast", |keys, section| reader.multicast(keys, section))?;
    let mut duties = Duties { routing, routes, multicast, ..Duties::default() };
    plan.interfaces
        .iter()
        .try_for_each(|&interface| reader.add_services(interface, &mut duties))
        .map(|()| duties)
}

fn only_simulated(section: &Section<'_>, key: &str) -> Problem {
    section
        .problem(key, "only a simulated node does this")
        .help("on a real host, run the program for it")
}

impl Reader<'_> {
    fn name(&self) -> &str {
        &self.topology.nodes[self.node].name
    }

    fn one_node(&self, name: &str) -> Result<NodeId, Problem> {
        match self.nodes.named(name)? {
            &[node] => Ok(node),
            _ => Err(Problem::new(format!("`{name}` is a group: name one of its nodes"))),
        }
    }

    /// That which has the node's addresses on a network.
    fn own_interface(&self, network: &str) -> Result<InterfaceId, Problem> {
        let topology = self.topology;
        let own = &topology.nodes[self.node].interfaces;
        let found =
            own.iter().find(|&&own| topology.network_of(own).name == network).ok_or_else(|| {
                let names: Vec<&str> =
                    own.iter().map(|&own| topology.network_of(own).name.as_str()).collect();
                Problem::new(format!("{} does not join `{network}`", self.name()))
                    .help(suggest(network, &names))
            })?;
        Ok(self.addressed(*found))
    }

    fn addressed(&self, interface: InterfaceId) -> InterfaceId {
        let ports = &self.topology.nodes[self.node].bridge_ports;
        if ports.contains(&interface) { ports[0] } else { interface }
    }

    /// `default`, a subnet, an address, or a network's name.
    fn subnets(&self, to: &str) -> Result<Vec<IpNet>, Problem> {
        let topology = self.topology;
        if to.eq_ignore_ascii_case("default") {
            return Ok([Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()]
                .map(|any| IpNet::new_assert(any, 0))
                .to_vec());
        } else if let Ok(subnet) =
            to.parse::<IpNet>().or_else(|_| to.parse::<IpAddr>().map(IpNet::from))
        {
            return Ok(vec![subnet.trunc()]);
        }
        let network = topology.networks.values().find(|network| network.name == to);
        let unknown = || {
            super::networks::unknown(
                to,
                topology.networks.values().map(|network| network.name.as_str()),
            )
        };
        Ok(topology.segments[network.ok_or_else(unknown)?.segment].subnets.iter().collect())
    }

    /// An address on one of the node's subnets, or those of a node there, which `NODE.NETWORK` makes exact.
    fn gateways(&self, via: &str) -> Result<Vec<(InterfaceId, IpAddr)>, Problem> {
        let topology = self.topology;
        let addresses: Vec<IpAddr> = match via.parse() {
            Ok(address) => vec![address],
            Err(_) => {
                let (node, network) = via
                    .split_once('.')
                    .map_or((via, None), |(node, network)| (node, Some(network)));
                let is_meant = |&theirs: &InterfaceId| {
                    network.is_none_or(|name| topology.network_of(theirs).name == name)
                };
                let theirs = topology.addressed(self.one_node(node)?).filter(is_meant);
                theirs
                    .flat_map(|theirs| {
                        [false, true].map(|is_ipv6| topology.address_of(theirs, is_ipv6))
                    })
                    .flatten()
                    .collect()
            }
        };
        let by_own = |address: IpAddr| {
            let is_beside = |own: IpNet| own.contains(&address) && own.addr() != address;
            let own = topology.addressed(self.node).find(|&own| {
                topology.interfaces[own].addresses.is_some_and(|both| both.iter().any(is_beside))
            });
            Some((own?, address))
        };
        Ok(addresses.into_iter().filter_map(by_own).collect())
    }

    fn routes(&self, keys: &RouteKeys, section: &Section<'_>) -> Result<Vec<StaticRoute>, Problem> {
        let subnets =
            self.subnets(&keys.to).map_err(|problem| problem.at(section.origin_of("to")))?;
        let gateways =
            self.gateways(&keys.via).map_err(|problem| problem.at(section.origin_of("via")))?;
        let route = |subnet: IpNet| {
            let &(interface, gateway) = gateways
                .iter()
                .find(|(_, gateway)| gateway.is_ipv6() == subnet.addr().is_ipv6())?;
            Some(StaticRoute { subnet, interface, gateway })
        };
        let routes: Vec<StaticRoute> = subnets.into_iter().filter_map(route).collect();
        let message =
            || format!("`{}` is not a neighbour of {} for `{}`", keys.via, self.name(), keys.to);
        if routes.is_empty() { Err(section.problem("via", message())) } else { Ok(routes) }
    }

    fn multicast(
        &self,
        keys: MulticastKeys,
        section: &Section<'_>,
    ) -> Result<MulticastRoute, Problem> {
        let MulticastKeys { group, source, from, to } = keys;
        if !group.is_multicast() || crate::wire::ip::is_link_scoped(group) {
            return Err(section.problem(
                "group",
                format!("{group} is not a group that routers forward, like 239.1.1.1 or ff05::1"),
            ));
        }
        if source.is_some_and(|source| source.is_ipv6() != group.is_ipv6()) {
            return Err(
                section.problem("source", "`source` and `group` are both IPv4, or both IPv6")
            );
        }
        let interface = |key, name: &str| {
            self.own_interface(name).map_err(|problem| problem.at(section.origin_of(key)))
        };
        let (from, to) = (
            interface("from", &from)?,
            to.0.iter().map(|name| interface("to", name)).collect::<Result<Vec<_>, _>>()?,
        );
        match to.contains(&from) {
            true => Err(section.problem("to", "a packet does not go back to where it came from")),
            false => Ok(MulticastRoute { group, source, from, to }),
        }
    }

    fn port_forward(
        &self,
        keys: &ForwardKeys,
        section: &Section<'_>,
    ) -> Result<PortForward, Problem> {
        let topology = self.topology;
        let address = keys.to.parse().or_else(|_| {
            let target = topology.nearest_interface(self.node, self.one_node(&keys.to)?);
            let address =
                target.and_then(|target| Some(topology.interfaces[target].addresses?.v4.addr()));
            address.ok_or_else(|| Problem::new(format!("{} cannot reach {}", self.name(), keys.to)))
        });
        let inside = SocketAddrV4::new(
            address.map_err(|problem| problem.at(section.origin_of("to")))?,
            keys.to_port.unwrap_or(keys.port),
        );
        if keys.port == 0 || inside.port() == 0 {
            return Err(section.problem(
                if keys.port == 0 { "port" } else { "to_port" },
                "a port is from 1 to 65535",
            ));
        }
        let protocol = if matches!(keys.protocol, Some(Protocol::Udp)) {
            Protocols::Udp
        } else {
            Protocols::Tcp
        };
        Ok(PortForward { protocol: protocol.0, port: keys.port, inside })
    }

    fn add_services(&self, own: InterfaceId, duties: &mut Duties) -> Result<(), Problem> {
        let (settings, plan, interface) = (
            &*self.nodes.interfaces[own].settings,
            &self.topology.nodes[self.node],
            self.addressed(own),
        );
        let mut section = Section::new(settings)?;
        if let Some(key) = INTERFACE_KEYS.into_iter().find(|key| plan.is_host && section.has(key)) {
            return Err(only_simulated(&section, key).help("to get an address by DHCP or SLAAC, give a host `configure = false` and run a client"));
        }
        let ServiceKeys { nat, dhcp, slaac } = section.read()?;
        let forwards =
            each(settings, "port_forwards", |keys, section| self.port_forward(&keys, section))?;
        let (mut ports, mut targets) = (BTreeSet::new(), BTreeSet::new());
        let are_distinct = forwards.iter().all(|one| {
            ports.insert((one.protocol, one.port)) && targets.insert((one.protocol, one.inside))
        });
        let has_64_bits = self.topology.interfaces[interface]
            .addresses
            .and_then(|both| both.v6)
            .is_some_and(|v6| v6.prefix_len() == 64);
        let objections = [
            (nat && !plan.forwards, "nat", "NAT needs a router: a node on two subnets or more"),
            (
                nat && duties.nat.is_some(),
                "nat",
                "a node has NAT on only one interface, its outside",
            ),
            (
                !nat && !forwards.is_empty(),
                "port_forwards",
                "a port forward needs `nat = true` on this interface",
            ),
            (!are_distinct, "port_forwards", "two of these have the same port, or the same target"),
            (slaac && !has_64_bits, "slaac", "SLAAC needs an IPv6 subnet of 64 bits"),
        ];
        if let Some((_, key, message)) = objections.into_iter().find(|(holds, ..)| *holds) {
            return Err(section.problem(key, message));
        }
        if nat {
            duties.nat = Some(NatPlan { outside: interface, forwards });
        }
        duties.dhcp.extend(dhcp.then_some(interface));
        duties.slaac.extend(slaac.then_some(interface));
        Ok(())
    }
}
