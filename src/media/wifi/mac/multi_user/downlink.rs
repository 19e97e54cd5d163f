//! Data for several stations in one PPDU, by OFDMA or MU-MIMO, and its acknowledgment (26.4.4).

use super::super::exchange::{Load, Opportunity, Plan};
use super::super::frame::{ACK_BYTES, BLOCK_ACK_REQUEST_BYTES, DELIMITER, Form, Reply, Trigger};
use super::super::terms::LONGEST_PPDU;
use super::super::{Frame, FrameKind, Station, StationId, Target, Tid};
use super::{Round, User, length_of};
use crate::engine::Span;
use crate::media::Outlet;
use crate::media::wifi::phy::{Mode, Unit};
use crate::media::wifi::rate_control::Choice;
use crate::media::wifi::settings::{Acknowledgment, MultiUser, Sharing};

/// More than any preamble of a downlink PPDU at a rate that fills it.
const USUAL_OVERHEAD: Span = Span::micros(150);

impl Opportunity {
    /// About how long the data symbols of a downlink PPDU may be.
    fn data_time(&self) -> Span {
        self.left.map_or(LONGEST_PPDU, |left| left.min(LONGEST_PPDU)) - USUAL_OVERHEAD
    }
}

impl Station {
    /// `None` if the peer at `first`, whose turn it is, must be served alone.
    pub(in super::super) fn plan_downlink(
        &mut self,
        first: usize,
        opportunity: &Opportunity,
        outlet: &mut Outlet,
    ) -> Option<Plan> {
        let Opportunity { link, left, .. } = *opportunity;
        let (settings, id) = (*self.on(link), self.id);
        let (keys, sifs) = (settings.multi_user?, settings.timing.sifs);
        let choices = self.pick_downlink_users(first, &keys, opportunity, outlet)?;
        let aggregated_bytes = match keys.acknowledgment {
            Acknowledgment::Aggregated => DELIMITER + Trigger::BlockAckRequest.bytes(1),
            _ => 0,
        };

        let round = &mut self.rounds[usize::from(link)];
        let mut common = round.align(&settings.transceiver);
        round.users.iter_mut().for_each(|user| user.needs += aggregated_bytes + DELIMITER);
        if keys.downlink == Sharing::Mimo {
            let answer_unit = Unit::for_each_of(round.users.len(), common);
            let unit = Unit::whole(common.width);
            round
                .users
                .iter_mut()
                .for_each(|user| (user.unit, user.answer_unit) = (unit, answer_unit));
            common.streams = round.users.iter().map(|user| user.mode.streams).sum();
        } else {
            round.divide(keys.central_units, opportunity.data_time());
        }
        if round.users.len() < 2 {
            return None;
        }
        let overhead = common.downlink_overhead(round.users.len(), keys.downlink == Sharing::Ofdma);
        let mut data =
            Frame { mode: common, airtime: overhead, ..round.frame_to_all(FrameKind::Data, id, 0) };
        let mut frames = round.with_acknowledgment(data, keys.acknowledgment, sifs);
        frames.extend(self.protect_round(opportunity, u32::MAX));
        let time = left.map_or(LONGEST_PPDU, |left| left - length_of(&frames, sifs));
        let time = time.min(LONGEST_PPDU - overhead);

        let mut users = std::mem::take(&mut self.rounds[usize::from(link)].users);
        let mut data_time = Span::ZERO;
        let (largest_unit, mut is_first) = (users[0].unit, true);
        for user in &mut users {
            let &(_, tid, choice) = choices.iter().find(|(place, ..)| *place == user.place)?;
            let room = user.unit.bytes_within(user.mode, time).saturating_sub(aggregated_bytes + 3);
            let load = Load {
                link,
                mode: user.mode,
                room,
                must_send: false,
                aggregates: !choice.is_probe,
            };
            let Some((frame, _)) = self.fill(user.place, tid, &load, outlet) else {
                self.review_backlogs(user.place);
                continue;
            };
            let reply = match keys.acknowledgment {
                Acknowledgment::Aggregated => Reply::Triggered,
                Acknowledgment::Sequential if std::mem::take(&mut is_first) => Reply::AtOnce,
                _ => Reply::Later,
            };
            let bytes = match aggregated_bytes {
                0 => frame.bytes,
                _ => frame.bytes.next_multiple_of(4) + aggregated_bytes,
            };
            data_time = data_time.max(user.unit.data_time(user.mode, bytes));
            data.bytes = data.bytes.max(bytes);
            let frame = Frame { form: Form::Downlink(user.unit, reply), ..frame };
            user.plan = Some(Plan { step: choice.step, ..Plan::of(frame) });
            // A central unit is so small that it does not use up a turn.
            if let (Some(peer), true) = (&mut self.peers[user.place], user.unit == largest_unit) {
                self.units_given += 1;
                peer.served_in = self.units_given;
            }
        }
        users.retain(|user| user.plan.is_some());
        self.rounds[usize::from(link)].users = users;
        if data.bytes == 0 {
            return None;
        }
        data.airtime += data_time;
        let protection = self.protect_round(opportunity, data.bytes);
        let round = &mut self.rounds[usize::from(link)];
        let mut frames = round.with_acknowledgment(data, keys.acknowledgment, sifs);
        frames.splice(..0, protection);
        round.awaits_cts = protection.is_some_and(|(first, _)| first.kind != FrameKind::Cts);
        self.counts.multi_user_ppdus += 1;
        Some(Plan::of_round(round.schedule(&frames, sifs, left)))
    }

