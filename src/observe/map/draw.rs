//! Lays the map out: the colours, what stands on them, the axes and the legend.

use super::coverage::{Coverage, Quantity};
use super::paths::Paths;
use super::picture::{Anchor, Colour, LETTER_WIDTH, Picture, Point, Shape};
use super::{MapRequest, Mark, Marker};
use crate::engine::units::BitRate;
use crate::radio::{Area, Building, Position};
use crate::scenario::Plan;

/// In pixels: the longer side of the plot, its top left corner, and the legend's room.
const PLOT: f64 = 900.0;
const CORNER: Point = [72.0, 64.0];
const LEGEND_WIDTH: f64 = 230.0;
const LEGEND_HEIGHT: f64 = 400.0;
const LINE: f64 = 20.0;
/// Samples times transmitters: the squares grow until the work is about this.
const MOST_PROBES: f64 = 2e7;

const INK: Colour = [0x1a, 0x1a, 0x1a];
const PAPER: Colour = [0xff, 0xff, 0xff];
const NOTHING: Colour = [0xe4, 0xe4, 0xe4];
const PATH: Colour = [0xd0, 0x3a, 0x12];
const INNER_WALL: Colour = [0x55, 0x55, 0x55];
/// From weak to strong. It darkens evenly, so it reads in grey too.
const RAMP: [Colour; 3] = [[0xff, 0xfb, 0xd6], [0x9c, 0xd8, 0xb8], [0x3a, 0x8c, 0xcb]];

pub(super) struct Content<'a> {
    pub coverage: Coverage<'a>,
    pub marks: Vec<Mark<'a>>,
    pub paths: Paths,
    pub area: Area,
    pub height: f64,
}

struct Sheet {
    shapes: Vec<Shape>,
    area: Area,
    /// Pixels for a metre.
    scale: f64,
    size: Point,
}

/// The least value of each colour, from the weakest.
struct Classes(Vec<f64>);

