//! ns-2's movement commands: `set X_`, and `setdest` and `set X_` at a time.

use std::collections::BTreeMap;

use super::input::{Flaw, Input};
use super::{Routes, check_node_count, coordinate, number, quoted, time};
use crate::engine::{Span, Time};
use crate::radio::Position;
use crate::radio::movement::script::MOST_POINTS;

/// More than any command has.
const MOST_WORDS: usize = 16;

#[derive(Clone, Copy)]
enum Command {
    Set { axis: usize, metres: f64 },
    Head { x: f64, y: f64, z: Option<f64>, speed: f64 },
}

#[derive(Default)]
struct Node {
    start: [f64; 3],
    commands: Vec<(Time, Command)>,
}

pub(super) fn parse(input: &Input) -> Result<Routes, Flaw> {
    let (mut nodes, mut count) = (BTreeMap::<u32, Node>::new(), 0);
    input.each_line(|line| {
        let Some((id, at, command)) = parse_line(line)? else {
            return Ok(());
        };
        count += 1;
        if count > MOST_POINTS {
            return Err(format!("a file has at most {MOST_POINTS} commands"));
        }
        let node = nodes.entry(id).or_default();
        match (at, command) {
            (None, Command::Set { axis, metres }) => node.start[axis] = metres,
            _ => node.commands.push((at.unwrap_or_default(), command)),
        }
        check_node_count(nodes.len())
    })?;
    Ok(nodes.into_iter().map(|(id, node)| (id.to_string(), node.waypoints())).collect())
}

/// `None` for what `setdest` writes for ns-2's own routing oracle.
fn parse_line(line: &str) -> Result<Option<(u32, Option<Time>, Command)>, String> {
    let is_blank = |letter: char| letter.is_whitespace() || "\"{};".contains(letter);
    let words: Vec<&str> =
        line.split(is_blank).filter(|word| !word.is_empty()).take(MOST_WORDS).collect();
    let (at, words) = match &words[..] {
        ["$ns_" | "$ns", "at", at, rest @ ..] => (Some(time(number(at, "the time")?)?), rest),
        all => (None, all),
    };
    // A line that is cut short may end in the middle of a number.
    if line.matches('"').count() % 2 == 1 {
        return Err("the closing quote is missing".to_owned());
    }
    let (node, command) = match *words {
        ["$god_", ..] | ["set", "god_", ..] => return Ok(None),
        [node, "set", name, value] => {
            let axis = ["X_", "Y_", "Z_"].iter().position(|known| *known == name);
            let axis = axis.ok_or_else(|| format!("{} is not X_, Y_ or Z_", quoted(name)))?;
            (node, Command::Set { axis, metres: coordinate(value, name)? })
        }
        [node, "setdest", x, y, ref z @ .., speed] if z.len() <= 1 => {
            let (x, y) = (coordinate(x, "x")?, coordinate(y, "y")?);
            let z = z.first().map(|z| coordinate(z, "z")).transpose()?;
            match number(speed, "the speed")? {
                ..0.0 => return Err("the speed is negative".to_owned()),
                speed => (node, Command::Head { x, y, z, speed }),
            }
        }
        [_, "setdest", ..] => return Err("`setdest` takes x, y and a speed".to_owned()),
        _ => {
            let expected = "`$node_(0) set X_ 1` or `$ns_ at 1 \"$node_(0) setdest 2 3 4\"`";
            return Err(format!("{} is no ns-2 movement command, like {expected}", quoted(line)));
        }
    };
    let id = node.strip_prefix('$').and_then(|node| node.strip_suffix(')')?.split_once('('));
    match id.and_then(|(_, id)| id.parse().ok()) {
        Some(id) => Ok(Some((id, at, command))),
        None => Err(format!("{} is not a node, like `$node_(0)`", quoted(node))),
    }
}

impl Node {
    fn waypoints(mut self) -> Vec<(Time, Position)> {
        self.commands.sort_by_key(|(at, _)| *at);
        let mut points = vec![(Time::ZERO, Position::from_axes(|axis| self.start[axis]))];
        // Where it is heading from the last point, and its speed.
        let mut heading: Option<(Position, f64)> = None;
        let mut go_until =
            |limit: Time, heading: Option<(Position, f64)>, next: Option<Command>| {
                let (since, mut here) = points[points.len() - 1];
                if let Some((to, speed)) = heading {
                    let seconds = here.distance_to(to) / speed;
                    let arrival = since + Span::from_seconds_f64(seconds);
                    if arrival < limit {
                        points.push((arrival, to));
                        here = to;
                    } else {
                        here = here + (to - here) * ((limit - since).as_seconds_f64() / seconds);
                    }
                }
                if next.is_some() && points.last() != Some(&(limit, here)) {
                    points.push((limit, here));
                }
                match next? {
                    Command::Set { axis: set, metres } => {
                        let axis = |axis| if axis == set { metres } else { here.axes()[axis] };
                        points.push((limit, Position::from_axes(axis)));
                        None
                    }
                    Command::Head { x, y, z, speed } => {
                        let to = Position::new(x, y, z.unwrap_or(here.z));
                        (speed > 0.0 && to != here).then_some((to, speed))
                    }
                }
            };
        for (at, command) in self.commands {
            heading = go_until(at, heading, Some(command));
        }
        go_until(Time::NEVER, heading, None);
        points
    }
}
