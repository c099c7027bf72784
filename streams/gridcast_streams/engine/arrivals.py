"""When each series' readings usually arrive, and so when one is overdue."""

from collections.abc import Sequence

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Ints, compiled
from gridcast_models.core.state import RowArrays
from gridcast_schemas.config import SiteConfig
from gridcast_schemas.time import DAY, HOUR
from gridcast_streams.batch import NO_CLOCK, REPLAYED
from gridcast_streams.engine.readings import Readings

# The usual delay is the median wait for this many deliveries, so two outages do not move it.
_DELIVERIES = 5
# The columns of `clock`: the last delivery, whether it was live, the last slot forecast without it.
_DELIVERED, _LIVE, _BRIDGED = range(3)
_GRACE, _SILENCE = range(2)
STALE_AFTER_INTERVALS = 3
# By the clock, a stamp is plausible from this long before its interval's end until a day after.
_EARLIEST_SECONDS = 2 * HOUR


@compiled
def _usual_delays(waits: Array, rows: Ints) -> Ints:
    out = np.zeros(len(rows), np.int64)
    for i, row in enumerate(rows):
        for wait in waits[row]:
            below = 0
            for other in waits[row]:
                below += other < wait
            if below <= _DELIVERIES // 2:
                out[i] = max(out[i], wait)
    return out


@compiled
def _note(
    waits: Array,
    clock: Ints,
    rows: Ints,
    before: Ints,
    slots: Ints,
    issued: Ints,
    arrived: Ints,
    step: int,
) -> None:
    usual = _usual_delays(waits, rows)
    for i, row in enumerate(rows):
        end, last = (slots[i] + 1) * step, clock[row, _DELIVERED]
        recent = arrived[i] - end <= usual[i] + DAY
        clock[row, _LIVE] = arrived[i] != REPLAYED and (arrived[i] == NO_CLOCK or recent)
        # Without a clock, a stated issue is the best sign of when a reading came.
        at = arrived[i] if arrived[i] > 0 else issued[i] if issued[i] > end else 0
        if at and last and at - last >= step // 2:
            for place in range(_DELIVERIES - 1):
                waits[row, place] = waits[row, place + 1]
            waits[row, -1] = min(max(at - (before[i] + 2) * step, 0), 2**31 - 1)
        clock[row, _DELIVERED] = at


@compiled
def is_plausible(slots: Ints, arrived: Ints, step: int) -> Bools:
    """Whether the clock vouches for each stamp, so that it need not wait for the next."""
    found = np.empty(len(slots), np.bool_)
    for i in range(len(slots)):
        found[i] = -_EARLIEST_SECONDS <= arrived[i] - (slots[i] + 1) * step <= DAY
    return found


class Arrivals:
    """A wait runs from the end of the first interval that a delivery brings to its arrival."""

    def __init__(self, family: str, minutes: int, usual_delay_hours: float) -> None:
        self._family, self._step = family, minutes * 60
        self.arrays = RowArrays(
            waits=((_DELIVERIES,), np.int32, usual_delay_hours * HOUR), clock=((3,), np.int64, 0)
        )
        self._settings = RowArrays(limits=((2,), np.int64, 0))

    def open(self, rows: Ints, sites: Sequence[SiteConfig]) -> None:
        self.arrays.open(rows)
        self._settings.open(rows)
        self._settings["limits"][rows] = [
            (
                60 * own.overdue_minutes if own.overdue_minutes else self._step,
                own.silent_hours * HOUR,
            )
            for own in (site.family(self._family) for site in sites)
        ]

    def note(self, readings: Readings, before: Ints) -> None:
        """Readings that follow the slots `before`."""
        _note(
            *(self.arrays["waits"], self.arrays["clock"], readings.rows, before, readings.slots),
            *(readings.issued, readings.arrived, self._step),
        )

    def usual_delays(self, rows: Ints) -> Ints:
        return _usual_delays(self.arrays["waits"], rows)

    def stale_at(self, rows: Ints, newest: Ints) -> Ints:
        """The time from which each series counts as stale, unless a reading comes."""
        return (newest + 1 + STALE_AFTER_INTERVALS) * self._step + self.usual_delays(rows)

    def due_at(self, rows: Ints, newest: Ints) -> Ints:
        """When each series' next forecast without a reading is due; 0 for never."""
        clock, limits = self.arrays["clock"][rows], self._settings["limits"][rows]
        slots = np.maximum(newest, clock[:, _BRIDGED]) + 1
        wanted = (clock[:, _LIVE] > 0) & ((slots - newest) * self._step <= limits[:, _SILENCE])
        times: Ints = (slots + 1) * self._step + self.usual_delays(rows) + limits[:, _GRACE]
        return np.where(wanted, times, 0)

    def bridge(self, rows: Ints, newest: Ints, now: int) -> tuple[Ints, Bools]:
        """For series that are due, the newest overdue slot, and whether it is still forecast."""
        limits = self._settings["limits"][rows]
        slots = (now - self.usual_delays(rows) - limits[:, _GRACE]) // self._step - 1
        self.arrays["clock"][rows, _BRIDGED] = slots
        return slots, (slots - newest) * self._step <= limits[:, _SILENCE]
