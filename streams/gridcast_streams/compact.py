"""The compact form of forecasts: a compressed Arrow IPC stream, with a row per forecast.

Its columns are the fields of `Forecast`, so a field that is added there appears here too.
"""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import msgspec
import numpy as np
import polars as pl
from msgspec import inspect

from gridcast_models.core.arrays import Array, Ints
from gridcast_models.core.bank import NAIVE_RIVALS, Block
from gridcast_models.core.registry import get_family
from gridcast_schemas import Forecast
from gridcast_schemas.errors import InputError
from gridcast_schemas.forecasts import BANDS, PICKUP_LISTS
from gridcast_schemas.time import to_text
from gridcast_streams.batch import encode_names
from gridcast_streams.messages import OUTAGE_HOURS
from gridcast_streams.native import INSTANT

# Below the 900,000 bytes that a topic must accept, with room for Kafka's own framing.
MESSAGE_BYTES = 880_000
_STREAM_START = b"\xff\xff\xff\xff"
# Arrow has no type for an object with any keys, so these hold JSON.
_AS_JSON = ("weights", "details")
_OPTIONAL_OF_METERS = ("replayed", "pickup", "leads", *_AS_JSON)
_PLAIN: dict[type, pl.DataType] = {
    inspect.IntType: pl.Int32(),
    inspect.FloatType: pl.Float64(),
    inspect.BoolType: pl.Boolean(),
    inspect.DateTimeType: INSTANT,
    **dict.fromkeys((inspect.StrType, inspect.LiteralType, inspect.DictType), pl.String()),
}


@cache
def compact_schema(family: str) -> pl.Schema:
    """A meter's lists are in single precision, which holds their four decimals up to 1,024."""
    is_meter = family == "meter"

    def column(of: inspect.Type) -> pl.DataType:
        match of:
            case inspect.UnionType():
                return column(of.types[0])
            case inspect.ListType(item_type=inspect.FloatType()) if is_meter:
                return pl.List(pl.Float32)
            case inspect.ListType() | inspect.VarTupleType():
                return pl.List(column(of.item_type))
            case inspect.StructType():
                return pl.Struct({field.name: column(field.type) for field in of.fields})
        return _PLAIN[type(of)]

    described: Any = inspect.type_info(Forecast)
    return pl.Schema(
        (field.name, column(field.type))
        for field in described.fields
        if field.required
        or (field.name in _OPTIONAL_OF_METERS if is_meter else field.name != "pickup")
    )


def table_of_messages(family: str, messages: Sequence[dict[str, Any]]) -> pl.DataFrame:
    """From parsed JSON, of any family."""

    def row(message: dict[str, Any]) -> dict[str, Any]:
        own = {"replayed": False, **message, "origin": datetime.fromisoformat(message["origin"])}
        if peaks := own.get("peaks"):
            own["peaks"] = [peak | {"time": datetime.fromisoformat(peak["time"])} for peak in peaks]
        return own | {name: _json(own.get(name)) for name in _AS_JSON}

    return pl.DataFrame(list(map(row, messages)), compact_schema(family), orient="row")


def table_of_meters(blocks: Sequence[Block], replayed: bool, steps: Ints | None) -> pl.DataFrame:
    """The same rows as from their JSON, made from the arrays.

    The blocks have pick-up, and share their resolution. `steps` index the leads to keep.
    """
    minutes, chosen = blocks[0].minutes, slice(None) if steps is None else steps
    series = [name for block in blocks for name in block.series]
    origins = np.concatenate([block.origins for block in blocks])
    bands = np.concatenate([block.bands[:, :, chosen] for block in blocks], dtype=np.float32)
    baseline = np.concatenate([block.baseline[:, chosen] for block in blocks], dtype=np.float32)
    pickups = [block.pickup for block in blocks if block.pickup]
    pickup = {
        "outage_hours": _lists(
            np.tile(np.array(OUTAGE_HOURS, np.int32), (len(series), 1)), pl.Int32
        )
    } | {
        name: _lists(np.concatenate([own[name] for own in pickups], dtype=np.float32))
        for name in PICKUP_LISTS
    }
    fields = [own for block in blocks for own in block.fields or [{}] * len(block.series)]
    distinct, places = _distinct(list(map(id, fields)), fields)
    flags = [own for block in blocks for own in block.flags]
    flag_sets, flag_places = _distinct(flags, flags)
    leads = None if steps is None else ((steps + 1) * minutes).tolist()
    everywhere, schema = np.zeros(len(series), np.uint32), compact_schema("meter")

    def spread(name: str, values: list[Any], at: Array = everywhere) -> pl.Series:
        return pl.Series(values, dtype=schema[name])[at]

    models = np.arange(len(blocks)).repeat([len(block.series) for block in blocks])
    columns = {
        "version": spread("version", [1]),
        "id": pl.Series([own for block in blocks for own in _ids(block)]),
        "kind": spread("kind", ["meter"]),
        "series": pl.Series(series),
        "model": spread("model", [block.model for block in blocks], models),
        "origin": pl.Series(origins * 1_000_000).cast(INSTANT),
        "minutes": spread("minutes", [minutes]),
        "actual": pl.Series(np.concatenate([b.actuals for b in blocks]), nan_to_null=True),
        **{name: _lists(bands[:, i]) for i, name in enumerate(BANDS)},
        "baseline": _lists(baseline),
        "flags": spread("flags", list(map(list, flag_sets)), flag_places),
        "score": _scores(blocks),
        "replayed": spread("replayed", [replayed]),
        "pickup": pl.DataFrame(pickup).to_struct(),
        "leads": spread("leads", [leads]),
        **{
            name: spread(name, [_json(own.get(name)) for own in distinct], places)
            for name in _AS_JSON
        },
    }
    return pl.DataFrame({name: columns[name] for name in schema})


