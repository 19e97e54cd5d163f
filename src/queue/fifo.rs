//! First in, first out; what does not fit is turned away.

use std::collections::VecDeque;

use super::Limit;
use crate::engine::Time;
use crate::wire::Packet;

#[derive(Debug)]
pub(crate) struct Fifo {
    /// Each with the time that it came.
    packets: VecDeque<(Time, Packet)>,
    bytes: u64,
    /// Lowering it drops nothing: the queue drains to the new limit.
    pub limit: Limit,
}

impl Fifo {
    pub fn new(limit: Limit) -> Self {
        Self { packets: VecDeque::new(), bytes: 0, limit }
    }

    pub fn len(&self) -> usize {
        self.packets.len()
    }

    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// An empty queue takes any packet, so that no limit blocks a large one for ever.
    pub fn admits(&self, length: usize) -> bool {
        match self.limit {
            Limit::Packets(limit) => (self.len() as u64) < limit,
            Limit::Bytes(limit) => self.is_empty() || self.bytes + length as u64 <= limit,
        }
    }

    /// Whether a sender that keeps the queue full should add `length` bytes. It leaves the last
    /// sixteenth, so that an ARP reply or a ping still gets in.
    pub fn invites(&self, length: usize) -> bool {
        match self.limit {
            Limit::Packets(limit) => (self.len() as u64) < limit - limit / 16,
            Limit::Bytes(limit) => {
                self.is_empty() || self.bytes + length as u64 <= limit - limit / 16
            }
        }
    }

    /// Adds a packet that the queue [admits](Self::admits).
    pub fn push(&mut self, now: Time, packet: Packet) {
        self.bytes += packet.len() as u64;
        self.packets.push_back((now, packet));
    }

    /// Returns a packet to the head, whatever the limit.
    pub fn put_back(&mut self, arrival: Time, packet: Packet) {
        self.bytes += packet.len() as u64;
        self.packets.push_front((arrival, packet));
    }

    pub fn front(&self) -> Option<&(Time, Packet)> {
        self.packets.front()
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(Time, Packet)> {
        self.packets.pop_front().inspect(|(_, packet)| self.bytes -= packet.len() as u64)
    }
}
