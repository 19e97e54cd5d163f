//! Puts the scenario in space: `[buildings]`, `[interferers]`, and where nodes are and go.

use std::collections::BTreeSet;

use super::Plan;
use super::nodes::Nodes;
use super::plan::check_name;
use crate::engine::files::Files;
use crate::engine::settings::{Entry, Problem, Section, Value};
use crate::engine::{NodeId, Time};
use crate::radio::{Body, Building, Interferer, Layout, Library, Position, Rig, Space};

const MOST_BUILDINGS: usize = 2000;
const MOST_INTERFERERS: usize = 1000;

fn entries<'a>(table: Option<&'a Value>, most: usize, noun: &str) -> Result<&'a [Entry], Problem> {
    let entries = table.map(Section::new).transpose()?.map_or(&[][..], |section| section.entries());
    if let Some(surplus) = entries.get(most) {
        let message = format!("a scenario has at most {most} {noun}");
        return Err(Problem::new(message).at(surplus.key_origin));
    }
    for entry in entries {
        check_name(&entry.key).map_err(|problem| problem.at(entry.key_origin))?;
    }
    Ok(entries)
}

pub(super) fn read(
    [node_table, buildings, interferers]: [Option<&Value>; 3],
    nodes: &Nodes,
    seed: u64,
    files: &Files,
) -> Result<Layout, Problem> {
    let mut layout = Layout { seed, ..Layout::default() };
    for entry in entries(buildings, MOST_BUILDINGS, "buildings")? {
        let building = Building::read(entry)?;
        if let Some(other) = layout.buildings.iter().find(|other| other.overlaps(&building)) {
            let message = format!("`{}` overlaps the building `{}`", entry.key, other.name);
            return Err(Problem::new(message).at(entry.key_origin));
        }
        layout.buildings.push(building);
    }
    let body = |name: &str| Body::standing(name.to_owned(), Position::ORIGIN);
    layout.bodies = nodes.drafts.values().map(|node| body(&node.name)).collect();

    let mut groups: Vec<(&Entry, Vec<NodeId>)> = Vec::new();
    for entry in entries(node_table, usize::MAX, "nodes")? {
        groups.push((entry, nodes.named(&entry.key)?.to_vec()));
    }
    for entry in entries(interferers, MOST_INTERFERERS, "interferers")? {
        if nodes.named(&entry.key).is_ok() {
            let message = format!("there is a node or a group called `{}` already", entry.key);
            return Err(Problem::new(message).at(entry.key_origin));
        }
        let (node, mut section) =
            (layout.bodies.push(body(&entry.key)), Section::new(&entry.value)?);
        layout.interferers.push(Interferer::read(&mut section, node)?);
        Layout::claim_keys(&mut section);
        section.finish()?;
        groups.push((entry, vec![node]));
    }
    let mut library = Library::new(files);
    for (entry, members) in &groups {
        layout.locate(entry, members, &mut library)?;
    }
    let following = groups.iter().filter(|(entry, _)| entry.value.get("follow").is_some());
    let followers: BTreeSet<NodeId> = following.flat_map(|(_, members)| members).copied().collect();
    for (entry, members) in &groups {
        let Some(value) = entry.value.get("follow") else {
            continue;
        };
        let leader = match value.as_text() {
            None => layout.add_reference_point(&entry.key, value, &mut library)?,
            Some(name) => {
                leader_named(name, nodes, &followers).map_err(|it| it.at(value.origin))?
            }
        };
        members.iter().for_each(|&member| layout.bodies[member].leader = Some(leader));
    }
    Ok(layout)
}

fn leader_named(
    name: &str,
    nodes: &Nodes,
    followers: &BTreeSet<NodeId>,
) -> Result<NodeId, Problem> {
    let &[leader] = nodes.named(name)? else {
        return Err(Problem::new(format!("`{name}` is a group: name the one member to follow")));
    };
    match followers.contains(&leader) {
        true => Err(Problem::new(format!("`{name}` has `follow` itself, and so cannot lead"))),
        false => Ok(leader),
    }
}

/// What the models name must be there.
pub(super) fn check(plan: &Plan) -> Result<(), Problem> {
    let of_interferers = plan.layout.interferers.iter().map(|interferer| &interferer.rig);
    check_rigs(
        plan.models.values().flat_map(|model| model.rigs()).chain(of_interferers),
        &plan.layout,
    )
}

pub(super) fn check_rigs<'a>(
    rigs: impl Iterator<Item = &'a Rig>,
    layout: &Layout,
) -> Result<(), Problem> {
    let mut rigs: Vec<_> = rigs.collect();
    rigs.dedup_by(|one, other| one.propagation.is(&other.propagation));
    rigs.iter().try_for_each(|rig| rig.propagation.check(layout))
}

pub(super) fn warnings(plan: &Plan) -> Vec<String> {
    let mut rigs = plan.models.values().flat_map(|model| model.rigs());
    let are_ignored =
        !plan.layout.buildings.is_empty() && !rigs.any(|rig| rig.propagation.heeds_buildings());
    let ignored = "no radio's `propagation` looks at the buildings: add \"walls\" to its chain";
    plan.layout.warnings.iter().cloned().chain(are_ignored.then(|| ignored.to_owned())).collect()
}

/// Rows for the nodes that move: the name, where it starts, and how it goes on.
pub(super) fn movers(plan: &Plan) -> Vec<[String; 3]> {
    let (space, bodies) = (Space::new(&plan.layout), &plan.layout.bodies);
    let row = |node: NodeId| {
        let body = &bodies[node];
        let own = body.movement.as_ref().map(|movement| match movement.length() {
            Some(length) => format!("{}, over {length}", movement.describe()),
            None => movement.describe().to_owned(),
        });
        let led = body.leader.map(|leader| format!("follows {}", bodies[leader].name));
        let ways: Vec<String> = led.into_iter().chain(own).collect();
        let start = space.position(node, Time::ZERO);
        let start = start.map_or("absent".to_owned(), |position| position.to_string());
        (!ways.is_empty()).then(|| [body.name.clone(), start, ways.join("; ")])
    };
    bodies.ids().filter_map(row).collect()
}
