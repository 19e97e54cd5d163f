//! `airtap run`: builds the hosts, starts the data plane, and takes it all down again.

use std::ffi::OsString;
use std::fs::File;
use std::process::Command;
use std::sync::Arc;

use sd_notify::NotifyState;

use super::destination::Destination;
use super::failure::{Failure, Outcome, status};
use super::options::{self, Experiment};
use super::output::{self, ReportSink};
use super::service::{self, Sockets};
use super::supervise::Supervisor;
use super::{dashboard, keep, own_program, runtime, stop};
use crate::control::{Ending, Instance, RUNTIME_FOLDER_VARIABLE, RuntimeFolder, Sampling, Server};
use crate::engine::Span;
use crate::host::privileges::Needs;
use crate::host::{
    self, Built, Detached, Hosts, Inherited, Journal, Reaper, Side, Step, privileges, systemd,
};
use crate::observe::html_report;
use crate::observe::series::CsvWriter;
use crate::realtime::{DataPlane, Options, Timing};
use crate::scenario::Home;
use crate::{Scenario, Verdict};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    experiment: Experiment,
    /// The name of this instance [default: the file's name without its ending]
    #[arg(long, value_parser = RuntimeFolder::check_name)]
    name: Option<String>,
    /// Run COMMAND on this host once the network is ready, and end with it
    #[arg(long, value_name = "NODE", requires = "command")]
    pub on: Option<String>,
    /// Return once the network is ready, and leave it running
    #[arg(long, conflicts_with = "on")]
    detach: bool,
    /// How to wait for a frame that is due at a host
    #[arg(long, value_enum, default_value_t)]
    timing: Timing,
    /// Fail if the run did not keep up with the wall clock
    #[arg(long)]
    strict: bool,
    /// The lateness that 99 % of frames must keep within
    #[arg(long, value_name = "TIME", default_value_t = Options::DEFAULT_MAX_LATENESS)]
    max_lateness: Span,
    #[command(flatten)]
    ports: dashboard::Ports,
    /// The command for --on, and its arguments
    #[arg(last = true, requires = "on")]
    command: Vec<OsString>,
    #[command(flatten)]
    service: service::Arguments,
    #[command(flatten)]
    keep: keep::Arguments,
    /// The library has started it, and ends it.
    #[arg(skip)]
    pub is_child: bool,
}

/// A run for which nothing has been built yet, but all has been checked.
struct Prepared {
    scenario: Scenario,
    name: String,
    instance: Instance,
    journal: Journal,
    inherited: Inherited,
    sink: (ReportSink, Option<Destination>),
    outputs: keep::Outputs,
    sockets: Sockets,
    command: Option<Command>,
    /// With the log that takes over from the terminal.
    detached: Option<(Detached, File)>,
}

pub(super) fn main(arguments: Arguments) -> Outcome {
    start(arguments, None)
}

/// For a scenario that is in no file: the `words` that follow the file in `airtap run`.
pub(super) fn parse(words: impl IntoIterator<Item = OsString>) -> Result<Arguments, Failure> {
    use clap::{Args, FromArgMatches};
    Arguments::augment_args(clap::Command::new("airtap"))
        .try_get_matches_from(["run".into(), "-".into()].into_iter().chain(words))
        .and_then(|matches| Arguments::from_arg_matches(&matches))
        .map_err(|error| Failure::usage(error.to_string()))
}

