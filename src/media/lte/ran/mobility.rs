//! What UEs measure, and what follows from it: cell selection, handover, link failure and idling.

use super::Ran;
use super::cell::Cell;
use super::channel::{Link, Measurement};
use super::connection::Phase;
use super::ue::Ue;
use crate::engine::units::from_decibels;
use crate::engine::{Span, Time};
use crate::media::Outlet;
use crate::media::lte::phy::{Subframe, start_of};
use crate::media::lte::scheduler::LEAST_GRANT;
use crate::media::lte::settings::Trigger;

/// The subframes between two looks at every UE's links.
pub(super) const SURVEY_PERIOD: Subframe = 40;
/// They make the measurement period of 200 ms (TS 36.133 section 8.1.2.2.1.1).
const SURVEYS_PER_MEASUREMENT: u64 = 5;
/// MaxRtrAdvInterval, 600 s (RFC 4861 section 6.2.1).
const SURVEYS_PER_ADVERTISEMENT: u64 = 600_000 / SURVEY_PERIOD;
/// The weight of a new measurement, for a filter coefficient of 4 (TS 36.331 section 5.5.3.2).
const FILTER_WEIGHT: f64 = 0.5;
/// Qrxlevmin at its lowest (TS 36.304 section 5.2.3.2), in dBm.
const LEAST_RSRP: f64 = -140.0;
/// By how many dB another cell must be better for an idle UE to camp on it.
const RESELECTION_MARGIN: f64 = 3.0;
// Qout and Qin (TS 36.133 section 7.6.1): -5 dB and -3.8 dB.
pub(super) const OUT_OF_SYNC: f32 = 0.316_228;
const IN_SYNC: f32 = 0.416_869;
/// Six indications of 200 ms (N310) start T310, and two of 100 ms (N311) stop it.
const SURVEYS_TO_LOSE_SYNC: u32 = 6 * 5;
const SURVEYS_TO_REGAIN_SYNC: u32 = 5;

/// Radio link monitoring (TS 36.331 section 5.3.11).
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Monitor {
    /// The surveys in a row that have spoken for starting T310, or for stopping it.
    streak: u32,
    expiry: Option<Time>,
}

impl Monitor {
    fn has_failed(&mut self, sinr: f32, t310: Span, now: Time) -> bool {
        let (speaks_for_change, needed) = match self.expiry {
            None => (sinr < OUT_OF_SYNC, SURVEYS_TO_LOSE_SYNC),
            Some(_) => (sinr > IN_SYNC, SURVEYS_TO_REGAIN_SYNC),
        };
        self.streak = if speaks_for_change { self.streak + 1 } else { 0 };
        if self.streak == needed {
            *self = Self { streak: 0, expiry: self.expiry.xor(Some(now + t310)) };
        }
        self.expiry.is_some_and(|expiry| expiry <= now)
    }
}

impl Measurement {
    fn plus(self, weight: f64, other: Self) -> Self {
        Self { rsrp: self.rsrp + weight * other.rsrp, rsrq: self.rsrq + weight * other.rsrq }
    }

    /// As it is reported, in steps of half a decibel (TS 36.133 table 9.1.7-1).
    fn reported_rsrq(self) -> f64 {
        (2.0 * self.rsrq.clamp(-20.0, -3.0)).floor() / 2.0
    }
}

impl Link {
    fn survey(&mut self, ends_period: bool) {
        let weight = 0.5 / SURVEYS_PER_MEASUREMENT as f64;
        self.sum = self.sum.plus(weight, self.surveyed).plus(weight, self.present);
        self.surveyed = self.present;
        if ends_period {
            let change = std::mem::take(&mut self.sum).plus(-1.0, self.filtered);
            self.filtered = self.filtered.plus(FILTER_WEIGHT, change);
        }
    }
}

impl Ue {
    /// Frequency reuse goes by its RSRQ.
    pub fn update_zone(&mut self, cell: &Cell) {
        let is_at_edge = cell
            .settings
            .reuse
            .is_some_and(|reuse| self.link().filtered.rsrq < reuse.edge_threshold.0);
        if std::mem::replace(&mut self.is_at_edge, is_at_edge) != is_at_edge {
            self.forget_feedback();
        }
    }
}

impl Ran {
    pub(super) fn next_survey(&self) -> Time {
        start_of((self.surveys_made + 1) * SURVEY_PERIOD)
    }

    /// The worse of the control channel, and the uplink with all power on the narrowest grant.
    fn weaker_sinr(&self, ue: usize, cell: usize) -> f32 {
        let (ue, link) = (&self.ues[ue], &self.ues[ue].links[cell]);
        let power = from_decibels(ue.settings.tx_power.0) as f32 / LEAST_GRANT as f32;
        link.control_sinr.min(power * link.gains[1] / self.cells[cell].noise)
    }

    /// Whether a UE can hear a cell, and be heard by it.
    pub(super) fn is_suitable(&self, ue: usize, cell: usize) -> bool {
        self.ues[ue].links[cell].present.rsrp > LEAST_RSRP
            && self.weaker_sinr(ue, cell) >= OUT_OF_SYNC
    }

