//! More load than airtap can carry, and what becomes of the daemon meanwhile and afterwards.

use std::thread::sleep;
use std::time::Duration;

use crate::findings::Findings;
use crate::programs::{parse_report, run, timed};
use crate::routers::routers;
use crate::simulated::cost;
use crate::testbed::{Emulator, Testbed, pair};
use crate::turns::{Ratio, Turn, table, take_turns};

const LOAD: &str = "Offered / carried";
const TRIAL_MBPS: f64 = 100.0;

#[derive(Clone, Copy)]
enum Load {
    /// So many times what one core simulates.
    Simulated(f64),
    /// Datagrams of 64 bytes from a host, through so many routers.
    Real(usize),
}

fn aside(mbps: f64, keys: &str) -> String {
    format!(
        "networks.aside = {{ type = 'link', delay = '1ms' }}
         nodes.end = {{ count = 2, join = 'aside' }}
         traffic = [{{ type = 'udp', from = 'end1', to = 'end2', size = 64, rate = '{mbps:.0}Mbps'{keys} }}]\n"
    )
}

fn status() -> airtap::Report {
    parse_report(&run("airtap status --json"))
}

/// For about 2 s. Gives the longest wait for an answer, in ms.
fn keep_asking() -> f64 {
    let ask = |_| {
        sleep(Duration::from_millis(100));
        1e3 * timed(status).1
    };
    (0..20).map(ask).fold(0.0, f64::max)
}

fn turn(load: Load) -> Turn {
    let (testbed, excess, longest_ms) = match load {
        Load::Simulated(times) => {
            let trial = format!("duration = '1s'\n{}", aside(TRIAL_MBPS, ""));
            let most_mbps = TRIAL_MBPS * 1e3 / cost(&trial, [0.1, 1.0]).0.first();
            let scenario = pair("type = 'link'") + &aside(times * most_mbps, ", up = false");
            let testbed = Testbed::start(&Emulator::Airtap(scenario, ""));
            run("airtap set traffic.1.up=true");
            let before = status().elapsed_s;
            let (longest_ms, seconds) = timed(keep_asking);
            let excess = seconds / (status().elapsed_s - before);
            run("airtap set traffic.1.up=false");
            (testbed, excess, longest_ms)
        }
        Load::Real(count) => {
            let testbed = Testbed::start(&routers(count, 1));
            let flood = testbed.iperf3("--udp --length 64 --bitrate 0 --time 2");
            let longest_ms = std::thread::scope(|scope| {
                scope.spawn(flood);
                keep_asking()
            });
            let frames = status().frames;
            (testbed, frames.entered as f64 / frames.delivered as f64, longest_ms)
        }
    };
    let back = timed(|| testbed.on("left", "ping -4 -c1 -i0.05 -w10 right")).1;
    let ending = testbed.stop();
    Turn::of(LOAD, excess)
        .and("Longest `status`, ms", longest_ms)
        .and("Peak memory, MB", ending.peak_mb)
        .and("A ping afterwards, ms", 1e3 * back)
        .judged_by(&ending.report)
}

pub fn twice(rounds: usize) -> Findings {
    let loads = [
        ("Simulated traffic for two cores", Load::Simulated(2.0)),
        ("Simulated traffic for eight", Load::Simulated(8.0)),
        ("A host's small datagrams, through 40 routers", Load::Real(40)),
    ];
    let all = take_turns(rounds, loads, |&load, _| turn(load));
    Findings::new(table("Load", &all, Ratio::None), [])
}
