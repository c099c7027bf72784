"""Carries a meter's forecast from its last reading to an outage that starts up to 72 hours later.

The forecast and the last readings are laid over one day, by time of day, and that day repeats.
`benchmarks/pickup_lag.py` measures the result; the weights here were chosen on its cases.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.family import AUTO
from gridcast_models.families.meter.recovery import metered_hours
from gridcast_schemas import Forecast
from gridcast_schemas.errors import InputError
from gridcast_schemas.time import DAY, HOUR, to_instant, to_seconds
from gridcast_streams.store.trail import Trail, is_screened

LONGEST_BRIDGE_HOURS = 72
# Beside a reading of the last day, which counts as 1.
_FORECAST_WEIGHT, _OLDER_WEIGHT = 2.0, 0.5
_SMOOTHED_MINUTES = 60  # to either side
_MOST_WEATHER_FACTOR = 4.0


@dataclass(frozen=True)
class Outlook:
    """A home's normal use from `origin` on, and its pick-up for each length of an outage."""

    origin: datetime
    minutes: int
    use_kwh: Sequence[float]
    outage_hours: Sequence[int]
    energy_kwh: Sequence[float]
    peak_kw: Sequence[float]
    duration_hours: Sequence[float]

    @classmethod
    def of(cls, forecast: Forecast) -> "Outlook":
        """For an outage that starts at the forecast's origin."""
        if (own := forecast.pickup) is None:
            raise InputError(f"the forecast of {forecast.series!r} has no pick-up: is it a meter?")
        pickup = own.outage_hours, own.energy_kwh, own.peak_kw, own.duration_hours
        return cls(forecast.origin, forecast.minutes, forecast.value, *pickup)


def last_reading(forecast: Forecast, trail: Trail | None) -> datetime:
    """The end of a meter's last believed reading. Where the trail has none, it is no later."""
    if trail is None or (forecast.actual is not None and not is_screened(forecast.flags)):
        return forecast.origin
    return to_instant(trail.last_reading(forecast.minutes) or trail.times[0])


def bridge(forecast: Forecast, trail: Trail | None, start: datetime) -> Outlook:
    """For an outage from `start`, which need not be the start of an interval."""
    own, step = Outlook.of(forecast), forecast.minutes * 60
    if start == forecast.origin:
        return own
    first, within = divmod(to_seconds(start), step)
    use_kwh = _expected(forecast, trail, first + np.arange(len(forecast.value) + 1))
    hours = np.array([0, *own.outage_hours])
    used_kwh = np.concatenate(([0.0], use_kwh.cumsum()))
    totals = np.interp((within + hours * HOUR) / step, np.arange(len(used_kwh)), used_kwh)
    energy_kwh = totals[1:] - totals[0]
    # As in the forecast: the same peak whatever the hour, but at least the outage's mean power.
    if forecast.model == AUTO:
        peak_kw = np.maximum(own.peak_kw, energy_kwh / hours[1:])
        duration_hours = _recovery_hours(own, energy_kwh, peak_kw)
    else:
        peak_kw = np.maximum(min(own.peak_kw), energy_kwh / hours[1:])
        duration_hours = np.maximum(energy_kwh, 0.0) / np.where(peak_kw > 0, peak_kw, np.inf)
    pickup = energy_kwh.tolist(), peak_kw.tolist(), duration_hours.tolist()
    return Outlook(
        to_instant(first * step), own.minutes, use_kwh.tolist(), own.outage_hours, *pickup
    )


def _recovery_hours(own: Outlook, energy_kwh: Floats, peak_kw: Floats) -> Floats:
    """By the physics of `auto`, times what the weather made of the forecast's own durations."""
    before = metered_hours(np.array(own.energy_kwh, float), np.array(own.peak_kw, float))
    factors = np.divide(own.duration_hours, before, out=np.ones(len(before)), where=before > 0)
    factors = np.clip(factors, 1 / _MOST_WEATHER_FACTOR, _MOST_WEATHER_FACTOR)
    hours: Floats = np.maximum.accumulate(factors * metered_hours(energy_kwh, peak_kw))
    return hours


def _expected(forecast: Forecast, trail: Trail | None, wanted: Ints) -> Floats:
    """The use in consecutive slots: a reading or the forecast if there is one, else the day's."""
    step = forecast.minutes * 60
    values = np.array(forecast.value)
    slots = to_seconds(forecast.origin) // step + np.arange(len(values))
    weights = np.full(len(values), _FORECAST_WEIGHT)
    if trail is not None:
        normal = ~np.isnan(trail.actuals) & ~trail.abnormal
        times = trail.times[normal]
        values = np.concatenate((values, trail.actuals[normal]))
        slots = np.concatenate((slots, times // step))
        by_age = np.where(trail.times[-1] - times < DAY, 1.0, _OLDER_WEIGHT)
        weights = np.concatenate((weights, by_age))
    day = _by_time_of_day(slots, values, weights, forecast.minutes)
    expected = day[wanted % len(day)]
    known = (slots >= wanted[0]) & (slots <= wanted[-1])
    expected[slots[known] - wanted[0]] = values[known]
    return expected


def _by_time_of_day(slots: Ints, values: Floats, weights: Floats, minutes: int) -> Floats:
    """Weighted means, smoothed. A time of day of which nothing is known gets the others' mean."""
    per_day, reach = 1440 // minutes, _SMOOTHED_MINUTES // minutes
    totals = np.bincount(slots % per_day, weights, per_day)
    known = totals > 0
    day = np.bincount(slots % per_day, weights * values, per_day) / np.where(known, totals, 1.0)
    day[~known] = day[known].mean()
    around = np.arange(per_day)[:, None] + np.arange(-reach, reach + 1)
    smoothed: Floats = day[around % per_day].mean(axis=1)
    return smoothed
