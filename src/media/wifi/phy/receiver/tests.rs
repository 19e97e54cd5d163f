//! Timelines at one receiver, whose noise is -94 dBm in 20 MHz.

use super::super::{Band, Standard};
use super::*;
use crate::engine::units::from_decibels;

const BYTES: u32 = 1458;

impl Ppdu for (char, Mode) {
    fn mode(&self) -> Mode {
        self.1
    }
}

type Frame = Signal<(char, Mode)>;

fn at(micros: u64) -> Time {
    Time::after_start(Span::micros(micros))
}

/// 802.11ac with primary channel 36.
fn receiver(seed: u64, width: u16) -> Receiver<(char, Mode)> {
    let [noise_mw, preamble_mw, energy_mw] = [-94.0, -82.0, -62.0].map(from_decibels);
    Receiver::new(
        Sensitivity { noise_mw_per_mhz: noise_mw / 20.0, preamble_mw, energy_mw, capture: None },
        Transceiver { width, ..Transceiver::plain(Standard::Ac, Band::Five) },
        Channel::all(Band::Five, width, false)[0],
        Random::new(seed, "", ""),
    )
}

/// At 54 Mbit/s on channel 36: 20 us of preamble and 220 us of payload.
fn frame(name: char, start: u64, dbm: f64) -> Frame {
    on_channel(0, name, start, dbm)
}

/// On the channel that is so many steps above 36.
fn on_channel(steps: usize, name: char, start: u64, dbm: f64) -> Frame {
    Signal {
        start: at(start),
        end: at(start + 240),
        power_mw: from_decibels(dbm),
        spectrum: Channel::all(Band::Five, 20, false)[steps].whole,
        ppdu: (name, Transceiver::plain(Standard::A, Band::Five).legacy_mode(108)),
    }
}

fn hear(receiver: &mut Receiver<(char, Mode)>, signals: &[Frame]) -> Vec<String> {
    signals.iter().for_each(|signal| receiver.announce(signal));
    let micros = |time: Time| time.since_start().as_micros_f64();
    let next = || {
        Some(match receiver.poll(at(10_000))? {
            Indication::Busy { period, .. } | Indication::Ignored { period, .. } => {
                format!("busy {}-{}", micros(period.start), micros(period.end))
            }
            Indication::Ended(signal) if receiver.survives(0..BYTES, BYTES) => {
                format!("got {}", signal.ppdu.0)
            }
            Indication::Ended(_) => "garbled".to_owned(),
        })
    };
    std::iter::from_fn(next).collect()
}

fn story(signals: &[Frame]) -> Vec<String> {
    hear(&mut receiver(1, 20), signals)
}

#[test]
fn a_frame_is_noticed_from_minus_82_dbm_after_four_microseconds() {
    assert_eq!(story(&[frame('a', 0, -60.0)]), ["busy 4-240", "got a"]);
    assert_eq!(story(&[frame('a', 0, -81.9)]), ["busy 4-240", "garbled"]);
    assert!(story(&[frame('a', 0, -82.1)]).is_empty());
}

#[test]
fn foreign_energy_is_busy_only_while_it_sums_to_minus_62_dbm() {
    let foreign = |start| {
        let signal = frame('x', start, -64.0);
        Signal { ppdu: ('x', Mode { format: Format::Dsss, ..signal.ppdu.1 }), ..signal }
    };
    assert_eq!(story(&[foreign(0), foreign(100)]), ["busy 104-240"]);
}

#[test]
fn of_two_preambles_at_once_only_a_much_stronger_one_is_received() {
    let both = |second_dbm| story(&[frame('a', 0, -70.0), frame('b', 2, second_dbm)]);
    assert_eq!(both(-70.0), ["busy 4-240", "busy 6-242"]);
    assert_eq!(both(-40.0), ["busy 4-240", "busy 6-242", "got b"]);
}

#[test]
fn the_radio_stays_on_the_first_frame_unless_a_stronger_captures_it_in_the_training_fields() {
    let ending = |capture, second_start| {
        let mut receiver = receiver(1, 20);
        receiver.sensitivity.capture = capture;
        hear(&mut receiver, &[frame('a', 0, -70.0), frame('b', second_start, -40.0)]).split_off(2)
    };
    assert_eq!(ending(Some(10.0), 15), ["got b"]);
    assert_eq!(ending(Some(10.0), 50), ["garbled"]);
    assert!(ending(None, 15).is_empty() && ending(Some(2000.0), 15).is_empty());
}

