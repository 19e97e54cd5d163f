//! Data Center TCP (RFC 8257): the window shrinks by the share of segments that were marked.

use super::new_reno::NewReno;
use super::{Ack, Algorithm, Congestion, Rounds, Signal, Window};

pub(super) const DCTCP: Algorithm = Algorithm {
    name: "dctcp",
    start: || Box::new(Dctcp { alpha: 1.0, ..Dctcp::default() }),
    counts_marks: true,
    always_paces: false,
};

/// Section 4.2.
const GAIN: f64 = 1.0 / 16.0;

#[derive(Debug, Default)]
struct Dctcp {
    alpha: f64,
    rounds: Rounds,
    /// In this round.
    segments: u32,
    marked: u32,
}

impl Congestion for Dctcp {
    fn on_ack(&mut self, window: &mut Window, ack: &Ack) {
        self.segments += ack.delivery.segments;
        self.marked += if ack.is_marked { ack.delivery.segments } else { 0 };
        if self.rounds.begins_with(ack) {
            self.alpha += GAIN * (f64::from(self.marked) / f64::from(self.segments) - self.alpha);
            (self.segments, self.marked) = (0, 0);
        }
        NewReno.on_ack(window, ack);
    }

    fn threshold_after(&mut self, signal: Signal, window: &Window) -> f64 {
        window.size * (1.0 - if signal == Signal::Mark { self.alpha } else { 1.0 } / 2.0)
    }
}
