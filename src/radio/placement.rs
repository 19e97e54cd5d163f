//! `placement`: where the members of a group start.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::keys::{optional, parse, read_model, require};
use super::{Area, Building, Position};
use crate::engine::Random;
use crate::engine::settings::{Data, Problem, Section, Value, suggest};
use crate::engine::units::Metres;

/// How far above its floor a node is put in a building, as a share of the floor's height.
const ABOVE_FLOOR: f64 = 0.5;

type Reader = fn(&mut Section<'_>, &mut Members<'_>) -> Result<Vec<Position>, Problem>;

const MODELS: &[(&str, Reader)] = &[
    ("list", |section, members| match section.value("positions") {
        Some(list) => read_list(list, members),
        None => Err(section.problem("positions", "the key `positions` is missing")),
    }),
    ("grid", read_grid),
    ("disc", read_disc),
    ("box", read_box),
    ("building", read_building),
];

pub(super) struct Members<'a> {
    /// One for each.
    pub streams: Vec<Random>,
    pub buildings: &'a [Building],
}

/// Relative to the group's `position`.
pub(super) fn read(value: &Value, members: &mut Members<'_>) -> Result<Vec<Position>, Problem> {
    match value.data {
        Data::List(_) => read_list(value, members),
        _ => read_model(value, "placement", MODELS, None, |read, section| read(section, members)),
    }
}

fn read_list(list: &Value, members: &Members<'_>) -> Result<Vec<Position>, Problem> {
    let positions: Vec<Position> = parse(list)?;
    let (found, count) = (positions.len(), members.streams.len());
    if found != count {
        let message = format!("{count} nodes need as many positions, not {found}");
        return Err(Problem::new(message).at(list.origin));
    }
    Ok(positions)
}

/// Row by row.
fn read_grid(
    section: &mut Section<'_>,
    members: &mut Members<'_>,
) -> Result<Vec<Position>, Problem> {
    let count = members.streams.len();
    let steps: Vec<Metres> = match section.value("spacing") {
        Some(list) if matches!(list.data, Data::List(_)) => parse(list)?,
        Some(one) => vec![parse(one)?; 2],
        None => Vec::new(),
    };
    require(steps.len() == 2, section, "spacing", "is needed: a length, or [along x, along y]")?;
    let square = count.saturating_sub(1).isqrt() + 1;
    let columns = optional(section, "columns")?.unwrap_or(square);
    require(columns > 0, section, "columns", "is at least 1")?;
    let place = |index: usize| {
        let (column, row) = ((index % columns) as f64, (index / columns) as f64);
        Position::new(column * steps[0].0, row * steps[1].0, 0.0)
    };
    Ok((0..count).map(place).collect())
}

/// Evenly over the area.
fn read_disc(
    section: &mut Section<'_>,
    members: &mut Members<'_>,
) -> Result<Vec<Position>, Problem> {
    #[derive(Deserialize)]
    struct Keys {
        radius: Metres,
        min_radius: Option<Metres>,
    }
    let Keys { radius: Metres(outer), min_radius } = section.read()?;
    let Metres(inner) = min_radius.unwrap_or_default();
    require(inner <= outer, section, "min_radius", "is at most `radius`")?;
    let place = |random: &mut Random| {
        let metres = (inner * inner + random.fraction() * (outer * outer - inner * inner)).sqrt();
        Position::heading(TAU * random.fraction(), 0.0) * metres
    };
    Ok(members.streams.iter_mut().map(place).collect())
}

fn read_box(
    section: &mut Section<'_>,
    members: &mut Members<'_>,
) -> Result<Vec<Position>, Problem> {
    let area: Option<Area> = optional(section, "area")?;
    let area = area.ok_or_else(|| section.problem("area", "the key `area` is missing"))?;
    Ok(members.streams.iter_mut().map(|random| area.random_point(random)).collect())
}

fn read_building(
    section: &mut Section<'_>,
    members: &mut Members<'_>,
) -> Result<Vec<Position>, Problem> {
    #[derive(Deserialize)]
    struct Keys {
        building: String,
        floor: Option<u16>,
    }
    let Keys { building: name, floor } = section.read()?;
    let Some(building) = members.buildings.iter().find(|building| building.name == name) else {
        let names: Vec<&str> = members.buildings.iter().map(|own| own.name.as_str()).collect();
        let problem = section.problem("building", format!("there is no building called `{name}`"));
        return Err(problem.help(suggest(&name, &names)));
    };
    let (bounds, floors) = (building.bounds, building.divisions[2]);
    let rule = format!("is from 0, the ground floor, to {}", floors - 1);
    require(floor.is_none_or(|floor| floor < floors), section, "floor", &rule)?;
    let place = |random: &mut Random| {
        let floor = floor.map_or_else(|| random.up_to(u64::from(floors) - 1) as f64, f64::from);
        let z = bounds.low.z + (floor + ABOVE_FLOOR) * bounds.size().z / f64::from(floors);
        Position { z, ..bounds.random_point(random) }
    };
    Ok(members.streams.iter_mut().map(place).collect())
}
