//! The data for one receiver and TID: its queue, and the window of MPDUs that are under way.
//!
//! An MPDU remembers whether its receiver has it. That stands for the recipient's duplicate cache
//! and its block-ack scoreboard, which the sender acts on only when an answer comes through.
//! The links of a multi-link device share the window, and each takes the MPDUs that no other has.

mod assemble;
mod lone;
mod watched;

use std::collections::VecDeque;
use std::ops::Range;

use super::reorder::Reorder;
use super::{Frame, LinkId, MOST_LINKS};
use crate::engine::{Span, Time};
use crate::media::Outlet;
use crate::media::transmit_queue::TransmitQueue;
use crate::media::wifi::settings::InterfaceSettings;
use crate::wire::{DropCause, Packet};
pub(super) use assemble::{Limits, Psdu};
pub(in super::super) use watched::SentMpdu;

/// dot11MaxTransmitMSDULifetime, 512 time units from the first attempt (annex C). It ends the
/// retries of an MPDU under a block-ack agreement, which are not counted (10.24.3).
const TRANSMIT_LIFETIME: Span = Span::micros(512 * 1024);
/// How long to wait for an ADDBA Response before asking again.
const AGREEMENT_PATIENCE: Span = Span::millis(200);

#[derive(Debug)]
pub(super) struct Flow {
    pub queue: TransmitQueue,
    window: VecDeque<Mpdu>,
    /// The sequence number of the window's first MPDU. It does not wrap.
    start: u64,
    /// The window's packets, until the receiver takes them; `first_packet` numbers the first.
    packets: VecDeque<Option<Packet>>,
    first_packet: u64,
    flights: [Flight; MOST_LINKS],
    agreement: Agreement,
    /// The recipient knows not to wait for anything before this.
    floor: u64,
    /// A BlockAckReq must get through before more data, and has failed so often.
    request_failures: Option<u32>,
    /// It ranks as if nothing in it were older, so that a silent receiver holds up no other.
    deferred_to: Time,
    /// The most packets that one PSDU has held.
    pub largest_burst: usize,
}

/// The latest transmission on one link.
#[derive(Debug, Default)]
struct Flight {
    /// Each MPDU's sequence number, and where it lies in the PSDU.
    on_air: Vec<(u64, Range<u32>)>,
    serial: u16,
    /// How many of those have reached the receiver, and whether any of them was whole.
    judged: usize,
    has_come_through: bool,
    /// The body of the fragment on the air, if more follow it.
    fragment_bytes: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Agreement {
    None { may_ask_from: Time },
    Established,
}

#[derive(Debug)]
struct Mpdu {
    packets: Range<u64>,
    header_bytes: u32,
    /// Less the fragments that have been acknowledged.
    body_bytes: u32,
    /// When its first packet was queued.
    arrival: Time,
    first_attempt: Time,
    failures: u32,
    /// The link whose exchange it is in.
    on_link: Option<LinkId>,
    was_sent: bool,
    is_received: bool,
    /// Acknowledged or given up.
    is_done: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Answered,
    /// A group frame, which nobody answers.
    Sent,
    NoCts,
    NoAnswer,
}

/// What came of an exchange, in MPDUs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub sent: u32,
    pub resent: u32,
    pub acknowledged: u32,
    pub has_given_up: bool,
}

impl Flight {
    fn begin(&mut self) {
        self.on_air.clear();
        self.serial = self.serial.wrapping_add(1);
        (self.fragment_bytes, self.judged, self.has_come_through) = (None, 0, false);
    }
}

impl Mpdu {
    fn is_free_for(&self, link: LinkId) -> bool {
        !self.is_done && self.on_link.is_none_or(|own| own == link)
    }

    /// Why it is not to be tried again, if so.
    fn cause_to_end(
        &self,
        has_agreement: bool,
        settings: &InterfaceSettings,
        now: Time,
    ) -> Option<DropCause> {
        let is_spent = match has_agreement {
            true => now - self.first_attempt >= TRANSMIT_LIFETIME,
            false => self.failures > settings.retry_limit,
        };
        let has_expired = now - self.arrival >= settings.lifetime;
        is_spent.then_some(DropCause::RetryLimit).or(has_expired.then_some(DropCause::Expired))
    }
}

impl Flow {
    pub fn new(queue: TransmitQueue) -> Self {
        Self {
            queue,
            window: VecDeque::new(),
            start: 0,
            packets: VecDeque::new(),
            first_packet: 0,
            flights: Default::default(),
            agreement: Agreement::None { may_ask_from: Time::ZERO },
            floor: 0,
            request_failures: None,
            deferred_to: Time::ZERO,
            largest_burst: 0,
        }
    }

