//! The wall clock: never early, and honest when late.

use std::net::UdpSocket;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::sandbox::{Sandbox, User, wait_until};

fn least_round_trip_ms(ping: &str) -> f64 {
    ping.split("mdev = ").nth(1).unwrap().split('/').next().unwrap().parse().unwrap()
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
fn a_scenario_that_is_too_heavy_sheds_input_slips_and_still_answers() {
    let network = Sandbox::new(User::Root).start_scenario(
        "networks = { wire.type = 'link', busy.type = 'link' }
         nodes.end = { host = true, count = 2, join = 'wire' }
         nodes.noise = { count = 2, join = 'busy' }
         traffic = [{ type = 'udp', from = 'noise1', to = 'noise2', rate = '6Gbps', size = 8 }]",
    );
    wait_until("input is shed and time slips", || {
        network.on("end1", "ping -c10 -i0.01 -W0.1 end2");
        network.dropped("shed") > 0 && network.report()["realtime"]["slips"].as_u64() > Some(0)
    });
    assert_eq!(network.report()["realtime"]["verdict"], "overloaded");
    network.sandbox.sh("airtap stop").success();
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