    /// Starts a round with those that have waited longest for one. Returns what each is to get.
    fn pick_downlink_users(
        &mut self,
        first: usize,
        keys: &MultiUser,
        opportunity: &Opportunity,
        outlet: &mut Outlet,
    ) -> Option<Vec<(usize, Tid, Choice)>> {
        let (Opportunity { category, link, width, .. }, now) = (*opportunity, outlet.now);
        let candidate = |place: usize| {
            let peer = self.peers[place].as_ref().filter(|peer| peer.takes_rounds(link, now))?;
            let tid = peer.next_on(category, link, now)?;
            peer.may_aggregate(tid).then_some((peer.served_in, place, tid))
        };
        candidate(first).filter(|_| keys.downlink != Sharing::Off)?;
        let mut candidates: Vec<_> =
            self.scheduler.backlog(category).filter_map(candidate).collect();
        if candidates.len() < 2 {
            return None;
        }
        candidates.sort_unstable_by_key(|&(served_in, place, _)| (served_in, place));

        let radio = self.on(link).transceiver;
        let round = &mut self.rounds[usize::from(link)];
        round.begin(None);
        let (mut choices, mut free_streams) = (Vec::new(), radio.streams);
        let time = opportunity.data_time();
        for (_, place, tid) in candidates {
            if choices.len() == keys.users || free_streams == 0 {
                break;
            }
            let peer = self.peers[place].as_mut()?;
            let (Target::Station(id), needs) = (peer.target, peer.flow(tid).next_bytes(outlet))
            else {
                continue;
            };
            if peer.oldest(category).is_none() {
                self.scheduler.dismiss(category, place);
                continue;
            }
            let lane = peer.lane(link)?;
            let (choice, mode) = lane.choose(&radio, width, now, &mut self.rate_draws);
            // One that needs the PPDU to itself must not keep the others from sharing theirs.
            let can_share = match keys.downlink {
                Sharing::Mimo => mode.streams < radio.streams,
                _ => Unit::for_each_of(2, mode).bytes_within(mode, time) >= needs,
            };
            if !can_share && place == first {
                return None;
            } else if !can_share || mode.streams > free_streams {
                continue;
            } else if keys.downlink == Sharing::Mimo {
                free_streams -= mode.streams;
            }
            round.users.push(User::new(id, place, mode, needs, lane.terms.block_ack_bytes()));
            choices.push((place, tid, choice));
        }
        (!choices.is_empty()).then_some(choices)
    }
}

impl Round {
    /// `data` and the frames that fetch its acknowledgments, as [`Self::schedule`] takes them.
    fn with_acknowledgment(
        &mut self,
        data: Frame,
        sequence: Acknowledgment,
        sifs: Span,
    ) -> Vec<(Frame, Span)> {
        self.time_answers(|user| DELIMITER + u32::from(user.block_ack_bytes), LONGEST_PPDU);
        let (ap, triggered) = (data.from, sifs + self.answer_airtime);
        let answered = Frame { block_ack_bytes: self.users[0].block_ack_bytes, ..data };
        match sequence {
            Acknowledgment::Aggregated => vec![(answered, triggered)],
            Acknowledgment::MuBar => {
                vec![(data, Span::ZERO), (self.trigger(Trigger::BlockAckRequest, ap), triggered)]
            }
            Acknowledgment::Sequential => {
                let first = &self.users[0];
                let is_lone = first.plan.is_some_and(|plan| plan.frame.mpdus == 1);
                let bytes = if is_lone { ACK_BYTES } else { first.block_ack_bytes.into() };
                let requests = self.users[1..].iter().map(|user| user.request_from(ap));
                let requests = requests.map(|request| (request, request.response_time(sifs)));
                let at_once = sifs + first.mode.of_response().airtime(bytes);
                [(answered, at_once)].into_iter().chain(requests).collect()
            }
        }
    }
}

impl User {
    fn request_from(&self, ap: StationId) -> Frame {
        let (to, mode): (_, Mode) = (Target::Station(self.id), self.mode.of_response());
        Frame {
            tid: self.plan.map(|plan| plan.frame.tid).unwrap_or_default(),
            block_ack_bytes: self.block_ack_bytes,
            ..Frame::new(FrameKind::BlockAckRequest, ap, to, mode, BLOCK_ACK_REQUEST_BYTES)
        }
    }
}
