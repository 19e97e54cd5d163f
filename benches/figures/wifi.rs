//! Real hosts on Wi-Fi.

use std::thread::sleep;
use std::time::Duration;

use crate::aim::Aim;
use crate::aim::Bound::{AtLeast, AtMost, Between};
use crate::findings::Findings;
use crate::testbed::{CORE, Emulator, Testbed, airtap, compare, pair};
use crate::turns::{Ratio, Rounds, Turn, table, take_turns};

const A: &str = "type = 'wifi', standard = '802.11a', rate = '54Mbps'";
const NS3_A: &str = "ns3_tap --standard=802.11a --mode=OfdmRate54Mbps --channel={0,20,BAND_5GHZ,0}";
const OF_UDP: &str = "% of saturated UDP";

/// `udp_mbps` is that of the same cell in tests/reference/wifi/saturation.csv.
fn beside_udp<const N: usize>(
    rounds: usize,
    contestants: [(&str, Emulator); N],
    seconds: u32,
    udp_mbps: f64,
) -> [Rounds; N] {
    compare(rounds, contestants, |testbed| {
        let turn = testbed.cubic(1, seconds);
        let share = turn.first() / udp_mbps;
        turn.and(OF_UDP, 100.0 * share)
    })
}

/// Few packets pass at this rate, so the flow is longer.
pub fn a(rounds: usize) -> Findings {
    let all =
        beside_udp(rounds, [("airtap", airtap(A, "")), ("ns-3", Emulator::Peer(NS3_A))], 5, 29.907);
    let aim = Aim::new("TCP over 802.11a / ns-3", &all[0].over(&all[1]), Between(0.9, 1.1));
    Findings::new(table("802.11a, 54 Mbit/s", &all, Ratio::FirstOverThis), [aim])
}

pub fn ax(rounds: usize) -> Findings {
    let cell = "type = 'wifi', standard = '802.11ax', width = '80MHz', mcs = 11, streams = 2";
    let ns3 = "ns3_tap --standard=802.11ax --mode=HeMcs11 --streams=2 --channel={0,80,BAND_5GHZ,0}";
    let crowded = "--timing sleep --set nodes.idle={count=100,join='net'}";
    let contestants = [
        ("airtap, `--timing sleep`", airtap(cell, "--timing sleep")),
        ("The same with 100 idle stations", airtap(cell, crowded)),
        ("airtap", airtap(cell, "")),
        ("ns-3", Emulator::Peer(ns3)),
    ];
    let all = beside_udp(rounds, contestants, 2, 1051.397);
    let [alone, crowded, ..] = &all;
    let aims = [
        Aim::new(
            "TCP over 802.11ax, sleeping: % of saturated UDP",
            &alone.figure(OF_UDP),
            AtLeast(80.0),
        )
        .keeping_up(alone),
        Aim::new("The same: % of a core", &alone.figure(CORE), AtMost(50.0)),
        Aim::new("With 100 idle stations / without", &crowded.over(alone), Between(0.97, 1.03)),
    ];
    Findings::new(table("802.11ax, 80 MHz, MCS 11, 2 streams", &all, Ratio::FirstOverThis), aims)
}

