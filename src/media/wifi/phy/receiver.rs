//! What one radio hears: carrier sense, preamble detection, and decoding against interference.
//!
//! Signals are announced when they are sent, with their exact times of arrival. The receiver
//! works through them only when asked, so a bystander needs no event.

use std::ops::Range;

use super::{ErrorCurve, Mode, Rate};
use crate::engine::{Random, Span, Time};

/// How long a signal is present before it is noticed (17.3.10.6).
const DETECTION_TIME: Span = Span::micros(4);
/// 4 dB: the least SINR at which a preamble is recognised.
const PREAMBLE_SINR: f64 = 2.511_886_431_509_58;

#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Sensitivity {
    pub noise_mw: f64,
    /// A Wi-Fi frame this strong can be received, and holds the carrier busy even if it is not.
    pub preamble_mw: f64,
    /// This much of anything holds the carrier busy.
    pub energy_mw: f64,
}

impl Sensitivity {
    /// Whether a frame that arrives alone is detected.
    pub fn detects(&self, power_mw: f64) -> bool {
        power_mw >= self.preamble_mw && power_mw >= self.noise_mw * PREAMBLE_SINR
    }
}

/// One PPDU as it arrives at this radio, with the MAC's `content`.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Signal<C> {
    pub start: Time,
    pub end: Time,
    pub power_mw: f64,
    /// On this channel and of a kind that the radio knows; otherwise it is only energy.
    pub is_readable: bool,
    pub mode: Mode,
    pub bytes: u32,
    pub content: C,
}

#[derive(Debug)]
pub(in super::super) enum Indication<C> {
    /// The carrier is busy. `is_frame` if the radio has begun to receive one.
    Busy {
        period: Range<Time>,
        is_frame: bool,
    },
    Received(Signal<C>),
    /// A frame whose PHY header was read ended with a wrong FCS.
    Garbled {
        end: Time,
    },
}

#[derive(Debug)]
pub(in super::super) struct Receiver<C> {
    sensitivity: Sensitivity,
    /// In order of arrival. Those before `noticed` have been past the detector.
    signals: Vec<Signal<C>>,
    noticed: usize,
    /// The frame being received. The radio stays on it, whatever comes later.
    locked: Option<usize>,
    /// A preamble that began before this was missed.
    listening_from: Time,
    draws: Random,
}

impl<C: Copy> Receiver<C> {
    pub fn new(sensitivity: Sensitivity, draws: Random) -> Self {
        Self {
            sensitivity,
            signals: Vec::new(),
            noticed: 0,
            locked: None,
            listening_from: Time::ZERO,
            draws,
        }
    }

    /// Takes a signal that starts no earlier than the latest [`Self::poll`].
    pub fn announce(&mut self, signal: Signal<C>) {
        let later =
            self.signals.iter().rev().take_while(|other| other.start > signal.start).count();
        self.signals.insert(self.signals.len() - later, signal);
    }

    /// The radio transmits, and loses whatever it was receiving.
    pub fn deafen_until(&mut self, end: Time) {
        self.locked = None;
        self.listening_from = end;
    }

    /// The end of the frame being received, if its PHY header has passed.
    pub fn decoding_until(&self, now: Time) -> Option<Time> {
        let signal = &self.signals[self.locked?];
        (signal.start + signal.mode.preamble() <= now).then_some(signal.end)
    }

    /// The earliest end after `now` of a signal whose content is `wanted`.
    pub fn next_end(&self, now: Time, wanted: impl Fn(&C) -> bool) -> Time {
        let ahead =
            self.signals.iter().filter(|signal| signal.end > now && wanted(&signal.content));
        ahead.map(|signal| signal.end).min().unwrap_or(Time::NEVER)
    }

    /// The next thing that happened by `now`, in order of time.
    pub fn poll(&mut self, now: Time) -> Option<Indication<C>> {
        loop {
            let next = self.signals.get(self.noticed);
            let detection = next.map_or(Time::NEVER, |signal| signal.start + DETECTION_TIME);
            let indication = match self.locked {
                Some(index) if self.signals[index].end <= now.min(detection) => self.decode(index),
                _ if detection <= now => self.notice(detection),
                _ => {
                    self.forget_before(self.locked.map_or(now, |index| self.signals[index].start));
                    return None;
                }
            };
            if indication.is_some() {
                return indication;
            }
        }
    }

