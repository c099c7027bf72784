"""The models of all the meters of one resolution in a partition, as rows of arrays."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.bank import Bank, Block, Output, Tick
from gridcast_models.core.family import AUTO
from gridcast_models.core.registry import Selection
from gridcast_models.core.state import RowArrays, Rows, State, dump_parts, load_parts
from gridcast_models.experts.meter_arima.arima import Arima
from gridcast_models.families.meter import HORIZON_HOURS
from gridcast_models.families.meter.anchors import INTERVAL, Anchors, Outcomes
from gridcast_models.families.meter.auto import Auto
from gridcast_models.families.meter.bands import PICKUP_FIELDS, Bands
from gridcast_models.families.meter.flags import FLAGS, NO_TEMPERATURE, OUTLIER
from gridcast_models.families.meter.levels import Levels
from gridcast_models.families.meter.peaks import Peaks
from gridcast_models.families.meter.plugins import Flags, MeterPlugins
from gridcast_models.families.meter.recovery import recover
from gridcast_models.families.meter.sites import DeclaredOutages, SiteInputs, Sites
from gridcast_models.families.meter.weather import Weather
from gridcast_models.families.meter.window import Outages, read_windows
from gridcast_schemas.config import SiteConfig

_WITH_TEMPERATURE = (AUTO, "arimax")
_WEIGHTS = {"regression": 1.0}  # the built-in `auto` is one model, not a mix
# Weeks are read for this many meters at a time, so that they stay in the processor's cache.
_WEEKS_AT_ONCE = 128


class _Step(NamedTuple):
    """What `learn` leaves for `forecast` and `record`; no part of the state."""

    paths: dict[str, Floats]
    levels: Array
    outcomes: Outcomes
    flags: Ints
    weather: Weather
    features: Array
    plugin_flags: Flags


@compiled
def _find_due(
    refitted: Array, rows: Ints, slots: Ints, advanced: Ints, phases: Ints, per_hour: int
) -> tuple[Ints, Array]:
    """The meters that have passed their own hour, or a gap; and whether also their own week."""
    due, weekly = np.empty(len(rows), np.int64), np.empty(len(rows), np.bool_)
    count, per_week = 0, 7 * 24 * per_hour
    for i in range(len(rows)):
        now, then = slots[i] - phases[i], refitted[rows[i]] - phases[i]
        if advanced[i] > 1 or now // per_hour != then // per_hour:
            due[count], weekly[count] = i, now // per_week != then // per_week
            refitted[rows[i]] = slots[i]
            count += 1
    return due[:count], weekly[:count]


@cache
def _explanation(p: int, d: int, q: int) -> dict[str, Any]:
    return {"details": {"order": [p, d, q]}}


class MeterBank:
    """Each meter refits at its own minute of the hour and of the week, set by its name."""

    vectorised = True

    def __init__(self, minutes: int, selection: Selection) -> None:
        published = selection.published
        self._plugins = MeterPlugins(minutes, selection) if selection.factories else None
        self._minutes, self._per_hour = minutes, 60 // minutes
        self._sites, self._outages = Sites(minutes), DeclaredOutages(minutes)
        self._clock = RowArrays(phase=((), np.int32, 0), refitted=((), np.int32, -(2**30)))
        self._anchors, self._levels, self._peaks = Anchors(self._per_hour), Levels(), Peaks()
        self._auto = Auto(self._sites, self._anchors.spans, selection.priors)
        self._arimas = {"arima": Arima(self._per_hour, exogenous=False)}
        if "arimax" in published:
            self._arimas["arimax"] = Arima(self._per_hour, exogenous=True)
        self._bands = {model: Bands(self._anchors.spans) for model in published}
        self._state = {
            "clock": self._clock,
            "anchors": self._anchors.arrays,
            "levels": self._levels.arrays,
            "peaks": self._peaks.arrays,
            **self._auto.arrays,
            **{model: arima.arrays for model, arima in self._arimas.items()},
            **{f"{model}/bands": bands.arrays for model, bands in self._bands.items()},
        }
        self._step: _Step

    def open(self, rows: Ints, series: Sequence[str], sites: Sequence[SiteConfig]) -> None:
        self._sites.open(rows, sites)
        self._auto.open(rows, self._sites.named)
        if self._plugins:
            self._plugins.open(rows, series, sites)
        for arrays in self._state.values():
            arrays.open(rows)
        per_week = 7 * 24 * self._per_hour
        # The multiplication mixes the bits: those of a CRC alone follow the digits of a name.
        hashes = (crc32(name.encode()) * 0x9E3779B1 % 2**32 for name in series)
        self._clock["phase"][rows] = [value * per_week >> 32 for value in hashes]

    def learn(self, tick: Tick) -> None:
        rows, steps = tick.rows, HORIZON_HOURS * self._per_hour
        sites, outages = self._sites.inputs(tick), self._outages.of(tick)
        phases = self._clock["phase"][rows].astype(np.int64)
        self._refit(tick, sites, outages, phases)

        day = read_windows(tick, outages, np.arange(len(rows)), self._per_hour, hours=24)
        if tick.screened is not None:
            day.flags[tick.screened] = OUTLIER
        levels, outcomes = self._levels.measure(day), self._anchors.settle(day, phases)
        paths = {name: arima.step(day, sites, levels) for name, arima in self._arimas.items()}
        learning = phases, outcomes, levels
        paths[AUTO], features = self._auto.step(tick, sites, day, learning, paths["arima"])
        paths["persistence"] = tick.last.round(4).repeat(steps).reshape(len(rows), -1)
        if "yesterday" in self._bands:
            before = np.ascontiguousarray(day.values[:, :steps])
            paths["yesterday"] = np.where(np.isnan(before), paths["persistence"], before)
        actuals = outcomes.actuals[:, 0, INTERVAL]
        plugin_flags = self._plugins.step(tick, actuals, paths) if self._plugins else {}
        for bands in self._bands.values():
            bands.learn(rows, outcomes, levels)
        self._step = _Step(
            paths, levels, outcomes, day.flags, sites.weather, features, plugin_flags
        )

    def forecast(self, tick: Tick) -> Output:
        step, rows, peaks, blocks = self._step, tick.rows, self._peaks.arrays["forecast_kw"], []
        origins, baseline = (tick.slots + 1) * (self._minutes * 60), step.paths["persistence"]
        weather_flags = (NO_TEMPERATURE * ~step.weather.known)[step.weather.row]
        for model, calibrated in self._bands.items():
            bands, scores = calibrated.around(rows, step.paths[model], step.levels)
            bits = step.flags | weather_flags if model in _WITH_TEMPERATURE else step.flags
            flags = [FLAGS[code] for code in bits.tolist()]
            if model in step.plugin_flags:
                flags = [a + b for a, b in zip(flags, step.plugin_flags[model], strict=True)]
            given = model, self._minutes, tick.series, origins, tick.values
            block = Block(*given, bands, baseline, scores, flags)
            pickup = calibrated.pickup(rows, bands, step.levels, peaks)
            if model == AUTO:
                recover(pickup, rows, self._peaks.fields, step.weather[:3])
                block.features = step.features
            block.pickup = dict(zip(PICKUP_FIELDS, pickup, strict=True))
            block.fields = self._explain(model, rows) if tick.explain else None
            blocks.append(block)
        return Output(blocks)

    def _explain(self, model: str, rows: Ints) -> list[dict[str, Any]] | None:
        if model in self._arimas:
            return [_explanation(*order) for order in self._arimas[model].orders(rows).tolist()]
        if model == AUTO and self._plugins:
            return [{"weights": self._plugins.shares(row, _WEIGHTS)} for row in rows.tolist()]
        return [{"weights": _WEIGHTS}] * len(rows) if model == AUTO else None

    def record(self, tick: Tick, output: Output) -> None:
        entries, levels = self._step.outcomes.entries, self._step.levels
        for block in output.blocks:
            self._bands[block.model].record(tick.rows, entries, block, levels)

    def inherit(self, row: int, old: Bank, old_row: int) -> None:
        """A meter's models learn all that they need from the week that is replayed."""

    def dump(self, rows: Ints) -> State:
        each = {"each": self._plugins.dump(rows)} if self._plugins else {}
        return {"rows": dump_parts(self._parts(rows)), **each}

    def load(self, rows: Ints, state: State) -> set[str]:
        unclaimed, each = set(load_parts(self._parts(rows), state["rows"])), state.get("each")
        if self._plugins and each:
            return unclaimed | self._plugins.load(rows, each)
        return unclaimed.union(*each or ())

    def _parts(self, rows: Ints) -> dict[str, Rows]:
        parts = self._state | self._auto.drivers()
        return {name: Rows(arrays, rows) for name, arrays in parts.items()}

    def _refit(self, tick: Tick, sites: SiteInputs, outages: Outages, phases: Ints) -> None:
        refitted, per_hour = self._clock["refitted"], self._per_hour
        due, weekly = _find_due(refitted, tick.rows, tick.slots, tick.advanced, phases, per_hour)
        for start in range(0, len(due), _WEEKS_AT_ONCE):
            part = slice(start, start + _WEEKS_AT_ONCE)
            week = read_windows(tick, outages, due[part], per_hour, hours=7 * 24)
            self._levels.refit(week)
            self._auto.week.refit(week)
            self._peaks.refit(week, sites.local_slots[due[part]])
            for arima in self._arimas.values():
                arima.refit(week, sites, due[part], weekly[part])
