//! SUMO's floating car data, read as a stream of steps and samples.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::input::{Flaw, Input, Text};
use super::{coordinate, number, quoted, time};
use crate::engine::Time;
use crate::engine::settings::{Problem, Section};
use crate::radio::Position;
use crate::radio::keys::{optional, require};

/// WGS 84: the equator's radius in metres, and the square of the eccentricity.
const EQUATOR: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
const LONGEST_ID: usize = 256;

/// How the file's coordinates become ours.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    offset: Position,
    /// Whether x and y are degrees. `None`: as the file's opening comment says.
    geo: Option<bool>,
    /// The longitude and latitude of our origin. `None`: those of the first sample.
    origin: Option<[f64; 2]>,
}

pub(super) enum Item<'a> {
    Step(Time),
    Sample(&'a str, Position),
}

pub(super) struct Stream {
    reader: Reader<Text>,
    buffer: Vec<u8>,
    state: State,
}

struct State {
    frame: Frame,
    depth: usize,
    is_in_step: bool,
    latest: Option<Time>,
    id: String,
}

impl Frame {
    pub fn read(section: &mut Section<'_>, offset: Position) -> Result<Self, Problem> {
        let (geo, origin): (Option<bool>, Option<Vec<f64>>) =
            (optional(section, "geo")?, optional(section, "origin")?);
        let origin = match origin.as_deref() {
            None => None,
            Some(&[longitude, latitude]) if is_on_earth(longitude, latitude) => {
                require(geo != Some(false), section, "origin", "is for a file in degrees")?;
                Some([longitude, latitude])
            }
            _ => return Err(section.problem("origin", "`origin` is [longitude, latitude]")),
        };
        Ok(Self { offset, geo: geo.or(origin.map(|_| true)), origin })
    }

    /// Degrees go onto the plane that touches the earth at the origin: x east, y north.
    fn place(&mut self, mut point: Position) -> Result<Position, String> {
        if self.geo == Some(true) {
            if !is_on_earth(point.x, point.y) {
                return Err("x and y are not a longitude and a latitude".to_owned());
            }
            let origin = *self.origin.get_or_insert([point.x, point.y]);
            let offset = earth_centred([point.x, point.y]) - earth_centred(origin);
            let [longitude, latitude] = origin.map(f64::to_radians);
            let quarter = std::f64::consts::FRAC_PI_2;
            point.x = offset.dot(Position::heading(longitude + quarter, 0.0));
            point.y = offset.dot(Position::heading(longitude, latitude + quarter));
        }
        Ok(point + self.offset)
    }
}

fn is_on_earth(longitude: f64, latitude: f64) -> bool {
    longitude.abs() <= 180.0 && latitude.abs() <= 90.0
}

fn earth_centred([longitude, latitude]: [f64; 2]) -> Position {
    let up = Position::heading(longitude.to_radians(), latitude.to_radians());
    let radius = EQUATOR / (1.0 - ECCENTRICITY_SQUARED * up.z * up.z).sqrt();
    Position { z: up.z * (1.0 - ECCENTRICITY_SQUARED), ..up } * radius
}

/// Seconds, `h:m:s` or `d:h:m:s`.
fn clock_time(text: &str) -> Result<Time, String> {
    let (mut parts, mut seconds) = (text.rsplit(':'), 0.0);
    for (unit, part) in [1.0, 60.0, 3600.0, 86_400.0].into_iter().zip(&mut parts) {
        seconds += unit * number(part, "the time")?;
    }
    parts.next().map_or_else(|| time(seconds), |_| Err(format!("{} is not a time", quoted(text))))
}

impl Stream {
    pub fn new(input: &Input, frame: Frame) -> Result<Self, Flaw> {
        let state = State { frame, depth: 0, is_in_step: false, latest: None, id: String::new() };
        Ok(Self { reader: Reader::from_reader(input.text()?), buffer: Vec::new(), state })
    }

