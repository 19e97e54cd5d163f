//! Placement, the movement models, and what is cached as nodes move.

use super::*;
use crate::radio::{Area, Neighbourhood};

const AREA: &str = "area = [[0, 0], [100, 100]]";

/// `None` is absent.
#[track_caller]
pub(super) fn assert_track(space: &Space, index: usize, expected: &[(f64, Option<[f64; 3]>)]) {
    for &(time, place) in expected {
        let ours = space.position(node(index), seconds(time));
        let place = place.map(|[x, y, z]| at(x, y, z));
        let is_near = ours.zip(place).map_or(ours == place, |(a, b)| a.distance_to(b) < 1e-3);
        assert!(is_near, "at {time} s it is at {ours:?}, not {place:?}");
    }
}

fn positions(space: &Space, time: f64) -> Vec<Position> {
    space.layout().bodies.ids().map(|id| space.position(id, seconds(time)).unwrap()).collect()
}

fn crowd(count: usize, keys: &str) -> Space {
    space_of(&format!("nodes.n = {{ count = {count}, {keys} }}"))
}

/// Over a millisecond.
fn velocities(space: &Space, time: f64) -> Vec<Position> {
    let (before, after) = (positions(space, time), positions(space, time + 1e-3));
    after.iter().zip(before).map(|(&after, before)| (after - before) * 1e3).collect()
}

#[test]
fn groups_are_placed_by_list_grid_disc_box_and_building() {
    let listed = crowd(2, "placement = [[1, 2], [3, 4, 5]]");
    assert_eq!(positions(&listed, 0.0), [at(1.0, 2.0, 0.0), at(3.0, 4.0, 5.0)]);
    let grid = crowd(5, "position = [1, 1, 2], placement = { model = 'grid', spacing = [10, 5] }");
    assert_eq!(
        positions(&grid, 0.0)[2..],
        [(21.0, 1.0), (1.0, 6.0), (11.0, 6.0)].map(|(x, y)| at(x, y, 2.0))
    );

    let disc = crowd(2000, "position = [7, 7], placement = { model = 'disc', radius = 10 }");
    let radii: Vec<f64> =
        positions(&disc, 0.0).iter().map(|own| own.distance_to(at(7.0, 7.0, 0.0))).collect();
    assert_within("disc", distribution_gap(&radii, |radius| radius * radius / 100.0), 0.0, 0.04);
    let boxed = "placement = { model = 'box', area = [[0, 0, 0], [1, 2, 4]] }";
    let heights: Vec<f64> = positions(&crowd(2000, boxed), 0.0).iter().map(|own| own.z).collect();
    assert_within("box", distribution_gap(&heights, |z| z / 4.0), 0.0, 0.04);
    assert_eq!(positions(&crowd(3, boxed), 0.0), positions(&crowd(9, boxed), 0.0)[..3]);

    let indoors = space_of(
        "buildings.flats = { area = [[5, 5], [9, 9]], floors = 4 }
         nodes.n = { count = 50, placement = { model = 'building', building = 'flats', floor = 2 } }",
    );
    let floor = Area { low: at(5.0, 5.0, 7.5), high: at(9.0, 9.0, 7.5) };
    assert!(positions(&indoors, 0.0).into_iter().all(|own| floor.contains(own)));
}

#[test]
fn scripted_movement_follows_its_arithmetic() {
    let space = space_of(
        "nodes.steady = { position = [1, 1], movement = { model = 'constant-velocity', velocity = [2, 0, 1], start = '1s' } }
         nodes.falling.movement = { model = 'constant-acceleration', velocity = [3, 0], acceleration = [0, -10] }
         nodes.timed.movement.points = [
             { at = '2s', position = [0, 0] }, { at = '4s', position = [8, 0] }, { at = '4s', position = [0, 9] }]
         nodes.patrol.movement = { path = [[0, 0], [30, 40]], speed = '36km/h', pause = '1s', repeat = true }",
    );
    assert_track(&space, 0, &[(0.5, Some([1.0, 1.0, 0.0])), (11.0, Some([21.0, 1.0, 10.0]))]);
    assert_track(
        &space,
        1,
        &[(1.01, Some([3.03, -5.1005, 0.0])), (10.0, Some([30.0, -500.0, 0.0]))],
    );
    let timed =
        [(1.0, [0.0; 3]), (3.5, [6.0, 0.0, 0.0]), (4.0, [0.0, 9.0, 0.0]), (99.0, [0.0, 9.0, 0.0])];
    assert_track(&space, 2, &timed.map(|(time, place)| (time, Some(place))));
    // A round is 5 s out, 5 s back and two pauses.
    let patrol = [(2.5, 0.5), (5.9, 1.0), (10.0, 0.2), (11.5, 0.0), (1201.0, 0.2)];
    assert_track(
        &space,
        3,
        &patrol.map(|(time, part)| (time, Some([30.0 * part, 40.0 * part, 0.0]))),
    );
}

