//! Finds out whether the firewall drops what a bridge forwards, as Docker's does. Rules come in
//! too many forms to read, so a packet is tried between two ports that exist only for this.

use std::fs::File;
use std::io::{self, Read, Write};

use super::bridge::{PORT_NAME, enslave};
use super::{LARGEST_TAP_MTU, Slot, Visit};
use crate::host::netlink::Link;
use crate::host::tap::Tap;
use crate::wire::icmp::Echo;
use crate::wire::ip::Envelope;

/// Of the two trial ports. No node has network number 0.
const MACS: [[u8; 6]; 2] = [[2, 0x61, 0, 0, 0, 1], [2, 0x61, 0, 0, 0, 2]];
/// The EtherType for experiments (IEEE 802-2014 section 9.2.3), which no IP firewall sees.
const NOT_IP: [u8; 2] = [0x88, 0xb5];
/// More than a bridge floods in the moment that the trial takes.
const MOST_READ: usize = 1000;

pub(super) fn warn_if_it_drops(slot: &Slot, bridge: &Link, visit: &mut Visit<'_>) {
    let is_filtered = |(_, program): &(bool, &str)| {
        visit.inside.is_on(&format!("bridge/bridge-nf-call-{program}"))
    };
    let families: Vec<_> =
        [(false, "iptables"), (true, "ip6tables")].into_iter().filter(is_filtered).collect();
    if families.is_empty() {
        return;
    }
    // Without a trial there is nothing to say.
    let Ok(Some(mut trial)) = Trial::start(bridge, visit) else {
        return;
    };
    let topology = &visit.shared.plan.topology;
    let subnets = topology.segments[topology.network_of(slot.interface).segment].subnets;
    for (is_ipv6, program) in families {
        let mut addresses =
            subnets.of_family(is_ipv6).into_iter().flat_map(|subnet| subnet.hosts().skip(1));
        let (Some(source), Some(destination)) = (addresses.next(), addresses.next()) else {
            continue;
        };
        let ping = Echo { identifier: 0, sequence: 0, data: &[] }
            .request(&Envelope { source, destination });
        if trial.passes(&ping[2 * MACS[0].len()..]).is_ok_and(|passes| !passes) {
            let (name, version) = (&bridge.name, if is_ipv6 { 6 } else { 4 });
            visit.warnings.push(format!(
                "the firewall drops IPv{version} that {name} forwards: bridge netfilter shows it to the FORWARD rules\n\
                 Let it pass with\n  sudo {program} -I FORWARD -i {name} -o {name} -j ACCEPT\n\
                 or keep all bridges from those rules with\n  sudo sysctl net.bridge.bridge-nf-call-{program}=0"
            ));
        }
    }
}

struct Trial {
    sender: File,
    receiver: File,
}

impl Trial {
    /// `None` if the bridge forwards nothing yet, as while a spanning tree settles.
    fn start(bridge: &Link, visit: &Visit<'_>) -> io::Result<Option<Self>> {
        let port = || {
            let tap = Tap::create(visit.inside, PORT_NAME, false, false)?;
            enslave(&tap.name()?, bridge.mtu.min(LARGEST_TAP_MTU), bridge, visit)
                .and_then(|()| tap.to_file())
        };
        let mut trial = Self { sender: port()?, receiver: port()? };
        // The bridge learns the receiver from a frame to itself, so that nothing reaches other ports.
        trial.receiver.write_all(&[&MACS[1][..], &MACS[1], &NOT_IP].concat())?;
        Ok(trial.passes(&NOT_IP)?.then_some(trial))
    }

    /// `rest` is a frame from its EtherType on. It crosses the bridge within the write.
    fn passes(&mut self, rest: &[u8]) -> io::Result<bool> {
        let (frame, mut buffer) = ([&MACS[1], &MACS[0], rest].concat(), [0; 128]);
        self.sender.write_all(&frame)?;
        let arrivals = std::iter::from_fn(|| self.receiver.read(&mut buffer).ok().map(|_| buffer));
        Ok(arrivals.take(MOST_READ).any(|arrival| arrival[..14] == frame[..14]))
    }
}
