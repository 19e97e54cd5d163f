//! The keys of the network as a whole, and what can be said of it before it runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Deserialize;

use super::medium::Wave;
use super::schedule::Clock;
use super::services::Access;
use super::settings::DeviceSettings;
use super::values::{ChannelNumber, Rate};
use crate::engine::files::Files;
use crate::engine::settings::{Data, Origin, Problem, Section, Value};
use crate::engine::units::{BitRate, Bytes, Dbm, Metres};
use crate::media::wifi::network::{self as wifi, MTU_RANGE};
use crate::media::wifi::phy::Channel;
use crate::media::wifi::settings::InterfaceSettings;
use crate::media::{
    Kind, Media, MediumId, Member, NetworkModel, Port, RadioLink, Site, Transmitter,
};
use crate::queue::QueueSettings;
use crate::radio::{Propagation, Rig, Space};

pub(in crate::media) const KIND: Kind =
    Kind { name: "wave", device_prefix: "wave", live_keys: LIVE_KEYS, read };

const LIVE_KEYS: &[&str] = &[
    "radios",
    "service",
    "ip",
    "channel",
    "rate",
    "priority",
    "safety",
    "vendor_actions",
    "pseudonym",
    "pseudonym_interval",
    "cancel",
    "tx_power",
    "noise_figure",
    "preamble_threshold",
    "energy_threshold",
    "antenna",
    "propagation",
    "retry_limit",
    "lifetime",
    "edca",
    "queue",
    "qdisc",
];
const USUAL_DISTANCES: [f64; 9] = [50.0, 100.0, 200.0, 300.0, 400.0, 500.0, 600.0, 800.0, 1000.0];
const MOST_DISTANCES: usize = 200;

#[derive(Debug)]
pub(super) struct Network {
    pub clock: Clock,
    /// Where each band of the delivery ratio ends, in metres.
    pub distances: Vec<f64>,
    pub members: Vec<DeviceSettings>,
    shared: DeviceSettings,
    /// The same members as Wi-Fi sees them, on the control channel.
    control: wifi::Network,
}

#[derive(Deserialize)]
struct Keys {
    mtu: Option<Bytes>,
    distances: Option<Vec<Metres>>,
}

fn read(
    network: &mut Section<'_>,
    sections: &mut [Section<'_>],
    _files: &Files,
) -> Result<Arc<dyn NetworkModel>, Problem> {
    let Keys { mtu, distances } = network.read()?;
    let mtu = mtu.map_or(1500, |mtu| mtu.0);
    if !MTU_RANGE.contains(&mtu) {
        let message = format!("WAVE's MTU is from {} to {}", MTU_RANGE.start(), MTU_RANGE.end());
        return Err(network.problem("mtu", message));
    }
    let distances: Vec<f64> =
        distances.map_or(USUAL_DISTANCES.into(), |all| all.iter().map(|end| end.0).collect());
    if !(1..=MOST_DISTANCES).contains(&distances.len()) || !distances.is_sorted_by(|a, b| a < b) {
        let message = format!("`distances` lists from 1 to {MOST_DISTANCES} rising lengths");
        return Err(network.problem("distances", message));
    }
    let (clock, mtu) = (Clock::read(network)?, mtu as usize);
    let shared = DeviceSettings::read(network, None, mtu)?;
    let over_a_road = Value { data: Data::Text("two-ray".to_owned()), origin: Origin::default() };
    let usual_rig = Rig { propagation: Propagation::read(&over_a_road)?, ..Rig::default() };
    let shared_rig = Rig::read(network, Some(&usual_rig))?;
    network.finish()?;

    let (mut members, mut rigs, mut pseudonyms) = (Vec::new(), Vec::new(), BTreeSet::new());
    for section in sections {
        let own = DeviceSettings::read(section, Some(network.entries()), mtu)?;
        if let Some(mac) = own.pseudonym.filter(|&mac| !pseudonyms.insert(mac)) {
            let problem = section.problem("pseudonym", format!("two devices would be {mac}"));
            return Err(problem.help("`pseudonym_interval` gives each a random one"));
        }
        members.push(own);
        rigs.push(Rig::read(section, Some(&shared_rig))?);
    }
    let radios = members.iter().map(|own| own.radio).collect();
    let control = wifi::Network::ad_hoc(mtu, shared.radio, radios, rigs);
    Ok(Arc::new(Network { clock, distances, members, shared, control }))
}

impl Network {
    pub fn on_channel(&self, channel: ChannelNumber) -> wifi::Network {
        let tuned = |own: &DeviceSettings| -> InterfaceSettings {
            let mut settings = own.radio;
            settings.channel = Channel::half_clocked(channel.number());
            settings
        };
        let (members, rigs) = (self.members.iter().map(tuned).collect(), self.rigs().to_vec());
        wifi::Network::ad_hoc(self.mtu(), tuned(&self.shared), members, rigs)
    }

    /// The share of the time in which a member can send IP.
    fn ip_share(&self, member: usize) -> Option<f64> {
        let DeviceSettings { profile, services, .. } = &self.members[member];
        let channel = profile.as_ref()?.channel;
        let service = services.all.iter().find(|service| service.channel.number() == channel)?;
        Some(if service.access == Access::Alternating { self.clock.service_share() } else { 1.0 })
    }
}

impl NetworkModel for Network {
    fn mtu(&self) -> usize {
        self.control.mtu
    }

    fn describe(&self) -> String {
        let channels = self.members.iter().flat_map(|own| own.services.channels());
        let numbers: BTreeSet<u8> = channels.map(ChannelNumber::number).collect();
        let numbers: Vec<String> = numbers.iter().map(u8::to_string).collect();
        let rate = Rate(self.shared.usual.rate).bit_rate();
        format!("802.11p, 5.9 GHz channel {}, {rate}", numbers.join(" and "))
    }

    fn capacity(&self, member: usize) -> Option<BitRate> {
        self.control.capacity(member)
    }

    fn queue(&self, member: usize) -> QueueSettings {
        self.control.queue(member)
    }

    /// Only those in range: it is no mistake for a vehicle to start alone.
    fn radio_links(&self, members: &[Member], space: &Space) -> Vec<RadioLink> {
        let with_share = |mut link: RadioLink| {
            let prospect = link.prospect.as_mut()?;
            prospect.goodput =
                prospect.goodput.zip(self.ip_share(link.from)).map(|(all, share)| {
                    BitRate::new(((all.bits_per_second() as f64 * share) as u64).max(1))
                });
            Some(link)
        };
        self.control.radio_links(members, space).into_iter().filter_map(with_share).collect()
    }

    fn rigs(&self) -> &[Rig] {
        &self.control.rigs
    }

    fn transmitters(&self) -> Vec<Transmitter> {
        self.control.transmitters()
    }

    fn goodput_at(&self, transmitter: usize, signal: Dbm) -> Option<BitRate> {
        let all = self.control.goodput_at(transmitter, signal)?.bits_per_second() as f64;
        Some(BitRate::new(((all * self.ip_share(transmitter)?) as u64).max(1)))
    }

    fn commands(&self) -> &'static [&'static str] {
        &["cancel"]
    }

    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        let (id, wave) = media.find_or_add(|| Wave::new(site.layout));
        (id, wave.add_network(self, site))
    }
}
