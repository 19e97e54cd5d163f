//! `airtap stop`.

use super::failure::{Failure, Outcome, status};
use super::{options, output};
use crate::control::Ending;

pub(super) fn main(daemon: &options::Daemon) -> Outcome {
    let ending = daemon.find()?.stop()?;
    output::tell(&ending.report);
    outcome(&ending)
}

/// How a run ended. A detached one has only `stop` to tell.
pub(super) fn outcome(ending: &Ending) -> Outcome {
    match (ending.write_error.clone(), ending.failed_strict) {
        (Some(message), _) => Err(Failure::failed(message)),
        (None, true) => Err(Failure {
            status: status::NOT_STRICT,
            message: "the run did not keep up, and --strict was given".to_owned(),
        }),
        (None, false) => Ok(status::DONE),
    }
}
