//! Flow-level Wi-Fi beside the packet-level model, within the errors that the paper reports.

use crate::flow_experiments::{cell_mbps, city_errors, lone_seconds, near_and_far_mbps, reports};
use crate::reference_row::rows;
use crate::{Comparisons, assert_near, flow_mbps, total_mbps};

#[test]
fn a_cell_carries_what_it_does_frame_by_frame() {
    let mut comparisons = Comparisons::default();
    // Most lie between the points that calibration measures.
    for (mcs, flows) in
        [(2, 1), (2, 35), (3, 3), (3, 15), (3, 70), (3, 100), (4, 7), (5, 1), (5, 14)]
    {
        let [flow, packet] = cell_mbps(false, mcs, flows, 4);
        comparisons.of("flow udp").add(&format!(" MCS {mcs}, {flows} flows"), flow, packet, 0.015);
    }
    for (mcs, flows) in [(2, 1), (3, 3), (3, 7), (4, 2), (5, 1)] {
        // From 15 s on: the losses that end slow start cost a few per cent until then.
        let [flow, packet] = cell_mbps(true, mcs, flows, 45);
        comparisons.of("flow tcp").add(&format!(" MCS {mcs}, {flows} flows"), flow, packet, 0.015);
    }
    comparisons.assert_all_near();
}

/// This row misses the paper's 1.5 %, by the figure that docs/validation.md gives.
#[test]
fn a_cell_of_twenty_tcp_flows_is_as_far_off_as_is_documented() {
    let [flow, packet] = cell_mbps(true, 2, 20, 45);
    println!("flow {flow}, packet {packet}");
    assert_near("flow over packet", flow / packet, 1.019, 0.01);
}

#[test]
fn calibration_finds_the_goodput_that_ns_3_has() {
    let mut comparisons = Comparisons::default();
    for row in rows("flow_paper", 15).iter().filter(|row| row.text("transport") == "udp") {
        let settings = [
            format!("networks.cell.width={}MHz", row.text("width_mhz")),
            format!("networks.cell.guard={}ns", row.text("guard_ns")),
            format!("networks.cell.streams={}", row.text("streams")),
            "nodes.station={position=[1,0],join='cell'}".to_owned(),
            "traffic=[{type='udp',from='station',to='ap',rate='max'}]".to_owned(),
        ];
        let [scenario, _] = crate::flow_experiments::scenarios("cell", "", &settings);
        let report = airtap::Simulation::new(&scenario).unwrap().run();
        comparisons.of("flow calibration").add(
            &settings[..3].join(" "),
            total_mbps(&report),
            row.number("goodput_mbps"),
            0.015,
        );
    }
    comparisons.assert_all_near();
}

#[test]
fn the_near_station_gets_all_once_the_far_one_is_out_of_range() {
    let [shared, _] = near_and_far_mbps(40.0);
    assert_near("the far station's share", shared[1], shared[0], 0.01);
    for both in near_and_far_mbps(51.4) {
        assert!(both[1] > 0.0 && both[0] < 0.7 * 2.0 * shared[0], "{both:?}");
    }
    let [flow, packet] = near_and_far_mbps(51.5);
    assert_eq!([flow[1], packet[1]], [0.0; 2]);
    assert_near("the near station alone", flow[0], packet[0], 0.015);
}

#[test]
fn lone_flows_take_as_long() {
    let ([flow, packet], mut comparisons) = (lone_seconds(), Comparisons::default());
    flow.iter()
        .zip(packet)
        .for_each(|(&flow, packet)| comparisons.of("flow lone").add("seconds", flow, packet, 0.05));
    comparisons.assert_all_near();
}

#[test]
fn a_city_delivers_as_much_in_each_interval() {
    let [mean, worst] = city_errors(5);
    println!("mean {mean}, worst {worst}");
    assert!(mean < 0.10 && worst < 0.125);
}

/// Under `sim`, what a host sends crosses a flow-level cell as frames, as under `run`.
#[test]
fn a_hosts_tcp_gets_as_much_among_ten_busy_stations() {
    let tcp = "[[traffic]]\ntype = 'tcp'\nfrom = 'laptop'\nto = 'server'";
    let mut sums = [0.0; 2];
    for seed in 1..=3 {
        let both = reports("host", tcp, &[format!("seed={seed}"), "duration=40s".to_owned()]);
        assert!(both[0].flows[9].fluid && !both[0].flows[10].fluid);
        assert_near("the cell", total_mbps(&both[0]), total_mbps(&both[1]), 0.03);
        sums = [0, 1].map(|at| sums[at] + flow_mbps(&both[at], 10) / 3.0);
    }
    assert_near("the laptop", sums[0], sums[1], 0.15);
}
