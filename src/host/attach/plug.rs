//! A device whose other side is ours: a TAP or TUN, or where none is to be had, a veth pair.

use std::os::fd::{AsFd, AsRawFd};

use rtnetlink::LinkVeth;

use super::{Slot, Visit};
use crate::host::netlink::Link;
use crate::host::packet_socket::{PacketSocket, turn_offloads_off};
use crate::host::tap::{Tap, check_tap_access};
use crate::host::{HostError, Step};
use crate::scenario::{Attachment, Home};
use crate::wire::LinkHeader;

/// Our end of a veth pair takes any frame, so that the model can count those that are too large.
const LARGEST_VETH_MTU: u32 = 65_535;

pub(super) struct Plug {
    side: Side,
    has_carrier: bool,
}

enum Side {
    Tap(Tap),
    /// Our end is backstage, under the slot's name there.
    Veth(PacketSocket),
}

impl Plug {
    /// Makes the device `name`, which must be free, and connects the slot's line to it.
    pub fn create(slot: &Slot, name: &str, visit: &Visit<'_>) -> Result<(Self, Link), HostError> {
        let is_named = matches!(slot.device.attachment, Attachment::Tap | Attachment::Tun);
        let (plug, name) = if is_named || check_tap_access().is_ok() {
            let is_tun = slot.device.attachment == Attachment::Tun;
            let tap = Tap::create(visit.inside, name, is_tun, slot.device.offload);
            let (name, tap) =
                tap.and_then(|tap| Ok((tap.name()?, tap))).step(format_args!("make {name}"))?;
            (Self::of_tap(tap, slot, visit)?, name)
        } else {
            Self::create_veth(slot, name, visit)?
        };
        Ok((plug, visit.inside.netlink.existing_link(&name).step(format_args!("find {name}"))?))
    }

    pub fn of_tap(tap: Tap, slot: &Slot, visit: &Visit<'_>) -> Result<Self, HostError> {
        tap.serve(visit.inside, &slot.line).step(format_args!("use {}", slot.device.name))?;
        Ok(Self { side: Side::Tap(tap), has_carrier: true })
    }

    fn create_veth(
        slot: &Slot,
        name: &str,
        visit: &Visit<'_>,
    ) -> Result<(Self, String), HostError> {
        let (backstage, our_end) = (visit.shared.backstage()?, slot.backstage_name());
        let name = match name.strip_suffix("%d") {
            Some(stem) => free_name(stem, visit)?,
            None => name.to_owned(),
        };
        let pair = LinkVeth::new(&our_end, &name)
            .mtu(LARGEST_VETH_MTU)
            .setns_by_fd(backstage.as_fd().as_raw_fd());
        visit.inside.netlink.add_link(pair).step("make a veth pair").map_err(|error| {
            error.with_remedy("A host needs /dev/net/tun or veth devices. Load either with\n  sudo modprobe -a tun veth")
        })?;
        // It would go with the backstage namespace, but only some time after we have ended.
        if *visit.home != Home::Own && slot.device.attachment != Attachment::Bridge {
            let mark = visit.note_device(&name)?;
            visit.inside.netlink.change_link(&name, |link| link.alias(mark)).step("mark a veth")?;
        }
        if !slot.device.offload {
            turn_offloads_off(visit.inside, &name).step("turn a veth's offloads off")?;
        }
        let socket = backstage.visit(|inside| {
            let open = || {
                inside.netlink.change_link(&our_end, |link| link.up())?;
                let socket = PacketSocket::open(inside)?;
                socket.bypass_qdisc()?;
                socket.bind(inside.netlink.existing_link(&our_end)?.index)?;
                socket.serve(&slot.line, LinkHeader::Dix).map(|()| socket)
            };
            open().step("open our end of a veth pair")
        })?;
        Ok((Self { side: Side::Veth(socket), has_carrier: true }, name))
    }

    /// False once it has been deleted. It may have moved to another namespace, and still work.
    pub fn exists(&self) -> bool {
        match &self.side {
            Side::Tap(tap) => tap.name().is_ok(),
            Side::Veth(socket) => socket.device().is_some(),
        }
    }

    /// Turns the carrier on or off, as the data plane last asked.
    pub fn follow_carrier(&mut self, slot: &Slot, visit: &Visit<'_>) -> Result<(), HostError> {
        let (is_on, step) = (slot.line.wants_carrier(), "change a device's carrier");
        match &self.side {
            _ if is_on == self.has_carrier => {}
            Side::Tap(tap) => {
                slot.line.kernel_drops.note_carrier(is_on);
                tap.set_carrier(is_on).step(step)?;
            }
            Side::Veth(socket) => visit.shared.backstage()?.visit(|inside| {
                let changed = (inside.netlink).change_link(&slot.backstage_name(), |link| {
                    if is_on { link.up() } else { link.down() }
                });
                socket.forget_error();
                changed.step(step)
            })?,
        }
        self.has_carrier = is_on;
        Ok(())
    }
}

/// `stem` with the lowest number that no device has.
pub(super) fn free_name(stem: &str, visit: &Visit<'_>) -> Result<String, HostError> {
    let links = visit.inside.netlink.links().step("list the devices")?;
    let mut names = (0..).map(|number| format!("{stem}{number}"));
    Ok(names
        .find(|name| links.iter().all(|link| link.name != *name))
        .expect("there are more numbers"))
}
