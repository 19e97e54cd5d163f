//! Passes a descriptor over a Unix socket. In its place may come the reason why there is none.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};

pub(super) fn send(socket: impl AsFd, descriptor: impl AsFd) -> io::Result<()> {
    let rights = [ControlMessage::ScmRights(&[descriptor.as_fd().as_raw_fd()])];
    let socket = socket.as_fd().as_raw_fd();
    sendmsg::<()>(socket, &[IoSlice::new(&[0])], &rights, MsgFlags::MSG_NOSIGNAL, None)?;
    Ok(())
}

pub(super) fn receive(socket: impl AsFd) -> io::Result<OwnedFd> {
    let (mut text, mut control) = ([0; 2048], nix::cmsg_space!(RawFd));
    let (length, numbers) = loop {
        let (socket, mut parts) = (socket.as_fd().as_raw_fd(), [IoSliceMut::new(&mut text)]);
        match recvmsg::<()>(socket, &mut parts, Some(&mut control), MsgFlags::MSG_CMSG_CLOEXEC) {
            Err(Errno::EINTR) => {}
            received => break (received?.bytes, received?.cmsgs()?.next()),
        }
    };
    match numbers {
        Some(ControlMessageOwned::ScmRights(numbers)) if !numbers.is_empty() => {
            // SAFETY: the kernel has just opened it for this message, so nothing else owns it.
            Ok(unsafe { OwnedFd::from_raw_fd(numbers[0]) })
        }
        _ if length == 0 => Err(io::Error::other("it has ended")),
        _ => Err(io::Error::other(String::from_utf8_lossy(&text[..length]).trim_end())),
    }
}
