use proptest::prelude::*;

use super::*;
use crate::wire::Pool;

/// One direction, with the lengths of its SDUs for their names.
struct Bench {
    rlc: Rlc,
    waiting: VecDeque<Packet>,
    delivered: Vec<Packet>,
    outlet: Outlet,
}

impl Source for VecDeque<Packet> {
    fn next_packet(&mut self) -> Option<(Time, Packet)> {
        Some((Time::ZERO, self.pop_front()?))
    }

    fn is_empty(&self) -> bool {
        self.front().is_none()
    }
}

impl Bench {
    fn new(mode: Mode, sdus: &[usize]) -> Self {
        let packet = |bytes: &usize| Packet::copy_of(&vec![0; bytes + 12], &Pool::default());
        let waiting = sdus.iter().map(packet).collect();
        Self { rlc: Rlc::new(mode, 35), waiting, delivered: Vec::new(), outlet: Outlet::default() }
    }

    fn send(&mut self, room: u32, now: Subframe) -> Option<(Pdu, u32)> {
        self.rlc.next_pdu(room, now, &mut self.waiting)
    }

    fn delivered(&self) -> Vec<usize> {
        self.delivered.iter().map(|packet| packet.len() - 12).collect()
    }
}

#[test]
fn pdus_segment_and_concatenate_with_their_headers() {
    let mut bench = Bench::new(Mode::Um, &[100, 20, 30, 40]);
    let mut next = |room| bench.send(room, 0).map(|(pdu, bytes)| (pdu.range, bytes));
    assert_eq!(next(2), None);
    assert_eq!(next(62), Some((0..60, 62)));
    // Three segments have two length indicators, which take 3 bytes.
    assert_eq!(next(75), Some((60..130, 75)));
    assert_eq!(next(1000), Some((130..190, 64)));
    assert_eq!(next(1000), None);
}

#[test]
fn um_waits_for_a_gap_and_then_loses_only_what_it_touched() {
    let mut bench = Bench::new(Mode::Um, &[50, 51, 52, 53]);
    let [first, _, third] = [72, 42, 200].map(|room| bench.send(room, 0).unwrap().0);
    bench.rlc.receive(third, 1, &mut bench.delivered);
    bench.rlc.receive(first, 9, &mut bench.delivered);
    bench.rlc.run_timers(35, &mut bench.delivered, &mut bench.outlet);
    assert_eq!(bench.delivered(), [50]);
    bench.rlc.run_timers(36, &mut bench.delivered, &mut bench.outlet);
    assert_eq!((bench.delivered(), bench.outlet.ledger.dropped()), (vec![50, 53], 2));
}

proptest! {
    #[test]
    fn am_delivers_each_sdu_once_and_in_order(
        sdus in prop::collection::vec(20..1500usize, 1..40),
        // Each subframe's room, and the fates of its PDU and its status report.
        channel in prop::collection::vec((3..900u32, 0..6u8, 0..6u8), 600),
        handover in 0..600u64,
    ) {
        let (mut bench, mut on_air) = (Bench::new(Mode::Am, &sdus), Vec::<(Subframe, Pdu)>::new());
        for now in 0..1500 {
            let (room, fate, report_fate) = channel.get(now as usize).copied().unwrap_or((900, 5, 5));
            if now == handover {
                on_air.clear();
                bench.rlc.reestablish(&mut bench.delivered, &mut bench.outlet);
            }
            bench.rlc.run_timers(now, &mut bench.delivered, &mut bench.outlet);
            if let Some((pdu, bytes)) = bench.send(room, now) {
                prop_assert!(bytes <= room);
                on_air.extend((fate > 0).then_some((now + if fate == 1 { 19 } else { 3 }, pdu)));
            }
            for (_, pdu) in on_air.extract_if(.., |(due, _)| *due == now) {
                bench.rlc.receive(pdu, now, &mut bench.delivered);
            }
            if let Some((status, _)) = bench.rlc.take_status(room, now).filter(|_| report_fate > 0) {
                bench.rlc.on_status(status);
            }
        }
        prop_assert_eq!(bench.delivered(), sdus);
        prop_assert!(bench.rlc.is_quiet());
    }
}
