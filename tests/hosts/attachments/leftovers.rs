//! The machine is the same after a run as before, and runs leave each other alone.

use nix::sys::signal::Signal;

use super::guest::underlay;
use super::relay::{Outside, Relay, open_tap};
use super::{LINK, cable, reach, scenario};
use crate::sandbox::{Sandbox, User, wait_until};

/// One of each thing that airtap makes, and one of each that it finds.
const EVERYTHING: &str = "
    networks.air = { type = 'wifi', standard = '802.11a' }
    nodes.ap.join.air.role = 'ap'
    nodes.a.join.air.tap = 'tap0'
    nodes.b.join.air.tap = 'theirs0'
    nodes.c.join.air.vm_tap = 'vm0'
    nodes.d.join.air.vm_tap = 'theirs1'
    nodes.e.join.air.bridge = 'br0'
    nodes.f.join.air.bridge = 'empty'
    nodes.g.join.air.raw = 'nic'
    nodes.h.join.air.socket = 'vm.sock'
    nodes.i.join.air.vxlan = { id = 1, remote = '192.0.2.2' }
    nodes.j = { netns = 'far', join = 'air' }
    nodes.k = { netns = 'far', join.air.vm_tap = 'vm1' }";

fn furnished() -> Sandbox {
    let sandbox = Sandbox::with_machine(User::Root);
    let script = format!(
        "{}
         ip tuntap add theirs0 mode tap; ip tuntap add theirs1 mode tap
         ip link add empty mtu 1504 type bridge
         ip link add nic type veth peer nic_peer",
        underlay("far", 1600)
    );
    sandbox.sh(&script).success();
    sandbox.write("test.toml", EVERYTHING);
    wait_until("the cable has settled", || {
        let state = state(&sandbox);
        state.matches("inet6 fe80").count() == 2 && !state.contains("tentative")
    });
    sandbox
}

fn state(sandbox: &Sandbox) -> String {
    let look = "ip -details link | grep -v 'bridge_id'; ip address; ip route show table all; ip -6 route show table all
                tc qdisc; grep -r . /proc/sys/net/ipv[46]/conf /proc/sys/net/ipv4/ip_forward /proc/sys/net/bridge 2>&1 || true";
    let script = format!(
        "for side in machine far; do ip netns exec $side sh -c \"{look}\"; done; find . -type s -name '*.sock'"
    );
    sandbox.sh(&script).success()
}

