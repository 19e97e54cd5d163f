//! One link of a station: it listens, contends, and runs one frame exchange at a time.

use std::collections::BTreeMap;

use super::access::{Access, Category};
use super::station::Outcome;
use super::{ACK_BYTES, CTS_BYTES, Frame, FrameKind, Station, StationId, Target};
use crate::engine::{NetworkId, Random, Span, Time, typed_index};
use crate::media::Outlet;
use crate::media::wifi::phy::{Indication, Receiver, Signal};
use crate::media::wifi::rate_control::RateControl;
use crate::media::wifi::settings::RadioSettings;

typed_index!(
    /// A radio within the air.
    RadioId
);

pub(in super::super) struct Radio {
    pub station: StationId,
    pub network: NetworkId,
    pub settings: RadioSettings,
    receiver: Receiver<Frame>,
    access: Access,
    exchange: Option<Exchange>,
    /// A frame that follows another after SIFS, whatever the carrier.
    follow_up: Option<(Time, Frame)>,
    /// A frame for this station that has just ended.
    inbox: Option<Signal<Frame>>,
    rate_controls: BTreeMap<StationId, Box<dyn RateControl>>,
    rate_draws: Random,
}

#[derive(Clone, Copy)]
struct Exchange {
    category: Category,
    /// The frame that the exchange is there to deliver.
    frame: Frame,
    /// `None` for a group frame, which is done when it ends.
    awaited: Option<FrameKind>,
    deadline: Time,
    /// A frame had begun by the timeout, and its end will tell (10.3.2.9).
    is_overtime: bool,
}

impl Radio {
    pub fn new(
        station: StationId,
        network: NetworkId,
        settings: RadioSettings,
        stream: impl Fn(&str) -> Random,
    ) -> Self {
        Self {
            station,
            network,
            settings,
            receiver: Receiver::new(settings.sensitivity, stream("reception")),
            access: Access::new(settings.standard, stream("backoff")),
            exchange: None,
            follow_up: None,
            inbox: None,
            rate_controls: BTreeMap::new(),
            rate_draws: stream("rate control"),
        }
    }

    fn is_addressed(&self, frame: &Frame) -> bool {
        frame.to == Target::Station(self.station) || frame.to == Target::Everyone(self.network)
    }

    /// Takes a signal that is on its way. True if [`Self::next_event`] may now be earlier.
    pub fn announce(&mut self, signal: Signal<Frame>, now: Time) -> bool {
        self.listen(now);
        self.receiver.announce(signal);
        self.is_addressed(&signal.content) || self.access.waits_out_eifs()
    }

    /// Catches up with all that the radio has heard.
    fn listen(&mut self, now: Time) {
        while let Some(indication) = self.receiver.poll(now) {
            match indication {
                Indication::Busy { period, is_frame } => self.access.on_carrier(period, is_frame),
                Indication::Garbled { end } => self.access.on_garbled_frame(end),
                Indication::Received(signal) => self.on_good_frame(signal),
            }
        }
    }

    fn on_good_frame(&mut self, signal: Signal<Frame>) {
        self.access.on_good_frame();
        let Signal { content: frame, end, .. } = signal;
        if self.is_addressed(&frame) {
            self.inbox = Some(signal);
            return;
        }
        let lapses = (frame.kind == FrameKind::Rts).then(|| {
            // NAVTimeout (10.3.2.4).
            let standard = self.settings.standard;
            let cts = frame.mode.airtime(CTS_BYTES) + frame.mode.preamble();
            end + (standard.sifs() + standard.slot()) * 2 + cts
        });
        self.access.set_nav(end + frame.reserves, lapses);
    }

    /// No later than the next time that the radio must act; it may turn out to be busy then.
    pub fn next_event(&self, now: Time) -> Time {
        let own =
            self.exchange.map_or_else(|| self.access.next_access(), |exchange| exchange.deadline);
        let follow_up = self.follow_up.map_or(Time::NEVER, |(time, _)| time);
        let any_frame_matters = self.access.waits_out_eifs() && own != Time::NEVER;
        let arrival =
            self.receiver.next_end(now, |frame| any_frame_matters || self.is_addressed(frame));
        own.min(follow_up).min(arrival).max(now)
    }

    /// When the next data frame for this station ends, at `from` or later.
    pub fn next_data_arrival(&self, from: Time) -> Time {
        let just_before = from - Span::nanos(1);
        self.receiver.next_end(just_before, |frame| {
            frame.kind == FrameKind::Data && self.is_addressed(frame)
        })
    }

    /// Asks for the medium for each of the station's queues that has come to hold a frame. True
    /// if there was one.
    pub fn contend(&mut self, station: &Station, now: Time) -> bool {
        let mut has_asked = false;
        for category in Category::ALL {
            if !self.access.is_requested(category) && station.has_frame(category) {
                self.listen(now);
                self.access.request(category, now);
                has_asked = true;
            }
        }
        has_asked
    }

