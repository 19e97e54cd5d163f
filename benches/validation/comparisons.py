"""The comparisons that the tests record; see tests/models/record.rs."""

import json
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Comparison:
    table: str
    row: str
    ours: float
    reference: float
    tolerance: float | None
    unit: str

    @property
    def difference(self) -> float:
        """Without its sign, in `unit`."""
        gap = abs(self.ours - self.reference)
        if self.unit == "%" and gap:
            return 100 * gap / abs(self.reference)
        return 100 * gap if self.unit == "points" else gap

    def key(self, name: str) -> str:
        """Of a row that is named by `key=value` words."""
        return dict(word.split("=") for word in self.row.split())[name]


class Comparisons:
    def __init__(self, path: Path) -> None:
        self._all = [Comparison(**json.loads(line)) for line in path.read_text().splitlines()]

    def of(self, *tables: str) -> list[Comparison]:
        """Table by table, each in the order of its test."""
        found = []
        for table in tables:
            own = [comparison for comparison in self._all if comparison.table == table]
            if not own:
                raise SystemExit(f"no test has recorded `{table}`")
            found += own
        return found

    def row(self, table: str, row: str) -> Comparison:
        (found,) = (comparison for comparison in self.of(table) if comparison.row == row)
        return found
