//! Single features of Wi-Fi, against arithmetic from the standard. Times are in microseconds.

use airtap::Report;

use crate::{assert_near, flow_mbps, radio, simulate, total_mbps};

const PAYLOAD_BITS: f64 = 1472.0 * 8.0;

/// An AP, and stations with these keys and distances that each have one saturated flow.
fn cell(network: &str, stations: &[(&str, f64)], is_uplink: bool) -> Report {
    let mut text = format!(
        "warmup = '1s'\nduration = '4s'\nnetworks.home = {{ type = 'wifi', {network} }}
         nodes.ap.join.home.role = 'ap'\ntraffic = ["
    );
    for place in 0..stations.len() {
        // One by one, so that no ARP request collides.
        let (station, start) = (format!("sta{place}"), 200 + 10 * place);
        let (from, to) = if is_uplink { (&*station, "ap") } else { ("ap", &*station) };
        text += &format!(
            "{{ type = 'udp', from = '{from}', to = '{to}', rate = 'max', start = '{start}ms' }},"
        );
    }
    text += "]\n";
    for (place, (keys, metres)) in stations.iter().enumerate() {
        text += &format!(
            "nodes.sta{place} = {{ join.home = {{ {keys} }}, position = [{metres}, 0] }}\n"
        );
    }
    simulate(&text)
}

fn uplink_mbps(network: &str, metres: f64) -> f64 {
    total_mbps(&cell(network, &[("", metres)], true))
}

#[test]
fn fragments_go_in_one_burst_each_with_its_header_and_ack() {
    // A body of 1508 bytes makes frames of 600, 600 and 392 bytes: 23, 23 and 15 symbols.
    let burst = 34.0 + 67.5 + (112.0 + 112.0 + 80.0) + 3.0 * (16.0 + 28.0) + 2.0 * 16.0;
    let ours = uplink_mbps("rate = '54Mbps', fragmentation_threshold = 600", 1.0);
    assert_near("fragments", ours, PAYLOAD_BITS / burst, 0.01);
}

#[test]
fn fragments_carry_more_than_whole_frames_where_most_of_those_are_lost() {
    let [whole, cut] = ["", ", fragmentation_threshold = 500"]
        .map(|key| uplink_mbps(&format!("rate = '54Mbps'{key}"), 35.0));
    assert!(cut > 1.5 * whole && whole > 0.0, "{cut} against {whole}");
}

#[test]
fn a_cts_to_self_costs_its_airtime_and_a_sifs() {
    let ours = uplink_mbps("rate = '54Mbps', cts_to_self = true", 1.0);
    assert_near("CTS-to-self", ours, PAYLOAD_BITS / (393.5 + 44.0 + 16.0), 0.01);
}

#[test]
fn an_idle_member_of_802_11b_brings_the_long_slot_and_protection() {
    let report = simulate(
        "warmup = '1s'\nduration = '6s'
         networks.home = { type = 'wifi', standard = '802.11g', rate = '54Mbps' }
         nodes.ap.join.home.role = 'ap'
         nodes.new.join = 'home'
         nodes.old.join.home.standard = '802.11b'
         traffic = [{ type = 'udp', from = 'new', to = 'ap', rate = 'max' }]",
    );
    // DIFS, 7.5 slots of 20 us, a CTS at 2 Mbit/s, data and Ack.
    let cycle = 50.0 + 150.0 + (248.0 + 10.0) + 254.0 + (10.0 + 34.0);
    assert_near("802.11g beside b", total_mbps(&report), PAYLOAD_BITS / cycle, 0.02);
}

#[test]
fn each_generation_in_one_cell_gets_its_own_top_rate() {
    let stations = ["standard = 'a'", "standard = 'n'", "standard = 'ac'", "streams = 1", ""]
        .map(|keys| (keys, 1.0));
    for is_uplink in [true, false] {
        let report = cell("standard = '802.11ax', streams = 2", &stations, is_uplink);
        let rate = |place: usize| {
            let radio = radio(&report, &format!("sta{place}"));
            if is_uplink { radio.rate_bps } else { radio.receive_rate_bps }.unwrap() / 1_000_000
        };
        // Minstrel probes, and takes some collisions for a poor signal.
        for (place, top) in [54, 130, 780, 600, 1200].into_iter().enumerate() {
            assert!(
                (top / 2..=top).contains(&rate(place)) && flow_mbps(&report, place) > 0.0,
                "{report}"
            );
        }
    }
}

#[test]
fn the_widest_and_fastest_mode_carries_what_its_window_allows() {
    // 1024 MPDUs of 1544 bytes are 41 symbols at 313,600 bits each, behind 8 training fields.
    let ppdu = 40.0 + 8.0 * 7.2 + 41.0 * 13.6;
    let cycle = 43.0 + 67.5 + ppdu + 16.0 + 72.0;
    let report = simulate(
        "warmup = '200ms'\nduration = '400ms'
         networks.home = { type = 'wifi', standard = 'be', width = '320MHz', streams = 8, mcs = 13, tx_power = 25 }
         nodes.ap.join.home.role = 'ap'
         nodes.sta.join = 'home'
         traffic = [{ type = 'udp', from = 'sta', to = 'ap', rate = 'max' }]",
    );
    assert_near("320 MHz, 8 streams", total_mbps(&report), 1024.0 * PAYLOAD_BITS / cycle, 0.02);
}

#[test]
fn ldpc_and_a_second_antenna_each_save_a_link_at_the_edge() {
    // MCS 7 needs 20.5 dB with BCC and 18.4 with LDPC. At 32.5 m there are 17.9; at 31 m, 18.5.
    let at = |keys: &str, metres| uplink_mbps(&format!("standard = 'n', mcs = 7{keys}"), metres);
    let best = at("", 1.0);
    assert!(at("", 31.0) < 0.5 * best);
    assert_near("LDPC", at(", coding = 'ldpc'", 31.0), best, 0.03);
    assert_near("two antennas", at(", antennas = 2", 32.5), best, 0.03);
}

#[test]
fn with_capture_a_near_station_survives_its_collisions_with_a_far_one() {
    // The near station does not hear the far one, and so often begins just after it.
    let failures = |key: &str| {
        let report = simulate(&format!(
            "duration = '5s'
             networks.air = {{ type = 'wifi', mode = 'adhoc', rate = '24Mbps'{key} }}
             nodes.sink.join = 'air'
             nodes.near = {{ join.air.preamble_threshold = -60, position = [2, 0] }}
             nodes.far = {{ join = 'air', position = [-30, 0] }}
             traffic = [{{ type = 'udp', from = 'near', to = 'sink', rate = 'max', size = 20 }},
                        {{ type = 'udp', from = 'far', to = 'sink', rate = 'max', size = 20 }}]"
        ));
        radio(&report, "near").failed_attempts as f64 / radio(&report, "near").attempts as f64
    };
    let (without, with) = (failures(""), failures(", capture = '5dB'"));
    assert!(with < 0.9 * without, "{with} against {without}");
}

#[test]
fn the_airtime_scheduler_gives_a_fast_station_half_of_the_air() {
    let stations = [("", 1.0), ("standard = 'a'", 45.0)];
    let network = "standard = 'n', rate_control = 'ideal'";
    let alone = stations.map(|station| cell(network, &[station], false));
    // Backoff is nobody's airtime. Each has 3.8 s of load.
    let stretch = [0, 1].map(|place| 3.8 / radio(&alone[place], "sta0").airtime_s);
    let fair = cell(&format!("{network}, scheduler = 'airtime'"), &stations, false);
    for place in 0..2 {
        assert_near("airtime share", radio(&fair, &format!("sta{place}")).airtime_share, 0.5, 0.02);
        let expected = total_mbps(&alone[place]) * stretch[place] / (stretch[0] + stretch[1]);
        assert_near("goodput by airtime", flow_mbps(&fair, place), expected, 0.03);
    }
    // In order of arrival, equal queues get equal numbers of packets.
    let plain = cell(&format!("{network}, queue = 200"), &stations, false);
    assert_near("in order of arrival", flow_mbps(&plain, 0), flow_mbps(&plain, 1), 0.05);
}

#[test]
fn a_lifetime_bounds_the_delay_of_an_overloaded_queue() {
    let report = simulate(
        "duration = '3s'
         networks.home = { type = 'wifi', rate = '6Mbps', lifetime = '20ms' }
         nodes.ap.join.home.role = 'ap'
         nodes.sta.join = 'home'
         traffic = [{ type = 'udp', from = 'sta', to = 'ap', rate = '10Mbps' }]",
    );
    // The last to be let through still takes 2.1 ms on the air.
    let delay = report.flows[0].delay_us.unwrap();
    assert!(delay.p50 > 18_000.0 && delay.p99 < 22_300.0, "{delay:?}");
    assert!(report.drops["expired"] > 1000 && report.drops["queue_full"] == 0);
}

#[test]
fn edca_parameters_can_be_set() {
    let keys = "rate = '54Mbps', edca.best_effort = { aifsn = 10, cw_min = 63 }";
    let cycle = 16.0 + 10.0 * 9.0 + 31.5 * 9.0 + 252.0 + 16.0 + 28.0;
    assert_near("AIFSN 10, CW 63", uplink_mbps(keys, 1.0), PAYLOAD_BITS / cycle, 0.01);
}

#[test]
fn a_voice_ping_overtakes_a_full_best_effort_queue() {
    let report = simulate(
        "warmup = '1s'\nduration = '3s'
         networks.home = { type = 'wifi', standard = 'n' }
         nodes.ap.join.home.role = 'ap'
         nodes.sta.join = 'home'
         traffic = [{ type = 'udp', from = 'ap', to = 'sta', rate = 'max' },
                    { type = 'ping', from = 'sta', to = 'ap', interval = '20ms' },
                    { type = 'ping', from = 'sta', to = 'ap', interval = '20ms', dscp = 'EF', ipv6 = true }]",
    );
    // The queue holds 50 ms, and an A-MPDU lasts up to 5.5 ms.
    let [plain, voice] = [1, 2].map(|flow| report.flows[flow].rtt_us.unwrap().p50);
    assert!(plain > 45_000.0 && voice < 11_000.0, "{report}");
}

#[test]
fn the_expected_goodput_is_what_a_lone_station_gets() {
    for (network, metres) in [
        ("standard = 'b'", 10.0),
        ("standard = 'g', rts_threshold = 100", 40.0),
        ("standard = 'n', max_amsdu = 3839", 20.0),
        ("standard = 'ac', max_ampdu = 0", 5.0),
        ("streams = 2", 12.0),
        ("standard = 'be', width = '160MHz', mcs = 3", 5.0),
    ] {
        let report = cell(network, &[("", metres)], true);
        let expected = radio(&report, "sta0").expected_uplink_bps.unwrap() as f64 / 1e6;
        assert_near(network, total_mbps(&report), expected, 0.06);
    }
}

#[test]
fn a_wide_cell_narrows_while_a_neighbour_holds_its_secondary_channel() {
    let report = |neighbour: u8| {
        simulate(&format!(
            "warmup = '1s'\nduration = '4s'
             networks.wide = {{ type = 'wifi', standard = 'ac', mcs = 7, channel = 36 }}
             networks.narrow = {{ type = 'wifi', standard = 'n', mcs = 7, channel = {neighbour} }}
             nodes.ap1.join.wide.role = 'ap'
             nodes.sta1.join = 'wide'
             nodes.ap2 = {{ join.narrow.role = 'ap', position = [5, 0] }}
             nodes.sta2 = {{ join = 'narrow', position = [5, 0] }}
             traffic = [{{ type = 'udp', from = 'sta1', to = 'ap1', rate = 'max' }},
                        {{ type = 'udp', from = 'sta2', to = 'ap2', rate = 'max' }}]"
        ))
    };
    let mbps = [40, 48, 52].map(|neighbour| [0, 1].map(|flow| flow_mbps(&report(neighbour), flow)));
    // MCS 7 has 65, 135 and 292.5 Mbit/s in 20, 40 and 80 MHz.
    let [in_20, in_40, in_80] = mbps.map(|[wide, _]| wide);
    assert!(
        (55.0..90.0).contains(&in_20) && (115.0..150.0).contains(&in_40) && in_80 > 250.0,
        "{mbps:?}"
    );
    assert!(mbps.iter().all(|&[_, narrow]| narrow > 45.0), "{mbps:?}");
}
