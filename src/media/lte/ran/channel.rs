//! The paths between UEs and cells, the downlink's SINR, and what a UE reports of it.

use super::cell::{Carrier, Cell, Neighbour};
use super::ether::Ether;
use super::ue::Ue;
use crate::engine::Time;
use crate::engine::units::{Hertz, from_decibels, to_decibels};
use crate::media::lte::phy::{
    Blocks, CqiScale, Direction, MOST_BLOCKS, MOST_GROUPS, PerBlock, Subframe, control_error_rate,
    start_of,
};
use crate::media::lte::settings::CellSettings;

// The SINR of a layer beside that of a single antenna, after Catreux, Greenstein and Erceg: 4.2 dB
// more with Alamouti's code, and 2.8 dB less for two layers and an MMSE receiver.
const DIVERSITY_GAIN: f32 = 2.630_268;
const MULTIPLEXING_GAIN: f32 = 0.524_807_5;
const SUBCARRIERS: f32 = 12.0;

/// RSRP in dBm and RSRQ in dB.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Measurement {
    pub rsrp: f64,
    pub rsrq: f64,
}

/// Between a UE and a cell, without fading.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Link {
    /// By direction.
    pub gains: [f32; 2],
    pub metres: f64,
    /// Every cell sends its control region all the time, so this does not depend on load.
    pub control_sinr: f32,
    /// Of the control channel without fading, once it has been needed.
    control_error_rate: Option<f64>,
    pub present: Measurement,
    /// At the last survey, summed over the measurement period, and after the layer 3 filter.
    pub surveyed: Measurement,
    pub sum: Measurement,
    pub filtered: Measurement,
}

/// A UE's report on one carrier.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Feedback {
    /// When it was made, and how often the carrier's neighbours had changed by then.
    pub made: Option<(Subframe, u64)>,
    pub streams: u8,
    pub wideband_cqi: u8,
    /// Zero for a group that it cannot use.
    pub sub_band_cqis: [u8; MOST_GROUPS],
}

impl CellSettings {
    /// What the antennas make of the SINR.
    pub fn layer_gain(&self, streams: u8) -> f32 {
        match streams {
            2.. => MULTIPLEXING_GAIN,
            _ if self.has_two_antennas => DIVERSITY_GAIN,
            _ => 1.0,
        }
    }
}

impl Ue {
    pub fn measure_paths(&mut self, cells: &[Cell], ether: &Ether, now: Time) {
        self.links.resize(cells.len(), Link::default());
        let is_jammed =
            cells.iter().flat_map(|cell| &cell.carriers).any(|carrier| !carrier.jamming.is_empty());
        self.links_until = if is_jammed { now } else { Time::NEVER };
        if is_jammed {
            ether.expose(&mut self.radio, now);
        }
        for (link, cell) in self.links.iter_mut().zip(cells) {
            let down =
                (cell.radio.emission(cell.settings.tx_power, cell.settings.frequency), &self.radio);
            let up = (
                self.radio.emission(self.settings.tx_power, cell.settings.uplink_frequency),
                &cell.radio,
            );
            link.gains = [down, up].map(|(emission, to)| {
                let budget = ether.space.budget(&emission, to.node, &to.rig.antenna, now);
                (link.metres, self.links_until) =
                    (budget.metres, self.links_until.min(budget.until));
                let is_on = self.radio.is_on && cell.radio.is_on;
                gain_of(if is_on { emission.power.0 - budget.signal_dbm } else { f64::INFINITY })
            });
        }
        for (index, cell) in cells.iter().enumerate() {
            let power_of = |cell: usize| cells[cell].reference_power * self.links[cell].gains[0];
            let others = cell.carriers[0]
                .neighbours
                .iter()
                .map(|other| other.overlap * power_of(other.cell));
            let jamming = ether.mean_jamming(&cell.carriers[0].jamming, &self.radio.exposure)
                / cell.settings.grid.blocks as f32;
            let (signal, rest) = (power_of(index), self.noise + jamming + others.sum::<f32>());
            let link = &mut self.links[index];
            (link.control_sinr, link.control_error_rate) =
                (signal / rest * cell.settings.layer_gain(1), None);
            // The RSSI counts the two elements of a block that carry reference signals.
            let [rsrp, rsrq] = [signal / SUBCARRIERS, signal / (2.0 * (signal + rest))]
                .map(|ratio| ratio.max(f32::MIN_POSITIVE));
            link.present =
                Measurement { rsrp: to_decibels(rsrp.into()), rsrq: to_decibels(rsrq.into()) };
        }
        self.forget_feedback();
    }

    pub fn forget_feedback(&mut self) {
        self.feedback.iter_mut().for_each(|feedback| feedback.made = None);
    }

