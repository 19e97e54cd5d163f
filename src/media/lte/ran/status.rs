//! What `status` and `check` show of a UE.

use super::Ran;
use super::cell::{Carrier, Cell, noise_per_block};
use super::connection::Phase;
use super::mobility::{OUT_OF_SYNC, SURVEY_PERIOD};
use super::ue::Counts;
use crate::engine::units::{BitRate, Dbm, from_decibels, to_decibels};
use crate::engine::{InterfaceId, Time};
use crate::media::Port;
use crate::media::lte::phy::{Blocks, CqiScale, Direction, Mcs, Subframe};
use crate::media::lte::rlc::udp_goodput;
use crate::media::lte::scheduler::{Bank, Downlink, History};
use crate::media::lte::settings::{CellSettings, UeSettings};

/// The report explains each field.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UeStatus {
    pub state: &'static str,
    /// Whether it has a cell. If not, `reception` is that of the strongest.
    pub is_in_coverage: bool,
    pub reception: Reception,
    pub counts: Counts,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reception {
    pub enb: InterfaceId,
    pub metres: f64,
    pub rsrp_dbm: f64,
    pub rsrq_db: f64,
    pub cqi: u8,
    pub streams: u8,
    /// By direction.
    pub sinr_db: [f64; 2],
    pub mcs: [u8; 2],
    pub expected: [Option<BitRate>; 2],
}

/// The downlink's UDP goodput for a UE that gets `signal` from a cell, and no interference.
pub(crate) fn goodput_alone(
    cell: &CellSettings,
    ue: &UeSettings,
    signal: Dbm,
    mtu: usize,
) -> Option<BitRate> {
    let snr =
        from_decibels(signal.0) as f32 / cell.grid.blocks as f32 / noise_per_block(ue.noise_figure);
    let (streams, carriers) = (cell.streams.min(ue.streams), cell.carriers.min(ue.carriers));
    let cqi = CqiScale::downlink(cell.grid.group_size).of_flat(snr * cell.layer_gain(streams));
    let each = udp_goodput(Mcs::of_cqi(cqi).bytes(Direction::Down, cell.grid.grouped().len()), mtu);
    (snr * cell.layer_gain(1) >= OUT_OF_SYNC)
        .then(|| BitRate::new(each * u64::from(streams) * carriers as u64))
}

impl Ran {
    pub(super) fn interface(&self, port: Port) -> InterfaceId {
        let attachment = self.ports[port];
        self.operators[attachment.network].edge.members[attachment.member].interface
    }

    /// The last subframe that is known to be over.
    fn last_subframe(&self) -> Subframe {
        self.next_subframe.max(self.surveys_made * SURVEY_PERIOD).saturating_sub(1)
    }

    pub(super) fn status(&self, ue: usize) -> UeStatus {
        let subframe = self.last_subframe();
        self.status_under(ue, |_, carrier| carrier.emitted(subframe))
    }

    /// Each UE by its port, once it has found its cell, and with every other cell's downlink full.
    pub fn forecast(mut self) -> Vec<(Port, UeStatus)> {
        let count = self.ues.len();
        let settle = |index: usize| {
            if let (Phase::Searching, Some(cell)) = (self.ues[index].phase, self.select_cell(index))
            {
                self.attach(index, cell, Time::ZERO);
            }
            let ue = &mut self.ues[index];
            ue.update_zone(&self.cells[ue.cell]);
            let usable = |cell: &Cell, is_at_edge| {
                Blocks::of(cell.settings.grid.span(cell.groups_for(is_at_edge)))
            };
            (
                self.ues[index].radio.port,
                self.status_under(index, |cell, _| usable(cell, false) | usable(cell, true)),
            )
        };
        (0..count).map(settle).collect()
    }

    fn status_under(&self, index: usize, load: impl Fn(&Cell, &Carrier) -> Blocks) -> UeStatus {
        let ue = &self.ues[index];
        let is_in_coverage = ue.phase != Phase::Searching;
        let cell = if is_in_coverage {
            ue.cell
        } else {
            self.strongest(index, |_| true).unwrap_or(ue.cell)
        };
        UeStatus {
            state: match ue.phase {
                Phase::Searching => "searching",
                Phase::Idle => "idle",
                phase if phase.is_connected() => "connected",
                _ => "connecting",
            },
            is_in_coverage,
            reception: self.reception(index, cell, load),
            counts: ue.counts,
        }
    }

    /// Without fading, and with the cell to itself.
    fn reception(
        &self,
        index: usize,
        serving: usize,
        load: impl Fn(&Cell, &Carrier) -> Blocks,
    ) -> Reception {
        let (ue, cell) = (&self.ues[index], &self.cells[serving]);
        let (grid, mtu) = (cell.settings.grid, self.operators[ue.network].edge.mtu);
        let on_carrier = |carrier: usize| {
            let sinrs = ue.downlink_sinrs(
                &self.cells,
                &self.ether,
                (serving, carrier, self.last_subframe()),
                grid.grouped(),
                &load,
            );
            let mut alone =
                [ue.assess(cell, &sinrs).candidate(index, u32::MAX, 0, History::default())];
            Downlink::new(cell.settings.policy, grid).allocate(
                &mut alone,
                Blocks::NONE,
                &mut Bank::default(),
                0,
            );
            let ([alone], usable) = (alone, &sinrs[grid.span(cell.groups_for(ue.is_at_edge))]);
            (alone, usable.iter().sum::<f32>() / usable.len() as f32)
        };
        let carriers: Vec<_> =
            (0..cell.carriers.len().min(ue.feedback.len())).map(on_carrier).collect();
        let downlink = carriers.iter().map(|(one, _)| {
            udp_goodput(one.mcs.bytes(Direction::Down, one.blocks.len()), mtu)
                * u64::from(one.streams)
        });
        let (primary, downlink_sinr) = &carriers[0];

        let sounding = ue.sound(&self.cells, serving, self.last_subframe());
        let grant = sounding.widest_grant(cell, ue.is_at_edge);
        let uplink_mcs = sounding.mcs(grant);
        let uplink = udp_goodput(ue.room_in(uplink_mcs.bytes(Direction::Up, grant.len())), mtu);
        let is_usable = ue.phase != Phase::Searching && ue.is_reachable();
        Reception {
            enb: self.interface(cell.radio.port),
            metres: ue.links[serving].metres,
            rsrp_dbm: ue.links[serving].present.rsrp,
            rsrq_db: ue.links[serving].present.rsrq,
            cqi: primary.wideband_cqi,
            streams: primary.streams,
            sinr_db: [*downlink_sinr, sounding.sinr(grant)]
                .map(|sinr| to_decibels(sinr.max(1e-6).into())),
            mcs: [primary.mcs.0, uplink_mcs.0],
            expected: [downlink.sum(), uplink]
                .map(|bits| (is_usable && bits > 0).then(|| BitRate::new(bits))),
        }
    }
}
