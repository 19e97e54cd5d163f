//! Channel access under the DCF (10.3) and EDCA (10.22.2): carrier sense, NAV, EIFS and backoff.
//!
//! No slot is ticked. The idle slots since the last busy period are counted when the next one
//! begins, and the time of access follows from what is left.

#[cfg(test)]
mod tests;

use std::ops::Range;

use super::category::Categories;
use super::frame::ACK_BYTES;
use super::{Category, Contention, StationId};
use crate::engine::{Random, Span, Time};
use crate::media::wifi::phy::Timing;
use crate::media::wifi::settings::InterfaceSettings;

#[derive(Debug)]
struct Backoff {
    /// The idle time before the first slot.
    space: Span,
    /// An EDCAF counts a slot when it begins, and sends only on a slot boundary (10.22.2.4).
    is_edca: bool,
    cw_min: u32,
    cw_max: u32,
    cw: u32,
    /// Failures in a row.
    failures: u32,
    slots: u32,
    /// When a frame found the medium idle and the counter at zero. Under the DCF it needs no
    /// backoff if nobody else starts within `space` (10.3.4.2).
    found_idle: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Access {
    slot: Span,
    /// EIFS - DIFS: time for an Ack to a frame that this radio could not read (10.3.7).
    eifs_excess: Span,
    busy_until: Time,
    nav_until: Time,
    /// Whose exchange the NAV protects.
    txop_holder: Option<StationId>,
    /// An RTS's reservation, which counts only once a frame follows it in time (10.3.2.4).
    unconfirmed_nav: Option<UnconfirmedNav>,
    eifs_until: Time,
    /// Those that have a frame.
    requested: Categories,
    /// Those that a busy period may affect.
    counting: Categories,
    backoffs: [Backoff; Category::ALL.len()],
    retry_limit: u32,
    draws: Random,
}

#[derive(Clone, Copy, Debug)]
struct UnconfirmedNav {
    lapses: Time,
    until: Time,
}

impl Backoff {
    /// When the medium falls busy after being `idle`.
    #[inline]
    fn slots_left(&self, idle: Range<Time>, slot: Span) -> u32 {
        let first_slot = idle.start + self.space;
        if idle.end < first_slot {
            return self.slots;
        }
        let counted =
            (idle.end - first_slot).as_nanos() / slot.as_nanos() + u64::from(self.is_edca);
        u64::from(self.slots).saturating_sub(counted) as u32
    }
}

impl Access {
    pub fn new(settings: &InterfaceSettings, draws: Random) -> Self {
        let timing = settings.timing;
        let backoff = |category: Category| {
            let contention = settings.edca[category as usize];
            Backoff {
                space: timing.sifs + timing.slot * contention.aifsn,
                is_edca: settings.has_qos && category != Category::Beacon,
                cw_min: contention.cw_min,
                cw_max: contention.cw_max,
                cw: contention.cw_min,
                failures: 0,
                slots: 0,
                found_idle: None,
            }
        };
        Self {
            slot: timing.slot,
            eifs_excess: timing.sifs + settings.transceiver.lowest_mode().airtime(ACK_BYTES),
            busy_until: Time::ZERO,
            nav_until: Time::ZERO,
            txop_holder: None,
            unconfirmed_nav: None,
            eifs_until: Time::ZERO,
            requested: Categories::default(),
            counting: Categories::default(),
            backoffs: Category::ALL.map(backoff),
            retry_limit: settings.retry_limit,
            draws,
        }
    }

    /// A backoff that is being counted keeps its slots.
    pub fn reconfigure(&mut self, settings: &InterfaceSettings) {
        self.retry_limit = settings.retry_limit;
        for (category, contention) in Category::ALL.into_iter().zip(settings.edca) {
            self.contend_by(category, contention, settings.timing);
        }
    }

    pub fn contend_by(&mut self, category: Category, contention: Contention, timing: Timing) {
        let backoff = &mut self.backoffs[category as usize];
        backoff.space = timing.sifs + timing.slot * contention.aifsn;
        (backoff.cw_min, backoff.cw_max) = (contention.cw_min, contention.cw_max);
        backoff.cw = match backoff.failures {
            0 => contention.cw_min,
            _ => backoff.cw.clamp(contention.cw_min, contention.cw_max),
        };
    }

    fn reserved_until(&self) -> Time {
        self.unconfirmed_nav.map_or(self.nav_until, |nav| nav.lapses.max(self.nav_until))
    }

    fn idle_from(&self) -> Time {
        self.busy_until.max(self.reserved_until()).max(self.eifs_until)
    }

    /// Whether an RTS may be answered: not while another's exchange holds the medium (10.3.2.7).
    pub fn may_clear(&self, sender: StationId, now: Time) -> bool {
        self.reserved_until() <= now || self.txop_holder == Some(sender)
    }

    /// Whether a good frame could still bring the time of access forward.
    pub fn waits_out_eifs(&self) -> bool {
        self.eifs_until > self.busy_until
    }

    fn draw(&mut self, category: Category) {
        let backoff = &mut self.backoffs[category as usize];
        backoff.slots = self.draws.up_to(backoff.cw.into()) as u32;
        backoff.found_idle = None;
        self.counting.set(category, backoff.slots > 0);
    }

    #[inline]
    pub fn fetch(&self) {
        let is_unconfirmed = self.unconfirmed_nav.is_some();
        std::hint::black_box((self.slot, self.eifs_until, self.counting, is_unconfirmed));
    }

