//! Links, queue disciplines and TCP against the tables in `tests/reference/queues`.

use crate::record::record;
use crate::reference_row::{Row, rows_in};
use crate::{Comparisons, simulate, total_mbps};

/// A frame there has 2 bytes before its IP packet, and here 14.
const HEADER_DIFFERENCE: f64 = 12.0;
/// Measured with the Cubic of Linux 6.18 as the sender, through a FIFO of 100 packets.
const LINUX_FIFO_SOJOURN_MS: f64 = 98.1;

#[test]
fn point_to_point_is_within_1_percent_after_the_header_difference() {
    let mut comparisons = Comparisons::default();
    for row in rows_in("queues", "point_to_point", 24) {
        let [mbps, delay_us, size] =
            ["rate_mbps", "delay_us", "payload_bytes"].map(|column| row.number(column));
        let seconds = 2000.0 * 8.0 * (size + 42.0) / mbps / 1e6;
        let report = |traffic: &str, seconds: f64| {
            simulate(&format!(
                "warmup = '200ms'\nduration = '{}s'
                 networks.wire = {{ type = 'link', rate = '{mbps}Mbps', delay = '{delay_us}us' }}
                 nodes = {{ a.join = 'wire', b.join = 'wire' }}
                 traffic = [{{ type = 'ping', from = 'a', to = 'b', count = 1 }},
                            {{ from = 'a', to = 'b', size = {size}, {traffic} }}]",
                0.2 + seconds
            ))
        };
        let label = format!("{mbps} Mbit/s, {delay_us} us, {size} bytes");
        let goodput =
            row.number("goodput_mbps") * (size + 30.0) / (size + 30.0 + HEADER_DIFFERENCE);
        comparisons.of("link goodput").add(
            &label,
            total_mbps(&report("type = 'udp', rate = 'max', start = '150ms'", seconds)),
            goodput,
            0.01,
        );
        let rtt = report("type = 'ping', start = '200ms'", 5.0).flows[1].rtt_us.unwrap().mean;
        comparisons.of("link round trip").add(
            &label,
            rtt,
            1e3 * row.number("idle_rtt_ms") + 2.0 * 8.0 * HEADER_DIFFERENCE / mbps,
            0.01,
        );
    }
    comparisons.assert_all_near();
}

/// The goodput in Mbit/s, and the mean wait at the bottleneck in ms.
fn bottleneck(row: &Row) -> (f64, f64) {
    /// The two transmissions and the delay.
    const EMPTY_PATH_US: f64 = 12.112 + 1211.2 + 20_000.0;
    let (qdisc, run) = (row.text("qdisc"), row.number("run") as u32);
    // 12 Mbit/s on the wire.
    let traffic = if row.text("traffic") == "udp" {
        "type = 'udp', rate = '11.667Mbps'"
    } else {
        "type = 'tcp', window = '8MiB'"
    };
    let flow = |number: u32| {
        format!(
            "{{ from = 'a', to = 'b', start = '{}ms', {traffic} }},",
            100 + (number * 271 + run * 433) % 1000
        )
    };
    let report = simulate(&format!(
        "seed = {run}\nwarmup = '20s'\nduration = '80s'
         networks.access = {{ type = 'link', rate = '1Gbps', queue = 100000 }}
         networks.neck = {{ type = 'link', rate = '10Mbps', delay = '20ms' }}
         nodes.a.join = 'access'
         nodes.router.join = {{ access = {{}}, neck = {{ qdisc = '{qdisc}', queue = {} }} }}
         nodes.b.join = 'neck'
         traffic = [{}]",
        row.text("limit_packets"),
        (0..row.number("flows") as u32).map(flow).collect::<String>()
    ));
    let forward = || report.ip_flows.iter().filter(|flow| flow.from == "a");
    let total_us: f64 =
        forward().map(|flow| flow.received_packets as f64 * flow.delay_us.unwrap().mean).sum();
    let mean_us = total_us / forward().map(|flow| flow.received_packets as f64).sum::<f64>();
    (total_mbps(&report), (mean_us - EMPTY_PATH_US) / 1e3)
}

#[test]
fn queue_disciplines_are_within_10_percent_in_goodput_and_25_in_sojourn() {
    let mut comparisons = Comparisons::default();
    for row in rows_in("queues", "aqm", 45) {
        let label = ["qdisc", "limit_packets", "traffic", "flows", "run"]
            .map(|column| row.text(column))
            .join(" ");
        let (goodput, sojourn) = bottleneck(&row);
        comparisons.of("queue goodput").add(&label, goodput, row.number("goodput_mbps"), 0.1);
        // docs/validation.md explains these.
        let table = row.number("sojourn_mean_ms");
        let unmatched =
            || record("queue sojourn no target", &label, [sojourn, table], f64::INFINITY, "%");
        let expected = match label.as_str() {
            "fifo 100 cubic 1 1" => {
                unmatched();
                LINUX_FIFO_SOJOURN_MS
            }
            one if one.ends_with("cubic 1 1")
                && (one.contains("codel") || one.contains("cobalt")) =>
            {
                unmatched();
                continue;
            }
            _ => table,
        };
        comparisons.of("queue sojourn").add(&label, sojourn, expected, 0.25);
    }
    comparisons.assert_all_near();
}
