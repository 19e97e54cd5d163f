//! Routes that change, are given or are learnt; and NAT under simulated traffic.

use std::time::Duration;

use airtap::{Scenario, Simulation};

use crate::{assert_near, simulate, total_mbps};

/// From west to east, 2 ms by the direct link and 20 ms by the detour, there and back.
fn triangle(top: &str, west: &str, ipv6: bool, events: &str) -> String {
    format!(
        "duration = '400s'\n{top}
         traffic = [{{ type = 'ping', from = 'a', to = 'z', interval = '100ms', ipv6 = {ipv6} }}]
         events = [{events}]
         [networks]
         first.type = 'link'\nlast.type = 'link'
         direct = {{ type = 'link', delay = '1ms' }}
         out = {{ type = 'link', delay = '5ms' }}\nback = {{ type = 'link', delay = '5ms' }}
         [nodes]
         a.join = 'first'\nz.join = 'last'
         west = {{ join = ['first', 'direct', 'out'], {west} }}
         east.join = ['last', 'direct', 'back']
         detour.join = ['out', 'back']"
    )
}

/// The mean round trip in ms over the second after each of these times; `None` if a ping was lost.
fn round_trips<const N: usize>(text: &str, seconds: [u64; N]) -> [Option<u64>; N] {
    let (mut simulation, mut now) = (Simulation::new(&Scenario::parse(text).unwrap()).unwrap(), 0);
    simulation.advance(Duration::from_millis(50));
    let mut totals_at = |second: u64| {
        simulation.advance(Duration::from_secs(second - std::mem::replace(&mut now, second)));
        let flow = simulation.report().flows.remove(0);
        (
            flow.received_packets,
            flow.received_packets as f64 * flow.rtt_us.map_or(0.0, |rtt| rtt.mean),
        )
    };
    seconds.map(|second| {
        let (before, after) = (totals_at(second), totals_at(second + 1));
        (after.0 - before.0 == 10).then(|| ((after.1 - before.1) / 1e4).round() as u64)
    })
}

#[test]
fn shortest_paths_follow_whatever_goes_down_and_comes_up() {
    for (part, ipv6) in [("networks.direct", false), ("nodes.east.join.direct", true)] {
        let events = format!(
            "{{ at = '3s', set = {{ {part}.up = false }} }}, {{ at = '6s', set = {{ nodes.detour.up = false }} }}, {{ at = '9s', set = {{ {part}.up = true }} }}"
        );
        assert_eq!(
            round_trips(&triangle("", "", ipv6, &events), [1, 4, 7, 10]),
            [Some(2), Some(20), None, Some(2)]
        );
    }
    let starts_down = triangle("", "", false, "").replace("delay = '1ms'", "up = false");
    assert_eq!(round_trips(&starts_down, [1]), [Some(20)]);
}

#[test]
fn a_static_route_overrides_the_shortest_path() {
    for ipv6 in [false, true] {
        // Out by the detour, and back directly.
        assert_eq!(
            round_trips(&triangle("", "routes = [{ to = 'last', via = 'detour' }]", ipv6, ""), [1]),
            [Some(11)]
        );
        assert_eq!(
            round_trips(
                &triangle("", "routes = [{ to = 'default', via = 'detour' }]", ipv6, ""),
                [1]
            ),
            [Some(2)]
        );
        assert_eq!(round_trips(&triangle("", "routing = 'static'", ipv6, ""), [1]), [None]);
        assert_eq!(
            round_trips(
                &triangle(
                    "",
                    "routing = 'static', routes.to = 'default', routes.via = 'detour'",
                    ipv6,
                    ""
                ),
                [1]
            ),
            [Some(11)]
        );
    }
}

#[test]
fn rip_learns_routes_and_mends_them_within_its_timers() {
    for ipv6 in [false, true] {
        // A link that goes down is noticed at once, and the detour is heard of within 35 s.
        let down = "{ at = '50s', set = { networks.direct.up = false } }, { at = '100s', set = { networks.direct.up = true } }";
        assert_eq!(
            round_trips(&triangle("routing = 'rip'", "", ipv6, down), [11, 86, 102]),
            [Some(2), Some(20), Some(2)]
        );
        // One that only falls silent is given up 180 s after its last update.
        let silent = "{ at = '50s', set = { networks.direct.loss = '100%' } }";
        assert_eq!(
            round_trips(&triangle("routing = 'rip'", "", ipv6, silent), [190, 266]),
            [None, Some(20)]
        );
    }
}

