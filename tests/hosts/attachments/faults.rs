//! Devices, namespaces and peers that go, stall and return.

use std::io::{Read, Write};
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use super::guest::{Guest, Kind, Resident, install_container_engines};
use super::relay::{Outside, Relay};
use super::{LINK, WIFI, cable, configure, reach, scenario};
use crate::frames::TIMEOUT;
use crate::sandbox::{Network, Sandbox, User, wait_until};

/// Sends the guest frames that need no answer, and waits until they count as refused.
fn loses_frames(network: &Network) {
    let before = network.dropped("host_refused");
    wait_until("frames are refused", || {
        network.on("server", "ping -b -c3 -i0.002 -W0.01 10.1.0.255");
        network.dropped("host_refused") >= before + 3
    });
}

/// Load can only lower the share of a core that the daemon gets.
fn rests(network: &Network) {
    let clock = nix::time::ClockId::pid_cpu_clock_id(network.pid).unwrap();
    let (start, before) = (Instant::now(), clock.now().unwrap());
    std::thread::sleep(Duration::from_millis(400));
    let used = Duration::from(clock.now().unwrap() - before);
    assert!(used < start.elapsed() / 4, "{used:?}");
}

fn logs_once(network: &Network, words: &str) {
    wait_until("it is logged", || network.log().contains(words));
    assert_eq!(network.log().matches(words).count(), 1, "{}", network.log());
}

