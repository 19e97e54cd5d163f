//! Queue disciplines, and the limit that bounds them.

mod fifo;
mod limit;

pub(crate) use fifo::Fifo;
pub(crate) use limit::Limit;
