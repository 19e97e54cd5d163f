//! Assigns subnets, IP addresses and MAC addresses. Stored scenarios rely on these rules, which
//! `docs/scenario.md` states, so they never change.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::IpNet;

use super::networks::NetworkDraft;
use super::nodes::{InterfaceDraft, Nodes};
use crate::engine::settings::{Origin, Problem, deserialize_from_str};
use crate::engine::{Arena, InterfaceId, NetworkId};
use crate::node::{Addresses, InterfacePlan, NetworkPlan, NodePlan, Segment, SegmentId, Topology};
use crate::wire::MacAddr;
use crate::wire::ip::V6_MINIMUM_MTU;

/// Unspecified, loopback, link-local and multicast addresses.
const RESERVED: [&str; 6] =
    ["0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/8", "fe80::/10", "ff00::/8"];

/// An address, with or without a prefix length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prefixed {
    address: IpAddr,
    length: Option<u8>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Mac(MacAddr);

impl FromStr for Prefixed {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match (text.trim().parse::<IpNet>(), text.trim().parse()) {
            (Ok(net), _) => Ok(Self { address: net.addr(), length: Some(net.prefix_len()) }),
            (_, Ok(address)) => Ok(Self { address, length: None }),
            _ => {
                Err(format!("`{text}` is not an address like \"10.1.0.9/24\" or \"fd00:1::9/64\""))
            }
        }
    }
}

impl FromStr for Mac {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().replace('-', ":").parse::<MacAddr>() {
            Ok(mac) if !mac.is_multicast() && !mac.is_zero() => Ok(Self(mac)),
            _ => Err(format!("`{text}` is not a unicast MAC address like \"02:00:00:00:00:01\"")),
        }
    }
}

deserialize_from_str!(Prefixed);
deserialize_from_str!(Mac);

impl Prefixed {
    fn subnet(self) -> IpNet {
        let length = self.length.unwrap_or(if self.address.is_ipv4() { 24 } else { 64 });
        IpNet::new_assert(self.address, length).trunc()
    }
}

/// One address family on one segment.
struct Family<'a> {
    is_ipv6: bool,
    /// That of the segment's first network, counted from 1.
    number: u16,
    networks: &'a [(NetworkId, &'a NetworkDraft)],
    /// The interfaces that need an address, each with the one that the file gives it.
    members: Vec<(InterfaceId, Option<(Prefixed, Origin)>)>,
}

/// The one of `given` that is of a family.
fn of_family(
    given: &[Prefixed],
    is_ipv6: bool,
    origin: Origin,
) -> Result<Option<(Prefixed, Origin)>, Problem> {
    let mut matching = given.iter().filter(|given| given.address.is_ipv6() == is_ipv6);
    match (matching.next(), matching.next()) {
        (first, None) => Ok(first.map(|&first| (first, origin))),
        _ => Err(Problem::new("give at most one for IPv4 and one for IPv6").at(origin)),
    }
}

fn origin_of(interface: &InterfaceDraft, key: &str) -> Origin {
    interface.settings.get(key).unwrap_or(&interface.settings).origin
}

/// Subnets that do not overlap, by their first addresses, each with its network's name.
struct Taken<'a>(BTreeMap<IpAddr, (IpNet, &'a str)>);

impl Taken<'_> {
    fn overlapping(&self, subnet: IpNet) -> Option<(IpNet, &str)> {
        let (_, &(other, name)) = self.0.range(..=subnet.broadcast()).next_back()?;
        (other.contains(&subnet) || subnet.contains(&other)).then_some((other, name))
    }
}

