//! Waypoints: where a node is at given times, and straight lines between.

use std::sync::Arc;

use serde::Deserialize;

use super::{Course, Group, Leg};
use crate::engine::settings::{Data, Problem, Section, Value};
use crate::engine::units::Speed;
use crate::engine::{Span, Time};
use crate::radio::Position;
use crate::radio::keys::{optional, parse, require};

/// Of all the scripts of one group, or of one file.
pub(super) const MOST_POINTS: usize = 5_000_000;

#[derive(Debug)]
pub(super) struct Script {
    /// In order of time, and not empty. Two with one time are a jump.
    points: Vec<(Time, Position)>,
    repeats: bool,
}

#[derive(Deserialize)]
struct Point {
    at: Span,
    position: Position,
}

impl Script {
    pub fn once(points: Vec<(Time, Position)>) -> Self {
        Self { points, repeats: false }
    }

    pub fn point_count(&self) -> usize {
        self.points.len()
    }

    pub fn shifted(&self, offset: Position) -> Self {
        let points = self.points.iter().map(|&(time, position)| (time, position + offset));
        Self { points: points.collect(), repeats: self.repeats }
    }

    pub fn end(&self) -> Time {
        self.points[self.points.len() - 1].0
    }

    pub fn leg(&self, time: Time) -> Leg {
        let (nanos, period) = (time.since_start().as_nanos(), self.end().since_start().as_nanos());
        let laps = Span::nanos(if self.repeats { nanos - nanos % period } else { 0 });
        let next = self.points.partition_point(|&(at, _)| at + laps <= time);
        let point = |index: usize| self.points.get(index).map(|&(at, place)| (at + laps, place));
        match (next.checked_sub(1).and_then(point), point(next)) {
            (Some(from), Some(to)) => Leg::between(from, to),
            (None, Some((until, first))) => Leg::resting(Some(first), until),
            (last, None) => Leg::resting(last.map(|(_, place)| place), Time::NEVER),
        }
    }
}

pub(super) fn read(
    section: &mut Section<'_>,
    group: &mut Group<'_, '_>,
) -> Result<Vec<Course>, Problem> {
    let repeats = optional(section, "repeat")?.unwrap_or(false);
    let key = if section.has("points") { "points" } else { "path" };
    let items = match section.value(key).map(|list| &list.data) {
        Some(Data::List(items)) if !items.is_empty() => items,
        _ => {
            return Err(section.problem(key, "waypoints need a list, `path` or `points`").help(
                "write `path = [[0, 0], [9, 0]]` with a `speed`, or `points = [{ at = \"5s\", position = [9, 0] }]`",
            ));
        }
    };
    let is_bounded = items.len() * group.starts.len() <= MOST_POINTS;
    require(is_bounded, section, key, "has more than 5,000,000 points for the whole group")?;
    group.library.count_points(items.len() * group.starts.len())?;
    let has_height = |item: &Value| matches!(&item.get("position").unwrap_or(item).data, Data::List(numbers) if numbers.len() > 2);
    let is_flat = !items.iter().any(has_height);
    let lifted = |point: Position, start: Option<Position>| Position {
        z: start.filter(|_| is_flat).map_or(point.z, |start| start.z),
        ..point
    };
    let scripts: Vec<_> = if key == "points" {
        let points = timed_points(items)?;
        let with_start = |start: &Option<Position>| {
            let points = points.iter().map(|&(time, point)| (time, lifted(point, *start)));
            start.map(|start| (Time::ZERO, start)).into_iter().chain(points).collect()
        };
        group.starts.iter().map(with_start).collect()
    } else {
        let Speed(speed) = optional(section, "speed")?.unwrap_or_default();
        require(speed > 0.0, section, "speed", "is needed for a path, and more than zero")?;
        let pause = optional(section, "pause")?.unwrap_or_default();
        let path: Vec<Position> = items.iter().map(parse).collect::<Result<_, _>>()?;
        let walk_from = |&start: &Option<Position>| {
            let path: Vec<Position> = path.iter().map(|&point| lifted(point, start)).collect();
            walk(start, &path, speed, pause, repeats)
        };
        group.starts.iter().map(walk_from).collect()
    };
    let course = |points| {
        let script = Script { points, repeats };
        let takes_time = !repeats || script.end() >= Time::after_start(Span::millis(1));
        require(takes_time, section, "repeat", "needs a round that takes 1 ms or more")?;
        Ok(Course::Script(Arc::new(script)))
    };
    scripts.into_iter().map(course).collect()
}

fn timed_points(items: &[Value]) -> Result<Vec<(Time, Position)>, Problem> {
    let mut points = Vec::new();
    for item in items {
        let mut section = Section::new(item)?;
        let Point { at, position } = section.read()?;
        section.finish()?;
        let at = Time::after_start(at);
        let is_in_order = points.last().is_none_or(|&(before, _)| before <= at);
        require(is_in_order, &section, "at", "is earlier than that of the point before")?;
        points.push((at, position));
    }
    Ok(points)
}

/// It pauses wherever it arrives. If it repeats, it goes back to where it began.
fn walk(
    start: Option<Position>,
    path: &[Position],
    speed: f64,
    pause: Span,
    repeats: bool,
) -> Vec<(Time, Position)> {
    let first = start.unwrap_or(path[0]);
    let (mut time, mut here, mut points) = (Time::ZERO, first, vec![(Time::ZERO, first)]);
    for &next in path.iter().chain(repeats.then_some(&first)) {
        if next != here {
            time = time + Span::from_seconds_f64(here.distance_to(next) / speed);
            points.push((time, next));
            (time, here) = (time + pause, next);
            points.extend((pause > Span::ZERO).then_some((time, next)));
        }
    }
    points
}
