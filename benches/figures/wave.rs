//! What a highway costs: 500 vehicles send safety messages at 10 Hz, on one core. The peer is the
//! clock.

use std::fmt::Write as _;

use crate::aim::Aim;
use crate::findings::Findings;
use crate::programs::on_one_core;
use crate::turns::{Ratio, Turn, table, take_turns};

const SECONDS: u32 = 5;
const LANES: [(u32, i32); 4] = [(0, 28), (4, 36), (12, -36), (16, -28)];
const VEHICLES: u32 = 500;

/// Each with its length in metres, and the network's keys.
const HIGHWAYS: [(&str, (u32, &str)); 4] = [
    ("5 km, on the control channel", (5000, "service = []")),
    ("The same, alternating", (5000, "")),
    ("The first, with fading", (5000, "service = []\npropagation = ['two-ray', 'nakagami']")),
    ("2 km, on the control channel", (2000, "service = []")),
];

/// A real host stands halfway, and gets every message that reaches it.
fn scenario(metres: u32, keys: &str) -> String {
    let mut text = format!(
        "duration = '{SECONDS}s'
         nodes.unit = {{ host = true, position = [{}, -5], join.road.safety = false }}
         [networks.road]\ntype = 'wave'\nsafety = true\n{keys}\n",
        metres / 2
    );
    for (y, speed) in LANES {
        _ = writeln!(
            text,
            "[nodes.lane{y}-]\ncount = {}\njoin = 'road'
             placement = {{ model = 'box', area = [[0, {y}], [{metres}, {}]] }}
             movement = {{ model = 'constant-velocity', velocity = [{speed}, 0] }}",
            VEHICLES / LANES.len() as u32,
            y + 1
        );
    }
    text
}

pub fn highways(rounds: usize) -> Findings {
    let all = take_turns(rounds, HIGHWAYS, |&(metres, keys), _| {
        let [(simulated, seconds), (real, _)] =
            ["sim", "run"].map(|verb| on_one_core(verb, &scenario(metres, keys)));
        let safety = &simulated.safety[0];
        let percent = |band: usize| 100.0 * safety.by_distance[band].delivery_ratio.unwrap_or(0.0);
        Turn::of("Times as fast as the clock", f64::from(SECONDS) / seconds)
            .and("Receptions a second", safety.received as f64 / f64::from(SECONDS))
            .and("% delivered within 50 m", percent(0))
            .and("At 200 to 300 m", percent(3))
            .timed_by(&real)
    });
    let aim = Aim::keeps_up("500 vehicles on 5 km, on one core", &all[0]);
    Findings::new(table("Highway", &all, Ratio::None), [aim])
}
