//! Creates TAP devices. One lives as long as its descriptor.

use std::ffi::c_char;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use nix::libc;
use tun_tap::{Iface, Mode};

use super::namespace::Inside;

mod ioctl {
    use nix::libc;
    nix::ioctl_write_ptr_bad!(set_interface, libc::TUNSETIFF, libc::ifreq);
    nix::ioctl_write_int_bad!(set_offload, libc::TUNSETOFFLOAD);
}

fn open_clone_device() -> io::Result<File> {
    OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun")
}

pub(crate) fn check_tap_access() -> io::Result<()> {
    open_clone_device().map(drop)
}

/// An `ifreq` about the device `name`, which is one of ours and so has at most 15 bytes.
pub(super) fn request(name: &str, ifr_ifru: libc::__c_anonymous_ifr_ifru) -> libc::ifreq {
    assert!(name.len() < libc::IFNAMSIZ);
    let ifr_name =
        std::array::from_fn(|at| name.as_bytes().get(at).map_or(0, |&byte| byte as c_char));
    libc::ifreq { ifr_name, ifr_ifru }
}

/// Whole frames of at most the MTU, with their checksums.
pub(super) fn create_plain(_: &Inside, name: &str) -> io::Result<OwnedFd> {
    let device = Iface::without_packet_info(name, Mode::Tap)?;
    device.set_non_blocking()?;
    // SAFETY: `into_raw_fd` gives up the device's open descriptor, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(device.into_raw_fd()) })
}

/// Each frame has an offload header, and may be a super-frame. tun-tap cannot ask for that.
pub(super) fn create_with_offloads(_: &Inside, name: &str) -> io::Result<OwnedFd> {
    const TCP: u32 = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
    const UDP: u32 = libc::TUN_F_USO4 | libc::TUN_F_USO6;
    let device = open_clone_device()?;
    let flags = libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_VNET_HDR | libc::IFF_TUN_EXCL;
    let mut request = request(name, libc::__c_anonymous_ifr_ifru { ifru_flags: flags as i16 });
    // SAFETY: TUNSETIFF reads one `ifreq` and writes the name back. The pointer comes from a
    // mutable borrow of one, which outlives the call.
    unsafe { ioctl::set_interface(device.as_raw_fd(), &raw mut request) }?;
    // SAFETY: TUNSETOFFLOAD takes its argument by value and touches none of our memory.
    let offer = |offloads: u32| unsafe { ioctl::set_offload(device.as_raw_fd(), offloads as i32) };
    // Kernels before 6.2 refuse the UDP bits.
    offer(TCP | UDP).or_else(|_| offer(TCP))?;
    Ok(device.into())
}
