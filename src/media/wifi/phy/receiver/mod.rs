//! What one radio hears: carrier sense and preamble detection, against interference.
//!
//! Signals are announced when they are sent, with their exact times of arrival. The receiver
//! works through them only when asked, so a bystander needs no event.

mod decoding;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::{Channel, Format, Mode, Spectrum, Transceiver};
use crate::engine::{Random, Span, Time};
use decoding::{Chunk, Precedent};

/// How long a signal is present before it is noticed (17.3.10.6).
const DETECTION_TIME: Span = Span::micros(4);
/// A stronger frame can capture the receiver until the training fields are over.
const CAPTURE_WINDOW: Span = Span::micros(16);
/// 4 dB: the least SINR at which a preamble is recognised.
pub(in super::super) const PREAMBLE_SINR: f64 = 2.511_886_431_509_58;
/// On a secondary channel a frame is noticed from 10 dB more: -72 dBm in 20 MHz (21.3.18.5.4).
const SECONDARY_MARGIN: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Sensitivity {
    pub noise_mw_per_mhz: f64,
    /// A Wi-Fi frame this strong can be received, and holds the carrier busy even if it is not.
    pub preamble_mw: f64,
    /// This much of anything in 20 MHz holds the carrier busy.
    pub energy_mw: f64,
    /// How many times stronger a frame must be to take the receiver from another.
    pub capture: Option<f64>,
}

/// What the receiver must know of the MAC's frame.
pub(in super::super) trait Ppdu: Copy {
    fn mode(&self) -> Mode;

    /// Whether it is energy alone, with no preamble to detect.
    fn is_noise(&self) -> bool {
        false
    }

    /// The BSS colour in its PHY header; zero for none.
    fn colour(&self) -> u8 {
        0
    }

    /// Whether the two answer one trigger, and so do not disturb each other.
    fn goes_with(&self, _other: &Self) -> bool {
        false
    }

    /// How much denser the power of its payload is than that of its preamble: at least 1.
    fn concentration(&self) -> f64 {
        1.0
    }
}

/// OBSS-PD: a frame of another colour that is weaker than this in 20 MHz is ignored (26.10.2 of
/// 802.11ax).
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Reuse {
    pub colour: u8,
    pub level_mw: f64,
}

/// One PPDU as it arrives at this radio.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Signal<P> {
    pub start: Time,
    pub end: Time,
    pub power_mw: f64,
    pub spectrum: Spectrum,
    pub ppdu: P,
}

/// A signal too weak to be noticed, which disturbs one that is.
#[derive(Debug)]
pub(in super::super) struct Faint {
    /// Tells one transmission from another.
    pub serial: u64,
    pub period: Range<Time>,
    pub power_mw: f64,
    pub spectrum: Spectrum,
}

#[derive(Debug)]
pub(in super::super) enum Indication<P> {
    /// The carrier is busy. `is_frame` if the radio has begun to receive one.
    Busy { period: Range<Time>, is_frame: bool },
    /// Another cell's frame holds the carrier busy only for `period`, though it lasts `until`.
    Ignored { period: Range<Time>, until: Time },
    /// A frame whose PHY header was read is over. [`Receiver::survives`] tells of its payload.
    Ended(Signal<P>),
}

#[derive(Debug)]
pub(in super::super) struct Receiver<P> {
    sensitivity: Sensitivity,
    transceiver: Transceiver,
    channel: Channel,
    /// In order of arrival. Those before `noticed` have been past the detector.
    signals: Vec<Signal<P>>,
    noticed: usize,
    faint: Vec<Faint>,
    /// The frame being received. Unless it is captured, the radio stays on it.
    locked: Option<usize>,
    /// Whether its PHY header came through, once that has been drawn.
    has_header: Option<bool>,
    /// A preamble that began before this was missed.
    listening_from: Time,
    /// For the secondary 20, 40, 80 and 160 MHz.
    secondary_busy_until: [Time; 4],
    /// Of the payload that ended last; empty if it cannot have had errors.
    chunks: Vec<Chunk>,
    /// The latest two, which are mostly a frame and its answer.
    precedents: [Option<Precedent>; 2],
    /// What that payload would have had as its SINR with all its power in 20 MHz, at one antenna.
    pub latest_sinr: f64,
    pub reuse: Option<Reuse>,
    draws: Random,
}

impl Reuse {
    fn lets_ignore<P: Ppdu>(self, signal: &Signal<P>) -> bool {
        ![0, self.colour].contains(&signal.ppdu.colour())
            && signal.power_mw * 20.0 < self.level_mw * f64::from(signal.spectrum.width())
    }
}

impl<P: Ppdu> Signal<P> {
    /// From when a receiver knows of it, to its end.
    pub fn noticed(&self) -> Range<Time> {
        self.start + DETECTION_TIME..self.end
    }

    fn payload(&self) -> Range<Time> {
        let mode = self.ppdu.mode();
        self.start + mode.preamble()..self.end - mode.extension()
    }

