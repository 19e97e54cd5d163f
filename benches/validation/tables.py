"""The generated tables of docs/validation.md."""

from comparisons import Comparison, Comparisons

# For each marker in the page: the title of each line, and the recorded tables that it sums up.
SUMMARIES: dict[str, list[tuple[str, ...]]] = {
    "wifi": [
        ("Saturation, one sender", "wifi saturation one"),
        ("Saturation, up to 50 senders", "wifi saturation many"),
        ("The same with A-MPDUs", "wifi saturation aggregating"),
        ("Saturation, against Bianchi's model", "wifi bianchi"),
        ("Latency: least, median and mean", "wifi latency"),
        ("Anomaly: each sender and the total", "wifi anomaly"),
        ("Hidden stations", "wifi hidden"),
        ("EDCA: shares", "wifi edca share"),
        ("EDCA: totals", "wifi edca total"),
        ("Range: Ideal", "wifi range Ideal"),
        ("Range: ARF and AARF", "wifi range Arf", "wifi range Aarf"),
        ("Range: Minstrel-HT", "wifi range MinstrelHt"),
        ("Range: Thompson sampling", "wifi range ThompsonSampling"),
        ("Range: Minstrel", "wifi range Minstrel"),
        ("Downlink OFDMA: goodput", "wifi ofdma goodput"),
        ("Downlink OFDMA: mean delay", "wifi ofdma delay"),
        ("Multi-link", "wifi multi-link"),
    ],
    "wave": [
        ("Broadcast at 10 Hz, 2 to 100 nodes: delivery ratio", "wave delivery"),
        ("The same: mean delay", "wave delay"),
    ],
    "propagation": [
        ("Path loss", "propagation loss"),
        ("The hybrid model with a building", "propagation buildings"),
        ("Antennas", "propagation antenna"),
    ],
    "chance": [
        ("Shadowing: the gap to a normal distribution", "shadowing gap"),
        ("Its correlation, against exp(-d / 20 m)", "shadowing correlation"),
        ("Nakagami, m = 0.5, 1 and 3: the gap to gamma distributions", "nakagami gap"),
        ("Its correlation, against none", "nakagami correlation"),
        ("Jakes, by `doppler` and by movement: the gap to Rayleigh", "jakes gap"),
        ("Its correlation, against J0² of the lag", "jakes correlation"),
        ("Line of sight, against the scene's probability", "line of sight"),
    ],
    "lte": [
        ("Throughput, one UE", "lte throughput one"),
        ("Throughput, several", "lte throughput several"),
        ("Fairness: each UE", "lte fairness"),
        ("Latency: least, mean and most", "lte latency"),
        ("Time to connect, with ideal RRC", "lte connection"),
        ("Interference: SINR", "lte interference sinr"),
        ("Interference: goodput", "lte interference goodput"),
        ("Handover position", "lte handover"),
    ],
    "flow": [
        ("A cell's goodput with UDP", "flow udp"),
        ("The same with TCP, in rows that agree", "flow tcp"),
        ("Durations of lone flows", "flow lone"),
        ("Calibration with UDP, against ns-3", "flow calibration"),
    ],
    "queues": [
        ("Point to point: goodput and round trip", "link goodput", "link round trip"),
        ("Queue disciplines: goodput", "queue goodput"),
        ("Queue disciplines: mean sojourn", "queue sojourn"),
    ],
}
DECIMALS = {"%": 2, "points": 2, "dB": 5, "ms": 2, "m": 1, "": 3}


def markdown(heading: list[str], lines: list[list[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in [heading, *lines])
    return "\n".join([head, "|---" * len(heading) + "|", *body])


def summary(title: str, rows: list[Comparison]) -> list[str]:
    (unit,) = {row.unit for row in rows}
    tolerances = [row.tolerance for row in rows if row.tolerance is not None]
    limits = dict.fromkeys(f"{limit:.3g}" for limit in (min(tolerances), max(tolerances)))
    largest = max(row.difference for row in rows)
    return [
        title,
        str(len(rows)),
        f"{' to '.join(limits)} {unit}".strip(),
        f"{largest:.{DECIMALS[unit]}f} {unit}".strip(),
    ]


def ring(recorded: Comparisons) -> str:
    lines = []
    for row, title, source in [
        ("after 500 us", "After 500 us", "from the paper"),
        ("during the Ack", "While the node sends its Ack", "derived"),
        ("before the Ack", "Before the Ack, so with no backoff", "derived"),
    ]:
        own = recorded.row("wifi ring", row)
        lines.append([title, f"{own.reference:.4f} s, {source}", f"{own.ours:.5f} s"])
    return markdown(["The datagram is passed on", "Expected round", "airtap"], lines)


def lone_cubic(recorded: Comparisons) -> str:
    lines = []
    for sojourn in recorded.of("queue sojourn no target"):
        goodput = recorded.row("queue goodput", sojourn.row)
        qdisc, limit = sojourn.row.split()[:2]
        figures = (sojourn.reference, sojourn.ours, goodput.reference, goodput.ours)
        lines.append([f"`{qdisc}`, {limit} packets", *(f"{figure:.1f}" for figure in figures)])
    heading = ["One CUBIC flow through", "Sojourn in ns-3, ms", "airtap"]
    return markdown([*heading, "Goodput in ns-3, Mbit/s", "airtap"], lines)


def by_marker(recorded: Comparisons) -> dict[str, str]:
    tables = {"ring": ring(recorded), "lone-cubic": lone_cubic(recorded)}
    for marker, lines in SUMMARIES.items():
        tables[marker] = markdown(
            ["What is compared", "Figures", "Tolerance", "Largest difference"],
            [summary(title, recorded.of(*names)) for title, *names in lines],
        )
    return tables
