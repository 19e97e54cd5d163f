//! Hears that a device of a namespace has changed. What it is like now is asked afresh, so a
//! notice that is lost does no harm.

use std::collections::BTreeSet;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{
    AddressFamily, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, socket,
};
use rtnetlink::packet_route::link::{LinkFlags, LinkHeader};

use super::namespace::Inside;

#[derive(Debug)]
pub(super) struct LinkEvents(pub OwnedFd);

impl LinkEvents {
    pub fn subscribe(_: &Inside) -> io::Result<Self> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket =
            socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute)?;
        bind(socket.as_raw_fd(), &NetlinkAddr::new(0, libc::RTMGRP_LINK as u32))?;
        Ok(Self(socket))
    }

    /// Takes all notices, and gives the indices of the devices that were down in any.
    pub fn drain(&self) -> BTreeSet<u32> {
        let (mut were_down, mut start) = (BTreeSet::new(), [0; 64]);
        loop {
            match nix::unistd::read(&self.0, &mut start) {
                Ok(_) => were_down.extend(
                    LinkHeader::parse(&start[size_of::<libc::nlmsghdr>()..])
                        .ok()
                        .filter(|header| !header.flags.contains(LinkFlags::Up))
                        .map(|header| header.index),
                ),
                // Some were lost.
                Err(Errno::ENOBUFS) => {}
                Err(_) => return were_down,
            }
        }
    }
}
