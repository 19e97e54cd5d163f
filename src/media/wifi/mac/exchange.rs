//! What a station sends when its turn has come, and what it makes of the outcome.

use super::flow::{Limits, Outcome, Psdu, Tally};
use super::frame::{ACK_BYTES, BLOCK_ACK_REQUEST_BYTES, CTS_BYTES, RTS_BYTES};
use super::peer::{Peer, Silence};
use super::terms::LONGEST_PPDU;
use super::{
    Category, Frame, FrameKind, LinkId, Management, Role, Station, StationId, Target, Tid,
};
use crate::engine::{Span, Time};
use crate::media::Outlet;
use crate::media::wifi::phy::{Format, Mode};
use crate::media::wifi::rate_control::Feedback;
use crate::media::wifi::settings::InterfaceSettings;

/// An AP drops a client after giving up on so many frames in a row, if that took long enough.
const GIVE_UPS_BEFORE_DROPPING: u32 = 8;

/// After so many exchanges with no answer, a BlockAckReq goes in the least width.
const WIDE_REQUESTS: u32 = 4;

/// After so many, one of several links risks only one MPDU, which holds up the others' less.
const UNANSWERED_BEFORE_CAUTION: u32 = 2;

/// After so many, a frame that was polled for waits for the next poll.
const ATTEMPTS_PER_POLL: u32 = 4;

/// What the radio has won.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opportunity {
    pub link: LinkId,
    pub now: Time,
    pub category: Category,
    /// In MHz.
    pub width: u16,
    /// What is left of the TXOP; `None` if the turn is for one exchange.
    pub left: Option<Span>,
    /// The exchange before this one in the same turn.
    pub after: Option<Plan>,
}

/// One exchange.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// The RTS or CTS-to-self that goes first.
    pub protection: Option<Frame>,
    pub frame: Frame,
    /// The next fragment follows it.
    pub is_in_burst: bool,
    /// The rate control's choice.
    pub step: usize,
    /// The frame is the first of an AP's exchange with several stations.
    pub is_round: bool,
}

/// What a data frame may hold.
pub(super) struct Load {
    pub link: LinkId,
    pub mode: Mode,
    /// In bytes.
    pub room: u32,
    /// One MPDU goes even if there is no room for it.
    pub must_send: bool,
    /// If there is an agreement.
    pub aggregates: bool,
}

/// An exchange that is over.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Settled {
    pub with: Option<StationId>,
    pub airtime: Span,
    /// The receiver seems to be gone.
    pub is_hopeless: bool,
}

impl Plan {
    pub fn of(frame: Frame) -> Self {
        Self { protection: None, frame, is_in_burst: false, step: 0, is_round: false }
    }

    pub fn of_round(first: Frame) -> Self {
        Self { is_round: true, ..Self::of(first) }
    }
}

impl Station {
    /// `None` if there is nothing to send, or nothing that fits.
    pub(super) fn plan(&mut self, opportunity: &Opportunity, outlet: &mut Outlet) -> Option<Plan> {
        let Opportunity { link, category, after, now, .. } = *opportunity;
        if category == Category::Beacon {
            let is_due = std::mem::take(&mut self.beacon_is_due[usize::from(link)]);
            let (serial, more_data) = is_due.then(|| self.announce_traffic(link))?;
            let beacon =
                self.management_frame(link, (Management::Beacon, Target::Everyone(self.network)));
            return Some(Plan::of(Frame { serial, more_data, ..beacon }));
        }
        if let Some(next) = self.management[usize::from(link)].first()
            && category == self.management_category()
            && after.is_none()
        {
            return Some(Plan::of(self.management_frame(link, next)));
        }
        if !self.may_send_data() {
            return None;
        }
        if let Some(Plan { frame, is_in_burst: true, .. }) = after {
            let is_under_way = self.peer(frame.to)?.flow(frame.tid).is_in_burst(link);
            let place = is_under_way.then(|| self.place_of(frame.to))?;
            return self.plan_data(place, frame.tid, opportunity, outlet);
        }
        loop {
            let next = self.scheduler.next(category, &mut self.peers, link, now);
            if !self.rounds.is_empty() {
                let uplink = self.plan_uplink(opportunity, next.is_some());
                let round = uplink.or_else(|| self.plan_downlink(next?.0, opportunity, outlet));
                if round.is_some() {
                    return round;
                }
            }
            let (place, tid) = next?;
            let plan = self.plan_data(place, tid, opportunity, outlet);
            let plan = plan.and_then(|plan| self.follow_order(plan, outlet.now));
            if plan.is_some() || self.peers[place].as_mut()?.flow(tid).oldest().is_some() {
                return plan;
            }
            // All its packets had expired.
            self.review_backlog(place, category);
        }
    }

