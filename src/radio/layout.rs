//! What a scenario puts in space. It does not change during a run.

use std::sync::OnceLock;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::chance::name_key;
use super::keys::parse;
use super::movement::{Group, Library, Movement};
use super::{Building, Interferer, Position, placement};
use crate::engine::settings::{Entry, Problem, Section, Value};
use crate::engine::{Arena, NodeId, Random};

/// With its building's place in the list.
type Footprint = GeomWithData<Rectangle<[f64; 2]>, usize>;

#[derive(Debug, Default)]
pub(crate) struct Layout {
    pub seed: u64,
    /// The scenario's nodes, then interferers and the points that groups follow.
    pub bodies: Arena<NodeId, Body>,
    pub buildings: Vec<Building>,
    /// Made from `buildings` when it is first needed.
    pub footprints: OnceLock<RTree<Footprint>>,
    pub interferers: Vec<Interferer>,
    /// What looks like a mistake.
    pub warnings: Vec<String>,
}

/// Whatever has a position.
#[derive(Debug)]
pub(crate) struct Body {
    pub name: String,
    pub(super) label: Label,
    pub start: Position,
    pub movement: Option<Movement>,
    /// If there is one, `start` and `movement` are relative to it. It has no leader itself.
    pub leader: Option<NodeId>,
}

/// The names of a node and of its group, as numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Label {
    pub own: u64,
    pub group: u64,
}

impl Body {
    pub fn standing(name: String, start: Position) -> Self {
        let label = Label { own: name_key(&name), group: name_key(&name) };
        Self { name, label, start, movement: None, leader: None }
    }
}

impl Layout {
    /// Marks the keys that say where a node is as known. They are read later.
    pub fn claim_keys(section: &mut Section<'_>) {
        for key in ["position", "placement", "movement", "follow"] {
            section.value(key);
        }
    }

    /// Reads `position`, `placement` and `movement` of a node or a group.
    pub fn locate(
        &mut self,
        entry: &Entry,
        members: &[NodeId],
        library: &mut Library<'_>,
    ) -> Result<(), Problem> {
        let position: Option<Position> = entry.value.get("position").map(parse).transpose()?;
        let mut starts = vec![position; members.len()];
        if let Some(value) = entry.value.get("placement") {
            let stream = |&id: &NodeId| Random::new(self.seed, &self.bodies[id].name, "placement");
            let streams = members.iter().map(stream).collect();
            let offsets = placement::read(
                value,
                &mut placement::Members { streams, buildings: &self.buildings },
            )?;
            starts = offsets.iter().map(|&own| Some(position.unwrap_or_default() + own)).collect();
        }
        for (&member, start) in members.iter().zip(&starts) {
            let body = &mut self.bodies[member];
            (body.start, body.label.group) = (start.unwrap_or_default(), name_key(&entry.key));
        }
        let Some(value) = entry.value.get("movement") else {
            return Ok(());
        };
        let warnings = &mut self.warnings;
        let mut group = Group { name: &entry.key, starts: &starts, library, warnings };
        for (&member, movement) in members.iter().zip(Movement::read(value, &mut group)?) {
            self.bodies[member].movement = Some(movement);
        }
        Ok(())
    }

    /// A point that moves for a group to follow, and is no node.
    pub fn add_reference_point(
        &mut self,
        name: &str,
        movement: &Value,
        library: &mut Library<'_>,
    ) -> Result<NodeId, Problem> {
        let mut group = Group { name, starts: &[None], library, warnings: &mut self.warnings };
        let movement = Movement::read(movement, &mut group)?.pop();
        let body = Body::standing(format!("the centre of {name}"), Position::ORIGIN);
        Ok(self.bodies.push(Body { movement, ..body }))
    }

    /// The first movement file that could not be played as it had been checked.
    pub fn failure(&self) -> Option<&str> {
        self.bodies.values().find_map(|body| body.movement.as_ref()?.failure())
    }

    /// All that the line between the ends may touch.
    #[inline]
    pub(super) fn buildings_along(&self, ends: [Position; 2]) -> impl Iterator<Item = &Building> {
        let footprint = |(place, building): (usize, &Building)| {
            let [low, high] = [building.bounds.low, building.bounds.high].map(|at| [at.x, at.y]);
            Footprint::new(Rectangle::from_corners(low, high), place)
        };
        let index = || RTree::bulk_load(self.buildings.iter().enumerate().map(footprint).collect());
        let [one, other] = ends.map(|at| [at.x, at.y]);
        let near = (!self.buildings.is_empty()).then(|| {
            self.footprints
                .get_or_init(index)
                .locate_in_envelope_intersecting(AABB::from_corners(one, other))
        });
        near.into_iter().flatten().map(|footprint| &self.buildings[footprint.data])
    }

    pub(super) fn building_at(&self, point: Position) -> Option<&Building> {
        self.buildings_along([point; 2]).find(|building| building.bounds.contains(point))
    }
}
