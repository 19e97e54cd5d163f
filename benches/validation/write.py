"""Rewrites the tables and plots of validation.md. benches/regenerate.sh runs it after the tests."""

import argparse
from pathlib import Path

import plots
import tables
from comparisons import Comparisons

END = "<!-- end -->"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("comparisons", type=Path, help="the file that the tests have recorded")
    parser.add_argument("docs", type=Path, help="the folder of validation.md")
    arguments = parser.parse_args()
    recorded, page = Comparisons(arguments.comparisons), arguments.docs / "validation.md"

    text = page.read_text(encoding="utf-8")
    for name, table in tables.by_marker(recorded).items():
        before, marker, rest = text.partition(f"<!-- tests: {name} -->")
        _, end, after = rest.partition(END)
        if not end:
            raise SystemExit(f"{page} has no markers for `{name}`")
        text = f"{before}{marker}\n\n{table}\n\n{end}{after}"
    plots.draw(recorded, arguments.docs / "plots")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
