//! Shadowing, fading and line of sight have the distributions and correlations that they should.

use std::f64::consts::TAU;

use super::*;
use crate::engine::Random;
use crate::record::record;

/// For 20,000 independent values, chance alone exceeds 0.014 once in a thousand times.
const WIDEST_GAP: f64 = 0.014;
const SAMPLES: usize = 20_000;

/// For a figure of docs/validation.md.
#[track_caller]
fn assert_recorded(table: &str, row: &str, ours: f64, expected: f64, tolerance: f64) {
    record(table, row, [ours, expected], tolerance, "");
    assert_within(&format!("{table}, {row}"), ours, expected, tolerance);
}

fn normal(value: f64) -> f64 {
    0.5 * libm::erfc(-value / 2f64.sqrt())
}

/// For each step: the losses from `a` to `b`, `metres` away and moved sideways by the step, in
/// many places under each of 40 seeds.
fn losses<const N: usize>(
    model: &str,
    metres: f64,
    heights: [f64; 2],
    steps: [f64; N],
) -> [Vec<f64>; N] {
    let (mut random, mut all) = (Random::new(1, "test", "places"), [(); N].map(|()| Vec::new()));
    for seed in 0..40 {
        let mut pair = Pair::new(3500.0, model, &format!("seed = {seed}"));
        for _ in 0..SAMPLES / 40 {
            let a = at(1e5 * random.fraction(), 1e5 * random.fraction(), heights[0]);
            for (step, losses) in steps.iter().zip(&mut all) {
                losses.push(pair.loss_between(a, at(a.x + metres, a.y + step, heights[1])));
            }
        }
    }
    all
}

/// The fixed level keeps the distance out of it.
const SHADOWING: &str = "[{ model = 'fixed', signal = 0 },
                          { model = 'shadowing', sigma = '8dB', correlation_distance = '20m' }]";

#[test]
fn shadowing_is_log_normal_and_decorrelates_exponentially() {
    let steps = [0.0, 2.0, 10.0, 20.0, 40.0, 100.0];
    let all = losses(SHADOWING, 500.0, [10.0, 1.5], steps);
    let gap = distribution_gap(&all[0], |loss| normal(loss / 8.0));
    assert_recorded("shadowing gap", "8 dB", gap, 0.0, WIDEST_GAP);
    for (step, moved) in steps.iter().zip(&all) {
        assert_recorded(
            "shadowing correlation",
            &format!("{step} m"),
            correlation(&all[0], moved),
            (-step / 20.0).exp(),
            0.04,
        );
    }
    let [close] = losses(SHADOWING, 2.0, [1.5, 1.5], [0.0]);
    assert_within("deviation between close ends", deviation(&close), 8.0, 0.2);
}

#[test]
fn shadowing_stays_with_the_place_is_mutual_and_follows_the_seed() {
    let (a, b) = (at(3.0, 4.0, 5.0), at(70.0, -8.0, 1.0));
    let mut pair = Pair::new(2412.0, SHADOWING, "");
    let loss = pair.loss_between(a, b);
    assert_eq!(loss, pair.loss_db(0, 1, seconds(100.0)));
    assert_within("the other way", pair.loss_between(b, a), loss, 1e-9);
    assert_ne!(loss, Pair::new(2412.0, SHADOWING, "seed = 2").loss_between(a, b));
}

#[test]
fn each_scene_has_the_shadowing_of_its_table() {
    for (model, condition, sigma, length) in [
        ("3gpp-rma", "los", 4.0, 37.0),
        ("3gpp-rma", "nlos", 8.0, 120.0),
        ("3gpp-uma", "nlos", 6.0, 50.0),
        ("3gpp-umi", "nlos", 7.82, 13.0),
        ("3gpp-inh", "los", 3.0, 10.0),
        ("v2v-urban", "nlos", 4.0, 13.0),
    ] {
        let keys = format!("{{ model = '{model}', condition = '{condition}' }}");
        let [here, there] = losses(&keys, 800.0, [35.0, 1.5], [0.0, length]);
        assert_within(model, deviation(&here), sigma, 0.03 * sigma);
        assert_within(model, correlation(&here, &there), (-1f64).exp(), 0.04);
    }
    let [outdoors] = losses("'hybrid-buildings'", 100.0, [10.0, 1.5], [0.0]);
    assert_within("hybrid", deviation(&outdoors), 7.0, 0.2);
}

#[test]
fn line_of_sight_is_as_likely_as_the_tables_say() {
    // Worked out by hand from table 7.4.2-1 of TR 38.901 and table 6.2-1 of TR 37.885.
    for (keys, metres, heights, expected) in [
        ("'3gpp-rma'", 510.0, [35.0, 1.5], 0.6065),
        ("'3gpp-uma'", 18.0, [25.0, 1.5], 1.0),
        ("'3gpp-uma'", 100.0, [25.0, 1.5], 0.3477),
        ("'3gpp-uma'", 100.0, [25.0, 23.0], 0.5708),
        ("'3gpp-umi'", 100.0, [10.0, 1.5], 0.2310),
        ("'3gpp-inh'", 5.9, [3.0, 1.0], 0.3679),
        ("'3gpp-inh'", 39.1, [3.0, 1.0], 0.1177),
        ("'3gpp-inh', office = 'open'", 40.4, [3.0, 1.0], 0.6065),
        // A truck in the way adds nothing for 2.3 % of links, which then count as in sight.
        ("'v2v-urban', trucks = '100%'", 100.0, [1.6, 1.6], 0.3358 + 0.023 * 0.6642),
        ("'v2v-highway', trucks = '100%'", 300.0, [1.6, 1.6], 0.6084 + 0.023 * 0.3916),
    ] {
        let model = |more| format!("{{ model = {keys}, shadowing = false{more} }}");
        let in_sight =
            Pair::new(3500.0, &model(", condition = 'los'").replace(", trucks = '100%'", ""), "")
                .loss_between(at(0.0, 0.0, heights[0]), at(metres, 0.0, heights[1]));
        let [all] = losses(&model(""), metres, heights, [0.0]);
        let share = all.iter().filter(|&&loss| loss < in_sight + 1e-6).count() as f64;
        assert_recorded("line of sight", keys, share / SAMPLES as f64, expected, WIDEST_GAP);
    }
}

