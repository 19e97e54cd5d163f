//! The keys `queue` and `qdisc`.

use std::fmt;

use serde::Deserialize;

use super::manager::{FULL_PACKET, Manager, TailDrop};
use super::{Drain, Limit, cobalt, codel, pie, red};
use crate::engine::settings::{Entry, Problem, Section, Value, choose};
use crate::engine::units::{BitRate, Bytes};
use crate::engine::{Span, Time};
use crate::wire::Dscp;

const NOUN: &str = "queue discipline";
const NAMES: [&str; 12] = [
    "fifo",
    "pfifo_fast",
    "prio",
    "tbf",
    "red",
    "ared",
    "codel",
    "fq_codel",
    "pie",
    "fq_pie",
    "cobalt",
    "fq_cobalt",
];
const MOST_BANDS: usize = 16;
const MOST_FLOWS: u32 = 65_536;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct QueueSettings {
    limit: Option<Limit>,
    /// `None` for a plain FIFO.
    pub(super) qdisc: Option<Qdisc>,
    /// The discipline is then the bucket's, which stands before the network's plain queue.
    bucket: Option<TokenBucket>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Qdisc {
    name: &'static str,
    pub band_of_dscp: [u8; 64],
    pub band: Band,
    pub uses_ecn: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Band {
    pub manager: ManagerKeys,
    pub flows: u32,
    /// In bytes.
    pub quantum: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ManagerKeys {
    TailDrop,
    Red(red::Keys),
    Codel(codel::Keys),
    Cobalt(codel::Keys),
    Pie(pie::Keys),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(crate) struct TokenBucket {
    pub rate: BitRate,
    burst: Option<Bytes>,
    pub peak_rate: Option<BitRate>,
}

#[derive(Deserialize)]
struct LimitKeys {
    queue: Option<Limit>,
}

#[derive(Deserialize)]
struct EcnKeys {
    ecn: Option<bool>,
}

#[derive(Deserialize)]
struct FairKeys {
    flows: Option<u32>,
    quantum: Option<Bytes>,
}

#[derive(Deserialize)]
struct PrioKeys {
    bands: Option<Vec<Vec<Dscp>>>,
}

impl ManagerKeys {
    pub fn start(self, now: Time) -> Box<dyn Manager> {
        match self {
            Self::TailDrop => Box::new(TailDrop),
            Self::Red(keys) => Box::new(red::Red::new(keys)),
            Self::Codel(keys) => Box::new(codel::Codel::new(keys)),
            Self::Cobalt(keys) => Box::new(cobalt::Cobalt::new(keys)),
            Self::Pie(keys) => Box::new(pie::Pie::new(keys, now)),
        }
    }
}

impl TokenBucket {
    pub fn burst_bytes(&self) -> u64 {
        self.burst.map_or(FULL_PACKET, |burst| burst.0)
    }
}

impl Qdisc {
    const PLAIN: Self = Self {
        name: "fifo",
        band_of_dscp: [0; 64],
        band: Band { manager: ManagerKeys::TailDrop, flows: 1, quantum: FULL_PACKET as u32 },
        uses_ecn: false,
    };

    /// One band with a manager.
    fn read_managed(name: &'static str, section: &mut Section<'_>) -> Result<Self, Problem> {
        let manager = match name.trim_start_matches("fq_") {
            "codel" => ManagerKeys::Codel(section.read()?),
            "cobalt" => ManagerKeys::Cobalt(section.read()?),
            "pie" => ManagerKeys::Pie(section.read()?),
            _ => ManagerKeys::Red(red::Keys::read(section, name == "ared")?),
        };
        if let ManagerKeys::Codel(codel::Keys { interval, .. })
        | ManagerKeys::Cobalt(codel::Keys { interval, .. })
        | ManagerKeys::Pie(pie::Keys { interval, .. }) = manager
            && interval < Span::micros(10)
        {
            return Err(section.problem("interval", "the interval is at least 10 us"));
        }
        let mut band = Band { manager, ..Self::PLAIN.band };
        if name.starts_with("fq_") {
            let FairKeys { flows, quantum } = section.read()?;
            // RFC 8290 section 5.2.
            let (flows, quantum) =
                (flows.unwrap_or(1024), quantum.map_or(FULL_PACKET, |bytes| bytes.0));
            if !(1..=MOST_FLOWS).contains(&flows) {
                return Err(section.problem("flows", format!("`flows` is from 1 to {MOST_FLOWS}")));
            } else if !(64..=1 << 20).contains(&quantum) {
                return Err(section.problem("quantum", "the quantum is from 64 bytes to 1 MiB"));
            }
            band = Band { manager, flows, quantum: quantum as u32 };
        }
        let uses_ecn = section.read::<EcnKeys>()?.ecn.unwrap_or(true);
        if !uses_ecn && section.has("ce_threshold") {
            return Err(section.problem("ce_threshold", "`ce_threshold` marks, and so needs ECN"));
        }
        Ok(Self { name, band, uses_ecn, ..Self::PLAIN })
    }
}

/// By the old bits for low delay and high throughput, as Linux does (tc-prio(8)).
fn bands_by_type_of_service() -> [u8; 64] {
    std::array::from_fn(|dscp| [1, 2, 0, 1][dscp >> 1 & 3])
}

/// Code points that are not listed go in the first empty band, or in one after the last.
fn read_bands(section: &mut Section<'_>) -> Result<[u8; 64], Problem> {
    let Some(bands) = section.read::<PrioKeys>()?.bands else {
        return Ok(bands_by_type_of_service());
    };
    if bands.len() >= MOST_BANDS {
        return Err(section.problem("bands", format!("list fewer than {MOST_BANDS} bands")));
    }
    let band_count =
        |dscp: u8| bands.iter().filter(|band| band.iter().any(|own| own.0 == dscp)).count();
    if let Some(dscp) = (0..64).find(|&dscp| band_count(dscp) > 1) {
        return Err(section.problem("bands", format!("the code point {dscp} is in two bands")));
    }
    let rest = bands.iter().position(Vec::is_empty).unwrap_or(bands.len());
    let band_of = |dscp: usize| {
        bands.iter().position(|band| band.iter().any(|listed| usize::from(listed.0) == dscp))
    };
    Ok(std::array::from_fn(|dscp| band_of(dscp).unwrap_or(rest) as u8))
}

impl QueueSettings {
    /// Reads `section` over the network's `defaults`.
    pub fn read(section: &mut Section<'_>, defaults: &[Entry]) -> Result<Self, Problem> {
        let limit = section.read_over::<LimitKeys>(defaults)?.queue;
        let inherited =
            defaults.iter().find(|entry| entry.key == "qdisc").map(|entry| &entry.value);
        let settings = section.value("qdisc").or(inherited).map(Self::read_qdisc).transpose()?;
        Ok(Self { limit, ..settings.unwrap_or_default() })
    }

    /// A name, or a table with `type`.
    fn read_qdisc(value: &Value) -> Result<Self, Problem> {
        let no_keys = Value::empty_table(value.origin);
        let mut section = Section::new(if value.as_text().is_some() { &no_keys } else { value })?;
        let name = NAMES[match value.as_text() {
            Some(name) => choose(name, &NAMES, NOUN).map_err(|problem| problem.at(value.origin))?,
            None => section.choice("type", &NAMES, NOUN)?,
        }];
        let mut settings = Self::default();
        if matches!(name, "prio" | "tbf")
            && let Some(inner) = section.value("inner")
        {
            settings = Self::read_qdisc(inner)?;
            let has_bands =
                settings.qdisc.is_some_and(|qdisc| qdisc.band_of_dscp != Qdisc::PLAIN.band_of_dscp);
            if settings.bucket.is_some() || (has_bands && name == "prio") {
                return Err(
                    Problem::new(format!("this cannot stand inside `{name}`")).at(inner.origin)
                );
            }
        }
        match name {
            "fifo" => {}
            "pfifo_fast" => {
                settings.qdisc =
                    Some(Qdisc { name, band_of_dscp: bands_by_type_of_service(), ..Qdisc::PLAIN })
            }
            "prio" => {
                let band_of_dscp = read_bands(&mut section)?;
                settings.qdisc =
                    Some(Qdisc { name, band_of_dscp, ..settings.qdisc.unwrap_or(Qdisc::PLAIN) });
            }
            "tbf" => settings.bucket = Some(section.read()?),
            _ => settings.qdisc = Some(Qdisc::read_managed(name, &mut section)?),
        }
        if settings
            .bucket
            .is_some_and(|bucket| bucket.peak_rate.is_some_and(|peak| peak < bucket.rate))
        {
            return Err(section.problem("peak_rate", "the peak rate is below the rate"));
        }
        section.finish().map(|()| settings)
    }

    /// The same, with another limit if there is one.
    pub fn limited_to(self, limit: Option<Limit>) -> Self {
        Self { limit: limit.or(self.limit), ..self }
    }

    /// The token bucket, if there is one, and the queue before it.
    pub fn shaper(&self) -> Option<(TokenBucket, Self)> {
        Some((self.bucket?, Self { bucket: None, ..*self }))
    }

    /// What is left for the network's own queue.
    pub fn unshaped(&self) -> Self {
        if self.bucket.is_some() { Self::default() } else { *self }
    }

    /// Unless it is set, it follows the rate. A managed queue has at least the packets that Linux
    /// gives it, since it is not meant to fill.
    pub fn limit(&self, drain: Drain) -> Limit {
        let least_packets = match self.qdisc.map(|qdisc| qdisc.band) {
            None | Some(Band { manager: ManagerKeys::TailDrop, .. }) => 0,
            Some(Band { flows: 1, .. }) => 1000,
            Some(_) => 10_240,
        };
        self.limit.unwrap_or_else(|| {
            Limit::Bytes(drain.worth_queueing().max(least_packets * FULL_PACKET))
        })
    }

    pub fn is_plain(&self) -> bool {
        self.qdisc.is_none() && self.bucket.is_none()
    }
}

impl fmt::Display for QueueSettings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(bucket) = self.bucket {
            write!(out, "tbf at {} over ", bucket.rate)?;
        }
        out.write_str(self.qdisc.unwrap_or(Qdisc::PLAIN).name)
    }
}
