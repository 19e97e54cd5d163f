//! Who gets how much of a transmission.
//!
//! A signal is announced to the radios that could notice it. To all others it is faint: it matters
//! only to one that hears something else meanwhile, and only that one is told. So a frame costs
//! what its neighbourhood costs, whatever the size of the world.

use std::sync::Arc;

use super::Air;
use crate::engine::units::{from_decibels, to_decibels};
use crate::engine::{Agenda, Arena, NodeId, Span, Time};
use crate::media::Outlet;
use crate::media::wifi::estimate::End;
use crate::media::wifi::mac::{Form, Frame, FrameKind, RadioId, Target};
use crate::media::wifi::phy::{Band, Faint, Format, Signal, Spectrum};
use crate::radio::{Antenna, Emission, Layout, Neighbourhood, Position, propagation_delay};

/// -101 dBm, the thermal noise in 20 MHz: a weaker signal is left out altogether.
const NEGLIGIBLE_MW: f64 = 7.943e-11;
/// It would take this many faint signals at once to hold a carrier busy.
const FAINT_TO_BUSY: f64 = 100.0;
/// How long a transmission is remembered after its end: the time that it takes to go 30 km.
const AFTERGLOW: Span = Span::micros(100);
/// An interferer's burst goes out in pieces, so that radios that move or tune in get it right.
const LONGEST_PIECE: Span = Span::millis(2);
/// More radios than this do not fit in a core's own cache.
const CACHED_RADIOS: usize = 1000;
const SLACK: f64 = Neighbourhood::<RadioId>::SLACK;

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Radio(RadioId),
    Interferer(usize),
}

pub(super) struct Reach {
    neighbourhood: Neighbourhood<RadioId>,
    ears: Arena<RadioId, Ear>,
    antennas: Vec<Antenna>,
    /// By interferer, then by radio.
    audiences: Vec<Audience>,
    interferers: usize,
    pub bursts: Agenda<usize>,
    /// Anything weaker is faint to every radio.
    noticeable_mw: f64,
    best_gain_dbi: f64,
    recent: Vec<Transmission>,
    spare_lists: Vec<Vec<RadioId>>,
    /// Shared by the sources that move, whose paths hold for one frame only.
    spare_paths: Vec<Path>,
    sent: u64,
}

/// What every frame nearby must know of a radio, kept small and together.
#[derive(Clone, Copy)]
struct Ear {
    node: NodeId,
    /// Among `antennas`.
    antenna: u32,
    /// All that it may listen on, and what it does.
    band: Spectrum,
    tuned: Spectrum,
    is_on: bool,
}

/// The radios that may notice one source.
#[derive(Default)]
struct Audience {
    /// In order of receiver.
    paths: Vec<Path>,
    /// The neighbourhood's version and the source's position when `paths` was drawn up.
    drawn_up: Option<(u64, Position)>,
    /// In metres, and the heights that they hold for.
    ranges: Option<(Ranges, [f64; 2])>,
    /// How the source stood for its latest frame, and until when it rests there.
    stance: Option<(Stance, Time)>,
}

#[derive(Clone, Copy)]
struct Stance {
    position: Position,
    ranges: Ranges,
    fades: bool,
}

#[derive(Clone, Copy)]
struct Ranges {
    noticeable: f64,
    faint: f64,
}

struct Path {
    receiver: RadioId,
    power_mw: f64,
    delay: Span,
    /// The two above must be worked out anew from then on.
    until: Time,
}

struct Transmission {
    source: Source,
    serial: u64,
    start: Time,
    end: Time,
    spectrum: Spectrum,
    /// Of its source's usual power.
    power_share: f64,
    position: Position,
    ranges: Ranges,
    /// To whom it was announced, in order.
    listeners: Vec<RadioId>,
}

impl Reach {
    pub fn new(layout: &Layout) -> Self {
        let mut bursts = Agenda::default();
        (0..layout.interferers.len()).for_each(|index| bursts.book(index, Time::ZERO));
        Self {
            neighbourhood: Neighbourhood::default(),
            audiences: layout.interferers.iter().map(|_| Audience::default()).collect(),
            interferers: layout.interferers.len(),
            bursts,
            noticeable_mw: f64::INFINITY,
            best_gain_dbi: f64::NEG_INFINITY,
            recent: Vec::new(),
            spare_lists: Vec::new(),
            spare_paths: Vec::new(),
            ears: Arena::default(),
            antennas: Vec::new(),
            sent: 0,
        }
    }

