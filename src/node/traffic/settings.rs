//! The keys of `[[traffic]]` that say what is sent and when.

use std::str::FromStr;

use serde::Deserialize;

use crate::engine::Span;
use crate::engine::settings::{Problem, Section, deserialize_from_str};
use crate::engine::units::{BitRate, Bytes};

/// What a flow sends.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pattern {
    Udp { pace: Pace, size: usize, port: u16 },
    Ping { interval: Span, size: usize, count: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    /// Of payload, in evenly spaced packets.
    Constant(BitRate),
    /// Keeps the sender's queue full.
    Max,
}

/// A code point of differentiated services, by number or by name.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dscp(pub u8);

/// Far more than a run can simulate, and few enough that its time still advances.
const MOST_PACKETS_PER_SECOND: u64 = 100_000_000;
/// UDP's header, and ICMP's.
const TRANSPORT_HEADER: usize = 8;

impl FromStr for Pace {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().eq_ignore_ascii_case("max") {
            true => Ok(Self::Max),
            false => text.parse().map(Self::Constant),
        }
    }
}

deserialize_from_str!(Pace);

impl FromStr for Dscp {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        // RFC 2474 section 4.2.2.1, RFC 2597 section 6, RFC 3246 section 2.7 and RFC 8622.
        let code = match text.trim().to_ascii_lowercase().as_bytes() {
            b"ef" => Some(46),
            b"le" => Some(1),
            [b'c', b's', class @ b'0'..=b'7'] => Some(8 * (class - b'0')),
            [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
                Some(8 * (class - b'0') + 2 * (drop - b'0'))
            }
            _ => text.trim().parse().ok().filter(|&code| code < 64),
        };
        code.map(Self).ok_or_else(|| {
            format!("`{text}` is not a DSCP: write 0 to 63, or EF, AF11 to AF43, CS0 to CS7 or LE")
        })
    }
}

deserialize_from_str!(Dscp);

#[derive(Deserialize)]
struct UdpKeys {
    rate: Pace,
    size: Option<Bytes>,
    port: Option<u16>,
}

#[derive(Deserialize)]
struct PingKeys {
    interval: Option<Span>,
    size: Option<Bytes>,
    count: Option<u64>,
}

impl Pattern {
    const TYPES: [&str; 2] = ["udp", "ping"];

    /// By default a datagram fills a 1500-byte packet, behind an IP header of `ip_header` bytes.
    pub fn read(section: &mut Section<'_>, ip_header: usize) -> Result<Self, Problem> {
        const DISCARD_PORT: u16 = 9;
        let size_or = |size: Option<Bytes>, default| size.map_or(default, |size| size.0 as usize);
        let pattern = if section.choice("type", &Self::TYPES, "traffic type")? == 0 {
            let UdpKeys { rate, size, port } = section.read()?;
            let size = size_or(size, 1500 - ip_header - TRANSPORT_HEADER);
            Self::Udp { pace: rate, size, port: port.unwrap_or(DISCARD_PORT) }
        } else {
            let PingKeys { interval, size, count } = section.read()?;
            let interval = interval.unwrap_or(Span::seconds(1));
            Self::Ping { interval, size: size_or(size, 56), count: count.unwrap_or(u64::MAX) }
        };
        let (key, message) = match pattern {
            Self::Udp { size: 0, .. } => ("size", "a datagram has at least 1 byte of payload"),
            Self::Udp { port: 0, .. } => ("port", "a port is from 1 to 65535"),
            Self::Udp { pace: Pace::Constant(rate), size, .. }
                if rate.bits_per_second() / 8 / size as u64 > MOST_PACKETS_PER_SECOND =>
            {
                ("rate", "this is more than 100 million packets a second")
            }
            Self::Ping { interval, .. } if interval < Span::micros(1) => {
                ("interval", "the interval is at least 1 us")
            }
            _ => return Ok(pattern),
        };
        Err(section.problem(key, message))
    }

    pub fn type_name(&self) -> &'static str {
        Self::TYPES[usize::from(matches!(self, Self::Ping { .. }))]
    }

    pub fn is_saturating(&self) -> bool {
        matches!(self, Self::Udp { pace: Pace::Max, .. })
    }

    /// The bytes of each packet after its IP header.
    pub fn transport_length(&self) -> usize {
        let (Self::Udp { size, .. } | Self::Ping { size, .. }) = self;
        TRANSPORT_HEADER + size
    }

    /// The time between packets, with `carry` as for [`BitRate::time_for`]; `None` at `"max"`.
    pub fn interval(&self, carry: &mut u64) -> Option<Span> {
        match *self {
            Self::Udp { pace: Pace::Constant(rate), size, .. } => Some(rate.time_for(size, carry)),
            Self::Udp { pace: Pace::Max, .. } => None,
            Self::Ping { interval, .. } => Some(interval),
        }
    }
}
