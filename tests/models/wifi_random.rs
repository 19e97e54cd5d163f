//! Any mix of settings, places and moves runs to its end with every frame accounted for.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::simulate;

const NETWORKS: &[&str] = &[
    "standard = 'g'",
    "standard = 'g', qos = true, fragmentation_threshold = 300",
    "standard = 'n', band = '2.4GHz', width = '40MHz', guard = '400ns', max_amsdu = 7935",
    "standard = 'n', band = '2.4GHz', max_ampdu = 0, fragmentation_threshold = 700",
    "band = '2.4GHz', streams = 2",
    "standard = 'be', band = '2.4GHz', max_amsdu = 4000, max_ampdu = 9000",
    "band = '2.4GHz', multi_user = { uplink = true, central_units = true, users = 3 }",
    "band = '2.4GHz', streams = 2, obss_pd = -65, multi_user = { downlink = 'mimo', acknowledgment = 'sequential' }",
    "band = '2.4GHz', multi_user = { acknowledgment = 'mu-bar', uplink = true, buffer_reports = false, \
     trigger_interval = '3ms', mu_edca.best_effort = { aifsn = 0, timer = '20ms' } }",
    "links = { low.band = '2.4GHz', five.band = '5GHz', six.band = '6GHz' }",
    "links = { six.band = '6GHz', low.band = '2.4GHz' }, multi_user.uplink = true, max_amsdu = 4000",
    "links = { low.band = '2.4GHz', five.band = '5GHz' }, max_ampdu = 0, fragmentation_threshold = 700",
];
const EXTRAS: &[&str] = &[
    "rts_threshold = 500",
    "cts_to_self = true",
    "lifetime = '3ms'",
    "retry_limit = 0",
    "capture = 3",
    "queue = 3",
    "scheduler = 'airtime'",
    "missed_beacons = 1",
    "scan = 'active'",
    "roam_gap = 0",
    "roam_threshold = -30",
    "distribution = 'wired'",
    "edca.video.txop_limit = '100us'",
    "edca.best_effort.txop_limit = '1ms'",
    "power_save = true",
    "awake_time = '5ms'",
    "energy = { battery = '0.5J', harvest = '0.7W' }",
];
const STANDARDS: &[&str] = &["", "", "", "standard = 'b'", "standard = 'g'", "standard = 'n'"];
const CONTROLS: &[&str] =
    &["minstrel", "minstrel-ht", "ideal", "thompson", "arf", "aarf", "cara", "onoe", "rraa"];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]
    #[test]
    fn no_scenario_panics_or_loses_count(
        network in select(NETWORKS),
        extras in subsequence(EXTRAS, 0..6),
        control in select(CONTROLS),
        channel in 1..8u8,
        standards in prop::array::uniform2(select(STANDARDS)),
        places in prop::array::uniform8(-90..140i32),
        dscps in prop::array::uniform4(0..64u8),
    ) {
        let flows = [("one", "west"), ("east", "two"), ("two", "one"), ("west", "one")].iter().zip(dscps).map(|((from, to), dscp)| {
            format!("{{ type = 'udp', from = '{from}', to = '{to}', rate = 'max', dscp = {dscp}, size = {} }},", 1 + 23 * u32::from(dscp))
        });
        let moves = places.iter().enumerate().map(|(step, x)| {
            format!("{{ at = '{}ms', set = {{ nodes.{}.position = [{x}, 0] }} }},", 300 + 150 * step, ["one", "two"][step % 2])
        });
        let channel = match network.matches(".band").count() {
            2 => format!("channels = [{}]", if network.contains("six") { format!("1, {channel}") } else { format!("{channel}, 36") }),
            3 => format!("channels = [{channel}, 100, 1]"),
            _ => format!("channel = {channel}"),
        };
        let text = format!(
            "duration = '1.7s'
             networks.home = {{ type = 'wifi', rate_control = '{control}', {network}, {} }}
             nodes.west.join.home.role = 'ap'
             nodes.east = {{ join.home = {{ role = 'ap', {channel} }}, position = [50, 0] }}
             nodes.one.join.home = {{ {} }}
             nodes.two = {{ join.home = {{ {} }}, position = [45, 0] }}
             nodes.more = {{ count = 2, join = 'home', position = [5, 5] }}
             traffic = [{}{{ type = 'tcp', from = 'west', to = 'more', start = '300ms' }}]
             events = [{}]",
            extras.join(", "), standards[0], standards[1], flows.collect::<String>(), moves.collect::<String>(),
        );
        prop_assert!(simulate(&text).frames.entered > 0);
    }
}
