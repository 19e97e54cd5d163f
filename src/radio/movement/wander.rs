//! The random models, each within an area.

use std::f64::consts::{PI, TAU};

use rand_distr::StandardNormal;
use serde::Deserialize;

use super::{Course, Group, Leg};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{Degrees, Metres, Speed};
use crate::engine::{Random, Span, Time};
use crate::radio::keys::{Between, optional, require};
use crate::radio::{Area, Position};

/// A shorter leg is stretched to this, which bounds the work for a simulated second.
const SHORTEST_LEG: Span = Span::millis(1);
/// In metres a second. A speed that is drawn lower is raised to it.
const SLOWEST: f64 = 0.01;
/// A walking pace, in metres a second.
const USUAL_SPEED: Between = Between { least: 0.5, most: 1.5 };

#[derive(Clone, Copy, Debug)]
pub(super) struct Wander {
    rule: Rule,
    area: Area,
    speed: Between,
    /// `None`: anywhere in the area.
    start: Option<Position>,
}

/// Pauses are in seconds.
#[derive(Clone, Copy, Debug)]
enum Rule {
    TimedWalk(Span),
    MeasuredWalk(Metres),
    Direction { pause: Between },
    Waypoint { pause: Between, is_steady: bool },
    GaussMarkov(GaussMarkov),
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
struct GaussMarkov {
    /// From 0, no memory, to 1, a straight line.
    alpha: f64,
    interval: Span,
    speed_sigma: Speed,
    direction_sigma: Degrees,
    pitch_sigma: Degrees,
}

impl Default for GaussMarkov {
    fn default() -> Self {
        Self {
            alpha: 0.85,
            interval: Span::seconds(1),
            speed_sigma: Speed(0.2),
            direction_sigma: Degrees(30.0),
            pitch_sigma: Degrees(0.0),
        }
    }
}

type Read = Result<Vec<Course>, Problem>;

fn read(rule: Rule, section: &mut Section<'_>, group: &Group<'_, '_>) -> Read {
    #[derive(Deserialize)]
    struct Keys {
        area: Area,
    }
    let Keys { area } = section.read()?;
    let is_roomy = area.size().x >= 0.01 && area.size().y >= 0.01;
    require(is_roomy, section, "area", "needs a width and a depth of 1 cm or more")?;
    let speed = Between::read(section, "speed", |Speed(speed)| speed)?.unwrap_or(USUAL_SPEED);
    require(speed.most >= SLOWEST, section, "speed", "must reach 0.01 m/s")?;
    let course = |&start: &Option<Position>| {
        let mut area = area;
        if let Some(start) = start {
            // An area without heights is a plan, in which a node keeps its own.
            if (area.low.z, area.high.z) == (0.0, 0.0) {
                (area.low.z, area.high.z) = (start.z, start.z);
            }
            let rule = format!("does not hold the start at {start}");
            require(area.contains(start), section, "area", &rule)?;
        }
        Ok(Course::Wander(Wander { rule, area, speed, start }))
    };
    group.starts.iter().map(course).collect()
}

fn read_pause(section: &mut Section<'_>) -> Result<Between, Problem> {
    Ok(Between::read(section, "pause", Span::as_seconds_f64)?.unwrap_or_default())
}

pub(super) fn read_walk(section: &mut Section<'_>, group: &mut Group<'_, '_>) -> Read {
    let rule = match (optional(section, "interval")?, optional(section, "distance")?) {
        (Some(_), Some(_)) => {
            return Err(section.problem("distance", "a walk turns by `interval` or by `distance`"));
        }
        (None, Some(distance)) => Rule::MeasuredWalk(distance),
        (interval, None) => {
            let interval = interval.unwrap_or(Span::seconds(1));
            require(interval >= SHORTEST_LEG, section, "interval", "is at least 1 ms")?;
            Rule::TimedWalk(interval)
        }
    };
    read(rule, section, group)
}

pub(super) fn read_direction(section: &mut Section<'_>, group: &mut Group<'_, '_>) -> Read {
    read(Rule::Direction { pause: read_pause(section)? }, section, group)
}

pub(super) fn read_waypoint(section: &mut Section<'_>, group: &mut Group<'_, '_>) -> Read {
    let is_steady = optional(section, "steady_state")?.unwrap_or(false);
    let is_placed = group.starts.iter().any(Option::is_some);
    let rule = "draws where nodes start: leave out `position` and `placement`";
    require(!(is_steady && is_placed), section, "steady_state", rule)?;
    let speed = Between::read(section, "speed", |Speed(speed)| speed)?.unwrap_or(USUAL_SPEED);
    let rule = "must be 0.01 m/s or more throughout, or there is no steady state";
    require(!is_steady || speed.least >= SLOWEST, section, "speed", rule)?;
    read(Rule::Waypoint { pause: read_pause(section)?, is_steady }, section, group)
}

pub(super) fn read_gauss_markov(section: &mut Section<'_>, group: &mut Group<'_, '_>) -> Read {
    let keys: GaussMarkov = section.read()?;
    require((0.0..=1.0).contains(&keys.alpha), section, "alpha", "is from 0 to 1")?;
    require(keys.interval >= SHORTEST_LEG, section, "interval", "is at least 1 ms")?;
    let has_height = optional(section, "area")?.is_none_or(|area: Area| area.size().z > 0.0);
    let holds = has_height || keys.pitch_sigma.0 == 0.0;
    require(holds, section, "pitch_sigma", "needs an area with heights")?;
    read(Rule::GaussMarkov(keys), section, group)
}

impl Wander {
    pub fn describe(&self) -> &'static str {
        match self.rule {
            Rule::TimedWalk(_) | Rule::MeasuredWalk(_) => "random walk",
            Rule::Direction { .. } => "random direction",
            Rule::Waypoint { .. } => "random waypoint",
            Rule::GaussMarkov(_) => "Gauss-Markov",
        }
    }
}

