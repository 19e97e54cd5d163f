//! Two hosts, `left` and `right`, joined by airtap or by a peer. On Wi-Fi, `right` is the AP.

use std::fs;
use std::process::Child;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::peers::{FOLDER, command, run};

pub const RIGHT: &str = "10.99.0.2";
const AIRTAP: &str = env!("CARGO_BIN_EXE_airtap");
const SIDES: [&str; 2] = ["left", "right"];

#[derive(Clone, Copy)]
pub enum Emulator {
    /// The keys of its one network, and the options of `airtap run`.
    Airtap { network: &'static str, options: &'static str },
    /// A whole scenario, in which `right` has the usual address.
    Scenario(fn() -> String),
    /// A program that joins the TAP devices `left` and `right`.
    Peer(&'static str),
}

pub struct Testbed {
    /// Of the airtap instance, or the start of the namespaces' names.
    name: String,
    pid: u32,
    peer: Option<Child>,
    /// Until airtap said that the hosts were ready.
    pub start_time: Duration,
}

fn pair(network: &str) -> String {
    let role = if network.contains("wifi") { "role = 'ap'" } else { "" };
    format!(
        "networks.net = {{ subnet = '10.99.0.0/24', {network} }}
         nodes.left = {{ host = true, join = 'net' }}
         nodes.right = {{ host = true, join.net = {{ {role} }}, position = [1, 0] }}\n"
    )
}

/// Routers on unlimited links, each with `children` below it. `left` is above the first, and
/// `right` below the last.
pub fn routers(count: usize, children: usize) -> String {
    let router = |number: usize| {
        let below =
            (number * children + 1..=(number + 1) * children).filter(|&child| child < count);
        let mut links: Vec<String> = below.chain([number]).map(|to| format!("'to{to}'")).collect();
        links.extend((number + 1 == count).then(|| "'net'".to_owned()));
        format!(
            "networks.to{number}.type = 'link'\nnodes.r{number}.join = [{}]\n",
            links.join(", ")
        )
    };
    format!(
        "networks.net = {{ type = 'link', subnet = '10.99.0.0/24' }}
         nodes.left = {{ host = true, join = 'to0' }}
         nodes.right = {{ host = true, join.net.address = '{RIGHT}' }}\n{}",
        (0..count).map(router).collect::<String>()
    )
}

impl Testbed {
    pub fn start(emulator: Emulator) -> Self {
        let mut testbed = Self {
            name: format!("bench{}", std::process::id()),
            pid: 0,
            peer: None,
            start_time: Duration::ZERO,
        };
        match emulator {
            Emulator::Airtap { network, options } => testbed.start_airtap(&pair(network), options),
            Emulator::Scenario(write) => testbed.start_airtap(&write(), ""),
            Emulator::Peer(line) => testbed.start_peer(line),
        }
        testbed.on("left", &format!("ping -c2 -i0.2 -w10 {RIGHT}"));
        testbed
    }

    fn start_airtap(&mut self, scenario: &str, options: &str) {
        fs::write(format!("{FOLDER}/scenario.toml"), scenario).expect("the folder is ours");
        let start = Instant::now();
        run(AIRTAP, &format!("run scenario.toml --detach --name {} {options}", self.name));
        self.start_time = start.elapsed();
        self.pid = self.report()["realtime"]["pid"].as_u64().expect("the report has it") as u32;
    }

    /// The peer opens both devices in a namespace of its own, from which they are then moved.
    fn start_peer(&mut self, line: &str) {
        let name = self.name.clone();
        run("ip", &format!("netns add {name}peer"));
        for (side, number) in SIDES.iter().zip(1..) {
            run("ip", &format!("netns add {name}{side}"));
            run("ip", &format!("-n {name}peer tuntap add {side} mode tap"));
            run("ip", &format!("-n {name}peer link set {side} address 00:00:00:00:00:0{number}"));
        }
        let peer = self.peer.insert(
            command("ip", &format!("netns exec {name}peer {line}"))
                .spawn()
                .expect("ip is installed"),
        );
        self.pid = peer.id();
        std::thread::sleep(Duration::from_secs(2));
        for (side, number) in SIDES.iter().zip(1..) {
            run("ip", &format!("-n {name}peer link set {side} netns {name}{side}"));
            self.on(side, "sysctl -qw net.ipv6.conf.all.disable_ipv6=1");
            self.on(side, &format!("ip address add 10.99.0.{number}/24 dev {side}"));
            self.on(side, &format!("ip link set {side} up"));
        }
    }

    pub fn on(&self, side: &str, line: &str) -> String {
        match self.peer {
            Some(_) => run("ip", &format!("netns exec {}{side} timeout 60 {line}", self.name)),
            None => run(AIRTAP, &format!("exec --name {} {side} -- timeout 60 {line}", self.name)),
        }
    }

    pub fn report(&self) -> Value {
        let report = run(AIRTAP, &format!("status --json --name {}", self.name));
        serde_json::from_str::<Value>(&report).expect("the report is JSON")
    }

    /// airtap's verdict; a peer gives none.
    pub fn kept_up(&self) -> Option<bool> {
        self.peer.is_none().then(|| self.report()["realtime"]["verdict"] == "ok")
    }

    /// Of all the emulator's threads.
    pub fn cpu_time(&self) -> Duration {
        let clock =
            nix::time::ClockId::pid_cpu_clock_id(nix::unistd::Pid::from_raw(self.pid as i32));
        clock.and_then(|clock| clock.now()).expect("the emulator runs").into()
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        match &mut self.peer {
            Some(peer) => {
                _ = peer.kill().and_then(|()| peer.wait());
                for side in ["peer", "left", "right"] {
                    _ = command("ip", &format!("netns delete {}{side}", self.name)).status();
                }
            }
            None => _ = command(AIRTAP, &format!("stop --name {}", self.name)).output(),
        }
    }
}
