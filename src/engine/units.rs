//! Quantities with units, spelt as people spell them.

use std::fmt;
use std::str::FromStr;

use super::Span;
use super::settings::deserialize_from_str;

/// How one kind of quantity is written.
struct Spelling {
    noun: &'static str,
    example: &'static str,
    /// The factor of a unit, given in lower case. An empty unit is a bare number.
    factor: fn(&str) -> Option<f64>,
    range: (f64, f64),
    range_text: &'static str,
}

impl Spelling {
    fn parse(&self, text: &str) -> Result<f64, String> {
        let Self { noun, example, .. } = self;
        // A word processor's minus sign, or its dash.
        let text = &*text.trim().replace(['\u{2212}', '\u{2013}'], "-");
        if text.contains(',') {
            return Err(format!(
                "`{text}` has a comma: write {noun} with a decimal point and no thousands separator"
            ));
        }
        let (number, unit) = split_number(text)
            .ok_or_else(|| format!("`{text}` is not {noun}: write it like \"{example}\""))?;
        let plain = plain_unit(unit);
        let factor = match (self.factor)(&plain) {
            Some(_) if unit.starts_with('M') && ["mj", "mw", "mwh"].contains(&&*plain) => {
                return Err(format!(
                    "`{unit}` could be milli or mega: write a small m for milli, or use a larger number"
                ));
            }
            Some(factor) => factor,
            None if unit.is_empty() && number == 0.0 => 0.0,
            None if unit.is_empty() => {
                return Err(format!("`{text}` needs a unit: write {noun} like \"{example}\""));
            }
            None if unit.contains(|letter: char| letter.is_ascii_digit()) => {
                return Err(format!(
                    "`{text}` is not one number and one unit: write {noun} like \"{example}\", with no thousands separator"
                ));
            }
            None => {
                return Err(format!(
                    "`{unit}` is not a unit of {noun}: write it like \"{example}\""
                ));
            }
        };
        let value = number * factor;
        if !(self.range.0..=self.range.1).contains(&value) {
            return Err(format!("`{text}` is out of range: {noun} is {}", self.range_text));
        }
        Ok(value)
    }
}

/// `Mbit / sec` is `mbit/s`.
fn plain_unit(unit: &str) -> String {
    let mut plain = unit.to_lowercase();
    plain.retain(|letter| !letter.is_whitespace());
    if plain.ends_with("/sec") {
        plain.truncate(plain.len() - "ec".len());
    }
    plain
}

/// Splits off the longest prefix that is a finite number.
fn split_number(text: &str) -> Option<(f64, &str)> {
    let numeric = |letter: char| letter.is_ascii_digit() || "+-.eE".contains(letter);
    let longest = text.find(|letter| !numeric(letter)).unwrap_or(text.len());
    (1..=longest.min(64)).rev().find_map(|end| {
        let number = text[..end].parse().ok().filter(|n: &f64| n.is_finite())?;
        Some((number, text[end..].trim()))
    })
}

fn decimal_prefix(prefix: &str) -> Option<f64> {
    match prefix {
        "" => Some(1.0),
        "k" | "kilo" => Some(1e3),
        "m" | "mega" => Some(1e6),
        "g" | "giga" => Some(1e9),
        "t" | "tera" => Some(1e12),
        _ => None,
    }
}

/// Writes `value` to four significant digits, in the first of `units` that it reaches.
pub(super) fn write_scaled(
    out: &mut fmt::Formatter<'_>,
    value: f64,
    units: &[(f64, &str)],
) -> fmt::Result {
    let reached = units.iter().find(|(factor, _)| value >= *factor);
    let (factor, unit) = reached.unwrap_or(&units[units.len() - 1]);
    let scaled = value / factor;
    let precision = match scaled {
        ..10.0 => 1e3,
        ..100.0 => 1e2,
        _ => 1e1,
    };
    write!(out, "{} {unit}", (scaled * precision).round() / precision)
}