/// Speed, azimuth and elevation.
type Bearing = [f64; 3];

pub(super) struct Wanderer {
    model: Wander,
    random: Random,
    leg: Leg,
    /// Where the leg ends.
    position: Position,
    /// Of a walk: how it goes, how it goes on average, and how long until it turns.
    bearing: Bearing,
    mean: Bearing,
    left: Span,
    must_pause: bool,
}

impl Wanderer {
    pub fn new(model: Wander, mut random: Random) -> Self {
        let position = model.start.unwrap_or_else(|| model.area.random_point(&mut random));
        let mean = [model.speed.at(random.fraction()), TAU * random.fraction(), 0.0];
        let leg = Leg::resting(Some(position), Time::ZERO);
        let (left, must_pause) = (Span::ZERO, false);
        let mut wanderer =
            Self { model, random, leg, position, bearing: mean, mean, left, must_pause };
        if let Rule::Waypoint { pause, is_steady: true } = model.rule {
            wanderer.start_steady(pause);
        }
        wanderer
    }

    pub fn leg(&mut self, time: Time) -> Leg {
        while self.leg.until <= time {
            self.step();
        }
        self.leg
    }

    /// A random moment of a long run falls in a trip and its pause with a chance in proportion to
    /// their length, and evenly within them.
    fn start_steady(&mut self, pause: Between) {
        let Wander { area, speed, .. } = self.model;
        let longest = area.size().length() / speed.least + pause.most;
        loop {
            let [from, to] = [(); 2].map(|()| area.random_point(&mut self.random));
            let travel = from.distance_to(to) / self.draw_speed();
            let rest = pause.at(self.random.fraction());
            let moment = longest * self.random.fraction();
            if moment < travel {
                (self.position, self.must_pause) = (from + (to - from) * (moment / travel), true);
                return self.go(to, travel - moment);
            } else if moment < travel + rest {
                self.position = to;
                return self.go(to, travel + rest - moment);
            }
        }
    }

