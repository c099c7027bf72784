"""Someone else's forecast of the load, as a correction of our own.

An operator knows things that Gridcast is not told, above all the coming weather. Its forecast is
hours old, though, and often biased. So its recent misses are added to it, and what then separates
it from our forecast is weighed per lead.
"""

import math

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.loops import part
from gridcast_models.core.site import Site
from gridcast_models.core.view import View
from gridcast_models.parts.adjustment import Adjustment
from gridcast_models.parts.calendar import excluded
from gridcast_models.parts.features import by_name, declared_in
from gridcast_schemas.time import DAY

_PAST_DAYS = 14
_DAY_KEPT = 0.85  # each day's misses count this share of the next day's
_AROUND_HOURS, _LAST_HOURS = 3, 6


@part
def _mean(values: Floats, start: int, end: int) -> float:
    """Of those that are known; NaN if none is."""
    total, count = 0.0, 0
    for value in values[max(start, 0) : max(end, 0)]:
        if not math.isnan(value):
            total, count = total + value, count + 1
    return total / count if count else np.nan


@part
def _usual_misses(misses: Floats, day: int) -> Floats:
    """By the time of day, counted from the first lead's; 0 where none is known."""
    totals, weights = np.zeros(day), np.full(day, 1e-9)
    for start in range(0, len(misses), day):
        totals *= _DAY_KEPT
        weights *= _DAY_KEPT
        for slot in range(day):
            if not math.isnan(misses[start + slot]):
                totals[slot] += misses[start + slot]
                weights[slot] += 1
    usual: Floats = totals / weights
    return usual


@compiled
def _describe(actuals: Floats, said: Floats, base: Floats, day: int) -> Floats:
    """`actuals` are whole days up to the origin; `said` covers those and the leads of `base`."""
    past, hour = len(actuals), day // 24
    misses = actuals - said[:past]
    usual, gaps = _usual_misses(misses, day), said[past:] - base
    last = -1  # the furthest lead that it has forecast
    for lead in range(len(base)):
        gaps[lead] += usual[lead % day]
        last = last if math.isnan(gaps[lead]) else lead
    for at in range(past):
        misses[at] -= usual[at % day]
    bias, last_day, first_day = usual.mean(), _mean(misses, past - day, past), _mean(gaps, 0, day)
    last_gap = _mean(gaps, last + 1 - _LAST_HOURS * hour, last + 1)
    out, around = np.zeros((len(base), len(_NAMES))), _AROUND_HOURS * hour
    for lead in range(len(base)):
        x = by_name(out[lead], _RECORD)
        if math.isnan(gaps[lead]):
            x["last gap if beyond"] = last_gap
            continue
        x["gap"], x["first gap"], x["first day's gap"] = gaps[lead], gaps[0], first_day
        x["gap around"] = _mean(gaps, lead - around, lead + around + 1)
        x["gap before"] = gaps[lead - hour] if lead >= hour else -misses[past + lead - hour]
        x["newest miss"], x["miss before"] = misses[past - 1], misses[past - 1 - hour]
        x["last day's miss"], x["origin miss -1d"] = last_day, misses[past - 1 - day]
        x["target miss -1d"] = misses[past - day + lead % day]
        x["target miss -7d"] = misses[past - 7 * day + lead % (7 * day)]
        x["origin miss -7d"] = misses[past - 1 - 7 * day]
        x["usual miss over origin's"] = usual[lead % day] - usual[-1]
        x["usual miss over mean"] = usual[lead % day] - bias
    return out


_FEATURES, _RECORD = declared_in(_describe, dtype=np.float64)
_NAMES = tuple(_FEATURES)


class OperatorAdjustment(Adjustment):
    def __init__(self, site: Site, anchors: Ints) -> None:
        super().__init__(anchors, _NAMES, site.per_day, in_units=True)

    def describe(self, view: View, base: Floats) -> Floats | None:
        if not view.source("load_forecast"):
            return None
        past = _PAST_DAYS * view.site.per_day
        said, actuals = (
            view.context("load_forecast", 1 - past, past + len(base)),
            view.history(past),
        )
        if np.isnan(said).all():
            return None
        if view.interventions:
            actuals[excluded(view.local_times(1 - past, past) // DAY, view.interventions)] = np.nan
        return _describe(actuals, said, base, view.site.per_day)
