//! Links with their flaws, traces and schedules; shapers; switches and shared Ethernet.

use airtap::{Report, Scenario};

use crate::{assert_near, flow_mbps, simulate, total_mbps};

fn between_two(network: &str, traffic: &str) -> String {
    format!(
        "warmup = '1s'\nduration = '11s'
         networks.wire = {{ {network} }}
         nodes = {{ a.join = 'wire', b.join = 'wire' }}
         traffic = [{{ type = 'udp', from = 'a', to = 'b', {traffic} }}]"
    )
}

/// 100,000 datagrams of 100 bytes, with the flaws only on their way.
fn stream_over(keys: &str) -> Report {
    simulate(
        &between_two("type = 'link'", "rate = '8Mbps', size = 100")
            .replace("a.join = 'wire'", &format!("a.join.wire = {{ {keys} }}")),
    )
}

fn share_received(report: &Report) -> f64 {
    report.flows[0].received_packets as f64 / report.flows[0].sent_packets as f64
}

#[test]
fn each_direction_has_its_own_settings() {
    let report = simulate(
        "warmup = '1s'\nduration = '3s'
         networks.dsl = { type = 'link', rate = '50Mbps', delay = '5ms' }
         nodes = { home.join.dsl.rate = '10Mbps', isp.join = 'dsl' }
         traffic = [{ type = 'udp', from = 'home', to = 'isp', rate = 'max' }, { type = 'udp', from = 'isp', to = 'home', rate = 'max' }]",
    );
    [10.0, 50.0].into_iter().enumerate().for_each(|(flow, mbps)| {
        assert_near("goodput", flow_mbps(&report, flow), mbps * 1472.0 / 1514.0, 0.002)
    });
}

#[test]
fn each_flaw_has_its_share() {
    for (keys, expected) in [
        // 142-byte frames.
        ("bit_error_rate = 1e-4", 0.9999f64.powi(142 * 8)),
        ("loss = { model = 'burst', chance = '2%', packets = [1, 9] }", 0.98 / (0.98 + 0.02 * 5.0)),
        (
            "loss = { model = 'gilbert-elliott', to_bad = '2%', to_good = '18%', bad_loss = '50%' }",
            0.95,
        ),
        ("corrupt = '10%'", 0.9),
        ("duplicate = '10%'", 1.1),
        ("reorder = '10%'", 1.0),
    ] {
        assert_near(keys, share_received(&stream_over(keys)), expected, 0.008);
    }
}

#[test]
fn a_reordered_packet_holds_up_no_other() {
    let delay = stream_over("delay = '5ms', reorder = '10%', reorder_delay = '3ms'").flows[0]
        .delay_us
        .unwrap();
    assert_eq!((delay.min, delay.max), (5000.0, 8000.0));
    assert_near("mean", delay.mean, 5300.0, 0.005);
}

#[test]
fn delays_have_their_distribution() {
    // The median and the 99th percentile, in standard deviations from the mean.
    let pareto = |share: f64| ((1.0 - share).powf(-1.0 / 3.0) - 1.5) / 0.75f64.sqrt();
    for (name, median, high) in [
        ("normal", 0.0, 2.326),
        ("exponential", 2f64.ln() - 1.0, 100f64.ln() - 1.0),
        ("pareto", pareto(0.5), pareto(0.99)),
    ] {
        let keys = format!(
            "delay = '20ms', jitter = '4ms', keep_order = false, jitter_distribution = '{name}'"
        );
        let delay = stream_over(&keys).flows[0].delay_us.unwrap();
        for (ours, deviations) in [(delay.mean, 0.0), (delay.p50, median), (delay.p99, high)] {
            assert_near(name, ours, 20_000.0 + 4000.0 * deviations, 0.02);
        }
    }
}

