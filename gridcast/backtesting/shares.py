"""How many jobs a backtest gets, and which series each of them forecasts."""

import os
from collections import Counter
from collections.abc import Iterable

import polars as pl

from gridcast_streams.pipeline import Pipeline

Share = dict[str, list[str]]  # by family, the names of series

# A meter's reading takes about a fortieth of the time of another family's.
_METER_WORK = 1 / 40
# A job takes seconds to start, so by default it gets several times as much work.
_READINGS_PER_JOB = 30_000


def count_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def share_out(frames: Iterable[pl.DataFrame], pipeline: Pipeline, jobs: int | None) -> list[Share]:
    """At most `jobs` shares of about equal work; by default as many as pay, up to one per core."""
    readings = {family: Counter[str]() for family in pipeline.engines}
    for frame in frames:
        for kind, name, count in frame.group_by("kind", "series").len().iter_rows():
            if kind in readings:
                readings[kind][name] += count
    lots: list[tuple[float, str, list[str]]] = []
    for family, counts in readings.items():
        each = _METER_WORK if family == "meter" else 1.0
        if len(counts) > pipeline.engines[family].limit:
            # Only an engine that sees them all knows which came too late to get a place.
            lots.append((each * counts.total(), family, list(counts)))
        else:
            lots += [(each * count, family, [name]) for name, count in counts.items()]
    if jobs is None:
        jobs = min(count_cores(), int(sum(lot[0] for lot in lots) / _READINGS_PER_JOB))
    shares: list[Share] = [{} for _ in range(max(min(jobs, len(lots)), 1))]
    loads = [0.0] * len(shares)
    for work, family, names in sorted(lots, reverse=True):
        idlest = loads.index(min(loads))
        shares[idlest].setdefault(family, []).extend(names)
        loads[idlest] += work
    return shares
