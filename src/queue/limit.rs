//! How much a queue may hold.

use std::fmt;
use std::str::FromStr;

use crate::engine::Span;
use crate::engine::settings::deserialize_from_str;
use crate::engine::units::{BitRate, Bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Packets(u64),
    Bytes(u64),
}

impl Limit {
    /// The default: a round trip at `rate`, so that one TCP flow can fill the path.
    pub fn sized_for(rate: BitRate, round_trip: Span) -> Self {
        const SHORTEST_ROUND_TRIP: Span = Span::millis(50);
        // A host hands over 64 KiB at once, and the burst before may not have left yet.
        const TWO_SUPER_FRAMES: u64 = 140_000;
        Self::Bytes(rate.bytes_in(round_trip.max(SHORTEST_ROUND_TRIP)).max(TWO_SUPER_FRAMES))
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
