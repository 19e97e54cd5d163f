//! The command line, one file per command.

mod calibrate;
mod capture;
mod change;
mod check;
pub(crate) mod child;
mod dashboard;
mod demo;
mod destination;
mod doctor;
mod exec;
mod failure;
mod generate;
mod keep;
mod log;
mod map;
mod options;
mod output;
mod pcap;
mod profiles;
mod replay;
mod run;
mod series;
mod service;
mod shell;
mod sim;
mod status;
mod stop;
mod supervise;
#[cfg(test)]
mod tests;
mod watch;
mod why;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::host::Step;
use failure::{Failure, Outcome, status as exit};

#[derive(Parser)]
#[command(name = "airtap", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Measure between two real hosts over simulated Wi-Fi; needs no file and no other program
    Demo,
    /// Run a shell or a command as if this machine were on another network
    Shell(shell::Arguments),
    /// Print a built-in profile, as the start of a scenario of your own
    Init(profiles::Choice),
    /// Run a scenario in real time
    Run(Box<run::Arguments>),
    /// Run a command on a host of a running network
    Exec(exec::Arguments),
    /// Show the report of a running network so far
    Status(status::Arguments),
    /// Have a running network serve its dashboard on loopback, and print the address
    Dashboard(dashboard::Arguments),
    /// Change settings of a running network: all of them at once, or none
    Set(change::Arguments),
    /// Have a running network apply what has changed in its file
    Reload(options::Daemon),
    /// Capture a node's frames on a running network, as pcapng
    Capture(capture::Arguments),
    /// Say where packets between two ends spend their time, and where they are dropped
    Why(why::Arguments),
    /// End a running network, and return when all of it is gone
    Stop(options::Daemon),
    /// Run a scenario in simulated time, as fast as it goes and with no privileges
    Sim(sim::Arguments),
    /// Repeat a recorded run in simulated time, and check that it comes out the same
    Replay(replay::Arguments),
    /// Validate a scenario, and explain its addresses, routes and radio links
    Check(options::File),
    /// Measure the goodput of a scenario's Wi-Fi cells frame by frame, as the flow model takes it
    Calibrate(calibrate::Arguments),
    /// Draw the signal or the expected rate over a scenario's area, as SVG or PNG
    Map(map::Arguments),
    /// Say what this machine allows, and how to get what it lacks
    Doctor,
    /// Make shell completions, man pages, or the JSON Schema of scenarios
    #[command(subcommand)]
    Generate(generate::What),
}

/// The whole of the `airtap` program. It is no part of the library's interface.
pub fn main() -> ExitCode {
    // The daemon's own helper. As a subcommand, even a hidden one, shells would complete it.
    if std::env::args_os().nth(1).is_some_and(|first| first == "reap") {
        return child::main(std::env::args_os().collect()).into();
    }
    let command = match Arguments::try_parse() {
        Ok(arguments) => arguments.command,
        Err(error) => {
            _ = error.print();
            if let Some(port) = dashboard::stray_port().filter(|_| error.use_stderr()) {
                output::tell(format_args!(
                    "tip: the port needs an equals sign: --dashboard={port}"
                ));
            }
            let status = if error.use_stderr() { exit::BAD_USAGE } else { exit::DONE };
            return if status != exit::DONE && asks_for_a_command() {
                exit::OWN_FAILURE
            } else {
                status
            }
            .into();
        }
    };
    let runs_a_command = matches!(&command, Command::Exec(_) | Command::Shell(_))
        || matches!(&command, Command::Run(run) if run.on.is_some());
    let status = dispatch(command).unwrap_or_else(|Failure { status, message }| {
        output::tell(format_args!("error: {message}"));
        if runs_a_command { exit::OWN_FAILURE } else { status }
    });
    status.into()
}

fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Demo => demo::main(),
        Command::Shell(arguments) => shell::main(&arguments),
        Command::Init(choice) => profiles::init(&choice),
        Command::Run(arguments) => run::main(*arguments),
        Command::Exec(arguments) => exec::main(&arguments),
        Command::Status(arguments) => status::main(&arguments),
        Command::Dashboard(arguments) => dashboard::main(&arguments),
        Command::Set(arguments) => change::set(&arguments),
        Command::Reload(daemon) => change::reload(&daemon),
        Command::Capture(arguments) => capture::main(&arguments),
        Command::Why(arguments) => why::main(&arguments),
        Command::Stop(daemon) => stop::main(&daemon),
        Command::Sim(arguments) => sim::main(&arguments),
        Command::Replay(arguments) => replay::main(&arguments),
        Command::Check(file) => check::main(&file),
        Command::Calibrate(arguments) => calibrate::main(&arguments),
        Command::Map(arguments) => map::main(arguments),
        Command::Doctor => doctor::main(),
        Command::Generate(what) => generate::main(&what),
    }
}

/// For arguments that did not parse: whether 2 could be taken for the status of a command.
fn asks_for_a_command() -> bool {
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    let is_on =
        |word: &std::ffi::OsString| word == "--on" || word.as_encoded_bytes().starts_with(b"--on=");
    words.first().is_some_and(|first| {
        first == "exec" || first == "shell" || (first == "run" && words.iter().any(is_on))
    })
}

/// This very program, even if its file has been replaced since it started.
fn own_program() -> std::process::Command {
    use std::os::unix::process::CommandExt;
    let mut command = std::process::Command::new("/proc/self/exe");
    command.arg0("airtap");
    command
}

/// For the main thread, which waits for signals, commands and requests.
fn runtime() -> Result<tokio::runtime::Runtime, Failure> {
    Ok(tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .step("start a runtime")?)
}
