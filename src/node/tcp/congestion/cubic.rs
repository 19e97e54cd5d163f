//! CUBIC (RFC 9438), with the part of HyStart that leaves slow start when the delay rises.

use super::{Ack, Algorithm, Congestion, INITIAL_WINDOW, Rounds, Signal, Window};
use crate::engine::{Span, Time};

pub(super) const CUBIC: Algorithm = Algorithm {
    name: "cubic",
    start: || Box::new(Cubic::default()),
    counts_marks: false,
    always_paces: false,
};

/// Sections 4.1.1, 4.3 and 5.1.
const BETA: f64 = 0.7;
const C: f64 = 0.4;
const RENO_ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);
/// In segments a round trip.
const LEAST_GROWTH: f64 = 0.01;
/// RFC 9406 section 4.3, and Linux's least window for it.
const SAMPLES_PER_ROUND: u32 = 8;
const DELAY_RISE: (Span, Span) = (Span::millis(4), Span::millis(16));
const LEAST_HYSTART_WINDOW: f64 = 16.0;

#[derive(Debug, Default)]
struct Cubic {
    /// W_max.
    plateau: f64,
    epoch: Option<Epoch>,
    rounds: Rounds,
    /// Of this round's round trips, in slow start.
    samples: u32,
    least_sample: Span,
}

/// The time since the window last began to grow.
#[derive(Debug)]
struct Epoch {
    start: Time,
    /// K.
    seconds_to_plateau: f64,
    /// W_est.
    reno_window: f64,
    /// Since the window last grew.
    acknowledged: f64,
}

impl Cubic {
    fn watch_delay(&mut self, window: &mut Window, ack: &Ack) {
        if self.rounds.begins_with(ack) {
            self.samples = 0;
        }
        if let Some(sample) = ack.delivery.rtt {
            self.least_sample =
                if self.samples == 0 { sample } else { self.least_sample.min(sample) };
            self.samples += 1;
        }
        let rise = Span::nanos(ack.rtt.least.as_nanos() / 8).clamp(DELAY_RISE.0, DELAY_RISE.1);
        if self.samples >= SAMPLES_PER_ROUND
            && window.size >= LEAST_HYSTART_WINDOW
            && self.least_sample > ack.rtt.least + rise
        {
            window.threshold = window.size;
        }
    }
}

impl Congestion for Cubic {
    fn on_ack(&mut self, window: &mut Window, ack: &Ack) {
        if !ack.may_grow {
            return;
        } else if window.threshold.is_infinite() {
            self.watch_delay(window, ack);
        }
        let segments = window.slow_start(ack.delivery.segments);
        if segments == 0.0 {
            return;
        }
        let epoch = self.epoch.get_or_insert_with(|| {
            self.plateau = self.plateau.max(window.size);
            Epoch {
                start: ack.now,
                seconds_to_plateau: libm::cbrt((self.plateau - window.size) / C),
                reno_window: window.size,
                acknowledged: 0.0,
            }
        });
        // Sections 4.2 to 4.5.
        let ahead =
            (ack.now - epoch.start + ack.rtt.least).as_seconds_f64() - epoch.seconds_to_plateau;
        let target =
            (self.plateau + C * ahead * ahead * ahead).clamp(window.size, 1.5 * window.size);
        epoch.reno_window += RENO_ALPHA * segments / window.size;
        // In whole segments, as in Linux. It matters where losses keep the window small.
        let whole = window.size.floor();
        let growth =
            (target.max(epoch.reno_window).floor() - whole).clamp(LEAST_GROWTH, whole / 2.0);
        let needed = whole / growth;
        epoch.acknowledged = epoch.acknowledged.min(needed) + segments;
        let steps = (epoch.acknowledged / needed).floor();
        epoch.acknowledged -= steps * needed;
        window.size = whole + steps;
    }

    fn threshold_after(&mut self, signal: Signal, window: &Window) -> f64 {
        // Sections 4.7 and 4.8.
        self.plateau = match signal {
            Signal::Timeout => 0.0,
            _ if window.size < self.plateau => window.size * (1.0 + BETA) / 2.0,
            _ => window.size,
        };
        self.epoch = None;
        (window.size * BETA).floor()
    }

    fn on_restart(&mut self, window: &mut Window) {
        (self.epoch, window.size) = (None, window.size.min(INITIAL_WINDOW));
    }
}
