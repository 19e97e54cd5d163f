//! What a station keeps about one receiver: a lane for each link, and a flow for each TID.

use super::flow::Flow;
use super::lane::Lane;
use super::reorder::Reorder;
use super::{Category, LinkId, MOST_LINKS, Target, Tid};
use crate::engine::units::BitRate;
use crate::engine::{Span, Time};
use crate::media::Outlet;
use crate::media::transmit_queue::TransmitQueue;
use crate::media::wifi::settings::BEACON_INTERVAL;
use crate::queue::{Drain, QueueSettings};
use crate::wire::{DropCause, MacAddr};

pub(super) struct Peer {
    pub target: Target,
    /// The destination that three addresses imply, if there is just one.
    pub implied_destination: Option<MacAddr>,
    /// One at least.
    pub lanes: Vec<Lane>,
    /// On all links.
    pub silence: Option<Silence>,
    /// It saves power, so that only as many frames go as it has an `allowance` for.
    pub dozes: bool,
    pub allowance: u32,
    /// The beacons in a row that have told it of frames, and had no effect.
    pub unheeded_beacons: u32,
    /// The bytes that a client has said it has to send; `None` if it should be asked.
    pub backlog: Option<u32>,
    /// The numbers of the latest units that it was given: down; and up, by whether its backlog was known.
    pub served_in: u64,
    pub triggered_in: [u64; 2],
    /// By category: the airtime in nanoseconds that it may still use in this round.
    pub deficits: [i64; Category::ALL.len()],
    /// A moving average of the rate in bit/s, by which queues are sized unless they are set.
    typical_rate: u64,
    queue: QueueSettings,
    queue_seed: u64,
    flows: [Option<Box<Flow>>; Tid::COUNT],
    /// For what it sends to this station.
    reorders: [Option<Box<Reorder>>; Tid::COUNT],
}

/// A run of exchanges that got no answer.
#[derive(Clone, Copy)]
pub(super) struct Silence {
    pub since: Time,
    pub attempts: u32,
    /// How often frames were given up meanwhile.
    pub give_ups: u32,
}

impl Peer {
    pub fn new(
        target: Target,
        lanes: Vec<Lane>,
        (queue, queue_seed): (QueueSettings, u64),
    ) -> Self {
        Self {
            target,
            implied_destination: None,
            typical_rate: lanes.iter().map(Lane::rate).sum(),
            lanes,
            silence: None,
            dozes: false,
            allowance: 0,
            unheeded_beacons: 0,
            backlog: Some(0),
            served_in: 0,
            triggered_in: [0; 2],
            deficits: Default::default(),
            queue,
            queue_seed,
            flows: Default::default(),
            reorders: Default::default(),
        }
    }

    /// Takes over what waited for another.
    pub fn succeed(&mut self, mut old: Peer, outlet: &mut Outlet) {
        old.discard_reordered(outlet);
        self.flows = old.flows;
        let drain = self.drain();
        for flow in self.flows.iter_mut().flatten() {
            flow.restart();
            flow.queue.reconfigure(&self.queue, drain);
        }
    }

    #[inline]
    pub fn lane(&mut self, link: LinkId) -> Option<&mut Lane> {
        self.lanes.iter_mut().find(|lane| lane.link == link)
    }

    /// Notes how an exchange went. A link that seems lost rests, unless it is the last.
    pub fn on_exchange(
        &mut self,
        link: LinkId,
        has_failed: bool,
        open_links: [bool; MOST_LINKS],
        now: Time,
    ) {
        let works = |other: LinkId| {
            other != link && open_links[usize::from(other)] && !self.has_lost(other)
        };
        let has_other = self.lanes.iter().any(|lane| works(lane.link));
        if let Some(lane) = self.lane(link) {
            lane.unanswered = if has_failed { lane.unanswered.saturating_add(1) } else { 0 };
            if has_other && lane.seems_lost() {
                lane.rests_until = now + BEACON_INTERVAL;
            }
        }
    }

    /// Whether it seems lost, while another link may still be there.
    pub fn has_lost(&self, link: LinkId) -> bool {
        self.lanes.iter().any(|lane| lane.link == link && lane.seems_lost())
    }

    pub fn has_units(&self) -> bool {
        self.lanes.iter().all(Lane::has_units)
    }

    /// Whether it can be one of several users on this link now.
    pub fn takes_rounds(&self, link: LinkId, now: Time) -> bool {
        !self.dozes && self.has_units() && self.open_lane(link, now).is_some()
    }

    #[inline]
    fn open_lane(&self, link: LinkId, now: Time) -> Option<&Lane> {
        self.lanes.iter().find(|lane| lane.link == link && lane.rests_until <= now)
    }

    /// Whether its next frame may be an A-MPDU.
    pub fn may_aggregate(&self, tid: Tid) -> bool {
        self.flows[tid.index()]
            .as_ref()
            .is_some_and(|flow| flow.has_agreement() && !flow.owes_request())
    }

