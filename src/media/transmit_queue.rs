//! An interface's queue, with the counting of its drops and the signal that it has room again.

use super::{Notice, Outlet};
use crate::engine::InterfaceId;
use crate::queue::{Fifo, Limit};
use crate::wire::{DropCause, Packet};

#[derive(Debug)]
pub(super) struct TransmitQueue {
    pub fifo: Fifo,
    interface: InterfaceId,
    sender_waits: bool,
}

impl TransmitQueue {
    pub fn new(interface: InterfaceId, limit: Limit) -> Self {
        Self { fifo: Fifo::new(limit), interface, sender_waits: false }
    }

    pub fn push(&mut self, packet: Packet, outlet: &mut Outlet) {
        match self.fifo.admits(packet.len()) {
            true => self.fifo.push(packet),
            false => outlet.discard(packet, DropCause::QueueFull),
        }
    }

    pub fn pop(&mut self, outlet: &mut Outlet) -> Option<Packet> {
        if std::mem::take(&mut self.sender_waits) {
            outlet.notices.push_back(Notice::Room(self.interface));
        }
        self.fifo.pop()
    }

    pub fn poll_room(&mut self, length: usize) -> bool {
        let has_room = self.fifo.invites(length);
        self.sender_waits |= !has_room;
        has_room
    }
}
