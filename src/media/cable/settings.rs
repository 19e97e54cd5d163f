//! The keys of a cable. Each may stand on the network, or on an interface.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use serde::Deserialize;

use super::delay::Distribution;
use super::loss::Loss;
use super::schedule::{Conditions, Schedule};
use super::trace::Trace;
use crate::engine::files::Files;
use crate::engine::settings::{Entry, OneOrMany, Problem, Section, deserialize_from_str};
use crate::engine::units::{BitRate, Bytes, Probability};
use crate::engine::{Span, Time};
use crate::queue::{Drain, QueueSettings};

pub(in super::super) const LIVE_KEYS: &[&str] = &[
    "rate",
    "delay",
    "jitter",
    "jitter_distribution",
    "keep_order",
    "loss",
    "bit_error_rate",
    "corrupt",
    "duplicate",
    "reorder",
    "reorder_delay",
    "queue",
    "qdisc",
    "trace",
    "schedule",
    "repeat",
];

/// From the least that IPv4 allows (RFC 791) to the most that a TAP device takes.
const MTU_RANGE: std::ops::RangeInclusive<u64> = 68..=65_521;

#[derive(Clone, Debug)]
pub(in super::super) struct CableSettings {
    fixed: Conditions,
    pub(super) trace: Option<Arc<Trace>>,
    schedule: Option<Arc<Schedule>>,
    repeats: bool,
    pub(super) flaws: Flaws,
    pub queue: QueueSettings,
    /// Nothing but the rate and the delay touches a packet.
    pub(super) is_flawless: bool,
    /// The most that it ever carries; `None` if nothing limits it.
    pub capacity: Option<BitRate>,
    least_delay: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
pub(super) struct Flaws {
    pub jitter_distribution: Distribution,
    pub keep_order: bool,
    pub bit_error_rate: f64,
    pub corrupt: Probability,
    pub duplicate: Probability,
    pub reorder: Probability,
    pub reorder_delay: Span,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Keys {
    rate: RateLimit,
    delay: Span,
    jitter: Span,
    trace: OneOrMany<PathBuf>,
    schedule: OneOrMany<PathBuf>,
    repeat: bool,
}

#[derive(Deserialize)]
struct MtuKeys {
    mtu: Option<Bytes>,
}

/// A rate, or `"unlimited"`.
#[derive(Default)]
struct RateLimit(Option<BitRate>);

impl FromStr for RateLimit {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().eq_ignore_ascii_case("unlimited") {
            true => Ok(Self(None)),
            false => text.parse().map(|rate| Self(Some(rate))),
        }
    }
}

deserialize_from_str!(RateLimit);

impl Default for Flaws {
    fn default() -> Self {
        Self {
            jitter_distribution: Distribution::Uniform,
            keep_order: true,
            bit_error_rate: 0.0,
            corrupt: Probability(0.0),
            duplicate: Probability(0.0),
            reorder: Probability(0.0),
            reorder_delay: Span::millis(10),
        }
    }
}

pub(in super::super) fn read_mtu(network: &mut Section<'_>) -> Result<usize, Problem> {
    let mtu = network.read::<MtuKeys>()?.mtu.map_or(1500, |mtu| mtu.0);
    let (least, most) = MTU_RANGE.into_inner();
    match MTU_RANGE.contains(&mtu) {
        true => Ok(mtu as usize),
        false => Err(network.problem("mtu", format!("the MTU is from {least} to {most} bytes"))),
    }
}

/// What tells the files that one cable follows from those of another.
type Followed = (Option<*const Trace>, Option<*const Schedule>, bool);

fn files_of(
    trace: &Option<Arc<Trace>>,
    schedule: &Option<Arc<Schedule>>,
    repeats: bool,
) -> Followed {
    (trace.as_ref().map(Arc::as_ptr), schedule.as_ref().map(Arc::as_ptr), repeats)
}

impl CableSettings {
    /// For each member, the keys of its own interface over the network's.
    pub fn read_all(
        network: &mut Section<'_>,
        members: &mut [Section<'_>],
        files: &Files,
    ) -> Result<Vec<Self>, Problem> {
        let count = members.len();
        // On its own first, so that a mistake is found even if every member overrides it.
        let shared = Self::read(network, None, (0, count), files, None)?;
        network.finish()?;
        let mut all: Vec<Self> = Vec::new();
        for (place, member) in members.iter_mut().enumerate() {
            if member.has("mtu") {
                return Err(
                    member.problem("mtu", "`mtu` is the same for a whole network: set it there")
                );
            }
            all.push(Self::read(
                member,
                Some(network),
                (place, count),
                files,
                all.last().or(Some(&shared)),
            )?);
        }
        let is_scheduled = all.iter().any(|settings| settings.schedule.is_some());
        match members
            .iter()
            .chain([&*network])
            .find(|section| section.has("repeat") && !is_scheduled)
        {
            Some(section) => {
                Err(section
                    .problem("repeat", "`repeat` is for a `schedule`; a trace always repeats"))
            }
            None => Ok(all),
        }
    }

    /// A long schedule is not gone through again where that would give the same as for `alike`.
    fn read(
        section: &mut Section<'_>,
        network: Option<&Section<'_>>,
        (place, count): (usize, usize),
        files: &Files,
        alike: Option<&Self>,
    ) -> Result<Self, Problem> {
        let defaults: &[Entry] = network.map_or(&[], Section::entries);
        let (keys, flaws): (Keys, Flaws) =
            (section.read_over(defaults)?, section.read_over(defaults)?);
        let inherited = defaults.iter().find(|entry| entry.key == "loss").map(|entry| &entry.value);
        let loss = section.value("loss").or(inherited).map_or(Ok(Loss::NONE), Loss::read)?;
        let queue = QueueSettings::read(section, defaults)?;
        let origin_of =
            |key| network.filter(|_| !section.has(key)).unwrap_or(section).origin_of(key);
        // A network may list a file for each member.
        let path_for = |key, paths: &OneOrMany<PathBuf>| match &paths.0[..] {
            [] => Ok(None),
            [only] => Ok(Some(only.clone())),
            several if several.len() == count && (network.is_none() || !section.has(key)) => {
                Ok(Some(several[place].clone()))
            }
            _ => Err(Problem::new(
                "name one file, or on the network one for each node that joins it",
            )
            .at(origin_of(key))),
        };
        if section.has("rate") && section.has("trace") {
            return Err(section
                .problem("rate", "a trace gives the rate")
                .help("remove one of the two"));
        }
        // Those that no member takes too: a request must not leave a path for a reload to open.
        let placed = |key| move |problem: Problem| problem.at(origin_of(key));
        for path in keys.trace.0.iter().filter(|_| section.has("trace")) {
            files.load(path, Trace::parse).map_err(placed("trace"))?;
        }
        for path in keys.schedule.0.iter().filter(|_| section.has("schedule")) {
            files.load(path, Schedule::parse).map_err(placed("schedule"))?;
        }
        let trace = path_for("trace", &keys.trace)?.filter(|_| !section.has("rate"));
        let trace = trace.map(|path| files.load(&path, Trace::parse)).transpose()?;
        let schedule =
            path_for("schedule", &keys.schedule)?.map(|path| files.load(&path, Schedule::parse));
        let schedule = schedule.transpose()?;

        let rows = schedule.as_ref().map_or(&[][..], |schedule| &schedule.rows);
        let objection = if !(0.0..=1.0).contains(&flaws.bit_error_rate) {
            Some(("bit_error_rate", "a bit error rate is from 0 to 1, like 1e-6"))
        } else if trace.is_some() && rows.iter().any(|row| row.rate.is_some() || row.is_closed) {
            Some(("schedule", "this schedule has a rate, and so has the trace"))
        } else if keys.repeat && rows.last().is_some_and(|last| last.time == Span::ZERO) {
            Some(("repeat", "a schedule repeats at the time of its last row, which here is zero"))
        } else {
            None
        };
        if let Some((key, message)) = objection {
            return Err(Problem::new(message).at(origin_of(key)));
        }

        let fixed = Conditions { rate: keys.rate.0, delay: keys.delay, jitter: keys.jitter, loss };
        let repeats = keys.repeat;
        let files = files_of(&trace, &schedule, repeats);
        let is_alike =
            |other: &&Self| (other.fixed, other.flaws, other.files()) == (fixed, flaws, files);
        if let Some(other) = alike.filter(is_alike) {
            return Ok(Self { queue, ..other.clone() });
        }
        let is_ever_fixed = rows.first().is_none_or(|first| first.time > Span::ZERO);
        let all = || rows.iter().map(|row| fixed.under(row)).chain(is_ever_fixed.then_some(fixed));
        // A schedule that begins closed has no rate yet.
        let rates = || {
            all()
                .zip(rows.iter().map(|row| row.is_closed).chain([false]))
                .filter(|(_, is_closed)| !is_closed)
                .map(|(conditions, _)| conditions.rate)
        };
        let capacity = rates().try_fold(BitRate::new(1), |most, rate| Some(most.max(rate?)));
        Ok(Self {
            is_flawless: flaws == Flaws::default()
                && all().all(|at| at.jitter == Span::ZERO && at.loss == Loss::NONE),
            capacity: trace.as_ref().map(|trace| trace.peak_rate).or(capacity),
            least_delay: all()
                .map(|at| flaws.jitter_distribution.least(at.delay, at.jitter))
                .min()
                .unwrap_or_default(),
            fixed,
            trace,
            schedule,
            repeats,
            flaws,
            queue,
        })
    }

    #[inline]
    pub(super) fn conditions_at(&self, now: Time) -> Conditions {
        let row = self.schedule.as_ref().and_then(|schedule| schedule.row_at(now, self.repeats));
        row.map_or(self.fixed, |row| self.fixed.under(row))
    }

    #[inline]
    pub(super) fn next_open(&self, now: Time) -> Time {
        self.schedule.as_ref().map_or(now, |schedule| schedule.next_open(now, self.repeats))
    }

    pub(super) fn follows_a_file(&self) -> bool {
        self.trace.is_some() || self.schedule.is_some()
    }

    fn files(&self) -> Followed {
        files_of(&self.trace, &self.schedule, self.repeats)
    }

    pub(super) fn has_files_of(&self, other: &Self) -> bool {
        self.files() == other.files()
    }

    pub(super) fn least_delay(&self) -> Span {
        self.least_delay
    }

    pub(super) fn drain(&self) -> Drain {
        // With no rate, the queue holds only what waited there when the rate was lifted.
        let rate = self.trace.as_ref().map(|trace| trace.mean_rate()).or(self.capacity);
        Drain {
            round_trip: self.conditions_at(Time::ZERO).delay * 2,
            ..Drain::at(rate.unwrap_or(BitRate::new(1_000_000_000)))
        }
    }
}

impl fmt::Display for CableSettings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Conditions { rate, delay, jitter, loss } = self.conditions_at(Time::ZERO);
        match (&self.trace, rate) {
            (Some(trace), _) => write!(out, "{trace}")?,
            (_, Some(rate)) => write!(out, "{rate}")?,
            (_, None) => write!(out, "unlimited rate")?,
        }
        if self.capacity.is_some() {
            write!(out, ", queue {}", self.queue.unshaped().limit(self.drain()))?;
        }
        if !self.queue.is_plain() {
            write!(out, ", {}", self.queue)?;
        }
        write!(out, ", delay {delay}")?;
        if jitter > Span::ZERO {
            write!(out, ", jitter {jitter}")?;
        }
        if loss != Loss::NONE {
            write!(out, ", loss {loss}")?;
        }
        self.schedule.as_ref().map_or(Ok(()), |schedule| {
            let repeats = if self.repeats { ", repeated" } else { "" };
            write!(out, ", then {} rows over {}{repeats}", schedule.rows.len(), schedule.length())
        })
    }
}
