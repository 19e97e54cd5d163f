//! The sections, in the order in which they run.

use crate::findings::Findings;
use crate::{
    attachments, dashboard, delay, flow, flow_paper, lte, moving, overload, recording, routers,
    saturation, wave, wifi, wired,
};

pub struct Section {
    /// Also that of its marker in docs/.
    pub name: &'static str,
    /// It is given the number of rounds.
    pub run: fn(usize) -> Findings,
    pub rounds: usize,
    /// How long those take on two quiet cores.
    pub seconds: usize,
    /// As benches/peers/build.sh names them.
    pub peers: &'static str,
    /// It runs only when named.
    pub is_sweep: bool,
}

const fn section(
    name: &'static str,
    run: fn(usize) -> Findings,
    rounds: usize,
    seconds: usize,
) -> Section {
    Section { name, run, rounds, seconds, peers: "", is_sweep: false }
}

impl Section {
    const fn beside(self, peers: &'static str) -> Self {
        Self { peers, ..self }
    }

    const fn sweep(self) -> Self {
        Self { is_sweep: true, ..self }
    }
}

pub const SECTIONS: &[Section] = &[
    section("tcp", wired::tcp, 5, 105).beside("floor ns3_tap rattan"),
    section("udp", wired::small_packets, 7, 55).beside("floor rattan"),
    section("delay", delay::idle, 5, 70).beside("floor ns3_tap rattan"),
    section("loaded-delay", delay::loaded, 5, 90).beside("floor ns3_tap rattan"),
    section("wifi-320", wifi::be_320, 5, 50),
    section("saturation", saturation::beside_ns3, 1, 150).beside("wifi_bss"),
    section("crowd", wifi::crowd, 3, 25),
    section("overload", overload::twice, 3, 35),
    section("wifi-a", wifi::a, 3, 40).beside("ns3_tap"),
    section("wifi-ax", wifi::ax, 3, 45).beside("ns3_tap"),
    section("wifi-be", wifi::be_160, 3, 35).beside("ns3_tap"),
    section("multi-link", wifi::multi_link, 3, 20),
    section("idle", wifi::idle, 3, 20).beside("ns3_tap"),
    section("routers", routers::in_a_row, 3, 20),
    section("router-tree", routers::tree, 3, 5),
    section("lossy", routers::lossy, 3, 35),
    section("attachments", attachments::beside_tap, 5, 45),
    section("lte", lte::beside_ns3, 1, 45).beside("lte_net"),
    section("lte-town", lte::town, 1, 35),
    section("wave", wave::highways, 1, 35),
    section("simgrid", flow::beside_simgrid, 5, 10).beside("simgrid_city"),
    section("city", flow::in_real_time, 1, 25),
    section("moving", moving::tenfold, 3, 60),
    section("moving-clock", moving::on_the_clock, 1, 10),
    section("fcd", moving::large_file, 1, 30),
    section("recording", recording::beside_plain, 3, 40),
    section("dashboard", dashboard::beside_none, 5, 85),
    section("moving-worlds", moving::harder_worlds, 1, 600).sweep(),
    section("flow-paper", flow_paper::experiments, 1, 100).sweep(),
    section("flow-iperf3", flow::among_busy_stations, 8, 500).sweep(),
];

/// After the last, if there is no such section.
pub fn place(name: &str) -> usize {
    SECTIONS.iter().take_while(|section| section.name != name).count()
}
