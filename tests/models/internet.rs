//! Links, routers and bridges under simulated traffic.

use crate::{assert_near, flow_mbps, simulate, total_mbps};

fn over_a_link(link: &str, traffic: &str, rest: &str) -> airtap::Report {
    simulate(&format!(
        "warmup = '3s'\nduration = '13s'
         networks.wire = {{ type = 'link', {link} }}
         nodes.a.join = 'wire'
         nodes.b.join = 'wire'
         traffic = [{{ from = 'a', to = 'b', {traffic} }}]
         {rest}"
    ))
}

#[test]
fn a_links_rate_counts_the_ethernet_frame() {
    for (size, headers, ipv6) in [(1472, 42, false), (64, 42, false), (1452, 62, true)] {
        let traffic = format!("type = 'udp', rate = 'max', size = {size}, ipv6 = {ipv6}");
        let report = over_a_link("rate = '10Mbps', delay = '20ms'", &traffic, "");
        assert_near(
            "goodput",
            total_mbps(&report),
            10.0 * f64::from(size) / f64::from(size + headers),
            0.001,
        );
        assert_eq!(report.frames.dropped, 0);
    }
}

#[test]
fn a_round_trip_is_twice_the_delay_and_the_time_on_the_wire() {
    // 56 bytes of data make a 98-byte frame, which takes 78.4 us at 10 Mbit/s.
    let rtt = over_a_link("rate = '10Mbps', delay = '20ms'", "type = 'ping'", "").flows[0]
        .rtt_us
        .unwrap();
    assert_eq!((rtt.min, rtt.max), (40_156.8, 40_156.8));
}

#[test]
fn packets_in_flight_take_no_room_in_the_queue() {
    let report = over_a_link(
        "rate = '100Mbps', delay = '1s', queue = 300",
        "type = 'udp', rate = '8Mbps', size = 100",
        "",
    );
    // Only the burst overflows that has waited 2 s for ARP.
    assert_eq!((report.drops["queue_full"], report.frames.in_flight), (20_000 - 300, 10_001));
}

#[test]
fn a_full_queue_drops_the_excess_and_bounds_the_delay() {
    // 1250-byte frames take 1 ms each: 50 wait and one is being sent.
    let report = over_a_link(
        "rate = '10Mbps', queue = 50",
        "type = 'udp', rate = '19.328Mbps', size = 1208",
        "",
    );
    let flow = &report.flows[0];
    assert_eq!((flow.sent_packets / 10, flow.received_packets / 10), (2000, 1000));
    assert_near("delay", flow.delay_us.unwrap().mean, 51_000.0, 0.01);
}

#[test]
fn loss_has_its_probability() {
    let flow = &over_a_link("loss = '5%'", "type = 'udp', rate = '8Mbps', size = 100", "").flows[0];
    // The standard deviation over 100,000 packets is 0.07 %.
    assert_near("delivered", flow.received_packets as f64 / flow.sent_packets as f64, 0.95, 0.003);
}

#[test]
fn jitter_spreads_evenly_around_the_delay() {
    let delay = over_a_link(
        "delay = '10ms', jitter = '2ms'",
        "type = 'udp', rate = '160kbps', size = 100",
        "",
    )
    .flows[0]
        .delay_us
        .unwrap();
    assert!(
        (8000.0..8020.0).contains(&delay.min) && (11_980.0..=12_000.0).contains(&delay.max),
        "{delay:?}"
    );
    assert_near("mean", delay.mean, 10_000.0, 0.01);
}

#[test]
fn an_event_changes_a_link_and_loses_nothing() {
    let events = "events = [{ at = '8s', set = { 'networks.wire.rate' = '20Mbps' } }]";
    let report = over_a_link("rate = '10Mbps'", "type = 'udp', rate = 'max'", events);
    assert_near("goodput", total_mbps(&report), 15.0 * 1472.0 / 1514.0, 0.001);
    assert_eq!(report.frames.dropped, 0);
}

#[test]
fn traffic_keeps_to_its_start_stop_and_count() {
    let sent = |traffic| over_a_link("", traffic, "").flows[0].sent_packets;
    assert_eq!(sent("type = 'ping', start = '4s', count = 3"), 3);
    assert_eq!(sent("type = 'udp', rate = '8kbps', size = 100, start = '4s', stop = '6s'"), 20);
}

#[test]
fn the_memory_limit_bounds_what_is_in_flight() {
    let report =
        over_a_link("delay = '1s'", "type = 'udp', rate = '80Mbps', size = 100", "memory = '2MB'");
    assert!(report.drops["memory_limit"] > 0 && report.frames.in_flight < 2_000_000 / 128);
}

#[test]
fn routers_take_the_path_with_fewest_hops_and_avoid_hosts() {
    for ipv6 in [false, true] {
        let report = simulate(&format!(
            "warmup = '1s'\nduration = '3s'
             traffic = [{{ type = 'ping', from = 'a', to = 'z', ipv6 = {ipv6} }}]
             [networks]
             first = {{ type = 'link', delay = '1ms' }}
             last = {{ type = 'link', delay = '1ms' }}
             long1.type = 'link'\nlong2.type = 'link'\nlong3.type = 'link'
             host1.type = 'link'\nhost2.type = 'link'
             short1 = {{ type = 'link', delay = '10ms' }}
             short2 = {{ type = 'link', delay = '10ms' }}
             [nodes]
             a.join = 'first'
             z.join = 'last'
             west.join = ['first', 'long1', 'host1', 'short1']
             east.join = ['last', 'long3', 'host2', 'short2']
             detour1.join = ['long1', 'long2']
             detour2.join = ['long2', 'long3']
             laptop = {{ host = true, join = ['host1', 'host2'] }}
             middle.join = ['short1', 'short2']"
        ));
        assert_eq!(report.flows[0].rtt_us.unwrap().max, 44_000.0);
    }
}

#[test]
fn max_traffic_fills_a_bottleneck_further_on() {
    let report = simulate(
        "warmup = '1s'\nduration = '5s'
         networks = { fast.type = 'link', slow = { type = 'link', rate = '5Mbps' } }
         nodes = { a.join = 'fast', router.join = ['fast', 'slow'], b.join = 'slow' }
         traffic = [{ type = 'udp', from = 'a', to = 'b', rate = 'max' }]",
    );
    assert_near("goodput", total_mbps(&report), 5.0 * 1472.0 / 1514.0, 0.001);
}

#[test]
fn a_bridge_joins_wifi_and_wire_in_one_subnet() {
    let report = simulate(
        "warmup = '1s'\nduration = '5s'
         networks.home = { type = 'wifi', rate = '54Mbps' }
         networks.lan = { type = 'link', rate = '10Mbps' }
         nodes.ap = { join = { home.role = 'ap', lan = {} }, bridge = true }
         nodes.phone.join = 'home'
         nodes.nas.join = 'lan'
         traffic = [
             { type = 'udp', from = 'nas', to = 'phone', rate = 'max' },
             { type = 'ping', from = 'phone', to = 'nas', ipv6 = true },
             { type = 'ping', from = 'nas', to = 'ap' },
         ]",
    );
    assert_eq!(report.interfaces[2].addresses, ["10.1.0.2/24", "fd00:1::2/64"]);
    assert_eq!(report.interfaces[3].addresses, ["10.1.0.3/24", "fd00:1::3/64"]);
    assert_near("goodput", flow_mbps(&report, 0), 10.0 * 1472.0 / 1514.0, 0.002);
    assert!(report.flows[1..].iter().all(|ping| ping.received_packets >= 4));
    assert_eq!(report.frames.dropped, report.drops["radio_error"], "{report}");
}
