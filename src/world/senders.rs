//! Drives simulated flows: by the clock, or by the room in their sender's queue.

use super::World;
use crate::engine::units::BitRate;
use crate::engine::{InterfaceId, Span, Time};
use crate::media::{Offer, Room};
use crate::node::traffic::{FlowId, FlowPlan, Pattern};
use crate::scenario::first_limit;
use crate::wire::MacAddr;

/// How long a saturating flow rests when its packets go nowhere.
const REST: Span = Span::millis(1);

impl World {
    /// Books the flows for which `start_of`, given their `start` key, has a time.
    pub(super) fn start_flows(&mut self, start_of: impl Fn(Option<Time>) -> Option<Time>) {
        for id in self.flows.all.ids() {
            let plan = &self.flows.all[id].plan;
            match start_of(plan.start) {
                Some(start) if plan.is_fluid => self.start_stream(id, start),
                Some(start) => self.flow_agenda.book(id, start + plan.stagger),
                None => {}
            }
        }
    }

    pub(super) fn replan_flow(&mut self, id: FlowId, plan: FlowPlan) {
        if plan.is_fluid {
            return self.replan_stream(id, plan);
        }
        let (now, flow) = (self.now(), &mut self.flows.all[id]);
        let (was_over, FlowPlan { from, pattern, start, stagger, .. }) = (flow.is_over(now), &plan);
        let (from, is_tcp) = (*from, matches!(pattern, Pattern::Tcp { .. }));
        let start = match start {
            Some(start) => *start + *stagger,
            None if self.is_ready => now,
            None => Time::NEVER,
        };
        self.attachments[plan.path[0]].saturators.retain(|&other| other != id);
        let next = flow.replan(plan, now);
        if was_over || !is_tcp {
            self.flow_agenda.book(id, if start > now { start } else { next });
        }
        if is_tcp {
            self.with_node(from, |node, context| node.review_flow(id, context));
        }
    }

    /// Whether no real host is on a flow's path.
    pub(super) fn is_background(&self, id: FlowId) -> bool {
        let plan = &self.flows.all[id].plan;
        let senders =
            plan.path.iter().map(|&interface| self.plan.topology.interfaces[interface].node);
        senders.chain([plan.to]).all(|node| self.nodes[node].is_some())
    }

    pub(super) fn wake_flow(&mut self, id: FlowId) {
        let (now, flow) = (self.now(), &mut self.flows.all[id]);
        if flow.plan.is_fluid {
            return self.wake_stream(id);
        }
        self.flow_agenda.book(id, Time::NEVER);
        if flow.is_over(now) {
            return;
        }
        let resumes_at = flow.resumes_at(now);
        if resumes_at > now {
            return self.flow_agenda.book(id, resumes_at);
        } else if let FlowPlan { from, pattern: Pattern::Tcp { .. }, .. } = flow.plan {
            let is_background = self.is_background(id);
            return self.with_node(from, |node, context| node.connect(id, is_background, context));
        }
        let interval = match flow.next_interval(now) {
            Some(interval) => interval,
            None => match first_limit(&flow.plan, &self.plan.topology, &self.models) {
                Some((0, _)) => {
                    let interface = flow.plan.path[0];
                    self.attachments[interface].saturators.push_back(id);
                    return self.fill_queue(interface);
                }
                // The queue to fill is further on, where it cannot be seen: send at its rate.
                Some((_, rate)) => rate.time_for(flow.plan.frame_length(), &mut flow.rate_carry),
                None => unreachable!("the scenario has a limit on every such path, at all times"),
            },
        };
        self.flow_agenda.book(id, now + interval);
        self.renew_mould(id);
        self.send_packet(id);
    }

