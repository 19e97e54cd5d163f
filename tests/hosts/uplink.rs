//! `airtap shell`, the uplink and resolv.conf. The machine is a namespace of the test's, with no
//! default route, and its one neighbour is another.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::Duration;

use crate::sandbox::{Sandbox, User, wait_until};

const PAGE_BYTES: usize = 300_000;

/// As with systemd-resolved, its resolv.conf is a link, and names a server on loopback.
fn machine(user: User) -> Sandbox {
    let sandbox = Sandbox::with_machine(user).with_own_etc();
    sandbox.as_root(
        "ip netns add far; ip link add out up type veth peer eth0 netns far
         ip address add 192.0.2.1/24 dev out
         ip -n far address add 192.0.2.2/24 dev eth0; ip -n far link set eth0 up
         printf 'nameserver 127.0.0.53\\nsearch test\\n' >/run/stub; chmod 666 /run/stub
         ln -sf /run/stub /etc/resolv.conf",
    );
    sandbox
}

/// Says that www.test is 192.0.2.2 (RFC 1035 section 4.1), until it has not been asked for a while.
fn serve_names(socket: UdpSocket) {
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut query = [0; 512];
    while let Ok((length, client)) = socket.recv_from(&mut query) {
        let mut answer = query[..length].to_vec();
        answer[2..4].copy_from_slice(&[0x81, 0x80]);
        if answer[12..] == *b"\x03www\x04test\0\0\x01\0\x01" {
            answer[7] = 1;
            answer.extend([0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 9, 0, 4, 192, 0, 2, 2]);
        }
        socket.send_to(&answer, client).unwrap();
    }
}

fn serve_one_page(listener: TcpListener) {
    let (mut client, _) = listener.accept().unwrap();
    assert!(client.read(&mut [0; 1024]).unwrap() > 0);
    write!(
        client,
        "HTTP/1.0 200 OK\r\nContent-Length: {PAGE_BYTES}\r\n\r\n{}",
        "x".repeat(PAGE_BYTES)
    )
    .unwrap();
}

#[test]
#[ignore = "needs root, passt, curl and iproute2"]
fn a_shell_reaches_the_machine_and_its_network_by_name_and_through_the_profile() {
    for user in [User::Root, User::NobodyWithoutTun] {
        let sandbox = machine(user);
        let names = sandbox.inside("machine", || UdpSocket::bind("127.0.0.53:53").unwrap());
        thread::spawn(|| serve_names(names));
        for (namespace, address) in [("machine", "127.0.0.1:80"), ("far", "192.0.2.2:80")] {
            let listener = sandbox.inside(namespace, || TcpListener::bind(address).unwrap());
            thread::spawn(|| serve_one_page(listener));
        }
        sandbox.write("input", "for name in www machine; do curl -sSm30 -o page -w '%{size_download} %{time_total}\n' $name; done; exit 7");
        let ran = sandbox.sh("airtap shell home-wifi --report end.json <input");
        assert_eq!((ran.status, ran.stdout.lines().count()), (7, 2), "{}", ran.stderr);
        for (bytes, seconds) in ran.stdout.lines().map(|line| line.split_once(' ').unwrap()) {
            // Two round trips of 10 ms, and 24 ms at 100 Mbit/s.
            assert!(
                bytes == PAGE_BYTES.to_string() && seconds.parse::<f64>().unwrap() > 0.044,
                "{}{}",
                ran.stdout,
                ran.stderr
            );
        }
        assert!(sandbox.report_in("end.json")["frames"]["delivered"].as_u64().unwrap() > 400);
    }
}

#[test]
#[ignore = "needs root, passt and iproute2"]
fn tcp_keeps_every_byte_through_loss_and_a_small_mtu_and_does_not_flood_the_queue() {
    let sandbox = machine(User::Root);
    let listener = sandbox.inside("far", || TcpListener::bind("192.0.2.2:7").unwrap());
    let network = sandbox.start_scenario(
        "networks.lan.type = 'link'
         networks.narrow = { type = 'link', rate = '50Mbps', delay = '1ms', loss = '1%', mtu = 1400, queue = 50 }
         networks.wan.type = 'link'
         nodes.client = { host = true, join = 'lan' }
         nodes.near.join = ['lan', 'narrow']
         nodes.router.join = { narrow = {}, wan = { nat = true, uplink = true } }",
    );
    let connect = |port| network.inside("client", || TcpStream::connect(("192.0.2.2", port)));
    assert_eq!(connect(9).unwrap_err().kind(), ErrorKind::ConnectionRefused);
    let sent: Vec<u8> = (0..500_000u32).flat_map(u32::to_be_bytes).collect();
    let (client, (server, _)) = (connect(7).unwrap(), listener.accept().unwrap());
    for (mut from, mut to) in [(&client, &server), (&server, &client)] {
        let mut received = Vec::new();
        to.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                from.write_all(&sent).and_then(|()| from.shutdown(Shutdown::Write)).unwrap()
            });
            to.read_to_end(&mut received).unwrap();
        });
        assert!(received == sent, "{} bytes", received.len());
    }
    // Each direction has 1,500 segments.
    assert!(network.dropped("queue_full") < 1500 && network.dropped("mtu_exceeded") > 0);
}

#[test]
#[ignore = "needs root, passt and iproute2"]
fn passt_goes_with_a_daemon_that_is_killed_and_its_absence_is_explained() {
    let sandbox = machine(User::NobodyWithTun);
    let missing = sandbox.sh("PATH=$PWD airtap shell satellite -- true");
    assert!(
        missing.status == 125 && missing.stderr.contains("apt install passt"),
        "{}",
        missing.stderr
    );
    let failing = sandbox.sh(
        "mkdir bad; ln -s /bin/cat bad/passt; PATH=$PWD/bad:$PATH airtap shell satellite -- true",
    );
    assert!(failing.status == 125 && failing.stderr.contains("--foreground"), "{}", failing.stderr);

    sandbox.sh("airtap init satellite >test.toml").success();
    let network = sandbox.start("test.toml");
    let has_passt = || {
        network
            .sandbox
            .as_root("for pid in $(ip netns pids machine); do cat /proc/$pid/comm || true; done")
            .contains("passt")
    };
    assert!(has_passt());
    network.signal(nix::sys::signal::Signal::SIGKILL);
    wait_until("passt has ended", || !has_passt());
}

#[test]
#[ignore = "needs root, busybox and iproute2"]
fn a_host_has_a_resolv_conf_of_its_own() {
    let network = machine(User::Root).start("examples/wifi.toml");
    let found =
        network.on("laptop", "cat /etc/resolv.conf; busybox nslookup -type=a server.wan").success();
    assert!(found.starts_with("nameserver 10.1.0.1\n") && found.contains("10.2.0.2"), "{found}");
    network.on("laptop", "echo nameserver 10.1.0.9 >/etc/resolv.conf").success();
    assert_eq!(network.on("laptop", "cat /etc/resolv.conf").success(), "nameserver 10.1.0.9\n");
    assert_eq!(network.on("server", "cat /etc/resolv.conf").success(), "nameserver 10.2.0.1\n");
    assert_eq!(
        network.sandbox.as_root("cat /etc/resolv.conf"),
        "nameserver 127.0.0.53\nsearch test\n"
    );
}
