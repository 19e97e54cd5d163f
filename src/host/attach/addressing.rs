//! Gives a host's devices their addresses and routes. In a namespace that is not ours, nothing is
//! changed that would not go with the device.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;

use super::{Slot, Visit};
use crate::engine::{InterfaceId, NodeId};
use crate::host::namespace::Inside;
use crate::host::netlink::{InUse, Link};
use crate::host::{HostError, Step};
use crate::node::{Route, RoutingMode, Topology};
use crate::scenario::Home;

/// Where several nodes share a namespace, each one's routes get this plus the node's number.
const FIRST_SHARED_METRIC: u32 = 2000;

/// Must precede the devices, which take their settings from `default`.
pub(in crate::host) fn prepare_own_host(inside: &Inside, forwards: bool) -> Result<(), HostError> {
    // A container's /proc/sys may be read-only. A host works without these, if less smoothly.
    for (path, value) in [
        ("ipv6/conf/default/accept_dad", "0"),
        ("ipv6/conf/default/router_solicitations", "0"),
        ("ipv4/conf/all/rp_filter", "0"),
        ("ipv4/conf/default/rp_filter", "0"),
        ("ipv4/ping_group_range", "0 0"),
        // The machine's own value is inherited.
        ("ipv4/ip_forward", "0"),
    ] {
        _ = inside.set_sysctl(path, value);
    }
    if forwards {
        inside.set_sysctl("ipv4/ip_forward", "1").step("turn on a host's forwarding")?;
        if inside.has_ipv6() {
            inside
                .set_sysctl("ipv6/conf/all/forwarding", "1")
                .step("turn on a host's IPv6 forwarding")?;
        }
    }
    inside.netlink.change_link("lo", |link| link.up()).step("bring lo up")
}

fn is_configured(slot: &Slot, visit: &Visit<'_>) -> bool {
    visit.shared.plan.topology.interfaces[slot.interface].is_configured
}

/// Before it comes up.
pub(super) fn tune_device(name: &str, slot: &Slot, visit: &Visit<'_>) {
    if !is_configured(slot, visit) {
        visit.inside.tune(name, &[("ipv6", "router_solicitations", "-1")]);
    }
    visit.inside.tune(name, &[("ipv6", "keep_addr_on_down", "1")]);
    if *visit.home != Home::Own {
        // A router in the simulation must not become the machine's.
        let settings = [
            ("ipv6", "accept_ra", "0"),
            ("ipv6", "accept_dad", "0"),
            ("ipv6", "disable_ipv6", "0"),
        ];
        visit.inside.tune(name, &settings);
    }
}

/// What the namespace would lose if `subnet` led to us, in words that follow "has".
fn clash(subnet: IpNet, in_use: &[InUse]) -> Option<String> {
    in_use.iter().find_map(|used| match *used {
        InUse::Route { subnet: used, is_on_link } => (subnet.contains(&used)
            || (is_on_link && used.contains(&subnet)))
        .then(|| format!("a route to {used}")),
        InUse::Gateway(used) => subnet.contains(&used).then(|| format!("the gateway {used}")),
        InUse::Address(used) => subnet.contains(&used).then(|| format!("the address {used}")),
    })
}

fn warn_of_wider_route(subnet: IpNet, visit: &mut Visit<'_>) {
    let wider = visit.in_use.iter().find_map(|used| match used {
        InUse::Route { subnet: used, .. } if used.contains(&subnet) => Some(used),
        _ => None,
    });
    if let Some(wider) = wider {
        visit.warnings.push(format!(
            "{} has a route to {wider}, of which {subnet} now leads into the simulation\n\
             If it needs those addresses, give that network another `subnet`.",
            visit.home
        ));
    }
}

/// Refuses a subnet that the namespace uses already, and warns of what else is in the way.
pub(super) fn check_for_clashes(slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
    let (plan, home) = (&visit.shared.plan, visit.home);
    let (topology, network) = (&plan.topology, plan.topology.network_of(slot.interface));
    if *home == Home::Own || !is_configured(slot, visit) {
        return Ok(());
    }
    for subnet in topology.segments[network.segment].subnets.iter() {
        if let Some(used) = clash(subnet, visit.in_use) {
            let step = format!("give {} an address in {subnet}", slot.device.name);
            return Err(HostError::new(step, format_args!("{home} has {used} already"))
                .with_remedy(format!("Give {} another `subnet`.", network.name)));
        }
        warn_of_wider_route(subnet, visit);
    }
    let node = topology.interfaces[slot.interface].node;
    for (subnet, _) in routes_by(slot, visit) {
        if let Some(used) = clash(subnet, visit.in_use) {
            visit.warnings.push(format!(
                "{home} has {used} already, so it gets no route to the simulated {subnet}\n\
                 Give that network another `subnet`."
            ));
        } else {
            warn_of_wider_route(subnet, visit);
        }
    }
    let name = &topology.nodes[node].name;
    if topology.addressed(node).next() != Some(slot.interface) {
        return Ok(());
    }
    let shares_home = |&other: &NodeId| other < node && plan.homes[other] == plan.homes[node];
    if let Some(other) =
        topology.nodes.ids().filter(shares_home).find(|&other| plan.has_stack(other))
    {
        visit.warnings.push(format!(
            "{} and {name} are both {home}, so what one sends the other bypasses the simulation\n\
             Make one of them a host of its own, or give it a `netns`.",
            topology.nodes[other].name
        ));
    }
    if topology.nodes[node].forwards && !visit.inside.is_on("ipv4/ip_forward") {
        visit.warnings.push(format!(
            "{name} is a router, but {home} does not forward\n\
             Give it `forward = false`, or turn that on there with\n  \
             sudo sysctl net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1"
        ));
    }
    Ok(())
}

