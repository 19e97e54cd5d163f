//! `[nodes.NAME]`: nodes, groups of them, and which of them are real.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;

use serde::Deserialize;

use super::attachments::{Attachment, Home, Named, is_link};
use super::duties::NODE_KEYS;
use super::joins::{Carrier, HostKeys, InterfaceKeys, Join, mark_bridged, read_joins};
use super::networks::NetworkDraft;
use super::plan::{DevicePlan, check_name};
use crate::engine::settings::{Entry, Origin, Problem, Section, Value, suggest};
use crate::engine::{Arena, InterfaceId, NetworkId, NodeId, Span};
use crate::radio::Layout;

/// Nodes, and interfaces.
const LIMITS: [usize; 2] = [10_000, 50_000];
const LIMITS_WITH_FLOW_LEVEL: [usize; 2] = [250_000, 300_000];
/// Each member of a group reads its own copy of the keys, and each interface its network's.
const MOST_REPEATED_VALUES: usize = 20_000_000;
/// A network's keys that are read once for all its interfaces.
const SHARED_KEYS: [&str; 2] = ["propagation", "calibration"];
const DEFAULT_COALESCE: Span = Span::micros(50);

pub(super) struct Nodes {
    pub drafts: Arena<NodeId, NodeDraft>,
    pub interfaces: Arena<InterfaceId, InterfaceDraft>,
    pub members: Arena<NetworkId, Vec<InterfaceId>>,
    /// Nodes and groups, in lower case, since host names know no case.
    by_name: BTreeMap<String, Vec<NodeId>>,
    /// The names of attachments, each with what it must be unique within.
    taken: BTreeSet<(Option<Home>, String, Option<NetworkId>)>,
    limits: [usize; 2],
    /// How many values each interface takes from its network.
    inherited_values: Arena<NetworkId, usize>,
    repeated_values: usize,
}

pub(super) struct NodeDraft {
    pub name: String,
    /// `None` if it is simulated.
    pub home: Option<Home>,
    pub forwards: bool,
    pub interfaces: Vec<InterfaceId>,
    pub bridge_ports: Vec<InterfaceId>,
    pub bridge_origin: Origin,
    pub is_up: bool,
    /// Shared within a group.
    pub settings: Rc<Value>,
}

pub(super) struct InterfaceDraft {
    pub node: NodeId,
    pub network: NetworkId,
    pub member: usize,
    pub keys: InterfaceKeys,
    /// Shared within a group.
    pub settings: Rc<Value>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct NodeKeys {
    count: Option<u32>,
    forward: Option<bool>,
    up: Option<bool>,
}

/// A node or a group, as its own table describes it.
struct Described<'a> {
    entry: &'a Entry,
    section: Section<'a>,
    keys: NodeKeys,
    home: Option<Home>,
    joins: Vec<Join>,
    bridge: Option<&'a Value>,
}

impl<'a> Described<'a> {
    fn read(
        entry: &'a Entry,
        networks: &BTreeMap<&str, NetworkId>,
        host_defaults: HostKeys,
        folder: &Path,
    ) -> Result<Self, Problem> {
        check_name(&entry.key)?;
        let mut section = Section::new(&entry.value)?;
        let (home, keys) = (Home::read(&mut section, folder)?, section.read()?);
        let host_keys = section.read::<HostKeys>()?.or(host_defaults);
        let [join, bridge] = ["join", "bridge"].map(|key| section.value(key));
        NODE_KEYS.into_iter().for_each(|key| _ = section.value(key));
        Layout::claim_keys(&mut section);
        section.finish()?;
        let joins = read_joins(join, networks, home.is_some(), host_keys, folder)?;
        let is_attached = joins.iter().any(|join| join.keys.attachment.is_some());
        HostKeys::refuse_unless(home.is_some() || is_attached, &section)?;
        for key in HostKeys::NAMES.into_iter().filter(|key| is_attached && section.has(key)) {
            let takes_it = |join: &Join| {
                join.keys
                    .attachment
                    .as_ref()
                    .map_or(home.is_some(), |named| named.attachment.takes(key))
            };
            if !joins.iter().any(takes_it) {
                return Err(
                    section.problem(key, format!("`{key}` applies to no interface of this node"))
                );
            }
        }
        Ok(Self { entry, section, keys, home, joins, bridge })
    }

