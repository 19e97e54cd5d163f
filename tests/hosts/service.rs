//! The daemon as systemd runs it. The tests play the service manager.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::unistd::Pid;
use serde_json::Value;

use crate::sandbox::{Network, Sandbox, User, parse_report, wait_until};

const SERVICE: &str = include_str!("../../systemd/airtap@.service");
const SOCKET: &str = include_str!("../../systemd/airtap@.socket");

fn unit_value(key: &str) -> &'static str {
    SERVICE.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).unwrap()
}

/// A line of each thread's status, by the thread's name.
fn of_threads(pid: Pid, field: &str) -> Vec<(String, String)> {
    let of_thread = |thread: fs::DirEntry| {
        let status = fs::read_to_string(thread.path().join("status")).ok()?;
        let value = |field| status.lines().find_map(|line| line.strip_prefix(field));
        Some((value("Name:")?.trim().to_owned(), value(field)?.trim().to_owned()))
    };
    fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten().filter_map(of_thread).collect()
}

#[test]
#[ignore = "needs root and systemd"]
fn systemd_accepts_the_units() {
    let sandbox = Sandbox::new(User::Root);
    let program = sandbox.path("airtap");
    sandbox
        .write("airtap@.service", &SERVICE.replace("/usr/bin/airtap", program.to_str().unwrap()));
    sandbox.write("airtap@.socket", SOCKET);
    let ran = sandbox.sh("systemd-analyze verify ./airtap@lab.service ./airtap@lab.socket");
    // It only warns of a key that it does not know.
    assert!(ran.status == 0 && !ran.stderr.contains("airtap"), "{}", ran.stderr);
}

#[test]
#[ignore = "needs root, ping and systemd"]
fn the_units_commands_carry_traffic_with_its_capabilities_and_notify() {
    let sandbox = Sandbox::new(User::Root);
    let manager = UnixDatagram::bind(sandbox.path("notify")).unwrap();
    manager.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let await_state = |state: &str| {
        let mut message = [0; 256];
        while manager.recv(&mut message).is_ok_and(|_| !message.starts_with(state.as_bytes())) {}
        assert!(message.starts_with(state.as_bytes()), "no {state}");
    };
    let confined = |key| {
        let set = unit_value("CapabilityBoundingSet").to_lowercase().replace("cap_", ",+");
        let command = unit_value(key).replace("/usr/bin/", "").replace("%i", "wifi");
        let command = command.replace("/etc/airtap", "examples").replace("/var/lib/airtap", ".");
        format!("setpriv --no-new-privs --bounding-set -all{} {command}", set.replace(' ', ""))
    };
    let script = format!(
        "AIRTAP_OPTIONS='--log-format json'
        exec systemd-socket-activate -l $PWD/api -E AIRTAP_RUNTIME_DIR -E NOTIFY_SOCKET=$PWD/notify \
            -E WATCHDOG_USEC=300000 sh -c \"WATCHDOG_PID=\\$\\$ exec {} 2>log\"",
        confined("ExecStart")
    );
    let mut daemon = sandbox.command(&script).stderr(Stdio::null()).spawn().unwrap();
    let mut report = String::new();
    wait_until("the socket has started the daemon", || {
        report = sandbox.sh("airtap status --json --socket api").stdout;
        !report.is_empty()
    });
    let pid = Pid::from_raw(parse_report(&report)["realtime"]["pid"].as_i64().unwrap() as i32);
    let network = Network { sandbox, pid };
    for state in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
        await_state(state);
    }
    // Or the queue of the test's socket would fill up.
    let resident = std::thread::scope(|scope| {
        scope.spawn(|| ["RELOADING=1", "READY=1", "STOPPING=1"].map(await_state));
        network.on("laptop", "ping -c1 server").success();
        let permitted = of_threads(pid, "CapPrm:");
        assert!(permitted.len() >= 4, "{permitted:?}");
        assert!(permitted.iter().all(|(_, set)| set == "0000000000000000"), "{permitted:?}");
        network.sandbox.sh(&confined("ExecReload")).success();
        network.signal(Signal::SIGHUP);
        let log = || fs::read_to_string(network.sandbox.path("log")).unwrap();
        wait_until("it has reloaded twice", || log().matches("reloaded").count() == 2);
        let resident = network.resident("server");
        network.signal(Signal::SIGTERM);
        resident
    });
    assert!(daemon.wait().unwrap().success());
    assert!(fs::read_link(format!("/proc/{resident}/ns/net")).is_err());
    assert!(network.sandbox.report_in("wifi.json")["frames"]["delivered"].as_u64() > Some(0));
    assert_eq!(network.sandbox.sh("ls run").success(), "");
    let log = network.sandbox.sh("cat log").success();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["message"] == "association" && line["node"] == "laptop"));
}

#[test]
#[ignore = "needs root"]
fn the_data_plane_alone_gets_the_cpu_and_the_priority() {
    let allowed = nix::sched::sched_getaffinity(Pid::this()).unwrap();
    let cpu = (0..1024).rfind(|&cpu| allowed.is_set(cpu) == Ok(true)).unwrap();
    let sandbox = Sandbox::new(User::Root);
    let refused = sandbox.sh("airtap run examples/link.toml --cpu 100000");
    assert!(refused.status == 1 && refused.stderr.contains("CPU 100000"), "{}", refused.stderr);
    let unprivileged = "prlimit --rtprio=0 setpriv --bounding-set -sys_nice";
    let refused = sandbox.sh(&format!("{unprivileged} airtap run examples/link.toml --priority 5"));
    assert!(refused.status == 1 && refused.stderr.contains("ulimit -r"), "{}", refused.stderr);

    // In a container, not even root may have a real-time budget.
    let has_budget = sandbox.sh("chrt --fifo 5 true").status == 0;
    println!("real-time priority is allowed here: {has_budget}");
    let priority = if has_budget { "--priority 5" } else { "" };
    let network = sandbox.start(&format!("examples/link.toml --cpu {cpu} {priority}"));
    let cpus = of_threads(network.pid, "Cpus_allowed_list:");
    assert!(cpus.contains(&("data-plane".to_owned(), cpu.to_string())), "{cpus:?}");
    let policies = network.sandbox.sh(&format!("chrt --all-tasks --pid {}", network.pid)).success();
    assert_eq!(policies.matches("SCHED_FIFO").count(), usize::from(has_budget));
}
