//! `propagation`: a chain of models, each of which adds a loss.

mod basic;
mod cellular;
mod fading;
mod indoor;
mod matrix;
mod urban;

use std::fmt::Debug;
use std::sync::Arc;

use super::chance::Field;
use super::keys::{Model, read_model};
use super::layout::Label;
use super::{Layout, Position};
use crate::engine::settings::{Data, Problem, Value};
use crate::engine::units::Hertz;
use crate::engine::{Span, Time};
use cellular::Scene;

/// Metres per second.
const SPEED_OF_LIGHT: f64 = 299_792_458.0;
/// A loss that nothing gets through.
pub(super) const NO_PATH_DB: f64 = 1000.0;
/// The height of an antenna whose position has none, for the formulas that need one.
const USUAL_HEIGHT: f64 = 1.5;
/// A normal value exceeds this many standard deviations once in 30,000 times.
const LUCKY_SIGMAS: f64 = 4.0;
const LONGEST_CHAIN: usize = 16;

const MODELS: &[Model<Box<dyn Loss>>] = &[
    ("friis", basic::read_friis),
    ("two-ray", basic::read_two_ray),
    ("log-distance", basic::read_log_distance),
    ("three-log-distance", basic::read_three_log_distance),
    ("range", basic::read_range),
    ("fixed", basic::read_fixed),
    ("matrix", matrix::read),
    ("random", fading::read_random),
    ("okumura-hata", urban::read_okumura_hata),
    ("cost231", urban::read_cost231),
    ("itu1411-los", |_| Ok(Box::new(urban::StreetCanyon))),
    ("itu1411-nlos", urban::read_over_rooftops),
    ("itu1238", indoor::read_itu1238),
    ("kun2600", |_| Ok(Box::new(urban::Kun))),
    ("3gpp-rma", cellular::read_rural),
    ("3gpp-uma", |section| cellular::read(section, Scene::UrbanMacro)),
    ("3gpp-umi", |section| cellular::read(section, Scene::UrbanMicro)),
    ("3gpp-inh", cellular::read_office),
    ("v2v-urban", |section| cellular::read(section, Scene::Street)),
    ("v2v-highway", |section| cellular::read(section, Scene::Highway)),
    ("hybrid-buildings", indoor::read_hybrid),
    ("walls", |_| Ok(Box::new(indoor::Walls))),
    ("shadowing", fading::read_shadowing),
    ("nakagami", fading::read_nakagami),
    ("jakes", fading::read_jakes),
];

/// From a sender to a receiver.
pub(super) struct Path<'a> {
    pub ends: [Position; 2],
    pub labels: [Label; 2],
    pub metres: f64,
    pub carrier: Hertz,
    pub layout: &'a Layout,
    pub field: &'a Field,
}

/// What a model gives the chain.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    /// A loss that can stand alone.
    Base,
    /// The same, but it sets the power itself, in dBm.
    Level(f64),
    /// Something on top of another model's loss.
    Addition,
}

/// One model. `place` is its place in the chain, which keeps its randomness apart from the others'.
trait Loss: Debug + Send + Sync {
    /// The part that depends on the path alone.
    fn mean_db(&self, _path: &Path<'_>, _place: u32) -> f64 {
        0.0
    }

    /// The least loss, with fading, on any path of this length between these heights.
    fn least_db(&self, path: &Path<'_>) -> f64 {
        self.mean_db(path, 0)
    }

    fn role(&self) -> Role {
        Role::Base
    }

    fn fades(&self) -> bool {
        false
    }

    /// The factor on the power of a frame that is sent at `now`.
    fn fading(&self, _path: &Path<'_>, _place: u32, _now: Time) -> f64 {
        1.0
    }

    fn heeds_buildings(&self) -> bool {
        false
    }

    fn counts_floors(&self) -> bool {
        false
    }

    /// Refuses what names things that the scenario lacks.
    fn check(&self, _layout: &Layout) -> Result<(), Problem> {
        Ok(())
    }
}

/// The default is log-distance loss, and walls.
#[derive(Clone, Debug)]
pub(crate) struct Propagation {
    chain: Arc<[Box<dyn Loss>]>,
    level_dbm: Option<f64>,
    fades: bool,
}

