"""The running next-interval errors of the naive forecasts other than a family's baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.bank import NAIVE_RIVALS, Bank, Output, Tick
from gridcast_models.core.state import RowArrays, Rows, State, dump_parts, load_parts
from gridcast_models.parts.score import SCORE_DAYS
from gridcast_schemas.config import SiteConfig

_PERSISTENCE, _YESTERDAY, _DAY_AHEAD = range(len(NAIVE_RIVALS))
_ID = "naive_scores"


@compiled
def _learn(own: tuple[Array, ...], rows: Ints, slots: Ints, actuals: Floats, memory: int) -> None:
    targets, counts, pending, errors = own
    for i in range(len(rows)):
        row = rows[i]
        if targets[row] == slots[i] and np.isfinite(actuals[i]):
            counts[row] = min(counts[row] + 1, memory)
            for rival in range(errors.shape[1]):
                error = abs(actuals[i] - pending[row, rival])
                errors[row, rival] += (error - errors[row, rival]) / counts[row]


@compiled
def _record(
    own: tuple[Array, ...], now: tuple[Array, ...], history: Array, day_ahead: Floats, per_day: int
) -> None:
    """Where a rival has no forecast, the last value stands in."""
    (targets, _, pending, _), (rows, slots, last) = own, now
    for i in range(len(rows)):
        row, target = rows[i], slots[i] + 1
        yesterday = history[row, (target - per_day) % history.shape[1]]
        targets[row], pending[row, _PERSISTENCE] = target, last[i]
        pending[row, _YESTERDAY] = last[i] if np.isnan(yesterday) else yesterday
        pending[row, _DAY_AHEAD] = day_ahead[i]


def _as_kept(values: Floats, tick: Tick) -> Floats:
    """Late readings are learned from the history, so those on time count with its precision."""
    return values.astype(tick.history.dtype, copy=False).astype(np.float64, copy=False)


class NaiveScores:
    """A bank around another, which gives each block its `naive_scores`."""

    def __init__(self, bank: Bank, minutes: int) -> None:
        self._bank, self._per_day = bank, 1440 // minutes
        rivals = ((len(NAIVE_RIVALS),), np.float64, 0)
        self._arrays = RowArrays(
            target=((), np.int32, 0), count=((), np.int32, 0), pending=rivals, errors=rivals
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._bank, name)

    def open(self, rows: Ints, series: Sequence[str], sites: Sequence[SiteConfig]) -> None:
        self._bank.open(rows, series, sites)
        self._arrays.open(rows)

    def learn(self, tick: Tick) -> None:
        self._bank.learn(tick)
        actuals = _as_kept(tick.values, tick)
        _learn(self._own(), tick.rows, tick.slots, actuals, SCORE_DAYS * self._per_day)

    def forecast(self, tick: Tick) -> Output:
        output, errors = self._bank.forecast(tick), self._arrays["errors"][tick.rows]
        errors[self._arrays["count"][tick.rows] == 0] = np.nan
        for block in output.blocks:
            block.naive_scores = errors
        return output

    def record(self, tick: Tick, output: Output) -> None:
        self._bank.record(tick, output)
        planned = output.blocks[0].columns.get("day_ahead")
        last = _as_kept(tick.last, tick)
        day_ahead = last if planned is None else planned[:, 0].copy()
        now = tick.rows, tick.slots, last
        _record(self._own(), now, tick.history, day_ahead, self._per_day)

    def inherit(self, row: int, old: Bank, old_row: int) -> None:
        """The scores start afresh, as the models' own do."""
        assert isinstance(old, NaiveScores)
        self._bank.inherit(row, old._bank, old_row)
        self._arrays["count"][row] = 0

    def dump(self, rows: Ints) -> State:
        return {**self._bank.dump(rows), _ID: dump_parts({_ID: Rows(self._arrays, rows)})}

    def load(self, rows: Ints, state: State) -> set[str]:
        unclaimed = load_parts({_ID: Rows(self._arrays, rows)}, state.get(_ID, {}))
        return self._bank.load(rows, state).union(unclaimed)

    def _own(self) -> tuple[Array, ...]:
        return tuple(self._arrays[name] for name in ("target", "count", "pending", "errors"))