    fn count(&self) -> usize {
        self.keys.count.unwrap_or(1) as usize
    }

    /// Where the node is real, given the attachments that are not ports.
    fn settled_home(&self) -> Result<Option<Home>, Problem> {
        let attached =
            self.joins.iter().find_map(|join| Some((join, join.keys.attachment.as_ref()?.key)));
        let is_placeless = |join: &&Join| {
            join.keys.attachment.as_ref().is_some_and(|named| !named.attachment.is_device())
        };
        if let (Some(join), Some(home @ (Home::Netns(_) | Home::Pid(_) | Home::Container(_)))) =
            (self.joins.iter().find(is_placeless), &self.home)
        {
            return Err(Problem::new(format!(
                "a socket, descriptor or uplink cannot be put in {home}"
            ))
            .at(join.settings.origin)
            .help("give it a node of its own"));
        }
        let (Some((join, key)), None | Some(Home::Own)) = (attached, &self.home) else {
            return Ok(self.home.clone());
        };
        match self.joins.iter().find(|join| join.keys.attachment.is_none()) {
            None => Ok(Some(Home::Machine)),
            Some(plain) => Err(Problem::new(format!(
                "`{key}` puts all of {} outside, but nothing attaches it to `{}`",
                self.entry.key, plain.network_name
            ))
            .at(join.origin_of(key))
            .help("attach each of its interfaces; or, for a port of this node, put the attachment on a link that no other node joins")),
        }
    }
}

fn size_of_keys(table: &Value, keys: &[&str]) -> usize {
    keys.iter().filter_map(|key| table.get(key)).map(Value::size).sum()
}

impl Nodes {
    /// Paths are relative to `folder`.
    pub fn read(
        table: Option<&Value>,
        networks: &Arena<NetworkId, &Entry>,
        host_defaults: HostKeys,
        folder: &Path,
    ) -> Result<Self, Problem> {
        let is_flow_level = |entry: &&Entry| {
            let fidelity = entry.value.get("fidelity").and_then(Value::as_text);
            fidelity.is_some_and(|name| name.trim().eq_ignore_ascii_case("flow"))
        };
        let mut nodes = Self {
            limits: if networks.values().any(is_flow_level) {
                LIMITS_WITH_FLOW_LEVEL
            } else {
                LIMITS
            },
            drafts: Arena::default(),
            interfaces: Arena::default(),
            members: networks.ids().map(|_| Vec::new()).collect(),
            by_name: BTreeMap::new(),
            taken: BTreeSet::new(),
            inherited_values: networks
                .values()
                .map(|entry| entry.value.size() - size_of_keys(&entry.value, &SHARED_KEYS))
                .collect(),
            repeated_values: 0,
        };
        let network_ids = networks.iter().map(|(id, entry)| (entry.key.as_str(), id)).collect();
        let entries =
            table.map(Section::new).transpose()?.map_or(&[][..], |section| section.entries());
        let mut joiners: Arena<NetworkId, usize> = networks.ids().map(|_| 0).collect();
        let mut all = Vec::new();
        for entry in entries {
            let node = Described::read(entry, &network_ids, host_defaults, folder)
                .map_err(|problem| problem.at(entry.key_origin))?;
            node.joins.iter().for_each(|join| joiners[join.network] += node.count());
            all.push(node);
        }
        let lacks_an_end = |network| joiners[network] == 1 && is_link(&networks[network].value);
        for node in all {
            let origin = node.entry.key_origin;
            nodes.add(node, &network_ids, lacks_an_end).map_err(|problem| problem.at(origin))?;
        }
        if nodes.drafts.len() == 0 {
            return Err(Problem::new("the scenario has no nodes").help("add a [nodes.NAME] table"));
        }
        Ok(nodes)
    }