    /// Gives `take` one item after another, until it returns false or the file ends.
    pub fn read(
        &mut self,
        mut take: impl FnMut(Item<'_>) -> Result<bool, String>,
    ) -> Result<(), Flaw> {
        loop {
            self.buffer.clear();
            self.reader.get_mut().item_bytes = 0;
            let (line, state) = (self.reader.get_ref().line, &mut self.state);
            let flaw = |cause| Flaw { line, cause };
            let event = self.reader.read_event_into(&mut self.buffer);
            let (tag, opens) = match event.map_err(|error| flaw(error.to_string()))? {
                Event::Start(tag) => (tag, true),
                Event::Empty(tag) => (tag, false),
                Event::End(_) => {
                    state.depth = state.depth.saturating_sub(1);
                    continue;
                }
                Event::Comment(text) if state.depth == 0 && state.latest.is_none() => {
                    let says_geo = text.contains("<fcd-output.geo value=\"true\"");
                    state.frame.geo = state.frame.geo.or(says_geo.then_some(true));
                    continue;
                }
                Event::Eof if state.depth > 0 => {
                    return Err(flaw("the file ends before `</fcd-export>`".to_owned()));
                }
                Event::Eof => return Ok(()),
                _ => continue,
            };
            let depth = state.depth;
            state.depth += usize::from(opens);
            if let Some(item) = state.item(&tag, depth).map_err(flaw)?
                && !take(item).map_err(flaw)?
            {
                return Ok(());
            }
        }
    }
}

impl State {
    fn item(&mut self, tag: &BytesStart<'_>, depth: usize) -> Result<Option<Item<'_>>, String> {
        let name = tag.name().into_inner();
        if depth == 1 {
            self.is_in_step = name == "timestep";
        }
        match (depth, name) {
            (0, "fcd-export") => Ok(None),
            (0, _) => Err(format!("this is {}, not SUMO's `fcd-export`", quoted(name))),
            (1, "timestep") => {
                let text = tag.try_get_attribute("time").map_err(|error| error.to_string())?;
                let at = clock_time(&text.ok_or("the step has no `time`")?.value)?;
                match self.latest.replace(at) {
                    Some(before) if before >= at => {
                        Err("this step is not later than the one before".to_owned())
                    }
                    _ => Ok(Some(Item::Step(at))),
                }
            }
            (2, "vehicle" | "person") if self.is_in_step => self.sample(tag, name).map(Some),
            (_, "vehicle" | "person" | "timestep") if depth <= 2 => {
                Err(format!("a `{name}` does not belong here"))
            }
            (16.., _) => Err("tags are nested too deeply".to_owned()),
            _ => Ok(None),
        }
    }

    fn sample(&mut self, tag: &BytesStart<'_>, kind: &str) -> Result<Item<'_>, String> {
        let mut axes = [None, None, Some(0.0)];
        self.id.clear();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let axis = match attribute.key.into_inner() {
                "id" => {
                    let id = attribute.normalized_value(XmlVersion::Implicit1_0);
                    // A person may have a vehicle's id.
                    self.id += if kind == "person" { "person:" } else { "" };
                    self.id += &id.map_err(|error| error.to_string())?;
                    continue;
                }
                "x" => 0,
                "y" => 1,
                "z" => 2,
                _ => continue,
            };
            axes[axis] = Some(coordinate(&attribute.value, attribute.key.into_inner())?);
        }
        match (axes, self.id.len()) {
            ([Some(x), Some(y), Some(z)], 1..=LONGEST_ID) => {
                Ok(Item::Sample(&self.id, self.frame.place(Position::new(x, y, z))?))
            }
            (_, 1..=LONGEST_ID) => {
                Err(format!("the {kind} {} needs `x` and `y`", quoted(&self.id)))
            }
            _ => Err(format!("a {kind} needs an `id` of at most {LONGEST_ID} bytes")),
        }
    }
}
