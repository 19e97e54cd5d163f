//! Ends the programs that are left on the hosts when the daemon ends, even by SIGKILL.
//!
//! Each would keep its host's namespace alive. The reaper is a small process of its own that
//! waits for the daemon's end of a pipe to close.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, dup};

use super::Hosts;

/// How long a program has to obey SIGTERM, and then to vanish after SIGKILL.
const GRACE: Duration = Duration::from_secs(1);

/// Dropping it ends the hosts' programs, and returns when they are gone.
#[derive(Debug)]
pub(crate) struct Reaper(Child);

impl Reaper {
    /// `command` must call [`reap`] with the arguments that are added here.
    pub fn start(mut command: Command, hosts: &Hosts) -> io::Result<Self> {
        // Copies without close-on-exec. Holding them keeps the namespaces' numbers from being reused.
        let inherited = hosts
            .own_namespaces()
            .map(|namespace| dup(namespace.as_fd()))
            .collect::<Result<Vec<_>, _>>()?;
        command.args(inherited.iter().map(|descriptor| descriptor.as_raw_fd().to_string()));
        // A group of its own spares it the signals that are meant for the daemon's.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().map(Self)
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        _ = self.0.wait();
    }
}

/// Waits for standard input to close, then ends every process in these network namespaces.
pub(crate) fn reap(namespaces: &[RawFd]) -> io::Result<()> {
    let identity =
        |path: String| fs::metadata(path).map(|metadata| (metadata.dev(), metadata.ino()));
    let mut ours = namespaces
        .iter()
        .map(|fd| identity(format!("/proc/self/fd/{fd}")))
        .collect::<io::Result<BTreeSet<_>>>()?;
    ours.remove(&identity("/proc/self/ns/net".to_owned())?);
    io::copy(&mut io::stdin(), &mut io::sink())?;

    let (start, mut warned) = (Instant::now(), BTreeSet::new());
    while start.elapsed() < 2 * GRACE {
        let pids = fs::read_dir("/proc")?
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let residents: Vec<i32> = pids
            .filter(|pid| {
                identity(format!("/proc/{pid}/ns/net")).is_ok_and(|id| ours.contains(&id))
            })
            .collect();
        if residents.is_empty() {
            break;
        }
        for pid in residents {
            // It may have ended by itself meanwhile.
            if start.elapsed() > GRACE {
                _ = kill(Pid::from_raw(pid), Signal::SIGKILL);
            } else if warned.insert(pid) {
                _ = kill(Pid::from_raw(pid), Signal::SIGTERM);
            }
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}