    /// In the order of their indices.
    pub fn add_radio(&mut self, end: End<'_>, band: Spectrum) {
        self.neighbourhood.add(end.node);
        let (node, tuned) = (end.node, end.settings.channel.whole);
        let antenna = self.allow_for(end);
        self.ears.push(Ear { node, antenna, band, tuned, is_on: true });
        self.audiences.push(Audience::default());
    }

    /// Takes all radios again, in the same order.
    pub fn on_reconfigured<'a>(
        &mut self,
        radios: impl Iterator<Item = (End<'a>, Spectrum)>,
        now: Time,
    ) {
        self.antennas.clear();
        (self.noticeable_mw, self.best_gain_dbi) = (f64::INFINITY, f64::NEG_INFINITY);
        for (id, (end, band)) in self.ears.ids().zip(radios) {
            self.ears[id] = Ear { antenna: self.allow_for(end), band, ..self.ears[id] };
        }
        for audience in &mut self.audiences {
            (audience.drawn_up, audience.ranges) = (None, None);
        }
        // One that was on nobody's channel may be on one now.
        (0..self.interferers).for_each(|index| self.bursts.book_by(index, now + LONGEST_PIECE));
    }

    pub fn switch(&mut self, radio: RadioId, is_on: bool) {
        self.ears[radio].is_on = is_on;
    }

    pub fn is_on(&self, radio: RadioId) -> bool {
        self.ears[radio].is_on
    }

    /// Widens the bounds that hold for all radios. Returns the place of its antenna.
    fn allow_for(&mut self, End { rig, settings: own, .. }: End<'_>) -> u32 {
        if self.antennas.last() != Some(&rig.antenna) {
            self.antennas.push(rig.antenna);
        }
        let least_mw = own.sensitivity.preamble_mw.min(own.sensitivity.energy_mw / FAINT_TO_BUSY);
        self.noticeable_mw = self.noticeable_mw.min(least_mw).max(NEGLIGIBLE_MW);
        self.best_gain_dbi = self.best_gain_dbi.max(rig.antenna.peak_dbi);
        self.antennas.len() as u32 - 1
    }

    pub fn on_tuned(&mut self, radio: RadioId, tuned: Spectrum) {
        self.ears[radio].tuned = tuned;
        self.audience(Source::Radio(radio)).drawn_up = None;
    }

    pub fn on_power_changed(&mut self, radio: RadioId) {
        self.audience(Source::Radio(radio)).ranges = None;
    }

    pub fn on_placed(&mut self) {
        self.neighbourhood.forget();
        self.audiences.iter_mut().for_each(|audience| audience.drawn_up = None);
    }

    fn audience(&mut self, source: Source) -> &mut Audience {
        &mut self.audiences[match source {
            Source::Interferer(index) => index,
            Source::Radio(radio) => self.interferers + usize::from(radio),
        }]
    }
}

impl Air {
    pub(super) fn radiate(&mut self, sender: RadioId, frame: &Frame, outlet: &mut Outlet) {
        if !self.reach.is_on(sender) {
            return;
        }
        #[cfg(test)]
        super::timeline::note(&self.stations, frame, outlet.now);
        let channel = self.radios[sender].channel();
        let spectrum = match frame.mode.format {
            Format::Dsss => channel.primary.widened(1),
            _ => channel.part(frame.mode.width),
        };
        let station = &self.stations[self.radios[sender].station];
        let may_be_dsss = station.on(frame.link).transceiver.band == Band::TwoPointFour;
        let band = channel.whole.widened(may_be_dsss.into());
        if outlet.watch.is_some() {
            self.show(sender, frame, spectrum, outlet);
        }
        self.spread(Source::Radio(sender), frame, [spectrum, band], outlet);
    }

    pub(super) fn wake_interferer(&mut self, index: usize, outlet: &mut Outlet) {
        let (layout, now) = (Arc::clone(self.space.layout()), outlet.now);
        let interferer = &layout.interferers[index];
        let spectrum = Spectrum::around(interferer.frequency, interferer.width);
        let matters =
            self.sets.values().flat_map(|set| &set.spectra).any(|own| own.overlap(spectrum) > 0);
        let next = match interferer.burst_from(now).filter(|_| matters) {
            None => Time::NEVER,
            Some(burst) if burst.start > now => burst.start,
            Some(burst) => {
                let length = (burst.end - now).min(LONGEST_PIECE);
                self.spread(
                    Source::Interferer(index),
                    &Frame::noise(length),
                    [spectrum; 2],
                    outlet,
                );
                now + length
            }
        };
        self.reach.bursts.book(index, next);
    }