#[test]
fn followers_keep_their_offset_until_they_are_placed() {
    let mut space = space_of(
        "nodes.bus.movement = { model = 'constant-velocity', velocity = [10, 0] }
         nodes.rider = { follow = 'bus', movement = { path = [[0, 0], [0, 2]], speed = 1 } }
         nodes.herd = { count = 2, placement = [[1, 0], [2, 0]], follow = { path = [[0, 0], [0, 50]], speed = 5 } }",
    );
    assert_track(&space, 1, &[(1.0, Some([10.0, 1.0, 0.0])), (3.0, Some([30.0, 2.0, 0.0]))]);
    assert_track(&space, 3, &[(3.0, Some([2.0, 15.0, 0.0]))]);
    space.place(node(0), at(-5.0, 0.0, 0.0));
    space.place(node(3), at(7.0, 7.0, 0.0));
    assert_track(&space, 1, &[(9.0, Some([-5.0, 2.0, 0.0]))]);
    assert_track(&space, 3, &[(9.0, Some([7.0, 7.0, 0.0]))]);
}

#[test]
fn random_models_keep_to_their_area_and_speed_whenever_they_are_asked() {
    for model in [
        "'random-walk'",
        "'random-walk', distance = '30m'",
        "'random-direction', pause = ['0s', '2s']",
        "'random-waypoint', pause = '1s'",
        "'gauss-markov', speed_sigma = 0",
    ] {
        let keys = format!(
            "position = [0, 100, 1.5], movement = {{ model = {model}, speed = [10, 20], {AREA} }}"
        );
        let (space, area) =
            (crowd(20, &keys), Area { low: at(0.0, 0.0, 1.5), high: at(100.0, 100.0, 1.5) });
        let (mut before, mut fastest) = (positions(&space, 0.0), 0.0f64);
        assert_eq!(before[0], at(0.0, 100.0, 1.5));
        for step in 1..=1000 {
            let now = positions(&space, f64::from(step) / 10.0);
            for (&own, &earlier) in now.iter().zip(&before) {
                assert!(area.nearest_to(own).distance_to(own) < 1e-6, "{model}: {own}");
                fastest = fastest.max(own.distance_to(earlier) * 10.0);
            }
            before = now;
        }
        assert!((18.0..20.001).contains(&fastest), "{model}: {fastest} m/s");
        assert_eq!(positions(&crowd(20, &keys), 100.0), before, "{model}");
    }
}

#[test]
fn a_rebounding_walk_spreads_evenly() {
    let space = crowd(
        2000,
        &format!("position = [1, 1], movement = {{ model = 'random-walk', speed = 40, {AREA} }}"),
    );
    let across: Vec<f64> = positions(&space, 60.5).iter().map(|own| own.x).collect();
    assert_within("distribution", distribution_gap(&across, |x| x / 100.0), 0.0, 0.04);
}

#[test]
fn random_waypoint_can_start_in_its_steady_state() {
    let keys = |is_steady| {
        format!(
            "movement = {{ model = 'random-waypoint', speed = [1, 19], pause = '5s', steady_state = {is_steady}, {AREA} }}"
        )
    };
    // Navidi and Camp: a speed's chance goes as its inverse. A trip in a square is 0.5214 sides.
    let trip = 52.14 * 19f64.ln() / 18.0;
    let measure = |space: &Space, time| {
        let speeds: Vec<f64> = velocities(space, time).iter().map(|own| own.length()).collect();
        let moving: Vec<f64> = speeds.into_iter().filter(|&speed| speed > 0.0).collect();
        let across: Vec<f64> = positions(space, time + 1e-3).iter().map(|own| own.x).collect();
        (moving.len() as f64 / 4000.0, mean(&moving), deviation(&across))
    };
    let (steady, plain) = (crowd(4000, &keys(true)), crowd(4000, &keys(false)));
    assert_within("mean speed without it", measure(&plain, 0.0).1, 10.0, 0.3);
    let settled_spread = measure(&plain, 500.0).2;
    for time in [0.0, 3.0, 100.0] {
        let (moving, speed, spread) = measure(&steady, time);
        assert_within("share that moves", moving, trip / (trip + 5.0), 0.025);
        assert_within("mean speed", speed, 18.0 / 19f64.ln(), 0.3);
        assert_within("spread", spread, settled_spread, 1.0);
    }
}

