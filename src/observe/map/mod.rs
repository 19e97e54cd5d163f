//! A picture of a scenario from above: signal or expected rate, with nodes, paths and walls.

mod coverage;
mod draw;
mod paths;
mod picture;

use std::collections::BTreeSet;

use crate::engine::settings::suggest;
use crate::engine::{NetworkId, NodeId, Span, Time};
use crate::radio::{Area, Position, Space};
use crate::scenario::{Change, Plan};
use coverage::Coverage;
pub(crate) use coverage::Quantity;
pub(crate) use picture::Picture;

/// How far paths are drawn if nothing says how long the movement lasts.
const USUAL_LENGTH: Span = Span::seconds(60);
/// In metres. So far round a transmitter is in view, unless the area is given.
const LEAST_MARGIN: f64 = 10.0;

/// What to show. Whatever is absent follows from the scenario.
#[derive(Debug)]
pub(crate) struct MapRequest {
    pub title: String,
    pub quantity: Quantity,
    pub network: Option<String>,
    pub from: Option<String>,
    pub at: Span,
    pub height: Option<f64>,
    pub area: Option<Area>,
}

#[derive(Clone, Copy, PartialEq)]
enum Marker {
    Transmitter,
    Station,
    Interferer,
}

struct Mark<'a> {
    name: &'a str,
    marker: Marker,
    position: Position,
    boresight: Option<Position>,
}

pub(crate) fn draw_map(plan: &Plan, request: &MapRequest) -> Result<Picture, String> {
    let networks = chosen_networks(plan, request.network.as_deref())?;
    let latest = plan.duration.unwrap_or_default().max(Span::seconds(86_400));
    if request.at > latest {
        return Err(format!("`--at` is at most a day, or the scenario's duration: {latest}"));
    }
    let now = Time::after_start(request.at);
    let mut space = Space::new(&plan.layout);
    for (_, nodes, position) in moves(plan).take_while(|(time, ..)| *time <= now) {
        nodes.iter().for_each(|&node| space.place(node, position));
    }
    let coverage = Coverage::new(plan, &networks, request.from.as_deref(), &space, now)?;
    let (nodes, marks) = marks(plan, &networks, &coverage, &space, now);

    let lengths = nodes.iter().flat_map(|&node| [Some(node), plan.layout.bodies[node].leader]);
    let lengths = lengths.filter_map(|node| plan.layout.bodies[node?].movement.as_ref());
    let longest = lengths.map(|movement| movement.length().unwrap_or(USUAL_LENGTH)).max();
    let until = plan.duration.or(longest).unwrap_or_default().max(request.at);
    let paths = paths::trace(plan, &nodes, Time::after_start(until));

    let area = request.area.unwrap_or_else(|| {
        let walls = plan.layout.buildings.iter().flat_map(|own| [own.bounds.low, own.bounds.high]);
        let points = marks.iter().map(|mark| mark.position).chain(walls);
        surroundings(points.chain(paths.lines.iter().flatten().copied()))
    });
    let height = request.height.unwrap_or_else(|| usual_height(&marks));
    Ok(draw::map(plan, request, &draw::Content { coverage, marks, paths, area, height }))
}

fn moves(plan: &Plan) -> impl Iterator<Item = (Time, &[NodeId], Position)> {
    plan.changes.iter().filter_map(|(time, change)| match change {
        Change::Move(nodes, position) => Some((*time, &nodes[..], *position)),
        _ => None,
    })
}

fn chosen_networks(plan: &Plan, wanted: Option<&str>) -> Result<Vec<NetworkId>, String> {
    let name_of = |id: NetworkId| plan.topology.networks[id].name.as_str();
    let mut radio: Vec<NetworkId> =
        plan.models.ids().filter(|&id| !plan.models[id].transmitters().is_empty()).collect();
    let names: Vec<&str> = radio.iter().copied().map(name_of).collect();
    radio.retain(|&id| wanted.is_none_or(|name| name == name_of(id)));
    match wanted {
        _ if !radio.is_empty() => Ok(radio),
        Some(name) => {
            Err(format!("no radio network is called `{name}`; {}", suggest(name, &names)))
        }
        None => Err("the scenario has no radio network to draw".to_owned()),
    }
}

/// The nodes with a radio on the networks, and a mark for each that is present.
fn marks<'a>(
    plan: &'a Plan,
    networks: &[NetworkId],
    coverage: &Coverage<'_>,
    space: &Space,
    now: Time,
) -> (Vec<NodeId>, Vec<Mark<'a>>) {
    let radios = networks.iter().flat_map(|&network| {
        let members = plan.members(network).into_iter().zip(plan.models[network].rigs());
        members.map(|(member, rig)| match coverage.is_from(member.node) {
            true => (member.node, rig, Marker::Transmitter),
            false => (member.node, rig, Marker::Station),
        })
    });
    let interferers =
        plan.layout.interferers.iter().map(|own| (own.node, &own.rig, Marker::Interferer));
    let (mut nodes, mut marks) = (BTreeSet::new(), Vec::new());
    for (node, rig, marker) in radios.chain(interferers) {
        let (is_new, boresight) = (nodes.insert(node), rig.antenna.boresight());
        if let Some(position) = space.position(node, now).filter(|_| is_new || boresight.is_some())
        {
            marks.push(Mark { name: &plan.layout.bodies[node].name, marker, position, boresight });
        }
    }
    (nodes.into_iter().collect(), marks)
}

/// The median of the stations, or of all if there are none.
fn usual_height(marks: &[Mark<'_>]) -> f64 {
    let has_stations = marks.iter().any(|mark| mark.marker == Marker::Station);
    let counted = marks.iter().filter(|mark| !has_stations || mark.marker == Marker::Station);
    let mut heights: Vec<f64> = counted.map(|mark| mark.position.z).collect();
    heights.sort_by(f64::total_cmp);
    heights.get(heights.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
}

/// All the points with a margin, and neither side more than twice the other.
fn surroundings(mut points: impl Iterator<Item = Position>) -> Area {
    let first = Area::at(points.next().unwrap_or_default());
    let tight = points.fold(first, Area::including);
    let Position { x: width, y: depth, .. } = tight.size();
    let longer = width.max(depth);
    let margin = (0.15 * longer).max(LEAST_MARGIN);
    let grown =
        |side: f64| margin + ((longer + 2.0 * margin) / 2.0 - side - 2.0 * margin).max(0.0) / 2.0;
    let growth = Position::new(grown(width), grown(depth), 0.0);
    Area { low: tight.low - growth, high: tight.high + growth }
}
