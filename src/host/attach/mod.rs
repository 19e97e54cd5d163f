//! The kinds of attachment, a file each. Those that are devices stand in a [`Slot`] as a
//! [`Fixture`]; sockets and inherited descriptors need no namespace.

pub(super) mod addressing;
mod borrowed;
mod bridge;
mod firewall;
mod inherited;
mod owner;
mod plug;
pub(super) mod socket;
mod stack;
pub(super) mod uplink;
mod vxlan;
mod wiretap;

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use super::adapter::Line;
use super::helper::Helper;
use super::journal::is_marked;
use super::namespace::{Inside, Namespace};
use super::netlink::{InUse, Link};
use super::{HostError, Journal, Step};
use crate::engine::InterfaceId;
use crate::scenario::{Attachment, DevicePlan, Home, Plan};
use crate::wire::ethernet::TAG;
pub(crate) use inherited::Inherited;

/// What a packet socket needs beyond the MTU to write a frame with two VLAN tags.
const ROOM_FOR_TAGS: usize = 2 * TAG;
const LARGEST_TAP_MTU: usize = 65_521;
/// A TAP's ring, in frames. It has no back-pressure, so it must hold a host's largest burst.
const TAP_QUEUE_LENGTH: u32 = 4096;

/// What all attachments of a run have in common.
pub(super) struct Shared {
    pub plan: Arc<Plan>,
    pub journal: Journal,
    /// Set as the run ends, so that nothing waits for another program any longer.
    pub is_ending: AtomicBool,
    /// Only while the machine's devices are needed, and airtap has no right to them.
    helper: Option<Helper>,
    backstage: OnceLock<Namespace>,
}

/// An interface of a real node, and the way to its adapter.
pub(super) struct Slot {
    pub interface: InterfaceId,
    pub device: DevicePlan,
    pub line: Line,
}

/// A stay in the namespace of some slots.
pub(super) struct Visit<'a> {
    pub inside: &'a Inside,
    pub home: &'a Home,
    pub shared: &'a Shared,
    /// By the namespace, before we came.
    pub in_use: &'a [InUse],
    /// The devices that have been down since the visit before.
    pub were_down: &'a BTreeSet<u32>,
    pub warnings: &'a mut Vec<String>,
    /// Set to be visited again soon, though no device changes.
    pub wants_another: &'a mut bool,
}

/// The devices and descriptors behind one interface.
pub(super) trait Fixture: Send {
    /// Follows whatever has changed: after it is installed, and when any device has. That a device
    /// is down or gone is told to the line; an error means that it is there, and of no use.
    fn tend(&mut self, slot: &Slot, visit: &mut Visit<'_>) -> Result<(), HostError>;
}

pub(super) fn install(
    slot: &mut Slot,
    visit: &mut Visit<'_>,
) -> Result<Box<dyn Fixture>, HostError> {
    if let Some(borrowed) = borrowed::install(slot, visit)? {
        return Ok(Box::new(borrowed));
    }
    Ok(match slot.device.attachment.clone() {
        Attachment::Stack | Attachment::Tap | Attachment::Tun => {
            Box::new(stack::install(slot, visit)?)
        }
        Attachment::VmTap(owner) => Box::new(wiretap::install_vm_tap(slot, owner.as_ref(), visit)?),
        Attachment::Raw => Box::new(wiretap::install_raw(slot, visit)?),
        Attachment::Bridge => Box::new(bridge::install(slot, visit)?),
        Attachment::Vxlan(plan) => Box::new(vxlan::install(slot, plan, visit)?),
        Attachment::Socket(_) | Attachment::Descriptor(..) | Attachment::Uplink => {
            unreachable!("these have no slot")
        }
    })
}

impl Shared {
    pub fn new(plan: Arc<Plan>, journal: Journal, helper: Option<Helper>) -> Self {
        Self {
            plan,
            journal,
            is_ending: AtomicBool::new(false),
            helper,
            backstage: OnceLock::new(),
        }
    }

