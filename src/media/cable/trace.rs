//! Capacity from a Mahimahi trace: each line is a millisecond in which one full packet may leave.

use std::fmt;

use crate::engine::files::Flaw;
use crate::engine::units::BitRate;
use crate::engine::{Span, Time};
use crate::wire::ethernet;

/// Mahimahi's code grants 1504 bytes, and charges each IP packet 4 more.
const OPPORTUNITY_BYTES: usize = 1504;
const PACKET_INFORMATION: usize = 4;
const BITS_PER_OPPORTUNITY: u64 = 1500 * 8;
/// The peak rate is that of the best stretch of this many milliseconds.
const PEAK_WINDOW: u32 = 100;

#[derive(Debug)]
pub(super) struct Trace {
    /// In order. The last is also the period.
    millis: Vec<u32>,
    pub peak_rate: BitRate,
}

/// How far a cable has come in its trace.
#[derive(Debug, Default)]
pub(super) struct Opportunities {
    /// Counted over all periods.
    next: u64,
    /// What is left of the one before.
    credit: usize,
}

/// Spreadsheets add quotes, separators and a fraction of zero.
fn parse_line(line: &str) -> Result<u32, (String, &'static str)> {
    let cell = line.trim_end_matches([',', ';', '\t', ' ']).trim_matches('"').trim();
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(",0")).unwrap_or(cell);
    whole.parse().map_err(|_| {
        let shown: String = line.chars().take(40).collect();
        match cell.contains([',', ';', '\t', ' ']) {
            true => (
                format!("`{shown}` has several columns, but a Mahimahi trace has one time a line"),
                "for rates over time, give the file a header such as `time_s,rate_mbps` and name it by `schedule`",
            ),
            false => (format!("`{shown}` is not a whole number of milliseconds"), "each line of a Mahimahi trace is the time of one packet"),
        }
    })
}

impl Trace {
    pub fn parse(text: &str) -> Result<Self, Flaw> {
        let mut millis: Vec<u32> = Vec::new();
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if super::schedule::is_comment(line) || line.trim_matches([',', ';', '"']).is_empty() {
                continue;
            }
            let time =
                parse_line(line).map_err(|(message, help)| Flaw::at(number, message).help(help))?;
            if let Some(before) = millis.last().filter(|&&before| before > time) {
                return Err(Flaw::at(
                    number,
                    format!("the time goes back from {before} to {time}"),
                ));
            }
            millis.push(time);
        }
        if millis.last().is_none_or(|&period| period == 0) {
            return Err(Flaw::at(
                text.lines().count().max(1),
                "the trace needs a time above zero: the last is its period",
            ));
        }
        let mut trace = Self { millis, peak_rate: BitRate::new(1) };
        let within_window = |(first, &start): (usize, &u32)| {
            trace.first_after(u64::from(start) + u64::from(PEAK_WINDOW) - 1) - first as u64
        };
        let most = trace.millis.iter().enumerate().map(within_window).max().unwrap_or(0);
        trace.peak_rate = BitRate::new(most * BITS_PER_OPPORTUNITY * 1000 / u64::from(PEAK_WINDOW));
        Ok(trace)
    }

    fn period(&self) -> u64 {
        self.millis[self.millis.len() - 1].into()
    }

    /// In IP bytes.
    pub fn mean_rate(&self) -> BitRate {
        BitRate::new(self.millis.len() as u64 * BITS_PER_OPPORTUNITY * 1000 / self.period())
    }

    fn time_of(&self, opportunity: u64) -> Time {
        let count = self.millis.len() as u64;
        let within = u64::from(self.millis[(opportunity % count) as usize]);
        Time::after_start(Span::millis(opportunity / count * self.period() + within))
    }

    fn first_after(&self, millis: u64) -> u64 {
        let within = self.millis.partition_point(|&time| u64::from(time) <= millis % self.period());
        millis / self.period() * self.millis.len() as u64 + within as u64
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "a trace with a period of {} and a mean of {}",
            Span::millis(self.period()),
            self.mean_rate()
        )
    }
}

impl Opportunities {
    /// After a spell with nothing to send, of which nothing is saved up: when the next packet may
    /// start.
    pub fn resume(&mut self, trace: &Trace, now: Time) -> Time {
        *self =
            Self { next: trace.first_after(now.since_start().as_nanos() / 1_000_000), credit: 0 };
        trace.time_of(self.next)
    }

    /// When a frame has left, and when the next may start.
    pub fn spend(&mut self, trace: &Trace, length: usize) -> (Time, Time) {
        let cost = length - ethernet::HEADER + PACKET_INFORMATION;
        let needed = cost.saturating_sub(self.credit).div_ceil(OPPORTUNITY_BYTES);
        self.next += needed as u64;
        self.credit = self.credit + needed * OPPORTUNITY_BYTES - cost;
        let sent = trace.time_of(self.next - 1);
        (sent, if self.credit > 0 { sent } else { trace.time_of(self.next) })
    }
}
