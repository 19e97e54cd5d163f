//! The report's part on IP flows.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::Delays;
use crate::node::{Row, Topology};
use crate::wire::Place;
use crate::wire::ip::Protocols;

/// The packets with one protocol and one pair of ends, from the node where they enter the
/// simulation to wherever they leave it. The last entry may stand for all flows without one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IpFlowReport {
    /// `tcp`, `udp`, `icmp` or a number; `other` for the flows that have no entry of their own.
    pub protocol: String,
    /// The node where they enter.
    pub from: String,
    /// As it was on entry, with its port if it has one.
    pub source: String,
    /// The same for where they are going.
    pub destination: String,
    /// Wire packets that entered.
    pub sent_packets: u64,
    /// Their bytes, from the Ethernet header on.
    pub sent_bytes: u64,
    /// Wire packets that reached a real host, or the simulated node that they were for.
    pub received_packets: u64,
    /// Their bytes, from the Ethernet header on.
    pub received_bytes: u64,
    /// One way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_us: Option<Delays>,
    /// How much each packet's delay differs from the one before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter_us: Option<Delays>,
    /// By cause and place.
    pub drops: Vec<FlowDrops>,
}

/// Packets of a flow that were dropped for one cause in one place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowDrops {
    /// As in the report's `drops`.
    pub cause: String,
    /// `NODE.NETWORK` on the way from that node through that network, or `NODE` within it.
    pub at: String,
    /// How many.
    pub packets: u64,
}

pub(super) fn place_name(place: Option<Place>, topology: &Topology) -> String {
    match place {
        Some(Place::Leaving(exit)) => topology.name_of(exit),
        Some(Place::Arrived(entry)) => topology.node_of(entry).name.clone(),
        None => "other places".to_owned(),
    }
}

pub(super) fn report(row: &Row, topology: &Topology) -> IpFlowReport {
    let [protocol, from, source, destination] =
        row.key.map_or(["other", "", "", ""].map(str::to_owned), |(entry, key)| {
            let (protocol, has_ports) = match key.protocol {
                Protocols::Tcp => ("tcp".to_owned(), true),
                Protocols::Udp => ("udp".to_owned(), true),
                Protocols::Icmp | Protocols::Icmpv6 => ("icmp".to_owned(), false),
                other => (other.0.to_string(), false),
            };
            let [source, destination] =
                [(key.source, key.source_port), (key.destination, key.destination_port)].map(
                    |end| {
                        if has_ports {
                            SocketAddr::from(end).to_string()
                        } else {
                            end.0.to_string()
                        }
                    },
                );
            [protocol, topology.node_of(entry).name.clone(), source, destination]
        });
    let drops = row.drops.iter().map(|&(cause, place, packets)| FlowDrops {
        cause: cause.name().to_owned(),
        at: place_name(place, topology),
        packets,
    });
    IpFlowReport {
        protocol,
        from,
        source,
        destination,
        sent_packets: row.sent_packets,
        sent_bytes: row.sent_bytes,
        received_packets: row.received_packets,
        received_bytes: row.received_bytes,
        delay_us: Delays::of(&row.delays),
        jitter_us: Delays::of(&row.jitter),
        drops: drops.collect(),
    }
}
