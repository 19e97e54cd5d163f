//! A medium's queue, with the counting of its drops and the signal that it has room again.

use super::{Notice, Offer, Outlet};
use crate::engine::{InterfaceId, Time};
use crate::queue::{Fifo, Limit};
use crate::wire::{DropCause, Packet};

#[derive(Debug)]
pub(super) struct TransmitQueue {
    pub fifo: Fifo,
    /// Those that found no room.
    waiting: Vec<InterfaceId>,
}

impl TransmitQueue {
    pub fn new(limit: Limit) -> Self {
        Self { fifo: Fifo::new(limit), waiting: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, packet: Packet, outlet: &mut Outlet) {
        match self.fifo.admits(packet.len()) {
            true => self.fifo.push(outlet.now, packet),
            false => outlet.discard(packet, DropCause::QueueFull),
        }
    }

    /// The first packet, and when it came.
    #[inline]
    pub fn pop(&mut self, outlet: &mut Outlet) -> Option<(Time, Packet)> {
        while let Some(interface) = self.waiting.pop() {
            outlet.notices.push_back(Notice::Room(interface));
        }
        self.fifo.pop()
    }

    /// There is no room beyond `most` packets.
    pub fn poll_room(&mut self, offer: &Offer, most: usize) -> bool {
        let has_room = self.fifo.len() < most && self.fifo.invites(offer.length);
        if !has_room && !self.waiting.contains(&offer.interface) {
            self.waiting.push(offer.interface);
        }
        has_room
    }
}
