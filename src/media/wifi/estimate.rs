//! What each radio link should carry, by arithmetic alone.

use super::mac::{Discipline, Step, Terms};
use super::network::Network;
use super::phy::{Channel, ErrorCurve, Format, PREAMBLE_SINR};
use super::settings::InterfaceSettings;
use crate::engine::units::{BitRate, to_decibels};
use crate::media::{Member, Prospect, RadioLink};
use crate::radio::propagation_delay;
use crate::wire::ethernet;

/// IPv4 and UDP.
const HEADER_BYTES: usize = 28;

/// One direction between two radios.
pub(super) struct Hop<'a> {
    pub sender: &'a InterfaceSettings,
    pub receiver: &'a InterfaceSettings,
    /// The AP's, or the ad hoc network's.
    pub channel: Channel,
    pub metres: f64,
}

impl Hop<'_> {
    pub fn power_mw(&self) -> f64 {
        self.sender.power_at_mw(self.metres, self.channel.narrowed(self.sender.transceiver.width))
    }

    /// The SINR that a rate control goes by.
    pub fn snr_in_20_mhz(&self) -> f64 {
        self.receiver.snr(self.power_mw(), 20)
    }

    /// At the pinned rate or the best, in packets of `mtu`; `None` if it is out of range.
    pub fn prospect(&self, terms: &Terms, mtu: usize) -> Option<Prospect> {
        let power_mw = self.power_mw();
        let at = |&Step { mode, .. }: &Step| {
            let cycle = terms.cycle(self.sender, mode, ethernet::HEADER + mtu);
            let snr = self
                .receiver
                .snr(power_mw, if mode.format == Format::Dsss { 22 } else { mode.width });
            let gain = |streams| self.receiver.transceiver.diversity_gain(streams);
            let success = match snr * gain(1) >= PREAMBLE_SINR {
                true => ErrorCurve::success(mode, cycle.mpdu_bytes, snr * gain(mode.streams)),
                false => 0.0,
            };
            let bits = success * 8.0 * f64::from(cycle.packets) * (mtu - HEADER_BYTES) as f64;
            Prospect {
                rate: mode.bit_rate(),
                mcs: mode.mcs(),
                success,
                goodput: Some(bits / cycle.time.as_seconds_f64())
                    .filter(|&bits| bits >= 1.0)
                    .map(|bits| BitRate::new(bits as u64)),
                turn: cycle.airtime,
            }
        };
        let best = terms.ladder.iter().rev().map(at).max_by_key(|prospect| prospect.goodput);
        best.filter(|_| self.is_in_range())
    }

    /// Whether a frame is heard, and its Ack can be back before the timeout (10.3.2.9).
    fn is_in_range(&self) -> bool {
        let gain = self.receiver.transceiver.diversity_gain(1);
        self.power_mw() >= self.receiver.sensitivity.preamble_mw
            && self.snr_in_20_mhz() * gain >= PREAMBLE_SINR
            && propagation_delay(self.metres) * 2 <= self.sender.timing.slot
    }
}

impl Network {
    fn hop(&self, members: &[Member], from: usize, to: usize) -> Hop<'_> {
        let leader = if self.aps.contains(&from) { from } else { to };
        Hop {
            sender: &self.members[from],
            receiver: &self.members[to],
            channel: self.members[leader].channel,
            metres: members[from].position.distance_to(members[to].position),
        }
    }

    /// The strongest AP, of those in range if there are any; in an ad hoc network, the peer.
    pub(super) fn partner_of(&self, members: &[Member], member: usize) -> Option<usize> {
        if self.aps.is_empty() {
            let metres =
                |other: usize| members[member].position.distance_to(members[other].position);
            let others = (0..members.len()).filter(|&other| other != member);
            return others.min_by(|&a, &b| metres(a).total_cmp(&metres(b)));
        }
        let power = |ap: usize| self.hop(members, ap, member).power_mw();
        let aps = self.aps.iter().rev().copied().filter(|_| !self.aps.contains(&member));
        let is_usable = |ap: usize| self.are_in_range(members, member, ap);
        aps.max_by(|&a, &b| is_usable(a).cmp(&is_usable(b)).then(power(a).total_cmp(&power(b))))
    }

    /// Whether each of the two hears the other.
    pub(super) fn are_in_range(&self, members: &[Member], one: usize, other: usize) -> bool {
        self.hop(members, one, other).is_in_range() && self.hop(members, other, one).is_in_range()
    }
}

/// Both ways between each station and its AP; in an ad hoc network, to the nearest peer.
pub(super) fn links(network: &Network, members: &[Member]) -> Vec<RadioLink> {
    let link = |from: usize, to: usize| {
        let hop = network.hop(members, from, to);
        let terms = Terms::between(hop.sender, hop.receiver);
        RadioLink {
            from,
            to,
            metres: hop.metres,
            signal_dbm: to_decibels(hop.power_mw()),
            snr_db: to_decibels(hop.receiver.snr(hop.power_mw(), terms.top_mode().width)),
            prospect: hop.prospect(&terms, network.mtu),
            airtime_share: None,
        }
    };
    let pairs = (0..members.len())
        .filter_map(|member| Some((member, network.partner_of(members, member)?)));
    if network.aps.is_empty() {
        return pairs.map(|(from, to)| link(from, to)).collect();
    }
    let mut both: Vec<[RadioLink; 2]> =
        pairs.map(|(station, ap)| [link(station, ap), link(ap, station)]).collect();
    // Contention gives each station as many turns as any other, and so does an AP that serves
    // them as they come.
    for &ap in &network.aps {
        for direction in 0..2 {
            let is_even = direction == 1 && network.members[ap].scheduler == Discipline::Airtime;
            let weight = |link: &RadioLink| {
                link.prospect
                    .map(|prospect| if is_even { 1.0 } else { prospect.turn.as_seconds_f64() })
            };
            let total: f64 = both
                .iter()
                .filter(|pair| pair[0].to == ap)
                .filter_map(|pair| weight(&pair[direction]))
                .sum();
            for pair in both.iter_mut().filter(|pair| pair[0].to == ap) {
                pair[direction].airtime_share = weight(&pair[direction]).map(|own| own / total);
            }
        }
    }
    both.into_iter().flatten().collect()
}
