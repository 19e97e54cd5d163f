//! Real Linux hosts on simulated Wi-Fi, LTE and wired networks, locked to the wall clock.
//!
//! The `airtap` command runs scenarios in real time. So does this library, as a [`Network`] for
//! integration tests, and it also runs them in simulated time:
//!
//! ```
//! let scenario = airtap::Scenario::parse(r#"
//!     duration = "2s"
//!     warmup = "1s"
//!     networks.home = { type = "wifi", standard = "802.11a", rate = "54Mbps" }
//!     nodes.router = { join.home.role = "ap" }
//!     nodes.phone = { join = "home", position = [3, 0] }
//!     traffic = [{ type = "udp", from = "phone", to = "router", rate = "max" }]
//! "#)?;
//! let report = airtap::Simulation::new(&scenario)?.run();
//! assert!(report.flows[0].goodput_bps > 29_000_000);
//! # Ok::<(), airtap::Error>(())
//! ```

mod cli;
mod control;
mod engine;
mod error;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;
#[allow(unsafe_code)]
mod host;
mod media;
mod network;
mod node;
mod observe;
mod queue;
mod radio;
mod realtime;
#[cfg(test)]
#[path = "../tests/models/record.rs"]
mod record;
mod scenario;
mod simulation;
mod wire;
mod world;

#[doc(hidden)]
pub use cli::main as command_line;
pub use error::Error;
pub use network::Network;
pub use observe::{
    Delays, EnergyReport, FlowDrops, FlowReport, Frames, InterfaceReport, IpFlowReport,
    LteLinkReport, LteReport, Percentiles, RadioLinkReport, RadioReport, RealTime, Report, Verdict,
};
pub use observe::{DistanceReport, SafetyReport, WaveChannelReport, WaveReport};
pub use scenario::Scenario;
pub use simulation::Simulation;

host::child::divert_to!(cli::child::main);
