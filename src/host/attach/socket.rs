//! `socket`: the other end of QEMU's `-netdev stream` or `-netdev dgram`.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, lchown};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nix::libc;
use socket2::{SockAddr, Socket, TcpKeepalive, Type};
use tokio::net::{TcpStream, UnixStream};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::{Shared, owner};
use crate::host::adapter::{Endpoint, Line, Transport, watch};
use crate::host::namespace::{Identity, identity_of};
use crate::host::packet_socket::{enlarge_receive_buffer, option_numbers};
use crate::host::{HostError, Journal, Step};
use crate::scenario::{Address, Owner, SocketPlan};
use crate::wire::Format;

const RETRY: Duration = Duration::from_millis(250);
/// How often to look at the socket's file, and whether a peer still answers.
const PATROL: Duration = Duration::from_millis(500);
const LONGEST_SILENCE: Duration = Duration::from_secs(5);
const LONGEST_CONNECT: Duration = Duration::from_secs(3);
/// A peer that vanished without a word must make way for its successor.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(LONGEST_SILENCE).with_interval(Duration::from_secs(2));

/// Finds one peer after another for a line, and keeps the socket's file in place.
pub(in crate::host) struct Connector {
    plan: SocketPlan,
    line: Line,
    shared: Arc<Shared>,
    listener: Option<Socket>,
    file: Option<Identity>,
    /// Those that have been logged since the last success.
    complaints: BTreeSet<String>,
}

/// The stream that is being served.
struct Peer {
    socket: Socket,
    closed: oneshot::Receiver<()>,
}

/// The connector must be run. UDP needs none.
pub(in crate::host) fn open(
    plan: &SocketPlan,
    line: &Line,
    shared: &Arc<Shared>,
) -> Result<Option<Connector>, HostError> {
    let mut connector = Connector {
        plan: plan.clone(),
        line: line.clone(),
        shared: Arc::clone(shared),
        listener: None,
        file: None,
        complaints: BTreeSet::new(),
    };
    connector.make_socket()?;
    let is_udp = matches!(plan, SocketPlan::Datagram { local: Address::Ip(_), .. });
    Ok((!is_udp).then_some(connector))
}

fn to_kernel(address: &Address) -> io::Result<SockAddr> {
    match address {
        Address::Unix(path) => SockAddr::unix(path),
        Address::Ip(address) => Ok((*address).into()),
    }
}

fn serve_datagrams(socket: Socket, remote: &Address, line: &Line) -> io::Result<()> {
    let peer = match remote {
        // A VM that restarts makes a new socket under the same path.
        Address::Unix(_) => Some(to_kernel(remote)?),
        // This keeps others from sending.
        Address::Ip(_) => socket.connect(&to_kernel(remote)?).map(|()| None)?,
    };
    enlarge_receive_buffer(&socket)?;
    line.kernel_drops.count_of_socket(&socket)?;
    line.connect(Endpoint::new(socket, Transport::Messages(peer), Format::default()));
    Ok(())
}

fn bind(
    address: &Address,
    kind: Type,
    owner: Option<&Owner>,
    journal: &Journal,
) -> Result<Socket, HostError> {
    let (owner, step) =
        (owner.map(owner::resolve).transpose()?, format!("make the socket {address}"));
    let open = || {
        let target = to_kernel(address)?;
        let socket = Socket::new(target.domain(), kind.nonblocking(), None)?;
        match address {
            Address::Unix(path) if is_dead_socket(path) => fs::remove_file(path)?,
            Address::Ip(_) if kind == Type::STREAM => socket.set_reuse_address(true)?,
            _ => {}
        }
        socket.bind(&target).map(|()| socket)
    };
    let socket = open().map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => HostError::new(&step, "the name is taken").with_remedy(
            "Choose another. If QEMU is the server there, write socket = { connect = \"...\" }.",
        ),
        _ => HostError::new(&step, error),
    })?;
    if let Address::Unix(path) = address {
        journal.note_socket(path).step("write the journal")?;
        let give_to = |user: nix::unistd::Uid| lchown(path, Some(user.as_raw()), None);
        match owner {
            Some(owner) => give_to(owner).map_err(|error| {
                HostError::new(format_args!("give {address} to its `owner`"), error)
                    .with_remedy("That needs root. Without `owner`, it belongs to you.")
            })?,
            // It fails in a user namespace, where the file is the user's already.
            None => _ = owner::sudo_user().map(give_to),
        }
    }
    Ok(socket)
}

/// A live socket of another type refuses with another error, and notices nothing.
fn is_dead_socket(path: &Path) -> bool {
    let probe = || UnixDatagram::unbound()?.connect(path);
    fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket())
        && probe().is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused)
}

impl Connector {
    fn path(&self) -> Option<&Path> {
        match &self.plan {
            SocketPlan::Listen(Address::Unix(path), _)
            | SocketPlan::Datagram { local: Address::Unix(path), .. } => Some(path),
            _ => None,
        }
    }

