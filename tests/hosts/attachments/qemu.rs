//! A real guest under QEMU, with a network card for each way of attaching one.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};

use socket2::Socket;

use super::WIFI;
use crate::frames::{TIMEOUT, pattern};
use crate::sandbox::{Ran, Sandbox, User};

/// Made by helpers/guest.sh.
const GUEST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/guest");
const FILE_SIZE: usize = 1_000_000;
/// The attachment, and QEMU's side of it.
const CARDS: [(&str, &str); 4] = [
    ("vm_tap = 'vm0'", "tap,ifname=vm0,script=no"),
    ("bridge = 'br0'", "tap,ifname=vnet0,script=./join-bridge,downscript=no"),
    ("socket = 'vm.sock'", "stream,server=off,addr.type=unix,addr.path=vm.sock"),
    (
        "socket = { local = '127.0.0.1:5000', remote = '127.0.0.1:5001' }",
        "dgram,local.type=inet,local.host=127.0.0.1,local.port=5001,remote.type=inet,remote.host=127.0.0.1,remote.port=5000",
    ),
];
/// One card at a time, so that no packet can take another's way. The second connection ends when
/// the file is back at the server.
const SCRIPT: &str = "echo 0 >/proc/sys/net/ipv6/conf/all/accept_dad; for n in 0 1 2 3; do \
    echo 0 >/proc/sys/net/ipv6/conf/eth$n/accept_dad; ip link set eth$n up; \
    ip address add 10.1.0.1$n/24 dev eth$n; ip address add fd00:1::1$n/64 dev eth$n; \
    ping -c1 -W20 10.1.0.1; ping -c1 -W20 fd00:1::1; \
    nc 10.1.0.1 7000 -e sh -c 'cat >/tmp/file; cat /tmp/file'; sha256sum /tmp/file; rm /tmp/file; \
    nc 10.1.0.1 7000 -e cat; ip link set eth$n down; done";

#[test]
#[ignore = "needs root, iproute2 and the guest from helpers/guest.sh"]
fn a_guest_pings_and_moves_a_file_over_wifi_by_vm_tap_bridge_and_socket() {
    assert!(
        std::fs::exists(format!("{GUEST}/initramfs")).unwrap(),
        "run helpers/guest.sh target/guest"
    );
    let mut scenario = format!(
        "networks.air = {{ {WIFI} }}\nnodes.server = {{ host = true, join.air.role = 'ap' }}\n"
    );
    let mut line = format!(
        "exec {GUEST}/qemu -accel tcg -m 192 -nodefaults -display none -serial stdio -no-reboot \
         -kernel {GUEST}/vmlinuz -initrd {GUEST}/initramfs -append \"console=ttyS0 quiet panic=-1 run=\\\"$SCRIPT\\\"\""
    );
    for (number, (attachment, backend)) in CARDS.iter().enumerate() {
        scenario += &format!("nodes.card{number}.join.air = {{ {attachment} }}\n");
        line += &format!(
            " -netdev {backend},id=n{number} -device virtio-net-pci,netdev=n{number},romfile="
        );
    }
    let network = Sandbox::with_machine(User::Root).start_scenario(&scenario);
    let (sandbox, file) = (&network.sandbox, pattern(FILE_SIZE));
    super::install_program(sandbox, "join-bridge", "ip link set \"$1\" master br0 up");
    std::fs::write(sandbox.path("file"), &file).unwrap();
    let checksum = sandbox.sh("sha256sum file").success()[..64].to_owned();

    let listener =
        Socket::from(network.inside("server", || TcpListener::bind("10.1.0.1:7000").unwrap()));
    listener.set_read_timeout(TIMEOUT.map(|timeout| 4 * timeout)).unwrap();
    let exchange = || -> std::io::Result<bool> {
        let (mut guest, mut returned) = (listener.accept()?.0, Vec::new());
        guest.write_all(&file).and_then(|()| guest.shutdown(Shutdown::Write))?;
        guest.read_to_end(&mut returned)?;
        listener.accept().map(|_| returned == file)
    };
    let (console, intact) = std::thread::scope(|scope| {
        let server = scope.spawn(|| CARDS.map(|_| exchange().unwrap_or(false)));
        let console = Ran::of(sandbox.command(&line).env("SCRIPT", SCRIPT));
        _ = listener.shutdown(Shutdown::Both);
        (console.success(), server.join().unwrap())
    });
    assert!(console.contains("guest status 0"), "{console}");
    assert_eq!(
        (console.matches(&checksum).count(), intact),
        (CARDS.len(), [true; CARDS.len()]),
        "{console}"
    );
    let report = network.report();
    for card in &report["interfaces"].as_array().unwrap()[1..] {
        assert!(card["radio"]["attempts"].as_u64().unwrap() as usize > FILE_SIZE / 1460, "{card}");
    }
    for cause in ["malformed", "bad_offload", "mtu_exceeded"] {
        assert_eq!(report["drops"][cause], 0, "{cause}");
    }
}
