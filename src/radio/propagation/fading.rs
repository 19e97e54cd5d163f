//! What chance adds: shadowing, which stays with a place, and fading, which differs by frame.

use rand_distr::{Distribution, Gamma, StandardNormal};
use serde::Deserialize;

use super::{LUCKY_SIGMAS, Loss, Path, Role};
use crate::engine::Time;
use crate::engine::settings::{Data, Problem, Section};
use crate::engine::units::{Decibels, Hertz, Metres, from_decibels};
use crate::radio::chance::{Draws, cosine_of_turns};
use crate::radio::keys::{Between, optional, parse, require};

/// Even at m = 0.5, fading gains more than this for only one frame in 15,000.
const LUCKY_FADE_DB: f64 = 12.0;
/// Odd, so that no two rays have the same Doppler shift but for its sign.
const RAYS: u32 = 61;

/// The draws for one frame at one receiver.
fn frame_draws(path: &Path<'_>, place: u32, now: Time) -> Draws {
    let ([from, to], nanos) = (path.labels, now.since_start().as_nanos());
    Draws::keyed([path.layout.seed, place.into(), path.carrier.0 as u64, from.own, to.own, nanos])
}

/// Log-normal, with Gudmundson's exponential correlation.
#[derive(Debug, Deserialize)]
#[serde(default)]
struct Shadowing {
    sigma: Decibels,
    correlation_distance: Metres,
}

impl Default for Shadowing {
    fn default() -> Self {
        Self { sigma: Decibels(6.0), correlation_distance: Metres(20.0) }
    }
}

pub(super) fn read_shadowing(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(section.read::<Shadowing>()?))
}

impl Loss for Shadowing {
    fn mean_db(&self, path: &Path<'_>, place: u32) -> f64 {
        let layer = Path::layer(place, 0);
        self.sigma.0 * path.field.normal(path.ends, self.correlation_distance.0, layer)
    }

    fn least_db(&self, _: &Path<'_>) -> f64 {
        -LUCKY_SIGMAS * self.sigma.0
    }

    fn role(&self) -> Role {
        Role::Addition
    }
}

/// Drawn for each frame: evenly within `loss`, plus a normal value.
#[derive(Debug)]
struct RandomLoss {
    loss: Between,
    sigma_db: f64,
}

pub(super) fn read_random(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    let loss = Between::read(section, "loss", |Decibels(loss)| loss)?;
    let sigma = optional(section, "sigma")?.map(|Decibels(sigma)| sigma);
    require(loss.is_some() || sigma.is_some(), section, "loss", "or `sigma` is needed")?;
    Ok(Box::new(RandomLoss { loss: loss.unwrap_or_default(), sigma_db: sigma.unwrap_or(0.0) }))
}

impl Loss for RandomLoss {
    fn mean_db(&self, _: &Path<'_>, _: u32) -> f64 {
        self.loss.at(0.5)
    }

    fn least_db(&self, _: &Path<'_>) -> f64 {
        self.loss.least - LUCKY_SIGMAS * self.sigma_db
    }

    fn fades(&self) -> bool {
        true
    }

    fn fading(&self, path: &Path<'_>, place: u32, now: Time) -> f64 {
        let mut draws = frame_draws(path, place, now);
        let normal: f64 = StandardNormal.sample(&mut draws);
        from_decibels(self.loss.at(0.5) - self.loss.at(draws.fraction()) - self.sigma_db * normal)
    }
}

/// The power has a gamma distribution, whose shape may change with the distance.
#[derive(Debug)]
struct Nakagami {
    /// One more than `distances`.
    powers: Vec<Gamma<f64>>,
    distances: Vec<Metres>,
}

pub(super) fn read_nakagami(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    let shapes: Vec<f64> = match section.value("m") {
        None => vec![1.5, 0.75, 0.75],
        Some(list) if matches!(list.data, Data::List(_)) => parse(list)?,
        Some(one) => vec![parse(one)?],
    };
    let power = |&m: &f64| Gamma::new(m, 1.0 / m).ok().filter(|_| (0.5..=1e6).contains(&m));
    let powers: Vec<_> = shapes.iter().map(power).collect::<Option<_>>().unwrap_or_default();
    require(!powers.is_empty(), section, "m", "is from 0.5 to 1,000,000")?;
    let usual = if shapes.len() == 3 { vec![Metres(80.0), Metres(200.0)] } else { Vec::new() };
    let distances = optional(section, "distances")?.unwrap_or(usual);
    let holds = distances.len() + 1 == shapes.len() && distances.is_sorted();
    require(holds, section, "distances", "says in order where each `m` gives way to the next")?;
    Ok(Box::new(Nakagami { powers, distances }))
}

impl Loss for Nakagami {
    fn least_db(&self, _: &Path<'_>) -> f64 {
        -LUCKY_FADE_DB
    }

    fn role(&self) -> Role {
        Role::Addition
    }

    fn fades(&self) -> bool {
        true
    }

    fn fading(&self, path: &Path<'_>, place: u32, now: Time) -> f64 {
        let field = self.distances.partition_point(|start| start.0 <= path.metres);
        self.powers[field].sample(&mut frame_draws(path, place, now))
    }
}

/// Rayleigh fading with Clarke's Doppler spectrum, as a sum of rays from all round each end. It is
/// the same both ways.
#[derive(Debug, Deserialize)]
struct Jakes {
    /// The greatest shift. Absent: it comes from how the two ends move.
    doppler: Option<Hertz>,
}

pub(super) fn read_jakes(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    Ok(Box::new(section.read::<Jakes>()?))
}

impl Loss for Jakes {
    fn least_db(&self, _: &Path<'_>) -> f64 {
        -LUCKY_FADE_DB
    }

    fn role(&self) -> Role {
        Role::Addition
    }

    fn fades(&self) -> bool {
        true
    }

    fn fading(&self, path: &Path<'_>, place: u32, now: Time) -> f64 {
        let first = usize::from(path.labels[0].own > path.labels[1].own);
        let [one, other] = [first, 1 - first].map(|end| path.labels[end].own);
        let mut draws =
            Draws::keyed([path.layout.seed, place.into(), path.carrier.0 as u64, one, other]);
        // In wavelengths. A fixed shift is as if one end moved along the x axis.
        let places = match self.doppler {
            Some(Hertz(shift)) => [[shift * now.since_start().as_seconds_f64(), 0.0], [0.0; 2]],
            None => [first, 1 - first]
                .map(|end| [path.ends[end].x, path.ends[end].y].map(|at| at / path.wavelength())),
        };
        let sine_of_turns = |turns: f64| cosine_of_turns(turns - 0.25);
        let along = |[x, y]: [f64; 2], angle| x * cosine_of_turns(angle) + y * sine_of_turns(angle);
        let (twists, mut real, mut imaginary) = ([draws.fraction(), draws.fraction()], 0.0, 0.0);
        for ray in 0..RAYS {
            // Evenly round both ends, but in another order round the second.
            let angle = |end: usize, step: u32| f64::from(step) / f64::from(RAYS) + twists[end];
            let turns = along(places[0], angle(0, ray))
                + along(places[1], angle(1, ray * 23))
                + draws.fraction();
            real += cosine_of_turns(turns);
            imaginary += sine_of_turns(turns);
        }
        (real * real + imaginary * imaginary) / f64::from(RAYS)
    }
}