impl FromStr for Span {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        const SPELLING: Spelling = Spelling {
            noun: "a time",
            example: "10ms",
            factor: |unit| match unit {
                "ns" | "nsec" | "nanosecond" | "nanoseconds" => Some(1e-9),
                "us" | "usec" | "\u{b5}s" | "\u{3bc}s" => Some(1e-6),
                "microsecond" | "microseconds" => Some(1e-6),
                "ms" | "msec" | "millisecond" | "milliseconds" => Some(1e-3),
                "s" | "sec" | "secs" | "second" | "seconds" => Some(1.0),
                "m" | "min" | "mins" | "minute" | "minutes" => Some(60.0),
                "h" | "hr" | "hrs" | "hour" | "hours" => Some(3600.0),
                "d" | "day" | "days" => Some(86_400.0),
                _ => None,
            },
            range: (0.0, 3650.0 * 86_400.0),
            range_text: "from 0 to 3650 days",
        };
        SPELLING.parse(text).map(Span::from_seconds_f64)
    }
}

/// Bits per second; never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BitRate(u64);

impl BitRate {
    pub fn new(bits_per_second: u64) -> Self {
        Self(bits_per_second.max(1))
    }

    pub fn bits_per_second(self) -> u64 {
        self.0
    }

    pub fn bytes_in(self, span: Span) -> u64 {
        (self.0 as f64 * span.as_seconds_f64() / 8.0) as u64
    }

    /// The time that `bytes` take. `carry` keeps what is left of a nanosecond between calls, so
    /// that a train of packets has exactly this rate.
    pub fn time_for(self, bytes: usize, carry: &mut u64) -> Span {
        let bit_nanos = bytes as u64 * 8_000_000_000 + (*carry).min(self.0 - 1);
        *carry = bit_nanos % self.0;
        Span::nanos(bit_nanos / self.0)
    }
}

impl FromStr for BitRate {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        const SPELLING: Spelling = Spelling {
            noun: "a rate",
            example: "100Mbps",
            factor: |unit| {
                let endings = ["bits/s", "bit/s", "bitps", "bits", "bit", "bps", "b/s"];
                let prefix = endings.iter().find_map(|ending| unit.strip_suffix(ending));
                decimal_prefix(prefix.or((!unit.is_empty()).then_some(unit))?)
            },
            range: (1.0, 1e13),
            range_text: "from 1 bit/s to 10 Tbit/s",
        };
        let text = text.trim();
        let before_slash = text.split_once('/').map(|(amount, _)| amount.trim_end());
        if before_slash.is_some_and(|amount| amount.ends_with('B'))
            || text.replace(' ', "").ends_with("Bps")
            || text.contains("yte")
        {
            return Err(format!(
                "`{text}` may mean bytes or bits: write a rate in bits, like \"100Mbit/s\""
            ));
        }
        SPELLING.parse(text).map(|rate| Self(rate.round() as u64))
    }
}

impl fmt::Display for BitRate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1.0, "bit/s")];
        write_scaled(out, self.0 as f64, &units)
    }
}

/// Declares a quantity that is one number and one spelling.
macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident, $spelling:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
        pub(crate) struct $name(pub f64);

        impl FromStr for $name {
            type Err = String;
            fn from_str(text: &str) -> Result<Self, String> {
                $spelling.parse(text).map(Self)
            }
        }

        deserialize_from_str!($name);
    };
}

/// A size. A bare number counts bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Bytes(pub u64);

