//! Which member of a network each MAC address is at: its own, or one that it has sent from.

use std::collections::BTreeMap;

use crate::engine::insert_bounded;
use crate::media::Member;
use crate::media::wifi::mac::StationId;
use crate::wire::MacAddr;

/// Beyond this an entry makes way, and its frames are flooded.
const MOST_LEARNT: usize = 16_384;

pub(super) struct Directory {
    own: BTreeMap<u64, StationId>,
    learnt: BTreeMap<u64, StationId>,
    /// In order: the members that may have further addresses behind them.
    pub bridging: Vec<StationId>,
}

fn key(MacAddr(a, b, c, d, e, f): MacAddr) -> u64 {
    u64::from_be_bytes([0, 0, a, b, c, d, e, f])
}

impl Directory {
    pub fn new(members: &[Member], id_of: impl Fn(usize) -> StationId) -> Self {
        let members = || members.iter().zip((0..).map(&id_of));
        Self {
            own: members().map(|(member, id)| (key(member.mac), id)).collect(),
            learnt: BTreeMap::new(),
            bridging: members()
                .filter(|(member, _)| member.is_bridge_port)
                .map(|(_, id)| id)
                .collect(),
        }
    }

    #[inline]
    pub fn owner(&self, mac: MacAddr) -> Option<StationId> {
        self.own.get(&key(mac)).or_else(|| self.learnt.get(&key(mac))).copied()
    }

    /// A member's own address stays its own, whoever sends from it.
    pub fn learn(&mut self, mac: MacAddr, at: StationId) {
        if mac.is_multicast() || self.own.contains_key(&key(mac)) {
            return;
        }
        insert_bounded(&mut self.learnt, key(mac), at, MOST_LEARNT);
        if let Err(place) = self.bridging.binary_search(&at) {
            self.bridging.insert(place, at);
        }
    }

    pub fn behind(&self, member: StationId) -> impl Iterator<Item = MacAddr> {
        self.learnt.iter().filter(move |(_, at)| **at == member).map(|(key, _)| {
            let [_, _, octets @ ..] = key.to_be_bytes();
            octets.into()
        })
    }
}