impl Path<'_> {
    fn wavelength(&self) -> f64 {
        SPEED_OF_LIGHT / self.carrier.0
    }

    fn megahertz(&self) -> f64 {
        self.carrier.0 / 1e6
    }

    /// For the empirical formulas, which mean nothing closer than a metre.
    fn far_metres(&self) -> f64 {
        self.metres.max(1.0)
    }

    /// Of the higher end, which counts as the base station, and of the lower.
    fn heights(&self) -> (f64, f64) {
        let [one, other] =
            self.ends.map(|end| if end.z <= 0.0 { USUAL_HEIGHT } else { end.z.max(0.1) });
        (one.max(other), one.min(other))
    }

    /// A model has a few independent fields, told apart by `purpose`.
    fn layer(place: u32, purpose: u32) -> u32 {
        8 * place + purpose
    }
}

impl Default for Propagation {
    fn default() -> Self {
        Self::of(vec![Box::new(basic::LogDistance::default()), Box::new(indoor::Walls)])
    }
}

impl Propagation {
    fn of(chain: Vec<Box<dyn Loss>>) -> Self {
        let level_dbm = match chain[0].role() {
            Role::Level(dbm) => Some(dbm),
            _ => None,
        };
        Self { level_dbm, fades: chain.iter().any(|model| model.fades()), chain: chain.into() }
    }

    pub fn free_space() -> Self {
        Self::of(vec![Box::new(basic::Friis::default())])
    }

    /// Reads a model's name, a table with its settings, or a list of those.
    pub fn read(value: &Value) -> Result<Self, Problem> {
        let items = match &value.data {
            Data::List(items) => items,
            _ => std::slice::from_ref(value),
        };
        if !(1..=LONGEST_CHAIN).contains(&items.len()) {
            let message = format!("a chain has from 1 to {LONGEST_CHAIN} models");
            return Err(Problem::new(message).at(value.origin));
        }
        let mut chain: Vec<Box<dyn Loss>> = Vec::new();
        for item in items {
            let noun = "propagation model";
            let model = read_model(item, noun, MODELS, Some("log-distance"), |read, at| read(at))?;
            if matches!(model.role(), Role::Level(_)) && !chain.is_empty() {
                let message = "`fixed` would undo the models before it: put it first";
                return Err(Problem::new(message).at(item.origin));
            }
            if model.counts_floors() && chain.iter().any(|other| other.counts_floors()) {
                return Err(Problem::new("this would count the buildings' floors a second time")
                    .at(item.origin)
                    .help("use one of `walls`, `itu1238` and `hybrid-buildings`"));
            }
            chain.push(model);
        }
        if chain.iter().all(|model| model.role() == Role::Addition) {
            return Err(Problem::new("this adds to a path loss, but there is none")
                .at(value.origin)
                .help("chain it to one, as in [\"log-distance\", \"nakagami\"]"));
        }
        Ok(Self::of(chain))
    }

    pub fn check(&self, layout: &Layout) -> Result<(), Problem> {
        self.chain.iter().try_for_each(|model| model.check(layout))
    }

    /// Whether one is a clone of the other.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.chain, &other.chain)
    }

    pub fn fades(&self) -> bool {
        self.fades
    }

    pub fn heeds_buildings(&self) -> bool {
        self.chain.iter().any(|model| model.heeds_buildings())
    }

    pub(super) fn mean_dbm(&self, sent_dbm: f64, path: &Path<'_>) -> f64 {
        let losses = self.chain.iter().zip(0..).map(|(model, place)| model.mean_db(path, place));
        self.level_dbm.unwrap_or(sent_dbm) - losses.sum::<f64>()
    }

    /// The most that may arrive over any path like this one.
    pub(super) fn best_dbm(&self, sent_dbm: f64, path: &Path<'_>) -> f64 {
        let losses = self.chain.iter().map(|model| model.least_db(path));
        self.level_dbm.unwrap_or(sent_dbm) - losses.sum::<f64>()
    }

    pub(super) fn fading(&self, path: &Path<'_>, now: Time) -> f64 {
        self.chain.iter().zip(0..).map(|(model, place)| model.fading(path, place, now)).product()
    }
}

pub(crate) fn propagation_delay(metres: f64) -> Span {
    Span::from_seconds_f64(metres / SPEED_OF_LIGHT)
}
