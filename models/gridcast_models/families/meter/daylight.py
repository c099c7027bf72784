"""The sun and the clock at an origin."""

from functools import lru_cache

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.parts.sun import sun_height
from gridcast_schemas.time import DAY, HOUR

# The sun's mean height over so many hours before or after the origin.
_SUN_HOURS = (-4, -1, 1, 2, 4, 8, 12)
SUN = tuple(f"{hours}h" for hours in _SUN_HOURS)
CLOCK = ("sine", "cosine", "double sine", "double cosine")

_HOURS = np.arange(min(_SUN_HOURS), max(_SUN_HOURS))
_MEANS = np.array(
    [((_HOURS + 0.5) / n > 0) * ((_HOURS + 0.5) / n < 1) / abs(n) for n in _SUN_HOURS]
)
_MIDDLES = _HOURS * HOUR + HOUR // 2


@lru_cache(4096)
def daylight(position: tuple[float, float], origin: int, local_origin: int) -> Floats:
    """The SUN and then the CLOCK. The array is shared: do not write to it.

    >>> london_at_noon = daylight((51.5, 0.0), 1_750_507_200, 13 * HOUR)
    >>> london_at_noon[: len(SUN)].round(1).tolist()
    [0.8, 0.9, 0.9, 0.9, 0.8, 0.6, 0.4]
    """
    sun = _MEANS @ np.maximum(sun_height(origin + _MIDDLES, *position), 0.0)
    angle = 2 * np.pi * (local_origin % DAY) / DAY
    return np.append(sun, [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])