#[test]
fn flow_statistics_show_delay_jitter_and_where_packets_were_lost() {
    let report = simulate(
        "warmup = '1s'\nduration = '10.999s'
         networks.one = { type = 'link', delay = '10ms', jitter = '1ms' }
         networks.two = { type = 'link', loss = '20%' }
         nodes = { a.join = 'one', router.join = ['one', 'two'], b.join = 'two' }
         traffic = [{ type = 'udp', from = 'a', to = 'b', rate = '200kbps', size = 100 }]",
    );
    let [flow] = &report.ip_flows[..] else { panic!("{:?}", report.ip_flows) };
    assert_eq!(
        [&*flow.protocol, &flow.from, &flow.source, &flow.destination],
        ["udp", "a", "10.1.0.1:1024", "10.2.0.2:9"]
    );
    assert_eq!((flow.sent_packets, flow.sent_bytes), (2500, 2500 * 142));
    let [drops] = &flow.drops[..] else { panic!("{flow:?}") };
    assert_eq!((&*drops.cause, &*drops.at), ("loss", "router.two"));
    assert!((2497..=2500).contains(&(drops.packets + flow.received_packets)));
    assert_near("delay", flow.delay_us.unwrap().mean, 10_000.0, 0.01);
    // Two even draws from a width of 2 ms differ by a third of it.
    assert_near("jitter", flow.jitter_us.unwrap().mean, 2000.0 / 3.0, 0.05);
}

#[test]
fn the_table_of_flows_is_bounded_and_loses_no_count() {
    let report = simulate(
        "duration = '2s'
         networks.lan.type = 'switch'
         nodes = { sink.join = 'lan', source = { count = 100, join = 'lan' } }
         traffic = [{ type = 'udp', from = 'source', to = 'sink', rate = '80kbps', size = 100, stop = '1s' }]"
            .replace("stop = '1s' }", &format!("stop = '1s' }}{}", ", { type = 'echo', from = 'source', to = 'sink', count = 1 }".repeat(15)))
            .as_str(),
    );
    assert_eq!((report.ip_flows.len(), &*report.ip_flows[2048].protocol), (2049, "other"));
    let sent: u64 = report.flows.iter().map(|flow| flow.sent_packets).sum();
    assert_eq!(report.ip_flows.iter().map(|flow| flow.received_packets).sum::<u64>(), sent + 1500);
}

#[test]
fn poisson_arrivals_wait_as_in_an_m_d_1_queue_and_spells_set_the_duty() {
    // 1 ms a packet at a load of 0.5: half a service time (Pollaczek and Khinchine).
    let link = "type = 'link', rate = '10Mbps'";
    let poisson = simulate(
        &between_two(link, "rate = '4.832Mbps', size = 1208, arrivals = 'poisson'")
            .replace("11s", "101s"),
    );
    assert_near("delay", poisson.flows[0].delay_us.unwrap().mean, 1500.0, 0.03);
    for (spells, tolerance) in [("constant", 0.005), ("exponential", 0.1)] {
        let traffic =
            format!("rate = '8Mbps', size = 100, on = '2ms', off = '6ms', spells = '{spells}'");
        assert_near(
            spells,
            total_mbps(&simulate(&between_two("type = 'link'", &traffic))),
            2.0,
            tolerance,
        );
    }
}

#[test]
fn a_token_bucket_shapes_any_network_and_lets_its_burst_through() {
    for network in
        ["type = 'link'", "type = 'switch'", "type = 'ethernet'", "type = 'wifi', mode = 'adhoc'"]
    {
        let shaped =
            format!("{network}, qdisc = {{ type = 'tbf', rate = '5Mbps', inner = 'fq_codel' }}");
        for rate in ["max", "20Mbps"] {
            assert_near(
                network,
                total_mbps(&simulate(&between_two(&shaped, &format!("rate = '{rate}'")))),
                5.0 * 1472.0 / 1514.0,
                0.002,
            );
        }
    }
    // Ten packets at once. They leave at the peak rate, and after five at the rate.
    let bucket = "type = 'link', qdisc = { type = 'tbf', rate = '1Mbps', burst = 6250, peak_rate = '10Mbps' }";
    let report =
        simulate(&between_two(bucket, "rate = '9.664Gbps', size = 1208, on = '10us', off = '1s'"));
    let delay = report.flows[0].delay_us.unwrap();
    assert_near("the fifth", delay.p50, 4000.0, 0.01);
    assert_near("the last", delay.max, 50_000.0, 0.01);
}

#[test]
fn prio_serves_its_bands_in_order() {
    let link =
        "type = 'link', rate = '10Mbps', qdisc = { type = 'prio', bands = [['EF'], [], ['CS1']] }";
    let flows = "rate = '6Mbps', dscp = 'CS1' }, { type = 'udp', from = 'a', to = 'b', rate = '6Mbps' }, { type = 'udp', from = 'a', to = 'b', rate = '2Mbps', dscp = 46";
    let report = simulate(&between_two(link, flows));
    for (flow, mbps) in [10.0 * 1472.0 / 1514.0 - 8.0, 6.0, 2.0].into_iter().enumerate() {
        assert_near("goodput", flow_mbps(&report, flow), mbps, 0.01);
    }
}

