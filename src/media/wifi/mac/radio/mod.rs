//! One link of a station: what it hears, and when it wants the medium.

mod multi_user;
mod power;
mod turn;

use std::ops::Range;

use super::access::Access;
use super::category::Categories;
use super::exchange::Settled;
use super::frame::CTS_BYTES;
use super::{Category, Frame, FrameKind, LinkId, Station, StationId, Target};
use crate::engine::{NetworkId, Random, Span, Time, typed_index};
use crate::media::wifi::energy::Meter;
use crate::media::wifi::phy::{Channel, Indication, Receiver, Signal, Timing};
use crate::media::wifi::settings::{Demotion, InterfaceSettings};
use power::Restraint;
use turn::{Phase, Turn};

typed_index!(
    /// A radio within the air.
    RadioId
);

/// The MPDUs of a long A-MPDU are passed up this often, and not all in one burst at its end.
const PORTION: Span = Span::micros(500);

fn comes_in_portions(frame: &Frame, receiver: StationId) -> bool {
    frame.mpdus > 1 && frame.to == Target::Station(receiver) && !frame.is_triggered()
}

pub(in super::super) struct Radio {
    pub station: StationId,
    pub network: NetworkId,
    pub link: LinkId,
    timing: Timing,
    receiver: Receiver<Frame>,
    access: Access,
    /// When the turn needs its next step; never, if there is none.
    deadline: Time,
    /// When `response` goes, a SIFS after the frame that it answers and whatever the carrier.
    responds_at: Time,
    response: Option<Frame>,
    turn: Option<Turn>,
    /// A frame for this station that has just ended, and may be garbled.
    inbox: Option<Signal<Frame>>,
    /// For the air's accounts.
    pub settled: Vec<Settled>,
    /// Those that won the medium and found nothing that could go, and so wait for news.
    stalled: Categories,
    /// A turn has ended without its station's knowledge.
    has_broken_off: bool,
    /// The categories under MU EDCA, each until when; those of them that may not contend at all;
    /// and what the triggered exchange under way would add.
    demoted: Vec<(Category, Time)>,
    suspended: Categories,
    demotion: Option<Demotion>,
    colour: u8,
    restraint: Restraint,
    /// Frames of other cells that spatial reuse has passed over.
    pub ignored_frames: u64,
    is_dozing: bool,
    /// The end of its latest frame or pause.
    deaf_until: Time,
    meter: Option<Box<Meter>>,
    pub tally: super::ocb::Tally,
}

impl Radio {
    pub fn new(
        station: StationId,
        network: NetworkId,
        settings: &InterfaceSettings,
        stream: impl Fn(&str) -> Random,
    ) -> Self {
        let InterfaceSettings { sensitivity, transceiver, channel, timing, .. } = *settings;
        Self {
            station,
            network,
            link: settings.link,
            timing,
            receiver: Receiver::new(sensitivity, transceiver, channel, stream("reception")),
            access: Access::new(settings, stream("backoff")),
            deadline: Time::NEVER,
            responds_at: Time::NEVER,
            response: None,
            turn: None,
            inbox: None,
            settled: Vec::new(),
            stalled: Categories::default(),
            has_broken_off: false,
            demoted: Vec::new(),
            suspended: Categories::default(),
            demotion: None,
            colour: 0,
            restraint: Restraint::default(),
            ignored_frames: 0,
            is_dozing: false,
            deaf_until: Time::ZERO,
            meter: settings.energy.map(|energy| Box::new(Meter::new(energy.draw))),
            tally: Default::default(),
        }
    }

    pub fn channel(&self) -> Channel {
        self.receiver.channel()
    }

    /// Brings into the cache what hearing a frame needs.
    #[inline]
    pub fn fetch(&self) {
        std::hint::black_box((self.station, self.network));
        self.access.fetch();
        self.receiver.fetch();
    }

    #[inline]
    pub fn fetch_signals(&self) {
        self.receiver.fetch_signals();
    }

    pub fn receiver(&mut self) -> &mut Receiver<Frame> {
        &mut self.receiver
    }

    pub fn can_hear(&self, signal: &Signal<Frame>) -> bool {
        self.receiver.can_hear(signal)
    }

    /// Goes to a channel, and drops a turn on another one.
    pub fn tune(&mut self, channel: Channel, now: Time) {
        self.listen(now);
        if channel.primary != self.channel().primary {
            self.break_off(now);
            self.access.reset_nav();
        }
        self.receiver.tune(channel);
    }

    /// A turn that is under way goes on, unless the channel changes. Its MPDUs are then sent again.
    pub fn reconfigure(&mut self, settings: &InterfaceSettings, channel: Channel, now: Time) {
        self.listen(now);
        if channel != self.channel() {
            self.break_off(now);
            self.tune(channel, now);
        }
        self.receiver.reconfigure(settings.sensitivity, settings.transceiver);
        self.access.reconfigure(settings);
    }

