//! The files that a scenario names. An input is a letter that picks the keys beside it, and the file.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::drive::{Drive, bundle};
use super::{Target, pick, take};
use crate::Scenario;
use crate::engine::{Span, Time};
use crate::radio::Space;
use crate::scenario::explain;
use crate::world::Hosts;

/// Mahimahi traces and CSV schedules.
pub const TRACES: Target = Target { run: run_link, seeds: link_files };
/// The files of ns-2, BonnMotion and SUMO.
pub const MOBILITY: Target = Target { run: run_movement, seeds: movement_files };

pub(super) const TRACE: &str = "# A remark\n1\n1\n\"5\",\n20.0\n90\n";
pub(super) const SCHEDULE: &str =
    "time_s,rate_mbps,delay_ms,loss_percent\n0,2,15,0\n0.1,0,,\n0.2,5,40,0.5\n";
const SPREADSHEET: &str = "Time (ms);Rate (kbit/s);\"jitter\"\r\n0;1,5;2ms\r\n150;900;1 ms\r\n";
pub(super) const NS2: &str = r#"$node_(0) set X_ 1.0
$node_(0) set Z_ 2.0
$node_(3) set Y_ 4.5 # A remark
$ns_ at 0.1 "$node_(3) setdest 50.0 30.0 10.0"
$ns_ at 0.2 "$node_(0) setdest 9.0 1.0 1.0"
$ns_ at 0.3 "$node_(3) set Y_ -4.0"
$god_ set-dist 0 3 2
"#;
const BONNMOTION: &str = "0 0 0 0.2 10 0 6 10 0 8 10 20 9 1 1\n0.1 5 5\n";
const FCD: &str = r#"<?xml version="1.0"?>
<!-- <fcd-output.geo value="false"/> -->
<fcd-export>
<timestep time="0:0:0.00"><vehicle id="a&amp;1" x="-10.0" y="0.5"/></timestep>
<timestep time="0.20"><vehicle id="b" x="5" y="5" z="1"/><vehicle id="a&amp;1" x="-6" y="2"/></timestep>
<timestep time="0.40"><person id="b" x="10" y="0"></person></timestep>
</fcd-export>
"#;

const LINK_KEYS: [&str; 3] =
    ["trace = 'file'", "schedule = 'file'", "schedule = 'file', repeat = true"];
const MOVEMENT_KEYS: [&str; 4] = [
    "",
    "dimensions = 2, skip = '1s'",
    "origin = [1, 2], start = '50ms'",
    "id = [0, 3], offset = [0, 1, 2]",
];

/// Runs `nodes.n1` and `nodes.n2` on a network, if the file is accepted.
fn run_with(file: &[u8], network: &str, node_keys: &str) -> Option<Scenario> {
    let text = format!(
        "networks.net = {{ {network} }}
         nodes.n = {{ count = 2, join = 'net', {node_keys} }}
         traffic = [{{ type = 'udp', from = 'n1', to = 'n2', rate = '150kbps' }}]"
    );
    let scenario = Scenario::from_bundle(&bundle(&text, &[], &[("file", file)])).ok()?;
    assert!(!explain(&scenario.plan).is_empty());
    let mut drive = Drive::new(&scenario, Hosts::Simulated, 300);
    drive.run(Span::millis(500));
    drive.check_account();
    Some(scenario)
}

fn run_link(mut input: &[u8]) -> bool {
    let [choice] = take(&mut input);
    run_with(input, &format!("type = 'link', {}", pick(&LINK_KEYS, choice)), "").is_some()
}

fn run_movement(mut input: &[u8]) -> bool {
    let [choice] = take(&mut input);
    let keys = format!("movement = {{ file = 'file', {} }}", pick(&MOVEMENT_KEYS, choice));
    let Some(Scenario { plan, .. }) = run_with(input, "type = 'wave'", &keys) else {
        return false;
    };
    let space = Space::new(&plan.layout);
    for time in [0, 1, 7, 1000, 5_000_000_000].map(|it| Time::after_start(Span::seconds(it))) {
        let mut positions = plan.topology.nodes.ids().filter_map(|node| space.position(node, time));
        assert!(positions.all(|position| position.length().is_finite()), "a node is nowhere");
    }
    assert!(plan.layout.failure().is_none(), "a file that was accepted cannot be played");
    true
}

fn utf_16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn inputs<const N: usize>(files: [(u8, &[u8]); N]) -> Vec<Vec<u8>> {
    files.map(|(choice, file)| [&[choice], file].concat()).into()
}

fn link_files() -> Vec<Vec<u8>> {
    let [trace, schedule, spreadsheet] = [TRACE, SCHEDULE, SPREADSHEET].map(str::as_bytes);
    inputs([(0, trace), (0, &utf_16(TRACE)), (1, schedule), (2, schedule), (2, spreadsheet)])
}

fn movement_files() -> Vec<Vec<u8>> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::none());
    let packed = packer.write_all(NS2.as_bytes()).and_then(|()| packer.finish());
    let [ns2, bonnmotion, fcd] = [NS2, BONNMOTION, FCD].map(str::as_bytes);
    let (packed, wide) = (packed.expect("it is in memory"), utf_16(BONNMOTION));
    inputs([(0, ns2), (3, ns2), (0, &packed), (0, bonnmotion), (1, &wide), (0, fcd), (2, fcd)])
}
