//! What buildings do to the models that have no table.

use super::*;

const TWO_HOUSES: &str = "
    buildings.near = { area = [[0, 0], [30, 10]], rooms = [3, 2], floors = 3, type = 'office' }
    buildings.far = { area = [[50, 0], [60, 10]], walls = 'concrete' }";

#[test]
fn a_straight_line_pays_for_each_wall_and_floor_that_it_meets() {
    let mut pair = Pair::new(2412.0, "['range', 'walls']", TWO_HOUSES);
    for (what, from, to, expected) in [
        ("within a room", at(1.0, 1.0, 0.0), at(9.0, 4.0, 2.0), 0.0),
        ("corner to corner", at(1.0, 1.0, 1.0), at(29.0, 9.0, 1.0), 3.0 * 5.0),
        ("two floors up", at(1.0, 1.0, 1.0), at(1.0, 1.0, 7.0), 15.0 + 4.0),
        ("out of the nearest wall", at(1.0, 1.0, 1.0), at(-9.0, 1.0, 1.0), 7.0),
        ("into the next house", at(1.0, 1.0, 1.0), at(55.0, 1.0, 1.0), 10.0 + 7.0 + 15.0),
        ("through both", at(-1.0, 1.0, 0.0), at(70.0, 1.0, 0.0), 14.0 + 10.0 + 30.0),
        ("over the lower", at(40.0, 1.0, 4.0), at(70.0, 1.0, 4.0), 0.0),
        ("past a corner", at(29.0, 12.0, 1.0), at(33.0, 8.0, 1.0), 0.0),
    ] {
        assert_eq!(
            [pair.loss_between(from, to), pair.loss_between(to, from)],
            [expected; 2],
            "{what}"
        );
    }
}

#[test]
fn a_building_in_the_way_takes_the_line_of_sight() {
    // The table's values for 100 m at 5.9 GHz.
    let model = "{ model = 'v2v-highway', condition = 'buildings', shadowing = false }";
    let mut pair = Pair::new(5900.0, model, TWO_HOUSES);
    let mut along = |y| pair.loss_between(at(-20.0, y, 1.6), at(80.0, y, 1.6));
    assert_within("blocked", along(5.0), 111.4191, 1e-3);
    assert_within("clear", along(11.0), 87.817, 1e-3);
}

#[test]
fn buildings_count_by_default_and_a_chain_that_ignores_them_is_warned_of() {
    let warnings = |text: &str| crate::scenario::warnings(&parse(text).plan).join("\n");
    let blind = Pair::text("'friis'", TWO_HOUSES);
    assert!(warnings(&blind).contains("add \"walls\""));
    let plain = blind.replace(", propagation = 'friis'", "");
    assert_eq!(warnings(&plain), "");
    let loss = Pair::of(2412.0, &plain).loss_between(at(1.0, 1.0, 0.0), at(-9.0, 1.0, 0.0));
    assert_within("10 m and a wall", loss, 40.0953 + 30.0 + 7.0, 1e-3);
}
