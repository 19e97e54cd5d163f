//! Where nodes go, as lines.

use crate::engine::{Agenda, NodeId, Time};
use crate::radio::{Position, Space};
use crate::scenario::Plan;

/// Beyond this the paths are cut short: more would be a blot, and a file too large to open.
const MOST_LEGS: usize = 100_000;
/// The same for legs of any kind, of which those at rest draw nothing.
const MOST_VISITS: usize = 50_000_000;
/// In metres. A wider gap between two legs is a jump, which is not drawn.
const SEAM: f64 = 0.01;

pub(super) struct Paths {
    pub lines: Vec<Vec<Position>>,
    pub until: Time,
}

pub(super) fn trace(plan: &Plan, nodes: &[NodeId], until: Time) -> Paths {
    let (mut space, mut moves) = (Space::new(&plan.layout), super::moves(plan).peekable());
    let mut agenda = Agenda::default();
    (0..nodes.len()).for_each(|index| agenda.book(index, Time::ZERO));
    let mut latest_line: Vec<Option<usize>> = vec![None; nodes.len()];
    let (mut lines, mut legs, mut visits) = (Vec::<Vec<Position>>::new(), 0, 0);
    while let Some((now, index)) = agenda.due(until).filter(|&(now, _)| now < until) {
        visits += 1;
        if legs == MOST_LEGS || visits == MOST_VISITS {
            return Paths { lines, until: now };
        }
        while let Some((_, moved, position)) = moves.next_if(|(time, ..)| *time <= now) {
            moved.iter().for_each(|&node| space.place(node, position));
        }
        let limit = moves.peek().map_or(until, |(time, ..)| until.min(*time));
        let (end, stretch) = space.stretch(nodes[index], now, limit);
        agenda.book(index, end);
        let Some([from, to]) = stretch.filter(|[from, to]| from != to) else {
            continue;
        };
        legs += 1;
        let goes_on =
            |&line: &usize| lines[line].last().is_some_and(|end| end.distance_to(from) < SEAM);
        match latest_line[index].filter(goes_on) {
            Some(line) => lines[line].push(to),
            None => {
                latest_line[index] = Some(lines.len());
                lines.push(vec![from, to]);
            }
        }
    }
    Paths { lines, until }
}