    fn forget_before(&mut self, time: Time) {
        let past =
            self.signals[..self.noticed].iter().take_while(|signal| signal.end <= time).count();
        if past > 0 {
            self.signals.drain(..past);
            self.noticed -= past;
            self.locked = self.locked.map(|index| index - past);
        }
    }

    fn present_at(&self, time: Time) -> impl Iterator<Item = (usize, &Signal<C>)> {
        let signals = self.signals.iter().enumerate();
        signals.filter(move |(_, signal)| signal.start <= time && time < signal.end)
    }

    fn sinr_at(&self, index: usize, time: Time) -> f64 {
        let others = self.present_at(time).filter(|(other, _)| *other != index);
        let interference: f64 = others.map(|(_, signal)| signal.power_mw).sum();
        self.signals[index].power_mw / (self.sensitivity.noise_mw + interference)
    }

    fn notice(&mut self, now: Time) -> Option<Indication<C>> {
        let index = self.noticed;
        self.noticed += 1;
        let signal = &self.signals[index];
        if !signal.is_readable || signal.power_mw < self.sensitivity.preamble_mw {
            let end = self.energy_fades_after(now);
            return (end > now).then_some(Indication::Busy { period: now..end, is_frame: false });
        }
        let is_frame = self.locked.is_none()
            && signal.start >= self.listening_from
            && self.sinr_at(index, now) >= PREAMBLE_SINR;
        if is_frame {
            self.locked = Some(index);
            self.listening_from = signal.end;
        }
        Some(Indication::Busy { period: now..signal.end, is_frame })
    }

    /// When the signals present at `time` together fall below the energy threshold.
    fn energy_fades_after(&self, mut time: Time) -> Time {
        loop {
            let (total, first_end) =
                self.present_at(time).fold((0.0, Time::NEVER), |(total, end), (_, signal)| {
                    (total + signal.power_mw, end.min(signal.end))
                });
            if total < self.sensitivity.energy_mw {
                return time;
            }
            time = first_end;
        }
    }

    fn decode(&mut self, index: usize) -> Option<Indication<C>> {
        self.locked = None;
        let signal = self.signals[index];
        if self.signals.len() == 1
            && signal.power_mw >= self.sensitivity.noise_mw * ErrorCurve::FLAWLESS_SNR
        {
            return Some(Indication::Received(signal));
        }
        let (header, payload_start) = (signal.mode.header(), signal.start + signal.mode.preamble());
        let header_period = payload_start - header.duration..payload_start;
        let header_success = self.success(index, header_period, header.rate, header.bits);
        if !self.draws.chance(header_success) {
            return None;
        }
        let payload_period = payload_start..signal.end - signal.mode.extension();
        let payload_success =
            self.success(index, payload_period, signal.mode.rate, 8 * signal.bytes);
        Some(match self.draws.chance(payload_success) {
            true => Indication::Received(signal),
            false => Indication::Garbled { end: signal.end },
        })
    }

    /// The chance that `bits`, spread over any `period` of a signal, survive. The period is cut
    /// into chunks wherever another signal starts or ends.
    fn success(&self, index: usize, period: Range<Time>, rate: Rate, bits: u32) -> f64 {
        let curve = ErrorCurve::of(rate, bits / 8);
        if let [alone] = &self.signals[..] {
            return curve.success(alone.power_mw / self.sensitivity.noise_mw, bits.into());
        }
        let bits_per_nano = f64::from(bits) / (period.end - period.start).as_nanos() as f64;
        let (mut time, mut success) = (period.start, 1.0);
        while time < period.end {
            let edges = self.signals.iter().flat_map(|signal| [signal.start, signal.end]);
            let end = edges.filter(|&edge| edge > time).fold(period.end, Time::min);
            let chunk_bits = bits_per_nano * (end - time).as_nanos() as f64;
            success *= curve.success(self.sinr_at(index, time), chunk_bits);
            time = end;
        }
        success
    }
}

