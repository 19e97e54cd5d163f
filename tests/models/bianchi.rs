//! Saturation against Bianchi's model of the DCF.
//!
//! The variant is that of Tinnirello, Bianchi and Xiao (2010), which refines the model of 2000 in
//! two ways that the standard calls for: the number of attempts is limited, and a counter stays
//! frozen over a busy period, so only the station that has just succeeded can use the first slot
//! after it. A collision is followed by DIFS, not EIFS: frames of equal power leave no preamble
//! to detect.

use crate::{Comparisons, simulate, total_mbps};

/// Times in microseconds, for 1472 bytes of UDP payload in a 1536-byte MPDU.
struct Phy {
    standard: &'static str,
    mbps: u32,
    slot: f64,
    sifs: f64,
    data: f64,
    ack: f64,
    smallest_window: f64,
}

const PHYS: [Phy; 3] = [
    Phy {
        standard: "802.11a",
        mbps: 54,
        slot: 9.0,
        sifs: 16.0,
        data: 248.0,
        ack: 28.0,
        smallest_window: 16.0,
    },
    Phy {
        standard: "802.11b",
        mbps: 11,
        slot: 20.0,
        sifs: 10.0,
        data: 1310.0,
        ack: 248.0,
        smallest_window: 32.0,
    },
    Phy {
        standard: "802.11g",
        mbps: 54,
        slot: 9.0,
        sifs: 10.0,
        data: 254.0,
        ack: 34.0,
        smallest_window: 16.0,
    },
];
const ATTEMPTS: i32 = 8;

/// The chance that a station sends in a slot, if its frames collide with this chance.
fn sending_chance(phy: &Phy, collision: f64) -> f64 {
    let (mut attempts, mut slots) = (0.0, 0.0);
    for stage in 0..ATTEMPTS {
        let window = (phy.smallest_window * 2f64.powi(stage)).min(1024.0);
        // A first draw of zero is sent at once, and counted with the success before it.
        let mean_backoff = if stage == 0 { (window - 2.0) / 2.0 } else { (window - 1.0) / 2.0 };
        attempts += collision.powi(stage);
        slots += collision.powi(stage) * (1.0 + mean_backoff);
    }
    attempts / slots
}

fn predicted_mbps(phy: &Phy, stations: i32) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..50 {
        let collision = (low + high) / 2.0;
        let implied = 1.0 - (1.0 - sending_chance(phy, collision)).powi(stations - 1);
        *if implied > collision { &mut low } else { &mut high } = collision;
    }
    let sending = sending_chance(phy, low);
    let idle = (1.0 - sending).powi(stations);
    let success = f64::from(stations) * sending * (1.0 - sending).powi(stations - 1);
    let difs = phy.sifs + 2.0 * phy.slot;
    let frames_per_success = phy.smallest_window / (phy.smallest_window - 1.0);
    let success_time = frames_per_success * (phy.data + phy.sifs + phy.ack + difs) + phy.slot;
    let collision_time = phy.data + difs + phy.slot;
    let mean_slot =
        idle * phy.slot + success * success_time + (1.0 - idle - success) * collision_time;
    success * frames_per_success * 1472.0 * 8.0 / mean_slot
}

#[test]
fn saturation_agrees_within_3_percent_for_5_to_50_stations() {
    let mut comparisons = Comparisons::default();
    for phy in &PHYS {
        for stations in [5, 10, 20, 30, 40, 50] {
            let Phy { standard, mbps, .. } = phy;
            // Ad hoc, so that there are no beacons, which the model does not have.
            let report = simulate(&format!(
                "warmup = '5s'
                 duration = '{}s'
                 networks.air = {{ type = 'wifi', mode = 'adhoc', standard = '{standard}', rate = '{mbps}Mbps' }}
                 nodes.sink.join = 'air'
                 nodes.sta = {{ count = {stations}, join = 'air' }}
                 traffic = [{{ type = 'udp', from = 'sta', to = 'sink', rate = 'max' }}]",
                5 + 540 / mbps,
            ));
            comparisons.of("wifi bianchi").add(
                &format!("standard={standard} stations={stations}"),
                total_mbps(&report),
                predicted_mbps(phy, stations),
                0.03,
            );
        }
    }
    comparisons.assert_all_near();
}
