"""The hours of the week before yesterday, a byte each, so that no reading has to go through them.

They are renewed hourly from the meter's normal use. A byte is the root of an hour's height within
the week's range.
"""

import numpy as np

from gridcast_models.core.arrays import Array, Floats, compiled
from gridcast_models.core.loops import Fields, part
from gridcast_models.core.state import RowArrays
from gridcast_models.families.meter.window import Windows

DAYS = 6
# Until the next renewal, the origin moves on by less than two hours from the first one's start.
HOURS = 24 * DAYS + 2
_TOP, _UNKNOWN = 254, 255
_HEIGHTS = np.append((np.arange(_TOP + 1) / _TOP) ** 2, 0.0)


@compiled
def _renew(codes: Array, starts: Array, ranges: Array, week: Fields) -> None:
    rows, slots, values, _, first, _ = week
    per_hour, means = values.shape[1] // (7 * 24), np.empty(HOURS)
    for i in range(len(rows)):
        row, oldest = rows[i], slots[i] + 1 - values.shape[1]
        starts[row], cut = oldest // per_hour, oldest % per_hour
        begin = (first[i] + cut) // per_hour
        lowest, highest, t = np.inf, -np.inf, first[i]
        for hour in range(begin, HOURS):
            total, end = 0.0, (hour + 1) * per_hour - cut
            for at in range(np.uint64(t), np.uint64(end)):
                total += values[i, at]
            means[hour], t = total / (end - t), end
            lowest, highest = min(lowest, means[hour]), max(highest, means[hour])
        codes[row, :begin] = _UNKNOWN
        ranges[row, 0], ranges[row, 1] = (lowest, highest - lowest) if begin < HOURS else (0.0, 0.0)
        per_range = 1 / (highest - lowest) if highest > lowest else 0.0
        for hour in range(np.uint64(begin), np.uint64(HOURS)):
            codes[row, hour] = np.int32(_TOP * np.sqrt((means[hour] - lowest) * per_range) + 0.5)


@part
def running_sums(week: Fields, row: int, origin_hours: float, sums: Floats) -> int:
    """Fill `sums` [24 DAYS + 1] by the hour from a week before the origin, in kWh per interval.

    Returns the first of the days that is known whole, or DAYS.
    """
    codes, starts, ranges = week
    late = origin_hours - 7 * 24 - starts[row]
    if not 0 <= late < HOURS - 24 * DAYS:
        return DAYS
    own, share, total = codes[row, int(late) :], late % 1, 0.0
    lowest, size = np.float64(ranges[row, 0]), np.float64(ranges[row, 1])
    for hour in range(24 * DAYS + 1):
        height = lowest + size * _HEIGHTS[own[hour]]
        sums[hour] = total + share * height
        total += height
    day = 0
    while day < DAYS and own[24 * day] == _UNKNOWN:
        day += 1
    return day


class Week:
    def __init__(self) -> None:
        self.arrays = RowArrays(
            codes=((HOURS,), np.uint8, _UNKNOWN),
            start=((), np.int32, -(2**30)),  # the first hour, counted from 1970
            range=((2,), np.float32, 0),  # the lowest hour, and the highest less that
        )

    @property
    def fields(self) -> tuple[Array, Array, Array]:
        return self.arrays["codes"], self.arrays["start"], self.arrays["range"]

    def refit(self, week: Windows) -> None:
        _renew(*self.fields, week[:])