    /// When the oldest of what it has to send was queued; `None` if there is nothing.
    pub fn oldest(&self) -> Option<Time> {
        let in_window = self.window.front().map(|mpdu| mpdu.arrival);
        let request = self.request_failures.map(|_| Time::ZERO);
        let oldest = in_window.or(request).or_else(|| self.queue.next_arrival());
        oldest.map(|time| time.max(self.deferred_to))
    }

    /// Whether the other links have left something for this one, in a window of so many MPDUs.
    pub fn has_frame_for(&self, link: LinkId, window: u16) -> bool {
        let window = if self.has_agreement() { window.into() } else { 1 };
        self.owes_request()
            || (!self.queue.is_empty() && self.window.len() < window)
            || self.window.iter().any(|mpdu| mpdu.is_free_for(link))
    }

    /// The MPDUs and the packets that wait, or else the BlockAckReq.
    pub fn frames_to_send(&self) -> u32 {
        let undone = self.window.iter().filter(|mpdu| !mpdu.is_done).count();
        ((undone + self.queue.len()) as u32).max(self.owes_request().into())
    }

    /// Frees the MPDUs of an exchange that was broken off.
    pub fn abandon(&mut self, link: LinkId) {
        self.window.iter_mut().for_each(|mpdu| _ = mpdu.on_link.take_if(|own| *own == link));
    }

    pub fn held(&self) -> usize {
        self.queue.len() + self.packets.iter().flatten().count()
    }

    pub fn has_agreement(&self) -> bool {
        self.agreement == Agreement::Established
    }

    /// True if an ADDBA Request should be sent now. Until it is answered, MPDUs go one by one.
    pub fn asks_for_agreement(&mut self, now: Time) -> bool {
        let asks =
            matches!(self.agreement, Agreement::None { may_ask_from } if may_ask_from <= now);
        if asks {
            self.agreement = Agreement::None { may_ask_from: now + AGREEMENT_PATIENCE };
        }
        asks
    }

    pub fn establish_agreement(&mut self) {
        self.agreement = Agreement::Established;
    }

    pub fn owes_request(&self) -> bool {
        self.request_failures.is_some()
    }

    /// Gives the receiver those MPDUs in the first `bytes` of `frame` for which `survives` holds,
    /// and counts the ones that it had already. `None` if none of the frame has come through.
    pub fn hand_over(
        &mut self,
        (frame, bytes): (&Frame, u32),
        mut survives: impl FnMut(Range<u32>) -> bool,
        reorder: &mut Reorder,
        released: &mut Vec<Packet>,
    ) -> Option<u64> {
        // A frame from very far away may arrive after the next has been sent.
        let flight = &mut self.flights[usize::from(frame.link)];
        if frame.serial != flight.serial {
            return None;
        }
        let mut duplicates = flight.has_come_through.then_some(0);
        for (sequence, bytes) in
            flight.on_air.iter().skip(flight.judged).take_while(|(_, own)| own.end <= bytes)
        {
            flight.judged += 1;
            let place = sequence.checked_sub(self.start);
            let Some(mpdu) = place.and_then(|place| self.window.get_mut(place as usize)) else {
                continue;
            };
            if mpdu.is_done || !survives(bytes.clone()) {
                continue;
            }
            let duplicates = duplicates.get_or_insert_with(|| {
                reorder.skip_to(self.floor, released);
                0
            });
            if mpdu.is_received {
                *duplicates += 1;
            } else if flight.fragment_bytes.is_none() {
                mpdu.is_received = true;
                let places =
                    mpdu.packets.clone().map(|number| (number - self.first_packet) as usize);
                reorder.receive(
                    *sequence,
                    places.filter_map(|at| self.packets[at].take()),
                    released,
                );
            }
        }
        flight.has_come_through = duplicates.is_some();
        duplicates
    }

    /// The packet of a group frame that has just gone on the air.
    pub fn take_group_packet(&mut self) -> Option<Packet> {
        self.packets.front_mut()?.take()
    }

    /// The recipient has a BlockAckReq, which tells it where the window starts.
    pub fn deliver_request(&mut self, reorder: &mut Reorder, released: &mut Vec<Packet>) {
        self.floor = self.start;
        reorder.skip_to(self.floor, released);
    }

