//! A folder of files that a test makes, and airtap run in it under caps on memory and time.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Ran, run};

/// Of address space, in KiB.
const MEMORY: u32 = 600 * 1024;
/// Of processor time, which load does not change: many times what the slowest case takes.
const SECONDS: u32 = 10;

/// Keys that follow it are the link's.
pub const LINK: &str = "duration = '1s'\n[nodes.a]\njoin = 'w'\n[nodes.b]\njoin = 'w'\n\
                        [networks.w]\ntype = 'link'\n";
pub const MOVER: &str = "nodes.a.movement.file = 'moves'\n";

pub struct Scratch(TempDir);

impl Scratch {
    pub fn with(scenario: impl AsRef<[u8]>) -> Self {
        Self(tempfile::tempdir().unwrap()).and("scenario.toml", scenario)
    }

    pub fn and(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.path().join(name), content).unwrap();
        self
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("ulimit -v {MEMORY} && ulimit -t {SECONDS} && exec \"$@\"")])
            .args(["sh", env!("CARGO_BIN_EXE_airtap")])
            .args(arguments)
            .current_dir(self.path())
            // Or glibc reserves 64 MiB of addresses for each thread.
            .env("MALLOC_ARENA_MAX", "1")
            .env("AIRTAP_RUNTIME_DIR", self.path().join("run"))
            .env_remove("AIRTAP_NAME");
        command
    }

    pub fn airtap(&self, arguments: &[&str]) -> Ran {
        run(&mut self.command(arguments))
    }

    /// What `check` or `sim` prints.
    #[track_caller]
    pub fn output_of(&self, verb: &str) -> String {
        let ran = self.airtap(&[verb, "scenario.toml"]);
        assert_eq!(ran.status, 0, "{}", ran.stderr);
        ran.stdout
    }

    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        assert_refusal(&self.airtap(&["check", "scenario.toml"]), cause);
    }
}

#[track_caller]
pub fn assert_refusal(Ran { status, stderr, .. }: &Ran, cause: &str) {
    assert!(*status == 2 && stderr.contains(cause), "no `{cause}`, but status {status}: {stderr}");
    assert!(stderr.len() < 2000, "{stderr}");
}

pub fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}
