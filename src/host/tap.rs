//! TAP and TUN devices. One lives as long as its descriptor, unless it is made persistent.

use std::ffi::c_char;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use nix::libc;
use nix::unistd::Uid;
use tun_tap::{Iface, Mode};

use super::adapter::{Endpoint, Line, Transport};
use super::namespace::Inside;
use crate::wire::{Format, LinkHeader, OffloadHeader};

mod ioctl {
    use nix::libc;
    nix::ioctl_readwrite_bad!(set_interface, libc::TUNSETIFF, libc::ifreq);
    nix::ioctl_read_bad!(get_interface, libc::TUNGETIFF, libc::ifreq);
    nix::ioctl_read_bad!(get_header_size, libc::TUNGETVNETHDRSZ, libc::c_int);
    nix::ioctl_write_ptr_bad!(set_carrier, libc::TUNSETCARRIER, libc::c_int);
    nix::ioctl_write_int_bad!(set_offload, libc::TUNSETOFFLOAD);
    nix::ioctl_write_int_bad!(set_owner, libc::TUNSETOWNER);
    nix::ioctl_write_int_bad!(set_persistence, libc::TUNSETPERSIST);
}

/// An open TAP or TUN.
#[derive(Debug)]
pub(super) struct Tap {
    descriptor: OwnedFd,
    pub format: Format,
}

/// The flags that a device was made with. Opening it with others would change it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Flags {
    pub is_tun: bool,
    pub packet_information: bool,
    pub offload_header: bool,
    pub multi_queue: bool,
}

fn open_clone_device() -> io::Result<File> {
    let mut options = OpenOptions::new();
    let opened = options.read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun");
    opened.map_err(|error| io::Error::new(error.kind(), format!("/dev/net/tun: {error}")))
}

pub(crate) fn check_tap_access() -> io::Result<()> {
    open_clone_device().map(drop)
}

/// An `ifreq` about the device `name`, which has been checked to have at most 15 bytes.
pub(super) fn request(name: &str, ifr_ifru: libc::__c_anonymous_ifr_ifru) -> libc::ifreq {
    assert!(name.len() < libc::IFNAMSIZ);
    let ifr_name =
        std::array::from_fn(|at| name.as_bytes().get(at).map_or(0, |&byte| byte as c_char));
    libc::ifreq { ifr_name, ifr_ifru }
}

impl Flags {
    pub fn bits(self) -> i32 {
        let bit = |is_set: bool, bit| if is_set { bit } else { 0 };
        (if self.is_tun { libc::IFF_TUN } else { libc::IFF_TAP })
            | bit(!self.packet_information, libc::IFF_NO_PI)
            | bit(self.offload_header, libc::IFF_VNET_HDR)
            | bit(self.multi_queue, libc::IFF_MULTI_QUEUE)
    }
}

impl Tap {
    /// The kernel puts a free number in place of a `%d` in `name`, which must not be taken.
    pub fn create(_: &Inside, name: &str, is_tun: bool, offload: bool) -> io::Result<Self> {
        if !offload {
            check_tap_access()?;
            let device =
                Iface::without_packet_info(name, if is_tun { Mode::Tun } else { Mode::Tap })?;
            device.set_non_blocking()?;
            // SAFETY: `into_raw_fd` gives up the device's open descriptor, so nothing else owns it.
            return Self::adopt(unsafe { OwnedFd::from_raw_fd(device.into_raw_fd()) }, false);
        }
        // tun-tap cannot ask for the offload header.
        let flags = Flags { is_tun, offload_header: true, ..Flags::default() };
        let tap = Self::set_interface(name, flags, libc::IFF_TUN_EXCL)?;
        tap.offer_offloads().map(|()| tap)
    }

    /// Lets the kernel hand over super-frames and unfinished checksums.
    pub fn offer_offloads(&self) -> io::Result<()> {
        const TCP: u32 =
            libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
        const UDP: u32 = libc::TUN_F_USO4 | libc::TUN_F_USO6;
        let descriptor = self.descriptor.as_raw_fd();
        // SAFETY: TUNSETOFFLOAD takes its argument by value and touches none of our memory.
        let offer = |offloads: u32| unsafe { ioctl::set_offload(descriptor, offloads as i32) };
        // Kernels before 6.2 refuse the UDP bits.
        offer(TCP | UDP).or_else(|_| offer(TCP))?;
        Ok(())
    }

