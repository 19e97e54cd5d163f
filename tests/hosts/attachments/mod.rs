//! What attaches from outside. Each test has a machine of its own, so the real one never changes.

mod faults;
mod guest;
mod helper;
mod kinds;
mod leftovers;
mod qemu;
mod refusals;
mod relay;
mod topologies;

use crate::sandbox::{Network, Sandbox, wait_until};

const WIFI: &str = "type = 'wifi', standard = '802.11a'";
const LINK: &str = "type = 'link'";

/// The host `server` at 10.1.0.1 and fd00:1::1, and the node `guest` at 10.1.0.2 and fd00:1::2.
fn scenario(network: &str, guest: &str, interface: &str) -> String {
    let role = if network.contains("wifi") { "role = 'ap'" } else { "" };
    format!(
        "networks.net = {{ {network} }}
         nodes.server = {{ host = true, join.net = {{ {role} }} }}
         [nodes.guest]
         join.net = {{ {interface} }}
         {guest}\n"
    )
}

/// Commands that give the namespace `name` the `number`-th addresses, on its device `guest0`.
fn configure(name: &str, number: u8, mtu: usize) -> String {
    format!(
        "ip -n {name} link set guest0 mtu {mtu} up
         ip -n {name} address add 10.1.0.{number}/24 dev guest0
         ip -n {name} address add fd00:1::{number}/64 dev guest0 nodad\n"
    )
}

/// Commands that make the namespace `name`, and cable it to the machine's new device `device`.
fn cable(name: &str, number: u8, device: &str, mtu: usize) -> String {
    format!(
        "test -e /run/netns/{name} || ip netns add {name}
         ip link add {device} mtu {mtu} up type veth peer guest0 netns {name}
         {}",
        configure(name, number, mtu)
    )
}

/// Waits until a ping from the server gets its answer.
fn reach(network: &Network, address: &str) {
    let ping = format!("ip neighbour flush all; ping -c1 -W0.3 {address}");
    wait_until(&format!("{address} answers"), || network.on("server", &ping).status == 0);
}

/// An executable script on the sandbox's path.
fn install_program(sandbox: &Sandbox, name: &str, script: &str) {
    // Written by a child: a descriptor that another test's fork inherits would make it busy.
    sandbox.write("program.txt", &format!("#!/bin/sh\n{script}\n"));
    sandbox.sh(&format!("install program.txt {name}")).success();
}
