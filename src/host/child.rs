//! The child processes of a program that uses the library.
//!
//! A process with threads cannot enter a user namespace, and after a fork can safely do little but
//! exec. So the program starts itself again with [`MARK`] as its first argument, and is diverted
//! before its `main`. No other program need be installed, and both sides are of one version.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, BufRead};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::libc;
use nix::sys::signal::{SigHandler, Signal, signal};
use socket2::{Domain, Socket, Type};

use super::passing;

/// It looks like an option, so that a test harness that was not diverted refuses it.
const MARK: &str = "--airtap-child";
/// `asm-generic/fcntl.h`.
const F_SETSIG: i32 = 10;

/// Has [`divert`] called with `$main` as the program starts.
macro_rules! divert_to {
    ($main:path) => {
        // SAFETY: the C library calls each entry of this section once, as a C function, and one
        // that takes no arguments ignores those that it is given.
        #[allow(unsafe_code)]
        #[unsafe(link_section = ".init_array")]
        #[used]
        static BEFORE_MAIN: extern "C" fn() = {
            extern "C" fn before_main() {
                $crate::host::child::divert($main);
            }
            before_main
        };
    };
}
pub(crate) use divert_to;

/// The program itself, to be diverted with the arguments that are added.
pub(crate) fn command() -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0("airtap").arg(MARK);
    command
}

/// In a child, runs `main` with the arguments from the mark on, and exits. Otherwise returns.
pub(crate) fn divert(main: fn(Vec<OsString>) -> u8) {
    // Not every C library has told the standard library of the arguments yet.
    let line = fs::read("/proc/self/cmdline").unwrap_or_default();
    let words = line.strip_suffix(&[0]).unwrap_or_default().split(|&byte| byte == 0);
    let mut words = words.skip(1).map(OsStr::from_bytes).peekable();
    // SAFETY: `getauxval` takes a number, and only reads what the kernel gave the process.
    let is_privileged = unsafe { libc::getauxval(libc::AT_SECURE) } != 0;
    // A child runs any command, which the caller of a setuid program must not be able to ask for.
    if is_privileged || words.peek().is_none_or(|&first| first != MARK) {
        return;
    }
    // SAFETY: ignoring a signal installs no handler. Rust does the same before a `main`.
    _ = unsafe { signal(Signal::SIGPIPE, SigHandler::SigIgn) };
    std::process::exit(main(words.map(OsStr::to_owned).collect()).into());
}

/// Has SIGTERM sent to this process when the parent's end of standard input closes, which must be
/// a pipe that nothing is written to. `PR_SET_PDEATHSIG` would follow just a thread of the parent.
pub(crate) fn follow_parent() -> io::Result<()> {
    let input = io::stdin();
    for (command, value) in [(libc::F_SETOWN, std::process::id() as i32), (F_SETSIG, libc::SIGTERM)]
    {
        // SAFETY: both commands take their argument by value.
        Errno::result(unsafe { libc::fcntl(input.as_raw_fd(), command, value) })?;
    }
    fcntl(&input, FcntlArg::F_SETFL(OFlag::O_ASYNC | OFlag::O_NONBLOCK))?;
    match input.lock().fill_buf() {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
        _ => Err(io::Error::other("it has ended")),
    }
}

/// Runs a child that calls [`hand_over_socket`], and takes the socket.
pub(crate) fn socket_from(mut child: Command) -> io::Result<Socket> {
    let (ours, theirs) = Socket::pair(Domain::UNIX, Type::SEQPACKET, None)?;
    let output = child.stdin(OwnedFd::from(theirs)).output()?;
    match output.status.success() {
        true => passing::receive(ours).map(Socket::from),
        false => Err(io::Error::other(String::from_utf8_lossy(&output.stderr).trim_end())),
    }
}

pub(crate) fn hand_over_socket(domain: Domain, kind: Type) -> io::Result<()> {
    passing::send(io::stdin(), Socket::new(domain, kind, None)?)
}
