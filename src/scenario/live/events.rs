//! `[[events]]`: each is checked beforehand, against the scenario as those before it leave it.

use std::sync::Arc;

use serde::Deserialize;

use super::state::Setup;
use super::{Change, Part, Setting, State, flatten};
use crate::engine::settings::{Problem, Section, Value};
use crate::engine::{Arena, NetworkId, Span, Time};
use crate::scenario::Plan;
use crate::scenario::networks::NetworkDraft;
use crate::scenario::nodes::Nodes;
use crate::scenario::plan::list_items;

/// All that the events will make is worked out beforehand, and kept.
const MOST_TOUCHED: usize = 5_000_000;

#[derive(Deserialize)]
struct Keys {
    at: Span,
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    pub time: Time,
    pub settings: Vec<Setting>,
}

pub(in super::super) fn starting_down(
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

/// The changes that the events of a scenario make if nothing else changes it.
pub(in super::super) fn read_events(
    tree: &Value,
    nodes: &Nodes,
    plan: &Plan,
) -> Result<Vec<(Time, Change)>, Problem> {
    let events = parse(tree)?;
    if events.is_empty() {
        return Ok(Vec::new());
    }
    let setup = Setup { nodes, plan, files: &plan.files };
    let (state, mut touched) = (State::at_start(tree, &setup)?, 0);
    for Event { settings, .. } in &events {
        touched += state.reach(settings, &setup);
        if let Some(first) = settings.first().filter(|_| touched > MOST_TOUCHED) {
            let rule = format!(
                "all events together touch at most {MOST_TOUCHED} interfaces, nodes and flows"
            );
            let help = "a change to a network or an interface touches all of that network; a `schedule` or a `movement` touches none";
            return Err(Problem::new(rule).at(first.origin).help(help));
        }
    }
    schedule(&events, state, &setup).map_err(|(_, problem)| problem)
}

/// In order of time.
pub(super) fn parse(tree: &Value) -> Result<Vec<Event>, Problem> {
    let mut events = Vec::new();
    for item in list_items(tree.get("events"), "events")? {
        let mut section = Section::new(item)?;
        let (Keys { at }, set) = (section.read()?, section.value("set"));
        section.finish()?;
        let set = set.ok_or_else(|| section.problem("set", "the key `set` is missing"))?;
        let mut settings = Vec::new();
        flatten("", Section::new(set)?.entries(), &mut settings);
        events.push(Event { time: Time::after_start(at), settings });
    }
    events.sort_by_key(|event| event.time);
    Ok(events)
}

/// The error has the time of the event that cannot be made.
pub(super) fn schedule(
    events: &[Event],
    mut state: State,
    setup: &Setup<'_>,
) -> Result<Vec<(Time, Change)>, (Time, Problem)> {
    let mut schedule = Vec::new();
    for &Event { time, ref settings } in events {
        let changes = state.apply(settings, setup).map_err(|it| (time, it.problem))?;
        schedule.extend(changes.into_iter().map(|change| (time, change)));
    }
    Ok(schedule)
}
