"""A Parquet file that is written while its rows come, so that memory need not hold them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue

import polars as pl
from polars.io.plugins import register_io_source

from gridcast_schemas import GridcastError

_ROWS_AT_ONCE = 100_000
_LOOK_AGAIN_SECONDS = 0.1


class TableFile:
    """It is complete once it is closed."""

    def __init__(self, path: Path, schema: pl.Schema) -> None:
        self._waiting: list[pl.DataFrame] = []
        self._path, self._waiting_rows = path, 0
        self._queue = Queue[pl.DataFrame | None](1)
        # Polars cannot append to a file, so a thread holds it open and asks for the rows.
        source = register_io_source(self._tables, schema=schema)
        thread = ThreadPoolExecutor(1)
        self._writing = thread.submit(source.sink_parquet, path, compression_level=1)
        thread.shutdown(wait=False)

    def add(self, table: pl.DataFrame) -> None:
        if table.height:
            self._waiting.append(table)
            self._waiting_rows += table.height
        if self._waiting_rows >= _ROWS_AT_ONCE:
            self._flush()

    def close(self) -> None:
        try:
            self._flush()
        finally:
            self._put(None)
        self._wait()

    def _flush(self) -> None:
        tables, self._waiting, self._waiting_rows = self._waiting, [], 0
        if tables:
            self._put(pl.concat(tables, rechunk=True))

    def _put(self, table: pl.DataFrame | None) -> None:
        while not self._writing.done():
            with suppress(Full):
                self._queue.put(table, timeout=_LOOK_AGAIN_SECONDS)
                return
        # Polars has given up, after an error or Ctrl-C, but its thread may still wait for rows.
        with suppress(Empty):
            self._queue.get_nowait()
        self._queue.put(None)
        self._wait()

    def _wait(self) -> None:
        try:
            self._writing.result()
        except (OSError, pl.exceptions.ComputeError) as error:
            raise GridcastError(f"cannot write {self._path}: {error}") from None

    def _tables(self, *_: object) -> Iterator[pl.DataFrame]:
        while (table := self._queue.get()) is not None:
            yield table
