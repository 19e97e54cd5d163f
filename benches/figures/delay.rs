//! How far a round trip over 2 x 1 ms is from 2 ms.

use std::time::Duration;

use crate::aim::Aim;
use crate::aim::Bound::AtMost;
use crate::findings::Findings;
use crate::programs::own_path;
use crate::testbed::{Emulator, Testbed, airtap, compare};
use crate::turns::{Ratio, Rounds, Turn, table};

const LINK: &str = "type = 'link', delay = '1ms'";

fn error(testbed: &Testbed) -> Turn {
    let printed =
        testbed.on("left", &format!("'{}' --probe {}", own_path().display(), testbed.right));
    let errors: Vec<f64> =
        printed.lines().map(|line| line.parse::<f64>().expect("it is a number") - 2000.0).collect();
    Turn::of("us beyond 2 ms", errors[0]).and("With the probe's wake-up", errors[1])
}

/// Those whose difference matters are neighbours.
fn delayers(rounds: usize, measure: fn(&Testbed) -> Turn) -> [Rounds; 7] {
    let contestants = [
        ("airtap", airtap(LINK, "")),
        ("Rattan", Emulator::Rattan(Some("1ms"))),
        ("ns-3", Emulator::Peer("ns3_tap --delay=1ms")),
        ("airtap, `--timing spin`", airtap(LINK, "--timing spin")),
        ("`floor`, spinning", Emulator::Peer("floor 1000 spin plain")),
        ("airtap, `--timing sleep`", airtap(LINK, "--timing sleep")),
        ("`floor`, sleeping", Emulator::Peer("floor 1000 sleep plain")),
    ];
    compare(rounds, contestants, measure)
}

fn findings(title: &str, all: &[Rounds; 7]) -> Findings {
    let [ours, rattan, _, spinning, floor, ..] = all;
    let beyond_floor = spinning.first().minus(&floor.first());
    let aims = [
        Aim::new(&format!("{title}, spinning: us beyond `floor`"), &beyond_floor, AtMost(15.0)),
        Aim::new(
            &format!("{title}, default timing: error / Rattan's"),
            &ours.over(rattan),
            AtMost(0.5),
        ),
    ];
    Findings::new(table(title, all, Ratio::FirstOverThis), aims)
}

pub fn idle(rounds: usize) -> Findings {
    let all = delayers(rounds, error);
    let (mut findings, [ours, _, ns3, ..]) = (findings("Idle round trip", &all), &all);
    findings.aims.push(Aim::new("The same / ns-3's", &ours.over(ns3), AtMost(0.5)));
    findings
}

pub fn loaded(rounds: usize) -> Findings {
    let all = delayers(rounds, |testbed| {
        let load = testbed.iperf3("--udp --length 1400 --bitrate 100M --time 2");
        std::thread::scope(|scope| {
            let load = scope.spawn(load);
            std::thread::sleep(Duration::from_millis(250));
            error(testbed).and("Load, Mbit/s", load.join().expect("the load has run"))
        })
    });
    findings("Round trip under load", &all)
}
