"""Regressions for the level of each coming price and for the size of its error.

They learn from past origins, described anew once all their targets are known. So no forecast waits
in a ledger, and a model that has been asleep catches up from the history as it wakes.
"""

from collections.abc import Mapping

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.family import AUTO
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.price_ahead.errors import Errors
from gridcast_models.experts.price_ahead.features import (
    DOUBTS,
    FEATURES,
    HOURS,
    Description,
    describe,
    unknown,
)
from gridcast_models.families.lmp.limits import Limits
from gridcast_models.families.lmp.mean import Tail, body_and_width
from gridcast_models.parts.ridge import OnlineRidge
from gridcast_schemas.config.lmp import MAX_TRAILING_DAYS, NEAR_HOURS
from gridcast_schemas.time import HOUR

MODELS = (AUTO, "persistence", "day_ahead")
_EVERY_HOURS = 5  # between the origins learned from, which so pass through the hours of the day
_TARGET_HOURS = np.arange(NEAR_HOURS, HOURS)
_ROWS_PER_DAY = len(_TARGET_HOURS) * 24 / _EVERY_HOURS
_LEVEL_DAYS, _SIZE_DAYS = 60, 120
# Errors beyond this share of the usual one count linearly, so that the fit is near the median.
_HUBER = 0.4
_RIDGE, _SIZE_RIDGE = 6.0, 30.0
_FIRST_SIZE, _LEAST_SIZE, _LARGEST_LOG_SIZE = 0.15, 0.01, 2.5  # of an error in level
_LARGEST_MOVE = 6.0  # of a band from its value, in level


