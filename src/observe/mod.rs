//! What a run has to show: the report, and its summary for people.

mod ip_flows;
mod report;
mod snapshot;
mod summary;

pub use ip_flows::{FlowDrops, IpFlowReport};
pub use report::{
    Delays, FlowReport, Frames, InterfaceReport, Percentiles, RadioReport, RealTime, Report,
    Verdict,
};
