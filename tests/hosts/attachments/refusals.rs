//! What is in the way is named, with its cure.

use super::guest::{install_container_engines, underlay};
use super::{LINK, cable, reach, scenario};
use crate::sandbox::{Ran, Sandbox, User};

fn run(sandbox: &Sandbox, node: &str, interface: &str) -> Ran {
    sandbox.write("test.toml", &scenario(LINK, node, interface));
    sandbox.sh("airtap run test.toml --duration 1ms 3<&- 4</dev/null")
}

#[test]
#[ignore = "needs root and iproute2"]
fn an_error_or_a_warning_names_the_cause_and_the_cure() {
    let sandbox = Sandbox::with_machine(User::Root);
    install_container_engines(&sandbox);
    let devices = "ip link add small mtu 1400 up type veth peer jumbo mtu 9000; ip tuntap add tun0 mode tun
        ip link add narrow mtu 1400 type bridge; ip link add vx type vxlan id 9 dstport 4789; touch plain; echo 0 >pid
        ip tuntap add short mode tap; ip link set short mtu 1000; ip tuntap add loud mode tap
        ip link add widest type bridge; ip link set widest mtu 65535";
    sandbox.sh(&(underlay("far", 1500) + devices)).success();
    for (node, interface, status, words) in [
        ("", "raw = 'smal'", 1, &["no such device", "did you mean `small`?"][..]),
        ("", "raw = 'lo'", 1, &["not an Ethernet device"]),
        (
            "",
            "raw = 'small'",
            1,
            &["MTU, 1400, is less than the 1500", "`mtu = 1400`", "ip link set small mtu 1500"],
        ),
        ("", "raw = 'jumbo'", 0, &["MTU of 9000", "`mtu = 9000`", "ip link set jumbo up"]),
        ("", "bridge = 'narrow'", 1, &["MTU, 1400", "ip link set narrow mtu 1500"]),
        ("", "bridge = 'small'", 1, &["name is taken", "raw = \"small\""]),
        ("", "tap = 'small'", 1, &["name is taken", "another name"]),
        ("", "tap = 'tun0'", 1, &["name is taken"]),
        ("", "tap = 'short'", 1, &["MTU, 1000", "ip link set short mtu 1500"]),
        ("", "tap = 'à'", 2, &["0xA0"]),
        ("", "bridge = 'widest'", 0, &["MTU of 65535"]),
        ("", "vm_tap = 'loud'", 0, &["past the simulation", "ip link set loud arp off"]),
        ("", "vxlan = { id = 1, remote = 'fe80::1' }", 1, &["link-local"]),
        ("netns = '/proc/self/ns/mnt'", "", 1, &["another kind of namespace"]),
        ("", "vm_tap = 'small'", 1, &["name is taken"]),
        ("", "vm_tap = 'sixteen-letters-'", 2, &["too long", "15"]),
        ("", "vm_tap = 'vm0', owner = 'no-such-user'", 1, &["no such user"]),
        ("", "socket = 'plain'", 1, &["name is taken"]),
        ("", "fd = 3", 1, &["not started with it open"]),
        ("", "fd = 4", 1, &["neither a socket nor an open TAP"]),
        ("", "vxlan = { id = 1, remote = '192.0.2.2' }", 0, &["in fragments", "`mtu = 1450`"]),
        ("", "vxlan = { id = 1, remote = '2001:db8::2' }", 1, &["needs 1570", "`mtu = 1430`"]),
        ("", "vxlan = { id = 1, remote = '198.51.100.1' }", 1, &["unreachable"]),
        (
            "",
            "vxlan = { id = 1, remote = '192.0.2.2', local = '192.0.2.7' }",
            1,
            &["`local` is not an address"],
        ),
        ("", "vxlan = { id = 9, remote = '192.0.2.2' }", 1, &["another tunnel", "another `id`"]),
        ("netns = 'missing'", "", 1, &["/run/netns/missing", "ip netns list"]),
        ("netns = './plain'", "", 1, &["not a namespace"]),
        ("pid = 4194305", "", 1, &["process 4194305"]),
        (
            "container = 'web'",
            "",
            1,
            &["docker: Error: No such container: web", "podman: it is not running"],
        ),
    ] {
        let ran = run(&sandbox, node, interface);
        let is_told = words.iter().all(|word| ran.stderr.contains(word));
        assert!(ran.status == status && is_told, "{node}{interface}: {}", ran.stderr);
    }
    for (thing, status, words) in [
        ("address add 10.1.0.77/24 dev under", 1, "has a route to 10.1.0.0/24 already"),
        ("address add 10.1.5.5/16 dev under", 1, "has a route to 10.1.0.0/16 already"),
        ("address add 10.1.0.77/32 dev under", 1, "has the address 10.1.0.77 already"),
        ("route add default via 10.1.0.1 dev under onlink", 1, "has the gateway 10.1.0.1 already"),
        ("route add 10.0.0.0/8 via 192.0.2.2", 0, "10.0.0.0/8, of which 10.1.0.0/24 now leads"),
    ] {
        sandbox.sh(&format!("ip {thing}")).success();
        let Ran { status: got, stderr, .. } = run(&sandbox, "", "tap = 'tap0'");
        let is_told = stderr.contains(words) && stderr.contains("another `subnet`");
        assert!(got == status && is_told, "{thing}: {stderr}");
        sandbox.sh(&format!("ip {}", thing.replace(" add ", " delete "))).success();
    }
    sandbox.sh("ip route add default via 192.0.2.2").success();
    assert!(!run(&sandbox, "", "tap = 'tap0'").stderr.contains("warning"));
}

#[test]
#[ignore = "needs root, ping, iproute2, iptables and a kernel with bridge netfilter"]
fn a_firewall_that_drops_bridged_packets_is_found_and_its_cure_works() {
    let sandbox = Sandbox::with_machine(User::Root);
    let set_up = "ip link add br0 up type bridge; ip link set nic master br0
                  echo 1 | tee /proc/sys/net/bridge/bridge-nf-call-ip*tables";
    sandbox.sh(&(cable("guest", 2, "nic", 1500) + set_up)).success();
    assert!(!run(&sandbox, "", "bridge = 'br0'").stderr.contains("warning"));
    sandbox.sh("iptables -P FORWARD DROP; ip6tables -P FORWARD DROP").success();
    let said = run(&sandbox, "", "bridge = 'br0'").stderr;
    assert!(said.contains("drops IPv4 that br0 forwards") && said.contains("drops IPv6"), "{said}");

    let network = sandbox.start("test.toml");
    assert_ne!(network.on("server", "ping -c1 -W0.2 10.1.0.2").status, 0);
    for cure in said.lines().filter(|line| line.contains("-j ACCEPT")) {
        network.sandbox.sh(cure.trim().strip_prefix("sudo").unwrap()).success();
    }
    reach(&network, "10.1.0.2");
    reach(&network, "fd00:1::2");
    network.sandbox.sh("airtap stop").success();
    assert!(!run(&network.sandbox, "", "bridge = 'br0'").stderr.contains("warning"));
}

#[test]
#[ignore = "needs root"]
fn without_root_the_machines_devices_are_refused_and_a_socket_is_not() {
    let sandbox = Sandbox::with_machine(User::NobodyWithTun);
    for interface in ["tap = 'tap0'", "vm_tap = 'vm0'", "bridge = 'br0'"] {
        let ran = run(&sandbox, "", interface);
        assert!(ran.status == 1 && ran.stderr.contains("with sudo"), "{interface}: {}", ran.stderr);
    }
    run(&sandbox, "", "socket = 'vm.sock'").success();
}
