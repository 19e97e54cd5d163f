//! What every model stands on: simulated time, the agenda of events, random streams, units and
//! the settings tree that models read their keys from.

mod agenda;
mod bounded;
pub(crate) mod files;
mod histogram;
mod index;
mod random;
pub(crate) mod settings;
mod sparse_spans;
mod time;
pub(crate) mod units;

pub(crate) use agenda::Agenda;
pub(crate) use bounded::insert_bounded;
pub(crate) use histogram::SpanHistogram;
pub(crate) use index::{Arena, InterfaceId, NetworkId, NodeId, typed_index};
pub(crate) use random::Random;
pub(crate) use sparse_spans::SparseSpans;
pub(crate) use time::{Span, Time};
