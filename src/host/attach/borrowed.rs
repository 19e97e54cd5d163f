//! A `tap`, a `tun` or a port of a `bridge` that the helper makes for a daemon without root.

use super::plug::Plug;
use super::{Fixture, Slot, Visit, addressing, bridge, stack};
use crate::host::helper::{Request, Setup};
use crate::host::netlink::Link;
use crate::host::tap::{Flags, Tap};
use crate::host::{HostError, Step};
use crate::scenario::Attachment;

pub(super) struct Borrowed {
    /// `None` while the device is gone.
    plug: Option<Plug>,
    /// The index of the bridge that it was made a port of.
    bridge: Option<u32>,
}

/// `None` if this is not for the helper to make.
pub(super) fn install(slot: &Slot, visit: &mut Visit<'_>) -> Result<Option<Borrowed>, HostError> {
    if visit.helper().is_none() {
        return Ok(None);
    }
    match (&slot.device.attachment, visit.link(&slot.device.name)?) {
        (Attachment::Tap | Attachment::Tun, None) => {
            addressing::check_for_clashes(slot, visit)?;
            let text = |subnet: ipnet::IpNet| subnet.to_string();
            let link = &Link { name: slot.device.name.clone(), ..Link::default() };
            let routes = addressing::new_routes(slot, link, visit).into_iter();
            let setup = Setup {
                mac: visit.shared.plan.topology.interfaces[slot.interface].mac.octets(),
                mtu: visit.mtu(slot) as u32,
                addresses: addressing::addresses(slot, link, visit).into_iter().map(text).collect(),
                routes: routes.map(|(subnet, gateway)| (text(subnet), gateway)).collect(),
                metric: addressing::metric(slot, visit).unwrap_or_default(),
            };
            let request =
                Request::Make { device: slot.device.name.clone(), flags: flags(slot), setup };
            Ok(Some(Borrowed { plug: Some(borrow(&request, slot, visit)?), bridge: None }))
        }
        (Attachment::Bridge, Some(bridge)) => {
            visit.warn_if_down(&bridge);
            if !bridge.is_up {
                slot.line.start_cut_off();
            }
            port_of(&bridge, slot, visit).map(Some)
        }
        _ => Ok(None),
    }
}

fn flags(slot: &Slot) -> i32 {
    let is_tun = slot.device.attachment == Attachment::Tun;
    Flags { is_tun, offload_header: slot.device.offload, ..Flags::default() }.bits()
}

fn borrow(request: &Request, slot: &Slot, visit: &Visit<'_>) -> Result<Plug, HostError> {
    let ask = || {
        let tap = Tap::adopt(visit.helper().expect("it stays").ask(request)?, false)?;
        if slot.device.offload { tap.offer_offloads().map(|()| tap) } else { Ok(tap) }
    };
    Plug::of_tap(ask().step(format_args!("attach to {}", slot.device.name))?, slot, visit)
}

fn port_of(bridge: &Link, slot: &Slot, visit: &mut Visit<'_>) -> Result<Borrowed, HostError> {
    bridge::check(slot, bridge, visit)?;
    let request =
        Request::Port { bridge: bridge.name.clone(), has_offload_header: slot.device.offload };
    Ok(Borrowed { plug: Some(borrow(&request, slot, visit)?), bridge: Some(bridge.index) })
}

impl Fixture for Borrowed {
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError> {
        let (name, link) = (&slot.device.name, visit.link(&slot.device.name)?);
        if self.plug.take_if(|plug| !plug.exists()).is_some() {
            slot.line.disconnect(&format!("the device for {name} was deleted"));
        }
        match (self.bridge, &link) {
            (Some(index), Some(bridge)) if index != bridge.index || self.plug.is_none() => {
                *self = port_of(bridge, slot, visit)?;
            }
            (None, Some(link)) if self.plug.is_none() => {
                self.plug = Some(stack::open_existing(slot, link, visit)?);
            }
            _ => {}
        }
        if self.bridge.is_some() {
            let is_up = link.is_some_and(|bridge| bridge.is_up);
            slot.line.set_cut_off((!is_up).then(|| format!("{name} is down or gone")).as_deref());
        }
        self.plug.as_mut().map_or(Ok(()), |plug| plug.follow_carrier(slot, visit))
    }
}
