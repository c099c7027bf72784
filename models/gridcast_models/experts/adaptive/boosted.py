"""Boosted trees on the series' own values, calendar and weather.

Alone they are less accurate than the regression, but their errors differ from its errors, which is
what a mix gains from. Trees on its residuals gain less.
"""

from collections.abc import Mapping

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.state import Stateful
from gridcast_models.experts.adaptive import design
from gridcast_models.experts.adaptive import weather as w
from gridcast_models.experts.adaptive.correction import recency
from gridcast_models.experts.adaptive.inputs import Window
from gridcast_models.parts.calendar import SATURDAY
from gridcast_models.parts.features import by_name, declared_in
from gridcast_models.parts.forest import Forest, Growth

# A forest for the leads up to each of these hours: what matters differs too much for one to serve.
REACH_HOURS = 2, 12, 48
_GROWTH = Growth(loss="absolute_error", trees=80, leaves=31, rate=0.12, rows_per_leaf=400)
_MOST_ROWS, _ROWS_PER_DAY = 12_000, 72
# A forest is refitted when the history has grown by half, and at least every six weeks.
_FIRST_DAYS, _GROWN, _OLDEST_DAYS = 28, 1.5, 42
_LIKE_DAYS = 5
_SETTLED_HOURS = 12  # errors grow as the root of the lead up to here
_FORGOTTEN_HOURS = 24  # by this lead, the newest value counts for half of the first guess


@compiled
def _middle(values: Floats) -> float:
    """The mean without the highest and the lowest."""
    total, low, high = 0.0, np.inf, -np.inf
    for value in values:
        total, low, high = total + value, min(low, value), max(high, value)
    return (total - low - high) / (len(values) - 2)


