//! The keys of Wi-Fi: what follows from those that are given, and what is refused.

use super::*;

const LINKS: &str = "links = { five.band = '5GHz', six.band = '6GHz' }";

fn read(network: &str, ap: &str, station: &str) -> Result<String, String> {
    let text = format!(
        "networks.home = {{ type = 'wifi', {network} }}
         nodes.router.join.home = {{ role = 'ap', {ap} }}
         nodes.phone.join.home = {{ {station} }}"
    );
    Scenario::parse(&text)
        .map(|scenario| explain(&scenario.plan))
        .map_err(|error| error.to_string())
}

#[test]
fn what_is_left_out_follows_from_the_rest() {
    for (network, described) in [
        ("", "802.11ax, 5 GHz channel 36, minstrel-ht up to 600.4 Mbit/s (MCS 11, 1 x 80 MHz)"),
        ("rate = '54Mbps'", "802.11a, 5 GHz channel 36, pinned to 54 Mbit/s"),
        ("rate = '11Mbps'", "802.11b, 2.4 GHz channel 1"),
        ("rate = '54Mbps', channel = 6", "802.11g, 2.4 GHz channel 6"),
        ("standard = 'Wi-Fi 4'", "802.11n, 5 GHz channel 36, minstrel-ht up to 65 Mbit/s"),
        ("channel = 11", "2.4 GHz channel 11, minstrel-ht up to 143.4 Mbit/s (MCS 11, 1 x 20 MHz)"),
        ("channel = 106", "5 GHz channel 100"),
        ("standard = 'be', width = '320MHz', channel = 63", "6 GHz channel 33"),
        ("standard = 'ac', streams = 2, guard = '0.4us', mcs = 9", "pinned to 866.7 Mbit/s"),
    ] {
        let text = read(network, "", "").unwrap();
        assert!(text.contains(described), "{network}: {text}");
    }
}

#[test]
fn an_older_station_takes_what_it_can_of_the_networks_keys() {
    let network =
        "standard = 'be', width = '160MHz', streams = 8, guard = '1600ns', mcs = 13, tx_power = 30";
    for (station, rate) in [("n", "540 Mbit/s (MCS 7)"), ("a", "54 Mbit/s")] {
        let text = read(network, "", &format!("standard = '{station}'")).unwrap();
        assert_eq!(text.matches(&format!("dB  {rate}")).count(), 2, "{text}");
    }
}

#[test]
fn a_links_mcs_goes_over_the_networks_rate_control() {
    let links = "links = { five = { band = '5GHz', mcs = 0 }, six = { band = '6GHz', mcs = 0 } }";
    let text = read(&format!("rate_control = 'ideal', {links}"), "", "").unwrap();
    assert_eq!(text.matches("Mbit/s (MCS 0) ").count(), 2, "{text}");
}