    /// Ends an exchange of data.
    pub fn settle(
        &mut self,
        link: LinkId,
        outcome: Outcome,
        settings: &InterfaceSettings,
        outlet: &mut Outlet,
    ) -> Tally {
        let (now, has_agreement) = (outlet.now, self.has_agreement());
        let mut tally = Tally::default();
        let Flight { ref on_air, fragment_bytes, .. } = self.flights[usize::from(link)];
        let mpdus = on_air.len();
        for index in 0..mpdus {
            let place = (self.flights[usize::from(link)].on_air[index].0 - self.start) as usize;
            let mpdu = &mut self.window[place];
            mpdu.on_link = None;
            if outcome != Outcome::NoCts {
                tally.sent += 1;
                tally.resent += u32::from(std::mem::replace(&mut mpdu.was_sent, true));
            }
            if let (Outcome::Answered, Some(bytes)) = (outcome, fragment_bytes) {
                (mpdu.body_bytes, mpdu.failures, mpdu.was_sent) =
                    (mpdu.body_bytes - bytes, 0, false);
                tally.acknowledged += 1;
                continue;
            }
            if outcome == Outcome::Answered && mpdu.is_received {
                mpdu.is_done = true;
                tally.acknowledged += 1;
                continue;
            }
            mpdu.failures += 1;
            let cause = match mpdu.cause_to_end(has_agreement, settings, now) {
                _ if outcome == Outcome::Sent => DropCause::NoListener,
                Some(cause) => cause,
                None => continue,
            };
            self.give_up(place, cause, outlet);
            tally.has_given_up = outcome != Outcome::Sent;
        }
        let missed_block_ack = outcome == Outcome::NoAnswer && mpdus > 1;
        if has_agreement && (missed_block_ack || tally.has_given_up) {
            self.request_failures = Some(0);
        }
        self.slide();
        tally
    }

    /// Ends an exchange of a BlockAckReq, which is repeated for as long as an MPDU waits for its
    /// answer. True if a whole round of retries has failed.
    pub fn settle_request(
        &mut self,
        outcome: Outcome,
        settings: &InterfaceSettings,
        outlet: &mut Outlet,
    ) -> bool {
        let Some(failures) = self.request_failures.take() else {
            return false;
        };
        if outcome == Outcome::Answered {
            let idle = self.window.iter_mut().filter(|mpdu| mpdu.on_link.is_none());
            idle.for_each(|mpdu| mpdu.is_done |= mpdu.is_received);
            self.deferred_to = Time::ZERO;
            self.slide();
            return false;
        } else if failures < settings.retry_limit {
            self.request_failures = Some(failures + 1);
            return false;
        }
        for place in 0..self.window.len() {
            let mpdu = &self.window[place];
            if let (None, Some(cause)) =
                (mpdu.on_link, mpdu.cause_to_end(true, settings, outlet.now))
            {
                self.give_up(place, cause, outlet);
            }
        }
        self.slide();
        self.deferred_to = outlet.now;
        match self.window.is_empty() {
            // As a new agreement would say.
            true => self.floor = self.start,
            false => self.request_failures = Some(0),
        }
        true
    }

    /// Whether an MPDU is part way through its fragments.
    pub fn is_in_burst(&self, link: LinkId) -> bool {
        self.flights[usize::from(link)].fragment_bytes.is_some() && !self.window.is_empty()
    }

    fn give_up(&mut self, place: usize, cause: DropCause, outlet: &mut Outlet) {
        self.window[place].is_done = true;
        for number in self.window[place].packets.clone() {
            if let Some(packet) = self.packets[(number - self.first_packet) as usize].take() {
                outlet.discard(packet, cause);
            }
        }
    }

    fn slide(&mut self) {
        let done = self.window.iter().take_while(|mpdu| mpdu.is_done).count();
        if let Some(last) = done.checked_sub(1) {
            let end = self.window[last].packets.end;
            if done == self.window.len() {
                self.packets.clear();
                self.window.clear();
            } else {
                self.packets.drain(..(end - self.first_packet) as usize);
                self.window.drain(..done);
            }
            (self.start, self.first_packet) = (self.start + done as u64, end);
        }
        if !self.has_agreement() {
            self.floor = self.start;
        }
    }

    /// Starts anew with another receiver. What the old one has not had goes back to the queue.
    pub fn restart(&mut self) {
        while let Some(mpdu) = self.window.pop_back() {
            for _ in mpdu.packets {
                if let Some(packet) = self.packets.pop_back().flatten() {
                    self.queue.put_back(mpdu.arrival, packet);
                }
            }
        }
        self.flights.iter_mut().for_each(Flight::begin);
        self.agreement = Agreement::None { may_ask_from: Time::ZERO };
        (self.floor, self.request_failures) = (self.start, None);
    }

    pub fn discard_all(&mut self, cause: DropCause, outlet: &mut Outlet) {
        self.restart();
        while let Some((_, packet)) = self.queue.pop(outlet) {
            outlet.discard(packet, cause);
        }
    }
}