/// The least of 1, 2 and 5 times a power of ten that is `least` or more.
fn round_step(least: f64) -> f64 {
    let decade = libm::exp10(libm::log10(least).floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
    steps.find(|&step| step >= least).unwrap_or(10.0 * decade)
}

impl Classes {
    fn of(quantity: Quantity, values: &[Option<f64>]) -> Self {
        let known = || values.iter().flatten().copied();
        Self(match quantity {
            Quantity::Signal => {
                // Lower than Wi-Fi goes if much of the map is, as a cellular one may be.
                let weak = known().filter(|&dbm| dbm < -90.0).count();
                let least = if 2 * weak > values.len() { -120 } else { -90 };
                (least..=-30).step_by(10).map(f64::from).collect()
            }
            Quantity::Rate => {
                let most = known().fold(1e3, f64::max);
                let step = round_step(most / 10.0);
                (0..(most / step).ceil() as u32).map(|class| f64::from(class) * step).collect()
            }
        })
    }

    fn class_of(&self, value: Option<f64>) -> Option<usize> {
        self.0.partition_point(|&least| Some(least) <= value).checked_sub(1)
    }

    fn colour(&self, class: usize) -> Colour {
        let place = 2.0 * class as f64 / (self.0.len() - 1).max(1) as f64;
        let stop = (place as usize).min(1);
        let [from, to] = [RAMP[stop], RAMP[stop + 1]].map(|colour| colour.map(f64::from));
        std::array::from_fn(|at| (from[at] + (to[at] - from[at]) * (place - stop as f64)) as u8)
    }
}

impl Sheet {
    fn point(&self, position: Position) -> Point {
        let (x, y) = (position.x - self.area.low.x, self.area.high.y - position.y);
        [CORNER[0] + x * self.scale, CORNER[1] + y * self.scale]
    }

    fn text(&mut self, at: Point, anchor: Anchor, text: impl Into<String>) {
        self.shapes.push(Shape::Text { at, anchor, text: text.into(), colour: INK });
    }

    fn line(&mut self, points: Vec<Point>, colour: Colour, width: u32) {
        self.shapes.push(Shape::Line { points, colour, width });
    }

    /// Draws the parts of a line that are in view.
    fn trail(&mut self, positions: &[Position], colour: Colour, width: u32) {
        let mut points: Vec<Point> = Vec::new();
        let view = self.area.flattened();
        for pair in positions.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|end| Position { z: 0.0, ..end });
            let Some(shares) = view.crossing([from, to]) else {
                continue;
            };
            let [from, to] = shares.map(|share| self.point(from + (to - from) * share));
            if shares[0] > 0.0 && !points.is_empty() {
                self.line(std::mem::take(&mut points), colour, width);
            }
            points.extend(points.is_empty().then_some(from));
            points.push(to);
        }
        if !points.is_empty() {
            self.line(points, colour, width);
        }
    }

    fn shade(&mut self, content: &Content<'_>, quantity: Quantity) -> Classes {
        let probes = self.size[0] * self.size[1] * content.coverage.transmitters() as f64;
        let side = (probes / MOST_PROBES).sqrt().ceil().max(2.0);
        let [columns, rows] = self.size.map(|pixels| (pixels / side).ceil() as usize);
        let centre = |index: usize| {
            let [x, y] = [index % columns, index / columns].map(|at| (at as f64 + 0.5) * side);
            let Area { low, high } = self.area;
            Position::new(low.x + x / self.scale, high.y - y / self.scale, content.height)
        };
        let values = content.coverage.sample(quantity, (0..columns * rows).map(centre));
        let classes = Classes::of(quantity, &values);
        let mut boxes = vec![Vec::new(); classes.0.len()];
        for (row, values) in values.chunks(columns).enumerate() {
            let (mut left, top) = (0.0, row as f64 * side);
            for run in values.chunk_by(|&a, &b| classes.class_of(a) == classes.class_of(b)) {
                let width = run.len() as f64 * side;
                let size = [width.min(self.size[0] - left), side.min(self.size[1] - top)];
                if let Some(class) = classes.class_of(run[0]) {
                    boxes[class].push([[CORNER[0] + left, CORNER[1] + top], size]);
                }
                left += width;
            }
        }
        self.shapes.push(Shape::Boxes { boxes: vec![[CORNER, self.size]], colour: NOTHING });
        for (class, boxes) in boxes.into_iter().enumerate() {
            self.shapes.push(Shape::Boxes { boxes, colour: classes.colour(class) });
        }
        classes
    }

    fn building(&mut self, building: &Building) {
        let (low, size) = (building.bounds.low, building.bounds.size());
        let at = |x: f64, y: f64| low + Position::new(x * size.x, y * size.y, 0.0);
        let shares = |rooms: u16| (1..rooms).map(move |wall| f64::from(wall) / f64::from(rooms));
        for x in shares(building.divisions[0]) {
            self.trail(&[at(x, 0.0), at(x, 1.0)], INNER_WALL, 1);
        }
        for y in shares(building.divisions[1]) {
            self.trail(&[at(0.0, y), at(1.0, y)], INNER_WALL, 1);
        }
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        self.trail(&corners.map(|(x, y)| at(x, y)), INK, 3);
    }

    fn marker(&mut self, [x, y]: Point, marker: Marker) {
        let rings: &[(u32, Colour)] = match marker {
            Marker::Transmitter => &[(8, INK), (6, PAPER), (3, INK)],
            Marker::Station => &[(5, PAPER), (4, INK)],
            Marker::Interferer => {
                self.line(vec![[x - 6.0, y - 6.0], [x + 6.0, y + 6.0]], INK, 3);
                return self.line(vec![[x - 6.0, y + 6.0], [x + 6.0, y - 6.0]], INK, 3);
            }
        };
        let dot = |&(radius, colour): &(u32, Colour)| Shape::Dot { at: [x, y], radius, colour };
        self.shapes.extend(rings.iter().map(dot));
    }

    /// A name is left out where it would cover another, and transmitters' come first.
    fn marks(&mut self, marks: &[Mark<'_>]) {
        const MOST_NAMED_STATIONS: usize = 40;
        let view = self.area.flattened();
        let is_in_view = |mark: &&Mark<'_>| view.contains(Position { z: 0.0, ..mark.position });
        let mut marks: Vec<&Mark<'_>> = marks.iter().filter(is_in_view).collect();
        marks.sort_by_key(|mark| mark.marker == Marker::Station);
        for mark in marks.iter().rev() {
            let [x, y] = self.point(mark.position);
            if let Some(ahead) = mark.boresight {
                self.line(vec![[x, y], [x + 26.0 * ahead.x, y - 26.0 * ahead.y]], INK, 2);
            }
            self.marker([x, y], mark.marker);
        }
        let stations = marks.iter().filter(|mark| mark.marker == Marker::Station).count();
        marks.retain(|mark| mark.marker != Marker::Station || stations <= MOST_NAMED_STATIONS);
        let mut taken: Vec<(Point, f64)> = Vec::new();
        for mark in marks {
            let ([x, y], half) =
                (self.point(mark.position), mark.name.len() as f64 * LETTER_WIDTH / 2.0);
            let is_free = |at: &Point| {
                taken.iter().all(|([x, y], other)| {
                    (x - at[0]).abs() > half + other + 2.0 || (y - at[1]).abs() > 13.0
                })
            };
            if let Some(at) = [[x, y - 12.0], [x, y + 21.0]].into_iter().find(is_free) {
                taken.push((at, half));
                self.text(at, Anchor::Middle, mark.name);
            }
        }
    }

    fn axes(&mut self) {
        let (Area { low, high }, [left, top]) = (self.area, CORNER);
        let (right, bottom) = (left + self.size[0], top + self.size[1]);
        let frame = vec![[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
        self.line(frame, INK, 1);
        let step = round_step(80.0 / self.scale);
        let ticks = |from: f64, to: f64| {
            ((from / step).ceil() as i64..=(to / step).floor() as i64).map(|at| at as f64 * step)
        };
        let decimals = (-libm::log10(step)).ceil().max(0.0) as usize;
        for metres in ticks(low.x, high.x) {
            let [x, _] = self.point(Position { x: metres, ..low });
            self.line(vec![[x, bottom], [x, bottom + 5.0]], INK, 1);
            self.text([x, bottom + 19.0], Anchor::Middle, format!("{metres:.decimals$}"));
        }
        for metres in ticks(low.y, high.y) {
            let [_, y] = self.point(Position { y: metres, ..low });
            self.line(vec![[left - 5.0, y], [left, y]], INK, 1);
            self.text([left - 8.0, y + 4.0], Anchor::End, format!("{metres:.decimals$}"));
        }
        self.text([(left + right) / 2.0, bottom + 38.0], Anchor::Middle, "x, metres");
        self.text([left, top - 8.0], Anchor::Middle, "y, metres");
    }

    fn legend(
        &mut self,
        classes: &Classes,
        quantity: Quantity,
        content: &Content<'_>,
        walls: bool,
    ) {
        let (x, mut y) = (CORNER[0] + self.size[0] + 24.0, CORNER[1] - LINE + 8.0);
        let mut entry = |sheet: &mut Self, text: String| {
            y += LINE;
            sheet.text([x + 30.0, y + 4.0], Anchor::Start, text);
            y
        };
        let label = |least: f64| match quantity {
            Quantity::Signal => format!("from {least} dBm"),
            Quantity::Rate if least == 0.0 => "above 0".to_owned(),
            Quantity::Rate => format!("from {}", BitRate::new(least as u64)),
        };
        let colours = classes.0.iter().enumerate().rev();
        let colours = colours.map(|(class, &least)| (label(least), classes.colour(class)));
        let nothing = if quantity == Quantity::Signal { "weaker" } else { "out of range" };
        for (text, colour) in colours.chain([(nothing.to_owned(), NOTHING)]) {
            let y = entry(self, text);
            self.shapes.push(Shape::Boxes { boxes: vec![[[x, y - 9.0], [22.0, 18.0]]], colour });
        }
        entry(self, String::new());
        for (marker, text) in [
            (Marker::Transmitter, "transmitter"),
            (Marker::Station, "other radio"),
            (Marker::Interferer, "interferer"),
        ] {
            if content.marks.iter().any(|mark| mark.marker == marker) {
                let y = entry(self, text.to_owned());
                self.marker([x + 11.0, y], marker);
            }
        }
        let path = format!("path until {}", content.paths.until.since_start());
        for (is_shown, text, colour, width) in [
            (!content.paths.lines.is_empty(), path, PATH, 2),
            (walls, "outer wall".to_owned(), INK, 3),
            (walls, "inner wall".to_owned(), INNER_WALL, 1),
        ] {
            if is_shown {
                let y = entry(self, text);
                self.line(vec![[x, y], [x + 22.0, y]], colour, width);
            }
        }
    }
}

pub(super) fn map(plan: &Plan, request: &MapRequest, content: &Content<'_>) -> Picture {
    let (area, quantity) = (content.area, request.quantity);
    let scale = PLOT / area.size().x.max(area.size().y);
    let size = [area.size().x, area.size().y].map(|metres| (metres * scale).round().max(1.0));
    let mut sheet = Sheet { shapes: Vec::new(), area, scale, size };
    let classes = sheet.shade(content, quantity);
    plan.layout.buildings.iter().for_each(|building| sheet.building(building));
    let width = if content.paths.lines.len() > 10 { 1 } else { 2 };
    content.paths.lines.iter().for_each(|line| sheet.trail(line, PATH, width));
    sheet.marks(&content.marks);
    sheet.axes();
    sheet.legend(&classes, quantity, content, !plan.layout.buildings.is_empty());

    let from = request.from.as_deref().unwrap_or("the strongest transmitter");
    let (what, terms) = match quantity {
        Quantity::Signal => ("signal", "before fading"),
        Quantity::Rate => ("UDP goodput", "alone, without interference"),
    };
    let when = request.at.as_seconds_f64();
    let lines = [
        format!("{}: {what} from {from}", request.title),
        format!("At {when} s and a height of {:.1} m, {terms}", content.height),
    ];
    let longest = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0) as f64;
    for (line, y) in lines.into_iter().zip([18.0, 35.0]) {
        sheet.text([CORNER[0], y], Anchor::Start, line);
    }
    let width = CORNER[0] + (size[0] + LEGEND_WIDTH).max(longest * LETTER_WIDTH + 20.0);
    let height = CORNER[1] + size[1].max(LEGEND_HEIGHT) + 52.0;
    Picture { size: [width as u32, height as u32], paper: PAPER, shapes: sheet.shapes }
}
