//! What a row holds, and where. The names are those of the CSV file, which scripts rely on.

use std::ops::Range;

use crate::node::traffic::FlowPlan;
use crate::scenario::Plan;
use crate::wire::DropCause;
use Merge::{Latest, Max, Mean, MeanBy, Min};

/// How two stretches of time become one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Merge {
    Mean,
    /// Weighted by the packets a second in the column before.
    MeanBy,
    Min,
    Max,
    Latest,
}

pub(super) type Metric = (&'static str, Merge);

pub(super) const TOTAL: [Metric; 16] = [
    ("goodput_bps", Mean),
    ("packets_per_s", Mean),
    ("delay_mean_us", MeanBy),
    ("delay_max_us", Max),
    ("queued_packets", Mean),
    ("queued_max_packets", Max),
    ("drops_per_s", Mean),
    ("signal_min_dbm", Min),
    ("signal_mean_dbm", Mean),
    ("signal_max_dbm", Max),
    ("capacity_min_bps", Min),
    ("capacity_mean_bps", Mean),
    ("capacity_max_bps", Max),
    ("lateness_p50_us", Mean),
    ("lateness_p99_us", Max),
    ("lateness_max_us", Max),
];
const CAUSE: [Metric; 1] = [("drops_per_s", Mean)];
const NODE: [Metric; 3] = [("x_m", Latest), ("y_m", Latest), ("z_m", Latest)];
pub(super) const INTERFACE: [Metric; 17] = [
    ("sent_goodput_bps", Mean),
    ("sent_packets_per_s", Mean),
    ("sent_delay_mean_us", MeanBy),
    ("sent_delay_max_us", Max),
    ("received_goodput_bps", Mean),
    ("received_packets_per_s", Mean),
    ("received_delay_mean_us", MeanBy),
    ("received_delay_max_us", Max),
    ("sent_bps", Mean),
    ("received_bps", Mean),
    ("queued_packets", Mean),
    ("drops_per_s", Mean),
    ("signal_dbm", Mean),
    ("phy_rate_bps", Mean),
    ("capacity_bps", Mean),
    ("up", Latest),
    (PEER, Latest),
];
pub(super) const FLOW: [Metric; 3] =
    [("goodput_bps", Mean), ("delays_per_s", Mean), ("delay_mean_us", MeanBy)];
/// The number of an interface, which only the map has a use for.
pub(super) const PEER: &str = "peer";

/// In the order of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::observe) enum Kind {
    Total,
    Cause,
    Node,
    Interface,
    Flow,
}

/// What some columns are about: the one with this number among those of its kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Subject(pub(in crate::observe) Kind, pub(in crate::observe) usize);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Columns {
    /// The subjects of each kind.
    counts: [usize; Kind::ALL.len()],
}

impl Kind {
    const ALL: [Self; 5] = [Self::Total, Self::Cause, Self::Node, Self::Interface, Self::Flow];

    pub fn name(self) -> &'static str {
        ["total", "cause", "node", "interface", "flow"][self as usize]
    }

    pub(super) fn metrics(self) -> &'static [Metric] {
        [&TOTAL[..], &CAUSE, &NODE, &INTERFACE, &FLOW][self as usize]
    }
}

impl Subject {
    /// As the page knows it, such as `interface.3`.
    pub(super) fn key(self) -> String {
        format!("{}.{}", self.0.name(), self.1)
    }

    /// As people know it.
    pub(super) fn name(self, plan: &Plan) -> String {
        let (Self(kind, index), topology) = (self, &plan.topology);
        match kind {
            Kind::Total => "all".to_owned(),
            Kind::Cause => DropCause::ALL[index].name().to_owned(),
            Kind::Node => topology.nodes[index.into()].name.clone(),
            Kind::Interface => topology.name_of(index.into()),
            Kind::Flow => {
                let flow = &plan.flows[index];
                let [from, to] = [flow.from, flow.to].map(|node| &topology.nodes[node].name);
                format!("{from}>{to}:{}", flow_name(flow))
            }
        }
    }
}

/// What `set` calls its traffic entry.
pub(in crate::observe) fn flow_name(flow: &FlowPlan) -> String {
    flow.name.clone().unwrap_or_else(|| (flow.entry + 1).to_string())
}

impl Columns {
    pub fn of(Plan { topology, flows, .. }: &Plan) -> Self {
        let (nodes, interfaces) = (topology.nodes.len(), topology.interfaces.len());
        Self { counts: [1, DropCause::ALL.len(), nodes, interfaces, flows.len()] }
    }

    pub fn width(&self) -> usize {
        self.start_of(Kind::ALL.len())
    }

    fn start_of(&self, kind: usize) -> usize {
        let before = Kind::ALL.iter().zip(self.counts).take(kind);
        before.map(|(kind, count)| count * kind.metrics().len()).sum()
    }

    pub(super) fn range(&self, Subject(kind, index): Subject) -> Range<usize> {
        let start = self.start_of(kind as usize) + index * kind.metrics().len();
        start..start + kind.metrics().len()
    }

    pub(super) fn of_kind(&self, kind: Kind) -> impl Iterator<Item = Subject> + use<> {
        (0..self.counts[kind as usize]).map(move |index| Subject(kind, index))
    }

    pub fn subjects(&self) -> impl Iterator<Item = Subject> {
        Kind::ALL.into_iter().flat_map(|kind| self.of_kind(kind))
    }

    /// Those that every view of the page shows.
    pub fn overall(&self) -> impl Iterator<Item = Subject> + use<> {
        self.of_kind(Kind::Total).chain(self.of_kind(Kind::Cause))
    }

    /// The reverse of [`Subject::key`].
    pub fn find(&self, key: &str) -> Option<Subject> {
        let (name, index) = key.split_once('.')?;
        let kind = Kind::ALL.into_iter().find(|kind| kind.name() == name)?;
        let index = index.parse().ok().filter(|&index| index < self.counts[kind as usize])?;
        Some(Subject(kind, index))
    }
}
