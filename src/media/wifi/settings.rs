//! The keys of a Wi-Fi interface. Each may also stand on the network, for all its interfaces.

use serde::Deserialize;

use super::mac::{ACK_BYTES, CTS_BYTES, RTS_BYTES};
use super::phy::{Channel, Mode, Rate, Sensitivity, Standard};
use super::rate_control::{ALGORITHMS, Policy};
use crate::engine::Span;
use crate::engine::settings::{Entry, Problem, Section, Value, choose};
use crate::engine::units::{BitRate, Bytes, Dbm, Decibels, Hertz, from_decibels};
use crate::queue::Limit;
use crate::radio::Propagation;

#[derive(Clone, Copy, Debug)]
pub(super) struct InterfaceSettings {
    pub radio: RadioSettings,
    pub queue: Limit,
    /// Retransmissions after the first attempt.
    pub retry_limit: u32,
    pub missed_beacons: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct RadioSettings {
    pub standard: Standard,
    pub channel: Channel,
    /// Applies to what this radio sends.
    pub propagation: Propagation,
    pub tx_power: Dbm,
    pub sensitivity: Sensitivity,
    pub rate_control: Policy,
    pub rts_rate: Rate,
    rts_threshold: Option<u64>,
    short_preamble: bool,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename = "preamble", rename_all = "lowercase")]
enum Preamble {
    Long,
    Short,
}

#[derive(Deserialize)]
#[serde(default)]
struct Keys {
    rate: Option<BitRate>,
    rate_control: Option<String>,
    rts_threshold: Option<Bytes>,
    rts_rate: Option<BitRate>,
    preamble: Preamble,
    tx_power: Dbm,
    noise_figure: Decibels,
    preamble_threshold: Dbm,
    energy_threshold: Dbm,
    queue: Option<Limit>,
    retry_limit: u8,
    missed_beacons: u32,
    // Later standards vary these; a, b and g have one value for each.
    width: Hertz,
    streams: u8,
    guard: Span,
    mcs: Option<u8>,
    max_ampdu: Bytes,
    max_amsdu: Bytes,
}

impl Default for Keys {
    fn default() -> Self {
        Self {
            rate: None,
            rate_control: None,
            rts_threshold: None,
            rts_rate: None,
            preamble: Preamble::Long,
            // 40 mW.
            tx_power: Dbm(16.0206),
            noise_figure: Decibels(7.0),
            // 17.3.10.6.
            preamble_threshold: Dbm(-82.0),
            energy_threshold: Dbm(-62.0),
            queue: None,
            // dot11ShortRetryLimit (annex C) counts the first attempt too; ns-3 does not.
            retry_limit: 7,
            missed_beacons: 10,
            width: Hertz(20e6),
            streams: 1,
            guard: Span::nanos(800),
            mcs: None,
            max_ampdu: Bytes(0),
            max_amsdu: Bytes(0),
        }
    }
}

impl Keys {
    /// The first key whose value `standard` does not have, and what it has in its place.
    fn impossibility(&self, standard: Standard) -> Option<(&'static str, &'static str)> {
        let is_dsss_width = standard == Standard::B && self.width.0 == 22e6;
        let checks = [
            (self.width.0 == 20e6 || is_dsss_width, "width", "only 20 MHz channels"),
            (self.streams == 1, "streams", "only one stream"),
            (self.guard == Span::nanos(800), "guard", "only the 800 ns guard interval"),
            (self.mcs.is_none(), "mcs", "no MCS: pin its rate with `rate`"),
            (self.max_ampdu.0 == 0, "max_ampdu", "no aggregation: the only choice is 0"),
            (self.max_amsdu.0 == 0, "max_amsdu", "no aggregation: the only choice is 0"),
            (
                standard != Standard::A || self.preamble == Preamble::Long,
                "preamble",
                "no short preamble",
            ),
        ];
        checks.into_iter().find_map(|(is_possible, key, has)| (!is_possible).then_some((key, has)))
    }
}

