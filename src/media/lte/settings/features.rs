//! What can be turned on with `true` or a name, tuned with a table, and turned off with `false`.

use std::ops::Range;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::whole_subframes;
use crate::engine::Span;
use crate::engine::settings::{Data, Entry, Problem, Section, Value, deserialize_from_str};
use crate::engine::units::{Dbm, Decibels};
use crate::media::lte::backhaul::Backhaul;
use crate::media::lte::phy::{FadingKeys, Grid, Subframe};

pub(super) trait Feature: DeserializeOwned {
    /// Whether a name may stand for a table with only a `type`.
    const HAS_TYPE: bool = false;

    /// The key that is wrong, and why.
    fn objection(&self, _section: &Section<'_>) -> Option<(&'static str, String)> {
        None
    }
}

fn is_off(value: &Value) -> bool {
    let is_no = |text: &str| ["none", "off"].iter().any(|no| text.trim().eq_ignore_ascii_case(no));
    matches!(value.data, Data::Boolean(false)) || value.as_text().is_some_and(is_no)
}

pub(super) fn read_feature<T: Feature>(value: Option<&Value>) -> Result<Option<T>, Problem> {
    let Some(value) = value.filter(|value| !is_off(value)) else {
        return Ok(None);
    };
    let origin = value.origin;
    let data = match &value.data {
        Data::Boolean(_) => Data::Table(Vec::new()),
        Data::Text(_) if T::HAS_TYPE => Data::Table(vec![Entry {
            key: "type".to_owned(),
            key_origin: origin,
            value: value.clone(),
        }]),
        data => data.clone(),
    };
    let table = Value { data, origin };
    let mut section = Section::new(&table)?;
    let feature: T = section.read()?;
    section.finish()?;
    match feature.objection(&section) {
        Some((key, message)) => Err(section.problem(key, message)),
        None => Ok(Some(feature)),
    }
}

pub(super) fn read_request_period(value: Option<&Value>) -> Result<Option<Subframe>, Problem> {
    const USUAL: Subframe = 10;
    let period = |value: &Value| match value.data {
        Data::Boolean(_) => Ok(USUAL),
        _ => Period::deserialize(value).map(|period| period.0),
    };
    value.filter(|value| !is_off(value)).map(period).transpose()
}

/// At least one subframe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period(pub Subframe);

impl FromStr for Period {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        whole_subframes(text.parse()?).map(Self)
    }
}

/// A ratio in dB that may be negative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level(pub f64);

impl FromStr for Level {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (sign, size) = text.trim().strip_prefix('-').map_or((1.0, text), |size| (-1.0, size));
        let not_a_level = |_| format!("`{text}` is not a level like \"-7dB\"");
        size.parse().map(|Decibels(size)| Self(sign * size)).map_err(not_a_level)
    }
}

deserialize_from_str!(Period);
deserialize_from_str!(Level);

/// Reports cover this much (TS 36.133 table 9.1.7-1).
fn rsrq_objection(key: &'static str, Level(rsrq): Level) -> Option<(&'static str, String)> {
    (!(-20.0..=-3.0).contains(&rsrq)).then(|| (key, "an RSRQ is from -20 dB to -3 dB".to_owned()))
}

