//! Random scenarios over all media: each finishes, accounts for its frames, and repeats exactly.
//!
//! Up to three networks of any kind have two clients each, and a gateway with a line to a router.

use std::sync::mpsc;
use std::time::Duration;

use airtap::{Scenario, Simulation};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::simulate;

/// Thousands of times what a scenario takes.
const LONGEST_RUN: Duration = Duration::from_secs(60);

/// A network's keys, its gateway's role, and a change to it.
const MEDIA: &[(&str, &str, &str)] = &[
    ("type = 'switch', rate = '10Mbps', delay = '1ms'", "", "loss = '5%'"),
    ("type = 'ethernet', rate = '10Mbps', delay = '5us'", "", "rate = '1Mbps'"),
    ("type = 'wifi', standard = 'g', scan = 'active'", "ap", "rts_threshold = 0"),
    ("type = 'wifi', standard = 'n', mode = 'adhoc'", "", "propagation = ['friis', 'nakagami']"),
    ("type = 'wifi', width = '20MHz', multi_user.uplink = true", "ap", "mcs = 2"),
    ("type = 'wifi', standard = 'n', power_save = true", "ap", "max_ampdu = 0"),
    ("type = 'wave', safety = true", "", "service = { channel = 174, immediate = true }"),
    ("type = 'wave', service.access = 'continuous', ip.adaptable = true", "", "cancel = true"),
    (
        "type = 'lte', rlc = 'am', drx = true, scheduling_request = true",
        "gateway",
        "scheduler = 'rr'",
    ),
    ("type = 'lte', resource_blocks = 6, fading = 'eva'", "gateway", "backhaul.delay = '9ms'"),
    (
        "type = 'wifi', fidelity = 'flow', standard = 'n', mcs = 3, \
         calibration = { udp.goodput = '20Mbps', tcp.goodput = '18Mbps' }",
        "ap",
        "mcs = 1",
    ),
];
const QUEUES: &[&str] = &[
    "qdisc = 'fifo'",
    "queue = 3",
    "queue = '9kB'",
    "qdisc = 'pfifo_fast'",
    "qdisc = 'ared'",
    "qdisc = 'codel'",
    "qdisc = 'pie'",
    "qdisc = 'fq_codel'",
    "qdisc = 'fq_cobalt'",
    "qdisc = { type = 'prio', inner = 'fq_pie' }",
];
const IMPAIRMENTS: &[&str] = &[
    "jitter = '3ms', keep_order = false",
    "loss = { model = 'burst', chance = '2%', packets = [1, 4] }",
    "bit_error_rate = 1e-6",
    "corrupt = '3%'",
    "duplicate = '3%'",
    "reorder = '5%'",
    "mtu = 1280",
];
const MOVEMENTS: &[&str] = &[
    "position = [4, 0]",
    "placement = { model = 'disc', radius = 60 }",
    "movement = { model = 'constant-velocity', velocity = [150, 0] }",
    "movement = { model = 'random-waypoint', area = [[-50, -50], [50, 50]], speed = [20, 90] }",
];
const TRAFFIC: &[&str] = &[
    "type = 'udp', size = 1200, rate = 'max'",
    "type = 'udp', size = 30, rate = '100kbps', arrivals = 'poisson'",
    "type = 'udp', size = 900, rate = '3Mbps', on = '90ms', off = '50ms', spells = 'exponential'",
    "type = 'ping', interval = '20ms'",
    "type = 'echo', interval = '30ms', size = 700",
    "type = 'tcp'",
    "type = 'tcp', congestion = 'bbr', bytes = '300kB'",
    "type = 'tcp', congestion = 'dctcp', stop = '900ms'",
    "type = 'tcp', congestion = 'newreno', bytes = '9kB', interval = '60ms', sizes = 'exponential'",
    "type = 'http', reading_time = '100ms'",
];
/// `#` is the number of a site. The empty one stands for its medium's own change.
const CHANGES: &[&str] = &[
    "",
    "",
    "networks.site#.up = false",
    "networks.site#.up = true",
    "nodes.gateway#.up = false",
    "nodes.gateway#.up = true",
    "nodes.client#-1.up = false",
    "nodes.client#-.up = true",
    "nodes.client#-1.position = [900, 0]",
    "nodes.client#-.position = [2, 2]",
    "networks.line#.rate = '200kbps'",
    "networks.line#.delay = '0ms'",
    "networks.line#.loss = '30%'",
    "networks.line#.qdisc = { type = 'tbf', rate = '1Mbps', inner = 'codel' }",
    "networks.line#.qdisc = 'fq_codel'",
    "traffic.1.up = false",
    "traffic.1.up = true",
];

