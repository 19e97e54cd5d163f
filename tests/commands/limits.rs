//! Past each limit the refusal names it; within them, cost follows the job. Both under caps.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::scratch::{LINK, MOVER, Scratch, assert_refusal, lines};

const CROWD: &str = "duration = '1s'\nnetworks.lan.type = 'switch'\nnodes.server.join = 'lan'\n\
                     [nodes.n]\ncount = 2000\n";

/// Inline tables with dotted keys, 6,084 levels in all.
fn deep_table() -> String {
    format!("{{{}a=", "a.".repeat(77)).repeat(78) + "1" + &"}".repeat(78)
}

/// `head`, and then `filler` over and over for 10 GiB.
fn gzip_bomb(head: &str, filler: &str) -> Vec<u8> {
    let member = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    [member(head), member(&filler.repeat((1 << 20) / filler.len())).repeat(10 << 10)].concat()
}

#[test]
fn an_endless_file_is_refused() {
    let scratch = Scratch::with(LINK);
    nix::unistd::mkfifo(&scratch.path().join("pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    assert_refusal(&scratch.airtap(&["check", "/dev/zero"]), "larger than 16 MiB");
    for (setting, cause) in [
        ("networks.w.trace=/dev/zero", "larger than 256 MiB"),
        ("networks.w.schedule=pipe", "a named pipe"),
        ("nodes.a.movement.file=/dev/zero", "must be a plain file"),
        ("nodes.a.movement.file=pipe", "must be a plain file"),
    ] {
        assert_refusal(&scratch.airtap(&["check", "scenario.toml", "--set", setting]), cause);
    }
    let replay = scratch.airtap(&["replay", "/dev/zero"]);
    assert!(replay.status == 1 && replay.stderr.contains("is not a recording"));
    let text = format!("{LINK}#{}", " ".repeat(16 << 20));
    assert!(airtap::Scenario::parse(&text).unwrap_err().to_string().contains("at most 16 MiB"));
}

#[test]
fn a_huge_schedule_or_movement_is_refused() {
    for (rows, cause) in [
        ("0,1\n".repeat(5_000_000), "at most 5000000 lines"),
        (",".repeat(20 << 20), "at most 65536 bytes"),
    ] {
        let scratch = Scratch::with(format!("{LINK}schedule = 'rows'"));
        scratch.and("rows", format!("time_s,rate_mbps\n{rows}")).assert_refused(cause);
    }
    for (moves, cause) in [
        (gzip_bomb("<fcd-export>", " "), "more than 250 times its size"),
        (gzip_bomb("0 1 1\n", &format!("#{}\n", " ".repeat(100))), "more than 250 times its size"),
        (vec![b'$'; 33 << 20], "longer than 32 MiB"),
        (format!("<fcd-export>{}", "<a>".repeat(100_000)).into(), "nested too deeply"),
        ("0 0 0\n".repeat(1_000_001).into(), "at most 1000000 nodes"),
    ] {
        Scratch::with(MOVER).and("moves", moves).assert_refused(cause);
    }
}

#[test]
fn deep_nesting_is_refused() {
    for text in [
        format!("a = {}", "[".repeat(15 << 20)),
        format!("a = {}", "{ a = ".repeat(100_000)),
        format!("{}a = 1", "a.".repeat(100_000)),
        format!("[{}a]", "a.".repeat(100_000)),
        format!("a = {}", deep_table()),
    ] {
        Scratch::with(text).assert_refused("at most 32 deep");
    }
    let deep = "[.".repeat(40);
    let quoted = format!("# {deep}\na = ['{deep}', \"\\\"{deep}\", '''\n'{deep}''''']");
    Scratch::with(quoted).assert_refused("unknown key `a`");
}

#[test]
fn a_running_network_outlives_a_deeply_nested_setting() {
    let scratch = Scratch::with(LINK);
    let mut daemon = scratch.command(&["run", "scenario.toml", "--duration", "60s"]);
    let mut daemon = daemon.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(daemon.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("is ready")));
    let deep = scratch.airtap(&["set", &format!("networks.w.qdisc={}", deep_table())]);
    let plain = scratch.airtap(&["set", "networks.w.delay=1ms"]);
    scratch.airtap(&["stop"]);
    daemon.wait().unwrap();
    assert_refusal(&deep, "at most 32 deep");
    assert_eq!(plain.status, 0, "{}", plain.stderr);
}

#[test]
fn a_count_or_a_rate_past_its_limit_is_refused() {
    let networks = |count| lines(count, |at| format!("networks.n{at}.type = 'switch'"));
    let traffic = |keys: &str| format!("{LINK}[[traffic]]\nfrom = 'a'\nto = 'b'\n{keys}");
    let on_six = "nodes.a = { count = 9000, join = ['n0', 'n1', 'n2', 'n3', 'n4', 'n5'] }";
    let city = "networks.c = { type = 'wifi', fidelity = 'flow' }\nnodes.a.count = 250001";
    let things = |kind, count| lines(count, |at| format!("{kind}.t{at} = {{}}")) + "nodes.a = {}";
    let pings = "[[traffic]]\ntype = 'ping'\nfrom = 'n'\nto = 'server'\n".repeat(1000);
    for (text, cause) in [
        ("nodes.a.count = 4000000000".to_owned(), "at most 10000 nodes"),
        (city.to_owned(), "at most 250000 nodes"),
        (networks(6) + on_six, "50000 interfaces"),
        (networks(16_001), "at most 16000 networks"),
        (things("buildings", 2001), "at most 2000 buildings"),
        (things("interferers", 1001), "at most 1000 interferers"),
        (format!("{CROWD}join = 'lan'\n{pings}"), "at most 60000 flows"),
        (format!("{LINK}rate = '11Tbps'"), "to 10 Tbit/s"),
        (format!("{LINK}delay = '1e300s'"), "to 3650 days"),
        (traffic("type = 'udp'\nrate = '1Tbps'\nsize = 64"), "100 million packets a second"),
        (traffic("type = 'ping'\ninterval = '1ns'"), "at least 1 us"),
    ] {
        Scratch::with(text).assert_refused(cause);
    }
}

#[test]
fn a_product_of_counts_past_its_limit_is_refused() {
    let events = |set: &str| format!("[[events]]\nat = '1s'\nset = {{ {set} }}\n").repeat(3000);
    let (route, ping) = ("{ to = 'default', via = 'server' },", "type = 'ping'\nfrom = 'n'");
    let (values, touched) = ("at most 20000000 values", "touch at most 5000000");
    for (keys, cause) in [
        (format!("routes = [{}]", route.repeat(10_000)), values),
        (format!("join.lan.trunk = [{}]", "1,".repeat(100_000)), values),
        (format!("join = 'lan'\n{}", events("networks.lan.delay = '1ms'")), touched),
        (events("nodes.n.up = true"), touched),
        (
            format!(
                "join = 'lan'\n[[traffic]]\n{ping}\nto = 'server'\n{}",
                events("traffic.1.size = 9")
            ),
            touched,
        ),
    ] {
        Scratch::with(format!("{CROWD}{keys}")).assert_refused(cause);
    }
    let path = "[1, 1],".repeat(2501);
    Scratch::with(format!("{CROWD}movement = {{ speed = 1, path = [{path}] }}"))
        .assert_refused("more than 5,000,000 points");
    let moves = "0 1 1\n";
    let shifted = "movement = { file = 'moves', offset = [1, 1] }";
    let still = "[0, 0],".repeat(2500);
    let groups = lines(4, |at| {
        format!("nodes.g{at} = {{ count = 2000, movement = {{ speed = 1, path = [{still}] }} }}")
    });
    Scratch::with(format!("{groups}[nodes.last]\n{shifted}"))
        .and("moves", moves)
        .assert_refused("at most 20000000 waypoints");
}

/// Each of these would pass a cap if its cost were the product of its two counts.
#[test]
fn what_many_nodes_share_is_paid_for_once() {
    let moves =
        lines(3000, |node| lines(10, |at| format!("$ns_ at {at} \"$node_({node}) set X_ 1\"")));
    let movers =
        lines(3000, |at| format!("nodes.n{at}.movement = {{ file = 'moves', id = {at} }}"));
    assert!(Scratch::with(movers).and("moves", moves).output_of("check").contains("\nn2999 "));

    let rows = "time_ms,rate_mbps\n".to_owned() + &lines(100_000, |at| format!("{at},5"));
    let fair = "qdisc = { type = 'fq_codel', flows = 65536 }";
    let lan = format!(
        "duration = '1s'\nnetworks.lan = {{ type = 'switch', schedule = 'rows', {fair} }}\n"
    );
    let members = lines(5000, |at| format!("nodes.n{at}.join = 'lan'"));
    Scratch::with(lan + &members).and("rows", rows).output_of("sim");
}

#[test]
fn routers_that_carry_nothing_keep_no_table() {
    let links = lines(9000, |at| format!("networks.l{at}.type = 'link'"));
    let ring = lines(9000, |at| format!("nodes.r{at}.join = ['l{at}', 'l{}']", (at + 1) % 9000));
    let ping = "[[traffic]]\ntype = 'ping'\nfrom = 'r0'\nto = 'r9'";
    let summary = Scratch::with(format!("duration = '1s'\n{links}{ring}{ping}")).output_of("sim");
    assert!(summary.contains("r0 -> r9"), "{summary}");
}

#[test]
fn check_names_what_is_behind_a_nodes_only_router_and_what_is_not() {
    let links =
        lines(9, |at| format!("networks.l{at}.type = 'switch'\nnodes.n{at}.join = 'l{at}'"));
    let hub = "nodes.hub.join = ['l0', 'l1', 'l2', 'l3', 'l4', 'l5', 'l6', 'l7']";
    let printed = Scratch::with(links + hub).output_of("check");
    let words = printed.split_whitespace().collect::<Vec<_>>().join(" ");
    for row in [
        "n1 l8 unreachable n1 l0, l2, l3, l4, l5, l6 and 1 more hub (10.2.0.2)",
        "n8 l0, l1, l2, l3, l4, l5 and 2 more unreachable hub l8 unreachable",
    ] {
        assert!(words.contains(row), "{row} in {printed}");
    }
}
