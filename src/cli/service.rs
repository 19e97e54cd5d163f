//! What `run` takes and does as a service: sockets, its place on the machine, and the watchdog.

use std::os::unix::net::UnixListener;
use std::path::PathBuf;

use sd_notify::NotifyState;

use super::failure::Failure;
use super::log;
use crate::control::SocketFile;
use crate::host::systemd;
use crate::realtime::Monitor;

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
