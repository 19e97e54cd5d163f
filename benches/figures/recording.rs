//! What recording and capturing cost 1 Gbit/s of real TCP. The files go to the disk that holds
//! `target`.

use crate::aim::Aim;
use crate::findings::Findings;
use crate::programs::{run, timed};
use crate::testbed::{Testbed, airtap};
use crate::turns::{Ratio, table, take_turns};

/// The rate is that of the frames, and iperf3 counts their payload.
const LINK: &str = "type = 'link', rate = '1050Mbps', delay = '1ms'";
const RECORD: &str = "--record run.airtap";

pub fn beside_plain(rounds: usize) -> Findings {
    let contestants =
        [("None", ""), ("`--record`", RECORD), ("`--pcap`", "--pcap pcap --pcap-on right")];
    let all = take_turns(rounds, contestants, |&options, _| {
        // Or one run would pay for writing out the last one's files.
        run("rm -rf run.airtap pcap");
        run("sync --file-system .");
        let turn = Testbed::start(&airtap(LINK, options)).turn(|testbed| testbed.cubic(0, 3));
        if options != RECORD {
            return turn;
        }
        let (printed, seconds) = timed(|| run("airtap replay run.airtap"));
        assert!(printed.contains("as recorded"), "{printed}");
        let bytes = std::fs::metadata("run.airtap").expect("it has been replayed").len();
        turn.and("Recording, MB", bytes as f64 / 1e6).and("Its replay, s", seconds)
    });
    let aim = Aim::keeps_up("Recording 1 Gbit/s", &all[1]);
    Findings::new(table("Options", &all, Ratio::ThisOverFirst), [aim])
}