/// Each fault is a command that causes it and one that mends it.
fn survives(kind: Kind, faults: &[(&str, &str)]) {
    for (fault, cure) in faults {
        let Guest { network, .. } = &Guest::start(kind, LINK, 1500);
        network.sandbox.sh(fault).success();
        loses_frames(network);
        rests(network);
        logs_once(network, "the device of guest on net is down or gone");
        network.sandbox.sh(cure).success();
        reach(network, "10.1.0.2");
        reach(network, "fd00:1::2");
    }
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_tap_goes_down_or_away_and_returns() {
    let again = format!("ip tuntap add guest0 mode tap; {}", configure("machine", 2, 1500));
    survives(
        Kind::Tap,
        &[("ip link set guest0 down", "ip link set guest0 up"), ("ip link delete guest0", &again)],
    );
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_raw_device_goes_down_loses_its_carrier_or_goes_away_and_returns() {
    let far_end_up =
        "ip netns exec guest sh -c 'echo 1 >/proc/sys/net/ipv6/conf/guest0/keep_addr_on_down'
                      ip -n guest link set guest0 down";
    survives(
        Kind::Raw,
        &[
            ("ip link set nic down", "ip link set nic up"),
            (far_end_up, "ip -n guest link set guest0 up"),
            ("ip link delete nic", &cable("guest", 2, "nic", 1500)),
        ],
    );
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_bridge_goes_down_or_away_and_returns() {
    let again = "ip link add br0 up type bridge; ip link set nic master br0";
    survives(
        Kind::ExistingBridge,
        &[("ip link set br0 down", "ip link set br0 up"), ("ip link delete br0", again)],
    );
    let Guest { network, .. } = &Guest::start(Kind::ExistingBridge, LINK, 1500);
    network.sandbox.sh("ip link set nic nomaster").success();
    wait_until("the bridge has its own MTU", || {
        network.sandbox.sh("ip link show br0").success().contains("mtu 1500")
    });
    let Guest { network, .. } = &Guest::start(Kind::NewBridge, LINK, 1500);
    for fault in
        ["ip link set airtap0 nomaster", "ip link set airtap0 down", "ip link delete airtap0"]
    {
        network.sandbox.sh(fault).success();
        if fault.ends_with("down") {
            loses_frames(network);
            network.sandbox.sh("ip link set airtap0 up").success();
        }
        reach(network, "10.1.0.2");
    }
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_namespace_or_a_tunnels_path_goes_and_returns() {
    survives(Kind::Netns, &[("ip netns delete guest", "ip netns add guest")]);
    survives(Kind::Vxlan, &[("ip link set under down", "ip link set under up")]);
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_container_that_restarts_gets_its_interface_again_beside_its_own() {
    let sandbox = Sandbox::with_machine(User::Root);
    let make = "ip netns add guest; ip -n guest link add eth0 type veth peer other";
    sandbox.sh(make).success();
    install_container_engines(&sandbox);
    let first = Resident::start(&sandbox);
    let network = sandbox.start_scenario(&scenario(LINK, "container = 'web'", ""));
    assert_eq!(network.report()["interfaces"][1]["device"], "eth1");
    network.on("guest", "ip address show eth1 | grep 10.1.0.2; ping -c1 server").success();

    drop(first);
    network.sandbox.sh(&format!("echo 0 >pid; ip netns delete guest; {make}")).success();
    loses_frames(&network);
    let _second = Resident::start(&network.sandbox);
    reach(&network, "10.1.0.2");
    network.on("guest", "ping -c1 server").success();
    // Unlike a host of airtap's own, it keeps its programs.
    network.sandbox.sh("airtap stop; kill -0 $(cat pid); ! ip -n guest link show eth1").success();
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_vm_may_leave_stall_and_return() {
    use Kind::{TcpClient, TcpServer, Udp, UnixDatagram, UnixStream, VmTap};
    for kind in [VmTap, UnixStream, TcpServer, TcpClient, UnixDatagram, Udp] {
        let mut guest = Guest::start(kind, LINK, 1500);
        let (network, sandbox) = (&guest.network, &guest.network.sandbox);
        guest.relay = None;
        loses_frames(network);
        rests(network);

        let stalled = kind.connect(sandbox).unwrap();
        // UDP tells a sender nothing of a full receiver.
        if kind != Udp {
            let flood = network.inside("server", || UdpSocket::bind("10.1.0.1:0").unwrap());
            flood.set_broadcast(true).unwrap();
            let received =
                || network.report()["interfaces"][1]["received_packets"].as_u64().unwrap();
            let mut has_taken_some = false;
            wait_until("the peer is full", || {
                let before = (received(), network.dropped("host_refused"));
                (0..1000).for_each(|_| _ = flood.send_to(&[0; 1400], "10.1.0.255:9").unwrap());
                wait_until("they have crossed", || received() >= before.0 + 1000);
                let refused = network.dropped("host_refused") - before.1;
                has_taken_some |= refused < 1000;
                has_taken_some && refused >= 1000
            });
            rests(network);
        }
        let _relay = Relay::start(sandbox, stalled, 1500);
        reach(network, "10.1.0.2");
        assert_eq!(network.dropped("malformed"), 0);
        // A line for each fault and for each end of one, at the most: before the VM came, after it
        // left, and while it stalled.
        assert!((1..=6).contains(&network.log().lines().count()), "{kind:?}: {}", network.log());
    }
}

#[test]
#[ignore = "needs root, iproute2 and iptables"]
fn an_icmp_error_does_not_end_a_udp_socket() {
    let socket = "socket = { local = '127.0.0.1:5000', remote = '127.0.0.1:5001' }";
    let network = Sandbox::with_machine(User::Root).start_scenario(&scenario(LINK, "", socket));
    let sandbox = &network.sandbox;
    let vm = sandbox.inside("machine", || UdpSocket::bind("127.0.0.1:5001").unwrap());
    vm.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    let (mac, arp) = ([2, 0, 0, 0, 0, 9], [8, 6, 0, 1, 8, 0, 6, 4, 0, 1]);
    let request =
        [&[0xff; 6][..], &mac, &arp, &mac, &[10, 1, 0, 2], &[0; 6], &[10, 1, 0, 1]].concat();
    let is_answered = || {
        let mut frame = [0; 1514];
        vm.send_to(&request, "127.0.0.1:5000").unwrap();
        vm.recv(&mut frame).is_ok() && frame[..6] == mac
    };
    let reject =
        "iptables -A INPUT -p udp --dport 5001 -j REJECT --reject-with icmp-proto-unreachable";
    sandbox.sh(reject).success();
    assert!((0..3).all(|_| !is_answered()));
    sandbox.sh("iptables -F").success();
    // More than can have been on their way.
    (0..4).for_each(|_| wait_until("ARP is answered", is_answered));
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_stream_that_holds_no_frames_is_closed_and_the_next_is_served() {
    let mut guest = Guest::start(Kind::UnixStream, LINK, 1500);
    guest.relay = None;
    let (network, sandbox) = (&guest.network, &guest.network.sandbox);
    sandbox.sh("rm *.sock").success();
    logs_once(network, "was deleted, and has been made again");
    // An empty frame, a runt and a length beyond any; then a frame that is cut short.
    for (bytes, malformed) in
        [(&b"\0\0\0\0\0\0\0\x02hiGET / HTTP/1.1\r\n"[..], 3), (b"\0\0\x01\0short", 4)]
    {
        let Some(Outside::Socket(mut socket, _)) = Kind::UnixStream.connect(sandbox) else {
            panic!()
        };
        socket.write_all(bytes).and_then(|()| socket.shutdown(std::net::Shutdown::Write)).unwrap();
        socket
            .set_read_timeout(TIMEOUT)
            .and_then(|()| socket.read_to_end(&mut Vec::new()))
            .unwrap();
        assert_eq!(network.dropped("malformed"), malformed);
    }
    let _relay = Relay::start(sandbox, Kind::UnixStream.connect(sandbox).unwrap(), 1500);
    reach(network, "10.1.0.2");
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn the_carrier_follows_the_link_if_asked() {
    let events = |key: &str, away: &str, back: &str| {
        format!(
            "events = [{{ at = '300ms', set = {{ '{key}' = {away} }} }}, {{ at = '3s', set = {{ '{key}' = {back} }} }}]\n"
        )
    };
    let walk = events("nodes.guest.position", "[500, 0]", "[0, 0]");
    let cut = events("networks.net.loss", "'100%'", "0");
    let runs = [
        (User::Root, WIFI, &walk),
        (User::NobodyWithoutTun, WIFI, &walk),
        (User::Root, LINK, &cut),
    ];
    std::thread::scope(|scope| {
        for (user, network, events) in runs {
            scope.spawn(move || {
                let text =
                    events.clone() + &scenario(network, "host = true\ncarrier = 'follow'", "");
                let network = Sandbox::new(user).start_scenario(&text);
                // The kernel's counts cannot be missed, as a passing state could.
                let losses =
                    |host| network.on(host, "cat /sys/class/net/*0/carrier_down_count").success();
                network.on("guest", "ping -c12 -i0.2 -W0.1 10.1.0.2");
                wait_until("the carrier is back", || {
                    network.report()["elapsed_s"].as_f64() > Some(3.0)
                });
                reach(&network, "10.1.0.2");
                let [guest, server] =
                    ["guest", "server"].map(|host| losses(host).trim().parse::<u32>().unwrap());
                assert_eq!(guest, server + 1);
                assert_eq!(network.dropped("kernel_queue"), 0);
            });
        }
    });
}
