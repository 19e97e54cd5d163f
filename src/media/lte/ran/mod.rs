//! All LTE networks as they run.
//!
//! Subframes are worked through only while some UE has something to send or to wait for. Each is
//! settled at its start, and what it delivers waits in a pipe until its end.

mod cell;
mod channel;
mod connection;
mod core;
mod downlink;
mod ether;
mod harq;
mod mobility;
mod status;
mod ue;
mod uplink;
mod watched;

use std::any::Any;
use std::sync::Arc;

use super::backhaul::{PipeId, Pipes};
use super::edge::Edge;
use super::network::{Network, Role};
use super::phy::{SUBFRAME, Subframe, start_of, subframe_from};
use super::scheduler::{Candidate, Request};
use crate::engine::{Agenda, NodeId, Span, Time};
use crate::media::{Medium, NetworkModel, Notice, Offer, Outlet, Port, Room, Site};
use crate::radio::{Layout, Position};
use crate::wire::Packet;
use crate::wire::pcapng::Link;
use cell::{Cell, noise_per_block};
use ether::{Ether, Exposure, Radio};
use harq::Air;
pub(super) use status::goodput_alone;
pub(crate) use status::{Reception, UeStatus};
use ue::Ue;

/// The subframes between the scheduler's decision and the downlink that carries it.
const SCHEDULING_LEAD: Subframe = 2;
/// An uplink subframe's data ends before its last symbol, which is for sounding.
const UPLINK_DATA: Span = Span::nanos(SUBFRAME.as_nanos() * 13 / 14);

#[derive(Clone, Copy, Debug)]
enum Device {
    Gateway,
    Enb(usize),
    Ue(usize),
}

#[derive(Clone, Copy, Debug)]
struct Attachment {
    network: usize,
    member: usize,
    device: Device,
}

/// One network's part of the medium.
struct Operator {
    edge: Edge,
    first_port: Port,
    cells: std::ops::Range<usize>,
}

pub(super) struct Ran {
    ether: Ether,
    /// Whether a radio has been put in another place, or changed, since the links were worked out.
    has_jumped: bool,
    operators: Vec<Operator>,
    ports: Vec<Attachment>,
    cells: Vec<Cell>,
    ues: Vec<Ue>,
    pipes: Pipes,
    /// For what arrives at once.
    direct: PipeId,
    /// For what UEs have at the end of the subframe.
    decoded: PipeId,
    air: Air,
    /// The connected UEs that have work for the next subframe.
    active: Vec<usize>,
    next_subframe: Subframe,
    /// The next step in each UE's connection.
    procedures: Agenda<usize>,
    surveys_made: u64,
    /// The UEs that started in coverage, and have not yet connected.
    awaited: usize,
    // Kept for their capacity.
    candidates: Vec<Candidate>,
    requests: Vec<Request>,
    delivered: [Vec<Packet>; 2],
}

impl Ran {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let mut pipes = Pipes::default();
        Self {
            ether: Ether::new(layout),
            has_jumped: false,
            operators: Vec::new(),
            ports: Vec::new(),
            cells: Vec::new(),
            ues: Vec::new(),
            direct: pipes.add(),
            decoded: pipes.add(),
            pipes,
            air: Air::default(),
            active: Vec::new(),
            next_subframe: 0,
            procedures: Agenda::default(),
            surveys_made: 0,
            awaited: 0,
            candidates: Vec::new(),
            requests: Vec::new(),
            delivered: Default::default(),
        }
    }

    /// Returns the port of its first member.
    pub fn add(&mut self, model: &Network, site: &Site<'_>) -> Port {
        let (network, first_port, first_cell) =
            (self.operators.len(), self.ports.len(), self.cells.len());
        for (member, role) in model.roles.iter().enumerate() {
            let (port, rig) = (self.ports.len(), model.rigs()[member].clone());
            let node = site.members[member].node;
            let radio = Radio { port, node, rig, exposure: Exposure::default(), is_on: true };
            let device = match role {
                Role::Gateway => Device::Gateway,
                Role::Enb(settings) => {
                    let (place, pipes) =
                        (self.cells.len() - first_cell, [self.pipes.add(), self.pipes.add()]);
                    self.cells.push(Cell::new(settings, radio, place, pipes));
                    Device::Enb(self.cells.len() - 1)
                }
                Role::Ue(settings) => {
                    self.ues.push(Ue::new(settings, model, (network, radio), site, member));
                    Device::Ue(self.ues.len() - 1)
                }
            };
            self.ports.push(Attachment { network, member, device });
        }
        let edge = Edge::new(site.members, model.gateway, model.mtu);
        self.operators.push(Operator { edge, first_port, cells: first_cell..self.cells.len() });
        cell::introduce_neighbours(&mut self.cells, &self.ether);
        self.power_on();
        first_port
    }

    /// Has the coming subframes look at a connected UE.
    fn activate(&mut self, ue: usize, now: Time) {
        if self.ues[ue].phase.is_connected()
            && !std::mem::replace(&mut self.ues[ue].is_active, true)
        {
            self.active.push(ue);
            self.next_subframe = self.next_subframe.max(subframe_from(now));
        }
    }

    fn next_subframe_start(&self) -> Time {
        if self.active.is_empty() && self.air.is_empty() {
            Time::NEVER
        } else {
            start_of(self.next_subframe)
        }
    }

    /// The next event that is not a packet's arrival.
    fn next_step(&self) -> Time {
        self.next_subframe_start().min(self.procedures.next_time()).min(self.next_survey())
    }

    fn run_subframe(&mut self, outlet: &mut Outlet) {
        let (now, first_notice) = (self.next_subframe, outlet.notices.len());
        self.next_subframe += 1;
        self.review_active(now, outlet);
        for cell in 0..self.cells.len() {
            if !self.cells[cell].busy.is_empty() {
                self.schedule_downlink(cell, now, outlet);
                self.schedule_uplink(cell, now);
                self.cells[cell].busy.clear();
            }
            self.take_up_grants(cell, now, outlet);
            self.cells[cell].emit(now);
        }
        self.receive_uplink(now, outlet);
        self.receive_downlink(now, outlet);

        // Each notice makes the gateway try all its saturating flows, so one will do.
        for Operator { edge, .. } in &self.operators {
            let (gateway, mut place, mut is_told) =
                (edge.members[edge.gateway].interface, 0, false);
            outlet.notices.retain(|notice| {
                place += 1;
                let tells =
                    place > first_notice && matches!(notice, Notice::Room(to) if *to == gateway);
                !(tells && std::mem::replace(&mut is_told, true))
            });
        }
    }

    /// Runs the active UEs' timers, and lists with their cells those that still have work.
    fn review_active(&mut self, now: Subframe, outlet: &mut Outlet) {
        let mut active = std::mem::take(&mut self.active);
        active.retain(|&index| {
            if self.ues[index].phase.is_connected() {
                self.ues[index].bearers.run_timers(now, &mut self.delivered, outlet);
                self.pass_on(index, outlet);
                if self.ues[index].bearers.has_given_up() {
                    self.fail_link(index, outlet);
                }
            }
            let ue = &mut self.ues[index];
            ue.is_active =
                ue.phase.is_connected() && !(ue.bearers.is_quiet() && ue.uplink.is_quiet());
            if ue.is_active {
                ue.histories.iter_mut().for_each(|history| history.advance(now));
                ue.report_buffer(now);
                if ue.is_reachable() {
                    self.cells[ue.cell].busy.push(index);
                }
            }
            ue.is_active
        });
        self.active = active;
    }
}

