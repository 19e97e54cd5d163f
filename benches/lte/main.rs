//! What LTE costs: `cargo bench --bench lte`.
//!
//! First the cases of `cost.csv` beside ns-3, each timed over the same simulated seconds. Then
//! seven cells with 200 busy UEs, in simulated time and in real time beside a real host.

#[path = "../../tests/models/lte_row.rs"]
mod lte_row;
#[path = "../peers/mod.rs"]
mod peers;

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use airtap::{Scenario, Simulation};
use lte_row::{core, enb, table, traffic, ues};

const SECONDS: [f64; 2] = [1.0, 3.0];
const SPACING_M: f64 = 500.0;

/// Wall milliseconds for each simulated second, and the goodput in Mbit/s.
fn airtap(text: &str) -> (f64, f64) {
    let scenario = Scenario::parse(text).unwrap_or_else(|error| panic!("{error}"));
    let mut simulation = Simulation::new(&scenario).expect("it has a duration");
    simulation.advance(Duration::from_secs_f64(SECONDS[0]));
    let start = Instant::now();
    simulation.advance(Duration::MAX);
    let cost = 1e3 * start.elapsed().as_secs_f64() / (SECONDS[1] - SECONDS[0]);
    (
        cost,
        simulation
            .report()
            .flows
            .iter()
            .map(|flow| flow.goodput_bps as f64)
            .fold(0.0, |sum, bps| sum + bps / 1e6),
    )
}

fn beside_ns3() {
    println!(
        "| UEs | Traffic | airtap, Mbit/s | ns-3 | airtap, ms a second | ns-3 | Times faster |"
    );
    println!("|---|---|---|---|---|---|---|");
    for row in table("cost") {
        let (count, kind) = (row["ues"].parse::<usize>().expect("a count"), &row["traffic"]);
        let direction = kind.strip_prefix("saturated_");
        let load = direction.map_or(0.0, |_| 1.2 / count as f64);
        let flows = direction
            .map_or(String::new(), |direction| traffic("ue", direction == "up", "100", load));
        let (cost, mbps) = airtap(
            &(core(SECONDS, "resource_blocks = 100")
                + &enb("mast", 0.0)
                + &ues("ue", count, 100.0, 1)
                + &flows),
        );

        let arguments =
            format!("mode=cost rb=100 ues={count} dir={} load={load}", direction.unwrap_or("down"));
        let printed = peers::run("lte_net", &arguments);
        let theirs: Vec<f64> =
            printed.trim().split(',').map(|field| field.parse().expect("a number")).collect();
        let (their_mbps, their_cost) = (theirs[0], 1e3 * theirs[1]);
        println!(
            "| {count} | {kind} | {mbps:.2} | {their_mbps:.2} | {cost:.3} | {their_cost:.0} | {:.0} |",
            their_cost / cost
        );
    }
}

/// A hexagon of cells with 100 blocks, and 200 UEs spread over it on a sunflower's spiral.
fn town(seconds: [f64; 2], keys: &str, ue_keys: &str, is_busy: bool) -> String {
    let place = |metres: f64, turns: f64| {
        format!("position = [{}, {}", metres * (TAU * turns).cos(), metres * (TAU * turns).sin())
    };
    let mut text =
        core(seconds, &format!("resource_blocks = 100\npropagation = 'log-distance'\n{keys}"));
    for cell in 0..7 {
        let position = place(if cell == 0 { 0.0 } else { SPACING_M }, f64::from(cell) / 6.0);
        text += &format!(
            "[nodes.mast{cell}]\n{position}, 30]\njoin.air = {{ role = 'enb', tx_power = 46 }}\n"
        );
    }
    for ue in 0..200 {
        let position =
            place(1.4 * SPACING_M * (f64::from(ue) / 200.0).sqrt(), 0.381_966 * f64::from(ue));
        text += &format!("[nodes.ue{ue}]\n{position}]\njoin = 'air'\n{ue_keys}\n");
        // 1.2 times what seven cells carry at the highest MCS, so every queue fills.
        for is_up in [false, true].into_iter().filter(|_| is_busy) {
            text += &traffic(&format!("ue{ue}"), is_up, "100", 1.2 * 7.0 / 200.0);
        }
    }
    text.replace("512KiB", "128KiB")
}

/// The verdict, and the lateness, while a real host pings through the town.
fn in_real_time(town: &str) -> String {
    let laptop = "[nodes.laptop]\nhost = true\nposition = [100, 50]\njoin = 'air'\n";
    std::fs::write(format!("{}/town.toml", peers::FOLDER), town.to_owned() + laptop)
        .expect("the folder is ours");
    peers::run(
        env!("CARGO_BIN_EXE_airtap"),
        "run town.toml --report town.json --on laptop -- ping -q -c500 -i0.02 server",
    );
    let json = std::fs::read(format!("{}/town.json", peers::FOLDER)).expect("the run wrote it");
    let report: airtap::Report = serde_json::from_slice(&json).expect("it is a report");
    let realtime = report.realtime.expect("the run was in real time");
    let airtap::Percentiles { p50, p99, .. } = realtime.lateness_us;
    format!("{:?} | {p50:.0} | {p99:.0} | {:.0}", realtime.verdict, realtime.slipped_ms)
}

fn main() {
    peers::build();
    beside_ns3();
    println!(
        "\n| 7 cells, 200 UEs | Mbit/s | ms a second | Verdict | Lateness, us: median | p99 | Slipped, ms |"
    );
    println!("|---|---|---|---|---|---|---|");
    let drifting = "movement = { model = 'constant-velocity', velocity = [10, 0] }";
    for (name, keys, ue_keys, is_busy) in [
        ("Idle", "", "", false),
        ("Saturated both ways", "", "", true),
        ("The same, with AM and two streams", "rlc = 'am'\nstreams = 2", "", true),
        (
            "The same, moving, with EVA fading and CQI every 10 ms",
            "rlc = 'am'\nstreams = 2\nfading = 'eva'\ncqi_period = '10ms'",
            drifting,
            true,
        ),
    ] {
        let (cost, mbps) = airtap(&town(SECONDS, keys, ue_keys, is_busy));
        let real = in_real_time(&town([1.0, 60.0], keys, ue_keys, is_busy));
        println!("| {name} | {mbps:.0} | {cost:.2} | {real} |");
    }
}
