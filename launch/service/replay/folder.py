"""A replay's folder: periods.csv, each period's tables, the chart, and the market's own folder."""

import dataclasses
import os
import time
from pathlib import Path

from ....economy.errors import InputError
from ....economy.outcome import Table
from ...output.export import write_csv
from ...result import Result
from ...storage.files import write_file
from .chart import chart
from .periods import Measured

COLUMNS = [field.name for field in dataclasses.fields(Measured)]


class ReplayFolder:
    def __init__(self, path: Path, title: str, periods: int) -> None:
        """Raises InputError if the replay would overwrite anything."""
        self.path, self.market = path, path / "market"
        self.table, self.chart = path / "periods.csv", path / "chart.svg"
        self.rows: list[Measured] = []
        # The kinds of reference that the periods have had.
        self.kinds: dict[str, None] = {}
        self._title, self._digits = title, len(str(periods))
        self._due = 0.0
        for taken in (self.table, self.chart, path / "allocations", self.market):
            if os.path.lexists(taken):
                advice = "a replay overwrites nothing, so choose another folder"
                raise InputError(f"this folder already holds {taken.name}; {advice}", str(path))

    def add(self, row: Measured, result: Result | None) -> None:
        for name, table in result._tables.items() if result else ():
            folder = self.path / ("allocations" if name == "allocation" else name)
            folder.mkdir(exist_ok=True)
            write_csv(folder / f"epoch-{row.epoch:0{self._digits}}.csv", table)
        if result and result.reference:
            self.kinds[result.reference["kind"]] = None
        self.rows.append(row)
        if time.monotonic() >= self._due:
            self._write_table()

    @property
    def reference_name(self) -> str:
        return " or ".join(self.kinds) or "reference"

    def close(self) -> None:
        self._write_table()
        if self.rows:
            write_file(self.chart, chart(self._title, self.rows, self.reference_name).encode())

    def _write_table(self) -> None:
        began = time.monotonic()
        write_csv(self.table, Table(COLUMNS, [[getattr(row, key) for key in COLUMNS] for row in self.rows]))
        # Or a long replay of quick periods would do little else.
        self._due = began + 50 * (time.monotonic() - began)
