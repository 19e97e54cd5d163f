//! How much a queue may hold.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;

use crate::engine::Span;
use crate::engine::settings::deserialize_from_str;
use crate::engine::units::{BitRate, Bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Packets(u64),
    Bytes(u64),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Backlog {
    pub packets: u64,
    pub bytes: u64,
}

/// How a queue is emptied, by which its defaults go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Drain {
    pub rate: BitRate,
    /// Of the network, as far as it is known.
    pub round_trip: Span,
    /// Packets leave many at a time.
    pub is_bursty: bool,
}

impl Drain {
    pub fn at(rate: BitRate) -> Self {
        Self { rate, round_trip: Span::ZERO, is_bursty: false }
    }

    /// The bytes of a round trip, so that one TCP flow can fill the path.
    pub fn worth_queueing(self) -> u64 {
        const SHORTEST_ROUND_TRIP: Span = Span::millis(50);
        // A host hands over 64 KiB at once, and the burst before may not have left yet.
        const TWO_SUPER_FRAMES: u64 = 140_000;
        self.rate.bytes_in(self.round_trip.max(SHORTEST_ROUND_TRIP)).max(TWO_SUPER_FRAMES)
    }
}

impl Limit {
    /// An empty queue takes any packet, so that no limit blocks a large one for ever.
    #[inline]
    pub fn admits(self, backlog: Backlog, length: usize) -> bool {
        match self {
            Self::Packets(limit) => backlog.packets < limit,
            Self::Bytes(limit) => backlog.packets == 0 || backlog.bytes + length as u64 <= limit,
        }
    }

    /// Whether a sender that keeps the queue full should add `length` bytes. It leaves the last
    /// sixteenth, so that an ARP reply or a ping still gets in.
    pub fn invites(self, backlog: Backlog, length: usize) -> bool {
        match self {
            Self::Packets(limit) => Self::Packets(limit - limit / 16),
            Self::Bytes(limit) => Self::Bytes(limit - limit / 16),
        }
        .admits(backlog, length)
    }
}

impl Add for Backlog {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { packets: self.packets + other.packets, bytes: self.bytes + other.bytes }
    }
}

impl Sub for Backlog {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { packets: self.packets - other.packets, bytes: self.bytes - other.bytes }
    }
}

impl FromStr for Limit {
    type Err = String;

    /// A bare number counts packets.
    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let count = ["packets", "packet", "p"].iter().find_map(|unit| lower.strip_suffix(unit));
        let limit = match count.unwrap_or(&lower).trim().parse() {
            Ok(packets) => Some(Self::Packets(packets)),
            Err(_) if lower.ends_with(char::is_numeric) => None,
            Err(_) => text.parse().ok().map(|Bytes(bytes)| Self::Bytes(bytes)),
        };
        match limit {
            Some(Self::Packets(0) | Self::Bytes(0)) | None => Err(format!(
                "`{text}` is not a queue size: write at least one packet, like 100, or bytes, like \"256kB\""
            )),
            Some(limit) => Ok(limit),
        }
    }
}

deserialize_from_str!(Limit);

impl fmt::Display for Limit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Packets(packets) => write!(out, "{packets} packets"),
            Self::Bytes(bytes) => write!(out, "{} kB", *bytes as f64 / 1e3),
        }
    }
}
