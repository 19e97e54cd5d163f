//! What a service manager hands over, and what it is told. Without one, nothing happens here.

use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::net::UnixListener;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use sd_notify::NotifyState;
use socket2::{Domain, Socket, Type};

use super::{HostError, Step};

const VARIABLES: [&str; 6] = [
    "NOTIFY_SOCKET",
    "WATCHDOG_PID",
    "WATCHDOG_USEC",
    "LISTEN_PID",
    "LISTEN_FDS",
    "LISTEN_FDNAMES",
];

/// The sockets of a socket unit. Call it before any other inherited descriptor is taken over.
pub(crate) fn take_sockets() -> Result<Vec<UnixListener>, HostError> {
    const STEP: &str = "use the sockets that the service manager passed";
    static ARE_TAKEN: AtomicBool = AtomicBool::new(false);
    assert!(!ARE_TAKEN.swap(true, Ordering::Relaxed), "they can have only one owner");
    let take = |number| {
        // SAFETY: `listen_fds` has found it open, and passed to this very process. This is its
        // first owner, as asserted, and its last, since it now has close-on-exec, for which a
        // scenario's `fd` refuses it.
        let socket = Socket::from(unsafe { OwnedFd::from_raw_fd(number) });
        // On any other kind, no file's permissions would guard the API.
        let is_fit = socket.domain().is_ok_and(|domain| domain == Domain::UNIX)
            && socket.r#type().is_ok_and(|kind| kind == Type::STREAM)
            && socket.is_listener().unwrap_or(false)
            && socket.local_addr().is_ok_and(|address| address.as_pathname().is_some());
        let listener = is_fit.then(|| OwnedFd::from(socket).into());
        listener.ok_or("the API is served only on ListenStream= with a path").step(STEP)
    };
    sd_notify::listen_fds().step(STEP)?.map(take).collect()
}

/// The manager would take what a command says for the daemon's own.
pub(crate) fn hide_from(command: &mut Command) {
    VARIABLES.into_iter().for_each(|variable| _ = command.env_remove(variable));
}

pub(crate) fn notify(states: &[NotifyState<'_>]) {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    if let Err(error) = sd_notify::notify(states)
        && !HAS_FAILED.swap(true, Ordering::Relaxed)
    {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}
