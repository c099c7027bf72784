"""Forecasts as messages."""

from functools import lru_cache
from typing import Any

import msgspec

from gridcast_models.bank import Block
from gridcast_schemas.forecasts import ALERT_LEVELS, Forecast, Pickup, Score
from gridcast_schemas.time import to_instant, to_text

_OUTAGE_HOURS = list(range(1, 13))
_encode = msgspec.json.Encoder().encode
_instant, _text = lru_cache(64)(to_instant), lru_cache(64)(to_text)


def forecast_messages(family: Any, block: Block, replayed: bool = False) -> list[Forecast]:
    """The id names the family, series, model and origin, so a repeat carries the same one."""
    count = len(block.series)
    extras: list[dict[str, Any]] = [dict(fields) for fields in block.fields or [{}] * count]
    for name, column in block.columns.items():
        for extra, items in zip(extras, column.tolist(), strict=True):
            extra[name] = [ALERT_LEVELS[i] for i in items] if name == "alert" else items
    if block.pickup:
        columns = [block.pickup[name].tolist() for name in Pickup.__struct_fields__[1:]]
        for extra, *lists in zip(extras, *columns, strict=True):
            extra["pickup"] = Pickup(_OUTAGE_HOURS, *lists)
    rows = zip(
        block.series,
        block.origins.tolist(),
        block.actuals.tolist(),
        block.bands.tolist(),
        block.baseline.tolist(),
        block.scores.tolist(),
        block.flags,
        extras,
        strict=True,
    )
    return [
        Forecast(
            version=1,
            id=f"{family}:{series}:{block.model}:{_text(origin)}",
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
            score=Score(*score) if score[0] == score[0] else None,
            replayed=replayed,
            **extra,
        )
        for series, origin, actual, bands, baseline, score, flags, extra in rows
    ]


def encode_block(family: str, block: Block, replayed: bool) -> list[bytes]:
    """The JSON of each series' forecast."""
    return list(map(_encode, forecast_messages(family, block, replayed)))