def _ids(block: Block) -> list[str]:
    origins, variant = block.origins.tolist(), block.variant and f":{block.variant}"
    ends = {origin: f":{block.model}:{to_text(origin)}{variant}" for origin in set(origins)}
    return [f"meter:{name}{ends[at]}" for name, at in zip(block.series, origins, strict=True)]


def _scores(blocks: Sequence[Block]) -> pl.Series:
    scores = np.concatenate([block.scores for block in blocks])
    errors = np.concatenate([block.naive_errors() for block in blocks])
    names = pl.Series([get_family("meter").baseline, *NAIVE_RIVALS])
    numbers = dict(zip(("mae", "baseline_mae", "coverage"), scores.T, strict=True))
    columns = {
        **numbers,
        "naive": names[errors.argmin(axis=1)],
        "naive_mae": errors.min(axis=1),
    }
    every, unscored = pl.DataFrame(columns, nan_to_null=True).to_struct(), np.isnan(scores[:, 0])
    return (
        every.zip_with(pl.Series(~unscored), every.clear(len(every))) if unscored.any() else every
    )


def _distinct(keys: list[Any], items: list[Any]) -> tuple[list[Any], Ints]:
    """An item for each distinct key, and every item's place among those."""
    by_key = dict(zip(keys, items, strict=True))
    places = np.zeros(len(keys), np.int64) if len(by_key) == 1 else encode_names(keys)[1]
    return list(by_key.values()), places


def _lists(rows: Array, item: type[pl.DataType] = pl.Float32) -> pl.Series:
    return pl.Series(np.ascontiguousarray(rows)).cast(pl.List(item))


def _json(value: object) -> str | None:
    return None if value is None else msgspec.json.encode(value).decode()


def write_messages(table: pl.DataFrame, most_bytes: int = MESSAGE_BYTES) -> Iterator[bytes]:
    """The rows in order. Only a message of a single row can be larger than `most_bytes`."""
    # Compression takes off a fifth or more; where it does less, the part is cut again.
    parts = min(int(0.8 * table.estimated_size() // most_bytes) + 1, table.height)
    if parts == 1:
        out = io.BytesIO()
        # Zstandard would save another quarter, in over twice the time. The oldest level has no
        # string views, which many Arrow libraries cannot read yet.
        table.rechunk().write_ipc_stream(
            out, compression="lz4", compat_level=pl.CompatLevel.oldest()
        )
        if out.tell() <= most_bytes or table.height == 1:
            yield out.getvalue()
            return
    for part in table.iter_slices(-(-table.height // max(parts, 2))):
        yield from write_messages(part, most_bytes)


def is_compact(message: bytes) -> bool:
    return message.startswith(_STREAM_START)


def read_message(message: bytes) -> pl.DataFrame:
    """Raises InputError for anything but a table of forecasts."""
    if not is_compact(message):
        raise InputError("not an Arrow IPC stream")
    try:
        table = pl.read_ipc_stream(message)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"a damaged Arrow IPC stream: {error}") from None
    if missing := [name for name in ("id", "series", *BANDS) if name not in table.columns]:
        raise InputError(f"not a table of forecasts: it has no column `{missing[0]}`")
    return table


def table_forecasts(table: pl.DataFrame) -> list[Forecast]:
    """Numbers in single precision get their shortest decimals, as in 0.1234."""

    def widened(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: widened(item) for name, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], float):
            return list(map(float, np.array(value, np.float32).astype(str)))
        return value

    rows = table.to_dicts()
    if table.schema["value"] == pl.List(pl.Float32):
        rows = list(map(widened, rows))
    for row in rows:
        row |= {name: msgspec.json.decode(row[name]) for name in _AS_JSON if row.get(name)}
    return msgspec.convert(rows, list[Forecast])
