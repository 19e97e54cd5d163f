//! One eNB's cell: its carriers, its part of the band, and the cells that it can hear.

use std::collections::BTreeMap;
use std::ops::Range;

use super::ether::{Ether, Jamming, Radio};
use super::harq::Calendar;
use crate::engine::units::{Decibels, from_decibels};
use crate::media::lte::backhaul::PipeId;
use crate::media::lte::phy::{BLOCK_HZ, Blocks, MOST_BLOCKS, PerBlock, Subframe};
use crate::media::lte::scheduler::{Bank, Downlink};
use crate::media::lte::settings::{CellSettings, Scheme};
use crate::radio::Rig;

/// The subframes for which a carrier remembers what it sent: more than a report's age.
const REMEMBERED: usize = 8;

/// Another cell's carrier that overlaps one of ours.
#[derive(Clone, Copy, Debug)]
pub(super) struct Neighbour {
    pub cell: usize,
    pub carrier: usize,
    /// Our number for its first block.
    pub offset: isize,
    /// The share of our blocks that it covers.
    pub overlap: f32,
}

/// A downlink carrier.
#[derive(Debug)]
pub(super) struct Carrier {
    pub scheduler: Downlink,
    pub calendar: Calendar,
    pub neighbours: Vec<Neighbour>,
    pub jamming: Vec<Jamming>,
    /// The blocks on which each neighbour was last heard, and a count of the changes in that.
    pub heard: (Vec<Blocks>, u64),
    emitted: [(Subframe, Blocks); REMEMBERED],
}

/// The uplink has one carrier.
#[derive(Debug)]
pub(super) struct UplinkCarrier {
    pub calendar: Calendar,
    pub neighbours: Vec<Neighbour>,
    pub jamming: Vec<Jamming>,
    /// In mW: what other cells' UEs have lately put on each block, and up to when.
    pub interference: (PerBlock, Subframe),
    /// The same in this subframe, if there is any.
    pub present: Option<PerBlock>,
}

#[derive(Debug)]
pub(super) struct Cell {
    pub settings: CellSettings,
    pub radio: Radio,
    pub bank: Bank,
    /// By direction.
    pub backhaul: [PipeId; 2],
    pub carriers: Vec<Carrier>,
    pub uplink: UplinkCarrier,
    /// In mW per block: of reference signals and control, of data, and of its receiver's noise.
    pub reference_power: f32,
    pub data_power: PerBlock,
    pub noise: f32,
    /// The groups for UEs in the centre, and for those at the edge.
    zones: [Range<usize>; 2],
    /// How many UEs have sent each preamble in each of the last subframes.
    pub preambles: BTreeMap<(Subframe, u8), u32>,
    /// The UEs that are in it or camp on it.
    pub population: usize,
    /// Those that have work in this subframe.
    pub busy: Vec<usize>,
}

/// In mW per block, at -174 dBm/Hz.
pub(super) fn noise_per_block(Decibels(noise_figure): Decibels) -> f32 {
    (from_decibels(-174.0 + noise_figure) * BLOCK_HZ) as f32
}

impl Carrier {
    /// The blocks that carried data in a recent subframe.
    pub fn emitted(&self, subframe: Subframe) -> Blocks {
        let (when, blocks) = self.emitted[subframe as usize % REMEMBERED];
        if when == subframe { blocks } else { Blocks::NONE }
    }
}

impl Cell {
    /// `place` is its place among its network's cells.
    pub fn new(settings: &CellSettings, radio: Radio, place: usize, backhaul: [PipeId; 2]) -> Self {
        let grid = settings.grid;
        let reference_power = (from_decibels(settings.tx_power.0) / grid.blocks as f64) as f32;
        let mut data_power = [reference_power; MOST_BLOCKS];
        let zones = settings.reuse.map_or([0..grid.groups, 0..grid.groups], |reuse| {
            let (split, part) = (
                reuse.split_groups(&grid),
                reuse.part.map_or(place % reuse.parts, |part| part - 1),
            );
            let border = |part| split.start + split.len() * part / reuse.parts;
            let own = border(part)..border(part + 1);
            match reuse.scheme {
                Scheme::Hard => [own.clone(), own],
                Scheme::Strict => [0..split.start, own],
                Scheme::Soft => {
                    // The power that the edge gains is taken from the rest.
                    let (boosted, boost) =
                        (grid.span(own.clone()), from_decibels(reuse.edge_boost.0) as f32);
                    let mean = 1.0 + (boost - 1.0) * boosted.len() as f32 / grid.blocks as f32;
                    data_power.fill(reference_power / mean);
                    data_power[boosted].fill(reference_power * boost / mean);
                    [split, own]
                }
            }
        });
        let carrier = |_| Carrier {
            scheduler: Downlink::new(settings.policy, grid),
            calendar: Calendar::default(),
            neighbours: Vec::new(),
            jamming: Vec::new(),
            heard: (Vec::new(), 0),
            emitted: [(0, Blocks::NONE); REMEMBERED],
        };
        Self {
            settings: settings.clone(),
            radio,
            bank: Bank::default(),
            backhaul,
            carriers: (0..settings.carriers).map(carrier).collect(),
            uplink: UplinkCarrier {
                calendar: Calendar::default(),
                neighbours: Vec::new(),
                jamming: Vec::new(),
                interference: ([0.0; MOST_BLOCKS], 0),
                present: None,
            },
            reference_power,
            data_power,
            noise: noise_per_block(settings.noise_figure),
            zones,
            preambles: BTreeMap::new(),
            population: 0,
            busy: Vec::new(),
        }
    }

