"""Runs airtap for long, and checks that it neither grows nor loses track of a frame.

    sudo python3 tests/soak.py target/release/airtap 20

Real hosts send steadily over tests/soak.toml, while round after round changes settings, takes
attachments away and brings them back, and has clients come and go. All of it happens in network,
mount and PID namespaces that end with the script. It needs root, iproute2 and ping.
"""

import argparse
import ctypes
import json
import os
import shutil
import signal
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROUND_S = 15
PATIENCE_S = 30
# NAT sessions, the table of flows and the plots take this long to fill.
WARM_UP_S = 300
# With the heap in use level, the allocator's gaps still add about 1 MB in the next 15 minutes.
MOST_GROWTH_KB = 2048
SERVER, WEB = "10.9.0.9", "10.9.0.80"
COUNTED_PORTS = {"laptop": 7001, "car": 7002}
CLONE_NEWNET = 0x4000_0000

Json = dict[str, Any]


class Failure(Exception):
    pass


def require(is_so: bool, complaint: str) -> None:
    if not is_so:
        raise Failure(complaint)


def run(script: str) -> subprocess.CompletedProcess[str]:
    command = ["sh", "-ec", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def sh(script: str) -> str:
    ran = run(script)
    require(ran.returncode == 0, f"`{script}` ended with {ran.returncode}: {ran.stderr}")
    return ran.stdout


def wait_until(what: str, is_so: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_so():
        require(time.monotonic() < deadline, f"waited in vain until {what}")
        time.sleep(0.1)


def checked(report: Json) -> Json:
    frames, dropped = report["frames"], sum(report["drops"].values())
    require(
        frames["in"] == frames["delivered"] + frames["in_flight"] + dropped,
        f"the account of frames does not add up: {frames}, and {dropped} by cause",
    )
    return report


def status() -> Json:
    return checked(json.loads(sh("airtap status --json")))


def enter(host: str) -> None:
    """Moves the calling thread into a host's network."""
    resident = sh(f"airtap exec {host} -- sh -c 'sleep 60 >/dev/null 2>&1 & echo $!'").strip()
    with open(f"/proc/{resident}/ns/net") as namespace:
        require(ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET) == 0, "setns failed")


class Traffic:
    """What the real hosts send, each on a thread, and their own count of it."""

    def __init__(self) -> None:
        self.sent: Counter[int] = Counter()
        self.received: Counter[int] = Counter()
        self.downloads: Counter[str] = Counter()
        self.stop_sending, self.stop_receiving = threading.Event(), threading.Event()
        self.listening = threading.Barrier(2 * len(COUNTED_PORTS))
        pool = ThreadPoolExecutor(3 * len(COUNTED_PORTS))
        self.threads: list[Future[None]] = []
        for host, port in COUNTED_PORTS.items():
            self.threads.append(pool.submit(self.receive, port))
            self.threads.append(pool.submit(self.send, host, port))
            self.threads.append(pool.submit(self.open_flows, host))

    def check(self) -> None:
        for thread in self.threads:
            if thread.done():
                thread.result()

    def receive(self, port: int) -> None:
        enter("server")
        with socket.socket(type=socket.SOCK_DGRAM) as sink:
            sink.bind((SERVER, port))
            sink.settimeout(0.2)
            self.listening.wait(PATIENCE_S)
            while not self.stop_receiving.is_set():
                with suppress(TimeoutError):
                    sink.recv(2000)
                    self.received[port] += 1

    def send(self, host: str, port: int) -> None:
        enter(host)
        # A datagram that the host drops while it seeks its gateway would never reach airtap.
        wait_until(f"{host} has a way out", lambda: run(f"ping -c1 -W1 {WEB}").returncode == 0)
        gateway = sh(f"ip route get {WEB}").split()[2]
        _, _, device, _, mac = sh(f"ip neighbour show to {gateway}").split()[:5]
        sh(f"ip neighbour replace {gateway} dev {device} lladdr {mac} nud permanent")
        with socket.socket(type=socket.SOCK_DGRAM) as source:
            self.listening.wait(PATIENCE_S)
            while not self.stop_sending.wait(0.025):
                source.sendto(bytes(1000), (SERVER, port))
                self.sent[port] += 1

    def open_flows(self, host: str) -> None:
        """Each time from new ports: a download, and an echo that goes in fragments."""
        enter(host)
        while not self.stop_sending.wait(0.3):
            with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as echo:
                echo.sendto(bytes(3000), (WEB, 7))
            with (
                suppress(OSError),
                socket.create_connection((WEB, 19), timeout=5) as stream,
                stream.makefile("rb") as reader,
            ):
                self.downloads[host] += len(reader.read(30_000)) == 30_000


def reach(address: str) -> None:
    ping = f"airtap exec laptop -- sh -c 'ip neighbour flush to {address}; ping -c1 -W1 {address}'"
    wait_until(f"{address} answers", lambda: run(ping).returncode == 0)


def lay_cable() -> None:
    sh("""ip link add nic up type veth peer eth0 netns printer
          ip -n printer link set eth0 up
          ip -n printer address add 10.1.0.102/24 dev eth0""")


def replace_attachments() -> None:
    sh("ip link delete desk0; ip link delete nic; ip netns delete container")
    refused = status()["drops"]["host_refused"]
    run("airtap exec laptop -- ping -b -c3 -i0.1 -W0.2 10.1.0.255")
    wait_until("frames are refused", lambda: status()["drops"]["host_refused"] > refused)
    sh("""ip tuntap add desk0 mode tap
          ip link set desk0 up
          ip address add 10.1.0.101/24 dev desk0
          ip netns add container""")
    lay_cable()
    for address in ["10.1.0.101", "10.1.0.102", "10.1.0.103"]:
        reach(address)


def visit_as_vm(number: int) -> None:
    """Asks for the router from a MAC address never seen before, and leaves in mid-frame."""
    mac = b"\x02\xee" + struct.pack("!I", number)
    arp = struct.pack("!HHHBBH", 0x0806, 1, 0x0800, 6, 4, 1)
    asker, asked = socket.inet_aton("10.1.0.104"), socket.inet_aton("10.1.0.1")
    frame = b"\xff" * 6 + mac + arp + mac + asker + bytes(6) + asked
    with socket.socket(socket.AF_UNIX) as vm:
        vm.settimeout(1)
        vm.connect("vm.sock")

        def is_answered() -> bool:
            vm.sendall(struct.pack("!I", len(frame)) + frame)
            with suppress(TimeoutError):
                return mac + b"\x02\0\0\0\0\x01\x08\x06" in vm.recv(1 << 16)
            return False

        wait_until("the router answers the VM", is_answered)
        vm.sendall(struct.pack("!I", len(frame)) + frame[:20])


def change_settings(number: int) -> None:
    qdisc = ["fq_codel", "pie", "fq_cobalt"][number % 3]
    sh(f"""airtap set networks.line.qdisc={qdisc} networks.line.loss={number % 2}%
           airtap set networks.mobile.backhaul.delay={1 + number % 5}ms
           airtap set nodes.east.up=false traffic.upload.up=false
           sleep 0.5
           airtap set nodes.east.up=true traffic.upload.up=true""")
    require(run("airtap set networks.line.mtu=1400").returncode == 2, "a new MTU was not refused")
    text = Path(__file__).with_suffix(".toml").read_text()
    Path("soak.toml").write_text(text.replace('delay = "4ms"', f'delay = "{2 + number % 7}ms"'))
    sh("airtap reload")


def request(line: str) -> socket.socket:
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(PATIENCE_S)
    client.connect("run/soak.airtap/control")
    client.sendall(line.encode())
    return client


def come_and_go() -> None:
    """Clients that see their business through, and others that leave halfway."""
    sh("""airtap capture laptop -w laptop.pcapng --duration 1s
          airtap why laptop server --duration 1s
          airtap capture car -w - | head -c 2000 >car.pcapng""")
    run("timeout --signal KILL 0.3 airtap why car server")
    for route in ["events", "metrics", "report"]:
        with request(f"GET /v1/{route} HTTP/1.1\r\nHost: localhost\r\n\r\n") as client:
            require(client.recv(12) == b"HTTP/1.1 200", f"/v1/{route} was refused")
    request("GET /v1/rep").close()


@dataclass
class Sample:
    seconds: float
    memory_kb: int
    descriptors: int
    threads: int
    cpu_s: float


def measure(pid: int, seconds: float) -> Sample:
    daemon = Path(f"/proc/{pid}")
    fields = dict(line.split(":", 1) for line in (daemon / "status").read_text().splitlines())
    ticks = sum(map(int, (daemon / "stat").read_text().split()[13:15]))
    return Sample(
        seconds,
        # The rest of the resident set is the program's file, which the kernel pages at will.
        memory_kb=int(fields["RssAnon"].split()[0]),
        descriptors=len(os.listdir(daemon / "fd")),
        threads=int(fields["Threads"]),
        cpu_s=ticks / os.sysconf("SC_CLK_TCK"),
    )


def judge_growth(samples: list[Sample]) -> None:
    quarter = max(1, len(samples) // 4)
    for what in ["descriptors", "threads"]:
        # A client that has just left may still hold one, but a leak raises the least count too.
        first, last = (
            min(getattr(sample, what) for sample in part)
            for part in [samples[:quarter], samples[-quarter:]]
        )
        print(f"{what}: {first} in the first quarter, {last} in the last")
        require(last <= first, f"{what} leak: {first} became {last}")
    warm = [sample.memory_kb for sample in samples if sample.seconds > WARM_UP_S]
    if len(warm) < 12:
        print("memory: NOT JUDGED, since that takes a run of 8 minutes or more")
        return
    third = len(warm) // 3
    early, late = statistics.median_low(warm[:third]), statistics.median_low(warm[-third:])
    print(f"memory: {early} kB in the first third after the warm-up, {late} kB in the last")
    require(late - early <= MOST_GROWTH_KB, f"memory grew by {late - early} kB")


def judge_account(report: Json, traffic: Traffic) -> None:
    """Holds airtap's books against what the hosts themselves sent and received."""
    print(f"frames: {report['frames']}")
    print(f"drops: { {cause: count for cause, count in report['drops'].items() if count} }")
    unread = report["drops"]["shed"] + report["drops"]["kernel_queue"]
    for host, port in COUNTED_PORTS.items():
        rows = [row for row in report["ip_flows"] if row.get("destination") == f"{SERVER}:{port}"]
        require(len(rows) == 1, f"the datagrams of {host} have {len(rows)} rows in the report")
        entered, arrived = rows[0]["sent_packets"], rows[0]["received_packets"]
        dropped = sum(drop["packets"] for drop in rows[0]["drops"])
        sent, received = traffic.sent[port], traffic.received[port]
        account = (
            f"{host} sent {sent} datagrams and the server got {received}; "
            f"airtap took {entered}, delivered {arrived} and dropped {dropped}"
        )
        print(f"{account}; {traffic.downloads[host]} downloads")
        require(0 <= sent - entered <= unread, account)
        require(entered == arrived + dropped and arrived == received, account)
        require(received > sent / 2 and traffic.downloads[host] > 0, f"{host} hardly got through")


def judge_events(stream: str) -> None:
    lines = [line for line in stream.splitlines() if line.startswith("data: ")]
    events = Counter(json.loads(line.removeprefix("data: "))["type"] for line in lines)
    print(f"events: {dict(events)}")
    for kind in ["roam", "handover", "change"]:
        require(events[kind] > 0, f"there was no {kind}")


def soak(minutes: float) -> None:
    sh("mount -t tmpfs run /run; ip link set lo up; ip netns add printer; ip netns add container")
    lay_cable()
    # Sleeping leaves the processor to others, and lateness is not what this is about.
    sh("airtap run soak.toml --detach --timing sleep --dashboard --series series.csv")
    listener = request("GET /v1/events HTTP/1.0\r\n\r\n")
    listener.settimeout(None)
    events = ThreadPoolExecutor().submit(listener.makefile().read)
    pid, traffic, start = status()["realtime"]["pid"], Traffic(), time.monotonic()
    samples: list[Sample] = []
    print("seconds  memory_kb  descriptors  threads  cpu_s  frames_in  in_flight")
    while time.monotonic() - start < 60 * minutes:
        number = len(samples) + 1
        change_settings(number)
        replace_attachments()
        visit_as_vm(number)
        come_and_go()
        time.sleep(max(1, start + number * ROUND_S - time.monotonic()))
        traffic.check()
        sample, frames = measure(pid, time.monotonic() - start), status()["frames"]
        samples.append(sample)
        print(
            f"{sample.seconds:7.0f}{sample.memory_kb:11}{sample.descriptors:13}{sample.threads:9}"
            f"{sample.cpu_s:7.1f}{frames['in']:11}{frames['in_flight']:11}",
            flush=True,
        )
    traffic.stop_sending.set()
    sh("airtap set traffic.upload.up=false traffic.browsing.up=false; sleep 6")
    wait_until("no frame is in flight", lambda: status()["frames"]["in_flight"] == 0)
    traffic.stop_receiving.set()
    for thread in traffic.threads:
        thread.result()
    report = status()
    sh("airtap stop")
    judge_events(events.result(PATIENCE_S))
    judge_account(report, traffic)
    judge_growth(samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("airtap", type=Path, help="the program to try")
    parser.add_argument("minutes", type=float, nargs="?", default=20, help="20 by default")
    arguments = parser.parse_args()
    if os.geteuid() != 0 or not arguments.airtap.is_file() or not arguments.minutes >= 1:
        parser.error("this takes root, the path of airtap, and at least 1 minute")
    if os.getpid() != 1 or "SOAK_FOLDER" not in os.environ:
        # An exception ends `unshare`, and with it all in the namespaces.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit("FAILED: terminated"))
        with tempfile.TemporaryDirectory(prefix="airtap-soak-") as folder:
            shutil.copy(arguments.airtap, f"{folder}/airtap")
            shutil.copy(Path(__file__).with_suffix(".toml"), folder)
            apart = ["unshare", "--net", "--mount-proc", "--pid", "--fork", "--kill-child"]
            command = [*apart, sys.executable, os.path.abspath(__file__), *sys.argv[1:]]
            sys.exit(subprocess.call(command, env={**os.environ, "SOAK_FOLDER": folder}))
    folder = os.environ["SOAK_FOLDER"]
    os.chdir(folder)
    os.environ.update(PATH=f"{folder}:{os.environ['PATH']}", AIRTAP_RUNTIME_DIR=f"{folder}/run")
    os.environ.pop("AIRTAP_NAME", None)
    try:
        soak(arguments.minutes)
        print("passed")
    except (Failure, OSError, subprocess.TimeoutExpired) as failure:
        log = run("tail -n 20 run/soak.log").stdout
        print(f"FAILED: {failure}\nThe daemon's log ends with:\n{log}", flush=True)
        # The threads that still send would keep an orderly exit waiting.
        os._exit(1)


if __name__ == "__main__":
    main()
