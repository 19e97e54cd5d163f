//! airtap beside its peers, in turns within one run: `cargo bench [-- SECTION...]`, as root.
//!
//! docs/performance.md has the method of each section, and its figures.

mod aim;
mod attachments;
mod city;
mod dashboard;
mod delay;
mod findings;
mod flow;
mod flow_paper;
mod lte;
mod moving;
mod overload;
mod pages;
mod probe;
mod programs;
mod recording;
mod routers;
mod sample;
mod saturation;
mod sections;
mod simulated;
#[path = "../../src/host/steal.rs"]
mod steal;
mod testbed;
mod turns;
mod wave;
mod wifi;
mod wired;

use std::num::NonZeroUsize;
use std::process::{Command, ExitCode};
use std::time::Instant;

use clap::Parser;
use clap::builder::PossibleValuesParser;
use sections::{SECTIONS, Section};
use steal::CpuTimes;

/// A section starts with a loopback and a /run of its own, and the shell reaps its daemons.
const PREPARATION: &str = "mount -t tmpfs run /run; ip link set lo up; \"$@\"; exit";

/// Runs airtap beside its peers, and prints medians, ranges and ratios
#[derive(Parser)]
#[command(name = "figures", bin_name = "cargo bench --")]
struct Options {
    /// The sections to run [default: all but the long sweeps]
    #[arg(value_name = "SECTION")]
    #[arg(value_parser = PossibleValuesParser::new(SECTIONS.iter().map(|section| section.name)))]
    names: Vec<String>,
    /// Put each section's tables into docs/ as soon as it is done
    #[arg(long)]
    write: bool,
    /// Take so many rounds, in place of each section's own number
    #[arg(long, value_name = "N")]
    rounds: Option<NonZeroUsize>,
    /// List the sections, and run none
    #[arg(long)]
    list: bool,
    /// Cargo passes it.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
    /// This is a section's own process.
    #[arg(long, hide = true)]
    inside: bool,
    /// This is the probe, on a host.
    #[arg(long, hide = true)]
    probe: Option<String>,
}

impl Options {
    fn chosen(&self) -> Vec<&'static Section> {
        match self.names.is_empty() {
            true => SECTIONS.iter().filter(|section| !section.is_sweep).collect(),
            false => self.names.iter().map(|name| &SECTIONS[sections::place(name)]).collect(),
        }
    }

    fn rounds_of(&self, section: &Section) -> usize {
        self.rounds.map_or(section.rounds, NonZeroUsize::get)
    }
}

fn list() {
    for Section { name, rounds, seconds, is_sweep, .. } in SECTIONS {
        let remark = if *is_sweep { ", only when named" } else { "" };
        println!("{name:14} --rounds {rounds}, about {seconds} s{remark}");
    }
}

fn measure(section: &Section, options: &Options) {
    let (rounds, cpu_times) = (options.rounds_of(section), CpuTimes::now());
    let findings = (section.run)(rounds);
    let text = findings.text(rounds, CpuTimes::now().stolen_share_since(cpu_times));
    let aims = findings.aim_rows(section.name);
    println!("\n## {}\n\n{text}\n", section.name);
    if !aims.is_empty() {
        println!("{}\n", pages::aims_table(&aims));
    }
    if options.write {
        pages::write(section.name, &text, aims);
    }
}

/// In a process of its own, so that neither a failure nor a hang costs the other sections. As root
/// it has its own namespaces too, with which all that it has started ends.
fn succeeds(section: &Section, options: &Options) -> bool {
    if !programs::build_peers(section.peers) {
        return false;
    }
    let rounds = options.rounds_of(section);
    let slowness = rounds.div_ceil(section.rounds) * if cfg!(debug_assertions) { 10 } else { 1 };
    let limit = (3 * section.seconds + 30) * slowness;
    let mut command = Command::new("timeout");
    command.args(["--foreground", "--verbose", "--signal=KILL", &limit.to_string()]);
    if nix::unistd::geteuid().is_root() {
        command.args(["unshare", "--net", "--pid", "--mount-proc", "--kill-child"]);
        command.args(["sh", "-ec", PREPARATION, "sh"]);
    }
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("there is a folder");
    command
        .arg(programs::own_path())
        .args(["--inside", section.name, "--rounds", &rounds.to_string()])
        .args(options.write.then_some("--write"))
        .current_dir(&folder)
        .status()
        .expect("timeout is installed")
        .success()
}

fn main() -> ExitCode {
    let (options, mut failed) = (Options::parse(), Vec::new());
    if let Some(host) = &options.probe {
        probe::round_trips_us(host).iter().for_each(|trips| println!("{}", trips.median()));
    } else if options.list {
        list();
    } else if options.inside {
        measure(options.chosen()[0], &options);
    } else {
        for section in options.chosen() {
            let start = Instant::now();
            let outcome = if succeeds(section, &options) {
                "took"
            } else {
                failed.push(section.name);
                "FAILED after"
            };
            eprintln!("`{}` {outcome} {} s", section.name, start.elapsed().as_secs());
        }
    }
    if failed.is_empty() {
        return ExitCode::SUCCESS;
    }
    eprintln!("These sections failed, and keep their old figures: {}", failed.join(" "));
    ExitCode::FAILURE
}
