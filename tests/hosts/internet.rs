//! Real tools across simulated routers, and real Linux against simulated TCP.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use crate::sandbox::{Network, Sandbox, User, wait_until};

fn isp(settings: &str) -> Network {
    Sandbox::new(User::Root).start(&format!("examples/isp.toml {settings}"))
}

#[test]
#[ignore = "needs root, ping, traceroute and tracepath"]
fn traceroute_tracepath_and_large_pings_cross_routers_and_a_nat() {
    let network = isp("");
    network.on("laptop", "ping -4 -c1 -w20 server; ping -6 -c1 -w20 server").success();
    for options in ["-4", "-4 --icmp", "-4 --tcp", "-6"] {
        let hops = network
            .on("laptop", &format!("traceroute {options} -q1 -N1 -w20 -m6 server"))
            .success();
        let names: Vec<&str> = hops
            .lines()
            .skip(1)
            .filter_map(|line| line.split([' ', '.']).filter(|word| !word.is_empty()).nth(1))
            .collect();
        assert_eq!(names, ["router", "isp", "edge", "server"], "{hops}");
    }
    for family in ["-4", "-6"] {
        // Fragments from both ends, from a router that cuts, and from one that answers.
        for target in ["server", "edge", "router"] {
            network.on("laptop", &format!("ping {family} -c1 -w20 -s5000 -Mwant {target} || ping {family} -c2 -w20 -s5000 {target}")).success();
        }
        let path = network
            .on("laptop", &format!("ip {family} route flush cache; tracepath {family} -m8 server"))
            .success();
        assert!(path.contains("pmtu 1492 hops 4"), "{path}");
    }
    network.on("laptop", "ip route flush cache; ping -4 -c1 -w20 -s1472 -Mdont isp").success();
}

#[test]
#[ignore = "needs root and curl"]
fn curl_passes_the_nat_outward_and_by_a_port_forward_inward_and_back() {
    for settings in ["", "--set offload=false"] {
        let network = isp(settings);
        let page: Vec<u8> = (0..300_000u32).map(|count| b'a' + (count % 23) as u8).collect();
        let serve = |host: &str| {
            let (listener, page) =
                (network.inside(host, || TcpListener::bind("[::]:80").unwrap()), page.clone());
            // The answer begins with the address that the request came from.
            std::thread::spawn(move || {
                for mut stream in listener.incoming().take(2).map(Result::unwrap) {
                    _ = stream.read(&mut [0; 1000]).unwrap();
                    let peer = stream.peer_addr().unwrap().ip().to_canonical();
                    write!(stream, "HTTP/1.0 200 OK\r\n\r\n{peer} ")
                        .and_then(|()| stream.write_all(&page))
                        .unwrap();
                }
            });
        };
        ["server", "laptop"].into_iter().for_each(serve);
        for (host, url, seen_as) in [
            ("laptop", "-4 http://server/", "10.2.0.1"),
            ("laptop", "-6 http://server/", "fd00:1::"),
            ("server", "-4 http://router:8080/", "10.4.0.2"),
            ("laptop", "-4 http://router.line:8080/", "10.2.0.1"),
        ] {
            let answer = network.on(host, &format!("curl -sS --max-time 60 {url}")).success();
            let (peer, body) = answer.split_once(' ').unwrap();
            assert!(peer.starts_with(seen_as) && body.as_bytes() == page, "{url}: {peer}");
        }
        assert_ne!(network.on("server", "curl -4 --max-time 1 http://laptop/").status, 0);
        wait_until("the NAT has refused that", || network.dropped("nat_refused") > 0);
    }
}

#[test]
#[ignore = "needs root, busybox, ping and iproute2"]
fn an_unconfigured_host_gets_its_addresses_by_dhcp_and_slaac_and_names_by_dns() {
    let network = isp("--set nodes.laptop.join.home.configure=false");
    assert!(!network.on("laptop", "ip -4 address show wlan0").success().contains("inet"));
    let script = "#!/bin/sh\n[ $1 = bound ] || exit 0\nip address add $ip/$mask dev $interface\nip route add default via $router\necho dns $dns";
    std::fs::write(network.sandbox.path("lease"), script).unwrap();
    let client = "chmod +x lease; busybox udhcpc -i wlan0 -fqn -t10 -s ./lease";
    assert!(network.on("laptop", client).success().contains("dns 192.168.1.2"));
    wait_until("the host has made its own IPv6 address", || {
        network.on("laptop", "ip address show wlan0").success().contains("fd00:1::61:ff:fe01:1/64")
    });
    assert!(network.on("laptop", "ip address show wlan0").success().contains("192.168.1.1/24"));
    network.on("laptop", "ping -4 -c1 -w20 server; ping -6 -c1 -w20 server").success();
    let names = network
        .on("laptop", "busybox nslookup server 192.168.1.2; busybox nslookup 10.3.0.1 192.168.1.2")
        .success();
    assert!(
        ["10.4.0.2", "fd00:4::2", "isp.backbone"].iter().all(|part| names.contains(part)),
        "{names}"
    );
    assert!(
        network.on("laptop", "busybox nslookup nobody 192.168.1.2").stdout.contains("NXDOMAIN")
    );

    let stranger = format!(
        "ip -4 address flush wlan0; ip link set wlan0 address 02:00:00:00:00:07; {client}; ip address"
    );
    assert!(network.on("laptop", &stranger).success().contains("192.168.1.254/24"));
}

