//! Antennas: a pattern, a peak gain, and where it points.

use libm::{atan2, cos, log10};
use serde::Deserialize;

use super::Position;
use super::keys::{Model, optional, read_model, require};
use crate::engine::settings::{Problem, Section, Value};
use crate::engine::units::{Dbi, Decibels, Degrees};

/// The element of TR 38.901, table 7.3-1.
const ELEMENT_BEAMWIDTH: f64 = 65.0;
const ELEMENT_FLOOR_DB: f64 = 30.0;
const ELEMENT_GAIN_DBI: f64 = 8.0;

const MODELS: &[Model<Pattern>] = &[
    ("isotropic", |_| Ok(Pattern::Isotropic)),
    ("cosine", |section| {
        let exponent = |width: f64| match width {
            360.0 => 0.0,
            _ => -3.0 / log10(cos(width.to_radians() / 4.0)),
        };
        Ok(Pattern::Cosine {
            across: exponent(beamwidth(section, "beamwidth", 120.0)?),
            upward: exponent(beamwidth(section, "vertical_beamwidth", 360.0)?),
        })
    }),
    ("parabolic", |section| {
        Ok(Pattern::Parabolic {
            beamwidth: beamwidth(section, "beamwidth", 60.0)?,
            floor_db: optional(section, "max_attenuation")?.unwrap_or(Decibels(20.0)).0,
        })
    }),
    ("3gpp", |_| Ok(Pattern::Element)),
];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Pattern {
    #[default]
    Isotropic,
    /// In dB for each decade of the cosine of half the angle.
    Cosine {
        across: f64,
        upward: f64,
    },
    Parabolic {
        beamwidth: f64,
        floor_db: f64,
    },
    Element,
}

/// The default is isotropic.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Antenna {
    pattern: Pattern,
    pub peak_dbi: f64,
    /// Its own axes: along the boresight, to the left of it, and above it.
    axes: [Position; 3],
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Orientation {
    azimuth: Degrees,
    /// Downwards.
    tilt: Degrees,
}

fn beamwidth(section: &mut Section<'_>, key: &'static str, default: f64) -> Result<f64, Problem> {
    let Degrees(width) = optional(section, key)?.unwrap_or(Degrees(default));
    require(width >= 0.1, section, key, "is from 0.1 to 360 degrees")?;
    Ok(width)
}

impl Antenna {
    pub fn read(value: &Value) -> Result<Self, Problem> {
        read_model(value, "antenna model", MODELS, Some("isotropic"), |read, section| {
            let pattern = read(section)?;
            let Orientation { azimuth, tilt } = match pattern {
                Pattern::Isotropic => Orientation::default(),
                _ => section.read()?,
            };
            require(tilt.0.abs() <= 90.0, section, "tilt", "is from -90 to 90 degrees")?;
            let is_flat = matches!(pattern, Pattern::Parabolic { .. });
            let rule = "does not apply: a parabolic pattern is the same at every elevation";
            require(!is_flat || tilt.0 == 0.0, section, "tilt", rule)?;
            let usual = if pattern == Pattern::Element { ELEMENT_GAIN_DBI } else { 0.0 };
            let heading = |azimuth: f64, elevation: f64| {
                Position::heading(azimuth.to_radians(), elevation.to_radians())
            };
            Ok(Self {
                pattern,
                peak_dbi: optional(section, "gain")?.unwrap_or(Dbi(usual)).0,
                axes: [
                    heading(azimuth.0, -tilt.0),
                    heading(azimuth.0 + 90.0, 0.0),
                    heading(azimuth.0, 90.0 - tilt.0),
                ],
            })
        })
    }

    /// `None` if it is the same all round.
    pub fn boresight(&self) -> Option<Position> {
        (self.pattern != Pattern::Isotropic).then_some(self.axes[0])
    }

    /// Towards what is `offset` away. What stands in the same place gets the peak.
    #[inline]
    pub fn gain_dbi(&self, offset: Position) -> f64 {
        let angles = || {
            let [ahead, left, up] = self.axes.map(|axis| axis.dot(offset));
            let across = libm::hypot(ahead, left);
            // Straight up or down there is no azimuth, and rounding must not pick the back.
            (if across > 1e-9 * up.abs() { atan2(left, ahead) } else { 0.0 }, atan2(up, across))
        };
        let parabola = |angle: f64, width: f64| 12.0 * (angle.to_degrees() / width).powi(2);
        let attenuation = match self.pattern {
            Pattern::Isotropic => 0.0,
            _ if offset == Position::ORIGIN => 0.0,
            Pattern::Cosine { across, upward } => {
                let (azimuth, elevation) = angles();
                -across * log10(cos(azimuth / 2.0)) - upward * log10(cos(elevation / 2.0))
            }
            Pattern::Parabolic { beamwidth, floor_db } => {
                parabola(angles().0, beamwidth).min(floor_db)
            }
            Pattern::Element => {
                let (azimuth, elevation) = angles();
                (parabola(azimuth, ELEMENT_BEAMWIDTH) + parabola(elevation, ELEMENT_BEAMWIDTH))
                    .min(ELEMENT_FLOOR_DB)
            }
        };
        self.peak_dbi - attenuation
    }
}
