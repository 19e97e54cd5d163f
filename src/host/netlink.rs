//! The links, addresses and routes of one namespace, through calls that wait for their answer.

use std::io;
use std::net::IpAddr;

use futures_util::{StreamExt, TryStreamExt};
use ipnet::IpNet;
use nix::errno::Errno;
use nix::libc;
use rtnetlink::packet_core::{
    DefaultNla, NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST, NetlinkMessage,
    NetlinkPayload, Nla,
};
use rtnetlink::packet_route::RouteNetlinkMessage;
use rtnetlink::packet_route::address::{AddressAttribute, AddressFlags};
use rtnetlink::packet_route::link::{
    InfoData, InfoKind, InfoTun, LinkAttribute, LinkFlags, LinkInfo, LinkLayerType, LinkMessage,
};
use rtnetlink::packet_route::route::{
    RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteType,
};
use rtnetlink::packet_route::tc::{TcAttribute, TcHandle, TcHeader, TcMessage, TcOption};
use rtnetlink::{Handle, LinkGetRequest, LinkMessageBuilder, LinkUnspec, RouteMessageBuilder};
use tokio::runtime::Runtime;

use super::tap::Flags;
use crate::wire::MacAddr;

/// `linux/if_link.h`.
const IFLA_TUN_TYPE: u16 = 3;
const IFLA_TUN_PI: u16 = 4;
const IFLA_TUN_VNET_HDR: u16 = 5;
const IFLA_TUN_MULTI_QUEUE: u16 = 7;
/// `linux/pkt_cls.h`.
const TCA_BPF_OPS_LEN: u16 = 4;
const TCA_BPF_OPS: u16 = 5;
const TCA_BPF_FLAGS: u16 = 8;
const TCA_BPF_FLAG_ACT_DIRECT: u32 = 1;
const TC_ACT_SHOT: u32 = 2;

/// Speaks to the namespace of the thread that opened it.
pub(super) struct Netlink {
    runtime: Runtime,
    handle: Handle,
}

/// A device as it was when asked about.
#[derive(Debug, Default)]
pub(super) struct Link {
    pub index: u32,
    pub name: String,
    pub is_up: bool,
    /// Up, and with a carrier.
    pub is_running: bool,
    pub has_arp: bool,
    pub is_ethernet: bool,
    pub is_bridge: bool,
    /// `None` unless it is a TAP or a TUN.
    pub tap_flags: Option<Flags>,
    pub mtu: usize,
    pub mac: MacAddr,
    pub alias: String,
    /// The bridge that it is a port of.
    pub controller: Option<u32>,
}

/// Addresses that mean something to a namespace.
#[derive(Clone, Copy, Debug)]
pub(super) enum InUse {
    /// One of the main table, other than a default route.
    Route {
        subnet: IpNet,
        is_on_link: bool,
    },
    Gateway(IpAddr),
    Address(IpAddr),
}

fn to_io(error: rtnetlink::Error) -> io::Error {
    match error {
        rtnetlink::Error::NetlinkError(message) => message.to_io(),
        other => io::Error::other(other),
    }
}

