//! Several hosts behind one attachment, ports of simulated nodes, and two daemons.

use std::net::{TcpListener, TcpStream};

use super::guest::underlay;
use super::{WIFI, cable, scenario};
use crate::frames::transfer;
use crate::sandbox::{Sandbox, User, wait_until};

#[test]
#[ignore = "needs root, ping and iproute2"]
fn three_hosts_bridged_behind_one_station_resolve_their_neighbours() {
    let network =
        Sandbox::with_machine(User::Root).start_scenario(&scenario(WIFI, "", "bridge = 'br0'"));
    for number in [2, 3, 4] {
        let cable = cable(&format!("host{number}"), number, &format!("nic{number}"), 1500);
        network.sandbox.sh(&format!("{cable} ip link set nic{number} master br0")).success();
    }
    for number in [2, 3, 4] {
        // First the host asks for the server, and then the server for the host.
        let forget = format!(
            "ip -n host{number} neighbour flush all; airtap exec server -- ip neighbour flush all"
        );
        for (server, host) in
            [("10.1.0.1", format!("10.1.0.{number}")), ("fd00:1::1", format!("fd00:1::{number}"))]
        {
            let script = format!(
                "{forget}; ip netns exec host{number} ping -c1 -w20 {server} >/dev/null
                 {forget}; airtap exec server -- ping -c1 -w20 {host} >/dev/null
                 airtap exec server -- ip neighbour show {host} | grep $(ip netns exec host{number} cat /sys/class/net/guest0/address)"
            );
            network.sandbox.sh(&script).success();
        }
    }
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_simulated_node_talks_to_real_ones_through_its_ports() {
    let sandbox = Sandbox::with_machine(User::Root);
    sandbox
        .sh(&(cable("lab", 7, "nic", 1500) + "ip -n lab route add default via 10.1.0.1"))
        .success();
    let network = sandbox.start_scenario(
        "networks = { lan.type = 'link', uplink.type = 'link' }
         nodes.router.join = { lan = { raw = 'nic', peer = '10.1.0.7' }, uplink.tun = 'tun0' }
         traffic = [{ type = 'ping', from = 'router', to = 'router-lan', interval = '10ms' }]",
    );
    wait_until("the real host answers", || {
        network.report()["flows"][0]["received_packets"].as_u64() > Some(3)
    });
    let script = "ping -c1 10.2.0.1; ping -c1 10.1.0.7 | grep ttl=63; airtap exec router-uplink -- ping -c1 router-lan";
    network.sandbox.sh(script).success();
    let to_all = network.sandbox.sh("ping -L -c1 -w20 -I fd00:2::2 ff02::1%tun0").success();
    assert!(to_all.contains("1 received"), "{to_all}");
    // The kernel drops the routes of a device that goes down.
    network.sandbox.sh("ip link set tun0 down; ip link set tun0 up").success();
    wait_until("the route is back", || network.sandbox.sh("ping -c1 -W0.3 10.1.0.7").status == 0);
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_command_on_a_borrowed_stack_ends_with_the_run() {
    let sandbox = Sandbox::with_machine(User::Root);
    sandbox.write("test.toml", &scenario(super::LINK, "", "tap = 'tap0'"));
    sandbox.sh("airtap run test.toml --on guest -- ping -c1 server").success();
    assert_eq!(
        sandbox.sh("airtap run test.toml --duration 500ms --on guest -- sleep 60").status,
        143
    );
}

#[test]
#[ignore = "needs root and iproute2"]
fn two_daemons_carry_one_tcp_connection_over_vxlan() {
    for (mtu, [here, there]) in
        [(1500, ["192.0.2.1", "192.0.2.2"]), (1570, ["2001:db8::1", "2001:db8::2"])]
    {
        let sandbox = Sandbox::with_machine(User::Root);
        // Each daemon has a Wi-Fi network, whose AP bridges it to the tunnel.
        for (number, remote) in [(1, there), (2, here)] {
            let text = format!(
                "networks = {{ air = {{ {WIFI} }}, trunk.type = 'link' }}
                 [nodes.laptop]
                 host = true
                 join.air = {{ address = '10.1.0.{number}', mac = '02:00:00:00:00:0{number}' }}
                 [nodes.ap]
                 bridge = true
                 join.air = {{ role = 'ap', address = '10.1.0.1{number}', mac = '02:00:00:00:01:0{number}' }}
                 join.trunk.vxlan = {{ id = 1, remote = '{remote}' }}"
            );
            sandbox.write(&format!("site{number}.toml"), &text);
        }
        let start = "airtap run site1.toml --detach; nsenter --net=/run/netns/far airtap run site2.toml --detach
            for site in 1 2; do airtap exec --name site$site laptop -- sh -c 'sleep 120 >/dev/null 2>&1 & echo $! >pid'
              ip netns attach laptop$site $(cat pid); done";
        sandbox.sh(&(underlay("far", mtu) + start)).success();
        let listener = sandbox.inside("laptop2", || TcpListener::bind("10.1.0.2:7000").unwrap());
        let client = sandbox.inside("laptop1", || TcpStream::connect("10.1.0.2:7000").unwrap());
        let (server, _) = listener.accept().unwrap();
        transfer(&client, &server, 500_000);
        transfer(&server, &client, 500_000);
    }
}
