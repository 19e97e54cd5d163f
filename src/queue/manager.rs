//! Active queue management: what every kind of it is given, and may do.

use std::fmt::Debug;

use super::{Drain, Fifo};
use crate::engine::{Random, Time};
use crate::wire::{DropCause, Packet, ip};

/// A queue with no more than this is not worth managing.
pub(super) const FULL_PACKET: u64 = 1514;

/// Watches over one queue.
pub(super) trait Manager: Debug {
    /// A packet has come, and the limit has room for it. `None` if it was dropped.
    fn admit(&mut self, packet: Packet, _queue: &Fifo, _scene: &mut Scene) -> Option<Packet> {
        Some(packet)
    }

    fn dequeue(&mut self, queue: &mut Fifo, _scene: &mut Scene) -> Option<(Time, Packet)> {
        queue.pop()
    }

    /// The limit has cost this queue a packet.
    fn on_overflow(&mut self, _scene: &Scene) {}
}

#[derive(Debug)]
pub(super) struct TailDrop;

impl Manager for TailDrop {}

/// What all the queues of a discipline share.
#[derive(Debug)]
pub(super) struct Scene {
    pub now: Time,
    pub drain: Drain,
    pub draws: Random,
    pub uses_ecn: bool,
    /// In the other flows' queues, while one is being served.
    pub bytes_elsewhere: u64,
    /// For the owner to take.
    pub dropped: Vec<(Packet, DropCause)>,
    pub marks: u64,
}

impl Scene {
    pub fn discard(&mut self, packet: Packet) {
        self.dropped.push((packet, DropCause::QueueManaged));
    }

    /// False if the packet's ends do not know ECN.
    pub fn mark(&mut self, packet: &mut Packet) -> bool {
        let is_marked = self.uses_ecn && ip::mark_congestion(packet);
        self.marks += u64::from(is_marked);
        is_marked
    }

    /// Tells the sender to slow down: by a mark, which leaves the packet, or by its loss.
    pub fn signal(&mut self, mut packet: Packet) -> Option<Packet> {
        if self.mark(&mut packet) {
            return Some(packet);
        }
        self.discard(packet);
        None
    }
}
