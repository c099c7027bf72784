"""The meters' strongest peer, one LightGBM for all homes, and the naive forecasts beside it.

Arrays are [homes, full hours]: of the energy over the hours that start at that origin.
"""

import warnings

import numpy as np

from benchmarks.protocol import lightgbm, shifted, trailing_mean

WEEK_HOURS, MONTH_DAYS = 7 * 24, 28
# Each fit takes every nth hour, so that a year gives it about 30,000 rows.
_STRIDES = {20: 5, 60: 13, np.inf: 29}


def span_sums(values, count):
    """From each place on; NaN where a value is missing."""
    padded = np.pad(values, ((0, 0), (1, count)), constant_values=np.nan)
    sums, gaps = np.nancumsum(padded, axis=1), np.isnan(padded).cumsum(axis=1)
    whole = gaps[:, count:-1] == gaps[:, : -count - 1]
    return np.where(whole, sums[:, count:-1] - sums[:, : -count - 1], np.nan)


def carried_forward(values):
    places = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(places, axis=1), axis=1)


def earlier(values, steps):
    return np.pad(values, ((0, 0), (steps, 0)), constant_values=np.nan)[:, : values.shape[1]]


class Past:
    """What was known of each home at each full hour."""

    def __init__(self, trial, use, hours):
        self._trial, self._hours, self._per_hour = trial, hours, trial.steps(60)
        filled = carried_forward(use)
        self._before = earlier(filled, 1)
        self._spans = span_sums(filled, hours * self._per_hour)[:, :: self._per_hour]
        days = np.array([earlier(self._spans, 24 * k) for k in range(1, MONTH_DAYS + 1)], "f4")
        with warnings.catch_warnings(action="ignore"):  # of the first day, which has no past
            self.naive = {
                "persistence": self._level(1),
                "last day's mean": self._level(24 * self._per_hour),
                "yesterday": days[0],
                "last week": days[6],
                "week's mean": np.nanmean(days[:7], axis=0),
                "weekday's mean": np.nanmean(days[6::7], axis=0),
                "four weeks' median": np.nanmedian(days, axis=0),
            }

    def _level(self, intervals, form=np.asarray):
        means = [trailing_mean(home, intervals) for home in form(self._before)]
        return np.array(means)[:, :: self._per_hour] * self._hours * self._per_hour

    def trees(self):
        trial, per_hour, shape = self._trial, self._per_hour, self._spans.shape
        lead, scale = self._hours * per_hour, self._level(WEEK_HOURS * per_hour, np.abs)
        scale += 1e-3 * lead
        lengths = {2, *(hours * per_hour for hours in (1, 2, 4, 12, 72))}
        amounts = [*self.naive.values(), *map(self._level, sorted(lengths))]
        amounts.append(earlier(self.naive["four weeks' median"], self._hours))
        calendar = trial.calendar()
        shared = [calendar[name] for name in ("hour", "weekday", "holiday")]
        for kind in filter(trial.names, ("temperature", "irradiance")):
            now, said = trial.measured(kind, 1), shifted(trial.known(kind, lead), 1 - lead)
            now = np.where(np.isnan(now), trial.known(kind, 1), now)
            shared += [now, said - now, now - trailing_mean(now, 24 * per_hour)]
        columns = [*(amount / scale for amount in amounts), scale]
        columns += [np.broadcast_to(column[::per_hour], shape) for column in shared]
        x = np.stack(columns, axis=2, dtype=np.float32).reshape(-1, len(columns))
        stride, hour = (
            next(n for most, n in _STRIDES.items() if shape[0] < most),
            np.arange(shape[1]),
        )
        y = np.where(hour % stride == 0, self._spans / scale, np.nan).ravel()
        ends = np.tile(hour * per_hour + lead - 1, shape[0])
        return scale * trial.rolling(lightgbm(objective="l1"), x, y, lead, ends).reshape(shape)
