//! Time series in simulated time, as CSV and inside the HTML report.

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A thousand packets a second, each 1,042 bytes on the wire. From 2 s the link carries half.
const BOTTLENECK: &str = "
    duration = '4s'
    warmup = '1s'
    networks.wan = { type = 'link', rate = '10Mbps', delay = '10ms', queue = 50 }
    nodes.a.join = 'wan'
    nodes.b.join = 'wan'
    traffic = [{ name = 'up', type = 'udp', from = 'a', to = 'b', rate = '8Mbps', size = 1000 }]
    events = [{ at = '2s', set = { 'networks.wan.rate' = '4168kbps' } }]";

struct Folder(TempDir);

impl Folder {
    fn with(scenario: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("test.toml"), scenario).unwrap();
        Self(folder)
    }

    fn try_sim(&self, options: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_airtap"));
        command.args(["sim", "test.toml"]).args(options.split(' ')).current_dir(&self.0);
        command.output().unwrap()
    }

    /// Returns the file `name` that it has written.
    fn sim(&self, options: &str, name: &str) -> String {
        let output = self.try_sim(options);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

fn value(csv: &str, key: &str) -> Option<f64> {
    csv.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(',')?.parse().ok())
}

#[track_caller]
fn assert_near(csv: &str, key: &str, expected: f64, tolerance: f64) {
    let value = value(csv, key).expect(key);
    assert!((value - expected).abs() <= tolerance, "{key} is {value}, not {expected}");
}

fn contents(html: &str) -> Value {
    let json = html.split_once(r#"id="contents">"#).unwrap().1.split_once("</script>").unwrap().0;
    serde_json::from_str(json).unwrap()
}

#[test]
fn the_series_of_a_bottleneck_are_what_arithmetic_says() {
    let csv = Folder::with(BOTTLENECK).sim("--series out.csv --sample-interval 500ms", "out.csv");
    assert!(csv.starts_with("time_s,kind,name,metric,value\n"));
    let one_packet = 16_000.0;
    // In the warm-up, only the flow itself counts nothing.
    assert_near(&csv, "1,total,all,goodput_bps", 8e6, one_packet);
    assert_eq!(value(&csv, "1,flow,a>b:up,goodput_bps"), None);
    for (key, expected, tolerance) in [
        ("1.5,flow,a>b:up,goodput_bps", 8e6, one_packet),
        ("1.5,interface,a.wan,sent_goodput_bps", 8e6, one_packet),
        ("1.5,interface,b.wan,received_bps", 8.336e6, 1.042 * one_packet),
        ("1.5,interface,b.wan,received_delay_mean_us", 10_833.6, 0.1),
        ("1.5,total,all,delay_max_us", 10_833.6, 0.1),
        ("1.5,total,all,drops_per_s", 0.0, 0.0),
        ("1.5,interface,a.wan,capacity_bps", 10e6, 0.0),
        ("4,interface,a.wan,capacity_bps", 4.168e6, 0.0),
        ("4,total,all,goodput_bps", 4e6, one_packet),
        ("4,interface,a.wan,queued_packets", 50.0, 1.0),
        ("4,interface,a.wan,drops_per_s", 500.0, 2.0),
        ("4,cause,queue_full,drops_per_s", 500.0, 2.0),
        // Fifty packets of 2 ms before it, and its own.
        ("4,flow,a>b:up,delay_mean_us", 111_000.0, 2_000.0),
    ] {
        assert_near(&csv, key, expected, tolerance);
    }
    assert!(!csv.contains("x_m") && !csv.contains("signal") && !csv.contains("lateness"));
}

#[test]
fn radios_have_positions_and_sampling_changes_no_outcome() {
    let folder = Folder::with(
        "duration = '3s'
        networks.home = { type = 'wifi', standard = '802.11a', propagation = 'friis' }
        networks.cell.type = 'lte'
        nodes.ap.join = { home.role = 'ap', cell.role = 'gateway' }
        nodes.mast = { position = [0, 200, 30], join.cell.role = 'enb' }
        nodes.walker = { join = 'home', movement = { path = [[10, 0], [100, 0]], speed = 10 } }
        nodes.phone = { join = 'cell', position = [0, 100] }
        traffic = [{ type = 'tcp', from = 'walker', to = 'phone' }]
        events = [{ at = '1500ms', set = { 'nodes.phone.position' = [7, 300] } }]",
    );
    let plain = folder.sim("--report out.json", "out.json");
    assert_eq!(folder.sim("--report out.json --series out.csv", "out.json"), plain);
    let csv = fs::read_to_string(folder.0.path().join("out.csv")).unwrap();
    assert_near(&csv, "1,node,walker,x_m", 20.0, 0.0);
    assert_near(&csv, "1,node,phone,y_m", 100.0, 0.0);
    assert_near(&csv, "2,node,phone,y_m", 300.0, 0.0);
    // Twice the distance in free space.
    let signal = value(&csv, "1,interface,walker.home,signal_dbm").unwrap();
    assert_near(&csv, "3,interface,walker.home,signal_dbm", signal - 6.02, 0.3);
    assert!(value(&csv, "3,interface,phone.cell,capacity_bps").unwrap() > 1e6);
}

#[test]
fn a_long_report_has_fewer_points_with_the_same_sums_and_peaks() {
    let folder = Folder::with(BOTTLENECK);
    let html = folder.sim("--report out.html --sample-interval 1ms --set warmup=0s", "out.html");
    assert!(!html.contains(" src=") && !html.contains("stylesheet"));
    let contents = contents(&html);
    let (table, flow) = (&contents["table"], &contents["report"]["ip_flows"][0]);
    let numbers = |list: &Value| -> Vec<f64> {
        list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap_or(0.0)).collect()
    };
    let times = numbers(&table["times"]);
    assert_eq!((times.len(), times[0], times[999]), (1000, 0.004, 4.0));

    let total = |metric: &str| numbers(&table["subjects"]["total.0"][metric]);
    let packets: Vec<f64> = total("packets_per_s").iter().map(|rate| rate * 0.004).collect();
    let count: f64 = packets.iter().sum();
    let delays: f64 = total("delay_mean_us").iter().zip(&packets).map(|(us, n)| us * n).sum();
    for (plotted, reported) in [
        (count, &flow["received_packets"]),
        (delays / count, &flow["delay_us"]["mean"]),
        (total("delay_max_us").into_iter().fold(0.0, f64::max), &flow["delay_us"]["max"]),
    ] {
        assert!((plotted / reported.as_f64().unwrap() - 1.0).abs() < 1e-3, "{plotted} {reported}");
    }
}

