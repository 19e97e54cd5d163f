//! Radios whose settings change under traffic.

use super::changes::{Run, assert_near};
use crate::engine::{Random, Span};

const WIFI: &str = "
networks.air = { type = 'wifi', standard = '802.11ac', width = '40MHz' }
nodes.ap = { join.air.role = 'ap' }
nodes.phone = { count = 2, join = 'air', position = [4, 0] }
traffic = [{ type = 'udp', from = 'ap', to = 'phone', rate = 'max' }]
";

/// Each setting is made on top of those before, and does what it would have done from the start.
fn assert_as_from_the_start(text: &str, settings: &[&str], share: f64) {
    let (mut run, mut scenario) = (Run::new(text), crate::Scenario::parse(text).unwrap());
    let mut before = run.goodput(1);
    for setting in settings {
        run.set(setting).unwrap();
        // Minstrel takes about a second to find a signal that has fallen by 20 dB.
        run.bench.run(Span::seconds(1));
        scenario = scenario.with(setting).unwrap();
        let (live, fresh) = (run.goodput(1), Run::of(&scenario).goodput(1));
        println!("{setting}: {live} beside {fresh}");
        assert_near(live, fresh, share);
        assert!((live - before).abs() > share * before, "{setting} has done nothing");
        before = live;
    }
    assert!(run.moves().iter().all(|line| line.contains(" - ")), "only the first associations");
}

#[test]
fn wifi_settings_take_effect_as_if_from_the_start() {
    let settings = [
        "networks.air.mcs=3",
        "networks.air.width=20MHz",
        "networks.air.max_ampdu=0",
        "networks.air.rts_threshold=0",
        "networks.air.edca={best_effort={cw_min=127}}",
        "networks.air.max_ampdu=",
        "networks.air.mcs=",
        "networks.air.streams=2",
        "nodes.ap.join.air.tx_power=-8dBm",
        "networks.air.propagation=friis",
        "nodes.phone.join.air.noise_figure=27dB",
    ];
    assert_as_from_the_start(WIFI, &settings, 0.07);
}

#[test]
fn stations_follow_their_ap_away_from_an_interferer() {
    let jammer = "interferers.oven = { frequency = '5220MHz', width = '20MHz', power = '10dBm', position = [1, 1] }";
    let mut run = Run::new(&format!("{jammer}{WIFI}"));
    let clear = run.goodput(1);
    run.moves();
    run.set("networks.air.channel=149").unwrap();
    assert_near(run.goodput(1), clear, 0.03);
    assert_eq!(run.moves(), [""; 0]);
    run.set("nodes.ap.join.air.channel=44").unwrap();
    assert!(run.goodput(1) < clear / 2.0);
}

#[test]
fn no_change_of_wifi_loses_or_reorders_a_frame() {
    let hosts = "
        networks.air = { type = 'wifi', standard = '802.11ax' }
        nodes.ap = { host = true, join.air.role = 'ap' }
        nodes.phone = { host = true, join = 'air', position = [2, 0] }";
    let choices = [
        ("channel", ["36", "44", "149"]),
        ("width", ["20MHz", "40MHz", "80MHz"]),
        ("mcs", ["4", "9", ""]),
        ("streams", ["1", "2", ""]),
        ("max_ampdu", ["0", "8000", ""]),
        ("max_amsdu", ["0", "3000", ""]),
        ("rts_threshold", ["0", "900", ""]),
        ("qdisc", ["fq_codel", "pie", ""]),
        ("tx_power", ["10dBm", "20dBm", ""]),
        ("edca", ["{best_effort={aifsn=2}}", "{best_effort={aifsn=9,txop_limit='2ms'}}", ""]),
    ];
    let (mut run, mut draws) = (Run::new(hosts), Random::new(1, "test", "changes"));
    let mut arrived = Vec::new();
    for number in 0..3000u16 {
        for (from, to) in [("ap", "phone"), ("phone", "ap")] {
            let mut frame = run.bench.frame(from, run.bench.mac(to), 500);
            frame[14..16].copy_from_slice(&number.to_be_bytes());
            run.bench.send(from, &frame);
        }
        arrived.extend(run.bench.run(Span::micros(draws.up_to(if number % 8 == 0 {
            6000
        } else {
            300
        }))));
        if number % 5 == 0 {
            let (key, values) = choices[draws.up_to(9) as usize];
            run.set(&format!("networks.air.{key}={}", values[draws.up_to(2) as usize])).unwrap();
        }
    }
    arrived.extend(run.bench.run(Span::seconds(1)));
    for node in ["ap", "phone"] {
        let own = arrived.iter().filter(|frame| frame.interface == run.bench.interface(node));
        let numbers =
            own.map(|frame| u16::from_be_bytes(frame.packet.head()[14..16].try_into().unwrap()));
        assert!(numbers.eq(0..3000), "{:?}", run.report().drops);
    }
}

#[test]
fn a_station_leaves_an_ap_that_is_down_for_another() {
    let mut run = Run::with_two_aps();
    run.set("nodes.west.up=false").unwrap();
    run.bench.run(Span::seconds(3));
    assert_eq!(run.moves(), ["laptop - west", "laptop west -", "laptop - east"]);
    run.set("nodes.west.up=true").unwrap();
    run.bench.run(Span::seconds(1));
    assert_eq!(run.moves(), ["laptop east west"]);
}

#[test]
fn a_key_may_not_change_the_band_by_implication() {
    let mut run = Run::new(&WIFI.replace("802.11ac", "802.11ax"));
    assert!(run.set("networks.air.channel=6").unwrap_err().message.contains("`band`"));
}

const LTE: &str = "
networks.cell = { type = 'lte' }
nodes.core = { join.cell.role = 'gateway' }
nodes.west = { join.cell.role = 'enb' }
nodes.near = { join = 'cell', position = [100, 0] }
nodes.far = { join = 'cell', position = [6000, 0] }
traffic = [
    { type = 'udp', from = 'core', to = 'near', rate = 'max' },
    { type = 'udp', from = 'core', to = 'far', rate = 'max' },
]
";

#[test]
fn lte_settings_take_effect_as_if_from_the_start() {
    let settings = [
        "networks.cell.scheduler=tdbet",
        "nodes.west.join.cell.tx_power=43dBm",
        "nodes.far.join.cell.noise_figure=27dB",
        "networks.cell.reuse={type='hard'}",
    ];
    assert_as_from_the_start(LTE, &settings, 0.05);
}

#[test]
fn a_ue_is_handed_over_and_loses_a_cell_that_is_down() {
    let east = "nodes.east = { join.cell.role = 'enb', position = [1000, 0] }\ntraffic";
    let mut run = Run::new(&LTE.replace("6000", "-100").replace("traffic", east));
    run.moves();
    run.set("nodes.near.position=[700,0]").unwrap();
    run.bench.run(Span::millis(1500));
    assert_eq!(run.moves(), ["near west east"]);
    run.set("nodes.east.up=false").unwrap();
    run.bench.run(Span::seconds(4));
    assert_eq!(run.moves().last().unwrap().rsplit(' ').next(), Some("west"));
}
