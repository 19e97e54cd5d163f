//! `type = "wifi"`: the keys of the network as a whole, and the roles of its members.

use std::any::Any;
use std::sync::Arc;

use serde::Deserialize;

use super::air::Air;
use super::estimate;
use super::phy::{Channel, Standard};
use super::rate_control::Policy;
use super::settings::InterfaceSettings;
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{BitRate, Bytes, Hertz};
use crate::media::{Kind, Media, MediumId, Member, NetworkModel, Port, RadioLink, Site};

pub(in crate::media) const KIND: Kind =
    Kind { name: "wifi", device_prefix: "wlan", live_keys: &[], read };

/// An MSDU has at most 2304 bytes (table 9-19), 8 of them LLC and SNAP.
const MTU_RANGE: std::ops::RangeInclusive<u64> = 68..=2296;
/// The largest association ID (9.4.1.8).
const MOST_STATIONS: usize = 2007;

#[derive(Debug)]
pub(super) struct Network {
    pub mtu: usize,
    /// `None` in an ad hoc network.
    pub ap: Option<usize>,
    pub members: Vec<InterfaceSettings>,
    shared: InterfaceSettings,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename = "mode", rename_all = "lowercase")]
enum Mode {
    #[default]
    Infrastructure,
    Adhoc,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename = "role", rename_all = "lowercase")]
enum Role {
    #[default]
    #[serde(alias = "sta")]
    Station,
    Ap,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct NetworkKeys {
    standard: Option<String>,
    mode: Mode,
    band: Option<Hertz>,
    channel: Option<u8>,
    mtu: Option<Bytes>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct MemberKeys {
    role: Role,
}

fn read(
    network: &mut Section<'_>,
    members: &mut [Section<'_>],
) -> Result<Arc<dyn NetworkModel>, Problem> {
    let keys: NetworkKeys = network.read()?;
    let standard = keys.standard.as_deref().map_or(Ok(Standard::A), Standard::named);
    let standard = standard.map_err(|problem| problem.at(network.origin_of("standard")))?;
    let channel = read_channel(&keys, standard, network)?;
    let shared = InterfaceSettings::read(network, &[], standard, channel)?;
    network.finish()?;
    let mtu = keys.mtu.map_or(1500, |mtu| mtu.0);
    if !MTU_RANGE.contains(&mtu) {
        let (least, most) = MTU_RANGE.into_inner();
        return Err(network.problem("mtu", format!("Wi-Fi's MTU is from {least} to {most} bytes")));
    }
    if members.len() > MOST_STATIONS + 1 {
        return Err(network
            .problem("type", format!("a Wi-Fi network has at most {MOST_STATIONS} stations")));
    }

    let mut model = Network { mtu: mtu as usize, ap: None, members: Vec::new(), shared };
    for (index, member) in members.iter_mut().enumerate() {
        if let Some(key) =
            ["standard", "mode", "band", "channel", "mtu"].into_iter().find(|key| member.has(key))
        {
            return Err(member
                .problem(key, format!("`{key}` is the same for a whole network: set it there")));
        }
        let role = member.read::<MemberKeys>()?.role;
        model.members.push(InterfaceSettings::read(member, network.entries(), standard, channel)?);
        member.finish()?;
        if role == Role::Ap && keys.mode == Mode::Adhoc {
            return Err(member.problem("role", "an ad hoc network has no AP"));
        }
        if role == Role::Ap && model.ap.replace(index).is_some() {
            return Err(member
                .problem("role", "this network has an AP already")
                .help("give each AP a network of its own"));
        }
    }
    if model.ap.is_none() && keys.mode == Mode::Infrastructure {
        let help = "give one node's interface `role = \"ap\"`, or the network `mode = \"adhoc\"`";
        return Err(network.problem("type", "this Wi-Fi network has no AP").help(help));
    }
    Ok(Arc::new(model))
}

fn read_channel(
    keys: &NetworkKeys,
    standard: Standard,
    network: &Section<'_>,
) -> Result<Channel, Problem> {
    let gigahertz = if standard == Standard::A { 5.0 } else { 2.4 };
    if keys.band.is_some_and(|band| (band.0 / 1e9 - gigahertz).abs() > 1e-6) {
        return Err(
            network.problem("band", format!("{standard} has only the {gigahertz} GHz band"))
        );
    }
    let channels = Channel::all(standard);
    let number = keys.channel.unwrap_or(channels[0].number);
    channels.iter().copied().find(|channel| channel.number == number).ok_or_else(|| {
        let numbers: Vec<String> =
            channels.iter().map(|channel| channel.number.to_string()).collect();
        let problem = network.problem("channel", format!("{standard} has no channel {number}"));
        problem.help(format!("the choices are: {}", numbers.join(", ")))
    })
}

impl NetworkModel for Network {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn describe(&self) -> String {
        let radio = &self.shared.radio;
        let mode = if self.ap.is_some() { "" } else { " ad hoc" };
        let rate = match radio.rate_control {
            Policy::Pinned(rate) => format!("pinned to {}", rate.bit_rate()),
            Policy::Adaptive(algorithm) => format!("rate control {}", algorithm.name),
        };
        format!(
            "{}{mode}, channel {}, {rate}, queue {}",
            radio.standard, radio.channel.number, self.shared.queue
        )
    }

    fn capacity(&self, member: usize) -> Option<BitRate> {
        Some(self.members[member].radio.top_rate().bit_rate())
    }

    fn can_bridge(&self, member: usize) -> bool {
        self.ap == Some(member)
    }

    fn radio_links(&self, members: &[Member]) -> Vec<RadioLink> {
        estimate::links(self, members)
    }

    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        let existing = media.iter().find(|(_, medium)| (medium.as_ref() as &dyn Any).is::<Air>());
        let id = existing.map(|(id, _)| id).unwrap_or_else(|| media.push(Box::new(Air::default())));
        let air = (media[id].as_mut() as &mut dyn Any)
            .downcast_mut::<Air>()
            .expect("it was found by its type");
        (id, air.add_network(self, site))
    }
}
