//! Scenario files, and the settings that change them at the start and during a run.

use super::drive::{Drive, bundle, is_quick};
use super::files::{NS2, SCHEDULE, TRACE};
use super::{Target, pick, seed_texts, take};
use crate::Scenario;
use crate::engine::Span;
use crate::observe::scene;
use crate::scenario::{Bundle, Edit, Editor, Part, explain};
use crate::world::Hosts;

/// The text of a scenario: read, explained, and run briefly.
pub const SCENARIOS: Target = Target { run: run_text, seeds: texts };
/// A digit that picks a scenario, and lines of `KEY=VALUE`: as `--set`, live, and by a reload.
pub const SETTINGS: Target = Target { run: run_settings, seeds: settings };

const RICH: [&str; 6] = seed_texts!("wired", "wifi", "radio", "wave", "lte", "flow");
const MOST_EVENTS: usize = 1500;
const MOST_SETTINGS: usize = 8;

/// By the scenarios in [`RICH`].
const LIVE_SETTINGS: [&[&str]; 6] = [
    &[
        "networks.line.rate=3Mbps\nnetworks.line.delay=40ms\nnetworks.line.jitter=2ms",
        "networks.line.qdisc={ type = 'tbf', rate = '1Mbps', burst = 3000 }\nnetworks.line.queue=5",
        "networks.lan.qdisc.target=10ms\nnetworks.hub.rate=1Mbps\nnetworks.hub.delay=1us",
        "traffic.u.size=100\ntraffic.2.interval=9ms\ntraffic.t.stop=200ms\ntraffic.u.rate=max",
        "nodes.router.up=false\nnodes.router.up=true\nnetworks.line.loss=\ntraffic.d.up=false",
    ],
    &[
        "networks.home.streams=1\nnetworks.home.max_ampdu=3000\nnetworks.home.lifetime=9ms",
        "nodes.phone.position=[30, 0]\nnetworks.slow.channel=11\nnodes.ap.join.slow.dtim_period=3",
        "networks.home.edca.video.txop_limit=1ms\nnodes.old.join.slow.power_save=false",
    ],
    &[
        "networks.air.propagation=friis\nnodes.mast.join.air.antenna.gain=3\nnetworks.air.width=40MHz",
    ],
    &[
        "nodes.car2.join.road.service=[]\nnetworks.road.safety.interval=20ms\nnodes.car.join.road.radios=2",
        "nodes.post.join.road.cancel=true\nnodes.car1.join.road.pseudonym=02:00:00:00:00:07",
    ],
    &[
        "networks.air.cqi_period=5ms\nnetworks.air.drx=false\nnetworks.air.x2_delay=9ms",
        "nodes.east.join.air.tx_power=43\nnetworks.air.reuse=hard\nnetworks.air.t310=50ms",
    ],
    &[
        "networks.cell.mcs=5\nnetworks.line.loss=1%\ntraffic.g.up=false\nnodes.phone1.position=[9, 0]",
    ],
];

fn with_files(text: &str, overrides: &[String]) -> Bundle {
    let files = [("trace", TRACE), ("schedule", SCHEDULE), ("moves", NS2)];
    bundle(text, overrides, &files.map(|(name, text)| (name, text.as_bytes())))
}

/// Reading a large group would take the fuzzer's time.
fn has_large_group(text: &str) -> bool {
    text.split("count").skip(1).any(|rest| {
        let number =
            rest.trim_start_matches([' ', '=']).split(|it: char| !it.is_ascii_digit()).next();
        number.and_then(|it| it.parse().ok()).is_some_and(|it: u64| (300..=500_000).contains(&it))
    })
}

fn read_and_run(bundle: &Bundle) -> bool {
    let Ok(scenario) = Scenario::from_bundle(bundle) else {
        return false;
    };
    _ = scenario.check_for_real_time();
    // With no network there is nothing to explain.
    assert!(!explain(&scenario.plan).is_empty() || scenario.plan.topology.interfaces.len() == 0);
    assert!(scene(&scenario.plan, "fuzz").is_object());
    if is_quick(&scenario.plan) {
        let mut drive = Drive::new(&scenario, Hosts::Simulated, MOST_EVENTS);
        drive.run(Span::millis(450));
        drive.finish();
    }
    true
}

fn run_text(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    !has_large_group(&text) && read_and_run(&with_files(&text, &[]))
}

fn texts() -> Vec<Vec<u8>> {
    let others = seed_texts!("hosts-wired", "hosts-wifi", "hosts-lte", "attachments");
    let examples = [
        include_str!("../../examples/building.toml"),
        include_str!("../../examples/isp.toml"),
        include_str!("../../examples/roaming.toml"),
    ];
    [&RICH[..], &others, &examples].concat().into_iter().map(Vec::from).collect()
}

fn run_settings(mut input: &[u8]) -> bool {
    let [choice] = take(&mut input);
    let (text, lines) = (pick(&RICH, choice), String::from_utf8_lossy(input));
    let settings: Vec<String> = lines.lines().take(MOST_SETTINGS).map(str::to_owned).collect();
    if has_large_group(&lines) {
        return false;
    }
    let changed = with_files(text, &settings);
    read_and_run(&changed);

    let scenario = Scenario::from_bundle(&with_files(text, &[])).expect("it is valid");
    let mut drive = Drive::new(&scenario, Hosts::Simulated, MOST_EVENTS);
    let (mut editor, mut is_accepted) = (Editor::new(&scenario), false);
    let edits = settings.into_iter().map(|setting| Edit::Set(vec![setting]));
    for edit in edits.chain([Edit::Replace(changed)]) {
        drive.run(Span::millis(80));
        if let Ok(revision) = editor.revise(&edit, drive.world.now()) {
            drive.world.revise(revision);
            is_accepted |= matches!(edit, Edit::Set(_));
        }
    }
    for network in scenario.plan.topology.networks.ids() {
        editor.show(Part::Network(network), drive.world.now());
    }
    drive.run(Span::millis(80));
    drive.finish();
    is_accepted
}

fn settings() -> Vec<Vec<u8>> {
    let inputs = |(choice, all): (usize, &[&str])| {
        all.iter().map(|lines| format!("{choice}{lines}").into_bytes()).collect::<Vec<_>>()
    };
    LIVE_SETTINGS.into_iter().enumerate().flat_map(inputs).collect()
}
