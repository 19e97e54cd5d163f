//! Two connections joined by the test, which may change or lose what passes between them.

use proptest::prelude::*;

use super::TcpSettings;
use super::connection::Connection;
use crate::engine::{Span, Time};
use crate::wire::tcp::{Flags, Segment};

const ONE_WAY: Span = Span::millis(5);

/// Sends `bytes` from a sequence number that wraps, and closes. Gives the time that it took.
fn transfer(bytes: u64, mut pass: impl FnMut(Segment, Time) -> Option<Segment>) -> Span {
    let (settings, mut now) = (TcpSettings::default(), Time::ZERO);
    let mut client = Connection::new(&settings, 1460, u32::MAX - 5000, None, now);
    let syn = pass(client.poll(now).unwrap().0, now).unwrap();
    let mut ends = [client, Connection::new(&settings, 1460, 7, Some(&syn), now)];
    (ends[0].sender.written, ends[0].sender.is_closed) = (bytes, true);
    while !ends[0].sender.is_done() {
        assert!(now.since_start() < Span::seconds(600) && !ends[0].is_broken());
        for side in [1, 0] {
            let segments: Vec<Segment> = std::iter::from_fn(|| ends[side].poll(now))
                .filter_map(|(segment, _)| pass(segment, now))
                .collect();
            now = now + ONE_WAY;
            segments.iter().for_each(|segment| ends[1 - side].receive(segment, false, now));
        }
    }
    assert!(ends[1].received() == bytes && ends[1].has_peer_closed());
    now.since_start()
}

/// Loses the data segments with these numbers.
fn losing(numbers: &[u32]) -> impl FnMut(Segment, Time) -> Option<Segment> {
    let mut count = 0;
    move |segment, _| {
        count += u32::from(segment.payload_length > 0);
        (segment.payload_length == 0 || !numbers.contains(&count)).then_some(segment)
    }
}

#[test]
fn losses_are_mended_without_a_timeout_with_or_without_sack() {
    for permits_sack in [true, false] {
        let mut lose = losing(&[15, 16, 22]);
        let without = |segment: Segment| Segment {
            permits_sack,
            timestamps: segment.timestamps.filter(|_| permits_sack),
            ..segment
        };
        assert!(transfer(100_000, |segment, now| lose(without(segment), now)) < Span::millis(200));
    }
}

#[test]
fn a_lost_tail_is_found_by_a_probe() {
    assert!(transfer(14_480, losing(&[8, 9, 10])) < Span::millis(100));
}

#[test]
fn a_shut_window_is_probed_until_it_opens() {
    let is_shut = |now: Time| (Span::millis(20)..Span::seconds(200)).contains(&now.since_start());
    let time = transfer(1_000_000, |segment, now| {
        Some(Segment { window: if is_shut(now) { 0 } else { segment.window }, ..segment })
    });
    assert!(time < Span::seconds(330));
}

proptest! {
    #[test]
    fn no_segment_panics_a_connection_or_makes_it_send_without_end(
        hostile in prop::collection::vec((any::<[i16; 6]>(), any::<u8>(), any::<u16>(), 0..3000usize, 0..400u64), 0..60),
        segment_size in any::<u16>(),
    ) {
        let syn = Segment { flags: Flags::SYN, permits_sack: true, segment_size: Some(segment_size), window_scale: Some(99), timestamps: Some([1, 0]), ..Segment::default() };
        let (mut connection, mut now) = (Connection::new(&TcpSettings::default(), 28, 0, Some(&syn), Time::ZERO), Time::ZERO);
        connection.receive(&Segment { flags: Flags::ACK, sequence: 1, window: 100, ..Segment::default() }, false, now);
        (connection.sender.written, connection.sender.is_closed) = (900, true);
        for (numbers, flags, window, payload_length, millis) in hostile {
            let [sequence, acknowledgment, a, b, c, d] = numbers.map(|number| i32::from(number % 1000) as u32);
            let (sacks, timestamps) = ([Some([a, b]), Some([c, d]), None], Some([c, d]));
            let flags = flags & !Flags::RST;
            connection.receive(&Segment { sequence, acknowledgment, flags, window, sacks, timestamps, payload_length, ..syn }, true, now);
            now = now + Span::millis(millis);
            prop_assert!(std::iter::from_fn(|| connection.poll(now)).take(1000).count() < 1000);
            prop_assert!(connection.next_event() > now);
        }
    }
}
