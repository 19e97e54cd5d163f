//! A node's `join` and `bridge`: its interfaces, and the keys that any of them takes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;

use serde::Deserialize;

use super::addresses::{Mac, Prefixed};
use super::attachments::Named;
use crate::engine::settings::{Data, Entry, OneOrMany, Origin, Problem, Section, Value};
use crate::engine::{NetworkId, Span};

/// May stand at the top, on a host, or on one of its interfaces; the nearest counts.
#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct HostKeys {
    pub offload: Option<bool>,
    pub coalesce: Option<Span>,
    pub carrier: Option<Carrier>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename = "carrier", rename_all = "lowercase")]
pub(super) enum Carrier {
    On,
    Follow,
}

/// The keys of an interface on any kind of network.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct InterfaceKeys {
    pub address: OneOrMany<Prefixed>,
    pub mac: Option<Mac>,
    pub configure: Option<bool>,
    pub up: Option<bool>,
    peer: OneOrMany<Prefixed>,
    #[serde(skip)]
    pub host: HostKeys,
    #[serde(skip)]
    pub attachment: Option<Named>,
}

/// One entry of `join`.
pub(super) struct Join {
    pub network: NetworkId,
    pub network_name: String,
    pub keys: InterfaceKeys,
    pub settings: Rc<Value>,
    pub is_bridged: bool,
}

impl HostKeys {
    pub const NAMES: [&str; 4] = ["offload", "coalesce", "carrier", "configure"];

    pub fn or(self, defaults: Self) -> Self {
        Self {
            offload: self.offload.or(defaults.offload),
            coalesce: self.coalesce.or(defaults.coalesce),
            carrier: self.carrier.or(defaults.carrier),
        }
    }

    pub fn refuse_unless(is_real: bool, section: &Section<'_>) -> Result<(), Problem> {
        match Self::NAMES.into_iter().find(|key| !is_real && section.has(key)) {
            Some(key) => Err(section.problem(
                key,
                format!("`{key}` applies only to a node with `host = true`, or an attachment"),
            )),
            None => Ok(()),
        }
    }
}

impl InterfaceKeys {
    /// Claims all the keys, and reads all but those of the attachment and of services.
    pub fn read(section: &mut Section<'_>) -> Result<Self, Problem> {
        Named::claim(section);
        super::duties::INTERFACE_KEYS.into_iter().for_each(|key| _ = section.value(key));
        Ok(Self { host: section.read()?, ..section.read()? })
    }
}

impl Join {
    pub fn origin_of(&self, key: &str) -> Origin {
        self.settings.get(key).unwrap_or(&self.settings).origin
    }

    /// Moves the attachment, with its `peer` address, to the other end of the link.
    pub fn split_off_far_end(&mut self) -> Self {
        let keys = InterfaceKeys {
            address: std::mem::take(&mut self.keys.peer),
            host: self.keys.host,
            attachment: self.keys.attachment.take(),
            ..InterfaceKeys::default()
        };
        let origin = keys.attachment.as_ref().map_or("peer", |named| named.key);
        let origin = self.settings.get("peer").map_or(self.origin_of(origin), |peer| peer.origin);
        Self {
            network: self.network,
            network_name: self.network_name.clone(),
            keys,
            settings: Rc::new(Value::empty_table(origin)),
            is_bridged: false,
        }
    }

    /// Refuses the keys that only a port takes, on an interface that is none.
    pub fn refuse_peer(&self) -> Result<(), Problem> {
        let rule = "`peer` applies only to an attached interface that is alone on its link";
        self.keys
            .peer
            .0
            .is_empty()
            .then_some(())
            .ok_or(Problem::new(rule).at(self.origin_of("peer")))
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

fn network_named(name: &str, networks: &BTreeMap<&str, NetworkId>) -> Result<NetworkId, Problem> {
    networks
        .get(name)
        .copied()
        .ok_or_else(|| super::networks::unknown(name, networks.keys().copied()))
}

pub(super) fn read_joins(
    join: Option<&Value>,
    networks: &BTreeMap<&str, NetworkId>,
    is_host: bool,
    host_keys: HostKeys,
    folder: &Path,
) -> Result<Vec<Join>, Problem> {
    let (mut joins, mut joined) = (Vec::new(), BTreeSet::new());
    for Entry { key, key_origin, value } in join.map(join_entries).transpose()?.unwrap_or_default()
    {
        let network = network_named(&key, networks).map_err(|problem| problem.at(key_origin))?;
        if !joined.insert(network) {
            return Err(Problem::new(format!("this node joins `{key}` twice")).at(key_origin));
        }
        let mut section = Section::new(&value)?;
        let mut keys = InterfaceKeys::read(&mut section)?;
        keys.attachment = Named::read(&mut section, folder)?;
        HostKeys::refuse_unless(is_host || keys.attachment.is_some(), &section)?;
        keys.host = keys.host.or(host_keys);
        joins.push(Join {
            network,
            network_name: key,
            keys,
            settings: Rc::new(value),
            is_bridged: false,
        });
    }
    Ok(joins)
}

/// `bridge` is true for all of the node's networks, or lists some.
pub(super) fn mark_bridged(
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
        _ => {
            return Err(Problem::new("expected true, or a list of the networks to bridge")
                .help("a Linux bridge is named on an interface: join.NETWORK.bridge = \"br0\""));
        }
    }
    if is_host {
        return Err(Problem::new("only a simulated node can bridge"));
    }
    match joins.iter().filter(|join| join.is_bridged).count() {
        0 | 1 => Err(Problem::new("a bridge needs two networks or more")),
        _ => Ok(()),
    }
}
