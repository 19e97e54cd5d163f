//! `set`, a reload and `[[events]]` on a running world.

use super::*;
use crate::Report;
use crate::scenario::{Edit, Editor, Refusal};
use crate::world::Incident;

const WIRE: &str = "
networks.wan = { type = 'link', rate = '10Mbps', delay = '10ms' }
nodes.a = { join = 'wan' }
nodes.b = { join = 'wan' }
[[traffic]]
name = 'load'
type = 'udp'
from = 'a'
to = 'b'
rate = '800kbps'
size = 1000
";
const HOSTS: &str = "
networks.wan = { type = 'link', delay = '10ms' }
nodes.a = { host = true, join = 'wan' }
nodes.b = { host = true, join = 'wan' }
";

pub(super) struct Run {
    pub bench: Bench,
    editor: Editor,
    folder: tempfile::TempDir,
}

impl Run {
    pub fn new(text: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("net.toml"), text).unwrap();
        let scenario = Scenario::load(folder.path().join("net.toml")).unwrap();
        Self { folder, ..Self::of(&scenario) }
    }

    pub fn of(scenario: &Scenario) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { bench: Bench::of(scenario), editor: Editor::new(scenario), folder }
    }

    /// The example of roaming, with no hosts and no events.
    pub fn with_two_aps() -> Self {
        let text = include_str!("../../../examples/roaming.toml").replace("host = true", "");
        Self::new(text.split("[[events]]").next().unwrap())
    }

    fn edit(&mut self, edit: &Edit) -> Result<(), Refusal> {
        let revision = self.editor.revise(edit, self.bench.world.now())?;
        self.bench.world.revise(revision);
        Ok(())
    }

    /// Spaces part the settings.
    pub fn set(&mut self, settings: &str) -> Result<(), Refusal> {
        self.edit(&Edit::Set(settings.split(' ').map(str::to_owned).collect()))
    }

    fn reload(&mut self, text: &str) -> Result<(), Refusal> {
        std::fs::write(self.folder.path().join("net.toml"), text).unwrap();
        self.edit(&Edit::Reload)
    }

    /// Of a frame of 1250 bytes, in milliseconds.
    fn latency(&mut self, from: &str, to: &str) -> f64 {
        let (sent, bench) = (self.bench.world.now(), &mut self.bench);
        bench.send(from, &bench.frame(from, bench.mac(to), 1250));
        (bench.run_until(Span::seconds(1), true)[0].due - sent).as_micros_f64() / 1e3
    }

    pub fn report(&self) -> Report {
        Report::of(&self.bench.world)
    }

    /// What all flows get through in the next `seconds`, in Mbit/s.
    pub fn goodput(&mut self, seconds: u64) -> f64 {
        let bytes = |world: &World| -> u64 {
            world.flows().all.values().map(|flow| flow.counts.received_bytes).sum()
        };
        self.bench.run(Span::millis(300));
        let before = bytes(&self.bench.world);
        self.bench.run(Span::seconds(seconds));
        (bytes(&self.bench.world) - before) as f64 * 8e-6 / seconds as f64
    }

    /// Each change of AP or cell since the last call, as `node from to`.
    pub fn moves(&mut self) -> Vec<String> {
        let incidents: Vec<_> = self.bench.world.take_incidents().collect();
        let topology = &self.bench.world.plan().topology;
        let name = |own: Option<InterfaceId>| own.map_or("-", |own| &topology.node_of(own).name);
        let line = |(_, incident)| match incident {
            Incident::Served { radio, from, to } => {
                Some([Some(radio), from, to].map(name).join(" "))
            }
            Incident::Changed(_) => None,
        };
        incidents.into_iter().filter_map(line).collect()
    }
}

#[track_caller]
pub(super) fn assert_near(measured: f64, expected: f64, share: f64) {
    assert!((measured - expected).abs() <= share * expected, "{measured} is not {expected}");
}

