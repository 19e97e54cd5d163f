//! First in, first out.

use std::collections::VecDeque;

use super::limit::Backlog;
use crate::engine::Time;
use crate::wire::Packet;

#[derive(Debug, Default)]
pub(crate) struct Fifo {
    /// Each with the time that it came.
    packets: VecDeque<(Time, Packet)>,
    bytes: u64,
}

impl Fifo {
    pub fn backlog(&self) -> Backlog {
        Backlog { packets: self.packets.len() as u64, bytes: self.bytes }
    }

    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    #[inline]
    pub fn push(&mut self, now: Time, packet: Packet) {
        self.bytes += packet.len() as u64;
        self.packets.push_back((now, packet));
    }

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
