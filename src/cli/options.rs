//! The arguments that several commands share.

use std::path::{Path, PathBuf};

use super::destination::{Destination, refuse_collisions};
use super::failure::Failure;
use super::output::{self, ReportSink};
use crate::Scenario;
use crate::control::{Running, RuntimeFolder};
use crate::engine::settings::suggest;

pub(super) const NAME_VARIABLE: &str = "AIRTAP_NAME";

#[derive(clap::Args)]
pub(super) struct File {
    /// The scenario file
    pub file: PathBuf,
    /// Change a key of the file, such as networks.wan.delay=40ms; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// What `run` and `sim` take.
#[derive(clap::Args)]
pub(super) struct Experiment {
    #[command(flatten)]
    pub file: File,
    /// The seed of all randomness, in place of the file's
    #[arg(long)]
    seed: Option<u64>,
    /// How long to run, such as 10s, in place of the file's
    #[arg(long, value_name = "TIME")]
    pub duration: Option<String>,
    /// Write the report there: with plots if the name ends in .html, else as JSON; with -, to standard output
    #[arg(long, value_name = "PATH")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub series: super::series::Arguments,
}

#[derive(clap::Args)]
pub(super) struct Instance {
    /// The running network; needed only if there are several
    #[arg(long, env = NAME_VARIABLE, value_parser = RuntimeFolder::check_name)]
    name: Option<String>,
}

/// A running network, for the commands that need only its API.
#[derive(clap::Args)]
pub(super) struct Daemon {
    #[command(flatten)]
    instance: Instance,
    /// The socket of a running network, in place of its name
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl Daemon {
    /// By `--name`, and not just by the variable that every command on a host inherits.
    pub fn is_named(&self) -> bool {
        self.instance.name.is_some() && self.instance.name != std::env::var(NAME_VARIABLE).ok()
    }

    pub fn find(&self) -> Result<Running, Failure> {
        match &self.socket {
            Some(_) if self.is_named() => {
                Err(Failure::usage("--socket stands in place of --name: give only one of them"))
            }
            Some(socket) => Ok(Running::behind(socket)),
            None => self.instance.find(&RuntimeFolder::open()?),
        }
    }
}

impl File {
    /// Reads the scenario, and warns of what looks like a mistake in it.
    pub fn load(
        &self,
        more_settings: impl IntoIterator<Item = String>,
    ) -> Result<Scenario, Failure> {
        let settings: Vec<String> = self.set.iter().cloned().chain(more_settings).collect();
        let scenario = Scenario::load_with(&self.file, &settings)?;
        for warning in crate::scenario::warnings(&scenario.plan) {
            output::tell(format_args!("warning: {warning}"));
        }
        Ok(scenario)
    }
}

impl Experiment {
    pub fn load(&self) -> Result<Scenario, Failure> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let scenario = self.file.load(
            seed.into_iter()
                .chain(self.duration.iter().map(|duration| format!("duration={duration}"))),
        )?;
        for warning in crate::world::calibration::prepare_run(&scenario.plan) {
            output::tell(format_args!("warning: {warning}"));
        }
        Ok(scenario)
    }

    /// Opens the report and the time series, unless they or the `recording` would cost a file.
    pub fn open_results(
        &self,
        scenario: &Scenario,
        recording: Option<&Path>,
    ) -> Result<(ReportSink, Option<Destination>), Failure> {
        let opened = (ReportSink::open(self.report.as_deref())?, self.series.open()?);
        let files = &scenario.plan.files;
        let named = files
            .contents()
            .into_keys()
            .map(|name| ("a file that the scenario names", files.folder.join(name)));
        refuse_collisions(
            named.chain([("the scenario", self.file.file.clone())]),
            &[
                (
                    "the report",
                    self.report.as_deref().filter(|_| !self.reports_to_standard_output()),
                ),
                ("the time series", self.series.series.as_deref()),
                ("the recording", recording),
            ],
        )?;
        Ok(opened)
    }

    /// Whether a file is to have samples of the run.
    pub fn wants_samples(&self) -> bool {
        self.series.series.is_some() || self.report.as_deref().is_some_and(output::is_html)
    }

    pub fn reports_to_standard_output(&self) -> bool {
        self.report.as_ref().is_some_and(|path| path.as_os_str() == "-")
    }
}

impl Instance {
    pub fn find(&self, folder: &RuntimeFolder) -> Result<Running, Failure> {
        if let Some(running) = self.name.as_ref().and_then(|name| folder.find(name)) {
            return Ok(running);
        }
        let mut all = folder.all_running();
        let names: Vec<&str> = all.iter().map(|running| running.name.as_str()).collect();
        match (&self.name, names.len()) {
            (None, 1) => Ok(all.remove(0)),
            (None, 0) => Err(Failure::failed(
                "no network is running; start one with `airtap run FILE --detach`",
            )),
            (None, _) => Err(Failure::usage(format!(
                "several networks are running; pick one with --name: {}",
                names.join(", ")
            ))),
            (Some(name), 0) => {
                Err(Failure::failed(format!("no network called `{name}` is running")))
            }
            (Some(name), _) => Err(Failure::failed(format!(
                "no network called `{name}` is running; {}",
                suggest(name, &names)
            ))),
        }
    }
}

/// The one of `hosts` that `name` means.
pub(super) fn find_host<'a>(name: &str, hosts: &[&'a str]) -> Result<&'a str, Failure> {
    hosts.iter().copied().find(|host| host.eq_ignore_ascii_case(name)).ok_or_else(|| {
        Failure::usage(format!(
            "`{name}` is not a node that runs commands, as one with `host = true` does; {}",
            suggest(name, hosts)
        ))
    })
}
