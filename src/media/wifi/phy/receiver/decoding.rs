//! Whether the frame that a radio is on comes through: its SINR over time, and the draws.

use std::ops::Range;

use super::super::{ErrorCurve, Mode, Spectrum};
use super::{Indication, PREAMBLE_SINR, Ppdu, Receiver, Signal};
use crate::engine::Time;

/// A stretch of a frame with one SINR.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chunk {
    /// As a share of the whole.
    pub end: f64,
    /// For short and for long MPDUs.
    hazards: [f64; 2],
}

/// A frame that, alone on the air, was too strong to have had errors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Precedent {
    mode: Mode,
    spectrum: Spectrum,
    power_mw: f64,
}

impl Precedent {
    #[inline]
    fn covers<P: Ppdu>(&self, signal: &Signal<P>) -> bool {
        (self.mode, self.spectrum) == (signal.ppdu.mode(), signal.spectrum)
            && signal.power_mw >= self.power_mw
            && !signal.ppdu.is_noise()
    }
}

impl<P: Ppdu> Receiver<P> {
    /// The frame being received, if it is `wanted`, and how many of its `bytes` have come by `now`.
    /// [`Self::survives`] tells of those.
    pub fn read_so_far(
        &mut self,
        now: Time,
        wanted: impl Fn(&Signal<P>) -> Option<u32>,
    ) -> Option<(Signal<P>, u32)> {
        let index = self.locked?;
        let (signal, bytes) = (self.signals[index], wanted(&self.signals[index])?);
        let payload = signal.payload();
        let come = u64::from(bytes) * (now - payload.start).as_nanos()
            / (payload.end - payload.start).as_nanos();
        self.read(index).then_some((signal, come as u32))
    }

    /// A short cut through [`Self::poll`] for what most frames are to most radios: over by `now`,
    /// alone on the air, and too strong to have had errors.
    #[inline]
    pub fn take_flawless(&mut self, now: Time) -> Option<Signal<P>> {
        let ([signal], 0) = (&self.signals[..], self.noticed) else {
            return None;
        };
        let is_alone = signal.end <= now
            && signal.start >= self.listening_from
            && self.faint.is_empty()
            && self.reuse.is_none();
        if !is_alone {
            return None;
        }
        let sinr = self.snr(signal, self.part_for(0, signal.ppdu.mode()));
        if !self.precedents.iter().flatten().any(|precedent| precedent.covers(signal)) {
            self.precedents = [Some(self.prove_flawless(signal, sinr)?), self.precedents[0]];
        }
        self.latest_sinr = sinr * f64::from(signal.spectrum.width()) / 20.0;
        self.listening_from = signal.end;
        self.chunks.clear();
        self.signals.pop()
    }

    /// For a frame that is alone, and whose payload has this `snr`.
    #[inline(never)]
    fn prove_flawless(&self, signal: &Signal<P>, snr: f64) -> Option<Precedent> {
        let &Signal { spectrum, power_mw, ppdu, .. } = signal;
        let mode = ppdu.mode();
        let preamble =
            if mode.format.is_ht() { self.snr(signal, self.channel.primary) } else { snr };
        let is_flawless = self.can_hear(signal)
            && self.can_decode(signal)
            && preamble >= PREAMBLE_SINR
            && ErrorCurve::spare(mode, snr * self.transceiver.diversity_gain(mode.streams));
        is_flawless.then_some(Precedent { mode, spectrum, power_mw })
    }

    #[inline]
    fn snr(&self, signal: &Signal<P>, part: Spectrum) -> f64 {
        signal.power_within(part) / self.noise_mw(part)
    }

    #[inline]
    fn can_decode(&self, signal: &Signal<P>) -> bool {
        let mode = signal.ppdu.mode();
        self.transceiver.can_decode(mode)
            && (!mode.format.is_ht() || self.channel.whole.contains(signal.spectrum))
    }