    fn power_within(&self, part: Spectrum) -> f64 {
        self.power_mw * self.spectrum.share_within(part)
    }
}

impl<P: Ppdu> Receiver<P> {
    pub fn new(
        sensitivity: Sensitivity,
        transceiver: Transceiver,
        channel: Channel,
        draws: Random,
    ) -> Self {
        Self {
            sensitivity,
            transceiver,
            channel,
            signals: Vec::new(),
            noticed: 0,
            faint: Vec::new(),
            locked: None,
            has_header: None,
            listening_from: Time::ZERO,
            secondary_busy_until: [Time::ZERO; 4],
            chunks: Vec::new(),
            precedents: [None; 2],
            latest_sinr: 0.0,
            reuse: None,
            draws,
        }
    }

    pub fn channel(&self) -> Channel {
        self.channel
    }

    /// On another primary channel, what is on the air already goes unheard.
    pub fn tune(&mut self, channel: Channel) {
        if channel.primary != self.channel.primary {
            self.signals.clear();
            (self.noticed, self.locked) = (0, None);
        }
        (self.channel, self.precedents) = (channel, [None; 2]);
    }

    pub fn reconfigure(&mut self, sensitivity: Sensitivity, transceiver: Transceiver) {
        (self.sensitivity, self.transceiver) = (sensitivity, transceiver);
        self.precedents = [None; 2];
    }

    /// Takes a signal that starts no earlier than the latest [`Self::poll`].
    #[inline]
    pub fn announce(&mut self, signal: &Signal<P>) {
        if self.signals.last().is_none_or(|latest| latest.start <= signal.start) {
            return self.signals.extend_from_slice(std::slice::from_ref(signal));
        }
        let place = self.signals.partition_point(|other| other.start <= signal.start);
        self.signals.insert(place, *signal);
    }

    #[inline]
    pub fn fetch(&self) {
        let lengths = [self.signals.len(), self.faint.len(), self.chunks.len(), self.noticed];
        std::hint::black_box((lengths, self.locked, self.sensitivity.preamble_mw, self.channel));
    }

    #[inline]
    pub fn fetch_signals(&self) {
        let signal = self.signals.last().map(|signal| (signal.start, signal.ppdu));
        let faint = self.faint.first().map(|faint| faint.serial);
        std::hint::black_box((signal, faint, self.chunks.first().map(|chunk| chunk.end)));
    }

    pub fn has_faint(&self, serial: u64) -> bool {
        self.faint.iter().any(|faint| faint.serial == serial)
    }

    pub fn add_faint(&mut self, faint: Faint) {
        self.faint.push(faint);
    }

    /// The radio transmits or is away, and loses whatever it was receiving.
    pub fn deafen_until(&mut self, end: Time) {
        self.locked = None;
        self.listening_from = end;
    }

    /// The end of the frame being received, if its PHY header has passed.
    pub fn decoding_until(&self, now: Time) -> Option<Time> {
        let signal = &self.signals[self.locked?];
        (signal.start + signal.ppdu.mode().header().period.end <= now).then_some(signal.end)
    }

    /// The earliest of the times that the signals are given.
    pub fn earliest(&self, time_of: impl Fn(&Signal<P>) -> Time) -> Time {
        self.signals.iter().map(time_of).min().unwrap_or(Time::NEVER)
    }

    /// The widest channel whose secondary parts have been idle from `time` on (10.22.2.5).
    pub fn width_idle_since(&self, time: Time) -> u16 {
        let idle = self.secondary_busy_until.iter().take_while(|&&until| until <= time).count();
        (20 << idle).min(self.channel.width())
    }

    /// Whether a frame would be strong enough to be noticed, were it alone.
    #[inline]
    pub fn can_hear(&self, signal: &Signal<P>) -> bool {
        let (mode, Channel { primary, whole, .. }) = (signal.ppdu.mode(), self.channel);
        let heard_mhz = signal.spectrum.overlap(whole).min(mode.width);
        signal.power_mw * f64::from(heard_mhz)
            >= self.sensitivity.preamble_mw * f64::from(mode.width)
            && signal.spectrum.contains(primary)
            && signal.spectrum.lines_up_with(primary)
            && self.transceiver.can_detect(mode)
            && !signal.ppdu.is_noise()
    }

    /// The next period for which a frame is sure to hold the carrier busy, if it comes first.
    #[inline]
    pub fn next_busy(&self) -> Option<Range<Time>> {
        let is_sure = |signal: &&Signal<P>| self.reuse.is_none() && self.can_hear(signal);
        self.signals.get(self.noticed).filter(is_sure).map(Signal::noticed)
    }

    /// False if [`Self::poll`] would have nothing to do.
    #[inline]
    pub fn has_news(&self, now: Time) -> bool {
        self.signals.first().is_some_and(|signal| signal.start < now) || !self.faint.is_empty()
    }

    #[inline]
    fn noise_mw(&self, part: Spectrum) -> f64 {
        self.sensitivity.noise_mw_per_mhz * f64::from(part.width())
    }