    /// The SINR of each `wanted` block, before fading, with the neighbours sending on `load`.
    pub fn downlink_sinrs(
        &self,
        cells: &[Cell],
        ether: &Ether,
        (cell, carrier, subframe): (usize, usize, Subframe),
        wanted: Blocks,
        load: impl Fn(&Cell, &Carrier) -> Blocks,
    ) -> PerBlock {
        let mut sinrs = [self.noise; MOST_BLOCKS];
        ether.add_jamming(
            &mut sinrs,
            &cells[cell].carriers[carrier].jamming,
            &self.radio.exposure,
            subframe,
        );
        for &Neighbour { cell, carrier, offset, .. } in &cells[cell].carriers[carrier].neighbours {
            let (other, gain) = (&cells[cell], self.links[cell].gains[0]);
            for run in (load(other, &other.carriers[carrier]).shifted(offset) & wanted).runs() {
                let powers = &other.data_power[run.start.wrapping_add_signed(-offset)..];
                sinrs[run].iter_mut().zip(powers).for_each(|(sum, power)| *sum += gain * power);
            }
        }
        let gain = self.links[cell].gains[0];
        for run in wanted.runs() {
            let powers = &cells[cell].data_power[run.start..];
            sinrs[run]
                .iter_mut()
                .zip(powers)
                .for_each(|(rest, power)| *rest = gain * power / *rest);
        }
        sinrs
    }

    /// Whether the path to its cell changes from one subframe to the next.
    pub fn fades(&self, cell: &Cell) -> bool {
        !self.fading.is_empty()
            || [&self.radio, &cell.radio].iter().any(|radio| radio.rig.propagation.fades())
    }

    /// Multiplies the blocks' values by the fading of that path: its own, by block, and that of the propagation model,
    /// which is flat.
    pub fn fade(
        &mut self,
        (values, blocks): (&mut PerBlock, Blocks),
        cell: &Cell,
        ether: &Ether,
        (direction, carrier): (Direction, usize),
        subframe: Subframe,
    ) {
        let (settings, values) = (&cell.settings, &mut values[blocks.extent()]);
        let (emission, to, own) = match direction {
            Direction::Down => {
                let frequency =
                    Hertz(settings.frequency.0 + carrier as f64 * settings.grid.channel_hz);
                (
                    cell.radio.emission(settings.tx_power, frequency),
                    &self.radio,
                    self.fading.get_mut(carrier),
                )
            }
            Direction::Up => (
                self.radio.emission(self.settings.tx_power, settings.uplink_frequency),
                &cell.radio,
                self.fading.last_mut(),
            ),
        };
        if let Some(own) = own {
            values
                .iter_mut()
                .zip(own.gains(subframe, blocks.extent()))
                .for_each(|(value, gain)| *value *= gain);
        }
        if emission.rig.propagation.fades() {
            let flat = ether.space.fading(&emission, to.node, start_of(subframe)) as f32;
            values.iter_mut().for_each(|value| *value *= flat);
        }
    }

    /// Its SINRs in its own cell and a recent subframe, with fading.
    pub fn faded_sinrs(
        &mut self,
        cells: &[Cell],
        ether: &Ether,
        carrier: usize,
        wanted: Blocks,
        subframe: Subframe,
    ) -> PerBlock {
        let mut sinrs = self.downlink_sinrs(
            cells,
            ether,
            (self.cell, carrier, subframe),
            wanted,
            |_, other| other.emitted(subframe),
        );
        self.fade(
            (&mut sinrs, wanted),
            &cells[self.cell],
            ether,
            (Direction::Down, carrier),
            subframe,
        );
        sinrs
    }

    /// Draws whether it decodes an assignment or a grant.
    pub fn hears_control(
        &mut self,
        cell: &Cell,
        ether: &Ether,
        carrier: usize,
        now: Subframe,
    ) -> bool {
        let (is_fading, link) = (self.fades(cell), &mut self.links[self.cell]);
        let rate = if !cell.settings.control_errors {
            0.0
        } else if is_fading {
            let mut sinrs = [link.control_sinr; MOST_BLOCKS];
            self.fade(
                (&mut sinrs, cell.settings.grid.all()),
                cell,
                ether,
                (Direction::Down, carrier),
                now,
            );
            control_error_rate(&sinrs[..cell.settings.grid.blocks])
        } else {
            *link.control_error_rate.get_or_insert_with(|| control_error_rate(&[link.control_sinr]))
        };
        !self.draws.chance(rate)
    }

    /// Its report on `sinrs`. It asks for one stream only where two would be out of range.
    pub fn assess(&self, cell: &Cell, sinrs: &PerBlock) -> Feedback {
        let (grid, groups) = (&cell.settings.grid, cell.groups_for(self.is_at_edge));
        let wideband = CqiScale::downlink(cell.blocks_for(self.is_at_edge).len());
        let mut streams = cell.settings.streams.min(self.settings.streams);
        let (layer, wideband_cqi) = loop {
            let gain = cell.settings.layer_gain(streams);
            let layer = sinrs.map(|sinr| sinr * gain);
            match wideband.of(&layer[grid.span(groups.clone())]) {
                0 if streams > 1 => streams = 1,
                cqi => break (layer, cqi),
            }
        };
        let (mut sub_band_cqis, sub_band) = ([0; MOST_GROUPS], CqiScale::downlink(grid.group_size));
        for group in groups.clone() {
            sub_band_cqis[group] = sub_band.of(&layer[grid.span(group..group + 1)]);
        }
        // With no group in range, soft combining may still carry the lowest MCS.
        if sub_band_cqis == [0; MOST_GROUPS] {
            sub_band_cqis[groups].fill(1);
        }
        Feedback { made: None, streams, wideband_cqi, sub_band_cqis }
    }
}

/// Kept within what sums and ratios of single floats can hold.
fn gain_of(loss_db: f64) -> f32 {
    from_decibels(-loss_db.clamp(-50.0, 250.0)) as f32
}
