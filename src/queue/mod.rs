//! Queue disciplines: bands by priority, in each a queue for every flow or one for all, and on each
//! queue a manager that drops or marks early.

mod cobalt;
mod codel;
mod discipline;
mod fair;
mod fifo;
mod limit;
mod manager;
mod pie;
mod red;
mod settings;
#[cfg(test)]
mod tests;

pub(crate) use discipline::Discipline;
pub(crate) use fifo::Fifo;
pub(crate) use limit::{Backlog, Drain, Limit};
pub(crate) use settings::{QueueSettings, TokenBucket};
