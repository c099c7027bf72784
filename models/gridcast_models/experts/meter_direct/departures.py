"""How far another series is from its last week at the same times of day, in its own deviations."""

import math
from collections.abc import Sequence

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.context import ContextSeries
from gridcast_models.families.meter import HORIZON_HOURS
from gridcast_models.families.meter.weather import distinct_origins
from gridcast_models.parts.weather import BRIDGED_HOURS
from gridcast_schemas.time import HOUR

DEPARTURES = 3
# The mean up to a lead; and, the same at every lead, the last known hour's and the last day's.
AHEAD, _LAST_HOUR, _LAST_DAY = range(DEPARTURES)
_DAYS, _LARGEST = 7, 5.0
# Where there is no forecast, the last departure fades by this factor each hour. That of the
# irradiance is a share of the usual, as a cloud takes more at noon, and is judged over three hours.
_KEPT_PER_HOUR, _CLOUD_HOURS, _DIM_SHARE = 0.9, 3, 0.2


@compiled
def _depart(values: Floats, per_hour: int, relative: bool, out: Floats) -> None:
    """`values` are the week before the origin and the leads; `out` is zeros [leads, DEPARTURES]."""
    per_day, now = 24 * per_hour, len(values) - len(out)
    usual, counts = np.zeros(per_day), np.zeros(per_day)
    for t in range(now):
        if not math.isnan(values[t]):
            usual[t % per_day] += values[t]
            counts[t % per_day] += 1
    if counts.sum() < per_day or not np.nanmax(values) > np.nanmin(values):
        return
    usual, unit = usual / counts, np.nanstd(values)
    off = np.empty(per_day + len(out))  # from a day before the origin
    for t in range(len(off)):
        off[t] = values[now - per_day + t] - usual[t % per_day]
    newest = per_day - 1
    while newest >= 0 and math.isnan(off[newest]):
        newest -= 1
    last = cloud = 0.0
    if newest >= per_day - 1 - BRIDGED_HOURS * per_hour:
        last = float(np.nanmean(off[newest + 1 - per_hour : newest + 1]))
        hours = slice(newest + 1 - _CLOUD_HOURS * per_hour, newest + 1)
        cloud = float(np.nanmean(off[hours]) / (abs(np.nanmean(usual[hours])) + _DIM_SHARE * unit))
    day = np.nanmean(off[:per_day]) if newest >= 0 else 0.0
    total = 0.0
    for lead in range(len(out)):
        then = off[per_day + lead]
        if math.isnan(then):
            then = cloud * usual[lead] if relative else last
            then *= _KEPT_PER_HOUR ** ((per_day + lead - newest) / per_hour)
        total += 0.0 if math.isnan(then) else then
        for j, value in enumerate((total / (lead + 1), last, day)):
            out[lead, j] = min(max(value / unit, -_LARGEST), _LARGEST)


def read_departures(
    kind: str, sources: Sequence[ContextSeries | None], source: Ints, slots: Ints, per_hour: int
) -> tuple[Floats, Ints]:
    """A table [leads, DEPARTURES] per distinct source and origin, and each meter's among them."""
    step, past, leads = HOUR // per_hour, _DAYS * 24 * per_hour, HORIZON_HOURS * per_hour
    codes, origins, index = distinct_origins(source, len(sources), slots, step)
    tables = np.zeros((len(origins), leads, DEPARTURES))
    for table, code, origin in zip(tables, codes.tolist(), origins.tolist(), strict=True):
        if series := sources[code]:
            values = series.sample(origin - past * step, step, past + leads, origin)
            _depart(values, per_hour, kind == "irradiance", table)
    return tables, index
