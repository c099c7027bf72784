"""A section of state as pages of bytes, and a choice of its pages as a compressed piece.

Each large array starts on a page of its own. MessagePack with the rest of the section follows, in
which extension 2 gives such an array's dtype, shape and first page.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from gridcast_models.core.arrays import Array, Bools, compiled
from gridcast_streams.snapshot import (
    MAX_STATE_BYTES,
    decode_state,
    encode_state,
    pack_array,
    plain_dtype,
    unpack_array,
)

PAGE_BYTES = 512
_PAGED_ARRAY = 2
_ITEM_BYTES = 8, 4, 2, 1
_PLACE = msgspec.msgpack.Decoder(tuple[str, list[int], int])
# Those of the generator SplitMix64.
_STEP, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


class Pages(NamedTuple):
    data: Array  # [pages, PAGE_BYTES]
    item_bytes: Array  # of the numbers on each page; 1 where they are not to be taken apart
    text: tuple[int, int]  # the first byte of the MessagePack, and its length

    def hashes(self) -> Array:
        return _hashes(self.data.view(np.uint64))


@compiled
def _hashes(words: Array) -> Array:
    """A change of one word always changes its page's hash; any other fails to once in 2⁶⁴."""
    hashes = np.empty(len(words), np.uint64)
    for page in range(len(words)):
        total = salt = np.uint64(0)
        for word in words[page]:
            salt += _STEP
            mixed = word + salt
            mixed = (mixed ^ (mixed >> np.uint64(30))) * _FIRST
            mixed = (mixed ^ (mixed >> np.uint64(27))) * _SECOND
            total += mixed ^ (mixed >> np.uint64(31))
        hashes[page] = total
    return hashes


def to_pages(section: Any) -> Pages:
    """A copy, so the models may go on afterwards."""
    arrays, starts = list[Array](), [0]

    def place(value: Any) -> Any:
        is_large = isinstance(value, np.ndarray) and value.nbytes >= PAGE_BYTES
        if not is_large or value.dtype.kind not in "biuf":
            return pack_array(value)
        where = msgspec.msgpack.encode((value.dtype.str, value.shape, starts[-1]))
        arrays.append(value)
        starts.append(starts[-1] + math.ceil(value.nbytes / PAGE_BYTES))
        return msgspec.msgpack.Ext(_PAGED_ARRAY, where)

    text = msgspec.msgpack.encode(section, enc_hook=place)
    span = starts[-1] * PAGE_BYTES, len(text)
    arrays.append(np.frombuffer(text, np.uint8))
    starts.append(starts[-1] + math.ceil(len(text) / PAGE_BYTES))
    data = np.zeros((starts[-1], PAGE_BYTES), np.uint8)
    for array, start in zip(arrays, starts, strict=False):
        np.ndarray(array.shape, array.dtype, data, start * PAGE_BYTES)[...] = array
    # Doubles stay whole: most are prices, which recur, and compress better so.
    sizes = np.array([1 if a.dtype == np.float64 else min(a.itemsize, 8) for a in arrays], np.uint8)
    return Pages(data, sizes.repeat(np.diff(starts)), span)


def from_pages(pages: Pages, other: Callable[[int, memoryview], Any] = unpack_array) -> Any:
    """`other` reads any further extension of MessagePack."""
    flat, (start, length) = pages.data.reshape(-1), pages.text

    def read(code: int, data: memoryview) -> Any:
        if code != _PAGED_ARRAY:
            return other(code, data)
        dtype, shape, page = _PLACE.decode(data)
        found = np.frombuffer(flat, plain_dtype(dtype), math.prod(shape), page * PAGE_BYTES)
        return found.reshape(shape).copy()

    return msgspec.msgpack.decode(flat[start : start + length].data, ext_hook=read)


def encode_piece(pages: Pages, chosen: Bools) -> bytes:
    """The numbers' first bytes come first, then their second, as alike bytes compress better."""
    item_bytes = pages.item_bytes * chosen
    planes = []
    for size in _ITEM_BYTES:
        numbers = pages.data[item_bytes == size].reshape(-1, size)
        planes.append(np.empty(numbers.shape[::-1], np.uint8))
        for byte in range(size):
            planes[-1][byte] = numbers[:, byte]
    return encode_state({"item_bytes": item_bytes, "planes": planes, "text": pages.text})


def decode_pieces(base: bytes | None, delta: bytes) -> tuple[Pages, Bools, Bools]:
    """A section's pages, which of them are from the delta, and which ones the base has."""
    newer = decode_state(delta)
    count = len(newer["item_bytes"])
    if count * PAGE_BYTES > MAX_STATE_BYTES:
        raise ValueError("its size is wrong")
    older = decode_state(base) if base is not None else None
    room = max(count, len(older["item_bytes"]) if older else 0)
    data, item_bytes = np.empty((room, PAGE_BYTES), np.uint8), np.zeros(room, np.uint8)
    for piece in filter(None, (older, newer)):
        for size, planes in zip(_ITEM_BYTES, piece["planes"], strict=True):
            numbers = np.empty((planes.shape[1], size), np.uint8)
            for byte in range(size):
                numbers[:, byte] = planes[byte]
            at = np.flatnonzero(piece["item_bytes"] == size)
            data[at], item_bytes[at] = numbers.reshape(len(at), PAGE_BYTES), size
    if not item_bytes[:count].all():
        raise ValueError("a page is missing")
    in_base = older["item_bytes"] > 0 if older else np.zeros(0, np.bool_)
    pages = Pages(data[:count], item_bytes[:count], tuple(newer["text"]))
    return pages, newer["item_bytes"] > 0, in_base
