//! Opens network devices for an airtap that has no root, as far as root's allow list says.
//!
//! It is installed with `CAP_NET_ADMIN` and `CAP_NET_RAW`, or setuid root. It reads no variable and
//! no argument, runs nothing, and shares only the protocol with the daemon.

mod allow;
#[allow(unsafe_code)]
mod devices;
#[path = "../../src/host/helper/protocol.rs"]
mod protocol;

use std::error::Error;
use std::io::{self, IoSlice};
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::ExitCode;

use caps::{CapSet, Capability};
use ipnet::IpNet;
use nix::libc;
use nix::sys::socket::{ControlMessage, MsgFlags, SockType, getsockopt, recv, sendmsg, sockopt};

use allow::{Caller, Kind};
use protocol::{LONGEST_MESSAGE, Request};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    if getsockopt(&io::stdin(), sockopt::SockType) != Ok(SockType::SeqPacket) {
        eprintln!("Only airtap starts airtap-helper. {} says whom it serves.", allow::PATH);
        return ExitCode::from(2);
    }
    let (socket, mut message) = (io::stdin().as_raw_fd(), vec![0; LONGEST_MESSAGE]);
    while let Ok(length @ 1..) = recv(socket, &mut message, MsgFlags::empty()) {
        let send = |text: &[u8], control: &[ControlMessage<'_>]| {
            sendmsg::<()>(socket, &[IoSlice::new(text)], control, MsgFlags::MSG_NOSIGNAL, None)
        };
        let sent = match serve(&message[..length]) {
            Ok(device) => send(&[0], &[ControlMessage::ScmRights(&[device.as_raw_fd()])]),
            Err(reason) => send(reason.to_string().as_bytes(), &[]),
        };
        if sent.is_err() {
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn serve(message: &[u8]) -> Result<OwnedFd> {
    let request = serde_json::from_slice(message).map_err(|error| {
        format!("this request is not understood: {error}. Is airtap of another version?")
    })?;
    if !caps::has_cap(None, CapSet::Effective, Capability::CAP_NET_ADMIN)? {
        let program = std::env::current_exe()?;
        return Err(format!(
            "{} has no privileges\nRun airtap with sudo, or install the helper:\n  \
             sudo install {0} /usr/local/bin\n  \
             sudo setcap cap_net_admin,cap_net_raw=ep /usr/local/bin/airtap-helper",
            program.display()
        )
        .into());
    }
    // Read anew each time, so that what root takes away is not granted again.
    let check =
        |kind, name, subnets: &[IpNet]| allow::check(&Caller::of_process()?, kind, name, subnets);
    match &request {
        Request::Make { device, flags, setup } => {
            let addresses: Vec<IpNet> = setup
                .addresses
                .iter()
                .map(|text| text.parse())
                .collect::<std::result::Result<_, _>>()?;
            let route = |(subnet, gateway): &(String, _)| Ok((subnet.parse()?, *gateway));
            let routes: Vec<(IpNet, _)> = setup.routes.iter().map(route).collect::<Result<_>>()?;
            let ends = routes.iter().flat_map(|&(subnet, gateway)| [subnet, IpNet::from(gateway)]);
            check(
                kind_of(*flags)?,
                device,
                &addresses.iter().copied().chain(ends).collect::<Vec<_>>(),
            )?;
            devices::make(device, *flags, setup, &addresses, &routes)
        }
        Request::Open { device, flags } => {
            check(kind_of(*flags)?, device, &[])?;
            devices::open(device, *flags)
        }
        Request::Port { bridge, has_offload_header } => {
            check(Kind::Bridge, bridge, &[])?;
            devices::port_of(bridge, *has_offload_header)
        }
        Request::Raw { device, spares_machine } => {
            check(Kind::Raw, device, &[])?;
            devices::packet_socket(device, *spares_machine)
        }
    }
}

fn kind_of(flags: i32) -> Result<Kind> {
    match flags & !(libc::IFF_NO_PI | libc::IFF_VNET_HDR | libc::IFF_MULTI_QUEUE) {
        libc::IFF_TAP => Ok(Kind::Tap),
        libc::IFF_TUN => Ok(Kind::Tun),
        _ => Err(format!("{flags:#x} are not the flags of a TAP or TUN").into()),
    }
}
