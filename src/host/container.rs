//! Finds a container's process through the command line of its own engine.

use std::io::{self, ErrorKind};
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::HostError;

const ENGINES: [&str; 2] = ["docker", "podman"];
const PATIENCE: Duration = Duration::from_secs(10);

/// The first process of the running container `name`, in the first engine that has one.
pub(super) fn pid_of(name: &str, give_up: &AtomicBool) -> Result<u32, HostError> {
    let mut answers = Vec::new();
    for engine in ENGINES {
        let answer = match inspect(engine, name, give_up) {
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            Err(error) => error.to_string(),
            Ok(output) => match String::from_utf8_lossy(&output.stdout).trim().parse() {
                Ok(0) => "it is not running".to_owned(),
                Ok(pid) => return Ok(pid),
                Err(_) => {
                    let said = String::from_utf8_lossy(&output.stderr);
                    said.trim().lines().last().unwrap_or("no process id").to_owned()
                }
            },
        };
        answers.push(format!("{engine}: {answer}"));
    }
    let step = format!("find the container {name}");
    Err(match answers.is_empty() {
        true => HostError::new(step, "neither docker nor podman is on the PATH")
            .with_remedy("Name one of its processes with `pid` in place of `container`."),
        false => HostError::new(step, answers.join("; "))
            .with_remedy("Start it first, as the user who runs airtap."),
    })
}

fn inspect(engine: &str, name: &str, give_up: &AtomicBool) -> io::Result<Output> {
    let mut child = Command::new(engine)
        .args(["container", "inspect", "--format", "{{.State.Pid}}", name])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed() > PATIENCE || give_up.load(Relaxed) {
            child.kill().and_then(|()| child.wait())?;
            return Err(io::Error::other(format!("no answer in {PATIENCE:?}")));
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    child.wait_with_output()
}