    /// Neither sends nor receives for a while.
    pub fn pause(&mut self, period: Range<Time>) {
        self.listen(period.start);
        self.break_off(period.start);
        (self.is_dozing, self.deaf_until) = (false, period.end);
        self.meter.iter_mut().for_each(|meter| meter.set_dozing(false, period.start));
        self.receiver.deafen_until(period.end);
        self.access.on_own_transmission(period);
    }

    /// Makes the next frame draw a backoff, as on a medium of which nothing is known yet.
    pub fn distrust_medium(&mut self, now: Time) {
        self.listen(now);
        self.access.on_carrier(now..now + self.timing.slot, false);
    }

    /// Takes the medium as busy for a while, but listens.
    pub fn defer(&mut self, period: Range<Time>) {
        self.listen(period.start);
        self.access.on_carrier(period, false);
    }

    fn break_off(&mut self, now: Time) {
        (self.response, self.responds_at, self.deadline) = (None, Time::NEVER, Time::NEVER);
        if let Some(turn) = self.turn.take() {
            self.access.end_turn(turn.category, now, false);
            self.has_broken_off = true;
        }
    }

    fn is_addressed(&self, frame: &Frame) -> bool {
        (frame.to == Target::Station(self.station)
            || (frame.to == Target::Everyone(self.network) && !self.tally.takes(frame)))
            && frame.link == self.link
    }

    /// Whether the radio must act when a frame ends: it is addressed, or may end a wait early.
    fn attends_to(&self, frame: &Frame) -> bool {
        self.is_addressed(frame)
            || ((frame.kind == FrameKind::CfEnd || self.access.waits_out_eifs())
                && !self.access.requested().is_empty())
    }

    /// Takes a signal that is on its way. True if [`Self::next_event`] may now be earlier.
    #[inline]
    pub fn announce(&mut self, signal: &Signal<Frame>, now: Time) -> bool {
        self.listen(now);
        self.receiver.announce(signal);
        self.attends_to(&signal.ppdu)
    }

    /// Catches up with all that the radio has heard.
    #[inline]
    pub fn listen(&mut self, now: Time) {
        if self.receiver.has_news(now) {
            self.hear_news(now);
        }
    }

    #[inline(never)]
    fn hear_news(&mut self, now: Time) {
        if self.inbox.is_none()
            && let Some(signal) = &self.receiver.take_flawless(now)
        {
            self.on_carrier(signal.noticed(), true);
            return self.on_ended(signal);
        }
        self.work_through_signals(now);
    }

    #[inline(never)]
    fn work_through_signals(&mut self, now: Time) {
        // The answers to a trigger end together, and must be taken one by one.
        while !self.inbox.as_ref().is_some_and(|signal| signal.ppdu.is_triggered())
            && let Some(indication) = self.receiver.poll(now)
        {
            match indication {
                Indication::Busy { period, is_frame } => self.on_carrier(period, is_frame),
                Indication::Ignored { period, until } => {
                    self.ignored_frames += 1;
                    self.restraint.on_ignored(until, !self.access.requested().is_empty());
                    self.on_carrier(period, false);
                }
                Indication::Ended(signal) => self.on_ended(&signal),
            }
        }
    }

    #[inline(always)]
    fn on_ended(&mut self, signal: &Signal<Frame>) {
        if self.is_addressed(&signal.ppdu) {
            self.inbox = Some(*signal);
        } else {
            self.overhear(signal);
        }
    }

    #[inline]
    fn on_carrier(&mut self, period: Range<Time>, is_frame: bool) {
        if let Some(meter) = &mut self.meter {
            meter.on_carrier(&period, is_frame);
        }
        self.access.on_carrier(period, is_frame);
    }

    /// Draws whether the MPDU at `bytes` of the frame that has just ended came through.
    #[inline]
    pub fn survives(&mut self, bytes: Range<u32>, frame: &Frame) -> bool {
        self.receiver.survives(bytes, frame.bytes)
    }

    /// The same for any of its MPDUs, which are taken to be of one size.
    #[inline]
    pub fn any_survives(&mut self, frame: &Frame) -> bool {
        self.receiver.is_flawless() || self.draw_any_survival(frame)
    }

    fn draw_any_survival(&mut self, frame: &Frame) -> bool {
        let size = frame.bytes / u32::from(frame.mpdus);
        (0..frame.mpdus.into()).any(|at: u32| self.survives(at * size..(at + 1) * size, frame))
    }

