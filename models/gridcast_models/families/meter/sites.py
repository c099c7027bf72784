"""What differs from site to site: the clock, the weather, the settings and declared outages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Bools, Floats, Ints
from gridcast_models.core.bank import Tick
from gridcast_models.core.context import ContextSeries
from gridcast_models.core.state import RowArrays
from gridcast_models.families.meter.daylight import CLOCK, SUN, daylight
from gridcast_models.families.meter.weather import Weather, distinct_origins, read_weather
from gridcast_models.families.meter.window import Outages
from gridcast_models.parts.calendar import SATURDAY, site_calendar
from gridcast_schemas.commands import Outage
from gridcast_schemas.config import SiteConfig
from gridcast_schemas.config.section import split_series_name
from gridcast_schemas.time import DAY, to_seconds

IRRADIANCE = "irradiance"
# Series of context, and each meter's among them.
Stations = tuple[list[ContextSeries | None], Ints]

_Groups = Sequence[tuple[SiteConfig, Ints | slice]]
_NO_SPANS = np.empty((0, 2), np.int64)


class SiteInputs(NamedTuple):
    """An item per meter of a tick."""

    local_slots: Ints  # the newest interval, on the local clock
    weekends: Bools  # [meters, 3]: whether yesterday, today and tomorrow are of the weekend
    full_search: Bools
    weather: Weather
    daylight: Floats  # [meters, SUN and CLOCK]
    priors: list[tuple[str | bool, Ints]]  # each site's setting, and its meters in the tick


class Sites:
    """Each row's site. There are few, so the work is done once for all the meters of one."""

    def __init__(self, minutes: int) -> None:
        self._step = minutes * 60
        self._sites: list[SiteConfig] = []
        self._codes: dict[int, int] = {}
        self.named: set[str] = set()  # the `inputs` of any site
        self._rows = RowArrays(site=((), np.int64, 0))

    def open(self, rows: Ints, sites: Sequence[SiteConfig]) -> None:
        for site in sites:
            if self._codes.setdefault(id(site), len(self._sites)) == len(self._sites):
                self._sites.append(site)
                self.named.update(site.meter.inputs)
        self._rows.open(rows)
        self._rows["site"][rows] = [self._codes[id(site)] for site in sites]

    def inputs(self, tick: Tick) -> SiteInputs:
        count, step, groups = len(tick.rows), self._step, self._grouped(tick.rows)
        local, light = np.empty(count, np.int64), np.empty((count, len(SUN) + len(CLOCK)))
        full_search, weekends = np.empty(count, np.bool_), np.empty((count, 3), np.bool_)
        for site, at in groups:
            calendar, slots = site_calendar(site), tick.slots[at]
            local[at] = calendar.local(slots * step) // step
            days = local[at, None] * step // DAY + np.arange(-1, 2)
            weekends[at] = calendar.week_classes(days) >= SATURDAY
            full_search[at] = site.meter.order_search == "full"
            _, origins, index = distinct_origins(np.zeros_like(slots), 1, slots, step)
            clocks = zip(origins.tolist(), calendar.local(origins).tolist(), strict=True)
            light[at] = np.array([daylight(site.position(), *clock) for clock in clocks])[index]
        weather = read_weather(*self._stations(tick, "temperature", groups), tick.slots, step)
        priors = [(site.meter.prior, np.arange(count)[at]) for site, at in groups]
        return SiteInputs(local, weekends, full_search, weather, light, priors)

    def drivers(self, tick: Tick) -> dict[str, Stations]:
        """The irradiance, and then the `inputs` by name. A meter without one has -1 for it."""
        sunny = bool(tick.context.kinds.get(IRRADIANCE))
        if not sunny and not self.named:
            return {}
        groups, found = self._grouped(tick.rows), {}
        if sunny:
            stations, station = self._stations(tick, IRRADIANCE, groups)
            known = np.array([source is not None for source in stations])
            found[IRRADIANCE] = stations, np.where(known[station], station, -1)
        for name in sorted(self.named):
            station = np.full(len(tick.rows), -1)
            for site, at in groups:
                station[at] = 0 if name in site.meter.inputs else -1
            found[name] = [tick.context.get(*split_series_name(name))], station
        return found

    def _stations(self, tick: Tick, kind: str, groups: _Groups) -> Stations:
        known, station = tick.context.kinds.get(kind, {}), np.empty(len(tick.rows), np.int64)
        stations: dict[ContextSeries | None, int] = {}
        for site, at in groups:
            if len(known) > 1 and kind not in site.links:
                names = map(tick.series.__getitem__, np.arange(len(station))[at].tolist())
                station[at] = [stations.setdefault(known.get(n), len(stations)) for n in names]
            else:
                shared = tick.context.resolve(kind, "", site.links)
                station[at] = stations.setdefault(shared, len(stations))
        return list(stations), station

    def _grouped(self, rows: Ints) -> _Groups:
        if len(self._sites) == 1:
            return [(self._sites[0], slice(None))]
        codes = self._rows["site"][rows]
        order = np.argsort(codes, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        return [(self._sites[codes[part[0]]], part) for part in parts]


class DeclaredOutages:
    """The operator's outages, as slots."""

    def __init__(self, minutes: int) -> None:
        self._step = minutes * 60
        self._revision = -1
        self._spans: dict[str, tuple[int, int]] = {}
        self._latest_end = -1

    def of(self, tick: Tick) -> Outages:
        commands, step = tick.interventions, self._step
        if self._revision != commands.revision:
            self._revision = commands.revision
            self._spans = {
                key: (int(outage.start.timestamp()) // step, -(-to_seconds(outage.end) // step))
                for key, outage in commands.in_force.items()
                if isinstance(outage, Outage)
            }
            self._latest_end = max((end for _, end in self._spans.values()), default=-1)
        bounds = np.zeros(len(tick.rows) + 1, np.int64)
        if not self._spans:
            return bounds, _NO_SPANS
        oldest = int(tick.slots.min()) - tick.history.shape[1] - DAY // step
        if self._latest_end <= oldest:
            return bounds, _NO_SPANS
        spans: list[tuple[int, int]] = []
        for i, name in enumerate(tick.series):
            for command in commands.for_series(name):
                if (span := self._spans.get(command.id)) and span[1] > oldest:
                    spans.append(span)
                    bounds[i + 1] += 1
        return bounds.cumsum(), np.array(spans, np.int64).reshape(-1, 2)
