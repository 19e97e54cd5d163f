//! `uplink`: passt, which turns frames into ordinary sockets of the machine, and so needs no rights.
//! For TCP, [`relay`] does so in its place.

mod relay;

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, Shutdown};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc;
use socket2::{Domain, Socket, Type};

use super::socket::prepare_stream;
use crate::engine::InterfaceId;
use crate::host::adapter::{Endpoint, Line, Transport};
use crate::host::privileges::Needs;
use crate::host::{HostError, Step};
use crate::node::{Proxy, Topology};
use crate::wire::arp::Arp;
use crate::wire::{Format, MacAddr, ethernet};
#[cfg(any(test, fuzzing))]
pub(crate) use relay::read_as_relay;

const LONGEST_START: Duration = Duration::from_secs(20);
const LONGEST_EXIT: Duration = Duration::from_secs(1);

/// passt ends when its socket closes, so it does not outlive a daemon that is killed either.
pub(in crate::host) struct Uplink {
    passt: Child,
    socket: Socket,
}

impl Uplink {
    /// Returns once passt answers, and the adapter of `line` has its socket.
    pub fn start(topology: &Topology, uplink: InterfaceId, line: &Line) -> Result<Self, HostError> {
        const STEP: &str = "start passt, which the uplink needs";
        let neighbour = topology.neighbours(uplink).next().expect("the scenario was checked");
        let [(own, own_mac), (served, served_mac)] = [uplink, neighbour].map(|interface| {
            let plan = &topology.interfaces[interface];
            (plan.addresses.expect("neither is a bridge's further port").v4, plan.mac)
        });
        let mut command = Command::new("passt");
        // Told all that it would copy from an interface, it starts on a machine that is offline too.
        command
            .args([
                "--foreground",
                "--stderr",
                "--quiet",
                "--no-tcp",
                "--ipv4-only",
                "--interface=lo",
            ])
            .args([
                format!("--address={}", served.addr()),
                format!("--netmask={}", served.netmask()),
                format!("--gateway={}", own.addr()),
                format!("--dns-forward={}", own.addr()),
                format!("--mac-addr={own_mac}"),
                format!("--mtu={}", topology.network_of(uplink).mtu),
            ]);
        let mut started = Self::spawn(command).map_err(|error| match error.kind() {
            ErrorKind::NotFound => HostError::new(STEP, "it is not installed")
                .with_remedy("On Debian and Ubuntu:\n  sudo apt install passt"),
            _ => HostError::new(STEP, error),
        })?;
        let messages = last_lines(started.passt.stderr.take().expect("it is piped")).step(STEP)?;
        let question = Arp {
            is_request: true,
            sender_mac: served_mac,
            sender: served.addr(),
            target_mac: MacAddr::zero(),
            target: own.addr(),
        };
        if let Err(error) = started.wait_for_answer(question) {
            drop(started);
            let said = messages.join().unwrap_or_default();
            return Err(HostError::new(
                STEP,
                if said.is_empty() { error.to_string() } else { said },
            ));
        }
        let mtu = topology.network_of(uplink).mtu;
        let machine = relay::Machine { address: own.addr(), name_server: first_name_server() };
        started
            .relay_to(line, move |sockets| relay::run(Proxy::new(mtu, own_mac), machine, sockets))
            .step(STEP)
            .map(|()| started)
    }

    /// The thread ends with passt, and the adapter then logs that its socket has closed.
    fn relay_to(
        &self,
        line: &Line,
        relay: impl FnOnce([Socket; 2]) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let (ours, adapters) = Socket::pair(Domain::UNIX, Type::STREAM, None)?;
        let sockets = [ours, self.socket.try_clone()?];
        thread::Builder::new().name("uplink".to_owned()).spawn(|| {
            Needs::default().shed_the_rest();
            relay(sockets)
        })?;
        line.connect(Endpoint::new(
            prepare_stream(adapters)?,
            Transport::Stream,
            Format::default(),
        ));
        Ok(())
    }

    fn spawn(mut command: Command) -> io::Result<Self> {
        let (socket, theirs) = Socket::pair(Domain::UNIX, Type::STREAM, None)?;
        // passt drops what does not fit. It gets as much as `net.core.wmem_max` allows.
        theirs.set_send_buffer_size(4 << 20)?;
        let number = theirs.as_raw_fd();
        // SAFETY: F_SETFD takes its argument by value, and `theirs` is open until after the spawn.
        let inherit =
            move || Ok(Errno::result(unsafe { libc::fcntl(number, libc::F_SETFD, 0) }).map(drop)?);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(inherit) };
        // A group of its own spares it the Ctrl-C that is meant for a command.
        command.arg(format!("--fd={number}")).process_group(0);
        let passt =
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        Ok(Self { passt, socket })
    }

    /// The answer stays in the socket, and so reaches the node in whose name this asks.
    fn wait_for_answer(&self, question: Arp) -> io::Result<()> {
        let mut frame = question.to_frame();
        ethernet::set_addresses(&mut frame, question.sender_mac, MacAddr::broadcast());
        (&self.socket).write_all(&[&(frame.len() as u32).to_be_bytes()[..], &frame].concat())?;
        self.socket.set_read_timeout(Some(LONGEST_START))?;
        match self.socket.peek(&mut [MaybeUninit::uninit()])? {
            0 => Err(io::Error::other("it ended without a word")),
            _ => Ok(()),
        }
    }
}

fn first_name_server() -> Option<Ipv4Addr> {
    let resolver = std::fs::read_to_string("/etc/resolv.conf").ok()?;
    resolver
        .lines()
        .find_map(|line| line.strip_prefix("nameserver")?.split_whitespace().next()?.parse().ok())
}

/// Reads all that passt says, so that it never waits, and keeps the end.
fn last_lines(messages: impl Read + Send + 'static) -> io::Result<JoinHandle<String>> {
    const KEPT: usize = 3;
    thread::Builder::new().name("passt".to_owned()).spawn(|| {
        Needs::default().shed_the_rest();
        let mut kept = VecDeque::new();
        let lines = BufReader::new(messages).split(b'\n').map_while(Result::ok);
        let lines = lines.map(|line| String::from_utf8_lossy(&line).into_owned());
        for line in lines.filter(|line| !line.is_empty() && !line.ends_with("to syslog")) {
            if kept.len() == KEPT {
                kept.pop_front();
            }
            kept.push_back(line);
        }
        Vec::from(kept).join("\n")
    })
}

impl Drop for Uplink {
    fn drop(&mut self) {
        _ = self.socket.shutdown(Shutdown::Both);
        // Started by root, it has become another user, whom a daemon without rights cannot signal.
        _ = self.passt.kill();
        let start = Instant::now();
        while matches!(self.passt.try_wait(), Ok(None)) && start.elapsed() < LONGEST_EXIT {
            thread::sleep(Duration::from_millis(2));
        }
    }
}
