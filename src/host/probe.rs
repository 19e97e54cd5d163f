//! Measures between two hosts with the kernel's own ICMP and TCP, so that no other program is
//! needed.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use socket2::{Domain, Protocol, Socket, Type};

use super::{HostError, Hosts, Step};
use crate::engine::NodeId;
use crate::engine::units::BitRate;

const TIMEOUT: Duration = Duration::from_secs(5);

/// A host's ping socket, connected to an IPv4 address.
pub(crate) struct Pinger(Socket);

impl Pinger {
    pub fn new(hosts: &Hosts, from: NodeId, to: IpAddr) -> Result<Self, HostError> {
        let open = || -> io::Result<Self> {
            let socket = Socket::new(Domain::IPV4, Type::DGRAM, Some(Protocol::ICMPV4))?;
            socket.connect(&SocketAddr::new(to, 0).into())?;
            socket.set_read_timeout(Some(TIMEOUT))?;
            Ok(Self(socket))
        };
        hosts.visit(from, || open().step("open a ping socket"))
    }

    pub fn round_trip(&mut self, sequence: u8) -> Result<Duration, HostError> {
        // An echo request with 56 bytes of data. The kernel fills in identifier and checksum.
        let mut message = [0; 64];
        (message[0], message[7]) = (8, sequence);
        let start = Instant::now();
        self.0
            .write_all(&message)
            .and_then(|()| self.0.read_exact(&mut message))
            .step("get an answer to a ping")?;
        Ok(start.elapsed())
    }
}

/// The goodput of one TCP connection over `duration`, and its congestion control.
pub(crate) fn tcp_goodput(
    hosts: &Hosts,
    from: NodeId,
    (to, address): (NodeId, IpAddr),
    duration: Duration,
) -> Result<(BitRate, String), HostError> {
    let listener = hosts.visit(to, || TcpListener::bind((address, 0)).step("listen"))?;
    let connect = || TcpStream::connect_timeout(&listener.local_addr()?, TIMEOUT);
    let sender = Socket::from(hosts.visit(from, || connect().step("connect"))?);
    let measure = || -> io::Result<(BitRate, String)> {
        let algorithm =
            String::from_utf8_lossy(&sender.tcp_congestion()?).trim_end_matches('\0').to_owned();
        let (receiver, _) = listener.accept()?;
        receiver.set_read_timeout(Some(TIMEOUT))?;
        std::thread::scope(|scope| {
            // It ends with the error that the shutdown below causes.
            scope.spawn(|| io::copy(&mut io::repeat(0), &mut &sender));
            let goodput = receive_for(&receiver, duration);
            sender.shutdown(Shutdown::Both)?;
            Ok((goodput?, algorithm))
        })
    };
    measure().step("send over TCP")
}

fn receive_for(mut receiver: &TcpStream, duration: Duration) -> io::Result<BitRate> {
    let (start, mut bytes, mut buffer) = (Instant::now(), 0, vec![0; 1 << 16]);
    while start.elapsed() < duration {
        bytes += receiver.read(&mut buffer)?;
    }
    Ok(BitRate::new((8.0 * bytes as f64 / start.elapsed().as_secs_f64()) as u64))
}
