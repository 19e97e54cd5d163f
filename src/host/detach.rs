//! Sends the daemon to the background, while its caller waits to hear that it is ready.

use std::fs::{self, File};
use std::io::{self, PipeWriter, Read, Write};

use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, dup2_stderr, dup2_stdin, dup2_stdout, fork, setsid};

pub(crate) enum Side {
    /// The daemon is ready, or else it ended with this status, having said why.
    Caller(Result<(), u8>),
    Daemon(Detached),
}

/// The daemon's line to its caller.
pub(crate) struct Detached(PipeWriter);

/// Panics if the process has more than one thread.
pub(crate) fn detach() -> io::Result<Side> {
    assert_eq!(
        fs::read_dir("/proc/self/task")?.count(),
        1,
        "only a process with one thread may fork"
    );
    let (mut reader, writer) = io::pipe()?;
    // SAFETY: there is no other thread, as checked above, so the child inherits no lock that is
    // held and may do anything that the parent could.
    match unsafe { fork() }? {
        ForkResult::Child => {
            setsid()?;
            Ok(Side::Daemon(Detached(writer)))
        }
        ForkResult::Parent { child } => {
            drop(writer);
            if reader.read_exact(&mut [0]).is_ok() {
                return Ok(Side::Caller(Ok(())));
            }
            Ok(Side::Caller(Err(match waitpid(child, None)? {
                WaitStatus::Exited(_, status) => status as u8,
                _ => 1,
            })))
        }
    }
}

impl Detached {
    /// Lets go of the caller's terminal or pipes, and then of the caller.
    pub fn report_ready(mut self, log: &File) -> io::Result<()> {
        dup2_stdin(File::open("/dev/null")?)?;
        dup2_stdout(log)?;
        dup2_stderr(log)?;
        self.0.write_all(&[0])
    }
}
