//! ping and iperf3 between real hosts.

use serde_json::Value;

use crate::sandbox::{Network, Sandbox, User, wait_until};

fn ping_and_iperf3_over_wifi(user: User, settings: &str, driver: &str) {
    let sandbox = Sandbox::new(user);
    let ping = sandbox.sh(&format!(
        "airtap run examples/wifi.toml {settings} --report ping.json --on laptop -- ping -c5 router"
    ));
    assert!(ping.stderr.contains("Real time: "), "{}", ping.stderr);
    assert!(ping.success().contains("5 packets transmitted, 5 received"));
    assert_eq!(sandbox.report_in("ping.json")["interfaces"][2]["radio"]["associated"], true);

    let network = sandbox.start(&format!("examples/wifi.toml {settings}"));
    assert!(network.on("laptop", "ip -details link show wlan0").success().contains(driver));
    let offloads = network.on("laptop", "ethtool --show-offload wlan0").success();
    assert_eq!(offloads.contains("tx-tcp-segmentation: on"), settings.is_empty());
    let mut port = 5200;
    for family in ["-4", "-6"] {
        network
            .on("laptop", &format!("ping {family} -c1 router; ping {family} -c1 server"))
            .success();
        for direction in ["", "--reverse"] {
            port += 2;
            let tcp = iperf3(&network, "laptop", port, &format!("{family} {direction} --bytes 3M"));
            assert!(tcp["sum_received"]["bytes"].as_u64().unwrap() > 0, "{tcp}");
            let udp = iperf3(
                &network,
                "laptop",
                port + 1,
                &format!("{family} {direction} --udp --bitrate 4M --time 1"),
            );
            assert!(udp["sum_received"]["bytes"].as_u64().unwrap() > 0, "{udp}");
        }
    }
    for host in ["laptop", "server"] {
        let counters = network
            .on(host, "nstat --ignore --noupdate --zeros '*CsumErrors' '*InHdrErrors'")
            .success();
        assert!(
            counters.lines().skip(1).all(|line| line.split_whitespace().nth(1) == Some("0")),
            "{counters}"
        );
    }
    let drops = &network.report()["drops"];
    assert!(
        ["malformed", "bad_offload", "host_refused", "mtu_exceeded"]
            .iter()
            .all(|cause| drops[cause] == 0),
        "{drops}"
    );
}

/// The totals of one run from a client to the server.
pub fn iperf3(network: &Network, client: &str, port: u16, options: &str) -> Value {
    network.on("server", &format!("iperf3 --server --daemon --one-off --port {port}")).success();
    wait_until("iperf3 listens", || {
        network.on("server", "ss -ltn").success().contains(&format!(":{port} "))
    });
    let json = network
        .on(client, &format!("iperf3 --client server --port {port} --json {options}"))
        .success();
    serde_json::from_str::<Value>(&json).unwrap()["end"].take()
}

#[test]
#[ignore = "needs root, ping, iperf3, iproute2 and ethtool"]
fn as_root() {
    ping_and_iperf3_over_wifi(User::Root, "", "tun type tap");
}

#[test]
#[ignore = "needs root, ping, iperf3, iproute2 and ethtool"]
fn as_root_without_offloads() {
    ping_and_iperf3_over_wifi(User::Root, "--set offload=false", "tun type tap");
}

#[test]
#[ignore = "needs root, ping, iperf3, iproute2 and ethtool"]
fn unprivileged_with_tap_devices() {
    ping_and_iperf3_over_wifi(User::NobodyWithTun, "", "tun type tap");
}

#[test]
#[ignore = "needs root, ping, iperf3, iproute2 and ethtool"]
fn unprivileged_with_veth_pairs() {
    ping_and_iperf3_over_wifi(User::NobodyWithoutTun, "", "veth");
}

#[test]
#[ignore = "needs root, ping, iperf3, iproute2 and ethtool"]
fn unprivileged_with_veth_pairs_without_offloads() {
    ping_and_iperf3_over_wifi(User::NobodyWithoutTun, "--set offload=false", "veth");
}

#[test]
#[ignore = "needs root"]
fn the_demo_and_the_doctor_need_no_other_program() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let sandbox = Sandbox::new(user);
        let demo = sandbox.sh("PATH= ./airtap demo").success();
        assert!(
            demo.contains("ping laptop -> server") && demo.contains("TCP  server -> laptop"),
            "{demo}"
        );
        let doctor = sandbox.sh("PATH= ./airtap doctor").success();
        assert!(
            doctor.contains("apt install iperf3") && doctor.contains("two trial hosts"),
            "{doctor}"
        );
        assert_eq!(doctor.contains("veth pairs in its place"), user != User::Root);
    }
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_host_is_usable_at_once() {
    let script = "ping -6 -c1 -W20 server; ping -c1 localhost; hostname; getent hosts router.wan; ip address; ls /sys/class/net";
    for user in [User::Root, User::NobodyWithoutTun] {
        let seen = Sandbox::new(user)
            .sh(&format!("airtap run examples/wifi.toml --on laptop -- sh -ec '{script}'"))
            .success();
        for part in [
            "\nlaptop\n",
            "fd00:2::1 ",
            "02:61:00:01:00:02",
            "10.1.0.2/24",
            "fd00:1::2/64",
            "\nwlan0\n",
        ] {
            assert!(seen.contains(part), "{part} in {seen}");
        }
        assert!(!seen.contains("tentative"), "{seen}");
    }
}

#[test]
#[ignore = "needs root and ping"]
fn a_bridge_passes_broadcast_and_multicast_between_wifi_and_wire() {
    let network = Sandbox::new(User::Root).start("examples/bridge.toml --set events=[]");
    assert!(
        network
            .on("laptop", "ping -4 -c1 nas; ping -6 -c1 nas; ping -c1 ap")
            .success()
            .matches("ttl=64")
            .count()
            == 3
    );
    let answers = network.on("nas", "ping -L -c3 -i0.5 ff02::1%eth0").success();
    for link_local in ["fe80::61:ff:fe01:1", "fe80::61:ff:fe01:2"] {
        assert!(answers.contains(link_local), "{answers}");
    }
}

#[test]
#[ignore = "needs root and ping"]
fn routers_real_and_simulated_forward_and_report_faults() {
    let network = Sandbox::new(User::Root).start_scenario(
        "networks = { one.type = 'link', two = { type = 'link', mtu = 1300 }, three.type = 'link' }
         nodes.near = { host = true, join = 'one' }
         nodes.simulated.join = ['one', 'two']
         nodes.real = { host = true, join = ['two', 'three'] }
         nodes.far = { host = true, join = 'three' }
         traffic = [
             { type = 'ping', from = 'simulated', to = 'far', interval = '10ms' },
             { type = 'udp', from = 'simulated', to = 'far', rate = '100kbps', size = 100, ipv6 = true },
         ]",
    );
    for family in ["-4", "-6"] {
        let ping = |options: &str| {
            network.on("near", &format!("ping {family} -c1 {options}")).stdout.to_lowercase()
        };
        assert!(ping("far").contains("ttl=62"));
        assert!(ping("-t1 far").contains("exceeded"));
        assert!(ping("-s1400 -Mdo far").replace(' ', "").contains("mtu=1300"));
    }
    assert!(network.on("near", "ping -c1 10.3.9.9").stdout.contains("Net Unreachable"));
    wait_until("both flows arrive", || {
        network.report()["flows"]
            .as_array()
            .unwrap()
            .iter()
            .all(|flow| flow["received_packets"].as_u64() > Some(3))
    });
}
