//! `airtap set` and `airtap reload`.

use super::failure::{Failure, Outcome, status};
use super::options::Daemon;
use crate::control::CallError;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    daemon: Daemon,
    /// A key of the scenario, such as networks.wan.delay=40ms; with no value, it is removed
    #[arg(value_name = "KEY=VALUE", required = true)]
    settings: Vec<String>,
}

pub(super) fn set(arguments: &Arguments) -> Outcome {
    outcome(arguments.daemon.find()?.set(&arguments.settings))
}

pub(super) fn reload(daemon: &Daemon) -> Outcome {
    outcome(daemon.find()?.reload())
}

fn outcome(change: Result<(), CallError>) -> Outcome {
    match change {
        Ok(()) => Ok(status::DONE),
        Err(CallError::Refused(why)) => Err(Failure::usage(why)),
        Err(CallError::Failed(error)) => Err(error.into()),
    }
}
