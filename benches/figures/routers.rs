//! Simulated routers, and simulated TCP beside Linux's.

use crate::aim::Aim;
use crate::aim::Bound::{AtLeast, AtMost, Between};
use crate::findings::Findings;
use crate::simulated::{simulation, total_mbps};
use crate::testbed::{Emulator, MBPS, Testbed, airtap, compare};
use crate::turns::{Ratio, Turn, table, take_turns};
use crate::wired::UNLIMITED;

/// Routers on unlimited links, each with `children` below it. `left` is above the first, and
/// `right` below the last.
pub fn routers(count: usize, children: usize) -> Emulator {
    let router = |number: usize| {
        let below =
            (number * children + 1..=(number + 1) * children).filter(|&child| child < count);
        let mut links: Vec<String> = below.chain([number]).map(|to| format!("'to{to}'")).collect();
        links.extend((number + 1 == count).then(|| "'net'".to_owned()));
        format!(
            "networks.to{number}.type = 'link'\nnodes.r{number}.join = [{}]\n",
            links.join(", ")
        )
    };
    let scenario = format!(
        "networks.net.type = 'link'
         nodes.left = {{ host = true, join = 'to0' }}
         nodes.right = {{ host = true, join = 'net' }}\n{}",
        (0..count).map(router).collect::<String>()
    );
    Emulator::Airtap(scenario, "")
}

pub fn in_a_row(rounds: usize) -> Findings {
    let contestants = [("Ten routers", routers(10, 1)), ("One link", airtap(UNLIMITED, ""))];
    let all = compare(rounds, contestants, Testbed::tcp);
    let aim = Aim::new("TCP through ten routers / one link", &all[0].over(&all[1]), AtLeast(0.5));
    Findings::new(table("TCP through", &all, Ratio::FirstOverThis), [aim])
}

pub fn tree(rounds: usize) -> Findings {
    let all = take_turns(rounds, [("airtap", routers(1000, 3))], |emulator, _| {
        Turn::of("Ready, s", Testbed::start(emulator).ready_s)
    });
    let aim = Aim::new("1,000 routers ready, s", &all[0].first(), AtMost(2.0));
    Findings::new(table("A tree of 1,000 routers, and two hosts", &all, Ratio::None), [aim])
}

/// Each round meets other losses.
pub fn lossy(rounds: usize) -> Findings {
    let all = take_turns(rounds, [("Simulated", false), ("Linux", true)], |&is_real, round| {
        let path = format!(
            "seed = {round}
             networks.lan.type = 'switch'
             networks.neck = {{ type = 'link', rate = '50Mbps', delay = '5ms' }}
             networks.net.type = 'switch'
             nodes.left = {{ host = {is_real}, join = 'lan' }}
             nodes.near.join = {{ lan = {{}}, neck.loss = '0.5%' }}
             nodes.far.join = ['neck', 'net']
             nodes.right = {{ host = {is_real}, join = 'net' }}\n"
        );
        if is_real {
            let testbed = Testbed::start(&Emulator::Airtap(path, ""));
            return testbed.turn(|testbed| testbed.cubic(1, 10));
        }
        let flow = "warmup = '1s'\nduration = '101s'
             traffic = [{ type = 'tcp', from = 'left', to = 'right' }]";
        Turn::of(MBPS, total_mbps(&simulation(&(path + flow)).run()))
    });
    let aim = Aim::new(
        "Simulated CUBIC under loss / Linux's",
        &all[0].over(&all[1]),
        Between(0.85, 1.15),
    );
    let title = "CUBIC over 50 Mbit/s, 2 x 5 ms and 0.5 % loss";
    Findings::new(table(title, &all, Ratio::FirstOverThis), [aim])
}