    /// Handles the frame that ends now, if any, and returns it unless it is a control frame.
    pub fn receive(&mut self, station: &mut Station, outlet: &mut Outlet) -> Option<Frame> {
        let now = outlet.now;
        self.listen(now);
        let Signal { content: frame, power_mw, .. } = self.inbox.take()?;
        station.latest_signal_mw = Some(power_mw);
        let sifs = self.settings.standard.sifs();
        let exchange = self.exchange.filter(|exchange| exchange.awaited == Some(frame.kind));
        match (frame.kind, exchange) {
            (FrameKind::Ack, Some(_)) => self.end_exchange(Outcome::Delivered, station, outlet),
            (FrameKind::Cts, Some(Exchange { category, frame, .. })) => {
                self.follow_up = Some((now + sifs, frame));
                self.exchange = Some(self.exchange_after(&frame, now + sifs, category, frame));
            }
            (FrameKind::Ack | FrameKind::Cts, None) => {}
            // Another exchange holds the medium here, so no CTS (10.3.2.7).
            (FrameKind::Rts, _) if !self.access.nav_is_idle(now) => {}
            _ => {
                if frame.to == Target::Station(self.station) {
                    self.follow_up = Some((now + sifs, frame.response(self.station, sifs)));
                }
                return (frame.kind != FrameKind::Rts).then_some(frame);
            }
        }
        None
    }

    /// Runs the timers that are due, and returns the frame that goes on the air now.
    pub fn transmit(&mut self, station: &mut Station, outlet: &mut Outlet) -> Option<Frame> {
        let now = outlet.now;
        self.check_deadline(station, outlet);
        let frame = match self.follow_up.take_if(|(time, _)| *time <= now) {
            Some((_, frame)) => frame,
            None if self.exchange.is_none() => self.begin_exchange(station, outlet)?,
            None => return None,
        };
        let end = now + frame.airtime();
        self.receiver.deafen_until(end);
        self.access.on_own_transmission(now..end);
        Some(frame)
    }

    fn check_deadline(&mut self, station: &mut Station, outlet: &mut Outlet) {
        let Some(exchange) =
            self.exchange.as_mut().filter(|exchange| exchange.deadline <= outlet.now)
        else {
            return;
        };
        let outcome = match (exchange.awaited, self.receiver.decoding_until(outlet.now)) {
            (None, _) => Outcome::Broadcast,
            (Some(_), Some(end)) if !exchange.is_overtime => {
                (exchange.deadline, exchange.is_overtime) = (end, true);
                return;
            }
            (Some(FrameKind::Cts), _) => Outcome::NoCts,
            (Some(_), _) => Outcome::NoAck,
        };
        self.end_exchange(outcome, station, outlet);
    }

    fn begin_exchange(&mut self, station: &mut Station, outlet: &mut Outlet) -> Option<Frame> {
        let (now, settings) = (outlet.now, self.settings);
        let category = self.access.winner(now)?;
        let Some(mpdu) = station.next_mpdu(category, outlet) else {
            self.access.withdraw(category);
            return None;
        };
        let rate = match mpdu.to {
            Target::Station(peer) if mpdu.kind == FrameKind::Data => {
                let control = self
                    .rate_controls
                    .entry(peer)
                    .or_insert_with(|| settings.rate_control.start(&settings));
                control.rate_for(mpdu.transmissions, now, &mut self.rate_draws)
            }
            _ => settings.standard.lowest_rate(),
        };
        let (mode, sifs) = (settings.mode(rate), settings.standard.sifs());
        let mut frame = mpdu.frame(self.station, mode);
        let mut first = frame;
        if let Target::Station(_) = frame.to {
            frame.reserves = sifs + mode.of_response().airtime(ACK_BYTES);
            first = match settings.needs_rts(frame.bytes) {
                true => frame.rts(settings.mode(settings.rts_rate), sifs),
                false => frame,
            };
        }
        self.exchange = Some(self.exchange_after(&first, now, category, frame));
        Some(first)
    }

    /// The state of the exchange for `frame` once `sent` goes out at `start`.
    fn exchange_after(
        &self,
        sent: &Frame,
        start: Time,
        category: Category,
        frame: Frame,
    ) -> Exchange {
        let standard = self.settings.standard;
        let awaited = match (sent.to, sent.kind) {
            (Target::Everyone(_), _) => None,
            (_, FrameKind::Rts) => Some(FrameKind::Cts),
            _ => Some(FrameKind::Ack),
        };
        let mut deadline = start + sent.airtime();
        if awaited.is_some() {
            // CTSTimeout and AckTimeout (10.3.2.7 and 10.3.2.9).
            deadline =
                deadline + standard.sifs() + standard.slot() + sent.mode.of_response().preamble();
        }
        Exchange { category, frame, awaited, deadline, is_overtime: false }
    }

    fn end_exchange(&mut self, outcome: Outcome, station: &mut Station, outlet: &mut Outlet) {
        let Some(Exchange { category, frame, .. }) = self.exchange.take() else {
            return;
        };
        // A missing CTS says nothing about the data rate.
        if let (FrameKind::Data, Target::Station(peer)) = (frame.kind, frame.to)
            && outcome != Outcome::NoCts
            && let Some(control) = self.rate_controls.get_mut(&peer)
        {
            control.on_result(frame.mode.rate, 1, u32::from(outcome == Outcome::Delivered));
        }
        let will_retry = station.on_outcome(category, &frame, outcome, outlet);
        self.access.on_exchange_end(category, outlet.now, will_retry, station.has_frame(category));
    }
}
