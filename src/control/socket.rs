//! A control socket outside the private folder, which a group may be let in to.

use std::fs;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, lchown};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use nix::sys::stat::{Mode, umask};
use nix::unistd::Group;
use socket2::{Domain, SockAddr, Socket, Type};

use crate::host::{HostError, Step};

const BACKLOG: i32 = 128;

/// Dropping it removes the file.
#[derive(Debug)]
pub(crate) struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl SocketFile {
    /// Call it while the process has one thread, since all share the umask, and before entering a
    /// user namespace, which knows no other group.
    pub fn bind(path: &Path, group: Option<&str>) -> Result<(Self, UnixListener), HostError> {
        let group = group.map(group_named).transpose()?;
        let bind = || {
            let is_socket = fs::symlink_metadata(path).is_ok_and(|old| old.file_type().is_socket());
            let is_dead = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
            if is_socket && UnixStream::connect(path).is_err_and(is_dead) {
                fs::remove_file(path)?;
            }
            let (socket, address) =
                (Socket::new(Domain::UNIX, Type::STREAM, None)?, SockAddr::unix(path)?);
            let usual = umask(Mode::from_bits_retain(if group.is_some() { 0o117 } else { 0o177 }));
            let bound = socket.bind(&address);
            umask(usual);
            bound?;
            let file = Self { path: path.to_owned(), inode: fs::symlink_metadata(path)?.ino() };
            // Nobody can connect before it listens.
            lchown(path, None, group)?;
            socket.listen(BACKLOG)?;
            io::Result::Ok((file, OwnedFd::from(socket).into()))
        };
        bind().step(format_args!("listen on {}", path.display()))
    }
}

fn group_named(name: &str) -> Result<u32, HostError> {
    let by_name = || Some(Group::from_name(name).ok()??.gid.as_raw());
    name.parse().ok().or_else(by_name).ok_or_else(|| {
        HostError::new(format_args!("give the socket to `{name}`"), "there is no such group")
    })
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|now| now.ino() == self.inode) {
            // If it stays, the next run takes its place.
            _ = fs::remove_file(&self.path);
        }
    }
}
