"""Cold load pick-up of a group of meters, and a staged restoration that stays under a limit.

`plan_restoration` works on the meters' latest `Forecast` messages. After an outage each home draws
its `peak_kw` for its `duration_hours`, and then its normal use; the group's load is their sum. The
outage starts at a given time, or else at the origin that most of the forecasts have.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from msgspec import Struct

from gridcast.bridging import Outlook
from gridcast.outage_timing import Timing
from gridcast_models.core.arrays import Floats
from gridcast_models.core.family import AUTO
from gridcast_schemas import Forecast
from gridcast_schemas.config import matches
from gridcast_schemas.config.meter import MeterConfig
from gridcast_schemas.errors import ConfigError, InputError, suggest
from gridcast_streams.store.trail import Trail

LONGEST_OUTAGE_HOURS = 12
LONGEST_WAIT_HOURS = 24
_MINUTES = 5
_PER_HOUR = 60 // _MINUTES
# These steps hold the latest stage's pick-up, even if it lasts as long as its outage did.
_HOURS = np.arange((2 * LONGEST_WAIT_HOURS + LONGEST_OUTAGE_HOURS + 1) * _PER_HOUR) / _PER_HOUR


class Curve(Struct, frozen=True):
    """The group's load. Item i is for the step that starts at `restoration` + i × `minutes`."""

    load_kw: list[float]
    peak_kw: float
    duration_hours: float  # until the last home is back to its normal use


class Stage(Struct, frozen=True):
    """What to switch on at one time: meters, and transformers with all their meters."""

    time: datetime
    switch: list[str]
    meters: int
    added_kw: float
    load_kw: float  # of everything that is on by then


class Plan(Struct, frozen=True):
    """`together` is the load if all are restored at once. The rest is for a limit, if given."""

    outage_start: datetime
    restoration: datetime
    meters: int
    energy_kwh: float  # not served until `restoration`
    minutes: int
    normal_kw: list[float]  # had there been no outage
    together: Curve
    stale: list[str]  # meters that count, unbridged, with a forecast for another time
    limit_kw: float | None = None
    staged: Curve | None = None
    stages: list[Stage] = []
    left_off: list[str] = []  # what fits under the limit at no time within a day
    # The rest is set if a start was asked for.
    last_reading: datetime | None = None  # the median over the meters
    oldest_reading: datetime | None = None
    data_age_hours: float | None = None  # from `last_reading` to the start that was asked for
    bridged: int = 0  # meters whose forecast was carried to that start
    warning: str | None = None  # why the outage starts at another time


class _Home:
    def __init__(
        self, outlook: Outlook, restoration: datetime, outage_hours: float, cools: bool
    ) -> None:
        self._outlook, self._outage_hours, self._cools = outlook, outage_hours, cools
        self._ahead_hours = (restoration - outlook.origin) / timedelta(hours=1)
        self.energy_kwh = self._after(self._outlook.energy_kwh, 0)

    def normal_kw(self) -> Floats:
        """Outside the forecast, its mean. Export is not counted on: inverters reconnect late."""
        minutes = self._outlook.minutes
        kw = np.maximum(self._outlook.use_kwh, 0.0) * (60 / minutes)
        leads = np.floor((self._ahead_hours + _HOURS) * (60 / minutes) + 1e-6).astype(np.int64)
        return np.append(kw, kw.mean())[np.clip(leads, -1, len(kw))]

    def add_pickup(self, extra_kw: Floats, normal_kw: Floats, start: int) -> int:
        """Add the load above normal of a restoration at step `start`. Returns where it ends."""
        hours = self._outage_hours + _HOURS[start]
        peak_kw = np.interp(hours, self._outlook.outage_hours, self._outlook.peak_kw)
        steps = math.ceil(self._duration_hours(start) * _PER_HOUR - 1e-6)
        end = min(start + max(steps, 0), len(_HOURS))
        extra_kw[start:end] += np.maximum(peak_kw - normal_kw[start:end], 0.0)
        return end

    def _duration_hours(self, start: int) -> float:
        """Beyond the longest outage, a house that has cooled adds only what its last hour did."""
        own, pro_rata = self._outlook, self._after(self._outlook.duration_hours, start)
        beyond = self._outage_hours + _HOURS[start] - own.outage_hours[-1]
        if not self._cools or beyond <= 0:
            return pro_rata
        before, last = own.duration_hours[-2:]
        return min(pro_rata, float(last + beyond * max(last - before, 0.0)))

    def _after(self, totals: Sequence[float], start: int) -> float:
        """What grows with the outage, for one that lasts until a step: pro rata beyond the last."""
        hours, lengths = self._outage_hours + _HOURS[start], self._outlook.outage_hours
        return float(np.interp(hours, [0, *lengths], [0, *totals]) * max(hours / lengths[-1], 1))


class _Switch:
    """Homes that are restored together."""

    def __init__(self, homes: Iterable[_Home]) -> None:
        self.homes = [(home, home.normal_kw()) for home in homes]
        self.normal_kw: Floats = np.sum([normal for _, normal in self.homes], axis=0)

    def load_kw(self, start: int) -> tuple[Floats, int]:
        """If restored at step `start`; and the step at which the pick-up ends."""
        load = self.normal_kw.copy()
        load[:start] = 0.0
        return load, max(home.add_pickup(load, normal, start) for home, normal in self.homes)

    def earliest(self, room_kw: Floats) -> int | None:
        """The first step from which the load always fits."""
        overloads = np.flatnonzero(self.normal_kw > room_kw)
        start = int(overloads[-1]) + 1 if len(overloads) else 0
        while start <= LONGEST_WAIT_HOURS * _PER_HOUR:
            load, _ = self.load_kw(start)
            overloads = np.flatnonzero(load > room_kw)
            if not len(overloads):
                return start
            # A later pick-up lasts no shorter, so it fails wherever this one does, and wherever
            # there is no room for its first step.
            start, first_kw = int(overloads[-1]) + 1, load[start] - self.normal_kw[start]
            roomy = np.flatnonzero(room_kw[start:] >= first_kw)
            start += int(roomy[0]) if len(roomy) else len(_HOURS)
        return None


