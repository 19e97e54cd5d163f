//! Builds the peers, and runs programs in the section's folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use airtap::Report;

const PEERS: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/peers");

pub fn build_peers(names: &str) -> bool {
    let mut build = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/build.sh"));
    build.arg(PEERS).args(names.split_whitespace()).status().is_ok_and(|status| status.success())
}

pub fn own_path() -> PathBuf {
    std::env::current_exe().expect("it was started from a file")
}

/// With no shell. It finds `airtap` and the peers by their names.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().expect("it names a program"));
    let path = format!(
        "{}:{PEERS}:{PEERS}/rattan/bin:{PEERS}/ns3/libexec/ns3:{}",
        Path::new(env!("CARGO_BIN_EXE_airtap")).with_file_name("").display(),
        std::env::var("PATH").unwrap_or_default()
    );
    command
        .args(words)
        .env("PATH", path)
        .env("LD_LIBRARY_PATH", format!("{PEERS}/ns3/lib64"))
        .env("AIRTAP_RUNTIME_DIR", "/run/airtap")
        .env("AIRTAP_NAME", "bench");
    command
}

pub fn shell(script: &str) -> Command {
    let mut command = command("sh -ec");
    command.arg(script);
    command
}

/// It must succeed.
pub fn printed_by(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let words: Vec<_> = command.get_args().collect();
    assert!(output.status.success(), "{:?} {words:?}: {stdout}{stderr}", command.get_program());
    stdout
}

pub fn run(line: &str) -> String {
    printed_by(&mut command(line))
}

/// With the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(10), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn save(file: &str, text: &str) {
    std::fs::write(file, text).expect("the folder is ours");
}

pub fn parse_report(json: &str) -> Report {
    serde_json::from_str(json).expect("it is a report")
}

/// The report of `airtap sim` or `airtap run`, and the seconds that the whole process took.
pub fn on_one_core(verb: &str, scenario: &str) -> (Report, f64) {
    save("bench.toml", scenario);
    let line = format!("taskset --cpu-list 0 airtap {verb} bench.toml --report -");
    let (json, seconds) = timed(|| run(&line));
    (parse_report(&json), seconds)
}
