"""How much a meter has used lately, on the scale that its models work on.

That scale is the square root of the energy above the meter's floor, which is zero unless it
exports. A home's use is skewed, and varies more when it is high; its root does neither much.
"""

import numpy as np

from gridcast_models.arrays import Array, Floats, Ints, compiled
from gridcast_models.meter.flags import DEAD, FLAT, WARMING_UP
from gridcast_models.meter.window import Windows
from gridcast_models.state import RowArrays

# The columns of the levels. The floor is in kWh per interval; the others are roots. Those named
# MEAN are the root of a mean. Those named TYPICAL are the mean of roots, which bursts move less.
(
    FLOOR,
    SPREAD,
    LAST,
    TYPICAL_HOUR,
    TYPICAL_4_HOURS,
    TYPICAL_DAY,
    MEAN_4_HOURS,
    MEAN_DAY,
    MEAN_WEEK,
    _COLUMNS,
) = range(10)

# A meter is dead if for a day it stays within the first power and averages within the second.
_DEAD_KW, _DEAD_MEAN_KW = 0.025, 0.0025
# Room for more export than the week has seen.
_FLOOR_MARGIN = 1.25


@compiled
def root(value: float, floor: float) -> float:
    return float(np.sqrt(max(value - floor, 0.0)))


@compiled
def _summarise(weeks: Array, rows: Ints, values: Floats, first: Ints) -> None:
    for i in range(len(rows)):
        known, lowest, total = values[i, first[i] :], 0.0, 0.0
        for t in range(len(known)):
            total += known[t]
            lowest = known[t] if known[t] < lowest else lowest
        weeks[rows[i], 0], weeks[rows[i], 1] = total / len(known), lowest


@compiled
def _measure(
    weeks: Array, rows: Ints, values: Floats, first: Ints, flags: Ints, out: Floats
) -> None:
    per_day = values.shape[1]
    per_hour, roots = per_day // 24, np.empty(per_day)
    for i in range(len(rows)):
        known = values[i, first[i] :]
        size, lowest, highest = len(known), known[0], known[0]
        for t in range(size):
            lowest = known[t] if known[t] < lowest else lowest
            highest = known[t] if known[t] > highest else highest
        floor = _FLOOR_MARGIN * min(lowest, weeks[rows[i], 1])
        for t in range(size):
            roots[t] = np.sqrt(known[t] - floor)
        total = squares = 0.0
        count = 0
        for hours, column in ((1, TYPICAL_HOUR), (4, TYPICAL_4_HOURS), (24, TYPICAL_DAY)):
            while count < min(hours * per_hour, size):
                count += 1
                total += roots[size - count]
                squares += roots[size - count] ** 2
            out[i, column] = total / count
            if hours == 4:
                out[i, MEAN_4_HOURS] = np.sqrt(squares / count)
        mean = squares / size
        out[i, FLOOR], out[i, LAST], out[i, MEAN_DAY] = floor, roots[size - 1], np.sqrt(mean)
        out[i, MEAN_WEEK] = root(np.float64(weeks[rows[i], 0]), floor)
        # A quiet day, or a short one, does not show all that the home may do.
        unseen = (0.01 + 0.25 / size) * mean + 0.01 * out[i, MEAN_WEEK] ** 2
        out[i, SPREAD] = np.sqrt(max(mean - (total / size) ** 2, 0.0) + unseen + 1e-12)

        faint = max(highest, -lowest) * per_hour <= _DEAD_KW
        if size < per_day:
            flags[i] |= WARMING_UP
        elif faint and abs(mean + floor) * per_hour <= _DEAD_MEAN_KW:
            flags[i] |= DEAD
        elif lowest == highest:
            flags[i] |= FLAT


class Levels:
    def __init__(self) -> None:
        # The mean and the lowest value of the week, as of the last refit.
        self.arrays = RowArrays(week=((2,), np.float32, 0.0))

    def refit(self, rows: Ints, week: Windows) -> None:
        _summarise(self.arrays["week"], rows, week.values, week.first)

    def measure(self, rows: Ints, day: Windows) -> Floats:
        """The levels of each meter. Adds the flags DEAD, FLAT and WARMING_UP to the windows'."""
        out = np.empty((len(rows), _COLUMNS))
        _measure(self.arrays["week"], rows, day.values, day.first, day.flags, out)
        return out
