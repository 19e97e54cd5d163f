//! What the scenario asks of a node beyond answering and forwarding.

use std::net::{IpAddr, SocketAddrV4};

use ipnet::IpNet;
use serde::Deserialize;

use crate::engine::InterfaceId;

#[derive(Clone, Debug, Default)]
pub(crate) struct Duties {
    pub routing: RoutingMode,
    /// The longest prefix first.
    pub routes: Vec<StaticRoute>,
    pub multicast: Vec<MulticastRoute>,
    pub nat: Option<NatPlan>,
    /// The interfaces on which it serves DHCP, and those on which it advertises itself.
    pub dhcp: Vec<InterfaceId>,
    pub slaac: Vec<InterfaceId>,
}

/// Where a node's routes come from, besides its own subnets and its static routes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "routing", rename_all = "lowercase")]
pub(crate) enum RoutingMode {
    #[default]
    Shortest,
    Rip,
    Static,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StaticRoute {
    pub subnet: IpNet,
    pub interface: InterfaceId,
    pub gateway: IpAddr,
}

#[derive(Clone, Debug)]
pub(crate) struct MulticastRoute {
    pub group: IpAddr,
    /// `None` for any.
    pub source: Option<IpAddr>,
    pub from: InterfaceId,
    pub to: Vec<InterfaceId>,
}

#[derive(Clone, Debug)]
pub(crate) struct NatPlan {
    pub outside: InterfaceId,
    pub forwards: Vec<PortForward>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortForward {
    pub protocol: u8,
    pub port: u16,
    pub inside: SocketAddrV4,
}