    pub(super) fn decode(&mut self, index: usize) -> Option<Indication<P>> {
        let ended = self.read(index).then(|| Indication::Ended(self.signals[index]));
        // The other answers to the same trigger are read one after the other.
        let Signal { ppdu, end, .. } = &self.signals[index];
        let goes_with = |other: &Signal<P>| other.start < *end && ppdu.goes_with(&other.ppdu);
        self.locked = (index + 1..self.noticed).find(|&other| goes_with(&self.signals[other]));
        self.has_header = None;
        ended
    }

    /// Charts the payload of the frame that the radio is on. False if its PHY header was lost.
    fn read(&mut self, index: usize) -> bool {
        let signal = self.signals[index];
        let (mode, is_decodable) = (signal.ppdu.mode(), self.can_decode(&signal));
        if is_decodable && self.signals.len() == 1 && self.faint.is_empty() {
            // Alone, a payload without errors has a header without errors.
            self.chart(index, signal.start..signal.end, mode);
            if self.chunks.is_empty() {
                return *self.has_header.insert(true);
            }
        }
        if self.has_header.is_none() {
            let header = mode.header();
            self.chart(
                index,
                signal.start + header.period.start..signal.start + header.period.end,
                header.mode,
            );
            self.has_header = Some(self.survives(0..header.bits / 8, header.bits / 8));
        }
        if self.has_header == Some(false) {
            return false;
        } else if is_decodable {
            self.chart(index, signal.payload(), mode);
        } else {
            self.chunks.clear();
            self.chunks.push(Chunk { end: 1.0, hazards: [f64::INFINITY; 2] });
        }
        true
    }

    /// Cuts a `period` of a signal into chunks, wherever another signal starts or ends.
    fn chart(&mut self, index: usize, period: Range<Time>, mode: Mode) {
        let (part, [short, long]) = (self.part_for(index, mode), ErrorCurve::both(mode));
        let density =
            if mode.format.has_units() { self.signals[index].ppdu.concentration() } else { 1.0 };
        let gain = self.transceiver.diversity_gain(mode.streams) * density;
        let (mut time, mut is_flawless) = (period.start, true);
        self.chunks.clear();
        while time < period.end {
            let sinr = self.sinr_at(index, part, time);
            if time == period.start {
                self.latest_sinr = sinr * f64::from(self.signals[index].spectrum.width()) / 20.0;
            }
            let edges = self.signals.iter().flat_map(|signal| [signal.start, signal.end]);
            let faint = self.faint.iter().flat_map(|faint| [faint.period.start, faint.period.end]);
            time = edges.chain(faint).filter(|&edge| edge > time).fold(period.end, Time::min);
            let hazards = [short.hazard(sinr * gain), long.hazard(sinr * gain)];
            is_flawless &= hazards == [0.0; 2];
            if is_flawless && time == period.end {
                return self.chunks.clear();
            }
            let nanos = |end: Time| (end - period.start).as_nanos() as f64;
            self.chunks.push(Chunk { end: nanos(time) / nanos(period.end), hazards });
        }
    }

    /// Whether the latest frame cannot have had errors.
    #[inline]
    pub fn is_flawless(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Draws whether the MPDU at `bytes` of the `total` in the latest frame came through.
    #[inline]
    pub fn survives(&mut self, bytes: Range<u32>, total: u32) -> bool {
        self.is_flawless() || self.draw_survival(bytes, total)
    }

    fn draw_survival(&mut self, bytes: Range<u32>, total: u32) -> bool {
        let class = ErrorCurve::length_class(bytes.end - bytes.start);
        let (mut from, to, mut hazard) = (f64::from(bytes.start), f64::from(bytes.end), 0.0);
        for chunk in &self.chunks {
            let end = to.min(chunk.end * f64::from(total));
            if end > from {
                hazard += 8.0 * (end - from) * chunk.hazards[class];
                from = end;
            }
        }
        self.draws.chance(libm::exp(-hazard))
    }
}