#[test]
fn a_change_loses_and_reorders_nothing() {
    for kind in ["link", "switch"] {
        let mut run = Run::new(&HOSTS.replace("'link'", &format!("'{kind}', rate = '10Mbps'")));
        let changes = [
            "networks.wan.delay=50ms",
            "networks.wan.delay=0ms networks.wan.qdisc=fq_codel",
            "nodes.a.join.wan.rate=20Mbps nodes.a.join.wan.qdisc=",
            "networks.wan.qdisc={type='tbf',rate='8Mbps'}",
            "networks.wan.qdisc= nodes.a.join.wan.rate=",
        ];
        let mut arrived = Vec::new();
        for number in 0..250u8 {
            let mut frame = run.bench.frame("a", run.bench.mac("b"), 1000);
            frame[14] = number;
            run.bench.send("a", &frame);
            if number % 50 == 25 {
                run.set(changes[usize::from(number / 50)]).unwrap();
            }
            arrived.extend(run.bench.run(Span::micros(700)));
        }
        arrived.extend(run.bench.run(Span::seconds(1)));
        let numbers: Vec<u8> = arrived.iter().map(|delivery| delivery.packet.head()[14]).collect();
        assert_eq!(numbers, Vec::from_iter(0..250), "{kind}");
    }
}

#[test]
fn a_set_an_event_and_a_reload_leave_each_others_keys_alone() {
    let text = format!("{HOSTS}events = [{{ at = '1s', set.networks.wan.rate = '10Mbps' }}]");
    let mut run = Run::new(&text);
    run.set("networks.wan.delay=40ms").unwrap();
    assert_eq!(run.latency("a", "b"), 40.0);
    run.bench.run(Span::seconds(1));
    assert_eq!(run.latency("a", "b"), 41.0);
    run.set("nodes.b.join.wan.delay=5ms").unwrap();
    assert_eq!([run.latency("a", "b"), run.latency("b", "a")], [41.0, 6.0]);

    let slower = text.replacen("join = 'wan'", "join.wan.rate = '1Mbps'", 1);
    run.reload(&slower).unwrap();
    assert_eq!([run.latency("a", "b"), run.latency("b", "a")], [50.0, 6.0]);
    // The key goes again, and a new event comes.
    run.reload(&text.replace("'1s'", "'3s'").replace("10Mbps", "2Mbps")).unwrap();
    assert_eq!(run.latency("a", "b"), 41.0);
    run.bench.run(Span::seconds(2));
    assert_eq!(run.latency("a", "b"), 45.0);
}

#[test]
fn an_event_that_overtakes_a_set_is_not_undone() {
    let mut run =
        Run::new(&format!("{HOSTS}events = [{{ at = '1s', set.networks.wan.rate = '10Mbps' }}]"));
    let edit = Edit::Set(vec!["networks.wan.delay=40ms".to_owned()]);
    let revision = run.editor.revise(&edit, run.bench.world.now()).unwrap();
    run.bench.run(Span::seconds(2));
    run.bench.world.revise(revision);
    assert_eq!(run.latency("a", "b"), 41.0);
    run.set("networks.wan.delay=20ms").unwrap();
    assert_eq!(run.latency("a", "b"), 21.0);
}

#[test]
fn a_bad_set_or_reload_changes_nothing_and_says_why() {
    let mut run = Run::new(HOSTS);
    let trace = run.folder.path().join("trace");
    std::fs::write(&trace, "1\n").unwrap();
    let needs_none = "";
    for (bad, cause, needs_restart) in [
        ("networks.wan.loss=much", "much", needs_none),
        ("networks.wan.dealy=1ms", "did you mean `delay`", needs_none),
        ("nodes.c.position=[1,1]", "no node called `c`", needs_none),
        ("nodes.c.host=true", "no node called `c`", needs_none),
        ("networks.wan.trace=trace", "opens no file", needs_none),
        (&format!("nodes.a.join.wan.schedule={}", trace.display()), "opens no file", needs_none),
        ("networks.wan.mtu=1400 seed=2", "needs a restart", "networks.wan.mtu seed"),
        ("nodes.a.join.wan.socket=x", "needs a restart", "nodes.a.join.wan.socket"),
        ("nodes.a.container=web", "needs a restart", "nodes.a.container"),
        ("events=[]", "needs a restart", "events"),
    ] {
        let refusal = run.set(&format!("networks.wan.delay=1ms {bad}")).unwrap_err();
        assert!(refusal.message.contains(cause), "{}", refusal.message);
        assert_eq!(refusal.needs_restart.join(" "), needs_restart);
    }
    let faster = HOSTS.replace("10ms", "1ms");
    assert!(run.reload(&format!("{faster}[")).unwrap_err().message.contains("net.toml:5"));
    let refusal = run.reload(&format!("{faster}nodes.c = {{}}\nseed = 5")).unwrap_err();
    assert_eq!(refusal.needs_restart, ["nodes.c", "seed"]);
    run.set("networks.wan.rate=10Mbps").unwrap();
    assert_eq!(run.latency("a", "b"), 11.0);

    // The file may name what a request may not, and what it names is read again.
    let traced = HOSTS.replace("delay", "trace = 'trace', delay");
    run.set("networks.wan.rate=").unwrap();
    run.reload(&traced).unwrap();
    assert!(run.latency("a", "b") <= 11.0);
    std::fs::write(&trace, "500\n").unwrap();
    run.reload(&traced).unwrap();
    assert!(run.latency("a", "b") > 400.0);
    let unused = "nodes.b.join.wan.rate=1Mbps networks.wan.trace=['trace','secret']";
    assert!(run.set(unused).unwrap_err().message.contains("opens no file"));
}

