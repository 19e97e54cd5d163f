//! The messages of RIP version 2 (RFC 2453 section 4) and RIPng (RFC 2080 section 2.1).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

/// The metric of what cannot be reached.
pub(crate) const INFINITY: u8 = 16;
/// The most that RIP allows, and few enough for IPv6's least MTU.
pub(crate) const MOST_ROUTES: usize = 25;
const ENTRY: usize = 20;
const REQUEST: u8 = 1;
const RESPONSE: u8 = 2;
const FAMILY_IPV4: u8 = 2;

pub(crate) fn port(is_ipv6: bool) -> u16 {
    if is_ipv6 { 521 } else { 520 }
}

pub(crate) fn group(is_ipv6: bool) -> IpAddr {
    if is_ipv6 {
        Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 9).into()
    } else {
        Ipv4Addr::new(224, 0, 0, 9).into()
    }
}

fn version(is_ipv6: bool) -> u8 {
    if is_ipv6 { 1 } else { 2 }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Message {
    /// Any request is taken to be for the whole table.
    Request,
    /// With their metrics. Next hops and authentication are left out.
    Routes(Vec<(IpNet, u8)>),
}

fn parse_entry(entry: &[u8; ENTRY], is_ipv6: bool) -> Option<(IpNet, u8)> {
    let subnet = match *entry {
        [prefix @ .., _, _, length, _] if is_ipv6 => {
            IpNet::V6(Ipv6Net::new(prefix.into(), length).ok()?)
        }
        [0, FAMILY_IPV4, _, _, a, b, c, d, e, f, g, h, _, _, _, _, 0, 0, 0, _] => {
            IpNet::V4(Ipv4Net::with_netmask([a, b, c, d].into(), [e, f, g, h].into()).ok()?)
        }
        _ => return None,
    };
    let metric = entry[ENTRY - 1];
    ((1..=INFINITY).contains(&metric) && !subnet.addr().is_multicast())
        .then(|| (subnet.trunc(), metric))
}

impl Message {
    pub fn parse(payload: &[u8], is_ipv6: bool) -> Option<Self> {
        let ([command, its_version, _, _], entries) = payload.split_first_chunk()?;
        match *command {
            _ if *its_version != version(is_ipv6) => None,
            REQUEST => Some(Self::Request),
            RESPONSE => Some(Self::Routes(
                entries
                    .as_chunks()
                    .0
                    .iter()
                    .filter_map(|entry| parse_entry(entry, is_ipv6))
                    .collect(),
            )),
            _ => None,
        }
    }

    pub fn to_payload(&self, is_ipv6: bool) -> Vec<u8> {
        let Self::Routes(routes) = self else {
            return [&[REQUEST, version(is_ipv6), 0, 0][..], &[0; ENTRY - 1], &[INFINITY]].concat();
        };
        let entry = |&(subnet, metric): &(IpNet, u8)| match subnet {
            IpNet::V4(subnet) => [
                [0, FAMILY_IPV4, 0, 0],
                subnet.addr().octets(),
                subnet.netmask().octets(),
                [0; 4],
                [0, 0, 0, metric],
            ]
            .concat(),
            IpNet::V6(subnet) => {
                [&subnet.addr().octets()[..], &[0, 0, subnet.prefix_len(), metric]].concat()
            }
        };
        [RESPONSE, version(is_ipv6), 0, 0]
            .into_iter()
            .chain(routes.iter().flat_map(entry))
            .collect()
    }
}
