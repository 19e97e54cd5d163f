//! What an open dashboard takes from a run that the processor limits.

#[path = "../../tests/hosts/browser.rs"]
mod browser;

use browser::Browser;

use crate::aim::Aim;
use crate::aim::Bound::AtLeast;
use crate::findings::Findings;
use crate::programs::{printed_by, run, shell};
use crate::testbed::{Emulator, Testbed, pair};
use crate::turns::{Ratio, Turn, table, take_turns};
use crate::wired::UNLIMITED;

const SECONDS: u32 = 2;
const CROWD: &str = "networks.hall.type = 'wifi'
    nodes.ap.join.hall.role = 'ap'
    nodes.phone = { count = 497, join = 'hall', placement = { model = 'disc', radius = 25 } }\n";

enum Viewer {
    None,
    /// The page's requests, as from a browser on another machine.
    Requests,
    /// It draws without a GPU, on the processors that the run is using.
    Chromium,
}

/// One a second, the last of them as the flow ends.
fn request_views() {
    let url = run("airtap dashboard");
    let (base, token) = url.trim().split_once("#token=").expect("the address has it");
    let requests =
        format!(" -o /dev/null {base}data/view/recent/total.0").repeat(SECONDS as usize + 1);
    printed_by(&mut shell(&format!(
        "curl -sSf --noproxy '*' --rate 1/s -H 'Authorization: Bearer {token}' {requests}"
    )));
}

fn watched(emulator: &Emulator, viewer: &Viewer, browser: &mut Browser) -> Turn {
    let testbed = Testbed::start(emulator);
    let turn = std::thread::scope(|scope| {
        match viewer {
            Viewer::None => {}
            Viewer::Requests => _ = scope.spawn(request_views),
            Viewer::Chromium => {
                browser.open(run("airtap dashboard").trim());
                browser.wait_for("$('.plot canvas') !== null");
            }
        }
        testbed.cubic(0, SECONDS)
    });
    browser.open("about:blank");
    turn
}

pub fn beside_none(rounds: usize) -> Findings {
    let (mut browser, mut tables, mut aims) = (Browser::start(shell), Vec::new(), Vec::new());
    for (title, others) in [("2 nodes", ""), ("500 nodes", CROWD)] {
        let emulator = Emulator::Airtap(pair(UNLIMITED) + others, "");
        let viewers = [
            ("No dashboard", Viewer::None),
            ("Requests", Viewer::Requests),
            ("Chromium", Viewer::Chromium),
        ];
        let all = take_turns(rounds, viewers, |viewer, _| watched(&emulator, viewer, &mut browser));
        for own in &all[1..] {
            let what = format!("TCP among {title}: {} / no dashboard", own.name);
            aims.push(Aim::new(&what, &own.over(&all[0]), AtLeast(0.95)));
        }
        tables.push(table(title, &all, Ratio::ThisOverFirst));
    }
    Findings { tables, aims }
}
