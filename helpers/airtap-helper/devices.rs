//! The privileged work. Every name here has passed the allow list.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use futures_util::TryStreamExt;
use ipnet::IpNet;
use nix::errno::Errno;
use nix::libc;
use nix::net::if_::if_nametoindex;
use rtnetlink::packet_route::link::LinkAttribute;
use rtnetlink::{Handle, LinkUnspec, RouteMessageBuilder};
use socket2::{Domain, SockFilter, Socket, Type};

use crate::Result;
use crate::protocol::Setup;

/// A TAP has no back-pressure, so its ring must hold a host's largest burst.
const QUEUE_LENGTH: u32 = 4096;
/// Above those of the machine's own routes, which therefore win at the same prefix length.
const LEAST_METRIC: u32 = 2000;
/// A bridge takes the lowest address of its ports, so it never takes this one.
const PORT_MAC: [u8; 6] = [0xfe, 0xff, 0xff, 0xff, 0xff, 0xff];
const RECEIVE_BUFFER: usize = 32 << 20;

nix::ioctl_readwrite_bad!(set_interface, libc::TUNSETIFF, libc::ifreq);

/// Gives the name that the device got too.
fn open_tap(name: &str, flags: i32) -> Result<(OwnedFd, String)> {
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun");
    let file = file.map_err(|error| format!("/dev/net/tun: {error}"))?;
    let mut request = libc::ifreq {
        ifr_name: std::array::from_fn(|at| name.as_bytes().get(at).map_or(0, |&byte| byte as _)),
        ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_flags: flags as i16 },
    };
    // SAFETY: TUNSETIFF reads one `ifreq` and writes its name back; `request` outlives the call.
    unsafe { set_interface(file.as_raw_fd(), &raw mut request) }?;
    let name = request.ifr_name.iter().take_while(|&&letter| letter != 0);
    Ok((file.into(), name.map(|&letter| char::from(letter as u8)).collect()))
}

fn with_netlink<T>(work: impl AsyncFnOnce(Handle) -> Result<T>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
        let (connection, handle, _) = rtnetlink::new_connection()?;
        tokio::spawn(connection);
        work(handle).await
    })
}

/// Sets IPv6 sysctls of a new device, unless the kernel has no IPv6.
fn tune(device: &str, settings: &[(&str, &str)]) -> io::Result<()> {
    settings.iter().try_for_each(|(name, value)| {
        match fs::write(format!("/proc/sys/net/ipv6/conf/{device}/{name}"), value) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            written => written,
        }
    })
}

pub fn make(
    name: &str,
    flags: i32,
    setup: &Setup,
    addresses: &[IpNet],
    routes: &[(IpNet, IpAddr)],
) -> Result<OwnedFd> {
    let (tap, _) = open_tap(name, flags | libc::IFF_TUN_EXCL)?;
    let index = if_nametoindex(name)?;
    // Whoever holds the device must not get routes past the allow list by advertising them.
    tune(
        name,
        &[
            ("accept_ra", "0"),
            ("accept_dad", "0"),
            ("keep_addr_on_down", "1"),
            ("disable_ipv6", "0"),
        ],
    )?;
    with_netlink(async |netlink| {
        let link = LinkUnspec::new_with_index(index).mtu(setup.mtu).txqueuelen(QUEUE_LENGTH).up();
        let link = if flags & libc::IFF_TAP != 0 { link.address(setup.mac.into()) } else { link };
        netlink.link().set(link.build()).execute().await?;
        for address in addresses {
            netlink.address().add(index, address.addr(), address.prefix_len()).execute().await?;
        }
        for &(subnet, gateway) in routes {
            let route = RouteMessageBuilder::<IpAddr>::new()
                .output_interface(index)
                .priority(setup.metric.max(LEAST_METRIC))
                .destination_prefix(subnet.addr(), subnet.prefix_len())?
                .gateway(gateway)?;
            netlink.route().add(route.build()).execute().await?;
        }
        Ok(tap)
    })
}

pub fn open(name: &str, flags: i32) -> Result<OwnedFd> {
    if_nametoindex(name)?;
    Ok(open_tap(name, flags)?.0)
}

pub fn port_of(bridge: &str, has_offload_header: bool) -> Result<OwnedFd> {
    let (bridge, header) =
        (if_nametoindex(bridge)?, if has_offload_header { libc::IFF_VNET_HDR } else { 0 });
    let (tap, name) =
        open_tap("airtap%d", libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_TUN_EXCL | header)?;
    tune(&name, &[("disable_ipv6", "1")])?;
    with_netlink(async |netlink| {
        let found = netlink.link().get().match_index(bridge).execute().try_next().await?;
        // A bridge would take on a lower one.
        let mtu =
            found.iter().flat_map(|link| &link.attributes).find_map(|attribute| match attribute {
                LinkAttribute::Mtu(mtu) => Some(*mtu),
                _ => None,
            });
        let port =
            LinkUnspec::new_with_name(&name).address(PORT_MAC.into()).txqueuelen(QUEUE_LENGTH);
        let port = port.mtu(mtu.ok_or(Errno::ENODEV)?).controller(bridge).up();
        netlink.link().set(port.build()).execute().await?;
        Ok(tap)
    })
}

/// The holder of a packet socket may bind it to any device, so a locked filter keeps it to this one.
pub fn packet_socket(device: &str, spares_machine: bool) -> Result<OwnedFd> {
    use libc::{
        BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, SKF_AD_IFINDEX, SKF_AD_OFF, SKF_AD_PKTTYPE,
    };
    let load =
        |field| SockFilter::new((BPF_LD | BPF_ABS) as u16, 0, 0, (SKF_AD_OFF + field) as u32);
    let skip =
        |value, if_so, if_not| SockFilter::new((BPF_JMP | BPF_JEQ) as u16, if_so, if_not, value);
    let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
    socket.attach_filter(&[
        load(SKF_AD_IFINDEX),
        skip(if_nametoindex(device)?, 0, 2),
        load(SKF_AD_PKTTYPE),
        skip(if spares_machine { libc::PACKET_HOST } else { libc::PACKET_OUTGOING }.into(), 0, 1),
        SockFilter::new(BPF_RET as u16, 0, 0, 0),
        SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX),
    ])?;
    let on: libc::c_int = 1;
    // SAFETY: pointer and length describe `on`, which outlives the call and is only read.
    Errno::result(unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_LOCK_FILTER,
            (&raw const on).cast(),
            size_of_val(&on) as u32,
        )
    })?;
    // It fails where the helper is root only in a user namespace.
    _ = nix::sys::socket::setsockopt(
        &socket,
        nix::sys::socket::sockopt::RcvBufForce,
        &RECEIVE_BUFFER,
    );
    Ok(socket.into())
}