    /// Counts the idle slots before `period`, and holds every counter through it.
    #[inline(always)]
    fn freeze(&mut self, period: Range<Time>, is_own: bool) {
        let idle_from = self.idle_from();
        for category in self.counting {
            let backoff = &mut self.backoffs[category as usize];
            if backoff.found_idle.is_some() && !backoff.is_edca {
                if !is_own {
                    self.draw(category);
                }
                continue;
            }
            backoff.slots = backoff.slots_left(idle_from..period.start, self.slot);
            backoff.found_idle = None;
            self.counting.set(category, backoff.slots > 0);
        }
        self.busy_until = self.busy_until.max(period.end);
    }

    pub fn on_own_transmission(&mut self, period: Range<Time>) {
        self.freeze(period, true);
    }

    #[inline]
    pub fn on_carrier(&mut self, period: Range<Time>, is_frame: bool) {
        if is_frame
            && let Some(nav) = self.unconfirmed_nav.take_if(|nav| period.start <= nav.lapses)
        {
            self.nav_until = self.nav_until.max(nav.until);
        }
        self.freeze(period, false);
    }

    pub fn on_good_frame(&mut self) {
        self.eifs_until = Time::ZERO;
    }

    pub fn on_garbled_frame(&mut self, end: Time) {
        // EIFS runs from when the medium falls idle after the error (10.3.2.3.7).
        self.eifs_until = end.max(self.busy_until) + self.eifs_excess;
    }

    /// Honours another exchange's reservation; an RTS's `lapses` if no frame follows.
    pub fn set_nav(&mut self, holder: StationId, until: Time, lapses: Option<Time>) {
        if until >= self.nav_until {
            self.txop_holder = Some(holder);
        }
        match lapses {
            // The timeout can only shorten a reservation.
            Some(lapses) => {
                self.unconfirmed_nav = Some(UnconfirmedNav { lapses: lapses.min(until), until })
            }
            None => self.nav_until = self.nav_until.max(until),
        }
    }

    /// After a CF-End (10.22.2.9), or on another channel.
    pub fn reset_nav(&mut self) {
        (self.nav_until, self.unconfirmed_nav) = (Time::ZERO, None);
    }

    pub fn requested(&self) -> Categories {
        self.requested
    }

    /// A frame waits. One that finds the medium busy and the counter at zero draws a backoff
    /// (10.3.4.3 and 10.22.2.2).
    pub fn request(&mut self, category: Category, now: Time) {
        let (idle_from, reserved_until) = (self.idle_from(), self.reserved_until());
        self.requested.set(category, true);
        let backoff = &mut self.backoffs[category as usize];
        if backoff.slots > 0 && now < idle_from + backoff.space + self.slot * backoff.slots {
            return;
        }
        if self.busy_until > now || reserved_until > now {
            return self.draw(category);
        }
        (backoff.slots, backoff.found_idle) = (0, Some(now));
        self.counting.set(category, true);
    }

    fn access_time(&self, category: Category, idle_from: Time) -> Time {
        let backoff = &self.backoffs[category as usize];
        let first_slot = idle_from + backoff.space;
        match backoff.found_idle {
            None => first_slot + self.slot * backoff.slots,
            Some(found) if backoff.is_edca => {
                // The medium was idle before the start too, or the first frames would all collide.
                let first_slot = if idle_from == Time::ZERO { idle_from } else { first_slot };
                let waited = (found - first_slot).as_nanos();
                first_slot + Span::nanos(waited.next_multiple_of(self.slot.as_nanos()))
            }
            Some(found) => first_slot.max(found + backoff.space),
        }
    }

    /// When a frame may go if the medium stays idle.
    #[inline]
    pub fn next_access(&self) -> Time {
        let idle_from = self.idle_from();
        self.requested
            .fold(Time::NEVER, |time, category| time.min(self.access_time(category, idle_from)))
    }

    /// No frame goes before this, if the carrier is going to be `busy` before [`Self::next_access`].
    #[inline]
    pub fn access_after(&self, busy: Range<Time>) -> Time {
        let idle_from = self.idle_from();
        self.requested.fold(Time::NEVER, |time, category| {
            let backoff = &self.backoffs[category as usize];
            let slots = backoff.slots_left(idle_from..busy.start, self.slot);
            time.min(idle_from.max(busy.end) + backoff.space + self.slot * slots)
        })
    }

    /// The function whose turn has come. The others whose turn it is collide with it, and back
    /// off as after a failure (10.22.2.4).
    pub fn take_turn(&mut self, now: Time) -> Option<Category> {
        let (idle_from, mut due) = (self.idle_from(), self.requested);
        for category in self.requested {
            due.set(category, self.access_time(category, idle_from) <= now);
        }
        let winner = due.next()?;
        if winner != Category::Beacon && !due.is_empty() {
            self.freeze(now..now, true);
            for loser in due {
                self.on_result(loser, false);
                self.draw(loser);
            }
        }
        Some(winner)
    }

    /// The window doubles after a failure, and is reset after a success or the last retry (10.3.3).
    pub fn on_result(&mut self, category: Category, is_success: bool) {
        let backoff = &mut self.backoffs[category as usize];
        (backoff.cw, backoff.failures) = match !is_success && backoff.failures < self.retry_limit {
            true => ((2 * backoff.cw + 1).min(backoff.cw_max), backoff.failures + 1),
            false => (backoff.cw_min, 0),
        };
    }

    /// Gives the medium up as of `end`, with the backoff that follows every turn.
    pub fn end_turn(&mut self, category: Category, end: Time, has_frame: bool) {
        self.busy_until = self.busy_until.max(end);
        self.requested.set(category, has_frame);
        self.draw(category);
    }

    /// The frame that asked for the medium is gone.
    pub fn withdraw(&mut self, category: Category) {
        self.requested.set(category, false);
        self.backoffs[category as usize].found_idle = None;
    }
}
