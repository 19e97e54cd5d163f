//! BBR, version 1 (draft-cardwell-iccrg-bbr-congestion-control-00): it paces at the most that it has
//! seen delivered, and keeps twice the product of that and the least round trip in flight.

use super::{Ack, Algorithm, Congestion, INITIAL_WINDOW, Rounds, Signal, Window};
use crate::engine::{Span, Time};

pub(super) const BBR: Algorithm = Algorithm {
    name: "bbr",
    start: || Box::new(Bbr::default()),
    counts_marks: false,
    always_paces: true,
};

/// 2 / ln 2 (section 4.3.2.1).
const STARTUP_GAIN: f64 = 2.885;
/// Section 4.3.4.1.
const CYCLE: [f64; 8] = [1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
const RATE_ROUNDS: usize = 10;
const RTT_LIFETIME: Span = Span::seconds(10);
const RTT_PROBE_TIME: Span = Span::millis(200);
const LEAST_WINDOW: f64 = 4.0;
/// For delayed acknowledgments (section 4.2.3.2).
const SPARE_SEGMENTS: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Mode {
    #[default]
    Startup,
    Drain,
    ProbeRate {
        phase: usize,
        since: Time,
    },
    /// Its end is set once the flight is down.
    ProbeRtt {
        ends: Option<Time>,
    },
}

#[derive(Debug, Default)]
struct Bbr {
    mode: Mode,
    rounds: Rounds,
    round: usize,
    /// The most of each recent round, in segments a second.
    rates: [f64; RATE_ROUNDS],
    /// And when it was seen.
    least_rtt: Option<(Span, Time)>,
    /// The rate when it last grew by a quarter, and the rounds since.
    full_rate: f64,
    flat_rounds: u32,
    /// To go back to after a recovery or a probe of the round trip.
    saved_window: f64,
    was_recovering: bool,
    pacing_rate: Option<f64>,
}

impl Bbr {
    fn rate(&self) -> f64 {
        self.rates.iter().copied().fold(0.0, f64::max)
    }

    fn is_pipe_full(&self) -> bool {
        self.flat_rounds >= 3
    }

    fn flight_for(&self, gain: f64) -> f64 {
        self.least_rtt.map_or(INITIAL_WINDOW, |(rtt, _)| {
            gain * self.rate() * rtt.as_seconds_f64() + SPARE_SEGMENTS
        })
    }

    /// For pacing, and for the window.
    fn gains(&self) -> (f64, f64) {
        match self.mode {
            Mode::Startup => (STARTUP_GAIN, STARTUP_GAIN),
            Mode::Drain => (1.0 / STARTUP_GAIN, STARTUP_GAIN),
            Mode::ProbeRate { phase, .. } => (CYCLE[phase], 2.0),
            Mode::ProbeRtt { .. } => (1.0, 1.0),
        }
    }

    /// Sections 4.1.1 and 4.3.2.2.
    fn measure_rate(&mut self, ack: &Ack) {
        let is_limited = ack.delivery.is_app_limited || matches!(self.mode, Mode::ProbeRtt { .. });
        let sample = ack.delivery.rate.filter(|&rate| !is_limited || rate >= self.rate());
        let begins_round = self.rounds.begins_with(ack);
        if let Some(sample) = sample {
            self.round += usize::from(begins_round);
            let slot = &mut self.rates[self.round % RATE_ROUNDS];
            *slot = if begins_round { sample } else { slot.max(sample) };
        }
        if begins_round && !is_limited && !self.is_pipe_full() {
            let has_grown = self.rate() >= 1.25 * self.full_rate;
            (self.full_rate, self.flat_rounds) =
                if has_grown { (self.rate(), 0) } else { (self.full_rate, self.flat_rounds + 1) };
        }
    }

    /// Any phase but the one that drains. The clock's low digits stand in for a random draw.
    fn probing(now: Time) -> Mode {
        let phase =
            (2 + now.since_start().as_nanos() as usize / 1000 % (CYCLE.len() - 1)) % CYCLE.len();
        Mode::ProbeRate { phase, since: now }
    }

    fn change_mode(&mut self, window: &mut Window, ack: &Ack) {
        let (now, flight) = (ack.now, f64::from(ack.in_flight));
        let is_stale = self.least_rtt.is_some_and(|(_, seen)| now - seen > RTT_LIFETIME);
        if let Some(sample) = ack
            .delivery
            .rtt
            .filter(|&sample| is_stale || self.least_rtt.is_none_or(|(least, _)| sample < least))
        {
            self.least_rtt = Some((sample, now));
        }
        let rtt = self.least_rtt.map_or(Span::ZERO, |(least, _)| least);
        self.mode = match self.mode {
            Mode::ProbeRtt { ends: None } if flight <= LEAST_WINDOW => {
                Mode::ProbeRtt { ends: Some(now + RTT_PROBE_TIME.max(rtt)) }
            }
            Mode::ProbeRtt { ends: Some(end) } if now >= end => {
                (self.least_rtt, window.size) =
                    (Some((rtt, now)), window.size.max(self.saved_window));
                if self.is_pipe_full() { Self::probing(now) } else { Mode::Startup }
            }
            Mode::ProbeRtt { .. } => return,
            _ if is_stale => {
                self.saved_window = window.size;
                Mode::ProbeRtt { ends: None }
            }
            Mode::Startup if self.is_pipe_full() => Mode::Drain,
            Mode::Drain if flight <= self.flight_for(1.0) => Self::probing(now),
            Mode::ProbeRate { phase, since } => {
                let (has_lasted, before) =
                    (now - since > rtt, flight + f64::from(ack.delivery.segments));
                let is_over = match phase {
                    0 => has_lasted && (ack.newly_lost > 0 || before >= self.flight_for(CYCLE[0])),
                    1 => has_lasted || before <= self.flight_for(1.0),
                    _ => has_lasted,
                };
                if is_over {
                    Mode::ProbeRate { phase: (phase + 1) % CYCLE.len(), since: now }
                } else {
                    self.mode
                }
            }
            mode => mode,
        };
    }
}

impl Congestion for Bbr {
    fn on_ack(&mut self, window: &mut Window, ack: &Ack) {
        self.measure_rate(ack);
        self.change_mode(window, ack);
        let ((pacing_gain, window_gain), segments) =
            (self.gains(), f64::from(ack.delivery.segments));
        let first_rate =
            || ack.rtt.smoothed.map(|rtt| STARTUP_GAIN * INITIAL_WINDOW / rtt.as_seconds_f64());
        let rate = Some(pacing_gain * self.rate()).filter(|&rate| rate > 0.0);
        let old = self.pacing_rate.or_else(first_rate);
        self.pacing_rate =
            if rate.is_some() && (self.is_pipe_full() || rate > old) { rate } else { old };

        // Section 4.2.3.4.
        let conserved = f64::from(ack.in_flight) + segments;
        window.size = match (
            std::mem::replace(&mut self.was_recovering, ack.is_recovering),
            ack.is_recovering,
        ) {
            (false, true) if ack.newly_lost > 0 => conserved,
            (true, true) => (window.size - f64::from(ack.newly_lost)).max(conserved),
            (true, false) => window.size.max(self.saved_window),
            _ => window.size,
        };
        let target = self.flight_for(window_gain);
        if self.is_pipe_full() {
            window.size = (window.size + segments).min(target);
        } else if window.size < target || (ack.delivered as f64) < INITIAL_WINDOW {
            window.size += segments;
        }
        window.size = if matches!(self.mode, Mode::ProbeRtt { .. }) {
            LEAST_WINDOW
        } else {
            window.size.max(LEAST_WINDOW)
        };
    }

    fn threshold_after(&mut self, _signal: Signal, window: &Window) -> f64 {
        self.saved_window = if matches!(self.mode, Mode::ProbeRtt { .. }) {
            self.saved_window
        } else {
            window.size
        };
        window.threshold
    }

    fn on_restart(&mut self, _window: &mut Window) {}

    fn keeps_own_window(&self) -> bool {
        true
    }

    fn pacing_rate(&self) -> Option<f64> {
        self.pacing_rate
    }
}
