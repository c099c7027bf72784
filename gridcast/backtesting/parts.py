"""A backtest's tables cut into parts by series, so that memory holds one part at a time.

In a part, `series` is the name's rank among all the names, and the other texts that rows are
grouped by are categories: both are far faster to compare than text. `with_names` turns them back.
"""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np
import polars as pl

from gridcast.readers.spill import Scratch
from gridcast_models.core.arrays import Ints
from gridcast_schemas.kinds import KINDS

_BATCH_ROWS = 250_000
_CATEGORIES = {
    "kind": pl.Enum(sorted(KINDS)),
    **dict.fromkeys(("model", "flags"), pl.Categorical()),
}


class Parts:
    def __init__(self, readings: pl.LazyFrame, readings_per_part: int) -> None:
        counts = readings.group_by("series").len().sort("series").collect(engine="streaming")
        self.names = counts["series"]
        self._ranks = pl.Enum(self.names)
        lengths = counts["len"].to_numpy().astype(np.int64)
        self._part: Ints = (lengths.cumsum() - lengths) // readings_per_part  # by rank

    def split(self, tables: Mapping[str, pl.LazyFrame]) -> Iterator[dict[str, pl.DataFrame]]:
        """In the order of the names. Each table is read once, and keeps its order."""
        coded = {name: self._coded(table) for name, table in tables.items()}
        if not self._part.any():
            yield {name: table.collect() for name, table in coded.items()}
            return
        with closing(Scratch()) as scratch, scratch.new_path().open("w+b") as file:
            spans = defaultdict[tuple[int, str], list[tuple[int, int]]](list)
            for name, table in coded.items():
                for part, rows in self._pieces(table):
                    packed = rows.write_ipc_stream(None).getbuffer()
                    spans[part, name].append((file.tell(), file.write(packed)))

            def read(start: int, length: int) -> pl.DataFrame:
                file.seek(start)
                return pl.read_ipc_stream(io.BytesIO(file.read(length)))

            empty = {name: table.collect_schema().to_frame() for name, table in coded.items()}
            for part in np.unique(self._part).tolist():
                yield {
                    name: pl.concat(
                        [none, *(read(*at) for at in spans[part, name])],
                        how="diagonal",
                        rechunk=True,
                    )
                    for name, none in empty.items()
                }

    def with_names(self, table: pl.DataFrame) -> pl.DataFrame:
        if "series" in table.columns:
            table = table.with_columns(series=self.names.gather(table["series"]))
        return table.cast({name: pl.String for name in _CATEGORIES if name in table.columns})

    def _coded(self, table: pl.LazyFrame) -> pl.LazyFrame:
        columns = table.collect_schema()
        return table.with_columns(
            pl.col("series").cast(self._ranks, strict=False).to_physical().cast(pl.UInt32),
            *(pl.col(name).cast(dtype) for name, dtype in _CATEGORIES.items() if name in columns),
        )

    def _pieces(self, table: pl.LazyFrame) -> Iterator[tuple[int, pl.DataFrame]]:
        """Without the columns that are empty, as most are of one family only."""
        for whole in table.collect_batches(chunk_size=_BATCH_ROWS):
            batch = whole.drop(own.name for own in whole if 0 < own.null_count() == len(own))
            parts = batch.with_columns(part=self._part[batch["series"].to_numpy()])
            for (part,), rows in parts.partition_by(
                "part", as_dict=True, include_key=False
            ).items():
                yield part, rows