@compiled
def _describe(
    window: Window, v: Floats, driver: Window, origins: Ints, targets: Ints, sees_ahead: bool
) -> tuple[Floats, Floats, Floats]:
    """The features, a first guess, and the unit of what the trees add to it.

    `v` are the values in the series' own unit, which keep their meaning as the window's drifts.
    """
    f, r, classes, signals = driver.profile, driver.residuals, window.classes, window.signals
    day = len(v) // len(classes)
    hour, week = day // 24, 7 * day
    out = np.empty((len(origins), len(FEATURES)))
    guesses, sizes = np.empty(len(origins)), np.empty(len(origins))
    moves, levels, turns = np.zeros(_LIKE_DAYS), np.zeros(_LIKE_DAYS), np.zeros(_LIKE_DAYS)
    for i in range(len(origins)):
        o, t, x = origins[i], targets[i], by_name(out[i], _RECORD)
        days_back = max((t - o + day - 1) // day, 1)
        back, row, hours = days_back * day, t // day, max(t - o, 1) / hour
        found = 0
        for j in range(days_back, 28):
            alike = (classes[row - j] >= SATURDAY) == (classes[row] >= SATURDAY)
            if found < _LIKE_DAYS and (alike or 28 - j <= _LIKE_DAYS - found):
                then, aim = o - j * day, t - j * day
                moves[found], levels[found] = v[aim] - v[then], v[aim]
                turns[found] = v[then] - v[then - 1]
                found += 1
        move, level = _middle(moves), _middle(levels)
        guess = v[o] + move + 0.5 * min(hours / _FORGOTTEN_HOURS, 1.0) * (level - v[o] - move)
        size = np.sqrt(min(hours, _SETTLED_HOURS))
        guesses[i], sizes[i] = guess, size

        x["value"], x["guess"], x["lead"] = v[o], guess, hours
        x["turn"], x["turn of 2"], x["turn of 4"] = (
            v[o] - v[o - 1],
            v[o] - v[o - 2],
            v[o] - v[o - 4],
        )
        x["turn over alike"] = v[o] - v[o - 1] - _middle(turns)
        x["over -1d"], x["over -7d"] = v[o] - v[o - day], v[o] - v[o - week]
        total = 0.0
        for at in range(o - day + 1, o + 1):
            total += v[at]
        x["over last day"] = v[o] - total / day
        x["usual move"], x["usual level"] = (guess - v[o]) / size, (level - guess) / size
        x["target -1d"], x["target -7d"] = (
            (v[t - back] - guess) / size,
            (v[t - week] - guess) / size,
        )
        x["move -1d"] = (v[o] + v[t - back] - v[o - back] - guess) / size
        x["move -2d"] = (v[o] + v[t - back - day] - v[o - back - day] - guess) / size
        x["move -7d"] = (v[o] + v[t - week] - v[o - week] - guess) / size
        x["move -14d"] = (v[o] + v[t - 2 * week] - v[o - 2 * week] - guess) / size
        x["clock"], x["origin clock"], x["class"] = t % day / hour, o % day / hour, classes[row]
        x["class -1d"], x["class -7d"] = classes[row - days_back], classes[row - 7]
        x["year cos"] = window.calendar[row, design.COS]
        x["year sin"] = window.calendar[row, design.SIN]
        x["driver turn"], x["driver rise"] = f[o] + r[o] - f[o - 1] - r[o - 1], f[t] - f[o] - r[o]
        x["driver over -1d"] = f[o] + r[o] - f[o - day] - r[o - day]

        # Where no forecast is sent, the trees must not learn to rely on the target's weather.
        at = t // hour if sees_ahead else o // hour
        then, now = signals[at], signals[o // hour]
        eve, now_eve = signals[at - 24 * days_back], signals[o // hour - 24 * days_back]
        x["temperature"], x["half day"], x["dew"] = then[w.HOURS], then[w.HALF_DAY], then[w.DEW]
        x["warmer than now"], x["warming"] = then[w.HOURS] - now[w.HOURS], then[w.RISE]
        x["warmer than -1d"] = then[w.HOURS] - eve[w.HOURS]
        x["warming over -1d"] = then[w.HOURS] - now[w.HOURS] - eve[w.HOURS] + now_eve[w.HOURS]
        x["cloudier than now"], x["cloud"] = then[w.CLOUD] - now[w.CLOUD], then[w.CLOUD]
        x["brighter than -1d"] = then[w.LIGHT] - eve[w.LIGHT]
        x["brighter than now"] = then[w.LIGHT] - now[w.LIGHT]
        x["sun"] = signals[t // hour, w.SUN]
        x["sun over now"] = signals[t // hour, w.SUN] - now[w.SUN]
    return out, guesses, sizes


_NAMES, _RECORD = declared_in(_describe, dtype=np.float64)
FEATURES = tuple(_NAMES)


def _values(window: Window, units: Floats) -> Floats:
    values: Floats = units[0] + units[1] * (window.profile + window.residuals)
    return values


class Boosted(Stateful):
    """At most one forest is fitted in a night."""

    STATE = ("fitted_on", "fitted_days", "sees_ahead")

    def __init__(self, per_day: int, seed: int) -> None:
        self._per_day, self._seed = per_day, seed
        self._edges = np.array([0, *REACH_HOURS]) * per_day // 24
        self._forests = [Forest(FEATURES, _GROWTH) for _ in REACH_HOURS]
        # Per forest: the day of its fit, how many days it saw, and whether weather was forecast.
        self.fitted_on, self.fitted_days, self.sees_ahead = np.zeros(
            (3, len(REACH_HOURS)), np.int64
        )

    def parts(self) -> Mapping[str, Stateful]:
        return {f"to_{hours}h": f for hours, f in zip(REACH_HOURS, self._forests, strict=True)}

    def forget(self) -> None:
        """After a change of level, its thresholds mean nothing."""
        self._forests = [Forest(FEATURES, _GROWTH) for _ in REACH_HOURS]
        self.fitted_days[:] = 0

    def refit(
        self, window: Window, driver: Window, units: Floats, rows: Ints, today: int, ahead: int
    ) -> None:
        """Fit to targets on these days of the window. Weather is known `ahead` hours ahead."""
        due = (len(rows) >= _GROWN * self.fitted_days) | (today - self.fitted_on >= _OLDEST_DAYS)
        if len(rows) < _FIRST_DAYS or not due.any():
            return
        k, per_day = int(due.argmax()), self._per_day
        random, odds = np.random.default_rng([self._seed, abs(today)]), np.sqrt(recency(rows))
        count = min(_MOST_ROWS, _ROWS_PER_DAY * len(rows))
        cells = (rows[:, None] * per_day + np.arange(per_day)).ravel()
        # Evenly spaced on the cumulated odds, so that no target is repeated before it must be.
        ladder = np.cumsum(odds.repeat(per_day) * window.known[cells])
        if not ladder[-1]:
            return
        targets = cells[ladder.searchsorted((np.arange(count) + 0.5) / count * ladder[-1])]
        low, high = np.log(self._edges[k : k + 2] + 0.5)
        leads = np.exp(random.uniform(low, high, count)).round().astype(np.int64)
        sees_ahead = bool(ahead * per_day // 24 > self._edges[k])
        values = _values(window, units)
        x, guesses, sizes = _describe(window, values, driver, targets - leads, targets, sees_ahead)
        self._forests[k].fit(x, (values[targets] - guesses) / sizes, self._seed + today)
        self.fitted_on[k], self.fitted_days[k], self.sees_ahead[k] = today, len(rows), sees_ahead

    def predict(
        self, window: Window, driver: Window, units: Floats, origin: int, targets: Ints, leads: Ints
    ) -> Floats:
        """For ascending `leads` and their targets; NaN beyond the forests that are fitted."""
        out, cuts = np.full(len(targets), np.nan), leads.searchsorted(self._edges, "right")
        values = _values(window, units)
        for k, forest in enumerate(self._forests):
            if forest.fitted:
                aims = targets[cuts[k] : cuts[k + 1]]
                pairs = np.full(len(aims), origin), aims
                x, guesses, sizes = _describe(
                    window, values, driver, *pairs, bool(self.sees_ahead[k])
                )
                out[cuts[k] : cuts[k + 1]] = guesses + sizes * forest.predict(x)
        return out
