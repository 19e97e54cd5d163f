//! Real hosts as phones.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use serde_json::Value;

use crate::sandbox::{Network, Sandbox, User, wait_until};
use crate::traffic::iperf3;

fn phone(network: &Network) -> Value {
    let mut report = network.report();
    let mut interfaces = report["interfaces"].as_array_mut().unwrap().iter_mut();
    interfaces.find(|interface| interface["node"] == "phone").unwrap()["lte"].take()
}

#[test]
#[ignore = "needs root, ping, iperf3 and iproute2"]
fn ping_and_iperf3_run_both_ways() {
    let network = Sandbox::new(User::Root).start("examples/lte.toml");
    assert_eq!(phone(&network)["cell"], "mast");
    for (port, family) in [(5200, "-4"), (5210, "-6")] {
        network.on("phone", &format!("ping {family} -c1 -I wwan0 server")).success();
        network.on("server", &format!("ping {family} -c1 phone")).success();
        for (port, direction) in [(port, ""), (port + 1, "--reverse")] {
            let totals =
                iperf3(&network, "phone", port, &format!("{family} {direction} --bytes 2M"));
            assert!(totals["sum_received"]["bytes"].as_u64().unwrap() > 0, "{totals}");
        }
    }
    assert!(phone(&network)["uplink"]["transport_blocks"].as_u64() > Some(100));
}

#[test]
#[ignore = "needs root, ping, iproute2 and busybox"]
fn a_host_with_a_mac_of_its_own_configures_itself_as_a_vm_would() {
    let network = Sandbox::new(User::Root).start("examples/lte.toml");
    let script = r#"ip address flush wwan0; ip link set wwan0 down address 52:54:00:12:34:56
        echo 3 >/proc/sys/net/ipv6/conf/wwan0/router_solicitations; ip link set wwan0 up
        cat >lease <<'END'
#!/bin/sh
[ "$1" != bound ] || { ip address add "$ip/$mask" dev wwan0; ip route add default via "$router"; }
END
        chmod +x lease; busybox udhcpc -i wwan0 -nqf -s "$PWD/lease""#;
    network.on("phone", script).success();
    let has_address =
        |part: &str| network.on("phone", "ip address show wwan0").success().contains(part);
    assert!(has_address("10.1.0.3/24"));
    wait_until("the phone has made an IPv6 address", || {
        has_address("fd00:1::5054:ff:fe12:3456/64")
    });
    network.on("server", "ping -c1 10.1.0.3; ping -c1 fd00:1::5054:ff:fe12:3456").success();
    // With no gateway in the route, it asks for the far host's own address.
    network.on("phone", "ip route replace default dev wwan0; ping -4 -c1 server").success();
}

#[test]
#[ignore = "needs root"]
fn a_tcp_connection_survives_handover_and_a_loss_of_coverage() {
    // Every 15 s: to the other cell, out of range until the core has given it up, and back. It
    // repeats so that a busy machine still sees each.
    let laps = (0..4).flat_map(|lap| {
        [(0.5, 1350), (3.0, 900_000), (5.0, 650)].map(|(at, x)| (15.0 * f64::from(lap) + at, x))
    });
    let moves: String = laps
        .map(|(at, x)| format!("{{at=\"{at}s\",set={{nodes.phone.position=[{x},0]}}}},"))
        .collect();
    let network = Sandbox::new(User::Root).start(&format!(
        "examples/lte.toml --set 'events=[{moves}]' --set 'nodes.phone.position=[650,0]' \
         --set 'nodes.east={{position=[2000,0],join.mobile.role=\"enb\"}}' \
         --set networks.mobile.t310=200ms --set networks.mobile.t311=200ms"
    ));
    let listener = network.inside("server", || TcpListener::bind("10.2.0.2:0").unwrap());
    let address = listener.local_addr().unwrap();
    let client = network.inside("phone", || TcpStream::connect(address).unwrap());
    let server = listener.accept().unwrap().0;
    let sent: Vec<u8> = (0..200_000u32).map(|count| (count % 251) as u8).collect();
    let carry = |mut from: &TcpStream, mut to: &TcpStream| {
        let mut received = vec![0; sent.len()];
        to.set_read_timeout(Some(Duration::from_secs(40))).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| from.write_all(&sent).unwrap());
            to.read_exact(&mut received).unwrap();
        });
        assert!(received == sent);
    };
    let before = phone(&network);
    wait_until("the connection has been through both", || {
        let now = phone(&network);
        carry(&server, &client);
        carry(&client, &server);
        ["handovers", "link_failures"]
            .iter()
            .all(|count| now[count].as_u64() > before[count].as_u64())
    });
}