#[test]
fn changing_the_discipline_loses_nothing() {
    let events = "events = [{ at = '3s', set = { networks.wire.qdisc = { type = 'prio' } } },
        { at = '5s', set = { networks.wire.qdisc = { type = 'tbf', rate = '20Mbps' } } },
        { at = '7s', set = { networks.wire.qdisc = 'fifo' } }]";
    let link = "type = 'link', rate = '10Mbps', qdisc = 'pfifo_fast'";
    let report = simulate(&format!(
        "{}\n{events}",
        between_two(link, "rate = '30Mbps', on = '20ms', off = '70ms'")
    ));
    assert!(report.frames.dropped == 0 && share_received(&report) > 0.99, "{report}");
}

#[test]
fn a_bucket_that_is_taken_away_leaves_the_link_to_a_greedy_flow() {
    let link = "type = 'link', rate = '10Mbps', qdisc = { type = 'tbf', rate = '1Mbps' }";
    let events = "events = [{ at = '10ms', set = { networks.wire.qdisc = 'fifo' } }]";
    let report = simulate(&format!("{}\n{events}", between_two(link, "rate = 'max'")));
    assert_near("goodput", total_mbps(&report), 10.0 * 1472.0 / 1514.0, 0.005);
    assert_eq!(report.drops["queue_full"], 0);
}

#[test]
fn a_bucket_may_hold_gigabytes_and_a_datagram_may_not() {
    let link = "type = 'link', qdisc = { type = 'tbf', rate = '1kbps', burst = '4GB' }";
    let report = simulate(&between_two(link, "rate = '1Mbps'"));
    assert_near("within the burst", total_mbps(&report), 1.0, 0.005);
    let refusal = Scenario::parse(&between_two(link, "rate = '1Mbps', size = '4GB'")).unwrap_err();
    assert!(refusal.to_string().contains("less than 64 KiB"), "{refusal}");
}

/// A link with `key` naming a file of these bytes.
fn with_file(key: &str, bytes: &[u8], traffic: &str) -> Result<Report, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let text = between_two(&format!("type = 'link', {key} = '{}'", file.path().display()), traffic);
    Scenario::parse(&text).map(|_| simulate(&text)).map_err(|error| error.to_string())
}

fn utf_16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_trace_carries_1500_ip_bytes_a_line_however_it_was_saved() {
    // Seven lines in 10 ms: 8.4 Mbit/s.
    let clean = "0\n1\n1\n1\n4\n9\n10\n";
    let windows = clean.replace('\n', "\r\n\r\n");
    for bytes in [
        clean.as_bytes(),
        windows.as_bytes(),
        format!("\u{feff}{clean}").as_bytes(),
        &utf_16(&windows),
        clean.replace('\n', ";\n").as_bytes(),
    ] {
        let report = with_file("trace", bytes, "rate = 'max'").unwrap();
        assert_near("IP rate", total_mbps(&report) * 1500.0 / 1472.0, 8.4, 0.001);
    }
    // Small packets share a line, and each costs 4 bytes more.
    let small = with_file("trace", clean.as_bytes(), "rate = 'max', size = 72").unwrap();
    assert_near("packets", small.flows[0].received_packets as f64, 7000.0 * 1504.0 / 104.0, 0.001);
}

#[test]
fn a_packet_waits_for_the_next_line_of_the_trace_and_nothing_is_saved_up() {
    // One packet every 100 ms, and a line every 10.
    let report = with_file("trace", b"10", "rate = '117.76kbps', start = '103ms'").unwrap();
    let delay = report.flows[0].delay_us.unwrap();
    assert_eq!((delay.min, delay.max), (7000.0, 7000.0));
}

