//! What each radio link should carry, by arithmetic alone.

use super::mac::data_bytes;
use super::network::Network;
use super::phy::{ErrorCurve, Rate};
use super::rate_control::Policy;
use crate::engine::units::{BitRate, to_decibels};
use crate::media::{Member, RadioLink};
use crate::wire::ethernet;

/// IPv4 and UDP.
const HEADER_BYTES: usize = 28;

/// Both ways between each station and the AP; in an ad hoc network, to the nearest peer.
pub(super) fn links(network: &Network, members: &[Member]) -> Vec<RadioLink> {
    let metres = |from: usize, to: usize| members[from].position.distance_to(members[to].position);
    let others = |member: usize| (0..members.len()).filter(move |&other| other != member);
    let pairs: Vec<(usize, usize)> = match network.ap {
        Some(ap) => others(ap).flat_map(|station| [(station, ap), (ap, station)]).collect(),
        None => (0..members.len())
            .filter_map(|from| {
                let nearest =
                    others(from).min_by(|&a, &b| metres(from, a).total_cmp(&metres(from, b)));
                Some((from, nearest?))
            })
            .collect(),
    };
    pairs.into_iter().map(|(from, to)| link(network, from, to, metres(from, to))).collect()
}

pub(super) fn link(network: &Network, from: usize, to: usize, metres: f64) -> RadioLink {
    let (sender, receiver) = (&network.members[from].radio, &network.members[to].radio);
    let power_mw = sender.power_at_mw(receiver, metres);
    let snr = power_mw / receiver.sensitivity.noise_mw;
    let bytes = data_bytes(ethernet::HEADER + network.mtu);
    let success = |rate: Rate| ErrorCurve::of(rate, bytes).success(snr, f64::from(8 * bytes));
    let goodput = |rate: Rate| {
        success(rate) * 8.0 * (network.mtu - HEADER_BYTES) as f64
            / sender.exchange_time(rate, bytes).as_seconds_f64()
    };
    let rate = match sender.rate_control {
        _ if !receiver.sensitivity.detects(power_mw) => None,
        Policy::Pinned(rate) => Some(rate),
        Policy::Adaptive(_) => sender
            .standard
            .rates()
            .iter()
            .copied()
            .max_by(|&a, &b| goodput(a).total_cmp(&goodput(b))),
    };
    RadioLink {
        from,
        to,
        metres,
        signal_dbm: to_decibels(power_mw),
        snr_db: to_decibels(snr),
        rate: rate.map(Rate::bit_rate),
        success: rate.map_or(0.0, success),
        goodput: rate
            .map(goodput)
            .filter(|&bits| bits >= 1.0)
            .map(|bits| BitRate::new(bits as u64)),
    }
}