impl Netlink {
    pub fn open() -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (connection, handle, _) = runtime.block_on(async { rtnetlink::new_connection() })?;
        runtime.spawn(connection);
        Ok(Self { runtime, handle })
    }

    fn wait<T>(&self, request: impl Future<Output = Result<T, rtnetlink::Error>>) -> io::Result<T> {
        self.runtime.block_on(request).map_err(to_io)
    }

    fn ask_for(&self, request: LinkGetRequest) -> io::Result<Option<Link>> {
        match self.wait(request.execute().try_next()) {
            Err(error) if error.raw_os_error() == Some(Errno::ENODEV as i32) => Ok(None),
            found => Ok(found?.map(Link::from)),
        }
    }

    /// `None` if no device has that name.
    pub fn link(&self, name: &str) -> io::Result<Option<Link>> {
        self.ask_for(self.handle.link().get().match_name(name))
    }

    /// `None` if no device has that index.
    pub fn link_at(&self, index: u32) -> io::Result<Option<Link>> {
        self.ask_for(self.handle.link().get().match_index(index))
    }

    pub fn links(&self) -> io::Result<Vec<Link>> {
        self.wait(self.handle.link().get().execute().map_ok(Link::from).try_collect())
    }

    /// A device that must exist.
    pub fn existing_link(&self, name: &str) -> io::Result<Link> {
        self.link(name)?.ok_or_else(|| Errno::ENODEV.into())
    }

    pub fn add_link<T>(&self, link: LinkMessageBuilder<T>) -> io::Result<()> {
        self.wait(self.handle.link().add(link.build()).execute())
    }

    pub fn change_link(
        &self,
        name: &str,
        change: impl FnOnce(LinkMessageBuilder<LinkUnspec>) -> LinkMessageBuilder<LinkUnspec>,
    ) -> io::Result<()> {
        self.wait(self.handle.link().set(change(LinkUnspec::new_with_name(name)).build()).execute())
    }

    pub fn delete_link(&self, index: u32) -> io::Result<()> {
        self.wait(self.handle.link().del(index).execute())
    }

    /// It is usable at once.
    pub fn add_address(&self, index: u32, address: IpNet) -> io::Result<()> {
        let mut request = self.handle.address().add(index, address.addr(), address.prefix_len());
        request.message_mut().attributes.push(AddressAttribute::Flags(AddressFlags::Nodad));
        self.wait(request.execute())
    }

    /// Of two routes to one subnet, that with the lower `metric` counts.
    pub fn add_route(
        &self,
        subnet: IpNet,
        gateway: IpAddr,
        index: u32,
        metric: Option<u32>,
    ) -> io::Result<()> {
        let route = RouteMessageBuilder::<IpAddr>::new()
            .output_interface(index)
            .destination_prefix(subnet.addr(), subnet.prefix_len())
            .and_then(|route| route.gateway(gateway));
        let mut route = route.map_err(io::Error::other)?.build();
        route.attributes.extend(metric.map(RouteAttribute::Priority));
        self.wait(self.handle.route().add(route).execute())
    }

    /// The routes first.
    pub fn addresses_in_use(&self) -> io::Result<Vec<InUse>> {
        let routes = self.handle.route().get(RouteMessage::default()).execute();
        let mut in_use = self.wait(routes.map_ok(|route| used_by(&route)).try_concat())?;
        in_use.sort_by_key(|used| !matches!(used, InUse::Route { .. }));
        Ok(in_use)
    }

    /// Takes away a device's queue, so that a writer learns of each frame that the driver drops.
    pub fn remove_qdisc(&self, index: u32) -> io::Result<()> {
        self.put(RouteNetlinkMessage::NewQueueDiscipline(tc_message(
            index,
            TcHandle::ROOT,
            "noqueue",
        )))
    }

    /// Drops all that a device receives, after packet sockets have seen it.
    pub fn drop_incoming(&self, index: u32) -> io::Result<()> {
        self.wait(self.handle.qdisc().add(index as i32).ingress().execute())?;
        let mut filter = tc_message(index, TcHandle { major: 0xffff, minor: 0 }, "bpf");
        filter.header.info = (libc::ETH_P_ALL as u16).to_be().into();
        // One `sock_filter`: its code, two jumps and an operand.
        let program =
            [&(libc::BPF_RET as u16).to_ne_bytes()[..], &[0, 0], &TC_ACT_SHOT.to_ne_bytes()];
        let options = [
            (TCA_BPF_OPS_LEN, 1u16.to_ne_bytes().to_vec()),
            (TCA_BPF_OPS, program.concat()),
            (TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT.to_ne_bytes().to_vec()),
        ];
        let options = options.map(|(kind, value)| TcOption::Other(DefaultNla::new(kind, value)));
        filter.attributes.push(TcAttribute::Options(options.into()));
        self.put(RouteNetlinkMessage::NewTrafficFilter(filter))
    }

    /// Makes or replaces what `message` describes, where rtnetlink has no request for it.
    fn put(&self, message: RouteNetlinkMessage) -> io::Result<()> {
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE | NLM_F_REPLACE;
        let mut answers = self.handle.clone().request(request).map_err(to_io)?;
        match self.runtime.block_on(answers.next()).map(|answer| answer.payload) {
            Some(NetlinkPayload::Error(error)) if error.code.is_some() => Err(error.to_io()),
            _ => Ok(()),
        }
    }
}

