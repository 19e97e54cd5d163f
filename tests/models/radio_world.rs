//! Wi-Fi among things that move, fade and interfere.

use std::time::Duration;

use airtap::{Report, Scenario, Simulation};

use crate::{assert_near, flow_mbps, radio, simulate};

/// The report after each second.
fn every_second(scenario: &Scenario, seconds: usize) -> Vec<Report> {
    let mut simulation = Simulation::new(scenario).unwrap();
    let next = |_| {
        simulation.advance(Duration::from_secs(1));
        simulation.report()
    };
    (0..seconds).map(next).collect()
}

/// Of the first flow, in each second.
fn packets(reports: &[Report]) -> Vec<u64> {
    let totals = reports.iter().map(|report| report.flows[0].received_packets);
    totals.scan(0, |before, total| Some(total - std::mem::replace(before, total))).collect()
}

/// A station that saturates its uplink at 54 Mbit/s, which alone carries 29.9.
fn cell(network: &str, station: &str, more: &str) -> String {
    format!(
        "duration = '3s'
         warmup = '1s'
         networks.air = {{ type = 'wifi', standard = '802.11a', rate = '54Mbps', {network} }}
         nodes.ap.join.air.role = 'ap'
         nodes.sta = {{ join = 'air', {station} }}
         traffic = [{{ type = 'udp', from = 'sta', to = 'ap', rate = 'max' }}]
         {more}"
    )
}

#[test]
fn in_the_example_the_rate_falls_between_the_aps_and_recovers() {
    let scenario = Scenario::load(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/building.toml"))
        .and_then(|file| file.with("duration=32s"))
        .and_then(|file| file.with("traffic=[{type='udp',from='server',to='laptop',rate='max'}]"))
        .unwrap();
    let reports = every_second(&scenario, 32);
    let (rates, last) = (packets(&reports), radio(&reports[31], "laptop"));
    let slowest = *rates[2..].iter().min().unwrap();
    assert!(slowest > 0 && 2 * slowest < rates[2], "{rates:?}");
    assert_near("at the second AP", rates[31] as f64, rates[2] as f64, 0.05);
    assert_eq!((last.roams, last.ap.as_deref()), (Some(1), Some("east")));
}

#[test]
fn the_signal_follows_a_node_from_rest_to_rest() {
    let walk = "movement = { path = [[2, 0], [14, 0]], speed = 4, start = '2s' }";
    let scenario = Scenario::parse(&cell("", walk, "")).unwrap().with("duration=6s").unwrap();
    for (report, metres) in every_second(&scenario, 6).iter().zip([2.0, 2.0, 6.0, 10.0, 14.0, 14.0])
    {
        let expected = 16.0206 - 46.7344 - 30.0 * f64::log10(metres);
        for node in ["ap", "sta"] {
            let ours = radio(report, node).signal_dbm.unwrap();
            assert!((ours - expected).abs() < 0.06, "{ours} dBm at {metres} m");
        }
    }
}

#[test]
fn a_passer_by_is_heard_for_just_the_stretch_that_is_in_range() {
    // Within 100 m from 4.5 s to 6.5 s.
    let report = simulate(
        "duration = '10s'
         networks.air = { type = 'wifi', mode = 'adhoc', propagation = { model = 'range', range = 100 } }
         nodes.post.join = 'air'
         nodes.car = { join = 'air', position = [-550, 0], movement = { model = 'constant-velocity', velocity = [100, 0] } }
         traffic = [{ type = 'ping', from = 'post', to = 'car', interval = '10ms', start = '4.505s' }]",
    );
    assert_eq!(report.flows[0].received_packets, 200);
}

#[test]
fn a_vehicle_is_on_the_air_only_while_it_is_in_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let car = "<vehicle id='car' x='3' y='0'/>";
    let step = |time| {
        format!(
            "<timestep time='{time}'>{}</timestep>",
            if (2..4).contains(&time) { car } else { "" }
        )
    };
    let path = folder.path().join("cars.xml");
    std::fs::write(
        &path,
        format!("<fcd-export>{}</fcd-export>", (0..6).map(step).collect::<String>()),
    )
    .unwrap();
    let text = cell("", &format!("movement.file = '{}'", path.display()), "");
    let scenario = Scenario::parse(&text).unwrap().with("duration=6s").unwrap();
    let reports = every_second(&scenario, 6);
    let is_flowing: Vec<bool> = packets(&reports).iter().map(|&count| count > 1).collect();
    assert_eq!([&is_flowing[..2], &is_flowing[3..]].concat(), [false, false, true, false, false]);
    assert_eq!(radio(&reports[5], "sta").associated, Some(false));
}

