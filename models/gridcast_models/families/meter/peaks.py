"""The pick-up peak: an autoregression on daily peaks (equation 2 of Bajic et al.).

Today's peak is Σ φ[i] × the peak i days ago, for the last seven days. φ is fitted each day on the
last four weeks, by ridge regression towards the seven days' mean.
"""

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.loops import Fields, part
from gridcast_models.core.state import RowArrays
from gridcast_models.families.meter.window import Windows
from gridcast_models.parts.calibrator import update_track
from gridcast_models.parts.ridge import accumulate, solve_ridge

LAGS, _DAYS, _RECENT_DAYS = 7, 28, 14
_RIDGE = 2.0
_LARGEST_EXCESS = 2.0  # over the usual peak, in multiples of it, that a day counts for
_FOLLOW, _RATE = 0.05, 0.02  # of `update_track`
# A track of the errors, as shares of the forecast, that counts as eight days' experience.
_FRESH_TRACK = (0.18, -2.0, -0.8, 0.8, 2.4, 8.0)


@part
def autoregress(peaks: Floats) -> float:
    """The next of these daily peaks, oldest first, none of them missing."""
    size, mean = len(peaks), 0.0
    for t in range(max(size - LAGS, 0), size):
        mean += peaks[t] / min(size, LAGS)
    if size <= LAGS or mean <= 0:
        return mean
    gram, x, extra = np.zeros((LAGS + 1, LAGS + 1)), np.empty(LAGS), np.empty(LAGS)
    for t in range(LAGS, size):
        usual = 0.0
        for lag in range(LAGS):
            usual += peaks[t - 1 - lag] / LAGS
        for lag in range(LAGS):
            x[lag] = peaks[t - 1 - lag] / max(usual, mean)
        accumulate(gram, x, min((peaks[t] - usual) / max(usual, mean), _LARGEST_EXCESS), 1.0, 1.0)
    solve_ridge(gram, _RIDGE, extra)
    for lag in range(LAGS):
        mean += extra[lag] * peaks[size - 1 - lag]
    return max(mean, 0.0)


@part
def highest_peak(peaks: Array, today: int) -> float:
    """Of the last fortnight's days, in one meter's ring of them; 0 if there is none."""
    highest = 0.0
    for day in range(today - _RECENT_DAYS, today):
        if peaks[day % _DAYS] > highest:
            highest = peaks[day % _DAYS]
    return highest


@compiled
def _refit(
    peaks: Array, days: Array, tracks: Array, forecasts: Array, week: Fields, local_slots: Ints
) -> None:
    rows, _, values, usable, first, _ = week
    size, known = values.shape[1], np.empty(_DAYS)
    per_day = size // 7
    for i in range(len(rows)):
        row, today = rows[i], local_slots[i] // per_day
        if today == days[row] and first[i] < size - 2 * per_day:
            continue
        for day in range(max(days[row], today - _DAYS), today):
            peaks[row, day % _DAYS] = np.nan
        # All the whole days of the week are read again, since an outage may be declared late.
        midnight, highest = size - 1 - local_slots[i] % per_day, 0.0
        for back in range(7):
            start, peak, count = midnight - back * per_day, 0.0, 0
            for t in range(max(start, 0), min(start + per_day, size)):
                if usable[i, t]:
                    peak, count = max(peak, values[i, t] * per_day / 24), count + 1
            highest = max(highest, peak)
            if back:
                peaks[row, (today - back) % _DAYS] = peak if 2 * count >= per_day else np.nan

        issued, actual = forecasts[row], np.float64(peaks[row, (today - 1) % _DAYS])
        if today == days[row] + 1 and issued[0] > 0 and actual > 0:
            update_track(tracks[row], issued, actual, np.float64(issued[0]), _FOLLOW, _RATE)
        count = 0
        for day in range(today - _DAYS, today):
            if peaks[row, day % _DAYS] >= 0:
                known[count], count = peaks[row, day % _DAYS], count + 1
        days[row], issued[0] = today, autoregress(known[:count]) if count else highest
        for band in range(1, 5):
            issued[band] = issued[0] * max(1 + tracks[row, 0] * tracks[row, band], 0.0)


class Peaks:
    def __init__(self) -> None:
        self.arrays = RowArrays(
            peaks_kw=((_DAYS,), np.float32, np.nan),
            day=((), np.int32, -1),
            track=((6,), np.float32, _FRESH_TRACK),
            forecast_kw=((5,), np.float32, 0),  # the value and the four quantiles
        )

    @property
    def fields(self) -> tuple[Array, Array, Array]:
        return self.arrays["peaks_kw"], self.arrays["day"], self.arrays["forecast_kw"]

    def refit(self, week: Windows, local_slots: Ints) -> None:
        arrays = self.arrays
        state = arrays["peaks_kw"], arrays["day"], arrays["track"], arrays["forecast_kw"]
        _refit(*state, week[:], local_slots)
