//! Congestion control. Windows count segments.

mod bbr;
mod cubic;
mod dctcp;
mod new_reno;

use std::fmt::Debug;

use super::rtt::RoundTrip;
use super::scoreboard::Delivery;
use crate::engine::Time;

/// Every `congestion`, the default first.
pub(super) const ALGORITHMS: &[Algorithm] =
    &[cubic::CUBIC, new_reno::NEW_RENO, bbr::BBR, dctcp::DCTCP];

/// RFC 6928.
pub(super) const INITIAL_WINDOW: f64 = 10.0;

pub(super) trait Congestion: Debug {
    fn on_ack(&mut self, window: &mut Window, ack: &Ack);

    /// The slow-start threshold after a sign of congestion. The sender then goes down to it.
    fn threshold_after(&mut self, signal: Signal, window: &Window) -> f64;

    /// The sender has been idle for longer than a timeout.
    fn on_restart(&mut self, window: &mut Window) {
        window.size = window.size.min(INITIAL_WINDOW);
    }

    /// If so, the sender leaves the window alone in a recovery.
    fn keeps_own_window(&self) -> bool {
        false
    }

    /// In segments a second; `None` to go by the window.
    fn pacing_rate(&self) -> Option<f64> {
        None
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Algorithm {
    pub name: &'static str,
    pub start: fn() -> Box<dyn Congestion>,
    /// It needs each ECN mark echoed.
    pub counts_marks: bool,
    pub always_paces: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub size: f64,
    pub threshold: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Signal {
    Mark,
    Loss,
    Timeout,
}

pub(super) struct Ack {
    pub now: Time,
    pub delivery: Delivery,
    /// Over the whole connection.
    pub delivered: u64,
    pub in_flight: u32,
    pub newly_lost: u32,
    pub rtt: RoundTrip,
    pub is_marked: bool,
    pub is_recovering: bool,
    /// Neither recovering, nor short of data.
    pub may_grow: bool,
}

/// Tells when all that was under way at the start of a round trip has been answered.
#[derive(Debug, Default)]
struct Rounds {
    ends_at: u64,
}

impl Rounds {
    fn begins_with(&mut self, ack: &Ack) -> bool {
        let begins = ack.delivery.segments > 0 && ack.delivery.delivered_before >= self.ends_at;
        if begins {
            self.ends_at = ack.delivered;
        }
        begins
    }
}

impl Window {
    /// Grows by the segments acknowledged, up to the threshold. Gives back those left over.
    fn slow_start(&mut self, segments: u32) -> f64 {
        let used = (self.threshold - self.size).clamp(0.0, segments.into());
        self.size += used;
        f64::from(segments) - used
    }
}
