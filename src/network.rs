//! A run in real time for the library's users. The daemon is a child process.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::{fmt, panic};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use socket2::{Domain, Socket, Type};

use crate::control::{CallError, RUNTIME_FOLDER_VARIABLE, Running, RuntimeFolder};
use crate::engine::settings::suggest;
use crate::host::{HostError, Step, child, systemd};
use crate::{Error, Report, Scenario};

/// A scenario that runs in real time, with real hosts, until this is dropped or the process ends.
///
/// It needs no root and no other program, and any number may run at once. Its methods block.
///
/// ```no_run
/// let scenario = airtap::Scenario::parse(r#"
///     networks.wan = { type = "link", delay = "20ms" }
///     nodes.client = { host = true, join = "wan" }
///     nodes.server = { host = true, join = "wan" }
/// "#)?;
/// let network = airtap::Network::start(&scenario)?;
/// network.set(["networks.wan.loss=100%"])?;
/// let ping = network.command("client", "ping")?.args(["-c1", "-W1", "server"]).output()?;
/// assert!(!ping.status.success());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Network {
    scenario: Scenario,
    running: Running,
    _daemon: Daemon,
}

/// Dropping it returns when the daemon has removed all that it made.
struct Daemon {
    process: Child,
    /// Gives what the daemon said first.
    messages: Option<JoinHandle<String>>,
}

impl Network {
    /// Returns once stations have associated and addresses are usable. The scenario's `duration`
    /// does not end it. Its warnings and its summary go to `eprintln!`, which a test captures.
    pub fn start(scenario: &Scenario) -> Result<Self, Error> {
        static STARTED: AtomicU64 = AtomicU64::new(0);
        scenario.check_for_real_time()?;
        let name =
            format!("test-{}-{}", std::process::id(), STARTED.fetch_add(1, Ordering::Relaxed));
        let folder = RuntimeFolder::open().map_err(failed)?;
        let mut command = child::command();
        command.args(["run", &name]).env(RUNTIME_FOLDER_VARIABLE, folder.path());
        systemd::hide_from(&mut command);
        let daemon = Daemon::start(command, &scenario.to_line()?).map_err(failed)?;
        let running = folder.find(&name).ok_or_else(|| failed("the network ended at once"))?;
        Ok(Self { scenario: scenario.clone(), running, _daemon: daemon })
    }

    /// The IPv4 address of a node on the first network that it joins, or that of `NODE.NETWORK`.
    pub fn address(&self, node: &str) -> Result<IpAddr, Error> {
        let topology = &self.scenario.plan.topology;
        let (name, network) = node.split_once('.').map_or((node, None), |(a, b)| (a, Some(b)));
        let is_meant = |&own: &_| network.is_none_or(|name| topology.network_of(own).name == name);
        let own = topology.node_named(name).and_then(|id| topology.addressed(id).find(is_meant));
        own.and_then(|own| topology.address_of(own, false)).ok_or_else(|| {
            let names: Vec<&str> = topology.nodes.values().map(|node| node.name.as_str()).collect();
            Error::Scenario(format!("`{node}` has no address; {}", suggest(node, &names)))
        })
    }

    /// Runs `program` on a host, where node names resolve, as `airtap exec` does.
    ///
    /// The process that is spawned becomes the program. If there is none of that name, it ends with
    /// the status 127. What still runs on a host with `host = true` is ended with the network.
    pub fn command(&self, host: &str, program: impl AsRef<OsStr>) -> Result<Command, Error> {
        let mut command = self.child_on("exec", host)?;
        command.arg("--").arg(program);
        Ok(command)
    }

    /// A socket of a host, bound to `address`.
    pub fn udp_socket(
        &self,
        host: &str,
        address: impl Into<SocketAddr>,
    ) -> Result<UdpSocket, Error> {
        self.socket(host, Type::DGRAM, address.into(), "bind to", Socket::bind)
    }

    /// A socket of a host that listens on `address`.
    pub fn tcp_listener(
        &self,
        host: &str,
        address: impl Into<SocketAddr>,
    ) -> Result<TcpListener, Error> {
        self.socket(host, Type::STREAM, address.into(), "listen on", |socket, address| {
            socket.set_reuse_address(true)?;
            socket.bind(address)?;
            socket.listen(nix::libc::SOMAXCONN)
        })
    }

