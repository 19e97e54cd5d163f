//! `bridge`: a port of ours on a Linux bridge, which is made if there is none.

use std::io;

use rtnetlink::LinkBridge;

use super::plug::Plug;
use super::{
    Fixture, LARGEST_TAP_MTU, ROOM_FOR_TAGS, Slot, TAP_QUEUE_LENGTH, Visit, firewall, name_is_taken,
};
use crate::host::journal::{PORT, is_marked};
use crate::host::netlink::Link;
use crate::host::{HostError, Step};

/// The kernel picks the number.
pub(super) const PORT_NAME: &str = "airtap%d";
/// A bridge takes the lowest address of its ports, so it never takes this one.
const PORT_MAC: [u8; 6] = [0xfe, 0xff, 0xff, 0xff, 0xff, 0xff];
/// What a bridge goes back to when it loses its last port.
const DEFAULT_MTU: usize = 1500;

pub(super) struct Port {
    plug: Plug,
    name: String,
    /// As it was when we joined, or while it last had a port of the user's.
    bridge_mtu: usize,
}

pub(super) fn install(slot: &Slot, visit: &mut Visit<'_>) -> Result<Port, HostError> {
    let name = &slot.device.name;
    let bridge = match visit.link(name)? {
        Some(bridge) => bridge,
        None => {
            let mark = visit.note_device(name)?;
            create(name, &mark, visit.mtu(slot), visit)
                .step(format_args!("make the bridge {name}"))?
        }
    };
    check(slot, &bridge, visit)?;
    let mut port = Port::create(slot, visit)?;
    port.join(slot, &bridge, visit)?;
    if !bridge.is_up {
        slot.line.start_cut_off();
    }
    visit.warn_if_down(&bridge);
    Ok(port)
}

fn create(name: &str, mark: &str, mtu: usize, visit: &Visit<'_>) -> io::Result<Link> {
    let netlink = &visit.inside.netlink;
    // A bridge that snoops sends reports of its own.
    netlink.add_link(LinkBridge::new(name).down().mcast_snooping(false))?;
    netlink.change_link(name, |link| link.alias(mark).mtu(mtu as u32))?;
    visit.silence(name);
    netlink.change_link(name, |link| link.up())?;
    netlink.existing_link(name)
}

pub(super) fn check(slot: &Slot, bridge: &Link, visit: &mut Visit<'_>) -> Result<(), HostError> {
    match bridge.is_bridge {
        true => visit.check_mtu(slot, bridge),
        false => Err(name_is_taken(bridge, "a bridge")),
    }
}

/// Makes a device of ours a port.
pub(super) fn enslave(port: &str, mtu: usize, bridge: &Link, visit: &Visit<'_>) -> io::Result<()> {
    visit.silence(port);
    visit.inside.netlink.change_link(port, |link| {
        link.address(PORT_MAC.into()).mtu(mtu as u32).controller(bridge.index).up()
    })
}

/// A bridge follows its ports in MAC address and MTU, unless those have been set. Sees to it that
/// ours changes neither, as it comes or as it leaves, and gives the MTU for it.
fn prepare(bridge: &Link, visit: &Visit<'_>) -> io::Result<usize> {
    let netlink = &visit.inside.netlink;
    // With this, a packet that is a little too long gets to us, and is counted.
    let generous = (bridge.mtu + ROOM_FOR_TAGS).min(LARGEST_TAP_MTU);
    if netlink.links()?.iter().any(|link| link.controller == Some(bridge.index)) {
        return Ok(generous);
    }
    if !bridge.mac.is_zero() {
        netlink.change_link(&bridge.name, |link| link.address(bridge.mac.octets().into()))?;
    }
    if bridge.mtu == DEFAULT_MTU && !is_marked(bridge) {
        return Ok(DEFAULT_MTU);
    }
    // Only a change counts as setting it.
    let other = if bridge.mtu < LARGEST_TAP_MTU { bridge.mtu + 1 } else { bridge.mtu - 1 };
    for mtu in [other, bridge.mtu] {
        netlink.change_link(&bridge.name, |link| link.mtu(mtu as u32))?;
    }
    Ok(generous)
}

impl Port {
    fn create(slot: &Slot, visit: &Visit<'_>) -> Result<Self, HostError> {
        let (plug, Link { name, .. }) = Plug::create(slot, PORT_NAME, visit)?;
        let mark = visit.note_device(&format!("{name} {PORT}"))?;
        let marked = visit
            .inside
            .netlink
            .change_link(&name, |link| link.alias(mark).txqueuelen(TAP_QUEUE_LENGTH));
        marked.step(format_args!("set up {name}")).map(|()| Self {
            plug,
            name,
            bridge_mtu: DEFAULT_MTU,
        })
    }

    fn join(&mut self, slot: &Slot, bridge: &Link, visit: &mut Visit<'_>) -> Result<(), HostError> {
        // If another run made it, that one leaves it to us.
        if is_marked(bridge) {
            visit.shared.journal.note_device(visit.inside, visit.home, &bridge.alias)?;
        }
        prepare(bridge, visit)
            .and_then(|mtu| enslave(&self.name, mtu, bridge, visit))
            .step(format_args!("join the bridge {}", bridge.name))?;
        self.bridge_mtu = bridge.mtu;
        firewall::warn_if_it_drops(slot, bridge, visit);
        Ok(())
    }

    /// A bridge takes our port's larger MTU when its last other port leaves. It follows the port
    /// back down, which unlike setting its own leaves no trace.
    fn keep_mtu(&mut self, port: &Link, bridge: &Link, visit: &Visit<'_>) -> io::Result<()> {
        let netlink = &visit.inside.netlink;
        let is_users_port = |link: &Link| link.controller == Some(bridge.index) && !is_marked(link);
        if bridge.mtu == self.bridge_mtu || netlink.links()?.iter().any(is_users_port) {
            self.bridge_mtu = bridge.mtu;
        } else if port.mtu == bridge.mtu && port.mtu > self.bridge_mtu {
            netlink.change_link(&port.name, |link| link.mtu(self.bridge_mtu as u32))?;
        }
        Ok(())
    }
}

impl Fixture for Port {
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
        let name = &slot.device.name;
        if !self.plug.exists() {
            *self = Self::create(slot, visit)?;
        }
        self.plug.follow_carrier(slot, visit)?;
        let Some(bridge) = visit.link(name)? else {
            slot.line.set_cut_off(Some(&format!("there is no {name} any more")));
            return Ok(());
        };
        match visit.link(&self.name)? {
            Some(port) if port.controller != Some(bridge.index) => {
                check(slot, &bridge, visit)?;
                self.join(slot, &bridge, visit)?;
            }
            Some(port) => {
                self.keep_mtu(&port, &bridge, visit).step(format_args!("keep the MTU of {name}"))?
            }
            None => {}
        }
        slot.line.set_cut_off((!bridge.is_up).then(|| format!("{name} is down")).as_deref());
        Ok(())
    }
}
