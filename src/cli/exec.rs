//! `airtap exec`: enters a host, and becomes the command.

use std::ffi::OsString;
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
    let error = Command::new(&command[0])
        .args(&command[1..])
        .env(RUNTIME_FOLDER_VARIABLE, folder.path())
        .env(options::NAME_VARIABLE, &running.name)
        .exec();
    output::tell(format_args!("error: cannot run {}: {error}", command[0].display()));
    Ok(if error.kind() == ErrorKind::NotFound { status::NOT_FOUND } else { status::CANNOT_EXECUTE })
}