fn misplaced(
    section: &Section<'_>,
    keys: &[&'static str],
    kind: &str,
) -> Option<(&'static str, String)> {
    let key = keys.iter().find(|key| section.has(key))?;
    Some((key, format!("`{key}` does not apply to {kind}")))
}

impl Feature for Backhaul {}

impl Feature for FadingKeys {
    const HAS_TYPE: bool = true;

    fn objection(&self, _: &Section<'_>) -> Option<(&'static str, String)> {
        let message =
            "the channel is flat within a subframe, so the Doppler shift is at most 500 Hz";
        self.doppler.filter(|doppler| doppler.0 > 500.0).map(|_| ("doppler", message.to_owned()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename = "handover algorithm")]
pub(crate) enum Trigger {
    #[serde(rename = "a3-rsrp")]
    A3Rsrp,
    #[serde(rename = "a2-a4-rsrq")]
    A2A4Rsrq,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Handover {
    #[serde(rename = "type")]
    pub trigger: Trigger,
    pub hysteresis: Decibels,
    pub time_to_trigger: Span,
    pub threshold: Level,
    pub offset: Decibels,
}

impl Default for Handover {
    fn default() -> Self {
        Self {
            trigger: Trigger::A3Rsrp,
            hysteresis: Decibels(3.0),
            time_to_trigger: Span::millis(256),
            threshold: Level(-5.0),
            offset: Decibels(0.5),
        }
    }
}

impl Feature for Handover {
    const HAS_TYPE: bool = true;

    fn objection(&self, section: &Section<'_>) -> Option<(&'static str, String)> {
        match self.trigger {
            Trigger::A3Rsrp => misplaced(section, &["threshold", "offset"], "a3-rsrp"),
            Trigger::A2A4Rsrq => {
                misplaced(section, &["hysteresis", "time_to_trigger"], "a2-a4-rsrq")
                    .or_else(|| rsrq_objection("threshold", self.threshold))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename = "reuse scheme", rename_all = "lowercase")]
pub(crate) enum Scheme {
    Hard,
    Strict,
    Soft,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Reuse {
    #[serde(rename = "type")]
    pub scheme: Scheme,
    pub parts: usize,
    /// Counted from 1. Absent: the cells take the parts in turn.
    pub part: Option<usize>,
    /// The RSRQ below which a UE is at the edge.
    pub edge_threshold: Level,
    pub edge_boost: Decibels,
}

impl Default for Reuse {
    fn default() -> Self {
        Self {
            scheme: Scheme::Hard,
            parts: 3,
            part: None,
            edge_threshold: Level(-4.0),
            edge_boost: Decibels(6.0),
        }
    }
}

impl Reuse {
    /// The groups that the cells divide among them.
    pub fn split_groups(&self, grid: &Grid) -> Range<usize> {
        if self.scheme == Scheme::Strict { grid.groups / 2..grid.groups } else { 0..grid.groups }
    }
}

impl Feature for Reuse {
    const HAS_TYPE: bool = true;

    fn objection(&self, section: &Section<'_>) -> Option<(&'static str, String)> {
        if self.parts < 2 {
            return Some(("parts", "the band is split in 2 parts or more".to_owned()));
        }
        if self.part.is_some_and(|part| !(1..=self.parts).contains(&part)) {
            return Some(("part", format!("the parts are numbered from 1 to {}", self.parts)));
        }
        let unused = match self.scheme {
            Scheme::Hard => misplaced(section, &["edge_threshold", "edge_boost"], "hard reuse"),
            Scheme::Strict => misplaced(section, &["edge_boost"], "strict reuse"),
            Scheme::Soft => None,
        };
        unused.or_else(|| rsrq_objection("edge_threshold", self.edge_threshold))
    }
}

/// TS 36.213 section 5.1.1.1.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct PowerControl {
    /// P0, per resource block.
    pub nominal: Dbm,
    /// The share of the path loss that is made up for.
    pub alpha: f64,
    /// Closes the loop.
    pub target_sinr: Option<Level>,
}

impl Default for PowerControl {
    fn default() -> Self {
        Self { nominal: Dbm(-80.0), alpha: 1.0, target_sinr: None }
    }
}

impl Feature for PowerControl {
    fn objection(&self, _: &Section<'_>) -> Option<(&'static str, String)> {
        (!(0.0..=1.0).contains(&self.alpha)).then(|| ("alpha", "alpha is from 0 to 1".to_owned()))
    }
}

/// Discontinuous reception while connected (TS 36.321 section 5.7).
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Drx {
    inactivity: Period,
    cycle: Period,
    on_duration: Period,
    short_cycle: Option<Period>,
    /// How many of them come before the long ones.
    short_cycles: u8,
}

impl Default for Drx {
    fn default() -> Self {
        Self {
            inactivity: Period(100),
            cycle: Period(320),
            on_duration: Period(10),
            short_cycle: None,
            short_cycles: 4,
        }
    }
}

impl Drx {
    /// Whether a UE listens, `quiet` subframes after its last new transmission. `clock` is the
    /// subframe plus its own offset.
    pub fn is_awake(&self, quiet: Subframe, clock: Subframe) -> bool {
        let Some(asleep) = quiet.checked_sub(self.inactivity.0) else {
            return true;
        };
        let short =
            self.short_cycle.filter(|short| asleep < short.0 * u64::from(self.short_cycles));
        clock % short.unwrap_or(self.cycle).0 < self.on_duration.0
    }
}

impl Feature for Drx {
    fn objection(&self, section: &Section<'_>) -> Option<(&'static str, String)> {
        let shortest = self.short_cycle.unwrap_or(self.cycle).0;
        if shortest > self.cycle.0 {
            Some(("short_cycle", "the short cycle is longer than `cycle`".to_owned()))
        } else if self.on_duration.0 > shortest {
            Some(("on_duration", "the UE would be on for longer than its cycle".to_owned()))
        } else if self.short_cycle.is_none() {
            misplaced(section, &["short_cycles"], "DRX without a `short_cycle`")
        } else {
            None
        }
    }
}

/// The release of a quiet UE to RRC_IDLE, and the way back.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Idle {
    pub after: Period,
    /// The signalling between random access and the first data.
    pub delay: Span,
    pub paging_cycle: Period,
}

impl Default for Idle {
    fn default() -> Self {
        Self { after: Period(10_000), delay: Span::millis(80), paging_cycle: Period(1280) }
    }
}

impl Feature for Idle {}
