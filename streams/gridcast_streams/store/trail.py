"""A series' recent actuals beside what was forecast, packed small enough for every meter.

A trail is a ring of `RECORD`s. Where a meter's latest forecast is packed, its ring is started with
`SMALL_RECORD`s instead, and has one byte more, so that an odd length tells the two apart. A ring
keeps the form in which it was started.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints
from gridcast_models.core.bank import Block
from gridcast_models.core.registry import get_family
from gridcast_schemas import Forecast
from gridcast_schemas.time import to_seconds

if TYPE_CHECKING:
    from gridcast_streams.engine.results import Repairs

RECORD = np.dtype([("minute", "<u4"), ("actual", "<f4"), ("forecast", "<f4", 3)])
# `lap` counts the turns of the ring, from 1 and round again. The forecasts are only ever drawn.
SMALL_RECORD = np.dtype([("lap", "<u2"), ("actual", "<f4"), ("forecast", "<f2", 3)])
_LAPS = (1 << 14) - 1
_FARTHEST_HOURS = 24
# The two highest bits of `minute`, and of `lap`, mark the actual.
_SCREENED, _ABNORMAL = 1 << 31, 1 << 30
_MINUTE = _ABNORMAL - 1
_ABNORMAL_FLAGS = frozenset({"outage", "rebound", "outlier"})


@dataclass(frozen=True)
class Trail:
    """Consecutive intervals up to the origin; NaN where nothing is known."""

    times: Ints  # the start of each, in seconds since 1970
    actuals: Floats  # without the screened ones
    earlier: dict[int, Floats]  # by lead in minutes, what had been forecast for each
    screened: Floats  # the values that were not believed when they came
    abnormal: Bools  # where a meter's actual is not its normal use, as in an outage

    def last_reading(self, minutes: int) -> int | None:
        """The end of the newest interval that has an actual."""
        known = self.times[~np.isnan(self.actuals)]
        return int(known[-1]) + minutes * 60 if len(known) else None


class Entries(NamedTuple):
    """A record for each of these series, and its place in a ring of `length` records."""

    series: Sequence[str]
    places: Ints
    minutes: int
    length: int
    records: Array
    corrects: bool = False  # if so, the forecasts that are in the ring stay as they are

    def small_records(self) -> Array:
        small, stamps = np.empty(len(self.records), SMALL_RECORD), self.records["minute"]
        laps = (stamps & _MINUTE) // (self.minutes * self.length) % _LAPS + 1
        small["lap"], small["actual"] = laps | stamps >> 30 << 14, self.records["actual"]
        forecasts = self.records["forecast"]
        small["forecast"] = np.where(abs(forecasts) <= np.finfo("f2").max, forecasts, np.nan)
        return small


def is_screened(flags: Iterable[str]) -> bool:
    """Whether a forecast with these flags did not believe its `actual`."""
    return any(flag.startswith("screened:") for flag in flags)


@lru_cache(1024)
def _marks(flags: tuple[str, ...]) -> int:
    return _SCREENED * is_screened(flags) + _ABNORMAL * (not _ABNORMAL_FLAGS.isdisjoint(flags))


def _leads(family: str, minutes: int) -> Ints:
    far_hours = min(get_family(family).horizon_hours, _FARTHEST_HOURS)
    return np.array([1, 60 // minutes, far_hours * 60 // minutes])


def _length(family: str, minutes: int) -> int:
    return (36 if family == "meter" else 96) * 60 // minutes


def pack_trail(family: str, block: Block) -> Entries:
    records = np.empty(len(block.series), RECORD)
    marks = np.fromiter(map(_marks, block.flags), np.int64, len(records))
    records["minute"], records["actual"] = block.origins // 60 | marks, block.actuals
    records["forecast"] = block.bands[:, 0, _leads(family, block.minutes) - 1]
    slots, length = block.origins // (block.minutes * 60), _length(family, block.minutes)
    return Entries(block.series, slots % length, block.minutes, length, records)


def pack_repairs(family: str, repairs: "Repairs", origins: Ints) -> Entries:
    """The late readings that a ring up to their series' origin has room for."""
    step, length = repairs.minutes * 60, _length(family, repairs.minutes)
    kept = np.flatnonzero(origins - repairs.ends < length * step)
    records, ends = np.empty(len(kept), RECORD), repairs.ends[kept]
    records["minute"], records["actual"] = ends // 60, repairs.values[kept]
    records["forecast"] = np.nan
    series, places = [repairs.series[i] for i in kept.tolist()], ends // step % length
    return Entries(series, places, repairs.minutes, length, records, repairs.corrects)


