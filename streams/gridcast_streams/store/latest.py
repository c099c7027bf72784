"""A series' latest forecast as Redis holds it: the JSON message, or for a meter a packed form.

The packed form is a quarter of the size, and unpacks to the same message. It is a `_HEAD`, then the
numbers, then a `_Tail` in JSON. The numbers are ten-thousandths, each given as the step from the
one before, in the zigzag varints of Protocol Buffers.
"""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.bank import NAIVE_RIVALS, Block
from gridcast_schemas import Config, Forecast
from gridcast_schemas.errors import StateError
from gridcast_schemas.forecasts import BANDS, PICKUP_LISTS
from gridcast_streams.messages import OUTAGE_HOURS, encode_block, forecast_messages

Encoder = Callable[[str, Block, bool], list[bytes]]

_VERSION = 1  # the first byte; that of JSON is a brace
_HEAD = np.dtype(
    [
        ("version", "u1"),
        ("minutes", "u1"),
        ("leads", "<u2"),
        ("origin", "<i8"),
        ("actual", "<f8"),
        ("scores", "<f8", 3),
        ("naive_scores", "<f8", len(NAIVE_RIVALS)),
    ]
)
_SCALE, _LARGEST = 1e4, 1e9
_LONGEST_VARINT = 7  # bytes, for a step of twice the largest number


class _Tail(msgspec.Struct, array_like=True, omit_defaults=True):
    flags: tuple[str, ...]
    fields: dict[str, Any]
    variant: str = ""
    replayed: bool = False


def is_packed(config: Config, family: str) -> bool:
    """Only meters are so many that their size in Redis matters."""
    return family == "meter" and "json" not in config.meter.publish_as


def latest_encoder(config: Config, family: str) -> Encoder:
    return pack_block if is_packed(config, family) else encode_block


@compiled
def _write(heads: Array, parts: tuple[Floats, ...], out: Array, ends: Ints, exact: Array) -> None:
    at = 0
    for row in range(len(heads)):
        for byte in heads[row]:
            out[at] = byte
            at += 1
        before, fits = 0, True
        for numbers in parts:
            for column in range(numbers.shape[1]):
                value = numbers[row, column]
                scaled = np.rint(value * _SCALE) if abs(value) < _LARGEST else 0.0
                fits &= scaled / _SCALE == value
                step, before = int(scaled) - before, int(scaled)
                rest = (step << 1) ^ (step >> 63)
                while rest >= 1 << 14:
                    out[at] = rest & 127 | 128
                    at, rest = at + 1, rest >> 7
                # One byte or two, about equally often: a branch would be mispredicted.
                more = int(rest >= 128)
                out[at], out[at + 1] = rest & 127 | more << 7, rest >> 7
                at += 1 + more
        ends[row + 1], exact[row] = at, fits


def pack_block(family: str, block: Block, replayed: bool) -> list[bytes]:
    """A forecast that has more than four decimals, or no pick-up, stays JSON."""
    if not block.pickup or block.columns:
        return encode_block(family, block, replayed)
    count, heads = len(block.series), np.empty(len(block.series), _HEAD)
    heads["version"], heads["minutes"] = _VERSION, block.minutes
    heads["leads"], heads["origin"] = block.bands.shape[2], block.origins
    heads["actual"], heads["scores"] = block.actuals, block.scores
    heads["naive_scores"] = np.nan if block.naive_scores is None else block.naive_scores
    pickup = np.hstack([block.pickup[name] for name in PICKUP_LISTS])
    lists = block.bands.reshape(count, -1), block.baseline, pickup
    parts = tuple(np.require(part, np.float64, ["C", "W"]) for part in lists)
    out = np.empty(heads.nbytes + sum(part.size for part in parts) * _LONGEST_VARINT + 1, np.uint8)
    ends, exact = np.zeros(count + 1, np.int64), np.empty(count, np.bool_)
    _write(heads.view(np.uint8).reshape(count, -1), parts, out, ends, exact)
    written, cuts = out[: ends[-1]].tobytes(), ends.tolist()
    rows = zip(cuts, cuts[1:], _tails(block, replayed), strict=False)
    packed = [written[start:end] + tail for start, end, tail in rows]
    if exact.all():
        return packed
    both = zip(exact.tolist(), packed, encode_block(family, block, replayed), strict=True)
    return [own if fits else text for fits, own, text in both]


def _tails(block: Block, replayed: bool) -> list[bytes]:
    """Most meters of a block share their flags, and one dictionary of fields."""
    fields = block.fields or [{}] * len(block.series)
    keys = list(zip(block.flags, map(id, fields), strict=True))
    tails = {
        key: msgspec.json.encode(_Tail(key[0], own, block.variant, replayed))
        for key, own in dict(zip(keys, fields, strict=True)).items()
    }
    return [tails[key] for key in keys]


def unpack_forecast(family: str, model: str, series: str, stored: bytes) -> Forecast:
    try:
        block, replayed = _unpack(model, series, stored)
    except (ValueError, IndexError):
        raise StateError(
            f"the latest forecast of {series!r} is damaged, or from a newer release"
        ) from None
    return forecast_messages(family, block, replayed)[0]


def as_json(family: str, model: str, series: str, stored: bytes) -> bytes:
    if stored.startswith(b"{"):
        return stored
    return msgspec.json.encode(unpack_forecast(family, model, series, stored))


def _unpack(model: str, series: str, stored: bytes) -> tuple[Block, bool]:
    head = np.frombuffer(stored, _HEAD, 1)
    if head["version"][0] != _VERSION:
        raise ValueError
    leads, body = int(head["leads"][0]), np.frombuffer(stored, np.uint8, offset=_HEAD.itemsize)
    per_lead = (len(BANDS) + 1) * leads
    ends = np.flatnonzero(body < 128)[: per_lead + len(PICKUP_LISTS) * len(OUTAGE_HOURS)] + 1
    starts = np.concatenate(([0], ends[:-1]))
    shifts = 7 * (np.arange(ends[-1]) - starts.repeat(ends - starts))
    zigzags = np.add.reduceat((body[: ends[-1]] & 127).astype(np.int64) << shifts, starts)
    numbers = ((zigzags >> 1) ^ -(zigzags & 1)).cumsum() / _SCALE
    lists = numbers[:per_lead].reshape(1, -1, leads)
    pickup = numbers[per_lead:].reshape(len(PICKUP_LISTS), 1, -1)
    tail = msgspec.json.decode(stored[_HEAD.itemsize + ends[-1] :], type=_Tail)
    block = Block(
        *(model, int(head["minutes"][0]), [series], head["origin"], head["actual"]),
        *(lists[:, :-1], lists[:, -1], head["scores"], [tail.flags]),
        pickup=dict(zip(PICKUP_LISTS, pickup, strict=True)),
        fields=[tail.fields],
        variant=tail.variant,
        naive_scores=head["naive_scores"],
    )
    return block, tail.replayed