    /// Opens a device that exists, and leaves it as it is.
    pub fn open(_: &Inside, name: &str, flags: Flags) -> io::Result<Self> {
        Self::set_interface(name, flags, 0)
    }

    fn set_interface(name: &str, flags: Flags, more_bits: i32) -> io::Result<Self> {
        let device = open_clone_device()?;
        let ifru_flags = (flags.bits() | more_bits) as i16;
        let mut request = request(name, libc::__c_anonymous_ifr_ifru { ifru_flags });
        // SAFETY: TUNSETIFF reads one `ifreq` and writes the name back. The pointer comes from a
        // mutable borrow of one, which outlives the call.
        unsafe { ioctl::set_interface(device.as_raw_fd(), &raw mut request) }?;
        Self::adopt(device.into(), flags.packet_information)
    }

    /// Takes a descriptor of `/dev/net/tun`. It does not tell whether it has packet information.
    pub fn adopt(descriptor: OwnedFd, packet_information: bool) -> io::Result<Self> {
        let mut tap =
            Self { descriptor, format: Format { packet_information, ..Format::default() } };
        let (_, flags) = tap.describe()?;
        if flags & libc::IFF_TUN != 0 {
            tap.format.link_header = LinkHeader::None;
        }
        if flags & libc::IFF_VNET_HDR != 0 {
            let mut size = 0;
            // SAFETY: TUNGETVNETHDRSZ writes one `int`, which outlives the call.
            unsafe { ioctl::get_header_size(tap.descriptor.as_raw_fd(), &raw mut size) }?;
            tap.format.offload_header = size as usize;
            if !(OffloadHeader::LENGTH..=Format::LONGEST_OFFLOAD_HEADER).contains(&(size as usize))
            {
                return Err(io::Error::other(format!("its offload header has {size} bytes")));
            }
        }
        Ok(tap)
    }

    fn describe(&self) -> io::Result<(String, i32)> {
        let mut request = request("", libc::__c_anonymous_ifr_ifru { ifru_flags: 0 });
        // SAFETY: TUNGETIFF writes one `ifreq`, which outlives the call.
        unsafe { ioctl::get_interface(self.descriptor.as_raw_fd(), &raw mut request) }?;
        let name = request.ifr_name.map(|letter| letter as u8);
        let name = String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned();
        // SAFETY: the flags are the field of the union that was written, here and by the kernel.
        Ok((name, unsafe { request.ifr_ifru.ifru_flags }.into()))
    }

    /// Fails once the device has been deleted, but not if it has moved to another namespace.
    pub fn name(&self) -> io::Result<String> {
        Ok(self.describe()?.0)
    }

    pub fn set_carrier(&self, is_on: bool) -> io::Result<()> {
        let is_on = libc::c_int::from(is_on);
        // SAFETY: TUNSETCARRIER reads one `int`, which outlives the call.
        Ok(unsafe { ioctl::set_carrier(self.descriptor.as_raw_fd(), &raw const is_on) }
            .map(drop)?)
    }

    /// Closes the device, and leaves it there for `owner` to open.
    pub fn leave_for(self, owner: Uid) -> io::Result<()> {
        // SAFETY: TUNSETOWNER takes its argument by value and touches none of our memory.
        unsafe { ioctl::set_owner(self.descriptor.as_raw_fd(), owner.as_raw() as i32) }?;
        // SAFETY: so does TUNSETPERSIST.
        Ok(unsafe { ioctl::set_persistence(self.descriptor.as_raw_fd(), 1) }.map(drop)?)
    }

    pub fn to_file(&self) -> io::Result<File> {
        Ok(self.descriptor.try_clone()?.into())
    }

    /// Has the adapter of `line` use this device.
    pub fn serve(&self, inside: &Inside, line: &Line) -> io::Result<()> {
        line.kernel_drops.count_of_tap(inside, &self.name()?)?;
        line.connect(Endpoint::new(self.to_file()?, Transport::Device, self.format));
        Ok(())
    }
}
