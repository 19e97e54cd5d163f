//! Maps that frames fill, and that a flood must not grow without end.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

/// Beyond `most` entries, the one after the new key makes way. If it were always the first or the
/// last, the keys at that end would go on evicting each other long after a flood.
#[inline]
pub(crate) fn insert_bounded<K: Ord + Copy, V>(
    map: &mut BTreeMap<K, V>,
    key: K,
    value: V,
    most: usize,
) {
    if map.insert(key, value).is_none() && map.len() > most {
        let next = map.range((Excluded(key), Unbounded)).chain(&*map).next().map(|(next, _)| *next);
        next.and_then(|next| map.remove(&next));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keys_in_use_find_room_after_a_flood_wherever_they_lie() {
        for in_use in [[0, 1, 2], [501, 502, 503], [2000, 2001, 2002], [2002, 2001, 2000]] {
            let mut map = BTreeMap::new();
            for key in (100..1000).step_by(4).chain(in_use.repeat(3)) {
                insert_bounded(&mut map, key, (), 150);
            }
            assert!(map.len() == 150 && in_use.iter().all(|key| map.contains_key(key)), "{map:?}");
        }
    }
}
