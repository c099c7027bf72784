"""The last week's days, averaged, and moved to where the series is now.

It needs no fit, so it carries a new series through its first days.
"""

import math

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints, compiled
from gridcast_models.parts.calendar import SATURDAY

_DAYS = 7
# A day counts this share of the one after it, and a working day this share for a day off.
_DAY_KEPT, _UNLIKE = 0.8, 0.1
_FADES_IN_HOURS = 16  # the newest value's distance from the usual one


@compiled
def usual_day(values: Array, classes: Ints, excluded: Bools, origin: int, targets: Ints) -> Floats:
    """`values` is [days, slots], and the origin and targets are flat indices into it."""
    day, flat, out = values.shape[1], values.ravel(), np.empty(len(targets))
    newest = np.nan if excluded[origin // day] else flat[origin]
    for i, target in enumerate(targets):
        lead, level, levels, distance, distances = target - origin, 0.0, 0.0, 0.0, 0.0
        first, recency = max((lead + day - 1) // day, 1), 1.0
        for back in range(first, first + _DAYS):
            aim, then = target - back * day, origin - back * day
            alike = (classes[aim // day] >= SATURDAY) == (classes[target // day] >= SATURDAY)
            if 2 * lead <= day:
                alike &= (classes[then // day] >= SATURDAY) == (classes[origin // day] >= SATURDAY)
            weight, recency = recency * (1.0 if alike else _UNLIKE), recency * _DAY_KEPT
            if not (math.isnan(flat[aim]) or excluded[aim // day]):
                level, levels = level + weight * flat[aim], levels + weight
            if not (math.isnan(newest - flat[then]) or excluded[then // day]):
                distance, distances = distance + weight * (newest - flat[then]), distances + weight
        out[i] = level / levels
        if distances:
            out[i] += distance / distances * math.exp(-lead * 24 / (day * _FADES_IN_HOURS))
    return out
