//! Starting, finding and ending networks, and what is left afterwards.

use std::fs;
use std::time::Instant;

use nix::sys::signal::Signal;

use crate::sandbox::{Network, Sandbox, User, wait_until};

/// Whether the process runs; a zombie has no namespace.
fn is_alive(pid: impl std::fmt::Display) -> bool {
    fs::read_link(format!("/proc/{pid}/ns/net")).is_ok()
}

/// The daemon, the processes that it started, and one left running on each host. Nothing else
/// holds its namespaces and devices.
fn holders(network: &Network) -> Vec<String> {
    let helpers = fs::read_dir("/proc").unwrap().flatten().filter(|entry| {
        let status = fs::read_to_string(entry.path().join("status")).unwrap_or_default();
        status.contains(&format!("\nPPid:\t{}\n", network.pid))
    });
    let stubborn = network
        .on("server", "trap '' TERM; sleep 120 >/dev/null 2>&1 & echo $!")
        .success()
        .trim()
        .to_owned();
    let helpers = helpers.map(|entry| entry.file_name().into_string().unwrap());
    helpers.chain([network.pid.to_string(), network.resident("laptop"), stubborn]).collect()
}

#[test]
#[ignore = "needs root and ping"]
fn after_sigkill_nothing_remains_and_the_scenario_starts_again() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let machine =
            || ["/proc/self/mounts", "/etc/hosts"].map(|path| fs::read_to_string(path).unwrap());
        let (before, devices_before) = (machine(), fs::read_dir("/sys/class/net").unwrap().count());
        let network = Sandbox::new(user).start("examples/wifi.toml");
        let holders = holders(&network);
        assert!(holders.len() == 4 && holders.iter().all(is_alive), "{holders:?}");
        network.signal(Signal::SIGKILL);
        network
            .sandbox
            .sh("airtap run examples/wifi.toml --on laptop -- ping -c1 server")
            .success();
        wait_until("all holders are gone", || !holders.iter().any(is_alive));
        assert_eq!(
            (machine(), fs::read_dir("/sys/class/net").unwrap().count()),
            (before, devices_before)
        );
    }
}

#[test]
#[ignore = "needs root"]
fn stop_returns_when_all_is_gone_and_the_report_is_written() {
    let network = Sandbox::new(User::Root).start("examples/wifi.toml --report end.json");
    let holders = holders(&network);
    assert!(network.sandbox.sh("airtap status").success().contains("10.1.0.2/24"));
    let stop = network.sandbox.sh("airtap stop");
    assert!(!holders.iter().any(is_alive));
    assert!(stop.status == 0 && stop.stderr.contains("Real time: "), "{}", stop.stderr);
    assert_eq!(network.sandbox.report_in("end.json")["realtime"]["pid"], network.pid.as_raw());
    assert_eq!(network.sandbox.sh("ls run").success(), "wifi.log\n");
}

#[test]
#[ignore = "needs root"]
fn a_signal_or_the_duration_ends_a_run_with_its_report() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let network = Sandbox::new(User::Root).start("examples/wifi.toml --report end.json");
        network.signal(signal);
        wait_until("it has ended", || !is_alive(network.pid));
        assert!(network.sandbox.report_in("end.json")["realtime"]["verdict"].is_string());
    }
    let json = Sandbox::new(User::Root)
        .sh("airtap run examples/crowded.toml --duration 1500ms --report -")
        .success();
    let report = crate::sandbox::parse_report(&json);
    assert!(
        report["elapsed_s"] == 1.5 && report["flows"][4]["received_packets"].as_u64() > Some(0)
    );
}

#[test]
#[ignore = "needs root and ping"]
fn a_commands_status_and_streams_are_its_own() {
    let sandbox = Sandbox::new(User::NobodyWithoutTun);
    let on_left = |command: &str| {
        sandbox.sh(&format!(
            "echo in | airtap run examples/link.toml --set duration=1ms --on left -- {command}"
        ))
    };
    assert_eq!(on_left("sh -c 'sleep 0.2; cat'").success(), "in\n");
    assert_eq!(on_left("printf %s '$HOME; *'").success(), "$HOME; *");
    assert_eq!(on_left("airtap exec right -- hostname").success(), "right\n");
    for (command, status) in [
        ("sh -c 'exit 42'", 42),
        ("sh -c 'kill -USR1 $$'", 138),
        ("no-such-program", 127),
        ("./examples", 126),
        ("sh -c 'trap \"exit 7\" TERM; kill $PPID; sleep 60 >/dev/null 2>&1 & wait'", 7),
    ] {
        assert_eq!(on_left(command).status, status, "{command}");
    }
    assert_eq!(
        sandbox.sh("airtap run examples/link.toml --duration 500ms --on left -- sleep 60").status,
        143
    );
}

#[test]
#[ignore = "needs root and ping"]
fn instances_are_told_apart_by_name() {
    let network = Sandbox::new(User::Root).start("examples/link.toml");
    let sandbox = &network.sandbox;
    let again = sandbox.sh("airtap run examples/link.toml --detach");
    assert!(again.status == 1 && again.stderr.contains("--name"), "{}", again.stderr);
    let both = sandbox.sh(
        "airtap run examples/link.toml --name second --on right -- sh -c '
            airtap exec --name link left -- ping -c1 right; ping -c1 left; env -u AIRTAP_NAME airtap status'",
    );
    assert!(both.status == 2 && both.stderr.contains("link, second"), "{}", both.stderr);
    assert_eq!(both.stdout.matches("1 received").count(), 2);
}

#[test]
#[ignore = "needs root"]
fn without_root_or_user_namespaces_it_says_what_is_missing() {
    // The limit is that of a user namespace made here, not the machine's.
    let restricted =
        "unshare --user --map-root-user sh -ec 'echo 0 >/proc/sys/user/max_user_namespaces
        exec setpriv --bounding-set -all --inh-caps -all airtap \"$@\"' sh";
    let sandbox = Sandbox::new(User::Root);
    for command in ["demo", "doctor", "run examples/wifi.toml --detach"] {
        let start = Instant::now();
        let ran = sandbox.sh(&format!("{restricted} {command}"));
        println!("`{command}` gave up after {:?}", start.elapsed());
        let said = ran.stdout + &ran.stderr;
        assert!(
            ran.status == 1
                && said.contains("cannot make a user namespace")
                && said.contains("sudo sysctl"),
            "{said}"
        );
    }
}
