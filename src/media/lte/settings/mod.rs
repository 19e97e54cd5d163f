//! The settings of eNBs and UEs. A key on the network holds for all to which it applies.

mod bearers;
mod features;

use serde::Deserialize;

use super::backhaul::Backhaul;
use super::phy::{Direction, FadingKeys, Grid, HIGHEST_MCS, Subframe, subframes_in};
use super::scheduler::Policy;
use crate::engine::Span;
use crate::engine::settings::{Entry, Problem, Section, Value};
use crate::engine::units::{BitRate, Dbm, Decibels, Hertz};
pub(super) use bearers::{BearerPlan, BearerPlans, MOST_BEARERS};
use features::read_feature;
pub(super) use features::{Drx, Handover, Idle, PowerControl, Reuse, Scheme, Trigger};

/// TS 36.300 section 5.5.
const MOST_CARRIERS: u8 = 5;
const MOST_STREAMS: u8 = 2;
/// That of band 1 (TS 36.101 table 5.7.4-1).
const DUPLEX_SPACING: f64 = 190e6;

#[derive(Clone, Debug)]
pub(super) struct CellSettings {
    pub grid: Grid,
    pub frequency: Hertz,
    pub uplink_frequency: Hertz,
    pub carriers: usize,
    pub policy: Policy,
    pub uses_every_block: bool,
    pub streams: u8,
    pub has_two_antennas: bool,
    pub control_errors: bool,
    /// On each carrier.
    pub tx_power: Dbm,
    pub noise_figure: Decibels,
    pub backhaul: Backhaul,
    pub x2_delay: Span,
    pub handover: Option<Handover>,
    pub reuse: Option<Reuse>,
}

#[derive(Clone, Debug)]
pub(super) struct UeSettings {
    pub streams: u8,
    pub carriers: usize,
    pub tx_power: Dbm,
    pub noise_figure: Decibels,
    /// The number of the cell that it starts in, without a search.
    pub cell: Option<usize>,
    pub bearers: BearerPlans,
    pub fading: Option<FadingKeys>,
    pub power_control: Option<PowerControl>,
    pub cqi_period: Subframe,
    pub srs_period: Subframe,
    pub scheduling_request: Option<Subframe>,
    pub drx: Option<Drx>,
    pub idle: Option<Idle>,
    pub t310: Span,
    pub t311: Span,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename = "allocation", rename_all = "lowercase")]
enum Allocation {
    #[default]
    Groups,
    Full,
}

#[derive(Deserialize)]
struct AntennaKeys {
    streams: Option<u8>,
    carriers: Option<u8>,
}

/// An eNB and a UE differ so much in these that the network has no say.
#[derive(Deserialize)]
struct RadioKeys {
    tx_power: Option<Dbm>,
    noise_figure: Option<Decibels>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CellKeys {
    resource_blocks: Option<u32>,
    frequency: Option<Hertz>,
    uplink_frequency: Option<Hertz>,
    scheduler: Policy,
    allocation: Allocation,
    transmit_diversity: bool,
    control_errors: Option<bool>,
    x2_delay: Span,
}

#[derive(Deserialize)]
struct UeKeys {
    cell: Option<usize>,
    cqi_period: Option<Span>,
    srs_period: Option<Span>,
    t310: Option<Span>,
    t311: Option<Span>,
}

/// A key that is read by hand: the interface's, or else the network's.
fn inherited<'a, 'own: 'a>(
    section: &mut Section<'own>,
    defaults: &'a [Entry],
    key: &'static str,
) -> Option<&'a Value> {
    let from_network = defaults.iter().find(|entry| entry.key == key).map(|entry| &entry.value);
    section.value(key).or(from_network)
}

fn whole_subframes(period: Span) -> Result<Subframe, String> {
    let subframes = subframes_in(period);
    match subframes > 0 && period == Span::millis(subframes) {
        true => Ok(subframes),
        false => Err(format!("{period} is not a whole number of subframes, which last 1 ms")),
    }
}

impl AntennaKeys {
    fn read(section: &mut Section<'_>, defaults: &[Entry]) -> Result<Self, Problem> {
        let keys: Self = section.read_over(defaults)?;
        if keys.streams.is_some_and(|streams| !(1..=MOST_STREAMS).contains(&streams)) {
            return Err(section.problem("streams", "LTE has 1 or 2 streams here"));
        }
        if keys.carriers.is_some_and(|carriers| !(1..=MOST_CARRIERS).contains(&carriers)) {
            return Err(section.problem("carriers", "LTE aggregates from 1 to 5 carriers"));
        }
        Ok(keys)
    }
}

pub(super) fn refuse_radio_keys(network: &Section<'_>) -> Result<(), Problem> {
    ["tx_power", "noise_figure"].into_iter().find(|key| network.has(key)).map_or(Ok(()), |key| {
        let problem = network.problem(key, format!("eNBs and UEs do not share one `{key}`"));
        Err(problem.help("set it in a node's `join`"))
    })
}

