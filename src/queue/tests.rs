//! Each discipline on its own, with packets put in and taken out by the test.

use super::*;
use crate::engine::settings::{Data, Entry, Origin, Section, Value};
use crate::engine::units::BitRate;
use crate::engine::{Span, Time};
use crate::wire::ip::{self, Envelope};
use crate::wire::udp::Datagram;
use crate::wire::{DropCause, FlowKey, Packet, Pool};

fn named(name: &str) -> Discipline {
    let origin = Origin::default();
    let value = Value { data: Data::Text(name.to_owned()), origin };
    let table = Value {
        data: Data::Table(vec![Entry { key: "qdisc".to_owned(), key_origin: origin, value }]),
        origin,
    };
    let settings = QueueSettings::read(&mut Section::new(&table).unwrap(), &[]).unwrap();
    Discipline::new(&settings, Drain::at(BitRate::new(10_000_000)), 1).unwrap()
}

fn packet(port: u16, payload_length: usize, traffic_class: u8) -> Packet {
    let envelope = Envelope { source: [10, 0, 0, 1].into(), destination: [10, 0, 0, 2].into() };
    let datagram = Datagram { source_port: port, destination_port: 9, payload_length };
    let mut packet = datagram.to_packet(&envelope, [0; 8], &Pool::default().zeros());
    ip::set_traffic_class(&mut packet, traffic_class);
    packet
}

fn at(millis: u64) -> Time {
    Time::after_start(Span::millis(millis))
}

fn ports(discipline: &mut Discipline, count: usize) -> Vec<u16> {
    (0..count)
        .map(|_| FlowKey::of(&discipline.dequeue(at(0)).unwrap().1).unwrap().source_port)
        .collect()
}

const ROOMY: Limit = Limit::Packets(10_000);

#[test]
fn codel_signals_after_an_interval_and_then_by_the_inverse_square_root() {
    for is_capable in [false, true] {
        let mut codel = named("codel");
        (0..1000)
            .for_each(|_| codel.enqueue(packet(1, 1472, 2 * u8::from(is_capable)), ROOMY, at(0)));
        let signalled = (0..400).filter(|&millis| {
            codel.dequeue(at(millis));
            let (dropped, marks) = codel.take_signals();
            let drops = dropped.count() as u64;
            assert_eq!(if is_capable { drops } else { marks }, 0);
            drops + marks > 0
        });
        // 5 + 100, + 100, + 70.7, + 57.7, + 50 ms.
        assert_eq!(signalled.collect::<Vec<_>>(), [105, 205, 276, 334, 384]);
    }
}

#[test]
fn flows_take_turns_by_bytes_and_a_new_one_goes_first() {
    let mut fair = named("fq_codel");
    for _ in 0..20 {
        fair.enqueue(packet(1, 1472, 0), ROOMY, at(0));
        fair.enqueue(packet(2, 715, 0), ROOMY, at(0));
    }
    assert_eq!(ports(&mut fair, 7), [1, 2, 2, 1, 2, 2, 1]);
    fair.enqueue(packet(3, 100, 0), ROOMY, at(0));
    assert_eq!(ports(&mut fair, 2), [3, 2]);
}

#[test]
fn an_overflow_costs_the_longest_flow_half_its_queue() {
    let mut fair = named("fq_pie");
    (0..20).for_each(|_| fair.enqueue(packet(1, 1472, 0), Limit::Packets(20), at(0)));
    fair.enqueue(packet(2, 1472, 0), Limit::Packets(20), at(0));
    let dropped = fair
        .take_signals()
        .0
        .map(|(packet, cause)| (FlowKey::of(&packet).unwrap().source_port, cause));
    assert_eq!(dropped.collect::<Vec<_>>(), [(1, DropCause::QueueFull); 10]);
    assert_eq!(fair.backlog().packets, 11);
}

#[test]
fn pfifo_fast_orders_by_the_type_of_service_as_tc_prio_lists_it() {
    let mut bands = named("pfifo_fast");
    // Maximise throughput, normal, both bits, minimise delay.
    for (port, type_of_service) in [(1, 0x08), (2, 0), (3, 0x18), (4, 0x10)] {
        bands.enqueue(packet(port, 100, type_of_service), ROOMY, at(0));
    }
    assert_eq!(ports(&mut bands, 4), [4, 2, 3, 1]);
}