impl Family<'_> {
    /// The subnet that the file gives, by `subnet` or else through the first `address`.
    fn chosen_subnet(&self) -> Result<Option<(IpNet, Origin)>, Problem> {
        let mut chosen: Option<(IpNet, Origin)> = None;
        for (_, network) in self.networks {
            if let Some((given, origin)) =
                of_family(&network.subnets, self.is_ipv6, network.subnet_origin)?
            {
                let (subnet, _) = *chosen.get_or_insert((given.subnet(), origin));
                if subnet != given.subnet() {
                    return Err(Problem::new(format!(
                        "bridged networks share one subnet, here {subnet}"
                    ))
                    .at(origin));
                }
            }
        }
        let by_address = || {
            self.members
                .iter()
                .find_map(|(_, given)| *given)
                .map(|(given, origin)| (given.subnet(), origin))
        };
        Ok(chosen.or_else(by_address))
    }

    /// The usual subnet for this number, and the spare for when a chosen one is in its way.
    fn default_subnets(&self) -> Vec<IpNet> {
        if self.is_ipv6 {
            let subnet = |first| {
                IpNet::new_assert(Ipv6Addr::new(first, self.number, 0, 0, 0, 0, 0, 0).into(), 64)
            };
            return vec![subnet(0xfd00), subnet(0xfd01)];
        }
        let length = if self.members.len() > 254 { 16 } else { 24 };
        let usual = u8::try_from(self.number)
            .map(|number| IpNet::new_assert(Ipv4Addr::new(10, number, 0, 0).into(), length));
        let [high, low] = self.number.to_be_bytes();
        usual
            .into_iter()
            .chain([IpNet::new_assert(Ipv4Addr::new(100, 64 + high, low, 0).into(), 24)])
            .collect()
    }

    /// The n-th member has the n-th address, or the highest free one if another chose that.
    fn addresses(
        &self,
        subnet: IpNet,
        origin: Origin,
    ) -> Result<Vec<(InterfaceId, IpNet)>, Problem> {
        let bits = |address| match address {
            IpAddr::V4(address) => u128::from(address.to_bits()),
            IpAddr::V6(address) => address.to_bits(),
        };
        // The first address and IPv4's last are not for interfaces, but in a /31 (RFC 3021).
        let has_ends = subnet.max_prefix_len() - subnet.prefix_len() > 1;
        let usable = bits(subnet.network()) + u128::from(has_ends)
            ..=bits(subnet.broadcast()) - u128::from(has_ends && !self.is_ipv6);
        let mut taken = BTreeSet::new();
        for (given, origin) in self.members.iter().filter_map(|(_, given)| *given) {
            let address = given.address;
            let objection = if !subnet.contains(&address)
                || given.length.is_some_and(|length| length != subnet.prefix_len())
            {
                format!("does not fit this network's subnet, {subnet}")
            } else if !usable.contains(&bits(address)) {
                format!("stands for the whole of {subnet}")
            } else if !taken.insert(bits(address)) {
                "is given to two interfaces".to_owned()
            } else {
                continue;
            };
            return Err(Problem::new(format!("the address {address} {objection}")).at(origin));
        }
        let (mut assigned, mut spare) = (Vec::new(), usable.clone().rev());
        for (place, &(interface, given)) in self.members.iter().enumerate() {
            let mut candidates = usable.clone().nth(place).into_iter().chain(&mut spare);
            let address = match given {
                Some((given, _)) => given.address,
                None => match candidates.find(|&candidate| taken.insert(candidate)) {
                    Some(bits) if self.is_ipv6 => Ipv6Addr::from_bits(bits).into(),
                    Some(bits) => Ipv4Addr::from_bits(bits as u32).into(),
                    None => {
                        let message =
                            format!("{subnet} is too small for {} interfaces", self.members.len());
                        return Err(Problem::new(message)
                            .at(origin)
                            .help("give the network a larger `subnet`"));
                    }
                },
            };
            assigned.push((interface, IpNet::new_assert(address, subnet.prefix_len())));
        }
        Ok(assigned)
    }
}

/// Each family's subnet, with where it came from. No two overlap.
fn subnets(families: &[Family<'_>]) -> Result<Vec<(IpNet, Origin)>, Problem> {
    let reserved = RESERVED.map(|subnet| subnet.parse::<IpNet>().expect("these are subnets"));
    let chosen = families.iter().map(Family::chosen_subnet).collect::<Result<Vec<_>, _>>()?;
    let mut taken = Taken(reserved.map(|subnet| (subnet.network(), (subnet, ""))).into());
    for (family, (subnet, origin)) in
        families.iter().zip(&chosen).filter_map(|(family, chosen)| Some((family, (*chosen)?)))
    {
        let message = match taken.overlapping(subnet) {
            Some((other, "")) => {
                format!("the subnet {subnet} overlaps the reserved addresses {other}")
            }
            Some((other, name)) => {
                format!("the subnet {subnet} overlaps that of `{name}`, {other}")
            }
            None => {
                taken.0.insert(subnet.network(), (subnet, &family.networks[0].1.name));
                continue;
            }
        };
        return Err(Problem::new(message).at(origin));
    }
    let or_default = |(family, chosen): (&Family<'_>, Option<(IpNet, Origin)>)| {
        let origin = family.networks[0].1.origin;
        let is_free = |subnet: &IpNet| taken.overlapping(*subnet).is_none();
        chosen
            .or_else(|| Some((family.default_subnets().into_iter().find(is_free)?, origin)))
            .ok_or_else(|| {
                Problem::new("other networks have taken this one's subnet")
                    .at(origin)
                    .help("give it a `subnet`")
            })
    };
    families.iter().zip(chosen).map(or_default).collect()
}

/// The families of a segment: IPv4, then IPv6 if every MTU on it allows that.
fn families<'a>(
    networks: &'a [(NetworkId, &'a NetworkDraft)],
    nodes: &Nodes,
) -> Result<Vec<Family<'a>>, Problem> {
    let mut interfaces = Vec::new();
    for &id in networks.iter().flat_map(|(_, network)| &network.members) {
        let interface = &nodes.interfaces[id];
        if !nodes.drafts[interface.node].bridge_ports.iter().skip(1).any(|&port| port == id) {
            interfaces.push(id);
        } else if let Some(key) =
            ["address", "mac"].into_iter().find(|key| interface.settings.get(key).is_some())
        {
            let problem =
                Problem::new("a bridge has the addresses of the first network that it joins");
            return Err(problem.at(origin_of(interface, key)).help(format!("set `{key}` there")));
        }
    }
    interfaces.sort_unstable();
    let mut families = Vec::new();
    for is_ipv6 in [false, true] {
        let member = |&id: &InterfaceId| {
            let interface = &nodes.interfaces[id];
            Ok((
                id,
                of_family(&interface.keys.address.0, is_ipv6, origin_of(interface, "address"))?,
            ))
        };
        let members = interfaces.iter().map(member).collect::<Result<_, Problem>>()?;
        let family =
            Family { is_ipv6, number: usize::from(networks[0].0) as u16 + 1, networks, members };
        if !is_ipv6 || networks.iter().all(|(_, network)| network.model.mtu() >= V6_MINIMUM_MTU) {
            families.push(family);
        } else if let Some((_, origin)) = family.chosen_subnet()? {
            return Err(
                Problem::new(format!("IPv6 needs an MTU of at least {V6_MINIMUM_MTU}")).at(origin)
            );
        }
    }
    Ok(families)
}

