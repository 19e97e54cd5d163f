//! What a run has to show: the report, its summary for people, time series and metrics.

mod captures;
mod ip_flows;
mod lte;
mod map;
mod metrics;
mod page;
mod radio;
mod recording;
mod report;
mod scene;
pub(crate) mod series;
mod snapshot;
mod summary;
mod wave;
mod why;

pub(crate) use captures::{find_interfaces, taps_of};
pub use ip_flows::{FlowDrops, IpFlowReport};
pub use lte::{LteLinkReport, LteReport};
pub(crate) use map::{MapRequest, Quantity, draw_map};
pub(crate) use metrics::{Metrics, Timekeeping};
pub(crate) use page::{dashboard_files, html_report};
pub use radio::{EnergyReport, RadioLinkReport};
pub(crate) use recording::{Passage, RECORDING_MAGIC, Recorder, Replay, ReplayEnding, Transcriber};
pub use report::{
    Delays, FlowReport, Frames, InterfaceReport, Percentiles, RadioReport, RealTime, Report,
    Verdict,
};
pub(crate) use scene::scene;
pub(crate) use snapshot::Draft;
pub use wave::{DistanceReport, SafetyReport, WaveChannelReport, WaveReport};
pub(crate) use why::{Answer, Asked, Question};
