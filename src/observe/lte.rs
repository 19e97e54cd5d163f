//! A UE's part of the report, and of its summary.

use serde::{Deserialize, Serialize};

use super::InterfaceReport;
use super::summary::{rate, short_table};
use crate::engine::Time;
use crate::engine::units::BitRate;
use crate::media::UeStatus;
use crate::node::Topology;
use crate::scenario::percent;

/// The UE behind an interface. Signals are without fading, and while it searches they are those of
/// the strongest cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LteReport {
    /// `searching`, `connecting`, `connected` or `idle`.
    pub state: String,
    /// The node whose eNB serves it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell: Option<String>,
    /// The power of that cell's reference signal.
    pub rsrp_dbm: f64,
    /// That power over all that is received; -3 dB at best.
    pub rsrq_db: f64,
    /// The wideband channel quality indicator, from 0 to 15.
    pub cqi: u8,
    /// The downlink's spatial streams.
    pub streams: u8,
    /// From the eNB to the UE.
    pub downlink: LteLinkReport,
    /// From the UE to the eNB.
    pub uplink: LteLinkReport,
    /// When it first connected, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_connected_s: Option<f64>,
    /// How often it has been handed over.
    pub handovers: u64,
    /// When the latest handover began, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_handover_s: Option<f64>,
    /// How often its radio link has failed.
    pub link_failures: u64,
}

/// One direction between a UE and its cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LteLinkReport {
    /// With what other cells now send, and before the gain or loss of a second antenna.
    pub sinr_db: f64,
    /// The MCS that it would have with the cell to itself.
    pub mcs: u8,
    /// The UDP goodput that it would then have, in full-sized packets.
    pub expected_bps: u64,
    /// Transport blocks sent, each retransmission counted.
    pub transport_blocks: u64,
    /// Those that HARQ had sent before.
    pub retransmissions: u64,
}

impl LteReport {
    pub(super) fn of(status: &UeStatus, topology: &Topology) -> Self {
        let UeStatus { reception, counts, .. } = status;
        let hundredths = |value: f64| (value * 100.0).round() / 100.0;
        let seconds = |time: Time| time.since_start().as_seconds_f64();
        let [downlink, uplink] = [0, 1].map(|direction| LteLinkReport {
            sinr_db: hundredths(reception.sinr_db[direction]),
            mcs: reception.mcs[direction],
            expected_bps: reception.expected[direction].map_or(0, BitRate::bits_per_second),
            transport_blocks: counts.blocks[direction],
            retransmissions: counts.retransmissions[direction],
        });
        Self {
            state: status.state.to_owned(),
            cell: status.is_in_coverage.then(|| topology.node_of(reception.enb).name.clone()),
            rsrp_dbm: hundredths(reception.rsrp_dbm),
            rsrq_db: hundredths(reception.rsrq_db),
            cqi: reception.cqi,
            streams: reception.streams,
            downlink,
            uplink,
            first_connected_s: counts.first_connected.map(seconds),
            handovers: counts.handovers,
            last_handover_s: counts.last_handover.map(seconds),
            link_failures: counts.link_failures,
        }
    }
}

pub(super) fn summary(interfaces: &[InterfaceReport]) -> String {
    let row = |interface: &InterfaceReport| {
        let lte = interface.lte.as_ref()?;
        let both = |show: &dyn Fn(LteLinkReport) -> String| {
            format!("{} / {}", show(lte.downlink), show(lte.uplink))
        };
        Some([
            format!("{}.{}", interface.node, interface.network),
            match &lte.cell {
                Some(cell) if lte.state == "connected" => cell.clone(),
                Some(cell) => format!("{cell} ({})", lte.state),
                None => lte.state.clone(),
            },
            format!("{:.1} dBm", lte.rsrp_dbm),
            format!("{:.1} dB", lte.rsrq_db),
            both(&|link| format!("{:.1}", link.sinr_db)) + " dB",
            lte.cqi.to_string(),
            both(&|link| link.mcs.to_string()),
            both(&|link| {
                percent(link.retransmissions as f64 / link.transport_blocks.max(1) as f64)
            }),
            lte.handovers.to_string(),
            both(&|link| rate(link.expected_bps)),
        ])
    };
    let heading = [
        "UE",
        "Cell",
        "RSRP",
        "RSRQ",
        "SINR down / up",
        "CQI",
        "MCS",
        "Retries",
        "Handovers",
        "UDP goodput alone",
    ];
    short_table(heading, interfaces.iter().filter_map(row))
}