    pub fn abandon(&mut self, link: LinkId) {
        self.flows.iter_mut().flatten().for_each(|flow| flow.abandon(link));
    }

    pub fn drop_expired(&mut self, lifetime: Span, outlet: &mut Outlet) {
        self.flows.iter_mut().flatten().for_each(|flow| _ = flow.drop_expired(lifetime, outlet));
    }

    pub fn frames_to_send(&self) -> u32 {
        self.flows.iter().flatten().map(|flow| flow.frames_to_send()).sum()
    }

    /// In one PSDU.
    pub fn bytes_to_send(&mut self, outlet: &mut Outlet) -> u32 {
        let terms = &self.lanes[0].terms;
        let flows = self.flows.iter_mut().flatten();
        flows.map(|flow| flow.bytes_to_send(terms, outlet)).max().unwrap_or(0)
    }

    pub fn set_queue(&mut self, queue: QueueSettings) {
        let drain = self.drain();
        self.queue = queue;
        self.flows.iter_mut().flatten().for_each(|flow| flow.queue.reconfigure(&queue, drain));
    }

    fn drain(&self) -> Drain {
        Drain { is_bursty: true, ..Drain::at(BitRate::new(self.typical_rate)) }
    }

    #[inline]
    pub fn tid_of(&self, dscp: u8) -> Tid {
        if self.lanes[0].terms.has_qos { Tid::of_dscp(dscp) } else { Tid::default() }
    }

    #[inline]
    pub fn flow(&mut self, tid: Tid) -> &mut Flow {
        if self.flows[tid.index()].is_none() {
            self.add_flow(tid);
        }
        self.flows[tid.index()].as_mut().expect("it has just been made")
    }

    #[cold]
    fn add_flow(&mut self, tid: Tid) {
        let seed = self.queue_seed ^ tid.index() as u64;
        let queue = TransmitQueue::new(&self.queue, self.drain(), seed);
        self.flows[tid.index()] = Some(Box::new(Flow::new(queue)));
    }

    pub fn flow_if_any(&mut self, tid: Tid) -> Option<&mut Flow> {
        self.flows[tid.index()].as_deref_mut()
    }

    pub fn reorder(&mut self, tid: Tid) -> &mut Reorder {
        self.reorders[tid.index()].get_or_insert_default()
    }

    /// The oldest that it has to send in a category.
    pub fn oldest(&self, category: Category) -> Option<(Time, Tid)> {
        let of_tid = |&tid: &Tid| Some((self.flows[tid.index()].as_ref()?.oldest()?, tid));
        category.tids().iter().filter_map(of_tid).min_by_key(|(time, _)| *time)
    }

    /// As [`Self::oldest`], of what may go on `link` now.
    #[inline]
    pub fn oldest_on(&self, category: Category, link: LinkId, now: Time) -> Option<(Time, Tid)> {
        let lane = self.open_lane(link, now)?;
        if self.dozes && self.allowance == 0 {
            return None;
        }
        let of_tid = |&tid: &Tid| {
            let flow = self.flows[tid.index()].as_ref()?;
            let is_left = self.lanes.len() == 1 || flow.has_frame_for(link, lane.terms.window);
            Some((flow.oldest().filter(|_| is_left)?, tid))
        };
        category.tids().iter().filter_map(of_tid).min_by_key(|(time, _)| *time)
    }

    pub fn next_on(&self, category: Category, link: LinkId, now: Time) -> Option<Tid> {
        self.oldest_on(category, link, now).map(|(_, tid)| tid)
    }

    /// Sizes a flow's queue for the rates that the lanes now have.
    pub fn on_delivery(&mut self, tid: Tid) {
        let lanes = self.lanes.iter().filter(|lane| !lane.seems_lost());
        let rate: u64 = lanes.map(Lane::rate).sum();
        if rate != self.typical_rate {
            self.typical_rate = (7 * self.typical_rate + rate) / 8;
            let (settings, drain) = (self.queue, self.drain());
            self.flow(tid).queue.reconfigure(&settings, drain);
        }
    }

    fn discard_reordered(&mut self, outlet: &mut Outlet) {
        for reorder in self.reorders.iter_mut().filter_map(Option::take) {
            reorder
                .into_packets()
                .for_each(|packet| outlet.discard(packet, DropCause::NotAssociated));
        }
    }

    pub fn discard_all(&mut self, outlet: &mut Outlet) {
        self.discard_reordered(outlet);
        for flow in self.flows.iter_mut().flatten() {
            flow.discard_all(DropCause::NotAssociated, outlet);
        }
    }

    pub fn held(&self) -> usize {
        let waiting: usize = self.flows.iter().flatten().map(|flow| flow.held()).sum();
        waiting + self.reorders.iter().flatten().map(|reorder| reorder.len()).sum::<usize>()
    }
}
