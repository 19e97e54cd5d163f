//! The wall clock: never early, and honest when late.

use std::collections::BTreeSet;
use std::net::UdpSocket;
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::socket::{setsockopt, sockopt::UdpGsoSegment};

use crate::sandbox::{Network, Sandbox, User, wait_until};

fn least_round_trip_ms(ping: &str) -> f64 {
    ping.split("mdev = ").nth(1).unwrap().split('/').next().unwrap().parse().unwrap()
}

fn memory_kb(network: &Network) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", network.pid)).unwrap();
    status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs root and ping"]
fn nothing_is_delivered_early_under_any_timing() {
    for timing in ["auto", "sleep", "spin"] {
        let line = format!(
            "airtap run examples/link.toml --timing {timing} --on left -- ping -c20 -i0.01 right"
        );
        assert!(least_round_trip_ms(&Sandbox::new(User::Root).sh(&line).success()) >= 20.0);
    }
}

#[test]
#[ignore = "needs root and ping"]
fn an_event_takes_effect_in_real_time() {
    let event = "events=[{ at = \"300ms\", set = { networks.wire.delay = \"60ms\" } }]";
    let network = Sandbox::new(User::Root).start(&format!("examples/link.toml --set '{event}'"));
    wait_until("the event is past", || network.report()["elapsed_s"].as_f64() > Some(0.3));
    assert!(least_round_trip_ms(&network.on("left", "ping -c2 -i0.2 right").success()) >= 120.0);
}

#[test]
#[ignore = "needs root and ping"]
fn after_a_stall_it_recovers_and_reports_the_slip_and_the_kernels_drops() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let network = Sandbox::new(user).start("examples/wifi.toml --strict");
        network.on("laptop", "ping -c1 server").success();
        let socket = network.inside("server", || UdpSocket::bind("0.0.0.0:0").unwrap());
        network.signal(Signal::SIGSTOP);
        // Longer than ten beacons, and more frames than the kernel keeps.
        std::thread::sleep(Duration::from_millis(1500));
        (0..60_000).for_each(|_| _ = socket.send_to(&[0; 1400], "10.2.0.1:9").unwrap());
        network.signal(Signal::SIGCONT);

        network.on("laptop", "ping -c1 -w20 server").success();
        let report = network.report();
        assert_eq!(report["realtime"]["verdict"], "overloaded");
        assert!(report["realtime"]["slipped_ms"].as_f64().unwrap() > 1400.0);
        assert_eq!(report["drops"]["not_associated"], 0);
        assert!(
            report["drops"]["kernel_queue"].as_u64().unwrap() > 0
                && report["frames"]["in"].as_u64().unwrap() >= 60_000
        );
        let stop = network.sandbox.sh("airtap stop");
        assert!(
            stop.status == 3 && stop.stderr.contains("simulated time slipped by"),
            "{}",
            stop.stderr
        );
    }
}

#[test]
#[ignore = "needs root and ping"]
fn a_scenario_that_is_too_heavy_sheds_input_slips_still_answers_and_recovers() {
    // Only a slip or a loss is then an overload, and no lateness that other programs cause.
    let sandbox = Sandbox::new(User::Root);
    sandbox.write(
        "test.toml",
        "networks = { wire.type = 'link', busy.type = 'link' }
         nodes.end = { host = true, count = 2, join = 'wire' }
         nodes.noise = { count = 2, join = 'busy' }
         traffic = [{ type = 'udp', from = 'noise1', to = 'noise2', rate = '6Gbps', size = 8 }]",
    );
    let network = sandbox.start("test.toml --max-lateness 1s");
    wait_until("input is shed and time slips", || {
        network.on("end1", "ping -c10 -i0.01 -W0.1 end2");
        network.dropped("shed") > 0 && network.report()["realtime"]["slips"].as_u64() > Some(0)
    });
    let kept_up_s = || network.report()["realtime"]["kept_up_s"].as_f64().unwrap();
    assert!(kept_up_s() < 1.0);
    assert!(memory_kb(&network) < 20_000);

    network.sandbox.sh("airtap set traffic.1.up=false").success();
    wait_until("a ping is answered", || network.on("end1", "ping -c1 -W1 end2").status == 0);
    wait_until("it says that it has recovered", || {
        std::thread::sleep(Duration::from_millis(250));
        network.sandbox.sh("airtap status").success().contains("It has recovered")
    });
    assert_eq!(network.report()["realtime"]["verdict"], "overloaded");
    network.sandbox.sh("airtap stop").success();
}

#[test]
#[ignore = "needs root and ping"]
fn more_frames_than_it_can_carry_are_dropped_in_bounded_memory_and_it_recovers() {
    // Each datagram becomes 64 wire packets, which cost the sender far less than airtap.
    const SEGMENT: usize = 16;
    let network = Sandbox::new(User::Root).start_scenario(
        "networks.wire = { type = 'link', delay = '1ms' }
         nodes.end = { host = true, count = 2, join = 'wire' }",
    );
    network.on("end1", "ping -c1 end2").success();
    let socket = network.inside("end1", || UdpSocket::bind("0.0.0.0:0").unwrap());
    setsockopt(&socket, UdpGsoSegment, &(SEGMENT as i32)).unwrap();
    wait_until("input is lost", || {
        (0..10_000).for_each(|_| _ = socket.send_to(&[0; 64 * SEGMENT], "10.1.0.2:9").unwrap());
        network.dropped("kernel_queue") + network.dropped("shed") > 0
    });
    assert_eq!(network.report()["realtime"]["verdict"], "overloaded");
    wait_until("a ping is answered", || network.on("end1", "ping -c1 -W1 end2").status == 0);
    // Even if all that the kernel held were on the wire at once.
    assert!(memory_kb(&network) < 150_000);
}

#[test]
#[ignore = "needs root"]
fn a_report_that_is_gathered_in_slices_is_whole() {
    let network = Sandbox::new(User::Root).start_scenario(
        "networks.lan.type = 'switch'
         nodes = { server.join = 'lan', client = { count = 100, join = 'lan' } }
         traffic = [{ type = 'ping', from = 'client', to = 'server', count = 1, interval = '10ms' }]",
    );
    wait_until("the pings are over", || network.report()["elapsed_s"].as_f64() > Some(0.1));
    let report = network.report();
    let senders = |list: &str, key: &str| -> BTreeSet<String> {
        report[list].as_array().unwrap().iter().map(|entry| entry[key].to_string()).collect()
    };
    let distinct = [("flows", "from"), ("interfaces", "node"), ("ip_flows", "from")]
        .map(|(list, key)| (report[list].as_array().unwrap().len(), senders(list, key).len()));
    assert_eq!(distinct, [(100, 100), (101, 101), (200, 101)]);
}

#[test]
#[ignore = "needs root and ping"]
fn strict_fails_a_run_that_was_too_late() {
    let sandbox = Sandbox::new(User::Root);
    let pinged = "examples/link.toml --set nodes.left.host=false --set 'traffic=[{type=\"ping\",from=\"left\",to=\"right\"}]'";
    let status = |options: &str| {
        sandbox.sh(&format!("airtap run {pinged} --max-lateness 1ns {options}")).status
    };
    assert_eq!(status("--duration 200ms"), 0);
    assert_eq!(status("--duration 200ms --strict"), 3);
    assert_eq!(status("--strict --on right -- ping -c1 left"), 125);
    assert_eq!(status("--strict --on right -- sh -c 'ping -c1 left; exit 9'"), 9);
}
