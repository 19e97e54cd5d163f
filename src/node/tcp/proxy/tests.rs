use proptest::prelude::*;

use super::*;
use crate::engine::Span;

/// Sends so many bytes and closes, and takes all that it is given.
struct Page(io::Take<io::Repeat>);

impl Read for Page {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl Write for Page {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Server for Page {
    fn has_answered(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn end_writing(&mut self) {}

    fn reset(self) {}
}

fn send(proxy: &mut Proxy<Page>, segment: Segment, length: usize, now: Time) {
    let envelope = Envelope { source: [10, 0, 0, 1].into(), destination: [192, 0, 2, 1].into() };
    let frame = segment.to_frame(&envelope, &vec![7; length]);
    assert!(proxy.receive(&frame, now, |_| Some(Page(io::repeat(7).take(12_000)))));
}

/// The first byte of each direction has the number 0.
fn opened() -> Proxy<Page> {
    let mut proxy = Proxy::new(1500, MacAddr::zero());
    let plain = Segment {
        window: u16::MAX,
        segment_size: Some(1000),
        permits_sack: true,
        ..Segment::default()
    };
    for (sequence, flags, at) in [(u32::MAX, Flags::SYN, 0), (0, Flags::ACK, 10)] {
        send(
            &mut proxy,
            Segment { sequence, flags, ..plain },
            0,
            Time::after_start(Span::millis(at)),
        );
    }
    proxy
}

#[test]
fn a_page_leaves_by_the_initial_window() {
    let parse = |frame: &Vec<u8>| Segment::parse(&Header::parse(frame, frame.len())?, frame);
    let lengths: Vec<_> =
        opened().outgoing.iter().map(|frame| parse(frame).unwrap().payload_length).collect();
    // After the SYN's answer; RFC 6928.
    assert_eq!(lengths[1..], [1000; 10]);
}

#[test]
fn in_a_flood_of_connections_the_quietest_makes_way_and_is_reset() {
    let mut proxy = opened();
    for source_port in 1..=5000 {
        let syn = Segment { source_port, flags: Flags::SYN, ..Segment::default() };
        send(&mut proxy, syn, 0, Time::after_start(Span::millis(10 + u64::from(source_port))));
    }
    let parse = |frame: &Vec<u8>| Segment::parse(&Header::parse(frame, frame.len())?, frame);
    let resets = proxy.outgoing.iter().filter_map(parse).filter(|own| own.has(Flags::RST));
    assert!(resets.map(|reset| reset.destination_port).eq(0..=5000 - 4096));
    assert_eq!(proxy.flows.len(), 4096);
}

proptest! {
    #[test]
    fn no_order_of_segments_panics_it_or_leaves_it_spinning(
        steps in prop::collection::vec(
            (0..12u32, 0..28u32, prop::sample::select(&[16u8, 16, 16, 16, 16, 16, 17, 18, 2, 20, 0][..]), 0..4usize, 0..4u16, 0..400u64),
            1..60,
        ),
    ) {
        let (mut proxy, mut now) = (opened(), Time::after_start(Span::millis(10)));
        for (sequence, acknowledgment, flags, length, window, wait) in steps {
            let [sequence, acknowledgment] = [sequence, acknowledgment].map(|step| (step * 500).saturating_sub(1000));
            let sacks = [Some([acknowledgment + 500, acknowledgment + 2500]).filter(|_| wait % 3 == 0), None, None];
            let segment = Segment { sequence, acknowledgment, flags, window: window * 1500, sacks, ..Segment::default() };
            send(&mut proxy, segment, length * 500, now);
            now = now + Span::millis(wait);
            prop_assert!(proxy.advance(now, |_| true) > now);
        }
    }
}
