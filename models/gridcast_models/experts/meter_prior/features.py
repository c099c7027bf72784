"""What the prior knows of a meter at an origin.

An amount is the root of a mean use, less the last day's, as a share of the meter's level. So
nothing depends on a home's size, and a feature that is not known is 0.
"""

from typing import Any

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.loops import Fields, part
from gridcast_models.experts.meter_direct.direct import level_scale
from gridcast_models.experts.meter_prior.week import DAYS, running_sums
from gridcast_models.families.meter.daylight import CLOCK, SUN
from gridcast_models.families.meter.flags import DEAD, FLAT
from gridcast_models.families.meter.levels import root
from gridcast_models.parts.features import by_name, declared_in
from gridcast_models.parts.lags import mean_of

_HOURS = (1, 2, 4, 8, 12)
SPANS = ("next", *(f"{hours}h" for hours in _HOURS))  # the network has an output for each
_ANCHOR_OF_SPAN, _SPAN_OF_ANCHOR = (1, 1, 1, 2, 3, 3), (0, 1, 3, 5)
_PAST_HOURS = (1, 4, 12)
_LARGEST = 4.0
_UNIT_ERRORS = 4.0  # an output of 1 moves a span by this many of the regression's usual errors
_SPANS, _SUN, _CLOCK = len(SPANS), len(SUN), len(CLOCK)

# What a row holds after its features: the newest reading, NaN unless it is of normal use; the
# meter's floor and level; and for each span the regression's root, and the root of an output of 1.
FRAME = np.dtype(
    [(name, np.float32) for name in ("actual", "floor", "scale")]
    + [(name, np.float32, (_SPANS,)) for name in ("roots", "units")]
)


def span_leads(per_hour: int) -> Ints:
    return np.array([1, *(hours * per_hour for hours in _HOURS)])


@part
def _amount(use: float, ruler: tuple[float, float, float]) -> float:
    floor, base, per_scale = ruler
    return (root(use, floor) - base) * per_scale


@part
def _recent(out: Array, known: Floats, hours: Floats, level: Any, ruler: Fields) -> None:
    """`hours` are the last day's means by the hour, and `known` its readings."""
    x, (floor, base, per_scale) = by_name(out, _RECORD), ruler
    x["last"] = (level.last - base) * per_scale
    x["before last"] = _amount(known[max(len(known) - 2, 0)], ruler)
    x["typical hour"] = (level.typical_hour - base) * per_scale
    x["typical 4h"] = (level.typical_4_hours - base) * per_scale
    x["typical day"] = (level.typical_day - base) * per_scale
    x["mean 4h"] = (level.mean_4_hours - base) * per_scale
    x["mean 8h"], x["mean 12h"] = (
        _amount(mean_of(hours[16:]), ruler),
        _amount(mean_of(hours[12:]), ruler),
    )
    x["mean week"] = (level.mean_week - base) * per_scale
    x["mean month"] = (level.mean_month - base) * per_scale
    x["hour -2"], x["hour -3"] = _amount(hours[22], ruler), _amount(hours[21], ruler)
    lowest = highest = hours[23]
    for hour in range(22, -1, -1):
        lowest, highest = min(lowest, hours[hour]), max(highest, hours[hour])
        if hour == 20:
            x["lowest of 4h"] = _amount(lowest, ruler)
    x["lowest hour"], x["highest hour"] = _amount(lowest, ruler), _amount(highest, ruler)
    x["spread"], x["export"] = level.spread * per_scale, np.sqrt(-floor) * per_scale
    x["ceiling"] = np.sqrt(root(level.ceiling, floor) * per_scale) - 1


@part
def _earlier_days(out: Array, sums: Floats, first: int, hours: Floats, ruler: Fields) -> None:
    """The same spans on the last seven days. `sums` holds the older ones from the `first` on."""
    x, count, total, hour = by_name(out, _RECORD), DAYS - first, 0.0, 0
    for j, length in enumerate(_HOURS):
        while hour < length:
            total, hour = total + hours[hour], hour + 1
        x["yesterday"][j] = lowest = highest = mean = _amount(total / length, ruler)
        for day in range(first, DAYS):
            then = _amount((sums[24 * day + length] - sums[24 * day]) * (1 / length), ruler)
            lowest, highest, mean = min(lowest, then), max(highest, then), mean + then
            if day == 0:
                x["last_week"][j] = then
        x["week_lowest"][j], x["week_highest"][j] = lowest, highest
        x["week_mean"][j] = mean / (count + 1)
    if count:
        for j, length in enumerate(_PAST_HOURS):
            mean = 0.0
            for end in range(24 * (first + 1), 24 * DAYS + 1, 24):
                mean += _amount((sums[end] - sums[end - length]) * (1 / length), ruler)
            x["usual_past"][j] = mean / count
        x["day before"] = _amount((sums[24 * DAYS] - sums[24 * (DAYS - 1)]) / 24, ruler)


