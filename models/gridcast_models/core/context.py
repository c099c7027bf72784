"""Context: weather, schedules and other series, with when each value became known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.state import State, check_like
from gridcast_schemas.time import DAY, HOUR

KEPT_DAYS = 60
KEPT_ISSUES = 8

_TIME, _END, _ISSUED = 0, 1, 2


@compiled
def _insert(
    stamps: Ints, values: Floats, size: int, time: int, end: int, issued: int, value: float
) -> int:
    """Keep the rows sorted by time, then issue. Returns the new size."""
    at = size
    while at > 0 and (
        stamps[at - 1, _TIME] > time
        or (stamps[at - 1, _TIME] == time and stamps[at - 1, _ISSUED] > issued)
    ):
        at -= 1
    if at > 0 and stamps[at - 1, _TIME] == time and stamps[at - 1, _ISSUED] == issued:
        stamps[at - 1, _END] = end
        values[at - 1] = value
        return size
    for row in range(size, at, -1):
        values[row] = values[row - 1]
        for column in range(3):
            stamps[row, column] = stamps[row - 1, column]
    stamps[at, _TIME], stamps[at, _END], stamps[at, _ISSUED] = time, end, issued
    values[at] = value
    size += 1

    first, last = at, at
    while first > 0 and stamps[first - 1, _TIME] == time:
        first -= 1
    while last + 1 < size and stamps[last + 1, _TIME] == time:
        last += 1
    if last - first < KEPT_ISSUES:
        return size
    # The first issue stays, so that a series that lags far behind still finds one it may know.
    for row in range(first + 1, size - 1):
        values[row] = values[row + 1]
        for column in range(3):
            stamps[row, column] = stamps[row + 1, column]
    return size - 1


@compiled
def _rows_until(stamps: Ints, size: int, instant: int) -> int:
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if stamps[middle, _TIME] <= instant:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _sample(
    stamps: Ints,
    values: Floats,
    size: int,
    start: int,
    step: int,
    count: int,
    finest: int,
    known_at: int,
) -> Floats:
    out = np.empty(count)
    parts = max(1, step // finest)
    after = _rows_until(stamps, size, start)
    for i in range(count):
        total, found = 0.0, 0
        for part in range(parts):
            instant = start + i * step + part * finest
            while after < size and stamps[after, _TIME] <= instant:
                after += 1
            best = -1
            row = after - 1
            while row >= 0 and stamps[row, _TIME] > instant - HOUR:
                known = stamps[row, _END] > instant and stamps[row, _ISSUED] <= known_at
                if known and (best < 0 or stamps[row, _ISSUED] > stamps[best, _ISSUED]):
                    best = row
                row -= 1
            if best >= 0 and values[best] == values[best]:
                total += values[best]
                found += 1
        out[i] = total / found if found else np.nan
    return out


@compiled
def _issue_times(
    stamps: Ints, size: int, start: int, step: int, count: int, known_at: int
) -> Floats:
    out, after = np.full(count, np.nan), _rows_until(stamps, size, start)
    for i in range(count):
        instant = start + i * step
        while after < size and stamps[after, _TIME] <= instant:
            after += 1
        row = after - 1
        while row >= 0 and stamps[row, _TIME] > instant - HOUR:
            known = stamps[row, _END] > instant and stamps[row, _ISSUED] <= known_at
            if known and not out[i] > stamps[row, _ISSUED]:
                out[i] = stamps[row, _ISSUED]
            row -= 1
    return out


@compiled
def _newest_end(stamps: Ints, values: Floats, size: int, known_at: int) -> int:
    for row in range(_rows_until(stamps, size, known_at - 1) - 1, -1, -1):
        if stamps[row, _ISSUED] <= known_at and values[row] == values[row]:
            return min(int(stamps[row, _END]), known_at)
    return -1


class ContextSeries:
    """The newest 60 days' worth of rows of one series; each revision is a row.

    The bound is a count, not a span of time, so a stray stamp far ahead displaces nothing.
    """

    def __init__(self) -> None:
        self._stamps: Ints = np.empty((16, 3), np.int64)
        self._values: Floats = np.empty(16)
        self._size = 0
        self.step = HOUR  # of the finest reading seen, in seconds

    def add(self, time: int, minutes: int, issued: int, value: float) -> None:
        self.step = min(self.step, minutes * 60)
        kept = self._kept_rows
        if self._size >= kept + kept // 8:
            self._keep(self._size - kept, len(self._values))
        elif self._size == len(self._values):
            self._keep(0, 2 * self._size)
        self._size = _insert(
            self._stamps, self._values, self._size, time, time + minutes * 60, issued, value
        )

    @property
    def is_full(self) -> bool:
        """Whether it may have dropped older rows."""
        return self._size >= self._kept_rows

    @property
    def _kept_rows(self) -> int:
        return max(KEPT_DAYS * DAY // self.step, 24 * 24 * KEPT_ISSUES)

    def sample(self, start: int, step: int, count: int, known_at: int) -> Floats:
        """The mean over each of `count` intervals, by the newest issues known; NaN for none."""
        return _sample(
            self._stamps, self._values, self._size, start, step, count, self.step, known_at
        )

    def issue_times(self, start: int, step: int, count: int, known_at: int) -> Floats:
        """When the newest known value for the start of each interval was issued; NaN for none."""
        return _issue_times(self._stamps, self._size, start, step, count, known_at)

    def newest_end(self, known_at: int) -> int | None:
        """Where the known values of the past end: at `known_at` itself, or earlier."""
        end = _newest_end(self._stamps, self._values, self._size, known_at)
        return None if end < 0 else end

    def get_state(self) -> State:
        rows = slice(self._size)
        return {"stamps": self._stamps[rows], "values": self._values[rows], "step": self.step}

    def set_state(self, state: State) -> None:
        stamps, values, step = state["stamps"], state["values"], state["step"]
        check_like("values", values, self._values, resized=True)
        check_like("stamps", stamps, np.empty((len(values), 3), np.int64))
        self._stamps, self._values, self.step = stamps, values, step
        self._size = len(self._values)
        self._keep(0, self._size + 16)

    def _keep(self, first: int, capacity: int) -> None:
        stamps, values = np.empty((capacity, 3), np.int64), np.empty(capacity)
        size = self._size - first
        stamps[:size] = self._stamps[first : self._size]
        values[:size] = self._values[first : self._size]
        self._stamps, self._values, self._size = stamps, values, size


class Context:
    """All the context that a partition has received, by kind and series."""

    def __init__(self) -> None:
        self.kinds: dict[str, dict[str, ContextSeries]] = {}

    def get(self, kind: str, series: str) -> ContextSeries | None:
        return self.kinds.get(kind, {}).get(series)

    def resolve(self, kind: str, series: str, links: Mapping[Any, str]) -> ContextSeries | None:
        """The linked series; else that of the same name; else the only one of the kind."""
        known = self.kinds.get(kind)
        if not known:
            return None
        if kind in links:
            return known.get(links[kind])
        return next(iter(known.values())) if len(known) == 1 else known.get(series)

    def get_state(self) -> State:
        return {
            kind: {name: series.get_state() for name, series in known.items()}
            for kind, known in self.kinds.items()
        }

    def set_state(self, state: State) -> None:
        for kind, known in state.items():
            for name, stored in known.items():
                self.kinds.setdefault(kind, {}).setdefault(name, ContextSeries()).set_state(stored)