/// Its text, and its medium's change. Both have `#` for its number.
fn site() -> impl Strategy<Value = (String, String)> {
    let line = (
        1..20u32,
        0..30u32,
        select(QUEUES),
        prop_oneof![Just(vec![]), subsequence(IMPAIRMENTS, 0..4)],
    );
    (select(MEDIA), select(QUEUES), select(MOVEMENTS), line).prop_map(
        |((medium, role, change), queue, movement, (rate, delay, line_queue, impairments))| {
            let mast = if role == "gateway" { "nodes.mast#.join.site#.role = 'enb'" } else { "" };
            let role = if role.is_empty() { String::new() } else { format!("role = '{role}'") };
            let impairments = impairments.join(", ");
            let text = format!(
                "networks.site# = {{ {medium}, {queue} }}
                 networks.line# = {{ type = 'link', rate = '{rate}Mbps', delay = '{delay}ms', {line_queue}, {impairments} }}
                 nodes.gateway#.join = {{ site# = {{ {role} }}, line# = {{}} }}
                 nodes.router.join.line# = {{}}
                 nodes.client#- = {{ count = 2, join = 'site#', {movement} }}
                 {mast}\n"
            );
            (text, format!("networks.site#.{change}"))
        },
    )
}

fn scenario() -> impl Strategy<Value = String> {
    let flow = (select(TRAFFIC), 0..7usize, 1..7usize, any::<bool>(), select(&[0, 8, 46][..]));
    let event = (1..1200u32, 0..3usize, select(CHANGES));
    let (sites, routing) =
        (prop::collection::vec(site(), 1..=3), select(&["shortest", "shortest", "rip"][..]));
    let lists = (prop::collection::vec(flow, 1..5), prop::collection::vec(event, 0..8));
    (any::<u32>(), routing, sites, lists).prop_map(|(seed, routing, sites, (flows, events))| {
        let numbered = |text: &str, site: usize| text.replace('#', &site.to_string());
        let mut text = format!("seed = {seed}\nduration = '1.5s'\nrouting = '{routing}'\n");
        let mut ends = vec!["router".to_owned()];
        for (number, (site, _)) in sites.iter().enumerate() {
            text += &numbered(site, number);
            ends.extend([1, 2].map(|member| format!("client{number}-{member}")));
        }
        for (kind, from, offset, ipv6, dscp) in flows {
            let to = from + 1 + offset % (ends.len() - 1);
            let [from, to] = [from, to].map(|end| &ends[end % ends.len()]);
            text += &format!("[[traffic]]\n{}\n", kind.replace(", ", "\n"));
            text += &format!(
                "from = '{from}'\nto = '{to}'\nipv6 = {ipv6}\ndscp = {dscp}\nstart = '200ms'\n"
            );
        }
        for (at, site, change) in events {
            let site = site % sites.len();
            let change = numbered(if change.is_empty() { &sites[site].1 } else { change }, site);
            text += &format!("[[events]]\nat = '{at}ms'\nset = {{ {change} }}\n");
        }
        text
    })
}

/// In steps, with a report after each: neither may change the outcome.
fn simulate_in_steps(text: &str) -> String {
    let mut simulation = Simulation::new(&Scenario::parse(text).unwrap()).unwrap();
    for _ in 0..7 {
        simulation.advance(Duration::from_micros(199_999));
        let report = simulation.report();
        let (frames, dropped) = (report.frames, report.drops.values().sum::<u64>());
        assert_eq!(frames.entered, frames.delivered + frames.in_flight + dropped);
    }
    simulation.run().to_json()
}

proptest! {
    // Each step of shrinking a scenario that hangs would leave a thread spinning.
    #![proptest_config(ProptestConfig { cases: 200, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn it_finishes_conserves_frames_and_repeats(text in scenario()) {
        let (sender, reports) = mpsc::channel();
        std::thread::spawn(move || sender.send([simulate(&text).to_json(), simulate_in_steps(&text)]));
        let [first, second] = reports.recv_timeout(LONGEST_RUN)?;
        prop_assert_eq!(first.lines().zip(second.lines()).find(|(one, other)| one != other), None);
    }
}