impl CellSettings {
    pub fn read(section: &mut Section<'_>, defaults: &[Entry]) -> Result<Self, Problem> {
        let keys: CellKeys = section.read_over(defaults)?;
        let (antennas, radio) =
            (AntennaKeys::read(section, defaults)?, section.read::<RadioKeys>()?);
        let uses_every_block = keys.allocation == Allocation::Full;
        let blocks = keys.resource_blocks.unwrap_or(25) as usize;
        let grid = Grid::new(blocks, uses_every_block).ok_or_else(|| {
            let message = format!("no LTE carrier has {blocks} resource blocks");
            section.problem("resource_blocks", message).help("write 6, 15, 25, 50, 75 or 100")
        })?;
        let frequency = keys.frequency.unwrap_or(Hertz(2120e6));
        let uplink_frequency = keys.uplink_frequency.unwrap_or(Hertz(frequency.0 - DUPLEX_SPACING));
        for (key, Hertz(hertz)) in
            [("frequency", frequency), ("uplink_frequency", uplink_frequency)]
        {
            if !(200e6..=6e9).contains(&hertz) {
                let message = "both LTE carriers must lie between 200 MHz and 6 GHz; unless `uplink_frequency` is set, the uplink is 190 MHz below `frequency`";
                return Err(
                    section.problem(if section.has(key) { key } else { "frequency" }, message)
                );
            }
        }
        let reuse: Option<Reuse> = read_feature(inherited(section, defaults, "reuse"))?;
        if let Some(reuse) = reuse.filter(|reuse| reuse.split_groups(&grid).len() < reuse.parts) {
            let message = format!("{blocks} resource blocks are too few for {} parts", reuse.parts);
            return Err(section
                .problem(if section.has("reuse") { "reuse" } else { "resource_blocks" }, message));
        }
        let streams = antennas.streams.unwrap_or(1);
        Ok(Self {
            grid,
            frequency,
            uplink_frequency,
            carriers: antennas.carriers.unwrap_or(1).into(),
            policy: keys.scheduler,
            uses_every_block,
            streams,
            has_two_antennas: streams > 1 || keys.transmit_diversity,
            control_errors: keys.control_errors.unwrap_or(true),
            tx_power: radio.tx_power.unwrap_or(Dbm(30.0)),
            noise_figure: radio.noise_figure.unwrap_or(Decibels(5.0)),
            backhaul: read_feature(inherited(section, defaults, "backhaul"))?.unwrap_or_default(),
            x2_delay: keys.x2_delay,
            handover: match inherited(section, defaults, "handover") {
                None => Some(Handover::default()),
                value => read_feature(value)?,
            },
            reuse,
        })
    }

    /// Of transport blocks at the highest MCS.
    pub fn peak_rate(&self, direction: Direction) -> BitRate {
        let (blocks, parallel) = match direction {
            Direction::Down => {
                (self.grid.grouped().len(), self.carriers * usize::from(self.streams))
            }
            Direction::Up => (self.grid.blocks, 1),
        };
        BitRate::new(8000 * u64::from(HIGHEST_MCS.bytes(direction, blocks)) * parallel as u64)
    }
}

impl UeSettings {
    pub fn read(section: &mut Section<'_>, defaults: &[Entry]) -> Result<Self, Problem> {
        let keys: UeKeys = section.read_over(defaults)?;
        let (antennas, radio) =
            (AntennaKeys::read(section, defaults)?, section.read::<RadioKeys>()?);
        let [cqi_period, srs_period] =
            [("cqi_period", keys.cqi_period, 1), ("srs_period", keys.srs_period, 40)].map(
                |(key, period, usual)| {
                    period
                        .map_or(Ok(usual), whole_subframes)
                        .map_err(|why| section.problem(key, why))
                },
            );
        Ok(Self {
            streams: antennas.streams.unwrap_or(MOST_STREAMS),
            carriers: antennas.carriers.unwrap_or(MOST_CARRIERS).into(),
            tx_power: radio.tx_power.unwrap_or(Dbm(23.0)),
            noise_figure: radio.noise_figure.unwrap_or(Decibels(9.0)),
            cell: keys.cell,
            bearers: BearerPlans::read(section, defaults)?,
            fading: read_feature(inherited(section, defaults, "fading"))?,
            power_control: read_feature(inherited(section, defaults, "power_control"))?,
            cqi_period: cqi_period?,
            srs_period: srs_period?,
            scheduling_request: features::read_request_period(inherited(
                section,
                defaults,
                "scheduling_request",
            ))?,
            drx: read_feature(inherited(section, defaults, "drx"))?,
            idle: read_feature(inherited(section, defaults, "idle"))?,
            // The defaults of TS 36.331 section 9.2.5.
            t310: keys.t310.unwrap_or(Span::seconds(1)),
            t311: keys.t311.unwrap_or(Span::seconds(1)),
        })
    }
}
