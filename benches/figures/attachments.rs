//! `raw` and `bridge` beside `tap`. Two namespaces are attached in the same way to an unlimited link.

use crate::aim::Aim;
use crate::aim::Bound::AtLeast;
use crate::findings::Findings;
use crate::testbed::{Emulator, compare};
use crate::turns::{Ratio, table};

const CABLE: &str = "ip link add $side up type veth peer eth0 netns $side
    ip -n $side address add 10.99.0.$number/24 dev eth0; ip -n $side link set eth0 up";

/// A title, and what is done to both hosts first.
const LOADS: [(&str, &str); 2] = [
    ("Default offloads", "true"),
    ("Hosts send frame by frame", "ethtool --offload eth0 tso off gso off"),
];

pub fn beside_tap(rounds: usize) -> Findings {
    let (mut tables, mut aims) = (Vec::new(), Vec::new());
    for (title, adjustment) in LOADS {
        let attached = |keys: &str, before, after| {
            let node = |side| format!("nodes.{side} = {{ {} }}\n", keys.replace("SIDE", side));
            let network = "networks.net = { type = 'link', subnet = '10.99.0.0/24' }";
            let scenario = format!("{network}\n{}{}", node("left"), node("right"));
            Emulator::Attached {
                scenario,
                before,
                after: format!("{after}\nip netns exec $side {adjustment}"),
            }
        };
        let contestants = [
            ("`tap`", attached("netns = 'SIDE', join.net.tap = 'eth0'", "", "")),
            ("`raw`", attached("join.net.raw = 'SIDE'", CABLE, "")),
            (
                "`bridge`",
                attached("join.net.bridge = 'br-SIDE'", CABLE, "ip link set $side master br-$side"),
            ),
        ];
        let all = compare(rounds, contestants, |testbed| testbed.cubic(0, 1));
        for own in &all[1..] {
            aims.push(Aim::new(
                &format!("{title}: {} / `tap`", own.name),
                &own.over(&all[0]),
                AtLeast(0.5),
            ));
        }
        tables.push(table(title, &all, Ratio::ThisOverFirst));
    }
    Findings { tables, aims }
}
