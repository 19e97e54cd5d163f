//! What `run` takes and does as a service: sockets, its place on the machine, and the watchdog.

use std::fs;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;

use sd_notify::NotifyState;

use super::failure::Failure;
use super::{log, output};
use crate::control::SocketFile;
use crate::engine::Span;
use crate::host::systemd;
use crate::realtime::{Monitor, Timing};

#[derive(clap::Args, Default)]
#[group(skip)]
#[command(next_help_heading = "As a service")]
pub(super) struct Arguments {
    /// Serve the API on this Unix socket too
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Let the members of this group use --socket
    #[arg(long, value_name = "GROUP", requires = "socket")]
    socket_group: Option<String>,
    /// Keep the data plane on this CPU, counted from 0
    #[arg(long, value_name = "N")]
    pub cpu: Option<usize>,
    /// Run the data plane under SCHED_FIFO, at this priority from 1 to 99
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=99))]
    pub priority: Option<u8>,
    #[command(flatten)]
    pub log: log::Arguments,
}

/// The sockets that the API is served on besides the instance's own.
pub(super) struct Sockets {
    pub listeners: Vec<UnixListener>,
    pub file: Option<SocketFile>,
}

impl Arguments {
    /// Linux stops a real-time thread that has used up its share of a period.
    pub fn warn_of_throttling(&self, timing: Timing) {
        let setting = |name: &str| {
            let text = fs::read_to_string(format!("/proc/sys/kernel/sched_rt_{name}_us")).ok()?;
            // With no limit it is -1.
            text.trim().parse().ok().map(Span::micros)
        };
        if self.priority.is_some()
            && timing != Timing::Sleep
            && let (Some(runtime), Some(period)) = (setting("runtime"), setting("period"))
            && runtime < period
        {
            output::tell(format_args!(
                "warning: with --priority, the kernel stops a data plane that keeps spinning for {} in every {period}; add --timing sleep",
                period - runtime
            ));
        }
    }

    pub fn open_sockets(&self, mut listeners: Vec<UnixListener>) -> Result<Sockets, Failure> {
        let bind = |path| SocketFile::bind(path, self.socket_group.as_deref());
        let (file, listener) = self.socket.as_deref().map(bind).transpose()?.unzip();
        listeners.extend(listener);
        Ok(Sockets { listeners, file })
    }
}

/// Only an answer from the data plane's own loop counts as a sign of life.
pub(super) async fn feed_watchdog(monitor: Monitor) {
    let Some(patience) = sd_notify::watchdog_enabled() else {
        return;
    };
    while monitor.now().await.is_some() {
        systemd::notify(&[NotifyState::Watchdog]);
        tokio::time::sleep(patience / 3).await;
    }
}
