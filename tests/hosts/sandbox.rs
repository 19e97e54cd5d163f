//! A folder in which one test runs airtap, as root or as nobody.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::chown;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

const NOBODY: u32 = 65_534;
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq)]
pub enum User {
    Root,
    /// With a /dev/net/tun of the test's own that is open to all, as on most desktops.
    NobodyWithTun,
    NobodyWithoutTun,
}

pub struct Sandbox {
    folder: TempDir,
    user: User,
    /// Holds the namespaces that stand in for the machine's, until its input closes.
    machine: Option<Child>,
}

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A detached run, which is stopped at the latest when this is dropped.
pub struct Network {
    pub sandbox: Sandbox,
    pub pid: Pid,
}

pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Parses a report, and checks its account of frames.
pub fn parse_report(json: &str) -> Value {
    let report: Value = serde_json::from_str(json).unwrap();
    let frames = |field: &str| report["frames"][field].as_u64().unwrap();
    let drops: u64 =
        report["drops"].as_object().unwrap().values().map(|count| count.as_u64().unwrap()).sum();
    assert_eq!(frames("in"), frames("delivered") + frames("in_flight") + drops);
    report
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self {
            status: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }
}

impl Sandbox {
    pub fn new(user: User) -> Self {
        assert!(nix::unistd::geteuid().is_root(), "these tests need root: run helpers/test.sh");
        let folder = tempfile::tempdir().unwrap();
        // The checkout may be closed to other users.
        let originals =
            [env!("CARGO_BIN_EXE_airtap"), concat!(env!("CARGO_MANIFEST_DIR"), "/examples")];
        Ran::of(Command::new("cp").arg("-r").args(originals).arg(folder.path())).success();
        Ran::of(Command::new("chmod").args(["-R", "a+rX"]).arg(folder.path())).success();
        if user != User::Root {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Self { folder, user, machine: None }
    }

    /// With a machine of its own, whose devices, routes and firewall the test may change. That is
    /// the named namespace `machine`, and `ip netns` sees only the test's.
    pub fn with_machine(user: User) -> Self {
        let set_up = "mount -t tmpfs run /run; ip link set lo up; ip netns attach machine $$; echo; exec cat";
        let mut sandbox = Self::new(user);
        let mut holder = Command::new("unshare");
        holder
            .args(["--net", "--mount", "sh", "-ec", set_up])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let holder = sandbox.machine.insert(holder.spawn().unwrap());
        holder.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        sandbox
    }

    /// Gives its machine a copy of /etc, which the test may change.
    pub fn with_own_etc(self) -> Self {
        self.as_root("cp -a /etc /run/etc; mount --bind /run/etc /etc");
        self
    }

    /// A script that must succeed, run in the folder by the root of the test's machine.
    #[track_caller]
    pub fn as_root(&self, script: &str) -> String {
        let mut command = Command::new("nsenter");
        command.args([
            "--net",
            "--mount",
            "--target",
            &self.machine.as_ref().unwrap().id().to_string(),
        ]);
        command.arg(format!("--wdns={}", self.folder.path().display()));
        Ran::of(command.args(["sh", "-ec", script])).success()
    }

    /// Runs `work` on a thread inside a named namespace. What it opens stays there.
    pub fn inside<T: Send>(&self, namespace: &str, work: impl FnOnce() -> T + Send) -> T {
        let holder = self.machine.as_ref().unwrap().id();
        visit(format!("/proc/{holder}/root/run/netns/{namespace}").into(), work)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A shell script, run in the folder as the user, with `airtap` on its path.
    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("timeout");
        command.args(["--foreground", "--kill-after=5", "120"]);
        if let Some(holder) = &self.machine {
            command.args(["nsenter", "--net", "--mount", "--target", &holder.id().to_string()]);
            command.arg(format!("--wdns={}", self.folder.path().display()));
        }
        if self.user != User::Root {
            // In a mount namespace of its own, so that the machine's device stays as it is.
            let mode = if self.user == User::NobodyWithTun { 666 } else { 600 };
            let become_nobody = format!(
                "mount -t tmpfs tun /dev/net && mknod -m {mode} /dev/net/tun c 10 200 &&
                 exec setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups \"$@\""
            );
            command.args(["unshare", "--mount", "sh", "-c", &become_nobody, "sh"]);
        }
        command
            .args(["sh", "-ec", script])
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .env_clear();
        command
            .env("PATH", format!("{}:/usr/sbin:/usr/bin:/sbin:/bin", self.folder.path().display()));
        command.env("AIRTAP_RUNTIME_DIR", self.path("run"));
        command
    }

    pub fn sh(&self, script: &str) -> Ran {
        Ran::of(&mut self.command(script))
    }

    pub fn report_in(&self, name: &str) -> Value {
        parse_report(&fs::read_to_string(self.path(name)).unwrap())
    }

    /// `arguments` are those of `airtap run`.
    pub fn start(self, arguments: &str) -> Network {
        self.start_with_input(arguments, Stdio::null())
    }

    pub fn start_with_input(self, arguments: &str, input: Stdio) -> Network {
        let script = format!("airtap run --detach {arguments}; airtap status --json");
        let json = Ran::of(self.command(&script).stdin(input)).success();
        let pid = Pid::from_raw(parse_report(&json)["realtime"]["pid"].as_i64().unwrap() as i32);
        Network { sandbox: self, pid }
    }

    pub fn start_scenario(self, scenario: &str) -> Network {
        self.write("test.toml", scenario);
        self.start("test.toml")
    }
}

impl Network {
    pub fn on(&self, host: &str, script: &str) -> Ran {
        Ran::of(
            self.sandbox
                .command(&format!("exec airtap exec {host} -- sh -ec \"$SCRIPT\""))
                .env("SCRIPT", script),
        )
    }

