//! Builds the real hosts of a scenario: a namespace each, and an adapter per interface.

use super::adapter::Framing;
use super::configure::{self, device_of};
use super::namespace::Namespace;
use super::{Adapter, HostError, KernelDrops, Step, packet_socket, tap};
use crate::engine::{InterfaceId, NodeId};
use crate::scenario::{DevicePlan, Plan};

/// Dropping this, and the adapters, removes everything that was made.
#[derive(Debug)]
pub(crate) struct Hosts {
    pub(super) namespaces: Vec<(NodeId, Namespace)>,
    /// Holds our ends of the veth pairs, where TAP devices are not to be had.
    backstage: Option<Namespace>,
}

#[derive(Debug)]
pub(crate) struct Attached {
    pub interface: InterfaceId,
    pub device: DevicePlan,
    pub adapter: Adapter,
    pub kernel_drops: KernelDrops,
}

impl Hosts {
    /// Needs [`super::privileges::obtain`], unless the scenario has no hosts.
    pub fn create(plan: &Plan) -> Result<(Self, Vec<Attached>), HostError> {
        let (mut hosts, mut attached) =
            (Self { namespaces: Vec::new(), backstage: None }, Vec::new());
        for (id, node) in plan.topology.nodes.iter().filter(|(_, node)| node.is_host) {
            if hosts.namespaces.is_empty() && tap::check_tap_access().is_err() {
                hosts.backstage = Some(create_backstage()?);
            }
            let namespace = Namespace::create()?;
            namespace.visit(|inside| configure::set_sysctls(inside, node.forwards))?;
            for &interface in &node.interfaces {
                let device = device_of(plan, interface).clone();
                let (adapter, kernel_drops) = match &hosts.backstage {
                    None => attach_tap(&namespace, &device)?,
                    Some(backstage) => attach_veth(&namespace, &device, interface, backstage)?,
                };
                attached.push(Attached { interface, device, adapter, kernel_drops });
            }
            namespace.visit(|inside| configure::configure(inside, plan, id))?;
            hosts.namespaces.push((id, namespace));
        }
        Ok((hosts, attached))
    }

    /// Runs `work` on a thread inside a host. The sockets that it opens stay there.
    pub fn visit<T: Send>(
        &self,
        node: NodeId,
        work: impl FnOnce() -> Result<T, HostError> + Send,
    ) -> Result<T, HostError> {
        let (_, namespace) =
            self.namespaces.iter().find(|(id, _)| *id == node).expect("the node is a host");
        namespace.visit(|_| work())
    }
}

fn create_backstage() -> Result<Namespace, HostError> {
    let backstage = Namespace::create()?;
    // With no address and no IPv6, the stack there says nothing to the hosts.
    backstage.visit(|inside| match inside.has_ipv6() {
        true => inside
            .set_sysctl("ipv6/conf/default/disable_ipv6", "1")
            .step("silence our end of the veth pairs"),
        false => Ok(()),
    })?;
    Ok(backstage)
}

fn attach_tap(
    namespace: &Namespace,
    device: &DevicePlan,
) -> Result<(Adapter, KernelDrops), HostError> {
    namespace.visit(|inside| {
        let (descriptor, framing) = match device.offload {
            true => (tap::create_with_offloads(inside, &device.name), Framing::Offloaded),
            false => (tap::create_plain(inside, &device.name), Framing::Plain),
        };
        let adapter = Adapter { descriptor: descriptor.step("make a TAP device")?, framing };
        Ok((adapter, KernelDrops::of_tap(inside, &device.name).step("open a TAP's counters")?))
    })
}

fn attach_veth(
    namespace: &Namespace,
    device: &DevicePlan,
    interface: InterfaceId,
    backstage: &Namespace,
) -> Result<(Adapter, KernelDrops), HostError> {
    let our_end = format!("airtap{}", usize::from(interface));
    namespace.visit(|inside| {
        configure::add_veth(inside, &device.name, &our_end, backstage)?;
        match device.offload {
            true => Ok(()),
            false => packet_socket::turn_offloads_off(inside, &device.name)
                .step("turn a veth's offloads off"),
        }
    })?;
    backstage.visit(|inside| {
        configure::bring_up(inside, &our_end)?;
        let descriptor = packet_socket::open(inside, &our_end).step("open a packet socket")?;
        let kernel_drops =
            KernelDrops::of_packet_socket(&descriptor).step("open a packet socket's counters")?;
        Ok((Adapter { descriptor, framing: Framing::PacketSocket }, kernel_drops))
    })
}
