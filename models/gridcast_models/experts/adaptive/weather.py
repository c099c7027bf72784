"""The smoothed and lagged weather that the adaptive model takes."""

import math

import numpy as np

from gridcast_models.core.arrays import Array, Floats, compiled
from gridcast_models.experts.adaptive.history import WEATHER_KINDS
from gridcast_models.parts.sun import CLEAR_SKY_W_PER_M2
from gridcast_models.parts.weather import VARIABLES, fade_to_usual

# The columns of `signals`, all of order one. Temperatures are in units of UNIT_C above BALANCE_C,
# where little is heated or cooled; the others are measured from their neutral or usual values.
BALANCE_C, UNIT_C = 16.0, 10.0
_USUAL_DEW_C, _USUAL_DRY_C, _UNIT_PERCENT, _UNIT_M_PER_S = 12.0, 4.0, 100.0, 5.0
_USUAL_PERCENT, _USUAL_M_PER_S = VARIABLES["cloud_cover"].neutral, VARIABLES["wind_speed"].neutral
(NOW, RISE, HOURS, HALF_DAY, DAYS, PAST_MAX, DAY_MAX) = range(7)
(DEW, DRY, DRY_SLOW, CLOUD, CLOUD_SLOW, WIND, WIND_SLOW) = range(7, 14)
# The sun's height; darkness, from 0 to 1 across twilight; irradiance beyond what is usual at that
# height, in units of the clear sky's.
(SUN, DARK, LIGHT, LIGHT_SLOW) = range(14, 18)
SIGNALS = 18
_USUAL_CLEARNESS, _TWILIGHT = 0.7, 0.25
# Exponential means: the column, its source, and the hours over which it fades.
_SMOOTHED = np.array(
    [
        (HOURS, NOW, 3),
        (HALF_DAY, NOW, 16),
        (DAYS, NOW, 60),
        (DRY_SLOW, DRY, 12),
        (CLOUD_SLOW, CLOUD, 8),
        (WIND_SLOW, WIND, 12),
        (WIND, WIND, 2),
        (LIGHT_SLOW, LIGHT, 6),
    ]
)
_KINDS = "temperature", "dew_point", "cloud_cover", "wind_speed"
_CHANNELS = tuple((WEATHER_KINDS.index(kind), VARIABLES[kind].neutral) for kind in _KINDS)
_IRRADIANCE = WEATHER_KINDS.index("irradiance")


def signals(days: Array, sun: Floats) -> Array:
    """[hours, SIGNALS] for whole days of `WeatherHistory.values`, and its `sun`."""
    return _signals(days.reshape(len(days), -1), sun)


@compiled
def _signals(raw: Array, sun: Floats) -> Array:
    celsius, dew, cloud, wind = [fade_to_usual(raw[at], neutral) for at, neutral in _CHANNELS]
    irradiance = fade_to_usual(raw[_IRRADIANCE], np.nan)
    out, balance = np.zeros((len(celsius), SIGNALS), np.float32), BALANCE_C / UNIT_C
    for i in range(len(out)):
        before, after = max(i - 1, 0), min(i + 1, len(out) - 1)
        row, now, past, day = out[i], celsius[i], celsius[i], celsius[i]
        for j in range(24):
            past, day = max(past, celsius[max(i - j, 0)]), max(day, celsius[i - i % 24 + j])
        row[NOW], row[RISE] = now / UNIT_C - balance, (celsius[after] - now) / UNIT_C
        row[PAST_MAX], row[DAY_MAX] = past / UNIT_C - balance, day / UNIT_C - balance
        if not math.isnan(dew[i]):
            row[DEW] = dew[i] / UNIT_C - _USUAL_DEW_C / UNIT_C
            row[DRY] = (now - dew[i]) / UNIT_C - _USUAL_DRY_C / UNIT_C
        cover = (cloud[before] + 2 * cloud[i] + cloud[after]) / 4
        row[CLOUD] = (cover - _USUAL_PERCENT) / _UNIT_PERCENT
        row[WIND] = (wind[i] - _USUAL_M_PER_S) / _UNIT_M_PER_S
        row[SUN], row[DARK] = max(sun[i], 0.0), min(max(0.5 - sun[i] / (2 * _TWILIGHT), 0.0), 1.0)
        if sun[i] > -_TWILIGHT and not math.isnan(irradiance[i]):
            row[LIGHT] = irradiance[i] / CLEAR_SKY_W_PER_M2 - _USUAL_CLEARNESS * row[SUN]
        for j in range(len(_SMOOTHED)):
            column, source, hours = _SMOOTHED[j, 0], _SMOOTHED[j, 1], _SMOOTHED[j, 2]
            old = out[before, column] if i else row[source]
            row[column] = old + (row[source] - old) / hours
    return out
