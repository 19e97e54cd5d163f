//! A Linux stack at the guest's addresses, behind each kind of attachment.

use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::process::{Child, Stdio};

use socket2::{Domain, Socket, Type};

use super::relay::{Framing, Outside, Relay, open_tap};
use super::{cable, configure, install_program, reach, scenario};
use crate::frames::open_packet_socket;
use crate::sandbox::{Network, Ran, Sandbox, User};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Tap,
    ExistingTap,
    Tun,
    ExistingTun,
    VmTap,
    NewBridge,
    ExistingBridge,
    Raw,
    FdDix,
    FdLlc,
    FdPi,
    FdStream,
    FdPacketSocket,
    UnixStream,
    TcpServer,
    TcpClient,
    UnixDatagram,
    Udp,
    Netns,
    Pid,
    Container,
    Vxlan,
}

pub struct Guest {
    pub relay: Option<Relay>,
    pub network: Network,
    pub namespace: &'static str,
    pub device: String,
    _resident: Option<Resident>,
}

/// A process in the namespace `guest`, which ends when this is dropped.
pub struct Resident(Child);

impl Resident {
    /// It writes its id to the file `pid`.
    pub fn start(sandbox: &Sandbox) -> Self {
        let mut command =
            sandbox.command("exec ip netns exec guest sh -c 'echo $$ >pid; echo; exec cat'");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        std::io::Read::read_exact(child.stdout.as_mut().unwrap(), &mut [0]).unwrap();
        Self(child)
    }
}

impl Drop for Resident {
    fn drop(&mut self) {
        _ = self.0.wait();
    }
}

/// Docker knows no container, and Podman knows `web`, whose process is in the file `pid`.
pub fn install_container_engines(sandbox: &Sandbox) {
    install_program(sandbox, "docker", "echo \"Error: No such container: $5\" >&2; exit 1");
    install_program(
        sandbox,
        "podman",
        "test \"$*\" = 'container inspect --format {{.State.Pid}} web' && cat pid",
    );
}

impl Kind {
    /// The commands to run before airtap, and the keys of the node and of its interface.
    fn plan(self, mtu: usize) -> (String, &'static str, &'static str) {
        let (none, namespace) = (String::new(), "ip netns add guest\n".to_owned());
        let wire = cable("guest", 2, "nic", mtu);
        match self {
            Self::Tap => (none, "", "tap = 'guest0'"),
            Self::ExistingTap => {
                let make =
                    format!("ip tuntap add guest0 mode tap pi; {}", configure("machine", 2, mtu));
                (make, "", "tap = 'guest0'")
            }
            Self::Tun => (none, "", "tun = 'guest0'"),
            Self::ExistingTun => {
                let make = "ip tuntap add guest0 mode tun vnet_hdr multi_queue";
                (format!("{make}; {}", configure("machine", 2, mtu)), "", "tun = 'guest0'")
            }
            Self::VmTap => (none, "", "vm_tap = 'vm0'"),
            Self::NewBridge => (wire, "", "bridge = 'br0'"),
            Self::ExistingBridge => (
                wire + "ip link add br0 up type bridge; ip link set nic master br0",
                "",
                "bridge = 'br0'",
            ),
            Self::Raw => (wire, "", "raw = 'nic'"),
            Self::FdDix | Self::FdStream => (none, "", "fd = 3"),
            Self::FdLlc => (none, "", "fd = 3, framing = 'llc'"),
            Self::FdPi => (none, "", "fd = 3, framing = 'pi'"),
            Self::FdPacketSocket => (wire, "", "fd = 3"),
            Self::UnixStream => (none, "", "socket = 'vm.sock'"),
            Self::TcpServer => (none, "", "socket = '127.0.0.1:5000'"),
            Self::TcpClient => (none, "", "socket.connect = '127.0.0.1:5000'"),
            Self::UnixDatagram => {
                (none, "", "socket = { local = 'vm.sock', remote = 'peer.sock' }")
            }
            Self::Udp => (none, "", "socket = { local = '[::1]:5000', remote = '[::1]:5001' }"),
            Self::Netns => (namespace, "netns = 'guest'", ""),
            Self::Pid => (namespace, "pid = PID", ""),
            Self::Container => (namespace, "container = 'web'", ""),
            Self::Vxlan => {
                let tunnel = format!(
                    "{}ip -n guest link add guest0 type vxlan id 7 remote 192.0.2.1 dstport 4789\n{}",
                    underlay("guest", mtu + 100),
                    configure("guest", 2, mtu)
                );
                (tunnel, "", "vxlan = { id = 7, remote = '192.0.2.2' }")
            }
        }
    }

