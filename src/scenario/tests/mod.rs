//! Reading scenarios: the address rule, overrides, and what is said about mistakes.

mod attachments;
mod wifi;

use proptest::prelude::*;

use super::*;

const HOME: &str = "\
[networks.home]
type = 'wifi'
[networks.wan]
type = 'link'
[nodes.router]
join = { home = { role = 'ap' }, wan = {} }
[nodes.phone]
count = 2
join = 'home'
[nodes.server]
host = true
join = 'wan'
[[traffic]]
name = 'up'
type = 'udp'
from = 'phone'
to = 'server'
rate = '1Mbps'
";

fn home(settings: &[&str]) -> Result<Scenario, Error> {
    Scenario::assemble(
        settings.iter().fold(Sources::new("home.toml", HOME), |sources, setting| {
            sources.with_override(setting)
        }),
    )
}

fn addresses(scenario: &Scenario) -> Vec<String> {
    let topology = &scenario.plan.topology;
    let line = |(id, interface): (_, &crate::node::InterfacePlan)| {
        let addresses = interface
            .addresses
            .iter()
            .flat_map(|both| both.iter())
            .map(|address| format!(" {address}"));
        format!("{} {}{}", topology.node_of(id).name, interface.mac, addresses.collect::<String>())
    };
    topology.interfaces.iter().map(line).collect()
}

#[test]
fn addresses_follow_the_documented_rule_and_a_new_node_renumbers_none() {
    let expected = [
        "router 02:61:00:01:00:01 10.1.0.1/24 fd00:1::1/64",
        "router 02:61:00:02:00:01 10.2.0.1/24 fd00:2::1/64",
        "phone1 02:61:00:01:00:02 10.1.0.2/24 fd00:1::2/64",
        "phone2 02:61:00:01:00:03 10.1.0.3/24 fd00:1::3/64",
        "server 02:61:00:02:00:04 10.2.0.2/24 fd00:2::2/64",
    ];
    assert_eq!(addresses(&home(&[]).unwrap()), expected);
    let grown = addresses(&home(&["nodes.tv = { count = 300, join = 'home' }"]).unwrap());
    assert_eq!(grown[3], "phone2 02:61:00:01:00:03 10.1.0.3/16 fd00:1::3/64");
    assert_eq!(grown[304], "tv300 02:61:00:01:01:30 10.1.1.47/16 fd00:1::12f/64");
}

#[test]
fn chosen_addresses_come_first_and_the_rest_make_way() {
    let line = |setting, index: usize| addresses(&home(&[setting]).unwrap())[index].clone();
    assert!(line("nodes.server.join.wan.address=192.168.7.9/28", 1).contains(" 192.168.7.1/28 "));
    assert!(line("nodes.server.join.wan.address=10.2.0.1", 1).contains(" 10.2.0.254/24 "));
    assert!(line("networks.home.subnet=10.2.0.0/16", 4).contains(" 100.64.2.2/24 "));
    assert!(
        line("networks.wan.subnet=['172.16.0.0/31', '2001:db8::/64']", 4)
            .ends_with(" 172.16.0.1/31 2001:db8::2/64")
    );
    assert!(line("nodes.server.join.wan.mac=52-54-00-12-34-56", 4).contains(" 52:54:00:12:34:56 "));
    let no_ipv6 = home(&["networks.wan.mtu=576", "traffic.up.size=100"]).unwrap();
    assert!(addresses(&no_ipv6)[4].ends_with(" 10.2.0.2/24"));
}

