//! What LTE costs: the cases of `cost.csv` beside ns-3, and seven cells with 200 busy UEs.

#[path = "../../tests/models/lte_row.rs"]
mod lte_row;

use std::f64::consts::TAU;

use lte_row::{Row, core, enb, traffic, ues};

use crate::aim::Aim;
use crate::aim::Bound::AtLeast;
use crate::findings::Findings;
use crate::programs::run;
use crate::simulated::{Race, cost};
use crate::testbed::{Emulator, Testbed};
use crate::turns::{Ratio, table, take_turns};

/// The simulated times between which a cell is timed. ns-3 takes seconds for each.
const CELL_SECONDS: [f64; 2] = [1.0, 1.5];
const TOWN_SECONDS: [f64; 2] = [1.0, 3.0];
const SPACING_M: f64 = 500.0;

fn race(row: &Row, rounds: usize) -> Race {
    let (count, kind) = (row["ues"].parse::<usize>().expect("a count"), &row["traffic"]);
    let direction = kind.strip_prefix("saturated_");
    let load = direction.map_or(0.0, |_| 1.2 / count as f64);
    let flows =
        direction.map_or(String::new(), |direction| traffic("ue", direction == "up", "100", load));
    let text = core(CELL_SECONDS, "resource_blocks = 100")
        + &enb("mast", 0.0)
        + &ues("ue", count, 100.0, 1)
        + &flows;
    let ns3 = || {
        let ([from, to], direction) = (CELL_SECONDS, direction.unwrap_or("down"));
        let printed = run(&format!(
            "lte_net mode=cost rb=100 ues={count} dir={direction} load={load} from={from} to={to}"
        ));
        let fields: Vec<f64> =
            printed.trim().split(',').map(|field| field.parse().expect("a number")).collect();
        [fields[1], fields[0]]
    };
    let label = format!("{count} | {}", kind.replace('_', " "));
    Race::run(&label, rounds, || cost(&text, CELL_SECONDS).0, ns3)
}

pub fn beside_ns3(rounds: usize) -> Findings {
    let races: Vec<Race> = lte_row::table("cost").iter().map(|row| race(row, rounds)).collect();
    let least = races.iter().map(|race| race.times_as_fast).fold(f64::INFINITY, f64::min);
    let what = "LTE, times as fast as ns-3 in the worst case";
    let aim = Aim::new(what, &[least].into_iter().collect(), AtLeast(50.0));
    Findings::new(Race::table(&["UEs", "Traffic"], &races), [aim])
}

/// A hexagon of cells with 100 blocks, and 200 UEs spread over it on a sunflower's spiral.
fn hexagon(seconds: [f64; 2], keys: &str, ue_keys: &str, is_busy: bool) -> String {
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

/// In simulated time, and then on the wall clock while a real host pings through it.
pub fn town(rounds: usize) -> Findings {
    let drifting = "movement = { model = 'constant-velocity', velocity = [10, 0] }";
    let fading = "rlc = 'am'\nstreams = 2\nfading = 'eva'\ncqi_period = '10ms'";
    let cases = [
        ("Idle", ("", "", false)),
        ("Saturated both ways", ("", "", true)),
        ("With AM and two streams", ("rlc = 'am'\nstreams = 2", "", true)),
        ("Also moving, with EVA fading and CQI every 10 ms", (fading, drifting, true)),
    ];
    let all = take_turns(rounds, cases, |&(keys, ue_keys, is_busy), _| {
        let (turn, _) = cost(&hexagon(TOWN_SECONDS, keys, ue_keys, is_busy), TOWN_SECONDS);
        let town = hexagon([1.0, 120.0], keys, ue_keys, is_busy).replace("server", "right");
        let laptop = "[nodes.left]\nhost = true\nposition = [100, 50]\njoin = 'air'\n";
        let testbed = Testbed::start(&Emulator::Airtap(town + laptop, ""));
        testbed.on("left", "ping -4 -q -c250 -i0.02 right");
        turn.timed_by(&testbed.stop().report)
    });
    let aim = Aim::keeps_up("Seven LTE cells with 200 busy UEs", &all[1]);
    Findings::new(table("Seven cells, 200 UEs", &all, Ratio::None), [aim])
}
