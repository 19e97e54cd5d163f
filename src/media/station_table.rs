//! Where each MAC address was last heard from (IEEE 802.1Q-2022 sections 8.7 and 8.8).

use std::collections::BTreeMap;

use crate::engine::{Span, Time, insert_bounded};
use crate::wire::MacAddr;

/// More than a scenario has nodes. Beyond it an entry makes way, and its frames are flooded.
const MOST_ENTRIES: usize = 16_384;
/// Table 8-6.
pub(crate) const USUAL_AGEING: Span = Span::seconds(300);

/// By VLAN and address.
#[derive(Debug)]
pub(crate) struct StationTable<P> {
    pub ageing: Span,
    entries: BTreeMap<u64, (P, Time)>,
}

fn key(vlan: u16, MacAddr(a, b, c, d, e, f): MacAddr) -> u64 {
    u64::from(vlan) << 48 | u64::from_be_bytes([0, 0, a, b, c, d, e, f])
}

impl<P: Copy> StationTable<P> {
    pub fn new(ageing: Span) -> Self {
        Self { ageing, entries: BTreeMap::new() }
    }

    pub fn learn(&mut self, vlan: u16, mac: MacAddr, port: P, now: Time) {
        if !mac.is_multicast() {
            insert_bounded(&mut self.entries, key(vlan, mac), (port, now), MOST_ENTRIES);
        }
    }

    pub fn port_of(&self, vlan: u16, mac: MacAddr, now: Time) -> Option<P> {
        self.entries
            .get(&key(vlan, mac))
            .filter(|(_, heard)| now - *heard < self.ageing)
            .map(|(port, _)| *port)
    }
}
