"""`auto`: a regression of the energy over each span ahead, rather than a sum of one-step guesses.

The target is the root of the mean use from the origin to a lead, less the last day's. The inputs
are recent levels, the ARIMA's forecast, the profiles and the change in heating and cooling
degrees. Each meter has a ridge regression per anchor lead, with forgetting and Huber's weights,
which starts from a common prior and is pulled back to it. An interval's forecast is the difference
between two spans', so the intervals add up to the energy not served.
"""

import math
from operator import itemgetter

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.loops import Fields, part
from gridcast_models.core.state import RowArrays, State
from gridcast_models.experts.meter_direct.profile import Shapes
from gridcast_models.families.meter.anchors import ANCHORS, ENTRIES, MEAN, Outcomes, Spans
from gridcast_models.families.meter.flags import DEAD, FLAT
from gridcast_models.families.meter.levels import occupancy, root
from gridcast_models.families.meter.weather import Weather
from gridcast_models.families.meter.window import Windows
from gridcast_models.parts.features import by_name, rearrange
from gridcast_models.parts.ridge import accumulate, rearrange_grams, solve_ridge

# Each input's coefficient before anything is learned, per anchor. The first _COMMON inputs are the
# same at every lead.
_PRIOR = {
    "last": (0.3, 0.1, 0.05, 0.0),
    "typical_hour": (0.2, 0.2, 0.1, 0.05),
    "typical_4_hours": (0.1, 0.2, 0.2, 0.1),
    "typical_day": (0.3, 0.1, 0.0, 0.0),
    "mean_4_hours": (0.0, 0.0, 0.0, 0.0),
    "mean_week": (0.0, 0.1, 0.2, 0.3),
    "past_profile": (-0.2, -0.2, -0.2, -0.1),
    "week_change": (0.0, 0.0, 0.0, 0.0),
    "one": (0.0, 0.0, 0.0, 0.0),
    "arima": (0.2, 0.2, 0.1, 0.1),
    "slow_profile": (0.3, 0.4, 0.4, 0.4),
    "quick_profile": (0.2, 0.3, 0.4, 0.4),
    "heating": (0.0, 0.0, 0.0, 0.0),
    "cooling": (0.0, 0.0, 0.0, 0.0),
}
_INPUTS, _COMMON = len(_PRIOR), list(_PRIOR).index("arima")
_COMMON_BY_NAME = np.dtype([(name, np.float64) for name in list(_PRIOR)[:_COMMON]])
_ARIMA, _SLOW_PROFILE, _QUICK_PROFILE, _HEATING, _COOLING = range(_INPUTS - _COMMON)
_PRIORS = np.array(list(_PRIOR.values())).T.copy()  # [anchor, input]
_MEMORY_HOURS, _RIDGE = 600.0, 0.5
# Inputs wait for their outcome as 16-bit integers, in this many parts of the meter's level.
_PARTS, _LARGEST_INPUT, _LARGEST_TARGET = 4096.0, 7.9, 8.0
_LEAST_ROOT = 1e-3  # keeps the ratios finite for a meter that uses nothing
# The usual error follows each error by this share, counting it as at most this many usual ones.
_ERROR_RATE, _ERROR_CAP = 0.01, 4
# Huber's weight is squared beyond this many usual errors; inputs this long halve the weight.
_OUTLIER_ERRORS, _LONG_SQUARED = 3, 4

_STATE = itemgetter("grams", "coefficients", "usual", "inputs", "bases")
Ahead = tuple[Floats, Shapes, Weather]  # what varies by lead, the ARIMA's forecast first


@part
def level_scale(level: Array) -> float:
    """The root that a meter's inputs and errors are shares of."""
    return float(np.sqrt(0.5 * (level["mean_day"] ** 2 + level["mean_week"] ** 2)) + _LEAST_ROOT)


