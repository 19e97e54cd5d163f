//! Simulated UDP and ping flows: their packets, and the count of what arrives.
//!
//! A packet carries its flow's number and its time of sending in the open, so a flow may pass
//! through a real host, or end at one.

mod settings;

use crate::engine::{Arena, InterfaceId, NodeId, Span, SpanHistogram, Time, typed_index};
use crate::wire::icmp::Echo;
use crate::wire::ip::{self, Envelope, Header};
use crate::wire::udp::Datagram;
use crate::wire::{Buffer, Packet, Pool, ethernet};
pub(crate) use settings::{Dscp, Pattern};

typed_index!(
    /// A flow, in the order of the scenario with groups expanded.
    FlowId
);

/// A flow's source port, or its echo identifier, is this plus its number.
const FIRST_LABEL: u16 = 1024;
pub(crate) const MOST_FLOWS: usize = 60_000;

#[derive(Clone, Debug)]
pub(crate) struct FlowPlan {
    pub name: Option<String>,
    pub from: NodeId,
    pub to: NodeId,
    pub envelope: Envelope,
    pub pattern: Pattern,
    pub dscp: u8,
    /// `None`: when the network is ready.
    pub start: Option<Time>,
    /// Added to the start, so that flows do not send in step.
    pub stagger: Span,
    pub stop: Time,
    /// The interfaces that its packets leave by.
    pub path: Vec<InterfaceId>,
}

/// Counted from the end of the warm-up: packets as they leave, and as they arrive.
#[derive(Debug, Default)]
pub(crate) struct FlowCounts {
    pub sent_packets: u64,
    pub received_packets: u64,
    pub received_bytes: u64,
    /// One way for UDP, there and back for ping.
    pub delays: SpanHistogram,
}

#[derive(Debug)]
pub(crate) struct Flow {
    pub plan: FlowPlan,
    pub counts: FlowCounts,
    pub rate_carry: u64,
    packets_made: u64,
}

#[derive(Debug)]
pub(crate) struct Flows {
    pub all: Arena<FlowId, Flow>,
    counted_from: Time,
    zeros: Buffer,
}

impl FlowPlan {
    pub fn frame_length(&self) -> usize {
        ethernet::HEADER + self.envelope.ip_header_length() + self.pattern.transport_length()
    }
}

impl Flow {
    pub fn is_over(&self, now: Time) -> bool {
        now >= self.plan.stop
            || matches!(self.plan.pattern, Pattern::Ping { count, .. } if self.packets_made >= count)
    }
}

impl Flows {
    pub fn new(plans: &[FlowPlan], counted_from: Time, pool: &Pool) -> Self {
        let flow = |plan: &FlowPlan| Flow {
            plan: plan.clone(),
            counts: FlowCounts::default(),
            rate_carry: 0,
            packets_made: 0,
        };
        Self { all: plans.iter().map(flow).collect(), counted_from, zeros: pool.zeros() }
    }

    /// Of a UDP flow's source and destination.
    pub fn ports(&self, id: FlowId) -> [u16; 2] {
        let port = if let Pattern::Udp { port, .. } = self.all[id].plan.pattern { port } else { 0 };
        [FIRST_LABEL + usize::from(id) as u16, port]
    }

    pub fn next_packet(&mut self, id: FlowId, now: Time, pool: &Pool) -> Packet {
        let flow = &mut self.all[id];
        flow.packets_made += 1;
        flow.counts.sent_packets += u64::from(now >= self.counted_from);
        let (label, stamp) =
            (FIRST_LABEL + usize::from(id) as u16, now.since_start().as_nanos().to_be_bytes());
        let mut packet = match flow.plan.pattern {
            Pattern::Udp { size, port, .. } => {
                let datagram =
                    Datagram { source_port: label, destination_port: port, payload_length: size };
                datagram.to_packet(&flow.plan.envelope, stamp, &self.zeros)
            }
            Pattern::Ping { size, .. } => {
                let mut data = stamp.to_vec();
                data.resize(size, 0);
                let echo =
                    Echo { identifier: label, sequence: flow.packets_made as u16, data: &data };
                Packet::copy_of(&echo.request(&flow.plan.envelope), pool)
            }
        };
        if flow.plan.dscp != 0 {
            ip::set_dscp(&mut packet, flow.plan.dscp);
        }
        packet
    }

    fn labelled(&self, label: u16) -> Option<(FlowId, &FlowPlan)> {
        let index = Some(usize::from(label.checked_sub(FIRST_LABEL)?))
            .filter(|&index| index < self.all.len())?;
        Some((index.into(), &self.all[index.into()].plan))
    }

    /// Counts a packet that reached its destination. False if it belongs to no UDP flow.
    pub fn receive_datagram(&mut self, header: &Header, packet: &Packet, now: Time) -> bool {
        let Some((datagram, opening)) = Datagram::parse(header, packet.head()) else {
            return false;
        };
        let flow = self.labelled(datagram.source_port).filter(|(_, plan)| {
            (plan.envelope.source, plan.envelope.destination) == (header.source, header.destination)
                && matches!(plan.pattern, Pattern::Udp { port, .. } if port == datagram.destination_port)
        });
        flow.map(|(id, _)| id)
            .map(|id| self.count_arrival(id, datagram.payload_length, opening, now))
            .is_some()
    }

    pub(super) fn receive_echo(&mut self, reply: &Envelope, echo: &Echo<'_>, now: Time) {
        if let Some((id, plan)) = self.labelled(echo.identifier)
            && (plan.envelope.source, plan.envelope.destination)
                == (reply.destination, reply.source)
            && matches!(plan.pattern, Pattern::Ping { .. })
        {
            self.count_arrival(id, echo.data.len(), echo.data, now);
        }
    }

    fn count_arrival(&mut self, id: FlowId, bytes: usize, opening: &[u8], now: Time) {
        if now < self.counted_from {
            return;
        }
        let counts = &mut self.all[id].counts;
        counts.received_packets += 1;
        counts.received_bytes += bytes as u64;
        if let Some(stamp) = opening.first_chunk() {
            counts.delays.record(now - Time::after_start(Span::nanos(u64::from_be_bytes(*stamp))));
        }
    }
}
