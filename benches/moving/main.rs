//! What movement costs: `cargo bench --bench moving`.
//!
//! Many moving stations in simulated time and on the wall clock, ten times as many, and a large
//! file of SUMO's. The peer of each figure is the clock, or the smaller world in the same run.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use airtap::{Scenario, Simulation};
use nix::sys::resource::{UsageWho, getrusage};
use serde_json::Value;

const CELL_METRES: usize = 50;
const STATIONS_A_CELL: usize = 20;
const CHANNELS: [u8; 4] = [36, 40, 44, 48];
const WARMUP_S: u64 = 3;
const MEASURED_S: u64 = 2;
const FCD_BYTES: u64 = 500_000_000;
const VEHICLES: usize = 500;

#[derive(Clone, Copy)]
struct World {
    name: &'static str,
    rounds: usize,
    channels: usize,
    /// Whether each 25 cells are one network, which its stations roam all over.
    roams: bool,
    propagation: &'static str,
}

const PLAIN: World = World {
    name: "Four channels",
    rounds: 5,
    channels: 4,
    roams: false,
    propagation: "'log-distance'",
};
const WORLDS: [World; 4] = [
    PLAIN,
    World { name: "Roaming", roams: true, rounds: 1, ..PLAIN },
    World { name: "One channel", channels: 1, rounds: 1, ..PLAIN },
    World {
        name: "Shadowing and fading",
        rounds: 1,
        propagation: "['log-distance', { model = 'shadowing', sigma = 4 }, 'nakagami']",
        ..PLAIN
    },
];

impl World {
    /// Blocks of five by five cells. Each station sends ten packets a second to a simulated node.
    fn scenario(self, [across, up]: [usize; 2], seconds: u64) -> String {
        let Self { channels, roams, propagation, .. } = self;
        let mut text = format!("warmup = '{WARMUP_S}s'\nduration = '{}s'\n", WARMUP_S + seconds);
        let (side, mut senders) = (if roams { 5 } else { 1 }, 0);
        for (x, y) in (0..5 * across).flat_map(|x| (0..5 * up).map(move |y| (x, y))) {
            let network = format!("n{}-{}", x / side * side, y / side * side);
            let [left, bottom, right, top] = [x, y, x + side, y + side].map(|at| at * CELL_METRES);
            let centre = [left + CELL_METRES / 2, bottom + CELL_METRES / 2, 3];
            let channel = CHANNELS[(x % 2 + y % 2 * 2) % channels];
            _ = writeln!(
                text,
                "[nodes.ap{x}-{y}]\nposition = {centre:?}\njoin.{network} = {{ role = 'ap', channel = {channel} }}"
            );
            if x % side + y % side > 0 {
                continue;
            }
            let count = STATIONS_A_CELL * side * side;
            _ = writeln!(
                text,
                "[networks.{network}]\ntype = 'wifi'\nwidth = '20MHz'\npropagation = {propagation}
                 [nodes.{network}s]\ncount = {count}\njoin = '{network}'
                 [nodes.{network}s.movement]\nmodel = 'random-waypoint'\nsteady_state = true
                 speed = [1, 5]\narea = [[{left}, {bottom}, 1], [{right}, {top}, 1]]"
            );
            for station in 1..=count {
                // Spread over a second, as senders that know nothing of each other are.
                senders += 1;
                let start = 1_000_000 + senders * 618_034u64 % 1_000_000;
                _ = writeln!(
                    text,
                    "[[traffic]]\ntype = 'udp'\nfrom = '{network}s{station}'\nto = 'ap{x}-{y}'
                     size = 500\nrate = '40kbps'\nstart = '{start}us'"
                );
            }
        }
        text
    }
}

/// Wall seconds for each simulated second, and the share of the packets that arrived.
fn cost(scenario: &Scenario) -> (f64, f64) {
    let mut simulation = Simulation::new(scenario).expect("it has a duration");
    simulation.advance(Duration::from_secs(WARMUP_S));
    let start = Instant::now();
    simulation.advance(Duration::MAX);
    let cost = start.elapsed().as_secs_f64() / MEASURED_S as f64;
    let flows = simulation.report().flows;
    let received: u64 = flows.iter().map(|flow| flow.received_packets).sum();
    (cost, received as f64 / (flows.len() as u64 * 10 * MEASURED_S) as f64)
}