    fn management_frame(&self, link: LinkId, (kind, to): (Management, Target)) -> Frame {
        let settings = self.on(link);
        let bytes = kind.bytes(settings, self.ssid_length, self.further_links.len() as u32);
        let mode = settings.transceiver.lowest_mode();
        let frame = Frame::new(FrameKind::Management(kind), self.id, to, mode, bytes);
        Frame { link, reserves: frame.response_time(settings.timing.sifs), ..frame }
    }

    /// A data frame that reserves nothing yet, and the size of the fragment that is to follow it.
    pub(super) fn fill(
        &mut self,
        place: usize,
        tid: Tid,
        &Load { link, mode, room, must_send, aggregates }: &Load,
        outlet: &mut Outlet,
    ) -> Option<(Frame, Option<u32>)> {
        let (settings, is_ap) = (&self.settings, self.is_ap());
        let peer = self.peers[place].as_mut()?;
        let (to, links, dozes, destination) =
            (peer.target, peer.lanes.len(), peer.dozes, peer.implied_destination);
        let lane = peer.lane(link)?;
        let (terms, is_cautious) =
            (&lane.terms, links > 1 && lane.unanswered >= UNANSWERED_BEFORE_CAUTION);
        let limits = Limits {
            link,
            room,
            must_send,
            window: terms.window,
            most_mpdus: usize::from(terms.window).div_ceil(links),
            max_ampdu: if aggregates && !dozes && !is_cautious { terms.max_ampdu } else { 0 },
            max_amsdu: terms.max_amsdu,
            fragmentation_threshold: settings
                .fragmentation_threshold
                .filter(|_| to != Target::Everyone(self.network)),
            header_bytes: terms.header_bytes(),
            always_delimits: mode.format >= Format::Vht,
            implied_addresses: [(!is_ap).then_some(self.mac), destination],
            lifetime: settings.lifetime,
        };
        let block_ack_bytes = terms.block_ack_bytes();
        if limits.window > 1 && !dozes && peer.flow(tid).asks_for_agreement(outlet.now) {
            self.management[usize::from(link)].push(Management::AddBaRequest(tid), to);
        }
        let Psdu { bytes, mpdus, serial, next_fragment } =
            peer.flow(tid).assemble(&limits, outlet)?;
        peer.allowance = peer.allowance.saturating_sub(next_fragment.is_none().into());
        let more_data = match to {
            Target::Everyone(_) => peer.allowance > 0,
            Target::Station(_) => dozes && (next_fragment.is_some() || peer.frames_to_send() > 1),
        };
        let frame = Frame {
            mpdus,
            tid,
            block_ack_bytes: if mpdus > 1 { block_ack_bytes } else { 0 },
            serial,
            link,
            more_data,
            ..Frame::new(FrameKind::Data, self.id, to, mode, bytes)
        };
        Some((frame, next_fragment))
    }