#[test]
fn rip_reaches_no_further_than_fifteen_hops() {
    let received = |routers: usize| {
        let networks: String =
            (0..=routers).map(|number| format!("networks.n{number}.type = 'link'\n")).collect();
        let nodes: String = (0..routers)
            .map(|number| format!("nodes.r{number}.join = ['n{number}', 'n{}']\n", number + 1))
            .collect();
        let report = simulate(&format!(
            "routing = 'rip'\nduration = '101s'\n{networks}{nodes}nodes.a.join = 'n0'\nnodes.z.join = 'n{routers}'
             traffic = [{{ type = 'ping', from = 'a', to = 'z', start = '100s', count = 1 }}]"
        ));
        report.flows[0].received_packets
    };
    assert_eq!([15, 16].map(received), [1, 0]);
}

const HOME: &str = "
    warmup = '1s'\nduration = '5s'
    networks = { lan.type = 'switch', wan = { type = 'link', rate = '10Mbps', delay = '5ms' } }
    nodes.router.join = { lan = {}, wan.nat = true }
    nodes.pc = { count = 2, join = 'lan' }
    nodes.server.join = 'wan'\n";

#[test]
fn traffic_passes_a_nat_outward() {
    let report = simulate(&format!(
        "{HOME}traffic = [{{ type = 'tcp', from = 'pc', to = 'server' }}, {{ type = 'ping', from = 'pc1', to = 'server' }},
                          {{ type = 'echo', from = 'pc2', to = 'server' }}]"
    ));
    assert_near("goodput", total_mbps(&report), 10.0 * 1448.0 / 1514.0, 0.01);
    assert!(
        report.flows[2].received_packets >= 3 && report.flows[3].received_packets >= 3,
        "{report}"
    );
    let mut answers =
        report.ip_flows.iter().filter(|flow| flow.from == "server" && flow.drops.is_empty());
    assert!(answers.all(|flow| flow.destination.starts_with("10.2.0.1")));
}

#[test]
fn a_mistake_in_a_duty_names_its_cause() {
    let home = Scenario::parse(HOME).unwrap();
    for (setting, cause) in [
        ("nodes.pc.routes=[{ to = 'default', via = 'server' }]", "not a neighbour of pc1"),
        ("nodes.pc.routes=[{ to = 'wna', via = 'router' }]", "did you mean `wan`?"),
        ("nodes.pc.routes=[{ to = 'wan', via = 'router', metric = 1 }]", "unknown key `metric`"),
        ("nodes.server.join.wan.nat=true", "NAT needs a router"),
        ("nodes.router.join.lan.nat=true", "only one interface"),
        ("nodes.router.join.lan.port_forwards=[{ port = 80, to = 'pc1' }]", "needs `nat = true`"),
        ("nodes.router.join.wan.port_forwards=[{ port = 80, to = 'pc' }]", "is a group"),
        (
            "nodes.router.multicast=[{ group = '224.0.0.5', from = 'lan', to = 'wan' }]",
            "not a group that routers forward",
        ),
        ("nodes.server={ host = true, join.wan.dhcp = true }", "configure = false"),
        ("nodes.server={ host = true, join = 'wan', routing = 'rip' }", "only a simulated node"),
        ("nodes.pc.join.lan.vlan=4095", "from 1 to 4094"),
        ("networks.wan.qdisc=fq_coddle", "did you mean `fq_codel`?"),
        ("networks.wan.qdisc={ type = 'codel', flows = 4 }", "unknown key `flows`"),
        ("networks.wan.qdisc={ type = 'tbf' }", "`rate` is missing"),
        ("networks.wan.trace=missing.txt", "a trace gives the rate"),
        ("networks.wan.schedule=missing.csv", "cannot read missing.csv"),
        ("networks.wan.repeat=true", "is for a `schedule`"),
        ("traffic=[{ type = 'tcp', from = 'pc1', to = 'pc2' }]", "nothing limits"),
        (
            "traffic=[{ type = 'tcp', from = 'pc1', to = 'server', congestion = 'dctcp', ecn = false }]",
            "needs ECN",
        ),
    ] {
        let error = home.with(setting).expect_err(setting).to_string();
        assert!(error.contains(cause) && error.contains("-->"), "{setting}:\n{error}");
    }
}
