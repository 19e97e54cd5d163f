//! Random mixes of LTE's features: the books balance, and acknowledged mode leaves nothing behind.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::lte_row::{core, enb};
use crate::simulate;

const SCHEDULERS: &[&str] =
    &["rr", "pf", "fdmt", "tdmt", "tta", "fdbet", "tdbet", "fdtbfq", "tdtbfq", "pss", "cqa"];
const FEATURES: &[&str] = &[
    "streams = 2",
    "carriers = 2",
    "allocation = 'full'",
    "fading = 'eva'",
    "power_control = { nominal = -95, target_sinr = 10 }",
    "scheduling_request = '5ms'",
    "drx = { cycle = '80ms', short_cycle = '20ms', inactivity = '5ms' }",
    "idle = { after = '200ms', paging_cycle = '320ms' }",
    "backhaul = { rate = '5Mbps', delay = '7ms' }",
    "x2_delay = '10ms'",
    "lifetime = '300ms'",
    "cqi_period = '20ms'",
    "handover = 'a2-a4-rsrq'",
    "bearers = [{ qci = 2, guaranteed_rate = '300kbps', max_rate = '1Mbps', filters = { protocol = 'udp' } }]",
];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_packet_is_delivered_or_dropped_in_the_end(
        scheduler in select(SCHEDULERS),
        blocks in select(&[6, 15, 25, 50][..]),
        reuse in select(&["none", "hard", "strict", "soft"][..]),
        is_acknowledged: bool,
        features in subsequence(FEATURES, 0..FEATURES.len()),
        places in prop::collection::vec(select(&[10, 240, 260, 490, 9000, 45_000, 1_000_000][..]), 4),
    ) {
        let rlc = if is_acknowledged { "am" } else { "um" };
        let keys = format!("scheduler = '{scheduler}'\nresource_blocks = {blocks}\nreuse = '{reuse}'\nrlc = '{rlc}'\n");
        let mut scenario = core([0.0, 40.0], &(keys + &features.join("\n"))).replace("512KiB", "20kB");
        scenario += &(enb("west", 0.0) + &enb("east", 500.0));
        scenario += &format!("[nodes.ue]\ncount = 3\nposition = [{}, 0]\njoin = 'air'\n", places[0]);
        for (from, to, kind) in [("server", "ue", "'udp'\nrate = '1Mbps'"), ("ue", "server", "'udp'\nrate = 'max'"), ("ue", "server", "'ping'")] {
            scenario += &format!("[[traffic]]\nfrom = '{from}'\nto = '{to}'\nstart = '0s'\nstop = '3s'\ntype = {kind}\n");
        }
        for (at, node, x) in [(1, "ue1", places[1]), (2, "ue2", places[2]), (2, "ue1", places[3]), (6, "ue", 100)] {
            scenario += &format!("[[events]]\nat = '{at}s'\nset = {{ 'nodes.{node}.position' = [{x}, 0] }}\n");
        }
        let report = simulate(&scenario);
        for ue in report.interfaces.iter().filter_map(|interface| interface.lte.as_ref()) {
            prop_assert!(ue.cell.is_some(), "{scenario}\n{report}");
        }
        // Unacknowledged mode learns of a loss only from a later packet.
        let stranded = report.frames.in_flight + report.drops["retry_limit"] + report.drops["handover"];
        prop_assert!(!is_acknowledged || stranded == 0, "{scenario}\n{report}");
    }
}
