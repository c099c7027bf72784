"""What is known at a full hour about each interval of the next two days.

Prices are levels asinh(price / scale). A profile has a value per hour of the day, counted from the
origin. Everything follows from the history and the context, so a past origin can be described too.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.view import View
from gridcast_models.families.lmp.scale import usual_price
from gridcast_models.parts.calendar import SATURDAY
from gridcast_models.parts.features import declared_in
from gridcast_schemas.config.lmp import MAX_HORIZON_HOURS
from gridcast_schemas.time import DAY, HOUR

# One more than the horizon, as a description serves until the next full hour.
HOURS = MAX_HORIZON_HOURS + 1
_DAYS, _WEEK, _FORTNIGHT = 28, 7, 14
_PAST = 24 * _DAYS
_DRIVERS = ("load_forecast", "wind", "solar", "temperature")
_QUICK_HOURS, _SLOW_HOURS = 6, 30  # over which the present loses its bearing on a target
_LARGEST, _LARGEST_MISS, _LEAST_MISS = 2.0, 1.5, 0.02  # in levels
# Before anything is learned, the forecast moves this far from the usual price to the day-ahead one.
_TRUST_PUBLISHED, _TRUST_REPEATED = 0.7, 0.2
# An emergency: even the lowest level of a span is beyond 2 to 3, some 4 to 10 times the usual
# price. The past weeks say nothing then, so the forecast gives way to the naive ones.
_EMERGENCY_LEVEL, _EMERGENCY_HOURS, _EMERGENCY_FADES_HOURS = 2.0, 8, 12


class Description(NamedTuple):
    """Arrays have a row per interval from the origin."""

    scale: float
    last: float  # the newest price
    lowest: float  # the extremes of all prices known, real-time and day-ahead
    highest: float
    day_ahead: Floats  # if not yet published, the newest at that time of day; NaN without any
    published: Ints
    prior: Floats  # the level to expect before anything is learned
    features: Floats  # for the departure from it
    doubts: Floats  # features for the size of the error
    emergency: Floats  # from 0 to 1
    emergency_level: Floats


@compiled
def _medians(table: Floats) -> Floats:
    """Of each column's known values."""
    out, known = np.full(table.shape[1], np.nan), np.empty(len(table))
    for column in range(len(out)):
        count = 0
        for value in table[:, column]:
            if not math.isnan(value):
                at, count = count, count + 1
                while at and known[at - 1] > value:
                    known[at], at = known[at - 1], at - 1
                known[at] = value
        if count:
            out[column] = (known[(count - 1) // 2] + known[count // 2]) / 2
    return out


def _median(values: Floats) -> float:
    return _medians(values.reshape(-1, 1)).item()


def _means(table: Floats, axis: int | None = None) -> Floats:
    known = ~np.isnan(table)
    counts = known.sum(axis)
    means: Floats = np.where(known, table, 0).sum(axis) / np.where(counts, counts, np.nan)
    return means


def _or(values: Floats, others: Floats | float) -> Floats:
    return np.where(np.isnan(values), others, values)


_HOUR = np.arange(HOURS) % 24
_BEFORE, _AFTER = np.arange(-1, 23), np.arange(1, 25) % 24
_QUICK, _SLOW = (np.exp(-np.arange(HOURS) / hours) for hours in (_QUICK_HOURS, _SLOW_HOURS))


def _smooth(profile: Floats) -> Floats:
    return (profile[_BEFORE] + profile + profile[_AFTER]) / 3


def _repeated(ahead: Floats, before: Floats) -> Floats:
    """Fill each unknown from a day earlier. `before` is the last day."""
    day, out = len(before), np.concatenate((before, ahead))
    for start in range(day, len(out), day):
        part = out[start : start + day]
        part[:] = _or(part, out[start - day :][: len(part)])
    return out[day:]


def _hourly_features(
    z: Floats, usual: Floats, planned: Floats, off: Floats, drivers: Floats
) -> dict[str, Floats]:
    """`z` is [days, 24] of the past. `planned`, `off` and `drivers` run on through the targets."""
    month, today, x = _medians(z), z[-1] - usual, {}
    x["constant"] = np.ones(HOURS)
    x["month"], x["neighbours"] = (month - usual)[_HOUR], (_smooth(usual) - usual)[_HOUR]
    x["flat"] = _median(usual) - usual[_HOUR]
    x["yesterday"], x["yesterday, fading"] = today[_HOUR], today[_HOUR] * _SLOW
    x["yesterday, bounded"] = np.tanh(2 * today)[_HOUR] / 2
    day, hours = _median(today), _means(today[-4:])
    x["last day"], x["last day, fading"] = np.full(HOURS, day), day * _SLOW
    x["last hours"], x["last hours, slowly"] = hours * _QUICK, hours * _SLOW
    x["last hour"] = today[-1] * _QUICK

    plans = planned[:_PAST].reshape(z.shape)
    usual_plan, misses = _medians(plans[-_WEEK:]), z - plans
    newest = np.flatnonzero(~np.isnan(planned))[-24:]
    x["usual day-ahead"] = (usual_plan - usual)[_HOUR]
    x["day-ahead level"] = np.full(HOURS, _median(planned[newest] - usual_plan[newest % 24]))
    x["day-ahead, bounded"] = (
        np.tanh(2 * (_repeated(planned[_PAST:], plans[-1]) - usual_plan[_HOUR])) / 2
    )
    x["month's miss"], x["week's miss"] = _medians(misses)[_HOUR], _medians(misses[-_WEEK:])[_HOUR]
    x["day's miss"] = _median(misses[-1]) * _SLOW
    x["hours' miss"] = _means(misses[-1, -3:]) * _QUICK

    was_off, is_off = off[:_PAST].reshape(z.shape), off[_PAST:]
    rest, work = (_medians(np.where(was_off == kind, z, np.nan)) for kind in (1, 0))
    effect = _smooth(rest - work)[_HOUR]
    x["off"], x["off profile"] = is_off - 2 / 7, (is_off - 2 / 7) * effect
    x["off unlike yesterday"] = (is_off - was_off[-1, _HOUR]) * effect
    x["forecast load"], x["forecast wind"], x["forecast solar"], x["forecast temperature"] = drivers
    x["forecast heat or cold"] = np.abs(drivers[3])
    return x


def _hourly_doubts(levels: Floats, z: Floats, usual: Floats, planned: Floats) -> dict[str, Floats]:
    """`levels` are [days, 24, intervals of an hour]."""

    def size(miss: Floats) -> Floats:
        logarithm: Floats = np.log(np.abs(miss) + _LEAST_MISS) / 2 + 1
        return logarithm

    misses = np.minimum(np.abs(levels[-_FORTNIGHT:] - usual[:, None]), _LARGEST_MISS)
    typical, today = _smooth(_means(_means(misses, 2), 0)), z[-1] - usual
    plans = np.minimum(np.abs(z - planned[:_PAST].reshape(z.shape))[-_FORTNIGHT:], _LARGEST_MISS)
    x = {}
    x["constant"], x["soon"] = np.ones(HOURS), _SLOW
    x["lead"] = np.arange(HOURS) / HOURS - 0.5
    x["usual miss"], x["usual day-ahead miss"] = size(typical)[_HOUR], size(_means(plans, 0))[_HOUR]
    x["fortnight's miss"] = np.full(HOURS, size(_means(typical)))
    x["day's miss"] = np.full(HOURS, size(_means(np.abs(today))))
    x["yesterday's miss"], x["last miss"] = size(today)[_HOUR], size(today[-1]) * _QUICK
    x["usual level"] = usual[_HOUR] - 1
    return x


def _drivers(view: View, origin: int) -> Floats:
    """Each forecast's departure from the past week's at that hour, in the week's deviations."""
    out = np.zeros((len(_DRIVERS), HOURS))
    for row, kind in zip(out, _DRIVERS, strict=True):
        source = view.source(kind)
        if source and not np.isnan(ahead := source.sample(origin, HOUR, HOURS, origin)).all():
            week = source.sample(origin - _WEEK * DAY, HOUR, _WEEK * 24, origin)
            if (deviation := np.sqrt(_means((week - _means(week)) ** 2))) > 0:
                row[:] = (ahead - _means(week.reshape(-1, 24), 0)[_HOUR]) / (4 * deviation)
    return out


def _emergency(levels: Floats) -> float:
    lowest = np.fmin.reduce(levels, initial=np.inf)
    return float(np.clip(lowest - _EMERGENCY_LEVEL, 0, 1)) if lowest < np.inf else 0.0


def describe(view: View, origin: int) -> Description | None:
    """From a full hour up to the view's origin; None if the week before it has no price."""
    site, per_hour = view.site, view.site.steps(hours=1)
    prices = view.history(_PAST * per_hour + (view.origin - origin) // site.step)
    prices = prices[: _PAST * per_hour]
    known = np.flatnonzero(~np.isnan(prices))
    if not len(known) or known[-1] < (_DAYS - _WEEK) * site.per_day:
        return None
    scale, count = usual_price(prices), HOURS * per_hour
    day_ahead = np.full(len(prices) + count, np.nan)
    if source := view.source("lmp_day_ahead"):
        day_ahead = source.sample(origin - _DAYS * DAY, site.step, len(day_ahead), origin)
    coming = _repeated(day_ahead[-count:], day_ahead[-count - site.per_day : -count])
    published = ~np.isnan(day_ahead[-count:])

    levels = np.arcsinh(prices / scale).reshape(_DAYS, 24, per_hour)
    z, planned = _means(levels, 2), np.arcsinh(_means(day_ahead.reshape(-1, per_hour), 1) / scale)
    usual = _medians(z[-_WEEK:])
    usual = _or(usual, _median(usual))
    days = site.calendar.local(origin + np.arange(-_PAST, HOURS) * HOUR) // DAY
    off = (site.calendar.week_classes(days) >= SATURDAY).astype(np.float64)
    hourly = _hourly_features(z, usual, planned, off, _drivers(view, origin))
    doubts = _hourly_doubts(levels, z, usual, planned)

    # Values at the middles of the hours are joined by straight lines.
    places = ((np.arange(count) + 0.5) / per_hour - 0.5).clip(0, HOURS - 1)
    before, share = places.astype(np.int64), places[:, None] % 1
    plan = _repeated(planned[_PAST:], planned[_PAST - 24 : _PAST])
    newest = _or(z[-1], usual)[_HOUR]
    table = _or(np.array([usual[_HOUR], newest, plan, *hourly.values(), *doubts.values()]).T, 0.0)
    table = (1 - share) * table[before] + share * table[np.minimum(before + 1, HOURS - 1)]
    (base, yesterday, joined), columns = table[:, :3].T, table[:, 3:]
    ahead = np.arcsinh(coming / scale)
    over = _or(ahead - base, 0.0)
    features = np.column_stack((columns[:, : len(hourly)], over, _or(joined - ahead, 0.0)))
    doubt = np.column_stack((columns[:, len(hourly) :], over, np.abs(over), published))

    plans = planned[~np.isnan(planned)][-24:] if published.any() else z[-1]
    fading = np.exp(-np.arange(count) / (_EMERGENCY_FADES_HOURS * per_hour))
    lasting, sudden = _emergency(plans), _emergency(z[-1, -_EMERGENCY_HOURS:]) * fading
    emergency = sudden + (1 - sudden) * lasting
    recent = _median(z[-1, -_EMERGENCY_HOURS // 2 :])
    naive = _or(ahead, yesterday)
    naive += _or((recent - naive) * sudden / np.where(emergency, emergency, 1), 0.0)
    everything = np.concatenate((prices, day_ahead))
    return Description(
        scale,
        prices.item(known[-1]),
        float(np.fmin.reduce(everything)),
        float(np.fmax.reduce(everything)),
        coming,
        published.astype(np.int64),
        base + np.where(published, _TRUST_PUBLISHED, _TRUST_REPEATED) * over,
        features.clip(-_LARGEST, _LARGEST),
        doubt.clip(-_LARGEST, _LARGEST),
        emergency,
        naive,
    )


def unknown(view: View) -> Description:
    """For a node whose prices began within this hour: the last one is expected to hold."""
    count, last = HOURS * view.site.steps(hours=1), view.last
    scale, zeros = abs(last) or 1.0, np.zeros(count)
    level = zeros + np.arcsinh(last / scale)
    return Description(
        scale=scale,
        last=last,
        lowest=last,
        highest=last,
        day_ahead=zeros + np.nan,
        published=zeros.astype(np.int64),
        prior=level,
        features=np.zeros((count, len(FEATURES))),
        doubts=np.zeros((count, len(DOUBTS))),
        emergency=zeros,
        emergency_level=level,
    )


FEATURES = [*declared_in(_hourly_features, dtype=np.float64)[0], "day-ahead", "day-ahead ramp"]
DOUBTS = declared_in(_hourly_doubts, dtype=np.float64)[0]
DOUBTS += ["day-ahead", "day-ahead apart", "published"]
