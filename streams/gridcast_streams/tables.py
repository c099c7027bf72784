"""Forecasts as the tables of a backtest."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from gridcast_models.core.arrays import Array, Ints
from gridcast_models.core.bank import Block
from gridcast_schemas.forecasts import ALERT_LEVELS, BANDS, SPIKE_SPANS
from gridcast_schemas.time import HOUR
from gridcast_streams.engine import Results
from gridcast_streams.native import INSTANT

FORECAST_SCHEMA = pl.Schema(
    {
        "kind": pl.String(),
        "series": pl.String(),
        "model": pl.String(),
        "origin": INSTANT,
        "time": INSTANT,
        **dict.fromkeys(BANDS, pl.Float64()),
        "spike_probability": pl.Float64(),
        "alert": pl.String(),
        "minutes": pl.Int16(),
        "baseline": pl.Float64(),
        "threshold": pl.Float64(),
        "power_factor": pl.Float64(),
        "flags": pl.String(),
        **dict.fromkeys(("mean", *SPIKE_SPANS, "day_ahead"), pl.Float64()),
    }
)
PICKUP_SCHEMA = pl.Schema(
    {
        "series": pl.String(),
        "model": pl.String(),
        "origin": INSTANT,
        "outage_hours": pl.Int32(),
        **dict.fromkeys(("energy_kwh", "peak_kw", "duration_hours"), pl.Float64()),
        **{
            f"{name}_{band}": pl.Float64()
            for name in ("energy", "peak", "duration")
            for band in ("q05", "q95")
        },
    }
)
LEAD_MINUTES = (pl.col("time") - pl.col("origin")).dt.total_minutes() + pl.col("minutes")
_PRICE_FIELDS = ("threshold", *SPIKE_SPANS)
# Of a block with more series than this, the wanted leads are picked before it is copied.
_MANY_SERIES = 16
_OUTAGE_HOURS = np.arange(1, 13)

# Model, minutes, the number of leads, and the further columns.
_Form = tuple[str, int, int, tuple[str, ...]]


@dataclass
class _Gathered:
    """Forecasts of one form. Each array of a column has a row per forecast."""

    series: list[str] = field(default_factory=list)
    flags: list[tuple[str, ...]] = field(default_factory=list)
    origins: list[Ints] = field(default_factory=list)
    columns: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))

    def joined(self) -> dict[str, Array]:
        return {name: np.concatenate(parts, axis=None) for name, parts in self.columns.items()}


def _alike(blocks: Iterable[Block]) -> dict[_Form, list[Block]]:
    groups = defaultdict(list)
    for block in blocks:
        groups[block.model, block.minutes, block.bands.shape[2], tuple(block.columns)].append(block)
    return groups


def _chosen(leads: Ints, wanted: Collection[int] | None) -> Ints:
    return np.flatnonzero([wanted is None or lead in wanted for lead in leads.tolist()])


def _at(steps: Ints, arrays: list[Array]) -> Array:
    """The arrays as one, with these places of their last axis."""
    if len(arrays[0]) > _MANY_SERIES:
        return np.concatenate([array.take(steps, axis=-1) for array in arrays])
    return np.concatenate(arrays).take(steps, axis=-1)


def _repeated(texts: list[str], repeats: int) -> pl.Series:
    return pl.Series(texts, dtype=pl.String).gather(np.arange(len(texts)).repeat(repeats))


def _flag_texts(flags: list[tuple[str, ...]], repeats: int) -> pl.Series:
    codes = {own: code for code, own in enumerate(set(flags))}
    places = np.fromiter(map(codes.__getitem__, flags), np.int64, len(flags))
    return pl.Series([",".join(own) for own in codes]).gather(places.repeat(repeats))


def _instants(seconds: Array) -> pl.Series:
    return pl.Series(seconds.ravel() * 1_000_000).cast(INSTANT)


def _table(columns: dict[str, object], schema: pl.Schema) -> pl.DataFrame:
    return pl.select(
        (value if isinstance(value := columns.get(name), pl.Series) else pl.lit(value))
        .cast(dtype)
        .alias(name)
        for name, dtype in schema.items()
    )


class ForecastRows:
    """Gathers a row per series, model, origin and lead; `leads` are in minutes."""

    def __init__(self, family: str, leads: Collection[int] | None) -> None:
        self._family, self._leads = family, leads
        self._gathered = defaultdict[_Form, _Gathered](_Gathered)

    def add(self, blocks: Iterable[Block]) -> None:
        for form, alike in _alike(blocks).items():
            if len(steps := self._steps(form)):
                self._add(alike, steps, self._gathered[form])

    def table(self) -> pl.DataFrame:
        """The order of a series' rows does not depend on the other series."""
        tables = [self._rows(form, self._gathered[form]) for form in sorted(self._gathered)]
        return pl.concat(tables) if tables else FORECAST_SCHEMA.to_frame()

    def _steps(self, form: _Form) -> Ints:
        _, minutes, count, _ = form
        return _chosen(np.arange(1, count + 1) * minutes, self._leads)

    def _add(self, blocks: list[Block], steps: Ints, own: _Gathered) -> None:
        for block in blocks:
            own.series += block.series
            own.flags += block.flags
            own.origins.append(block.origins)
        bands = _at(steps, [block.bands for block in blocks])
        for i, name in enumerate(BANDS):
            own.columns[name].append(bands[:, i])
        own.columns["baseline"].append(_at(steps, [block.baseline for block in blocks]))
        for name in blocks[0].columns:
            own.columns[name].append(_at(steps, [block.columns[name] for block in blocks]))
        if self._family == "lmp":
            rows = [row for block in blocks for row in block.fields or [{}] * len(block.series)]
            for name in _PRICE_FIELDS:
                values = np.array([fields.get(name) for fields in rows], np.float64)
                own.columns[name].append(values.repeat(len(steps)))

    def _rows(self, form: _Form, own: _Gathered) -> pl.DataFrame:
        (model, minutes, *_), steps = form, self._steps(form)
        origins, numbers = np.concatenate(own.origins), own.joined()
        columns: dict[str, object] = {
            **{n: pl.Series(v, nan_to_null=n in _PRICE_FIELDS) for n, v in numbers.items()},
            "kind": self._family,
            "model": model,
            "minutes": minutes,
            "series": _repeated(own.series, len(steps)),
            "origin": _instants(origins.repeat(len(steps))),
            "time": _instants(origins[:, None] + steps * minutes * 60),
            "flags": _flag_texts(own.flags, len(steps)),
        }
        if self._family == "lmp":
            levels = numbers.get("alert", np.zeros_like(numbers["value"]))
            columns["alert"] = pl.Series(ALERT_LEVELS).gather(levels.astype(np.int64))
        return _table(columns, FORECAST_SCHEMA)


