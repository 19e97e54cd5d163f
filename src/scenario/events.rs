//! `[[events]]`: each is checked now, against the scenario as the events before it leave it.

use std::sync::Arc;

use serde::Deserialize;

use super::nodes::Nodes;
use super::traffic::check_limited;
use super::{Plan, networks, overrides};
use crate::engine::settings::{Data, Entry, Origin, Problem, Section, Value, suggest};
use crate::engine::{Arena, NetworkId, NodeId, Span, Time};
use crate::media::NetworkModel;
use crate::radio::Position;

#[derive(Clone, Debug)]
pub(crate) enum Change {
    Move(Arc<[NodeId]>, Position),
    Reconfigure(NetworkId, Arc<dyn NetworkModel>),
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
    plan: &'a Plan,
}

pub(super) fn read(
    items: &[Value],
    networks: &Arena<NetworkId, &Entry>,
    nodes: &Nodes,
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
    let mut state = State { entries, models: plan.models.clone(), nodes, plan };
    let mut changes = Vec::new();
    for (time, settings) in events {
        for setting in &settings {
            changes
                .push((time, state.apply(setting).map_err(|problem| problem.at(setting.origin))?));
        }
        if let Some(last) = settings.iter().rfind(|setting| setting.path.ends_with(".rate")) {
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
            Data::Table(entries) => flatten(&format!("{path}."), entries, settings),
            _ => settings.push(Setting { path, origin: *key_origin, value }),
        }
    }
}

impl State<'_> {
    fn apply(&mut self, setting: &Setting<'_>) -> Result<Change, Problem> {
        let fixed = || Problem::new(format!("`{}` cannot change during a run", setting.path));
        match setting.path.splitn(3, '.').collect::<Vec<_>>()[..] {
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
                        [] => {
                            fixed().help(format!("on a {} network, only positions can", kind.name))
                        }
                        keys => fixed().help(suggest(key, keys)),
                    });
                }
                let entry = &mut self.entries[network];
                overrides::apply(&mut entry.value, key, setting.origin, setting.value.clone())?;
                let model = networks::read(entry, &self.nodes.members[network], self.nodes)?.model;
                self.models[network] = Arc::clone(&model);
                Ok(Change::Reconfigure(network, model))
            }
            _ => {
                Err(fixed()
                    .help("an event sets nodes.NAME.position, or a link's networks.NAME.KEY"))
            }
        }
    }

    fn network_named(&self, name: &str) -> Result<NetworkId, Problem> {
        let found = self.entries.iter().find(|(_, entry)| entry.key == name);
        found.map(|(id, _)| id).ok_or_else(|| {
            networks::unknown(name, self.entries.values().map(|entry| entry.key.as_str()))
        })
    }
}