    #[inline]
    fn emission(&self, source: Source) -> Emission<'_> {
        match source {
            Source::Interferer(index) => self.space.layout().interferers[index].emission(),
            Source::Radio(id) => {
                let radio = &self.radios[id];
                self.end(radio.station, radio.link).emission(radio.channel())
            }
        }
    }

    #[inline(never)]
    fn path(&self, emission: &Emission<'_>, receiver: RadioId, now: Time) -> Path {
        let Ear { node, antenna, .. } = self.reach.ears[receiver];
        let budget = self.space.budget(emission, node, &self.reach.antennas[antenna as usize], now);
        Path {
            receiver,
            power_mw: from_decibels(budget.signal_dbm),
            delay: propagation_delay(budget.metres),
            until: budget.until,
        }
    }

    #[inline]
    fn faded_mw(&self, emission: &Emission<'_>, path: &Path, sent: Time) -> f64 {
        path.power_mw * self.space.fading(emission, self.reach.ears[path.receiver].node, sent)
    }

    /// Brings the source's audience up to date. `band` is all that it may send on. `None` if the source
    /// is absent.
    #[inline]
    fn take_stance(&mut self, source: Source, band: Spectrum, now: Time) -> Option<Stance> {
        let version = self.reach.neighbourhood.update(&self.space, now);
        match *self.reach.audience(source) {
            Audience {
                drawn_up: Some((then, _)),
                ranges: Some(_),
                stance: Some((stance, until)),
                ..
            } if then == version && now < until => Some(stance),
            _ => self.review_audience(source, band, version, now),
        }
    }

    #[inline(never)]
    fn review_audience(
        &mut self,
        source: Source,
        band: Spectrum,
        version: u64,
        now: Time,
    ) -> Option<Stance> {
        let Emission { node, rig, .. } = self.emission(source);
        let (fades, position) = (rig.propagation.fades(), self.space.position(node, now)?);
        let mut audience = std::mem::take(self.reach.audience(source));
        if audience.paths.capacity() == 0 {
            audience.paths = std::mem::take(&mut self.reach.spare_paths);
            audience.paths.clear();
        }
        let reach = &self.reach;
        let [low, high] = reach.neighbourhood.heights();
        let [low, high] = [low.min(position.z), high.max(position.z)];
        let ranges = match audience.ranges {
            Some((ranges, [least, most])) if least <= low && high <= most => ranges,
            _ => {
                // With room to spare, or a climbing node would have this done for every frame.
                let heights =
                    [low.floor(), high + if audience.ranges.is_some() { high.abs() } else { 0.0 }];
                let mut emission = self.emission(source);
                if let Source::Radio(radio) = source {
                    // The lowest that it may tune to goes the furthest.
                    emission.carrier = reach.ears[radio].band.lowest();
                }
                let range = |least_mw| {
                    let least_dbm = to_decibels(least_mw) - reach.best_gain_dbi.max(0.0);
                    self.space.range(&emission, least_dbm, heights)
                };
                let ranges =
                    Ranges { noticeable: range(reach.noticeable_mw), faint: range(NEGLIGIBLE_MW) };
                (audience.ranges, audience.drawn_up) = (Some((ranges, heights)), None);
                ranges
            }
        };
        let holds = |(then, there): (u64, Position)| {
            then == version && (there == position || there.distance_to(position) <= SLACK)
        };
        if !audience.drawn_up.is_some_and(holds) {
            audience.paths.clear();
            reach.neighbourhood.near(position, ranges.noticeable + SLACK, |receiver| {
                if reach.ears[receiver].band.overlap(band) > 0 && source != Source::Radio(receiver)
                {
                    let (delay, until) = (Span::ZERO, Time::ZERO);
                    audience.paths.push(Path { receiver, power_mw: 0.0, delay, until });
                }
            });
            audience.paths.sort_unstable_by_key(|path| path.receiver);
            audience.drawn_up = Some((version, position));
        }
        let stance = Stance { position, ranges, fades };
        audience.stance = self.space.rests_until(node, now).map(|until| (stance, until));
        *self.reach.audience(source) = audience;
        Some(stance)
    }

    fn spread(
        &mut self,
        source: Source,
        frame: &Frame,
        [spectrum, band]: [Spectrum; 2],
        outlet: &mut Outlet,
    ) {
        let now = outlet.now;
        let Some(Stance { position, ranges, fades }) = self.take_stance(source, band, now) else {
            return;
        };
        let mut paths = std::mem::take(&mut self.reach.audience(source).paths);
        if self.radios.len() > CACHED_RADIOS {
            self.fetch(&paths, spectrum);
        }
        let mut listeners = self.reach.spare_lists.pop().unwrap_or_default();
        let is_group_data =
            frame.kind == FrameKind::Data && matches!(frame.to, Target::Everyone(_));
        let mut original = None;
        let power_share = if frame.power_cut_db > 0 {
            from_decibels(-f64::from(frame.power_cut_db))
        } else {
            1.0
        };
        let mut signal = Signal { start: now, end: now, power_mw: 0.0, spectrum, ppdu: *frame };
        for path in &mut paths {
            let receiver = path.receiver;
            let Ear { tuned, is_on, .. } = self.reach.ears[receiver];
            if tuned.overlap(spectrum) == 0 || !is_on {
                continue;
            }
            if path.until <= now {
                *path = self.path(&self.emission(source), receiver, now);
            }
            let power_mw = power_share
                * if fades {
                    self.faded_mw(&self.emission(source), path, now)
                } else {
                    path.power_mw
                };
            if power_mw < self.reach.noticeable_mw {
                continue;
            }
            let (radio, start) = (&mut self.radios[receiver], now + path.delay);
            (signal.start, signal.end, signal.power_mw) = (start, start + frame.airtime, power_mw);
            if frame.form == Form::Several {
                let is_own = |part: &Frame| part.to == Target::Station(radio.station);
                signal.ppdu =
                    self.stations[frame.from].parts_of(frame).find(is_own).unwrap_or(*frame);
            }
            if radio.announce(&signal, now) {
                self.radio_agenda.book_by(receiver, radio.next_event(now));
            }
            listeners.push(receiver);
            if is_group_data {
                self.copy_to_listener(receiver, &signal, &mut original, outlet);
            }
        }
        match self.reach.audience(source) {
            audience if audience.stance.is_some() => audience.paths = paths,
            audience => {
                audience.drawn_up = None;
                self.reach.spare_paths = paths;
            }
        }
        self.reach.sent += 1;
        let (serial, end) = (self.reach.sent, now + frame.airtime);
        self.mingle(Transmission {
            source,
            serial,
            start: now,
            end,
            spectrum,
            power_share,
            position,
            ranges,
            listeners,
        });
    }

    /// Reads what the frame is about to need in loops so short that the cache misses overlap.
    fn fetch(&self, paths: &[Path], spectrum: Spectrum) {
        let ears = &self.reach.ears;
        let tuned_in = || {
            let receivers = paths.iter().map(|path| path.receiver);
            receivers.filter(|&receiver| ears[receiver].tuned.overlap(spectrum) > 0)
        };
        tuned_in().for_each(|receiver| self.radios[receiver].fetch());
        tuned_in().for_each(|receiver| self.space.fetch(ears[receiver].node));
        tuned_in().for_each(|receiver| self.radios[receiver].fetch_signals());
    }

    /// Tells the listeners of a new transmission of those that it overlaps, and theirs of it.
    fn mingle(&mut self, new: Transmission) {
        let (mut recent, now) = (std::mem::take(&mut self.reach.recent), new.start);
        recent.retain_mut(|old| {
            let is_over = old.end + AFTERGLOW <= now;
            if is_over {
                old.listeners.clear();
                self.reach.spare_lists.push(std::mem::take(&mut old.listeners));
            }
            !is_over
        });
        for old in recent.iter().filter(|old| old.spectrum.overlap(new.spectrum) > 0) {
            if old.end > now
                || old.end + propagation_delay(old.position.distance_to(new.position)) > now
            {
                self.disturb(old, &new, now);
                self.disturb(&new, old, now);
            }
        }
        recent.push(new);
        self.reach.recent = recent;
    }

    #[inline(never)]
    fn disturb(&mut self, heard: &Transmission, other: &Transmission, now: Time) {
        let metres = heard.position.ground_distance_to(other.position);
        if metres > heard.ranges.noticeable + other.ranges.faint + SLACK {
            return;
        }
        // Both lists are in order.
        let mut told = other.listeners.iter().peekable();
        for &receiver in &heard.listeners {
            while told.next_if(|&&own| own < receiver).is_some() {}
            if other.source == Source::Radio(receiver)
                || told.peek() == Some(&&receiver)
                || self.radios[receiver].receiver().has_faint(other.serial)
            {
                continue;
            }
            let emission = self.emission(other.source);
            let path = self.path(&emission, receiver, now);
            let power_mw = other.power_share * self.faded_mw(&emission, &path, other.start);
            if power_mw >= NEGLIGIBLE_MW {
                let period = other.start + path.delay..other.end + path.delay;
                let faint =
                    Faint { serial: other.serial, period, power_mw, spectrum: other.spectrum };
                self.radios[receiver].receiver().add_faint(faint);
            }
        }
    }
}