#[test]
#[ignore = "needs root"]
fn simulated_tcp_and_real_linux_talk_both_ways_over_a_lossy_link() {
    for (ipv6, simulated) in [(false, "10.1.0.2"), (true, "[fd00:1::2]")] {
        let network = Sandbox::new(User::Root).start_scenario(&format!(
            "networks.wire = {{ type = 'link', rate = '50Mbps', delay = '1ms', loss = '1%', corrupt = '0.5%', qdisc = 'codel' }}
             nodes = {{ real = {{ host = true, join = 'wire' }}, simulated.join = 'wire' }}
             traffic = [{{ type = 'tcp', from = 'simulated', to = 'real', port = 5001, bytes = 1000000, ecn = true, ipv6 = {ipv6} }}]"
        ));
        // It is refused at first, and tries again.
        let mut accepted =
            network.inside("real", || TcpListener::bind("[::]:5001").unwrap()).accept().unwrap().0;
        let mut received = Vec::new();
        accepted.read_to_end(&mut received).unwrap();
        assert!(received == [0; 1_000_000]);
        wait_until("the transfer is complete", || {
            network.report()["flows"][0]["completion_s"].is_number()
        });

        let connect = |port: u16| {
            network.inside("real", || TcpStream::connect(format!("{simulated}:{port}")))
        };
        let mut discard = connect(9).unwrap();
        discard.write_all(&received).and_then(|()| discard.shutdown(Shutdown::Write)).unwrap();
        assert_eq!(discard.read(&mut [0]).unwrap(), 0, "it closes when it has had everything");
        connect(19).unwrap().read_exact(&mut received).unwrap();
        assert_eq!(connect(20).unwrap_err().kind(), std::io::ErrorKind::ConnectionRefused);
    }
}

#[test]
#[ignore = "needs root, ping, iperf3 and iproute2"]
fn under_real_tcp_a_fifo_bloats_and_fq_codel_does_not() {
    // The delays inside the simulation, which no load on this machine can add to.
    let [fifo, fq_codel] = ["fifo", "fq_codel"].map(|qdisc| {
        let network = Sandbox::new(User::Root).start_scenario(&format!(
            "networks.wire = {{ type = 'link', rate = '10Mbps', delay = '5ms', queue = 500, qdisc = '{qdisc}' }}
             nodes.host = {{ count = 2, host = true, join = 'wire' }}"
        ));
        network.on("host2", "iperf3 --server --daemon --one-off").success();
        wait_until("iperf3 listens", || network.on("host2", "ss -ltn").success().contains(":5201 "));
        let ping = network.on("host1", "iperf3 -c host2 -C reno -t3 >/dev/null & sleep 1; ping -q -c15 -i0.1 host2; wait").success();
        println!("{qdisc}: {ping}");
        let report = network.report();
        let mut flows = report["ip_flows"].as_array().unwrap().iter();
        flows.find(|flow| flow["protocol"] == "icmp" && flow["from"] == "host1").unwrap()["delay_us"]["p50"].as_f64().unwrap()
    });
    assert!(fifo > 100_000.0 && fq_codel < 10_000.0, "{fifo} and {fq_codel} us");
}

#[test]
#[ignore = "needs root and ping"]
fn a_burst_that_fits_the_queue_and_a_second_of_packets_in_flight_arrive_whole() {
    for (link, count, pause) in
        [("rate = '10Mbps', queue = 500", 500, 0), ("delay = '1s'", 15_000, 1)]
    {
        let network = Sandbox::new(User::Root).start_scenario(&format!(
            "networks.wire = {{ type = 'link', {link} }}\nnodes.host = {{ count = 2, host = true, join = 'wire' }}"
        ));
        let [sender, _receiver] = ["host1", "host2"]
            .map(|host| network.inside(host, || UdpSocket::bind("0.0.0.0:7000").unwrap()));
        network.on("host1", "ping -c1 -w20 host2").success();
        for number in 0..count {
            sender.send_to(&[0; 1000], "10.1.0.2:7000").unwrap();
            if number % 10 == 9 {
                std::thread::sleep(Duration::from_millis(pause));
            }
        }
        // A machine that is too busy may lose some at the door; the network itself loses none.
        wait_until("all have arrived", || {
            let report = network.report();
            let flow = report["ip_flows"]
                .as_array()
                .unwrap()
                .iter()
                .find(|flow| flow["protocol"] == "udp")
                .cloned()
                .unwrap_or_default();
            let at_the_door: u64 = ["shed", "kernel_queue"]
                .iter()
                .map(|cause| report["drops"][cause].as_u64().unwrap())
                .sum();
            flow["sent_packets"] == flow["received_packets"]
                && flow["received_packets"].as_u64().unwrap_or(0) + at_the_door >= count
        });
    }
}
