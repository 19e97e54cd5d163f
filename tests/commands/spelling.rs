//! Files as people type and save them give the clean file's result, or a message with the cause.

use airtap::Scenario;

use crate::scratch::{LINK, MOVER, Scratch};

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// The same text as editors save it.
fn saved_forms(text: &str) -> [Vec<u8>; 7] {
    let windows = format!("\u{feff}{}", text.replace('\n', " \r\n"));
    [
        text.replace('\n', "\r").into(),
        text.replace('\n', "\n\n").into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        windows.into(),
    ]
}

fn assert_causes(start: &str, cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|(keys, cause)| {
        let outcome = Scenario::parse(&format!("{start}{keys}\n"));
        let message = outcome.map_or_else(|error| error.to_string(), |_| "accepted".to_owned());
        (!message.contains(cause)).then(|| format!("{keys}: no `{cause}` in {message}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn every_kind_of_file_is_read_however_it_was_saved() {
    let (trace, schedule) = (format!("{LINK}trace = 'moves'"), format!("{LINK}schedule = 'moves'"));
    let fcd = "<fcd-export>\n<timestep time='0'>\n<vehicle id='a' x='1.5' y='2'/>\n</timestep>\n</fcd-export>\n";
    for (scenario, name, text, expected) in [
        ("", "scenario.toml", &*format!("{LINK}delay = '10\u{b5}s'\n"), "delay 10 us"),
        (&*trace, "moves", "1\n2\n", "a mean of 12 Mbit/s"),
        (&*schedule, "moves", "Time (s);Rate (Mbit/s)\n0;1,5\n", "1.5 Mbit/s"),
        (MOVER, "moves", "$node_(0) set X_ 1.5\n$node_(0) set Y_ 2\n", "[1.5, 2, 0]"),
        (MOVER, "moves", "0 1.5 2\n", "[1.5, 2, 0]"),
        (MOVER, "moves", fcd, "[1.5, 2, 0]"),
    ] {
        for form in saved_forms(text) {
            let printed = Scratch::with(scenario).and(name, form).output_of("check");
            assert!(printed.contains(expected), "{expected} in {printed}");
        }
    }
}

#[test]
fn a_file_that_is_not_such_text_is_called_what_it_is() {
    let utf32 = LINK.chars().flat_map(|letter| u32::from(letter).to_le_bytes());
    for (bytes, cause) in [
        (b"seed = 1\n# K\xfcche\n".to_vec(), ":2: this line is not UTF-8"),
        (utf32.collect(), "UTF-32"),
        (b"\x1f\x8b\x08\x00".to_vec(), "gunzip"),
        (b"PK\x03\x04\x14\x00".to_vec(), "a workbook"),
        (b"{\\rtf1\\ansi seed = 1}".to_vec(), "rich text"),
    ] {
        Scratch::with(bytes).assert_refused(cause);
    }
}

#[test]
fn units_and_choices_are_read_as_people_spell_them() {
    let rates = ["10 Mbit/s", "10mbps", "10\u{a0}Mbps", "10 Mb/sec", "10 Mbit / s", "10 megabits"];
    let times = ["10\u{b5}s", "10 \u{3bc}s", "10 microseconds", "0.01 MS"];
    for (key, values, expected) in [
        ("rate", &rates[..], "10 Mbit/s"),
        ("delay", &times[..], "delay 10 us"),
        ("qdisc", &["FQ-CoDel", " fq_codel\u{a0}"][..], "fq_codel"),
        ("mtu", &["1.005kB", "1005 bytes"][..], "MTU 1005"),
    ] {
        for value in values {
            let printed = Scratch::with(format!("{LINK}{key} = '{value}'")).output_of("check");
            assert!(printed.contains(expected), "{value}: {printed}");
        }
    }
    // 40 dB are lost in the first metre.
    let radio = "[networks.w]\ntype = 'WiFi'\ntx_power = '\u{2212}3 dBm'\npropagation.reference_loss = 40\n\
                 [nodes.a]\njoin.w.role = 'AP'\n[nodes.b]\njoin = 'w'\nposition = [1,0]";
    assert!(Scratch::with(radio).output_of("check").contains("-43.0 dBm"));
}

#[test]
fn a_mistake_in_typing_is_named() {
    assert_causes(
        LINK,
        &[
            ("delay = 10ms", "write \"10ms\""),
            ("delay = 1.5 ms # one way", "write \"1.5 ms\""),
            ("delay = 10\u{b5}s", "write \"10\u{b5}s\""),
            ("subnet = 10.0.0.0/24", "write \"10.0.0.0/24\""),
            ("loss = { model = burst }", "write \"burst\""),
            ("delay = \u{201c}10ms\u{201d}", "curly quotation mark"),
            ("delay\u{a0}= '10ms'", "non-breaking"),
            ("\u{200b}delay = '10ms'", "invisible character"),
            ("[nodes.k\u{fc}che]", "is not ASCII"),
            ("qdisc = '\u{ff50}ie'", "not ASCII"),
            ("up = True", "in lower case"),
            ("up = yes", "true or false"),
            ("up = 'true'", "leave out the quotes"),
            ("mtu = 1 500", "has a space"),
            ("subnet = [1,2", "unclosed array"),
            ("[nodes.my node]", "a name has no space"),
            ("delay =", "has no value"),
            ("delay: '1ms'", "not YAML or JSON"),
            ("// slow", "begins with `#`"),
            ("delay = '1ms';", "without a comma or a semicolon"),
            ("```", "Markdown"),
            ("trace = \"C:\\data\\up\"", "backslash"),
            ("[nodes.c]\nposition = (1, 2)", "square brackets"),
            ("Delay = '1ms'", "did you mean `delay`?"),
            ("[networks.x]\nType = 'WiFi'", "did you mean `type`?"),
        ],
    );
}

#[test]
fn what_can_be_read_in_two_ways_is_refused() {
    assert_causes(
        LINK,
        &[
            ("rate = '10MB/s'", "bytes or bits"),
            ("rate = '10 MB/S'", "bytes or bits"),
            ("rate = '10 MByte/sec'", "bytes or bits"),
            ("rate = '1 000 kbps'", "no thousands separator"),
            ("delay = '1,5ms'", "decimal point"),
            ("delay = '1m30s'", "one number and one unit"),
            ("bit_error_rate = 0,5", "`0,5` has a comma"),
            ("queue = 1,000", "`1,000` has a comma"),
            ("queue = 1.000", "not a queue size"),
            ("mtu = 1.500", "has a point"),
            ("mtu = 1.000", "has a point"),
            ("[nodes.c]\nposition = [1,5, 2]", "decimal comma"),
            ("[nodes.c]\nposition = [1, 2,5]", "decimal comma"),
            ("[nodes.c]\nposition = [1,5, 2,5]", "decimal comma"),
            ("[nodes.c]\nposition = [1,5,2]", "accepted"),
            ("[nodes.c]\nposition = [1,5, 2.5]", "accepted"),
        ],
    );
    Scratch::with(format!("{LINK}schedule = 'rows'"))
        .and("rows", "time_s;rate_mbps\n0;1.200\n1,5;10\n")
        .assert_refused("rows:2: `1.200` may have a thousands separator");
    Scratch::with(MOVER).and("moves", "$node_(0) set X_ 1,5\n").assert_refused("decimal point");
}

#[test]
fn what_would_be_ignored_is_refused() {
    let route =
        "[[nodes.a.multicast]]\ngroup = '239.1.1.1'\nsource = 'fd00::1'\nfrom = 'w'\nto = []";
    assert_causes(
        LINK,
        &[
            ("loss = { model = 'burst', chance = '1%', packets = [1, 4, 9] }", "expected 2 items"),
            ("qdisc = { type = 'prio', bands = [[46], [0, 46]] }", "46 is in two bands"),
            (
                "[interferers.i]\nfrequency = '2GHz'\npower = 0\nperiod = '1s'",
                "needs a `duty_cycle`",
            ),
            ("[buildings.h]\narea = [[0, 0], [9, 9]]\ninner_wall_loss = 3", "needs `rooms`"),
            (route, "both IPv4"),
        ],
    );
}