#[test]
fn an_impossible_combination_is_refused_with_the_valid_choices() {
    for (network, ap, station, cause) in [
        ("standard = 'n', mcs = 8", "", "", "0, 1, 2, 3, 4, 5, 6, 7\n"),
        ("standard = 'ac', width = '20MHz', mcs = 9", "", "", "6, 7, 8\n"),
        ("standard = 'ac', streams = 3, mcs = 6", "", "", "4, 5, 7, 8, 9\n"),
        ("mcs = 12", "", "", "10, 11\n"),
        ("standard = 'n', width = '80MHz'", "", "", "20 MHz, 40 MHz\n"),
        ("band = '2.4GHz', width = '80MHz'", "", "", "20 MHz, 40 MHz\n"),
        ("standard = 'be', band = '5GHz', width = '320MHz'", "", "", "80 MHz, 160 MHz\n"),
        ("standard = 'a', width = '40MHz'", "", "", "are: 20 MHz\n"),
        ("standard = 'ac', band = '2.4GHz'", "", "", "are: 5 GHz\n"),
        ("standard = 'n', band = '6GHz'", "", "", "5 GHz, 2.4 GHz\n"),
        ("standard = 'ac', channel = 1", "", "", "36, 40"),
        ("width = '160MHz', channel = 132", "", "", "124, 128, 149"),
        ("standard = 'g', channel = 14", "", "", "12, 13\n"),
        ("channel = 36", "channel = 6", "", "36, 40"),
        ("standard = 'n', streams = 5", "", "", "1, 2, 3, 4\n"),
        ("streams = 0", "", "", "7, 8\n"),
        ("streams = 2, antennas = 1", "", "", "are: 2, 3"),
        ("guard = '400ns'", "", "", "800 ns, 1600 ns, 3200 ns"),
        ("standard = 'a', rate = '11Mbps'", "", "", "6 Mbit/s, 9 Mbit/s"),
        ("standard = 'a', mcs = 3", "", "", "pin its rate with `rate`"),
        ("standard = 'ax', rate = '54Mbps'", "", "", "set `mcs`"),
        ("mcs = 3, rate_control = 'arf'", "", "", "nothing to adapt"),
        ("rate_control = 'constant'", "", "", "needs `mcs`"),
        ("standard = 'a', coding = 'ldpc'", "", "", "no LDPC"),
        ("standard = 'n', max_ampdu = 65536", "", "", "from 0 to 65535"),
        ("standard = 'g', max_amsdu = 3839", "", "", "no aggregation"),
        ("fragmentation_threshold = 500", "", "", "set `max_ampdu`"),
        ("qos = false", "", "", "always has QoS"),
        ("edca.voice.cw_min = 5", "", "", "power of two"),
        ("edca.voice.cw_min = 15", "", "", "above the `cw_max` of 7"),
        ("edca.vioce.aifsn = 2", "", "", "did you mean `voice`?"),
        ("", "", "standard = 'b'", "does not work at 5 GHz"),
        ("", "", "standard = 'n', width = '80MHz'", "20 MHz, 40 MHz\n"),
        ("", "", "channel = 40", "for an AP"),
        ("", "scan = 'active'", "", "for a station"),
        ("standard = 'ac', multi_user = {}", "", "", "needs 802.11ax"),
        ("multi_user.users = 1", "", "", "from 2 to 74"),
        ("multi_user.trigger_interval = '5ms'", "", "", "needs `uplink = true`"),
        ("multi_user.acknowledgment = 'mubr'", "", "", "mu-bar"),
        ("multi_user.downlink = 'mimo'", "", "", "more `streams`"),
        ("multi_user = { uplink = true, mu_edca.voice.timer = '3s' }", "", "", "at most 2.089 s"),
        ("", "", "multi_user = {}", "for an AP"),
        ("obss_pd = '-60dBm'", "", "", "from -82 to -62"),
        ("", "bss_color = 64", "", "from 1 to 63"),
        ("", "power_save = true", "", "for a station"),
        ("dtim_period = 0", "", "", "from 1 to 255"),
        ("", "", "energy.battery = '3000mAh'", "like \"11Wh\""),
        ("", "", "energy.harvest = '1W'", "no `battery`"),
        ("energy.harvest = '1W'", "", "", "no radio has one"),
        ("links.a.band = '5GHz'", "", "", "from 2 to 4"),
        ("links = { a.band = '5GHz', b.band = '5GHz' }", "", "", "`a` and `b` overlap"),
        ("links = { a.band = '5GHz', b.width = '20MHz' }", "", "", "`b` needs a `band`"),
        ("links = { a.band = '5GHz', b = { band = '6GHz', queue = 9 } }", "", "", "`queue`"),
        (&format!("standard = 'ax', {LINKS}"), "", "", "needs 802.11be"),
        (&format!("band = '5GHz', {LINKS}"), "", "", "set it in each"),
        (LINKS, "standard = 'ax'", "", "is of 802.11be"),
        (LINKS, "channel = 40", "", "use `channels`"),
        (LINKS, "channels = [40, 2]", "", "no channel 2"),
        (LINKS, "", "links = 'sex'", "did you mean `six`?"),
        (LINKS, "", "standard = 'ax', links = ['five', 'six']", "has one link"),
        (LINKS, "", "standard = 'ac', links = 'six'", "does not work at 6 GHz"),
        (LINKS, "", "standard = 'g'", "none of this network's bands"),
        ("", "", "links = 'six'", "has no `links`"),
    ] {
        let error = read(network, ap, station).expect_err(network) + "\n";
        assert!(error.contains(cause) && error.contains("-->"), "{network}{ap}{station}:\n{error}");
    }
}

#[test]
fn aps_that_bridge_must_share_a_wire_unless_the_network_joins_them() {
    let with = |keys: &str, third: &str| {
        let scenario = Scenario::parse(&format!(
            "networks = {{ home = {{ type = 'wifi'{keys} }}, a.type = 'link', b.type = 'link' }}
             nodes.west = {{ join = {{ home.role = 'ap', a = {{}} }}, bridge = true }}
             nodes.east = {{ join = {{ home.role = 'ap', b = {{}} }}, bridge = true }}
             nodes.third = {{ join = ['a', 'b'], {third} }}"
        ));
        scenario.err().map(|error| error.to_string())
    };
    assert_eq!(with("", "bridge = true"), None);
    assert!(with("", "").unwrap().contains("no wire joins east"));
    assert!(with(", distribution = 'ideal'", "bridge = true").unwrap().contains("makes a loop"));
}
