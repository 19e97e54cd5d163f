//! The commands that need no privileges.

mod limits;
mod scratch;
mod spelling;

use std::fs::{self, File};
use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::Value;

struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

fn command(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_airtap"));
    command
        .args(line.split_whitespace())
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env_remove("AIRTAP_NAME");
    command
}

fn airtap(line: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    run(command(line).env("AIRTAP_RUNTIME_DIR", folder.path()))
}

/// The status of one that a signal ended is -1.
fn run(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran {
        status: output.status.code().unwrap_or(-1),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

#[test]
fn every_example_passes_its_check_and_runs_in_simulated_time() {
    let examples: Vec<_> =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().collect();
    assert!(examples.len() >= 4);
    let names = examples.into_iter().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    for name in names.filter(|name| name.ends_with(".toml")) {
        for line in [format!("check examples/{name}"), format!("sim examples/{name} --duration 6s")]
        {
            let ran = airtap(&line);
            assert_eq!((ran.status, ran.stderr.as_str()), (0, ""), "{line}");
        }
    }
}

#[test]
fn check_explains_addresses_routes_and_radio_links() {
    // 16.02 dBm, less 46.73 dB at 1 m and 30 log10(5); 1472 bytes in each 393.5 us.
    let stdout = airtap("check examples/wifi.toml --set networks.home.standard=802.11a").stdout;
    for part in ["10.1.0.2/24 fd00:1::2/64", "router (10.1.0.1)", "-51.7 dBm", "29.93 Mbit/s"] {
        assert!(stdout.contains(part), "{part} in {stdout}");
    }
    let far = airtap("check examples/wifi.toml --set nodes.laptop.position=[90,0]");
    assert!(far.status == 0 && far.stderr.contains("warning: laptop is out of range of router"));
}

#[test]
fn check_and_the_summary_show_what_a_ue_gets() {
    // 30 dBm over 600 subcarriers, less 102.5 dB. Each subframe has two blocks of 35,160 bits.
    for line in ["check examples/lte.toml", "sim examples/lte.toml --duration 1s"] {
        let stdout = airtap(line).stdout;
        for part in ["mast", "-100.3 dBm", "-3.0 dB", "23.0 / 20.8 dB", "28 / 22", "68.82 Mbit/s /"]
        {
            assert!(stdout.contains(part), "{part} in {stdout}");
        }
    }
    let far = airtap("check examples/lte.toml --set nodes.phone.position=[900000,0]");
    assert!(far.status == 0 && far.stderr.contains("warning: phone is out of range of mast"));
}

#[test]
fn sim_gives_the_same_report_byte_for_byte() {
    let report = |seed: u32| {
        airtap(&format!("sim examples/crowded.toml --duration 3s --seed {seed} --report -")).stdout
    };
    let (first, other) = (report(7), report(8));
    assert_eq!(first, report(7));
    let [first, other] = [first, other].map(|text| serde_json::from_str::<Value>(&text).unwrap());
    assert_ne!(first["flows"], other["flows"]);

    assert_eq!(
        (&first["version"], first.get("realtime"), &first["drops"]["queue_full"]),
        (&1.into(), None, &0.into())
    );
    let flow = &first["flows"][0];
    assert_eq!([&flow["type"], &flow["from"], &flow["to"]], ["udp", "phone1", "router"]);
    // Two seconds after the warm-up, of 1472 bytes a packet.
    assert_eq!(flow["goodput_bps"], flow["received_packets"].as_u64().unwrap() * 1472 * 8 / 2);
}

#[test]
fn a_report_file_is_replaced_whole_and_only_by_a_run_that_happened() {
    let folder = tempfile::tempdir().unwrap();
    let (path, old) = (folder.path().join("report.json"), "x".repeat(100_000));
    fs::write(&path, &old).unwrap();
    assert_eq!(airtap(&format!("sim examples/wifi.toml --report {}", path.display())).status, 2);
    assert_eq!(fs::read_to_string(&path).unwrap(), old);
    let ran =
        airtap(&format!("sim examples/crowded.toml --duration 2s --report {}", path.display()));
    assert!(ran.stdout.contains("phone5 -> router"));
    assert_eq!(
        serde_json::from_slice::<Value>(&fs::read(&path).unwrap()).unwrap()["elapsed_s"],
        2.0
    );
}

#[test]
fn each_failure_has_its_status_and_says_why() {
    for (line, status, cause) in [
        ("sim missing.toml", 2, "cannot read missing.toml"),
        ("sim examples/wifi.toml", 2, "needs a duration"),
        ("sim examples/wifi.toml --duration 5", 2, "needs a unit"),
        ("sim examples/crowded.toml --report /missing/report.json", 1, "cannot write the report"),
        ("check examples/wifi.toml --set networks.wan.dealy=1ms", 2, "did you mean `delay`?"),
        ("run examples/wifi.toml --timing fast", 2, "auto, sleep, spin"),
        ("run examples/wifi.toml --name a/b", 2, "no slash"),
        ("run examples/wifi.toml --detach --report -", 2, "name a file"),
        ("run examples/crowded.toml --set traffic.uploads.from=laptop", 2, "laptop is a real host"),
        ("run examples/wifi.toml --on laptop --report - -- true", 125, "name a file"),
        ("run examples/wifi.toml --on router -- true", 125, "laptop, server"),
        ("run examples/wifi.toml --on laptop", 125, "COMMAND"),
        ("exec laptop -- true", 125, "no network is running"),
        ("status", 1, "no network is running"),
        ("stop --name home", 1, "no network called `home`"),
    ] {
        let ran = airtap(line);
        assert!(
            ran.status == status && ran.stderr.contains(cause) && ran.stdout.is_empty(),
            "{line}: {} {}",
            ran.status,
            ran.stderr
        );
    }
}

#[test]
fn a_run_without_hosts_needs_no_privileges_and_keeps_to_the_wall_clock() {
    let start = std::time::Instant::now();
    let settings =
        "--set nodes.laptop.host=false --set nodes.server.host=false --duration 1200ms --report -";
    let [real, simulated] = ["run", "sim"].map(|mode| {
        serde_json::from_str::<Value>(
            &airtap(&format!("{mode} examples/crowded.toml {settings}")).stdout,
        )
        .unwrap()
    });
    assert!(start.elapsed().as_millis() >= 1200 && real["realtime"]["verdict"].is_string());
    for field in ["flows", "frames", "interfaces"] {
        assert_eq!(real[field], simulated[field]);
    }
}

#[test]
fn a_long_sim_shows_its_progress_on_a_terminal() {
    let terminal = nix::pty::openpty(None, None).unwrap();
    let mut sim = command("sim examples/crowded.toml --duration 1h");
    let mut child =
        sim.env("TERM", "xterm").stdout(Stdio::null()).stderr(terminal.slave).spawn().unwrap();
    drop(sim);
    let mut screen = Vec::new();
    File::from(terminal.master).take(300).read_to_end(&mut screen).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(String::from_utf8_lossy(&screen).contains(" simulated, "));
}

#[test]
fn a_calibration_that_carries_nothing_is_warned_of() {
    let file = "examples/flow-range.toml --set networks.cell.lifetime=1us";
    let words = "the calibration of `cell` carried no";
    assert!(airtap(&format!("sim {file}")).stderr.contains(words));
    assert!(airtap(&format!("calibrate {file}")).stdout.contains(words));
}

#[test]
fn calibrate_prints_what_a_scenario_can_take_in_place_of_measuring() {
    let printed = airtap("calibrate examples/flow-range.toml").stdout;
    let (folder, example) = (tempfile::tempdir().unwrap(), "examples/flow-range.toml");
    let path = folder.path().join("given.toml");
    let text = fs::read_to_string(format!("{}/{example}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    fs::write(&path, text + &printed).unwrap();
    let [measured, given] = [example, path.to_str().unwrap()].map(|file| {
        let json = airtap(&format!("sim {file} --report -")).stdout;
        serde_json::from_str::<airtap::Report>(&json).unwrap().flows[0].goodput_bps
    });
    assert!(printed.contains("\ntcp_down = [[1, ") && measured.abs_diff(given) < 1000, "{printed}");

    assert!(
        airtap("calibrate examples/wifi.toml --set networks.home.standard=a")
            .stdout
            .contains("udp")
    );
    let wired = airtap("calibrate examples/link.toml");
    assert!(wired.status == 2 && wired.stderr.contains("no Wi-Fi network"), "{}", wired.stderr);
}
