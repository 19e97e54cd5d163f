//! The API and the commands that change a running network.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Network, Sandbox, User, wait_until};

fn connect(network: &Network) -> UnixStream {
    let stream = UnixStream::connect(network.sandbox.path("api")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    stream
}

/// The status, and the body as JSON.
fn request(network: &Network, line: &str, body: &str) -> (u16, Value) {
    let (mut stream, mut answer) = (connect(network), Vec::new());
    // A daemon that has heard enough closes early.
    _ = write!(stream, "{line} HTTP/1.0\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    _ = stream.read_to_end(&mut answer);
    let answer = String::from_utf8(answer).unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or_default())
}

/// From the start of the run.
fn events(network: &Network) -> impl Iterator<Item = Value> + use<> {
    let mut stream = connect(network);
    write!(stream, "GET /v1/events HTTP/1.0\r\nLast-Event-ID: 0\r\n\r\n").unwrap();
    let lines = BufReader::new(stream).lines().map(Result::unwrap);
    lines.filter_map(|line| Some(serde_json::from_str(line.strip_prefix("data: ")?).unwrap()))
}

fn has_required_fields(value: &Value, schema: &Value) -> bool {
    let fields = schema["required"].as_array().unwrap();
    fields.iter().all(|field| value.get(field.as_str().unwrap()).is_some())
}

fn laptop_signal(network: &Network) -> f64 {
    let report = network.report();
    let mut interfaces = report["interfaces"].as_array().unwrap().iter();
    let laptop = interfaces.find(|interface| interface["node"] == "laptop").unwrap();
    laptop["radio"]["signal_dbm"].as_f64().unwrap()
}

#[test]
#[ignore = "needs root and ping"]
fn delay_and_position_change_under_a_ping_and_nothing_is_lost() {
    let network = Sandbox::new(User::NobodyWithoutTun).start("examples/wifi.toml");
    let signal = laptop_signal(&network);
    let mut ping = network.sandbox.command("exec airtap exec laptop -- ping -i0.02 -w60 server");
    let mut ping = ping.stdout(Stdio::piped()).spawn().unwrap();
    let field = |line: &str, name| -> Option<f64> {
        line.split_once(name)?.1.split(' ').next()?.parse().ok()
    };
    let lines = BufReader::new(ping.stdout.take().unwrap()).lines().map(Result::unwrap);
    let replies = lines.filter_map(|line| field(&line, "icmp_seq=").zip(field(&line, "time=")));
    let mut times = replies.zip(1..).map(|((number, time), expected)| {
        assert_eq!(number, f64::from(expected), "a reply is missing or out of order");
        time
    });
    let mut await_ten = |is_so: &dyn Fn(f64) -> bool| {
        let mut in_a_row = 0;
        let found = times.any(|time| {
            in_a_row = if is_so(time) { in_a_row + 1 } else { 0 };
            in_a_row == 10
        });
        assert!(found);
    };
    await_ten(&|time| time < 300.0);
    network
        .sandbox
        .sh("airtap set networks.wan.delay=150ms 'nodes.laptop.position=[10,0]'")
        .success();
    await_ten(&|time| time >= 300.0);
    network.sandbox.sh("airtap set networks.wan.delay=1ms").success();
    await_ten(&|time| time < 300.0);
    // Twice as far, with an exponent of 3.
    assert!((signal - laptop_signal(&network) - 9.03).abs() < 0.02);
    network.sandbox.sh("airtap stop").success();
    ping.wait().unwrap();
}

#[test]
#[ignore = "needs root and ping"]
fn a_reload_applies_the_file_and_a_bad_change_says_why() {
    let network = Sandbox::new(User::Root).start_scenario(include_str!("../../examples/link.toml"));
    let sh = |script| network.sandbox.sh(script);
    let is_cut = || network.on("left", "ping -c1 -W0.3 right").status != 0;
    for (script, cause) in [
        ("airtap set networks.wire.loss=100% networks.wire.delay=soon", "is not a time"),
        ("airtap set networks.wire.loss=100% networks.wire.mtu=900", "wire.mtu` cannot change"),
        ("airtap set networks.wire.loss", "KEY=VALUE"),
        ("sed -i 's/^delay.*/loss = \"100%\"\\nmtu = 900/' test.toml; airtap reload", "a restart"),
    ] {
        let ran = sh(script);
        assert!(ran.status == 2 && ran.stderr.contains(cause), "{}", ran.stderr);
    }
    network.signal(Signal::SIGHUP);
    wait_until("both are logged", || network.log().matches("needs a restart").count() == 2);
    network.on("left", "ping -c1 right").success();
    assert_eq!(network.dropped("loss"), 0);
    sh("sed -i /^mtu/d test.toml").success();
    network.signal(Signal::SIGHUP);
    wait_until("the loss is in force", || is_cut() && network.dropped("loss") > 0);
}

#[test]
#[ignore = "needs root"]
fn the_api_does_what_it_describes_whatever_other_clients_do() {
    let network =
        Sandbox::new(User::Root).start("examples/roaming.toml --set 'events=[]' --socket api");
    // One never finishes its request, and one never reads.
    let (mut dawdler, mut deaf) = (connect(&network), connect(&network));
    write!(dawdler, "PATCH /v1/set").unwrap();
    write!(deaf, "GET /v1/events HTTP/1.0\r\n\r\n").unwrap();

    let (_, description) = request(&network, "GET /v1/openapi.json", "");
    let schemas = &description["components"]["schemas"];
    let (large, deep) = (" ".repeat(70_000), "[".repeat(9000));
    for (method, route, body, expected) in [
        ("get", "/v1/report", "", 200),
        ("get", "/v1/metrics", "", 200),
        ("post", "/v1/dashboard", r#"{"port": "any"}"#, 400),
        ("post", "/v1/dashboard", r#"{"port": 80}"#, 409),
        ("post", "/v1/reload", "", 204),
        (
            "patch",
            "/v1/settings",
            r#"{"networks": {"west_cable": {"qdisc": {"type": "pie"}}}}"#,
            204,
        ),
        ("patch", "/v1/settings", r#"{"networks.west_cable.qdisc": null}"#, 204),
        ("patch", "/v1/settings", r#"{"nodes.laptop.position": [37, 0.5]}"#, 204),
        ("patch", "/v1/settings", r#"{"networks.west_cable.trace": "examples/link.toml"}"#, 422),
        ("patch", "/v1/settings", &json!({ "nodes.laptop.position": deep }).to_string(), 422),
        ("patch", "/v1/settings", r#"{"nodes.laptop.netns": "other"}"#, 409),
        ("patch", "/v1/settings", "delay=1ms", 400),
        ("post", "/v1/why", r#"{"from": "laptop", "to": "server", "duration": "1ms"}"#, 200),
        ("post", "/v1/why", r#"{"from": "laptop", "to": "nobody"}"#, 422),
        ("post", "/v1/capture", r#"{"interface": "laptop", "duration": "1"}"#, 422),
        ("post", "/v1/capture", "{}", 400),
        ("post", "/v1/capture", r#"{"interface": "laptop", "durration": "1ms"}"#, 400),
        ("post", "/v1/why", r#"{"from": "laptop", "to": "server", "prot": 80}"#, 400),
        ("patch", "/v1/settings", &large, 413),
    ] {
        let (status, answer) =
            request(&network, &format!("{} {route}", method.to_uppercase()), body);
        assert_eq!(status, expected, "{answer}");
        let described = &description["paths"][route][method]["responses"][status.to_string()];
        assert!(described.is_object(), "{method} {route} {status}");
        if let Some(name) = described["content"]["application/json"]["schema"]["$ref"].as_str() {
            assert!(has_required_fields(&answer, description.pointer(&name[1..]).unwrap()));
        }
    }
    assert_eq!(request(&network, "GET /v2", "").0, 404);
    assert_eq!(request(&network, "GET /v1/stop", "").0, 405);
    assert_eq!(request(&network, &format!("GET /v1/report?{}", "x".repeat(40_000)), "").0, 431);

    let mut stream = events(&network).inspect(|event| {
        let mut kinds = schemas["Event"]["oneOf"].as_array().unwrap().iter();
        let kind = kinds.find(|kind| kind["properties"]["type"]["const"] == event["type"]);
        assert!(has_required_fields(event, kind.unwrap()), "{event}");
    });
    let mut next = |kind: &str| stream.find(|event| event["type"] == kind).unwrap();
    assert_eq!(next("association")["to"], "west");
    assert_eq!(next("change")["keys"], json!(["networks.west_cable.qdisc"]));
    let roam = next("roam");
    assert_eq!([&roam["node"], &roam["from"], &roam["to"]], ["laptop", "west", "east"]);
    network.signal(Signal::SIGSTOP);
    std::thread::sleep(Duration::from_millis(300));
    network.signal(Signal::SIGCONT);
    while next("overload")["causes"][0] != "slip" {}

    assert!(dawdler.read_to_end(&mut Vec::new()).is_ok(), "it is shown the door");
    assert_eq!(request(&network, "POST /v1/stop", "").1["failed_strict"], false);
    stream.for_each(drop);
    assert!(!network.sandbox.path("api").exists());
}

#[test]
#[ignore = "needs root"]
fn another_user_is_refused_unless_in_the_sockets_group() {
    for (option, mode) in [("", 0o600), ("--socket-group 4242", 0o660)] {
        let network =
            Sandbox::new(User::Root).start(&format!("examples/link.toml --socket api {option}"));
        assert_eq!(network.sandbox.path("api").metadata().unwrap().mode() & 0o777, mode);
        for (groups, socket, is_let_in) in [
            ("--clear-groups", "api", false),
            ("--groups 4242", "api", mode == 0o660),
            ("--groups 4242", "run/link.airtap/control", false),
        ] {
            let ran = network.sandbox.sh(&format!(
                "setpriv --reuid 65534 --regid 65534 {groups} \
                 airtap set --socket {socket} networks.wire.delay=1ms"
            ));
            let is_refused = ran.status == 1 && ran.stderr.contains("Permission denied");
            assert!(if is_let_in { ran.status == 0 } else { is_refused }, "{}", ran.stderr);
        }
    }
}
