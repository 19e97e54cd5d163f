//! The space as scenarios describe it.

mod buildings;
mod chance;
mod files;
mod movement;
mod reference;

use super::{Emission, Position, Rig, Space};
use crate::Scenario;
use crate::engine::units::{Dbm, Hertz};
use crate::engine::{NodeId, Span, Time};

fn seconds(count: f64) -> Time {
    Time::after_start(Span::from_seconds_f64(count))
}

fn at(x: f64, y: f64, z: f64) -> Position {
    Position::new(x, y, z)
}

fn node(index: usize) -> NodeId {
    index.into()
}

fn parse(text: &str) -> Scenario {
    Scenario::parse(text).unwrap_or_else(|error| panic!("{error}"))
}

fn space_of(text: &str) -> Space {
    Space::new(&parse(text).plan.layout)
}

#[track_caller]
fn assert_refused(text: &str, cause: &str) {
    let error = Scenario::parse(text).expect_err(text).to_string();
    assert!(error.contains(cause), "{cause} in {error}");
}

#[track_caller]
fn assert_within(what: &str, ours: f64, expected: f64, tolerance: f64) {
    println!("{what}: {ours:.4} against {expected:.4}");
    assert!((ours - expected).abs() <= tolerance, "{what}: {ours} is not {expected}");
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    mean(&values.iter().map(|value| (value - centre).powi(2)).collect::<Vec<_>>()).sqrt()
}

fn correlation(one: &[f64], other: &[f64]) -> f64 {
    let products: Vec<f64> = one.iter().zip(other).map(|(a, b)| a * b).collect();
    (mean(&products) - mean(one) * mean(other)) / (deviation(one) * deviation(other))
}

/// Kolmogorov's: the widest gap between the values' distribution and `expected`.
fn distribution_gap(values: &[f64], expected: impl Fn(f64) -> f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let gap = |(rank, &value): (usize, &f64)| {
        ((rank as f64 + 0.5) / sorted.len() as f64 - expected(value)).abs()
    };
    sorted.iter().enumerate().map(gap).fold(0.0, f64::max)
}

/// Two radios, `a` and `b`, of which `a` sends 0 dBm.
struct Pair {
    space: Space,
    rigs: Vec<Rig>,
    carrier: Hertz,
}

impl Pair {
    fn text(propagation: &str, more: &str) -> String {
        format!(
            "networks.air = {{ type = 'wifi', mode = 'adhoc', propagation = {propagation} }}
             nodes.a.join.air = {{}}
             nodes.b.join.air = {{}}
             {more}"
        )
    }

    fn new(megahertz: f64, propagation: &str, more: &str) -> Self {
        Self::of(megahertz, &Self::text(propagation, more))
    }

    fn of(megahertz: f64, text: &str) -> Self {
        let plan = parse(text).plan;
        let rigs = plan.models[0.into()].rigs().to_vec();
        Self { space: Space::new(&plan.layout), rigs, carrier: Hertz(megahertz * 1e6) }
    }

    fn emission(&self, from: usize) -> Emission<'_> {
        Emission { node: node(from), rig: &self.rigs[from], power: Dbm(0.0), carrier: self.carrier }
    }

    fn loss_db(&self, from: usize, to: usize, now: Time) -> f64 {
        -self.space.budget(&self.emission(from), node(to), &self.rigs[to].antenna, now).signal_dbm
    }

    fn loss_between(&mut self, a: Position, b: Position) -> f64 {
        self.space.place(node(0), a);
        self.space.place(node(1), b);
        self.loss_db(0, 1, Time::ZERO)
    }

    fn fading(&self, now: Time) -> f64 {
        self.space.fading(&self.emission(0), node(1), now)
    }
}