    pub fn report(&self) -> Value {
        parse_report(&self.sandbox.sh("airtap status --json").success())
    }

    pub fn dropped(&self, cause: &str) -> u64 {
        self.report()["drops"][cause].as_u64().unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid, signal).unwrap();
    }

    /// Leaves a program running on a host, and gives its process id.
    pub fn resident(&self, host: &str) -> String {
        self.on(host, "sleep 120 >/dev/null 2>&1 & echo $!").success().trim().to_owned()
    }

    /// Runs `work` on a thread inside a host. The sockets that it opens stay there.
    pub fn inside<T: Send>(&self, host: &str, work: impl FnOnce() -> T + Send) -> T {
        visit(format!("/proc/{}/ns/net", self.resident(host)).into(), work)
    }

    /// What a run of `test.toml` has logged since it was ready.
    pub fn log(&self) -> String {
        fs::read_to_string(self.sandbox.path("run/test.log")).unwrap()
    }
}

fn visit<T: Send>(namespace: PathBuf, work: impl FnOnce() -> T + Send) -> T {
    let visit = || {
        setns(File::open(namespace).unwrap(), CloneFlags::CLONE_NEWNET).unwrap();
        work()
    };
    std::thread::scope(|scope| scope.spawn(visit).join().unwrap())
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if let Some(mut holder) = self.machine.take() {
            // A test with several runs may have failed before it stopped them.
            let runs = fs::read_dir(self.path("run")).into_iter().flatten().flatten();
            for name in runs.filter_map(|run| {
                Some(run.file_name().to_str()?.strip_suffix(".airtap")?.to_owned())
            }) {
                self.sh(&format!("airtap stop --name {name}"));
            }
            _ = holder.wait();
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // It may have been left suspended.
            _ = kill(self.pid, Signal::SIGCONT);
        } else if let Ran { status: 0, stdout, .. } = self.sandbox.sh("airtap status --json") {
            parse_report(&stdout);
        }
        self.sandbox.sh("airtap stop");
    }
}
