"""How uncertain each time of the week is, relative to the others."""

import math

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.state import Stateful
from gridcast_models.parts.calendar import SATURDAY, Calendar, weekday
from gridcast_schemas.time import DAY, HOUR

_MEMORY_DAYS = 40
_CAP = 10  # usual changes, that one change counts for
_LEAST, _MOST = 0.2, 3.0  # of the relative spread
_HOURS = np.arange(7 * 24)
# By the hour of the week, counted from that of 1970-01-01: the hour of a weekday or a weekend.
_CELLS = _HOURS % 24 + 24 * (weekday(_HOURS // 24) >= SATURDAY)


class Spread(Stateful):
    """The mean change from a week before, by hour of weekdays and of weekends."""

    STATE = ("changes", "relative")

    def __init__(self, per_day: int, calendar: Calendar) -> None:
        self._calendar, self._step = calendar, DAY // per_day
        self._rate = 24 / (per_day * _MEMORY_DAYS)
        self.changes = np.zeros(48)
        self.relative = np.ones(len(_HOURS))

    def learn(self, local: int, change: float) -> None:
        if not math.isnan(change):
            cell = local // HOUR % 24 + 24 * (self._calendar.week_class(local // DAY) >= SATURDAY)
            usual = self.changes.item(cell)
            size = min(abs(change), _CAP * usual) if usual > 0 else abs(change)
            self.changes[cell] += (size - usual) * (self._rate if usual > 0 else 1.0)
        if local % DAY < HOUR and self.changes.all():
            changes = self.changes[_CELLS]
            changes = (np.roll(changes, 1) + 2 * changes + np.roll(changes, -1)) / 4
            self.relative = np.minimum(_LEAST + (1 - _LEAST) * changes / changes.mean(), _MOST)

    def at(self, local: Ints) -> Floats:
        """For the intervals with these starts. Between the hours' middles it is interpolated."""
        earlier = local + (self._step - HOUR) // 2
        share = earlier % HOUR / HOUR
        return (1 - share) * self._hourly(earlier) + share * self._hourly(earlier + HOUR)

    def _hourly(self, local: Ints) -> Floats:
        days = self._calendar.week_classes(local // DAY) - weekday(0)
        relative: Floats = self.relative[days * 24 + local // HOUR % 24]
        return relative