/// With no `scenario`, it reads the file.
pub(super) fn start(arguments: Arguments, scenario: Option<Scenario>) -> Outcome {
    arguments.service.log.choose_format();
    let passed_sockets = systemd::take_sockets()?;
    if arguments.experiment.reports_to_standard_output()
        && (arguments.on.is_some() || arguments.detach)
    {
        return Err(Failure::usage(
            "`--report -` needs standard output to itself; with --on or --detach, name a file",
        ));
    }
    let scenario = scenario.map_or_else(|| arguments.experiment.load(), Ok)?;
    scenario.check_for_real_time()?;
    let inherited = Inherited::claim(&scenario.plan)?;
    let name = arguments.instance_name()?;
    let folder = RuntimeFolder::open()?;
    let command = arguments.command_on_host(&scenario, &name, &folder)?;
    let detached =
        match arguments.detach.then(host::detach).transpose().step("go to the background")? {
            Some(Side::Caller(started)) => return Ok(started.err().unwrap_or(status::DONE)),
            Some(Side::Daemon(detached)) => Some(detached),
            None => None,
        };
    let instance = folder.claim(&name)?;
    let sockets = arguments.service.open_sockets(passed_sockets)?;
    let sink = arguments.experiment.open_results(&scenario, arguments.keep.record.as_deref())?;
    let outputs = arguments.keep.open(&scenario)?;
    let with_log = |detached| File::create(folder.log_path(&name)).map(|log| (detached, log));
    let detached = detached.map(with_log).transpose().step("make the log file")?;
    if scenario.plan.homes.values().any(|home| *home == Some(Home::Own)) {
        privileges::obtain()?;
    }
    let _log = arguments.service.log.start();
    let (journal, failures) = Journal::start(folder.path(), &name);
    for failure in failures {
        output::tell(format_args!("warning: an earlier run left something behind: {failure}"));
    }
    let prepared = Prepared {
        scenario,
        name,
        instance,
        journal,
        inherited,
        sink,
        outputs,
        sockets,
        command,
        detached,
    };
    runtime()?.block_on(run(prepared, &arguments))
}

impl Arguments {
    fn instance_name(&self) -> Result<String, Failure> {
        let stem = || {
            self.experiment.file.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
        };
        RuntimeFolder::check_name(&self.name.clone().unwrap_or_else(stem))
            .map_err(|rule| Failure::usage(format!("{rule}: give one with --name")))
    }

    /// `--on` is `airtap exec`, started at the right moment.
    fn command_on_host(
        &self,
        scenario: &Scenario,
        name: &str,
        folder: &RuntimeFolder,
    ) -> Result<Option<Command>, Failure> {
        let Some(node) = &self.on else {
            return Ok(None);
        };
        let nodes = scenario.plan.topology.nodes.iter();
        let hosts = nodes.filter(|(id, _)| scenario.plan.has_stack(*id));
        let hosts: Vec<&str> = hosts.map(|(_, node)| node.name.as_str()).collect();
        let mut command = own_program();
        command
            .args(["exec", &format!("--name={name}"), options::find_host(node, &hosts)?, "--"])
            .args(&self.command);
        command.env(RUNTIME_FOLDER_VARIABLE, folder.path());
        systemd::hide_from(&mut command);
        Ok(Some(command))
    }

    fn options(&self, scenario: &Scenario) -> Options {
        // A command is not cut short by the duration that the file has for `sim`.
        let duration = scenario.plan.duration.filter(|_| {
            (self.on.is_none() && !self.is_child) || self.experiment.duration.is_some()
        });
        Options { timing: self.timing, max_lateness: self.max_lateness, duration }
    }
}

