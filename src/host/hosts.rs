//! Builds the real side of a scenario: its namespaces, and an adapter per interface.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Notify;

use super::adapter::Line;
use super::attach::{Inherited, Shared, Slot, socket, uplink::Uplink};
use super::keeper::Keeper;
use super::namespace::Namespace;
use super::privileges::Needs;
use super::site::Site;
use super::{Adapter, HostError, Journal, KernelDrops, Step};
use crate::engine::{InterfaceId, NodeId};
use crate::scenario::{Attachment, DevicePlan, Home, Plan};

/// Dropping this, and the adapters, removes everything that was made.
pub(crate) struct Hosts {
    /// First, so that nothing is made again while the rest goes.
    _keeper: Keeper,
    /// The nodes on which a command can run.
    pub(super) stacks: Vec<(NodeId, Arc<Namespace>)>,
    shared: Arc<Shared>,
    _uplink: Option<Uplink>,
}

pub(crate) struct Attached {
    pub interface: InterfaceId,
    /// With the name that the device got.
    pub device: DevicePlan,
    pub adapter: Adapter,
    pub kernel_drops: KernelDrops,
}

pub(crate) struct Built {
    pub hosts: Hosts,
    pub attached: Vec<Attached>,
    /// What will probably not work as the user expects, with the cure.
    pub warnings: Vec<String>,
}

impl Hosts {
    /// Needs [`super::privileges::obtain`] if a node has a namespace of its own.
    pub fn create(
        plan: &Arc<Plan>,
        journal: Journal,
        mut inherited: Inherited,
    ) -> Result<Built, HostError> {
        let shared = Arc::new(Shared::new(Arc::clone(plan), journal, inherited.helper.take()));
        let (mut attached, mut sockets) = (BTreeMap::new(), Vec::new());
        // Nodes that name the same namespace share a site.
        let mut sites: BTreeMap<(&Home, Option<NodeId>), Site> = BTreeMap::new();
        let (mut stack_sites, mut _uplink) = (Vec::new(), None);
        for (node, home) in plan.homes.iter().filter_map(|(id, home)| Some((id, home.as_ref()?))) {
            let key = (home, (*home == Home::Own).then_some(node));
            let new_site = || Site::new(home.clone(), node, Arc::clone(&shared));
            if plan.has_stack(node) {
                sites.entry(key).or_insert_with(new_site);
                stack_sites.push((node, key));
            }
            for &interface in &plan.topology.nodes[node].interfaces {
                let device = plan.devices[interface].clone().expect("a real node has devices");
                let subject = subject(plan, interface, &device);
                let (line, adapter) = match &device.attachment {
                    Attachment::Socket(socket) => {
                        let (line, adapter) = Line::new(subject, Arc::<Notify>::default());
                        sockets.extend(socket::open(socket, &line, &shared)?);
                        (line, adapter)
                    }
                    &Attachment::Descriptor(number, framing) => {
                        let (line, adapter) = Line::new(subject, Arc::<Notify>::default());
                        inherited.serve(number, framing, &line)?;
                        (line, adapter)
                    }
                    Attachment::Uplink => {
                        let (line, adapter) = Line::new(subject, Arc::<Notify>::default());
                        _uplink = Some(Uplink::start(&plan.topology, interface, &line)?);
                        (line, adapter)
                    }
                    _ => {
                        let site = sites.entry(key).or_insert_with(new_site);
                        let (line, adapter) = Line::new(subject, Arc::clone(&site.bell));
                        site.add(Slot { interface, device: device.clone(), line: line.clone() });
                        (line, adapter)
                    }
                };
                let kernel_drops = line.kernel_drops;
                attached.insert(interface, Attached { interface, device, adapter, kernel_drops });
            }
        }

        let (mut warnings, mut namespaces) = (Vec::new(), BTreeMap::new());
        for (key, site) in &mut sites {
            namespaces.insert(*key, site.establish(&mut warnings)?);
            for Slot { interface, device, .. } in site.slots() {
                attached.entry(*interface).and_modify(|attached| attached.device = device.clone());
            }
        }
        let stacks = stack_sites.iter().map(|(node, key)| (*node, Arc::clone(&namespaces[key])));
        let sites = sites.into_values().filter(Site::needs_keeping).collect();
        let _keeper = Keeper::start(sites, sockets, Needs::of(plan))
            .step("start watching the attachments")?;
        let hosts = Self { _keeper, stacks: stacks.collect(), shared, _uplink };
        Ok(Built { hosts, attached: attached.into_values().collect(), warnings })
    }

    pub(super) fn is_own(&self, node: NodeId) -> bool {
        self.shared.plan.homes[node] == Some(Home::Own)
    }

    /// Those that were made for this run, and end with it.
    pub(super) fn own_namespaces(&self) -> impl Iterator<Item = &Namespace> {
        self.stacks.iter().filter(|(node, _)| self.is_own(*node)).map(|(_, namespace)| &**namespace)
    }

    /// Runs `work` on a thread inside a host. The sockets that it opens stay there.
    pub fn visit<T: Send>(
        &self,
        node: NodeId,
        work: impl FnOnce() -> Result<T, HostError> + Send,
    ) -> Result<T, HostError> {
        let (_, namespace) =
            self.stacks.iter().find(|(id, _)| *id == node).expect("the node is a host");
        namespace.visit(|_| work())
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.shared.is_ending.store(true, Relaxed);
    }
}

/// What the log calls an interface.
fn subject(plan: &Plan, interface: InterfaceId, device: &DevicePlan) -> String {
    let noun = match device.attachment {
        Attachment::Socket(_) => "socket",
        Attachment::Descriptor(..) => "descriptor",
        Attachment::Uplink => "uplink",
        _ => "device",
    };
    let topology = &plan.topology;
    format!(
        "the {noun} of {} on {}",
        topology.node_of(interface).name,
        topology.network_of(interface).name
    )
}
