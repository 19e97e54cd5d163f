//! Movement from the files of ns-2, BonnMotion and SUMO.

use std::fs;
use std::io::Write;

use super::movement::assert_track;
use super::*;

const NS2: &str = r#"# Out of order, with ids that have gaps, and the starts last.
$ns_ at 5.0 "$node_(3) setdest 50.0 30.0 10.0"
$ns_ at 0.0 "$node_(3) setdest 100.0 0.0 10.0"
# $ns_ at 1.0 "$node_(3) setdest 0.0 0.0 0.0"
$ns_ at 2.0 "$god_ set-dist 3 12 1"
$ns_ at 1.0 "$node_(12) setdest 9.0 1.0 1.0"; # a remark
$ns_ at 3.0 "$node_(12) setdest 9.0 1.0 0.0"
$ns_ at 6.0 "$node_(12) set Y_ -4.0"
$god_ set-dist 3 12 2
$node_(3) set X_ 0.0
$node_(3) set Y_ 0.0
$node_(12) set X_ 1.0
$node_(12) set Y_ 1.0
$node_(12) set Z_ 2.0
"#;

const FCD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><timestep time="99"/></configuration> -->
<fcd-export>
    <timestep time="0:0:0.00"/>
    <timestep time="1.00">
        <vehicle id="z&amp;1" x="-10.00" y="0.00" speed="4" friction="1"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="a" x="5" y="5" z="1"></vehicle>
        <vehicle id="z&amp;1" x="-6.00" y="2.00"/>
    </timestep>
    <timestep time="0:00:03">
        <vehicle id="a" x="7" y="5" z="3"/>
        <person id="a" x="100" y="0"/>
    </timestep>
</fcd-export>
"#;

/// The scenario is in a folder with the file, and both are gone when this returns.
fn load(content: impl AsRef<[u8]>, count: usize, keys: &str) -> Result<Space, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scenario.toml");
    fs::write(folder.path().join("moves"), content).unwrap();
    let text = format!("nodes.n = {{ count = {count}, movement = {{ file = 'moves'{keys} }} }}");
    fs::write(&path, text).unwrap();
    let scenario = Scenario::load(path).map_err(|error| error.to_string())?;
    drop(folder);
    Ok(Space::new(&scenario.plan.layout))
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// As it is, gzipped in two parts, and as Windows saves it.
fn forms(text: &str) -> [Vec<u8>; 4] {
    let (windows, (head, tail)) =
        (format!("\u{feff}{}", text.replace('\n', "\r\n")), text.as_bytes().split_at(9));
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    [text.into(), [gzipped(head), gzipped(tail)].concat(), windows.into(), wide]
}

#[test]
fn a_new_setdest_cuts_a_leg_short() {
    for form in forms(NS2) {
        let space = load(form, 2, "").unwrap();
        let first = [(2.5, [25.0, 0.0, 0.0]), (6.0, [50.0, 10.0, 0.0]), (60.0, [50.0, 30.0, 0.0])];
        assert_track(&space, 0, &first.map(|(time, place)| (time, Some(place))));
        let second = [(0.5, [1.0, 1.0]), (2.0, [2.0, 1.0]), (5.9, [3.0, 1.0]), (6.0, [3.0, -4.0])];
        assert_track(&space, 1, &second.map(|(time, [x, y])| (time, Some([x, y, 2.0]))));
    }
}

#[test]
fn a_node_can_be_picked_shifted_and_started_late() {
    let space = load(NS2, 1, ", id = 3, offset = [0, 1, 2], skip = '2s', start = '10s'").unwrap();
    assert_track(&space, 0, &[(9.0, Some([20.0, 1.0, 2.0])), (14.0, Some([50.0, 11.0, 2.0]))]);
    assert!(space.layout().warnings.is_empty());
    assert!(load(NS2, 1, "").unwrap().layout().warnings[0].contains("1 of the 2 nodes"));
}

#[test]
fn bonnmotion_is_2d_or_3d_by_what_fits() {
    for form in forms("2 0 0 4 10 0 6 10 0 8 10 20\n0 5 5\n") {
        let space = load(form, 2, "").unwrap();
        let first = [(0.0, [0.0, 0.0]), (3.0, [5.0, 0.0]), (5.0, [10.0, 0.0]), (7.5, [10.0, 15.0])];
        assert_track(&space, 0, &first.map(|(time, [x, y])| (time, Some([x, y, 0.0]))));
        assert_track(&space, 1, &[(9.0, Some([5.0, 5.0, 0.0]))]);
    }
    assert_track(&load("0 0 0 0 2 2 4 6", 1, "").unwrap(), 0, &[(1.0, Some([1.0, 2.0, 3.0]))]);
    let either = "0 1 2 3 4 5 6 7 8 9 10 11";
    assert!(load(either, 1, "").err().unwrap().contains("say which with `dimensions`"));
    assert_track(&load(either, 1, ", dimensions = 3").unwrap(), 0, &[(4.0, Some([5.0, 6.0, 7.0]))]);
}

