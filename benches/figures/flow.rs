//! Flow-level Wi-Fi beside SimGrid, and with real hosts.

use airtap::Report;

use crate::aim::Aim;
use crate::aim::Bound::{AtLeast, AtMost};
use crate::city::{City, PAPERS_CALIBRATION};
use crate::findings::{Findings, markdown};
use crate::programs::{parse_report, run, save, timed};
use crate::testbed::{Emulator, Testbed};
use crate::turns::{Ratio, Turn, table, take_turns};

/// How many are complete, and their mean time in seconds.
fn transfers(report: &Report) -> [f64; 2] {
    let each = report.flows.iter().filter_map(|flow| flow.transfers.zip(flow.transfer_us));
    let (count, micros) =
        each.fold((0, 0.0), |(all, sum), (own, times)| (all + own, sum + own as f64 * times.mean));
    [count as f64, micros / 1e6 / count as f64]
}

/// Whole processes. What they have found comes from a run that is not timed.
pub fn beside_simgrid(rounds: usize) -> Findings {
    let city = City { cells: 100, stations: 650 };
    let airtap = |file: &str, keys| {
        save(file, &format!("duration = '1h'\n{}", city.scenario(", count = 40", keys)));
        let line = format!("airtap sim {file}");
        (transfers(&parse_report(&run(&format!("{line} --report -")))), line)
    };
    let line = (0..city.cells)
        .fold("simgrid_city".to_owned(), |line, cell| format!("{line} {}", city.stations_in(cell)));
    let found: Vec<f64> = run(&line).split_whitespace().flat_map(str::parse).collect();
    let contestants = [
        ("SimGrid", (found.try_into().expect("it prints two numbers"), line)),
        ("airtap, with the paper's calibration", airtap("given.toml", PAPERS_CALIBRATION)),
        ("airtap, calibrating itself", airtap("own.toml", "")),
    ];
    let all = take_turns(rounds, contestants, |([count, mean_s], line), _| {
        Turn::of("ms", 1e3 * timed(|| run(line)).1)
            .and("Transfers", *count)
            .and("Their mean time, s", *mean_s)
    });
    let aims = [
        Aim::new(
            "Flow-level Wi-Fi, times as fast as SimGrid",
            &all[0].over(&all[1]),
            AtLeast(10.0),
        ),
        Aim::new("The same, calibrating itself", &all[0].over(&all[2]), AtLeast(10.0)),
    ];
    Findings::new(table("100 cells, 650 stations", &all, Ratio::FirstOverThis), aims)
}

pub fn in_real_time(rounds: usize) -> Findings {
    let hosts = "left = { host = true, position = [3, 0], join = 'c0' }\n\
                 right = { host = true, join = 'core' }";
    let scenario = City { cells: 5000, stations: 100_000 }.scenario("", "") + hosts;
    let contestant = ("airtap", Emulator::Airtap(scenario, "--seed 1"));
    let all = take_turns(rounds, [contestant], |emulator, _| {
        let testbed = Testbed::start(emulator);
        let (ready_s, mbps) = (testbed.ready_s, testbed.cubic(0, 10).first());
        let ending = testbed.stop();
        Turn::of("Peak of memory, MB", ending.peak_mb)
            .and("Ready, s", ready_s)
            .and("Transfers a second", transfers(&ending.report)[0] / ending.report.elapsed_s)
            .and("iperf3, Mbit/s", mbps)
            .timed_by(&ending.report)
    });
    let aim = Aim::new("100,000 stations beside two hosts, MB", &all[0].first(), AtMost(1000.0));
    Findings::new(
        table("5,000 cells, 100,000 stations", &all, Ratio::None),
        [aim.keeping_up(&all[0])],
    )
}

/// Each round has its own seed. They differ so much that the mean says more than the median.
pub fn among_busy_stations(rounds: usize) -> Findings {
    let example = include_str!("../../examples/flow-host.toml");
    let example = example.replace("laptop", "left").replace("server", "right");
    let all = take_turns(
        rounds,
        [("`flow`", "\"flow\""), ("`packet`", "\"packet\"")],
        |fidelity, round| {
            let scenario = format!("seed = {round}\n{}", example.replace("\"flow\"", fidelity));
            Testbed::start(&Emulator::Airtap(scenario, "")).cubic(0, 30)
        },
    );
    let rows = all.map(|own| format!("{} | {}", own.name, own.first().around(own.first().mean())));
    Findings::new(markdown(&["Fidelity", "Mbit/s: mean (range)"], rows), [])
}
