//! A tree of settings that remembers where each key and value was written.
//!
//! Models read their own keys from a [`Section`] through serde, and report a [`Problem`] that
//! points at the offending text. The tree knows no file format.

mod deserialize;
mod problem;
mod section;
pub(crate) mod survey;
mod value;

pub(crate) use deserialize::{FromText, OneOrMany, deserialize_from_str, scalar_text};
pub(crate) use problem::{Problem, choose, suggest};
pub(crate) use section::Section;
pub(crate) use value::{Data, Entry, Origin, Value};
