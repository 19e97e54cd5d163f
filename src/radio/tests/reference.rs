//! Against the tables in `tests/reference/propagation`, and the models that need none.

use std::collections::BTreeMap;

use super::*;
use crate::record::record;

const TOLERANCE_DB: f64 = 0.01;

struct Row(BTreeMap<String, String>);

impl Row {
    fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    fn number(&self, column: &str) -> f64 {
        self.0[column].parse().unwrap()
    }
}

/// `compare` gives our value and the expected one.
fn assert_table(table: &str, count: usize, compare: impl Fn(&Row) -> (f64, f64)) {
    let path = format!("{}/tests/reference/propagation/{table}.csv", env!("CARGO_MANIFEST_DIR"));
    let rows: Vec<Row> =
        csv::Reader::from_path(path).unwrap().deserialize().map(|row| Row(row.unwrap())).collect();
    assert_eq!(rows.len(), count);
    let (mut worst, mut failures) = (0.0f64, Vec::new());
    for (row, number) in rows.iter().zip(1..) {
        let (ours, expected) = compare(row);
        record(
            &format!("propagation {table}"),
            &format!("row {number}"),
            [ours, expected],
            TOLERANCE_DB,
            "dB",
        );
        worst = worst.max((ours - expected).abs());
        if ours.is_nan() || (ours - expected).abs() > TOLERANCE_DB {
            failures.push(format!("{ours:.4} is not {expected:.4} in {:?}", row.0.values()));
        }
    }
    println!("{table}: {count} rows, at most {worst:.5} dB off");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// What turns ns-3's value on a flagged row into the published formula's.
fn correction_db(flag: &str, row: &Row) -> f64 {
    let [base, mobile] = ["tx_height_m", "rx_height_m"].map(|column| row.number(column));
    let megahertz = || row.number("frequency_mhz");
    match flag {
        "" => 0.0,
        "extra_10db" => -10.0 + (1.11 - 1.1) * megahertz().log10() * mobile,
        "missing_4.97db" => 4.97,
        "kf_swapped" => {
            let slope = if row.text("city_size") == "large" { 1.5 - 0.7 } else { 0.7 - 1.5 };
            slope * (megahertz() / 925.0 - 1.0) * megahertz().log10()
        }
        "kd_height" => {
            let kilometres = row.number("distance_m").hypot(base - mobile) / 1e3;
            -15.0 * (base - 20.0) * (1.0 / 20.0 - 1.0 / base) * kilometres.log10()
        }
        other => panic!("the flag {other} is unknown"),
    }
}

#[test]
fn every_loss_model_matches_its_table() {
    assert_table("loss", 517, |row| {
        let [model, environment, city, condition, exponent] =
            ["model", "environment", "city_size", "condition", "exponent"].map(|at| row.text(at));
        let keys = match model {
            "log_distance" => format!(", reference_loss = 46.6777, exponent = {exponent}"),
            "three_log_distance" => ", reference_loss = 46.6777".to_owned(),
            "okumura_hata" => format!(", environment = '{environment}', city = '{city}'"),
            "itu1411_nlos" => format!(", city = '{city}'"),
            _ if condition.is_empty() => String::new(),
            _ => format!(", condition = '{condition}', shadowing = false"),
        };
        let building = match model {
            "itu1238" => format!(
                "buildings.one = {{ area = [[-9, -9], [99, 9]], floors = 9, type = '{environment}' }}"
            ),
            _ => String::new(),
        };
        let megahertz = row.text("frequency_mhz").parse().unwrap_or(1.0);
        let mut pair = Pair::new(megahertz, &format!("{{ model = '{model}'{keys} }}"), &building);
        let sender = at(0.0, 0.0, row.number("tx_height_m"));
        let receiver = at(row.number("distance_m"), 0.0, row.number("rx_height_m"));
        let ours = pair.loss_between(sender, receiver);
        assert_eq!(ours, pair.loss_between(receiver, sender), "it is the same both ways");
        let corrections = row.text("flag").split('+').map(|flag| correction_db(flag, row));
        (ours, row.number("loss_db") + corrections.sum::<f64>())
    });
}

#[test]
fn the_hybrid_model_matches_its_table() {
    assert_table("buildings", 70, |row| {
        let [environment, city, purpose, walls] =
            ["environment", "city_size", "building_type", "external_wall"].map(|at| row.text(at));
        let megahertz = row.number("frequency_mhz");
        let mut pair = Pair::new(
            megahertz,
            &format!(
                "{{ model = 'hybrid-buildings', environment = '{environment}', city = '{city}', shadowing = false }}"
            ),
            &format!(
                "[buildings.one]
                 area = [[0, 0], [40, 20]]
                 floors = 6
                 rooms = [4, 2]
                 type = '{purpose}'
                 walls = '{walls}'"
            ),
        );
        let [sender, receiver] = ["tx", "rx"].map(|end| {
            Position::from_axes(|axis| row.number(&format!("{end}_{}_m", ["x", "y", "z"][axis])))
        });
        // These rows are COST 231's for a large city, where ns-3 leaves out 4.97 dB.
        let is_flawed = megahertz == 2120.0 && (sender.x, sender.z) == (-2000.0, 30.0);
        let ours = pair.loss_between(sender, receiver);
        assert_eq!(ours, pair.loss_between(receiver, sender), "it is the same both ways");
        (ours, row.number("loss_db") + if is_flawed { 4.97 } else { 0.0 })
    });
}

/// `a` has the antenna, and nothing else is lost.
fn gain_dbi(antenna: &str, azimuth: f64, elevation: f64) -> f64 {
    let text = Pair::text("'range'", &format!("nodes.c.join.air.antenna = {{ {antenna} }}"));
    let mut pair = Pair::of(2400.0, &text);
    pair.space.place(node(1), Position::heading(azimuth.to_radians(), elevation.to_radians()));
    let [sent, received] = [(2, 1), (1, 2)].map(|(from, to)| -pair.loss_db(from, to, Time::ZERO));
    assert_eq!(sent, received);
    sent
}

#[test]
fn every_antenna_matches_its_table() {
    assert_table("antenna", 130, |row| {
        let [across, upward] =
            ["horizontal_beamwidth_deg", "vertical_beamwidth_deg"].map(|column| row.text(column));
        let keys = match row.text("model") {
            "cosine" => format!("'cosine', beamwidth = {across}, vertical_beamwidth = {upward}"),
            "parabolic" => format!("'parabolic', beamwidth = {across}"),
            model => format!("'{model}'"),
        };
        let (azimuth, elevation) =
            (row.number("azimuth_deg"), 90.0 - row.number("inclination_deg"));
        (gain_dbi(&format!("model = {keys}"), azimuth, elevation), row.number("gain_db"))
    });
}

#[test]
fn an_antenna_is_turned_and_tilted_as_a_whole() {
    let turned = "model = '3gpp', azimuth = '120deg', tilt = 10";
    assert_within("ahead", gain_dbi(turned, 120.0, -10.0), 8.0, 1e-9);
    assert_within("half a beamwidth up", gain_dbi(turned, 120.0, 22.5), 5.0, 1e-9);
    assert_within("behind", gain_dbi(turned, -60.0, 10.0), -22.0, 1e-9);
    assert_within("all round", gain_dbi("gain = '5dBi'", 77.0, 33.0), 5.0, 1e-9);
}

#[test]
fn range_and_fixed_ignore_all_else_and_a_chain_adds_up() {
    let loss = |model: &str, metres| {
        Pair::new(2412.0, model, "").loss_between(Position::ORIGIN, at(metres, 0.0, 0.0))
    };
    assert_eq!(loss("{ model = 'range', range = '1km' }", 1000.0), 0.0);
    assert!(loss("{ model = 'range', range = '1km' }", 1000.1) > 300.0);
    assert_eq!(loss("{ model = 'fixed', signal = '-60dBm' }", 1e5), 60.0);
    assert_within("chain", loss("['friis', 'range', 'kun2600']", 100.0), 80.0953 + 88.0, 1e-3);
    assert!(loss("[{ model = 'fixed', signal = -60 }, 'range']", 251.0) > 300.0);
}

#[test]
fn a_matrix_goes_by_names_and_the_most_exact_entry_counts() {
    let pair = Pair::new(
        2412.0,
        "{ model = 'matrix', default_loss = 120, pairs = [
             { from = 'a', to = 'many', loss = 70 },
             { from = 'Many2', to = 'a', loss = 80 },
             { from = 'a', to = 'b', loss = 50, symmetric = false }] }",
        "nodes.many = { count = 2, join = 'air' }",
    );
    let losses = [(0, 1), (1, 0), (0, 2), (2, 0), (0, 3), (3, 0), (2, 3)]
        .map(|(from, to)| pair.loss_db(from, to, Time::ZERO));
    assert_eq!(losses, [50.0, 120.0, 70.0, 70.0, 80.0, 80.0, 120.0]);
}

