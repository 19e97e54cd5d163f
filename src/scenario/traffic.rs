//! `[[traffic]]`: finds the ends of each flow, and checks that its packets can get there.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Deserialize;

use super::Plan;
use super::nodes::Nodes;
use super::plan::check_name;
use crate::engine::settings::{Problem, Section, Value};
use crate::engine::units::BitRate;
use crate::engine::{Arena, InterfaceId, NetworkId, NodeId, Span, Time};
use crate::media::NetworkModel;
use crate::node::traffic::{FlowId, FlowPlan, MOST_FLOWS, Pattern, Transfer};
use crate::node::{Links, Topology};
use crate::wire::Dscp;
use crate::wire::ip::{self, Envelope};

/// Between the starts of flows: enough for one radio to notice another, so that flows with one
/// start and one rate do not collide on every packet.
const FLOW_SPACING: Span = Span::micros(10);
const MOST_WITH_FLUID: usize = 500_000;

#[derive(Deserialize)]
struct Keys {
    name: Option<String>,
    from: String,
    to: String,
    start: Option<Span>,
    stop: Option<Span>,
    up: Option<bool>,
    #[serde(default)]
    ipv6: bool,
    #[serde(default)]
    dscp: Dscp,
}

pub(super) fn read(items: &[Value], nodes: &Nodes, plan: &mut Plan) -> Result<(), Problem> {
    let mut names = BTreeSet::new();
    for (entry, item) in items.iter().enumerate() {
        let (section, flows) =
            (Section::new(item)?, flows_of(item, entry, plan.flows.len(), nodes, plan)?);
        if let Some(name) = item.get("name").and_then(Value::as_text) {
            check_name(name).map_err(|problem| problem.at(section.origin_of("name")))?;
            if !names.insert(name) {
                return Err(
                    section.problem("name", format!("there is traffic called `{name}` already"))
                );
            }
        }
        for flow in flows {
            let FlowPlan { from, to, pattern, .. } = flow;
            check_limited(&flow, &plan.topology, &plan.models)
                .map_err(|problem| problem.at(section.origin_of("rate")))?;
            if plan.topology.nodes[from].is_host {
                let problem = section.problem(
                    "from",
                    format!(
                        "{} is a real host, and sends only what its programs send",
                        nodes.drafts[from].name
                    ),
                );
                plan.real_time_problem.get_or_insert(
                    problem.help(
                        "run a program there, send from a simulated node, or use `airtap sim`",
                    ),
                );
            }
            if plan.topology.nodes[to].is_host
                && matches!(pattern, Pattern::Tcp { transfer: Transfer::Web { .. }, .. })
            {
                let problem =
                    section.problem("to", "the server of `http` traffic is a simulated node");
                plan.real_time_problem.get_or_insert(problem);
            }
            plan.flows.push(flow);
        }
    }
    Ok(())
}

/// The flows of one entry, of which the first has the number `first`.
fn flows_of(
    item: &Value,
    entry: usize,
    first: usize,
    nodes: &Nodes,
    plan: &Plan,
) -> Result<Vec<FlowPlan>, Problem> {
    let mut section = Section::new(item)?;
    let keys: Keys = section.read()?;
    let pattern = Pattern::read(&mut section, ip::header_length(keys.ipv6))?;
    section.finish()?;
    if keys.stop.is_some_and(|stop| stop <= keys.start.unwrap_or_default()) {
        return Err(section.problem("stop", "the traffic stops before it starts"));
    }
    let ends = pair_up(&keys, &section, nodes)?;
    let too_many = || {
        let message = format!("a scenario has at most {MOST_FLOWS} flows");
        let help = format!("with fluid ones, in flow-level cells, it may have {MOST_WITH_FLUID}");
        section.problem("from", message).help(help)
    };
    if first + ends.len() > MOST_WITH_FLUID {
        return Err(too_many());
    }
    let interval = pattern.interval(&mut 0).unwrap_or_default();
    let before = plan.flows[..first].last();
    let mut number = before.map_or(0, |last| last.number + u16::from(!last.is_fluid));
    let mut targets = Targets::default();
    let flow = |(place, &(from, to)): (usize, _)| {
        let stagger = Span::nanos(interval.as_nanos() / ends.len() as u64 * place as u64)
            + FLOW_SPACING * ((first + place) % 100) as u32;
        let target = targets.nearest(from, to, &plan.topology);
        let flow = route(&keys, pattern, (from, to, target), &section, plan)?;
        let flow = FlowPlan { entry, stagger, number, ..flow };
        number += u16::from(!flow.is_fluid);
        if usize::from(number) > MOST_FLOWS { Err(too_many()) } else { Ok(flow) }
    };
    ends.iter().enumerate().map(flow).collect()
}

