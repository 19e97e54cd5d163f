//! Ends each TCP connection that goes out by the uplink, and carries its bytes on to passt.
//!
//! passt's own TCP is made for a cable that loses nothing. It has no congestion control and no
//! SACK, and answers each duplicate acknowledgment with a whole window, so over a bottleneck nearly
//! all that it sends is dropped. Here the simulated network meets a [`super::connection`] instead.
//! All other frames pass as they are.

mod flow;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::engine::Time;
use crate::wire::ip::{Envelope, Header, Protocols};
use crate::wire::tcp::{self, Flags, Segment};
use crate::wire::{MacAddr, ethernet, icmp};
use flow::Flow;

const MOST_FLOWS: usize = 4096;
/// The bytes that all flows together may hold for each direction.
const MEMORY: usize = 256 << 20;

/// The client in the simulation, and the server outside.
type Ends = [SocketAddr; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Simulation,
    Passt,
}

#[derive(Debug)]
pub(crate) struct Proxy {
    flows: BTreeMap<Ends, Flow>,
    /// Each open flow's part of [`MEMORY`].
    share: usize,
    largest_segment: u16,
    /// Of the uplink's neighbour, and its own.
    macs: [MacAddr; 2],
    /// Frames to send, by [`Side`].
    pub outgoing: [Vec<Vec<u8>>; 2],
}

/// Where one flow's segments go.
struct Outlet<'a> {
    ends: Ends,
    macs: [MacAddr; 2],
    outgoing: &'a mut [Vec<Vec<u8>>; 2],
    share: usize,
}

impl Outlet<'_> {
    fn send(&mut self, to: Side, segment: Segment, payload: &[u8]) {
        let (to, from) = (to as usize, 1 - to as usize);
        let [source, destination] = [self.ends[from], self.ends[to]];
        let segment =
            Segment { source_port: source.port(), destination_port: destination.port(), ..segment };
        let mut frame = segment
            .to_frame(&Envelope { source: source.ip(), destination: destination.ip() }, payload);
        ethernet::set_addresses(&mut frame, self.macs[from], self.macs[to]);
        self.outgoing[to].push(frame);
    }
}

impl Proxy {
    pub fn new(mtu: usize, neighbour: MacAddr, own: MacAddr) -> Self {
        Self {
            flows: BTreeMap::new(),
            share: MEMORY,
            largest_segment: largest_segment(mtu),
            macs: [neighbour, own],
            outgoing: Default::default(),
        }
    }

    pub fn receive(&mut self, from: Side, frame: &[u8], now: Time) {
        let header = (frame.len() >= ethernet::HEADER + ethernet::TAG)
            .then(|| Header::parse(frame, frame.len()));
        match header.flatten().filter(|header| header.source.is_ipv4() && !header.is_fragment) {
            Some(header) if header.protocol == Protocols::Tcp => {
                return self.receive_tcp(from, &header, frame, now);
            }
            Some(header) if header.protocol == Protocols::Icmp && from == Side::Simulation => {
                self.heed_icmp(&frame[header.payload_start..header.end]);
            }
            _ => {}
        }
        self.outgoing[1 - from as usize].push(frame.to_vec());
    }

    fn heed_icmp(&mut self, message: &[u8]) {
        if let Some((client, mtu)) = icmp::too_big(message, false) {
            let flows = self.flows.iter_mut().filter(|(ends, _)| ends[0].ip() == client);
            flows.for_each(|(_, flow)| flow.limit_segments(largest_segment(mtu)));
        }
    }

    fn receive_tcp(&mut self, from: Side, header: &Header, frame: &[u8], now: Time) {
        let Some(segment) = Segment::parse(header, frame).filter(|_| tcp::is_intact(header, frame))
        else {
            return;
        };
        let payload = &frame[header.end - segment.payload_length..header.end];
        let mut ends =
            [(header.source, segment.source_port), (header.destination, segment.destination_port)]
                .map(SocketAddr::from);
        match from {
            Side::Simulation => self.macs[0] = ethernet::view(frame).get_source(),
            Side::Passt => ends.reverse(),
        }
        let is_opening = from == Side::Simulation
            && segment.flags & (Flags::SYN | Flags::ACK | Flags::RST) == Flags::SYN;
        if is_opening && self.flows.get(&ends).is_none_or(|flow| !flow.began_with(&segment)) {
            self.make_room_for(ends);
            self.flows.insert(ends, Flow::new(segment, self.largest_segment, now));
        }
        let share = self.share;
        let mut outlet = Outlet { ends, macs: self.macs, outgoing: &mut self.outgoing, share };
        match self.flows.get_mut(&ends) {
            Some(flow) => {
                flow.receive(from, &segment, payload, now, &mut outlet);
                flow.advance(now, &mut outlet);
            }
            // RFC 9293 section 3.10.7.1.
            None if segment.has(Flags::ACK) && !segment.has(Flags::RST) => {
                let reset = Segment {
                    sequence: segment.acknowledgment,
                    flags: Flags::RST,
                    ..Segment::default()
                };
                outlet.send(from, reset, &[]);
            }
            None => {}
        }
    }

    /// Gives up a flow with the same ends, or if there are too many, the one that is quiet longest.
    fn make_room_for(&mut self, ends: Ends) {
        let quietest =
            || self.flows.iter().min_by_key(|(_, flow)| flow.heard).map(|(ends, _)| *ends);
        let ends = match self.flows.len() >= MOST_FLOWS && !self.flows.contains_key(&ends) {
            true => quietest().unwrap_or(ends),
            false => ends,
        };
        if let Some(mut flow) = self.flows.remove(&ends) {
            flow.abort(&mut Outlet {
                ends,
                macs: self.macs,
                outgoing: &mut self.outgoing,
                share: 0,
            });
        }
    }

    /// Does what is due, and gives the time at which more will be.
    pub fn advance(&mut self, now: Time) -> Time {
        let (share, mut next, mut open) = (self.share, Time::NEVER, 0);
        self.flows.retain(|&ends, flow| {
            if flow.next_event() <= now {
                flow.advance(
                    now,
                    &mut Outlet { ends, macs: self.macs, outgoing: &mut self.outgoing, share },
                );
            }
            let is_kept = flow.forgotten_at > now;
            next = if is_kept { next.min(flow.next_event()) } else { next };
            open += usize::from(flow.forgotten_at == Time::NEVER);
            is_kept
        });
        self.share = MEMORY / open.max(1);
        next
    }
}

fn largest_segment(mtu: usize) -> u16 {
    mtu.saturating_sub(crate::wire::ip::header_length(false) + tcp::HEADER).min(u16::MAX.into())
        as u16
}
