//! The running model: a pure function of the scenario, the seed and the frames that hosts send.

pub(crate) mod calibration;
mod changes;
mod edge;
mod fluid;
mod incidents;
mod moulds;
mod reading;
mod senders;
#[cfg(test)]
mod tests;
mod watching;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use crate::engine::{Agenda, Arena, InterfaceId, NetworkId, NodeId, Span, Time};
use crate::media::{Media, MediumId, NetworkModel, Notice, Outlet, Port, RadioStatus, Site};
use crate::node::traffic::{FlowId, Flows};
use crate::node::{Context, Links, Monitor, Node};
use crate::radio::Position;
use crate::scenario::{Change, Part, Plan};
use crate::wire::{DropCause, Intake, Ledger, Packet, Place};
pub(crate) use edge::Delivery;
use fluid::Fluid;
pub(crate) use incidents::Incident;
pub(crate) use reading::{FlowReading, InterfaceReading, Reading};

/// The network counts as ready by then, even if a station in range has failed to join.
const LONGEST_START: Span = Span::seconds(5);

/// Who stands behind the interfaces of `host = true`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hosts {
    Real,
    Simulated,
}

pub(crate) struct World {
    plan: Arc<Plan>,
    intake: Intake,
    /// Has the time, the ledger and the pool.
    outlet: Outlet,
    media: Media,
    /// By medium: the packets inside that a real host may be waiting for.
    foreground: Arena<MediumId, i64>,
    models: Arena<NetworkId, Arc<dyn NetworkModel>>,
    attachments: Arena<InterfaceId, Attachment>,
    /// `None` for a real host.
    nodes: Arena<NodeId, Option<Node>>,
    /// For a real host with a TUN device, the node that finds its neighbours.
    link_layers: Arena<NodeId, Option<Box<Node>>>,
    flows: Flows,
    moulds: Arena<FlowId, Option<Box<moulds::Mould>>>,
    /// Of those that may concern a mould.
    changes_made: u64,
    /// If any network is flow-level.
    fluid: Option<Box<Fluid>>,
    monitor: Monitor,
    parts_down: BTreeSet<Part>,
    /// Where changes have put nodes.
    placed: BTreeMap<NodeId, Position>,
    links: Links,
    // Events at one time run in this order: the scenario's, then these, each by its index.
    medium_agenda: Agenda<MediumId>,
    node_agenda: Agenda<NodeId>,
    flow_agenda: Agenda<FlowId>,
    schedule: VecDeque<(Time, Change)>,
    incidents: Option<Vec<(Time, Incident)>>,
    is_ready: bool,
    sends: VecDeque<(InterfaceId, Packet)>,
    restarts: Vec<(FlowId, Time)>,
    deliveries: Vec<Delivery>,
    /// The packets of one frame from a TUN, which have no MAC addresses yet.
    unaddressed: Vec<Packet>,
}

struct Attachment {
    medium: MediumId,
    port: Port,
    /// Once made, it stays for the next token bucket.
    shaper: Option<MediumId>,
    is_shaped: bool,
    is_up: bool,
    served_by: Option<InterfaceId>,
    counts: InterfaceCounts,
    /// The flows that wait for room in this interface's queue, in turn.
    saturators: VecDeque<FlowId>,
}

/// Wire packets that an interface gave its network, and got from it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InterfaceCounts {
    pub sent_packets: u64,
    pub sent_bytes: u64,
    pub received_packets: u64,
    pub received_bytes: u64,
}

