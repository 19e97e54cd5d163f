//! The links of a network: one, or with `links` those of 802.11be's multi-link operation.

use serde::Deserialize;

use super::mac::{LinkId, MOST_LINKS};
use super::phy::{Band, Channel, Standard};
use super::settings::{Basics, InterfaceSettings, find_channel};
use crate::engine::settings::{Entry, Problem, Section, Value, choose};
use crate::engine::units::Hertz;

/// All else is shared by a device's links, as its queues are.
const KEYS: [&str; 11] = [
    "band",
    "channel",
    "width",
    "streams",
    "antennas",
    "guard",
    "coding",
    "mcs",
    "rate_control",
    "tx_power",
    "up",
];

/// Where a link is, before the keys of its radios are read.
pub(super) struct Place<'a> {
    pub name: &'a str,
    pub band: Band,
    channel: Option<u8>,
    is_up: bool,
    /// `None` for the one link of a plain network.
    section: Option<Section<'a>>,
}

#[derive(Clone, Debug)]
pub(super) struct Link {
    pub name: String,
    pub basics: Basics,
    pub shared: InterfaceSettings,
    /// The link's keys, then the network's.
    defaults: Vec<Entry>,
}

#[derive(Deserialize)]
struct LinkKeys {
    band: Option<Hertz>,
    channel: Option<u8>,
    up: Option<bool>,
}

impl<'a> Place<'a> {
    pub fn only(band: Band, channel: Option<u8>) -> Self {
        Self { name: "", band, channel, is_up: true, section: None }
    }

    /// From the table `links`.
    pub fn read_all(table: &'a Value) -> Result<Vec<Self>, Problem> {
        let entries = Section::new(table)?.entries();
        let places = entries.iter().map(Self::read).collect::<Result<Vec<_>, _>>()?;
        if !(2..=MOST_LINKS).contains(&entries.len()) {
            let problem = Problem::new(format!("a network has from 2 to {MOST_LINKS} `links`"));
            return Err(problem.at(table.origin).help("for one, set `band` on the network"));
        }
        Ok(places)
    }

    fn read(entry: &'a Entry) -> Result<Self, Problem> {
        let mut section = Section::new(&entry.value)?;
        let LinkKeys { band, channel, up } = section.read()?;
        KEYS.into_iter().for_each(|key| _ = section.value(key));
        section.finish()?;
        let Some(band) = band.and_then(Band::near) else {
            let problem =
                section.problem("band", format!("the link `{}` needs a `band`", entry.key));
            return Err(problem.help("the choices are: 2.4 GHz, 5 GHz, 6 GHz"));
        };
        Ok(Self {
            name: &entry.key,
            band,
            channel,
            is_up: up.unwrap_or(true),
            section: Some(section),
        })
    }

    /// Reads the settings that its radios start from.
    pub fn settle(
        self,
        network: &mut Section<'_>,
        (link, basics): (LinkId, Basics),
    ) -> Result<Link, Problem> {
        let channel_for =
            |width, section: &Section<'_>| channel_in(section, basics, width, self.channel);
        let (shared, own) = match self.section {
            None => (InterfaceSettings::read(network, &[], basics, channel_for)?, &[][..]),
            Some(mut own) => (
                InterfaceSettings::read(&mut own, network.entries(), basics, channel_for)?,
                own.entries(),
            ),
        };
        let shared = shared.on_link(link, self.is_up);
        let mut defaults = [own, network.entries()].concat();
        // A link's pin goes over the network's algorithm.
        if own.iter().any(|entry| entry.key == "mcs") {
            defaults.retain(|entry| entry.key != "rate_control");
        }
        Ok(Link { name: self.name.to_owned(), basics, shared, defaults })
    }
}

fn channel_in(
    section: &Section<'_>,
    basics: Basics,
    width: u16,
    number: Option<u8>,
) -> Result<Channel, Problem> {
    let key = if section.has("channels") { "channels" } else { "channel" };
    find_channel(basics, width, number).map_err(|problem| problem.at(section.origin_of(key)))
}

/// The places of the links that a member uses, given the `names` that it asks for.
pub(super) fn used_by(
    member: &Section<'_>,
    standard: Standard,
    names: Option<&[String]>,
    places: &[Place<'_>],
) -> Result<Vec<usize>, Problem> {
    let has_band = |&at: &usize| standard.bands().contains(&places[at].band);
    let most = if standard == Standard::Be { MOST_LINKS } else { 1 };
    let Some(names) = names else {
        let usable: Vec<usize> = (0..places.len()).filter(has_band).take(most).collect();
        let message = match places {
            [only] => format!("{standard} does not work at {}, this network's band", only.band),
            _ => format!("{standard} works in none of this network's bands"),
        };
        return if usable.is_empty() {
            Err(member.problem("standard", message))
        } else {
            Ok(usable)
        };
    };
    let refuse = |message: String| Err(member.problem("links", message));
    if places.len() == 1 {
        return refuse("this network has no `links`".into());
    }
    let known: Vec<&str> = places.iter().map(|place| place.name).collect();
    let chosen: Result<Vec<usize>, _> =
        names.iter().map(|name| choose(name, &known, "link")).collect();
    let mut chosen = chosen.map_err(|problem| problem.at(member.origin_of("links")))?;
    chosen.sort_unstable();
    chosen.dedup();
    match chosen.iter().find(|at| !has_band(at)) {
        Some(&at) => refuse(format!("{standard} does not work at {}", places[at].band)),
        None if chosen.is_empty() => refuse("a station needs a link".into()),
        None if chosen.len() > most => {
            refuse(format!("{standard} has one link; several need 802.11be"))
        }
        None => Ok(chosen),
    }
}

impl Link {
    /// Of a network whose members have been read already.
    pub fn only(shared: InterfaceSettings) -> Self {
        let basics = Basics::of(shared.transceiver.standard, shared.transceiver.band);
        Self { name: String::new(), basics, shared, defaults: Vec::new() }
    }

    /// A member's settings on this link. `basics` has its own standard and role.
    pub fn read_member(
        &self,
        member: &mut Section<'_>,
        basics: Basics,
        channel: Option<u8>,
    ) -> Result<InterfaceSettings, Problem> {
        let shared = &self.shared;
        let channel_for = |width, section: &Section<'_>| match channel {
            None if !basics.is_ap || width <= shared.channel.width() => {
                Ok(shared.channel.narrowed(width))
            }
            number => channel_in(section, basics, width, number.or(Some(shared.channel.number))),
        };
        let own = InterfaceSettings::read(member, &self.defaults, basics, channel_for)?;
        Ok(own.on_link(shared.link, shared.is_up))
    }
}

/// A device cannot send on one link while it receives on another in the same channel.
pub(super) fn check_apart(own: &[InterfaceSettings], links: &[Link]) -> Result<(), Problem> {
    for (at, one) in own.iter().enumerate() {
        if let Some(other) =
            own[..at].iter().find(|other| other.channel.whole.overlap(one.channel.whole) > 0)
        {
            let [first, second] = [other, one].map(|own| &links[usize::from(own.link)].name);
            let problem = Problem::new(format!("the links `{first}` and `{second}` overlap"));
            return Err(problem.help("give one of them another `channel`"));
        }
    }
    Ok(())
}
