//! Round trips to the nanosecond, where ping rounds to 10 us. The benchmark runs itself on a host.

use std::io::IoSliceMut;
use std::net::{SocketAddr, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant, SystemTime};

use nix::sys::socket::sockopt::ReceiveTimestampns;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt};
use nix::sys::time::TimeSpec;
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

/// Gives the time at which the kernel got it.
fn receive(socket: &Socket, packet: &mut [u8]) -> Option<SystemTime> {
    let (mut parts, mut space) = ([IoSliceMut::new(packet)], nix::cmsg_space!(TimeSpec));
    let message =
        recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut space), MsgFlags::empty());
    match message.ok()?.cmsgs().ok()?.next()? {
        ControlMessageOwned::ScmTimestampns(time) => {
            Some(SystemTime::UNIX_EPOCH + Duration::from(time))
        }
        other => panic!("{other:?} was not asked for"),
    }
}

/// Of those that were answered: until the kernel had the answer, as ping counts, and until this
/// program had been woken with it.
pub fn round_trips_us(host: &str) -> [Sample; 2] {
    let mut addresses = (host, 0).to_socket_addrs().expect("the host is known");
    let to = addresses.find(SocketAddr::is_ipv4).expect("it has IPv4");
    let socket = Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4)).expect("it is root");
    socket.connect(&to.into()).expect("there is a route");
    socket.set_read_timeout(Some(Duration::from_millis(200))).expect("it is a socket");
    setsockopt(&socket, ReceiveTimestampns, &true).expect("it is a socket");
    let probe = |sequence: u16| {
        let checksum = !(u16::from_be_bytes([ECHO_REQUEST, 0]) + sequence);
        let mut request = [0; 64];
        request[0] = ECHO_REQUEST;
        request[2..4].copy_from_slice(&checksum.to_be_bytes());
        request[6..8].copy_from_slice(&sequence.to_be_bytes());
        std::thread::sleep(PAUSE);
        let (mut reply, start) = ([0; IP_HEADER + 64], SystemTime::now());
        socket.send(&request).ok()?;
        loop {
            let ends = [receive(&socket, &mut reply)?, SystemTime::now()];
            let icmp = &reply[IP_HEADER..];
            if icmp[0] == ECHO_REPLY && icmp[6..8] == request[6..8] {
                return Some(ends.map(|end| end.duration_since(start).unwrap_or_default()));
            }
        }
    };
    let start = Instant::now();
    let all: Vec<_> = (0..).take_while(|_| start.elapsed() < DURATION).filter_map(probe).collect();
    [0, 1].map(|end| all.iter().map(|trips| trips[end].as_secs_f64() * 1e6).collect())
}
