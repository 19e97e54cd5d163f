use super::information::Modulation;
use super::*;
use crate::engine::Random;
use crate::engine::units::{Hertz, from_decibels};

fn ratio(decibels: f64) -> f32 {
    from_decibels(decibels) as f32
}

/// The error rate after each of two transmissions.
fn error_rates(mcs: u8, bits: u32, decibels: f64) -> [f64; 2] {
    let mut soft = SoftBuffer::EMPTY;
    [(); 2].map(|()| {
        soft.combine((Mcs(mcs), Direction::Down), bits / 8, [&[ratio(decibels)][..]].into_iter())
    })
}

#[test]
fn block_sizes_are_those_of_the_standard() {
    // TS 36.213 table 7.1.7.2.1-1. MCS 10 is I_TBS 9 in the downlink, and 10 in the uplink.
    for (mcs, direction, blocks, bits) in [
        (0, Direction::Down, 1, 16),
        (10, Direction::Down, 25, 4008),
        (10, Direction::Up, 25, 4392),
        (20, Direction::Up, 1, 408),
        (28, Direction::Down, 100, 75376),
    ] {
        assert_eq!(8 * Mcs(mcs).bytes(direction, blocks), bits);
        assert_eq!(Mcs(mcs).blocks_for(direction, bits / 8), blocks);
    }
}

#[test]
fn mutual_information_follows_the_table_where_that_is_not_cut_off() {
    let table = include_str!("../../../../tests/reference/lte/mi.csv").split_once('\n').unwrap().1;
    for row in rows(table) {
        for (modulation, &expected) in Modulation::ALL.into_iter().zip(&row[1..]) {
            let ours = f64::from(modulation.information(ratio(row[0])));
            assert!(
                !(0.1..1.0).contains(&expected) || (ours - expected).abs() < 0.02,
                "{row:?}: {ours}"
            );
        }
    }
}

#[test]
fn error_rates_match_the_manuals_cases_and_the_tables_other_columns() {
    // The ns-3 manual's cases 1, 3 and 4, and two 10 % points that the model is not given.
    for (mcs, bits, decibels, expected) in [
        (2, 256, -5.51, 0.33),
        (2, 1088, -5.51, 0.02),
        (12, 4800, 4.43, 0.3),
        (28, 75376, 19.94, 0.1),
        (9, 936, 2.03, 0.1),
    ] {
        let ours = error_rates(mcs, bits, decibels)[0];
        assert!((ours - expected).abs() < 0.05, "MCS {mcs}, {bits} bits: {ours}");
    }
    let control = |decibels| control_error_rate(&[ratio(decibels)]);
    assert!((control(-6.0) - 0.206).abs() < 1e-3 && control(0.0) < 1e-3 && control(-15.0) > 0.99);
}

#[test]
fn a_second_transmission_is_worth_half_the_code_rate() {
    // Half of MCS 5's code rate is that of MCS 2, whose centre is at -5.97 dB.
    assert!(error_rates(5, 2216, -5.3)[0] > 0.999);
    assert!(error_rates(5, 2216, -5.3)[1] < 0.05 && error_rates(5, 2216, -6.5)[1] > 0.95);
}

#[test]
fn one_bad_block_costs_a_wide_report_less_than_the_worst() {
    let mut sinrs = [ratio(15.5); 25];
    let scale = CqiScale::downlink(25);
    assert_eq!(scale.of(&sinrs), 12);
    sinrs[3] = ratio(-10.0);
    assert_eq!(scale.of(&sinrs), 11);
}

#[test]
fn fading_is_rayleigh_with_the_profiles_coherence() {
    // The powers of Rayleigh gains correlate as the square of the gains' own correlation. In time
    // that is J0(2 pi f t), with its first zero at 0.383 periods; in frequency about
    // 1 / (1 + (2 pi df s)^2), with delay spreads s of 43, 357 and 991 ns.
    use fading::Profile::{Epa, Etu, Eva};
    for (profile, five_blocks_apart) in [(Epa, 0.9..1.0), (Eva, 0.2..0.65), (Etu, 0.0..0.45)] {
        let (mut draws, mut sums) = (Random::new(1, "test", "fading"), [0.0f64; 5]);
        let keys = FadingKeys { profile, doppler: Some(Hertz(38.3)) };
        const SAMPLES: u64 = 8000;
        for _ in 0..20 {
            let mut fading = Fading::new(keys, &mut draws);
            for subframe in (0..SAMPLES / 20).map(|sample| 97 * sample) {
                let gains = [0, 5].map(|block| f64::from(fading.gains(subframe, 0..6)[block]));
                let [soon, later] =
                    [1, 10].map(|lag| f64::from(fading.gains(subframe + lag, 0..1)[0]));
                let terms = [
                    gains[0],
                    f64::from(gains[0] < 0.1),
                    gains[0] * gains[1],
                    gains[0] * soon,
                    gains[0] * later,
                ];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term / SAMPLES as f64);
            }
        }
        let [mean, deep, across, soon, later] = sums;
        let correlation = |product: f64| product / (mean * mean) - 1.0;
        assert!((mean - 1.0).abs() < 0.05 && (deep - 0.095).abs() < 0.015, "{profile:?}: {sums:?}");
        assert!(five_blocks_apart.contains(&correlation(across)), "{profile:?}: {sums:?}");
        assert!(
            correlation(soon) > 0.85 && correlation(later).abs() < 0.1,
            "{profile:?}: {sums:?}"
        );
    }
}
