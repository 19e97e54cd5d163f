//! Decides which receiver an access category serves next.

use std::collections::VecDeque;

use serde::Deserialize;

use super::category::Categories;
use super::peer::Peer;
use super::{Category, LinkId, Tid};
use crate::engine::{Span, Time};

/// What a receiver is granted in each round, in nanoseconds, as in Linux's mac80211.
const QUANTUM: i64 = 256_000;
/// A station that has been sending on its own is not held back for longer than this.
const LARGEST_DEBT: i64 = 20_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "scheduler", rename_all = "lowercase")]
pub(in super::super) enum Discipline {
    /// The receiver with the oldest packet.
    #[default]
    #[serde(alias = "fifo")]
    Fcfs,
    /// Deficit round robin over airtime, sent and received (Høiland-Jørgensen and others, "Ending
    /// the Anomaly", 2017).
    Airtime,
}

/// Peers are known by their place in the station's table.
#[derive(Debug)]
pub(super) struct Scheduler {
    discipline: Discipline,
    /// By category: those that have something to send, in turn.
    backlogs: [VecDeque<usize>; Category::ALL.len()],
    backlogged: Categories,
}

impl Scheduler {
    pub fn new(discipline: Discipline) -> Self {
        Self { discipline, backlogs: Default::default(), backlogged: Categories::default() }
    }

    /// Those in which some peer has something to send.
    #[inline]
    pub fn backlogged(&self) -> Categories {
        self.backlogged
    }

    /// A peer that had nothing to send now has. By airtime it goes first, so that sparse traffic
    /// does not wait a round.
    pub fn admit(&mut self, category: Category, place: usize) {
        let backlog = &mut self.backlogs[category as usize];
        match self.discipline {
            // A look at its queue has emptied that, and it has not been dismissed yet.
            _ if backlog.contains(&place) => {}
            Discipline::Fcfs => backlog.push_back(place),
            Discipline::Airtime => backlog.push_front(place),
        }
        self.backlogged.set(category, true);
    }

    /// The peer has nothing more to send.
    pub fn dismiss(&mut self, category: Category, place: usize) {
        let backlog = &mut self.backlogs[category as usize];
        if let Some(at) = backlog.iter().position(|&waiting| waiting == place) {
            backlog.remove(at);
            self.backlogged.set(category, !backlog.is_empty());
        }
    }

    pub fn dismiss_from_all(&mut self, place: usize) {
        self.backlogged.for_each(|category| self.dismiss(category, place));
    }

    pub fn backlog(&self, category: Category) -> impl Iterator<Item = usize> {
        self.backlogs[category as usize].iter().copied()
    }

    /// Of those that the link can serve now, and the TID to serve.
    pub fn next(
        &mut self,
        category: Category,
        peers: &mut [Option<Box<Peer>>],
        link: LinkId,
        now: Time,
    ) -> Option<(usize, Tid)> {
        let backlog = &mut self.backlogs[category as usize];
        let ready = |peer: &Option<Box<Peer>>| peer.as_ref()?.oldest_on(category, link, now);
        if self.discipline == Discipline::Airtime {
            backlog.iter().find_map(|&place| ready(&peers[place]))?;
            loop {
                let place = *backlog.front()?;
                if let Some((_, tid)) = ready(&peers[place]) {
                    let deficit = &mut peers[place].as_mut()?.deficits[category as usize];
                    if *deficit >= 0 {
                        return Some((place, tid));
                    }
                    *deficit += QUANTUM;
                }
                backlog.rotate_left(1);
            }
        }
        if backlog.len() == 1 {
            return ready(&peers[backlog[0]]).map(|(_, tid)| (backlog[0], tid));
        }
        let waiting = backlog.iter().enumerate();
        let ranked = waiting.filter_map(|(at, &place)| Some((at, ready(&peers[place])?)));
        let (first, (_, tid)) = ranked.min_by_key(|(_, (since, _))| *since)?;
        // It moves to the end, so that equally old packets take turns.
        let place = backlog.remove(first)?;
        backlog.push_back(place);
        Some((place, tid))
    }

    pub fn charge(&self, category: Category, peer: &mut Peer, airtime: Span) {
        if self.discipline == Discipline::Airtime {
            let deficit = &mut peer.deficits[category as usize];
            *deficit = (*deficit - airtime.as_nanos() as i64).max(-LARGEST_DEBT);
        }
    }
}
