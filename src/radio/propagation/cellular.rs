//! 3GPP's models: TR 38.901 for cells (7.4) and TR 37.885 between vehicles (6.2).
//!
//! Whether there is a line of sight is drawn from a field in space, as 7.6.3.3 of TR 38.901 has
//! it, so it stays while nodes rest and changes as they move.

use std::f64::consts::{PI, TAU};

use libm::{exp, log10, pow};
use serde::Deserialize;

use super::{LUCKY_SIGMAS, Loss, Path};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{Metres, Probability};
use crate::radio::keys::{optional, require};

/// The speed of light as table 7.4.1-1 rounds it for breakpoints.
const ROUNDED_LIGHT: f64 = 3e8;
/// Vehicle types 1 and 2, and type 3 (6.1.2 of TR 37.885).
const CAR_HEIGHT: f64 = 1.6;
const TRUCK_HEIGHT: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Scene {
    Rural { building_height: f64, street_width: f64 },
    UrbanMacro,
    UrbanMicro,
    Office(Office),
    Street,
    Highway,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename = "kind of office", rename_all = "lowercase")]
pub(super) enum Office {
    #[default]
    Mixed,
    Open,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename = "condition", rename_all = "lowercase")]
enum Condition {
    /// By the scene's probability.
    #[default]
    Random,
    /// Line of sight unless a building is in the way.
    Buildings,
    Los,
    Nlos,
    /// Blocked by a vehicle.
    Nlosv,
}

#[derive(Debug)]
struct Cellular {
    scene: Scene,
    condition: Condition,
    has_shadowing: bool,
    truck_share: f64,
}

pub(super) fn read(section: &mut Section<'_>, scene: Scene) -> Result<Box<dyn Loss>, Problem> {
    let condition = optional(section, "condition")?.unwrap_or_default();
    let holds = condition != Condition::Nlosv || scene.is_vehicular();
    require(holds, section, "condition", "can be `nlosv` only between vehicles")?;
    let trucks = if scene.is_vehicular() { optional(section, "trucks")? } else { None };
    let holds = trucks.is_none() || matches!(condition, Condition::Random | Condition::Nlosv);
    require(holds, section, "trucks", "matters only if `condition` is `random` or `nlosv`")?;
    Ok(Box::new(Cellular {
        scene,
        condition,
        has_shadowing: optional(section, "shadowing")?.unwrap_or(true),
        truck_share: trucks.map_or(0.0, |Probability(share)| share),
    }))
}

pub(super) fn read_rural(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    let mut length = |key, default| {
        let Metres(metres) = optional(section, key)?.unwrap_or(Metres(default));
        require((5.0..=50.0).contains(&metres), section, key, "is from 5 to 50 m").map(|()| metres)
    };
    let (building_height, street_width) =
        (length("building_height", 5.0)?, length("street_width", 20.0)?);
    read(section, Scene::Rural { building_height, street_width })
}

pub(super) fn read_office(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    let office = optional(section, "office")?.unwrap_or_default();
    read(section, Scene::Office(office))
}

fn ground_metres(path: &Path<'_>) -> f64 {
    path.ends[0].ground_distance_to(path.ends[1])
}

fn rural_breakpoint(path: &Path<'_>) -> f64 {
    let (base, mobile) = path.heights();
    TAU * base * mobile * path.carrier.0 / ROUNDED_LIGHT
}

impl Scene {
    fn is_vehicular(self) -> bool {
        matches!(self, Self::Street | Self::Highway)
    }

