//! The layout as it runs: where each node is, and what one radio gets of another's signal.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use super::chance::Field;
use super::layout::Label;
use super::movement::{Leg, Tracks};
use super::propagation::{NO_PATH_DB, Path};
use super::{Antenna, Layout, Position, Propagation};
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{Dbm, Hertz};
use crate::engine::{Arena, NodeId, Time};

/// The keys `antenna` and `propagation` of one radio. Clones are cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rig {
    pub antenna: Antenna,
    /// Applies to what this radio sends.
    pub propagation: Propagation,
}

/// What a radio sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Emission<'a> {
    pub node: NodeId,
    pub rig: &'a Rig,
    pub power: Dbm,
    pub carrier: Hertz,
}

/// The part of a link that can be cached: antennas, path loss, walls and shadowing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    /// Far below any noise if either end is absent.
    pub signal_dbm: f64,
    pub metres: f64,
    /// It is exact before this time, unless a node is [`Space::place`]d.
    pub until: Time,
}

/// Questions must come in order of time. An earlier time gets the start of the present leg.
pub(crate) struct Space {
    layout: Arc<Layout>,
    field: Field,
    /// The bodies' own, together for the cache's sake.
    labels: Arena<NodeId, Label>,
    /// Worked out as far as it has been asked for, which changes no answer.
    tracks: RefCell<Tracks>,
    /// The latest ranges with all that they depend on, since most radios are alike.
    ranges: RefCell<VecDeque<(Propagation, [f64; 5], f64)>>,
}

impl Rig {
    /// Keys that are absent are as in `inherited`, or have their defaults.
    pub fn read(section: &mut Section<'_>, inherited: Option<&Self>) -> Result<Self, Problem> {
        let mut rig = inherited.cloned().unwrap_or_default();
        if let Some(value) = section.value("antenna") {
            rig.antenna = Antenna::read(value)?;
        }
        if let Some(value) = section.value("propagation") {
            rig.propagation = Propagation::read(value)?;
        }
        Ok(rig)
    }
}

