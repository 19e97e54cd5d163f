//! The daemon's side of airtap-helper, the privileged program in `helpers/`.
//!
//! It gets no privileges inside a user namespace, so it is started before the daemon enters one,
//! and stays until the daemon's end of their socket closes.

mod protocol;

use std::env;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use caps::{CapSet, Capability};
use socket2::{Domain, Socket, Type};

use super::{HostError, Step, passing};
use crate::scenario::{Attachment, Home, Plan};
pub(super) use protocol::{Request, Setup};

const PROGRAM: &str = "airtap-helper";

#[derive(Debug)]
pub(super) struct Helper(Mutex<Socket>);

impl Helper {
    /// `None` if it has nothing to do, or is not installed.
    pub fn start_if_needed(plan: &Plan) -> Result<Option<Self>, HostError> {
        use Attachment::{Bridge, Raw, Tap, Tun, VmTap};
        let has_work = plan.real_interfaces().any(|(interface, device)| {
            plan.homes[plan.topology.interfaces[interface].node] == Some(Home::Machine)
                && matches!(device.attachment, Tap | Tun | VmTap(_) | Bridge | Raw)
        });
        let has_rights = caps::has_cap(None, CapSet::Effective, Capability::CAP_NET_ADMIN);
        if !has_work || has_rights.unwrap_or(false) {
            return Ok(None);
        }
        // Only an installed one is privileged, and so the path comes before a build's own folder.
        let beside = env::current_exe().ok().map(|own| own.with_file_name(PROGRAM));
        for program in [PROGRAM.into()].into_iter().chain(beside) {
            match Self::start(Command::new(program)) {
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::NotFound | ErrorKind::PermissionDenied
                    ) => {}
                started => return started.map(Some).step(format_args!("start {PROGRAM}")),
            }
        }
        Ok(None)
    }

    fn start(mut command: Command) -> io::Result<Self> {
        let (ours, theirs) = Socket::pair(Domain::UNIX, Type::SEQPACKET, None)?;
        // A group of its own spares it the Ctrl-C that is meant for a command.
        command
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0);
        command.spawn().map(|_| Self(Mutex::new(ours)))
    }

    pub fn ask(&self, request: &Request) -> io::Result<OwnedFd> {
        let message = serde_json::to_vec(request)?;
        if message.len() >= protocol::LONGEST_MESSAGE {
            return Err(io::Error::other(format!("these are too many routes for {PROGRAM}")));
        }
        let socket = self.0.lock().expect("no holder panics");
        let answer = socket.send(&message).and_then(|_| passing::receive(&*socket));
        answer.map_err(|cause| io::Error::other(format!("{PROGRAM}: {cause}")))
    }
}