    /// Table 7.4.2-1, and table 6.2-1 of TR 37.885.
    fn sight_probability(self, path: &Path<'_>) -> f64 {
        let metres = ground_metres(path);
        let in_town = |scale: f64| 18.0 / metres + exp(-metres / scale) * (1.0 - 18.0 / metres);
        match self {
            Self::Rural { .. } => exp(-(metres - 10.0) / 1e3),
            Self::UrbanMacro | Self::UrbanMicro if metres <= 18.0 => 1.0,
            Self::UrbanMacro => {
                let height = pow((path.heights().1.clamp(13.0, 23.0) - 13.0) / 10.0, 1.5);
                let lift = height * 1.25 * (metres / 100.0).powi(3) * exp(-metres / 150.0);
                in_town(63.0) * (1.0 + lift)
            }
            Self::UrbanMicro => in_town(36.0),
            Self::Office(Office::Mixed) if metres < 6.5 => exp(-(metres - 1.2) / 4.7),
            Self::Office(Office::Mixed) => 0.32 * exp(-(metres - 6.5) / 32.6),
            Self::Office(Office::Open) if metres <= 49.0 => exp(-(metres - 5.0) / 70.8),
            Self::Office(Office::Open) => 0.54 * exp(-(metres - 49.0) / 211.7),
            Self::Street => 1.05 * exp(-0.0114 * metres),
            Self::Highway if metres <= 475.0 => {
                2.1013e-6 * metres * metres - 0.002 * metres + 1.0193
            }
            Self::Highway => 0.54 - 0.001 * (metres - 475.0),
        }
    }

    /// Over how many metres the condition is correlated (table 7.6.3.1-2). TR 37.885 names none,
    /// so between vehicles it is that of the shadowing.
    fn sight_correlation(self) -> f64 {
        match self {
            Self::Rural { .. } => 60.0,
            Self::UrbanMacro | Self::UrbanMicro => 50.0,
            Self::Office(_) | Self::Street => 10.0,
            Self::Highway => 25.0,
        }
    }

    /// Its standard deviation in dB (table 7.4.1-1) and correlation distance (table 7.5-6).
    fn shadowing(self, path: &Path<'_>, is_in_sight: bool) -> (f64, f64) {
        let (in_sight, hidden) = match self {
            Self::Rural { .. } => {
                let sigma = if ground_metres(path) <= rural_breakpoint(path) { 4.0 } else { 6.0 };
                ((sigma, 37.0), (8.0, 120.0))
            }
            Self::UrbanMacro => ((4.0, 37.0), (6.0, 50.0)),
            Self::UrbanMicro => ((4.0, 10.0), (7.82, 13.0)),
            Self::Office(_) => ((3.0, 10.0), (8.03, 6.0)),
            Self::Street => ((3.0, 10.0), (4.0, 13.0)),
            Self::Highway => ((3.0, 25.0), (4.0, 25.0)),
        };
        if is_in_sight { in_sight } else { hidden }
    }

    /// Table 7.4.1-1, and table 6.2.1-1 of TR 37.885.
    fn in_sight_db(self, path: &Path<'_>) -> f64 {
        let (metres, gigahertz) = (path.far_metres(), path.carrier.0 / 1e9);
        let (log_d, log_f) = (log10(metres), log10(gigahertz));
        let in_town = |constant: f64, slope: f64| {
            // The environment's effective height is taken as 1 m.
            let (base, mobile) = path.heights();
            let product = (base - 1.0).max(0.1) * (mobile - 1.0).max(0.1);
            let breakpoint = 4.0 * product * path.carrier.0 / ROUNDED_LIGHT;
            let spreading = if ground_metres(path) <= breakpoint {
                slope * log_d
            } else {
                40.0 * log_d - (40.0 - slope) * log10(libm::hypot(breakpoint, base - mobile))
            };
            constant + spreading + 20.0 * log_f
        };
        match self {
            Self::Rural { building_height, .. } => {
                let clutter = pow(building_height, 1.72);
                let near = |metres: f64| {
                    20.0 * log10(40.0 * PI * metres * gigahertz / 3.0)
                        + (0.03 * clutter).min(10.0) * log10(metres)
                        - (0.044 * clutter).min(14.77)
                        + 0.002 * log10(building_height) * metres
                };
                match rural_breakpoint(path) {
                    breakpoint if ground_metres(path) <= breakpoint => near(metres),
                    breakpoint => near(breakpoint) + 40.0 * log10(metres / breakpoint),
                }
            }
            Self::UrbanMacro => in_town(28.0, 22.0),
            Self::UrbanMicro => in_town(32.4, 21.0),
            Self::Office(_) => 32.4 + 17.3 * log_d + 20.0 * log_f,
            Self::Street => 38.77 + 16.7 * log_d + 18.2 * log_f,
            Self::Highway => 32.4 + 20.0 * log_d + 20.0 * log_f,
        }
    }