    fn plan_data(
        &mut self,
        place: usize,
        tid: Tid,
        opportunity: &Opportunity,
        outlet: &mut Outlet,
    ) -> Option<Plan> {
        let Opportunity { link, now, width, left, after, .. } = *opportunity;
        let settings = self.settings.among(&self.further_links, link);
        let (sifs, peer) = (settings.timing.sifs, self.peers[place].as_mut()?);
        let (to, flow) = (peer.target, peer.flow(tid));
        let (owes_request, has_agreement) = (flow.owes_request(), flow.has_agreement());
        let lane = peer.lane(link)?;
        let block_ack_bytes = lane.terms.block_ack_bytes();
        if owes_request {
            // Its rate must hold where the data's did not. It is as wide as the data, until that
            // too seems to be too much.
            let mut data_mode = lane.terms.ladder[0].mode;
            let is_recent = lane.unanswered < WIDE_REQUESTS;
            data_mode.width = lane.latest_mode.filter(|_| is_recent).unwrap_or(data_mode).width;
            let mode = settings.transceiver.narrowed(data_mode, width).of_response();
            let request =
                Frame::new(FrameKind::BlockAckRequest, self.id, to, mode, BLOCK_ACK_REQUEST_BYTES);
            let request = Frame { tid, block_ack_bytes, link, ..request };
            let (response_time, left) = (request.response_time(sifs), left.unwrap_or_default());
            let fits = after.is_none() || request.airtime + response_time <= left;
            let reserves = response_time.max(left - request.airtime);
            return fits.then_some(Plan::of(Frame { reserves, ..request }));
        }

        let (choice, mode) = lane.choose(&settings.transceiver, width, now, &mut self.rate_draws);
        let is_protected = to == Target::Everyone(self.network)
            || after.is_some_and(|before| before.frame.to == to);
        let (protections, id) = (settings.protection, self.id);
        let protection_for = |bytes| {
            let (kind, mode) =
                protections.before(mode, bytes, choice.wants_rts).filter(|_| !is_protected)?;
            Some(protection(kind, id, to, mode, sifs))
        };
        let aggregates = has_agreement && !choice.is_probe;
        // An MPDU of the older formats is short enough for any rate.
        let mut time = if mode.format.is_ht() { LONGEST_PPDU } else { Span::seconds(1) };
        if let Some(left) = left {
            let answer_bytes = if aggregates { block_ack_bytes.into() } else { ACK_BYTES };
            let answer = sifs + mode.of_response().airtime(answer_bytes);
            time = time
                .min(left - answer - protection_for(u32::MAX).map_or(Span::ZERO, |(_, lead)| lead));
        }
        let is_timed = aggregates || left.is_some() || lane.terms.max_amsdu > 0;
        let room = if is_timed { mode.bytes_within(time) } else { u32::MAX };
        let must_send = after.is_none_or(|before| before.is_in_burst && left.is_none());
        let load = Load { link, mode, room, must_send, aggregates };
        let (mut frame, next_fragment) = self.fill(place, tid, &load, outlet)?;

        let protection = protection_for(frame.bytes);
        let lead = protection.map_or(Span::ZERO, |(_, lead)| lead);
        // 9.2.5.2: to the end of the TXOP, or of the answer to the next fragment.
        let answer = frame.response_time(sifs);
        let burst = next_fragment.map_or(Span::ZERO, |bytes| sifs + mode.airtime(bytes) + answer);
        frame.reserves = (answer + burst).max(left.unwrap_or_default() - lead - frame.airtime);
        let protection = protection.map(|(first, _)| Frame {
            reserves: lead - first.airtime + frame.airtime + frame.reserves,
            ..first
        });
        Some(Plan {
            protection,
            is_in_burst: next_fragment.is_some(),
            step: choice.step,
            ..Plan::of(frame)
        })
    }

