use proptest::prelude::*;

use super::*;
use crate::engine::Span;

/// From 10.0.0.1:1 to 192.0.2.1:1 or back, with the addresses that its side would give it.
fn frame(from: Side, segment: Segment, length: usize) -> Vec<u8> {
    let mut ends = [[10, 0, 0, 1].into(), [192, 0, 2, 1].into()];
    ends.rotate_left(from as usize);
    let segment = Segment { source_port: 1, destination_port: 1, ..segment };
    segment.to_frame(&Envelope { source: ends[0], destination: ends[1] }, &vec![7; length])
}

fn take(proxy: &mut Proxy, to: Side) -> Vec<Segment> {
    let parse = |frame: Vec<u8>| Segment::parse(&Header::parse(&frame, frame.len())?, &frame);
    proxy.outgoing[to as usize].drain(..).map(|frame| parse(frame).unwrap()).collect()
}

/// The first byte of each direction has the number 0.
fn opened() -> Proxy {
    let mut proxy = Proxy::new(1500, MacAddr::zero(), MacAddr::zero());
    let plain = Segment {
        window: u16::MAX,
        segment_size: Some(1000),
        permits_sack: true,
        ..Segment::default()
    };
    for (from, sequence, flags) in [
        (Side::Simulation, u32::MAX, Flags::SYN),
        (Side::Passt, u32::MAX, Flags::SYN | Flags::ACK),
        (Side::Simulation, 0, Flags::ACK),
    ] {
        proxy.receive(from, &frame(from, Segment { sequence, flags, ..plain }, 0), Time::ZERO);
    }
    proxy.outgoing = Default::default();
    proxy
}

#[test]
fn a_burst_of_passts_is_acknowledged_at_once_and_leaves_by_the_initial_window() {
    let mut proxy = opened();
    let burst = Segment { flags: Flags::ACK, ..Segment::default() };
    proxy.receive(Side::Passt, &frame(Side::Passt, burst, 50_000), Time::ZERO);
    assert_eq!(take(&mut proxy, Side::Passt)[0].acknowledgment, 50_000);
    // RFC 6928.
    let lengths: Vec<_> =
        take(&mut proxy, Side::Simulation).iter().map(|it| it.payload_length).collect();
    assert_eq!(lengths, [1000; 10]);
}

proptest! {
    #[test]
    fn no_order_of_segments_panics_it_or_leaves_it_spinning(
        steps in prop::collection::vec(
            (any::<bool>(), 0..12u32, 0..12u32, prop::sample::select(&[16u8, 16, 16, 16, 16, 16, 17, 18, 2, 20, 0][..]), 0..4usize, 0..4u16, 0..400u64),
            1..60,
        ),
    ) {
        let (mut proxy, mut now) = (opened(), Time::ZERO);
        for (is_client, sequence, acknowledgment, flags, length, window, wait) in steps {
            let from = if is_client { Side::Simulation } else { Side::Passt };
            let [sequence, acknowledgment] = [sequence, acknowledgment].map(|step| (step * 500).saturating_sub(2000));
            let sacks = [Some([acknowledgment + 500, acknowledgment + 1500]).filter(|_| wait % 3 == 0), None, None];
            let segment = Segment { sequence, acknowledgment, flags, window: window * 1500, sacks, ..Segment::default() };
            proxy.receive(from, &frame(from, segment, length * 500), now);
            now = now + Span::millis(wait);
            prop_assert!(proxy.advance(now) > now);
        }
    }
}
