//! `socket`: the other end of QEMU's `-netdev stream` or `-netdev dgram`.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, lchown};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::time::Duration;

use socket2::{SockAddr, Socket, TcpKeepalive, Type};
use tokio::net::{TcpStream, UnixStream};
use tokio::time::{sleep, timeout};

use super::owner;
use crate::host::adapter::{Endpoint, Line, Transport, watch};
use crate::host::packet_socket::enlarge_receive_buffer;
use crate::host::{HostError, Journal, Step};
use crate::scenario::{Address, Owner, SocketPlan};
use crate::wire::Format;

const RETRY: Duration = Duration::from_millis(250);
const LONGEST_CONNECT: Duration = Duration::from_secs(3);
/// A peer that vanished without a word must make way for its successor.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(5)).with_interval(Duration::from_secs(2));

/// Finds one peer after another for a line.
pub(in crate::host) struct Connector {
    role: Role,
    line: Line,
}

enum Role {
    Listen(Socket),
    Connect(Address),
}

/// A stream needs its connector to be run; datagrams need nothing more.
pub(in crate::host) fn open(
    plan: &SocketPlan,
    line: &Line,
    journal: &Journal,
) -> Result<Option<Connector>, HostError> {
    let role = match plan {
        SocketPlan::Connect(address) => Role::Connect(address.clone()),
        SocketPlan::Listen(address, owner) => {
            let socket = bind(address, Type::STREAM, owner.as_ref(), journal)?;
            socket.listen(1).step(format_args!("listen on {address}"))?;
            Role::Listen(socket)
        }
        SocketPlan::Datagram { local, remote, owner } => {
            let socket = bind(local, Type::DGRAM, owner.as_ref(), journal)?;
            serve_datagrams(socket, remote, line).step(format_args!("send to {remote}"))?;
            return Ok(None);
        }
    };
    Ok(Some(Connector { role, line: line.clone() }))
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
    /// Never ends. A second peer waits in the listener's queue until the first has gone.
    pub async fn serve(self) {
        loop {
            let Ok(peer) = self.next_peer().await.and_then(prepare_stream) else {
                sleep(RETRY).await;
                continue;
            };
            let mut endpoint = Endpoint::new(peer, Transport::Stream, Format::default());
            let closed = endpoint.closed();
            self.line.connect(endpoint);
            _ = closed.await;
            if matches!(self.role, Role::Connect(_)) {
                sleep(RETRY).await;
            }
        }
    }

    async fn next_peer(&self) -> io::Result<Socket> {
        Ok(match &self.role {
            Role::Listen(listener) => {
                _ = watch(listener.try_clone()?.into())?.readable().await?;
                listener.accept()?.0
            }
            Role::Connect(Address::Unix(path)) => {
                UnixStream::connect(path).await?.into_std()?.into()
            }
            Role::Connect(Address::Ip(address)) => {
                let stream = timeout(LONGEST_CONNECT, TcpStream::connect(address)).await??;
                // With nobody listening, a port of this machine may connect to itself.
                if stream.local_addr()? == *address {
                    return Err(ErrorKind::ConnectionRefused.into());
                }
                stream.into_std()?.into()
            }
        })
    }
}

pub(super) fn prepare_stream(stream: Socket) -> io::Result<Socket> {
    stream.set_nonblocking(true)?;
    if stream.local_addr()?.as_socket().is_some() {
        stream.set_tcp_nodelay(true)?;
        stream.set_tcp_keepalive(&KEEPALIVE)?;
    }
    Ok(stream)
}
