//! A packet socket with offload headers, on our end of a veth pair (`packet(7)`).

use std::io::{self, IoSliceMut};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::libc;
use nix::net::if_::if_nametoindex;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use super::namespace::Inside;
use super::tap;
use crate::wire::ethernet::TAG;

/// `linux/if_packet.h`.
const PACKET_VNET_HDR: i32 = 15;
const PACKET_QDISC_BYPASS: i32 = 20;
const PACKET_IGNORE_OUTGOING: i32 = 23;
/// `linux/ethtool.h`.
const ETHTOOL_STXCSUM: u32 = 0x17;
/// Room for a TCP window in super-frames. Without root, `net.core.rmem_max` caps it.
const RECEIVE_BUFFER: usize = 32 << 20;

fn enable(socket: &Socket, option: i32) -> io::Result<()> {
    let on: libc::c_int = 1;
    // SAFETY: the option's value is an `int`; pointer and length describe one that outlives the call.
    let result = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            option,
            (&raw const on).cast(),
            size_of_val(&on) as u32,
        )
    };
    Ok(Errno::result(result).map(drop)?)
}

pub(super) fn open(_: &Inside, device: &str) -> io::Result<OwnedFd> {
    // With no protocol, nothing arrives until the socket is bound.
    let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
    // Past the qdisc, a write fails while the host's end is down; through it, the frame just vanishes.
    for option in
        [PACKET_VNET_HDR, PACKET_QDISC_BYPASS, PACKET_IGNORE_OUTGOING, libc::PACKET_AUXDATA]
    {
        enable(&socket, option)?;
    }
    if setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER).is_err() {
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
    }
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: if_nametoindex(device)? as i32,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    // SAFETY: pointer and length describe a whole `sockaddr_ll`, which outlives the call.
    Errno::result(unsafe {
        libc::bind(socket.as_raw_fd(), (&raw const address).cast(), size_of_val(&address) as u32)
    })?;
    Ok(socket.into())
}

/// Reads one frame. Returns the bytes read, and the VLAN tag that the kernel took out of it.
pub(super) fn receive(
    socket: BorrowedFd<'_>,
    buffers: &mut [IoSliceMut<'_>],
) -> io::Result<(usize, Option<[u8; TAG]>)> {
    /// The one control message that the socket was asked for. Its data is aligned as the header is.
    #[repr(C)]
    struct Control {
        header: libc::cmsghdr,
        data: libc::tpacket_auxdata,
    }
    // SAFETY: both are C structs of integers and raw pointers, for which all zeros is a value.
    let (mut control, mut message): (Control, libc::msghdr) = unsafe { std::mem::zeroed() };
    message.msg_iov = buffers.as_mut_ptr().cast();
    message.msg_iovlen = buffers.len() as _;
    message.msg_control = (&raw mut control).cast();
    message.msg_controllen = size_of::<Control>() as _;
    // SAFETY: `IoSliceMut` has the layout of `iovec`. All that `message` points to is borrowed
    // mutably for this call, and is as long as `message` says.
    let length = Errno::result(unsafe { libc::recvmsg(socket.as_raw_fd(), &raw mut message, 0) })?;
    let libc::tpacket_auxdata { tp_status, tp_vlan_tpid, tp_vlan_tci, .. } = control.data;
    let tag = (u32::from(tp_vlan_tpid) << 16 | u32::from(tp_vlan_tci)).to_be_bytes();
    Ok((length as usize, (tp_status & libc::TP_STATUS_VLAN_VALID != 0).then_some(tag)))
}

/// The frames that found the receive buffer full since the last call.
pub(super) fn take_drops(socket: BorrowedFd<'_>) -> io::Result<u64> {
    let mut statistics = libc::tpacket_stats { tp_packets: 0, tp_drops: 0 };
    let mut length = size_of_val(&statistics) as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes, the size of `statistics`; both outlive the call.
    Errno::result(unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_STATISTICS,
            (&raw mut statistics).cast(),
            &raw mut length,
        )
    })?;
    Ok(statistics.tp_drops.into())
}

/// Makes the kernel finish checksums on a device, and with that cut super-frames too.
pub(super) fn turn_offloads_off(_: &Inside, device: &str) -> io::Result<()> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    let mut ethtool_value = [ETHTOOL_STXCSUM, 0];
    let mut request = tap::request(
        device,
        libc::__c_anonymous_ifr_ifru { ifru_data: ethtool_value.as_mut_ptr().cast() },
    );
    // SAFETY: SIOCETHTOOL takes an `ifreq`, whose data for this command is two `u32`. Both are
    // borrowed mutably and outlive the call.
    Errno::result(unsafe {
        libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request)
    })?;
    Ok(())
}
