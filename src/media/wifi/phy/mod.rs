//! The physical layer: rates and airtime, channels, error curves, and what a radio hears.

mod channel;
mod error_curve;
mod rate;
mod receiver;
mod standard;

pub(super) use channel::Channel;
pub(super) use error_curve::ErrorCurve;
pub(super) use rate::{Mode, Rate};
pub(super) use receiver::{Indication, Receiver, Sensitivity, Signal};
pub(super) use standard::Standard;
