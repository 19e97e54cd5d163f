//! How nodes move.

use super::{Layout, Position};
use crate::engine::{Arena, NodeId, Time};

#[derive(Debug)]
pub(crate) enum Movement {}

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub until: Time,
    from: Position,
    pub velocity: Position,
}

impl Leg {
    pub fn position(&self, _now: Time) -> Option<Position> {
        Some(self.from)
    }
}

pub(super) struct Tracks(Arena<NodeId, Position>);

impl Tracks {
    pub fn new(layout: &Layout) -> Self {
        Self(layout.bodies.values().map(|body| body.start).collect())
    }

    pub fn pin(&mut self, node: NodeId, position: Position) {
        self.0[node] = position;
    }

    pub fn leg(&mut self, _layout: &Layout, node: NodeId, _now: Time) -> Leg {
        Leg { until: Time::NEVER, from: self.0[node], velocity: Position::ORIGIN }
    }
}
