//! Multi-link operation.

use airtap::Report;

use crate::reference_row::rows;
use crate::{Comparisons, assert_near, flow_mbps, radio, simulate, total_mbps};

#[test]
fn links_add_up_within_10_percent_of_the_reference() {
    let mut comparisons = Comparisons::default();
    for row in rows("mlo", 7) {
        let bands = row.text("band_ghz");
        let mut text =
            row.loaded_cell(0.3, if row.text("stations") == "1" { 1.0 } else { 4.0 }, "");
        if row.text("links") != "1" {
            let link = |(at, band)| format!("links.link{at}.band = '{band}GHz'\n");
            let links: String = bands.split('+').enumerate().map(link).collect();
            text = text.replace(&format!("band = '{bands}GHz'"), &links);
        }
        let label = format!(
            "{bands} GHz, {} MHz, {} stations",
            row.text("width_mhz"),
            row.text("stations")
        );
        comparisons.of("wifi multi-link").add(
            &label,
            total_mbps(&simulate(&text)),
            row.number("goodput_mbps"),
            0.1,
        );
    }
    comparisons.assert_all_near();
}

fn home(laptop: &str, rest: &str) -> Report {
    simulate(&format!(
        "warmup = '1.5s'
         duration = '3s'
         networks.home = {{ type = 'wifi', width = '20MHz', mcs = 3, links = {{ six.band = '6GHz', low.band = '2.4GHz' }} }}
         nodes.ap.join.home.role = 'ap'
         nodes.laptop = {{ {laptop} }}
         {rest}"
    ))
}

const BOTH: &str = "position = [3, 0], join = 'home'";
const LOW: &str = "position = [3, 0], join.home.links = 'low'";

fn flow(kind: &str, [from, to]: [&str; 2]) -> String {
    let rate = if kind == "udp" { "rate = 'max'" } else { "" };
    format!("traffic = [{{ type = '{kind}', from = '{from}', to = '{to}', {rate} }}]\n")
}

#[test]
fn tcp_over_two_links_gets_nearly_twice_as_much_and_sees_nothing_out_of_order() {
    let tcp = flow("tcp", ["laptop", "ap"]);
    let (two, one) = (home(BOTH, &tcp), home(LOW, &tcp));
    assert!(flow_mbps(&two, 0) > 1.7 * flow_mbps(&one, 0), "{two}{one}");
    // Reordering would cause needless retransmissions, beyond those for what the queue dropped.
    assert!(two.flows[0].retransmissions <= Some(two.frames.dropped));
    assert!(radio(&two, "laptop").links.iter().all(|link| link.up && link.mpdus > 1000));
}

#[test]
fn the_other_link_carries_on_when_one_is_lost_and_both_when_it_is_back() {
    let off = "{ at = '1s', set = { networks.home.links.six.up = false } }";
    let mute = "{ at = '1s', set = { networks.home.links.six.tx_power = '-60dBm' } }";
    let on = "{ at = '1.3s', set = { networks.home.links.six.up = true } }";
    for ends in [["laptop", "ap"], ["ap", "laptop"]] {
        let udp = flow("udp", ends);
        let [one, two] = [LOW, BOTH].map(|laptop| flow_mbps(&home(laptop, &udp), 0));
        for loss in [off, mute] {
            let report = home(BOTH, &format!("{udp}events = [{loss}]"));
            assert_near("one link", flow_mbps(&report, 0), one, 0.05);
            assert_eq!(report.frames.dropped, report.drops["queue_full"], "{report}");
            let links = &radio(&report, "laptop").links;
            assert_eq!((links[0].up, links[1].up), (false, true));
        }
        assert_near(
            "both",
            flow_mbps(&home(BOTH, &format!("{udp}events = [{off}, {on}]")), 0),
            two,
            0.02,
        );
    }
}

#[test]
fn a_station_joins_through_whichever_link_reaches_it() {
    // At 65 m, 6 GHz arrives at -86 dBm and 2.4 GHz at -78.
    for scan in ["passive", "active"] {
        let far = format!("position = [65, 0], join.home = {{ mcs = 0, scan = '{scan}' }}");
        let report = home(
            &far,
            "traffic = [{ type = 'ping', from = 'ap', to = 'laptop', interval = '100ms' }]",
        );
        assert_eq!(report.flows[0].received_packets, 15, "{report}");
        let links = &radio(&report, "laptop").links;
        assert_eq!((links[0].up, links[1].up), (false, true));
    }
}

#[test]
fn older_stations_take_one_link_each_and_reach_each_other() {
    let report = home(
        "position = [3, 0], join.home.standard = 'ax'",
        "nodes.printer = { position = [3, 0], join.home.standard = 'g' }
         traffic = [{ type = 'ping', from = 'laptop', to = 'printer', interval = '100ms' }]",
    );
    let bands =
        |node| radio(&report, node).links.iter().map(|link| link.band_ghz).collect::<Vec<_>>();
    assert_eq!([bands("laptop"), bands("printer")], [[6.0], [2.4]]);
    assert_eq!(report.flows[0].received_packets, 15);
}

#[test]
fn a_station_roams_with_all_its_links() {
    let udp = flow("udp", ["laptop", "ap"]);
    let report = home(
        BOTH,
        &format!(
            "{udp}nodes.other = {{ position = [100, 0], join.home = {{ role = 'ap', channels = [37, 11] }} }}
             events = [{{ at = '0.8s', set = {{ nodes.laptop.position = [97, 0] }} }}]"
        ),
    );
    let laptop = radio(&report, "laptop");
    assert_eq!(laptop.links.iter().map(|link| link.channel).collect::<Vec<_>>(), [37, 11]);
    assert_near("goodput", flow_mbps(&report, 0), flow_mbps(&home(BOTH, &udp), 0), 0.02);
}

#[test]
fn a_station_polls_on_a_slow_link_for_frames_that_come_on_a_fast_one() {
    let report = home(
        "position = [3, 0], join.home.power_save = true",
        "traffic = [{ type = 'udp', from = 'ap', to = 'laptop', rate = '400kbps', size = 50 }]
         events = [{ at = '0.5s', set = { networks.home.links.six.up = false } },
                   { at = '1s', set = { networks.home.links.six.up = true } }]",
    );
    assert_near("goodput", flow_mbps(&report, 0), 0.4, 0.08);
}
