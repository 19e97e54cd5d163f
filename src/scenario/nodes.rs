//! `[nodes.NAME]`: nodes, groups of them, and the interfaces that they join networks with.

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::Deserialize;

use super::addresses::{Mac, Prefixed};
use super::networks::NetworkDraft;
use super::plan::{DevicePlan, check_name};
use crate::engine::settings::{Data, Entry, OneOrMany, Origin, Problem, Section, Value, suggest};
use crate::engine::{Arena, InterfaceId, NetworkId, NodeId, Span};
use crate::radio::Layout;

const MOST_NODES: usize = 10_000;
const MOST_INTERFACES: usize = 50_000;
const DEFAULT_COALESCE: Span = Span::micros(50);

pub(super) struct Nodes {
    pub drafts: Arena<NodeId, NodeDraft>,
    pub interfaces: Arena<InterfaceId, InterfaceDraft>,
    pub members: Arena<NetworkId, Vec<InterfaceId>>,
    /// Nodes and groups, in lower case, since host names know no case.
    by_name: BTreeMap<String, Vec<NodeId>>,
}

pub(super) struct NodeDraft {
    pub name: String,
    pub is_host: bool,
    pub forwards: bool,
    pub interfaces: Vec<InterfaceId>,
    pub bridge_ports: Vec<InterfaceId>,
    pub bridge_origin: Origin,
}

pub(super) struct InterfaceDraft {
    pub node: NodeId,
    pub network: NetworkId,
    pub member: usize,
    pub keys: InterfaceKeys,
    /// Shared within a group.
    pub settings: Rc<Value>,
}

/// May stand at the top, on a host, or on one of its interfaces; the nearest counts.
#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct HostKeys {
    offload: Option<bool>,
    coalesce: Option<Span>,
}

/// The keys of an interface on any kind of network.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct InterfaceKeys {
    pub address: OneOrMany<Prefixed>,
    pub mac: Option<Mac>,
    #[serde(skip)]
    host: HostKeys,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct NodeKeys {
    host: bool,
    count: Option<u32>,
    forward: Option<bool>,
}

/// One entry of `join`.
struct Join {
    network: NetworkId,
    keys: InterfaceKeys,
    settings: Rc<Value>,
    is_bridged: bool,
}

impl HostKeys {
    fn or(self, defaults: Self) -> Self {
        Self {
            offload: self.offload.or(defaults.offload),
            coalesce: self.coalesce.or(defaults.coalesce),
        }
    }

    fn refuse_unless(is_host: bool, section: &Section<'_>) -> Result<(), Problem> {
        match ["offload", "coalesce"].into_iter().find(|key| !is_host && section.has(key)) {
            Some(key) => {
                Err(section
                    .problem(key, format!("`{key}` applies only to a node with `host = true`")))
            }
            None => Ok(()),
        }
    }
}

impl InterfaceKeys {
    pub fn read(section: &mut Section<'_>) -> Result<Self, Problem> {
        Ok(Self { host: section.read()?, ..section.read()? })
    }
}

/// `join` as a table, whether it was written as a name, a list of names or a table.
pub(super) fn join_entries(join: &Value) -> Result<Vec<Entry>, Problem> {
    let plain = |name: &Value| match name.as_text() {
        Some(text) => Ok(Entry {
            key: text.to_owned(),
            key_origin: name.origin,
            value: Value::empty_table(name.origin),
        }),
        None => Err(Problem::new("expected a network's name, a list of names, or a table by name")
            .at(name.origin)),
    };
    match &join.data {
        Data::Table(entries) => Ok(entries.clone()),
        Data::List(names) => names.iter().map(plain).collect(),
        _ => Ok(vec![plain(join)?]),
    }
}

impl Nodes {
    pub fn read(
        table: Option<&Value>,
        networks: &Arena<NetworkId, &Entry>,
        host_defaults: HostKeys,
    ) -> Result<Self, Problem> {
        let mut nodes = Self {
            drafts: Arena::default(),
            interfaces: Arena::default(),
            members: networks.ids().map(|_| Vec::new()).collect(),
            by_name: BTreeMap::new(),
        };
        let network_ids = networks.iter().map(|(id, entry)| (entry.key.as_str(), id)).collect();
        for entry in
            table.map(Section::new).transpose()?.map_or(&[][..], |section| section.entries())
        {
            nodes
                .add(entry, &network_ids, host_defaults)
                .map_err(|problem| problem.at(entry.key_origin))?;
        }
        if nodes.drafts.len() == 0 {
            return Err(Problem::new("the scenario has no nodes").help("add a [nodes.NAME] table"));
        }
        Ok(nodes)
    }

