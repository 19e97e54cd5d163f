//! The models that look at buildings: their walls, ITU-R P.1238, and the hybrid of several.

use libm::log10;

use super::urban::{Kun, OkumuraHata, OverRooftops, StreetCanyon};
use super::{LUCKY_SIGMAS, Loss, Path, Role};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::Metres;
use crate::radio::buildings::{Building, Purpose};
use crate::radio::keys::optional;

/// What an end gains on a path to the outside, for each floor that it is above the ground.
const FLOOR_GAIN_DB: f64 = 2.0;
const OUTDOOR_SIGMA_DB: f64 = 7.0;
const INDOOR_SIGMA_DB: f64 = 10.0;
const WALL_SIGMA_DB: f64 = 5.0;
/// The hybrid model names no correlation distances. These are TR 38.901's for UMa and InH.
const OUTDOOR_CORRELATION: f64 = 50.0;
const INDOOR_CORRELATION: f64 = 10.0;

/// Every wall and floor on the straight line.
#[derive(Debug)]
pub(super) struct Walls;

impl Loss for Walls {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        path.layout
            .buildings_along(path.ends)
            .map(|building| building.penetration_db(path.ends))
            .sum()
    }

    fn least_db(&self, _: &Path<'_>) -> f64 {
        0.0
    }

    fn role(&self) -> Role {
        Role::Addition
    }

    fn heeds_buildings(&self) -> bool {
        true
    }

    fn counts_floors(&self) -> bool {
        true
    }
}

fn itu1238_db(path: &Path<'_>, purpose: Purpose, floors: u16) -> f64 {
    let spreading = purpose.decade_db() * log10(path.far_metres());
    (20.0 * log10(path.megahertz()) + spreading + purpose.floors_db(floors) - 28.0).max(0.0)
}

/// The type and the floors are those of the building that an end is in.
#[derive(Debug)]
struct Itu1238 {
    /// Where neither is in one.
    elsewhere: Purpose,
}

pub(super) fn read_itu1238(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(Itu1238 { elsewhere: optional(section, "type")?.unwrap_or_default() }))
}

impl Loss for Itu1238 {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        let holds_an_end = |own: &&Building| path.ends.iter().any(|&end| own.bounds.contains(end));
        match path.layout.buildings_along(path.ends).find(holds_an_end) {
            Some(building) => itu1238_db(path, building.purpose, building.partitions(path.ends).1),
            None => itu1238_db(path, self.elsewhere, 0),
        }
    }

    fn least_db(&self, path: &Path<'_>) -> f64 {
        let purposes = path.layout.buildings.iter().map(|building| building.purpose);
        let kindest = purposes.fold(self.elsewhere, |best, own| {
            if own.decade_db() < best.decade_db() { own } else { best }
        });
        itu1238_db(path, kindest, 0)
    }

    fn heeds_buildings(&self) -> bool {
        true
    }

    fn counts_floors(&self) -> bool {
        true
    }
}

/// Picks a model by where the ends are, and adds the walls around them.
#[derive(Debug)]
struct Hybrid {
    macro_cell: OkumuraHata,
    rooftops: OverRooftops,
    sight_metres: f64,
    has_shadowing: bool,
}

pub(super) fn read_hybrid(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(Hybrid {
        macro_cell: section.read()?,
        rooftops: OverRooftops::read(section)?,
        sight_metres: optional(section, "los_distance")?.unwrap_or(Metres(200.0)).0,
        has_shadowing: optional(section, "shadowing")?.unwrap_or(true),
    }))
}

impl Hybrid {
    fn street_db(&self, path: &Path<'_>) -> f64 {
        match path.metres < self.sight_metres {
            true => StreetCanyon.mean_db(path, 0),
            false => self.rooftops.mean_db(path, 0),
        }
    }

    /// `None` unless the path is long, and from above the roofs.
    fn macro_cell_db(&self, path: &Path<'_>) -> Option<f64> {
        let model: &dyn Loss = if path.megahertz() > 2300.0 { &Kun } else { &self.macro_cell };
        let applies = path.metres > 1e3 && path.heights().0 >= self.rooftops.rooftop_height.0;
        applies.then(|| model.mean_db(path, 0))
    }

    fn outdoor_db(&self, path: &Path<'_>, floors_up: u16) -> f64 {
        self.macro_cell_db(path)
            .unwrap_or_else(|| self.street_db(path) - FLOOR_GAIN_DB * f64::from(floors_up))
    }
}

impl Loss for Hybrid {
    fn mean_db(&self, path: &Path<'_>, place: u32) -> f64 {
        let homes = path.ends.map(|end| Some((path.layout.building_at(end)?, end)));
        let (loss, sigma, correlation) = match homes {
            [None, None] => (self.outdoor_db(path, 0), OUTDOOR_SIGMA_DB, OUTDOOR_CORRELATION),
            [Some((one, _)), Some((other, _))] => {
                let loss = if std::ptr::eq(one, other) {
                    let (walls_db, floors) = one.partitions(path.ends);
                    itu1238_db(path, one.purpose, floors) + walls_db
                } else {
                    self.street_db(path) + one.outer_wall_db + other.outer_wall_db
                };
                (loss, INDOOR_SIGMA_DB, INDOOR_CORRELATION)
            }
            [Some((building, end)), None] | [None, Some((building, end))] => (
                self.outdoor_db(path, building.room_at(end)[2]) + building.outer_wall_db,
                libm::hypot(OUTDOOR_SIGMA_DB, WALL_SIGMA_DB),
                INDOOR_CORRELATION,
            ),
        };
        let shadow = || sigma * path.field.normal(path.ends, correlation, Path::layer(place, 0));
        (loss + if self.has_shadowing { shadow() } else { 0.0 }).max(0.0)
    }

    fn least_db(&self, path: &Path<'_>) -> f64 {
        let buildings = || path.layout.buildings.iter();
        let top_floor = buildings().map(|building| building.divisions[2] - 1).max().unwrap_or(0);
        let outdoors = self.street_db(path) - FLOOR_GAIN_DB * f64::from(top_floor);
        let indoors = buildings()
            .filter(|building| building.bounds.size().length() >= path.metres)
            .map(|building| itu1238_db(path, building.purpose, 0));
        indoors.chain(self.macro_cell_db(path)).fold(outdoors, f64::min)
            - if self.has_shadowing { LUCKY_SIGMAS * INDOOR_SIGMA_DB } else { 0.0 }
    }

    fn heeds_buildings(&self) -> bool {
        true
    }

    fn counts_floors(&self) -> bool {
        true
    }
}
