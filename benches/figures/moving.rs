//! What movement costs: many moving stations in simulated time and on the wall clock, ten times as
//! many, and a large file of SUMO's. The peer of each figure is the clock, or the smaller world.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufWriter, Write};

use nix::sys::resource::{UsageWho, getrusage};

use crate::aim::Aim;
use crate::aim::Bound::AtMost;
use crate::findings::Findings;
use crate::programs::on_one_core;
use crate::simulated::cost;
use crate::turns::{Ratio, Rounds, Turn, table, take_turns};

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
    channels: usize,
    /// Whether each 25 cells are one network, which its stations roam all over.
    roams: bool,
    propagation: &'static str,
}

const PLAIN: World =
    World { name: "Four channels", channels: 4, roams: false, propagation: "'log-distance'" };
const HARDER: [World; 3] = [
    World { name: "Roaming", roams: true, ..PLAIN },
    World { name: "One channel", channels: 1, ..PLAIN },
    World {
        name: "Shadowing and fading",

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

/// The smaller world, and the one of ten times the area.
fn scale(world: World, rounds: usize) -> [Rounds; 2] {
    take_turns(rounds, [("500 stations", [1, 1]), ("5,000", [5, 2])], |&blocks, _| {
        let seconds = [WARMUP_S, WARMUP_S + MEASURED_S].map(|time| time as f64);
        let (turn, report) = cost(&world.scenario(blocks, MEASURED_S), seconds);
        let received: u64 = report.flows.iter().map(|flow| flow.received_packets).sum();
        let sent = report.flows.len() as u64 * 10 * MEASURED_S;
        turn.and("% that arrive", 100.0 * received as f64 / sent as f64)
    })
}

pub fn tenfold(rounds: usize) -> Findings {
    let all = scale(PLAIN, rounds);
    let aim =
        Aim::new("The cost of 5,000 moving stations / 500", &all[1].over(&all[0]), AtMost(15.0));
    Findings::new(table(PLAIN.name, &all, Ratio::ThisOverFirst), [aim])
}

pub fn harder_worlds(rounds: usize) -> Findings {
    let tables = HARDER.map(|world| table(world.name, &scale(world, rounds), Ratio::ThisOverFirst));
    Findings { tables: tables.into(), aims: Vec::new() }
}

pub fn on_the_clock(rounds: usize) -> Findings {
    let all = take_turns(rounds, [("500 stations", PLAIN.scenario([1, 1], 7))], |text, _| {
        let (report, _) = on_one_core("run", text);
        Turn::of("Seconds", report.elapsed_s).timed_by(&report)
    });
    let aim = Aim::keeps_up("500 moving stations on one core", &all[0]);
    Findings::new(table("On the wall clock", &all, Ratio::None), [aim])
}

/// Vehicles pass a roadside unit on a road of 10 km. Returns the steps, each of a second.
fn write_fcd(path: &str) -> std::io::Result<usize> {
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

pub fn large_file(rounds: usize) -> Findings {
    const MEMORY: &str = "Peak of memory, MB";
    let steps = write_fcd("road.xml").expect("there is room for the file");
    let text = format!(
        "duration = '{steps}s'
         networks.road = {{ type = 'wifi', standard = '802.11a' }}
         nodes.unit = {{ position = [5000, -5], join.road.role = 'ap' }}
         nodes.car = {{ count = {VEHICLES}, join = 'road', movement.file = 'road.xml' }}"
    );
    let name = format!("{steps} s with {VEHICLES} vehicles at a time");
    let all = take_turns(rounds, [(&*name, text)], |text, _| {
        let (report, seconds) = on_one_core("sim", text);
        let radios = report.interfaces.iter().filter_map(|own| own.radio.as_ref());
        // This section has no other children.
        let usage = getrusage(UsageWho::RUSAGE_CHILDREN).expect("it is a valid request");
        Turn::of("Checked and played, s", seconds)
            .and(MEMORY, usage.max_rss() as f64 * 1.024e-3)
            .and(
                "Associated at the end",
                radios.filter(|own| own.associated == Some(true)).count() as f64,
            )
    });
    let aim = Aim::new("Playing 500 MB of FCD, MB", &all[0].figure(MEMORY), AtMost(200.0));
    Findings::new(table("500 MB of FCD", &all, Ratio::None), [aim])
}