    /// Plays the VM's part in connecting; `None` for a kind that has no such part.
    pub fn connect(self, sandbox: &Sandbox) -> Option<Outside> {
        let stream = |socket: OwnedFd| Outside::Socket(socket.into(), Framing::Stream);
        let tcp =
            |socket: TcpStream| socket.set_nodelay(true).map(|()| stream(socket.into())).unwrap();
        let datagrams = |socket: OwnedFd| Outside::Socket(socket.into(), Framing::Dix);
        if self == Self::VmTap {
            return Some(Outside::Tap(open_tap(sandbox, "machine", "vm0")));
        }
        sandbox.inside("machine", || {
            Some(match self {
                Self::UnixStream => {
                    stream(UnixStream::connect(sandbox.path("vm.sock")).unwrap().into())
                }
                Self::TcpServer => tcp(TcpStream::connect("127.0.0.1:5000").unwrap()),
                Self::TcpClient => {
                    let listener = Socket::from(TcpListener::bind("127.0.0.1:5000").unwrap());
                    listener.set_read_timeout(crate::frames::TIMEOUT).unwrap();
                    tcp(listener.accept().unwrap().0.into())
                }
                Self::UnixDatagram => {
                    _ = std::fs::remove_file(sandbox.path("peer.sock"));
                    let socket = UnixDatagram::bind(sandbox.path("peer.sock")).unwrap();
                    socket.connect(sandbox.path("vm.sock")).unwrap();
                    datagrams(socket.into())
                }
                Self::Udp => {
                    let socket = UdpSocket::bind("[::1]:5001").unwrap();
                    socket.connect("[::1]:5000").unwrap();
                    crate::frames::make_room(&socket);
                    datagrams(socket.into())
                }
                _ => return None,
            })
        })
    }
}

/// Commands that make the namespace `name` a second machine, at 192.0.2.2 and 2001:db8::2.
pub fn underlay(name: &str, mtu: usize) -> String {
    let addresses = [("machine", 1), (name, 2)].map(|(side, number)| {
        format!(
            "ip -n {side} link set under mtu {mtu} up
             ip -n {side} address add 192.0.2.{number}/24 dev under
             ip -n {side} address add 2001:db8::{number}/64 dev under nodad\n"
        )
    });
    format!(
        "ip netns add {name}; ip link add under type veth peer under netns {name}\n{}",
        addresses.concat()
    )
}

impl Guest {
    /// Returns once the server can reach it. `network` has the keys of a network with this `mtu`.
    pub fn start(kind: Kind, network: &str, mtu: usize) -> Self {
        let (sandbox, (commands, node, interface)) =
            (Sandbox::with_machine(User::Root), kind.plan(mtu));
        sandbox.sh(&commands).success();
        let resident =
            matches!(kind, Kind::Pid | Kind::Container).then(|| Resident::start(&sandbox));
        let pid = std::fs::read_to_string(sandbox.path("pid")).unwrap_or_default();
        if kind == Kind::Container {
            install_container_engines(&sandbox);
        }
        let network = format!("{network}, mtu = {mtu}");
        sandbox.write("test.toml", &scenario(&network, &node.replace("PID", &pid), interface));

        let pair = |kind, framing| {
            let (ours, theirs) = Socket::pair(Domain::UNIX, kind, None).unwrap();
            (Some(Outside::Socket(ours, framing)), OwnedFd::from(theirs).into())
        };
        let (outside, input) = match kind {
            Kind::FdDix => pair(Type::DGRAM, Framing::Dix),
            Kind::FdLlc => pair(Type::SEQPACKET, Framing::Llc),
            Kind::FdPi => pair(Type::DGRAM, Framing::Pi),
            Kind::FdStream => pair(Type::STREAM, Framing::Stream),
            Kind::FdPacketSocket => (
                None,
                OwnedFd::from(sandbox.inside("machine", || open_packet_socket("nic"))).into(),
            ),
            _ => (None, Stdio::null()),
        };
        let network = sandbox.start_with_input("test.toml 3<&0", input);
        let sandbox = &network.sandbox;
        if kind == Kind::NewBridge {
            sandbox.sh("ip link set nic master br0").success();
        }
        let relay = outside
            .or_else(|| kind.connect(sandbox))
            .map(|outside| Relay::start(sandbox, outside, mtu));
        let namespace = if interface.contains("guest0") { "machine" } else { "guest" };
        let device = match node {
            "" => "guest0".to_owned(),
            _ => network.report()["interfaces"][1]["device"].as_str().unwrap().to_owned(),
        };
        reach(&network, "10.1.0.2");
        reach(&network, "fd00:1::2");
        Self { relay, network, namespace, device, _resident: resident }
    }

    pub fn sh(&self, script: &str) -> Ran {
        let line = format!("exec ip netns exec {} sh -ec \"$SCRIPT\"", self.namespace);
        Ran::of(self.network.sandbox.command(&line).env("SCRIPT", script))
    }

    /// Runs `work` on a thread inside the guest, or else inside the server.
    pub fn inside<T: Send>(&self, is_guest: bool, work: impl FnOnce() -> T + Send) -> T {
        match is_guest {
            true => self.network.sandbox.inside(self.namespace, work),
            false => self.network.inside("server", work),
        }
    }
}
