//! What a scenario puts in space. It does not change during a run.

use super::chance::name_key;
use super::movement::Movement;
use super::{Building, Interferer, Position};
use crate::engine::{Arena, NodeId};

#[derive(Debug, Default)]
pub(crate) struct Layout {
    pub seed: u64,
    /// The scenario's nodes, then interferers and the points that groups follow.
    pub bodies: Arena<NodeId, Body>,
    pub buildings: Vec<Building>,
    pub interferers: Vec<Interferer>,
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
    /// A node outside any group is its own `group`.
    pub fn standing(name: String, group: &str, start: Position) -> Self {
        let label = Label { own: name_key(&name), group: name_key(group) };
        Self { name, label, start, movement: None, leader: None }
    }
}

impl Layout {
    pub(super) fn building_at(&self, point: Position) -> Option<&Building> {
        self.buildings.iter().find(|building| building.bounds.contains(point))
    }
}