#[test]
fn a_mistake_is_shown_with_file_line_text_and_nearest_choice() {
    let error = Scenario::assemble(Sources::new("home.toml", &HOME.replace("count", "cuont")))
        .unwrap_err()
        .to_string();
    for part in ["unknown key `cuont`", "home.toml:8:1", "cuont = 2", "did you mean `count`?"] {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn each_kind_of_mistake_names_its_cause() {
    for (setting, cause) in [
        ("version=2", "reads version 1, not 2"),
        ("seed=-1", "a whole number, 0 or more"),
        ("duration=10", "needs a unit"),
        ("duration=0s", "more than zero"),
        ("nonsense", "expected KEY=VALUE"),
        ("networks.wna.delay=1ms", "did you mean `wan`?"),
        ("networks.wan.type=lnik", "did you mean `link`?"),
        ("networks.wan={ tpye = 'link' }", "did you mean `type`?"),
        ("networks.wan.rate=100", "needs a unit"),
        ("networks.wan.loss=101%", "out of range"),
        ("networks.wan.queue=0", "not a queue size"),
        ("networks.wan.mtu=10", "from 68"),
        ("networks.wan.mtu=1000", "lower `size` by 500"),
        ("networks.wan.subnet=127.0.0.0/24", "reserved"),
        ("networks.home.subnet=10.1.0.0/30", "too small for 3"),
        ("networks.home.standard=802.11z", "802.11a, 802.11b, 802.11g"),
        ("networks.home.rate_control=minstrell", "did you mean `minstrel`?"),
        ("networks.home.propagation.exponant=2", "did you mean `exponent`?"),
        ("networks.home.mode=adhoc", "has no AP"),
        ("nodes.router.join.home.role=station", "has no AP"),
        ("nodes.phone.join.home.tx_powre=3", "did you mean `tx_power`?"),
        ("nodes.phone.join.home.mtu=1400", "whole network"),
        ("nodes.phone.join.home.address=10.1.0.7", "two interfaces"),
        ("nodes.phone.join=['home', 'wan']", "two ends"),
        ("nodes.phone.join=hmoe", "did you mean `home`?"),
        ("nodes.phone.position=[1]", "[x, y]"),
        ("nodes.phone.position=[nan, 0]", "finite"),
        ("nodes.phone.count=1000000", "at most 10000 nodes"),
        ("nodes.phone.offload=false", "host = true"),
        ("nodes.phone.host=yes", "true or false"),
        ("nodes.Phone2={}", "`Phone2` already"),
        ("nodes.my phone={}", "cannot be a name"),
        ("nodes.server.join.wan.address=10.2.0.255/24", "the whole of"),
        ("nodes.server.bridge=true", "only a simulated node"),
        ("nodes.router.bridge=['home']", "two networks or more"),
        ("nodes.router.forward=false", "no path from phone1 to server"),
        ("traffic.up.dscp=64", "not a DSCP"),
        ("traffic.up.to=sever", "did you mean `server`?"),
        ("traffic.up.to=phone1", "send to itself"),
        ("traffic.up.interval=1s", "unknown key `interval`"),
        ("traffic.pu.rate=1Mbps", "did you mean `up`?"),
        (
            "traffic=[{ type = 'udp', from = 'router', to = 'server', rate = 'max' }]",
            "nothing limits",
        ),
        ("traffic={}", "[[traffic]]"),
        (
            "events=[{ at = '1s', set = { 'networks.wan.mtu' = 1400 } }]",
            "cannot change during a run",
        ),
        ("events=[{ at = '1s', set = { 'networks.wan.delay' = 'soon' } }]", "is not a time"),
        (
            "events=[{ at = '1s', set = { 'nodes.phone3.position' = [0, 0] } }]",
            "no node called `phone3`",
        ),
    ] {
        let error = home(&[setting]).expect_err(setting).to_string();
        assert!(error.contains(cause) && error.contains("-->"), "{setting}:\n{error}");
    }
}

#[test]
fn bridging_loops_are_refused() {
    let error = |nodes| {
        let networks = "networks = { a.type = 'link', b.type = 'link', air = { type = 'wifi', mode = 'adhoc' } }\n";
        Scenario::parse(&format!("{networks}{nodes}")).unwrap_err().to_string()
    };
    assert!(
        error("nodes.x = { count = 2, join = ['a', 'b'], bridge = true }")
            .contains("at x2 makes a loop")
    );
    assert!(
        error("nodes.x = { count = 2, join = ['a', 'b', 'air'], bridge = ['a', 'air'] }")
            .contains("at x2 makes a loop")
    );
}

#[test]
fn an_event_may_not_take_the_last_limit_from_max_traffic() {
    let limited = ["networks.wan.rate=1Mbps", "traffic.up.from=router", "traffic.up.rate=max"];
    let lift = "events=[{ at = '1s', set = { 'networks.wan.rate' = 'unlimited' } }]";
    assert!(home(&limited).unwrap().with(lift).unwrap_err().to_string().contains("nothing limits"));
}

#[test]
fn names_of_choices_know_no_letter_case() {
    let shouted = home(&[
        "networks.home.type=WiFi",
        "networks.home.standard=802.11G",
        "nodes.router.join.home.role=AP",
    ]);
    assert!(explain(&shouted.unwrap().plan).contains("802.11g"));
}

#[test]
fn an_interface_overrides_its_networks_radio_settings() {
    let settings = [
        "networks.home.rate=6Mbps",
        "nodes.phone.join.home.rate_control=minstrel",
        "nodes.phone.join.home.tx_power=6dBm",
    ];
    let plan = home(&settings).unwrap().plan;
    let space = crate::radio::Space::new(&plan.layout);
    let links = plan.models[0.into()].radio_links(&plan.members(0.into()), &space);
    assert_eq!(
        [0, 1].map(|index| links[index].prospect.unwrap().rate.to_string()),
        ["54 Mbit/s", "6 Mbit/s"]
    );
    assert!((links[1].signal_dbm - links[0].signal_dbm - 10.0206).abs() < 1e-6);
}

#[test]
fn a_station_out_of_range_or_a_hopeless_rate_gets_a_warning() {
    let warned = |settings: &[&str]| warnings(&home(settings).unwrap().plan).join("\n");
    assert_eq!(warned(&["nodes.phone.position=[45,0]"]), "");
    assert!(warned(&["nodes.phone.position=[55,0]"]).contains("phone1 is out of range of router"));
    assert!(
        warned(&["nodes.phone.position=[45,0]", "networks.home.rate=54Mbps"])
            .contains("cannot carry 54 Mbit/s")
    );
}

#[test]
fn files_load_as_editors_save_them() {
    let folder = tempfile::tempdir().unwrap();
    let load = |bytes: &[u8]| {
        std::fs::write(folder.path().join("s.toml"), bytes).unwrap();
        Scenario::load(folder.path().join("s.toml")).map(|scenario| explain(&scenario.plan))
    };
    let windows = format!("\u{feff}# caf\u{e9}\n{HOME}").replace('\n', "\r\n");
    let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [windows.as_bytes(), &little, &little[2..], &big] {
        assert_eq!(load(bytes).unwrap(), load(HOME.as_bytes()).unwrap());
    }
    assert!(
        load(b"seed = 1\n# caf\xe9\n")
            .unwrap_err()
            .to_string()
            .contains("s.toml:2: this line is not UTF-8")
    );
    assert!(Scenario::load("/dev/zero").unwrap_err().to_string().contains("larger than 16 MiB"));
}

proptest! {
    #[test]
    fn a_damaged_file_is_read_or_refused_with_a_message(
        cuts in prop::collection::vec((0..HOME.len(), 0..6usize, "[\\]\\[{}=.,'\"\n 0-9a-z\u{e9}-]{0,4}"), 1..4),
        setting in "[a-z.=\\[{\u{e9} ]{0,12}|seed=1",
    ) {
        let mut text: Vec<char> = HOME.chars().collect();
        for (at, length, replacement) in cuts {
            text.splice(at.min(text.len())..(at + length).min(text.len()), replacement.chars());
        }
        match Scenario::parse(&String::from_iter(text)).and_then(|scenario| scenario.with(&setting)) {
            Ok(scenario) => prop_assert!(scenario.plan.topology.nodes.len() > 0),
            Err(error) => prop_assert!(error.to_string().len() > 10),
        }
    }
}
