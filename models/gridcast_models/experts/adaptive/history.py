"""Three years of one series and its weather, laid out by the local clock.

Every array has a row per local day and today is always the row `TODAY`, so a lag of a day is a
fixed distance. The hour that spring skips stays missing; autumn's repeated hour keeps its second
pass. Models are refitted from here, which is how a command about a past day reaches them.
"""

from functools import lru_cache
from typing import Self

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.site import Shared, Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.parts.archive import DayTable, shift_days
from gridcast_models.parts.calendar import Calendar
from gridcast_models.parts.sun import sun_height
from gridcast_models.parts.weather import VARIABLES, read_local_hours
from gridcast_schemas.time import DAY, HOUR

# The oldest lag is four weeks before the origin.
LAG_ROWS = 29
TODAY = 3 * 365 + LAG_ROWS
# The eighth day ahead is reached only across a change of the clock; the ninth is its morrow.
ROWS = TODAY + 10
# Humidity is read as a dew point. The papers' systems have no use for irradiance.
WEATHER_KINDS = (*(kind for kind in VARIABLES if kind != "humidity"), "irradiance")
_LARGEST = 1e30  # that single precision holds with room to spare


@compiled
def _scatter(cells: Array, start: int, step: int, local: Ints, values: Floats) -> None:
    for i in range(len(local)):
        at = (local[i] - start) // step
        if 0 <= at < len(cells):
            cells[at] = values[i] if abs(values[i]) < _LARGEST else np.nan


@lru_cache(64)
def _sun(calendar: Calendar, position: tuple[float, float], first_day: int, days: int) -> Floats:
    noons = (first_day + np.arange(days)) * DAY + DAY // 2
    starts = noons - DAY // 2 - (calendar.local(noons) - noons)
    return sun_height((starts[:, None] + np.arange(HOUR // 2, DAY, HOUR)).ravel(), *position)


class WeatherHistory(DayTable, Shared):
    """The newest issues, which the models of Q and of its P share. Gaps stay missing."""

    ID = "weather"

    def __init__(self, site: Site) -> None:
        super().__init__(WEATHER_KINDS, ROWS)
        self.changed = False  # at this origin
        self._site = site

    def inherit(self, old: Self) -> None:
        self.values, self.today = old.values, old.today

    def learn(self, view: View) -> None:
        day = view.site.calendar.local_at(view.origin - view.site.step) // DAY
        back = min(max(day - self.today, 2), TODAY - 2)  # two days, or all of a gap
        if day > self.today:
            self.advance(day)
        hours = self.values[:, TODAY - back :].reshape(len(WEATHER_KINDS), -1)
        self.changed = read_local_hours(view, WEATHER_KINDS, self.today - back, hours)

    def sun(self, row: int) -> Floats:
        """The sun's height in the middle of each hour of the days from a row on."""
        site = self._site
        return _sun(site.calendar, site.config.position(), self.today - TODAY + row, ROWS - row)


class History(Stateful):
    STATE = ("today", "first", "values", "profile", "limits")

    def __init__(self, site: Site) -> None:
        self.per_day = per_day = site.per_day
        self.weather = site.shared(WeatherHistory)
        self.today = 0  # the day number of the row TODAY
        self.first = ROWS  # the row of the oldest value
        self.values: Array = np.full((ROWS, per_day), np.nan, np.float32)
        # What the profile said of each day before it was fitted to that day.
        self.profile: Array = np.full((ROWS, per_day), np.nan, np.float32)
        # The least and the most that a finished day's residuals count for.
        self.limits: Array = np.full((ROWS, 2), np.nan, np.float32)

    @property
    def days(self) -> Ints:
        return np.arange(ROWS) + (self.today - TODAY)

    @property
    def celsius(self) -> Array:
        """[ROWS, 24]"""
        temperatures: Array = self.weather.values[WEATHER_KINDS.index("temperature")]
        return temperatures

    def advance(self, day: int) -> None:
        """Make a later day today."""
        for table in (self.values, self.profile, self.limits):
            shift_days(table, day - self.today)
        self.today = day
        known = np.flatnonzero(np.isfinite(self.values[LAG_ROWS:]).any(axis=1))
        self.first = LAG_ROWS + int(known[0]) if len(known) else TODAY

    def inherit(self, old: Self) -> None:
        """Resample its days. A residual is repeated: interpolated, it would foretell the next."""
        self.today, self.first, self.limits = old.today, old.first, old.limits
        if self.per_day < old.per_day:
            self.values, self.profile = (
                table.reshape(ROWS, self.per_day, -1).mean(axis=2)
                for table in (old.values, old.profile)
            )
            return
        parts = self.per_day // old.per_day
        steps = old.profile.repeat(parts, axis=1)
        middles = (np.arange(steps.size) + 0.5) / parts - 0.5
        smooth = np.interp(middles, np.arange(old.profile.size), old.profile.ravel())
        self.profile = smooth.reshape(steps.shape).astype(np.float32)
        self.values = old.values.repeat(parts, axis=1) + np.nan_to_num(self.profile - steps)

    def write(self, local: Ints, values: Floats) -> None:
        """Set the values of the intervals that start at these local times."""
        start = (self.today - TODAY) * DAY
        _scatter(self.values.reshape(-1), start, DAY // self.per_day, local, values)