    fn draw_speed(&mut self) -> f64 {
        self.model.speed.at(self.random.fraction()).max(SLOWEST)
    }

    fn go(&mut self, to: Position, seconds: f64) {
        let (start, to) = (self.leg.until, self.model.area.nearest_to(to));
        let until = start + Span::from_seconds_f64(seconds).max(SHORTEST_LEG);
        self.leg = Leg::between((start, self.position), (until, to));
        self.position = to;
    }

    /// The seconds until it meets the edge at this velocity, and the axis across that edge.
    fn next_edge(&self, velocity: Position) -> (f64, usize) {
        let Area { low, high } = self.model.area;
        let [low, high] = [low, high].map(|corner| (corner - self.position).axes());
        let seconds = |(axis, speed): (usize, f64)| match speed {
            0.0 => (f64::INFINITY, axis),
            _ => (if speed > 0.0 { high[axis] } else { low[axis] } / speed, axis),
        };
        let edges = velocity.axes().into_iter().enumerate().map(seconds);
        edges.fold((f64::INFINITY, 0), |best, edge| if edge.0 < best.0 { edge } else { best })
    }

    fn step(&mut self) {
        match self.model.rule {
            Rule::Direction { pause } | Rule::Waypoint { pause, .. }
                if self.must_pause && pause.most > 0.0 =>
            {
                let seconds = pause.at(self.random.fraction());
                self.must_pause = false;
                self.go(self.position, seconds);
            }
            Rule::Waypoint { .. } => {
                let to = self.model.area.random_point(&mut self.random);
                let seconds = self.position.distance_to(to) / self.draw_speed();
                self.must_pause = true;
                self.go(to, seconds);
            }
            Rule::Direction { .. } => loop {
                let heading = Position::heading(TAU * self.random.fraction(), 0.0);
                // At an edge, only the directions that lead inwards count.
                if let (metres @ 1e-4.., _) = self.next_edge(heading) {
                    let seconds = metres / self.draw_speed();
                    self.must_pause = true;
                    return self.go(self.position + heading * metres, seconds);
                }
            },
            _ => self.walk(),
        }
    }

    fn turn(&mut self) {
        if let Rule::GaussMarkov(keys) = self.model.rule {
            let GaussMarkov { alpha, speed_sigma, direction_sigma, pitch_sigma, .. } = keys;
            let sigmas =
                [speed_sigma.0, direction_sigma.0.to_radians(), pitch_sigma.0.to_radians()];
            for ((value, mean), sigma) in self.bearing.iter_mut().zip(self.mean).zip(sigmas) {
                let noise = sigma * self.random.sample(StandardNormal);
                *value = mean + alpha * (*value - mean) + (1.0 - alpha * alpha).sqrt() * noise;
            }
            self.left = keys.interval;
            return;
        }
        self.bearing = [self.draw_speed(), TAU * self.random.fraction(), 0.0];
        self.left = match self.model.rule {
            Rule::MeasuredWalk(Metres(metres)) => Span::from_seconds_f64(metres / self.bearing[0]),
            Rule::TimedWalk(interval) => interval,
            _ => unreachable!("the other models do not walk"),
        };
    }

    /// Goes on until it is time to turn, or to rebound from an edge.
    fn walk(&mut self) {
        if self.left == Span::ZERO {
            self.turn();
        }
        let [speed, azimuth, elevation] = self.bearing;
        let velocity = Position::heading(azimuth, elevation) * speed.max(0.0);
        let (to_edge, axis) = self.next_edge(velocity);
        let seconds = self.left.as_seconds_f64().min(to_edge);
        self.go(self.position + velocity * seconds, seconds);
        self.left = self.left - (self.leg.until - self.leg.start);
        if seconds == to_edge {
            let (angle, mirror) = [(1, PI), (1, 0.0), (2, 0.0)][axis];
            self.bearing[angle] = mirror - self.bearing[angle];
            self.mean[angle] = mirror - self.mean[angle];
        }
    }
}
