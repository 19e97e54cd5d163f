//! What the child processes of the library and of the daemon do. None of it is an interface.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::os::fd::{AsFd, RawFd};
use std::path::PathBuf;

use clap::Parser;

use super::failure::{Outcome, status};
use super::{exec, output, run};
use crate::Scenario;
use crate::host::{self, Step, child};

#[derive(Parser)]
enum Task {
    /// Standard output is a socket, which brings the scenario and takes word that it is ready.
    Run {
        name: OsString,
    },
    Exec {
        hosts: PathBuf,
        host: String,
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    Socket {
        hosts: PathBuf,
        host: String,
        domain: i32,
        kind: i32,
    },
    Reap {
        namespaces: Vec<RawFd>,
    },
}

pub(crate) fn main(words: Vec<OsString>) -> u8 {
    perform(Task::parse_from(words)).unwrap_or_else(|failure| {
        output::tell(failure.message);
        status::OWN_FAILURE
    })
}

fn perform(task: Task) -> Outcome {
    match task {
        Task::Run { name } => {
            child::follow_parent().step("follow the parent process")?;
            let scenario = Scenario::from_line(&line_from_parent().step("read the scenario")?)?;
            let mut arguments = run::parse(["--name".into(), name])?;
            arguments.is_child = true;
            return run::start(arguments, Some(scenario));
        }
        Task::Exec { hosts, host, command } => {
            host::enter(&hosts, &host)?;
            return Ok(exec::become_command(&command, &[]));
        }
        Task::Socket { hosts, host, domain, kind } => {
            host::enter_network(&hosts, &host)?;
            child::hand_over_socket(domain.into(), kind.into()).step("make a socket")?;
        }
        Task::Reap { namespaces } => host::reap(&namespaces).step("end the hosts' programs")?,
    }
    Ok(status::DONE)
}

fn line_from_parent() -> io::Result<String> {
    let (socket, mut line) = (io::stdout().as_fd().try_clone_to_owned()?, String::new());
    BufReader::new(File::from(socket)).read_line(&mut line).map(|_| line)
}
