//! `airtap map`.

use std::process::{Command, Output};

fn map(line: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_airtap"))
        .arg("map")
        .args(line.split_whitespace())
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap()
}

fn svg(line: &str) -> String {
    let output = map(&format!("{line} -o -"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_svg_is_well_formed_and_has_nodes_paths_walls_and_a_legend() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("<a&b>.toml");
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/building.toml"), &path).unwrap();
    let picture = svg(&format!("{} --show rate", path.display()));
    let mut reader = quick_xml::Reader::from_str(&picture);
    while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
    for part in
        ["&lt;a&amp;b&gt;.toml", ">west<", ">laptop<", "Mbit/s<", "path until 32 s", "outer wall"]
    {
        assert!(picture.contains(part), "{part}");
    }
    assert!(!picture.contains(">server<"));
}

#[test]
fn the_colours_change_where_the_signal_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("map.png");
    let line = "examples/wifi.toml --area -90,-90,90,90 --set networks.home.standard=802.11a";
    assert!(map(&format!("{line} -o {}", path.display())).status.success());
    let file = std::io::BufReader::new(std::fs::File::open(path).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    // A metre is 5 pixels, and the router is at (522, 514). West of it, -30.71 - 30 log10(metres)
    // passes -60, -70 and -80 dBm at 9.5, 20.4 and 44 m.
    let colour = |pixels: usize| &bytes[3 * (514 * width + 522 - pixels)..][..3];
    let changes: Vec<usize> = (35..440).filter(|&at| colour(at) != colour(at + 1)).collect();
    assert_eq!(changes.len(), 3, "{changes:?}");
    for (pixels, expected) in changes.into_iter().zip([47, 102, 220]) {
        assert!(pixels.abs_diff(expected) <= 2, "{pixels}");
    }
}

#[test]
fn nodes_are_drawn_where_events_have_put_them() {
    let laptop_x = |time: &str| -> f64 {
        let picture = svg(&format!("examples/roaming.toml --area 0,-1,90,1 --at {time}"));
        let label = picture.lines().find(|line| line.contains(">laptop<")).unwrap();
        label.split('"').nth(1).unwrap().parse().unwrap()
    };
    assert_eq!(laptop_x("3s") - laptop_x("1s"), 10.0 * (37.0 - 3.0));
}

#[test]
fn what_cannot_be_drawn_is_refused_with_the_cause() {
    for (line, cause) in [
        ("examples/link.toml -o -", "no radio network"),
        ("examples/building.toml -o - --network staf", "did you mean `staff`"),
        ("examples/building.toml -o - --from laptop", "west, east"),
        ("examples/building.toml -o - --area 0,0,0,5", "two corners"),
        ("examples/building.toml -o map.jpg", "neither .svg nor .png"),
    ] {
        let output = map(line);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && stderr.contains(cause), "{line}: {stderr}");
    }
}