/// Prints the round with the median ratio.
fn scale(world: World) {
    let scenarios = [[1, 1], [5, 2]].map(|blocks| {
        Scenario::parse(&world.scenario(blocks, MEASURED_S))
            .unwrap_or_else(|error| panic!("{error}"))
    });
    let mut rounds: Vec<_> = (0..world.rounds).map(|_| scenarios.each_ref().map(cost)).collect();
    rounds.sort_by(|a, b| (a[1].0 / a[0].0).total_cmp(&(b[1].0 / b[0].0)));
    let [(small, arrived), (large, arrived_too)] = rounds[world.rounds / 2];
    println!(
        "| {} | {:.0} | {:.0} | {:.1} | {:.1} % and {:.1} % |",
        world.name,
        1e3 * small,
        1e3 * large,
        large / small,
        100.0 * arrived,
        100.0 * arrived_too
    );
}

/// The report of a command of the program, on one core.
fn airtap(command: &str, scenario: &Path) -> Value {
    let output = Command::new("taskset")
        .args(["--cpu-list", "0", env!("CARGO_BIN_EXE_airtap"), command, "--report", "-"])
        .arg(scenario)
        .output()
        .expect("taskset is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).expect("the report is JSON")
}

/// Vehicles pass a roadside unit on a road of 10 km. Returns the steps, each of a second.
fn write_fcd(path: &Path) -> std::io::Result<usize> {
    let (mut file, mut step) = (BufWriter::new(File::create(path)?), 0usize);
    writeln!(file, "<fcd-export>")?;
    while file.get_ref().metadata()?.len() < FCD_BYTES {
        writeln!(file, "    <timestep time=\"{step}.00\">")?;
        for vehicle in (step + 1).saturating_sub(VEHICLES)..=step {
            let (x, y) = (20 * (step - vehicle), 3 * (vehicle % 4));
            writeln!(
                file,
                "        <vehicle id=\"flow.{vehicle}\" x=\"{x}.00\" y=\"{y}.00\" angle=\"90.00\" type=\"car\" speed=\"20.00\" pos=\"{x}.00\" lane=\"road_0\" slope=\"0.00\"/>"
            )?;
        }
        writeln!(file, "    </timestep>")?;
        step += 1;
    }
    writeln!(file, "</fcd-export>")?;
    file.flush().map(|()| step)
}

fn large_file(folder: &Path) {
    let steps = write_fcd(&folder.join("road.xml")).expect("there is room for the file");
    let text = format!(
        "duration = '{steps}s'
         networks.road = {{ type = 'wifi', standard = '802.11a' }}
         nodes.unit = {{ position = [5000, -5], join.road.role = 'ap' }}
         nodes.car = {{ count = {VEHICLES}, join = 'road', movement.file = 'road.xml' }}"
    );
    let (scenario, start) = (folder.join("road.toml"), Instant::now());
    fs::write(&scenario, text).expect("the folder is ours");
    let report = airtap("sim", &scenario);
    let interfaces = report["interfaces"].as_array().expect("it lists the interfaces");
    let joined = interfaces.iter().filter(|own| own["radio"]["associated"] == true).count();
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).expect("it is a valid request");
    println!(
        "{} MB of FCD, {steps} s with {VEHICLES} vehicles at a time: checked and played in {:.1} s with at most {:.0} MB; {joined} are associated at the end\n",
        FCD_BYTES / 1_000_000,
        start.elapsed().as_secs_f64(),
        usage.max_rss() as f64 * 1.024e-3
    );
}

/// Arguments pick the parts whose names hold one of them.
fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let is_wanted = |name: &str| words.is_empty() || words.iter().any(|word| name.contains(word));
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("there is a folder");
    // First, since the peak memory is that of all children so far.
    if is_wanted("FCD") {
        large_file(folder.path());
    }
    if is_wanted("Wall clock") {
        let path = folder.path().join("cells.toml");
        fs::write(&path, PLAIN.scenario([1, 1], 7)).expect("the folder is ours");
        let report = airtap("run", &path);
        println!("500 stations for 10 s on the wall clock: {}\n", report["realtime"]);
    }
    println!("| World | 500 stations, ms a second | 5,000 | Times as much | Packets that arrive |");
    println!("|---|---|---|---|---|");
    WORLDS.into_iter().filter(|world| is_wanted(world.name)).for_each(scale);
}
