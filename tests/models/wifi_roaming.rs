//! Finding an AP, changing it, and what stands behind a station.

use std::time::Duration;

use airtap::{Scenario, Simulation};

use crate::{radio, simulate};

/// A phone that only receives, one packet a millisecond, steps from one AP to the other at 2 s.
fn walk(is_wired: bool, keys: &str) -> String {
    let backbone = match is_wired {
        true => {
            "networks.left.type = 'link'
             networks.right.type = 'link'
             nodes.switch = { join = ['left', 'right'], bridge = true }
             nodes.west = { join = { home = { role = 'ap', channel = 36 }, left = {} }, bridge = true }
             nodes.east = { join = { home = { role = 'ap', channel = 52 }, right = {} }, bridge = true, position = [40, 0] }"
        }
        false => {
            "networks.left.type = 'link'
             nodes.switch.join = 'left'
             nodes.west.join = { home = { role = 'ap', channel = 36 }, left = {} }
             nodes.east = { join.home = { role = 'ap', channel = 52 }, position = [40, 0] }"
        }
    };
    format!(
        "warmup = '1s'\nduration = '4s'
         networks.home = {{ type = 'wifi'{keys} }}
         {backbone}
         nodes.phone = {{ join = 'home', position = [2, 0] }}
         traffic = [{{ type = 'udp', from = 'switch', to = 'phone', rate = '1Mbps', size = 125 }}]
         events = [{{ at = '2s', set = {{ nodes.phone.position = [35, 0] }} }}]"
    )
}

#[test]
fn the_downlink_to_a_silent_station_stops_for_the_gap_and_follows_it() {
    for (is_wired, gap_ms) in [(false, 50), (true, 50), (true, 300)] {
        let report = simulate(&walk(is_wired, &format!(", roam_gap = '{gap_ms}ms'")));
        let phone = radio(&report, "phone");
        assert_eq!((phone.ap.as_deref(), phone.roams, phone.channel), (Some("east"), Some(1), 52));
        // Up to a beacon interval passes, at a rate that is now too fast, before it looks around.
        let lost = report.flows[0].sent_packets - report.flows[0].received_packets;
        assert!((gap_ms..gap_ms + 110).contains(&lost), "{report}");
    }
}

#[test]
fn a_station_stays_above_the_threshold_or_within_the_margin() {
    // It has -77 dBm from the one AP, and -52 dBm from the other.
    for keys in [", roam_threshold = -80", ", roam_margin = 30"] {
        let report = simulate(&walk(false, keys));
        assert_eq!(radio(&report, "phone").ap.as_deref(), Some("west"));
        assert!(report.flows[0].received_packets > 2900, "{report}");
    }
}

#[test]
fn a_roaming_station_keeps_what_it_has_to_send() {
    let report = simulate(
        &walk(true, "").replace("from = 'switch', to = 'phone'", "from = 'phone', to = 'switch'"),
    );
    assert_eq!(radio(&report, "phone").roams, Some(1));
    assert!(report.flows[0].sent_packets - report.flows[0].received_packets <= 1, "{report}");
}

#[test]
fn a_scan_picks_the_strongest_ap_and_an_active_one_does_not_wait_for_beacons() {
    let joins_after_ms = |scan: &str, seed: u32| {
        let text = format!(
            "seed = {seed}\n{}",
            walk(false, &format!(", scan = '{scan}'")).replace("[2, 0]", "[25, 0]")
        );
        let mut simulation = Simulation::new(&Scenario::parse(&text).unwrap()).unwrap();
        let has_joined = |_: &u32| {
            simulation.advance(Duration::from_millis(1));
            radio(&simulation.report(), "phone")
                .ap
                .as_deref()
                .inspect(|ap| assert_eq!(*ap, "east"))
                .is_some()
        };
        (1..1000).find(has_joined).unwrap()
    };
    assert!((1..6).all(|seed| joins_after_ms("active", seed) <= 3));
    // At most a beacon interval on each of the two channels.
    let passive: Vec<u32> = (1..6).map(|seed| joins_after_ms("passive", seed)).collect();
    assert!(passive.iter().all(|&ms| ms < 210) && passive.iter().sum::<u32>() > 150, "{passive:?}");
}

#[test]
fn nodes_bridged_behind_a_station_reach_both_sides_and_move_with_it() {
    let text = walk(true, "")
        .replace("nodes.phone = { join = 'home',", "networks.cable.type = 'link'\nnodes.pc.join = 'cable'\nnodes.other.join = 'home'\nnodes.phone = { join = ['home', 'cable'], bridge = true,")
        .replace("to = 'phone'", "to = 'pc'")
        .replace("size = 125 }", "size = 125 }, { type = 'ping', from = 'other', to = 'pc', start = '3s', count = 1, ipv6 = true }");
    let report = simulate(&text);
    assert_eq!(radio(&report, "phone").roams, Some(1));
    assert!(
        report.flows[0].received_packets > 2840 && report.flows[1].received_packets == 1,
        "{report}"
    );
}

#[test]
fn a_station_settles_for_an_ap_that_can_hear_it() {
    // The far AP is the louder from 30 m on, and out of the phone's reach.
    for start in [30, 3] {
        let report = simulate(&format!(
            "warmup = '5s'\nduration = '10s'
             networks.home.type = 'wifi'
             nodes.near.join.home.role = 'ap'
             nodes.far = {{ join.home = {{ role = 'ap', tx_power = 38, channel = 100 }}, position = [100, 0] }}
             nodes.phone = {{ join = 'home', position = [{start}, 0] }}
             traffic = [{{ type = 'ping', from = 'phone', to = 'near', interval = '20ms' }}]
             events = [{{ at = '1s', set = {{ nodes.phone.position = [30, 0] }} }}]"
        ));
        assert_eq!(radio(&report, "phone").ap.as_deref(), Some("near"));
        assert!(report.flows[0].received_packets >= 249, "{report}");
    }
}

#[test]
fn a_crowd_without_qos_gets_associated() {
    let report = simulate(
        "duration = '5s'
         networks.hall = { type = 'wifi', standard = '802.11b' }
         nodes.router.join.hall.role = 'ap'
         nodes.phone = { join = 'hall', position = [5, 0], count = 300 }",
    );
    let radios = report.interfaces.iter().filter_map(|interface| interface.radio.as_ref());
    assert_eq!(radios.filter(|radio| radio.ap.is_some()).count(), 300);
}
