//! Experiment one of Reddy, Riley, Larish and Chen, "Measuring and Explaining Differences in
//! Wireless Simulation Models": a 512-byte datagram goes round 100 nodes over 802.11b.

use super::Bench;
use crate::engine::Span;
use crate::record::record;

const NODES: usize = 100;
const ROUNDS: usize = 100;
/// Ethernet, IPv4, UDP and the payload.
const FRAME_LENGTH: usize = 14 + 20 + 8 + 512;

/// Microseconds. Each frame has 192 us of preamble; RTS, CTS and Ack go at 2 Mbit/s.
const SLOT: f64 = 20.0;
const SIFS: f64 = 10.0;
const DIFS: f64 = 50.0;
const RTS: f64 = 192.0 + 20.0 * 8.0 / 2.0;
const CTS_OR_ACK: f64 = 192.0 + 14.0 * 8.0 / 2.0;
/// 576 bytes at 11 Mbit/s, rounded up.
const DATA: f64 = 192.0 + 419.0;
const HUNDRED_METRES: f64 = 1.0 / 3.0;
/// From the end of one data frame to the end of the next, with no backoff.
const HOP: f64 =
    (SIFS + CTS_OR_ACK) + (DIFS + RTS) + (SIFS + CTS_OR_ACK) + (SIFS + DATA) + 3.0 * HUNDRED_METRES;

/// A closed tour of a 10 x 10 grid with 100 m between neighbours: it snakes through columns 1 to 9,
/// and returns along column 0.
fn position(node: usize) -> [usize; 2] {
    let (row, step) = (node / 9, node % 9);
    let cell = match node {
        90.. => [0, 99 - node],
        _ if row % 2 == 0 => [1 + step, row],
        _ => [9 - step, row],
    };
    cell.map(|index| 100 * index)
}

/// The mean time of a round, when each node passes the datagram on after `forwarding_delay`.
fn seconds_per_round(forwarding_delay: Span) -> f64 {
    // 30 dBm - 40 dB - 30 log10(250 m) = -82 dBm: the paper's range of 250 m.
    let mut scenario = "[networks.air]
        type = 'wifi'\nmode = 'adhoc'\nstandard = '802.11b'\nrate = '11Mbps'\nrts_threshold = 0\nrts_rate = '2Mbps'
        tx_power = '30dBm'\npropagation.reference_loss = '40dB'\n[nodes]\n"
        .to_owned();
    scenario.extend((0..NODES).map(|node| {
        format!("n{node} = {{ host = true, join = 'air', position = {:?} }}\n", position(node))
    }));
    let mut bench = Bench::new(&scenario);
    let start = bench.world.now();
    for hop in 0..NODES * ROUNDS {
        let [from, to] = [hop, hop + 1].map(|node| format!("n{}", node % NODES));
        bench.send(&from, &bench.frame(&from, bench.mac(&to), FRAME_LENGTH));
        assert_eq!(bench.run_until(Span::seconds(1), true)[0].interface, bench.interface(&to));
        assert!(bench.run(forwarding_delay).is_empty());
    }
    let seconds = (bench.world.now() - start).as_seconds_f64() / ROUNDS as f64;
    println!("ring with a forwarding delay of {forwarding_delay}: {seconds:.5} s a round");
    seconds
}

fn assert_within(tolerance: f64, ours: f64, expected: f64) {
    assert!((ours / expected - 1.0).abs() <= tolerance, "{ours} against {expected}");
}

fn assert_round(passed_on: &str, forwarding_delay: Span, expected: f64, tolerance: f64) {
    let ours = seconds_per_round(forwarding_delay);
    record("wifi ring", passed_on, [ours, expected], 100.0 * tolerance, "%");
    assert_within(tolerance, ours, expected);
}

#[test]
fn with_the_forwarding_delay_a_round_takes_the_papers_time() {
    assert_round("after 500 us", Span::micros(500), 0.1701, 0.01);
}

/// The paper's nodes hand the datagram down while their Ack is on the air, and so draw a backoff.
/// Its 0.1560 s leaves out that Ack with its SIFS (258 us), and counts DIFS twice (50 us).
#[test]
fn without_the_delay_a_round_also_pays_for_the_ack_and_a_backoff() {
    let expected = NODES as f64 * (HOP + 15.5 * SLOT) / 1e6;
    assert_within(0.002, expected, 0.1560 + 0.0258 - 0.0050);
    assert_round("during the Ack", Span::micros(11), expected, 0.005);
}

/// Within the SIFS before the Ack, the medium is idle, and no backoff is drawn.
#[test]
fn a_datagram_handed_down_before_the_ack_draws_no_backoff() {
    assert_round("before the Ack", Span::ZERO, NODES as f64 * HOP / 1e6, 0.001);
}
