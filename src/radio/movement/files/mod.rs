//! Movement from a file of ns-2, BonnMotion or SUMO. Its content tells which.

mod bonnmotion;
mod fcd;
mod input;
mod ns2;
mod recording;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Deserialize;

use super::library::Scripts;
use super::script::Script;
use super::{Course, Group};
use crate::engine::settings::{Data, Problem, Section, scalar_text, suggest};
use crate::engine::{Span, Time};
use crate::radio::Position;
use crate::radio::keys::{optional, require};
use crate::radio::position::FARTHEST;
use input::{Flaw, Input};
pub(super) use recording::{Player, Recording};

/// Of a file of ns-2 or BonnMotion.
const MOST_NODES: usize = 1_000_000;

/// Each node's id and waypoints, in the order in which a group takes them.
type Routes = Vec<(String, Vec<(Time, Position)>)>;

#[derive(Deserialize)]
struct Keys {
    file: String,
    #[serde(default)]
    offset: Position,
}

/// Which of a file's nodes the scenario wants.
struct Cast<'a> {
    /// In the order of the group; `None` takes them as they come.
    ids: Option<Vec<String>>,
    count: usize,
    file: &'a str,
}

pub(super) fn read(
    section: &mut Section<'_>,
    group: &mut Group<'_, '_>,
) -> Result<Vec<Course>, Problem> {
    let Keys { file, offset } = section.read()?;
    if group.starts.iter().any(Option::is_some) {
        return Err(section
            .problem("file", "the file says where these nodes are")
            .help("leave out `position` and `placement`; `offset` shifts the whole file"));
    }
    let cast = Cast::read(section, group.starts.len(), &file)?;
    let origin = section.origin_of("file");
    let input =
        Input::open(group.library.files, file.as_ref()).map_err(|problem| problem.at(origin))?;
    let placed = |flaw: Flaw| input.problem(flaw).at(origin);
    let scripts = match input.first_character().map_err(placed)? {
        b'<' => {
            let frame = fcd::Frame::read(section, offset)?;
            let skip = Time::after_start(optional(section, "skip")?.unwrap_or_default());
            let survey = recording::Survey::of(&input, frame).map_err(placed)?;
            let recording = Arc::new(survey.cast(input, &cast, skip, section, group)?);
            let vehicle = |seat| Course::Vehicle { recording: Arc::clone(&recording), seat };
            return Ok((0..cast.count).map(vehicle).collect());
        }
        b'0'..=b'9' | b'.' | b'-' => {
            let dimensions = optional(section, "dimensions")?;
            let holds = matches!(dimensions, None | Some(2 | 3));
            require(holds, section, "dimensions", "is 2 or 3")?;
            let parse = || bonnmotion::parse(&input, dimensions).map(scripts_of).map_err(placed);
            group.library.scripts((&file, dimensions), parse)?
        }
        _ => {
            let parse = || ns2::parse(&input).map(scripts_of).map_err(placed);
            group.library.scripts((&file, None), parse)?
        }
    };
    let ids: Vec<&str> = scripts.iter().map(|(id, _)| id.as_str()).collect();
    let chosen = cast.choose(&ids, section)?;
    cast.warn_of_unused(chosen.len() - cast.count, ids.len(), group);
    let chosen = chosen[..cast.count].iter().map(|&index| &scripts[index].1);
    if offset == Position::ORIGIN {
        return Ok(chosen.cloned().map(Course::Script).collect());
    }
    group.library.count_points(chosen.clone().map(|script| script.point_count()).sum())?;
    Ok(chosen.map(|script| Course::Script(Arc::new(script.shifted(offset)))).collect())
}

fn scripts_of(routes: Routes) -> Scripts {
    routes.into_iter().map(|(id, points)| (id, Arc::new(Script::once(points)))).collect()
}

fn check_node_count(count: usize) -> Result<(), String> {
    if count > MOST_NODES { Err(format!("a file has at most {MOST_NODES} nodes")) } else { Ok(()) }
}

impl<'a> Cast<'a> {
    fn read(section: &mut Section<'_>, count: usize, file: &'a str) -> Result<Self, Problem> {
        let ids = section.value("id").map(|value| match &value.data {
            Data::List(items) => items.iter().map(scalar_text).collect(),
            _ => scalar_text(value).map(|id| vec![id]),
        });
        let ids: Option<Vec<String>> = ids.transpose()?;
        if let Some(ids) = &ids {
            let rule = format!("names one for each node, of which there are {count}");
            require(ids.len() == count, section, "id", &rule)?;
            let distinct: BTreeSet<_> = ids.iter().collect();
            require(distinct.len() == count, section, "id", "names one twice")?;
        }
        Ok(Self { ids, count, file })
    }

    /// Places in `known`: those that are named, or else all. There are at least `count`.
    fn choose(&self, known: &[&str], section: &Section<'_>) -> Result<Vec<usize>, Problem> {
        let Self { file, count, .. } = *self;
        let Some(ids) = &self.ids else {
            let message = format!("{file} has {} nodes, and {count} are to follow it", known.len());
            return (known.len() >= count)
                .then(|| (0..known.len()).collect())
                .ok_or_else(|| section.problem("file", message));
        };
        let wanted: BTreeSet<&str> = ids.iter().map(String::as_str).collect();
        let places: BTreeMap<&str, usize> =
            known.iter().copied().zip(0..).filter(|(id, _)| wanted.contains(id)).collect();
        let find = |id: &String| {
            places.get(id.as_str()).copied().ok_or_else(|| {
                section.problem("id", format!("{file} has no `{id}`")).help(suggest(id, known))
            })
        };
        ids.iter().map(find).collect()
    }

    fn warn_of_unused(&self, unused: usize, total: usize, group: &mut Group<'_, '_>) {
        if unused > 0 {
            group.warnings.push(format!(
                "{unused} of the {total} nodes in {} are left out: give {} a higher `count`, or pick with `id`",
                self.file, group.name
            ));
        }
    }
}

/// The start of a text from a file, fit for a message.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let plain = |letter: char| if letter.is_control() { '?' } else { letter };
    let more = if text.chars().nth(LONGEST).is_some() { "..." } else { "" };
    format!("`{}{more}`", text.chars().take(LONGEST).map(plain).collect::<String>())
}

fn number(text: &str, what: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    let advice =
        if text.contains(',') { ": write it with a decimal point, and no comma" } else { "" };
    number.ok_or_else(|| format!("{what} is {}, which is not a number{advice}", quoted(text)))
}

fn coordinate(text: &str, what: &str) -> Result<f64, String> {
    Some(number(text, what)?)
        .filter(|metres| metres.abs() <= FARTHEST)
        .ok_or_else(|| format!("{what} is more than 100,000 km from the origin"))
}

fn time(seconds: f64) -> Result<Time, String> {
    const LATEST: f64 = 4e9;
    match (0.0..=LATEST).contains(&seconds) {
        true => Ok(Time::after_start(Span::from_seconds_f64(seconds))),
        false => Err(format!("a time is from 0 to {LATEST} s, not {seconds:e}")),
    }
}
