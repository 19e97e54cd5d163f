//! Ends each TCP connection that goes out by the uplink, and carries its bytes to the real server.
//!
//! passt cannot do this part. Its TCP is made for a cable that loses nothing: it has no congestion
//! control, so a bottleneck drops nearly all that it sends. And the one in Debian 12 repeats the
//! bytes of a server whose client has closed its own half.

mod flow;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::SocketAddr;

use crate::engine::Time;
use crate::wire::ip::{self, Envelope, Header, Protocols};
use crate::wire::tcp::{self, Flags, Segment};
use crate::wire::{MacAddr, ethernet, icmp};
use flow::Flow;

const MOST_FLOWS: usize = 4096;
/// The bytes that all flows together may hold for each direction.
const MEMORY: usize = 256 << 20;

/// The client in the simulation, and the server as the client calls it.
type Ends = [SocketAddr; 2];

/// A connection to a real server. No call waits.
pub(crate) trait Server: Read + Write {
    fn has_answered(&self) -> io::Result<bool>;
    fn end_writing(&mut self);
    fn reset(self);
}

pub(crate) struct Proxy<S> {
    flows: BTreeMap<Ends, Flow<S>>,
    /// Each open flow's part of [`MEMORY`].
    share: usize,
    largest_segment: u16,
    /// Of the uplink's neighbour, and its own.
    macs: [MacAddr; 2],
    /// Frames for the simulation.
    pub outgoing: Vec<Vec<u8>>,
}

/// Where one flow's segments go.
struct Outlet<'a> {
    ends: Ends,
    macs: [MacAddr; 2],
    outgoing: &'a mut Vec<Vec<u8>>,
    share: usize,
}

impl Outlet<'_> {
    fn send(&mut self, segment: Segment, payload: &[u8]) {
        let [client, server] = self.ends;
        let segment =
            Segment { source_port: server.port(), destination_port: client.port(), ..segment };
        let mut frame =
            segment.to_frame(&Envelope { source: server.ip(), destination: client.ip() }, payload);
        ethernet::set_addresses(&mut frame, self.macs[1], self.macs[0]);
        self.outgoing.push(frame);
    }
}

impl<S: Server> Proxy<S> {
    pub fn new(mtu: usize, own: MacAddr) -> Self {
        Self {
            flows: BTreeMap::new(),
            share: MEMORY,
            largest_segment: largest_segment(mtu),
            macs: [MacAddr::zero(), own],
            outgoing: Vec::new(),
        }
    }

    /// Takes a frame from the simulation; false if it is no TCP, and so for passt.
    pub fn receive(
        &mut self,
        frame: &[u8],
        now: Time,
        connect: impl FnOnce(SocketAddr) -> Option<S>,
    ) -> bool {
        let header = (frame.len() >= ethernet::HEADER).then(|| Header::parse(frame, frame.len()));
        let Some(header) = header.flatten().filter(|header| header.source.is_ipv4()) else {
            return false;
        };
        if header.protocol == Protocols::Icmp
            && let Some((client, mtu)) =
                icmp::too_big(&frame[header.payload_start..header.end], false)
        {
            let flows = self.flows.iter_mut().filter(|(ends, _)| ends[0].ip() == client);
            flows.for_each(|(_, flow)| flow.limit_segments(largest_segment(mtu)));
        }
        let is_tcp = header.protocol == Protocols::Tcp;
        if is_tcp && !header.is_fragment && tcp::is_intact(&header, frame) {
            self.receive_tcp(&header, frame, now, connect);
        }
        is_tcp
    }

    fn receive_tcp(
        &mut self,
        header: &Header,
        frame: &[u8],
        now: Time,
        connect: impl FnOnce(SocketAddr) -> Option<S>,
    ) {
        let Some(segment) = Segment::parse(header, frame) else {
            return;
        };
        let ends =
            [(header.source, segment.source_port), (header.destination, segment.destination_port)]
                .map(SocketAddr::from);
        self.macs[0] = ethernet::view(frame).get_source();
        let is_opening = segment.flags & (Flags::SYN | Flags::ACK | Flags::RST) == Flags::SYN;
        if is_opening && self.flows.get(&ends).is_none_or(|flow| !flow.began_with(&segment)) {
            self.make_room_for(ends, now);
            self.flows
                .insert(ends, Flow::new(segment, connect(ends[1]), self.largest_segment, now));
        }
        let mut outlet =
            Outlet { ends, macs: self.macs, outgoing: &mut self.outgoing, share: self.share };
        match self.flows.get_mut(&ends) {
            Some(flow) => flow.receive(
                &segment,
                &frame[header.end - segment.payload_length..header.end],
                now,
                &mut outlet,
            ),
            // RFC 9293 section 3.10.7.1.
            None if segment.has(Flags::ACK) && !segment.has(Flags::RST) => {
                outlet.send(
                    Segment {
                        sequence: segment.acknowledgment,
                        flags: Flags::RST,
                        ..Segment::default()
                    },
                    &[],
                );
            }
            None => {}
        }
    }

    /// Gives up a flow with the same ends. If there are too many, it gives up one that has ended,
    /// or else the one that is quiet longest.
    fn make_room_for(&mut self, mut ends: Ends, now: Time) {
        if self.flows.len() >= MOST_FLOWS && !self.flows.contains_key(&ends) {
            let least = self.flows.iter().min_by_key(|(_, flow)| (flow.forgotten_at, flow.heard));
            ends = least.map_or(ends, |(ends, _)| *ends);
        }
        if let Some(mut flow) = self.flows.remove(&ends) {
            flow.abort(
                now,
                &mut Outlet { ends, macs: self.macs, outgoing: &mut self.outgoing, share: 0 },
            );
        }
    }

    /// The servers to wait for, each with whether to read and whether to write.
    pub fn wishes(&self) -> impl Iterator<Item = (&S, [bool; 2])> {
        let wishes = self.flows.values().filter_map(|flow| flow.wishes(self.share));
        wishes.filter(|(_, wishes)| wishes.contains(&true))
    }

    /// Does what is due or ready, and gives the time at which more will be due.
    pub fn advance(&mut self, now: Time, is_ready: impl Fn(&S) -> bool) -> Time {
        let (share, mut next, mut open) = (self.share, Time::NEVER, 0);
        self.flows.retain(|&ends, flow| {
            if flow.next_event() <= now
                || flow.wishes(share).is_some_and(|(server, _)| is_ready(server))
            {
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
    mtu.saturating_sub(ip::header_length(false) + tcp::HEADER).min(u16::MAX.into()) as u16
}