#[test]
fn no_model_gives_nonsense_or_reaches_beyond_its_range() {
    let building =
        "buildings.one = { area = [[-5, -5], [60, 30]], floors = 9, type = 'commercial' }";
    for model in [
        "friis",
        "two-ray",
        "log-distance",
        "three-log-distance",
        "range",
        "okumura-hata",
        "cost231",
        "itu1411-los",
        "itu1411-nlos",
        "itu1238",
        "kun2600",
        "3gpp-rma",
        "3gpp-uma",
        "3gpp-umi",
        "3gpp-inh",
        "v2v-urban",
        "v2v-highway",
        "hybrid-buildings",
    ] {
        let mut pair = Pair::new(2412.0, &format!("'{model}'"), building);
        let range = pair.space.range(&pair.emission(0), -98.0, [0.0, 25.0]);
        assert!(range < 1e6, "{model}");
        for heights in [[0.0, 0.0], [0.0, 25.0], [1.0, 1.0], [20.0, 20.0], [25.0, 25.0]] {
            for metres in (0..24).map(|step| 1.7f64.powi(step) - 1.0) {
                let loss = pair.loss_between(at(0.0, 0.0, heights[0]), at(metres, 0.0, heights[1]));
                assert!((0.0..=1e3).contains(&loss), "{model}: {loss} dB at {metres} m");
                assert!(metres <= range || loss > 98.0, "{model}: {loss} dB at {metres} m");
            }
        }
    }
}

