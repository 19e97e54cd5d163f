//! Channel access (10.3): carrier sense, NAV, EIFS and backoff.
//!
//! No slot is ticked. The idle slots since the last busy period are counted when the next one
//! begins, and the time of access follows from what is left.

use std::ops::Range;

use super::ACK_BYTES;
use crate::engine::{Random, Span, Time};
use crate::media::wifi::phy::Standard;

/// aCWmax, the same for every PHY.
const CW_MAX: u32 = 1023;

/// One access function, with its own queue and backoff. The first wins an internal collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Category {
    /// Goes after PIFS with no backoff, as access points' hardware does.
    Beacon,
    Dcf,
}

impl Category {
    pub const ALL: [Self; 2] = [Self::Beacon, Self::Dcf];
}

#[derive(Debug)]
struct Backoff {
    /// The idle time before the first slot.
    space: Span,
    cw_min: u32,
    cw_max: u32,
    cw: u32,
    slots: u32,
    has_frame: bool,
    /// When a frame found the medium idle and the counter at zero. It needs no backoff if nobody
    /// else starts within `space` (10.3.4.2).
    found_idle: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Access {
    slot: Span,
    /// EIFS - DIFS: time for an Ack to a frame that this radio could not read (10.3.7).
    eifs_excess: Span,
    busy_until: Time,
    nav_until: Time,
    /// An RTS's reservation, which counts only once a frame follows it in time (10.3.2.4).
    unconfirmed_nav: Option<UnconfirmedNav>,
    eifs_until: Time,
    backoffs: [Backoff; Category::ALL.len()],
    draws: Random,
}

#[derive(Clone, Copy, Debug)]
struct UnconfirmedNav {
    lapses: Time,
    until: Time,
}

impl Backoff {
    fn new(space: Span, cw_min: u32, cw_max: u32) -> Self {
        Self { space, cw_min, cw_max, cw: cw_min, slots: 0, has_frame: false, found_idle: None }
    }

    fn first_slot(&self, idle_from: Time) -> Time {
        idle_from.max(self.found_idle.unwrap_or(Time::ZERO)) + self.space
    }

    fn draw(&mut self, draws: &mut Random) {
        self.slots = draws.up_to(self.cw.into()) as u32;
        self.found_idle = None;
    }
}

impl Access {
    pub fn new(standard: Standard, draws: Random) -> Self {
        let slowest_ack = standard.mode(standard.lowest_rate(), false).airtime(ACK_BYTES);
        let backoff = |category| match category {
            Category::Beacon => Backoff::new(standard.sifs() + standard.slot(), 0, 0),
            Category::Dcf => Backoff::new(standard.difs(), standard.cw_min(), CW_MAX),
        };
        Self {
            slot: standard.slot(),
            eifs_excess: standard.sifs() + slowest_ack,
            busy_until: Time::ZERO,
            nav_until: Time::ZERO,
            unconfirmed_nav: None,
            eifs_until: Time::ZERO,
            backoffs: Category::ALL.map(backoff),
            draws,
        }
    }

    fn reserved_until(&self) -> Time {
        self.unconfirmed_nav.map_or(self.nav_until, |nav| nav.lapses.max(self.nav_until))
    }

    fn idle_from(&self) -> Time {
        self.busy_until.max(self.reserved_until()).max(self.eifs_until)
    }

    pub fn nav_is_idle(&self, now: Time) -> bool {
        self.reserved_until() <= now
    }

    /// Whether a good frame could still bring the time of access forward.
    pub fn waits_out_eifs(&self) -> bool {
        self.eifs_until > self.busy_until
    }

    /// Counts the whole idle slots before `period`, and holds every counter through it.
    fn freeze(&mut self, period: Range<Time>) {
        let idle_from = self.idle_from();
        for backoff in self.backoffs.iter_mut().filter(|backoff| backoff.slots > 0) {
            let idle = period.start - backoff.first_slot(idle_from);
            let counted = idle.as_nanos() / self.slot.as_nanos();
            backoff.slots = u64::from(backoff.slots).saturating_sub(counted) as u32;
        }
        self.busy_until = self.busy_until.max(period.end);
    }

    pub fn on_own_transmission(&mut self, period: Range<Time>) {
        self.freeze(period);
    }

    pub fn on_carrier(&mut self, period: Range<Time>, is_frame: bool) {
        if is_frame
            && let Some(nav) = self.unconfirmed_nav.take_if(|nav| period.start <= nav.lapses)
        {
            self.nav_until = self.nav_until.max(nav.until);
        }
        self.freeze(period);
        for backoff in self.backoffs.iter_mut().filter(|backoff| backoff.found_idle.is_some()) {
            backoff.draw(&mut self.draws);
        }
    }

    pub fn on_good_frame(&mut self) {
        self.eifs_until = Time::ZERO;
    }

    pub fn on_garbled_frame(&mut self, end: Time) {
        // EIFS runs from when the medium falls idle after the error (10.3.2.3.7).
        self.eifs_until = end.max(self.busy_until) + self.eifs_excess;
    }

    /// Honours another exchange's reservation; an RTS's `lapses` if no frame follows.
    pub fn set_nav(&mut self, until: Time, lapses: Option<Time>) {
        match lapses {
            Some(lapses) => self.unconfirmed_nav = Some(UnconfirmedNav { lapses, until }),
            None => self.nav_until = self.nav_until.max(until),
        }
    }