#[test]
fn a_preamble_that_falls_in_a_transmission_is_missed() {
    let mut transmitting = receiver(1, 20);
    transmitting.deafen_until(at(10));
    assert_eq!(hear(&mut transmitting, &[frame('a', 0, -60.0)]), ["busy 4-240"]);
}

#[test]
fn interference_harms_only_the_chunk_it_overlaps() {
    // Half of all 1458-byte frames fail at 17.53 dB. With half the payload at that SINR and
    // the rest clean, the square root of a half survive.
    let signals = [frame('a', 0, -40.0), frame('b', 130, -57.53)];
    let survives = |seed: &u64| hear(&mut receiver(*seed, 20), &signals)[2] == "got a";
    let share = (0..4000).filter(survives).count() as f64 / 4000.0;
    assert!((share - 0.5f64.sqrt()).abs() < 0.025, "{share}");
}

#[test]
fn the_mpdus_of_an_aggregate_survive_where_nothing_overlaps_them() {
    let mut receiver = receiver(1, 20);
    let burst = Signal { end: at(160), ..frame('b', 100, -40.0) };
    hear(&mut receiver, &[frame('a', 0, -40.0), burst]);
    let quarters = [0, 1, 2, 3].map(|at| receiver.survives(at * 1000..(at + 1) * 1000, 4000));
    assert_eq!(quarters, [true, false, false, true]);
}

#[test]
fn a_second_antenna_is_worth_three_decibels() {
    // Nine in ten fail at 16.92 dB, and one in a hundred at 19.31.
    let received = |antennas| {
        let survives = |seed: &u64| {
            let mut receiver = receiver(*seed, 20);
            receiver.transceiver.antennas = antennas;
            hear(&mut receiver, &[frame('a', 0, -94.0 + 16.92)])[1] == "got a"
        };
        (0..1000).filter(survives).count()
    };
    assert!((70..130).contains(&received(1)) && received(2) > 990);
}

#[test]
fn a_frame_on_a_secondary_channel_narrows_the_idle_width_from_minus_72_dbm() {
    let idle_width = |steps, dbm, since| {
        let mut receiver = receiver(1, 160);
        assert!(hear(&mut receiver, &[on_channel(steps, 'a', 0, dbm)]).is_empty());
        receiver.width_idle_since(at(since))
    };
    assert_eq!([1, 2, 3, 4, 7].map(|steps| idle_width(steps, -71.9, 239)), [20, 40, 40, 80, 80]);
    assert_eq!([idle_width(1, -72.1, 239), idle_width(1, -71.9, 240)], [160, 160]);
}

#[test]
fn a_frame_of_a_later_standard_holds_the_carrier_but_is_not_understood() {
    let signal = frame('a', 0, -40.0);
    let mode = Mode { format: Format::He, rate: 0, ..signal.ppdu.1 };
    assert_eq!(story(&[Signal { ppdu: ('a', mode), ..signal }]), ["busy 4-240", "garbled"]);
}

#[test]
fn the_short_cut_takes_only_what_would_have_come_through_for_certain() {
    let radio = Transceiver { width: 80, ..Transceiver::plain(Standard::Ac, Band::Five) };
    let modes = [radio.legacy_mode(12), radio.legacy_mode(108)];
    let mut taken = 0;
    let mut short = receiver(1, 40);
    for mode in modes.into_iter().chain(radio.modes_to(&radio)) {
        for dbm in (-90..-30).chain((-90..-30).rev()) {
            let spectrum = Channel::all(Band::Five, mode.width, false)[0].whole;
            let signal = Signal { spectrum, ppdu: ('a', mode), ..frame('a', 0, dbm.into()) };
            let mut long = receiver(1, 40);
            short.signals.clear();
            short.deafen_until(Time::ZERO);
            short.announce(&signal);
            assert!(short.take_flawless(at(239)).is_none());
            let is_certain =
                hear(&mut long, &[signal]) == ["busy 4-240", "got a"] && long.is_flawless();
            assert_eq!(short.take_flawless(at(240)).is_some(), is_certain, "{mode} at {dbm} dBm");
            assert!(!is_certain || short.latest_sinr == long.latest_sinr);
            taken += usize::from(is_certain);
        }
    }
    assert!(taken > 100);
}
