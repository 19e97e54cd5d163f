//! The log of a run, on standard error.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use tracing::{Dispatch, Level};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::fmt::MakeWriter;

use crate::host::privileges::Needs;

static IS_JSON: AtomicBool = AtomicBool::new(false);

#[derive(clap::Args, Default)]
#[group(skip)]
pub(super) struct Arguments {
    /// The form of all that goes to standard error
    #[arg(long, value_enum, default_value_t)]
    log_format: Format,
    /// How much to log
    #[arg(long, value_enum, default_value_t)]
    log_level: Verbosity,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    /// An object on each line
    Json,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Verbosity {
    /// What goes wrong
    #[default]
    Warn,
    /// Every event as well
    Info,
}

impl Arguments {
    /// From here on, messages have the log's format.
    pub fn choose_format(&self) {
        IS_JSON.store(self.log_format == Format::Json, Ordering::Relaxed);
    }

    /// Starts the thread that writes the log. A line that finds its queue full is lost, so that the
    /// data plane never waits.
    pub fn start(&self) -> WorkerGuard {
        let start_unprivileged = || {
            Needs::default().shed_the_rest();
            NonBlockingBuilder::default().buffered_lines_limit(256).lossy(true).finish(io::stderr())
        };
        let (writer, guard) = std::thread::scope(|scope| scope.spawn(start_unprivileged).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let level = match self.log_level {
            Verbosity::Warn => Level::WARN,
            Verbosity::Info => Level::INFO,
        };
        tracing::dispatcher::set_global_default(subscriber(self.log_format, level, writer))
            .expect("the log is started once");
        guard
    }
}

fn subscriber<W>(format: Format, level: Level, writer: W) -> Dispatch
where
    W: for<'a> MakeWriter<'a> + Send + Sync + 'static,
{
    let builder =
        tracing_subscriber::fmt().with_writer(writer).with_target(false).with_max_level(level);
    match format {
        Format::Text => builder.finish().into(),
        Format::Json => builder.json().flatten_event(true).finish().into(),
    }
}

/// Writes a message at once as a line of the log, if that is JSON.
pub(super) fn tell_as_json(message: &str) -> bool {
    let write = || match message.split_once(": ") {
        Some(("error", rest)) => tracing::error!("{rest}"),
        Some(("warning", rest)) => tracing::warn!("{rest}"),
        _ => tracing::info!("{message}"),
    };
    let is_json = IS_JSON.load(Ordering::Relaxed);
    if is_json {
        let subscriber = subscriber(Format::Json, Level::INFO, io::stderr);
        tracing::dispatcher::with_default(&subscriber, write);
    }
    is_json
}