#[test]
fn options_that_cannot_be_met_are_refused() {
    let folder = Folder::with(BOTTLENECK);
    for (options, status, message) in [
        ("--sample-interval 1s", 2, "needs --series"),
        ("--series out.csv --sample-interval 0s", 2, "at least 1 ms"),
        ("--series -", 2, "name a file"),
        ("--series missing/out.csv", 1, "write the time series to missing/out.csv"),
    ] {
        let output = folder.try_sim(options);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && stderr.contains(message), "{stderr}");
    }
}

#[test]
fn files_are_replaced_only_by_a_run_that_starts_and_never_by_each_other() {
    let folder = Folder::with(BOTTLENECK);
    let path = |name: &str| folder.0.path().join(name);
    let old = "earlier results\n".repeat(10_000);
    fs::write(path("old"), &old).unwrap();
    fs::hard_link(path("test.toml"), path("hard")).unwrap();
    std::os::unix::fs::symlink("old", path("soft")).unwrap();
    let recording = include_bytes!("recordings/version-1.airtap");
    fs::write(path("run.airtap"), recording).unwrap();
    let being_recorded = fs::File::create(path("begun")).unwrap();
    being_recorded.lock().unwrap();
    for (options, status, message) in [
        ("--report run.airtap", 1, "run.airtap: that file is a recording"),
        ("--series run.airtap --report new", 1, "run.airtap: that file is a recording"),
        ("--report begun", 1, "a recording or a capture is being written to it"),
        ("--series new --report ./new", 2, "the time series would replace the report"),
        ("--series soft --report old", 2, "the time series would replace the report"),
        ("--series test.toml --report new", 2, "the time series would replace the scenario"),
        ("--series old --report hard", 2, "the report would replace the scenario"),
        ("--series missing/out.csv --report new", 1, "missing/out.csv"),
    ] {
        let output = folder.try_sim(options);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{options}: {stderr}");
        assert!(stderr.contains(message) && !path("new").exists(), "{options}: {stderr}");
        assert_eq!(fs::read_to_string(path("test.toml")).unwrap(), BOTTLENECK);
        assert!(fs::read_to_string(path("old")).unwrap() == old, "{options}");
        assert!(fs::read(path("run.airtap")).unwrap() == recording, "{options}");
    }
    assert!(folder.try_sim("--series /dev/null --report /dev/null").status.success());
    let csv = folder.sim("--series old --sample-interval 4s", "old");
    assert!(csv.starts_with("time_s,") && !csv.contains("earlier"));
}

#[test]
fn the_rate_of_a_link_follows_its_schedule() {
    let folder = Folder::with(
        "duration = '3s'
        networks.wan = { type = 'link', schedule = 'rates.csv' }
        nodes.end = { count = 2, join = 'wan' }",
    );
    fs::write(folder.0.path().join("rates.csv"), "time_s,rate_mbps\n0,20\n1,0\n2,5\n").unwrap();
    assert_eq!(folder.try_sim("--series rates.csv").status.code(), Some(2));
    let csv = folder.sim("--series out.csv", "out.csv");
    for (time, rate) in [(0.5, 20e6), (1.5, 0.0), (2.5, 5e6)] {
        assert_near(&csv, &format!("{time},interface,end1.wan,capacity_bps"), rate, 0.0);
    }
}
