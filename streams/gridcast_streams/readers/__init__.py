"""Files and data frames in, native readings out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from gridcast_schemas.errors import InputError
from gridcast_streams.native import INSTANT, NATIVE_SCHEMA, in_known_order
from gridcast_streams.readers.options import ReadOptions
from gridcast_streams.readers.report import FileReport

__all__ = ["FileReport", "ReadOptions", "Source", "from_frame", "open_readings"]


class Source:
    def __init__(self, readings: pl.DataFrame, reports: list[FileReport]) -> None:
        self._readings = readings
        self.reports = reports
        self.rows = readings.height
        self.kinds: set[str] = set(readings["kind"].unique())

    def frames(self) -> Iterator[pl.DataFrame]:
        return self._readings.iter_slices(250_000)

    def warnings(self) -> list[str]:
        return []


def from_frame(frame: Any, options: ReadOptions = ReadOptions()) -> pl.DataFrame:
    if not isinstance(frame, pl.DataFrame):
        frame = pl.DataFrame({name: list(frame[name]) for name in frame.columns})
    if missing := {"kind", "series", "time", "value"} - set(frame.columns):
        raise InputError(f"no column {sorted(missing)[0]!r}")
    for name, default in (("minutes", 15), ("issued", None)):
        if name not in frame.columns:
            frame = frame.with_columns(pl.lit(default).alias(name))
    for name in ("time", "issued"):
        if frame.schema[name] == pl.String:
            frame = frame.with_columns(pl.col(name).str.to_datetime(time_zone="UTC"))
    frame = frame.with_columns(pl.col("time", "issued").cast(INSTANT))
    return in_known_order(frame.select(NATIVE_SCHEMA.names()).cast(NATIVE_SCHEMA))


@contextmanager
def open_readings(
    paths: Sequence[str | Path], options: ReadOptions = ReadOptions()
) -> Iterator[Source]:
    frames, reports = [], []
    for path in map(Path, paths):
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        if path.suffix == ".parquet":
            table = pl.read_parquet(path)
        elif path.suffix in (".jsonl", ".ndjson"):
            table = pl.read_ndjson(path, infer_schema_length=None)
        else:
            table = pl.read_csv(path, infer_schema=False)
        frames.append(from_frame(table, options))
        reports.append(FileReport(str(path), "native", table.height, table.height))
    yield Source(in_known_order(pl.concat(frames)), reports)