    /// A namespace for devices that only we use. With no address and no IPv6, its stack is silent.
    fn backstage(&self) -> Result<&Namespace, HostError> {
        if let Some(backstage) = self.backstage.get() {
            return Ok(backstage);
        }
        let backstage = Namespace::create()?;
        backstage.visit(|inside| match inside.has_ipv6() {
            true => inside
                .set_sysctl("ipv6/conf/default/disable_ipv6", "1")
                .step("silence our own devices"),
            false => Ok(()),
        })?;
        Ok(self.backstage.get_or_init(|| backstage))
    }
}

impl Slot {
    /// For a device of its own in the backstage namespace.
    fn backstage_name(&self) -> String {
        format!("airtap{}", usize::from(self.interface))
    }
}

impl Visit<'_> {
    fn link(&self, name: &str) -> Result<Option<Link>, HostError> {
        self.inside.netlink.link(name).step(format_args!("look for {name}"))
    }

    fn helper(&self) -> Option<&Helper> {
        self.shared.helper.as_ref().filter(|_| *self.home == Home::Machine)
    }

    fn mtu(&self, slot: &Slot) -> usize {
        self.shared.plan.topology.network_of(slot.interface).mtu
    }

    fn network_name(&self, slot: &Slot) -> &str {
        &self.shared.plan.topology.network_of(slot.interface).name
    }

    /// Lists a device in the journal, and gives the alias that it must then get.
    fn note_device(&self, name: &str) -> Result<String, HostError> {
        let mark = self.shared.journal.mark(name);
        self.shared.journal.note_device(self.inside, self.home, &mark).map(|()| mark)
    }

    /// Keeps the namespace's stack from speaking on a device of ours that has no address.
    fn silence(&self, name: &str) {
        let settings = [
            ("ipv6", "disable_ipv6", "1"),
            ("ipv4", "arp_ignore", "1"),
            ("ipv4", "rp_filter", "1"),
        ];
        self.inside.tune(name, &settings);
    }

    /// Refuses a device that cannot carry the network's frames.
    fn check_mtu(&mut self, slot: &Slot, link: &Link) -> Result<(), HostError> {
        let (name, needed, network) = (&link.name, self.mtu(slot), self.network_name(slot));
        if link.mtu < needed {
            let cause = format!("its MTU, {}, is less than the {needed} of {network}", link.mtu);
            return Err(HostError::new(format_args!("use {name}"), cause)
                .with_remedy(self.mtu_cure(slot, link)));
        }
        if link.mtu > self.mtu(slot) + ROOM_FOR_TAGS {
            self.warnings.push(format!(
                "{} has an MTU of {}, but {} drops packets of more than {} bytes\n{}",
                link.name,
                link.mtu,
                self.network_name(slot),
                self.mtu(slot),
                self.mtu_cure(slot, link)
            ));
        }
        Ok(())
    }

    fn mtu_cure(&self, slot: &Slot, link: &Link) -> String {
        format!(
            "Give the network `mtu = {}`, or change the device with\n  sudo ip link set {} mtu {}",
            link.mtu,
            link.name,
            self.mtu(slot)
        )
    }

    fn warn_if_down(&mut self, link: &Link) {
        if !link.is_up {
            let name = &link.name;
            self.warnings.push(format!(
                "{name} is down, and carries nothing until\n  sudo ip link set {name} up"
            ));
        }
    }
}

/// The error for a name that belongs to something other than the `wanted` kind of device.
fn name_is_taken(link: &Link, wanted: &str) -> HostError {
    let (name, step) = (&link.name, format!("use {} as {wanted}", link.name));
    match is_marked(link) {
        true => HostError::new(step, "the name is taken by another run of airtap").with_remedy(format!(
            "Choose another name, or stop that run. If it is gone, remove the device with\n  sudo ip link delete {name}"
        )),
        false => HostError::new(step, "the name is taken by another kind of device")
            .with_remedy(format!("Choose another name, or attach to that device with raw = \"{name}\".")),
    }
}
