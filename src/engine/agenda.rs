//! The event queue: one movable appointment per entity.
//!
//! An entity keeps its own timers and books only the earliest, so no event is ever stale. Equal
//! times go to the lower key, which makes the order total.

use super::Time;

const UNBOOKED: u32 = u32::MAX;

/// An indexed binary min-heap of `(time, key)`.
#[derive(Debug)]
pub(crate) struct Agenda<K> {
    heap: Vec<(Time, K)>,
    slot_of_key: Vec<u32>,
}

impl<K> Default for Agenda<K> {
    fn default() -> Self {
        Self { heap: Vec::new(), slot_of_key: Vec::new() }
    }
}

impl<K: Copy + Ord + Into<usize>> Agenda<K> {
    /// The time of the earliest appointment, or `Time::NEVER`.
    pub fn next_time(&self) -> Time {
        self.heap.first().map_or(Time::NEVER, |&(time, _)| time)
    }

    /// The earliest appointment, if it is due by `limit`. It stays until it is booked anew.
    pub fn due(&self, limit: Time) -> Option<(Time, K)> {
        let first = self.heap.first().copied();
        first.filter(|&(time, _)| time <= limit && time != Time::NEVER)
    }

    /// Replaces the key's appointment; `Time::NEVER` cancels it.
    pub fn book(&mut self, key: K, time: Time) {
        let index = key.into();
        if index >= self.slot_of_key.len() {
            self.slot_of_key.resize(index + 1, UNBOOKED);
        }
        match (self.slot_of_key[index], time) {
            (UNBOOKED, Time::NEVER) => {}
            (UNBOOKED, _) => {
                self.heap.push((time, key));
                self.settle(self.heap.len() - 1);
            }
            (slot, Time::NEVER) => {
                self.slot_of_key[index] = UNBOOKED;
                self.heap.swap_remove(slot as usize);
                if (slot as usize) < self.heap.len() {
                    self.settle(slot as usize);
                }
            }
            (slot, _) if self.heap[slot as usize].0 == time => {}
            (slot, _) => {
                self.heap[slot as usize].0 = time;
                self.settle(slot as usize);
            }
        }
    }

    /// Books `time` unless the key has an earlier appointment.
    pub fn book_by(&mut self, key: K, time: Time) {
        let slot = self.slot_of_key.get(key.into()).and_then(|&slot| self.heap.get(slot as usize));
        if slot.is_none_or(|&(booked, _)| time < booked) {
            self.book(key, time);
        }
    }

    /// The least `consequence(time, key)` over all appointments, but at most `ceiling`.
    ///
    /// A consequence is never earlier than its appointment, so later ones need no visit.
    pub fn earliest(&self, ceiling: Time, consequence: &impl Fn(Time, K) -> Time) -> Time {
        self.earliest_below(0, ceiling, consequence)
    }

    fn earliest_below(
        &self,
        slot: usize,
        best: Time,
        consequence: &impl Fn(Time, K) -> Time,
    ) -> Time {
        match self.heap.get(slot) {
            Some(&(time, key)) if time < best => {
                let best = best.min(consequence(time, key));
                let best = self.earliest_below(2 * slot + 1, best, consequence);
                self.earliest_below(2 * slot + 2, best, consequence)
            }
            _ => best,
        }
    }

    /// Moves the entry at `slot` up or down to where it belongs.
    fn settle(&mut self, mut slot: usize) {
        let entry = self.heap[slot];
        while slot > 0 && entry < self.heap[(slot - 1) / 2] {
            let parent = (slot - 1) / 2;
            self.place(slot, self.heap[parent]);
            slot = parent;
        }
        loop {
            let mut child = 2 * slot + 1;
            if child + 1 < self.heap.len() && self.heap[child + 1] < self.heap[child] {
                child += 1;
            }
            if child >= self.heap.len() || entry < self.heap[child] {
                break;
            }
            self.place(slot, self.heap[child]);
            slot = child;
        }
        self.place(slot, entry);
    }

    fn place(&mut self, slot: usize, entry: (Time, K)) {
        self.heap[slot] = entry;
        self.slot_of_key[entry.1.into()] = slot as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Span;
    use proptest::prelude::*;
    use std::collections::BTreeMap;

    proptest! {
        #[test]
        fn agrees_with_a_plain_map(
            bookings in prop::collection::vec((0..20usize, prop::option::of(0..30u64)), 0..200)
        ) {
            let mut agenda = Agenda::default();
            let mut map = BTreeMap::new();
            let consequence = |time: Time, key: usize| time + Span::nanos(key as u64 % 7);
            for (key, nanos) in bookings {
                let time = nanos.map(|nanos| Time::after_start(Span::nanos(nanos)));
                agenda.book(key, time.unwrap_or(Time::NEVER));
                match time {
                    Some(time) => map.insert(key, time),
                    None => map.remove(&key),
                };
                let entries = || map.iter().map(|(&key, &time)| (time, key));
                prop_assert_eq!(agenda.due(Time::NEVER), entries().min());
                prop_assert_eq!(
                    agenda.earliest(Time::NEVER, &consequence),
                    entries().map(|(time, key)| consequence(time, key)).min().unwrap_or(Time::NEVER)
                );
            }
        }
    }
}
