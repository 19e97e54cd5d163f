//! Super-frames and damaged frames on their way through a world.

use std::net::Ipv6Addr;

use proptest::prelude::*;

use super::Bench;
use super::router::ROUTED;
use crate::engine::Span;
use crate::wire::icmp::Echo;
use crate::wire::ip::Envelope;
use crate::wire::ndp::{Discovery, Kind};
use crate::wire::tests::{SuperFrame, damaged, super_frames};
use crate::wire::{DropCause, MacAddr, OffloadHeader, Run};

fn link(settings: &str) -> Bench {
    Bench::new(&format!(
        "networks.wire = {{ type = 'link', {settings} }}\nnodes.end = {{ host = true, count = 2, join = 'wire' }}"
    ))
}

#[test]
fn each_wire_packet_of_a_super_frame_takes_its_own_time() {
    // 1514 bytes take 1 ms at this rate. The default queue holds the burst whole.
    let mut bench = link("rate = '12.112Mbps', delay = '5ms'");
    let ((offload, frame), sent) = (SuperFrame::TYPICAL.build(), bench.world.now());
    bench.send_offloaded("end1", offload, &frame);
    let times: Vec<Span> =
        bench.run(Span::seconds(1)).iter().map(|delivery| delivery.due - sent).collect();
    assert_eq!(times, (6..=50).map(Span::millis).collect::<Vec<_>>());
}

#[test]
fn loss_strikes_wire_packets_not_super_frames() {
    let mut bench = link("loss = '50%'");
    let (offload, frame) = SuperFrame::TYPICAL.build();
    bench.send_offloaded("end1", offload, &frame);
    let arrived = bench.run(Span::millis(1)).len() as u64;
    assert!((10..=35).contains(&arrived));
    assert_eq!(bench.dropped(DropCause::Loss), 45 - arrived);
}

#[test]
fn jitter_and_a_shortened_delay_keep_the_order() {
    let mut bench = Bench::new(
        "networks.wire = { type = 'link', delay = '50ms', jitter = '40ms' }
         nodes.end = { host = true, count = 2, join = 'wire' }
         events = [{ at = '100ms', set = { 'networks.wire.delay' = '1ms' } }]",
    );
    let mut deliveries = Vec::new();
    for length in 100..300 {
        bench.send("end1", &bench.frame("end1", MacAddr::broadcast(), length));
        deliveries.extend(bench.run(Span::millis(1)));
    }
    deliveries.extend(bench.run(Span::seconds(1)));
    assert!(deliveries.iter().map(|delivery| delivery.packet.len()).eq(100..300));
}

#[test]
fn the_mtu_passes_with_or_without_tags_and_one_byte_more_does_not() {
    let mut bench = link("mtu = 9000");
    for (tags, length) in [(0, 9014), (0, 9015), (2, 9022), (2, 9023)] {
        let mut frame = bench.frame("end1", MacAddr::broadcast(), length);
        (0..tags).for_each(|tag| frame[12 + 4 * tag..][..2].copy_from_slice(&[0x81, 0]));
        bench.send("end1", &frame);
    }
    assert!(
        bench.run(Span::millis(1)).iter().map(|delivery| delivery.packet.len()).eq([9014, 9022])
    );
    assert_eq!(bench.dropped(DropCause::MtuExceeded), 2);
}

#[test]
fn the_steady_path_over_wifi_a_router_and_a_link_allocates_nothing() {
    let mut bench = Bench::new(
        "networks = { home = { type = 'wifi', rate = '54Mbps' }, wan = { type = 'link', rate = '1Gbps', delay = '1ms' } }
         nodes.a = { host = true, join = 'home' }
         nodes.router.join = { home.role = 'ap', wan = {} }
         nodes.b = { host = true, join = 'wan' }",
    );
    let router = bench.world.plan().topology.interfaces[2.into()].mac.octets();
    let b = bench.mac("b").octets();
    bench.send(
        "b",
        &[
            &router[..],
            &b,
            &[8, 6, 0, 1, 8, 0, 6, 4, 0, 1],
            &b,
            &[10, 2, 0, 2],
            &[0; 6],
            &[10, 2, 0, 1],
        ]
        .concat(),
    );
    bench.run(Span::millis(5));
    let (offload, mut frame) = SuperFrame::TYPICAL.build();
    frame[..12].copy_from_slice(&[bench.mac("router").octets(), bench.mac("a").octets()].concat());

    let mut deliveries = Vec::new();
    let mut carry = |super_frames: usize| {
        for _ in 0..super_frames {
            bench.send_offloaded("a", offload, &frame);
            bench.world.advance(bench.world.now() + Span::millis(30), usize::MAX);
            bench.world.take_deliveries(&mut deliveries);
            let mut packets = deliveries.drain(..).map(|delivery| delivery.packet);
            let mut run = Run::new(packets.next().unwrap());
            assert!(packets.all(|packet| run.extend(&packet)));
            assert_eq!(run.write(true, |out| out.head.len() + out.body.len()), frame.len());
        }
    };
    carry(20);
    assert_eq!(allocation_counter::measure(|| carry(50)).count_total, 0);
}

/// Well-formed frames of each kind that a router looks into.
fn frames_for_a_router() -> impl Strategy<Value = (OffloadHeader, Vec<u8>)> {
    let bench = Bench::new(ROUTED);
    let [host, router, beyond]: [Ipv6Addr; 3] =
        ["fd00:1::1", "fd00:1::2", "fd00:2::2"].map(|text| text.parse().unwrap());
    let echo = |destination: Ipv6Addr| {
        Echo { identifier: 1024, sequence: 1, data: &[7; 200] }
            .request(&Envelope { source: host.into(), destination: destination.into() })
    };
    let plain = vec![
        bench.arp_request(),
        bench.icmp(8, [10, 1, 0, 2], 64, 200),
        bench.icmp(8, [10, 2, 0, 2], 2, 1450),
        echo(router),
        echo(beyond),
        Discovery { kind: Kind::Solicitation, target: router, mac: Some(bench.mac("a")) }
            .to_frame(host, router),
    ];
    let plain = prop::sample::select(plain).prop_map(|frame| (OffloadHeader::default(), frame));
    prop_oneof![3 => plain, 1 => super_frames().prop_map(|shape| shape.build())]
}

proptest! {
    #[test]
    fn whatever_a_host_sends_is_delivered_or_dropped_and_counted(
        over_wifi: bool,
        frames in prop::collection::vec(
            frames_for_a_router().prop_flat_map(|(offload, frame)| (damaged(offload.to_bytes().to_vec()), damaged(frame))),
            1..12,
        ),
    ) {
        let wifi = ROUTED.replace("left.type = 'link'", "left = { type = 'wifi', mode = 'adhoc' }");
        let mut bench = Bench::new(if over_wifi { &wifi } else { ROUTED });
        let addresses = [bench.mac("router").octets(), bench.mac("a").octets()].concat();
        for (offload, frame) in &frames {
            let frame = [&addresses[..frame.len().min(12)], frame.get(12..).unwrap_or(&[])].concat();
            bench.send_offloaded("a", OffloadHeader::from_bytes(offload[..].try_into().unwrap_or([0; 10])), &frame);
        }
        bench.run(Span::seconds(20));
        prop_assert!(bench.world.ledger().entered >= frames.len() as u64);
        prop_assert_eq!(bench.world.ledger().open(), 0);
    }
}