    #[inline(always)]
    fn overhear(&mut self, &Signal { ppdu: ref frame, end, power_mw, .. }: &Signal<Frame>) {
        if !self.any_survives(frame) {
            return self.access.on_garbled_frame(end);
        }
        self.access.on_good_frame();
        self.tally.note(frame, end, power_mw);
        if frame.kind == FrameKind::CfEnd {
            return self.access.reset_nav();
        }
        let lapses = (frame.kind == FrameKind::Rts).then(|| {
            // NAVTimeout (10.3.2.4).
            let cts = frame.mode.airtime(CTS_BYTES) + frame.mode.preamble();
            end + (self.timing.sifs + self.timing.slot) * 2 + cts
        });
        self.access.set_nav(frame.txop_holder(), end + frame.reserves, lapses);
    }

    /// No later than the next time that the radio must act; it may turn out to be busy then.
    pub fn next_event(&self, now: Time) -> Time {
        let own =
            if self.deadline == Time::NEVER { self.access.next_access() } else { self.deadline };
        own.min(self.next_duty(now)).max(now)
    }

    /// A better [`Self::next_event`], if the radio waits for the medium and a frame that is on its
    /// way will take that first.
    #[inline]
    pub fn postponed_event(&self, now: Time) -> Option<Time> {
        if self.deadline != Time::NEVER || self.access.requested().is_empty() {
            return None;
        }
        let busy =
            self.receiver.next_busy().filter(|busy| busy.start <= self.access.next_access())?;
        Some(self.access.access_after(busy).min(self.next_duty(now)))
    }

    /// The next of all but its own turns.
    #[inline(always)]
    fn next_duty(&self, now: Time) -> Time {
        let look = self.next_look(now, |frame| self.attends_to(frame));
        look.min(self.responds_at).min(self.next_promotion())
    }

    /// When a frame may next bring this station packets, at `from` or later.
    pub fn next_release(&self, from: Time) -> Time {
        self.next_look(from - Span::nanos(1), |frame| {
            frame.kind.may_release_packets() && self.is_addressed(frame)
        })
    }

    /// The next end after `now` of a frame that is `wanted`, or of a portion of it.
    #[inline]
    fn next_look(&self, now: Time, wanted: impl Fn(&Frame) -> bool) -> Time {
        self.receiver.earliest(|signal| match signal.end > now && wanted(&signal.ppdu) {
            true if comes_in_portions(&signal.ppdu, self.station) => {
                let past = (now - signal.start).as_nanos() / PORTION.as_nanos();
                signal.end.min(signal.start + PORTION * (past as u32 + 1))
            }
            true => signal.end,
            false => Time::NEVER,
        })
    }

    #[inline]
    fn wanted(&self, station: &Station) -> Categories {
        let is_shut = station.is_ap() && !station.on(self.link).is_up;
        let waiting = station.waiting(self.link, self.suspended).without(self.stalled);
        if is_shut { Categories::default() } else { waiting }
    }

    /// Something has happened at its station, so that more may be able to go.
    #[inline]
    pub fn take_news(&mut self) {
        self.stalled = Categories::default();
    }

    /// Catches up with the MU EDCA timers, and tells the station of a turn that was broken off.
    /// True in that case.
    #[inline]
    pub fn tidy(&mut self, station: &mut Station, now: Time) -> bool {
        if self.next_promotion() <= now {
            // The slots before now count by the old parameters.
            self.listen(now);
            self.promote(station, now);
        }
        if self.has_broken_off {
            station.abandon(self.link);
        }
        std::mem::take(&mut self.has_broken_off)
    }

    /// Asks for the medium for each category that has come to have a frame. True if there was one.
    #[inline]
    pub fn contend(&mut self, station: &Station, now: Time) -> bool {
        if station.has_only_data_in(self.access.requested(), self.link) {
            return false;
        }
        let newcomers = self.wanted(station).without(self.access.requested());
        if !newcomers.is_empty() {
            self.request(newcomers, now);
        }
        !newcomers.is_empty()
    }

    #[inline(never)]
    fn request(&mut self, categories: Categories, now: Time) {
        self.listen(now);
        categories.for_each(|category| self.access.request(category, now));
    }

    /// The frame for this station that ends now, if any. The caller finds out what came through,
    /// and tells [`Self::on_garbled`] or [`Self::on_received`].
    #[inline]
    pub fn take_arrival(&mut self, now: Time) -> Option<Signal<Frame>> {
        self.listen(now);
        self.inbox.take()
    }

    /// An A-MPDU for this station of which a portion ends now, and the bytes that have come.
    #[inline]
    pub fn take_portion(&mut self, now: Time) -> Option<(Signal<Frame>, u32)> {
        self.receiver.read_so_far(now, |signal| {
            let is_due = comes_in_portions(&signal.ppdu, self.station)
                && (now - signal.start).as_nanos().is_multiple_of(PORTION.as_nanos());
            is_due.then_some(signal.ppdu.bytes)
        })
    }

    pub fn on_garbled(&mut self, now: Time) {
        self.access.on_garbled_frame(now);
    }
}
