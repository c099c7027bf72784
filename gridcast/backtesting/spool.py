"""Tables too large for memory, gathered on disk."""

from pathlib import Path

import polars as pl

_ROWS_PER_PART = 500_000


class Spool:
    def __init__(self, folder: Path, schema: pl.Schema) -> None:
        folder.mkdir()
        self._folder, self._schema = folder, schema
        self._waiting: list[pl.DataFrame] = []
        self.rows = self._waiting_rows = 0
        self._parts: list[Path] = []

    def add(self, table: pl.DataFrame) -> None:
        if table.height:
            self._waiting.append(table)
            self._waiting_rows += table.height
            self.rows += table.height
        if self._waiting_rows >= _ROWS_PER_PART:
            self._flush()

    def scan(self) -> pl.LazyFrame:
        if self._waiting or not self._parts:
            self._flush()
        return pl.scan_parquet(self._parts, glob=False)

    def _flush(self) -> None:
        self._parts.append(self._folder / f"{len(self._parts)}.parquet")
        table = pl.concat([pl.DataFrame(schema=self._schema), *self._waiting], rechunk=True)
        table.write_parquet(self._parts[-1], compression="lz4", statistics=False)
        self._waiting, self._waiting_rows = [], 0
