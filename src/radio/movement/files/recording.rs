//! Vehicles that enter and leave. The file is checked once from end to end, and then played with
//! only two of its steps in memory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::{Arc, OnceLock};

use super::fcd::{Frame, Item, Stream};
use super::input::{Flaw, Input};
use super::{Cast, quoted};
use crate::engine::settings::{Problem, Section};
use crate::engine::{Span, Time};
use crate::radio::Position;
use crate::radio::keys::require;
use crate::radio::movement::{Group, Leg};

const LONG_WAIT: Span = Span::seconds(60);
const MOST_VEHICLES: usize = 1_000_000;

#[derive(Clone, Copy, Debug)]
struct Vehicle {
    /// Counted as they enter.
    number: u32,
    /// The member of the group that it is.
    seat: Option<u32>,
    first: Time,
    last: Time,
}

/// What a pass through the whole file has found.
pub(super) struct Survey {
    frame: Frame,
    vehicles: BTreeMap<Box<str>, Vehicle>,
    end: Time,
}

#[derive(Debug)]
pub(in crate::radio::movement) struct Recording {
    input: Input,
    frame: Frame,
    vehicles: BTreeMap<Box<str>, Vehicle>,
    seats: usize,
    pub end: Time,
    /// Why it could not be played to its end.
    pub failure: OnceLock<String>,
}

struct Step {
    time: Time,
    /// By seat: the vehicle's number, and where it is.
    seats: Vec<Option<(u32, Position)>>,
}

pub(in crate::radio::movement) struct Player {
    pub recording: Arc<Recording>,
    /// `None` if the file can no longer be read as it was; then no vehicle is left.
    stream: Option<Stream>,
    /// The latest step, and the one after it.
    steps: [Step; 2],
    /// Of the step at whose start the stream stands.
    upcoming: Time,
}

impl Survey {
    pub fn of(input: &Input, frame: Frame) -> Result<Self, Flaw> {
        let (mut vehicles, mut now) = (BTreeMap::<Box<str>, Vehicle>::new(), Time::ZERO);
        Stream::new(input, frame)?.read(|item| {
            let count = vehicles.len();
            match item {
                Item::Step(time) => now = time,
                Item::Sample(id, _) => match vehicles.get_mut(id) {
                    Some(known) if known.last == now => {
                        return Err(format!("{} is twice in this step", quoted(id)));
                    }
                    Some(known) => known.last = now,
                    None if count == MOST_VEHICLES => {
                        return Err(format!("a file has at most {MOST_VEHICLES} vehicles"));
                    }
                    None => {
                        let new =
                            Vehicle { number: count as u32, seat: None, first: now, last: now };
                        vehicles.insert(id.into(), new);
                    }
                },
            }
            Ok(true)
        })?;
        Ok(Self { frame, vehicles, end: now })
    }

    /// A vehicle takes the seat that has been free the longest, so a group needs only as many
    /// members as there are vehicles at one time.
    pub fn cast(
        mut self,
        input: Input,
        cast: &Cast<'_>,
        skip: Time,
        section: &Section<'_>,
        group: &mut Group<'_, '_>,
    ) -> Result<Recording, Problem> {
        let rule = format!("is after the file's last step, at {}", self.end.since_start());
        require(skip <= self.end, section, "skip", &rule)?;
        let first = self.vehicles.values().map(|vehicle| vehicle.first).min().unwrap_or(skip);
        if first - skip > LONG_WAIT {
            group.warnings.push(format!(
                "the first vehicle of {} enters at {}: to begin there, set `skip`",
                cast.file,
                first.since_start()
            ));
        }
        let mut entering: Vec<(&str, &mut Vehicle)> =
            self.vehicles.iter_mut().map(|(id, vehicle)| (&**id, vehicle)).collect();
        entering.sort_unstable_by_key(|(_, vehicle)| vehicle.number);
        let ids: Vec<&str> = entering.iter().map(|(id, _)| *id).collect();
        let mut free: BinaryHeap<_> =
            (0..cast.count as u32).map(|seat| Reverse((None::<Time>, seat))).collect();
        let mut unused = 0;
        for index in cast.choose(&ids, section)? {
            let vehicle = &mut *entering[index].1;
            match free.peek_mut() {
                _ if vehicle.last < skip && cast.ids.is_none() => {}
                Some(mut seat) if seat.0.0 < Some(vehicle.first) => {
                    (vehicle.seat, seat.0.0) = (Some(seat.0.1), Some(vehicle.last));
                }
                _ => unused += 1,
            }
        }
        cast.warn_of_unused(unused, ids.len(), group);
        let Self { frame, mut vehicles, end } = self;
        vehicles.retain(|_, vehicle| vehicle.seat.is_some());
        Ok(Recording { input, frame, vehicles, seats: cast.count, end, failure: OnceLock::new() })
    }
}

impl Recording {
    fn tell_of(&self, flaw: Flaw) {
        let cause = self.input.problem(flaw).message;
        self.failure.get_or_init(|| {
            format!("{cause}; the file changed during the run, and its vehicles left")
        });
    }
}

impl Player {
    pub fn new(recording: &Arc<Recording>) -> Self {
        let step = |_| Step { time: Time::ZERO, seats: vec![None; recording.seats] };
        Self {
            recording: Arc::clone(recording),
            stream: Stream::new(&recording.input, recording.frame)
                .map_err(|flaw| recording.tell_of(flaw))
                .ok(),
            steps: std::array::from_fn(step),
            upcoming: Time::ZERO,
        }
    }

    fn advance(&mut self) {
        self.steps.swap(0, 1);
        let (next, upcoming) = (&mut self.steps[1], &mut self.upcoming);
        next.time = std::mem::replace(upcoming, Time::NEVER);
        next.seats.fill(None);
        let take = |item: Item<'_>| match item {
            Item::Step(time) => {
                *upcoming = time;
                Ok(false)
            }
            Item::Sample(id, position) => {
                if let Some(&Vehicle { number, seat: Some(seat), .. }) =
                    self.recording.vehicles.get(id)
                {
                    next.seats[seat as usize] = Some((number, position));
                }
                Ok(true)
            }
        };
        if let Some(Err(flaw)) = self.stream.as_mut().map(|stream| stream.read(take)) {
            self.recording.tell_of(flaw);
            self.stream = None;
            next.seats.fill(None);
        }
    }

    /// A vehicle stands at its last sample until the next step. After the last step it stays.
    pub fn leg(&mut self, seat: usize, time: Time) -> Leg {
        while self.steps[1].time <= time {
            self.advance();
        }
        let [latest, next] = &self.steps;
        match (latest.seats[seat], next.seats[seat]) {
            (Some((vehicle, from)), Some((same, to))) if same == vehicle => {
                Leg::between((latest.time, from), (next.time, to))
            }
            (sample, _) => Leg::resting(sample.map(|(_, position)| position), next.time),
        }
    }
}
