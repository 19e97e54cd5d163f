//! `vxlan`: the kernel's tunnel to another machine (RFC 7348). Its UDP socket is in the node's
//! namespace, but the device is backstage, so it goes when we do, however that happens.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv6Addr, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant};

use nix::libc;
use rtnetlink::LinkVxlan;

use super::{Fixture, ROOM_FOR_TAGS, Slot, Visit};
use crate::host::packet_socket::{PacketSocket, option_numbers};
use crate::host::{HostError, Step};
use crate::scenario::VxlanPlan;
use crate::wire::{LinkHeader, ethernet, ip, udp};

const VXLAN_HEADER: usize = 8;
const LARGEST_UDP_PACKET: usize = 65_535;
/// The kernel takes a moment to remove the tunnel of a run that has just ended.
const LONGEST_REMOVAL: Duration = Duration::from_secs(2);

pub(super) struct Tunnel(VxlanPlan);

pub(super) fn install(
    slot: &Slot,
    plan: VxlanPlan,
    visit: &mut Visit<'_>,
) -> Result<Tunnel, HostError> {
    check_path(slot, plan, visit)?;
    let (backstage, name) = (visit.shared.backstage()?, slot.backstage_name());
    let add = || {
        let link = LinkVxlan::new(&name, plan.id).port(plan.port).learning(false);
        let link = match plan.remote {
            IpAddr::V4(remote) => link.remote(remote),
            IpAddr::V6(remote) => link.remote6(remote),
        };
        let link = match plan.local {
            Some(IpAddr::V4(local)) => link.local(local),
            Some(IpAddr::V6(local)) => link.local6(local),
            None => link,
        };
        let mtu = (visit.mtu(slot) + ROOM_FOR_TAGS) as u32;
        visit.inside.netlink.add_link(link.mtu(mtu).setns_by_fd(backstage.as_fd().as_raw_fd()))
    };
    // One from before the node's namespace ended.
    backstage.visit(|inside| {
        let old = inside.netlink.link(&name).transpose();
        old.map_or(Ok(()), |old| inside.netlink.delete_link(old?.index)).step("remove a tunnel")
    })?;
    let (start, step) = (Instant::now(), format!("make {}", slot.device.name));
    while let Err(error) = add() {
        if error.kind() != ErrorKind::AlreadyExists {
            return Err(HostError::new(step, error));
        }
        if start.elapsed() > LONGEST_REMOVAL {
            return Err(HostError::new(step, "another tunnel has that id and port")
                .with_remedy("Choose another `id` or `port`, on both machines."));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    backstage.visit(|inside| {
        inside.netlink.change_link(&name, |link| link.up()).map_err(|error| {
            match error.kind() {
                ErrorKind::AddrInUse => HostError::new(&step, "another program has that UDP port")
                    .with_remedy("Choose another `port`, on both machines."),
                _ => HostError::new(&step, error),
            }
        })?;
        let open = || {
            let socket = PacketSocket::open(inside)?;
            socket.bind(inside.netlink.existing_link(&name)?.index)?;
            socket.serve(&slot.line, LinkHeader::Dix)
        };
        open().step(&step)
    })?;
    Ok(Tunnel(plan))
}

/// As far as this machine knows it. Nothing is sent.
fn path_mtu(VxlanPlan { remote, local, port, .. }: VxlanPlan) -> io::Result<usize> {
    let (any, level, option) = match remote {
        IpAddr::V4(_) => (IpAddr::from([0; 4]), libc::IPPROTO_IP, libc::IP_MTU),
        IpAddr::V6(_) => (Ipv6Addr::UNSPECIFIED.into(), libc::IPPROTO_IPV6, libc::IPV6_MTU),
    };
    let socket = UdpSocket::bind((local.unwrap_or(any), 0))?;
    socket.connect((remote, port))?;
    option_numbers(socket.as_fd(), level, option).map(|[mtu]| mtu as usize)
}

fn check_path(slot: &Slot, plan: VxlanPlan, visit: &mut Visit<'_>) -> Result<(), HostError> {
    let (remote, step) = (plan.remote, format!("make a tunnel to {}", plan.remote));
    let is_link_local = |end| matches!(end, IpAddr::V6(end) if end.is_unicast_link_local());
    if is_link_local(remote) || plan.local.is_some_and(is_link_local) {
        return Err(HostError::new(step, "a link-local address does not say which device to use")
            .with_remedy("Give `remote` and `local` global or unique local addresses."));
    }
    let path_mtu = path_mtu(plan).map_err(|error| match error.kind() {
        ErrorKind::AddrNotAvailable if plan.local.is_some() => {
            HostError::new(&step, format_args!("`local` is not an address of {}", visit.home))
        }
        _ => HostError::new(&step, error),
    })?;
    let overhead =
        ip::header_length(remote.is_ipv6()) + udp::HEADER + VXLAN_HEADER + ethernet::HEADER;
    let needed = visit.mtu(slot) + overhead;
    if needed <= path_mtu {
        return Ok(());
    }
    let (network, fitting) = (visit.network_name(slot), path_mtu.saturating_sub(overhead));
    let cause = format!(
        "the path to {remote} has an MTU of {path_mtu}, and a full frame of {network} needs {needed}"
    );
    let cure = format!(
        "Give the network `mtu = {fitting}` on both machines, or raise the MTU between them."
    );
    // The kernel fragments a tunnel's packets only over IPv4.
    if remote.is_ipv6() || needed > LARGEST_UDP_PACKET {
        return Err(HostError::new(step, cause).with_remedy(cure));
    }
    visit.warnings.push(format!("{cause}, so it goes in fragments\n{cure}"));
    Ok(())
}

impl Fixture for Tunnel {
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
        let fault = path_mtu(self.0).err().map(|error| format!("{}: {error}", self.0.remote));
        slot.line.set_cut_off(fault.as_deref());
        // A route may return while no device changes.
        *visit.wants_another |= fault.is_some();
        Ok(())
    }
}
