"""The interface between the engine and a family of models.

A bank holds the models of all series of one family and resolution in a partition, a row each.
Most families give an `Ensemble` of experts per series and leave the rest to `SeriesBank`; a
family with very many series implements `Bank` itself, on arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints
from gridcast_models.core.context import Context
from gridcast_models.core.interventions import Interventions
from gridcast_models.core.state import State
from gridcast_schemas.alerts import Alert
from gridcast_schemas.config import SiteConfig

# The naive forecasts that running scores are compared with, besides the baseline.
NAIVE_RIVALS = ("persistence", "yesterday", "day_ahead")
# A reading's urgency runs from 0 to 1, and from LIKELY_URGENCY on it may well raise an alert. One
# that brings on a slow refit has just that urgency, or if it is calm, the lowest.
LIKELY_URGENCY, LOWEST_URGENCY = 0.2, -1.0


@dataclass(slots=True)
class Tick:
    """Series that have just reached a new interval; each appears once.

    An interval's slot is its start divided by its length. `history[row, slot % length]` is a
    ring of each series' values, NaN where missing, that includes the new one and any repairs.
    """

    series: list[str]
    rows: Ints
    slots: Ints
    values: Floats  # of the new interval; NaN if missing
    last: Floats  # the newest value that is not missing; never NaN
    advanced: Ints  # slots since the series' previous tick: 1, or more after a gap
    history: Array
    context: Context
    interventions: Interventions
    explain: bool  # whether `weights` and `details` are wanted; must change nothing else
    revised: Ints  # how many slots back the history has changed since the previous tick, or 0
    screened: Bools | None = None  # where the new value is missing because it was not believed
    overdue: bool = False  # whether the clock, not a reading, has brought the series here


@dataclass(slots=True)
class Block:
    """One model's forecasts for n series, over the same number of leads."""

    model: str
    minutes: int
    series: list[str]
    origins: Ints
    actuals: Floats
    bands: Floats  # [n, 5, leads]: value, q05, q25, q75, q95
    baseline: Floats  # [n, leads]
    scores: Floats  # [n, 3]: the fields of `Score`; NaN until there is one
    flags: list[tuple[str, ...]]
    # Further fields of `Forecast` with an item per lead, as [n, leads]. `alert` holds indices
    # into ALERT_LEVELS.
    columns: dict[str, Array] = field(default_factory=dict)
    # The fields of `Pickup` other than `outage_hours`, as [n, 12] for outages of 1 to 12 hours.
    pickup: dict[str, Floats] | None = None
    # Any other fields of `Forecast`, per series. They hold plain Python values.
    fields: list[dict[str, Any]] | None = None
    features: Array | None = None  # a row per series, from which a prior can be fitted
    variant: str = ""  # ends the ids of forecasts whose origin has, or may get, another
    naive_scores: Floats | None = None  # [n, NAIVE_RIVALS]: their MAE; NaN until there is one

    def naive_errors(self) -> Floats:
        """The MAE of the baseline, then of each of the NAIVE_RIVALS; the baseline's if unknown."""
        baseline, rivals = self.scores[:, 1:2], self.naive_scores
        if rivals is None:
            return baseline.repeat(1 + len(NAIVE_RIVALS), axis=1)
        return np.hstack((baseline, np.where(np.isnan(rivals), baseline, rivals)))


@dataclass(slots=True)
class Output:
    blocks: list[Block] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    # (index in the tick, reason) for each new value that the models refused as unrealistic.
    refused: list[tuple[int, str]] = field(default_factory=list)


class Bank(Protocol):
    """The engine calls `learn`, `forecast` and `record` in turn for each tick.

    A series' output must not depend on the other series in the tick or the bank, or on its row.
    """

    vectorised: bool  # if not, every tick holds one series

    def open(self, rows: Ints, series: Sequence[str], sites: Sequence[SiteConfig]) -> None:
        """Start fresh models in these rows, which may have been used before."""

    def learn(self, tick: Tick) -> None: ...

    def forecast(self, tick: Tick) -> Output:
        """Changes no state, and returns arrays that are never written to again."""

    def record(self, tick: Tick, output: Output) -> None:
        """Remember what was forecast, to score it when its time comes."""

    def inherit(self, row: int, old: "Bank", old_row: int) -> None:
        """Take what can be used of a series' models at another resolution, which end here.

        The new models have just learned the recent history, resampled.
        """

    def dump(self, rows: Ints) -> State:
        """Under `each`, a list of each series' parts; under `rows`, parts that hold them all."""

    def load(self, rows: Ints, state: State) -> set[str]:
        """Fill opened rows from a dump. Returns the ids of the stored parts that nothing claims."""
