//! Waits for whatever ends a run: a signal, a stop, the duration, or the command of `--on`. It
//! also turns SIGHUP into a reload.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgrp, tcgetpgrp};
use sd_notify::NotifyState;
use tokio::process::{Child, Command};
use tokio::signal::unix::{self, SignalKind};
use tokio::sync::Notify;

use super::failure::status;
use crate::control::Server;
use crate::host::systemd;
use crate::realtime::DataPlane;

/// Longer than the reaper takes, which ends the command unless that has left its host.
const LONGEST_EXIT: Duration = Duration::from_secs(3);

pub(super) struct Supervisor {
    signals: Signals,
    command: Option<Child>,
    had_terminal: bool,
}

struct Signals {
    interrupt: unix::Signal,
    terminate: unix::Signal,
    hangup: unix::Signal,
}

impl Signals {
    async fn next(&mut self) -> Signal {
        tokio::select! {
            _ = self.interrupt.recv() => Signal::SIGINT,
            _ = self.terminate.recv() => Signal::SIGTERM,
            _ = self.hangup.recv() => Signal::SIGHUP,
        }
    }
}

impl Supervisor {
    /// From here on, a signal ends the run in good order.
    pub fn new() -> io::Result<Self> {
        let signals = Signals {
            interrupt: unix::signal(SignalKind::interrupt())?,
            terminate: unix::signal(SignalKind::terminate())?,
            hangup: unix::signal(SignalKind::hangup())?,
        };
        Ok(Self { signals, command: None, had_terminal: terminal().is_some() })
    }

    /// False if the run must end before it was ready.
    pub async fn until_ready(&mut self, plane: &mut DataPlane, server: &Server) -> bool {
        tokio::select! {
            is_ready = plane.ready() => is_ready,
            // A SIGHUP waits until then.
            _ = self.signals.interrupt.recv() => false,
            _ = self.signals.terminate.recv() => false,
            () = server.stop_requested() => false,
        }
    }

    pub fn spawn(&mut self, command: std::process::Command) -> io::Result<()> {
        self.command = Some(Command::from(command).kill_on_drop(true).spawn()?);
        Ok(())
    }

    /// Signals go on to a command, which decides what they mean. Only a repeated SIGTERM ends the
    /// run over its head.
    pub async fn until_end(&mut self, plane: &mut DataPlane, server: &Server) {
        let (mut was_terminated, reloads) = (false, Notify::new());
        let mut reloading = std::pin::pin!(reload_on(&reloads, server));
        loop {
            let pid = self.command.as_ref().and_then(Child::id);
            let signal = tokio::select! {
                signal = self.signals.next() => signal,
                Some(_) = async { Some(self.command.as_mut()?.wait().await) } => return,
                () = plane.ended() => return,
                () = server.stop_requested() => return,
                () = &mut reloading => return,
            };
            let has_lost_terminal = || self.had_terminal && terminal().is_none();
            if signal == Signal::SIGHUP && pid.is_none() && !has_lost_terminal() {
                reloads.notify_one();
                continue;
            }
            let Some(pid) = pid.filter(|_| !(was_terminated && signal == Signal::SIGTERM)) else {
                return;
            };
            was_terminated |= signal == Signal::SIGTERM;
            // Ctrl-C has reached the whole foreground group already.
            if !(signal == Signal::SIGINT && is_in_foreground()) {
                _ = kill(Pid::from_raw(pid as i32), signal);
            }
        }
    }

    pub fn terminate_command(&self) {
        if let Some(pid) = self.command.as_ref().and_then(Child::id) {
            _ = kill(Pid::from_raw(pid as i32), Signal::SIGTERM);
        }
    }

    /// The command's exit status as a shell gives it; `None` if there was no command.
    pub async fn command_status(&mut self) -> Option<u8> {
        let exit = tokio::time::timeout(LONGEST_EXIT, self.command.as_mut()?.wait())
            .await
            .ok()
            .and_then(Result::ok);
        let code = exit.and_then(|exit| exit.code().or(exit.signal().map(|signal| 128 + signal)));
        Some(code.map_or(status::OWN_FAILURE, |code| code as u8))
    }
}

/// Never ends. Requests that come during a reload are met by one more.
async fn reload_on(requests: &Notify, server: &Server) {
    loop {
        requests.notified().await;
        let time = NotifyState::monotonic_usec_now().ok();
        systemd::notify(&[NotifyState::Reloading].into_iter().chain(time).collect::<Vec<_>>());
        server.reload().await;
        systemd::notify(&[NotifyState::Ready]);
    }
}

fn terminal() -> Option<std::fs::File> {
    std::fs::File::open("/dev/tty").ok()
}

fn is_in_foreground() -> bool {
    terminal().is_some_and(|terminal| tcgetpgrp(terminal) == Ok(getpgrp()))
}
