//! The space that radios share: where things are, and what reaches from one place to another.

mod position;
mod propagation;

pub(crate) use position::Position;
pub(crate) use propagation::{Propagation, propagation_delay};
