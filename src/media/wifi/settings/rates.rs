//! The keys that choose rates: of data, and of the frames that protect it.

use serde::Deserialize;

use super::{Keys, Protection};
use crate::engine::settings::{Problem, choose};
use crate::engine::units::{BitRate, Bytes};
use crate::media::wifi::phy::{Band, Standard, Transceiver};
use crate::media::wifi::rate_control::{ALGORITHMS, Pin, Policy};

const CONTROL: &str = "rate_control";

#[derive(Deserialize)]
struct RateKeys {
    rate: Option<BitRate>,
    mcs: Option<u8>,
    rate_control: Option<String>,
}

#[derive(Deserialize)]
struct ProtectionKeys {
    rts_threshold: Option<Bytes>,
    rts_rate: Option<BitRate>,
    cts_to_self: Option<bool>,
}

/// In units of 500 kbit/s.
fn legacy_rate(
    keys: &Keys<'_, '_>,
    key: &str,
    wanted: BitRate,
    radio: &Transceiver,
) -> Result<u8, Problem> {
    let rates = radio.legacy_rates();
    let choices: Vec<BitRate> =
        rates.iter().map(|&rate| radio.legacy_mode(rate).bit_rate()).collect();
    let complaint = format!("{} has no rate of", radio.standard);
    let fitted = keys.fit((key, Some(wanted)), &choices, &complaint, |rate| rate.to_string())?;
    Ok(rates[choices.iter().position(|&choice| Some(choice) == fitted).unwrap_or(0)])
}

fn read_pin(
    keys: &Keys<'_, '_>,
    wanted: &RateKeys,
    radio: &Transceiver,
) -> Result<Option<Pin>, Problem> {
    let Transceiver { standard, width, streams, guard, .. } = *radio;
    if standard.is_ht() && keys.is_own("rate") {
        let help = "set `mcs`, or `standard` to 802.11a, b or g";
        return Err(keys
            .section
            .problem("rate", format!("{standard} pins its rate by MCS"))
            .help(help));
    }
    if keys.is_own("mcs") {
        keys.require(
            standard.is_ht(),
            "mcs",
            format!("{standard} has no MCS: pin its rate with `rate`"),
        )?;
        let format = standard.format();
        let exists = |&mcs: &u8| radio.mode(format, mcs, streams, width, guard).exists();
        let choices: Vec<u8> = format.rates().iter().copied().filter(exists).collect();
        let complaint = format!("{standard} with {streams} x {width} MHz has no MCS");
        let mcs = keys.fit(("mcs", wanted.mcs), &choices, &complaint, |mcs| mcs.to_string())?;
        return Ok(mcs.map(Pin::Mcs));
    }
    match wanted.rate {
        Some(rate) => Ok(Some(Pin::Rate(legacy_rate(keys, "rate", rate, radio)?))),
        None => Ok(wanted.mcs.map(Pin::Mcs)),
    }
}

/// A pin or a `rate_control`, whichever is set nearer to the interface.
pub(super) fn read_policy(keys: &mut Keys<'_, '_>, radio: &Transceiver) -> Result<Policy, Problem> {
    let wanted: RateKeys = keys.read()?;
    let pin = read_pin(keys, &wanted, radio)?;
    let pinning_key = if radio.standard.is_ht() { "mcs" } else { "rate" };
    let is_pinned_here = keys.is_own(pinning_key);
    let names: Vec<&str> =
        ALGORITHMS.iter().map(|algorithm| algorithm.name).chain(["constant"]).collect();
    let name = wanted.rate_control.as_deref().filter(|_| keys.is_own(CONTROL) || !is_pinned_here);
    let name = name
        .map(|name| if name.eq_ignore_ascii_case("thompson") { "thompson-sampling" } else { name });
    let index = name.map(|name| choose(name, &names, "rate control")).transpose();
    let index = index.map_err(|problem| problem.at(keys.section.origin_of(CONTROL)))?;
    match (index.map(|index| ALGORITHMS.get(index)), pin) {
        (Some(Some(_)), _) if is_pinned_here => {
            let message = format!("`{pinning_key}` pins the rate, which leaves nothing to adapt");
            Err(keys.section.problem(CONTROL, message).help("remove one of the two"))
        }
        (Some(Some(algorithm)), _) => Ok(Policy::Adaptive(*algorithm)),
        (_, Some(pin)) => Ok(Policy::Pinned(pin)),
        (Some(None), None) => {
            Err(keys.section.problem(CONTROL, format!("a constant rate needs `{pinning_key}`")))
        }
        (None, None) => Ok(Policy::Default),
    }
}

pub(super) fn read_protection(
    keys: &mut Keys<'_, '_>,
    radio: &Transceiver,
    has_dsss_member: bool,
) -> Result<Protection, Problem> {
    let ProtectionKeys { rts_threshold, rts_rate, cts_to_self } = keys.read()?;
    let is_dsss = radio.standard == Standard::B;
    let is_useless = is_dsss && cts_to_self == Some(true) && keys.is_own("cts_to_self");
    keys.require(
        !is_useless,
        "cts_to_self",
        "802.11b has no CTS-to-self: it protects later standards' frames",
    )?;
    // 1, 2 and 6 Mbit/s. An 802.11b radio must be able to read it (10.26.2).
    let rate = match rts_rate {
        Some(rate) => legacy_rate(keys, "rts_rate", rate, radio)?,
        None if is_dsss => 2,
        None if has_dsss_member && radio.band == Band::TwoPointFour => 4,
        None => 12,
    };
    Ok(Protection {
        rts_threshold: rts_threshold.map(|bytes| bytes.0),
        cts_to_self: cts_to_self.unwrap_or(has_dsss_member),
        mode: radio.legacy_mode(rate),
    })
}