#[test]
fn a_schedule_sets_rate_delay_and_loss_however_it_was_saved() {
    let clean =
        "time_s,rate_mbps,delay_ms,loss_percent\n0,10,5,0\n3.5,0,,\n6,20.5,2.5,\n8.5,,,50\n";
    let german = clean.replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    let units = "A drive\n\nTime,Rate,Delay,Loss\n0,10Mbps,5ms,0\n3500ms,0,,\n\"6 s\",20.5 Mbit/s,2500us,\n\n8.5s,,,50%\n";
    let reports = [clean.as_bytes(), german.as_bytes(), &utf_16(&german), units.as_bytes()]
        .map(|bytes| with_file("schedule", bytes, "rate = 'max'").unwrap());
    assert!(reports.iter().all(|report| *report == reports[0]));
    assert_near(
        "goodput",
        total_mbps(&reports[0]),
        (2.5 * 10.0 + 2.5 * 20.5 + 2.5 * 10.25) / 10.0 * 1472.0 / 1514.0,
        0.01,
    );
    let repeated = with_file(
        "repeat = true, schedule",
        b"time_ms,rate_mbps\n0,30\n100,0\n400,0\n",
        "rate = 'max'",
    )
    .unwrap();
    assert_near("repeated", total_mbps(&repeated), 7.5 * 1472.0 / 1514.0, 0.01);
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_a_hint() {
    for (key, text, parts) in [
        ("trace", "\n0 1500\n1 1500\n", [":2: `0 1500` has several columns", "`schedule`"]),
        ("trace", "1\n2.5\n", [":2: `2.5` is not a whole number", "one packet"]),
        ("trace", "5\n3\n", [":2: ", "goes back from 5 to 3"]),
        ("trace", "0\n0\n", [":2: ", "its period"]),
        ("schedule", "0,10\n1,20\n", [":1: there is no header", "time_s,rate_mbps"]),
        ("schedule", "time_s,rate\n\n0,10\n", [":3: `10` needs a unit", "in the header"]),
        ("schedule", "time_s,rate_mbps,colour\n", [":1: the column `colour`", "the columns are"]),
        ("schedule", "time_s;rate_kbps\n0;1,500\n", [":2: ", "thousands separator"]),
        ("schedule", "time_s,rate_mbps\n0,1,5\n", [":2: this row has more cells", "semicolons"]),
    ] {
        let error = with_file(key, text.as_bytes(), "rate = '1Mbps'").unwrap_err();
        assert!(parts.iter().all(|part| error.contains(part)), "{error}");
    }
}

#[test]
fn a_switchs_ports_run_side_by_side_and_share_only_an_exit() {
    let report = simulate(
        "warmup = '1s'\nduration = '3s'
         networks.lan = { type = 'switch', rate = '100Mbps' }
         nodes.pc = { count = 5, join = 'lan' }
         traffic = [{ type = 'udp', from = 'pc1', to = 'pc2', rate = 'max' }, { type = 'udp', from = 'pc2', to = 'pc1', rate = 'max' },
                    { type = 'udp', from = 'pc3', to = 'pc5', rate = 'max' }, { type = 'udp', from = 'pc4', to = 'pc5', rate = 'max' }]",
    );
    assert_near("three exits", total_mbps(&report), 300.0 * 1472.0 / 1514.0, 0.001);
    // It hears only what is flooded.
    assert!(report.interfaces[2].received_packets < 10);
}

#[test]
fn shared_ethernet_has_its_framing_and_its_senders_share_it() {
    let ethernet = "type = 'ethernet', rate = '10Mbps', delay = '20us'";
    // Preamble, check sequence and gap; a short frame is padded to 64 bytes.
    for (size, bytes) in [(1472.0, 1538.0), (1.0, 84.0)] {
        let report = simulate(&between_two(ethernet, &format!("rate = 'max', size = {size}")));
        assert_near("one sender", total_mbps(&report), 10.0 * size / bytes, 0.001);
    }
    let report = simulate(&format!(
        "warmup = '3s'\nduration = '43s'
         networks.wire = {{ {ethernet} }}
         nodes = {{ sink.join = 'wire', pc = {{ count = 10, join = 'wire' }} }}
         traffic = [{{ type = 'udp', from = 'pc', to = 'sink', rate = 'max' }}]"
    ));
    // Boggs, Mogul and Kent (1988) measured about 95 % of the bit rate with frames of this size.
    assert!((0.9..0.99).contains(&(total_mbps(&report) / 10.0 * 1538.0 / 1472.0)), "{report}");
    (0..10).for_each(|flow| {
        assert_near("share", flow_mbps(&report, flow), total_mbps(&report) / 10.0, 0.35)
    });
}