    fn add(
        &mut self,
        mut node: Described<'_>,
        networks: &BTreeMap<&str, NetworkId>,
        lacks_an_end: impl Fn(NetworkId) -> bool,
    ) -> Result<(), Problem> {
        // A port's attachment is the other end of its link, and so a node of its own.
        let (mut far_ends, count) = (Vec::new(), node.count());
        for join in &mut node.joins {
            match join.keys.attachment.is_some() && count == 1 && lacks_an_end(join.network) {
                true => far_ends.push(join.split_off_far_end()),
                false => join.refuse_peer()?,
            }
        }
        let home = node.settled_home()?;
        let Described { entry, section, keys, mut joins, bridge, .. } = node;
        if let Some(port) = joins.iter().find(|it| home.is_none() && it.keys.configure.is_some()) {
            let message = "`configure` does not apply to a port of a simulated node";
            return Err(Problem::new(message).at(port.origin_of("configure")));
        }
        if let Some(bridge) = bridge {
            mark_bridged(bridge, &mut joins, networks, home.is_some())
                .map_err(|problem| problem.at(bridge.origin))?;
        }

        let [most_nodes, most_interfaces] = self.limits;
        if self.drafts.len() + count + far_ends.len() > most_nodes
            || self.interfaces.len() + count * joins.len() + far_ends.len() > most_interfaces
        {
            let message = format!(
                "a scenario has at most {most_nodes} nodes and {most_interfaces} interfaces"
            );
            let [nodes, interfaces] = LIMITS_WITH_FLOW_LEVEL;
            let help = format!("with a flow-level network it may have {nodes} and {interfaces}");
            let help = (self.limits == LIMITS).then_some(help);
            return Err(help.into_iter().fold(section.problem("count", message), Problem::help));
        }
        let of_join = |join: &Join| join.settings.size() + self.inherited_values[join.network];
        let values = joins.iter().map(of_join).sum::<usize>();
        self.repeated_values += count * (values + size_of_keys(&entry.value, &NODE_KEYS));
        if self.repeated_values > MOST_REPEATED_VALUES {
            let message = format!(
                "a scenario has at most {MOST_REPEATED_VALUES} values, counted for each node or interface that they apply to"
            );
            return Err(section.problem("count", message));
        }
        let (first, settings) = (self.drafts.len(), Rc::new(entry.value.clone()));
        for number in 1..=count {
            let name =
                keys.count.map_or_else(|| entry.key.clone(), |_| format!("{}{number}", entry.key));
            self.add_node(name, &keys, home.clone(), &joins, &settings)?;
        }
        if keys.count.is_some() {
            self.claim_name(&entry.key, (first..first + count).map(NodeId::from).collect())?;
        }
        for join in far_ends {
            let name = format!("{}-{}", entry.key, join.network_name);
            self.add_node(
                name,
                &NodeKeys::default(),
                Some(Home::Machine),
                &[join],
                &Rc::new(Value::empty_table(entry.key_origin)),
            )?;
        }
        Ok(())
    }

    /// No two interfaces have one device, socket or descriptor, but networks may share a bridge.
    fn claim_attachment(&mut self, home: &Home, join: &Join) -> Result<(), Problem> {
        let Some(Named { key, name, attachment }) = &join.keys.attachment else {
            return Ok(());
        };
        let scope = attachment.is_device().then(|| home.clone());
        let network = (*attachment == Attachment::Bridge).then_some(join.network);
        match self.taken.insert((scope, name.clone(), network)) {
            true => Ok(()),
            false if *attachment == Attachment::Uplink => {
                Err(Problem::new("a scenario has only one uplink").at(join.origin_of(key)))
            }
            false => Err(Problem::new(format!("`{name}` is taken by another interface"))
                .at(join.origin_of(key))
                .help(format!("give each interface a `{key}` of its own"))),
        }
    }

