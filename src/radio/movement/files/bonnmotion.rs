//! BonnMotion's own format: a node a line, as `t x y` or as `t x y z` over and over.

use super::input::{Flaw, Input};
use super::{Routes, check_node_count, coordinate, number, time};
use crate::engine::Time;
use crate::radio::Position;
use crate::radio::movement::script::MOST_POINTS;

/// The file does not say how many dimensions it has, but mostly only one reading has whole
/// waypoints in order of time.
pub(super) fn parse(input: &Input, dimensions: Option<usize>) -> Result<Routes, Flaw> {
    if let Some(dimensions) = dimensions {
        return parse_as(input, dimensions).map_err(|(_, flaw)| flaw);
    }
    match (parse_as(input, 2), parse_as(input, 3)) {
        (Ok(_), Ok(_)) => Err(Flaw {
            line: 1,
            cause: "this can be read as 2D or as 3D: say which with `dimensions`".to_owned(),
        }),
        (Ok(routes), Err(_)) | (Err(_), Ok(routes)) => Ok(routes),
        // The reading that got further is the likelier.
        (Err(flat), Err(solid)) => Err(if solid.0 > flat.0 { solid.1 } else { flat.1 }),
    }
}

/// A failure says how many numbers had been read.
fn parse_as(input: &Input, dimensions: usize) -> Result<Routes, (usize, Flaw)> {
    let (mut routes, mut count) = (Routes::new(), 0);
    let read = input.each_line(|line| {
        let mut points: Vec<(Time, Position)> = Vec::with_capacity(1);
        let mut words = line.split_whitespace();
        while let Some(word) = words.next() {
            let place = points.len() + 1;
            let within = |cause| format!("waypoint {place}, read as {dimensions}D: {cause}");
            let at = number(word, "the time").and_then(time).map_err(within)?;
            if points.last().is_some_and(|&(before, _)| at < before) {
                return Err(within("it is earlier than the one before".to_owned()));
            }
            let mut axes = [0.0; 3];
            for (metres, name) in axes.iter_mut().zip(["x", "y", "z"]).take(dimensions) {
                let word = words.next().ok_or_else(|| format!("{name} is missing"));
                *metres = word.and_then(|word| coordinate(word, name)).map_err(within)?;
            }
            points.push((at, Position::from_axes(|axis| axes[axis])));
            count += 1;
            if count > MOST_POINTS {
                return Err(format!("a file has at most {MOST_POINTS} waypoints"));
            }
        }
        routes.push((routes.len().to_string(), points));
        check_node_count(routes.len())
    });
    read.map(|_| routes).map_err(|flaw| (count * (dimensions + 1), flaw))
}
