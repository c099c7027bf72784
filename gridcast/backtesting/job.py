"""One job of a backtest, and how several jobs' outputs become one.

A series' outputs do not depend on the other series of its engine. So only their order could show
how the series were shared out, and every step's outputs are sorted, even those of a single job.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl
from msgspec import Struct

from gridcast.backtesting.screened import ScreenedReadings
from gridcast_schemas import Alert, Command, Quality, Rejection
from gridcast_streams.batch import Batch
from gridcast_streams.history import BATCH_ROWS
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.snapshot import encode_state
from gridcast_streams.tables import ForecastRows, PickupRows


class Written(Struct):
    """What one step of history gives for one family."""

    forecasts: pl.DataFrame
    pickup: pl.DataFrame
    alerts: list[Alert]
    rejections: list[Rejection]


class Ending(Struct):
    """What is known of one family when history is over."""

    unconfirmed: list[Rejection]
    quality: dict[str, Quality]
    screened: pl.DataFrame
    states: list[bytes]  # of each job's engine, if they were asked for


class Job:
    def __init__(self, pipeline: Pipeline, leads: Collection[int] | None) -> None:
        self._pipeline, self._leads = pipeline, leads
        self._screened = ScreenedReadings()

    def command(self, command: Command) -> list[Rejection]:
        return [r for results in self._pipeline.process(command) for r in results.rejections]

    def step(self, batch: Batch) -> dict[str, Written]:
        families = self._pipeline.engines
        forecasts = {family: ForecastRows(family, self._leads) for family in families}
        pickup = PickupRows(self._leads)
        alerts: dict[str, list[Alert]] = {family: [] for family in families}
        rejections: dict[str, list[Rejection]] = {family: [] for family in families}
        for part in _parts(batch):
            for results in self._pipeline.process(part):
                forecasts[results.family].add(results.blocks)
                pickup.add(results.blocks)
                alerts[results.family] += results.alerts
                rejections[results.family] += results.rejections
                self._screened.note(results)
        outages = pickup.table()
        return {
            family: Written(
                forecasts[family].table(),
                outages if family == "meter" else outages.clear(),
                alerts[family],
                rejections[family],
            )
            for family in families
        }

    def end(self, with_state: bool) -> dict[str, Ending]:
        return {
            family: Ending(
                engine.unconfirmed(),
                engine.quality(),
                self._screened.table(family, engine),
                [encode_state(engine.get_state())] if with_state else [],
            )
            for family, engine in self._pipeline.engines.items()
        }


def _parts(batch: Batch) -> Iterator[Batch]:
    """Small enough to stay in the processor's cache, but the meters of one instant go together."""
    ends = batch.issued.searchsorted(batch.issued[BATCH_ROWS::BATCH_ROWS])
    cuts = np.unique([0, *ends.tolist(), len(batch)]).tolist()
    return (batch[start:end] for start, end in pairwise(cuts))


def merge_written(parts: Sequence[Written], names: Iterable[str]) -> Written:
    """In the order of origin and series; `names` include those of all the series."""
    place = pl.col("series").cast(pl.Enum(sorted(names))).to_physical()
    key = pl.col("origin").dt.epoch("s") * 2**24 + place

    def in_order(tables: list[pl.DataFrame]) -> pl.DataFrame:
        table = pl.concat(tables)
        if table.is_empty() or (keys := table.select(key).to_series()).is_sorted():
            return table
        return table[np.argsort(keys.to_numpy(), kind="stable")]

    return Written(
        in_order([part.forecasts for part in parts]),
        in_order([part.pickup for part in parts]),
        sorted((a for part in parts for a in part.alerts), key=lambda a: (a.origin, a.series)),
        _united(part.rejections for part in parts),
    )


def merge_endings(parts: Sequence[Ending]) -> Ending:
    return Ending(
        _united(part.unconfirmed for part in parts),
        dict(sorted(pair for part in parts for pair in part.quality.items())),
        pl.concat(part.screened for part in parts).sort(pl.all()),
        [state for part in parts for state in part.states],
    )


def _united(rejections: Iterable[list[Rejection]]) -> list[Rejection]:
    """Every job sees the context, so a rejection that several jobs have counts once."""
    counts = Counter[Rejection]()
    for own in rejections:
        counts |= Counter(own)
    return sorted(counts.elements(), key=lambda rejection: (rejection.message, rejection.reason))
