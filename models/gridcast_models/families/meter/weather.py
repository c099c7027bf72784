"""The temperature as it was known at an origin, as heating and cooling degrees."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Bools, Floats, Ints, compiled
from gridcast_models.core.context import ContextSeries
from gridcast_models.core.loops import Fields
from gridcast_models.families.meter import HORIZON_HOURS
from gridcast_models.parts.weather import BRIDGED_HOURS, VARIABLES, repeat_changes
from gridcast_schemas.time import HOUR

PAST_HOURS = 7 * 24 + 1
_HOURS = PAST_HOURS + HORIZON_HOURS + 1
_BELIEVED = VARIABLES["temperature"]
HEAT_BELOW_C, _COOL_ABOVE_C = 16.0, 18.0
_BASE_DEGREES = 5.0  # stand for the use that does not depend on the weather


class Weather(NamedTuple):
    """The arrays have a row per distinct station and origin; `row` is each meter's."""

    row: Ints
    known: Bools
    # Hourly, in °C, from PAST_HOURS before the hour that the origin falls in; zeros if not known.
    temperatures: Floats
    # The mean degrees up to each lead, relative to the last day's; and its own to the week's.
    heating: Floats
    cooling: Floats
    week_change: Floats


@compiled
def _complete(weather: Fields, origins: Ints, step: int) -> None:
    """Fill the gaps in the temperatures, and all the fields that follow from them."""
    _, known, temperatures, heating, cooling, week_change = weather
    for row, hourly in enumerate(temperatures):
        newest = -1
        for t in range(len(hourly)):
            if not _BELIEVED.lowest <= hourly[t] <= _BELIEVED.highest:
                hourly[t] = np.nan
            elif t <= PAST_HOURS:
                newest = t
        known[row] = newest >= PAST_HOURS - BRIDGED_HOURS
        if not known[row]:
            hourly.fill(0.0)
        for t in range(newest - 1, -1, -1):
            if math.isnan(hourly[t]):
                hourly[t] = hourly[t + 1]
        repeat_changes(hourly, newest + 1)

        heat_day = cool_day = week = 0.0
        for t in range(1, PAST_HOURS):
            heat, cool = max(HEAT_BELOW_C - hourly[t], 0.0), max(hourly[t] - _COOL_ABOVE_C, 0.0)
            week += heat + cool
            if t >= PAST_HOURS - 24:
                heat_day, cool_day = heat_day + heat, cool_day + cool
        heat_day, cool_day, week = heat_day / 24, cool_day / 24, week / (PAST_HOURS - 1)
        usual = heat_day + cool_day + _BASE_DEGREES
        week_change[row] = (heat_day + cool_day - week) / usual
        heat = cool = 0.0
        for lead in range(heating.shape[1]):
            then = hourly[PAST_HOURS + (origins[row] % HOUR + lead * step) // HOUR]
            heat += max(HEAT_BELOW_C - then, 0.0)
            cool += max(then - _COOL_ABOVE_C, 0.0)
            heating[row, lead] = (heat / (lead + 1) - heat_day) / usual
            cooling[row, lead] = (cool / (lead + 1) - cool_day) / usual


def distinct_origins(source: Ints, count: int, slots: Ints, step: int) -> tuple[Ints, Ints, Ints]:
    """The distinct pairs of one of `count` sources and an origin, and each meter's among them."""
    keys = slots * count + source
    if len(keys) == 1 or (keys == keys[0]).all():
        distinct, index = keys[:1], np.zeros(len(keys), np.int64)
    else:
        distinct, index = np.unique(keys, return_inverse=True)
    return distinct % count, (distinct // count + 1) * step, index


def read_weather(
    stations: Sequence[ContextSeries | None], station: Ints, slots: Ints, step: int
) -> Weather:
    """`station` indexes `stations`, with an item per meter, as `slots` has."""
    distinct, origins, index = distinct_origins(station, len(stations), slots, step)
    temperatures = np.empty((len(distinct), _HOURS))
    for row, (code, origin) in enumerate(zip(distinct.tolist(), origins.tolist(), strict=True)):
        source, start = stations[code], (origin // HOUR - PAST_HOURS) * HOUR
        temperatures[row] = source.sample(start, HOUR, _HOURS, origin) if source else np.nan
    count, shape = len(distinct), (len(distinct), HORIZON_HOURS * HOUR // step)
    known, heating, cooling = np.empty(count, np.bool_), np.empty(shape), np.empty(shape)
    weather = Weather(index, known, temperatures, heating, cooling, np.empty(count))
    _complete(weather[:], origins, step)
    return weather