fn used_by(RouteMessage { header, attributes, .. }: &RouteMessage) -> Vec<InUse> {
    let to_ip = |address: &RouteAddress| match *address {
        RouteAddress::Inet(address) => Some(IpAddr::from(address)),
        RouteAddress::Inet6(address) => Some(address.into()),
        _ => None,
    };
    let (mut in_use, mut destination) = (Vec::new(), None);
    let mut is_on_link = header.kind == RouteType::Unicast;
    let of_hops = attributes.iter().flat_map(|attribute| match attribute {
        RouteAttribute::MultiPath(hops) => hops.as_slice(),
        _ => &[],
    });
    for attribute in attributes.iter().chain(of_hops.flat_map(|hop| &hop.attributes)) {
        match attribute {
            RouteAttribute::Destination(address) => destination = to_ip(address),
            RouteAttribute::Gateway(address) => {
                is_on_link = false;
                in_use.extend(to_ip(address).map(InUse::Gateway));
            }
            RouteAttribute::Via(_) => is_on_link = false,
            _ => {}
        }
    }
    // A VPN writes its default route as two halves.
    let length = header.destination_prefix_length;
    match destination.filter(|_| length > 1).and_then(|address| IpNet::new(address, length).ok()) {
        Some(subnet) if header.kind == RouteType::Local => {
            in_use.push(InUse::Address(subnet.addr()))
        }
        Some(subnet) if header.table == RouteHeader::RT_TABLE_MAIN => {
            in_use.push(InUse::Route { subnet, is_on_link });
        }
        _ => {}
    }
    in_use
}

fn tc_message(index: u32, parent: TcHandle, kind: &str) -> TcMessage {
    let header = TcHeader { index: index as i32, parent, ..TcHeader::default() };
    TcMessage::from_parts(header, vec![TcAttribute::Kind(kind.to_owned())])
}

impl From<LinkMessage> for Link {
    fn from(LinkMessage { header, attributes, .. }: LinkMessage) -> Self {
        let mut link = Self {
            index: header.index,
            is_up: header.flags.contains(LinkFlags::Up),
            is_running: header.flags.contains(LinkFlags::Running | LinkFlags::LowerUp),
            has_arp: !header.flags.contains(LinkFlags::Noarp),
            is_ethernet: header.link_layer_type == LinkLayerType::Ether,
            ..Self::default()
        };
        for attribute in attributes {
            match attribute {
                LinkAttribute::IfName(name) => link.name = name,
                LinkAttribute::Mtu(mtu) => link.mtu = mtu as usize,
                LinkAttribute::IfAlias(alias) => link.alias = alias,
                LinkAttribute::Controller(index) => link.controller = Some(index),
                LinkAttribute::Address(bytes) => {
                    link.mac = <[u8; 6]>::try_from(bytes).unwrap_or_default().into();
                }
                LinkAttribute::LinkInfo(infos) => {
                    link.is_bridge = infos.contains(&LinkInfo::Kind(InfoKind::Bridge));
                    link.tap_flags = infos.iter().find_map(|info| match info {
                        LinkInfo::Data(InfoData::Tun(facts)) => Some(tap_flags(facts)),
                        _ => None,
                    });
                }
                _ => {}
            }
        }
        link
    }
}

fn tap_flags(facts: &[InfoTun]) -> Flags {
    let byte = |kind| {
        let mut value = [0];
        let fact = facts.iter().find(|fact| fact.kind() == kind && fact.value_len() == 1);
        fact.inspect(|fact| fact.emit_value(&mut value));
        i32::from(value[0])
    };
    Flags {
        is_tun: byte(IFLA_TUN_TYPE) == libc::IFF_TUN,
        packet_information: byte(IFLA_TUN_PI) != 0,
        offload_header: byte(IFLA_TUN_VNET_HDR) != 0,
        multi_queue: byte(IFLA_TUN_MULTI_QUEUE) != 0,
    }
}
