//! The scenario file: parsed, overridden, validated and assembled. The models read their own keys.

mod addresses;
mod attachments;
mod bundle;
mod coverage;
mod duties;
mod explain;
mod fluid;
mod joins;
mod layout;
mod live;
mod networks;
mod nodes;
mod overrides;
mod plan;
mod routes_shown;
mod schema;
mod segments;
mod source;
mod syntax;
#[cfg(test)]
mod tests;
mod traffic;
mod uplink;

use std::path::Path;
use std::sync::Arc;

use crate::Error;
pub(crate) use attachments::{Address, Attachment, Framing, Home, Owner, SocketPlan, VxlanPlan};
pub(crate) use bundle::Bundle;
pub(crate) use explain::{explain, percent, rate_with_mcs, table, table_of, warnings};
pub(crate) use live::{Change, Edit, Editor, LiveKey, Part, Refusal, Revision};
pub(crate) use plan::{DevicePlan, Plan};
pub(crate) use schema::schema;
use source::Sources;
pub(crate) use traffic::first_limit;

/// A valid scenario: networks, nodes, traffic and events. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) plan: Arc<Plan>,
    sources: Arc<Sources>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), &[])
    }

    /// Reads a scenario from the text of a file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::assemble(Sources::new("scenario", text))
    }

    /// The same scenario with one `KEY=VALUE` changed, as `--set` does it.
    pub fn with(&self, setting: &str) -> Result<Self, Error> {
        Self::assemble(Sources::clone(&self.sources).with_override(setting))
    }

    /// Applies all `settings` before anything is checked, so they may mend the file.
    pub(crate) fn load_with(path: &Path, settings: &[String]) -> Result<Self, Error> {
        let sources = Sources::load(path).map_err(Error::Scenario)?;
        Self::assemble(
            settings.iter().fold(sources, |sources, setting| sources.with_override(setting)),
        )
    }

    /// The same for a text, which errors call `name`.
    pub(crate) fn parse_with(name: &str, text: &str, settings: &[String]) -> Result<Self, Error> {
        let sources = Sources::new(name, text);
        Self::assemble(
            settings.iter().fold(sources, |sources, setting| sources.with_override(setting)),
        )
    }

    /// One line from which another process, in the same folder, gets the same scenario.
    pub(crate) fn to_line(&self) -> Result<String, Error> {
        self.sources.to_json().map_err(|error| Error::Scenario(error.to_string()))
    }

    pub(crate) fn from_line(line: &str) -> Result<Self, Error> {
        Self::assemble(
            Sources::from_json(line).map_err(|error| Error::Scenario(error.to_string()))?,
        )
    }

    fn assemble(sources: Sources) -> Result<Self, Error> {
        match sources.tree().and_then(|tree| Plan::read(&tree, sources.files())) {
            Ok(plan) => Ok(Self { plan: Arc::new(plan), sources: Arc::new(sources) }),
            Err(problem) => Err(Error::Scenario(sources.render(&problem))),
        }
    }

    /// Refuses what is valid only in simulated time.
    pub(crate) fn check_for_real_time(&self) -> Result<(), Error> {
        match &self.plan.real_time_problem {
            Some(problem) => Err(Error::Scenario(self.sources.render(problem))),
            None => Ok(()),
        }
    }
}
