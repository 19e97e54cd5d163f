//! The report's fields. Their names are those of the JSON, which scripts rely on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::IpFlowReport;

/// What happened in a run. Its `Display` form is the summary for people.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this format.
    pub version: u32,
    /// The seed of the run.
    pub seed: u64,
    /// The simulated time covered, in seconds.
    pub elapsed_s: f64,
    /// One entry per simulated flow, covering the time after the warm-up.
    pub flows: Vec<FlowReport>,
    /// One entry per IP flow, real or simulated, covering the time after the warm-up.
    pub ip_flows: Vec<IpFlowReport>,
    /// One entry per WAVE network that has sent safety messages after the warm-up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub safety: Vec<super::SafetyReport>,
    /// The account of all frames.
    pub frames: Frames,
    /// Dropped frames by cause. Every cause is listed.
    pub drops: BTreeMap<String, u64>,
    /// How often a queue has marked a packet for ECN.
    pub ecn_marks: u64,
    /// One entry per interface, in the order of the scenario.
    pub interfaces: Vec<InterfaceReport>,
    /// How well the run kept to the wall clock. Absent in simulated time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realtime: Option<RealTime>,
}

/// One simulated flow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowReport {
    /// `udp`, `ping`, `echo`, `tcp` or `http`.
    #[serde(rename = "type")]
    pub kind: String,
    /// The `name` of its traffic entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The sending node.
    pub from: String,
    /// The receiving node.
    pub to: String,
    /// Packets sent after the warm-up.
    pub sent_packets: u64,
    /// Packets, replies or acknowledged segments that arrived after the warm-up.
    pub received_packets: u64,
    /// The payload that arrived, over the time after the warm-up.
    pub goodput_bps: u64,
    /// One-way delays of UDP packets with at least 8 bytes of payload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_us: Option<Delays>,
    /// Round trips of TCP, and of pings and echoes with at least 8 bytes of data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtt_us: Option<Delays>,
    /// Over TCP: those of the packets sent that had been sent before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retransmissions: Option<u64>,
    /// The seconds from the start of a transfer with a size until all of it was acknowledged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_s: Option<f64>,
    /// The web pages that have loaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pages: Option<u64>,
    /// From a page's first request to its last byte.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub page_load_us: Option<Delays>,
    /// The transfers of a series that have completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transfers: Option<u64>,
    /// From the arrival of each until all of it was acknowledged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transfer_us: Option<Delays>,
    /// It had a rate and no packets, so its packets are reckoned from its bytes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fluid: bool,
}

/// Times in microseconds. Percentiles are right to 0.5 %, and for IP flows and transfers to 3 %.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Delays {
    /// The shortest.
    pub min: f64,
    /// The mean.
    pub mean: f64,
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

/// Wire packets: `entered` = `delivered` + `in_flight` + `dropped`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Frames {
    /// Sent by hosts and simulated nodes, with a copy for each further receiver. `in` in JSON.
    #[serde(rename = "in")]
    pub entered: u64,
    /// Taken by a host, or by a simulated node that did not pass it on.
    pub delivered: u64,
    /// In queues, on links and in the air.
    pub in_flight: u64,
    /// The sum of the report's `drops`.
    pub dropped: u64,
}

/// One node's attachment to one network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InterfaceReport {
    /// The node's name.
    pub node: String,
    /// The network's name.
    pub network: String,
    /// The device's name inside a host.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
    /// Its MAC address.
    pub mac: String,
    /// Its IP addresses, with their prefix lengths.
    pub addresses: Vec<String>,
    /// Wire packets given to the network.
    pub sent_packets: u64,
    /// Their bytes, from the Ethernet header on.
    pub sent_bytes: u64,
    /// Wire packets that the network delivered.
    pub received_packets: u64,
    /// Their bytes, from the Ethernet header on.
    pub received_bytes: u64,
    /// Present on a Wi-Fi or WAVE network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio: Option<RadioReport>,
    /// Present for a UE on an LTE network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lte: Option<super::LteReport>,
    /// Present on a WAVE network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave: Option<super::WaveReport>,
}

/// The radio behind an interface.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RadioReport {
    /// Present for a station.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub associated: Option<bool>,
    /// The node whose AP a station is associated with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ap: Option<String>,
    /// How often a station has changed its AP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roams: Option<u64>,
    /// The number of the primary channel that it is on.
    pub channel: u32,
    /// The width of that channel.
    pub width_mhz: f64,
    /// The power of the latest frame from a peer; for a station, from its AP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal_dbm: Option<f64>,
    /// That power over the noise in the whole channel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<f64>,
    /// The rate of the latest data frame that was acknowledged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate_bps: Option<u64>,
    /// That frame's MCS, from 802.11n on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mcs: Option<u8>,
    /// That frame's spatial streams.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub streams: Option<u8>,
    /// The rate of the latest data frame that was received.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receive_rate_bps: Option<u64>,
    /// Frame exchanges that needed an answer.
    pub attempts: u64,
    /// Those that got none.
    pub failed_attempts: u64,
    /// Data frames sent, each part of an A-MPDU and each retry counted.
    pub mpdus: u64,
    /// Those that had been sent before.
    pub retries: u64,
    /// Frames received again because their acknowledgment was lost.
    pub duplicates: u64,
    /// The time of the exchanges that it took part in, in seconds.
    pub airtime_s: f64,
    /// That time over the time of all its network's exchanges, from 0 to 1.
    pub airtime_share: f64,
    /// The UDP goodput that a station could send from where it is, with the channel to itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_uplink_bps: Option<u64>,
    /// The same for what it could receive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_downlink_bps: Option<u64>,
    /// In a multi-link network, each of its links.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<super::RadioLinkReport>,
    /// Of an AP with `multi_user`: its PPDUs with data for several stations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multi_user_ppdus: Option<u64>,
    /// Its Basic and BSRP triggers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub triggers: Option<u64>,
    /// With `obss_pd`: the frames of other cells that it did not wait for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignored_frames: Option<u64>,
    /// Of a station that has had `power_save`: whether its AP now holds its frames back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub saving_power: Option<bool>,
    /// Present with `energy` or `power_save`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy: Option<super::EnergyReport>,
}

/// All that depends on the wall clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RealTime {
    /// Whether the run kept up.
    pub verdict: Verdict,
    /// For people: each way in which it did not, and what to try.
    pub reasons: Vec<String>,
    /// How long after its simulated time each wire packet was handed to a host.
    pub lateness_us: Percentiles,
    /// How long each frame from a host may have waited while airtap was not looking.
    pub read_gap_us: Percentiles,
    /// The limit on the 99th percentile of those two.
    pub max_lateness_us: f64,
    /// How far simulated time has fallen behind the wall clock for good.
    pub slipped_ms: f64,
    /// How often it slipped.
    pub slips: u64,
    /// The simulated seconds since the run was last overloaded, or else since it began. Unlike
    /// the verdict, this shows a recovery.
    #[serde(default)]
    pub kept_up_s: f64,
    /// The daemon's process.
    pub pid: u32,
}

/// Whether a run's timing can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It kept up.
    Ok,
    /// Time slipped, input was lost, or frames were too late.
    Overloaded,
}

/// Times in microseconds; all zero if there were none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

impl Report {
    /// The report as `--report` writes it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys") + "\n"
    }
}
