"""The plots of docs/validation.md. In each, rings are the reference, and dots or lines airtap."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import matplotlib
from comparisons import Comparison, Comparisons
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's, which the colour-blind can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73"]
GREY = "#555555"

Series = dict[str, list[tuple[float, Comparison]]]
Place = Literal["lower left", "center left", "upper right"]


def legend(axes: Axes, names: list[str], reference: str | None, place: Place) -> None:
    def mark(colour: str, label: str) -> Line2D:
        return Line2D([], [], color=colour, marker=".", linestyle="", label=label)

    handles = [mark(colour, name) for name, colour in zip(names, COLOURS, strict=False)]
    if reference:
        handles.append(mark(GREY, reference))
        handles[-1].set(marker="o", fillstyle="none")
    axes.legend(handles=handles, handletextpad=0.2, loc=place)


def beside(
    axes: Axes, series: Series, reference: str, place: Place, *, joined: bool = True
) -> None:
    for points, colour in zip(series.values(), COLOURS, strict=False):
        across, rows = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        axes.plot(across, [row.reference for row in rows], "o", color=colour, fillstyle="none")
        axes.plot(across, [row.ours for row in rows], ".-" if joined else ".", color=colour)
    legend(axes, [f"airtap, {name}" for name in series], reference, place)


def saturation(axes: Axes, recorded: Comparisons) -> None:
    kinds = {"one": "One sender", "many": "Up to 50", "aggregating": "Up to 50, with A-MPDUs"}
    for kind, colour in zip(kinds, COLOURS, strict=True):
        rows = recorded.of(f"wifi saturation {kind}")
        differences = [100 * (row.ours / row.reference - 1) for row in rows]
        axes.plot([row.reference for row in rows], differences, ".", color=colour)
    axes.axhspan(-3, 3, color=GREY, alpha=0.1, linewidth=0)
    axes.set(title="Wi-Fi saturation, 802.11b to be; the band is 3 %", xscale="log")
    axes.set(
        xlabel="Goodput in ns-3 with corrected airtime, Mbit/s", ylabel="airtap's difference, %"
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(y=0.4)
    legend(axes, list(kinds.values()), None, "lower left")


def bianchi(axes: Axes, recorded: Comparisons) -> None:
    rows = recorded.of("wifi bianchi")
    series = {
        f"{name} at {mbps} Mbit/s": [
            (float(row.key("stations")), row) for row in rows if row.key("standard") == name
        ]
        for name, mbps in [("802.11a", 54), ("802.11b", 11)]
    }
    beside(axes, series, "Bianchi's model", "center left")
    axes.set(title="Contention", xlabel="Stations", ylabel="Goodput, Mbit/s", ylim=(0, None))


def distance(axes: Axes, recorded: Comparisons) -> None:
    series = {
        control: [
            (float(row.key("distance_m")), row)
            for row in recorded.of(f"wifi range {control}")
            if row.key("standard") == "802.11a"
        ]
        for control in ["Ideal", "Minstrel"]
    }
    beside(axes, series, "ns-3", "lower left")
    axes.set(title="Rate control on 802.11a", xlabel="Distance, m", ylabel="Goodput, Mbit/s")


def wave(axes: Axes, recorded: Comparisons) -> None:
    rows = recorded.of("wave delivery")
    series = {
        f"{size} bytes": [
            (float(row.key("nodes")), row) for row in rows if row.key("bytes") == size
        ]
        for size in ["200", "500"]
    }
    beside(axes, series, "ns-3", "lower left")
    axes.set(title="WAVE broadcast at 10 Hz", xlabel="Nodes", ylabel="Delivery ratio")


def lte(axes: Axes, recorded: Comparisons) -> None:
    series: Series = {"downlink": [], "uplink": []}
    for row in recorded.of("lte throughput one"):
        blocks, scheduler, _, metres, direction, streams = row.row.split()
        if (blocks, scheduler, streams) == ("25", "pf", "1"):
            series[f"{direction}link"].append((float(metres) / 1e3, row))
    beside(axes, series, "ns-3", "upper right")
    axes.set(title="LTE, one UE and 25 blocks", xlabel="Distance, km", ylabel="Goodput, Mbit/s")
    axes.set_ylim(bottom=0)


def queues(axes: Axes, recorded: Comparisons) -> None:
    places: dict[str, int] = {}
    series: Series = {"UDP": [], "four CUBIC flows": []}
    for row in recorded.of("queue sojourn"):
        qdisc, limit, traffic, flows, run = row.row.split()
        place = places.setdefault(f"{qdisc} {limit}" if qdisc == "fifo" else qdisc, len(places))
        if traffic == "udp":
            series["UDP"].append((place - 0.15, row))
        elif (flows, run) == ("4", "1"):
            series["four CUBIC flows"].append((place + 0.15, row))
    beside(axes, series, "ns-3", "upper right", joined=False)
    axes.set_xticks(list(places.values()), list(places), rotation=30, ha="right")
    axes.set(title="Queue disciplines at 10 Mbit/s", ylabel="Mean sojourn, ms", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")


PLOTS: dict[str, Callable[[Axes, Comparisons], None]] = {
    "wifi-saturation": saturation,
    "wifi-contention": bianchi,
    "wifi-distance": distance,
    "wave-delivery": wave,
    "lte-throughput": lte,
    "queue-sojourn": queues,
}


def draw(recorded: Comparisons, folder: Path) -> None:
    """The same figures give the same bytes, so a plot changes only with its model."""
    matplotlib.rc("svg", fonttype="none", hashsalt="airtap")
    matplotlib.rc("font", size=9)
    matplotlib.rc("axes", titlesize=10)
    matplotlib.rc("axes.spines", top=False, right=False)
    matplotlib.rc("lines", linewidth=1, markersize=7)
    folder.mkdir(exist_ok=True)
    for name, plot in PLOTS.items():
        figure = Figure(figsize=(4.2, 2.9), layout="constrained")
        plot(figure.subplots(), recorded)
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
