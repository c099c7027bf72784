"""How far to believe the weather's part of a forecast, by the age of the weather forecast.

The profile is fitted to the newest weather of each hour, and would take a forecast that is days
old as just as true.
"""

import math

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.site import Site
from gridcast_models.core.view import View
from gridcast_models.experts.adaptive.model import Adaptive
from gridcast_models.parts.adjustment import Adjustment
from gridcast_models.parts.features import by_name, declared_in
from gridcast_schemas.time import DAY

_USUAL_DAYS, _OLDEST_DAYS = 3, 7
_STEP_HOURS = 3


@compiled
def _describe(effect: Floats, origin: int, ages: Floats, day: int) -> Floats:
    """`effect` is the weather's part of the profile; `ages` are in days, for each lead."""
    unusual = effect[origin : origin + len(ages) + 1].copy()
    for lead in range(len(unusual)):
        known = origin + lead - max((lead + day - 1) // day, 1) * day
        for back in range(_USUAL_DAYS):
            unusual[lead] -= effect[known - back * day] / _USUAL_DAYS
    # A forecast that is biased against the measurements shows as a step where they end.
    step = unusual[_STEP_HOURS * day // 24] - unusual[0]
    out = np.zeros((len(ages), len(_NAMES)))
    for lead in range(len(ages)):
        x, change = by_name(out[lead], _RECORD), unusual[lead + 1] - unusual[0]
        x["unusual now"], x["step"] = unusual[0], step
        if math.isnan(ages[lead]):
            x["change if assumed"] = change
        else:
            x["change"], x["change by age"] = change, change * min(ages[lead], _OLDEST_DAYS)
            x["unusual by age"] = unusual[lead + 1] * min(ages[lead], _OLDEST_DAYS) / _OLDEST_DAYS
    return out


_FEATURES, _RECORD = declared_in(_describe, dtype=np.float64)
_NAMES = tuple(_FEATURES)


class WeatherAdjustment(Adjustment):
    def __init__(self, site: Site, anchors: Ints) -> None:
        super().__init__(anchors, _NAMES, site.per_day, in_units=True)
        self._tracker = site.shared(Adaptive).tracker

    def describe(self, view: View, base: Floats) -> Floats | None:
        source, site = view.source("temperature"), view.site
        if not (source and self._tracker.ready):
            return None
        issues = source.issue_times(view.origin, site.step, len(base), view.origin)
        ages = (view.times(1, len(base)) - issues) / DAY
        effect, midnight = self._tracker.weather_effect()
        origin = midnight + site.calendar.local_at(view.origin - site.step) % DAY // site.step
        return _describe(effect, origin, ages, site.per_day)
