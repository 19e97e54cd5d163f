//! Flow queueing (RFC 8290): flows are hashed to queues that take turns by bytes, and one that has
//! just become active goes first. With one queue it is a plain managed queue.

use std::collections::VecDeque;

use super::limit::Backlog;
use super::manager::{Manager, Scene};
use super::settings::Band;
use super::{Fifo, Limit};
use crate::engine::Time;
use crate::wire::{DropCause, FlowKey, Packet};

/// On overflow the longest queue loses half its bytes, but at most this many packets (section 4.1).
const LARGEST_DROP_BATCH: usize = 64;
/// Zero, since the pages of a table of zeros take no memory until they are written.
const UNUSED: u32 = 0;

#[derive(Debug)]
pub(super) struct Fair {
    settings: Band,
    /// By hash: one more than the place in `queues`. It and they are made when first needed.
    places: Vec<u32>,
    queues: Vec<Queue>,
    /// The places of the new queues, and of the old ones.
    active: [VecDeque<u32>; 2],
    pub backlog: Backlog,
}

#[derive(Debug)]
struct Queue {
    fifo: Fifo,
    manager: Box<dyn Manager>,
    credit: i64,
    is_active: bool,
}

impl Fair {
    pub fn new(settings: Band) -> Self {
        Self {
            settings,
            places: Vec::new(),
            queues: Vec::new(),
            active: Default::default(),
            backlog: Backlog::default(),
        }
    }

    fn place_for(&mut self, packet: &Packet, now: Time) -> u32 {
        if self.places.is_empty() {
            self.places = vec![UNUSED; self.settings.flows as usize];
        }
        let hash = match self.places.len() {
            1 => 0,
            count => FlowKey::of(packet).map_or(0, |key| key.hash() as usize % count),
        };
        if self.places[hash] == UNUSED {
            self.places[hash] = self.queues.len() as u32 + 1;
            let manager = self.settings.manager.start(now);
            self.queues.push(Queue { fifo: Fifo::default(), manager, credit: 0, is_active: false });
        }
        self.places[hash] - 1
    }

    pub fn enqueue(&mut self, packet: Packet, limit: Limit, scene: &mut Scene) {
        let place = self.place_for(&packet, scene.now);
        let (queue, length) = (&mut self.queues[place as usize], packet.len());
        if self.places.len() == 1 && !limit.admits(self.backlog, length) {
            queue.manager.on_overflow(scene);
            return scene.dropped.push((packet, DropCause::QueueFull));
        }
        let Some(packet) = queue.manager.admit(packet, &queue.fifo, scene) else {
            return;
        };
        let has_room = limit.admits(self.backlog, length);
        queue.fifo.push(scene.now, packet);
        self.backlog = self.backlog + Backlog { packets: 1, bytes: length as u64 };
        if !std::mem::replace(&mut queue.is_active, true) {
            queue.credit = self.settings.quantum.into();
            self.active[0].push_back(place);
        }
        if !has_room {
            self.shorten_the_longest(scene);
        }
    }

    fn shorten_the_longest(&mut self, scene: &mut Scene) {
        let places = self.active.iter().flatten().map(|&place| place as usize);
        let Some(place) = places.max_by_key(|&place| self.queues[place].fifo.backlog().bytes)
        else {
            return;
        };
        let queue = &mut self.queues[place];
        let before = queue.fifo.backlog();
        for _ in 0..LARGEST_DROP_BATCH {
            scene
                .dropped
                .extend(queue.fifo.pop().map(|(_, packet)| (packet, DropCause::QueueFull)));
            if 2 * queue.fifo.backlog().bytes <= before.bytes {
                break;
            }
        }
        queue.manager.on_overflow(scene);
        self.backlog = self.backlog + queue.fifo.backlog() - before;
    }

    /// Section 4.2.
    pub fn dequeue(&mut self, scene: &mut Scene) -> Option<(Time, Packet)> {
        loop {
            let is_new = !self.active[0].is_empty();
            let list = &mut self.active[usize::from(!is_new)];
            let place = *list.front()?;
            let queue = &mut self.queues[place as usize];
            if queue.credit > 0 {
                let before = queue.fifo.backlog();
                scene.bytes_elsewhere = self.backlog.bytes - before.bytes;
                let first = queue.manager.dequeue(&mut queue.fifo, scene);
                self.backlog = self.backlog + queue.fifo.backlog() - before;
                if let Some((_, packet)) = &first {
                    queue.credit -= packet.len() as i64;
                    return first;
                }
                // A new queue becomes an old one first, or it could stay ahead for ever.
                queue.is_active = is_new;
            } else {
                queue.credit += i64::from(self.settings.quantum);
            }
            list.pop_front();
            self.active[1].extend(queue.is_active.then_some(place));
        }
    }

    /// When the packet came that is about to leave.
    pub fn next_arrival(&self) -> Option<Time> {
        let mut queues = self.active.iter().flatten().map(|&place| &self.queues[place as usize]);
        queues.find_map(|queue| Some(queue.fifo.front()?.0))
    }

    pub fn into_packets(self) -> impl Iterator<Item = (Time, Packet)> {
        self.queues.into_iter().flat_map(|mut queue| std::iter::from_fn(move || queue.fifo.pop()))
    }
}
