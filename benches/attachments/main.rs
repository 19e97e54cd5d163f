//! `raw` and `bridge` beside `tap`, in turns within one run: `cargo bench --bench attachments`, as
//! root. Two namespaces, `left` and `right`, are attached in the same way to an unlimited link.

use std::process::Command;

use nix::sched::{CloneFlags, unshare};

/// Many short ones, since a shared machine's speed drifts within seconds.
const ROUNDS: usize = 15;

/// A name, the keys of a node, and the commands that prepare the namespace `$side` for them.
const KINDS: [(&str, &str, &str); 3] = [
    ("tap", "netns = 'SIDE', join.net.tap = 'eth0'", ""),
    ("raw", "join.net.raw = 'SIDE'", CABLE),
    ("bridge", "join.net.bridge = 'br-SIDE'", CABLE),
];
const CABLE: &str = "ip link add $side up type veth peer eth0 netns $side
    ip -n $side address add 10.1.0.$number/24 dev eth0; ip -n $side link set eth0 up";

/// A title, and what is done to both hosts first.
const LOADS: [(&str, &str); 2] = [
    ("TCP, default offloads, Mbit/s", "true"),
    ("TCP, hosts send frame by frame, Mbit/s", "ethtool --offload eth0 tso off gso off"),
];

fn sh(script: &str) -> String {
    let output = Command::new("sh")
        .args(["-ec", script])
        .env("AIRTAP", env!("CARGO_BIN_EXE_airtap"))
        .env("AIRTAP_RUNTIME_DIR", "/run/airtap")
        .output()
        .expect("there is a shell");
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{script}\n{stdout}{stderr}");
    stdout.into_owned()
}

fn on_both(script: &str) {
    sh(&format!("number=0; for side in left right; do number=$((number + 1))\n{script}\ndone"));
}

/// Takes everything down when it is dropped.
struct Testbed;

impl Testbed {
    fn start((name, keys, preparation): (&str, &str, &str)) -> Self {
        let node = |side| format!("nodes.{side} = {{ {} }}\n", keys.replace("SIDE", side));
        let scenario = format!("networks.net.type = 'link'\n{}{}", node("left"), node("right"));
        std::fs::write("/run/bench.toml", scenario).expect("the folder is ours");
        on_both(&format!("ip netns add $side\n{preparation}"));
        sh("\"$AIRTAP\" run /run/bench.toml --detach");
        let testbed = Self;
        if name == "bridge" {
            on_both("ip link set $side master br-$side");
        }
        sh("ip netns exec left ping -c1 -w10 10.1.0.2");
        testbed
    }

    /// One Cubic flow for 1 s.
    fn tcp_mbps(&self) -> f64 {
        let json = sh("ip netns exec right timeout 30 iperf3 --server --one-off >/dev/null 2>&1 & sleep 0.3
            ip netns exec left timeout 30 iperf3 --client 10.1.0.2 --congestion cubic --time 1 --json; wait");
        let result: serde_json::Value = serde_json::from_str(&json).expect("iperf3 prints JSON");
        result["end"]["sum_received"]["bits_per_second"].as_f64().expect("iperf3 measured") / 1e6
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        sh("\"$AIRTAP\" stop");
        on_both("ip link delete $side || true; ip netns delete $side");
    }
}

fn main() {
    // The machine's own devices and /run stay as they are.
    unshare(CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWNS).expect("this needs root");
    sh("mount --make-rprivate /; mount -t tmpfs run /run");
    for (title, adjustment) in LOADS {
        let mut results = KINDS.map(|_| Vec::new());
        for _ in 0..ROUNDS {
            for (kind, figures) in KINDS.into_iter().zip(&mut results) {
                let testbed = Testbed::start(kind);
                on_both(&format!("ip netns exec $side {adjustment}"));
                figures.push(testbed.tcp_mbps());
            }
        }
        println!(
            "\n| {title} | Median (range) | Ratio to `tap` in the same round |\n|---|---|---|"
        );
        for ((name, ..), figures) in KINDS.iter().zip(&results) {
            let ratios = figures.iter().zip(&results[0]).map(|(this, tap)| this / tap).collect();
            println!("| `{name}` | {} | {} |", spread(figures.clone(), 0), spread(ratios, 2));
        }
    }
}

fn spread(mut values: Vec<f64>, digits: usize) -> String {
    values.sort_by(f64::total_cmp);
    let (least, median, most) = (values[0], values[ROUNDS / 2], values[ROUNDS - 1]);
    format!("{median:.digits$} ({least:.digits$} to {most:.digits$})")
}
