//! `[[events]]`: each is checked now, against the scenario as the events before it leave it.

use std::sync::Arc;

use serde::Deserialize;

use super::networks::NetworkDraft;
use super::nodes::Nodes;
use super::traffic::check_limited;
use super::{Plan, networks, overrides};
use crate::engine::files::Files;
use crate::engine::settings::{Data, Entry, Origin, Problem, Section, Value, suggest};
use crate::engine::{Arena, InterfaceId, NetworkId, NodeId, Span, Time};
use crate::media::NetworkModel;
use crate::radio::Position;

#[derive(Clone, Debug)]
pub(crate) enum Change {
    Move(Arc<[NodeId]>, Position),
    Reconfigure(NetworkId, Arc<dyn NetworkModel>),
    SetUp(Arc<[Part]>, bool),
}

/// What can be down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Network(NetworkId),
    Node(NodeId),
    Interface(InterfaceId),
}

#[derive(Deserialize)]
struct Keys {
    at: Span,
}

struct Setting<'a> {
    path: String,
    origin: Origin,
    value: &'a Value,
}

/// The networks as the events so far have left them.
struct State<'a> {
    entries: Arena<NetworkId, Entry>,
    models: Arena<NetworkId, Arc<dyn NetworkModel>>,
    nodes: &'a Nodes,
    files: &'a Files,
    plan: &'a Plan,
}

pub(super) fn starting_down(
    nodes: &Nodes,
    networks: &Arena<NetworkId, NetworkDraft>,
) -> Vec<(Time, Change)> {
    let networks =
        networks.iter().filter(|(_, network)| !network.is_up).map(|(id, _)| Part::Network(id));
    let interfaces = nodes
        .interfaces
        .iter()
        .filter(|(_, own)| own.keys.up == Some(false))
        .map(|(id, _)| Part::Interface(id));
    let nodes = nodes.drafts.iter().filter(|(_, node)| !node.is_up).map(|(id, _)| Part::Node(id));
    let parts: Arc<[Part]> = networks.chain(nodes).chain(interfaces).collect();
    (!parts.is_empty()).then_some((Time::ZERO, Change::SetUp(parts, false))).into_iter().collect()
}

pub(super) fn read(
    items: &[Value],
    networks: &Arena<NetworkId, &Entry>,
    nodes: &Nodes,
    files: &Files,
    plan: &Plan,
) -> Result<Vec<(Time, Change)>, Problem> {
    let mut events = Vec::new();
    for item in items {
        let mut section = Section::new(item)?;
        let (Keys { at }, set) = (section.read()?, section.value("set"));
        section.finish()?;
        let set = set.ok_or_else(|| section.problem("set", "the key `set` is missing"))?;
        let mut settings = Vec::new();
        flatten("", Section::new(set)?.entries(), &mut settings);
        events.push((Time::after_start(at), settings));
    }
    events.sort_by_key(|(time, _)| *time);

    let entries = networks.values().map(|&entry| entry.clone()).collect();
    let mut state = State { entries, models: plan.models.clone(), nodes, files, plan };
    let mut changes = Vec::new();
    for (time, settings) in events {
        for setting in &settings {
            changes
                .push((time, state.apply(setting).map_err(|problem| problem.at(setting.origin))?));
        }
        if let Some(last) = settings
            .iter()
            .rfind(|setting| setting.path.ends_with(".rate") || setting.path.ends_with(".qdisc"))
        {
            let check = |flow| check_limited(flow, &plan.topology, &state.models);
            plan.flows
                .iter()
                .try_for_each(check)
                .map_err(|problem| problem.at(last.value.origin))?;
        }
    }
    Ok(changes)
}

/// A path may be one quoted key, or nested tables, as TOML makes of it without the quotes.
fn flatten<'a>(prefix: &str, entries: &'a [Entry], settings: &mut Vec<Setting<'a>>) {
    for Entry { key, key_origin, value } in entries {
        let path = format!("{prefix}{key}");
        match &value.data {
            // A network's key may be a table itself.
            Data::Table(entries)
                if !path.starts_with("networks.") || path.matches('.').count() < 2 =>
            {
                flatten(&format!("{path}."), entries, settings)
            }
            _ => settings.push(Setting { path, origin: *key_origin, value }),
        }
    }
}

impl State<'_> {
    fn apply(&mut self, setting: &Setting<'_>) -> Result<Change, Problem> {
        let fixed = || Problem::new(format!("`{}` cannot change during a run", setting.path));
        let set_up =
            |parts: Vec<Part>| Ok(Change::SetUp(parts.into(), bool::deserialize(setting.value)?));
        match setting.path.split('.').collect::<Vec<_>>()[..] {
            ["networks", name, "up"] => set_up(vec![Part::Network(self.network_named(name)?)]),
            ["nodes", name, "up"] => {
                set_up(self.nodes.named(name)?.iter().copied().map(Part::Node).collect())
            }
            ["nodes", name, "join", network, "up"] => {
                let (nodes, members) =
                    (self.nodes.named(name)?, &self.nodes.members[self.network_named(network)?]);
                let own = members
                    .iter()
                    .filter(|&&member| nodes.contains(&self.nodes.interfaces[member].node));
                let parts: Vec<Part> = own.copied().map(Part::Interface).collect();
                if parts.is_empty() {
                    Err(Problem::new(format!("{name} does not join `{network}`")))
                } else {
                    set_up(parts)
                }
            }
            ["nodes", name, "position"] => {
                let position = Position::deserialize(setting.value)
                    .map_err(|problem| problem.at(setting.value.origin))?;
                Ok(Change::Move(self.nodes.named(name)?.into(), position))
            }
            ["networks", name, key] => {
                let network = self.network_named(name)?;
                let kind = self.plan.kinds[network];
                if !kind.live_keys.contains(&key) {
                    return Err(match kind.live_keys {
                        [] => fixed().help(format!(
                            "on a {} network, only positions and `up` can",
                            kind.name
                        )),
                        keys => fixed().help(suggest(key, keys)),
                    });
                }
                let entry = &mut self.entries[network];
                overrides::apply(&mut entry.value, key, setting.origin, setting.value.clone())?;
                let model =
                    networks::read(entry, &self.nodes.members[network], self.nodes, self.files)?
                        .model;
                self.models[network] = Arc::clone(&model);
                Ok(Change::Reconfigure(network, model))
            }
            _ => Err(fixed().help(
                "an event sets nodes.NAME.position, `up`, or a wired network's networks.NAME.KEY",
            )),
        }
    }

    fn network_named(&self, name: &str) -> Result<NetworkId, Problem> {
        let found = self.entries.iter().find(|(_, entry)| entry.key == name);
        found.map(|(id, _)| id).ok_or_else(|| {
            networks::unknown(name, self.entries.values().map(|entry| entry.key.as_str()))
        })
    }
}
