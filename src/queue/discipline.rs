//! A queue discipline as it runs: bands in strict priority, each with the limit to itself.

use super::fair::Fair;
use super::limit::Backlog;
use super::manager::Scene;
use super::settings::Qdisc;
use super::{Drain, Limit, QueueSettings};
use crate::engine::{Random, Time};
use crate::wire::{DropCause, Packet, ip};

#[derive(Debug)]
pub(crate) struct Discipline {
    settings: Qdisc,
    bands: Vec<Fair>,
    scene: Scene,
}

impl Discipline {
    /// `None` for a plain FIFO.
    pub fn new(settings: &QueueSettings, drain: Drain, seed: u64) -> Option<Self> {
        let settings = settings.qdisc?;
        let count = settings.band_of_dscp.iter().max().map_or(0, |&last| last + 1);
        let draws = Random::new(seed, "", "queue");
        Some(Self {
            settings,
            bands: (0..count).map(|_| Fair::new(settings.band)).collect(),
            scene: Scene {
                now: Time::ZERO,
                drain,
                draws,
                bytes_elsewhere: 0,
                uses_ecn: settings.uses_ecn,
                dropped: Vec::new(),
                marks: 0,
            },
        })
    }

    pub fn is_of(&self, settings: &QueueSettings) -> bool {
        settings.qdisc == Some(self.settings)
    }

    pub fn set_drain(&mut self, drain: Drain) {
        self.scene.drain = drain;
    }

    fn band_of(&self, dscp: u8) -> usize {
        self.settings.band_of_dscp[usize::from(dscp)].into()
    }

    pub fn enqueue(&mut self, packet: Packet, limit: Limit, now: Time) {
        self.scene.now = now;
        let band = self.band_of(ip::dscp(packet.head()));
        self.bands[band].enqueue(packet, limit, &mut self.scene);
    }

    pub fn dequeue(&mut self, now: Time) -> Option<(Time, Packet)> {
        self.scene.now = now;
        self.bands.iter_mut().find_map(|band| band.dequeue(&mut self.scene))
    }

    /// What has been dropped since the last call, and how many packets have been marked.
    pub fn take_signals(&mut self) -> (impl Iterator<Item = (Packet, DropCause)>, u64) {
        (self.scene.dropped.drain(..), std::mem::take(&mut self.scene.marks))
    }

    pub fn backlog(&self) -> Backlog {
        self.bands.iter().fold(Backlog::default(), |sum, band| sum + band.backlog)
    }

    /// Of the band that a code point goes in.
    pub fn backlog_for(&self, dscp: u8) -> Backlog {
        self.bands[self.band_of(dscp)].backlog
    }

    /// When the packet came that is about to leave.
    pub fn next_arrival(&self) -> Option<Time> {
        self.bands.iter().find_map(Fair::next_arrival)
    }

    /// In order of arrival.
    pub fn into_packets(self) -> Vec<(Time, Packet)> {
        let mut packets: Vec<_> = self.bands.into_iter().flat_map(Fair::into_packets).collect();
        packets.sort_by_key(|(arrival, _)| *arrival);
        packets
    }
}
