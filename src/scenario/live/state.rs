//! The settings that may change, as the changes so far have left them.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use serde::Deserialize;

use super::showing::{LiveKey, live_keys};
use super::{Change, Objection, Part, Setting};
use crate::engine::files::Files;
use crate::engine::settings::{Entry, Problem, Value, suggest};
use crate::engine::{Arena, InterfaceId, NetworkId};
use crate::media::NetworkModel;
use crate::node::traffic::FlowPlan;
use crate::radio::Position;
use crate::scenario::nodes::Nodes;
use crate::scenario::plan::list_items;
use crate::scenario::{Plan, layout, networks, overrides, traffic};

const MOST_KEYS_NAMED: usize = 8;

/// What stays as it is for a whole run.
pub(super) struct Setup<'a> {
    pub nodes: &'a Nodes,
    pub plan: &'a Plan,
    pub files: &'a Files,
}

#[derive(Clone)]
pub(super) struct State {
    networks: Arena<NetworkId, Entry>,
    interfaces: Arena<InterfaceId, Rc<Value>>,
    traffic: Vec<Value>,
    models: Arena<NetworkId, Arc<dyn NetworkModel>>,
    flows: Vec<FlowPlan>,
    names: Rc<Names>,
}

/// No change adds or renames a network or an entry of traffic.
struct Names {
    networks: BTreeMap<String, NetworkId>,
    /// Each entry by its number, and by its name if it has one.
    traffic: BTreeMap<String, usize>,
}

/// What the settings of one change amount to, before anything is read again.
#[derive(Default)]
struct Draft<'a> {
    changes: Vec<Change>,
    networks: BTreeSet<NetworkId>,
    traffic: BTreeSet<usize>,
    /// Each with a hint at what can change.
    fixed: Vec<(&'a Setting, String)>,
}

impl State {
    pub fn at_start(tree: &Value, Setup { nodes, plan, .. }: &Setup<'_>) -> Result<Self, Problem> {
        let traffic = list_items(tree.get("traffic"), "traffic")?;
        let names_of = |(entry, item): (usize, &Value)| {
            let name = item.get("name").and_then(Value::as_text).map(str::to_owned);
            name.into_iter().chain([(entry + 1).to_string()]).map(move |name| (name, entry))
        };
        let names = Names {
            networks: plan
                .topology
                .networks
                .iter()
                .map(|(id, own)| (own.name.clone(), id))
                .collect(),
            traffic: traffic.iter().enumerate().flat_map(names_of).collect(),
        };
        let mut state = Self {
            networks: networks::entries(tree.get("networks"))?.values().copied().cloned().collect(),
            interfaces: nodes.interfaces.values().map(|own| Rc::clone(&own.settings)).collect(),
            traffic: traffic.to_vec(),
            names: Rc::new(names),
            models: plan.models.clone(),
            flows: plan.flows.clone(),
        };
        plan.models.ids().for_each(|network| state.forget_commands(network, nodes));
        Ok(state)
    }

    /// Or every later change to the network would give them again.
    fn forget_commands(&mut self, network: NetworkId, nodes: &Nodes) {
        for key in self.models[network].commands() {
            self.networks[network].value.remove(key);
            for &member in &nodes.members[network] {
                if self.interfaces[member].get(key).is_some() {
                    Rc::make_mut(&mut self.interfaces[member]).remove(key);
                }
            }
        }
    }

    /// How many interfaces, nodes and flows the settings have made again. What they name wrongly
    /// counts as nothing.
    pub fn reach(&self, settings: &[Setting], Setup { nodes, plan, .. }: &Setup<'_>) -> usize {
        let (mut networks, mut entries) = (BTreeSet::<NetworkId>::new(), BTreeSet::<usize>::new());
        let mut of_nodes = 0;
        for setting in settings {
            match setting.path.split('.').collect::<Vec<_>>()[..] {
                ["networks", _, "up"] => {}
                ["nodes", name, _] | ["nodes", name, "join", _, "up"] => {
                    of_nodes += nodes.group(name).map_or(0, <[_]>::len);
                }
                ["networks", name, ..] | ["nodes", _, "join", name, ..] => {
                    networks.extend(self.names.networks.get(name));
                }
                ["traffic", name, ..] => entries.extend(self.names.traffic.get(name)),
                _ => {}
            }
        }
        let of_network =
            |id: NetworkId| nodes.members[id].len().max(self.networks[id].value.size());
        let flows_before = |entry: usize| plan.flows.partition_point(|flow| flow.entry < entry);
        let of_entry = |entry: usize| flows_before(entry + 1) - flows_before(entry);
        of_nodes
            + networks
                .into_iter()
                .map(of_network)
                .chain(entries.into_iter().map(of_entry))
                .sum::<usize>()
    }

