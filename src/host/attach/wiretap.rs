//! `raw` and `vm_tap`: a packet socket on a device that someone else stands behind.

use std::io::ErrorKind;

use nix::unistd::Uid;

use super::{
    Fixture, LARGEST_TAP_MTU, ROOM_FOR_TAGS, Slot, TAP_QUEUE_LENGTH, Visit, name_is_taken, owner,
};
use crate::host::helper::Request;
use crate::host::journal::is_marked;
use crate::host::netlink::Link;
use crate::host::packet_socket::PacketSocket;
use crate::host::tap::Tap;
use crate::host::{HostError, Step};
use crate::scenario::{Attachment, Owner};
use crate::wire::LinkHeader;

/// `None` while the device is gone.
pub(super) struct Wiretap(Option<PacketSocket>);

pub(super) fn install_raw(slot: &Slot, visit: &mut Visit<'_>) -> Result<Wiretap, HostError> {
    let name = &slot.device.name;
    let Some(link) = visit.link(name)? else {
        let links = visit.inside.netlink.links().unwrap_or_default();
        let names: Vec<_> =
            links.iter().filter(|link| link.is_ethernet).map(|link| link.name.as_str()).collect();
        let error = HostError::new(
            format_args!("use {name}"),
            format_args!("{} has no such device", visit.home),
        );
        return Err(match names.is_empty() {
            true => error,
            false => error.with_remedy(crate::engine::settings::suggest(name, &names)),
        });
    };
    let socket = listen_on(slot, &link, visit)?;
    if !link.is_running {
        slot.line.start_cut_off();
    }
    visit.warn_if_down(&link);
    Ok(Wiretap(Some(socket)))
}

pub(super) fn install_vm_tap(
    slot: &Slot,
    owner: Option<&Owner>,
    visit: &mut Visit<'_>,
) -> Result<Wiretap, HostError> {
    let name = &slot.device.name;
    let link = match visit.link(name)? {
        Some(link) if is_marked(&link) && link.alias != visit.shared.journal.mark(name) => {
            return Err(name_is_taken(&link, "a VM's TAP"));
        }
        Some(link) => {
            if owner.is_some() {
                visit.warnings.push(format!(
                    "{name} exists, and is used as it is: `owner` does not change it"
                ));
            }
            warn_unless_silent(&link, visit);
            visit.warn_if_down(&link);
            link
        }
        None => {
            let owner = owner.map(owner::resolve).transpose()?.or_else(owner::sudo_user);
            create_vm_tap(slot, owner.unwrap_or_else(Uid::effective), visit)?
        }
    };
    slot.line.start_cut_off();
    Ok(Wiretap(Some(listen_on(slot, &link, visit)?)))
}

/// A TAP that is not ours stays as it is, so the namespace's stack may talk to the VM on it.
fn warn_unless_silent(link: &Link, visit: &mut Visit<'_>) {
    let (name, inside) = (&link.name, visit.inside);
    let filters = |device: &str| inside.is_on(&format!("ipv4/conf/{device}/rp_filter"));
    let has_ipv6 = inside.has_ipv6() && !inside.is_on(&format!("ipv6/conf/{name}/disable_ipv6"));
    if link.has_arp || has_ipv6 || !(filters(name) || filters("all")) {
        visit.warnings.push(format!(
            "{name} exists, and is used as it is: {} can talk to the VM on it, past the simulation\n\
             Silence it with\n  sudo ip link set {name} arp off\n  \
             sudo sysctl net/ipv6/conf/{name}/disable_ipv6=1 net/ipv4/conf/{name}/rp_filter=1",
            visit.home
        ));
    }
}

/// Only one program can hold a TAP, so it is made persistent and left for the VM to open.
fn create_vm_tap(slot: &Slot, owner: Uid, visit: &mut Visit<'_>) -> Result<Link, HostError> {
    let (name, netlink) = (&slot.device.name, &visit.inside.netlink);
    let mtu = (visit.mtu(slot) + ROOM_FOR_TAGS).min(LARGEST_TAP_MTU);
    // The VM turns on the offloads that it can take.
    let tap = Tap::create(visit.inside, name, false, false).step(format_args!("make {name}"))?;
    let mark = visit.note_device(name)?;
    visit.silence(name);
    let set_up = || {
        netlink.change_link(name, |link| {
            link.alias(mark).mtu(mtu as u32).txqueuelen(TAP_QUEUE_LENGTH)
        })?;
        let link = netlink.existing_link(name)?;
        netlink.remove_qdisc(link.index)?;
        // A kernel may lack the classifier. The sysctls then keep the VM from the stack.
        _ = netlink.drop_incoming(link.index);
        tap.leave_for(owner)?;
        netlink.change_link(name, |link| link.arp(false).up()).map(|()| link)
    };
    set_up().step(format_args!("set up {name}"))
}

fn listen_on(slot: &Slot, link: &Link, visit: &mut Visit<'_>) -> Result<PacketSocket, HostError> {
    let is_raw = slot.device.attachment == Attachment::Raw;
    if !is_raw && link.tap_flags.is_none_or(|flags| flags.is_tun) {
        return Err(name_is_taken(link, "a VM's TAP"));
    }
    if !link.is_ethernet {
        return Err(HostError::new(
            format_args!("use {}", link.name),
            "it is not an Ethernet device",
        )
        .with_remedy("Attach with `tap` or `tun`, and let the machine route to it."));
    }
    visit.check_mtu(slot, link)?;
    let interfaces = &visit.shared.plan.topology.interfaces;
    // Unless a node has borrowed the address, for a network that allows no other.
    let spares_machine = is_raw
        && interfaces.iter().all(|(id, other)| other.mac != link.mac || id == slot.interface);
    let open = || {
        let socket = match (PacketSocket::open(visit.inside), visit.helper()) {
            (Err(error), Some(helper)) if error.kind() == ErrorKind::PermissionDenied => {
                let request = Request::Raw { device: link.name.clone(), spares_machine };
                PacketSocket::adopt(helper.ask(&request)?.into())?
            }
            (Ok(socket), _) if spares_machine => {
                socket.ignore_frames_for_machine().map(|()| socket)?
            }
            (opened, _) => opened?,
        };
        socket.bind(link.index)?;
        socket.serve(&slot.line, LinkHeader::Dix).map(|()| socket)
    };
    open().step(format_args!("open a packet socket on {}", link.name))
}

impl Fixture for Wiretap {
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
        let (name, link) = (&slot.device.name, visit.link(&slot.device.name)?);
        let index = link.as_ref().map(|link| link.index);
        if self.0.take_if(|socket| index.is_none() || socket.device() != index).is_some() {
            slot.line.disconnect(&format!("there is no {name} any more"));
        }
        let Some(link) = link else {
            return Ok(());
        };
        match &self.0 {
            Some(socket) => socket.forget_error(),
            None if slot.device.attachment != Attachment::Raw && is_marked(&link) => {
                return Err(name_is_taken(&link, "a VM's TAP"));
            }
            None => self.0 = Some(listen_on(slot, &link, visit)?),
        }
        let fault = match link {
            Link { is_running: true, .. } => None,
            Link { is_up: false, .. } => Some(format!("{name} is down")),
            Link { tap_flags: Some(_), .. } => Some(format!("no program has {name} open")),
            Link { .. } => Some(format!("{name} has no carrier")),
        };
        slot.line.set_cut_off(fault.as_deref());
        Ok(())
    }
}
