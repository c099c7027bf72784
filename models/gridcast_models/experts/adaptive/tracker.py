"""Keeps one series' history and profile up to date, and offers them as windows."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.experts.adaptive import design
from gridcast_models.experts.adaptive.drift import RUN_DAYS, find_shift
from gridcast_models.experts.adaptive.history import LAG_ROWS, ROWS, TODAY, History
from gridcast_models.experts.adaptive.holidays import KeptHolidays, rest_shown
from gridcast_models.experts.adaptive.inputs import Window, residuals_of
from gridcast_models.experts.adaptive.profile import Profile
from gridcast_models.experts.adaptive.weather import signals
from gridcast_models.parts.calendar import HOLIDAY, SATURDAY, SUNDAY, excluded
from gridcast_schemas.commands import Intervention

# Nothing is fitted to yesterday, so excluding a day on the morrow is as good as in advance.
FIT_END = TODAY - 1
RECENT = TODAY - LAG_ROWS
_EFFECT_FROM = TODAY - 4
_REFIT_DAYS = 4
# So young a profile changes too much from day to day for its old residuals to mean anything.
_YOUNG_DAYS = 21
_DRIFT_FLAG_DAYS = 7
# In standard deviations of the series. The correction follows smaller changes by itself.
_LEAST_SHIFT = 0.4
_TRIMMED_ONE_IN, _BELIEVED_RANGES = 200, 3  # a value is believed within so many ranges of the range
_RESIDUAL_QUANTILE, _RESIDUAL_REACH = 0.9, 4  # a residual counts for so many times that quantile
# Hours without a temperature get this weight, once two weeks of hours have one.
_NO_WEATHER_WEIGHT, _WEATHER_HOURS = 0.05, 14 * 24
# Seasons and trend cannot be told apart until more than a year has been seen: their penalties'
# factor, by the days of history.
_SEASONAL_FACTOR = (330, 450), (30.0, 1.0)
# The ridge grows with the square of the share of a series that the profile misses, within bounds.
_RIDGE_PER_SQUARE, _RIDGE_BOUNDS, _FIRST_SHARE = 15, (0.2, 3.0), 0.2


class Tracker(Stateful):
    """`classes` and `excluded` follow the operator's commands; the stored profile never does."""

    STATE = ("units", "named", "shifted")
    RESIZED = ("named",)

    def __init__(self, site: Site) -> None:
        self._site = site
        self.history = History(site)
        self.profile = Profile(design.column_names(site), site.per_day)
        self.units = np.array([0.0, 1.0, -np.inf, np.inf])  # as `residuals_of` takes them
        self.named: list[str] = []  # the holidays that have a column of their own
        self.shifted: int | None = None  # the day on which a change of level was last found
        self.holidays = KeptHolidays()
        # All the rest is derived from the state and the commands.
        self.classes: Ints = np.zeros(0, np.int64)
        self.excluded: Bools = np.zeros(ROWS, np.bool_)
        self._commands: Sequence[Intervention] = ()
        self._signals: Array | None = None
        self._recent: Array | None = None
        self._effect: Floats | None = None

    def parts(self) -> Mapping[str, Stateful]:
        return {"history": self.history, "profile": self.profile, "holidays": self.holidays}

    @property
    def ready(self) -> bool:
        return self.profile.coefficients is not None

    @property
    def drifting(self) -> bool:
        return self.shifted is not None and self.history.today - self.shifted < _DRIFT_FLAG_DAYS

    def set_days(self, commands: Sequence[Intervention]) -> None:
        """Work out the class and the exclusion of each row of the history."""
        days, site, self._commands = self.history.days, self._site, commands
        names = set(site.calendar.holiday_names(days))
        worked = self.holidays.worked(names, site.calendar.regional_holidays(days))
        plain = site.calendar.day_classes(days, worked=worked)
        self._plain, self._penalties, self._seasonal, _ = design.calendar_columns(
            site, days, plain, self.named
        )
        self.classes, self._calendar = (
            site.calendar.day_classes(days, commands, worked),
            self._plain,
        )
        self.excluded = excluded(days, commands)
        if (self.classes != plain).any():
            self._calendar = design.calendar_columns(site, days, self.classes, self.named)[0]
        self._reclassed = (self._calendar != self._plain).any(axis=1)
        self._signals = self._recent = self._effect = None

    def inherit(self, old: Self) -> None:
        self.history.inherit(old.history)
        self.units, self.named, self.shifted = old.units, old.named, old.shifted
        self.holidays = old.holidays
        self.set_days(())
        self.profile.coefficients = None
        self._fit_profile()
        self.project()

    def project(self, row: int = TODAY) -> None:
        """Work out the profile from a row on, after a change of the weather or the fit."""
        self._signals = self._recent = self._effect = None
        if self.ready:
            self.history.profile[row:] = self._evaluate(self._plain, row)

    def refit(self) -> None:
        """The daily work: units, a look for drift, and every few days the profile."""
        history = self.history
        if not self._measure():
            return
        if self.ready:
            self._limit_residuals()
            self._follow_shift()
            self._judge_holiday()
        young = TODAY - history.first < _YOUNG_DAYS
        if young or not self.ready or (history.today + self._site.seed) % _REFIT_DAYS == 0:
            backfill = young or not self.ready
            self._fit_profile()
            self.project(history.first - LAG_ROWS if backfill else TODAY)

    def window(self, row: int = RECENT) -> Window:
        """The days from a row on."""
        history = self.history
        if self._recent is None:
            self._recent = self._commanded_profile(RECENT)
        profile = self._recent if row == RECENT else self._commanded_profile(row)
        excluded = self.excluded[row:] | (not self.ready)
        series = residuals_of(
            history.values[row:], profile, history.limits[row:], excluded, self.units
        )
        return Window(*series, self.classes[row:], self._calendar[row:], self._weather(row))

    def weather_effect(self) -> tuple[Floats, int]:
        """The weather's part of the profile from some days ago on, and where today starts in it."""
        if self._effect is None:
            calendar = self._calendar[_EFFECT_FROM:]
            columns = design.weather_columns(self._weather(_EFFECT_FROM), calendar)
            self._effect = self.profile.evaluate(np.zeros_like(calendar), columns).ravel()
        return self._effect, (TODAY - _EFFECT_FROM) * self._site.per_day

    def _weather(self, row: int) -> Array:
        weather = self.history.weather
        if row < RECENT:
            return signals(weather.values[:, row:], weather.sun(row))
        if self._signals is None:
            self._signals = signals(weather.values[:, RECENT:], weather.sun(RECENT))
        return self._signals[(row - RECENT) * 24 :]

    def _evaluate(self, calendar: Array, row: int) -> Floats:
        columns = design.weather_columns(self._weather(row), calendar[row:])
        return self.profile.evaluate(calendar[row:], columns)

    def _commanded_profile(self, row: int) -> Array:
        stored = self.history.profile[row:]
        if not (self.ready and self._reclassed[row:].any()):
            return stored
        fresh = self._evaluate(self._calendar, row).astype(np.float32)
        return np.where(self._reclassed[row:, None], fresh, stored)

    def _usable(self, start: int, end: int) -> Floats:
        values = self.history.values[start:end].astype(np.float64)
        believed = (values >= self.units[2]) & (values <= self.units[3])
        return np.where(believed & ~self.excluded[start:end, None], values, np.nan)

    def _measure(self) -> bool:
        """Set the units from the past year, if two days' worth is known."""
        rows = slice(max(self.history.first, FIT_END - 365), FIT_END)
        values = self.history.values[rows][~self.excluded[rows]]
        values = values[np.isfinite(values)].astype(np.float64)
        if len(values) < 2 * self._site.per_day:
            return False
        trimmed = max(2, len(values) // _TRIMMED_ONE_IN)
        low, high = np.partition(values, (trimmed, -trimmed - 1))[[trimmed, -trimmed - 1]]
        # The last days count too, or a new level would be disbelieved for weeks.
        low, high = np.sort([low, high, np.median(values[-self._site.per_day :])])[[0, -1]]
        values = np.clip(values, low, high)
        centre = values.mean()
        scale = max(values.std(), 1e-3 * abs(centre), 1e-9)
        margin = _BELIEVED_RANGES * (high - low) + abs(centre)
        self.units = np.array([centre, scale, low - margin, high + margin])
        return True

    def _limit_residuals(self) -> None:
        """Hold yesterday's residuals near their median: a glitch must not echo for weeks."""
        misses = self._usable(RECENT, TODAY) - self._commanded_profile(RECENT)[:LAG_ROWS]
        yesterday, earlier = (part[np.isfinite(part)] for part in (misses[-1], misses[:-1]))
        if len(yesterday) and len(earlier) >= 7 * self._site.per_day:
            sizes = np.abs(earlier - np.median(earlier))
            reach = _RESIDUAL_REACH * np.quantile(sizes, _RESIDUAL_QUANTILE)
            self.history.limits[TODAY - 1] = np.median(yesterday) + np.array([-reach, reach])

    def _follow_shift(self) -> None:
        """Restate the past at the new level, so that all that was learned still holds."""
        history = self.history
        if self.shifted is not None and history.today - self.shifted < RUN_DAYS:
            return
        values = self._usable(RECENT, TODAY)
        values[self.classes[RECENT:TODAY] == HOLIDAY] = np.nan
        profile = self._commanded_profile(RECENT)[:LAG_ROWS].astype(np.float64)
        if shift := find_shift(values, profile, least=_LEAST_SHIFT * self.units[1]):
            start = RECENT + shift.start
            history.values[:start] = shift.gain * history.values[:start] + shift.offset
            # The change may have come during the day before the run.
            history.values[start - 1] = np.nan
            history.profile[:] = shift.gain * history.profile + shift.offset
            history.limits[:start] *= shift.gain
            history.limits[start:] = np.nan
            self.profile.rescale(shift.gain, shift.offset)
            self.shifted = history.today
            self._measure()
            self.project()

    def _judge_holiday(self) -> None:
        """If the newest day that is fitted to was a holiday in the working week, learn from it."""
        site, row = self._site, FIT_END - 1
        days, at = self.history.days[RECENT:], FIT_END - 1 - RECENT
        names, working = site.calendar.holiday_names(days[[at]]), site.calendar.week_class(days[at])
        if not names or working >= SATURDAY:
            return
        profiles = []
        for day_class in (working, SUNDAY):
            classes = self.classes.copy()
            classes[row] = day_class
            calendar = design.calendar_columns(site, self.history.days, classes, [])[0]
            profiles.append(self._evaluate(calendar, RECENT))
        misses = self._usable(RECENT, FIT_END) - profiles[0][: at + 1]
        earlier = misses[:at][self.classes[RECENT:row] < SATURDAY]
        if shown := rest_shown(earlier, misses[at], (profiles[1] - profiles[0])[at]):
            self.holidays.learn(names[0], *shown)
            self.set_days(self._commands)

    def _fit_profile(self) -> None:
        history, first = self.history, self.history.first
        days = history.days[first:FIT_END]
        names = self._site.calendar.holiday_names(days)
        named = list(dict.fromkeys([*self.named, *names]))[: design.NAMED_HOLIDAYS]
        if named != self.named:
            self.named = named
            self.set_days(self._commands)
        calendar, values = self._calendar[first:FIT_END], self._usable(first, FIT_END)
        columns = design.weather_columns(self._weather(first), calendar)
        measured = np.isfinite(history.celsius[first:FIT_END])
        measured |= (measured.mean(axis=1) > 0.5)[:, None]
        trust = np.where(measured | (measured.sum() < _WEATHER_HOURS), 1.0, _NO_WEATHER_WEIGHT)
        penalties = np.concatenate((self._penalties, design.WEATHER_PENALTIES))
        seasonal = np.concatenate((self._seasonal, design.SEASONAL_WEATHER))
        penalties *= np.power(np.interp(len(days), *_SEASONAL_FACTOR), seasonal)
        self.profile.fit(calendar, columns, values, trust, penalties * self._noise(values))

    def _noise(self, values: Floats) -> float:
        """The ridge: the less of a series its profile explains, the more it is shrunk."""
        misses = np.abs(values - self.history.profile[FIT_END - len(values) : FIT_END])[-365:]
        misses = misses[np.isfinite(misses)]
        share = misses.mean() / self.units[1] if len(misses) else _FIRST_SHARE
        return float(np.clip(_RIDGE_PER_SQUARE * share**2, *_RIDGE_BOUNDS))