class PickupRows:
    """Gathers a row per meter, model, full hour and outage length; `leads` pick the lengths."""

    def __init__(self, leads: Collection[int] | None) -> None:
        self._lengths = _chosen(_OUTAGE_HOURS * 60, leads)
        self._gathered = defaultdict[str, _Gathered](_Gathered)  # by model

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks if len(self._lengths) else ():
            if block.pickup and len(hourly := np.flatnonzero(block.origins % HOUR == 0)):
                own = self._gathered[block.model]
                own.series += map(block.series.__getitem__, hourly.tolist())
                own.origins.append(block.origins[hourly])
                for name, values in block.pickup.items():
                    own.columns[name].append(values.take(self._lengths, axis=1)[hourly])

    def table(self) -> pl.DataFrame:
        tables, hours = [], _OUTAGE_HOURS[self._lengths]
        for model, own in sorted(self._gathered.items()):
            columns: dict[str, object] = {
                **{name: pl.Series(values) for name, values in own.joined().items()},
                "series": _repeated(own.series, len(hours)),
                "model": model,
                "origin": _instants(np.concatenate(own.origins).repeat(len(hours))),
                "outage_hours": pl.Series(np.tile(hours, len(own.series))),
            }
            tables.append(_table(columns, PICKUP_SCHEMA))
        return pl.concat(tables) if tables else PICKUP_SCHEMA.to_frame()


def forecast_table(results: Results, leads: Collection[int] | None = None) -> pl.DataFrame:
    rows = ForecastRows(results.family, leads)
    rows.add(results.blocks)
    return rows.table()


def pickup_table(results: Results, leads: Collection[int] | None = None) -> pl.DataFrame:
    rows = PickupRows(leads)
    rows.add(results.blocks)
    return rows.table()