/// 02:61, then the numbers of the network and the node, counted from 1. What the node's has
/// beyond two bytes is added to the 61.
fn macs(nodes: &Nodes) -> Result<Arena<InterfaceId, MacAddr>, Problem> {
    let mut owners: BTreeMap<MacAddr, &InterfaceDraft> = BTreeMap::new();
    let mut macs = Arena::default();
    for interface in nodes.interfaces.values() {
        let [[_, _, a, b], [_, beyond, c, d]] = [interface.network.into(), interface.node.into()]
            .map(|index: usize| (index as u32 + 1).to_be_bytes());
        let mac =
            interface.keys.mac.map_or(MacAddr(0x02, 0x61 + beyond, a, b, c, d), |given| given.0);
        if let Some(earlier) = owners.insert(mac, interface) {
            let giver = if interface.keys.mac.is_some() { interface } else { earlier };
            return Err(Problem::new(format!("two interfaces have the MAC address {mac}"))
                .at(origin_of(giver, "mac")));
        }
        macs.push(mac);
    }
    Ok(macs)
}

/// Sets the family of `addresses` that `address` is of. IPv4 comes first.
fn complete(addresses: &mut Option<Addresses>, address: IpNet) {
    match (address, addresses.as_mut()) {
        (IpNet::V6(v6), Some(addresses)) => addresses.v6 = Some(v6),
        (IpNet::V4(v4), _) => *addresses = Some(Addresses { v4, v6: None }),
        (IpNet::V6(_), None) => unreachable!("every segment has IPv4"),
    }
}

pub(super) fn assign(
    nodes: &Nodes,
    networks: &Arena<NetworkId, NetworkDraft>,
    segment_of: &Arena<NetworkId, SegmentId>,
    segment_count: usize,
) -> Result<Topology, Problem> {
    let mut grouped: Arena<SegmentId, Vec<_>> = (0..segment_count).map(|_| Vec::new()).collect();
    networks.iter().for_each(|(id, network)| grouped[segment_of[id]].push((id, network)));
    let mut all_families = Vec::new();
    for networks in grouped.values() {
        all_families.extend(families(networks, nodes)?);
    }

    let plan = |(&InterfaceDraft { node, network, member, .. }, &mac)| InterfacePlan {
        node,
        network,
        member,
        mac,
        addresses: None,
        is_configured: true,
    };
    let mut interfaces: Arena<InterfaceId, _> =
        nodes.interfaces.values().zip(macs(nodes)?.values()).map(plan).collect();
    let mut segments: Arena<SegmentId, Option<Addresses>> = grouped.ids().map(|_| None).collect();
    for (family, (subnet, origin)) in all_families.iter().zip(subnets(&all_families)?) {
        complete(&mut segments[segment_of[family.networks[0].0]], subnet);
        for (interface, address) in family.addresses(subnet, origin)? {
            complete(&mut interfaces[interface].addresses, address);
        }
    }

    let node_plans = nodes.drafts.values().map(|node| NodePlan {
        name: node.name.clone(),
        is_host: node.home.is_some(),
        forwards: node.forwards,
        interfaces: node.interfaces.clone(),
        bridge_ports: node.bridge_ports.clone(),
    });
    let network_plans = networks.iter().map(|(id, network)| NetworkPlan {
        name: network.name.clone(),
        mtu: network.model.mtu(),
        segment: segment_of[id],
        members: network.members.clone(),
    });
    let segments = segments.values().flatten().map(|&subnets| Segment { subnets });
    Ok(Topology::new(node_plans.collect(), network_plans.collect(), interfaces, segments.collect()))
}