async fn run(prepared: Prepared, arguments: &Arguments) -> Outcome {
    let Prepared {
        scenario,
        name,
        instance,
        journal,
        inherited,
        sink,
        outputs,
        sockets,
        command,
        detached,
    } = prepared;
    let mut supervisor = Supervisor::new().step("listen for signals")?;
    let Built { hosts, attached, warnings } = Hosts::create(&scenario.plan, journal, inherited)?;
    warnings.iter().for_each(|warning| output::tell(format_args!("warning: {warning}")));
    host::publish(&hosts, &scenario.plan, &instance.hosts_path()).step("publish the hosts")?;
    let mut reap = if arguments.is_child { host::child::command() } else { own_program() };
    reap.arg("reap");
    let reaper = Reaper::start(reap, &hosts).step("start the process that cleans up")?;
    let (keeping, writers) = outputs.start(&scenario)?;
    let mut plane = DataPlane::start(
        Arc::clone(&scenario.plan),
        attached,
        arguments.options(&scenario),
        keeping,
    )
    .step("start the data plane")?;
    plane.favour(arguments.service.cpu, arguments.service.priority)?;
    arguments.service.warn_of_throttling(arguments.timing);
    let ((sink, series_file), series) = (sink, &arguments.experiment.series);
    let csv =
        series_file.as_ref().map(|file| CsvWriter::new(Box::new(file.replace()), &scenario.plan));
    let interval = series.real_time_interval().into();
    let sampling = Sampling::prepare(&scenario.plan, plane.monitor(), interval, csv)
        .step("start the sampler")?;
    let server =
        Server::start(&instance, sockets.listeners, &scenario, &mut plane, (&name, &sampling))
            .step("open the control socket")?;
    arguments.ports.open(&server)?;
    // Only now, since the first row replaces what its file held.
    if arguments.experiment.wants_samples() {
        sampling.begin();
    }
    tokio::spawn(service::feed_watchdog(plane.monitor()));

    let was_ready = supervisor.until_ready(&mut plane, &server).await;
    if was_ready {
        writers.begin();
        if let Some(command) = command {
            supervisor.spawn(command).step("start the command")?;
        } else if arguments.is_child {
            output::print("ready")?;
        } else {
            let ending = if detached.is_some() { "`airtap stop`" } else { "Ctrl-C" };
            output::tell(format_args!(
                "{name} is ready. Use its hosts with `airtap exec NODE -- COMMAND`, and end it with {ending}."
            ));
        }
        let needs = Needs::of(&scenario.plan).and_to_remove_files(sockets.file.is_some());
        needs.and_to_send_signals(arguments.on.is_some()).shed_the_rest();
        systemd::notify(&[NotifyState::Ready]);
        if let Some((detached, log)) = detached {
            detached.report_ready(&log).step("go to the background")?;
        }
        supervisor.until_end(&mut plane, &server).await;
    }

    systemd::notify(&[NotifyState::Stopping]);
    // The network outlives its programs, so that their last packets get through.
    let command_node = arguments.on.as_ref().and_then(|node| scenario.plan.node_named(node));
    if command_node.is_some_and(|node| scenario.plan.homes[node] != Some(Home::Own)) {
        // The reaper keeps out of namespaces that are not ours.
        supervisor.terminate_command();
    }
    let reaped = tokio::task::spawn_blocking(move || drop(reaper));
    let (_, command_status) = tokio::join!(reaped, supervisor.command_status());
    let (report, remains) = plane.stop().await.step("run the data plane")?;
    drop((hosts, instance, sockets.file));
    output::tell(&report);
    if let Some(cause) = scenario.plan.layout.failure() {
        output::tell(format_args!("warning: {cause}"));
    }
    let is_overloaded =
        report.realtime.as_ref().is_some_and(|realtime| realtime.verdict != Verdict::Ok);
    let (reported, sampled) = sampling.finish(remains, |history| {
        sink.write(&report, || html_report(&scenario.plan, &name, history, &report))
    });
    let failures = [reported, series.explain(sampled)].into_iter().filter_map(Result::err);
    let errors = failures.map(|failure| failure.message).chain(writers.finish());
    let write_error = errors.reduce(|first, next| format!("{first}\n{next}"));
    let ending = Ending { report, failed_strict: arguments.strict && is_overloaded, write_error };
    let outcome = stop::outcome(&ending);
    server.finish(ending).await;
    if !was_ready && (arguments.on.is_some() || arguments.detach) {
        return Err(Failure::failed("the run ended before the network was ready"));
    }
    match (command_status, outcome) {
        (Some(failed @ 1..), Ok(_)) => Ok(failed),
        // The command's own failure comes first.
        (Some(failed @ 1..), Err(also)) => {
            output::tell(format_args!("error: {}", also.message));
            Ok(failed)
        }
        (_, outcome) => outcome,
    }
}