/// The latest answer, since a gateway may have thousands of interfaces, and the nodes that have
/// only one network all get the same.
#[derive(Default)]
struct Targets(Option<((NetworkId, NodeId), Option<InterfaceId>)>);

impl Targets {
    fn nearest(&mut self, from: NodeId, to: NodeId, topology: &Topology) -> Option<InterfaceId> {
        let &[only] = &topology.nodes[from].interfaces[..] else {
            return topology.nearest_interface(from, to);
        };
        let question = (topology.interfaces[only].network, to);
        self.0.take_if(|(latest, _)| *latest != question);
        self.0.get_or_insert_with(|| (question, topology.nearest_interface(from, to))).1
    }
}

/// The flows of an entry that has been edited.
pub(super) fn read_again(
    items: &[Value],
    entry: usize,
    nodes: &Nodes,
    plan: &Plan,
) -> Result<Vec<(FlowId, FlowPlan)>, Problem> {
    let first = plan.flows.partition_point(|flow| flow.entry < entry);
    let flows = flows_of(&items[entry], entry, first, nodes, plan)?;
    Ok((first..).map(FlowId::from).zip(flows).collect())
}

/// The keys of an entry, besides `up`, that may change during a run.
pub(super) fn live_keys(item: &Value) -> &'static [&'static str] {
    let kind = item.get("type").and_then(Value::as_text).unwrap_or_default();
    Pattern::live_keys(kind)
}

/// A group at one end gives a flow per member; groups at both ends pair up by number.
fn pair_up(
    keys: &Keys,
    section: &Section<'_>,
    nodes: &Nodes,
) -> Result<Vec<(NodeId, NodeId)>, Problem> {
    let named = |key, name| nodes.named(name).map_err(|problem| problem.at(section.origin_of(key)));
    let ends: Vec<_> = match (named("from", &keys.from)?, named("to", &keys.to)?) {
        (&[from], receivers) => receivers.iter().map(|&to| (from, to)).collect(),
        (senders, &[to]) => senders.iter().map(|&from| (from, to)).collect(),
        (senders, receivers) if senders.len() == receivers.len() => {
            senders.iter().copied().zip(receivers.iter().copied()).collect()
        }
        _ => {
            return Err(section.problem(
                "to",
                "groups at both ends pair up by number, so they must be of one size",
            ));
        }
    };
    match ends.iter().find(|(from, to)| from == to) {
        Some(&(node, _)) => {
            Err(section.problem("to", format!("{} would send to itself", nodes.drafts[node].name)))
        }
        None => Ok(ends),
    }
}

