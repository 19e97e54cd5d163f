//! The keys of `[[traffic]]` that say what is sent and when.

use std::str::FromStr;

use serde::Deserialize;

use super::programs::DISCARD_PORT;
use super::series::{LARGEST, Series, Sizes};
use super::web::USUAL_READING_TIME;
use crate::engine::Span;
use crate::engine::settings::{Problem, Section, choose, deserialize_from_str};
use crate::engine::units::{BitRate, Bytes};
use crate::node::tcp::TcpSettings;

/// RFC 862.
pub(in super::super) const ECHO_PORT: u16 = 7;
const HTTP_PORT: u16 = 80;
/// Far more than a run can simulate, and few enough that its time still advances.
const MOST_PACKETS_PER_SECOND: u64 = 100_000_000;
const SHORTEST_INTERVAL: Span = Span::micros(1);
/// Each is drawn, so with more a run would stand still.
const MOST_SPELLS_PER_PACKET: u32 = 10_000;
/// UDP's header, and ICMP's.
const TRANSPORT_HEADER: usize = 8;
const TYPES: [&str; 5] = ["udp", "ping", "echo", "tcp", "http"];

/// What a flow sends.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pattern {
    Udp {
        pace: Pace,
        size: usize,
        port: u16,
        arrivals: Spread,
        spells: Option<Spells>,
    },
    /// By ICMP, or with a port by UDP.
    Ping {
        interval: Span,
        size: usize,
        count: u64,
        port: Option<u16>,
    },
    Tcp {
        transfer: Transfer,
        port: u16,
        settings: TcpSettings,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    /// Of payload.
    Constant(BitRate),
    /// Keeps the sender's queue full.
    Max,
}

/// How times vary about their mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename = "distribution", rename_all = "lowercase")]
pub(crate) enum Spread {
    #[default]
    Constant,
    #[serde(alias = "poisson")]
    Exponential,
}

/// The mean times of sending and of silence.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spells {
    pub on: Span,
    pub off: Span,
    pub spread: Spread,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Transfer {
    /// `None`: without end.
    Bulk {
        bytes: Option<u64>,
    },
    Series(Series),
    Web {
        reading_time: Span,
    },
}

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

#[derive(Deserialize)]
struct UdpKeys {
    rate: Pace,
    size: Option<Bytes>,
    #[serde(default)]
    arrivals: Spread,
    on: Option<Span>,
    off: Option<Span>,
    spells: Option<Spread>,
}

#[derive(Deserialize)]
struct PingKeys {
    interval: Option<Span>,
    size: Option<Bytes>,
    count: Option<u64>,
}

#[derive(Deserialize)]
struct BulkKeys {
    bytes: Option<Bytes>,
    rate: Option<Pace>,
}

#[derive(Deserialize)]
struct SeriesKeys {
    interval: Option<Span>,
    arrivals: Option<Spread>,
    count: Option<u64>,
    sizes: Option<Sizes>,
    deviation: Option<Bytes>,
}

#[derive(Deserialize)]
struct WebKeys {
    reading_time: Option<Span>,
}

#[derive(Deserialize)]
struct PortKeys {
    port: Option<u16>,
}

fn read_port(section: &mut Section<'_>, usual: u16) -> Result<u16, Problem> {
    let port = section.read::<PortKeys>()?.port.unwrap_or(usual);
    if port == 0 { Err(section.problem("port", "a port is from 1 to 65535")) } else { Ok(port) }
}

/// By default a datagram fills a 1500-byte packet.
fn read_udp(section: &mut Section<'_>, ip_header: usize) -> Result<Pattern, Problem> {
    let UdpKeys { rate: pace, size, arrivals, on, off, spells } = section.read()?;
    let size = size.map_or(1500 - ip_header - TRANSPORT_HEADER, |size| size.0 as usize);
    let (key, message) = match (pace, on, off) {
        _ if size == 0 => ("size", "a datagram has at least 1 byte of payload"),
        _ if size > u16::MAX.into() => ("size", "a datagram has less than 64 KiB of payload"),
        (Pace::Constant(rate), ..)
            if rate.bits_per_second() / 8 / size as u64 > MOST_PACKETS_PER_SECOND =>
        {
            ("rate", "this is more than 100 million packets a second")
        }
        (Pace::Max, ..) if section.has("arrivals") => {
            ("arrivals", "`arrivals` needs a rate other than \"max\"")
        }
        (_, Some(on), _) if on < SHORTEST_INTERVAL => ("on", "a spell is at least 1 us"),
        (Pace::Constant(rate), Some(on), _)
            if rate.time_for(size, &mut 0) > on * MOST_SPELLS_PER_PACKET =>
        {
            ("on", "at this rate, one packet would take more than 10,000 such spells")
        }
        (_, Some(_), None) => ("on", "`on` needs `off`"),
        (_, None, Some(_)) => ("off", "`off` needs `on`"),
        (_, None, None) if spells.is_some() => ("spells", "`spells` needs `on` and `off`"),
        _ => {
            let spells =
                on.zip(off).map(|(on, off)| Spells { on, off, spread: spells.unwrap_or_default() });
            return Ok(Pattern::Udp {
                pace,
                size,
                port: read_port(section, DISCARD_PORT)?,
                arrivals,
                spells,
            });
        }
    };
    Err(section.problem(key, message))
}

