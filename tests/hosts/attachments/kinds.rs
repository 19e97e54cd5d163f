//! The same traffic through every kind of attachment, with default offloads.

use std::io::Read;
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::time::Instant;

use nix::libc;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::SockFilter;

use super::guest::{Guest, Kind};
use super::{LINK, WIFI};
use crate::frames::{TIMEOUT, make_room, open_packet_socket, pattern, transfer};
use crate::sandbox::wait_until;

/// By family, the server's and the guest's.
const ADDRESSES: [[&str; 2]; 2] =
    [["10.1.0.1:7000", "10.1.0.2:7000"], ["[fd00:1::1]:7000", "[fd00:1::2]:7000"]];
const SERVER_MAC: [u8; 6] = [2, 0x61, 0, 1, 0, 1];
const TCP_BYTES: usize = 150_000;
const DATAGRAM: usize = 1000;

macro_rules! test_each {
    ($($name:ident $kind:ident,)*) => {$(
        #[test]
        #[ignore = "needs root, ping and iproute2"]
        fn $name() {
            crosses_wifi(Kind::$kind);
            carries_jumbo_frames_and_loses_them_one_by_one(Kind::$kind);
        }
    )*};
}

test_each! {
    tap Tap,
    existing_tap ExistingTap,
    tun Tun,
    existing_tun ExistingTun,
    vm_tap VmTap,
    new_bridge NewBridge,
    existing_bridge ExistingBridge,
    raw Raw,
    fd_dix FdDix,
    fd_llc FdLlc,
    fd_pi FdPi,
    fd_stream FdStream,
    fd_packet_socket FdPacketSocket,
    unix_stream UnixStream,
    tcp_server TcpServer,
    tcp_client TcpClient,
    unix_datagram UnixDatagram,
    udp Udp,
    netns Netns,
    pid Pid,
    container Container,
    vxlan Vxlan,
}

fn crosses_wifi(kind: Kind) {
    let guest = Guest::start(kind, WIFI, 1500);
    let start = Instant::now();
    for [server_address, guest_address] in ADDRESSES {
        let listener = guest.inside(false, || TcpListener::bind(server_address).unwrap());
        let client = guest.inside(true, || TcpStream::connect(server_address).unwrap());
        let (server, _) = listener.accept().unwrap();
        transfer(&client, &server, TCP_BYTES);
        transfer(&server, &client, TCP_BYTES);

        let sockets = udp_pair(&guest, [server_address, guest_address]);
        for [sender, receiver] in [[&sockets[0], &sockets[1]], [&sockets[1], &sockets[0]]] {
            let (sent, mut buffer) = (pattern(20 * DATAGRAM + 1), [0; 2 * DATAGRAM]);
            sender.send(&sent).unwrap();
            for datagram in sent.chunks(DATAGRAM) {
                let length = receiver.recv(&mut buffer).unwrap();
                assert_eq!(&buffer[..length], datagram);
            }
        }
    }
    // Each wire packet took its own turn on the air, at no more than 54 Mbit/s.
    assert!(start.elapsed().as_secs_f64() > 4.0 * 8.0 * TCP_BYTES as f64 / 54e6);
    let report = guest.network.report();
    for interface in report["interfaces"].as_array().unwrap() {
        assert!(interface["radio"]["attempts"].as_u64().unwrap() as usize > 2 * TCP_BYTES / 1460);
    }
    for cause in ["malformed", "bad_offload", "mtu_exceeded", "oversized", "kernel_queue"] {
        assert_eq!(report["drops"][cause], 0, "{cause}");
    }
    fills_the_mtu_and_no_more(&guest, kind, 1500);
}

/// The server's and the guest's. Each sends super-frames to the other.
fn udp_pair(guest: &Guest, addresses: [&str; 2]) -> [UdpSocket; 2] {
    [0, 1].map(|side| {
        let socket = guest.inside(side == 1, || UdpSocket::bind(addresses[side]).unwrap());
        socket
            .connect(addresses[1 - side])
            .and_then(|()| socket.set_read_timeout(TIMEOUT))
            .unwrap();
        setsockopt(&socket, sockopt::UdpGsoSegment, &(DATAGRAM as i32)).unwrap();
        make_room(&socket);
        socket
    })
}

