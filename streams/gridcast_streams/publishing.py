"""Which forecasts go to Kafka, with which leads, and in which forms.

What is chosen depends on a forecast's origin alone, so a repeat of the log chooses the same.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import msgspec
import numpy as np
import polars as pl

from gridcast_models.core.arrays import Ints
from gridcast_schemas import Config
from gridcast_schemas.forecasts import PER_LEAD
from gridcast_schemas.time import parse_minutes
from gridcast_streams.compact import table_of_messages, table_of_meters, write_messages
from gridcast_streams.engine.stepper import narrow_block
from gridcast_streams.store.latest import as_json
from gridcast_streams.store.update import Messages

# So many forecasts are made into one table at most, which bounds the memory that it takes.
_TABLE_ROWS = 8192


class Publishing:
    def __init__(self, config: Config, family: str) -> None:
        own, self._family = config.family(family), family
        self.as_json, self.as_compact = "json" in own.publish_as, "compact" in own.publish_as
        self._leads = np.array([parse_minutes(lead) for lead in own.publish_leads], np.int64)
        self._every_seconds = parse_minutes(own.publish_every) * 60 if own.publish_every else 0

    def due(self, found: Messages) -> Messages:
        """The forecast that ends a burst is always due, since no later one would make up for it."""
        if not self._every_seconds or found.block is None:
            return found
        keep = np.flatnonzero(found.block.origins % self._every_seconds == 0)
        block, texts = narrow_block(found.block, keep), [found.texts[i] for i in keep.tolist()]
        return found._replace(series=block.series, texts=texts, block=block)

    def json(self, found: Messages) -> list[bytes]:
        if len(self._leads):
            return list(map(msgspec.json.encode, self._parsed(found)))
        return self._whole(found)

    def compact(self, gathered: list[Messages]) -> Iterator[bytes]:
        """As few messages as hold them all, in order."""
        tables, rows = list[pl.DataFrame](), 0
        for shape, alike in groupby(gathered, self._shape):
            for run in _runs(list(alike)):
                tables.append(self._table(run, shape))
                if (rows := rows + tables[-1].height) >= _TABLE_ROWS:
                    yield from write_messages(pl.concat(tables))
                    tables, rows = [], 0
        if tables:
            yield from write_messages(pl.concat(tables))

    def _shape(self, found: Messages) -> tuple[int, int, bool] | None:
        """What meters' blocks must share to be made into a table at once; None for the rest."""
        if (block := found.block) is None or not block.pickup or block.columns:
            return None
        return block.minutes, block.bands.shape[2], found.replayed

    def _table(self, run: list[Messages], shape: tuple[int, int, bool] | None) -> pl.DataFrame:
        if shape is None:
            return table_of_messages(self._family, [m for own in run for m in self._parsed(own)])
        minutes, count, replayed = shape
        blocks = [found.block for found in run if found.block]
        return table_of_meters(blocks, replayed, self._steps(minutes, count))

    def _steps(self, minutes: int, count: int) -> Ints | None:
        """The intervals in which the leads end. One beyond the horizon gives the last."""
        if not len(self._leads):
            return None
        return np.unique(np.minimum((self._leads - 1) // minutes, count - 1))

    def _whole(self, found: Messages) -> list[bytes]:
        pairs = zip(found.series, found.texts, strict=True)
        return [as_json(self._family, found.model, series, text) for series, text in pairs]

    def _parsed(self, found: Messages) -> Iterator[dict[str, Any]]:
        chosen: dict[tuple[int, int], list[int]] = {}
        for text in self._whole(found):
            message = msgspec.json.decode(text)
            shape = message["minutes"], len(message["value"])
            if shape not in chosen and (steps := self._steps(*shape)) is not None:
                chosen[shape] = steps.tolist()
            if kept := chosen.get(shape):
                for name in message.keys() & PER_LEAD:
                    message[name] = [message[name][step] for step in kept]
                message["leads"] = [(step + 1) * message["minutes"] for step in kept]
            yield message


def _runs(gathered: list[Messages]) -> Iterator[list[Messages]]:
    """Each has about `_TABLE_ROWS` forecasts at most."""
    run, rows = list[Messages](), 0
    for found in gathered:
        if found.block is None and len(found.series) > _TABLE_ROWS:
            starts = range(0, len(found.series), _TABLE_ROWS)
            parts = (slice(start, start + _TABLE_ROWS) for start in starts)
            pieces = [Messages(found.model, found.series[p], found.texts[p]) for p in parts]
        else:
            pieces = [found]
        for piece in pieces:
            run.append(piece)
            if (rows := rows + len(piece.series)) >= _TABLE_ROWS:
                yield run
                run, rows = [], 0
    if run:
        yield run
