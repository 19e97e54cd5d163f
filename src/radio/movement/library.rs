//! What the movements of a scenario share while it is read.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::script::Script;
use crate::engine::files::Files;
use crate::engine::settings::Problem;

/// That the members of groups have as their own, and do not share with a file.
const MOST_COPIED_POINTS: usize = 20_000_000;

/// The nodes of a file, each with its id, in the order in which a group takes them.
pub(super) type Scripts = Vec<(String, Arc<Script>)>;

pub(crate) struct Library<'a> {
    pub(super) files: &'a Files,
    /// By the file's name and `dimensions`.
    parsed: BTreeMap<(String, Option<usize>), Rc<Scripts>>,
    copied_points: usize,
}

impl<'a> Library<'a> {
    pub fn new(files: &'a Files) -> Self {
        Self { files, parsed: BTreeMap::new(), copied_points: 0 }
    }

    /// A file is parsed once, however many nodes pick their movement from it.
    pub(super) fn scripts(
        &mut self,
        (file, dimensions): (&str, Option<usize>),
        parse: impl FnOnce() -> Result<Scripts, Problem>,
    ) -> Result<Rc<Scripts>, Problem> {
        let key = (file.to_owned(), dimensions);
        if let Some(known) = self.parsed.get(&key) {
            return Ok(Rc::clone(known));
        }
        Ok(Rc::clone(self.parsed.entry(key).or_insert(Rc::new(parse()?))))
    }

    /// Before they are copied.
    pub(super) fn count_points(&mut self, count: usize) -> Result<(), Problem> {
        self.copied_points += count;
        let rule = || format!("a scenario has at most {MOST_COPIED_POINTS} waypoints in all");
        if self.copied_points > MOST_COPIED_POINTS { Err(Problem::new(rule())) } else { Ok(()) }
    }
}
