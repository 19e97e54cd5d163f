//! `fd`: a socket or a TAP that whoever started airtap left open for it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileTypeExt;

use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::libc;
use socket2::{Domain, Socket, Type};

use super::socket::prepare_stream;
use crate::host::adapter::{Endpoint, Line, Transport};
use crate::host::helper::Helper;
use crate::host::packet_socket::PacketSocket;
use crate::host::tap::Tap;
use crate::host::{HostError, Step};
use crate::scenario::{Attachment, Framing, Plan};
use crate::wire::{Format, LinkHeader};

/// What must be had before airtap enters a user namespace or opens anything else.
#[derive(Debug, Default)]
pub(crate) struct Inherited {
    /// Those that the scenario names.
    descriptors: BTreeMap<RawFd, OwnedFd>,
    pub(in crate::host) helper: Option<Helper>,
}

impl Inherited {
    /// Takes them over, so that no command inherits them in turn.
    pub fn claim(plan: &Plan) -> Result<Self, HostError> {
        let numbers = plan.real_interfaces().filter_map(|(_, device)| match device.attachment {
            Attachment::Descriptor(number, _) => Some(number),
            _ => None,
        });
        let descriptors =
            numbers.map(|number| Ok((number, take(number)?))).collect::<Result<_, _>>()?;
        Ok(Self { descriptors, helper: Helper::start_if_needed(plan)? })
    }

    /// Has the adapter of `line` use one.
    pub(in crate::host) fn serve(
        &mut self,
        number: RawFd,
        framing: Framing,
        line: &Line,
    ) -> Result<(), HostError> {
        let descriptor =
            self.descriptors.remove(&number).expect("each was claimed, and is named once");
        serve(descriptor.into(), framing, line).step(format_args!("use descriptor {number}"))
    }
}

fn take(number: RawFd) -> Result<OwnedFd, HostError> {
    let step = format!("use descriptor {number}");
    // SAFETY: F_GETFD takes no argument, and any number may be asked about.
    if unsafe { libc::fcntl(number, libc::F_GETFD) } != 0 {
        return Err(HostError::new(step, "airtap was not started with it open").with_remedy(
            "Leave it open across exec. sudo closes it, unless it is given --close-from.",
        ));
    }
    // SAFETY: it is open, and is no standard stream. It lacks close-on-exec, which is set on all
    // that this process has opened or taken by now, so nothing here owns it.
    let descriptor = unsafe { OwnedFd::from_raw_fd(number) };
    fcntl(&descriptor, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).step(step)?;
    Ok(descriptor)
}

fn serve(file: File, framing: Framing, line: &Line) -> io::Result<()> {
    let refuse = |cause: &str| Err(io::Error::other(cause));
    let link_header = if framing == Framing::Llc { LinkHeader::Llc } else { LinkHeader::Dix };
    let format =
        Format { packet_information: framing == Framing::Pi, offload_header: 0, link_header };
    let kind = file.metadata()?.file_type();
    if !kind.is_socket() {
        let tap = kind.is_char_device().then(|| Tap::adopt(file.into(), format.packet_information));
        let Some(Ok(tap)) = tap else {
            return refuse("it is neither a socket nor an open TAP");
        };
        if tap.format.link_header == LinkHeader::None {
            return refuse("it is a TUN, which has no Ethernet frames; name the device with `tun`");
        }
        let file = tap.to_file()?;
        let flags = OFlag::from_bits_retain(fcntl(&file, FcntlArg::F_GETFL)?);
        fcntl(&file, FcntlArg::F_SETFL(flags | OFlag::O_NONBLOCK))?;
        line.connect(Endpoint::new(file, Transport::Device, Format { link_header, ..tap.format }));
        return Ok(());
    }
    let socket = Socket::from(OwnedFd::from(file));
    socket.set_nonblocking(true)?;
    if socket.domain()? == Domain::PACKET {
        if socket.r#type()? != Type::RAW || format.packet_information {
            return refuse("a packet socket must be SOCK_RAW, and has no packet information");
        }
        let socket = PacketSocket::adopt(socket)?;
        return match socket.device() {
            Some(_) => socket.serve(line, link_header),
            None => refuse("this packet socket is not bound to a device"),
        };
    }
    if socket.peer_addr().is_err() {
        return refuse("this socket is not connected");
    }
    line.connect(match socket.r#type()? {
        Type::STREAM => Endpoint::new(prepare_stream(socket)?, Transport::Stream, format),
        _ => {
            line.kernel_drops.count_of_socket(&socket)?;
            Endpoint::new(socket, Transport::Messages(None), format)
        }
    });
    Ok(())
}
