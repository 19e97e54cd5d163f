//! `type = "lte"`: the members' roles, and what they make of the network.

use std::sync::Arc;

use serde::Deserialize;

use super::phy::Direction;
use super::ran::{Ran, UeStatus, goodput_alone};
use super::settings::{CellSettings, UeSettings, refuse_radio_keys};
use crate::engine::files::Files;
use crate::engine::settings::{Problem, Section};
use crate::engine::units::{BitRate, Bytes, Dbm};
use crate::media::{Kind, Media, MediumId, NetworkModel, Port, Site, Transmitter};
use crate::radio::{Propagation, Rig};

pub(in crate::media) const KIND: Kind =
    Kind { name: "lte", device_prefix: "wwan", live_keys: LIVE_KEYS, read };

const LIVE_KEYS: &[&str] = &[
    "tx_power",
    "noise_figure",
    "antenna",
    "propagation",
    "scheduler",
    "transmit_diversity",
    "control_errors",
    "backhaul",
    "x2_delay",
    "handover",
    "reuse",
    "power_control",
    "cqi_period",
    "srs_period",
    "drx",
    "t310",
    "t311",
];

/// From the least that IPv4 allows (RFC 791) to the largest PDCP SDU (TS 36.323 section 4.3.1).
const MTU_RANGE: std::ops::RangeInclusive<u64> = 68..=8188;
/// As many as there are physical cell identities (TS 36.211 section 6.11).
const MOST_CELLS: usize = 504;

#[derive(Clone, Debug)]
pub(super) enum Role {
    Gateway,
    Enb(CellSettings),
    Ue(UeSettings),
}

#[derive(Debug)]
pub(super) struct Network {
    pub mtu: usize,
    /// By member.
    pub roles: Vec<Role>,
    rigs: Vec<Rig>,
    /// An eNB, if no member has the role.
    pub gateway: usize,
    /// By direction: of the fastest cell.
    pub peak_rates: [BitRate; 2],
    usual_ue: UeSettings,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename = "role", rename_all = "lowercase")]
enum RoleName {
    #[default]
    Ue,
    Enb,
    Gateway,
}

#[derive(Deserialize)]
struct MemberKeys {
    #[serde(default)]
    role: RoleName,
}

#[derive(Deserialize)]
struct Keys {
    mtu: Option<Bytes>,
}

fn read(
    network: &mut Section<'_>,
    members: &mut [Section<'_>],
    _files: &Files,
) -> Result<Arc<dyn NetworkModel>, Problem> {
    refuse_radio_keys(network)?;
    let mtu = network.read::<Keys>()?.mtu.map_or(1500, |mtu| mtu.0);
    // On their own first, so that a mistake is found even if every member overrides it.
    CellSettings::read(network, &[])?;
    let usual_ue = UeSettings::read(network, &[])?;
    let in_free_space = Rig { propagation: Propagation::free_space(), ..Rig::default() };
    let shared = Rig::read(network, Some(&in_free_space))?;
    network.finish()?;
    if !MTU_RANGE.contains(&mtu) {
        let (least, most) = MTU_RANGE.into_inner();
        return Err(network.problem("mtu", format!("LTE's MTU is from {least} to {most} bytes")));
    }
    let role = |section: &mut Section<'_>| {
        Ok(match section.read::<MemberKeys>()?.role {
            RoleName::Gateway => Role::Gateway,
            RoleName::Enb => Role::Enb(CellSettings::read(section, network.entries())?),
            RoleName::Ue => Role::Ue(UeSettings::read(section, network.entries())?),
        })
    };
    let roles = members.iter_mut().map(role).collect::<Result<Vec<_>, Problem>>()?;
    let rig = |(section, role): (&mut Section<'_>, &Role)| match role {
        Role::Gateway => Ok(shared.clone()),
        _ => Rig::read(section, Some(&shared)),
    };
    let rigs = members.iter_mut().zip(&roles).map(rig).collect::<Result<_, _>>()?;

    let count = cells(&roles).count();
    if !(1..=MOST_CELLS).contains(&count) {
        let message =
            format!("an LTE network has from 1 to {MOST_CELLS} eNBs, but this one has {count}");
        return Err(network
            .problem("type", message)
            .help("a node joins as one with `role = \"enb\"`"));
    }
    let mut gateway = None;
    for (member, (role, section)) in roles.iter().zip(&*members).enumerate() {
        match role {
            Role::Gateway if gateway.replace(member).is_some() => {
                return Err(section.problem("role", "this LTE network has a gateway already"));
            }
            Role::Ue(UeSettings { cell: Some(cell), .. }) if !(1..=count).contains(cell) => {
                let message =
                    format!("the cells are numbered from 1 to {count}, in the order of their eNBs");
                return Err(
                    if section.has("cell") { section } else { &*network }.problem("cell", message)
                );
            }
            _ => {}
        }
    }
    let first_enb = || roles.iter().position(|role| matches!(role, Role::Enb(_)));
    let peak_rate = |direction| cells(&roles).map(|cell| cell.peak_rate(direction)).max();
    Ok(Arc::new(Network {
        mtu: mtu as usize,
        gateway: gateway.or_else(first_enb).expect("there is an eNB"),
        peak_rates: [Direction::Down, Direction::Up]
            .map(|direction| peak_rate(direction).expect("there is an eNB")),
        usual_ue,
        rigs,
        roles,
    }))
}

