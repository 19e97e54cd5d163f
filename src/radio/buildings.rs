//! `[buildings.NAME]`: boxes with floors and a grid of equal rooms.

use serde::Deserialize;

use super::keys::require;
use super::{Area, Position};
use crate::engine::settings::{Entry, Problem, Section};
use crate::engine::units::{Decibels, Metres};

const FLOOR_HEIGHT: f64 = 3.0;
const MOST_ROOMS: u16 = 1000;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename = "building type", rename_all = "lowercase")]
pub(super) enum Purpose {
    #[default]
    Residential,
    Office,
    Commercial,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename = "kind of wall", rename_all = "kebab-case")]
enum Material {
    Wood,
    #[default]
    ConcreteWindows,
    Stone,
    Concrete,
}

#[derive(Debug)]
pub(crate) struct Building {
    pub name: String,
    pub bounds: Area,
    /// Rooms along x and y, and floors.
    pub divisions: [u16; 3],
    pub(super) purpose: Purpose,
    pub(super) outer_wall_db: f64,
    inner_wall_db: f64,
}

#[derive(Deserialize)]
struct Keys {
    area: Area,
    height: Option<Metres>,
    floors: Option<u16>,
    rooms: Option<Vec<u16>>,
    #[serde(default, rename = "type")]
    purpose: Purpose,
    #[serde(default)]
    walls: Material,
    outer_wall_loss: Option<Decibels>,
    inner_wall_loss: Option<Decibels>,
}

impl Purpose {
    /// N of ITU-R P.1238: dB for each decade of distance.
    pub fn decade_db(self) -> f64 {
        [28.0, 30.0, 22.0][self as usize]
    }

    /// Lf of ITU-R P.1238.
    pub fn floors_db(self, floors: u16) -> f64 {
        let (first, further) = [(4.0, 4.0), (15.0, 4.0), (6.0, 3.0)][self as usize];
        if floors == 0 { 0.0 } else { first + further * f64::from(floors - 1) }
    }
}

impl Building {
    pub fn read(entry: &Entry) -> Result<Self, Problem> {
        let mut section = Section::new(&entry.value)?;
        let keys: Keys = section.read()?;
        section.finish()?;
        let (mut bounds, floors) = (keys.area, keys.floors.unwrap_or(1));
        let size = bounds.size();
        require(size.x > 0.0 && size.y > 0.0, &section, "area", "needs a width and a depth")?;
        let is_sane = |count: u16| (1..=MOST_ROOMS).contains(&count);
        require(is_sane(floors), &section, "floors", "is from 1 to 1000")?;
        let rooms = keys.rooms.unwrap_or(vec![1, 1]);
        let rule = "is [along x, along y], each from 1 to 1000";
        require(rooms.len() == 2 && rooms.iter().all(|&n| is_sane(n)), &section, "rooms", rule)?;
        if size.z > 0.0 {
            require(keys.height.is_none(), &section, "height", "is given by `area` already")?;
        } else {
            bounds.high.z += keys.height.map_or(FLOOR_HEIGHT * f64::from(floors), |own| own.0);
        }
        let is_doubled = section.has("walls") && keys.outer_wall_loss.is_some();
        require(!is_doubled, &section, "outer_wall_loss", "stands in place of `walls`")?;
        let has_walls = keys.inner_wall_loss.is_none() || section.has("rooms");
        require(
            has_walls,
            &section,
            "inner_wall_loss",
            "needs `rooms`, between which the walls are",
        )?;
        // COST 231's penetration losses.
        let of_material = Decibels([4.0, 7.0, 12.0, 15.0][keys.walls as usize]);
        Ok(Self {
            name: entry.key.clone(),
            bounds,
            divisions: [rooms[0], rooms[1], floors],
            purpose: keys.purpose,
            outer_wall_db: keys.outer_wall_loss.unwrap_or(of_material).0,
            inner_wall_db: keys.inner_wall_loss.map_or(5.0, |loss| loss.0),
        })
    }

    /// Whether the two share more than a wall.
    pub fn overlaps(&self, other: &Self) -> bool {
        let lengths = |one: &Self, other: &Self| (one.bounds.high - other.bounds.low).axes();
        lengths(self, other).iter().chain(&lengths(other, self)).all(|&length| length > 0.0)
    }

    /// Counted from zero, along x and y and upwards.
    pub(super) fn room_at(&self, point: Position) -> [u16; 3] {
        let (offset, size) = ((point - self.bounds.low).axes(), self.bounds.size().axes());
        std::array::from_fn(|axis| {
            let count = self.divisions[axis];
            ((offset[axis] * f64::from(count) / size[axis]) as u16).min(count - 1)
        })
    }

    /// The loss in inner walls, and the number of floors, between two points inside.
    pub(super) fn partitions(&self, ends: [Position; 2]) -> (f64, u16) {
        let [one, other] = ends.map(|end| self.room_at(end));
        let [x, y, floors] = std::array::from_fn(|axis| one[axis].abs_diff(other[axis]));
        (self.inner_wall_db * f64::from(x + y), floors)
    }

    /// Of every wall and floor that the straight line between `ends` passes through.
    pub(super) fn penetration_db(&self, ends: [Position; 2]) -> f64 {
        let Some(shares) = self.bounds.crossing(ends) else {
            return 0.0;
        };
        let (inner_db, floors) =
            self.partitions(shares.map(|share| ends[0] + (ends[1] - ends[0]) * share));
        let outer_walls = ends.iter().filter(|&&end| !self.bounds.contains(end)).count();
        self.outer_wall_db * outer_walls as f64 + inner_db + self.purpose.floors_db(floors)
    }
}