impl FromStr for Bytes {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        const SPELLING: Spelling = Spelling {
            noun: "a size",
            example: "256kB",
            factor: |unit| match unit {
                "" | "byte" | "bytes" => Some(1.0),
                "kib" => Some(1024.0),
                "mib" => Some(1_048_576.0),
                "gib" => Some(1_073_741_824.0),
                _ => decimal_prefix(unit.strip_suffix('b')?),
            },
            range: (0.0, 1e12),
            range_text: "from 0 to 1 TB",
        };
        let bytes = SPELLING.parse(text)?;
        if ["Kb", "Mb", "Gb", "Tb"].iter().any(|unit| text.trim().ends_with(unit)) {
            return Err(format!(
                "`{text}` could be bytes or bits: a size is in bytes, as in \"4MB\""
            ));
        }
        let counts_bytes = split_number(text.trim()).is_some_and(|(number, _)| number == bytes);
        // 1.500 is fifteen hundred in much of the world.
        if counts_bytes
            && text.contains('.')
            && (bytes.fract() != 0.0 || (1.0..1000.0).contains(&bytes))
        {
            return Err(format!(
                "`{text}` has a point: write a whole number of bytes, with no thousands separator"
            ));
        }
        Ok(Self(bytes.round() as u64))
    }
}

quantity!(
    /// From 0 to 1. It is written in per cent, since a bare 0.5 could mean either.
    Probability,
    Spelling {
        noun: "a probability",
        example: "0.1%",
        factor: |unit| matches!(unit, "%" | "percent").then_some(0.01),
        range: (0.0, 1.0),
        range_text: "from 0% to 100%",
    }
);

quantity!(
    /// A power in dBm.
    Dbm,
    Spelling {
        noun: "a power",
        example: "16dBm",
        factor: |unit| matches!(unit, "" | "dbm").then_some(1.0),
        range: (-200.0, 100.0),
        range_text: "from -200 to 100 dBm",
    }
);

quantity!(
    /// A ratio of powers in dB.
    Decibels,
    Spelling {
        noun: "a power ratio",
        example: "7dB",
        factor: |unit| matches!(unit, "" | "db").then_some(1.0),
        range: (0.0, 300.0),
        range_text: "from 0 to 300 dB",
    }
);

quantity!(
    /// A frequency or a bandwidth.
    Hertz,
    Spelling {
        noun: "a frequency",
        example: "20MHz",
        factor: |unit| decimal_prefix(unit.strip_suffix("hz")?),
        range: (1.0, 1e12),
        range_text: "from 1 Hz to 1 THz",
    }
);

quantity!(
    /// A length. A bare number counts metres.
    Metres,
    Spelling {
        noun: "a length",
        example: "50m",
        factor: |unit| match unit {
            "" | "m" => Some(1.0),
            "cm" => Some(0.01),
            "km" => Some(1e3),
            _ => None,
        },
        range: (1e-3, 1e8),
        range_text: "from 1 mm to 100,000 km",
    }
);

quantity!(
    /// Metres a second, which a bare number counts.
    Speed,
    Spelling {
        noun: "a speed",
        example: "1.4m/s",
        factor: |unit| match unit {
            "" | "m/s" => Some(1.0),
            "km/h" | "kmh" | "kph" => Some(1.0 / 3.6),
            "mph" => Some(0.447_04),
            _ => None,
        },
        range: (0.0, 1e4),
        range_text: "from 0 to 10,000 m/s",
    }
);

quantity!(
    /// An angle. A bare number counts degrees.
    Degrees,
    Spelling {
        noun: "an angle",
        example: "120deg",
        factor: |unit| matches!(unit, "" | "\u{b0}" | "deg" | "degrees").then_some(1.0),
        range: (-360.0, 360.0),
        range_text: "from -360 to 360 degrees",
    }
);

quantity!(
    /// An antenna's gain over an isotropic one.
    Dbi,
    Spelling {
        noun: "a gain",
        example: "8dBi",
        factor: |unit| matches!(unit, "" | "db" | "dbi").then_some(1.0),
        range: (-100.0, 100.0),
        range_text: "from -100 to 100 dBi",
    }
);

