//! What a run has to show: the report, and its summary for people.

mod report;
mod snapshot;
mod summary;

pub use report::{
    Delays, FlowReport, Frames, InterfaceReport, Percentiles, RadioReport, RealTime, Report,
    Verdict,
};