    /// Ends an exchange that took `airtime`. `sinr` is what its answer reported.
    pub(super) fn settle(
        &mut self,
        plan: &Plan,
        outcome: Outcome,
        sinr: Option<f64>,
        airtime: Span,
        outlet: &mut Outlet,
    ) -> Option<Settled> {
        let (frame, now) = (&plan.frame, outlet.now);
        let has_failed = matches!(outcome, Outcome::NoCts | Outcome::NoAnswer);
        let link = frame.link;
        self.counts.attempts += u64::from(outcome != Outcome::Sent);
        self.counts.failed_attempts += u64::from(has_failed);
        let with = match frame.to {
            Target::Station(id) => Some(id),
            Target::Everyone(_) => None,
        };
        let mut settled = Settled { with, airtime, is_hopeless: false };
        if let FrameKind::Management(kind) = frame.kind {
            let queue = &mut self.management[usize::from(link)];
            queue.settle((kind, frame.to), !has_failed, self.settings.retry_limit);
            if let (Some(sleep), false) = (&mut self.sleep, has_failed) {
                sleep.on_acknowledged(kind);
            }
            if let Role::Client(client) = &mut self.role
                && kind == Management::AssociationRequest
                && !has_failed
            {
                client.on_request_heard(now);
            }
            return (kind != Management::Beacon).then_some(settled);
        }
        let (place, category) = (self.place_on(frame.to, link), frame.tid.category());
        let open_links = if has_failed { self.open_links() } else { Default::default() };
        // It may have left meanwhile.
        let peer = self.peers[place].as_mut().filter(|peer| peer.target == frame.to)?;
        // A receiver that stays silent also costs the cell the ever longer backoffs.
        let unanswered = peer.silence.filter(|_| has_failed).map_or(0, |silence| silence.attempts);
        let wasted = self.settings.added_backoff(category, unanswered);
        self.scheduler.charge(category, peer, airtime + wasted);
        peer.on_exchange(link, has_failed, open_links, now);
        let has_given_up = if frame.kind == FrameKind::BlockAckRequest {
            peer.flow(frame.tid).settle_request(outcome, &self.settings, outlet)
        } else {
            let counts = &mut self.counts;
            let tally = peer.settle_data(plan, outcome, &self.settings, outlet)?;
            counts.sent_mpdus += u64::from(tally.sent);
            counts.resent_mpdus += u64::from(tally.resent);
            counts.mpdus_by_link[usize::from(link)] += u64::from(tally.sent);
            if outcome == Outcome::Answered {
                counts.sent_mode = Some(frame.mode);
            }
            tally.has_given_up
        };
        let lane = peer.lane(link)?;
        if let Some(sinr) = sinr {
            lane.rate_control.on_report(sinr);
        }
        let tries_again = !lane.unanswered.is_multiple_of(ATTEMPTS_PER_POLL);
        if peer.dozes {
            let allowance = if has_failed { tries_again.into() } else { peer.allowance };
            peer.allowance = allowance.min(peer.frames_to_send());
        }
        peer.silence = has_failed.then(|| {
            let Silence { since, attempts, give_ups } =
                peer.silence.unwrap_or(Silence { since: now, attempts: 0, give_ups: 0 });
            settled.is_hopeless =
                give_ups >= GIVE_UPS_BEFORE_DROPPING && now - since > self.settings.patience();
            Silence {
                since,
                attempts: attempts.saturating_add(1),
                give_ups: give_ups.saturating_add(has_given_up.into()),
            }
        });
        self.review_backlog(place, category);
        Some(settled)
    }
}

impl Peer {
    /// Tells the flow and the rate control how a data frame has fared.
    fn settle_data(
        &mut self,
        plan: &Plan,
        outcome: Outcome,
        settings: &InterfaceSettings,
        outlet: &mut Outlet,
    ) -> Option<Tally> {
        let Frame { link, tid, mode, .. } = plan.frame;
        let tally = self.flow(tid).settle(link, outcome, settings, outlet);
        let lane = self.lane(link)?;
        let is_over =
            outcome == Outcome::Answered || (tally.has_given_up && lane.terms.window == 1);
        // A missing CTS says nothing about the data rate.
        lane.failures =
            if is_over { 0 } else { lane.failures + u32::from(outcome == Outcome::NoAnswer) };
        if outcome != Outcome::Sent && !lane.has_new_ladder {
            lane.rate_control.on_result(&Feedback {
                step: plan.step,
                sent: tally.sent,
                acknowledged: tally.acknowledged,
                had_rts: plan.protection.is_some_and(|first| first.kind == FrameKind::Rts),
                has_given_up: tally.has_given_up,
                now: outlet.now,
            });
        }
        if outcome == Outcome::Answered {
            lane.latest_mode = Some(mode);
            self.on_delivery(tid);
        }
        Some(tally)
    }
}

/// An RTS or a CTS-to-self that reserves nothing yet, and the time from its start to the data's.
fn protection(
    kind: FrameKind,
    from: StationId,
    to: Target,
    mode: Mode,
    sifs: Span,
) -> (Frame, Span) {
    let frame = match kind {
        FrameKind::Rts => Frame::new(kind, from, to, mode, RTS_BYTES),
        _ => Frame::new(kind, from, Target::Station(from), mode, CTS_BYTES),
    };
    (frame, frame.airtime + frame.response_time(sifs) + sifs)
}