    fn make_socket(&mut self) -> Result<(), HostError> {
        let journal = &self.shared.journal;
        match &self.plan {
            SocketPlan::Connect(_) => {}
            SocketPlan::Listen(address, owner) => {
                let socket = bind(address, Type::STREAM, owner.as_ref(), journal)?;
                socket.listen(1).step(format_args!("listen on {address}"))?;
                self.listener = Some(socket);
            }
            SocketPlan::Datagram { local, remote, owner } => {
                let socket = bind(local, Type::DGRAM, owner.as_ref(), journal)?;
                serve_datagrams(socket, remote, &self.line)
                    .step(format_args!("send to {remote}"))?;
            }
        }
        self.file = self.path().and_then(identity_of);
        Ok(())
    }

    fn keep_file(&mut self) {
        let Some(path) = self.path().filter(|path| identity_of(path) != self.file) else {
            return;
        };
        let path = path.display().to_string();
        match self.make_socket() {
            Ok(()) => {
                tracing::warn!("the socket {path} was deleted, and has been made again");
                self.complaints.clear();
            }
            Err(error) => self.complain(format!("the socket {path} was deleted: {error}")),
        }
    }

    fn complain(&mut self, complaint: String) {
        if self.complaints.insert(complaint.clone()) {
            tracing::warn!("{complaint}");
        }
    }

    /// Never ends. A second peer waits in the listener's queue until the first has gone, or has
    /// stopped acknowledging.
    pub async fn serve(mut self) {
        let mut present: Option<Peer> = None;
        loop {
            self.keep_file();
            if let Some(peer) = &mut present {
                if timeout(PATROL, &mut peer.closed).await.is_ok() {
                    present = None;
                    if matches!(self.plan, SocketPlan::Connect(_)) {
                        sleep(RETRY).await;
                    }
                } else if !has_stopped_acknowledging(&peer.socket) {
                    continue;
                }
            }
            let next = self.next_peer().await;
            match next.and_then(|next| next.map(|socket| self.take_up(socket)).transpose()) {
                Ok(None) => {}
                Ok(Some(next)) => {
                    self.complaints.clear();
                    // Or the kernel would go on sending to the one that is replaced.
                    _ = present
                        .replace(next)
                        .map(|old| old.socket.set_linger(Some(Duration::ZERO)));
                }
                Err(error) => {
                    self.note_failure(&error);
                    sleep(RETRY).await;
                }
            }
        }
    }

    fn note_failure(&mut self, error: &io::Error) {
        use ErrorKind::{ConnectionRefused, NotFound, WouldBlock};
        let step = match &self.plan {
            // The VM has yet to start.
            _ if matches!(error.kind(), ConnectionRefused | NotFound | WouldBlock) => return,
            SocketPlan::Connect(address) => format!("connect to {address}"),
            SocketPlan::Listen(local, _) | SocketPlan::Datagram { local, .. } => {
                format!("take a connection on {local}")
            }
        };
        self.complain(HostError::new(step, error).to_string());
    }

    fn take_up(&self, socket: Socket) -> io::Result<Peer> {
        let socket = prepare_stream(socket)?;
        let mut endpoint = Endpoint::new(socket.try_clone()?, Transport::Stream, Format::default());
        let closed = endpoint.closed();
        self.line.connect(endpoint);
        Ok(Peer { socket, closed })
    }

    /// `None` if none has come for a while.
    async fn next_peer(&self) -> io::Result<Option<Socket>> {
        Ok(Some(match (&self.plan, &self.listener) {
            (SocketPlan::Connect(Address::Unix(path)), _) => {
                UnixStream::connect(path).await?.into_std()?.into()
            }
            (SocketPlan::Connect(Address::Ip(address)), _) => {
                let stream = timeout(LONGEST_CONNECT, TcpStream::connect(address)).await??;
                // With nobody listening, a port of this machine may connect to itself.
                if stream.local_addr()? == *address {
                    return Err(ErrorKind::ConnectionRefused.into());
                }
                stream.into_std()?.into()
            }
            (_, Some(listener)) => {
                let watched = watch(listener.try_clone()?.into())?;
                if timeout(PATROL, watched.readable()).await.is_err() {
                    return Ok(None);
                }
                listener.accept()?.0
            }
            (_, None) => {
                sleep(PATROL).await;
                return Ok(None);
            }
        }))
    }
}

/// Keepalive rests while data waits. `TCP_USER_TIMEOUT` would also end the connection of a paused
/// VM, whose window is closed but whose kernel answers each probe.
fn has_stopped_acknowledging(stream: &Socket) -> bool {
    // `struct tcp_info` of `linux/tcp.h`, as far as `tcpi_last_ack_recv`.
    let info = option_numbers::<15>(stream.as_fd(), libc::IPPROTO_TCP, libc::TCP_INFO);
    info.is_ok_and(|[first, .., silent_millis]| {
        let [_state, _congestion_state, retransmits, probes] = first.to_ne_bytes();
        // The answer to one may be on its way.
        retransmits.max(probes) > 1 && Duration::from_millis(silent_millis.into()) > LONGEST_SILENCE
    })
}

pub(super) fn prepare_stream(stream: Socket) -> io::Result<Socket> {
    stream.set_nonblocking(true)?;
    if stream.local_addr()?.as_socket().is_some() {
        stream.set_tcp_nodelay(true)?;
        stream.set_tcp_keepalive(&KEEPALIVE)?;
    }
    Ok(stream)
}
