"""Cuts a partition's state into sections that change apart from one another, and joins them.

- `series/NAME` holds what only readings of that name change: its models, and it as context.
- `rows/...` holds a block of an array with a row per series, transposed. A new interval then
  changes a few whole pages of a ring, and not a few bytes of every page.
- `head` holds the rest, with a MessagePack extension in the place of each of those.
"""

import math
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from gridcast_models.core.arrays import Array
from gridcast_models.core.state import State
from gridcast_streams.incremental.pages import PAGE_BYTES, Pages, from_pages
from gridcast_streams.snapshot import MAX_STATE_BYTES, plain_dtype, unpack_array

HEAD, SERIES = "head", "series/"
_OF_SERIES, _OF_ROWS = 3, 4
_SMALLEST_BYTES = 32 << 10  # of an array that gets sections of its own
_BLOCK_BYTES = 2 << 20  # about what stays in a processor's cache while it is transposed
_SERIES_PLACE = msgspec.msgpack.Decoder(tuple[str, int])
_ROWS_PLACE = msgspec.msgpack.Decoder(tuple[str, str, list[int], int])


def split(state: State) -> dict[str, Any]:
    """The sections of `rows` are the engine's copies. The others share arrays with its models."""
    sections: dict[str, Any] = {}

    def of_series(name: str, part: Any) -> Any:
        parts = sections.setdefault(SERIES + name, [])
        parts.append(part)
        return msgspec.msgpack.Ext(_OF_SERIES, msgspec.msgpack.encode((name, len(parts) - 1)))

    def of_rows(part: Any, path: str, count: int) -> Any:
        if isinstance(part, dict):
            return {key: of_rows(inner, f"{path}/{key}", count) for key, inner in part.items()}
        if not isinstance(part, np.ndarray) or part.nbytes < _SMALLEST_BYTES or len(part) != count:
            return part
        rows = PAGE_BYTES * math.ceil(_BLOCK_BYTES / part[0].nbytes / PAGE_BYTES)
        for start in range(0, count, rows):
            block = part[start : start + rows]
            sections[f"{path}/{start}"] = block.reshape(len(block), -1).T
        place = path, part.dtype.str, part.shape, rows
        return msgspec.msgpack.Ext(_OF_ROWS, msgspec.msgpack.encode(place))

    engine = dict(state["engine"])
    engine["groups"] = [
        of_rows(group, f"rows/{group['minutes']}", len(group["series"]))
        for group in engine["groups"]
    ]
    for group in engine["groups"]:
        # A bank of rows has too many series for a section each. So has one of an older format.
        if "each" in (models := group.get("models", {})) and "rows" not in models:
            models["each"] = list(map(of_series, group["series"], models["each"]))
    engine["context"] = {
        kind: {name: of_series(name, own) for name, own in known.items()}
        for kind, known in engine["context"].items()
    }
    if screen := engine.get("context_screen"):
        streams = [of_series(stream[0][1], stream) for stream in screen["streams"]]
        engine["context_screen"] = {**screen, "streams": streams}
    return {HEAD: {**state, "engine": engine}, **sections}


def join(pages_of: Callable[[str], Pages]) -> State:
    """Asks once for each section."""
    series: dict[str, list[Any]] = {}

    def fill(code: int, data: memoryview) -> Any:
        if code == _OF_SERIES:
            name, number = _SERIES_PLACE.decode(data)
            if name not in series:
                series[name] = from_pages(pages_of(SERIES + name))
            return series[name][number]
        if code == _OF_ROWS:
            return _join_rows(pages_of, *_ROWS_PLACE.decode(data))
        return unpack_array(code, data)

    return dict(from_pages(pages_of(HEAD), fill))


def _join_rows(
    pages_of: Callable[[str], Pages], path: str, dtype: str, shape: list[int], rows: int
) -> Array:
    if math.prod(shape) > MAX_STATE_BYTES or rows < 1:
        raise ValueError("its size is wrong")
    array = np.empty(shape, plain_dtype(dtype))
    for start in range(0, len(array), rows):
        block = array[start : start + rows]
        block.reshape(len(block), -1)[:] = from_pages(pages_of(f"{path}/{start}")).T
    return array
