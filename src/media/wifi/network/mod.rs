//! `type = "wifi"`: a network as the scenario describes it.

mod keys;

use std::any::Any;
use std::sync::Arc;

use super::FlowLevel;
use super::air::Air;
use super::estimate::{self, Hop};
use super::links::Link;
use super::mac::Terms;
use super::rate_control::Policy;
use super::settings::InterfaceSettings;
use crate::engine::settings::Problem;
use crate::engine::units::{BitRate, Dbm};
use crate::media::{
    Kind, Media, MediumId, Member, NetworkModel, Port, RadioLink, Site, Transmitter,
};
use crate::queue::QueueSettings;
use crate::radio::{Budget, Rig, Space};
use keys::Distribution;
pub(super) use keys::{MTU_RANGE, read};

pub(in crate::media) const KIND: Kind = Kind {
    name: "wifi",
    device_prefix: "wlan",
    live_keys: LIVE_KEYS,
    read: super::flow_level::read,
};

const LIVE_KEYS: &[&str] = &[
    "tx_power",
    "noise_figure",
    "preamble_threshold",
    "energy_threshold",
    "capture",
    "antenna",
    "propagation",
    "channel",
    "width",
    "streams",
    "antennas",
    "guard",
    "coding",
    "rate",
    "mcs",
    "rate_control",
    "rts_threshold",
    "rts_rate",
    "cts_to_self",
    "retry_limit",
    "lifetime",
    "max_ampdu",
    "max_amsdu",
    "edca",
    "queue",
    "qdisc",
    "scan",
    "missed_beacons",
    "roam_threshold",
    "roam_margin",
    "roam_gap",
    "links",
    "channels",
    "bss_color",
    "obss_pd",
    "power_save",
    "awake_time",
    "listen_interval",
    "dtim_period",
];

#[derive(Debug)]
pub(super) struct Network {
    pub mtu: usize,
    /// None in an ad hoc network.
    pub aps: Vec<usize>,
    /// Each on its first link, and on its others.
    pub members: Vec<InterfaceSettings>,
    pub further_links: Vec<Vec<InterfaceSettings>>,
    pub rigs: Vec<Rig>,
    distribution: Option<Distribution>,
    pub links: Vec<Link>,
}

impl Network {
    /// Like this one, with other members, of which the first is the AP.
    pub fn with_one_ap(&self, members: Vec<InterfaceSettings>) -> Self {
        let rigs = vec![Rig::default(); members.len()];
        let (further_links, links) = (vec![Vec::new(); members.len()], self.links.clone());
        Self {
            mtu: self.mtu,
            aps: vec![0],
            members,
            further_links,
            rigs,
            distribution: None,
            links,
        }
    }

    pub fn links_of(&self, member: usize) -> impl Iterator<Item = &InterfaceSettings> + Clone {
        [&self.members[member]].into_iter().chain(&self.further_links[member])
    }

    fn describe_link(&self, Link { shared, .. }: &Link) -> String {
        let InterfaceSettings { transceiver: radio, rate_control, link, .. } = *shared;
        let channel_of = |ap: usize| self.members[ap].among(&self.further_links[ap], link).channel;
        let mut numbers: Vec<u8> = self.aps.iter().map(|&ap| channel_of(ap).number).collect();
        numbers.extend(self.aps.is_empty().then_some(shared.channel.number));
        numbers.sort_unstable();
        numbers.dedup();
        let channels = numbers.iter().map(u8::to_string).collect::<Vec<_>>().join(" and ");
        let top = rate_control.top_mode(&radio);
        let rate = match rate_control {
            Policy::Pinned(_) => format!("pinned to {top}"),
            Policy::Adaptive(algorithm) => format!("{} up to {top}", algorithm.name),
            Policy::Default => {
                format!("{} up to {top}", Policy::default_algorithm(radio.standard.is_ht()).name)
            }
        };
        format!("{} channel {channels}, {rate}", radio.band)
    }

    pub fn ad_hoc(
        mtu: usize,
        shared: InterfaceSettings,
        members: Vec<InterfaceSettings>,
        rigs: Vec<Rig>,
    ) -> Self {
        let (further_links, links) = (vec![Vec::new(); members.len()], vec![Link::only(shared)]);
        Self { mtu, aps: Vec::new(), members, further_links, rigs, distribution: None, links }
    }

    /// Unless it is said: if two APs or more are ports of bridges.
    pub fn is_wired(&self, is_bridge_port: &dyn Fn(usize) -> bool) -> bool {
        let is_bridged = || self.aps.iter().filter(|&&ap| is_bridge_port(ap)).count() > 1;
        self.distribution.map_or_else(is_bridged, |chosen| chosen == Distribution::Wired)
    }
}

impl NetworkModel for Network {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn describe(&self) -> String {
        let mode = if self.aps.is_empty() { " ad hoc" } else { "" };
        let links: Vec<String> = self.links.iter().map(|link| self.describe_link(link)).collect();
        format!("{}{mode}, {}", self.links[0].basics.standard, links.join("; "))
    }

    fn capacity(&self, member: usize) -> Option<BitRate> {
        Some(BitRate::new(self.links_of(member).map(|own| own.top_rate.bits_per_second()).sum()))
    }

    fn queue(&self, member: usize) -> QueueSettings {
        self.members[member].queue
    }

    fn separate_members(&self, is_bridge_port: &dyn Fn(usize) -> bool) -> &[usize] {
        if self.is_wired(is_bridge_port) { &self.aps } else { &[] }
    }

    fn radio_links(&self, members: &[Member], space: &Space) -> Vec<RadioLink> {
        estimate::links(self, members, space)
    }

    fn rigs(&self) -> &[Rig] {
        &self.rigs
    }

    fn transmitters(&self) -> Vec<Transmitter> {
        let transmitter = |(member, own): (usize, &InterfaceSettings)| {
            let (power, carrier) = (own.tx_power, own.channel.carrier());
            let is_one = self.aps.is_empty() || self.aps.contains(&member);
            is_one.then_some(Transmitter { member, power, carrier })
        };
        self.members.iter().enumerate().filter_map(transmitter).collect()
    }

    fn goodput_at(&self, transmitter: usize, signal: Dbm) -> Option<BitRate> {
        let (sender, receiver) = (&self.members[transmitter], &self.links[0].shared);
        let hop =
            Hop { sender, receiver, budget: Budget { signal_dbm: signal.0, ..Budget::default() } };
        hop.prospect(&Terms::between(sender, receiver), self.mtu)?.goodput
    }

    fn coarsened(self: Arc<Self>) -> Option<FlowLevel> {
        (!self.aps.is_empty() && self.links.len() == 1).then(|| FlowLevel::of(self))
    }

    fn check_successor(&self, next: &dyn NetworkModel) -> Result<(), Problem> {
        let next: &Self = (next as &dyn Any).downcast_ref().expect("a network keeps its type");
        let basics = |network: &Self| -> Vec<_> {
            let of_link = |member, own: &InterfaceSettings| {
                (member, own.link, own.transceiver.standard, own.transceiver.band, own.has_qos)
            };
            let of_member = |member| network.links_of(member).map(move |own| of_link(member, own));
            (0..network.members.len()).flat_map(of_member).collect()
        };
        match basics(self) == basics(next) {
            true => Ok(()),
            false => Err(Problem::new(
                "this implies another `standard`, `band` or `qos`, or other links",
            )
            .help("that needs a restart; with those keys written out, they stay as they are")),
        }
    }

    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        let (id, air) = media.find_or_add(|| Air::new(site.layout));
        (id, air.add_network(self, site))
    }
}