    /// Lets the saturating flows of an interface send in turn until their queues are full.
    pub(super) fn fill_queue(&mut self, interface: InterfaceId) {
        // Those whose queue is full move behind these, in the order in which they found it so.
        let mut hungry = self.attachments[interface].saturators.len();
        while hungry > 0 {
            let Some(id) = self.attachments[interface].saturators.pop_front() else {
                return;
            };
            let mut room = self.feed(id, interface);
            while hungry == 1 && room == Room::Yes {
                room = self.feed(id, interface);
            }
            let saturators = &mut self.attachments[interface].saturators;
            match room {
                Room::Yes => saturators.insert(hungry - 1, id),
                Room::NotInThisQueue => saturators.push_back(id),
                Room::NotForAny => return saturators.push_front(id),
                Room::NoQueue => {}
            }
            hungry -= usize::from(room != Room::Yes);
        }
    }

    /// Sends a packet of a saturating flow if there is room. With no queue to watch, the flow is
    /// left to the clock.
    fn feed(&mut self, id: FlowId, interface: InterfaceId) -> Room {
        let (now, flow) = (self.now(), &mut self.flows.all[id]);
        let is_silent = flow.is_over(now) || flow.resumes_at(now) > now;
        self.renew_mould(id);
        let mould = self.moulds[id].as_deref();
        let rate = mould.map_or_else(|| self.rate_of_first_network(id), |mould| mould.rate);
        let Some(rate) = rate.filter(|_| !is_silent) else {
            self.flow_agenda.book(id, now);
            return Room::NoQueue;
        };
        let sought;
        let offer = if let Some(mould) = self.moulds[id].as_deref() {
            &mould.offer
        } else if let Some(offer) = self.seek_offer(id) {
            sought = offer;
            &sought
        } else {
            self.flow_agenda.book(id, now + REST);
            return Room::NoQueue;
        };
        let (attachment, length) = (&self.attachments[interface], offer.length);
        // Its route may have changed.
        let room = match offer.interface == interface {
            true => self.media[attachment.entry()].poll_room(attachment.port, offer),
            false => Room::NoQueue,
        };
        let pause = match room {
            Room::Yes if self.send_packet(id) => return Room::Yes,
            Room::NoQueue if self.send_packet(id) => rate.time_for(length, &mut 0),
            Room::Yes | Room::NoQueue => REST,
            full => return full,
        };
        self.flow_agenda.book(id, now + pause);
        Room::NoQueue
    }

    /// `None` unless that network limits the flow.
    pub(super) fn rate_of_first_network(&self, id: FlowId) -> Option<BitRate> {
        let limit = first_limit(&self.flows.all[id].plan, &self.plan.topology, &self.models);
        limit.and_then(|(place, rate)| (place == 0).then_some(rate))
    }

    /// `None` while the sender has no route, or looks for its neighbour.
    #[inline(never)]
    fn seek_offer(&mut self, id: FlowId) -> Option<Offer> {
        let FlowPlan { from, envelope, .. } = self.flows.all[id].plan;
        let (interface, destination) =
            self.with_node(from, |node, context| node.next_exit(envelope.destination, context))?;
        Some(self.offer(id, interface, destination))
    }

    pub(super) fn offer(&self, id: FlowId, interface: InterfaceId, destination: MacAddr) -> Offer {
        let (plan, ports) = (&self.flows.all[id].plan, self.flows.ports(id));
        let (dscp, length, envelope) = (plan.dscp, plan.frame_length(), plan.envelope);
        Offer { interface, destination, dscp, length, envelope, ports }
    }

    /// False if the packet was dropped on the spot. The flow's mould must have been renewed.
    #[inline]
    fn send_packet(&mut self, id: FlowId) -> bool {
        let dropped_before = self.ledger().dropped();
        if self.moulds[id].is_some() {
            self.send_from_mould(id);
        } else {
            self.send_through_node(id);
        }
        self.ledger().dropped() == dropped_before
    }

    #[inline(never)]
    fn send_through_node(&mut self, id: FlowId) {
        let mut packet = self.flows.next_packet(id, self.outlet.now, &self.outlet.pool);
        packet.background = self.is_background(id);
        if self.outlet.ledger.admit(&self.outlet.pool, self.plan.memory) {
            let plan = &self.flows.all[id].plan;
            let (from, destination) = (plan.from, plan.envelope.destination);
            self.with_node(from, |node, context| node.originate(destination, packet, context));
        }
    }
}
