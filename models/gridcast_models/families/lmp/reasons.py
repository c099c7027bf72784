"""Why an alert is raised, in plain words.

These are the signs that stand out in what the models were given, most telling first. They are
not an attribution of the probability.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gridcast_models.core.view import View
from gridcast_models.families.lmp.situation import Situation, last_day
from gridcast_schemas.kinds import price_text
from gridcast_schemas.time import to_text

_MOST_REASONS = 4
_HOT_CELSIUS, _COLD_CELSIUS = 35, -5
_CLOSE = 0.25  # to a limit, as a share of it
_STEEP, _STEEP_TO_LIMIT = 0.3, 0.1  # an hour's move, as shares of the price and of its headroom
_RECENT_MINUTES = 180
_TOP_OF_RANGE, _STEEP_LOAD = 0.99, 1.05
_FALLEN_WIND, _WIND_HOURS = 0.7, 3


def nearest_limit(situation: Situation, expected: float) -> tuple[float, bool]:
    """The price that an alert is about, and whether a spike lies above it."""
    low, high = situation.limits.after(situation.last)
    return (high, True) if high - expected <= expected - low else (low, False)


def reasons_to_warn(
    view: View, situation: Situation, bands: list[float], probability: float, svc_calls_spike: bool
) -> list[str]:
    """`bands` are the next interval's value, q05, q25, q75 and q95."""
    limit, upwards = nearest_limit(situation, bands[0])
    found = _signs(view, situation, bands, limit, upwards)
    signs = list(islice(found, _MOST_REASONS - svc_calls_spike))
    if svc_calls_spike:
        signs.append("the support vector classifier calls the next interval a spike")
    side = "above" if upwards else "below"
    return signs or [
        f"from conditions like these, {probability:.0%} of prices go {side} {price_text(limit)}"
    ]


def reasons_to_clear(situation: Situation, probability: float, after_gap: bool) -> list[str]:
    if after_gap:
        return ["the episode lapsed during a gap in the readings"]
    last = price_text(situation.last)
    return [f"the price is {last}, and the chance of a spike is {probability:.0%}"]


def reasons_to_give_up(last_origin: int) -> list[str]:
    return [f"the feed is silent: no price has arrived for the time since {to_text(last_origin)}"]


def _signs(
    view: View, situation: Situation, bands: list[float], limit: float, upwards: bool
) -> Iterator[str]:
    last, limits, per_hour = situation.last, situation.limits, situation.per_hour
    sign, side = (1, "above") if upwards else (-1, "below")
    if last > limits.high:
        yield f"the price, {price_text(last)}, is already above {price_text(limits.high)}"
    elif last < limits.low:
        yield f"the price, {price_text(last)}, is already below {price_text(limits.low)}"
    elif situation.in_spike:
        yield f"the price has just jumped from {price_text(situation.before)} to {price_text(last)}"
    elif abs(limit - last) < _CLOSE * abs(limit) and limit in (limits.low, limits.high):
        yield f"the price, {price_text(last)}, is close to {price_text(limit)}"

    earlier = situation.prices.item(per_hour)
    if sign * (last - earlier) > max(_STEEP * abs(earlier), _STEEP_TO_LIMIT * abs(limit - earlier)):
        moved = "risen" if upwards else "fallen"
        yield f"the price has {moved} from {price_text(earlier)} in an hour"
    for kind, node in view.inputs:
        if kind == "lmp" and node != view.series:
            recent = view.context(kind, -1, 2, node)
            if len(recent := recent[~np.isnan(recent)]) and sign * (recent[-1] - limit) > 0:
                theirs = price_text(recent[-1])
                yield f"the price at {node}, {theirs}, is {side} {price_text(limit)}"
                break
    planned = situation.day_ahead_to_come.item(0)
    if sign * (planned - limit) > -_CLOSE * abs(limit):
        yield f"the day-ahead price for this interval is {price_text(planned)}"

    day = view.history(24 * per_hour + 2)[::-1]  # as measured: a filled gap is no spike
    ago = np.flatnonzero(limits.spikes(day[:-1], day[1:])) * 60 // per_hour
    if len(ago) and 0 < ago[0] <= _RECENT_MINUTES:
        yield f"the last spike ended {ago[0]} minutes ago"
    if len(ago) and ago[-1] >= 23 * 60:
        yield "there was a spike at about this time yesterday"
    if upwards:
        yield from _signs_of_supply(view)
        yield from _signs_of_demand(situation)
    reach = bands[4] if upwards else bands[1]
    if not situation.in_spike and sign * (reach - limit) > 0:
        yield f"the forecast's range reaches {price_text(reach)}, {side} {price_text(limit)}"


def _signs_of_supply(view: View) -> Iterator[str]:
    reserve, (wind, per_hour) = last_day(view, "reserve").values, last_day(view, "wind")
    if reserve[0] < np.fmin.reduce(reserve[1:]):
        yield f"the reserve, {reserve[0]:,.0f} MW, is the lowest of the last 24 hours"
    if 0 <= wind[0] < _FALLEN_WIND * (earlier := wind[_WIND_HOURS * per_hour]):
        yield f"wind has fallen from {earlier:,.0f} to {wind[0]:,.0f} MW in {_WIND_HOURS} hours"


def _signs_of_demand(situation: Situation) -> Iterator[str]:
    load, per_hour = situation.load
    if load[0] > load[per_hour] > 0 and load[0] >= _TOP_OF_RANGE * np.nanmax(load):
        yield f"the load, {load[0]:,.0f} MW, is rising at the top of the last 24 hours' range"
    elif load[0] > _STEEP_LOAD * load[per_hour] > 0:
        yield f"the load has risen by {load[0] / load[per_hour] - 1:.0%} in an hour"
    heat = situation.temperature.values[0]
    if heat >= _HOT_CELSIUS or heat <= _COLD_CELSIUS:
        yield f"the temperature is {heat:.0f} °C"
