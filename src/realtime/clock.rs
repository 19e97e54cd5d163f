//! Turns the wall clock into simulated time, and lets that slip when it must.

use crate::engine::{Span, Time};

/// Further behind than this, catching up would only pour stale packets on the hosts.
pub(super) const LONGEST_LAG: Span = Span::millis(100);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Slips {
    pub count: u64,
    pub total: Span,
}

#[derive(Debug)]
pub(super) struct Clock {
    /// The wall time at which simulated time was zero, had it never slipped since.
    origin: Span,
    /// The next reading should come by then.
    expected: Time,
    pub slips: Slips,
}

impl Clock {
    pub fn starting_at(wall: Span) -> Self {
        Self { origin: wall, expected: Time::ZERO, slips: Slips::default() }
    }

    /// After a stall, such as SIGSTOP or a suspended machine, time goes on from where it stood.
    pub fn read(&mut self, wall: Span) -> Time {
        let now = Time::after_start(wall - self.origin);
        match now - self.expected > LONGEST_LAG {
            true => self.slip(now, self.expected),
            false => self.expected = now,
        }
        self.expected
    }

    /// Announces a sleep, which is no stall. Returns the wall time of its end.
    pub fn sleep_until(&mut self, wake: Time) -> Span {
        self.expected = wake;
        self.origin + wake.since_start()
    }

    /// Sets the clock back from the reading `now`.
    pub fn slip(&mut self, now: Time, back_to: Time) {
        let lag = now - back_to;
        self.origin += lag;
        self.expected = back_to;
        self.slips = Slips { count: self.slips.count + 1, total: self.slips.total + lag };
        // A run that is always behind must not fill its log.
        if self.slips.count.is_power_of_two() {
            tracing::warn!(
                "fell {lag} behind the wall clock; simulated time has slipped by {} in all",
                self.slips.total
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: u64) -> Time {
        Time::after_start(Span::millis(millis))
    }

    #[test]
    fn a_short_delay_is_caught_up_and_a_stall_slips() {
        let mut clock = Clock::starting_at(Span::millis(5000));
        assert_eq!(clock.read(Span::millis(5099)), at(99));
        assert_eq!(clock.sleep_until(at(400)), Span::millis(5400));
        assert_eq!((clock.read(Span::millis(5401)), clock.slips.count), (at(401), 0));
        assert_eq!(clock.read(Span::millis(7401)), at(401));
        assert_eq!(clock.read(Span::millis(7410)), at(410));
        assert_eq!((clock.slips.count, clock.slips.total), (1, Span::seconds(2)));
    }
}