fn carries_jumbo_frames_and_loses_them_one_by_one(kind: Kind) {
    fills_the_mtu_and_no_more(&Guest::start(kind, LINK, 9000), kind, 9000);

    // Of 200 wire packets, 40 are expected to be lost, with a standard deviation of 5.7. A lost
    // super-frame would take a whole burst with it.
    let guest = Guest::start(kind, &format!("{LINK}, loss = '20%'"), 1500);
    let [server, client] = udp_pair(&guest, ADDRESSES[0]);
    let mut buffer = [0; DATAGRAM];
    let mut mark_end = |arrived: &mut Vec<u8>| {
        server.set_nonblocking(true).unwrap();
        wait_until("the end has arrived", || {
            client.send(&[u8::MAX]).unwrap();
            arrived.extend(std::iter::from_fn(|| server.recv(&mut buffer).ok().map(|_| buffer[0])));
            arrived.contains(&u8::MAX)
        });
    };
    // Both ends know each other's address from here on.
    mark_end(&mut Vec::new());
    let numbered: Vec<u8> = (0..200).flat_map(|number| [number; DATAGRAM]).collect();
    numbered.chunks(40 * DATAGRAM).for_each(|burst| _ = client.send(burst).unwrap());
    let mut arrived = Vec::new();
    wait_until("the last burst has passed", || {
        arrived.retain(|&number| number != u8::MAX);
        mark_end(&mut arrived);
        arrived.ends_with(&[u8::MAX]) && arrived.iter().any(|number| (160..200).contains(number))
    });
    arrived.retain(|&number| number != u8::MAX);
    assert!((130..190).contains(&arrived.len()) && arrived.is_sorted(), "{arrived:?}");
    assert!((0..5).all(|burst| arrived.iter().any(|number| number / 40 == burst)), "{arrived:?}");
    assert!(guest.network.dropped("loss") as usize >= 200 - arrived.len());
}

fn fills_the_mtu_and_no_more(guest: &Guest, kind: Kind, mtu: usize) {
    let (network, device) = (&guest.network, &guest.device);
    guest
        .sh(&format!(
            "ping -c1 -Mdo -s{} 10.1.0.1; ping -c1 -Mdo -s{} fd00:1::1",
            mtu - 28,
            mtu - 48
        ))
        .success();

    // Now the senders may write tags, and more than the network takes.
    let server_device = network.report()["interfaces"][0]["device"].as_str().unwrap().to_owned();
    let widen = |device: &str| format!("ip link set {device} mtu {}", mtu + 8);
    network.on("server", &widen(&server_device)).success();
    guest.sh(&widen(device)).success();
    network
        .sandbox
        .sh(&format!("test ! -e /run/netns/guest || ! ip link show nic || {}", widen("nic")))
        .success();
    let ping = |address| format!("ping -c1 -W0.01 -Mdo -s{} {address}", mtu - 27);
    assert_ne!(guest.sh(&ping("10.1.0.1")).status, 0);
    assert_ne!(network.on("server", &ping("10.1.0.2")).status, 0);
    wait_until("both are counted", || network.dropped("mtu_exceeded") == 2);
    if matches!(kind, Kind::Tun | Kind::ExistingTun) {
        return;
    }

    let open = |side: usize| {
        guest.inside(side == 1, || open_packet_socket([&server_device, device][side]))
    };
    let all_tags =
        [&[0x81, 0, 0xa0, 7][..], &[0x81, 0, 0, 0], &[0x88, 0xa8, 0x20, 7, 0x81, 0, 0x0f, 0xfe]];
    // Each kind of tag is another MAC address behind the attachment. All speak before any is sent to.
    for (from, to) in [(1, 0), (0, 1)] {
        for (tags, number) in all_tags.into_iter().zip(1..) {
            let macs = [SERVER_MAC, [2, 0, 0, 0, 9, number]];
            let (sender, mut receiver) = (open(from), open(to));
            let frame = [&macs[to], &macs[from], tags, &[0x88, 0xb5], &pattern(mtu)].concat();
            receiver.attach_filter(&with_outer_tag(tags)).unwrap();
            receiver.set_read_timeout(TIMEOUT).unwrap();
            sender.send(&frame).unwrap();
            let (expected, mut buffer) = ([&frame[..12], &frame[16..]].concat(), vec![0; 2 * mtu]);
            // Others may have come before the filter.
            while receiver.read(&mut buffer).map(|length| buffer[..length] != expected).unwrap() {}
        }
    }
}

/// The receiving kernel takes the outer tag off. This passes only frames that had that of `tags`.
fn with_outer_tag(tags: &[u8]) -> Vec<SockFilter> {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, SKF_AD_OFF};
    let word = |at: usize| u32::from(u16::from_be_bytes([tags[at], tags[at + 1]]));
    let facts = [
        (libc::SKF_AD_VLAN_TAG_PRESENT, 1),
        (libc::SKF_AD_VLAN_TPID, word(0)),
        (libc::SKF_AD_VLAN_TAG, word(2)),
    ];
    let demand = |(fact, value)| {
        [
            SockFilter::new((BPF_LD | BPF_ABS) as u16, 0, 0, (SKF_AD_OFF + fact) as u32),
            SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 1, 0, value),
            SockFilter::new(BPF_RET as u16, 0, 0, 0),
        ]
    };
    facts
        .into_iter()
        .flat_map(demand)
        .chain([SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX)])
        .collect()
}