quantity!(
    /// A power that a device draws or gains.
    Watts,
    Spelling {
        noun: "a power",
        example: "820mW",
        factor: |unit| match unit {
            "w" => Some(1.0),
            "mw" => Some(1e-3),
            "uw" | "\u{b5}w" | "\u{3bc}w" => Some(1e-6),
            _ => None,
        },
        range: (0.0, 1e4),
        range_text: "from 0 to 10,000 W",
    }
);

quantity!(
    /// What a battery holds.
    Joules,
    Spelling {
        noun: "an energy",
        example: "11Wh",
        factor: |unit| match unit {
            "mj" => Some(1e-3),
            "j" => Some(1.0),
            "kj" => Some(1e3),
            "mwh" => Some(3.6),
            "wh" => Some(3600.0),
            "kwh" => Some(3.6e6),
            _ => None,
        },
        range: (1e-3, 3.6e9),
        range_text: "from 1 mJ to 1000 kWh",
    }
);

deserialize_from_str!(Span);
deserialize_from_str!(BitRate);
deserialize_from_str!(Bytes);

/// dB to a ratio, or dBm to mW. `libm` gives the same bits on every platform.
pub(crate) fn from_decibels(decibels: f64) -> f64 {
    libm::exp10(decibels / 10.0)
}

/// A ratio to dB, or mW to dBm.
pub(crate) fn to_decibels(ratio: f64) -> f64 {
    10.0 * libm::log10(ratio)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn rates_are_read_as_people_spell_them() {
        for text in ["100Mbps", "100 Mbit/s", "100mbit", "100 MBPS", "0.1Gb/s", "1e8bps", "100M"] {
            assert_eq!(text.parse(), Ok(BitRate(100_000_000)), "{text}");
        }
    }

    #[test]
    fn times_are_read_as_people_spell_them() {
        for text in ["200us", "200\u{b5}s", "200 \u{3bc}s", "0.2ms", " 0.2 MS ", "200000ns"] {
            assert_eq!(text.parse(), Ok(Span::micros(200)), "{text}");
        }
        assert_eq!("0".parse(), Ok(Span::ZERO));
        assert_eq!("1.5min".parse(), Ok(Span::seconds(90)));
    }

    #[test]
    fn doubtful_spellings_are_refused_with_the_cause() {
        let rate = |text: &str| text.parse::<BitRate>().unwrap_err();
        assert!(rate("100").contains("needs a unit"));
        assert!(rate("100MB/s").contains("bytes or bits"));
        assert!(rate("100 MB ps").contains("bytes or bits"));
        assert!("1Mb".parse::<Bytes>().unwrap_err().contains("bytes or bits"));
        assert!("1MJ".parse::<Joules>().unwrap_err().contains("milli or mega"));
        assert!(rate("0Mbps").contains("out of range"));
        assert!(rate("10ms").contains("not a unit of a rate"));
        assert!("1,5ms".parse::<Span>().unwrap_err().contains("decimal point"));
        assert!("-1ms".parse::<Span>().unwrap_err().contains("out of range"));
        assert!("0.5".parse::<Probability>().unwrap_err().contains("0.1%"));
    }

    #[test]
    fn a_train_of_packets_has_the_exact_rate() {
        let (rate, mut carry, mut total) = (BitRate(7_000_000_000), 0, Span::ZERO);
        (0..7_000).for_each(|_| total += rate.time_for(125, &mut carry));
        assert_eq!(total, Span::millis(1));
    }

    #[test]
    fn quantities_print_in_a_fitting_unit() {
        assert_eq!(BitRate(29_907_123).to_string(), "29.91 Mbit/s");
        assert_eq!(Span::micros(1500).to_string(), "1.5 ms");
    }

    proptest! {
        #[test]
        fn any_text_is_a_rate_in_range_or_an_error(text in "[-+0-9.eE]{0,8}\\PC{0,6}") {
            if let Ok(rate) = text.parse::<BitRate>() {
                prop_assert!((1..=10_000_000_000_000).contains(&rate.0));
            }
        }
    }
}
