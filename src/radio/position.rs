//! Points and boxes in space, in metres.

use std::fmt;
use std::ops::{Add, Mul, Sub};

use serde::Deserialize;

use crate::engine::Random;

/// The most that a coordinate may be.
pub(super) const FARTHEST: f64 = 1e8;

/// Also an offset or a velocity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(crate) struct Position {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Position {
    pub const ORIGIN: Self = Self::new(0.0, 0.0, 0.0);

    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// Of length one. Both angles are in radians: from the x axis towards y, and upwards.
    pub fn heading(azimuth: f64, elevation: f64) -> Self {
        let ((y, x), (z, level)) = (libm::sincos(azimuth), libm::sincos(elevation));
        Self::new(x * level, y * level, z)
    }

    pub fn axes(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }

    pub fn from_axes(axis: impl FnMut(usize) -> f64) -> Self {
        let [x, y, z] = std::array::from_fn(axis);
        Self { x, y, z }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn distance_to(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// As on a map.
    pub fn ground_distance_to(self, other: Self) -> f64 {
        Self { z: 0.0, ..self - other }.length()
    }
}

impl fmt::Display for Position {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, z] = self.axes().map(|metres| (metres * 100.0).round() / 100.0 + 0.0);
        write!(out, "[{x}, {y}, {z}]")
    }
}

impl Add for Position {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl Sub for Position {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Mul<f64> for Position {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}

impl TryFrom<Vec<f64>> for Position {
    type Error = &'static str;

    fn try_from(coordinates: Vec<f64>) -> Result<Self, Self::Error> {
        if coordinates.iter().any(|metres| metres.abs() > FARTHEST) {
            return Err("a coordinate is at most 100,000 km from the origin");
        }
        match coordinates[..] {
            [x, y] => Ok(Self { x, y, z: 0.0 }),
            [x, y, z] => Ok(Self { x, y, z }),
            _ => Err("a position is [x, y] or [x, y, height], in metres"),
        }
    }
}

/// A box along the axes, written as two opposite corners. It may be flat.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<Position>")]
pub(crate) struct Area {
    pub low: Position,
    pub high: Position,
}

impl Area {
    pub fn at(point: Position) -> Self {
        Self { low: point, high: point }
    }

    pub fn including(self, point: Position) -> Self {
        let (low, high, point) = (self.low.axes(), self.high.axes(), point.axes());
        Self {
            low: Position::from_axes(|axis| low[axis].min(point[axis])),
            high: Position::from_axes(|axis| high[axis].max(point[axis])),
        }
    }

    pub fn size(self) -> Position {
        self.high - self.low
    }

    pub fn contains(self, point: Position) -> bool {
        self.including(point) == self
    }

    pub fn nearest_to(self, point: Position) -> Position {
        let (low, high, point) = (self.low.axes(), self.high.axes(), point.axes());
        Position::from_axes(|axis| point[axis].clamp(low[axis], high[axis]))
    }

    /// Where along the straight line between `ends` it is inside, from 0 to 1.
    pub fn crossing(self, ends: [Position; 2]) -> Option<[f64; 2]> {
        let (from, step) = (ends[0].axes(), (ends[1] - ends[0]).axes());
        let (low, high) = (self.low.axes(), self.high.axes());
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for axis in 0..3 {
            let (start, end) = (from[axis], from[axis] + step[axis]);
            if start.max(end) < low[axis] || start.min(end) > high[axis] {
                return None;
            }
            if step[axis] != 0.0 {
                let [one, other] = [low[axis], high[axis]].map(|wall| (wall - start) / step[axis]);
                (enters, leaves) = (enters.max(one.min(other)), leaves.min(one.max(other)));
            }
        }
        (enters < leaves).then_some([enters, leaves])
    }

    /// On the ground.
    pub fn flattened(self) -> Self {
        Self { low: Position { z: 0.0, ..self.low }, high: Position { z: 0.0, ..self.high } }
    }

    pub fn random_point(self, random: &mut Random) -> Position {
        let size = self.size().axes();
        self.low + Position::from_axes(|axis| size[axis] * random.fraction())
    }
}

impl TryFrom<Vec<Position>> for Area {
    type Error = &'static str;

    fn try_from(corners: Vec<Position>) -> Result<Self, Self::Error> {
        match corners[..] {
            [one, other] => Ok(Self::at(one).including(other)),
            _ => Err("an area is two opposite corners, such as [[0, 0], [100, 50]]"),
        }
    }
}
