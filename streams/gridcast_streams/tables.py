"""Forecasts as the tables of a backtest."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from gridcast_models.core.arrays import Array, Ints
from gridcast_models.core.bank import Block
from gridcast_schemas.forecasts import ALERT_LEVELS, BANDS, SPIKE_SPANS
from gridcast_schemas.time import HOUR
from gridcast_streams.batch import encode_names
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


def _alike(blocks: list[Block]) -> Iterator[list[Block]]:
    groups = defaultdict(list)
    for block in blocks:
        shape = block.bands.shape[2], tuple(block.columns), block.pickup is None
        groups[block.model, block.minutes, shape].append(block)
    yield from groups.values()


def _chosen(leads: Ints, wanted: Collection[int] | None) -> Ints:
    return np.flatnonzero(np.isin(leads, list(leads if wanted is None else wanted)))


def _texts(items: list[str], repeats: int) -> pl.Series:
    names, codes = encode_names(items)
    return pl.Series(names, dtype=pl.String).gather(np.repeat(codes, repeats))


def _instants(seconds: Array) -> pl.Series:
    return pl.Series(seconds.ravel() * 1_000_000).cast(INSTANT)


def _table(columns: dict[str, object], schema: pl.Schema) -> pl.DataFrame:
    return pl.select(
        (value if isinstance(value := columns.get(name), pl.Series) else pl.lit(value))
        .cast(dtype)
        .alias(name)
        for name, dtype in schema.items()
    )


def forecast_table(results: Results, leads: Collection[int] | None = None) -> pl.DataFrame:
    """A row per series, model, origin and lead; `leads` are in minutes."""
    tables = [pl.DataFrame(schema=FORECAST_SCHEMA)]
    for blocks in _alike(results.blocks):
        first = blocks[0]
        steps = _chosen(np.arange(1, first.bands.shape[2] + 1) * first.minutes, leads)
        if not len(steps):
            continue
        origins = np.concatenate([block.origins for block in blocks])
        bands = np.concatenate([block.bands for block in blocks])[:, :, steps]
        per_lead = {name: bands[:, i] for i, name in enumerate(BANDS)}
        per_lead["baseline"] = np.concatenate([block.baseline for block in blocks])[:, steps]
        for name in first.columns:
            per_lead[name] = np.concatenate([block.columns[name] for block in blocks])[:, steps]
        columns: dict[str, object] = {
            **{name: pl.Series(values.ravel()) for name, values in per_lead.items()},
            "kind": results.family,
            "model": first.model,
            "minutes": first.minutes,
            "series": _texts([name for block in blocks for name in block.series], len(steps)),
            "origin": _instants(np.repeat(origins, len(steps))),
            "time": _instants(origins[:, None] + steps * first.minutes * 60),
            "flags": _texts([",".join(f) for block in blocks for f in block.flags], len(steps)),
        }
        if results.family == "lmp":
            levels = per_lead.get("alert", np.zeros_like(per_lead["value"], np.int8))
            columns["alert"] = pl.Series(ALERT_LEVELS).gather(levels.ravel().astype(np.int64))
            rows = [own for block in blocks for own in block.fields or [{}] * len(block.series)]
            for name in ("threshold", *SPIKE_SPANS):
                values = np.array([fields.get(name) for fields in rows], np.float64)
                columns[name] = pl.Series(np.repeat(values, len(steps)), nan_to_null=True)
        tables.append(_table(columns, FORECAST_SCHEMA))
    return pl.concat(tables)


def pickup_table(results: Results, leads: Collection[int] | None = None) -> pl.DataFrame:
    """A row per meter, model, full hour and outage length; `leads` pick the lengths."""
    tables = [pl.DataFrame(schema=PICKUP_SCHEMA)]
    lengths = _chosen(np.arange(1, 13) * 60, leads)
    for blocks in _alike([block for block in results.blocks if block.pickup and len(lengths)]):
        origins = np.concatenate([block.origins for block in blocks])
        hourly = np.flatnonzero(origins % HOUR == 0)
        if not len(hourly):
            continue
        series = [name for block in blocks for name in block.series]
        columns: dict[str, object] = {
            "series": _texts([series[i] for i in hourly.tolist()], len(lengths)),
            "model": blocks[0].model,
            "origin": _instants(np.repeat(origins[hourly], len(lengths))),
            "outage_hours": pl.Series(np.tile(lengths + 1, len(hourly))),
        }
        pickups = [block.pickup for block in blocks if block.pickup]
        for name in pickups[0]:
            values = np.concatenate([pickup[name] for pickup in pickups])
            columns[name] = pl.Series(values[hourly][:, lengths].ravel())
        tables.append(_table(columns, PICKUP_SCHEMA))
    return pl.concat(tables)
