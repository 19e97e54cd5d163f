//! Robust rate adaptation (Wong, Yang, Lu and Bharghavan, 2006): the losses in a short window of
//! frames against two thresholds for each rate, and an RTS for as long as it seems to help.

use super::{Algorithm, Choice, Feedback, RateControl, Step};
use crate::engine::{Random, Span, Time};

pub(super) const RRAA: Algorithm =
    Algorithm { name: "rraa", start: |ladder, step| Box::new(Rraa::new(ladder, step)) };

/// The paper's alpha and beta.
const LOSS_MARGIN: f64 = 1.25;
const RISE_CAUTION: f64 = 2.0;
/// A window holds the frames of this time, within the paper's sizes.
const WINDOW_TIME: Span = Span::millis(12);
const WINDOW_FRAMES: (u64, u64) = (6, 40);
/// After this long without a frame, a window is too old to go by.
const STALE_AFTER: Span = Span::millis(50);

struct Thresholds {
    window: u32,
    /// P_MTL: with more loss, the next slower rate would carry more.
    most_loss: f64,
    /// P_ORI: with less, the next faster one is worth a try.
    loss_to_rise: f64,
}

#[derive(Default)]
struct Rraa {
    thresholds: Vec<Thresholds>,
    step: usize,
    /// Of this window. An A-MPDU is one frame, of which a part may be lost.
    sent: u32,
    lost: f64,
    latest_frame: Time,
    /// So many frames get an RTS after a loss that may have been a collision; so many are left.
    rts_window: u32,
    rts_left: u32,
}

impl Rraa {
    fn new(ladder: &[Step], step: usize) -> Self {
        let seconds = |step: usize| ladder[step].packet_time.as_seconds_f64();
        let most_loss = |step: usize| match step {
            0 => 1.0,
            _ if step == ladder.len() => 0.0,
            _ => (LOSS_MARGIN * (1.0 - seconds(step) / seconds(step - 1))).max(0.0),
        };
        let thresholds = |step: usize| {
            let frames = WINDOW_TIME.as_nanos().div_ceil(ladder[step].packet_time.as_nanos());
            Thresholds {
                window: frames.clamp(WINDOW_FRAMES.0, WINDOW_FRAMES.1) as u32,
                most_loss: most_loss(step),
                loss_to_rise: most_loss(step + 1) / RISE_CAUTION,
            }
        };
        Self { thresholds: (0..ladder.len()).map(thresholds).collect(), step, ..Self::default() }
    }

    /// A loss without an RTS may have been a collision. A loss with one was not, and a success
    /// without one needed none.
    fn filter_rts(&mut self, feedback: &Feedback) {
        self.rts_left = self.rts_left.saturating_sub(u32::from(feedback.had_rts));
        self.rts_window = match (feedback.had_rts, feedback.is_success()) {
            (true, true) => return,
            (false, false) => self.rts_window + 1,
            _ => self.rts_window / 2,
        };
        self.rts_left = self.rts_window;
    }
}

impl RateControl for Rraa {
    fn choose(&mut self, _failures: u32, _now: Time, _draws: &mut Random) -> Choice {
        Choice { step: self.step, is_probe: false, wants_rts: self.rts_left > 0 }
    }

    fn on_result(&mut self, feedback: &Feedback) {
        if feedback.sent == 0 {
            return;
        }
        self.filter_rts(feedback);
        if feedback.now - std::mem::replace(&mut self.latest_frame, feedback.now) > STALE_AFTER {
            (self.sent, self.lost) = (0, 0.0);
        }
        self.sent += 1;
        self.lost += 1.0 - f64::from(feedback.acknowledged) / f64::from(feedback.sent);
        let Thresholds { window, most_loss, loss_to_rise } = self.thresholds[self.step];
        // The least that the window's loss can come to.
        let loss = self.lost / f64::from(window);
        if loss > most_loss {
            self.step -= 1;
        } else if self.sent < window {
            return;
        } else if loss <= loss_to_rise {
            self.step = (self.step + 1).min(self.thresholds.len() - 1);
        }
        (self.sent, self.lost) = (0, 0.0);
    }
}