def unpack_trail(family: str, minutes: int, origin: int, ring: bytes) -> Trail:
    records = _records(family, minutes, origin, ring)
    length, stamps = len(records), records["minute"] & _MINUTE
    ends = origin // (minutes * 60) - np.arange(length)[::-1]

    def at(slots: Ints, values: Array) -> Floats:
        written = stamps[slots % length] == slots * minutes
        return np.where(written, values[slots % length], np.nan).astype(np.float64)

    earlier = {
        int(lead) * minutes: at(ends - lead, records["forecast"][:, i])
        for i, lead in enumerate(_leads(family, minutes))
    }
    received, marks = at(ends, records["actual"]), records["minute"][ends % length]
    screened = marks & _SCREENED > 0
    return Trail(
        (ends - 1) * minutes * 60,
        np.where(screened, np.nan, received),
        earlier,
        np.where(screened, received, np.nan),
        (marks & _ABNORMAL > 0) & ~np.isnan(received),
    )


def unpack_readings(latest: Forecast, ring: bytes) -> Trail:
    """The trail up to the last reading that was believed, which a forecast may lie well after."""
    origin = to_seconds(latest.origin)
    records = _records(latest.kind, latest.minutes, origin, ring)
    ends = (records["minute"] & _MINUTE).astype(np.int64) * 60
    believed = (records["minute"] & _SCREENED == 0) & ~np.isnan(records["actual"])
    last = int(ends.max(initial=0, where=believed & (ends <= origin)))
    return unpack_trail(latest.kind, latest.minutes, last or origin, ring)


def _records(family: str, minutes: int, origin: int, ring: bytes) -> Array:
    length = _length(family, minutes)
    if len(ring) % 2 == 0:
        return np.frombuffer(ring.ljust(length * RECORD.itemsize, b"\0"), RECORD, length)
    records = np.zeros(length, RECORD)
    if len(ring) == length * SMALL_RECORD.itemsize + 1:  # else it is of another resolution
        small = np.frombuffer(ring, SMALL_RECORD, length)
        stamps = small["lap"].astype(np.int64)
        earliest = origin // (minutes * 60 * length) - _LAPS // 2
        laps = earliest + ((stamps & _LAPS) - 1 - earliest) % _LAPS
        ends = (laps * length + np.arange(length)) * minutes
        records["minute"] = np.where(stamps > 0, ends | stamps >> 14 << 30, 0)
        records["actual"], records["forecast"] = small["actual"], small["forecast"]
    return records


class LocalTrails:
    """A family's trails as Redis would hold them, for a run without it."""

    def __init__(self, family: str) -> None:
        self._family, self._rings = family, dict[tuple[str, int], bytearray]()

    def add(self, block: Block) -> None:
        entries, size = pack_trail(self._family, block), RECORD.itemsize
        packed, places = entries.records.tobytes(), entries.places * size
        for i, (name, place) in enumerate(zip(block.series, places.tolist(), strict=True)):
            if (key := (name, block.minutes)) not in self._rings:
                self._rings[key] = bytearray(_length(self._family, block.minutes) * size)
            self._rings[key][place : place + size] = packed[i * size : (i + 1) * size]

    def readings(self, forecasts: Iterable[Forecast]) -> dict[str, Trail]:
        """As `Board.readings`."""
        return {
            latest.series: unpack_readings(
                latest, bytes(self._rings[latest.series, latest.minutes])
            )
            for latest in forecasts
        }
