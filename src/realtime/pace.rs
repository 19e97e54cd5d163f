//! Decides how long to sleep: until shortly before a delivery, and then not at all.

use crate::engine::{Span, Time};

/// How to wait for a frame that is due at a host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Timing {
    /// Sleep until shortly before it, then spin
    #[default]
    Auto,
    /// Only sleep: the least CPU, and tens of microseconds later
    Sleep,
    /// Never sleep: a whole core, and the most exact
    Spin,
}

const FIRST_MARGIN: Span = Span::micros(150);
const LEAST_MARGIN: Span = Span::micros(30);
const MOST_MARGIN: Span = Span::micros(400);

#[derive(Debug)]
pub(super) struct Pace {
    timing: Timing,
    /// Follows the 95th percentile of how late the timer wakes this thread.
    margin: Span,
}

impl Pace {
    pub fn new(timing: Timing) -> Self {
        Self { timing, margin: FIRST_MARGIN }
    }

    /// How long before a delivery to be awake.
    pub fn margin(&self) -> Span {
        if self.timing == Timing::Auto { self.margin } else { Span::ZERO }
    }

    pub fn ever_sleeps(&self) -> bool {
        self.timing != Timing::Spin
    }

    /// When to wake, which is never after `horizon`; `None` to keep spinning.
    pub fn wake_for(&self, delivery: Time, horizon: Time, now: Time) -> Option<Time> {
        Some(horizon.min(delivery - self.margin())).filter(|&wake| wake > now && self.ever_sleeps())
    }

    pub fn on_timer_wake(&mut self, lateness: Span) {
        // Nineteen steps down balance one step up.
        const STEP: Span = Span::nanos(500);
        let margin =
            if lateness > self.margin { self.margin + STEP * 19 } else { self.margin - STEP };
        self.margin = margin.clamp(LEAST_MARGIN, MOST_MARGIN);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(micros: u64) -> Time {
        Time::after_start(Span::micros(micros))
    }

    #[test]
    fn each_timing_sleeps_as_it_says() {
        let wake = |timing, now| Pace::new(timing).wake_for(at(1000), at(5000), at(now));
        assert_eq!([wake(Timing::Auto, 0), wake(Timing::Auto, 900)], [Some(at(850)), None]);
        assert_eq!([wake(Timing::Sleep, 0), wake(Timing::Sleep, 900)], [Some(at(1000)); 2]);
        assert_eq!(wake(Timing::Spin, 0), None);
    }

    #[test]
    fn the_margin_settles_near_the_95th_percentile() {
        let mut pace = Pace::new(Timing::Auto);
        (0..20_000).for_each(|step| pace.on_timer_wake(Span::micros(step * 73 % 300)));
        assert!(
            (Span::micros(265)..Span::micros(305)).contains(&pace.margin()),
            "{}",
            pace.margin()
        );
    }
}
