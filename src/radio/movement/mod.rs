//! `movement`: every model comes down to straight legs, which are worked out when they are needed.

mod files;
mod library;
mod script;
mod tracks;
mod wander;

use std::sync::Arc;

use super::Position;
use super::keys::{optional, read_model};
use crate::engine::Span;
use crate::engine::settings::{Problem, Section, Value};
use files::Recording;
pub(crate) use library::Library;
use script::Script;
pub(super) use tracks::{Leg, Tracks};
use wander::Wander;

/// In metres a second, and in metres a second squared.
const FASTEST: f64 = 1e4;

/// Gives a course for each member.
type Reader = fn(&mut Section<'_>, &mut Group<'_, '_>) -> Result<Vec<Course>, Problem>;

const MODELS: &[(&str, Reader)] = &[
    ("constant-velocity", |section, group| {
        read_drift(vector(section, "velocity")?, Position::ORIGIN, group)
    }),
    ("constant-acceleration", |section, group| {
        let acceleration = vector(section, "acceleration")?;
        let velocity = match section.value("velocity") {
            Some(_) => vector(section, "velocity")?,
            None => Position::ORIGIN,
        };
        read_drift(velocity, acceleration, group)
    }),
    ("waypoints", script::read),
    ("random-walk", wander::read_walk),
    ("random-direction", wander::read_direction),
    ("random-waypoint", wander::read_waypoint),
    ("gauss-markov", wander::read_gauss_markov),
    ("file", files::read),
];

/// The nodes that one `movement` is for.
pub(super) struct Group<'a, 'files> {
    pub name: &'a str,
    /// By member; `None` where the scenario does not say.
    pub starts: &'a [Option<Position>],
    pub library: &'a mut Library<'files>,
    pub warnings: &'a mut Vec<String>,
}

#[derive(Debug)]
pub(crate) struct Movement {
    course: Course,
    /// The node waits for so long at its first position.
    delay: Span,
    /// How far into its course it is at that position.
    skip: Span,
}

#[derive(Clone, Debug)]
enum Course {
    Drift { from: Position, velocity: Position, acceleration: Position },
    Script(Arc<Script>),
    Wander(Wander),
    Vehicle { recording: Arc<Recording>, seat: usize },
}

fn vector(section: &mut Section<'_>, key: &'static str) -> Result<Position, Problem> {
    let axes: Vec<f64> = optional(section, key)?.unwrap_or_default();
    let vector = Position::try_from(axes).ok().filter(|vector| vector.length() <= FASTEST);
    vector.ok_or_else(|| {
        let rule = "is [x, y] or [x, y, z] in metres and seconds, and at most 10,000 long";
        section.problem(key, format!("`{key}` {rule}"))
    })
}

fn read_drift(
    velocity: Position,
    acceleration: Position,
    group: &Group<'_, '_>,
) -> Result<Vec<Course>, Problem> {
    let course =
        |from: &Option<_>| Course::Drift { from: from.unwrap_or_default(), velocity, acceleration };
    Ok(group.starts.iter().map(course).collect())
}

impl Movement {
    pub(super) fn failure(&self) -> Option<&str> {
        match &self.course {
            Course::Vehicle { recording, .. } => recording.failure.get().map(String::as_str),
            _ => None,
        }
    }

    /// One for each member.
    pub(super) fn read(value: &Value, group: &mut Group<'_, '_>) -> Result<Vec<Self>, Problem> {
        let implied = [("file", "file"), ("path", "waypoints"), ("points", "waypoints")]
            .into_iter()
            .find_map(|(key, model)| value.get(key).map(|_| model));
        read_model(value, "movement model", MODELS, implied, |read, section| {
            let courses = read(section, group)?;
            let delay = optional(section, "start")?.unwrap_or_default();
            let skip = if section.has("file") { optional(section, "skip")? } else { None };
            let movement = |course| Self { course, delay, skip: skip.unwrap_or_default() };
            Ok(courses.into_iter().map(movement).collect())
        })
    }

    /// When it has come to rest or gone round once, if it ever does.
    pub fn length(&self) -> Option<Span> {
        let end = match &self.course {
            Course::Script(script) => script.end(),
            Course::Vehicle { recording, .. } => recording.end,
            _ => return None,
        };
        Some(end.since_start() - self.skip + self.delay)
    }

    /// A few words for people.
    pub fn describe(&self) -> &'static str {
        match &self.course {
            Course::Drift { acceleration: Position::ORIGIN, .. } => "constant velocity",
            Course::Drift { .. } => "constant acceleration",
            Course::Script(_) => "waypoints",
            Course::Wander(wander) => wander.describe(),
            Course::Vehicle { .. } => "recorded vehicles",
        }
    }
}