    /// Checks the settings together, so one may mend another. After an error the state is spoilt.
    pub fn apply(
        &mut self,
        settings: &[Setting],
        setup: &Setup<'_>,
    ) -> Result<Vec<Change>, Objection> {
        let Some(last) = settings.last() else {
            return Ok(Vec::new());
        };
        let mut draft = Draft::default();
        for setting in settings {
            self.enter(setting, &mut draft, setup).map_err(|problem| problem.at(setting.origin))?;
        }
        if let Some((first, hint)) = draft.fixed.first() {
            let keys: Vec<String> = draft.fixed.iter().map(|(own, _)| own.path.clone()).collect();
            let problem = needs_restart(&keys).at(first.origin).help(hint);
            return Err(Objection { problem, needs_restart: keys });
        }
        let keys: Vec<String> = settings.iter().map(|own| own.path.clone()).collect();
        let mut changes = self.read_again(draft, &keys, setup).map_err(|objection| Objection {
            problem: objection.problem.at(last.value.origin),
            ..objection
        })?;
        changes.push(Change::Announce(keys.into()));
        Ok(changes)
    }

    /// Has the networks that name a trace or a schedule read it from `setup` again.
    pub fn reread_files(&mut self, setup: &Setup<'_>) -> Result<Vec<Change>, Problem> {
        let names_file =
            |value: &Value| ["trace", "schedule"].iter().any(|key| value.get(key).is_some());
        let networks = self.networks.ids().filter(|&network| {
            let mut members = setup.nodes.members[network].iter();
            names_file(&self.networks[network].value)
                || members.any(|&member| names_file(&self.interfaces[member]))
        });
        let draft = Draft { networks: networks.collect(), ..Draft::default() };
        self.read_again(draft, &[], setup).map_err(|objection| objection.problem)
    }

    /// But for `up` and `position`, which the world knows.
    pub fn show(&self, part: Part, plan: &Plan) -> Vec<LiveKey> {
        match part {
            Part::Node(_) => Vec::new(),
            Part::Network(id) => {
                live_keys(plan.kinds[id].live_keys, &self.networks[id].value, None)
            }
            Part::Interface(id) => {
                let network = plan.topology.interfaces[id].network;
                let inherited = Some(&self.networks[network].value);
                live_keys(plan.kinds[network].live_keys, &self.interfaces[id], inherited)
            }
        }
    }

