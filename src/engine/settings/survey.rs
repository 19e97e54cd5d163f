//! Watches what the readers ask of one value. The JSON Schema is derived from that, so that it
//! cannot fall behind them. Nothing is noted, and little is spent, unless a survey is under way.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::{Origin, Problem};

/// The origin of the value to watch. No text has this number, and nor has [`Origin::NOWHERE`].
pub(crate) const WATCHED: Origin = Origin { source: Origin::NOWHERE.source - 1, start: 0, end: 0 };
/// A text that is no reader's choice, by which [`super::choose`] knows the watched value.
pub(crate) const WATCHED_TEXT: &str = "\u{1}";

#[derive(Debug, Default)]
pub(crate) struct Notes {
    /// It was taken for a table of settings, of which these keys were asked for.
    pub keys: Option<BTreeSet<&'static str>>,
    /// All other keys would have been refused.
    pub is_finished: bool,
    /// What serde expected, in its words.
    pub expected: BTreeSet<String>,
    pub choices: Vec<String>,
    /// Nothing but one of the `choices` would have done.
    pub must_be_choice: bool,
    /// How the reading ended.
    pub is_blamed: bool,
    pub missing_key: Option<&'static str>,
}

thread_local! {
    static NOTES: RefCell<Notes> = RefCell::default();
}

/// `read` reads a tree in which one value has the origin [`WATCHED`].
pub(crate) fn survey(read: impl FnOnce() -> Option<Problem>) -> Notes {
    NOTES.take();
    let problem = read();
    Notes {
        is_blamed: problem.as_ref().is_some_and(|problem| problem.origin == Some(WATCHED)),
        missing_key: problem.and_then(|problem| problem.missing_key),
        ..NOTES.take()
    }
}

pub(super) fn note(origin: Origin, add: impl FnOnce(&mut Notes)) {
    if origin == WATCHED {
        NOTES.with_borrow_mut(add);
    }
}

impl Notes {
    pub(super) fn add_keys(&mut self, keys: &[&'static str]) {
        self.keys.get_or_insert_default().extend(keys);
    }

    pub(super) fn set_choices(&mut self, choices: &[&str]) {
        self.choices = choices.iter().map(|&choice| choice.to_owned()).collect();
    }
}