fn is_usable(address: IpAddr, link: &Link, inside: &Inside) -> bool {
    let is_off = || inside.is_on(&format!("ipv6/conf/{}/disable_ipv6", link.name));
    address.is_ipv4() || (inside.has_ipv6() && !is_off())
}

pub(super) fn addresses(slot: &Slot, link: &Link, visit: &Visit<'_>) -> Vec<IpNet> {
    let addresses = visit.shared.plan.topology.interfaces[slot.interface].addresses;
    let addresses =
        addresses.iter().filter(|_| is_configured(slot, visit)).flat_map(|both| both.iter());
    addresses.filter(|address| is_usable(address.addr(), link, visit.inside)).collect()
}

pub(super) fn add_addresses(slot: &Slot, link: &Link, visit: &Visit<'_>) -> Result<(), HostError> {
    for address in addresses(slot, link, visit) {
        visit
            .inside
            .netlink
            .add_address(link.index, address)
            .step(format_args!("add the address {address}"))?;
    }
    Ok(())
}

pub(super) fn metric(slot: &Slot, visit: &Visit<'_>) -> Option<u32> {
    let node = visit.shared.plan.topology.interfaces[slot.interface].node;
    (*visit.home != Home::Own).then(|| FIRST_SHARED_METRIC + usize::from(node) as u32)
}

/// Subnet and gateway of those routes that the namespace can take.
pub(super) fn new_routes(slot: &Slot, link: &Link, visit: &Visit<'_>) -> Vec<(IpNet, IpAddr)> {
    let mut routes = routes_by(slot, visit);
    routes.retain(|(subnet, gateway)| {
        is_usable(*gateway, link, visit.inside) && clash(*subnet, visit.in_use).is_none()
    });
    routes
}

/// Those that are there already stay.
pub(super) fn add_routes(slot: &Slot, link: &Link, visit: &Visit<'_>) -> Result<(), HostError> {
    for (subnet, gateway) in new_routes(slot, link, visit) {
        match visit.inside.netlink.add_route(subnet, gateway, link.index, metric(slot, visit)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            added => added.step(format_args!("add a route to {subnet}"))?,
        }
    }
    Ok(())
}

/// Subnet and gateway.
fn routes_by(slot: &Slot, visit: &Visit<'_>) -> Vec<(IpNet, IpAddr)> {
    let topology = &visit.shared.plan.topology;
    let node = topology.interfaces[slot.interface].node;
    // Two forwarding hosts with default routes to each other would pass a stray packet to and fro.
    let has_default = *visit.home == Home::Own && !topology.nodes[node].forwards;
    let mut routes = routes(topology, node, has_default);
    if let Some(outward) = route_to_outside(topology, node).filter(|_| *visit.home == Home::Own) {
        routes.retain(|route| route.0 != outward.0);
        routes.push(outward);
    }
    (routes.into_iter())
        .filter(|route| route.2 == slot.interface && is_configured(slot, visit))
        .map(|route| (route.0, route.1))
        .collect()
}

/// The IPv4 default route that an uplink brings, unless the scenario gives the node's routes.
fn route_to_outside(topology: &Topology, node: NodeId) -> Option<(IpNet, IpAddr, InterfaceId)> {
    let (uplink, duties) = (topology.uplink?, &topology.duties[node]);
    let Route { interface, gateway, .. } = topology.route_to(node, uplink)?;
    let everything = IpNet::new_assert([0; 4].into(), 0);
    let is_computed = (gateway.is_none() || duties.routing == RoutingMode::Shortest)
        && duties.routes.iter().all(|route| route.subnet != everything);
    let gateway = topology.address_of(gateway.unwrap_or(uplink), false)?;
    is_computed.then_some((everything, gateway, interface))
}

/// Subnet, gateway and interface. The gateway to the most subnets is the default route.
fn routes(
    topology: &Topology,
    node: NodeId,
    has_default: bool,
) -> Vec<(IpNet, IpAddr, InterfaceId)> {
    let mut behind: BTreeMap<(InterfaceId, InterfaceId), Vec<IpNet>> = BTreeMap::new();
    let duties = &topology.duties[node];
    let has_default =
        has_default && duties.routes.iter().all(|route| route.subnet.prefix_len() > 0);
    for (segment, route) in
        topology.routes(node).iter().filter(|_| duties.routing == RoutingMode::Shortest)
    {
        if let Some(Route { interface, gateway: Some(gateway), .. }) = *route {
            behind
                .entry((gateway, interface))
                .or_default()
                .extend(topology.segments[segment].subnets.iter());
        }
    }
    let main = behind.iter().rev().max_by_key(|(_, subnets)| subnets.len()).map(|(hop, _)| *hop);
    if let Some(main) = main.filter(|_| has_default) {
        let everything = [IpAddr::from([0; 4]), Ipv6Addr::UNSPECIFIED.into()]
            .map(|any| IpNet::new_assert(any, 0));
        behind.insert(main, everything.to_vec());
    }
    let routes_of = |((gateway, interface), subnets): ((InterfaceId, InterfaceId), Vec<IpNet>)| {
        let route = move |subnet: IpNet| {
            Some((subnet, topology.address_of(gateway, subnet.addr().is_ipv6())?, interface))
        };
        subnets.into_iter().filter_map(route)
    };
    let given = duties.routes.iter().map(|route| (route.subnet, route.gateway, route.interface));
    let is_overridden = |subnet: IpNet| duties.routes.iter().any(|route| route.subnet == subnet);
    given
        .chain(behind.into_iter().flat_map(routes_of).filter(|route| !is_overridden(route.0)))
        .collect()
}
