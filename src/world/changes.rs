//! Changes to a running world: moves, new settings, and what goes down and comes up.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;

use super::{Attachment, Incident, World};
use crate::engine::{InterfaceId, NetworkId, Random, Time};
use crate::media::Shaper;
use crate::node::traffic::FlowPlan;
use crate::node::{Links, Node};
use crate::scenario::{Change, Part, Revision};

impl World {
    /// Makes a change from outside now. Returns the schedule that it replaces.
    pub fn revise(&mut self, Revision { changes, schedule }: Revision) -> VecDeque<(Time, Change)> {
        let (mut schedule, now) = (VecDeque::from(schedule), self.now());
        // These have been made since the revision was drawn up, which it would undo.
        let overtaken = schedule.drain(..schedule.partition_point(|(time, _)| *time <= now));
        let again = overtaken.map(|(_, change)| change);
        let again = again.filter(|change| !matches!(change, Change::Announce(_)));
        changes.into_iter().chain(again).for_each(|change| self.make(&change));
        self.handle_notices();
        std::mem::replace(&mut self.schedule, schedule)
    }

    /// All at once, so that no packet meets half a change.
    pub(super) fn make_due_changes(&mut self) {
        let now = self.now();
        while let Some((_, change)) = self.schedule.pop_front_if(|(time, _)| *time <= now) {
            self.make(&change);
        }
        self.check_readiness();
    }

    fn make(&mut self, change: &Change) {
        let plan = Arc::clone(&self.plan);
        self.changes_made += u64::from(!matches!(change, Change::Move(..) | Change::Announce(_)));
        match change {
            Change::Move(nodes, position) => {
                self.media.values_mut().for_each(|medium| medium.relocate(nodes, *position));
                self.placed.extend(nodes.iter().map(|&node| (node, *position)));
            }
            Change::Reconfigure(network, model) => {
                self.models[*network] = Arc::clone(model);
                if let Some(&member) = plan.topology.networks[*network].members.first() {
                    let Attachment { medium, port, .. } = self.attachments[member];
                    self.media[medium].reconfigure(model.as_ref(), port, self.outlet.now);
                    self.rebook(medium);
                }
                self.configure_shapers(*network);
            }
            Change::SetUp(parts, is_up) => {
                for part in parts.iter() {
                    _ = if *is_up {
                        self.parts_down.remove(part)
                    } else {
                        self.parts_down.insert(*part)
                    };
                }
                self.review_links();
            }
            Change::Flow(id, flow) => self.replan_flow(*id, FlowPlan::clone(flow)),
            Change::Announce(keys) => self.record(Incident::Changed(Arc::clone(keys))),
        }
        self.review_fluid(change);
    }

    /// Gives each member the shaper that its `qdisc` asks for.
    pub(super) fn configure_shapers(&mut self, network: NetworkId) {
        let plan = Arc::clone(&self.plan);
        for (member, &interface) in plan.topology.networks[network].members.iter().enumerate() {
            let (settings, shaper) =
                (self.models[network].queue(member), &mut self.attachments[interface].shaper);
            if shaper.is_none() && settings.shaper().is_some() {
                let entity = format!(
                    "{}.{}",
                    plan.topology.node_of(interface).name,
                    plan.topology.networks[network].name
                );
                let seed = Random::new(plan.seed, &entity, "shaper").up_to(u64::MAX);
                *shaper = Some(self.media.push(Box::new(Shaper::new(interface, seed))));
                self.foreground.push(0);
            }
            if let Some(id) = *shaper {
                let shaper = (self.media[id].as_mut() as &mut dyn Any).downcast_mut::<Shaper>();
                shaper.expect("it was made as one").configure(&settings, self.outlet.now);
                self.rebook(id);
            }
            self.attachments[interface].is_shaped = settings.shaper().is_some();
        }
    }

    /// An interface is down with its node and its network, and on a link with its other end.
    fn review_links(&mut self) {
        let plan = Arc::clone(&self.plan);
        let topology = &plan.topology;
        let is_off = |id: InterfaceId| {
            let own = &topology.interfaces[id];
            [Part::Interface(id), Part::Node(own.node), Part::Network(own.network)]
                .iter()
                .any(|part| self.parts_down.contains(part))
        };
        let is_down = |&id: &InterfaceId| match plan.kinds[topology.interfaces[id].network].name {
            "link" => topology.network_of(id).members.iter().copied().any(is_off),
            _ => is_off(id),
        };
        self.links = Links::without(topology.interfaces.ids().filter(is_down).collect(), topology);
        self.nodes.values_mut().flatten().for_each(Node::forget_exits);
        for interface in topology.interfaces.ids() {
            let is_up = self.links.is_up(interface);
            let node = topology.interfaces[interface].node;
            if std::mem::replace(&mut self.attachments[interface].is_up, is_up) == is_up {
                continue;
            }
            let Attachment { medium, port, .. } = self.attachments[interface];
            self.media[medium].set_powered(port, is_up);
            if self.nodes[node].is_some() {
                self.with_node(node, Node::review_links);
            }
        }
    }
}