fn route(
    keys: &Keys,
    pattern: Pattern,
    (from, to, target): (NodeId, NodeId, Option<InterfaceId>),
    section: &Section<'_>,
    plan: &Plan,
) -> Result<FlowPlan, Problem> {
    let topology = &plan.topology;
    let between = || format!("from {} to {}", topology.nodes[from].name, topology.nodes[to].name);
    let hops_to = |target| Links::default().hops(from, target, topology, &|_| true);
    let (target, route, hops) = target
        .and_then(|target| Some((target, topology.route_to(from, target)?, hops_to(target)?)))
        .ok_or_else(|| section.problem("to", format!("there is no path {}", between())))?;
    let path: Vec<InterfaceId> = hops.iter().map(|&[exit, _]| exit).collect();
    let networks = path.iter().map(|&interface| topology.network_of(interface));
    let address = |interface| topology.address_of(interface, keys.ipv6);
    let is_carried = networks
        .clone()
        .all(|network| topology.segments[network.segment].subnets.of_family(keys.ipv6).is_some());
    let (true, Some(source), Some(destination)) =
        (is_carried, address(route.interface), address(target))
    else {
        return Err(section
            .problem("ipv6", format!("the path {} has an MTU too small for IPv6", between())));
    };
    let is_from_outside = |hops: &&[InterfaceId]| {
        let nat = &topology.duties[topology.interfaces[hops[1]].node].nat;
        let [before, after] = [hops[0], hops[1]].map(|hop| topology.network_of(hop).segment);
        nat.as_ref().is_some_and(|nat| topology.network_of(nat.outside).segment == before)
            && before != after
    };
    if let Some(hops) = path.windows(2).find(is_from_outside).filter(|_| !keys.ipv6) {
        let router = &topology.node_of(hops[1]).name;
        return Err(section
            .problem("to", format!("the NAT of {router} lets nothing in {}", between()))
            .help(format!("set `ipv6 = true`, use `http` from the inside, or send to a port that {router} forwards")));
    }
    let length = ip::header_length(keys.ipv6) + pattern.transport_length();
    if let Some(network) =
        networks.min_by_key(|network| network.mtu).filter(|network| network.mtu < length)
    {
        let message = format!(
            "these packets have {length} bytes, but the MTU of `{}` is {}",
            network.name, network.mtu
        );
        return Err(section
            .problem("size", message)
            .help(format!("lower `size` by {}", length - network.mtu)));
    }
    Ok(FlowPlan {
        name: keys.name.clone(),
        entry: 0,
        is_up: keys.up.unwrap_or(true),
        from,
        to,
        envelope: Envelope { source, destination },
        pattern,
        dscp: keys.dscp.0,
        start: keys.start.map(Time::after_start),
        stagger: Span::ZERO,
        stop: keys.stop.map_or(Time::NEVER, Time::after_start),
        path,
        target,
        is_fluid: super::fluid::is_fluid(&pattern, &hops, plan),
        number: 0,
    })
}

/// The place on a flow's path of the first interface that has a rate, and that rate.
pub(crate) fn first_limit(
    flow: &FlowPlan,
    topology: &Topology,
    models: &Arena<NetworkId, Arc<dyn NetworkModel>>,
) -> Option<(usize, BitRate)> {
    flow.path.iter().enumerate().find_map(|(place, &interface)| {
        let interface = &topology.interfaces[interface];
        Some((place, limit_at(models[interface.network].as_ref(), interface.member)?))
    })
}

pub(super) fn limit_at(model: &dyn NetworkModel, member: usize) -> Option<BitRate> {
    let shaped = model.queue(member).shaper().map(|(bucket, _)| bucket.rate);
    shaped.into_iter().chain(model.capacity(member)).min()
}

pub(super) fn check_limited(
    flow: &FlowPlan,
    topology: &Topology,
    models: &Arena<NetworkId, Arc<dyn NetworkModel>>,
) -> Result<(), Problem> {
    if flow.pattern.is_saturating() && first_limit(flow, topology, models).is_none() {
        let (from, to) = (&topology.nodes[flow.from].name, &topology.nodes[flow.to].name);
        let problem =
            Problem::new(format!("nothing limits the rate of the traffic from {from} to {to}"));
        return Err(
            problem.help("give the traffic a rate or a size, or a rate to a link on its path")
        );
    }
    Ok(())
}