def plan_restoration(
    forecasts: Sequence[Forecast],
    outage_hours: float,
    limit_kw: float | None = None,
    transformers: Mapping[str, Sequence[str]] | None = None,
    *,
    start: datetime | None = None,
    trails: Mapping[str, Trail] | None = None,
) -> Plan:
    """The group's load after an outage of up to 12 hours, from one forecast per meter.

    With `limit_kw`, also a staged order. Those who have lost the most energy choose first, and
    each takes the earliest time from which the group stays under the limit; waiting lengthens
    its outage, and so its pick-up. The meters that match the globs of one of `transformers` are
    switched together, and any others singly.

    With `start`, each forecast is bridged to that time, better so with the meter's recent readings
    among `trails`. If no meter has a reading within 72 hours of it, the plan has a `warning`, and
    is otherwise the one without a start.
    """
    check_plan(outage_hours, limit_kw)
    if not forecasts:
        raise InputError("there is no meter to restore")
    timing = Timing(forecasts, start, trails or {})
    restoration = timing.outage_start + timedelta(hours=outage_hours)
    switches: dict[str, list[_Home]] = {}
    for forecast in forecasts:
        owners = (n for n, globs in (transformers or {}).items() if among(forecast.series, globs))
        home = _Home(timing.outlook(forecast), restoration, outage_hours, forecast.model == AUTO)
        switches.setdefault(next(owners, forecast.series), []).append(home)
    lost_kwh = {name: sum(home.energy_kwh for home in homes) for name, homes in switches.items()}

    normal, together, staged = np.zeros((3, len(_HOURS)))
    together_end = staged_end = 0
    starts: dict[int, list[tuple[str, float]]] = {}
    left_off = []
    for name in sorted(switches, key=lambda name: (-lost_kwh[name], name)):
        switch = _Switch(switches[name])
        load, end = switch.load_kw(0)
        normal += switch.normal_kw
        together += load
        together_end = max(together_end, end)
        if limit_kw is None:
            continue
        if (step := switch.earliest(np.maximum(limit_kw - staged, 0.0))) is None:
            left_off.append(name)
            continue
        load, end = switch.load_kw(step)
        staged += load
        staged_end = max(staged_end, end)
        starts.setdefault(step, []).append((name, load[step]))

    shown = max(together_end, staged_end) + _PER_HOUR

    def curve(load: Floats, end: int) -> Curve:
        kw = load[:shown].round(3).tolist()
        return Curve(kw, max(kw), round(end / _PER_HOUR, 3))

    stages = [
        Stage(
            restoration + timedelta(minutes=step * _MINUTES),
            [name for name, _ in added],
            sum(len(switches[name]) for name, _ in added),
            round(float(sum(kw for _, kw in added)), 3),
            round(float(staged[step]), 3),
        )
        for step, added in sorted(starts.items())
    ]
    return Plan(
        timing.outage_start,
        restoration,
        len(forecasts),
        round(sum(lost_kwh.values()), 3),
        _MINUTES,
        normal[:shown].round(3).tolist(),
        curve(together, together_end),
        timing.stale,
        limit_kw,
        None if limit_kw is None else curve(staged, staged_end),
        stages,
        left_off,
        timing.last_reading,
        timing.oldest_reading,
        timing.data_age_hours,
        timing.bridged,
        timing.warning,
    )


def current_step() -> datetime:
    """The start of an outage that begins now, in the steps of a plan."""
    now = datetime.now(UTC)
    return now.replace(minute=now.minute - now.minute % _MINUTES, second=0, microsecond=0)


def check_plan(outage_hours: float, limit_kw: float | None) -> None:
    if not 0 < outage_hours <= LONGEST_OUTAGE_HOURS:
        raise ConfigError(
            f"pick-up is forecast for outages of up to {LONGEST_OUTAGE_HOURS} hours, "
            f"not {outage_hours:g}"
        )
    if limit_kw is not None and not 0 < limit_kw < math.inf:
        raise ConfigError(f"the limit must be a positive number of kW, not {limit_kw:g}")


def among(series: str, globs: Iterable[str]) -> bool:
    return any(matches(series, glob) for glob in globs)


def transformer_meters(settings: MeterConfig, name: str) -> list[str]:
    """The globs of a transformer's meters."""
    return list(_find("transformer", settings.transformers, name))


def feeder_meters(settings: MeterConfig, name: str) -> tuple[list[str], dict[str, list[str]]]:
    """The globs of all of a feeder's meters, and its transformers for `plan_restoration`."""
    parts, known = _find("feeder", settings.feeders, name), settings.transformers
    transformers = {part: list(known[part]) for part in parts if part in known}
    return [glob for part in parts for glob in transformers.get(part, [part])], transformers


def _find(what: str, known: Mapping[str, Sequence[str]], name: str) -> Sequence[str]:
    if name not in known:
        hint = suggest(name, known) if known else f"the configuration has no [meter.{what}s]"
        raise ConfigError(f"unknown {what} {name!r}: {hint}")
    return known[name]