impl World {
    pub fn new(plan: Arc<Plan>, hosts: Hosts) -> Self {
        let (topology, outlet, mut media) = (&plan.topology, Outlet::default(), Media::default());
        let (counted_from, has_nat) = (
            Time::after_start(plan.warmup),
            topology.duties.values().any(|duties| duties.nat.is_some()),
        );
        let install = |(network, model): (NetworkId, &Arc<dyn NetworkModel>)| {
            let site = Site {
                network,
                name: &topology.networks[network].name,
                seed: plan.seed,
                warmup: plan.warmup,
                members: &plan.members(network),
                layout: &plan.layout,
            };
            model.install(&site, &mut media)
        };
        let installed: Arena<NetworkId, (MediumId, Port)> =
            plan.models.iter().map(install).collect();
        let attachments = topology.interfaces.values().map(|interface| {
            let (medium, first_port) = installed[interface.network];
            Attachment {
                medium,
                port: first_port + interface.member,
                shaper: None,
                is_shaped: false,
                is_up: true,
                served_by: None,
                counts: InterfaceCounts::default(),
                saturators: VecDeque::new(),
            }
        });
        let nodes = topology.nodes.iter().map(|(id, node)| {
            (!node.is_host || hosts == Hosts::Simulated).then(|| Node::new(id, topology, plan.seed))
        });
        let link_layers = topology.nodes.iter().map(|(id, node)| {
            let has_tun = node.interfaces.iter().any(|&interface| edge::is_tun(&plan, interface));
            (has_tun && hosts == Hosts::Real).then(|| Box::new(Node::new(id, topology, plan.seed)))
        });
        let mut world = Self {
            intake: Intake::new(&outlet.pool),
            foreground: media.ids().map(|_| 0).collect(),
            models: plan.models.clone(),
            attachments: attachments.collect(),
            nodes: nodes.collect(),
            link_layers: link_layers.collect(),
            flows: Flows::new(&plan.flows, counted_from, plan.seed, has_nat, &outlet.pool),
            moulds: plan.flows.iter().map(|_| None).collect(),
            changes_made: 0,
            fluid: None,
            monitor: Monitor::new(counted_from, topology.interfaces.len()),
            parts_down: BTreeSet::new(),
            placed: BTreeMap::new(),
            links: Links::default(),
            medium_agenda: Agenda::default(),
            node_agenda: Agenda::default(),
            flow_agenda: Agenda::default(),
            schedule: plan.changes.iter().cloned().collect(),
            incidents: (hosts == Hosts::Real).then(Vec::new),
            is_ready: false,
            sends: VecDeque::new(),
            restarts: Vec::new(),
            deliveries: Vec::new(),
            unaddressed: Vec::new(),
            plan: Arc::clone(&plan),
            media,
            outlet,
        };
        topology.networks.ids().for_each(|network| world.configure_shapers(network));
        for (id, node) in world.nodes.iter().filter_map(|(id, node)| Some((id, node.as_ref()?))) {
            world.node_agenda.book(id, node.next_event());
        }
        world.start_fluid();
        world.media.ids().for_each(|medium| world.rebook(medium));
        world.start_flows(|start| start);
        world.make_due_changes();
        world.handle_notices();
        world.advance_fluid();
        world
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub fn now(&self) -> Time {
        self.outlet.now
    }

    /// Whether every station that started in range has associated.
    pub fn is_ready(&self) -> bool {
        self.is_ready
    }

    pub fn next_event(&self) -> Time {
        let agendas = self.medium_agenda.next_time().min(self.node_agenda.next_time());
        let fluid = self.fluid.as_ref().map_or(Time::NEVER, |fluid| fluid.next_event(self.now()));
        self.next_change().min(agendas).min(self.flow_agenda.next_time()).min(fluid)
    }

    fn next_change(&self) -> Time {
        let change = self.schedule.front().map_or(Time::NEVER, |(time, _)| *time);
        if self.is_ready { change } else { change.min(Time::after_start(LONGEST_START)) }
    }

    /// Runs events up to and including `target`, but at most `most_events`. True if it got there.
    pub fn advance(&mut self, target: Time, most_events: usize) -> bool {
        for _ in 0..most_events {
            let now = self.next_event();
            if now > target {
                self.outlet.now = self.now().max(target);
                return true;
            }
            debug_assert!(now >= self.now(), "time never runs backwards");
            self.outlet.now = now;
            if self.next_change() == now {
                self.make_due_changes();
            } else if let Some((_, medium)) = self.medium_agenda.due(now) {
                self.media[medium].advance(&mut self.outlet);
                self.rebook(medium);
            } else if let Some((_, node)) = self.node_agenda.due(now) {
                self.with_node(node, Node::advance);
            } else if let Some((_, flow)) = self.flow_agenda.due(now) {
                self.wake_flow(flow);
            } else {
                self.advance_fluid();
            }
            if !self.outlet.notices.is_empty() {
                self.handle_notices();
            }
        }
        false
    }

    fn check_readiness(&mut self) {
        let is_late = self.now() >= Time::after_start(LONGEST_START);
        if !self.is_ready && (is_late || self.media.values().all(|medium| medium.is_ready())) {
            self.is_ready = true;
            let now = self.now();
            self.start_flows(|start| start.is_none().then_some(now));
        }
    }

    /// Notes what a call to a medium changed.
    #[inline(always)]
    fn rebook(&mut self, medium: MediumId) {
        self.foreground[medium] += std::mem::take(&mut self.outlet.foreground_change);
        self.medium_agenda.book(medium, self.media[medium].next_event());
        self.note_losses();
    }

    #[inline]
    fn note_losses(&mut self) {
        if !self.outlet.ledger.losses.is_empty() {
            self.pass_on_losses();
        }
    }

    #[cold]
    fn pass_on_losses(&mut self) {
        let Outlet { ledger, watch, now, .. } = &mut self.outlet;
        for (trail, cause) in ledger.losses.drain(..) {
            self.monitor.lose(&trail, cause);
            if let Some(witness) = watch.as_mut().and_then(|watch| watch.witness.as_mut()) {
                witness.on_drop(&trail, cause, *now);
            }
        }
    }

    fn handle_notices(&mut self) {
        while let Some(notice) = self.outlet.notices.pop_front() {
            match notice {
                Notice::Arrived(interface, packet) => self.arrive(interface, packet),
                Notice::Shaped(interface, packet) => {
                    let Attachment { medium, port, .. } = self.attachments[interface];
                    self.outlet.foreground_change += i64::from(!packet.background);
                    self.media[medium].send(port, packet, &mut self.outlet);
                    self.rebook(medium);
                }
                Notice::Room(interface) => self.fill_queue(interface),
                Notice::Rated(station) => self.note_rates(station),
                Notice::Stirred(lane) => self.stir(lane),
                Notice::Served(interface, by) => self.note_service(interface, by),
                Notice::Carrier(interface, false) => self.note_service(interface, None),
                Notice::Carrier(interface, true) => {
                    if self.media[self.attachments[interface].medium].is_ready() {
                        self.check_readiness();
                    }
                }
            }
        }
    }

    fn arrive(&mut self, interface: InterfaceId, mut packet: Packet) {
        let Attachment { counts, is_up, .. } = &mut self.attachments[interface];
        if !*is_up {
            self.outlet.ledger.count_loss(packet.trail, DropCause::LinkDown);
            return self.note_losses();
        }
        if let Some(watch) = &mut self.outlet.watch {
            watch.on_arrival(interface, &mut packet, self.outlet.now);
        }
        packet.trail.iter_mut().for_each(|trail| trail.place = Place::Arrived(interface));
        counts.received_packets += 1;
        counts.received_bytes += packet.len() as u64;
        let node = self.plan.topology.interfaces[interface].node;
        match self.nodes[node] {
            Some(_) => {
                self.with_node(node, |node, context| node.receive(interface, packet, context))
            }
            None => self.hand_to_host(interface, packet),
        }
    }

    /// Lets a simulated node act, and puts what it sends on the media.
    fn with_node<T>(
        &mut self,
        id: NodeId,
        act: impl FnOnce(&mut Node, &mut Context<'_>) -> T,
    ) -> T {
        let node = self.nodes[id].as_mut().or(self.link_layers[id].as_deref_mut());
        let node = node.expect("only simulated nodes act");
        let mut context = Context {
            now: self.outlet.now,
            topology: &self.plan.topology,
            links: &self.links,
            pool: &self.outlet.pool,
            memory: self.plan.memory,
            monitor: &mut self.monitor,
            restarts: &mut self.restarts,
            ledger: &mut self.outlet.ledger,
            flows: &mut self.flows,
            sends: &mut self.sends,
        };
        let result = act(node, &mut context);
        self.node_agenda.book(id, node.next_event());
        while let Some((interface, mut packet)) = self.sends.pop_front() {
            match &mut packet.trail {
                Some(trail) => trail.place = Place::Leaving(interface),
                None => {
                    packet.trail =
                        Some(self.monitor.enter(interface, &mut packet, None, self.outlet.now))
                }
            }
            self.send_by(interface, packet);
        }
        while let Some((flow, time)) = self.restarts.pop() {
            self.flow_agenda.book(flow, time);
        }
        self.note_losses();
        result
    }

    /// Takes a packet that has its trail.
    #[inline]
    fn send_by(&mut self, interface: InterfaceId, packet: Packet) {
        let attachment = &mut self.attachments[interface];
        let medium = attachment.entry();
        attachment.send(packet, &mut self.media, &mut self.outlet);
        self.rebook(medium);
    }

    pub fn ledger(&self) -> &Ledger {
        &self.outlet.ledger
    }

    /// The packets in queues, in the air and on links, counted where they are.
    pub fn in_flight(&self) -> u64 {
        let in_media: usize = self.media.values().map(|medium| medium.held()).sum();
        let nodes = self.nodes.values().flatten();
        let nodes = nodes.chain(self.link_layers.values().filter_map(Option::as_deref));
        let in_nodes: usize = nodes.map(Node::held).sum();
        (in_media + in_nodes) as u64
    }

    pub fn flows(&self) -> &Flows {
        &self.flows
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub fn ue_status(&self, interface: InterfaceId) -> Option<crate::media::UeStatus> {
        let Attachment { medium, port, .. } = self.attachments[interface];
        self.media[medium].ue_status(port)
    }

    pub fn radio_details(&self, interface: InterfaceId) -> crate::media::RadioDetails {
        let Attachment { medium, port, .. } = self.attachments[interface];
        self.media[medium].radio_details(port, self.now())
    }

    pub fn wave_status(&self, interface: InterfaceId) -> Option<crate::media::WaveStatus> {
        let Attachment { medium, port, .. } = self.attachments[interface];
        self.media[medium].wave_status(port)
    }

    pub fn interface_status(
        &self,
        interface: InterfaceId,
    ) -> (InterfaceCounts, Option<RadioStatus>) {
        let Attachment { medium, port, counts, .. } = self.attachments[interface];
        let radio = self.media[medium].radio_status(port);
        (counts, radio.map(|radio| self.with_fluid_airtime(interface, radio)))
    }
}

impl Attachment {
    /// The medium that its packets go to first.
    fn entry(&self) -> MediumId {
        self.shaper.filter(|_| self.is_shaped).unwrap_or(self.medium)
    }

    /// Takes a packet that has its trail.
    #[inline(always)]
    fn send(&mut self, mut packet: Packet, media: &mut Media, outlet: &mut Outlet) {
        if !self.is_up {
            return outlet.ledger.count_loss(packet.trail, DropCause::LinkDown);
        }
        if let Some(watch) = &mut outlet.watch {
            watch.on_send(&mut packet, outlet.now);
        }
        self.counts.sent_packets += 1;
        self.counts.sent_bytes += packet.len() as u64;
        outlet.foreground_change += i64::from(!packet.background);
        media[self.entry()].send(self.port, packet, outlet);
    }
}
