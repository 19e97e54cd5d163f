//! One segment more in each round trip, and half after congestion (RFC 5681 section 3.1).

use super::{Ack, Algorithm, Congestion, Signal, Window};

pub(super) const NEW_RENO: Algorithm = Algorithm {
    name: "newreno",
    start: || Box::new(NewReno),
    counts_marks: false,
    always_paces: false,
};

#[derive(Debug)]
pub(super) struct NewReno;

impl Congestion for NewReno {
    fn on_ack(&mut self, window: &mut Window, ack: &Ack) {
        if ack.may_grow {
            let left = window.slow_start(ack.delivery.segments);
            window.size += left / window.size;
        }
    }

    fn threshold_after(&mut self, _signal: Signal, window: &Window) -> f64 {
        window.size / 2.0
    }
}