    pub fn is_requested(&self, category: Category) -> bool {
        self.backoffs[category as usize].has_frame
    }

    /// A frame waits. One that finds the medium busy draws a backoff (10.3.4.3).
    pub fn request(&mut self, category: Category, now: Time) {
        let (idle_from, is_busy) =
            (self.idle_from(), self.busy_until > now || !self.nav_is_idle(now));
        let backoff = &mut self.backoffs[category as usize];
        backoff.has_frame = true;
        if backoff.slots > 0 && now < backoff.first_slot(idle_from) + self.slot * backoff.slots {
            return;
        }
        match is_busy {
            true => backoff.draw(&mut self.draws),
            false => (backoff.slots, backoff.found_idle) = (0, Some(now)),
        }
    }

    pub fn withdraw(&mut self, category: Category) {
        let backoff = &mut self.backoffs[category as usize];
        (backoff.has_frame, backoff.found_idle) = (false, None);
    }

    fn access_time(&self, backoff: &Backoff) -> Time {
        match backoff.has_frame {
            true => backoff.first_slot(self.idle_from()) + self.slot * backoff.slots,
            false => Time::NEVER,
        }
    }

    /// When a frame may go if the medium stays idle.
    pub fn next_access(&self) -> Time {
        self.backoffs.iter().fold(Time::NEVER, |time, backoff| time.min(self.access_time(backoff)))
    }

    /// The function whose turn has come.
    pub fn winner(&self, now: Time) -> Option<Category> {
        let is_due =
            |category: &Category| self.access_time(&self.backoffs[*category as usize]) <= now;
        Category::ALL.into_iter().find(is_due)
    }

    /// Ends an exchange with the backoff that follows every one. The window doubles before the
    /// draw for a retry, and is otherwise reset (10.3.3).
    pub fn on_exchange_end(
        &mut self,
        category: Category,
        now: Time,
        will_retry: bool,
        has_frame: bool,
    ) {
        self.busy_until = self.busy_until.max(now);
        let backoff = &mut self.backoffs[category as usize];
        backoff.cw =
            if will_retry { (2 * backoff.cw + 1).min(backoff.cw_max) } else { backoff.cw_min };
        backoff.has_frame = has_frame;
        backoff.draw(&mut self.draws);
    }
}

#[cfg(test)]
mod tests {
    //! 802.11a: slot 9 us, DIFS 34 us, EIFS 94 us.

    use super::Category::{Beacon, Dcf};
    use super::*;

    fn at(micros: u64) -> Time {
        Time::after_start(Span::micros(micros))
    }

    fn idle() -> Access {
        Access::new(Standard::A, Random::new(1, "", ""))
    }

    /// A frame waits with `slots` to count, behind a busy period that ends at 100 us.
    fn backing_off(slots: u32) -> Access {
        let mut access = idle();
        access.on_carrier(at(0)..at(100), true);
        access.request(Dcf, at(50));
        access.backoffs[Dcf as usize].slots = slots;
        access
    }

    #[test]
    fn a_frame_on_an_idle_medium_waits_difs_and_a_beacon_pifs() {
        let mut access = idle();
        access.request(Dcf, at(1000));
        assert_eq!(access.next_access(), at(1034));
        access.request(Beacon, at(1009));
        assert_eq!((access.winner(at(1033)), access.winner(at(1034))), (None, Some(Beacon)));
    }

    #[test]
    fn a_busy_period_freezes_the_counter_and_a_broken_slot_does_not_count() {
        // 100 DIFS 134 slot 143 slot 152 half a slot 156 busy 300 DIFS 334 three slots 361
        let mut access = backing_off(5);
        assert_eq!(access.next_access(), at(179));
        access.on_carrier(at(156)..at(300), true);
        assert_eq!(access.next_access(), at(361));
    }

    #[test]
    fn nothing_is_counted_while_the_nav_runs() {
        let mut access = backing_off(2);
        access.set_nav(at(500), None);
        access.on_carrier(at(300)..at(400), true);
        assert_eq!(access.next_access(), at(500 + 34 + 18));
    }

    #[test]
    fn an_rts_reserves_the_medium_only_if_a_frame_follows() {
        let mut access = backing_off(0);
        access.set_nav(at(900), Some(at(200)));
        assert_eq!(access.next_access(), at(234));
        access.on_carrier(at(180)..at(400), true);
        assert_eq!(access.next_access(), at(934));
    }

    #[test]
    fn a_garbled_frame_costs_eifs_until_a_good_one_follows() {
        let mut access = backing_off(1);
        access.on_garbled_frame(at(100));
        assert_eq!(access.next_access(), at(100 + 94 + 9));
        access.on_carrier(at(120)..at(144), true);
        access.on_good_frame();
        assert_eq!(access.next_access(), at(144 + 34 + 9));
    }

    #[test]
    fn the_window_doubles_up_to_its_limit_and_resets() {
        let mut access = idle();
        let mut window_after = |will_retry| {
            access.on_exchange_end(Dcf, at(0), will_retry, true);
            access.backoffs[Dcf as usize].cw
        };
        let windows = [true, true, true, true, true, true, true, false].map(&mut window_after);
        assert_eq!(windows, [31, 63, 127, 255, 511, 1023, 1023, 15]);
    }
}
