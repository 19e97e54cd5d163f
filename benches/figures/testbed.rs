//! Two hosts, `left` and `right`, joined by airtap or by a peer. On Wi-Fi, `right` is the AP.

use std::fs;
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use airtap::Report;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use nix::time::ClockId;
use nix::unistd::Pid;

use crate::programs::{command, parse_report, printed_by, run, save, shell, timed, wait_for};
use crate::turns::{Rounds, Turn, take_turns};

pub const CORE: &str = "% of a core";
pub const MBPS: &str = "Mbit/s";
const SIDES: [&str; 2] = ["left", "right"];

pub enum Emulator {
    /// A scenario that has the two hosts, and options of `airtap run`.
    Airtap(String, &'static str),
    /// A scenario for the namespaces `left` and `right`. The scripts run for each, before and after
    /// airtap starts, with its name in `$side` and the last byte of its address in `$number`.
    Attached { scenario: String, before: &'static str, after: String },
    /// A program that joins the TAP devices `left` and `right`.
    Peer(&'static str),
    /// With this delay each way. It makes its own namespaces.
    Rattan(Option<&'static str>),
}

/// The two hosts on a network with these keys.
pub fn pair(network: &str) -> String {
    let role = if network.contains("wifi") { "role = 'ap'" } else { "" };
    format!(
        "networks.net = {{ {network} }}
         nodes.left = {{ host = true, join = 'net' }}
         nodes.right = {{ host = true, join.net = {{ {role} }}, position = [1, 0] }}\n"
    )
}

pub fn airtap(network: &str, options: &'static str) -> Emulator {
    Emulator::Airtap(pair(network), options)
}

/// Each turn has a testbed of its own.
pub fn compare<const N: usize>(
    rounds: usize,
    contestants: [(&str, Emulator); N],
    measure: impl Fn(&Testbed) -> Turn,
) -> [Rounds; N] {
    take_turns(rounds, contestants, |emulator, _| Testbed::start(emulator).turn(&measure))
}

/// How to get into a host.
enum Hosts {
    Airtaps,
    Namespaces,
    /// Those in which these processes are.
    Rattans([Pid; 2]),
}

pub struct Testbed {
    hosts: Hosts,
    /// The emulator's, while it runs.
    pid: Option<Pid>,
    peer: Option<Child>,
    /// That host's name or address.
    pub right: String,
    /// Until airtap said that the hosts were ready.
    pub ready_s: f64,
}

/// Of a run of airtap.
pub struct Ending {
    pub report: Report,
    pub peak_mb: f64,
}

fn on_both(script: &str) {
    let script =
        format!("number=0; for side in left right; do number=$((number + 1))\n{script}\ndone");
    printed_by(&mut shell(&script));
}

impl Testbed {
    pub fn start(emulator: &Emulator) -> Self {
        assert!(nix::unistd::geteuid().is_root(), "real hosts need root");
        let right = "10.99.0.2".to_owned();
        let mut testbed =
            Self { hosts: Hosts::Namespaces, pid: None, peer: None, right, ready_s: 0.0 };
        match emulator {
            Emulator::Airtap(scenario, options) => {
                (testbed.hosts, testbed.right) = (Hosts::Airtaps, "right".to_owned());
                testbed.start_airtap(scenario, options);
            }
            Emulator::Attached { scenario, before, after } => {
                on_both(&format!("ip netns add $side\n{before}"));
                testbed.start_airtap(scenario, "");
                on_both(after);
            }
            Emulator::Peer(line) => testbed.start_peer(line),
            Emulator::Rattan(delay) => testbed.start_rattan(*delay),
        }
        testbed.on("left", &format!("ping -4 -c2 -i0.05 -w10 {}", testbed.right));
        testbed
    }

    fn start_airtap(&mut self, scenario: &str, options: &str) {
        save("bench.toml", scenario);
        let line =
            format!("airtap run bench.toml --detach --name bench --report report.json {options}");
        self.ready_s = timed(|| run(&line)).1;
        // The report has it too, but making a large one would hold up the run.
        let socket = UnixStream::connect("/run/airtap/bench.airtap/control").expect("it listens");
        let daemon = getsockopt(&socket, PeerCredentials).expect("it is a Unix socket");
        self.pid = Some(Pid::from_raw(daemon.pid()));
    }

    fn spawn(&mut self, line: &str) -> Pid {
        let peer = command(line).env("RUST_LOG", "off").stdin(Stdio::null()).spawn();
        let peer = self.peer.insert(peer.expect("the peer has been built"));
        *self.pid.insert(Pid::from_raw(peer.id() as i32))
    }

    /// The devices can be moved to the hosts only once the peer has opened them.
    fn start_peer(&mut self, line: &str) {
        on_both(
            "ip netns add $side; ip tuntap add $side mode tap
                 ip link set $side address 00:00:00:00:00:0$number",
        );
        let pid = self.spawn(line);
        wait_for("the peer to open its devices", || {
            let descriptors = fs::read_dir(format!("/proc/{pid}/fdinfo")).ok()?.flatten();
            let all: String = descriptors.flat_map(|own| fs::read_to_string(own.path())).collect();
            SIDES.iter().all(|side| all.contains(&format!("iff:\t{side}"))).then_some(())
        });
        on_both("ip link set $side netns $side
                 ip netns exec $side sysctl -qw net.ipv6.conf.all.disable_ipv6=1
                 ip -n $side address add 10.99.0.$number/24 dev $side; ip -n $side link set $side up");
    }

    fn start_rattan(&mut self, delay: Option<&str>) {
        let cell = delay.map_or("type = 'Shadow'".to_owned(), |time| {
            format!("type = 'Delay', delay = '{time}'")
        });
        let [left, right] = SIDES
            .map(|side| format!("['sh', '-c', 'echo $$ $RATTAN_BASE >{side}; exec sleep 120']"));
        let config = format!(
            "env.mode = 'Isolated'
             cells = {{ up = {{ {cell} }}, down = {{ {cell} }} }}
             links = {{ left = 'up', up = 'right', right = 'down', down = 'left' }}
             commands = {{ left = {left}, right = {right} }}"
        );
        save("rattan.toml", &config);
        SIDES.iter().for_each(|side| save(side, ""));
        self.spawn("rattan run --config rattan.toml");
        let [left, right] = SIDES.map(|side| {
            wait_for("Rattan's commands", || {
                let line = fs::read_to_string(side).ok()?;
                let (pid, other_side) = line.strip_suffix('\n')?.split_once(' ')?;
                Some((Pid::from_raw(pid.parse().ok()?), other_side.to_owned()))
            })
        });
        (self.hosts, self.right) = (Hosts::Rattans([left.0, right.0]), left.1);
    }

    /// What a script prints on a host.
    pub fn on(&self, host: &str, script: &str) -> String {
        let entry = match self.hosts {
            Hosts::Airtaps => format!("airtap exec {host} --"),
            Hosts::Namespaces => format!("ip netns exec {host}"),
            Hosts::Rattans(pids) => {
                format!("nsenter --net --target {}", pids[usize::from(host == "right")])
            }
        };
        printed_by(command(&format!("{entry} timeout 60 sh -ec")).arg(script))
    }

    /// Starts iperf3's server, and returns its client, which gives the Mbit/s that arrive.
    pub fn iperf3(&self, options: &str) -> impl FnOnce() -> f64 + Send {
        self.on("right", "iperf3 --server --daemon --one-off
                          until ss --listening --tcp --numeric | grep -q :5201; do sleep 0.01; done");
        let client = format!("iperf3 -4 --client {} --json {options}", self.right);
        move || {
            let json = self.on("left", &client);
            let result: serde_json::Value = serde_json::from_str(&json).expect("it prints JSON");
            let bps = result["end"]["sum_received"]["bits_per_second"].as_f64();
            bps.unwrap_or_else(|| panic!("iperf3: {}", result["error"])) / 1e6
        }
    }

    /// One Cubic flow for `seconds`, after `omitted` that do not count.
    pub fn cubic(&self, omitted: u32, seconds: u32) -> Turn {
        let options = format!("--congestion cubic --omit {omitted} --time {seconds}");
        Turn::of(MBPS, self.iperf3(&options)())
    }

    pub fn tcp(&self) -> Turn {
        self.cubic(1, 2)
    }

    /// With the share of a core that all the emulator's threads took meanwhile, in per cent.
    pub fn loaded<T>(&self, work: impl FnOnce() -> T) -> (T, f64) {
        let clock = ClockId::pid_cpu_clock_id(self.pid.expect("it has been started"));
        let used = || Duration::from(clock.and_then(ClockId::now).expect("the emulator runs"));
        let (before, (result, seconds)) = (used(), timed(work));
        (result, 100.0 * (used() - before).as_secs_f64() / seconds)
    }

    /// Adds the emulator's load and airtap's verdict.
    pub fn turn(self, measure: impl FnOnce(&Self) -> Turn) -> Turn {
        let (turn, load) = self.loaded(|| measure(&self));
        let turn = turn.and(CORE, load);
        if self.peer.is_some() { turn } else { turn.judged_by(&self.stop().report) }
    }

    /// The peak of memory is watched to the end, since the report counts too.
    pub fn stop(mut self) -> Ending {
        let status = format!("/proc/{}/status", self.pid.take().expect("it has been started"));
        let peak_mb = || {
            let status = fs::read_to_string(&status).ok()?;
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
            Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0 / 1e6)
        };
        let mut peak = peak_mb().expect("airtap runs");
        std::thread::scope(|scope| {
            let stopping = scope.spawn(|| run("airtap stop"));
            while !stopping.is_finished() {
                peak = peak_mb().unwrap_or(peak);
                std::thread::sleep(Duration::from_millis(5));
            }
        });
        let json = fs::read_to_string("report.json").expect("the run has written it");
        Ending { report: parse_report(&json), peak_mb: peak }
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        match (&mut self.peer, self.pid) {
            (Some(peer), Some(pid)) => {
                // Rattan then ends its commands, and removes its namespaces.
                let is_rattan = matches!(self.hosts, Hosts::Rattans(_));
                _ = kill(pid, if is_rattan { Signal::SIGINT } else { Signal::SIGKILL });
                _ = peer.wait();
            }
            (None, Some(_)) => _ = command("airtap stop").output(),
            (_, None) => {}
        }
        if matches!(self.hosts, Hosts::Namespaces) {
            on_both("ip link delete $side || true; ip netns delete $side || true");
        }
    }
}
