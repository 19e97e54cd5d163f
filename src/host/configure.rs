//! Gives a host's namespace its links, addresses and routes, through netlink.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};
use std::os::fd::{AsFd, AsRawFd};

use ipnet::IpNet;
use nix::net::if_::if_nametoindex;
use rtnetlink::packet_route::address::{AddressAttribute, AddressFlags};
use rtnetlink::{Handle, LinkUnspec, LinkVeth, RouteMessageBuilder};

use super::namespace::{Inside, Namespace};
use super::{HostError, Step};
use crate::engine::{InterfaceId, NodeId};
use crate::node::{Route, Topology};
use crate::scenario::{DevicePlan, Plan};

/// A TAP's ring, in frames. It has no back-pressure, so it must hold a host's largest burst.
const TAP_QUEUE_LENGTH: u32 = 4096;
/// Our end of a veth pair takes any frame, so that the model can count those that are too large.
const LARGEST_VETH_MTU: u32 = 65_535;

fn with_netlink(
    _: &Inside,
    work: impl AsyncFnOnce(&Handle) -> Result<(), HostError>,
) -> Result<(), HostError> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()
        .step("start a runtime")?;
    runtime.block_on(async {
        let (connection, handle, _) = rtnetlink::new_connection().step("open a netlink socket")?;
        tokio::spawn(connection);
        work(&handle).await
    })
}

/// Makes a pair with `device` in this namespace and `our_end` in `backstage`.
pub(super) fn add_veth(
    inside: &Inside,
    device: &str,
    our_end: &str,
    backstage: &Namespace,
) -> Result<(), HostError> {
    let pair = LinkVeth::new(our_end, device)
        .mtu(LARGEST_VETH_MTU)
        .setns_by_fd(backstage.as_fd().as_raw_fd());
    with_netlink(inside, async |netlink| netlink.link().add(pair.build()).execute().await.step("make a veth pair")).map_err(|error| {
        error.with_remedy("A host needs /dev/net/tun or veth devices. Load either with\n  sudo modprobe -a tun veth")
    })
}

pub(super) fn bring_up(inside: &Inside, device: &str) -> Result<(), HostError> {
    let up = LinkUnspec::new_with_name(device).up().build();
    with_netlink(inside, async |netlink| {
        netlink.link().set(up).execute().await.step(format_args!("bring {device} up"))
    })
}

/// Must precede the devices, which take their settings from `default`.
pub(super) fn set_sysctls(inside: &Inside, forwards: bool) -> Result<(), HostError> {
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
    Ok(())
}

pub(super) fn device_of(plan: &Plan, interface: InterfaceId) -> &DevicePlan {
    plan.devices[interface].as_ref().expect("a host's interface has a device")
}

/// Sets up a host whose devices exist.
pub(super) fn configure(inside: &Inside, plan: &Plan, node: NodeId) -> Result<(), HostError> {
    let topology = &plan.topology;
    let is_usable = |address: IpAddr| address.is_ipv4() || inside.has_ipv6();
    let index_of = |interface| {
        if_nametoindex(device_of(plan, interface).name.as_str()).step("find a new device")
    };
    bring_up(inside, "lo")?;
    with_netlink(inside, async |netlink| {
        for &id in &topology.nodes[node].interfaces {
            let (interface, index) = (&topology.interfaces[id], index_of(id)?);
            let link = LinkUnspec::new_with_index(index)
                .address(interface.mac.octets().to_vec())
                .mtu(topology.network_of(id).mtu as u32)
                .txqueuelen(TAP_QUEUE_LENGTH);
            netlink.link().set(link.up().build()).execute().await.step("set up a host's device")?;
            for address in interface
                .addresses
                .iter()
                .flat_map(|both| both.iter())
                .filter(|address| is_usable(address.addr()))
            {
                let mut request =
                    netlink.address().add(index, address.addr(), address.prefix_len());
                request.message_mut().attributes.push(AddressAttribute::Flags(AddressFlags::Nodad));
                request.execute().await.step(format_args!("add the address {address}"))?;
            }
        }
        for (subnet, gateway, interface) in
            routes(topology, node).into_iter().filter(|route| is_usable(route.1))
        {
            let route = RouteMessageBuilder::<IpAddr>::new()
                .output_interface(index_of(interface)?)
                .destination_prefix(subnet.addr(), subnet.prefix_len())
                .and_then(|route| route.gateway(gateway))
                .step("describe a route")?;
            netlink
                .route()
                .add(route.build())
                .execute()
                .await
                .step(format_args!("add a route to {subnet}"))?;
        }
        Ok(())
    })
}

/// Subnet, gateway and interface. The gateway to the most subnets is the default route.
fn routes(topology: &Topology, node: NodeId) -> Vec<(IpNet, IpAddr, InterfaceId)> {
    let mut behind: BTreeMap<(InterfaceId, InterfaceId), Vec<IpNet>> = BTreeMap::new();
    for (segment, route) in topology.routes(node).iter() {
        if let Some(Route { interface, gateway: Some(gateway), .. }) = *route {
            behind
                .entry((gateway, interface))
                .or_default()
                .extend(topology.segments[segment].subnets.iter());
        }
    }
    // Two forwarding hosts with default routes to each other would pass a stray packet to and fro.
    let main = behind.iter().rev().max_by_key(|(_, subnets)| subnets.len()).map(|(hop, _)| *hop);
    if let Some(main) = main.filter(|_| !topology.nodes[node].forwards) {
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
    behind.into_iter().flat_map(routes_of).collect()
}
