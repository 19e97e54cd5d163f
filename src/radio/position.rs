//! A point in space, in metres.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(crate) struct Position {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Position {
    pub fn distance_to(self, other: Position) -> f64 {
        let (x, y, z) = (self.x - other.x, self.y - other.y, self.z - other.z);
        (x * x + y * y + z * z).sqrt()
    }
}

impl TryFrom<Vec<f64>> for Position {
    type Error = &'static str;

    fn try_from(coordinates: Vec<f64>) -> Result<Self, Self::Error> {
        const FARTHEST: f64 = 1e8;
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
