//! The keys of `type = "link"`.

use std::str::FromStr;
use std::sync::Arc;

use serde::Deserialize;

use super::Link;
use crate::engine::Span;
use crate::engine::settings::{Problem, Section, deserialize_from_str};
use crate::engine::units::{BitRate, Bytes, Probability};
use crate::media::{Kind, Media, MediumId, NetworkModel, Port, Site};
use crate::queue::Limit;

pub(in crate::media) const KIND: Kind = Kind {
    name: "link",
    device_prefix: "eth",
    live_keys: &["rate", "delay", "jitter", "loss", "queue"],
    read,
};

/// From the least that IPv4 allows (RFC 791) to the most that a TAP device takes.
const MTU_RANGE: std::ops::RangeInclusive<u64> = 68..=65_521;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(super) struct Settings {
    pub rate: RateLimit,
    pub delay: Span,
    pub jitter: Span,
    pub loss: Probability,
    mtu: Bytes,
    queue: Option<Limit>,
}

/// A rate, or `"unlimited"`.
#[derive(Clone, Copy, Debug)]
pub(super) struct RateLimit(pub Option<BitRate>);

impl FromStr for RateLimit {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().eq_ignore_ascii_case("unlimited") {
            true => Ok(Self(None)),
            false => text.parse().map(|rate| Self(Some(rate))),
        }
    }
}

deserialize_from_str!(RateLimit);

impl Default for Settings {
    fn default() -> Self {
        Self {
            rate: RateLimit(None),
            delay: Span::ZERO,
            jitter: Span::ZERO,
            loss: Probability(0.0),
            mtu: Bytes(1500),
            queue: None,
        }
    }
}

impl Settings {
    pub fn queue_limit(&self) -> Limit {
        // With no rate, the queue holds only what waited there when the rate was lifted.
        let rate = self.rate.0.unwrap_or(BitRate::new(1_000_000_000));
        self.queue.unwrap_or_else(|| Limit::sized_for(rate, self.delay * 2))
    }
}

fn read(
    network: &mut Section<'_>,
    members: &mut [Section<'_>],
) -> Result<Arc<dyn NetworkModel>, Problem> {
    let settings: Settings = network.read()?;
    network.finish()?;
    if !MTU_RANGE.contains(&settings.mtu.0) {
        let (least, most) = MTU_RANGE.into_inner();
        return Err(network.problem("mtu", format!("a link's MTU is from {least} to {most} bytes")));
    }
    if members.len() != 2 {
        let message = format!(
            "a link has two ends, but the nodes that join this one number {}",
            members.len()
        );
        return Err(network.problem("type", message));
    }
    Ok(Arc::new(settings))
}

impl NetworkModel for Settings {
    fn mtu(&self) -> usize {
        self.mtu.0 as usize
    }

    fn describe(&self) -> String {
        let rate = match self.rate.0 {
            Some(rate) => format!("{rate}, queue {}", self.queue_limit()),
            None => "unlimited rate".to_owned(),
        };
        let mut text = format!("{rate}, delay {}", self.delay);
        if self.jitter > Span::ZERO {
            text += &format!(", jitter {}", self.jitter);
        }
        if self.loss.0 > 0.0 {
            text += &format!(", loss {}%", (self.loss.0 * 100.0) as f32);
        }
        text
    }

    fn capacity(&self, _member: usize) -> Option<BitRate> {
        self.rate.0
    }

    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        (media.push(Box::new(Link::new(*self, site))), 0)
    }
}