    /// Its carriers, and all that is under way on them, stay.
    pub fn reconfigure(&mut self, settings: &CellSettings, rig: &Rig, place: usize) {
        let radio = Radio { rig: rig.clone(), ..self.radio.clone() };
        let new = Self::new(settings, radio, place, self.backhaul);
        if settings.policy != self.settings.policy {
            for (carrier, new) in self.carriers.iter_mut().zip(new.carriers) {
                carrier.scheduler = new.scheduler;
            }
        }
        (self.settings, self.radio, self.zones) = (new.settings, new.radio, new.zones);
        (self.reference_power, self.data_power) = (new.reference_power, new.data_power);
        self.noise = new.noise;
    }

    /// The groups that frequency reuse leaves a UE.
    pub fn groups_for(&self, is_at_edge: bool) -> Range<usize> {
        self.zones[usize::from(is_at_edge)].clone()
    }

    /// The same in blocks, with those after the last whole group.
    pub fn blocks_for(&self, is_at_edge: bool) -> Range<usize> {
        let (groups, grid) = (self.groups_for(is_at_edge), &self.settings.grid);
        let blocks = grid.span(groups.clone());
        blocks.start..if groups.end == grid.groups { grid.blocks } else { blocks.end }
    }

    /// Notes what goes on the air in this subframe.
    pub fn emit(&mut self, now: Subframe) {
        for carrier in &mut self.carriers {
            carrier.emitted[now as usize % REMEMBERED] = (now, carrier.calendar.blocks(now));
        }
    }

    /// The lower edge of a carrier's first block. Aggregated carriers are adjacent channels.
    fn lowest_hz(&self, centre: f64, carrier: usize) -> f64 {
        let grid = &self.settings.grid;
        centre + carrier as f64 * grid.channel_hz - grid.blocks as f64 * BLOCK_HZ / 2.0
    }
}

/// Finds the carriers and interferers that overlap, to the nearest whole block.
pub(super) fn introduce_neighbours(cells: &mut [Cell], ether: &Ether) {
    for index in 0..cells.len() {
        let overlapping = |own_carrier: usize, is_uplink: bool| {
            let lowest = |cell: &Cell, carrier| {
                let CellSettings { frequency, uplink_frequency, .. } = cell.settings;
                cell.lowest_hz(if is_uplink { uplink_frequency.0 } else { frequency.0 }, carrier)
            };
            let (own, mut found) = (&cells[index], Vec::new());
            for (cell, other) in cells.iter().enumerate().filter(|(cell, _)| *cell != index) {
                for carrier in 0..if is_uplink { 1 } else { other.carriers.len() } {
                    let offset = ((lowest(other, carrier) - lowest(own, own_carrier)) / BLOCK_HZ)
                        .round() as isize;
                    let [ours, theirs] =
                        [own, other].map(|cell| cell.settings.grid.blocks as isize);
                    if let shared @ 1.. = (offset + theirs).min(ours) - offset.max(0) {
                        found.push(Neighbour {
                            cell,
                            carrier,
                            offset,
                            overlap: shared as f32 / ours as f32,
                        });
                    }
                }
            }
            found
        };
        let downlink: Vec<_> =
            (0..cells[index].carriers.len()).map(|carrier| overlapping(carrier, false)).collect();
        cells[index].uplink.neighbours = overlapping(0, true);
        let cell = &mut cells[index];
        let CellSettings { frequency, uplink_frequency, grid, .. } = cell.settings;
        cell.uplink.jamming = ether.jamming(cell.lowest_hz(uplink_frequency.0, 0), grid.blocks);
        for (place, neighbours) in downlink.into_iter().enumerate() {
            let jamming = ether.jamming(cell.lowest_hz(frequency.0, place), grid.blocks);
            let carrier = &mut cell.carriers[place];
            carrier.jamming = jamming;
            carrier.heard.0 = vec![Blocks::NONE; neighbours.len()];
            carrier.neighbours = neighbours;
        }
    }
}
