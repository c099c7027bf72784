"""Runs a fleet's history through the engine, and keeps examples to fit the meters' prior on."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from zlib import crc32

import numpy as np
import polars as pl
from msgspec.structs import replace

from gridcast_models.core.arrays import Array, Ints
from gridcast_models.core.bank import Block
from gridcast_models.core.family import AUTO
from gridcast_models.experts.meter_prior.features import FEATURES, FRAME, SPANS, span_leads
from gridcast_models.experts.meter_prior.fitting import Examples
from gridcast_schemas import Config
from gridcast_schemas.errors import InputError
from gridcast_schemas.time import DAY
from gridcast_streams.batch import Batch
from gridcast_streams.history import play
from gridcast_streams.pipeline import Pipeline

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 800_000, 1000
_LEAST_MINUTES_APART = 120  # on average, between a meter's examples
_RESTART_DAYS = 120  # so that the prior sees meters start in every season
_ACTUAL = len(FEATURES) + FRAME.fields["actual"][1] // 4  # type: ignore[index]

Frames = Callable[[], Iterable[pl.DataFrame]]  # gives native tables in known order, anew each time


def _mixed(numbers: Array) -> Array:
    """Evenly spread over [0, 1), by the finalizer of SplitMix64."""
    bits = numbers.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    shares: Array = bits / 2.0**64
    return shares


class _Collector:
    def __init__(self, counts: dict[str, int]) -> None:
        self._places = {name: i for i, name in enumerate(counts)}
        self.hashes = np.array([crc32(name.encode()) for name in counts])
        self._shares = _MOST_EXAMPLES / len(counts) / np.array(list(counts.values()))
        # Each reading's meter, resolution and origin, its value, and whether it has a row.
        self._readings: list[tuple[Ints, Ints, Ints, Array, Array]] = []
        self._rows: list[Array] = []

    def add(self, block: Block) -> None:
        if block.features is None or block.variant:
            return
        meters = np.array([self._places.get(name, -1) for name in block.series])
        values = np.where(meters >= 0, block.features[:, _ACTUAL], np.nan)
        shares = np.minimum(self._shares[meters], block.minutes / _LEAST_MINUTES_APART)
        kept = (_mixed(block.origins + (self.hashes[meters] << 31)) < shares) & ~np.isnan(values)
        minutes = np.full(len(meters), block.minutes)
        self._readings.append((meters, minutes, block.origins, values, kept))
        self._rows.append(block.features[kept])

    def examples(self, groups: Ints) -> Examples | None:
        """Those whose next 12 hours are all of normal use, by meter and time."""
        if not self._readings:
            return None
        meters, minutes, origins, values, kept = map(
            np.concatenate, zip(*self._readings, strict=True)
        )
        order = np.lexsort((origins, minutes, meters))
        table = np.concatenate(self._rows)[(kept.cumsum() - 1)[order][kept[order]]]
        meters, minutes, origins, values = (a[order] for a in (meters, minutes, origins, values))
        follows = (np.diff(origins) == 60 * minutes[1:]) & (np.diff(meters) == 0)
        breaks = np.r_[0, np.cumsum(~follows | np.isnan(values[1:]))]
        sums, at = np.nancumsum(values, dtype=float), np.flatnonzero(kept[order])
        leads = np.zeros((len(at), len(SPANS)), np.int64)
        for length in np.unique(minutes).tolist():
            leads[minutes[at] == length] = span_leads(60 // length)
        ends = np.minimum(at[:, None] + leads, len(sums) - 1)
        actuals = ((sums[ends] - sums[at, None]) / leads).astype(np.float32)
        whole = (at + leads[:, -1] < len(sums)) & (breaks[ends[:, -1]] == breaks[at])
        return Examples(table, actuals, meters[at], groups[meters[at]]).where(whole)


def _days(items: Iterable[object]) -> Iterator[tuple[int, Batch]]:
    """Batches, cut where the day on which they became known changes."""
    for batch in items:
        if isinstance(batch, Batch):
            days = batch.issued // DAY
            for start, end in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1), len(batch)]):
                yield days.item(start), batch[start:end]


def _without_priors(config: Config) -> Config:
    """The examples do not depend on a prior, and the file that is named may be yet to come."""
    series = {
        glob: table | {"meter": table["meter"] | {"prior": False}} if "meter" in table else table
        for glob, table in config.series.items()
    }
    return replace(config, meter=replace(config.meter, prior=False), series=series)


def collect_examples(
    frames: Frames,
    config: Config,
    most_meters: int,
    progress: Callable[[int], object] = lambda rows: None,
) -> tuple[Examples, list[str]]:
    """Examples from up to `most_meters`, chosen by a hash of their names; and those names.

    The meters of each time zone form a group.
    """
    counts: Counter[str] = Counter()
    for frame in frames():
        counts.update(dict(frame.filter(kind="meter")["series"].value_counts().iter_rows()))
    if not counts:
        raise InputError("there is no reading of the kind `meter` to fit a prior on")
    names = sorted(sorted(counts, key=lambda name: (crc32(name.encode()), name))[:most_meters])
    collector = _Collector({name: counts[name] for name in names})

    def chosen() -> Iterator[pl.DataFrame]:
        for frame in frames():
            yield frame.filter((pl.col("kind") != "meter") | pl.col("series").is_in(names))
            progress(frame.height)

    pipeline, today = Pipeline(_without_priors(config), ["meter"], [AUTO]), None
    for day, batch in _days(play(chosen())):
        if day != today:
            today = day
            for i in np.flatnonzero((collector.hashes + day) % _RESTART_DAYS == 0).tolist():
                pipeline.engines["meter"].remove(names[i])
        for results in pipeline.process(batch):
            for block in results.blocks:
                collector.add(block)
    zones = [config.for_series(name).timezone for name in names]
    examples = collector.examples(np.unique(zones, return_inverse=True)[1])
    if examples is None or len(examples.meters) < _FEWEST_EXAMPLES:
        raise InputError(
            f"the readings give {len(examples.meters) if examples else 0} examples, and a prior "
            f"needs {_FEWEST_EXAMPLES}: send about 100 days of normal use, over all meters together"
        )
    return examples, names