    fn enter<'a>(
        &mut self,
        setting: &'a Setting,
        draft: &mut Draft<'a>,
        setup: &Setup<'_>,
    ) -> Result<(), Problem> {
        let (Setup { nodes, plan, .. }, value) = (setup, &setting.value);
        let set_up = |parts: Arc<[Part]>| {
            let is_up = overrides::is_removal(value) || read::<bool>(value)?;
            Ok::<_, Problem>(Change::SetUp(parts, is_up))
        };
        let path: Vec<&str> = setting.path.split('.').collect();
        match path[..] {
            ["networks", name, "up"] => {
                draft.changes.push(set_up([Part::Network(self.network_named(name)?)].into())?);
            }
            ["nodes", name, "up"] => {
                let parts = nodes.named(name)?.iter().copied().map(Part::Node);
                draft.changes.push(set_up(parts.collect())?);
            }
            ["nodes", name, "join", network, "up"] => {
                let (_, own) = self.interfaces_named(name, network, nodes)?;
                draft.changes.push(set_up(own.into_iter().map(Part::Interface).collect())?);
            }
            ["nodes", name, "position"] => {
                let is_removal = overrides::is_removal(value);
                let position = if is_removal { Position::default() } else { read(value)? };
                draft.changes.push(Change::Move(nodes.named(name)?.into(), position));
            }
            ["networks", name, key, ..] => {
                let network = self.network_named(name)?;
                let edited = edit(&mut self.networks[network].value, &path[2..], setting);
                self.note_edit(edited, (network, key), setting, draft, setup)?;
            }
            ["nodes", name, "join", network, key, ..] => {
                let (network, own) = self.interfaces_named(name, network, nodes)?;
                // A path into a table goes on from what the interface has inherited.
                let inherited = self.networks[network].value.get(key).filter(|_| path.len() > 5);
                let edited = own.into_iter().try_for_each(|interface| {
                    let table = Rc::make_mut(&mut self.interfaces[interface]);
                    if let Some(inherited) = inherited.filter(|_| table.get(key).is_none()) {
                        overrides::apply(table, key, setting.origin, inherited.clone())?;
                    }
                    edit(table, &path[4..], setting)
                });
                self.note_edit(edited, (network, key), setting, draft, setup)?;
            }
            ["traffic", name, key] => {
                let entry = self.traffic_named(name)?;
                let live_keys = traffic::live_keys(&self.traffic[entry]);
                edit(&mut self.traffic[entry], &[key], setting)?;
                if key == "up" || live_keys.contains(&key) {
                    draft.traffic.insert(entry);
                } else {
                    refuse_unknown(traffic::read_again(&self.traffic, entry, nodes, plan), key)?;
                    draft.fixed.push((setting, these_can(live_keys)));
                }
            }
            _ => {
                if let ["nodes", name, _, ..] = path[..] {
                    nodes.named(name)?;
                }
                let hint = "unless it is misspelt: what can change is `up`, a node's `position`, and most keys of networks.NAME, \
                    nodes.NAME.join.NETWORK and traffic.NAME";
                draft.fixed.push((setting, hint.to_owned()));
            }
        }
        Ok(())
    }

    fn note_edit<'a>(
        &self,
        edited: Result<(), Problem>,
        (network, key): (NetworkId, &str),
        setting: &'a Setting,
        draft: &mut Draft<'a>,
        setup: &Setup<'_>,
    ) -> Result<(), Problem> {
        let live_keys = setup.plan.kinds[network].live_keys;
        if live_keys.contains(&key) {
            draft.networks.insert(network);
            return edited;
        }
        if draft.fixed.is_empty() {
            refuse_unknown(self.read_network(network, setup), key)?;
        }
        draft.fixed.push((setting, these_can(live_keys)));
        Ok(())
    }

    fn read_network(
        &self,
        network: NetworkId,
        Setup { nodes, files, .. }: &Setup<'_>,
    ) -> Result<Arc<dyn NetworkModel>, Problem> {
        let settings_of = |interface| &*self.interfaces[interface];
        Ok(networks::read(&self.networks[network], &nodes.members[network], settings_of, files)?
            .model)
    }

    /// `keys` are those that have been edited.
    fn read_again(
        &mut self,
        draft: Draft<'_>,
        keys: &[String],
        setup: &Setup<'_>,
    ) -> Result<Vec<Change>, Objection> {
        let (Draft { mut changes, networks, traffic, .. }, plan) = (draft, setup.plan);
        let mut has_lost_a_limit = false;
        for &network in &networks {
            let model = self.read_network(network, setup)?;
            self.models[network]
                .check_successor(model.as_ref())
                .map_err(|problem| Objection { problem, needs_restart: keys.to_vec() })?;
            layout::check_rigs(model.rigs().iter(), &plan.layout)?;
            has_lost_a_limit |= (0..setup.nodes.members[network].len()).any(|member| {
                traffic::limit_at(model.as_ref(), member).is_none()
                    && traffic::limit_at(self.models[network].as_ref(), member).is_some()
            });
            self.models[network] = Arc::clone(&model);
            self.forget_commands(network, setup.nodes);
            changes.push(Change::Reconfigure(network, model));
        }
        for &entry in &traffic {
            for (id, flow) in traffic::read_again(&self.traffic, entry, setup.nodes, plan)? {
                traffic::check_limited(&flow, &plan.topology, &self.models)?;
                self.flows[usize::from(id)] = flow.clone();
                changes.push(Change::Flow(id, Box::new(flow)));
            }
        }
        if has_lost_a_limit {
            let check = |flow| traffic::check_limited(flow, &plan.topology, &self.models);
            self.flows.iter().try_for_each(check)?;
        }
        Ok(changes)
    }

    fn network_named(&self, name: &str) -> Result<NetworkId, Problem> {
        self.names.networks.get(name).copied().ok_or_else(|| {
            networks::unknown(name, self.networks.values().map(|entry| entry.key.as_str()))
        })
    }

    fn traffic_named(&self, name: &str) -> Result<usize, Problem> {
        let found = self.names.traffic.get(name).copied();
        found.map_or_else(|| overrides::item_named(&self.traffic, name), Ok).map_err(|names| {
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            Problem::new(format!("there is no traffic called `{name}`")).help(suggest(name, &names))
        })
    }

    /// Those of a node or a group on a network.
    fn interfaces_named(
        &self,
        name: &str,
        network_name: &str,
        nodes: &Nodes,
    ) -> Result<(NetworkId, Vec<InterfaceId>), Problem> {
        let (named, network) = (nodes.named(name)?, self.network_named(network_name)?);
        let all = named.iter().flat_map(|&node| &nodes.drafts[node].interfaces).copied();
        let own: Vec<_> = all.filter(|&own| nodes.interfaces[own].network == network).collect();
        match own.is_empty() {
            true => Err(Problem::new(format!("{name} does not join `{network_name}`"))),
            false => Ok((network, own)),
        }
    }
}

fn read<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T, Problem> {
    T::deserialize(value).map_err(|problem| problem.at(value.origin))
}

fn edit(table: &mut Value, path: &[&str], setting: &Setting) -> Result<(), Problem> {
    let edited = overrides::apply(table, &path.join("."), setting.origin, setting.value.clone());
    // A key that is to go may be gone already.
    if overrides::is_removal(&setting.value) { Ok(()) } else { edited }
}

/// No restart would help with a misspelt key.
fn refuse_unknown<T>(trial: Result<T, Problem>, key: &str) -> Result<(), Problem> {
    trial.err().filter(|problem| problem.is_unknown_key(key)).map_or(Ok(()), Err)
}

fn these_can(keys: &[&str]) -> String {
    format!("these can: {}, up", keys.join(", "))
}

fn needs_restart(keys: &[String]) -> Problem {
    let mut named = keys[..keys.len().min(MOST_KEYS_NAMED)].join("`, `");
    let rest = keys.len().saturating_sub(MOST_KEYS_NAMED);
    named += &if rest > 0 { format!("` and {rest} more") } else { "`".to_owned() };
    Problem::new(format!("`{named} cannot change during a run: that needs a restart"))
}
