//! A packet socket with offload headers (`packet(7)`).

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, SockFilter, Socket, Type};

use super::adapter::{Endpoint, Line, Transport};
use super::namespace::Inside;
use super::tap;
use crate::wire::{Format, LinkHeader};

/// `linux/if_packet.h`.
const PACKET_VNET_HDR: i32 = 15;
const PACKET_QDISC_BYPASS: i32 = 20;
const PACKET_IGNORE_OUTGOING: i32 = 23;
/// `linux/ethtool.h`.
const ETHTOOL_STXCSUM: u32 = 0x17;
/// Room for a TCP window in super-frames. Without root, `net.core.rmem_max` caps it.
const RECEIVE_BUFFER: usize = 32 << 20;

#[derive(Debug)]
pub(super) struct PacketSocket(Socket);

/// As much as is allowed of what a burst needs.
pub(super) fn enlarge_receive_buffer(socket: &Socket) -> io::Result<()> {
    // The helper may have given it more than we could.
    if socket.recv_buffer_size()? >= RECEIVE_BUFFER {
        return Ok(());
    }
    setsockopt(socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)
        .or_else(|_| socket.set_recv_buffer_size(RECEIVE_BUFFER))
}

impl PacketSocket {
    /// Nothing arrives until it is bound, and never what this machine sends.
    pub fn open(_: &Inside) -> io::Result<Self> {
        Self::adopt(Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?)
    }

    pub fn adopt(socket: Socket) -> io::Result<Self> {
        let socket = Self(socket);
        for option in [PACKET_VNET_HDR, PACKET_IGNORE_OUTGOING, libc::PACKET_AUXDATA] {
            socket.set(option, &1)?;
        }
        enlarge_receive_buffer(&socket.0)?;
        Ok(socket)
    }

    fn set<T>(&self, option: i32, value: &T) -> io::Result<()> {
        // SAFETY: pointer and length describe `value`, which outlives the call and is only read.
        let result = unsafe {
            libc::setsockopt(
                self.0.as_raw_fd(),
                libc::SOL_PACKET,
                option,
                (&raw const *value).cast(),
                size_of::<T>() as u32,
            )
        };
        Ok(Errno::result(result).map(drop)?)
    }

    /// Past the qdisc, a write fails while the device has no carrier; through it, the frame just
    /// vanishes. Only for a device with all offloads, as the kernel then cuts no super-frame.
    pub fn bypass_qdisc(&self) -> io::Result<()> {
        self.set(PACKET_QDISC_BYPASS, &1)
    }

    /// Leaves the frames for the device's own MAC address to the machine.
    pub fn ignore_frames_for_machine(&self) -> io::Result<()> {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, SKF_AD_OFF, SKF_AD_PKTTYPE};
        self.0.attach_filter(&[
            SockFilter::new((BPF_LD | BPF_ABS) as u16, 0, 0, (SKF_AD_OFF + SKF_AD_PKTTYPE) as u32),
            SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, 1, libc::PACKET_HOST.into()),
            SockFilter::new(BPF_RET as u16, 0, 0, 0),
            SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX),
        ])
    }

    /// Receives all frames of this device from now on. It is promiscuous until the socket closes.
    pub fn bind(&self, index: u32) -> io::Result<()> {
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as u16,
            sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
            sll_ifindex: index as i32,
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        // SAFETY: pointer and length describe a whole `sockaddr_ll`, which outlives the call.
        Errno::result(unsafe {
            libc::bind(
                self.0.as_raw_fd(),
                (&raw const address).cast(),
                size_of_val(&address) as u32,
            )
        })?;
        let membership = libc::packet_mreq {
            mr_ifindex: index as i32,
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        self.set(libc::PACKET_ADD_MEMBERSHIP, &membership)
    }

    /// The index of its device; `None` if it has none, or that is gone.
    pub fn device(&self) -> Option<u32> {
        let mut address = self.0.local_addr().ok()?.as_storage();
        // SAFETY: a packet socket's address is a `sockaddr_ll`, which any bytes are a value of.
        let index = unsafe { address.view_as::<libc::sockaddr_ll>() }.sll_ifindex;
        (index > 0).then_some(index as u32)
    }

    /// A device that went down leaves an error, which would cost the next frame written.
    pub fn forget_error(&self) {
        _ = self.0.take_error();
    }

    /// Has the adapter of `line` use this socket.
    pub fn serve(&self, line: &Line, link_header: LinkHeader) -> io::Result<()> {
        let format = Format { link_header, ..Format::OFFLOADED };
        line.kernel_drops.count_of_socket(&self.0)?;
        line.connect(Endpoint::new(self.0.try_clone()?, Transport::PacketSocket, format));
        Ok(())
    }
}

/// The first `N` numbers of an option of any socket, where nix has no type for it.
pub(super) fn option_numbers<const N: usize>(
    socket: BorrowedFd<'_>,
    level: i32,
    option: i32,
) -> io::Result<[u32; N]> {
    let mut numbers = [0; N];
    let mut length = size_of_val(&numbers) as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes, the size of `numbers`; both outlive the call.
    Errno::result(unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            level,
            option,
            numbers.as_mut_ptr().cast(),
            &raw mut length,
        )
    })?;
    Ok(numbers)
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