#[test]
fn an_interferer_takes_its_duty_cycle_of_its_own_band() {
    let goodput = |keys: &str| {
        let oven = format!(
            "interferers.oven = {{ position = [1, 1], power = '10dBm', start = '1s', {keys} }}"
        );
        flow_mbps(&simulate(&cell("", "position = [2, 0]", &oven)), 0)
    };
    // Each burst also spoils the frame that it meets, which is 2 % of a period.
    assert_near("half", goodput("frequency = '5180MHz', duty_cycle = '50%'"), 29.9 * 0.48, 0.03);
    assert_near(
        "until 2 s",
        goodput("frequency = '5175MHz', width = '1MHz', stop = '2s'"),
        29.9 / 2.0,
        0.02,
    );
    assert_eq!(goodput("frequency = '5.18GHz'"), 0.0);
    assert_near("the next channel", goodput("frequency = '5200MHz'"), 29.9, 0.01);
}

#[test]
fn a_signal_too_weak_to_notice_still_spoils_frames() {
    // -70.6 dBm arrive, and 54 Mbit/s needs an SINR of 19 dB.
    let goodput = |dbm: i32, duty: &str| {
        let hum = format!(
            "[interferers.hum]
             frequency = '5180MHz'
             power = 0
             start = '1s'
             duty_cycle = '{duty}'
             period = '200us'
             propagation = {{ model = 'fixed', signal = {dbm} }}"
        );
        flow_mbps(&simulate(&cell("", "position = [21.3, 0]", &hum)), 0)
    };
    assert_near("13 dB below the noise", goodput(-107, "100%"), 29.9, 0.01);
    assert_eq!(goodput(-84, "100%"), 0.0);
    // A frame lasts 250 us, so a burst begins during each that does not begin during one.
    assert!(goodput(-84, "25%") < 0.3);
}

#[test]
fn faint_signals_do_what_they_would_if_all_were_announced() {
    // Cells whose stations hear each other but faintly. A radio far away that could notice
    // anything makes the air announce everything, and changes nothing else.
    let report = |threshold: i32| {
        let cell = |index: usize| {
            format!(
                "networks.n{index} = {{ type = 'wifi', standard = '802.11a', rate = '24Mbps' }}
                 nodes.ap{index} = {{ position = [{x}, 0], join.n{index}.role = 'ap' }}
                 nodes.sta{index} = {{ join = 'n{index}', movement = {{ model = 'random-walk', speed = 9, area = [[{x}, 9], [{}, 30]] }} }}
                ",
                70 * index + 20,
                x = 70 * index,
            )
        };
        let flow = |index| {
            format!("{{ type = 'udp', from = 'sta{index}', to = 'ap{index}', rate = 'max' }},")
        };
        simulate(&format!(
            "duration = '2s'
             traffic = [{}]
             {}
             networks.far = {{ type = 'wifi', mode = 'adhoc', preamble_threshold = {threshold} }}
             nodes.hermit = {{ position = [1e5, 0], join = 'far' }}",
            (0..4).map(flow).collect::<String>(),
            (0..4).map(cell).collect::<String>(),
        ))
    };
    let (lazy, eager) = (report(-82), report(-120));
    assert!(radio(&lazy, "sta1").failed_attempts > 100);
    for flow in 0..4 {
        assert_near("goodput", flow_mbps(&lazy, flow), flow_mbps(&eager, flow), 0.02);
    }
}

#[test]
fn rayleigh_fading_loses_the_frames_that_fall_below_the_threshold() {
    // At 6 Mbit/s the preamble threshold decides. 10 dB above it, 1 - exp(-0.1) of frames fall
    // short, and an attempt takes two.
    let fading = "propagation = [{ model = 'fixed', signal = -72 }, { model = 'nakagami', m = 1 }]";
    let report =
        simulate(&cell(fading, "", "").replace("54Mbps", "6Mbps").replace("'3s'", "'20s'"));
    let station = radio(&report, "sta");
    let failed = station.failed_attempts as f64 / station.attempts as f64;
    assert_near("failed attempts", failed, 1.0 - f64::exp(-0.2), 0.07);
}

#[test]
fn antennas_that_face_each_other_bridge_a_distance() {
    let goodput = |azimuth: u32| {
        let antenna = "antenna = { model = 'parabolic', beamwidth = 10, gain = '20dBi' }";
        let text = cell(antenna, "position = [300, 0]", "");
        let turn = format!(
            "nodes.sta.join.air.antenna={{model='parabolic',beamwidth=10,gain=20,azimuth={azimuth}}}"
        );
        let scenario = Scenario::parse(&text).unwrap().with(&turn).unwrap();
        flow_mbps(&Simulation::new(&scenario).unwrap().run(), 0)
    };
    assert_near("facing", goodput(180), 29.9, 0.02);
    assert_eq!(goodput(90), 0.0);
}

#[test]
fn a_walk_upstairs_stays_upstairs_and_an_antenna_covers_what_is_straight_above_it() {
    let report = crate::simulate(
        "duration = '3s'
         networks.home.type = 'wifi'
         nodes.router.join.home = { role = 'ap', antenna = { model = 'cosine', azimuth = 225 } }
         nodes.phone = { join = 'home', position = [-1, -1, 10], movement = { path = [[0, 0]], speed = 1 } }",
    );
    // 16 dBm, less 46.7 dB for the first metre and 30 for the rest.
    let signal = crate::radio(&report, "phone").signal_dbm.unwrap();
    assert!((signal + 60.7).abs() < 0.2, "{signal}");
}