impl Medium for Ran {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        self.enter(port, packet, outlet);
    }

    fn next_event(&self) -> Time {
        self.pipes.next_arrival().min(self.next_step())
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        let now = outlet.now;
        if self.pipes.next_arrival() <= now {
            // Whoever answers at once is in time for a subframe that begins now.
            return self.run_arrivals(outlet);
        }
        if self.has_jumped {
            self.measure_paths(now);
        }
        if self.next_survey() <= now {
            self.survey(outlet);
        }
        while let Some((_, ue)) = self.procedures.due(now) {
            self.step_connection(ue, outlet);
        }
        if self.next_subframe_start() <= now {
            self.run_subframe(outlet);
        }
    }

    fn next_delivery(&self) -> Time {
        self.pipes.next_arrival().min(self.next_step() + UPLINK_DATA)
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        self.room_for(port, offer)
    }

    fn queued(&self, port: Port) -> Option<usize> {
        match self.ports[port].device {
            Device::Ue(ue) => Some(self.ues[ue].bearers.held()),
            _ => None,
        }
    }

    fn held(&self) -> usize {
        self.pipes.held() + self.ues.iter().map(|ue| ue.bearers.held()).sum::<usize>()
    }

    fn is_ready(&self) -> bool {
        self.awaited == 0
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel, first_port: Port, now: Time) {
        let model: &Network = (model as &dyn Any).downcast_ref().expect("a network keeps its type");
        for ((port, role), rig) in (first_port..).zip(&model.roles).zip(model.rigs()) {
            let Attachment { network, device, .. } = self.ports[port];
            match (device, role) {
                (Device::Enb(cell), Role::Enb(settings)) => {
                    let place = cell - self.operators[network].cells.start;
                    self.cells[cell].reconfigure(settings, rig, place);
                }
                (Device::Ue(ue), Role::Ue(settings)) => {
                    let ue = &mut self.ues[ue];
                    (ue.settings, ue.radio.rig) = (settings.clone(), rig.clone());
                    ue.noise = noise_per_block(settings.noise_figure);
                }
                _ => {}
            }
        }
        self.has_jumped = true;
        self.measure_paths(now);
        self.ues.iter_mut().for_each(|ue| ue.update_zone(&self.cells[ue.cell]));
    }

    fn set_powered(&mut self, port: Port, is_powered: bool) {
        match self.ports[port].device {
            Device::Gateway => return,
            Device::Enb(cell) => self.cells[cell].radio.is_on = is_powered,
            Device::Ue(ue) => self.ues[ue].radio.is_on = is_powered,
        }
        self.has_jumped = true;
        let cells = &self.cells;
        for ue in self.ues.iter_mut().filter(|ue| ue.is_awaited) {
            let mut own = self.operators[ue.network].cells.clone();
            ue.is_awaited = ue.radio.is_on && own.any(|cell| cells[cell].radio.is_on);
            self.awaited -= usize::from(!ue.is_awaited);
        }
    }

    fn relocate(&mut self, nodes: &[NodeId], position: Position) {
        nodes.iter().for_each(|&node| self.ether.space.place(node, position));
        self.has_jumped = true;
    }

    fn has_link(&self, port: Port, _now: Time) -> bool {
        let Device::Ue(ue) = self.ports[port].device else {
            return true;
        };
        let Ue { is_registered, is_awaited, ref counts, .. } = self.ues[ue];
        is_registered && (is_awaited || counts.first_connected.is_some())
    }

    fn framings(&self, port: Port) -> &'static [Link] {
        match self.ports[port].device {
            Device::Gateway => &[Link::Ip],
            Device::Enb(_) | Device::Ue(_) => &[Link::Ip, Link::MacLte],
        }
    }

    fn ue_status(&self, port: Port) -> Option<UeStatus> {
        let Device::Ue(ue) = self.ports[port].device else {
            return None;
        };
        Some(self.status(ue))
    }
}