    /// The strongest of its network's cells that pass; of equals, the emptiest.
    pub(super) fn strongest(&self, ue: usize, passes: impl Fn(usize) -> bool) -> Option<usize> {
        let rsrp = |cell: usize| self.ues[ue].links[cell].present.rsrp;
        let cells = self.operators[self.ues[ue].network].cells.clone().filter(|&cell| passes(cell));
        cells.min_by(|&a, &b| {
            rsrp(b)
                .total_cmp(&rsrp(a))
                .then(self.cells[a].population.cmp(&self.cells[b].population))
        })
    }

    pub(super) fn select_cell(&self, ue: usize) -> Option<usize> {
        self.strongest(ue, |cell| self.is_suitable(ue, cell))
    }

    /// Works out anew the links that may have changed.
    pub(super) fn measure_paths(&mut self, now: Time) {
        let has_jumped = std::mem::take(&mut self.has_jumped);
        for cell in self.cells.iter_mut().filter(|cell| !cell.uplink.jamming.is_empty()) {
            self.ether.expose(&mut cell.radio, now);
        }
        for ue in self.ues.iter_mut().filter(|ue| has_jumped || ue.links_until <= now) {
            ue.measure_paths(&self.cells, &self.ether, now);
        }
    }

    pub(super) fn survey(&mut self, outlet: &mut Outlet) {
        self.surveys_made += 1;
        self.ether.survey(outlet.now);
        self.measure_paths(outlet.now);
        let ends_period = self.surveys_made.is_multiple_of(SURVEYS_PER_MEASUREMENT);
        if self.surveys_made.is_multiple_of(SURVEYS_PER_ADVERTISEMENT) {
            self.renew_advertisements(outlet);
        }
        for index in 0..self.ues.len() {
            let sinr = self.weaker_sinr(index, self.ues[index].cell);
            let ue = &mut self.ues[index];
            ue.links[self.operators[ue.network].cells.clone()]
                .iter_mut()
                .for_each(|link| link.survey(ends_period));
            if ue.phase != Phase::Searching
                && ue.monitor.has_failed(sinr, ue.settings.t310, outlet.now)
            {
                self.fail_link(index, outlet);
            } else if ue.phase == Phase::Connected && self.is_due_to_idle(index) {
                self.disconnect(index, outlet);
                self.enter_phase(index, Phase::Idle, Time::NEVER);
            } else if ends_period {
                self.on_measurement(index, outlet);
            }
        }
    }

    fn is_due_to_idle(&self, ue: usize) -> bool {
        let (ue, now) = (&self.ues[ue], self.surveys_made * SURVEY_PERIOD);
        ue.settings
            .idle
            .is_some_and(|idle| !ue.is_active && now >= ue.last_scheduled + idle.after.0)
    }

    fn on_measurement(&mut self, index: usize, outlet: &mut Outlet) {
        let ue = &mut self.ues[index];
        match ue.phase {
            Phase::Searching => match (ue.counts.first_connected, self.select_cell(index)) {
                (_, Some(cell)) => self.attach(index, cell, outlet.now),
                (None, None) => self.deregister(index, outlet),
                (Some(_), None) => {}
            },
            Phase::Idle => {
                let enough = ue.link().present.rsrp + RESELECTION_MARGIN;
                if let Some(cell) = self
                    .select_cell(index)
                    .filter(|&cell| self.ues[index].links[cell].present.rsrp > enough)
                {
                    self.move_to(index, cell);
                }
            }
            Phase::Connected | Phase::Triggering(_) => {
                ue.update_zone(&self.cells[ue.cell]);
                self.consider_handover(index, outlet.now);
            }
            _ => {}
        }
    }

    /// The events of TS 36.331 section 5.5.4. A UE whose link is too poor to report stays.
    fn consider_handover(&mut self, index: usize, now: Time) {
        let ue = &self.ues[index];
        let Some(handover) = self.cells[ue.cell].settings.handover else {
            return;
        };
        let (serving, of) = (ue.link().filtered, |cell: usize| ue.links[cell].filtered);
        let others = self.operators[ue.network]
            .cells
            .clone()
            .filter(|&cell| cell != ue.cell && self.is_suitable(index, cell));
        let (target, delay) = match handover.trigger {
            Trigger::A3Rsrp => {
                let better =
                    others.filter(|&cell| of(cell).rsrp - handover.hysteresis.0 > serving.rsrp);
                (
                    better.max_by(|&a, &b| of(a).rsrp.total_cmp(&of(b).rsrp)),
                    handover.time_to_trigger,
                )
            }
            Trigger::A2A4Rsrq => {
                let enough = serving.reported_rsrq() + handover.offset.0;
                let better = others.filter(|&cell| {
                    serving.rsrq < handover.threshold.0 && of(cell).reported_rsrq() >= enough
                });
                (better.max_by(|&a, &b| of(a).rsrq.total_cmp(&of(b).rsrq)), Span::ZERO)
            }
        };
        match (ue.phase, target.filter(|_| ue.is_reachable())) {
            (Phase::Triggering(_), Some(target)) => {
                self.ues[index].phase = Phase::Triggering(target)
            }
            (_, Some(target)) => self.enter_phase(index, Phase::Triggering(target), now + delay),
            (_, None) => self.enter_phase(index, Phase::Connected, Time::NEVER),
        }
    }
}