#[test]
fn a_set_may_not_spoil_an_event_to_come() {
    let lift = "events = [{ at = '9s', set.networks.wan.rate = 'unlimited' }]";
    let message =
        Run::new(&format!("{lift}{WIRE}")).set("traffic.load.rate=max").unwrap_err().message;
    assert!(message.contains("the event at 9 s would fail: nothing limits"), "{message}");
}

#[test]
fn traffic_changes_its_rate_and_size_and_pauses() {
    let mut run = Run::new(WIRE);
    assert_near(run.goodput(1), 0.8, 0.011);
    // Changes that come faster than its packets do not hurry it.
    let before = run.report().flows[0].sent_packets;
    for _ in 0..1000 {
        run.set("traffic.load.dscp=EF").unwrap();
        run.bench.run(Span::millis(1));
    }
    assert_eq!(run.report().flows[0].sent_packets - before, 100);
    let endless = run.set("traffic.load.rate=1bps traffic.load.on=1us traffic.load.off=1us");
    assert!(endless.unwrap_err().message.contains("10,000 such spells"));
    run.set("traffic.load.rate=max traffic.1.size=958").unwrap();
    assert_near(run.goodput(1), 9.58, 0.002);
    run.set("traffic.load.up=false").unwrap();
    assert_eq!(run.goodput(1), 0.0);
    let flow = &run.report().flows[0];
    assert_eq!(flow.sent_packets, flow.received_packets);
    run.set("traffic.load.up=true traffic.load.rate=2Mbps").unwrap();
    assert_near(run.goodput(1), 2.0, 0.005);
    run.set("nodes.b.up=false").unwrap();
    assert_eq!(run.goodput(1), 0.0);
    run.set("nodes.b.up=true").unwrap();
    assert_near(run.goodput(1), 2.0, 0.005);
}

#[test]
fn tcp_pauses_and_goes_on() {
    let tcp = WIRE.replace("udp", "tcp").replace("rate = '800kbps'\nsize = 1000", "up = false");
    let mut run = Run::new(&tcp);
    for pause in [Span::ZERO, Span::seconds(2)] {
        assert_eq!(run.goodput(1), 0.0);
        run.set("traffic.load.up=true").unwrap();
        run.goodput(1);
        run.set("traffic.load.up=false").unwrap();
        run.bench.run(pause);
        run.set("traffic.load.up=true").unwrap();
        run.goodput(2);
        assert!(run.goodput(2) > 9.0);
        run.set("traffic.load.up=false").unwrap();
        run.goodput(1);
    }
    let refusal = run.set("traffic.load.congestion=bbr").unwrap_err();
    assert_eq!(refusal.needs_restart, ["traffic.load.congestion"]);
}

#[test]
fn a_station_that_is_moved_roams_and_is_lost() {
    let mut run = Run::with_two_aps();
    for position in ["[37,0]", "[5000,0]", "[3,0]"] {
        run.set(&format!("nodes.laptop.position={position}")).unwrap();
        run.bench.run(Span::seconds(3));
    }
    let moves = run.moves();
    assert_eq!(moves[..3], ["laptop - west", "laptop west east", "laptop east -"]);
    // Its scan may find the weaker AP first.
    assert!(moves[3].starts_with("laptop - ") && moves.last().unwrap().ends_with("west"));
}

#[test]
fn other_links_for_a_station_need_a_restart() {
    let mut run = Run::new(
        "networks.home = { type = 'wifi', links = { five.band = '5GHz', six.band = '6GHz' } }
         nodes = { router.join.home.role = 'ap', laptop.join = 'home' }",
    );
    let refusal = run.set("nodes.laptop.join.home.links=five").unwrap_err();
    assert_eq!(refusal.needs_restart, ["nodes.laptop.join.home.links"]);
}