    fn claim_name(&mut self, name: &str, nodes: Vec<NodeId>) -> Result<(), Problem> {
        if name.eq_ignore_ascii_case("localhost") {
            return Err(Problem::new("`localhost` is each host's name for itself"));
        }
        match self.by_name.insert(name.to_ascii_lowercase(), nodes) {
            Some(_) => {
                Err(Problem::new(format!("there is a node or a group called `{name}` already")))
            }
            None => Ok(()),
        }
    }

    fn add_node(
        &mut self,
        name: String,
        keys: &NodeKeys,
        home: Option<Home>,
        joins: &[Join],
        settings: &Rc<Value>,
    ) -> Result<(), Problem> {
        let node = self.drafts.next_id();
        self.claim_name(&name, vec![node])?;
        if let Some(home) = &home {
            joins.iter().try_for_each(|join| self.claim_attachment(home, join))?;
        }
        let (mut interfaces, mut bridge_ports) = (Vec::new(), Vec::new());
        for Join { network, keys, settings, is_bridged, .. } in joins {
            let (member, settings) = (self.members[*network].len(), Rc::clone(settings));
            let id = self.interfaces.push(InterfaceDraft {
                node,
                network: *network,
                member,
                keys: keys.clone(),
                settings,
            });
            self.members[*network].push(id);
            interfaces.push(id);
            bridge_ports.extend(is_bridged.then_some(id));
        }
        let subnets = interfaces.len() - bridge_ports.len().saturating_sub(1);
        let forwards = keys.forward.unwrap_or(subnets > 1);
        self.drafts.push(NodeDraft {
            name,
            home,
            forwards,
            interfaces,
            bridge_ports,
            bridge_origin: settings.get("bridge").unwrap_or(settings).origin,
            is_up: keys.up.unwrap_or(true),
            settings: Rc::clone(settings),
        });
        Ok(())
    }

    /// The node with this name, or the members of the group.
    pub fn group(&self, name: &str) -> Option<&[NodeId]> {
        self.by_name.get(&name.to_ascii_lowercase()).map(Vec::as_slice)
    }

    /// The same, where there must be one.
    pub fn named(&self, name: &str) -> Result<&[NodeId], Problem> {
        self.group(name).ok_or_else(|| {
            let names: Vec<&str> = self.by_name.keys().map(String::as_str).collect();
            Problem::new(format!("there is no node called `{name}`")).help(suggest(name, &names))
        })
    }

    /// A host's devices are numbered by kind, in the order of `join`: eth0, wlan0, eth1.
    pub fn devices(
        &self,
        networks: &Arena<NetworkId, NetworkDraft>,
    ) -> Arena<InterfaceId, Option<DevicePlan>> {
        let mut counts: BTreeMap<(NodeId, &str), usize> = BTreeMap::new();
        let device = |interface: &InterfaceDraft| {
            self.drafts[interface.node].home.as_ref()?;
            let (name, attachment) = match interface.keys.attachment.clone() {
                Some(Named { name, attachment, .. }) => (name, attachment),
                None => {
                    let prefix = networks[interface.network].kind.device_prefix;
                    let count = counts.entry((interface.node, prefix)).or_default();
                    *count += 1;
                    (format!("{prefix}{}", *count - 1), Attachment::Stack)
                }
            };
            let HostKeys { offload, coalesce, carrier } = interface.keys.host;
            Some(DevicePlan {
                name,
                offload: offload.unwrap_or(true),
                coalesce: coalesce.unwrap_or(DEFAULT_COALESCE),
                carrier_follows: carrier == Some(Carrier::Follow) && attachment.takes("carrier"),
                attachment,
            })
        };
        self.interfaces.values().map(device).collect()
    }
}