fn be(megahertz: u32) -> [(&'static str, Emulator); 2] {
    let cell = format!(
        "type = 'wifi', standard = '802.11be', band = '6GHz', width = '{megahertz}MHz', mcs = 13, streams = 2"
    );
    [("airtap", airtap(&cell, "")), ("airtap, `--timing sleep`", airtap(&cell, "--timing sleep"))]
}

pub fn be_160(rounds: usize) -> Findings {
    let ns3 =
        "ns3_tap --standard=802.11be --mode=EhtMcs13 --streams=2 --channel={0,160,BAND_6GHZ,0}";
    let [usual, sleeping] = be(160);
    let all = beside_udp(rounds, [usual, sleeping, ("ns-3", Emulator::Peer(ns3))], 2, 2587.166);
    let aim = Aim::new(
        "TCP over 802.11be at 160 MHz: % of saturated UDP",
        &all[0].figure(OF_UDP),
        AtLeast(70.0),
    );
    let title = "802.11be, 160 MHz, MCS 13, 2 streams";
    Findings::new(table(title, &all, Ratio::FirstOverThis), [aim.keeping_up(&all[0])])
}

pub fn be_320(rounds: usize) -> Findings {
    const WIDEN: &str = "echo 4096 16384 16777216 >/proc/sys/net/ipv4/tcp_wmem";
    let [(usual, ours), (sleeping, asleep)] = be(320);
    let contestants = [
        (usual, (&ours, ":")),
        ("airtap, the sender's buffer 16 MiB", (&ours, WIDEN)),
        (sleeping, (&asleep, ":")),
    ];
    let all = take_turns(rounds, contestants, |(emulator, preparation), _| {
        let testbed = Testbed::start(emulator);
        testbed.on("left", preparation);
        testbed.turn(Testbed::tcp)
    });
    let aim = Aim::new("TCP over 802.11be at 320 MHz, Mbit/s", &all[0].first(), AtLeast(4000.0));
    let title = "802.11be, 320 MHz, MCS 13, 2 streams";
    Findings::new(table(title, &all, Ratio::FirstOverThis), [aim.keeping_up(&all[0])])
}

pub fn multi_link(rounds: usize) -> Findings {
    let cell = "type = 'wifi', width = '80MHz', mcs = 11, links = { five.band = '5GHz', six.band = '6GHz' }";
    let contestants = [
        ("Two links", airtap(cell, "")),
        ("One of them", airtap(cell, "--set nodes.left.join.net.links=five")),
    ];
    let all = compare(rounds, contestants, Testbed::tcp);
    let aim = Aim::new("TCP over two links / one", &all[0].over(&all[1]), AtLeast(1.7));
    Findings::new(table("802.11be, links of 80 MHz, MCS 11", &all, Ratio::FirstOverThis), [aim])
}

pub fn idle(rounds: usize) -> Findings {
    const READY: &str = "Ready, ms";
    let contestants = [("airtap", airtap(A, "")), ("ns-3", Emulator::Peer(NS3_A))];
    let all = take_turns(rounds, contestants, |emulator, _| {
        let testbed = Testbed::start(emulator);
        sleep(Duration::from_secs(1));
        let turn = Turn::of(CORE, testbed.loaded(|| sleep(Duration::from_secs(2))).1);
        match emulator {
            Emulator::Peer(_) => turn,
            _ => turn.and(READY, 1e3 * testbed.ready_s),
        }
    });
    let aims = [
        Aim::new("An idle network, % of a core", &all[0].first(), AtMost(1.0)),
        Aim::new("Two hosts ready, ms", &all[0].figure(READY), AtMost(1000.0)),
    ];
    Findings::new(table("An idle 802.11a network", &all, Ratio::FirstOverThis), aims)
}

/// Each guest must get five answers from the AP.
pub fn crowd(rounds: usize) -> Findings {
    const GUESTS: usize = 198;
    const MEMORY: &str = "Peak of the daemon, MB";
    let guests = format!("nodes.guest = {{ count = {GUESTS}, host = true, join = 'net' }}");
    let emulator = Emulator::Airtap(pair("type = 'wifi'") + &guests, "");
    let all = take_turns(rounds, [("airtap", emulator)], |emulator, _| {
        let testbed = Testbed::start(emulator);
        let ping = &|number| testbed.on(&format!("guest{number}"), "ping -4 -c5 -w40 right");
        std::thread::scope(|scope| {
            (1..=GUESTS).for_each(|number| _ = scope.spawn(move || ping(number)))
        });
        let (turn, ending) = (Turn::of("Ready, s", testbed.ready_s), testbed.stop());
        turn.and(MEMORY, ending.peak_mb).judged_by(&ending.report)
    });
    let aims = [
        Aim::new("200 hosts on Wi-Fi ready, s", &all[0].first(), AtMost(10.0)),
        Aim::new("The daemon while all ping, MB", &all[0].figure(MEMORY), AtMost(100.0)),
    ];
    Findings::new(table("200 hosts in one cell", &all, Ratio::None), aims)
}
