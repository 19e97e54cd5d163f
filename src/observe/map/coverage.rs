//! What a receiver would get at each point, from the transmitter that is strongest there.

use std::collections::BTreeMap;

use crate::engine::units::Dbm;
use crate::engine::{NetworkId, NodeId, Time};
use crate::media::NetworkModel;
use crate::radio::{Antenna, Emission, Position, Space};
use crate::scenario::Plan;

/// Rates are worked out for signals this many dB apart.
const SIGNAL_STEP: f64 = 0.25;
/// No radio receives less.
const WEAKEST_DBM: f64 = -140.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    /// In dBm.
    Signal,
    /// In bits a second.
    Rate,
}

pub(super) struct Coverage<'a> {
    sources: Vec<Source<'a>>,
    space: &'a Space,
    now: Time,
}

struct Source<'a> {
    model: &'a dyn NetworkModel,
    member: usize,
    emission: Emission<'a>,
}

impl<'a> Coverage<'a> {
    pub fn new(
        plan: &'a Plan,
        networks: &[NetworkId],
        from: Option<&str>,
        space: &'a Space,
        now: Time,
    ) -> Result<Self, String> {
        let mut sources = Vec::new();
        for &network in networks {
            let (model, members) = (plan.models[network].as_ref(), plan.members(network));
            sources.extend(model.transmitters().into_iter().map(|own| {
                let (node, rig) = (members[own.member].node, &model.rigs()[own.member]);
                let emission = Emission { node, rig, power: own.power, carrier: own.carrier };
                Source { model, member: own.member, emission }
            }));
        }
        if let Some(from) = from {
            let name_of = |own: &Source<'_>| plan.layout.bodies[own.emission.node].name.as_str();
            let names: Vec<&str> = sources.iter().map(name_of).collect();
            sources.retain(|source| name_of(source).eq_ignore_ascii_case(from));
            if sources.is_empty() {
                let choices = crate::engine::settings::suggest(from, &names);
                return Err(format!("no transmitter is called `{from}`; {choices}"));
            }
        }
        Ok(Self { sources, space, now })
    }

    pub fn is_from(&self, node: NodeId) -> bool {
        self.sources.iter().any(|source| source.emission.node == node)
    }

    pub fn transmitters(&self) -> usize {
        self.sources.len()
    }

    /// `None` where nothing is received.
    pub fn sample(
        &self,
        quantity: Quantity,
        points: impl Iterator<Item = Position>,
    ) -> Vec<Option<f64>> {
        let (antenna, mut rates) = (Antenna::default(), BTreeMap::new());
        let value = |point| {
            let signal =
                |own: &Source<'_>| self.space.probe_dbm(&own.emission, point, &antenna, self.now);
            let signals = self.sources.iter().map(signal).enumerate();
            let (best, dbm) = signals.max_by(|a, b| a.1.total_cmp(&b.1))?;
            if quantity == Quantity::Signal || dbm < WEAKEST_DBM {
                return (dbm >= WEAKEST_DBM).then_some(dbm);
            }
            let (Source { model, member, .. }, step) =
                (&self.sources[best], (dbm / SIGNAL_STEP).floor());
            *rates.entry((best, step as i32)).or_insert_with(|| {
                let rate = model.goodput_at(*member, Dbm(step * SIGNAL_STEP));
                rate.map(|rate| rate.bits_per_second() as f64)
            })
        };
        points.map(value).collect()
    }
}