#[cfg(test)]
mod tests {
    use super::super::Standard;
    use super::*;
    use crate::engine::units::from_decibels;

    fn at(micros: u64) -> Time {
        Time::after_start(Span::micros(micros))
    }

    fn receiver(seed: u64) -> Receiver<char> {
        let [noise_mw, preamble_mw, energy_mw] = [-94.0, -82.0, -62.0].map(from_decibels);
        Receiver::new(Sensitivity { noise_mw, preamble_mw, energy_mw }, Random::new(seed, "", ""))
    }

    /// 1458 bytes at 54 Mbit/s: 20 us of preamble and 220 us of payload.
    fn frame(content: char, start: u64, dbm: f64) -> Signal<char> {
        let (mode, power_mw) = (Standard::A.mode(Rate::Ofdm(108), false), from_decibels(dbm));
        Signal {
            start: at(start),
            end: at(start + 240),
            power_mw,
            is_readable: true,
            mode,
            bytes: 1458,
            content,
        }
    }

    fn hear(mut receiver: Receiver<char>, signals: &[Signal<char>]) -> Vec<String> {
        signals.iter().for_each(|signal| receiver.announce(*signal));
        let micros = |time: Time| time.since_start().as_micros_f64();
        let story =
            std::iter::from_fn(|| receiver.poll(at(10_000))).map(|indication| match indication {
                Indication::Busy { period, .. } => {
                    format!("busy {}-{}", micros(period.start), micros(period.end))
                }
                Indication::Received(signal) => format!("got {}", signal.content),
                Indication::Garbled { .. } => "garbled".to_owned(),
            });
        story.collect()
    }

    #[test]
    fn a_frame_is_noticed_from_minus_82_dbm_after_four_microseconds() {
        assert_eq!(hear(receiver(1), &[frame('a', 0, -60.0)]), ["busy 4-240", "got a"]);
        assert_eq!(hear(receiver(1), &[frame('a', 0, -81.9)]), ["busy 4-240", "garbled"]);
        assert!(hear(receiver(1), &[frame('a', 0, -82.1)]).is_empty());
    }

    #[test]
    fn foreign_energy_is_busy_only_while_it_sums_to_minus_62_dbm() {
        let foreign = |start| Signal { is_readable: false, ..frame('x', start, -64.0) };
        assert_eq!(hear(receiver(1), &[foreign(0), foreign(100)]), ["busy 104-240"]);
    }

    #[test]
    fn of_two_preambles_at_once_only_a_much_stronger_one_is_received() {
        let both =
            |second_dbm| hear(receiver(1), &[frame('a', 0, -70.0), frame('b', 2, second_dbm)]);
        assert_eq!(both(-70.0), ["busy 4-240", "busy 6-242"]);
        assert_eq!(both(-40.0), ["busy 4-240", "busy 6-242", "got b"]);
    }

    #[test]
    fn the_radio_stays_on_the_first_frame() {
        let story = hear(receiver(1), &[frame('a', 0, -70.0), frame('b', 50, -40.0)]);
        assert_eq!(story, ["busy 4-240", "busy 54-290", "garbled"]);
    }

    #[test]
    fn a_preamble_that_falls_in_a_transmission_is_missed() {
        let mut transmitting = receiver(1);
        transmitting.deafen_until(at(10));
        assert_eq!(hear(transmitting, &[frame('a', 0, -60.0)]), ["busy 4-240"]);
    }

    #[test]
    fn interference_harms_only_the_chunk_it_overlaps() {
        // Half of all 1458-byte frames fail at 17.53 dB. With half the payload at that SINR and
        // the rest clean, the square root of a half survive.
        let signals = [frame('a', 0, -40.0), frame('b', 130, -57.53)];
        let survives = |seed: &u64| hear(receiver(*seed), &signals).contains(&"got a".to_owned());
        let share = (0..4000).filter(survives).count() as f64 / 4000.0;
        assert!((share - 0.5f64.sqrt()).abs() < 0.025, "{share}");
    }
}