    fn add(
        &mut self,
        entry: &Entry,
        networks: &BTreeMap<&str, NetworkId>,
        host_defaults: HostKeys,
    ) -> Result<(), Problem> {
        check_name(&entry.key)?;
        let mut section = Section::new(&entry.value)?;
        let keys: NodeKeys = section.read()?;
        let host_keys = section.read::<HostKeys>()?.or(host_defaults);
        let [join, bridge] = ["join", "bridge"].map(|key| section.value(key));
        Layout::claim_keys(&mut section);
        section.finish()?;
        HostKeys::refuse_unless(keys.host, &section)?;
        let mut joins = read_joins(join, networks, keys.host, host_keys)?;
        if let Some(bridge) = bridge {
            mark_bridged(bridge, &mut joins, networks, keys.host)
                .map_err(|problem| problem.at(bridge.origin))?;
        }

        let count = keys.count.unwrap_or(1) as usize;
        if self.drafts.len() + count > MOST_NODES
            || self.interfaces.len() + count * joins.len() > MOST_INTERFACES
        {
            let message = format!(
                "a scenario has at most {MOST_NODES} nodes and {MOST_INTERFACES} interfaces"
            );
            return Err(section.problem("count", message));
        }
        let first = self.drafts.len();
        for number in 1..=count {
            let name =
                keys.count.map_or_else(|| entry.key.clone(), |_| format!("{}{number}", entry.key));
            self.claim_name(&name, vec![self.drafts.next_id()])?;
            self.add_node(name, &keys, &joins, section.origin_of("bridge"));
        }
        if keys.count.is_some() {
            self.claim_name(&entry.key, (first..first + count).map(NodeId::from).collect())?;
        }
        Ok(())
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

    fn add_node(&mut self, name: String, keys: &NodeKeys, joins: &[Join], bridge_origin: Origin) {
        let node = self.drafts.next_id();
        let (mut interfaces, mut bridge_ports) = (Vec::new(), Vec::new());
        for Join { network, keys, settings, is_bridged } in joins {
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
        let NodeKeys { host: is_host, .. } = *keys;
        self.drafts.push(NodeDraft {
            name,
            is_host,
            forwards,
            interfaces,
            bridge_ports,
            bridge_origin,
        });
    }

    /// The node with this name, or the members of the group.
    pub fn named(&self, name: &str) -> Result<&[NodeId], Problem> {
        self.by_name.get(&name.to_ascii_lowercase()).map(Vec::as_slice).ok_or_else(|| {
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
            self.drafts[interface.node].is_host.then(|| {
                let prefix = networks[interface.network].kind.device_prefix;
                let count = counts.entry((interface.node, prefix)).or_default();
                *count += 1;
                let HostKeys { offload, coalesce } = interface.keys.host;
                let name = format!("{prefix}{}", *count - 1);
                DevicePlan {
                    name,
                    offload: offload.unwrap_or(true),
                    coalesce: coalesce.unwrap_or(DEFAULT_COALESCE),
                }
            })
        };
        self.interfaces.values().map(device).collect()
    }
}

fn network_named(name: &str, networks: &BTreeMap<&str, NetworkId>) -> Result<NetworkId, Problem> {
    networks
        .get(name)
        .copied()
        .ok_or_else(|| super::networks::unknown(name, networks.keys().copied()))
}

fn read_joins(
    join: Option<&Value>,
    networks: &BTreeMap<&str, NetworkId>,
    is_host: bool,
    host_keys: HostKeys,
) -> Result<Vec<Join>, Problem> {
    let mut joins: Vec<Join> = Vec::new();
    for Entry { key, key_origin, value } in join.map(join_entries).transpose()?.unwrap_or_default()
    {
        let network = network_named(&key, networks).map_err(|problem| problem.at(key_origin))?;
        if joins.iter().any(|join| join.network == network) {
            return Err(Problem::new(format!("this node joins `{key}` twice")).at(key_origin));
        }
        let mut section = Section::new(&value)?;
        let mut keys = InterfaceKeys::read(&mut section)?;
        HostKeys::refuse_unless(is_host, &section)?;
        keys.host = keys.host.or(host_keys);
        joins.push(Join { network, keys, settings: Rc::new(value), is_bridged: false });
    }
    Ok(joins)
}

/// `bridge` is true for all of the node's networks, or lists some.
fn mark_bridged(
    bridge: &Value,
    joins: &mut [Join],
    networks: &BTreeMap<&str, NetworkId>,
    is_host: bool,
) -> Result<(), Problem> {
    match &bridge.data {
        Data::Boolean(false) => return Ok(()),
        Data::Boolean(true) => joins.iter_mut().for_each(|join| join.is_bridged = true),
        Data::List(_) => {
            for Entry { key, key_origin, .. } in join_entries(bridge)? {
                let network =
                    network_named(&key, networks).map_err(|problem| problem.at(key_origin))?;
                let join = joins.iter_mut().find(|join| join.network == network);
                join.ok_or_else(|| {
                    Problem::new(format!("this node does not join `{key}`")).at(key_origin)
                })?
                .is_bridged = true;
            }
        }
        _ => return Err(Problem::new("expected true, or a list of the networks to bridge")),
    }
    if is_host {
        return Err(Problem::new("only a simulated node can bridge"));
    }
    match joins.iter().filter(|join| join.is_bridged).count() {
        0 | 1 => Err(Problem::new("a bridge needs two networks or more")),
        _ => Ok(()),
    }
}