#[test]
fn vehicles_enter_and_leave() {
    for form in forms(FCD) {
        let space = load(form, 3, "").unwrap();
        for (time, places) in [
            (0.9, [None, None, None]),
            (1.25, [Some([-9.0, 0.5, 0.0]), None, None]),
            (2.5, [Some([-6.0, 2.0, 0.0]), Some([6.0, 5.0, 2.0]), None]),
            (50.0, [None, Some([7.0, 5.0, 3.0]), Some([100.0, 0.0, 0.0])]),
        ] {
            (0..3).for_each(|index| assert_track(&space, index, &[(time, places[index])]));
        }
    }
    let picked = load(FCD, 1, ", id = 'z&1', skip = '1.5s'").unwrap();
    assert_track(&picked, 0, &[(0.0, Some([-8.0, 1.0, 0.0])), (1.5, None)]);
}

#[test]
fn a_node_whose_vehicle_has_left_takes_the_next() {
    let space = load(FCD, 2, "").unwrap();
    assert_track(&space, 0, &[(2.5, Some([-6.0, 2.0, 0.0])), (3.0, Some([100.0, 0.0, 0.0]))]);
    assert!(space.layout().warnings.is_empty());
    assert!(load(FCD, 1, "").unwrap().layout().warnings[0].contains("1 of the 3 nodes"));
}

#[test]
fn degrees_become_metres() {
    let text = r#"<!-- <fcd-output.geo value="true"/> --><fcd-export>
        <timestep time="0"><vehicle id="a" x="10" y="45"/></timestep>
        <timestep time="1"><vehicle id="a" x="10.001" y="45.001"/></timestep></fcd-export>"#;
    // At 45 degrees north a degree is 78,847 m east and 111,132 m north.
    let there = load(text, 1, "").unwrap().position(node(0), seconds(1.0)).unwrap();
    assert_within("apart", there.distance_to(at(78.847, 111.132, 0.0)), 0.0, 0.01);
    assert_track(
        &load(text, 1, ", origin = [10.001, 45.001]").unwrap(),
        0,
        &[(1.0, Some([0.0; 3]))],
    );
}

#[test]
fn a_bad_line_is_refused_with_file_line_and_cause() {
    let fcd = |from, to| FCD.replacen(from, to, 1);
    for (content, expected) in [
        (NS2.replace("100.0 0.0", "1OO.0 0.0"), "moves:3: x is `1OO.0`, which is not a number"),
        (NS2.replace("at 5.0", "at -5.0"), "moves:2: a time is from 0"),
        (NS2.replace("30.0 10.0", "30.0 -1"), "moves:2: the speed is negative"),
        (NS2.replace("30.0 10.0", "30.0"), "moves:2: `setdest` takes x, y and a speed"),
        (NS2.replace("Z_ 2.0", "W_ 2.0"), "moves:14: `W_` is not X_"),
        (NS2.replace("(3) set X_", "(i) set X_"), "moves:10: `$node_(i)` is not a node"),
        (NS2[..100].to_owned(), "moves:2: the closing quote is missing"),
        ("hello".to_owned(), "moves:1: `hello` is no ns-2 movement command"),
        ("# nothing\n".to_owned(), "moves:1: the file holds no movement"),
        ("0 1 1\n0 1 1 5 2\n".to_owned(), "moves:2: waypoint 2, read as 2D: y is missing"),
        ("0 1 1\n\n7 1 1 5 2 2\n".to_owned(), "moves:3: waypoint 2, read as 2D: it is earlier"),
        ("0 1 nan".to_owned(), "moves:1: waypoint 1, read as 2D: y is `nan`"),
        (fcd("x=\"-6.00\"", "x=\"-6,00\""), "moves:10: x is `-6,00`"),
        (fcd(" y=\"2.00\"", ""), "moves:10: the vehicle `z&1` needs `x` and `y`"),
        (fcd("2.00\">", "1.00\">"), "moves:8: this step is not later"),
        (fcd("person", "vehicle"), "moves:14: `a` is twice in this step"),
        (fcd("</fcd-export>", ""), "the file ends before `</fcd-export>`"),
        (fcd("</vehicle>", "</car>"), "moves:9: "),
        ("<routes/>".to_owned(), "moves:1: this is `routes`"),
    ] {
        let error = load(&content, 1, "").err().expect(expected);
        assert!(error.contains(expected), "{expected} in {error}");
    }
    let cut = gzipped(FCD.as_bytes());
    assert!(load(&cut[..cut.len() - 20], 1, "").err().unwrap().contains("moves:"));
    for (count, keys, expected) in [
        (3, "", "has 2 nodes, and 3 are to follow it"),
        (1, ", id = 13", "has no `13`"),
        (2, ", id = [3, 3]", "names one twice"),
        (1, ", geo = true", "unknown key `geo`"),
    ] {
        let error = load(NS2, count, keys).err().expect(expected);
        assert!(error.contains(expected), "{expected} in {error}");
    }
}

proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig::with_cases(100))]
    #[test]
    fn a_damaged_file_is_refused_or_plays(which in 0..3usize, place in 0..600usize, patch in "[ -~\n]{0,3}") {
        let mut text = [NS2, FCD, "0 0 0 4 10 0 6 10 0 8 10 20\n0 5 5\n"][which].to_owned();
        let place = place % text.len();
        text.replace_range(place..=place, &patch);
        if let Ok(space) = load(text, 1, "") {
            for time in [0.0, 2.5, 1e6] {
                let position = space.position(node(0), seconds(time)).unwrap_or_default();
                proptest::prop_assert!(position.length().is_finite());
            }
        }
    }
}
