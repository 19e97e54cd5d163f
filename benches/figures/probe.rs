//! Round trips to the nanosecond, where ping rounds to 10 us. The benchmark runs itself on a host.

use std::io::Read;
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::{Duration, Instant};

use socket2::{Domain, Protocol, Socket, Type};

use crate::sample::Sample;

/// Time for nearly 300 probes over 2 ms.
const DURATION: Duration = Duration::from_millis(1500);
/// From an answer to the next probe.
const PAUSE: Duration = Duration::from_millis(3);
/// RFC 792.
const ECHO_REQUEST: u8 = 8;
const ECHO_REPLY: u8 = 0;
const IP_HEADER: usize = 20;

/// Of those that were answered.
pub fn round_trips_us(host: &str) -> Sample {
    let mut addresses = (host, 0).to_socket_addrs().expect("the host is known");
    let to = addresses.find(SocketAddr::is_ipv4).expect("it has IPv4");
    let mut socket =
        Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4)).expect("it is root");
    socket.connect(&to.into()).expect("there is a route");
    socket.set_read_timeout(Some(Duration::from_millis(200))).expect("it is a socket");
    let probe = |sequence: u16| {
        let checksum = !(u16::from_be_bytes([ECHO_REQUEST, 0]) + sequence);
        let mut request = [0; 64];
        request[0] = ECHO_REQUEST;
        request[2..4].copy_from_slice(&checksum.to_be_bytes());
        request[6..8].copy_from_slice(&sequence.to_be_bytes());
        std::thread::sleep(PAUSE);
        let (mut reply, start) = ([0; IP_HEADER + 64], Instant::now());
        socket.send(&request).ok()?;
        while socket.read(&mut reply).ok()? > 0 {
            let icmp = &reply[IP_HEADER..];
            if icmp[0] == ECHO_REPLY && icmp[6..8] == request[6..8] {
                break;
            }
        }
        Some(start.elapsed().as_secs_f64() * 1e6)
    };
    let start = Instant::now();
    (0..).take_while(|_| start.elapsed() < DURATION).filter_map(probe).collect()
}