@compiled
def _learn(
    state: Fields, rows: Ints, own_slots: Ints, outcomes: Fields, levels: Array, per_hour: int
) -> None:
    (grams, coefficients, usual, inputs, bases), (entries, actuals) = state, outcomes
    x, solved = np.empty(_INPUTS), np.empty(_INPUTS)
    for i in range(len(rows)):
        row, slot, level = rows[i], own_slots[i], levels[i]
        for anchor in range(ANCHORS):
            entry, actual = entries[i, anchor], actuals[i, anchor, MEAN]
            # The next interval, too, is learned once an hour: at each of its intervals in turn.
            if math.isnan(actual) or (anchor == 0 and (slot + slot // per_hour) % per_hour):
                continue
            base, scale = bases[row, entry, 0], bases[row, entry, 1]
            y = (root(actual, level.floor) - base) / scale
            y = error = min(max(y, -_LARGEST_TARGET), _LARGEST_TARGET)
            length = 0.0
            for j in range(_INPUTS):
                x[j] = inputs[row, entry, j] / _PARTS
                length += x[j] ** 2
                y -= _PRIORS[anchor, j] * x[j]
                error -= coefficients[row, anchor, j] * x[j]
            size = min(abs(error), _ERROR_CAP * usual[row, anchor] + _LEAST_ROOT)
            usual[row, anchor] += _ERROR_RATE * (size - usual[row, anchor])
            limit = usual[row, anchor] + _LEAST_ROOT
            weight = limit / max(abs(error) + _LEAST_ROOT, limit)
            # A home that empties, or fills again, gives rows that say little about other days.
            occupied = occupancy(np.float64(base), level.mean_month)
            weight *= min(1.0, _OUTLIER_ERRORS * weight) * occupied
            weight /= 1 + (length / _LONG_SQUARED) ** 2
            # Two anchors share a square: one has the lower triangle, the other the upper.
            square = grams[row, anchor >> 1]
            gram = square[:, 1:].T if anchor & 1 else square[:, :-1]
            accumulate(gram, x, y, weight, 1 - 1 / _MEMORY_HOURS)
            # The anchors take turns, one every other hour.
            if slot // per_hour % (2 * ANCHORS) == 2 * anchor:
                solve_ridge(gram, _RIDGE, solved)
                for j in range(_INPUTS):
                    coefficients[row, anchor, j] = _PRIORS[anchor, j] + solved[j]


@compiled
def _predict(
    state: Fields, meters: Fields, ahead: Fields, weather: Fields, anchors: Spans, paths: Floats
) -> None:
    (_, coefficients, _, inputs, bases), (rows, flags, entries, levels) = state, meters
    (arima, slow, quick, past), (stations, _, _, heating, cooling, week_change) = ahead, weather
    (leads, shares), steps, x = anchors, paths.shape[1], np.empty(_COMMON)
    now, by_lead = by_name(x, _COMMON_BY_NAME), np.empty((_INPUTS - _COMMON, steps))
    spans, counts = np.empty(steps), np.arange(1.0, steps + 1)
    per_step = 1 / counts
    for i in range(len(levels)):
        row, station, level = rows[i], stations[i], levels[i]
        floor, base = level.floor, level.mean_day
        scale = level_scale(level)
        now.last, now.typical_hour = level.last - base, level.typical_hour - base
        now.typical_4_hours = level.typical_4_hours - base
        now.typical_day, now.one = level.typical_day - base, 0.5 * base
        now.mean_4_hours, now.mean_week = level.mean_4_hours - base, level.mean_week - base
        now.past_profile, now.week_change = past[i], base * week_change[station]
        total = 0.0
        for lead in range(steps):
            total += arima[i, lead] - floor
            spans[lead] = total
        for lead in range(steps):
            by_lead[_ARIMA, lead] = np.sqrt(max(spans[lead] * per_step[lead], 0.0)) - base
        for lead in range(steps):
            by_lead[_SLOW_PROFILE, lead] = slow[i, lead] * per_step[lead]
            by_lead[_QUICK_PROFILE, lead] = quick[i, lead] * per_step[lead]
            by_lead[_HEATING, lead] = base * heating[station, lead]
            by_lead[_COOLING, lead] = base * cooling[station, lead]

        start, common_before = 0, 0.0
        for anchor in range(ANCHORS):
            common = base
            for j in range(_COMMON):
                common += coefficients[row, anchor, j] * x[j]
            # Between two anchors each coefficient moves from the one's to the other's.
            before, own = coefficients[row, max(anchor - 1, 0)], coefficients[row, anchor]
            a0, b0 = common_before if anchor else common, common
            a1, a2, a3, a4, a5 = before[-5], before[-4], before[-3], before[-2], before[-1]
            b1, b2, b3, b4, b5 = own[-5], own[-4], own[-3], own[-2], own[-1]
            # Unsigned, a lead needs no check for a negative index, and the loop is vectorised.
            for lead in range(np.uint64(start), np.uint64(leads[anchor])):
                x1, x2, x3 = by_lead[0, lead], by_lead[1, lead], by_lead[2, lead]
                x4, x5 = by_lead[3, lead], by_lead[4, lead]
                low = a0 + a1 * x1 + a2 * x2 + a3 * x3 + a4 * x4 + a5 * x5
                high = b0 + b1 * x1 + b2 * x2 + b3 * x3 + b4 * x4 + b5 * x5
                spans[lead] = max(low + shares[lead] * (high - low), 0.0) ** 2 * counts[lead]
            common_before = common
            start, entry = leads[anchor], entries[i, anchor]
            if entry >= 0:
                bases[row, entry, 0], bases[row, entry, 1] = base, scale
                for j in range(_INPUTS):
                    value = x[j] if j < _COMMON else by_lead[j - _COMMON, start - 1]
                    value = min(max(value / scale, -_LARGEST_INPUT), _LARGEST_INPUT)
                    inputs[row, entry, j] = np.rint(value * _PARTS)

        total = 0.0
        for lead in range(steps):
            reached = max(spans[lead], total)
            paths[i, lead] = floor + (base**2 if flags[i] & (DEAD | FLAT) else reached - total)
            total = reached


class _ByInput(RowArrays):
    """Stored with the inputs' names. A new input starts at its prior; the others are kept."""

    def dump(self, rows: Ints) -> State:
        return super().dump(rows) | {"names": list(_PRIOR)}

    def load(self, rows: Ints, stored: State) -> None:
        stored, new = dict(stored), list(_PRIOR)
        if (old := stored.pop("names", new)) != new:
            known = rearrange(stored["coefficients"], old, new, -1, fill=np.nan)
            stored["coefficients"] = np.where(np.isnan(known), self["coefficients"][rows], known)
            stored["inputs"] = rearrange(stored["inputs"], old, new, -1)
            squares, grams = np.concatenate(stored["grams"]), self["grams"][rows]
            lower, upper = np.tril(squares[:, :, :-1]), np.tril(squares[:, :, 1:].mT)
            packed = grams.reshape(-1, *grams.shape[2:])  # zeros, as the rows are fresh
            packed[:, :, :-1] += rearrange_grams(lower, old, new)
            packed[:, :, 1:] += rearrange_grams(upper, old, new).mT
            stored["grams"] = grams
        super().load(rows, stored)


class Direct:
    def __init__(self, spans: Spans) -> None:
        self._spans, self._per_hour = spans, spans[0][1]
        self.arrays = _ByInput(
            grams=((ANCHORS // 2, _INPUTS + 1, _INPUTS + 2), np.float32, 0),
            coefficients=((ANCHORS, _INPUTS), np.float32, _PRIORS),
            usual=((ANCHORS,), np.float32, 0.2),  # the mean absolute error
            inputs=((ENTRIES, _INPUTS), np.int16, 0),
            # The last day's root, and the level that the inputs were divided by.
            bases=((ENTRIES, 2), np.float32, (0, 1)),
        )

    def step(
        self, day: Windows, phases: Ints, due: Outcomes, levels: Array, ahead: Ahead
    ) -> Floats:
        """Learn from what has come `due`. Returns the next 12 hours' forecasts."""
        state, (arima, shapes, weather) = _STATE(self.arrays), ahead
        _learn(state, day.rows, day.slots - phases, due[:], levels, self._per_hour)
        paths, meters = np.empty(arima.shape), (day.rows, day.flags, due.entries, levels)
        _predict(state, meters, (arima, *shapes), weather[:], self._spans, paths)
        return paths
