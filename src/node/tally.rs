//! What has become of each interface's packets since the start, warm-up included, for time series.

use crate::engine::Span;
use crate::wire::ip::{Header, Protocols};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    /// What entered the simulation here, and has arrived.
    pub sent: Arrivals,
    /// What has left the simulation here.
    pub received: Arrivals,
    /// Dropped on the way from this interface, or by its node on arrival.
    pub drops: u64,
}

/// IP packets that have reached the end of their way.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrivals {
    pub packets: u64,
    pub payload_bytes: u64,
    /// The sum wraps round, which leaves differences right.
    pub delay_nanos: u64,
    /// Since the latest sample.
    pub longest_delay: Span,
}

impl Arrivals {
    #[inline]
    pub(super) fn add(&mut self, payload: usize, delay: Span) {
        self.packets += 1;
        self.payload_bytes += payload as u64;
        self.delay_nanos = self.delay_nanos.wrapping_add(delay.as_nanos());
        self.longest_delay = self.longest_delay.max(delay);
    }
}

/// The bytes after the header of TCP, UDP or ICMP, or else after that of IP.
#[inline]
pub(super) fn payload_of(header: &Header, head: &[u8]) -> Option<usize> {
    /// RFC 9293 section 3.1.
    const TCP_DATA_OFFSET: usize = 12;
    /// RFC 768, RFC 792 and RFC 4443.
    const DATAGRAM_HEADER: usize = 8;
    let (protocol, start) = header.transport(head)?;
    let overhead = match protocol {
        _ if header.is_later_fragment => 0,
        Protocols::Tcp => 4 * usize::from(head.get(start + TCP_DATA_OFFSET)? >> 4),
        Protocols::Udp | Protocols::Icmp | Protocols::Icmpv6 => DATAGRAM_HEADER,
        _ => 0,
    };
    Some(header.end.saturating_sub(start + overhead))
}
