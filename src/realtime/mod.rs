//! Locks a world to the wall clock, on one thread that also reads and writes every adapter.

mod clock;
mod egress;
mod handle;
mod pace;
mod plane;
mod port;
mod readers;
mod verdict;

pub(crate) use handle::{DataPlane, Monitor, News, Options, Pulse};
pub(crate) use pace::Timing;
