//! RRC: how a UE gets into a cell, and out of it. The messages themselves take no resource blocks
//! and are never lost.

use super::Ran;
use super::mobility::Monitor;
use super::uplink::UplinkState;
use crate::engine::{Span, Time};
use crate::media::lte::phy::{Direction, Subframe, start_of, subframe_from};
use crate::media::lte::scheduler::History;
use crate::media::{Notice, Outlet};

/// When a cell first broadcasts how to access it (SIB2), and how often.
const SYSTEM_INFORMATION: (Subframe, Subframe) = (16, 80);
/// Of a cell's 64, the rest being kept for handovers.
const CONTENDED_PREAMBLES: u64 = 52;
/// From a preamble to the end of its response, which comes three subframes after it (TS 36.321
/// section 5.1.4).
const RESPONSE_DELAY: Subframe = 4;
/// The longest of TS 36.321 table 7.2-1, in ms.
const LONGEST_BACKOFF: u64 = 960;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Attach,
    /// From idle.
    Resume,
    Handover,
}

/// Each but `Idle` and `Connected` may have a timer that leads to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The timer ends the core's wait for it.
    Searching,
    Idle,
    /// About to send a preamble, after so many collisions.
    Accessing(Purpose, u8),
    AwaitingResponse(Purpose, u8, (Subframe, u8)),
    SettingUp,
    Connected,
    /// Another cell is better, but has not been so for the time to trigger.
    Triggering(usize),
    /// The eNBs are agreeing on a handover to this cell.
    Preparing(usize),
}

impl Phase {
    pub fn is_connected(self) -> bool {
        matches!(self, Self::Connected | Self::Triggering(_) | Self::Preparing(_))
    }
}

impl Ran {
    pub(super) fn enter_phase(&mut self, ue: usize, phase: Phase, until: Time) {
        self.ues[ue].phase = phase;
        self.procedures.book(ue, until);
    }

    /// Puts all UEs at their start, among the cells so far.
    pub(super) fn power_on(&mut self) {
        self.cells.iter_mut().for_each(|cell| cell.population = 0);
        self.awaited = 0;
        self.has_jumped = true;
        self.measure_paths(Time::ZERO);
        for index in 0..self.ues.len() {
            let ue = &mut self.ues[index];
            let first_cell = self.operators[ue.network].cells.start;
            for link in &mut ue.links {
                (link.surveyed, link.filtered) = (link.present, link.present);
            }
            ue.cell = first_cell;
            let told = ue.settings.cell.map(|number| first_cell + number - 1);
            self.enter_phase(index, Phase::Searching, Time::NEVER);
            if let Some(cell) = told.filter(|&cell| self.is_suitable(index, cell)) {
                self.attach(index, cell, Time::ZERO);
            }
            self.ues[index].is_awaited = self.select_cell(index).is_some();
            self.awaited += usize::from(self.ues[index].is_awaited);
        }
    }

    pub(super) fn move_to(&mut self, index: usize, cell: usize) {
        let ue = &mut self.ues[index];
        if ue.phase != Phase::Searching {
            self.cells[ue.cell].population -= 1;
        }
        self.cells[cell].population += 1;
        (ue.cell, ue.monitor) = (cell, Monitor::default());
    }

    pub(super) fn attach(&mut self, ue: usize, cell: usize, now: Time) {
        let (first, period) = SYSTEM_INFORMATION;
        let broadcast = first + subframe_from(now).saturating_sub(first).next_multiple_of(period);
        self.move_to(ue, cell);
        self.enter_phase(ue, Phase::Accessing(Purpose::Attach, 0), start_of(broadcast));
    }

    /// An idle UE asks for a connection at once if it has data, or else when it is next paged.
    pub(super) fn wake(&mut self, index: usize, direction: Direction, now: Time) {
        const WAKING: Phase = Phase::Accessing(Purpose::Resume, 0);
        let ue = &mut self.ues[index];
        if let (Phase::Idle | WAKING, Some(idle)) = (ue.phase, ue.settings.idle) {
            let cycle = if direction == Direction::Down { idle.paging_cycle.0 } else { 1 };
            let occasion = (subframe_from(now) + ue.offset).next_multiple_of(cycle) - ue.offset;
            ue.phase = WAKING;
            self.procedures.book_by(index, start_of(occasion));
        }
    }

