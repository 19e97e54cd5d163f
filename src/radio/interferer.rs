//! `[interferers.NAME]`: what sends energy and obeys no protocol, such as a microwave oven.

use std::ops::Range;

use serde::Deserialize;

use super::keys::require;
use super::{Emission, Rig};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{Dbm, Hertz, Probability};
use crate::engine::{NodeId, Span, Time};

const SHORTEST_PERIOD: Span = Span::micros(100);

#[derive(Debug)]
pub(crate) struct Interferer {
    /// Its body in the layout, which comes after the scenario's nodes.
    pub node: NodeId,
    pub rig: Rig,
    /// The power is spread evenly over the width.
    pub frequency: Hertz,
    pub width: Hertz,
    pub power: Dbm,
    period: Span,
    burst: Span,
    active: Range<Time>,
}

#[derive(Deserialize)]
struct Keys {
    frequency: Hertz,
    width: Option<Hertz>,
    power: Dbm,
    duty_cycle: Option<Probability>,
    period: Option<Span>,
    #[serde(default)]
    start: Span,
    stop: Option<Span>,
}

impl Interferer {
    pub fn read(section: &mut Section<'_>, node: NodeId) -> Result<Self, Problem> {
        let keys: Keys = section.read()?;
        let width = keys.width.unwrap_or(Hertz(20e6));
        require(width.0 < 2.0 * keys.frequency.0, section, "width", "reaches below 0 Hz")?;
        // Half a cycle of 50 Hz mains on and half off is a microwave oven.
        let period = keys.period.unwrap_or(Span::millis(20));
        require(period >= SHORTEST_PERIOD, section, "period", "is at least 100 us")?;
        let is_in_order = keys.stop.is_none_or(|stop| stop > keys.start);
        require(is_in_order, section, "stop", "must be after `start`")?;
        let has_bursts = keys.period.is_none() || keys.duty_cycle.is_some();
        require(has_bursts, section, "period", "needs a `duty_cycle`")?;
        let duty = keys.duty_cycle.map_or(1.0, |share| share.0);
        Ok(Self {
            node,
            rig: Rig::read(section, None)?,
            frequency: keys.frequency,
            width,
            power: keys.power,
            period,
            burst: Span::from_seconds_f64(duty * period.as_seconds_f64()),
            active: Time::after_start(keys.start)..keys.stop.map_or(Time::NEVER, Time::after_start),
        })
    }

    pub fn emission(&self) -> Emission<'_> {
        Emission { node: self.node, rig: &self.rig, power: self.power, carrier: self.frequency }
    }

    /// What is left at `time` of a burst, or else the next one.
    pub fn burst_from(&self, time: Time) -> Option<Range<Time>> {
        let time = time.max(self.active.start);
        let phase = Span::nanos((time - self.active.start).as_nanos() % self.period.as_nanos());
        let began = if phase < self.burst { time - phase } else { time - phase + self.period };
        let burst = began.max(time)..(began + self.burst).min(self.active.end);
        (!burst.is_empty()).then_some(burst)
    }
}