    fn hidden_db(self, path: &Path<'_>) -> f64 {
        let (log_d, log_f) = (log10(path.far_metres()), log10(path.carrier.0 / 1e9));
        let (base, mobile) = path.heights();
        let own = match self {
            Self::Rural { building_height, street_width } => {
                161.04 - 7.1 * log10(street_width) + 7.5 * log10(building_height)
                    - (24.37 - 3.7 * (building_height / base).powi(2)) * log10(base)
                    + (43.42 - 3.1 * log10(base)) * (log_d - 3.0)
                    + 20.0 * log_f
                    - (3.2 * log10(11.75 * mobile).powi(2) - 4.97)
            }
            Self::UrbanMacro => 13.54 + 39.08 * log_d + 20.0 * log_f - 0.6 * (mobile - 1.5),
            Self::UrbanMicro => 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (mobile - 1.5),
            Self::Office(_) => 17.3 + 38.3 * log_d + 24.9 * log_f,
            Self::Street | Self::Highway => return 36.85 + 30.0 * log_d + 18.9 * log_f,
        };
        own.max(self.in_sight_db(path))
    }
}

impl Cellular {
    /// `Los`, `Nlos` or `Nlosv`.
    fn condition_of(&self, path: &Path<'_>, place: u32) -> Condition {
        let is_walled = || {
            path.layout.buildings_along(path.ends).any(|at| at.bounds.crossing(path.ends).is_some())
        };
        match self.condition {
            _ if self.heeds_buildings() && is_walled() => Condition::Nlos,
            Condition::Buildings => Condition::Los,
            Condition::Random => {
                let length = self.scene.sight_correlation();
                let draw = path.field.fraction(path.ends, length, Path::layer(place, 0));
                match draw < self.scene.sight_probability(path) {
                    true => Condition::Los,
                    false if self.scene.is_vehicular() => Condition::Nlosv,
                    false => Condition::Nlos,
                }
            }
            forced => forced,
        }
    }

    /// What a vehicle in the way adds (6.2.1 of TR 37.885).
    fn blockage_db(&self, path: &Path<'_>, place: u32) -> f64 {
        let (field, length) = (path.field, self.scene.sight_correlation());
        let is_truck = self.truck_share > 0.0
            && field.fraction(path.ends, length, Path::layer(place, 1)) < self.truck_share;
        let blocker = if is_truck { TRUCK_HEIGHT } else { CAR_HEIGHT };
        let (mean, sigma) = match path.heights() {
            (_, low) if low > blocker => return 0.0,
            (high, _) if high < blocker => (9.0, 4.5),
            _ => (5.0, 4.0),
        };
        let far = (15.0 * log10(path.far_metres()) - 41.0).max(0.0);
        (mean + far + sigma * field.normal(path.ends, length, Path::layer(place, 2))).max(0.0)
    }
}

impl Loss for Cellular {
    fn mean_db(&self, path: &Path<'_>, place: u32) -> f64 {
        let condition = self.condition_of(path, place);
        let mut loss = match condition {
            Condition::Nlos => self.scene.hidden_db(path),
            Condition::Nlosv => self.scene.in_sight_db(path) + self.blockage_db(path, place),
            _ => self.scene.in_sight_db(path),
        };
        if self.has_shadowing {
            let (sigma, length) = self.scene.shadowing(path, condition != Condition::Nlos);
            loss += sigma * path.field.normal(path.ends, length, Path::layer(place, 3));
        }
        loss.max(0.0)
    }

    fn least_db(&self, path: &Path<'_>) -> f64 {
        let sigmas = if self.has_shadowing { LUCKY_SIGMAS } else { 0.0 };
        let luck = |is_in_sight| sigmas * self.scene.shadowing(path, is_in_sight).0;
        let hidden = self.scene.hidden_db(path) - luck(false);
        match self.condition {
            Condition::Nlos => hidden,
            _ => hidden.min(self.scene.in_sight_db(path) - luck(true)),
        }
    }

    fn heeds_buildings(&self) -> bool {
        self.condition == Condition::Buildings
            || (self.condition == Condition::Random && self.scene.is_vehicular())
    }
}
