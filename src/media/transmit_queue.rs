//! A medium's queue, with the counting of its drops and the signal that it has room again.

use super::{Notice, Offer, Outlet, Room};
use crate::engine::{InterfaceId, Time};
use crate::queue::{Backlog, Discipline, Drain, Fifo, Limit, QueueSettings};
use crate::wire::{DropCause, Packet, Phase};

#[derive(Debug)]
pub(super) struct TransmitQueue {
    /// The whole queue; or, with a discipline, the packets that have left that already.
    fifo: Fifo,
    discipline: Option<Box<Discipline>>,
    /// Lowering it drops nothing: the queue drains to the new limit.
    limit: Limit,
    seed: u64,
    /// Those that found no room.
    waiting: Vec<InterfaceId>,
}

impl TransmitQueue {
    pub fn new(settings: &QueueSettings, drain: Drain, seed: u64) -> Self {
        let settings = settings.unshaped();
        let discipline = Discipline::new(&settings, drain, seed).map(Box::new);
        Self {
            fifo: Fifo::default(),
            discipline,
            limit: settings.limit(drain),
            seed,
            waiting: Vec::new(),
        }
    }

    /// What an old discipline holds goes first, in the order in which it came.
    pub fn reconfigure(&mut self, settings: &QueueSettings, drain: Drain) {
        let settings = settings.unshaped();
        self.limit = settings.limit(drain);
        if let Some(old) = self.discipline.take_if(|discipline| !discipline.is_of(&settings)) {
            old.into_packets()
                .into_iter()
                .for_each(|(arrival, packet)| self.fifo.push(arrival, packet));
        }
        match &mut self.discipline {
            Some(discipline) => discipline.set_drain(drain),
            None => self.discipline = Discipline::new(&settings, drain, self.seed).map(Box::new),
        }
    }

    /// Until it is next configured.
    pub fn narrow(&mut self, limit: Limit) {
        self.limit = limit;
    }

    #[inline]
    pub fn backlog(&self) -> Backlog {
        let managed = self.discipline.as_ref().map(|discipline| discipline.backlog());
        self.fifo.backlog() + managed.unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.backlog().packets as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.fifo.is_empty()
            && self.discipline.as_ref().is_none_or(|discipline| discipline.backlog().packets == 0)
    }

    /// Whether a packet that could leave at once may go past the queue.
    #[inline]
    pub fn can_be_bypassed(&self) -> bool {
        self.fifo.is_empty() && self.discipline.is_none()
    }

    #[inline]
    pub fn push(&mut self, mut packet: Packet, outlet: &mut Outlet) {
        packet.begin(Phase::Queue, outlet.now);
        match &mut self.discipline {
            Some(discipline) => {
                discipline.enqueue(packet, self.limit, outlet.now);
                count_signals(discipline, outlet);
            }
            None if self.limit.admits(self.fifo.backlog(), packet.len()) => {
                self.fifo.push(outlet.now, packet)
            }
            None => outlet.discard(packet, DropCause::QueueFull),
        }
    }

    /// Returns a packet to the head, whatever the limit.
    pub fn put_back(&mut self, arrival: Time, packet: Packet) {
        self.fifo.put_back(arrival, packet);
    }

    /// When the packet came that is about to leave.
    pub fn next_arrival(&self) -> Option<Time> {
        self.fifo
            .front()
            .map(|(arrival, _)| *arrival)
            .or_else(|| self.discipline.as_ref()?.next_arrival())
    }

    /// The next packet, and when it came. To find it, a discipline may drop others, even all.
    #[inline]
    pub fn front(&mut self, outlet: &mut Outlet) -> Option<&(Time, Packet)> {
        if self.fifo.is_empty() {
            self.draw_from_discipline(outlet);
        }
        self.fifo.front()
    }

    #[inline(never)]
    fn draw_from_discipline(&mut self, outlet: &mut Outlet) {
        if let Some(discipline) = &mut self.discipline {
            let first = discipline.dequeue(outlet.now);
            count_signals(discipline, outlet);
            first.into_iter().for_each(|(arrival, packet)| self.fifo.push(arrival, packet));
            self.invite(outlet);
        }
    }

    /// Takes what [`Self::front`] shows.
    #[inline(always)]
    pub fn pop(&mut self, outlet: &mut Outlet) -> Option<(Time, Packet)> {
        self.front(outlet);
        if !self.waiting.is_empty() {
            self.invite(outlet);
        }
        self.fifo.pop()
    }

    #[inline(never)]
    fn invite(&mut self, outlet: &mut Outlet) {
        while let Some(interface) = self.waiting.pop() {
            outlet.notices.push_back(Notice::Room(interface));
        }
    }

    /// There is no room beyond `most` packets.
    pub fn poll_room(&mut self, offer: &Offer, most: usize) -> bool {
        let backlog = self
            .discipline
            .as_ref()
            .map_or(self.fifo.backlog(), |discipline| discipline.backlog_for(offer.dscp));
        let has_room = backlog.packets < most as u64 && self.limit.invites(backlog, offer.length);
        if !has_room && !self.waiting.contains(&offer.interface) {
            self.waiting.push(offer.interface);
        }
        has_room
    }

    /// For a medium in which this is an interface's only queue.
    pub fn poll_only_room(&mut self, offer: &Offer) -> Room {
        match self.poll_room(offer, usize::MAX) {
            true => Room::Yes,
            false if self.discipline.is_some() => Room::NotInThisQueue,
            false => Room::NotForAny,
        }
    }
}

fn count_signals(discipline: &mut Discipline, outlet: &mut Outlet) {
    let (dropped, marks) = discipline.take_signals();
    outlet.ledger.marked += marks;
    dropped.for_each(|(packet, cause)| outlet.discard(packet, cause));
}