impl InterfaceSettings {
    /// Reads `section` over the network's `defaults`, which have been read on their own before.
    pub fn read(
        section: &mut Section<'_>,
        defaults: &[Entry],
        standard: Standard,
        channel: Channel,
    ) -> Result<Self, Problem> {
        let keys: Keys = section.read_over(defaults)?;
        if let Some((key, has)) = keys.impossibility(standard) {
            return Err(section.problem(key, format!("{standard} has {has}")));
        }
        if keys.missed_beacons == 0 {
            return Err(section.problem("missed_beacons", "`missed_beacons` is at least 1"));
        }
        let inherited =
            |key| defaults.iter().find(|entry| entry.key == key).map(|entry| &entry.value);
        let propagation: Option<&Value> =
            section.value("propagation").or_else(|| inherited("propagation"));
        let rts_rate =
            keys.rts_rate.map(|rate| rate_of(standard, rate, section, "rts_rate")).transpose()?;
        let radio = RadioSettings {
            standard,
            channel,
            propagation: propagation.map(Propagation::read).transpose()?.unwrap_or_default(),
            tx_power: keys.tx_power,
            sensitivity: Sensitivity {
                noise_mw: channel.noise_mw(keys.noise_figure),
                preamble_mw: from_decibels(keys.preamble_threshold.0),
                energy_mw: from_decibels(keys.energy_threshold.0),
            },
            rate_control: read_policy(&keys, section, standard)?,
            rts_rate: rts_rate.unwrap_or(standard.default_rts_rate()),
            rts_threshold: keys.rts_threshold.map(|bytes| bytes.0),
            short_preamble: keys.preamble == Preamble::Short,
        };
        Ok(Self {
            radio,
            queue: keys
                .queue
                .unwrap_or_else(|| Limit::sized_for(radio.top_rate().bit_rate(), Span::ZERO)),
            retry_limit: keys.retry_limit.into(),
            missed_beacons: keys.missed_beacons,
        })
    }
}

fn rate_of(
    standard: Standard,
    wanted: BitRate,
    section: &Section<'_>,
    key: &str,
) -> Result<Rate, Problem> {
    let rates = standard.rates().iter().copied();
    rates.clone().find(|rate| rate.bit_rate() == wanted).ok_or_else(|| {
        let choices: Vec<String> = rates.map(|rate| rate.bit_rate().to_string()).collect();
        let problem = section.problem(key, format!("{standard} has no rate of {wanted}"));
        problem.help(format!("the choices are: {}", choices.join(", ")))
    })
}

/// `rate` or `rate_control`, whichever is set nearer to the interface.
fn read_policy(keys: &Keys, section: &Section<'_>, standard: Standard) -> Result<Policy, Problem> {
    const KEY: &str = "rate_control";
    let names: Vec<&str> =
        ALGORITHMS.iter().map(|algorithm| algorithm.name).chain(["constant"]).collect();
    let named = keys.rate_control.as_ref().filter(|_| section.has(KEY) || !section.has("rate"));
    let index = named.map(|name| choose(name, &names, "rate control")).transpose();
    let index = index.map_err(|problem| problem.at(section.origin_of(KEY)))?;
    match (index.map(|index| ALGORITHMS.get(index)), keys.rate) {
        (Some(Some(_)), _) if section.has("rate") => Err(section
            .problem(KEY, "`rate` pins the rate, which leaves nothing to adapt")
            .help("remove one of the two")),
        (Some(Some(algorithm)), _) => Ok(Policy::Adaptive(*algorithm)),
        (_, Some(rate)) => rate_of(standard, rate, section, "rate").map(Policy::Pinned),
        (Some(None), None) => Err(section.problem(KEY, "a constant rate needs `rate`")),
        (None, None) => Ok(Policy::Adaptive(ALGORITHMS[0])),
    }
}

impl RadioSettings {
    pub fn mode(&self, rate: Rate) -> Mode {
        self.standard.mode(rate, self.short_preamble)
    }

    pub fn top_rate(&self) -> Rate {
        match self.rate_control {
            Policy::Pinned(rate) => rate,
            Policy::Adaptive(_) => self.standard.highest_rate(),
        }
    }

    /// Frames longer than the threshold are protected (10.3.5).
    pub fn needs_rts(&self, bytes: u32) -> bool {
        self.rts_threshold.is_some_and(|threshold| u64::from(bytes) > threshold)
    }

    /// The mean time for one frame of a sender that has the channel to itself.
    pub fn exchange_time(&self, rate: Rate, bytes: u32) -> Span {
        let standard = self.standard;
        let with_response = |mode: Mode, bytes, response_bytes| {
            mode.airtime(bytes) + standard.sifs() + mode.of_response().airtime(response_bytes)
        };
        let mean_backoff = Span::nanos((standard.slot() * standard.cw_min()).as_nanos() / 2);
        let mut time =
            standard.difs() + mean_backoff + with_response(self.mode(rate), bytes, ACK_BYTES);
        if self.needs_rts(bytes) {
            time += with_response(self.mode(self.rts_rate), RTS_BYTES, CTS_BYTES) + standard.sifs();
        }
        time
    }

    /// What arrives within `receiver`'s channel, `metres` away.
    pub fn power_at_mw(&self, receiver: &RadioSettings, metres: f64) -> f64 {
        let loss_db = self.propagation.loss_db(metres, self.channel.carrier());
        from_decibels(self.tx_power.0 - loss_db) * self.channel.share_within(receiver.channel)
    }
}
