//! What crosses the edge, byte for byte: super-frames, tags and rubbish.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use nix::sys::socket::{bind, setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use crate::sandbox::{Network, Sandbox, User, wait_until};

pub const TIMEOUT: Option<Duration> = Some(Duration::from_secs(30));
const RIGHT: [&str; 2] = ["10.1.0.2:7000", "[fd00:1::2]:7000"];

pub fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index.wrapping_mul(2_654_435_761) >> 13) as u8).collect()
}

/// So that a burst waits for a busy test.
pub fn make_room(socket: &impl AsFd) {
    setsockopt(socket, sockopt::RcvBufForce, &(8 << 20)).unwrap();
}

/// Sends `length` bytes, ends that direction, and checks what arrived.
pub fn transfer(mut sender: &TcpStream, mut receiver: &TcpStream, length: usize) {
    let (sent, mut received) = (pattern(length), Vec::new());
    sender.set_write_timeout(TIMEOUT).and_then(|()| receiver.set_read_timeout(TIMEOUT)).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            sender.write_all(&sent).and_then(|()| sender.shutdown(Shutdown::Write)).unwrap()
        });
        receiver.read_to_end(&mut received).unwrap();
    });
    assert!(received == sent);
}

/// With TAP devices and with veth pairs, and with each mix of offloads.
fn on_every_edge(settings: &str, test: impl Fn(&Network)) {
    for user in [User::Root, User::NobodyWithoutTun] {
        for plain in ["", "--set nodes.left.offload=false", "--set nodes.right.offload=false"] {
            test(&Sandbox::new(user).start(&format!(
                "examples/link.toml --set networks.wire.delay=100us {settings} {plain}"
            )));
        }
    }
}

#[test]
#[ignore = "needs root"]
fn tcp_arrives_intact_over_a_fast_lossy_link() {
    on_every_edge("--set networks.wire.rate=2Gbps --set networks.wire.loss=0.5%", |network| {
        for address in RIGHT {
            let listener = network.inside("right", || TcpListener::bind(address).unwrap());
            let sender = network.inside("left", || TcpStream::connect(address).unwrap());
            transfer(&sender, &listener.accept().unwrap().0, 4_000_000);
        }
        // Counted, and lost, as wire packets.
        assert!(
            network.report()["interfaces"][0]["sent_packets"].as_u64().unwrap() > 8_000_000 / 1460
        );
        assert!(network.dropped("loss") > 0);
        assert_eq!(network.dropped("host_refused") + network.dropped("bad_offload"), 0);
    });
}

#[test]
#[ignore = "needs root"]
fn a_udp_super_frame_arrives_as_its_datagrams() {
    on_every_edge("--set networks.wire.rate=unlimited", |network| {
        for address in RIGHT {
            let receiver = network.inside("right", || UdpSocket::bind(address).unwrap());
            let sender = network.inside("left", || UdpSocket::bind("[::]:0").unwrap());
            receiver.set_read_timeout(TIMEOUT).unwrap();
            setsockopt(&sender, sockopt::UdpGsoSegment, &1200).unwrap();
            let (sent, mut buffer) = (pattern(30_500), [0; 2000]);
            sender.send_to(&sent, address).unwrap();
            for datagram in sent.chunks(1200) {
                let length = receiver.recv(&mut buffer).unwrap();
                assert_eq!(&buffer[..length], datagram);
            }
        }
    });
}

/// A socket for all frames of a device in this thread's namespace.
pub fn open_packet_socket(device: &str) -> Socket {
    let all_protocols = i32::from(3u16.to_be());
    let socket = Socket::new(Domain::PACKET, Type::RAW, Some(all_protocols.into())).unwrap();
    let mut addresses =
        nix::ifaddrs::getifaddrs().unwrap().filter(|address| address.interface_name == device);
    let address = addresses.find_map(|address| address.address?.as_link_addr().copied());
    bind(socket.as_raw_fd(), &address.unwrap()).unwrap();
    socket
}

fn packet_socket(network: &Network, host: &str) -> Socket {
    network.inside(host, || open_packet_socket("eth0"))
}

#[test]
#[ignore = "needs root"]
fn a_vlan_tag_stays_on_its_frame() {
    on_every_edge("", |network| {
        // The receiving kernel takes the outer tag off, so the inner one shows that both came.
        let addresses = [[0xff; 6], [2, 0, 0, 0, 0, 9]].concat();
        let inner = [&[0x81, 0, 0, 8, 0x88, 0xb5], &pattern(1000)[..]].concat();
        let (mut receiver, mut buffer) = (packet_socket(network, "right"), [0; 2000]);
        receiver.set_read_timeout(TIMEOUT).unwrap();
        packet_socket(network, "left")
            .send(&[&addresses[..], &[0x88, 0xa8, 0, 7], &inner].concat())
            .unwrap();
        let length = std::iter::repeat_with(|| receiver.read(&mut buffer).unwrap())
            .find(|&length| length > 1000)
            .unwrap();
        assert_eq!(buffer[..length], [addresses, inner].concat());
    });
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn rubbish_from_a_host_is_dropped_and_counted() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let network = Sandbox::new(user).start("examples/wifi.toml");
        network.on("server", "ip link set eth0 mtu 65521").success();
        let socket = packet_socket(&network, "server");
        let to_router = [2, 0x61, 0, 2, 0, 1, 2, 0x61, 0, 2, 0, 3];
        for (ether_type, first_byte) in [([8, 0], 0x45), ([0x86, 0xdd], 0x6f), ([8, 6], 0)] {
            for length in [0, 1, 19, 20, 39, 40, 600, 1500, 1501, 65_521] {
                let mut frame = [
                    &to_router[..],
                    &ether_type,
                    &[first_byte, 0xff, 0xff, 0xff, 0xff],
                    &pattern(length),
                ]
                .concat();
                frame.truncate(14 + length);
                socket.send(&frame).unwrap();
            }
        }
        wait_until("all are counted", || {
            (network.dropped("malformed"), network.dropped("mtu_exceeded")) == (24, 6)
        });
        network.on("server", "ping -c1 laptop").success();
    }
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn a_device_that_goes_down_or_away_costs_only_its_own_frames() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let network = Sandbox::new(user).start("examples/wifi.toml");
        for fault in ["ip link set eth0 down", "ip link delete eth0"] {
            network.on("server", fault).success();
            let before = network.dropped("host_refused");
            assert_ne!(network.on("laptop", "ping -c1 -W0.2 server").status, 0);
            wait_until("the frame is counted", || network.dropped("host_refused") > before);
            network.on("laptop", "ping -c1 router").success();
        }
        let log = std::fs::read_to_string(network.sandbox.path("run/wifi.log")).unwrap();
        assert_eq!(log.matches("the device of server on wan is down or gone").count(), 1, "{log}");
    }
}