fn cells(roles: &[Role]) -> impl Iterator<Item = &CellSettings> {
    roles.iter().filter_map(|role| if let Role::Enb(cell) = role { Some(cell) } else { None })
}

impl Network {
    pub fn most_carriers(&self) -> usize {
        cells(&self.roles).map(|cell| cell.carriers).max().unwrap_or(1)
    }
}

impl NetworkModel for Network {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn describe(&self) -> String {
        let counted = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let mut kinds = std::collections::BTreeMap::<String, usize>::new();
        for CellSettings { grid, frequency, carriers, streams, policy, .. } in cells(&self.roles) {
            let kind = format!(
                "{} of {} resource blocks at {} MHz, {}, scheduler {}",
                counted(*carriers, "carrier"),
                grid.blocks,
                frequency.0 / 1e6,
                counted((*streams).into(), "stream"),
                format!("{policy:?}").to_lowercase()
            );
            *kinds.entry(kind).or_default() += 1;
        }
        let lines =
            kinds.iter().map(|(kind, &count)| format!("{}, {kind}", counted(count, "cell")));
        lines.collect::<Vec<_>>().join("\nand ")
    }

    /// In frames, whose Ethernet headers the radio does not carry: for the smallest, that is
    /// worth a third more.
    fn capacity(&self, member: usize) -> Option<BitRate> {
        let direction =
            if matches!(self.roles[member], Role::Ue(_)) { Direction::Up } else { Direction::Down };
        Some(BitRate::new(self.peak_rates[direction as usize].bits_per_second() / 3 * 4))
    }

    fn coverage(&self, site: &Site<'_>) -> Vec<(usize, UeStatus)> {
        let mut alone = Ran::new(site.layout);
        alone.add(self, site);
        alone.forecast()
    }

    fn rigs(&self) -> &[Rig] {
        &self.rigs
    }

    fn transmitters(&self) -> Vec<Transmitter> {
        let transmitter = |(member, role): (usize, &Role)| match role {
            Role::Enb(cell) => {
                Some(Transmitter { member, power: cell.tx_power, carrier: cell.frequency })
            }
            _ => None,
        };
        self.roles.iter().enumerate().filter_map(transmitter).collect()
    }

    fn goodput_at(&self, transmitter: usize, signal: Dbm) -> Option<BitRate> {
        goodput_alone(cells(&self.roles[transmitter..]).next()?, &self.usual_ue, signal, self.mtu)
    }

    /// All LTE networks share one medium, since their cells may interfere.
    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        let (id, ran) = media.find_or_add(|| Ran::new(site.layout));
        (id, ran.add(self, site))
    }
}