#[test]
fn a_vehicle_in_the_way_costs_by_its_height() {
    let median_over_clear = |heights| {
        let model = "{ model = 'v2v-highway', condition = 'nlosv', shadowing = false }";
        let [mut all] = losses(model, 100.0, heights, [0.0]);
        all.sort_by(f64::total_cmp);
        all[SAMPLES / 2] - (32.4 + 40.0 + 20.0 * 3.5f64.log10())
    };
    assert_within("both lower", median_over_clear([0.75, 0.75]), 9.0, 0.15);
    assert_within("one higher", median_over_clear([3.0, 0.75]), 5.0, 0.15);
    assert_within("both higher", median_over_clear([3.0, 3.0]), 0.0, 1e-6);
}

fn fades(pair: &Pair, step: f64) -> Vec<f64> {
    (0..SAMPLES).map(|index| pair.fading(seconds(index as f64 * step))).collect()
}

#[test]
fn nakagami_power_is_gamma_distributed_and_new_for_each_frame() {
    let model = "['friis', { model = 'nakagami', m = [3, 1, 0.5], distances = [50, 150] }]";
    let mut pair = Pair::new(2412.0, model, "");
    type Distribution = fn(f64) -> f64;
    let by_distance: [(f64, Distribution); 3] = [
        (49.0, |x| 1.0 - (-3.0 * x).exp() * (1.0 + 3.0 * x + 4.5 * x * x)),
        (50.0, |x| 1.0 - (-x).exp()),
        (150.0, |x| libm::erf((x / 2.0).sqrt())),
    ];
    for (metres, expected) in by_distance {
        pair.space.place(node(1), at(metres, 0.0, 0.0));
        let powers = fades(&pair, 1e-4);
        let row = format!("{metres} m");
        assert_recorded("nakagami gap", &row, distribution_gap(&powers, expected), 0.0, WIDEST_GAP);
        assert_recorded(
            "nakagami correlation",
            &row,
            correlation(&powers[1..], &powers[..SAMPLES - 1]),
            0.0,
            0.03,
        );
    }
}

#[test]
fn jakes_fading_is_rayleigh_with_a_bessel_correlation() {
    // At 2997.92458 MHz a wave is 0.1 m long, so 8 m/s shifts it by 80 Hz.
    let moving = "nodes.b.movement = { model = 'constant-velocity', velocity = [4.8, 6.4] }";
    for (model, more) in [("{ model = 'jakes', doppler = '80Hz' }", ""), ("'jakes'", moving)] {
        let pair = || Pair::new(2_997.924_58, &format!("['friis', {model}]"), more);
        let gap = distribution_gap(&fades(&pair(), 0.1), |power| 1.0 - (-power).exp());
        assert_recorded("jakes gap", model, gap, 0.0, WIDEST_GAP);
        let powers = fades(&pair(), 1e-3);
        for lag in [1, 2, 3, 5, 8, 11] {
            let expected = libm::j0(TAU * 80.0 * lag as f64 * 1e-3).powi(2);
            let ours = correlation(&powers[lag..], &powers[..SAMPLES - lag]);
            assert_recorded(
                "jakes correlation",
                &format!("{model}, {lag} ms"),
                ours,
                expected,
                0.05,
            );
        }
    }
    let still = Pair::new(2412.0, "['friis', 'jakes']", "nodes.b.position = [9, 2]");
    assert_eq!(still.fading(seconds(0.0)), still.fading(seconds(9.0)));
    assert_eq!(
        still.fading(Time::ZERO),
        still.space.fading(&still.emission(1), node(0), Time::ZERO)
    );
}

#[test]
fn a_random_loss_is_even_or_normal() {
    let draws = |model| {
        let pair = Pair::new(2412.0, model, "");
        let loss = |factor: &f64| pair.loss_db(0, 1, Time::ZERO) - 10.0 * factor.log10();
        fades(&pair, 1e-3).iter().map(loss).collect::<Vec<_>>()
    };
    let even = draws("{ model = 'random', loss = [60, 80] }");
    assert_within("even", distribution_gap(&even, |loss| (loss - 60.0) / 20.0), 0.0, WIDEST_GAP);
    let bell = draws("{ model = 'random', loss = 70, sigma = 3 }");
    let gap = distribution_gap(&bell, |loss| normal((loss - 70.0) / 3.0));
    assert_within("normal", gap, 0.0, WIDEST_GAP);
}
