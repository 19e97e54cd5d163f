//! Finds the radios near a point without visiting the others, however they move.
//!
//! Each is filed in a grid under a place that is at most [`Neighbourhood::SLACK`] from where it is,
//! and filed anew when that may no longer hold.

use std::collections::BTreeMap;

use super::{Position, Space};
use crate::engine::{Agenda, Arena, NodeId, Span, Time};

const CELL_METRES: f64 = 64.0;

/// Row and column.
type Cell = (i32, i32);

pub(crate) struct Neighbourhood<K> {
    members: Arena<K, (NodeId, Option<Cell>)>,
    cells: BTreeMap<Cell, Vec<(K, Position)>>,
    refilings: Agenda<K>,
    version: u64,
    heights: [f64; 2],
}

fn cell_at(x: f64, y: f64) -> Cell {
    ((y / CELL_METRES).floor() as i32, (x / CELL_METRES).floor() as i32)
}

impl<K> Default for Neighbourhood<K> {
    fn default() -> Self {
        Self {
            members: Arena::default(),
            cells: BTreeMap::new(),
            refilings: Agenda::default(),
            version: 0,
            heights: [f64::INFINITY, f64::NEG_INFINITY],
        }
    }
}

impl<K: Copy + Ord + From<usize> + Into<usize>> Neighbourhood<K> {
    /// In metres.
    pub const SLACK: f64 = 2.0;

    pub fn add(&mut self, node: NodeId) -> K {
        let key = self.members.push((node, None));
        self.refilings.book(key, Time::ZERO);
        key
    }

    /// To be called when a node has been [`Space::place`]d.
    pub fn forget(&mut self) {
        self.members.ids().for_each(|key| self.refilings.book(key, Time::ZERO));
    }

    /// The lowest and the highest that any member has been, or is about to be.
    pub fn heights(&self) -> [f64; 2] {
        self.heights
    }

    /// Catches up with the time. What [`Self::near`] finds holds while the result stays the same.
    #[inline]
    pub fn update(&mut self, space: &Space, now: Time) -> u64 {
        while let Some((_, key)) = self.refilings.due(now) {
            self.refile(key, space, now);
        }
        self.version
    }

    fn refile(&mut self, key: K, space: &Space, now: Time) {
        let (node, old) = self.members[key];
        let leg = space.leg(node, now);
        let strays = now + Span::from_seconds_f64(Self::SLACK / leg.velocity.length());
        let due = leg.until.min(strays).max(now + Span::nanos(1));
        self.refilings.book(key, due);
        let position = leg.position(now);
        if old.is_none() && position.is_none() {
            return;
        }
        self.version += 1;
        if let Some(cell) = old {
            let entries = self.cells.entry(cell).or_default();
            entries.retain(|(other, _)| *other != key);
            if entries.is_empty() {
                self.cells.remove(&cell);
            }
        }
        self.members[key].1 = position.map(|position| {
            let cell = cell_at(position.x, position.y);
            self.cells.entry(cell).or_default().push((key, position));
            cell
        });
        for Position { z, .. } in [position, leg.position(due)].into_iter().flatten() {
            self.heights = [self.heights[0].min(z), self.heights[1].max(z)];
        }
    }

    /// Visits all that are within `metres` of `centre` on the ground, and some a little further.
    pub fn near(&self, centre: Position, metres: f64, mut visit: impl FnMut(K)) {
        let reach = metres + Self::SLACK;
        let (first_row, left) = cell_at(centre.x - reach, centre.y - reach);
        let (last_row, right) = cell_at(centre.x + reach, centre.y + reach);
        let mut search = |(_, entries): (&Cell, &Vec<(K, Position)>)| {
            for &(key, Position { x, y, .. }) in entries {
                if (x - centre.x).powi(2) + (y - centre.y).powi(2) <= reach * reach {
                    visit(key);
                }
            }
        };
        if last_row.abs_diff(first_row) as usize >= self.cells.len() {
            return self.cells.iter().for_each(search);
        }
        for row in first_row..=last_row {
            self.cells.range((row, left)..=(row, right)).for_each(&mut search);
        }
    }
}