    pub(super) fn step_connection(&mut self, index: usize, outlet: &mut Outlet) {
        let (ue, now) = (&mut self.ues[index], outlet.now);
        let cell = &mut self.cells[ue.cell];
        match ue.phase {
            Phase::Searching => self.deregister(index, outlet),
            Phase::Accessing(purpose, collisions) => {
                let preamble = (subframe_from(now), ue.draws.up_to(CONTENDED_PREAMBLES - 1) as u8);
                while let Some(old) = cell
                    .preambles
                    .first_entry()
                    .filter(|old| old.key().0 + RESPONSE_DELAY + 1 < preamble.0)
                {
                    old.remove();
                }
                if purpose != Purpose::Handover {
                    *cell.preambles.entry(preamble).or_default() += 1;
                }
                let phase = Phase::AwaitingResponse(purpose, collisions, preamble);
                self.enter_phase(index, phase, start_of(preamble.0 + RESPONSE_DELAY));
            }
            Phase::AwaitingResponse(Purpose::Handover, ..) | Phase::SettingUp => {
                self.connect(index, outlet)
            }
            Phase::AwaitingResponse(purpose, collisions, preamble)
                if cell.preambles[&preamble] > 1 =>
            {
                let backoff = ue.draws.up_to((10 << collisions).min(LONGEST_BACKOFF));
                let phase = Phase::Accessing(purpose, (collisions + 1).min(7));
                self.enter_phase(index, phase, now + Span::millis(RESPONSE_DELAY + backoff));
            }
            Phase::AwaitingResponse(purpose, ..) => {
                let idle = ue.settings.idle.filter(|_| purpose == Purpose::Resume);
                self.enter_phase(
                    index,
                    Phase::SettingUp,
                    now + idle.map_or(Span::ZERO, |idle| idle.delay),
                );
            }
            Phase::Triggering(target) => self.prepare_handover(index, target, now),
            Phase::Preparing(target) => {
                // The source's packets and their sequence numbers must cross X2 as well.
                let forwarded = now + cell.settings.x2_delay - Span::millis(RESPONSE_DELAY);
                ue.counts.handovers += 1;
                ue.counts.last_handover = Some(now);
                self.disconnect(index, outlet);
                self.move_to(index, target);
                self.enter_phase(index, Phase::Accessing(Purpose::Handover, 0), forwarded.max(now));
            }
            Phase::Idle | Phase::Connected => unreachable!("these phases have no timer"),
        }
    }

    /// The request and its acknowledgment each cross X2.
    pub(super) fn prepare_handover(&mut self, ue: usize, target: usize, now: Time) {
        let delay = self.cells[self.ues[ue].cell].settings.x2_delay * 2;
        self.enter_phase(ue, Phase::Preparing(target), now + delay);
    }

    fn connect(&mut self, index: usize, outlet: &mut Outlet) {
        self.enter_phase(index, Phase::Connected, Time::NEVER);
        let (ue, now) = (&mut self.ues[index], subframe_from(outlet.now));
        let guaranteed = ue.settings.bearers.guaranteed();
        self.cells[ue.cell].bank.add_rate(guaranteed, now);
        (ue.histories, ue.last_scheduled) = ([History::new(guaranteed, now); 2], now);
        let is_first = ue.counts.first_connected.is_none();
        ue.counts.first_connected.get_or_insert(outlet.now);
        ue.update_zone(&self.cells[ue.cell]);
        ue.forget_feedback();
        self.awaited -= usize::from(std::mem::take(&mut ue.is_awaited));
        if !std::mem::replace(&mut ue.is_registered, true) || is_first {
            self.announce(index, true, outlet);
        }
        self.tell_service(index, Some(self.ues[index].cell), outlet);
        self.activate(index, outlet.now);
    }

    fn tell_service(&self, ue: usize, cell: Option<usize>, outlet: &mut Outlet) {
        let by = cell.map(|cell| self.interface(self.cells[cell].radio.port));
        outlet.notices.push_back(Notice::Served(self.interface(self.ues[ue].radio.port), by));
    }

    /// Ends a UE's connection, if it has one. Its phase is for the caller to set.
    pub(super) fn disconnect(&mut self, index: usize, outlet: &mut Outlet) {
        let ue = &mut self.ues[index];
        if ue.phase.is_connected() {
            self.cells[ue.cell]
                .bank
                .add_rate(-ue.settings.bearers.guaranteed(), subframe_from(outlet.now));
            ue.connection = ue.connection.wrapping_add(1);
            ue.uplink = UplinkState::default();
            ue.bearers.reestablish(&mut self.delivered, outlet);
            self.pass_on(index, outlet);
        }
    }

    /// The UE looks for a cell again. If it finds one within T311, its packets are still there
    /// (TS 36.331 section 5.3.7).
    pub(super) fn fail_link(&mut self, index: usize, outlet: &mut Outlet) {
        self.disconnect(index, outlet);
        let ue = &mut self.ues[index];
        ue.counts.link_failures += u64::from(ue.phase != Phase::Idle);
        self.cells[ue.cell].population -= 1;
        let patience = outlet.now + ue.settings.t311;
        self.enter_phase(index, Phase::Searching, patience);
        self.tell_service(index, None, outlet);
    }

    pub(super) fn deregister(&mut self, index: usize, outlet: &mut Outlet) {
        self.enter_phase(index, Phase::Searching, Time::NEVER);
        let ue = &mut self.ues[index];
        ue.bearers.clear(outlet);
        if std::mem::take(&mut ue.is_registered) {
            self.announce(index, false, outlet);
        }
    }

    fn announce(&self, ue: usize, has_joined: bool, outlet: &mut Outlet) {
        outlet
            .notices
            .push_back(Notice::Carrier(self.interface(self.ues[ue].radio.port), has_joined));
    }
}