class PricesAhead(Stateful):
    """`levels` and `sizes` are [MODELS, intervals], from the full hour `made`."""

    RESIZED = ("levels", "sizes", "day_ahead", "emergency")
    STATE = ("learned", "made", "scale", "extremes", *RESIZED)

    def __init__(self) -> None:
        keep, keep_sizes = (1 - 1 / (days * _ROWS_PER_DAY) for days in (_LEVEL_DAYS, _SIZE_DAYS))
        # One for targets whose day-ahead price is not yet published, and one for the others.
        self._level = OnlineRidge(
            2, FEATURES, forgetting=keep, ridge=_RIDGE, huber=_HUBER, solve_every=32
        )
        self._size = OnlineRidge(
            len(MODELS), DOUBTS, forgetting=keep_sizes, ridge=_SIZE_RIDGE, solve_every=32
        )
        self.errors = [Errors() for _ in MODELS]
        self.tails = Tail(len(MODELS), _ROWS_PER_DAY)
        self.learned = self.made = 0  # in hours since 1970
        self.scale, self.extremes = 1.0, [0.0, 0.0]
        self.levels, self.sizes = np.zeros((2, 0, 0))
        self.day_ahead, self.emergency = np.zeros((2, 0))

    def parts(self) -> Mapping[str, Stateful]:
        errors = {f"errors/{name}": own for name, own in zip(MODELS, self.errors, strict=True)}
        return {"level": self._level, "size": self._size, "tails": self.tails, **errors}

    def inherit(self, old: "PricesAhead") -> None:
        """Nothing that is learned depends on the resolution."""
        self._level, self._size, self.learned = old._level, old._size, old.learned
        self.errors, self.tails = old.errors, old.tails

    def learn(self, view: View) -> None:
        hour = view.origin // HOUR
        if hour == self.made:
            return
        first = max(self.learned + 1, hour - 24 * MAX_TRAILING_DAYS)
        if not self.learned:
            ages = np.flatnonzero(~np.isnan(view.history(len(view.ring))[::-1]))
            first = max(first, hour - int(ages.max(initial=0)) // view.site.steps(1) + 24)
        for past in range(first + -first % _EVERY_HOURS, hour - HOURS + 1, _EVERY_HOURS):
            self._learn_from(view, past)
            self.learned = past
        self.made = hour
        known = describe(view, hour * HOUR) or unknown(view)
        self.scale, self.extremes = known.scale, [known.lowest, known.highest]
        self.day_ahead, self.emergency = known.day_ahead, known.emergency
        self.levels, self.sizes = self._forecast(known)

    def places(self, view: View, first: int, steps: int) -> slice:
        """Where the leads after `first`, up to `steps`, lie in the arrays."""
        passed = (view.origin - self.made * HOUR) // view.site.step
        return slice(passed + first, passed + steps)

    def bands(self, model: int, values: Floats, at: slice) -> Floats:
        return self._bands(model, values, self.sizes[model, at], self.scale, *self.extremes)

    def spike_chances(self, model: int, values: Floats, at: slice, limits: Limits) -> Floats:
        """Of a price beyond the high or the low limit."""
        ends = np.arcsinh(np.array([[limits.low], [limits.high]]) / self.scale)
        errors = (ends - np.arcsinh(values / self.scale)) / self.sizes[model, at]
        low, high = self.errors[model].share_below(errors)
        chances: Floats = (1 - high + low).clip(0, 1)
        return chances

    def _bands(
        self, model: int, values: Floats, sizes: Floats, scale: float, lowest: float, highest: float
    ) -> Floats:
        """A band passes the extremes on record by no more than their distance."""
        levels, reach = np.arcsinh(values / scale), max(highest - lowest, scale)
        moves = (self.errors[model].offsets[:, None] * sizes).clip(-_LARGEST_MOVE, _LARGEST_MOVE)
        offsets = scale * (np.sinh(levels + moves) - np.sinh(levels))
        least, most = (
            np.minimum(lowest - values, 0) - reach,
            np.maximum(highest - values, 0) + reach,
        )
        bands: Floats = values + offsets.clip(least, most)
        return bands

    def _forecast(self, known: Description) -> tuple[Floats, Floats]:
        departures = (known.features * self._level.coefficients[known.published]).sum(axis=1)
        level = known.prior + departures
        level += known.emergency * (known.emergency_level - level)
        last, *extremes = np.arcsinh(
            np.array([known.last, known.lowest, known.highest]) / known.scale
        )
        ahead = np.nan_to_num(np.arcsinh(known.day_ahead / known.scale), nan=last)
        logs = (self._size.coefficients @ known.doubts.T).clip(
            -_LARGEST_LOG_SIZE, _LARGEST_LOG_SIZE
        )
        levels = np.array([level.clip(*extremes), np.full_like(level, last), ahead])
        return levels, _FIRST_SIZE * np.exp(logs)

    def _learn_from(self, view: View, hour: int) -> None:
        """One interval of each target hour stands for it, and the intervals take turns."""
        per_hour = view.site.steps(1)
        actuals = view.history((view.origin - hour * HOUR) // view.site.step)
        rows: Ints = _TARGET_HOURS * per_hour + (hour + _TARGET_HOURS) % per_hour
        rows = rows[~np.isnan(actuals[rows])]
        if not len(rows) or not (known := describe(view, hour * HOUR)):
            return
        actuals, (levels, sizes) = actuals[rows], (a[:, rows] for a in self._forecast(known))
        came, extremes = np.arcsinh(actuals / known.scale), (known.lowest, known.highest)
        usual = np.where(known.emergency[rows] < 0.5, 1.0, np.nan)  # the rest teach only errors
        for model, errors in enumerate(came - levels):
            which, values = np.full(len(rows), model), known.scale * np.sinh(levels[model])
            bands = self._bands(model, values, sizes[model], known.scale, *extremes)
            self.tails.learn(which, body_and_width(bands, *extremes), actuals * usual)
            self.errors[model].learn(errors / sizes[model], len(rows) / _ROWS_PER_DAY)
            logs = np.log((np.abs(errors) + _LEAST_SIZE) / _FIRST_SIZE)
            self._size.learn(which, known.doubts[rows], logs)
        departures = (came - known.prior[rows]) * usual
        self._level.learn(known.published[rows], known.features[rows], departures)