impl Space {
    pub fn new(layout: &Arc<Layout>) -> Self {
        Self {
            layout: Arc::clone(layout),
            labels: layout.bodies.values().map(|body| body.label).collect(),
            field: Field::new(layout.seed),
            tracks: RefCell::new(Tracks::new(layout)),
            ranges: RefCell::default(),
        }
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// `None` before a vehicle has entered, and after it has left.
    #[inline]
    pub fn position(&self, node: NodeId, now: Time) -> Option<Position> {
        self.leg(node, now).position(now)
    }

    /// `None` if it moves.
    #[inline]
    pub fn rests_until(&self, node: NodeId, now: Time) -> Option<Time> {
        let leg = self.leg(node, now);
        (leg.velocity == Position::ORIGIN).then_some(leg.until)
    }

    /// Brings into the cache what a budget needs of a node.
    #[inline]
    pub fn fetch(&self, node: NodeId) {
        std::hint::black_box((self.labels[node], self.tracks.borrow().latest(node)));
    }

    /// How long a node goes straight on from `now`, up to `limit`, and from where to where.
    pub fn stretch(&self, node: NodeId, now: Time, limit: Time) -> (Time, Option<[Position; 2]>) {
        let leg = self.leg(node, now);
        let end = leg.until.min(limit);
        (end, leg.position(now).zip(leg.position(end)).map(Into::into))
    }

    /// Puts a node somewhere for good. Those that follow it go along.
    pub fn place(&mut self, node: NodeId, position: Position) {
        self.tracks.get_mut().pin(node, position);
    }

    #[inline]
    pub(super) fn leg(&self, node: NodeId, now: Time) -> Leg {
        self.tracks.borrow_mut().leg(&self.layout, node, now)
    }

    fn path(&self, emission: &Emission<'_>, ends: [Position; 2], receiver: Label) -> Path<'_> {
        Path {
            ends,
            labels: [self.labels[emission.node], receiver],
            metres: ends[0].distance_to(ends[1]),
            carrier: emission.carrier,
            layout: &self.layout,
            field: &self.field,
        }
    }

    fn signal_dbm(emission: &Emission<'_>, path: &Path<'_>, antenna: &Antenna) -> f64 {
        let ([from, to], rig) = (path.ends, emission.rig);
        let gains = rig.antenna.gain_dbi(to - from) + antenna.gain_dbi(from - to);
        rig.propagation.mean_dbm(emission.power.0 + gains, path)
    }

    /// What reaches `antenna` on the node `to`, before fading.
    pub fn budget(
        &self,
        emission: &Emission<'_>,
        to: NodeId,
        antenna: &Antenna,
        now: Time,
    ) -> Budget {
        let legs = [self.leg(emission.node, now), self.leg(to, now)];
        let until = legs[0].until.min(legs[1].until);
        let (Some(from), Some(there)) = (legs[0].position(now), legs[1].position(now)) else {
            return Budget { signal_dbm: -NO_PATH_DB, metres: f64::INFINITY, until };
        };
        let path = self.path(emission, [from, there], self.labels[to]);
        let is_still = legs.iter().all(|leg| leg.velocity == Position::ORIGIN);
        Budget {
            signal_dbm: Self::signal_dbm(emission, &path, antenna),
            metres: path.metres,
            until: if is_still { until } else { now },
        }
    }

    /// The factor on the budget's power for a frame that is sent at `now`: 1 if nothing fades.
    /// Different carriers fade independently.
    #[inline]
    pub fn fading(&self, emission: &Emission<'_>, to: NodeId, now: Time) -> f64 {
        let propagation = &emission.rig.propagation;
        if !propagation.fades() {
            return 1.0;
        }
        let ends = [emission.node, to].map(|node| self.position(node, now).unwrap_or_default());
        propagation.fading(&self.path(emission, ends, self.labels[to]), now)
    }

    /// What a node at `point` would get, before fading.
    pub fn probe_dbm(
        &self,
        emission: &Emission<'_>,
        point: Position,
        antenna: &Antenna,
        now: Time,
    ) -> f64 {
        self.position(emission.node, now).map_or(-NO_PATH_DB, |from| {
            let path = self.path(emission, [from, point], Label::default());
            Self::signal_dbm(emission, &path, antenna)
        })
    }

    /// The distance on the ground beyond which an isotropic antenna gets less than `least_dbm`, if
    /// both ends are within `heights`. Lucky shadowing and fading are allowed for. May be infinite.
    pub fn range(&self, emission: &Emission<'_>, least_dbm: f64, heights: [f64; 2]) -> f64 {
        const FARTHEST: f64 = 1e6;
        const STEP: f64 = 1.05;
        const REMEMBERED: usize = 256;
        let ([low, high], rig) = (heights, emission.rig);
        let sent_dbm = emission.power.0 + rig.antenna.peak_dbi;
        let (terms, mut known) =
            ([sent_dbm, least_dbm, emission.carrier.0, low, high], self.ranges.borrow_mut());
        if let Some(same) = known.iter().find(|own| own.0.is(&rig.propagation) && own.1 == terms) {
            return same.2;
        }
        let reaches = |metres: f64| {
            let pairs = [[low, low], [high, low], [high, high]];
            pairs[..if low == high { 1 } else { 3 }].iter().any(|&[one, other]| {
                let ends = [Position::new(0.0, 0.0, one), Position::new(metres, 0.0, other)];
                let path = self.path(emission, ends, Label::default());
                rig.propagation.best_dbm(sent_dbm, &path) >= least_dbm
            })
        };
        // From outside in, since the loss of some models falls where their formula changes.
        let mut metres = FARTHEST;
        while metres > 1.0 && !reaches(metres / STEP) {
            metres /= STEP;
        }
        let range = if metres == FARTHEST { f64::INFINITY } else { metres };
        known.truncate(REMEMBERED - 1);
        known.push_front((rig.propagation.clone(), terms, range));
        range
    }
}