    /// A connection from a host to `address`.
    pub fn tcp_stream(
        &self,
        host: &str,
        address: impl Into<SocketAddr>,
    ) -> Result<TcpStream, Error> {
        self.socket(host, Type::STREAM, address.into(), "connect to", Socket::connect)
    }

    /// Changes the running network as `airtap set` does: by all of these `KEY=VALUE`, or by none.
    pub fn set(&self, settings: impl IntoIterator<Item = impl Into<String>>) -> Result<(), Error> {
        let settings: Vec<String> = settings.into_iter().map(Into::into).collect();
        outside_any_runtime(|| self.running.set(&settings)).map_err(|error| match error {
            CallError::Refused(reason) => Error::Scenario(reason),
            CallError::Failed(cause) => failed(cause),
        })
    }

    /// The report so far.
    pub fn report(&self) -> Result<Report, Error> {
        outside_any_runtime(|| self.running.report()).map_err(failed)
    }

    fn child_on(&self, task: &str, host: &str) -> Result<Command, Error> {
        let plan = &self.scenario.plan;
        let hosts = plan.topology.nodes.iter().filter(|(id, _)| plan.has_stack(*id));
        let hosts: Vec<&str> = hosts.map(|(_, node)| node.name.as_str()).collect();
        let name = hosts.iter().find(|name| name.eq_ignore_ascii_case(host)).ok_or_else(|| {
            Error::Scenario(format!("`{host}` is not a real host; {}", suggest(host, &hosts)))
        })?;
        let mut command = child::command();
        command.arg(task).arg(self.running.hosts_path()).arg(name);
        Ok(command)
    }

    fn socket<T: From<Socket>>(
        &self,
        host: &str,
        kind: Type,
        address: SocketAddr,
        verb: &str,
        prepare: fn(&Socket, &socket2::SockAddr) -> io::Result<()>,
    ) -> Result<T, Error> {
        let mut command = self.child_on("socket", host)?;
        command.args(
            [i32::from(Domain::for_address(address)), kind.into()].map(|number| number.to_string()),
        );
        let socket = child::socket_from(command)
            .and_then(|socket| prepare(&socket, &address.into()).map(|()| socket.into()));
        socket.step(format_args!("{verb} {address} from {host}")).map_err(failed)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Network").field("name", &self.running.name).finish_non_exhaustive()
    }
}

fn failed(cause: impl ToString) -> Error {
    Error::Network(cause.to_string())
}

/// A call blocks on a runtime of its own, which tokio forbids within an async test.
fn outside_any_runtime<T: Send>(call: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(call).join())
        .unwrap_or_else(|cause| panic::resume_unwind(cause))
}

impl Daemon {
    fn start(mut command: Command, scenario: &str) -> Result<Self, HostError> {
        const STEP: &str = "start the network";
        let (mut ours, theirs) = UnixStream::pair().step(STEP)?;
        command.stdin(Stdio::piped()).stdout(OwnedFd::from(theirs)).stderr(Stdio::piped());
        let mut daemon = Self { process: command.spawn().step(STEP)?, messages: None };
        // It holds the other end, which must close if the daemon fails.
        drop(command);
        let messages = daemon.process.stderr.take().expect("it is piped");
        let relay = thread::Builder::new().spawn(move || relay(messages));
        daemon.messages = Some(relay.step(STEP)?);
        let is_ready = writeln!(ours, "{scenario}")
            .and_then(|()| BufReader::new(&ours).read_line(&mut String::new()))
            .is_ok_and(|length| length > 0);
        match is_ready {
            true => Ok(daemon),
            false => Err(HostError::new(STEP, daemon.end())),
        }
    }

    fn end(&mut self) -> String {
        let Some(messages) = self.messages.take() else {
            return String::new();
        };
        // Closing its input would do, if no fork of this process held a copy.
        _ = kill(Pid::from_raw(self.process.id() as i32), Signal::SIGTERM);
        _ = self.process.wait();
        messages.join().unwrap_or_default()
    }
}

/// Passes on what the daemon says, and keeps the beginning, where it says why it did not start.
fn relay(messages: impl Read) -> String {
    const MOST_KEPT: usize = 16_384;
    let mut kept = String::new();
    for line in BufReader::new(messages).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        eprintln!("{line}");
        if kept.len() < MOST_KEPT {
            kept = kept + &line + "\n";
        }
    }
    kept.trim_end().to_owned()
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.end();
    }
}
