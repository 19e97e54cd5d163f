//! Locks a world to the wall clock, on one thread that also reads and writes every adapter.

mod clock;
mod egress;
mod handle;
mod look;
mod pace;
mod plane;
mod port;
mod pulse;
mod readers;
mod spool;
mod verdict;
mod watchers;

pub(crate) use handle::{DataPlane, Monitor, News, Options};
pub(crate) use look::{Observation, Remains};
pub(crate) use pace::Timing;
pub(crate) use spool::{Reel, spool};
pub(crate) use watchers::{Chunk, Declined, Keeping};
