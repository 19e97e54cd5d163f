//! A name server for `NODE` and `NODE.NETWORK`, and for their addresses in reverse. It asks no other.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use simple_dns::rdata::{PTR, RData};
use simple_dns::{CLASS, Name, OPCODE, Packet, PacketFlag, QTYPE, RCODE, ResourceRecord, TYPE};

use crate::engine::{InterfaceId, NodeId};
use crate::node::Topology;

const TTL_SECONDS: u32 = 60;

/// RFC 1035 section 3.5 and RFC 3596 section 2.5.
fn address_in_reverse(name: &str) -> Option<IpAddr> {
    if let Some(reversed) = name.strip_suffix(".in-addr.arpa") {
        return Some(
            Ipv4Addr::from_bits(reversed.parse::<Ipv4Addr>().ok()?.to_bits().swap_bytes()).into(),
        );
    }
    let digits: String = name.strip_suffix(".ip6.arpa")?.rsplit('.').collect();
    Some(
        Ipv6Addr::from_bits(u128::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == 32)?)
            .into(),
    )
}

/// A node's name alone stands for its interface that is nearest to the asker.
fn interface_named(name: &str, asker: NodeId, topology: &Topology) -> Option<InterfaceId> {
    let (node, network) =
        name.split_once('.').map_or((name, None), |(node, network)| (node, Some(network)));
    let node = topology.node_named(node)?;
    match network {
        Some(network) => topology
            .addressed(node)
            .find(|&own| topology.network_of(own).name.eq_ignore_ascii_case(network)),
        None => topology.nearest_interface(asker, node).or_else(|| topology.addressed(node).next()),
    }
}

/// `None` if it is no query.
pub(super) fn answer(
    query: &[u8],
    server: NodeId,
    source: IpAddr,
    topology: &Topology,
) -> Option<Vec<u8>> {
    let query = Packet::parse(query).ok().filter(|query| !query.has_flags(PacketFlag::RESPONSE))?;
    let mut reply = Packet::new_reply(query.id());
    reply.set_flags(PacketFlag::AUTHORITATIVE_ANSWER | PacketFlag::RECURSION_AVAILABLE);
    if query.has_flags(PacketFlag::RECURSION_DESIRED) {
        reply.set_flags(PacketFlag::RECURSION_DESIRED);
    }
    let ([question], OPCODE::StandardQuery) = (&query.questions[..], query.opcode()) else {
        *reply.rcode_mut() = RCODE::NotImplemented;
        return reply.build_bytes_vec().ok();
    };
    let name = question.qname.to_string().to_ascii_lowercase();
    let asker = topology
        .interface_with(source)
        .map_or(server, |interface| topology.interfaces[interface].node);
    let reversed = address_in_reverse(&name);
    let found = reversed.map_or_else(
        || interface_named(&name, asker, topology),
        |address| topology.interface_with(address),
    );
    let full_name = found.map(|found| {
        format!("{}.{}", topology.node_of(found).name, topology.network_of(found).name)
    });
    let addresses =
        found.filter(|_| reversed.is_none()).and_then(|found| topology.interfaces[found].addresses);
    let data = match question.qtype {
        QTYPE::TYPE(TYPE::A) => addresses.map(|both| RData::A(both.v4.addr().into())),
        QTYPE::TYPE(TYPE::AAAA) => {
            addresses.and_then(|both| both.v6).map(|v6| RData::AAAA(v6.addr().into()))
        }
        QTYPE::TYPE(TYPE::PTR) => reversed
            .and(full_name.as_deref())
            .map(|name| RData::PTR(PTR(Name::new_unchecked(name)))),
        _ => None,
    };
    if found.is_none() {
        *reply.rcode_mut() = RCODE::NameError;
    }
    reply.answers.extend(
        data.map(|data| ResourceRecord::new(question.qname.clone(), CLASS::IN, TTL_SECONDS, data)),
    );
    reply.questions.push(question.clone());
    reply.build_bytes_vec_compressed().ok()
}
