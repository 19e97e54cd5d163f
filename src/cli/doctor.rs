//! `airtap doctor`: tries what a run would do, and says what came of it.

use std::env;
use std::fs;
use std::time::Duration;

use super::demo::{end, with_network};
use super::failure::{Failure, Outcome, status};
use super::output;
use crate::Scenario;
use crate::control::RuntimeFolder;
use crate::engine::Span;
use crate::host::check_tap_access;
use crate::host::privileges::{self, Privileges};
use crate::host::probe::Pinger;

const TRIAL: &str = "networks.wire = { type = 'link', delay = '1ms' }\nnodes.end = { host = true, count = 2, join = 'wire' }";
const TRIAL_PINGS: u8 = 50;
/// Below this, a fast TCP flow can overflow a packet socket.
const AMPLE_RECEIVE_BUFFER: u64 = 4 << 20;

#[derive(Clone, Copy)]
enum Finding {
    Good,
    /// Hosts work, with a limit.
    Note,
    Missing,
}

fn say(finding: Finding, text: &str) -> Result<(), Failure> {
    let label = ["ok", "note", "missing"][finding as usize];
    output::print(format_args!("{label:<9}{}", text.replace('\n', "\n         ")))
}

pub(super) fn main() -> Outcome {
    say(Finding::Good, "`airtap sim` and `airtap check` need nothing from this machine")?;
    check_programs()?;
    match check_hosts() {
        Ok(()) => Ok(status::DONE),
        Err(failure) => say(Finding::Missing, &failure.message).map(|()| status::FAILED),
    }
}

fn check_programs() -> Result<(), Failure> {
    let path = env::var_os("PATH").unwrap_or_default();
    for (program, package, user) in [
        ("ping", "iputils-ping", "the examples use"),
        ("iperf3", "iperf3", "the examples use"),
        ("passt", "passt", "`airtap shell` and `uplink` need"),
    ] {
        if !env::split_paths(&path).any(|folder| folder.join(program).is_file()) {
            say(
                Finding::Note,
                &format!(
                    "{user} {program}, which is not installed; on Debian:\n  sudo apt install {package}"
                ),
            )?;
        }
    }
    Ok(())
}

fn check_hosts() -> Result<(), Failure> {
    let folder = RuntimeFolder::open()?;
    say(Finding::Good, &format!("running networks are listed in {}", folder.path().display()))?;
    let privileges = privileges::obtain()?;
    say(
        Finding::Good,
        match privileges {
            Privileges::Root => "root's privileges",
            Privileges::UserNamespace => "a user namespace, so root is not needed",
        },
    )?;
    check_devices(privileges)?;
    if !fs::exists("/proc/sys/net/ipv6").unwrap_or(false) {
        say(Finding::Note, "this kernel has no IPv6, so hosts get only IPv4")?;
    }

    let scenario = Scenario::parse(TRIAL)?;
    let mut round_trips = Vec::new();
    with_network(&scenario, |hosts| {
        let mut pinger =
            Pinger::new(hosts, end(&scenario.plan, "end1").0, end(&scenario.plan, "end2").1)?;
        for sequence in 0..TRIAL_PINGS {
            round_trips.push(pinger.round_trip(sequence)?);
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    })?;
    round_trips.sort();
    let median = Span::from(round_trips[round_trips.len() / 2]);
    say(
        Finding::Good,
        &format!("two trial hosts, 2 ms apart there and back, pinged in {median} (median)"),
    )
}

fn check_devices(privileges: Privileges) -> Result<(), Failure> {
    let Err(error) = check_tap_access() else {
        return say(Finding::Good, "/dev/net/tun: hosts get TAP devices");
    };
    say(
        Finding::Note,
        &format!(
            "/dev/net/tun: {error}\nHosts get veth pairs in its place. For TAP devices, run airtap with sudo."
        ),
    )?;
    let limit = fs::read_to_string("/proc/sys/net/core/rmem_max")
        .ok()
        .and_then(|text| text.trim().parse().ok());
    match limit.filter(|&limit: &u64| {
        limit < AMPLE_RECEIVE_BUFFER && privileges == Privileges::UserNamespace
    }) {
        Some(limit) => say(
            Finding::Note,
            &format!(
                "with veth pairs, bursts beyond {limit} bytes may be lost; for gigabit rates:\n  sudo sysctl net.core.rmem_max=33554432"
            ),
        ),
        None => Ok(()),
    }
}