#[test]
fn gauss_markov_speed_remembers_by_alpha() {
    let space = crowd(
        2000,
        "movement = { model = 'gauss-markov', speed = 10, speed_sigma = 2, alpha = 0.8, pitch_sigma = 5, area = [[0, 0, 0], [1e6, 1e6, 1e6]] }",
    );
    let speeds = |time| velocities(&space, time).iter().map(|own| own.length()).collect::<Vec<_>>();
    let [first, next, later] = [30.5, 31.5, 35.5].map(speeds);
    assert_within("mean", mean(&first), 10.0, 0.15);
    assert_within("deviation", deviation(&first), 2.0, 0.1);
    assert_within("after one step", correlation(&first, &next), 0.8, 0.03);
    assert_within("after five", correlation(&first, &later), 0.8f64.powi(5), 0.06);
    let pitches: Vec<f64> =
        velocities(&space, 36.5).iter().map(|own| (own.z / own.length()).asin()).collect();
    assert_within("pitch", deviation(&pitches).to_degrees(), 5.0, 0.3);
}

#[test]
fn a_budget_holds_only_while_both_ends_rest() {
    let walk = "nodes.b.movement = { path = [[1, 0], [11, 0]], speed = 5, start = '3s' }";
    let pair = Pair::new(2412.0, "'friis'", walk);
    let until = |time| {
        pair.space.budget(&pair.emission(0), node(1), &pair.rigs[1].antenna, seconds(time)).until
    };
    assert_eq!([1.0, 4.0, 5.0].map(until), [seconds(3.0), seconds(4.0), Time::NEVER]);
}

#[test]
fn the_neighbourhood_misses_nobody_and_brings_few_others() {
    let space = crowd(
        300,
        "movement = { model = 'random-waypoint', speed = [1, 60], pause = ['0s', '3s'], area = [[-300, -300], [300, 300]] }",
    );
    let mut neighbourhood = Neighbourhood::<usize>::default();
    (0..300).for_each(|index| _ = neighbourhood.add(node(index)));
    for step in 0..300 {
        let time = step as f64 * 0.037;
        neighbourhood.update(&space, seconds(time));
        let (all, metres) = (positions(&space, time), [30.0, 200.0, f64::INFINITY][step % 3]);
        let mut is_found = [false; 300];
        neighbourhood.near(all[step], metres, |index| is_found[index] = true);
        for (own, is_found) in all.iter().zip(is_found) {
            let beyond = own.distance_to(all[step]) - metres;
            assert!(if is_found { beyond <= 4.001 } else { beyond > 0.0 }, "{beyond} m");
        }
    }
}

#[test]
fn mistakes_in_movement_are_refused_with_the_cause() {
    for (keys, cause) in [
        ("placement = [[0, 0]]", "2 nodes need as many positions, not 1"),
        ("placement = 'grid'", "`spacing` is needed"),
        ("placement = { model = 'building', building = 'x' }", "no building called `x`"),
        ("movement = 'random-walk'", "`area` is missing"),
        ("movement = { model = 'constant-velocity' }", "`velocity` is [x, y]"),
        ("movement = { path = [[0, 0], [1, 1]] }", "`speed` is needed"),
        ("movement = { path = [[0, 0]], speed = 1, repeat = true }", "needs a round"),
        ("movement = { path = [[0, 0]], speed = '3 knots' }", "not a unit of a speed"),
        (
            "movement.points = [{ at = '2s', position = [0, 0] }, { at = '1s', position = [0, 0] }]",
            "earlier",
        ),
        (
            "position = [-1, 0], movement = { model = 'random-walk', AREA }",
            "does not hold the start",
        ),
        ("movement = { model = 'random-walk', speed = [2, 1], AREA }", "least value first"),
        (
            "movement = { model = 'random-waypoint', steady_state = true, speed = [0, 1], AREA }",
            "no steady state",
        ),
        ("follow = 'n1'", "cannot lead"),
        ("follow = 'n'", "is a group"),
    ] {
        assert_refused(
            &format!("nodes.n = {{ count = 2, {} }}", keys.replace("AREA", AREA)),
            cause,
        );
    }
}
