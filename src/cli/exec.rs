//! `airtap exec`: enters a host, and becomes the command.

use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::process::Command;

use super::failure::{Outcome, status};
use super::{options, output};
use crate::control::{RUNTIME_FOLDER_VARIABLE, RuntimeFolder};
use crate::host::{self, Step};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    instance: options::Instance,
    /// A node with `host = true`, or another whose stack is on this machine
    node: String,
    /// The command and its arguments
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

pub(super) fn main(Arguments { instance, node, command }: &Arguments) -> Outcome {
    let folder = RuntimeFolder::open()?;
    let running = instance.find(&folder)?;
    let hosts = host::published_hosts(&running.hosts_path()).step("list the hosts")?;
    let host = options::find_host(node, &hosts.iter().map(String::as_str).collect::<Vec<_>>())?;
    host::enter(&running.hosts_path(), host)?;

    // With these, airtap's commands find this network from inside it too.
    let environment = [
        (RUNTIME_FOLDER_VARIABLE, folder.path().as_os_str()),
        (options::NAME_VARIABLE, running.name.as_ref()),
    ];
    Ok(become_command(command, &environment))
}

/// Returns only if it cannot, with the status that a shell would give.
pub(super) fn become_command(command: &[OsString], environment: &[(&str, &OsStr)]) -> u8 {
    let error =
        Command::new(&command[0]).args(&command[1..]).envs(environment.iter().copied()).exec();
    output::tell(format_args!("error: cannot run {}: {error}", command[0].display()));
    if error.kind() == ErrorKind::NotFound { status::NOT_FOUND } else { status::CANNOT_EXECUTE }
}
