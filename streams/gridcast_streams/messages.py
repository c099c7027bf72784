"""Forecasts as messages."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.bank import NAIVE_RIVALS, Block
from gridcast_models.core.registry import get_family
from gridcast_schemas.forecasts import ALERT_LEVELS, PICKUP_LISTS, Forecast, Pickup, Score
from gridcast_schemas.time import to_instant, to_text
from gridcast_streams.decimals import json_rows

OUTAGE_HOURS = list(range(1, 13))
_encode = msgspec.json.Encoder().encode
_instant, _text = lru_cache(64)(to_instant), lru_cache(64)(to_text)


def forecast_messages(family: str, block: Block, replayed: bool = False) -> list[Forecast]:
    """The id names the family, series, model and origin, so a repeat carries the same one."""
    return _messages(family, block, replayed, np.ndarray.tolist)


def encode_block(family: str, block: Block, replayed: bool) -> list[bytes]:
    """The JSON of each series' forecast."""
    return list(map(_encode, _messages(family, block, replayed, json_rows)))


def _messages(
    family: Any, block: Block, replayed: bool, lists: Callable[[Floats], list[Any]]
) -> list[Forecast]:
    count, variant = len(block.series), block.variant and f":{block.variant}"
    extras: list[dict[str, Any]] = [dict(fields) for fields in block.fields or [{}] * count]
    for name, column in block.columns.items():
        for extra, items in zip(extras, column.tolist(), strict=True):
            extra[name] = [ALERT_LEVELS[i] for i in items] if name == "alert" else items
    if block.pickup:
        columns = [lists(block.pickup[name]) for name in PICKUP_LISTS]
        for extra, parts in zip(extras, zip(*columns, strict=True), strict=True):
            extra["pickup"] = Pickup(OUTAGE_HOURS, *parts)
    names, errors = (get_family(family).baseline, *NAIVE_RIVALS), block.naive_errors()
    best = zip(errors.argmin(axis=1).tolist(), errors.min(axis=1).tolist(), strict=True)
    scores = [
        Score(mae, baseline_mae, coverage, names[at], least) if mae == mae else None
        for (mae, baseline_mae, coverage), (at, least) in zip(
            block.scores.tolist(), best, strict=True
        )
    ]
    rows = zip(
        block.series,
        block.origins.tolist(),
        block.actuals.tolist(),
        zip(*(lists(block.bands[:, i]) for i in range(5)), strict=True),
        lists(block.baseline),
        scores,
        block.flags,
        extras,
        strict=True,
    )
    return [
        Forecast(
            version=1,
            id=f"{family}:{series}:{block.model}:{_text(origin)}{variant}",
            kind=family,
            series=series,
            model=block.model,
            origin=_instant(origin),
            minutes=block.minutes,
            actual=actual if actual == actual else None,
            value=bands[0],
            q05=bands[1],
            q25=bands[2],
            q75=bands[3],
            q95=bands[4],
            baseline=baseline,
            flags=flags,
            score=score,
            replayed=replayed,
            **extra,
        )
        for series, origin, actual, bands, baseline, score, flags, extra in rows
    ]
