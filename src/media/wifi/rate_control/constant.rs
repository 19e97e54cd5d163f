//! One rate, whatever happens.

use super::{Rate, RateControl};
use crate::engine::{Random, Time};

pub(super) struct Constant(pub Rate);

impl RateControl for Constant {
    fn rate_for(&mut self, _failures: u32, _now: Time, _draws: &mut Random) -> Rate {
        self.0
    }

    fn on_result(&mut self, _rate: Rate, _sent: u32, _acknowledged: u32) {}
}