#[track_caller]
fn assert_same(before: &str, after: &str) {
    let only_in = |one: &str, other: &str| -> Vec<String> {
        one.lines().filter(|line| !other.contains(line)).map(str::to_owned).collect()
    };
    assert!(
        before == after,
        "gone: {:#?}\nnew: {:#?}",
        only_in(before, after),
        only_in(after, before)
    );
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_run_that_ends_or_fails_leaves_the_machine_as_it_was() {
    let sandbox = furnished();
    let before = state(&sandbox);
    sandbox.sh("airtap run test.toml --detach; ip link show vm0; ip link show br0; test -S vm.sock; airtap stop").success();
    assert_same(&before, &state(&sandbox));
    assert_eq!(sandbox.sh("airtap run test.toml --set nodes.g.join.air.raw=missing").status, 1);
    assert_same(&before, &state(&sandbox));
    assert_eq!(sandbox.sh("ls run").success(), "test.log\n");
}

#[test]
#[ignore = "needs root and iproute2"]
fn after_sigkill_the_next_start_reclaims_what_is_ours_and_nothing_else() {
    let sandbox = furnished();
    let before = state(&sandbox);
    let network = sandbox.start("test.toml");
    let sandbox = &network.sandbox;
    network.signal(Signal::SIGKILL);
    sandbox.sh("ip link show vm0; airtap run test.toml --detach").success();

    // This time the user replaces two of the leftovers, and the next run is another one.
    let pid = crate::sandbox::parse_report(&sandbox.sh("airtap status --json").success())["realtime"]["pid"].clone();
    sandbox
        .sh(&format!("kill -KILL {pid}; flock run/test.airtap true; flock run/test.journal true"))
        .success();
    sandbox
        .sh("ip link delete vm0; ip tuntap add vm0 mode tap; rm vm.sock; echo mine >vm.sock")
        .success();
    sandbox
        .sh("airtap run examples/link.toml --duration 1ms; ip link delete vm0; grep mine vm.sock")
        .success();
    wait_until("the port has gone", || !state(sandbox).contains("airtap"));
    assert_same(&before, &state(sandbox));
    sandbox.sh("test ! -e run/test.journal").success();
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn two_runs_share_a_bridge_and_take_nothing_from_each_other() {
    let sandbox = Sandbox::with_machine(User::Root);
    let others = "networks.spare.type = 'wifi'
        nodes.ap.join.spare.role = 'ap'
        nodes.a.join.spare.vm_tap = 'vm0'
        nodes.b.join.spare.socket = 'vm.sock'
        nodes.c.join.spare.tap = 'tap0'";
    sandbox.write("first.toml", &format!("{others}\n{}", scenario(LINK, "", "bridge = 'br0'")));
    sandbox.write("second.toml", &scenario(LINK, "", "bridge = 'br0'"));
    sandbox.sh("airtap run first.toml --detach --set networks.net.subnet=10.1.0.0/24").success();
    for (key, cause) in
        [("vm_tap=vm0", "another run"), ("socket=vm.sock", "is taken"), ("tap=tap0", "is taken")]
    {
        sandbox.write("third.toml", &scenario(LINK, "", ""));
        let ran = sandbox
            .sh(&format!("airtap run third.toml --duration 1ms --set nodes.guest.join.net.{key}"));
        assert!(ran.status == 1 && ran.stderr.contains(cause), "{key}: {}", ran.stderr);
    }
    let key = "--set nodes.server.join.net";
    sandbox
        .sh(&format!(
            "airtap run second.toml --detach {key}.address=10.1.0.9 {key}.mac=02:00:00:00:00:09"
        ))
        .success();
    sandbox.sh("ip link show vm0; test -S vm.sock; airtap exec --name first server -- ping -c1 -w20 10.1.0.9").success();

    let cable = cable("guest", 2, "nic", 1500);
    sandbox.sh(&format!("airtap stop --name first; {cable} ip link set nic master br0")).success();
    sandbox
        .sh("airtap exec server -- ping -c1 -w20 10.1.0.2; airtap stop; ! ip link show br0")
        .success();
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn the_machine_neither_speaks_nor_listens_on_a_vms_tap() {
    let sandbox = Sandbox::with_machine(User::Root);
    sandbox
        .sh("ip address add 10.1.0.9/32 dev lo; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding")
        .success();
    let network = sandbox.start_scenario(&scenario(LINK, "", "vm_tap = 'vm0', owner = 'nobody'"));
    let sandbox = &network.sandbox;
    assert!(sandbox.sh("ip -details link show vm0").success().contains("persist on user nobody"));
    let vm = Outside::Tap(open_tap(sandbox, "machine", "vm0"));
    let _relay = Relay::start(sandbox, vm, 1500);
    reach(&network, "10.1.0.2");
    let probe = "mac=$(ip -brief link show vm0 | awk '{ print $3 }')
        ip netns exec guest ping -c1 -W0.2 10.1.0.9 >/dev/null && exit 1
        ip -n guest neighbour replace 10.1.0.9 lladdr $mac dev guest0
        ip netns exec guest ping -c1 -W0.2 10.1.0.9 >/dev/null && exit 1
        nstat --ignore --noupdate --zeros IpInDelivers Ip6InDelivers IpOutRequests; ip -6 address show vm0";
    let seen = sandbox.sh(probe).success();
    assert!(seen.lines().skip(1).all(|line| line.split_whitespace().nth(1) == Some("0")), "{seen}");
}
