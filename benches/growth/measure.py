#!/usr/bin/env python3
"""Prints what `check` and a short `sim` cost as each dimension of a scenario grows tenfold."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

Maker = Callable[[int, Path], str]

SWITCH = 'networks.lan = { type = "switch", rate = "1Gbps" }\n'
WIRE = 'nodes.a.join = "w"\nnodes.b.join = "w"\n[networks.w]\ntype = "link"\n'
CELL = (
    'networks.air.type = "wifi"\nnodes.ap.join.air.role = "ap"\n'
    'traffic = [{ type = "ping", from = "s", to = "ap" }]\n'
)


def lines(items: Iterable[object]) -> str:
    return "".join(f"{item}\n" for item in items)


def pings(pairs: Iterable[tuple[str, str]]) -> str:
    return lines(f'[[traffic]]\ntype = "ping"\nfrom = "{a}"\nto = "{b}"' for a, b in pairs)


def single_nodes(count: int, _: Path) -> str:
    nodes = lines(f'nodes.n{i}.join = "lan"' for i in range(count))
    return SWITCH + nodes + pings([("n0", "n1")])


def counted_nodes(count: int, _: Path) -> str:
    return SWITCH + f'nodes.n = {{ count = {count}, join = "lan" }}\n' + pings([("n1", "n2")])


def networks(count: int, _: Path) -> str:
    links = lines(f'networks.l{i}.type = "link"\nnodes.n{i}.join = "l{i}"' for i in range(count))
    return links + f"nodes.hub.join = {[f'l{i}' for i in range(count)]}\n" + pings([("n0", "n1")])


def routers(count: int, _: Path) -> str:
    """A binary tree."""
    links = lines(f'networks.l{i}.type = "link"' for i in range(2, count + 1))
    joins = (
        (i, [f"l{j}" for j in (i, 2 * i, 2 * i + 1) if 2 <= j <= count])
        for i in range(1, count + 1)
    )
    nodes = lines(f"nodes.r{i}.join = {names}" for i, names in joins)
    return links + nodes + pings([("r1", f"r{count}")])


def routes(count: int, _: Path) -> str:
    table = lines(f'{{ to = "172.16.{i // 256}.{i % 256}", via = "b" }},' for i in range(count))
    return f"nodes.a.routes = [\n{table}]\n" + WIRE + pings([("a", "b")])


def flows(count: int, _: Path) -> str:
    return WIRE + pings([("a", "b")] * count)


def events(count: int, _: Path) -> str:
    event = '[[events]]\nat = "{}us"\nset = {{ "networks.w.delay" = "{}us" }}'
    return WIRE + pings([("a", "b")]) + lines(event.format(i, i) for i in range(count))


def stations(count: int, _: Path) -> str:
    disc = '{ model = "disc", radius = 10 }'
    return CELL + f'nodes.s = {{ count = {count}, join = "air", placement = {disc} }}\n'


def buildings(count: int, _: Path) -> str:
    corners = ((i % 100 * 20, i // 100 * 20) for i in range(count))
    areas = ([[x, y], [x + 10, y + 10]] for x, y in corners)
    listed = lines(f"buildings.b{i}.area = {area}" for i, area in enumerate(areas))
    return CELL + 'nodes.s = { join = "air", position = [12, 0] }\n' + listed


def trace_lines(count: int, folder: Path) -> str:
    with (folder / "trace").open("w") as file:
        file.writelines(f"{i + 1}\n" for i in range(count))
    return WIRE + 'trace = "trace"\n' + pings([("a", "b")])


def schedule_rows(count: int, folder: Path) -> str:
    with (folder / "rows").open("w") as file:
        file.write("time_ms,rate_mbps\n")
        file.writelines(f"{i},{1 + i % 9}\n" for i in range(count))
    return WIRE + 'schedule = "rows"\n' + pings([("a", "b")])


def movement_lines(count: int, folder: Path) -> str:
    with (folder / "moves").open("w") as file:
        file.writelines(f'$ns_ at {i} "$node_(0) setdest {i % 9} 1 1"\n' for i in range(count))
    return CELL + 'nodes.s = { join = "air", movement.file = "moves" }\n'


DIMENSIONS: dict[str, tuple[Maker, int]] = {
    "Nodes, each written out": (single_nodes, 1000),
    "Nodes in a group": (counted_nodes, 1000),
    "Networks, at one router": (networks, 500),
    "Routers, in a tree": (routers, 200),
    "Static routes": (routes, 1000),
    "Flows, each written out": (flows, 1000),
    "Events": (events, 1000),
    "Stations of one AP": (stations, 50),
    "Buildings": (buildings, 200),
    "Lines of a trace": (trace_lines, 100_000),
    "Rows of a schedule": (schedule_rows, 10_000),
    "Lines of ns-2 movement": (movement_lines, 10_000),
}


def cost(command: list[str]) -> tuple[float, int]:
    """Processor time in milliseconds, and the peak of resident memory in megabytes."""
    with tempfile.NamedTemporaryFile("r") as memory:
        # A child of this process would start with this one's peak.
        timed = ["time", "--format=%M", f"--output={memory.name}", *command]
        child = subprocess.Popen(timed, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"{' '.join(command)} failed")
        return 1000 * (usage.ru_utime + usage.ru_stime), round(int(memory.read()) * 1024 / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("airtap", help="the program to measure")
    parser.add_argument("--runs", type=int, default=3, help="of which the cheapest counts")
    arguments = parser.parse_args()
    print("| What grows | From, to | `check`, ms | `sim`, ms | `sim`, MB |\n|---|---|---|---|---|")
    for name, (make, usual) in DIMENSIONS.items():
        checks: list[tuple[float, int]] = []
        sims: list[tuple[float, int]] = []
        for count in (usual, 10 * usual):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "scenario.toml"
                path.write_text('duration = "1s"\n' + make(count, Path(folder)))
                for verb, costs in (("check", checks), ("sim", sims)):
                    command = [arguments.airtap, verb, str(path)]
                    costs.append(min(cost(command) for _ in range(arguments.runs)))
        cells = [
            name,
            f"{usual:,}, {10 * usual:,}",
            *(f"{small[0]:.0f}, {large[0]:.0f}" for small, large in (checks, sims)),
            f"{sims[0][1]}, {sims[1][1]}",
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
