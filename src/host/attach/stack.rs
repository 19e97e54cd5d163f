//! A host's own device, `tap` and `tun`: the stack of the namespace is what sends and receives.

use std::io::ErrorKind;

use nix::errno::Errno;

use super::plug::{Plug, free_name};
use super::{Fixture, Slot, TAP_QUEUE_LENGTH, Visit, addressing, name_is_taken};
use crate::host::helper::Request;
use crate::host::journal::is_marked;
use crate::host::netlink::Link;
use crate::host::tap::Tap;
use crate::host::{HostError, Step};
use crate::scenario::{Attachment, Home};

pub(super) struct Stack {
    /// `None` while the device is gone.
    plug: Option<Plug>,
    /// Set if we made it, and so gave it its addresses and routes.
    made: Option<u32>,
    lacks_routes: bool,
}

pub(super) fn install(slot: &mut Slot, visit: &mut Visit<'_>) -> Result<Stack, HostError> {
    match visit.link(&slot.device.name)? {
        // A container has an eth0 already.
        Some(_) if slot.device.attachment == Attachment::Stack => {
            let name = free_name(slot.device.name.trim_end_matches(char::is_numeric), visit)?;
            slot.device.name = name;
        }
        Some(link) => {
            let plug = Some(open_existing(slot, &link, visit)?);
            visit.warn_if_down(&link);
            return Ok(Stack { plug, made: None, lacks_routes: false });
        }
        None => {}
    }
    addressing::check_for_clashes(slot, visit)?;
    let (plug, link) = Plug::create(slot, &slot.device.name, visit)?;
    let name = &link.name;
    addressing::tune_device(name, slot, visit);
    let mac = visit.shared.plan.topology.interfaces[slot.interface].mac;
    let set_up = visit.inside.netlink.change_link(name, |link| {
        let link = link.mtu(visit.mtu(slot) as u32).txqueuelen(TAP_QUEUE_LENGTH).up();
        if slot.device.attachment == Attachment::Tun {
            link
        } else {
            link.address(mac.octets().into())
        }
    });
    set_up.step(format_args!("set up {name}"))?;
    addressing::add_addresses(slot, &link, visit)?;
    addressing::add_routes(slot, &link, visit)?;
    Ok(Stack { plug: Some(plug), made: Some(link.index), lacks_routes: false })
}

/// Changes nothing about it: not its addresses, its MTU or its offloads.
pub(super) fn open_existing(
    slot: &Slot,
    link: &Link,
    visit: &mut Visit<'_>,
) -> Result<Plug, HostError> {
    let (name, is_tun) = (&link.name, slot.device.attachment == Attachment::Tun);
    let flags = link.tap_flags.filter(|flags| flags.is_tun == is_tun && !is_marked(link));
    let flags = flags.ok_or_else(|| name_is_taken(link, if is_tun { "a TUN" } else { "a TAP" }))?;
    visit.check_mtu(slot, link)?;
    let opened = match (Tap::open(visit.inside, name, flags), visit.helper()) {
        (Err(error), Some(helper)) if error.kind() == ErrorKind::PermissionDenied => {
            let request = Request::Open { device: name.clone(), flags: flags.bits() };
            helper.ask(&request).and_then(|tap| Tap::adopt(tap, flags.packet_information))
        }
        (opened, _) => opened,
    };
    let tap = opened.map_err(|error| {
        let step = format!("open {name}");
        match error.raw_os_error() == Some(Errno::EBUSY as i32) {
            true => HostError::new(step, "the name is taken: another program has this device open")
                .with_remedy(
                    "Choose another name. If that program is a VM, attach it with `vm_tap`.",
                ),
            false => HostError::new(step, error),
        }
    })?;
    Plug::of_tap(tap, slot, visit)
}

impl Fixture for Stack {
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
        if self.plug.take_if(|plug| !plug.exists()).is_some() {
            slot.line.disconnect(&format!("{} was deleted", slot.device.name));
            self.made = None;
        }
        let link = match self.made {
            // It may have been renamed.
            Some(index) => visit.inside.netlink.link_at(index).step("look for a device")?,
            None => visit.link(&slot.device.name)?,
        };
        let plug = match (&mut self.plug, &link) {
            (Some(plug), _) => plug,
            (gone, Some(link)) => gone.insert(open_existing(slot, link, visit)?),
            (None, None) => return Ok(()),
        };
        plug.follow_carrier(slot, visit)?;

        // The kernel takes a device's routes away when it goes down.
        if let Some(link) =
            link.filter(|link| self.made == Some(link.index) && *visit.home != Home::Own)
        {
            self.lacks_routes |= visit.were_down.contains(&link.index);
            if link.is_up && std::mem::take(&mut self.lacks_routes) {
                // It fails if the user has given the device other addresses.
                _ = addressing::add_routes(slot, &link, visit);
            }
        }
        Ok(())
    }
}