    /// The next thing that happened by `now`, in order of time.
    pub fn poll(&mut self, now: Time) -> Option<Indication<P>> {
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
        if !self.faint.is_empty() {
            self.faint.retain(|faint| faint.period.end > time);
        }
        let past =
            self.signals[..self.noticed].iter().take_while(|signal| signal.end <= time).count();
        if past == self.signals.len() {
            self.signals.clear();
            self.noticed = 0;
        } else if past > 0 {
            self.signals.drain(..past);
            self.noticed -= past;
            self.locked = self.locked.map(|index| index - past);
        }
    }

    fn present_at(&self, time: Time) -> impl Iterator<Item = (usize, &Signal<P>)> {
        let signals = self.signals.iter().enumerate();
        signals.filter(move |(_, signal)| signal.start <= time && time < signal.end)
    }

    /// Where a frame is read in `mode`: preambles and non-HT copies on the primary channel alone.
    fn part_for(&self, index: usize, mode: Mode) -> Spectrum {
        match mode.format {
            Format::Ofdm => self.channel.primary,
            _ => self.signals[index].spectrum,
        }
    }

    /// At one antenna.
    fn sinr_at(&self, index: usize, part: Spectrum, time: Time) -> f64 {
        let own = &self.signals[index].ppdu;
        let others = self
            .present_at(time)
            .filter(|(other, signal)| *other != index && !own.goes_with(&signal.ppdu));
        let faint = self.faint.iter().filter(|faint| faint.period.contains(&time));
        let interference: f64 = others
            .map(|(_, signal)| signal.power_within(part))
            .chain(faint.map(|faint| faint.power_mw * faint.spectrum.share_within(part)))
            .sum();
        self.signals[index].power_within(part) / (self.noise_mw(part) + interference)
    }

    fn notice(&mut self, now: Time) -> Option<Indication<P>> {
        let index = self.noticed;
        self.noticed += 1;
        let signal = &self.signals[index];
        if !self.can_hear(signal) {
            self.sense_secondaries(index, now);
            let end = self.energy_fades(self.channel.primary, now);
            return (end > now).then_some(Indication::Busy { period: now..end, is_frame: false });
        }
        if self.reuse.is_some_and(|reuse| reuse.lets_ignore(signal)) {
            let (known, until) =
                (signal.start + signal.ppdu.mode().header().period.end, signal.end);
            self.listening_from = self.listening_from.max(known);
            let period = now..self.energy_fades(self.channel.primary, known);
            return Some(Indication::Ignored { period, until });
        }
        let is_free = match (self.locked.map(|at| &self.signals[at]), self.sensitivity.capture) {
            (Some(held), _) if held.ppdu.goes_with(&signal.ppdu) => {
                self.listening_from = signal.end;
                return Some(Indication::Busy { period: now..signal.end, is_frame: true });
            }
            (None, _) => signal.start >= self.listening_from,
            (Some(held), Some(margin)) => {
                signal.start < held.start + CAPTURE_WINDOW
                    && signal.power_mw > held.power_mw * margin
            }
            (Some(_), None) => false,
        };
        let is_frame = is_free && {
            let mode = signal.ppdu.mode();
            let part = self.part_for(index, Mode { format: mode.format.min(Format::Ofdm), ..mode });
            self.sinr_at(index, part, now) * self.transceiver.diversity_gain(1) >= PREAMBLE_SINR
        };
        if is_frame {
            (self.locked, self.has_header) = (Some(index), None);
            self.listening_from = signal.end;
        }
        Some(Indication::Busy { period: now..signal.end, is_frame })
    }

    /// For a signal that does not hold the primary channel, and with it the whole.
    fn sense_secondaries(&mut self, index: usize, now: Time) {
        let signal = self.signals[index];
        let frame_mw = SECONDARY_MARGIN * self.sensitivity.preamble_mw;
        for level in 0..self.channel.width().div_ceil(20).ilog2() as usize {
            let secondary = self.channel.secondary(20 << level);
            if signal.spectrum.overlap(secondary) == 0 {
                continue;
            }
            let is_frame = signal.ppdu.mode().format != Format::Dsss
                && !signal.ppdu.is_noise()
                && signal.spectrum.lines_up_with(secondary)
                && signal.power_mw * 20.0 >= frame_mw * f64::from(signal.spectrum.width());
            let end = if is_frame { signal.end } else { self.energy_fades(secondary, now) };
            if end > now {
                self.secondary_busy_until[level] = self.secondary_busy_until[level].max(end);
            }
        }
    }

    /// When the signals present at `time` together fall below the energy threshold in `part`.
    fn energy_fades(&self, part: Spectrum, mut time: Time) -> Time {
        let threshold = self.sensitivity.energy_mw * f64::from(part.width().div_ceil(20));
        loop {
            let (total, first_end) =
                self.present_at(time).fold((0.0, Time::NEVER), |(total, end), (_, signal)| {
                    (total + signal.power_within(part), end.min(signal.end))
                });
            if total < threshold {
                return time;
            }
            time = first_end;
        }
    }
}