@compiled
def describe(
    day: Fields, levels: Array, week: Fields, own: Fields, site: Fields, leads: Ints, out: Array
) -> None:
    """Fill zeroed rows of `out` with the FEATURES and then the FRAME."""
    (rows, slots, values, usable, first, flags), per_hour = day, leads[1]
    regression, usual_errors, arima, slow, quick, past, learned_days = own
    weekends, daylight, stations, heating, cooling, week_change = site
    hours, sums = np.empty(24), np.empty(24 * DAYS + 1)
    for i in range(len(rows)):
        row, level, station, line = rows[i], levels[i], stations[i], out[i]
        x, frame = by_name(line, _RECORD), by_name(line[_FEATURES:], FRAME)
        floor, scale, known = level.floor, level_scale(level), values[i, first[i] :]
        per_scale = 1 / scale
        ruler = floor, level.mean_day, per_scale
        normal = usable[i, -1] and not flags[i] & (DEAD | FLAT)
        frame.actual, frame.floor, frame.scale = known[-1] if normal else np.nan, floor, scale

        for hour in range(24):
            total = 0.0
            for t in range(np.uint64(hour * per_hour), np.uint64((hour + 1) * per_hour)):
                total += values[i, t]
            seen = hour * per_hour >= first[i]
            hours[hour] = total / per_hour if seen else floor + level.mean_day**2
        _recent(line, known, hours, level, ruler)
        oldest = running_sums(week, row, (slots[i] + 1) / per_hour, sums)
        _earlier_days(line, sums, oldest, hours, ruler)

        lead, by_regression, by_arima = 0, 0.0, 0.0
        for j in range(_SPANS):
            while lead < leads[j]:
                by_regression += regression[i, lead]
                by_arima, lead = by_arima + arima[i, lead], lead + 1
            frame["roots"][j] = root(by_regression / lead, floor)
            frame["units"][j] = _UNIT_ERRORS * usual_errors[row, _ANCHOR_OF_SPAN[j]] * scale
            x["regression"][j] = _amount(by_regression / lead, ruler)
            x["arima"][j] = _amount(by_arima / lead, ruler)
            x["slow_profile"][j] = slow[i, lead - 1] * per_scale / lead
            x["quick_profile"][j] = quick[i, lead - 1] * per_scale / lead
        for j in range(3):
            lead = leads[_SPAN_OF_ANCHOR[j + 1]] - 1
            x["heating"][j], x["cooling"][j] = heating[station, lead], cooling[station, lead]
            x["usual_error"][j] = 3 * usual_errors[row, j + 1]
            x["weekend"][j] = 0.5 * weekends[i, j]
        x["past profile"], x["week change"] = past[i] * per_scale, week_change[station]
        x["first day"] = 1 - len(known) / values.shape[1]
        x["first week"] = 1 / (1 + learned_days[row, -1])
        x["first month"] = 1 / np.sqrt(1 + 0.25 * learned_days[row, 0])
        for j in range(_SUN):
            x["sun"][j] = daylight[i, j] * x["export"]
        for j in range(_CLOCK):
            x["clock"][j] = 0.5 * daylight[i, _SUN + j]
        for j in range(_FEATURES):
            line[j] = min(max(line[j], -_LARGEST), _LARGEST)


_GROUPS = {
    **dict.fromkeys(("regression", "arima", "slow_profile", "quick_profile"), SPANS),
    **dict.fromkeys(("yesterday", "last_week", "week_lowest", "week_highest"), SPANS[1:]),
    **dict.fromkeys(("heating", "cooling", "usual_error", "usual_past"), ("1h", "4h", "12h")),
    "week_mean": SPANS[1:],
    "weekend": ("yesterday", "today", "tomorrow"),
    "sun": SUN,
    "clock": CLOCK,
}
FEATURES, _RECORD = declared_in(
    _recent,
    _earlier_days,
    describe,
    dtype=np.float32,
    **{group: [f"{group} {item}" for item in items] for group, items in _GROUPS.items()},
)
_FEATURES = len(FEATURES)
WIDTH = _FEATURES + FRAME.itemsize // 4