fn read_ping(section: &mut Section<'_>, is_udp: bool) -> Result<Pattern, Problem> {
    let PingKeys { interval, size, count } = section.read()?;
    let (interval, size) =
        (interval.unwrap_or(Span::seconds(1)), size.map_or(56, |size| size.0 as usize));
    if interval < SHORTEST_INTERVAL {
        return Err(section.problem("interval", "the interval is at least 1 us"));
    }
    let port = is_udp.then(|| read_port(section, ECHO_PORT)).transpose()?;
    Ok(Pattern::Ping { interval, size, count: count.unwrap_or(u64::MAX), port })
}

/// With an `interval` it is a series, and else one transfer.
fn read_series(section: &mut Section<'_>, bytes: Option<u64>) -> Result<Transfer, Problem> {
    let SeriesKeys { interval, arrivals, count, sizes, deviation } = section.read()?;
    let Some(interval) = interval else {
        let stray =
            ["arrivals", "count", "sizes", "deviation"].into_iter().find(|it| section.has(it));
        let refuse = |key| Err(section.problem(key, format!("`{key}` needs `interval`")));
        return stray.map_or(Ok(Transfer::Bulk { bytes }), refuse);
    };
    let sizes = sizes.unwrap_or_default();
    let (key, message) = match (bytes, matches!(sizes, Sizes::Normal | Sizes::Lognormal), deviation)
    {
        _ if interval < SHORTEST_INTERVAL => ("interval", "the interval is at least 1 us"),
        (None, ..) => ("interval", "`interval` needs `bytes`, the size of each transfer"),
        (Some(0 | LARGEST..), ..) => ("bytes", "a transfer has from 1 byte to 1000 TB"),
        (_, true, None) => ("sizes", "this distribution needs `deviation`"),
        (_, false, Some(_)) => {
            ("deviation", "`deviation` needs `sizes = \"normal\"` or `\"lognormal\"`")
        }
        (Some(bytes), ..) => {
            return Ok(Transfer::Series(Series {
                bytes,
                deviation: deviation.map_or(0, |bytes| bytes.0),
                sizes,
                interval,
                arrivals: arrivals.unwrap_or_default(),
                count: count.unwrap_or(u64::MAX),
            }));
        }
    };
    Err(section.problem(key, message))
}

fn read_tcp(section: &mut Section<'_>, is_web: bool) -> Result<Pattern, Problem> {
    let (transfer, usual_port) = if is_web {
        let reading_time = section.read::<WebKeys>()?.reading_time.unwrap_or(USUAL_READING_TIME);
        (Transfer::Web { reading_time: reading_time.max(SHORTEST_INTERVAL) }, HTTP_PORT)
    } else {
        let BulkKeys { bytes, rate } = section.read()?;
        if rate.is_some_and(|rate| rate != Pace::Max) {
            return Err(
                section.problem("rate", "TCP finds its own rate: the only choice is \"max\"")
            );
        }
        (read_series(section, bytes.map(|bytes| bytes.0))?, DISCARD_PORT)
    };
    Ok(Pattern::Tcp {
        transfer,
        port: read_port(section, usual_port)?,
        settings: TcpSettings::read(section)?,
    })
}

impl Pattern {
    /// Its packets have an IP header of `ip_header` bytes.
    pub fn read(section: &mut Section<'_>, ip_header: usize) -> Result<Self, Problem> {
        match TYPES[section.choice("type", &TYPES, "traffic type")?] {
            "udp" => read_udp(section, ip_header),
            kind @ ("ping" | "echo") => read_ping(section, kind == "echo"),
            kind => read_tcp(section, kind == "http"),
        }
    }

    /// The keys of a type that may change during a run. A connection keeps its own settings.
    pub fn live_keys(type_name: &str) -> &'static [&'static str] {
        match choose(type_name, &TYPES, "traffic type").map(|at| TYPES[at]) {
            Ok("udp") => &["rate", "size", "arrivals", "on", "off", "spells", "dscp", "stop"],
            Ok("ping" | "echo") => &["interval", "size", "count", "dscp", "stop"],
            Ok("http") => &["reading_time", "stop"],
            _ => &["stop"],
        }
    }

    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Udp { .. } => "udp",
            Self::Ping { port: None, .. } => "ping",
            Self::Ping { .. } => "echo",
            Self::Tcp { transfer: Transfer::Web { .. }, .. } => "http",
            Self::Tcp { .. } => "tcp",
        }
    }

    /// Whether only the network holds it back.
    pub fn is_saturating(&self) -> bool {
        matches!(
            self,
            Self::Udp { pace: Pace::Max, .. }
                | Self::Tcp { transfer: Transfer::Bulk { bytes: None }, .. }
        )
    }

    /// The bytes of each packet after its IP header. TCP's fit themselves to the path.
    pub fn transport_length(&self) -> usize {
        match self {
            Self::Udp { size, .. } | Self::Ping { size, .. } => TRANSPORT_HEADER + size,
            Self::Tcp { .. } => 0,
        }
    }

    pub(super) fn payload_length(&self) -> usize {
        self.transport_length().saturating_sub(TRANSPORT_HEADER)
    }

    /// The mean time between packets, with `carry` as for [`BitRate::time_for`], if it has one.
    pub fn interval(&self, carry: &mut u64) -> Option<Span> {
        match *self {
            Self::Udp { pace: Pace::Constant(rate), size, .. } => Some(rate.time_for(size, carry)),
            Self::Ping { interval, .. } => Some(interval),
            Self::Tcp { transfer: Transfer::Series(series), .. } => {
                (series.arrivals == Spread::Constant).then_some(series.interval)
            }
            _ => None,
        }
    }
}
