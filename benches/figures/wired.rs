//! What passes a link with no delay and no limit.

use crate::aim::Aim;
use crate::aim::Bound::AtLeast;
use crate::findings::Findings;
use crate::testbed::{Emulator, Testbed, airtap, compare};
use crate::turns::{Ratio, Turn, table};

pub const UNLIMITED: &str = "type = 'link'";

pub fn tcp(rounds: usize) -> Findings {
    let contestants = [
        ("airtap", airtap(UNLIMITED, "")),
        ("`floor`, with offloads", Emulator::Peer("floor 0 sleep offload")),
        ("Rattan", Emulator::Rattan(None)),
        ("`floor`, frame by frame", Emulator::Peer("floor 0 sleep plain")),
        ("airtap, `offload = false`", airtap(UNLIMITED, "--set offload=false")),
        ("ns-3", Emulator::Peer("ns3_tap")),
    ];
    let all = compare(rounds, contestants, Testbed::tcp);
    let [ours, offloading, rattan, plain, ..] = &all;
    let aims = [
        Aim::new(
            "TCP over an unlimited link / `floor` with offloads",
            &ours.over(offloading),
            AtLeast(0.5),
        ),
        Aim::new("The same / Rattan", &ours.over(rattan), AtLeast(8.0)),
        Aim::new("The same / `floor` frame by frame", &ours.over(plain), AtLeast(3.0)),
    ];
    Findings::new(table("TCP over an unlimited link", &all, Ratio::FirstOverThis), aims)
}

pub fn small_packets(rounds: usize) -> Findings {
    let contestants = [
        ("airtap", airtap(UNLIMITED, "")),
        ("`floor`", Emulator::Peer("floor 0 sleep plain")),
        ("Rattan", Emulator::Rattan(None)),
    ];
    let all = compare(rounds, contestants, |testbed| {
        let mbps = testbed.iperf3("--udp --length 64 --bitrate 0 --time 2")();
        Turn::of("Thousand packets a second", 1e3 * mbps / (8.0 * 64.0))
    });
    let aim =
        Aim::new("64-byte UDP, packets a second / `floor`", &all[0].over(&all[1]), AtLeast(0.9));
    Findings::new(table("UDP of 64 bytes", &all, Ratio::FirstOverThis), [aim])
}
