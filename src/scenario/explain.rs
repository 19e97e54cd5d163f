//! Tells people what a scenario comes to: addresses, routes, radio links, and likely mistakes.

use comfy_table::{Table, presets};

use super::{Plan, layout};
use crate::engine::units::BitRate;
use crate::engine::{InterfaceId, NodeId};
use crate::media::{Prospect, RadioLink};
use crate::node::Addresses;
use crate::radio::Space;
use crate::wire::ip::Protocols;

/// A pinned rate at which fewer frames get through is worth a warning.
const POOR_SUCCESS: f64 = 0.5;

/// Aligned columns under a heading; nothing if there are no rows.
pub(crate) fn table<const N: usize>(
    heading: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    table_of(heading.into(), rows.into_iter().map(Vec::from).collect())
}

/// The same with any number of columns.
pub(crate) fn table_of(heading: Vec<&str>, rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(heading).add_rows(rows);
    if table.is_empty() {
        return String::new();
    }
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table.trim_fmt() + "\n\n"
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

pub(crate) fn rate_with_mcs(rate: BitRate, mcs: Option<u8>) -> String {
    mcs.map_or_else(|| rate.to_string(), |mcs| format!("{rate} (MCS {mcs})"))
}

fn list(addresses: Addresses) -> String {
    addresses.iter().map(|address| address.to_string()).collect::<Vec<_>>().join(" ")
}

pub(crate) fn explain(plan: &Plan) -> String {
    let topology = &plan.topology;
    let networks = topology.networks.iter().map(|(id, network)| {
        let settings = format!("{}, MTU {}", plan.models[id].describe(), network.mtu);
        [
            network.name.clone(),
            plan.kinds[id].name.to_owned(),
            list(topology.segments[network.segment].subnets),
            settings,
        ]
    });
    let interfaces = topology.interfaces.iter().map(|(id, interface)| {
        [
            topology.node_of(id).name.clone(),
            topology.network_of(id).name.clone(),
            plan.devices[id].as_ref().map_or("simulated".to_owned(), |device| device.name.clone()),
            interface.mac.to_string(),
            interface.addresses.map_or("bridged".to_owned(), list),
        ]
    });
    let links = radio_links(plan).map(|(from, to, link)| {
        let show = |what: &dyn Fn(Prospect) -> String| link.prospect.map_or(String::new(), what);
        [
            format!("{from} -> {to}"),
            format!("{:.1} m", link.metres),
            format!("{:.1} dBm", link.signal_dbm),
            format!("{:.1} dB", link.snr_db),
            link.prospect.map_or("out of range".to_owned(), |prospect| {
                rate_with_mcs(prospect.rate, prospect.mcs)
            }),
            show(&|prospect| percent(1.0 - prospect.success)),
            link.airtime_share.map_or(String::new(), percent),
            show(&|prospect| prospect.goodput.map_or("none".to_owned(), |rate| rate.to_string())),
        ]
    });
    let flows = plan.flows.iter().map(|flow| {
        let path: Vec<&str> = flow
            .path
            .iter()
            .map(|&interface| topology.network_of(interface).name.as_str())
            .collect();
        let ends =
            format!("{} -> {}", topology.nodes[flow.from].name, topology.nodes[flow.to].name);
        [
            ends,
            flow.pattern.type_name().to_owned() + if flow.is_fluid { ", fluid" } else { "" },
            flow.envelope.destination.to_string(),
            path.join(", "),
        ]
    });
    table(["Network", "Type", "Subnets", "Settings"], networks)
        + &table(["Node", "Network", "Device", "MAC", "Addresses"], interfaces)
        + &table(["Route from", "To", "Via"], super::routes_shown::rows(topology))
        + &table(
            ["Node", "Also does"],
            topology.nodes.iter().flat_map(|(id, node)| {
                services(plan, id).into_iter().map(|service| [node.name.clone(), service])
            }),
        )
        + &table(
            [
                "Radio link",
                "Distance",
                "Signal",
                "SNR",
                "Rate",
                "Retries",
                "Airtime if all send",
                "UDP goodput alone",
            ],
            links,
        )
        + &table(["Moving", "Starts at", "Movement"], layout::movers(plan))
        + &super::coverage::explain(plan)
        + &table(["Flow", "Type", "Destination", "Path"], flows)
}

fn services(plan: &Plan, node: NodeId) -> Vec<String> {
    let (topology, duties) = (&plan.topology, &plan.topology.duties[node]);
    let name = |&interface: &InterfaceId| topology.network_of(interface).name.as_str();
    let mut lines = Vec::new();
    lines.extend(duties.dhcp.iter().map(|on| format!("DHCP on {}", name(on))));
    lines.extend(duties.slaac.iter().map(|on| format!("router advertisements on {}", name(on))));
    if let Some(nat) = &duties.nat {
        lines.push(format!("NAT towards {}", name(&nat.outside)));
        lines.extend(nat.forwards.iter().map(|forward| {
            let protocol = if forward.protocol == Protocols::Udp.0 { "UDP" } else { "TCP" };
            format!("{protocol} port {} to {}", forward.port, forward.inside)
        }));
    }
    lines.extend(duties.multicast.iter().map(|route| {
        let to: Vec<&str> = route.to.iter().map(name).collect();
        format!("{} from {} to {}", route.group, name(&route.from), to.join(", "))
    }));
    lines
}

fn radio_links(plan: &Plan) -> impl Iterator<Item = (String, String, RadioLink)> {
    let space = Space::new(&plan.layout);
    plan.models.iter().flat_map(move |(network, model)| {
        let members = plan.members(network);
        let links = model.radio_links(&members, &space).into_iter();
        links.map(move |link| {
            (members[link.from].node_name.clone(), members[link.to].node_name.clone(), link)
        })
    })
}

pub(crate) fn warnings(plan: &Plan) -> Vec<String> {
    const MOST_SHOWN: usize = 10;
    let warning = |(from, to, link): (String, String, RadioLink)| match link.prospect {
        None => Some(format!(
            "{from} is out of range of {to}: {:.1} dBm at {:.1} m",
            link.signal_dbm, link.metres
        )),
        Some(Prospect { rate, success, .. }) if success < POOR_SUCCESS => Some(format!(
            "the signal from {from} to {to} cannot carry {rate}: at an SNR of {:.1} dB, {:.0}% of full frames are lost",
            link.snr_db,
            100.0 * (1.0 - success)
        )),
        Some(_) => None,
    };
    let mut warnings: Vec<String> = radio_links(plan).filter_map(warning).collect();
    warnings.extend(super::coverage::warnings(plan));
    if warnings.len() > MOST_SHOWN {
        let more = warnings.drain(MOST_SHOWN..).count();
        warnings.push(format!("and {more} more such radio links; `airtap check` lists them all"));
    }
    warnings.extend(layout::warnings(plan));
    warnings
}
