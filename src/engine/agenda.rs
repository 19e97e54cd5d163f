//! The event queue: one movable appointment per entity.
//!
//! An entity keeps its own timers and books only the earliest, so no event is ever stale. Equal
//! times go to the lower key, which makes the order total.

use std::marker::PhantomData;

use super::{Span, Time};

/// A tournament among the keys. Rebooking replays only the matches above one leaf, and looks nothing up.
#[derive(Debug)]
pub(crate) struct Agenda<K> {
    /// Place 1 has the winner of all, and place `n` that of places `2n` and `2n + 1`. The second half
    /// has the keys' own appointments.
    tree: Vec<Entry>,
    key: PhantomData<K>,
}

/// A time above a key, so that one comparison without a branch orders two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    const NOTHING: Self = Self(u128::MAX);

    fn new(time: Time, key: usize) -> Self {
        Self(u128::from(time.since_start().as_nanos()) << 64 | key as u128)
    }

    fn time(&self) -> Time {
        Time::after_start(Span::nanos((self.0 >> 64) as u64))
    }

    fn key(self) -> usize {
        self.0 as usize
    }
}

impl<K> Default for Agenda<K> {
    fn default() -> Self {
        Self { tree: Vec::new(), key: PhantomData }
    }
}

impl<K: Copy + From<usize> + Into<usize>> Agenda<K> {
    /// The time of the earliest appointment, or `Time::NEVER`.
    #[inline]
    pub fn next_time(&self) -> Time {
        self.tree.get(1).map_or(Time::NEVER, Entry::time)
    }

    /// The earliest appointment, if it is due by `limit`. It stays until it is booked anew.
    #[inline]
    pub fn due(&self, limit: Time) -> Option<(Time, K)> {
        let first = self.tree.get(1)?;
        let time = first.time();
        (time <= limit && time != Time::NEVER).then(|| (time, first.key().into()))
    }

    #[inline]
    fn time_of(&self, key: K) -> Time {
        self.tree.get(self.tree.len() / 2 + key.into()).map_or(Time::NEVER, Entry::time)
    }

    /// Replaces the key's appointment; `Time::NEVER` cancels it.
    #[inline]
    pub fn book(&mut self, key: K, time: Time) {
        if self.time_of(key) != time {
            self.replay(key.into(), time);
        }
    }

    /// Books `time` unless the key has an earlier appointment.
    #[inline]
    pub fn book_by(&mut self, key: K, time: Time) {
        if time < self.time_of(key) {
            self.replay(key.into(), time);
        }
    }

    fn replay(&mut self, key: usize, time: Time) {
        if key >= self.tree.len() / 2 {
            self.grow_for(key);
        }
        let tree = &mut self.tree[..];
        let (mut place, mut winner) = (tree.len() / 2 + key, Entry::new(time, key));
        while std::mem::replace(&mut tree[place], winner) != winner && place > 1 {
            (place, winner) = (place / 2, Entry(winner.0.min(tree[place ^ 1].0)));
        }
    }

    #[cold]
    fn grow_for(&mut self, key: usize) {
        let leaves = (key + 1).next_power_of_two();
        let mut tree = vec![Entry::NOTHING; leaves];
        tree.extend(&self.tree[self.tree.len() / 2..]);
        tree.resize(2 * leaves, Entry::NOTHING);
        for place in (1..leaves).rev() {
            tree[place] = tree[2 * place].min(tree[2 * place + 1]);
        }
        self.tree = tree;
    }

    /// The least `consequence(time, key)` over all appointments, but at most `ceiling`.
    ///
    /// A consequence is never earlier than its appointment, so later ones need no visit.
    pub fn earliest(&self, ceiling: Time, consequence: &impl Fn(Time, K) -> Time) -> Time {
        self.earliest_below(1, ceiling, consequence)
    }

    fn earliest_below(
        &self,
        top: usize,
        mut best: Time,
        consequence: &impl Fn(Time, K) -> Time,
    ) -> Time {
        let Some(winner) = self.tree.get(top).filter(|winner| winner.time() < best) else {
            return best;
        };
        let (time, key) = (winner.time(), winner.key());
        best = best.min(consequence(time, key.into()));
        // All the others have lost to it, or to one of those that did.
        let mut place = self.tree.len() / 2 + key;
        while place > top && time < best {
            best = self.earliest_below(place ^ 1, best, consequence);
            place /= 2;
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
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
