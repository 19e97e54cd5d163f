//! The empirical models for towns: Okumura-Hata, COST 231, ITU-R P.1411 and Kun's.

use std::f64::consts::{PI, TAU};

use libm::log10;
use serde::Deserialize;

use super::{Loss, Path};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{Degrees, Metres};
use crate::radio::keys::{optional, require};

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename = "city size", rename_all = "lowercase")]
enum City {
    Small,
    #[default]
    Medium,
    Large,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename = "environment", rename_all = "lowercase")]
enum Environment {
    #[default]
    Urban,
    Suburban,
    Open,
}

/// Hata's formula up to 1500 MHz, and COST 231's above.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct OkumuraHata {
    environment: Environment,
    city: City,
}

#[derive(Debug)]
struct Cost231(City);

pub(super) fn read_okumura_hata(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(section.read::<OkumuraHata>()?))
}

pub(super) fn read_cost231(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(Cost231(optional(section, "city")?.unwrap_or_default())))
}

/// The terms for distance and heights, which Hata and COST 231 share.
fn hata_geometry_db(path: &Path<'_>, city: City) -> f64 {
    let ((base, mobile), log_f) = (path.heights(), log10(path.megahertz()));
    let mobile_gain = match city {
        City::Large if path.megahertz() <= 200.0 => 8.29 * log10(1.54 * mobile).powi(2) - 1.1,
        City::Large => 3.2 * log10(11.75 * mobile).powi(2) - 4.97,
        _ => (1.1 * log_f - 0.7) * mobile - (1.56 * log_f - 0.8),
    };
    (44.9 - 6.55 * log10(base)) * log10(path.far_metres() / 1e3) - 13.82 * log10(base) - mobile_gain
}

impl Loss for Cost231 {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        let centre = if self.0 == City::Large { 3.0 } else { 0.0 };
        (46.3 + 33.9 * log10(path.megahertz()) + hata_geometry_db(path, self.0) + centre).max(0.0)
    }
}

impl Loss for OkumuraHata {
    fn mean_db(&self, path: &Path<'_>, place: u32) -> f64 {
        if path.megahertz() > 1500.0 {
            return Cost231(self.city).mean_db(path, place);
        }
        let log_f = log10(path.megahertz());
        let relief = match self.environment {
            Environment::Urban => 0.0,
            Environment::Suburban => 2.0 * log10(path.megahertz() / 28.0).powi(2) + 5.4,
            Environment::Open => 4.78 * log_f * log_f - 18.33 * log_f + 40.94,
        };
        (69.55 + 26.16 * log_f + hata_geometry_db(path, self.city) - relief).max(0.0)
    }
}

#[derive(Debug)]
pub(super) struct Kun;

impl Loss for Kun {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        36.0 + 26.0 * log10(path.far_metres())
    }
}

/// P.1411 in line of sight: midway between its lower and upper bounds.
#[derive(Debug)]
pub(super) struct StreetCanyon;

impl Loss for StreetCanyon {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        let ((base, mobile), wavelength) = (path.heights(), path.wavelength());
        let at_breakpoint = 20.0 * log10(wavelength.powi(2) / (8.0 * PI * base * mobile)).abs();
        let decades = log10(path.far_metres() * wavelength / (4.0 * base * mobile));
        (at_breakpoint + 10.0 + decades * if decades <= 0.0 { 22.5 } else { 40.0 }).max(0.0)
    }
}

/// P.1411 without line of sight: free space, rows of buildings, and down into the street.
#[derive(Debug, Deserialize)]
#[serde(default)]
pub(super) struct OverRooftops {
    city: City,
    pub rooftop_height: Metres,
    street_width: Metres,
    street_angle: Degrees,
    building_extent: Metres,
    building_separation: Metres,
}

impl Default for OverRooftops {
    fn default() -> Self {
        Self {
            city: City::default(),
            rooftop_height: Metres(20.0),
            street_width: Metres(20.0),
            street_angle: Degrees(45.0),
            building_extent: Metres(80.0),
            building_separation: Metres(50.0),
        }
    }
}

pub(super) fn read_over_rooftops(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(OverRooftops::read(section)?))
}

impl OverRooftops {
    pub fn read(section: &mut Section<'_>) -> Result<Self, Problem> {
        let model: Self = section.read()?;
        let holds = (0.0..=90.0).contains(&model.street_angle.0);
        require(holds, section, "street_angle", "is from 0 to 90 degrees")?;
        Ok(model)
    }

    fn roof_to_street_db(&self, path: &Path<'_>) -> f64 {
        let orientation = match self.street_angle.0 {
            angle @ ..35.0 => -10.0 + 0.354 * angle,
            angle @ ..55.0 => 2.5 + 0.075 * (angle - 35.0),
            angle => 4.0 - 0.114 * (angle - 55.0),
        };
        // The formula is for a mobile below the roofs.
        let depth = (self.rooftop_height.0 - path.heights().1).max(0.1);
        -8.2 + 10.0 * log10(path.megahertz() / self.street_width.0)
            + 20.0 * log10(depth)
            + orientation
    }

    fn screens_db(&self, path: &Path<'_>) -> f64 {
        let (metres, megahertz, wavelength) =
            (path.far_metres(), path.megahertz(), path.wavelength());
        let (Metres(roofs), Metres(gap)) = (self.rooftop_height, self.building_separation);
        let above = path.heights().0 - roofs;
        let settled_field_metres = wavelength * (metres / above).powi(2);
        if self.building_extent.0 > settled_field_metres {
            let (shadow, k_a, k_d) = match above > 0.0 {
                true if megahertz > 2000.0 => (-18.0 * log10(1.0 + above), 71.4, 18.0),
                true => (-18.0 * log10(1.0 + above), 54.0, 18.0),
                false => {
                    let k_a = 54.0 - 0.8 * above * (metres / 500.0).min(1.0);
                    (0.0, k_a, 18.0 - 15.0 * above / roofs)
                }
            };
            let slope = if self.city == City::Large { 1.5 } else { 0.7 };
            let k_f =
                if megahertz > 2000.0 { -8.0 } else { -4.0 + slope * (megahertz / 925.0 - 1.0) };
            return shadow + k_a + k_d * log10(metres / 1e3) + k_f * log10(megahertz)
                - 9.0 * log10(gap);
        }
        let q = if above.abs() < 1.0 {
            gap / metres
        } else if above > 0.0 {
            2.35 * libm::pow(above / metres * (gap / wavelength).sqrt(), 0.9)
        } else {
            let (theta, rho) = (libm::atan(above / gap), libm::hypot(above, gap));
            gap / (TAU * metres) * (wavelength / rho).sqrt() * (1.0 / theta - 1.0 / (TAU + theta))
        };
        -10.0 * log10(q * q)
    }
}

impl Loss for OverRooftops {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        let free_space = 32.4 + 20.0 * log10(path.far_metres() / 1e3 * path.megahertz());
        free_space.max(0.0) + (self.roof_to_street_db(path) + self.screens_db(path)).max(0.0)
    }
}