#[test]
fn mistakes_in_models_are_refused_with_the_cause() {
    for (propagation, cause) in [
        ("'frees'", "unknown propagation model"),
        ("'nakagami'", "there is none"),
        ("[]", "from 1 to 16"),
        ("['friis', { model = 'fixed', signal = -50 }]", "put it first"),
        ("{ model = 'friis', exponent = 2 }", "unknown key `exponent`"),
        ("{ model = 'fixed' }", "`signal` is missing"),
        ("['friis', { model = 'nakagami', m = 0.1 }]", "from 0.5"),
        ("['friis', { model = 'nakagami', m = [1, 2] }]", "`distances`"),
        ("{ model = '3gpp-uma', condition = 'nlosv' }", "only between vehicles"),
        ("{ model = 'three-log-distance', distances = [5, 1, 9] }", "nearest first"),
        ("{ model = 'matrix', pairs = [{ from = 'a', to = 'bb', loss = 1 }] }", "did you mean `b`"),
    ] {
        assert_refused(&Pair::text(propagation, ""), cause);
    }
    for (more, cause) in [
        ("nodes.c.join.air.antenna = { azimuth = 90 }", "unknown key `azimuth`"),
        ("nodes.c.join.air.antenna = { model = 'parabolic', tilt = 5 }", "every elevation"),
        ("interferers.oven = { power = 20 }", "`frequency` is missing"),
        ("interferers.a = { power = 20, frequency = '2GHz' }", "called `a` already"),
        ("buildings.x.area = [[0, 0], [0, 5]]", "a width and a depth"),
        ("buildings.x.area = [[0, 0], [5, 5]]\nbuildings.y.area = [[4, 4], [9, 9]]", "overlaps"),
    ] {
        assert_refused(&Pair::text("'friis'", more), cause);
    }
}
