"""Each series' recent history, and the verdict on each reading that arrives for it."""

import math
from enum import IntEnum

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints, compiled
from gridcast_models.core.state import RowArrays, State
from gridcast_schemas.limits import FARTHEST_LEAP_HOURS
from gridcast_streams.engine.readings import Readings

# The columns of `marks`.
NEWEST, RUN, HELD, HELD_ISSUED, STRAYS, STRAY, FAILURES = range(7)
# The columns of `levels`.
LAST, HELD_VALUE = range(2)
# The columns of `extent`: the oldest slot, the oldest that has changed since the models last saw
# the history, and how many intervals have had a number.
FIRST, CHANGED, FILLED = range(3)
_UNCHANGED = 2**31 - 1

# A series this young, or this soon after a jump, may itself be the mistake: it starts again when
# more readings than it has arrive in order from a month or more earlier.
_DOUBTFUL_RUN, _REWIND_DAYS = 8, 30
# A byte ranks delays of up to five months, in steps of under 7%.
_RANKS_PER_E = 15.5
FLOAT32_PRECISION = 1e-7


class Verdict(IntEnum):
    ADVANCES = 0
    QUIET = 1  # a duplicate, an outdated issue, or one that is now held
    TOO_LATE = 2
    CONFIRMS_HELD = 3
    REFUTES_HELD = 4
    REWINDS = 5
    FILLS = 6  # the first reading for an interval that has passed
    CORRECTS = 7


@compiled
def _rank(issued: Ints, slots: Ints, step: int, compact: bool) -> Ints:
    ranks = np.empty(len(slots), np.int64)
    for i in range(len(slots)):
        delay = issued[i] - (slots[i] + 1) * step
        if not compact:
            ranks[i] = min(delay, 2**31 - 1)
        else:
            ranks[i] = min(1 + int(_RANKS_PER_E * math.log1p(delay)), 255) if delay > 0 else 1
    return ranks


@compiled
def _classify(
    history: Array,
    ranks: Array,
    marks: Ints,
    levels: Floats,
    rows: Ints,
    slots: Ints,
    values: Floats,
    issued: Ints,
    own_ranks: Ints,
    trusted: Bools,
    absent: int,
    leap: int,
) -> tuple[Ints, bool]:
    verdicts, window, in_line = np.empty(len(rows), np.int64), ranks.shape[1] - 1, True
    for i, row in enumerate(rows):
        slot, value, mark, ring = slots[i], values[i], marks[row], history[row]
        newest, verdict = mark[NEWEST], Verdict.QUIET
        stored = ring[slot % len(ring)] if newest - slot < len(ring) else np.nan
        same = abs(stored - value) <= FLOAT32_PRECISION * abs(value)
        if newest >= 0 and slot - newest > leap and not trusted[i]:
            if mark[HELD] < 0 or (slot == mark[HELD] and issued[i] >= mark[HELD_ISSUED]):
                mark[HELD], mark[HELD_ISSUED], levels[row, HELD_VALUE] = slot, issued[i], value
            elif slot != mark[HELD]:
                near = slot >= mark[HELD] - leap
                verdict = Verdict.CONFIRMS_HELD if near else Verdict.REFUTES_HELD
        elif slot > newest and mark[HELD] >= 0:
            follows = trusted[i] and slot - newest > leap and slot >= mark[HELD]
            verdict = Verdict.CONFIRMS_HELD if follows else Verdict.REFUTES_HELD
        elif slot > newest:
            verdict = Verdict.ADVANCES
        elif newest - slot <= window:
            rank = ranks[row, slot % (window + 1)]
            if rank == absent:
                verdict = Verdict.FILLS
            elif own_ranks[i] > rank and same:
                ranks[row, slot % (window + 1)] = own_ranks[i]
            elif own_ranks[i] > rank or (own_ranks[i] == rank and not (same or math.isnan(value))):
                verdict = Verdict.CORRECTS
        elif not same:
            in_order = 0 < slot - mark[STRAY] <= leap
            mark[STRAYS], mark[STRAY] = mark[STRAYS] + 1 if in_order else 1, slot
            doubtful = mark[RUN] < _DOUBTFUL_RUN and mark[STRAYS] > mark[RUN]
            far = newest - slot > _REWIND_DAYS * leap
            verdict = Verdict.REWINDS if doubtful and far else Verdict.TOO_LATE
        verdicts[i] = verdict.value
        in_line &= verdict == Verdict.ADVANCES and slot == newest + 1
    return verdicts, in_line


@compiled
def _move_on(
    history: Array,
    ranks: Array,
    marks: Ints,
    extent: Array,
    rows: Ints,
    slots: Ints,
    values: Floats,
    own_ranks: Ints,
    absent: int,
    leap: int,
) -> Ints:
    advanced, length, width = np.ones(len(rows), np.int64), history.shape[1], ranks.shape[1]
    for i, row in enumerate(rows):
        slot, mark = slots[i], marks[row]
        if mark[NEWEST] < 0:
            extent[row, FIRST] = slot
        else:
            advanced[i] = slot - mark[NEWEST]
        for passed in range(slot - min(advanced[i], length) + 1, slot + 1):
            history[row, passed % length], ranks[row, passed % width] = np.nan, absent
        ranks[row, slot % width] = own_ranks[i]
        extent[row, FILLED] += not math.isnan(values[i])
        mark[NEWEST], mark[STRAYS] = slot, 0
        mark[RUN] = 1 if advanced[i] > leap else min(mark[RUN] + 1, _DOUBTFUL_RUN)
    return advanced


@compiled
def _write_newest(
    history: Array, levels: Floats, extent: Array, rows: Ints, slots: Ints, values: Floats
) -> tuple[Floats, Ints]:
    last, revised = np.empty(len(rows)), np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        history[row, slots[i] % history.shape[1]] = values[i]
        if not math.isnan(values[i]):
            levels[row, LAST] = values[i]
        last[i], revised[i] = levels[row, LAST], max(slots[i] - extent[row, CHANGED], 0)
        extent[row, CHANGED] = _UNCHANGED
    return last, revised


@compiled
def _rewrite(
    history: Array,
    marks: Ints,
    levels: Floats,
    extent: Array,
    rows: Ints,
    slots: Ints,
    values: Floats,
) -> None:
    length = history.shape[1]
    for i, row in enumerate(rows):
        newest, ring = marks[row, NEWEST], history[row]
        if newest - slots[i] >= length:
            continue
        ring[slots[i] % length] = values[i]
        extent[row, CHANGED] = min(extent[row, CHANGED], slots[i])
        for back in range(length):
            if not math.isnan(ring[(newest - back) % length]):
                levels[row, LAST] = ring[(newest - back) % length]
                break


class Timeline:
    """The histories of the series of one family and resolution: the values that are believed.

    Of two issues of an interval the later wins, so each interval that may still be corrected keeps
    a rank for its delay. That is the delay in seconds; a `compact` timeline has one byte for it.
    """

    def __init__(self, minutes: int, history_days: float, late_days: int, compact: bool) -> None:
        self._step, self._compact = minutes * 60, compact
        self.leap, self.window = FARTHEST_LEAP_HOURS * 60 // minutes, late_days * 1440 // minutes
        self.length = max(round(history_days * 1440 / minutes), self.window + 1)
        self._rank_type = np.uint8 if compact else np.int32
        self._absent = int(np.iinfo(self._rank_type).min)
        self.arrays = RowArrays(
            history=((self.length,), np.float32 if compact else np.float64, np.nan),
            ranks=((self.window + 1,), self._rank_type, self._absent),
            marks=((7,), np.int64, (-1, 0, -1, 0, 0, 0, 0)),
            levels=((2,), np.float64, np.nan),
            extent=((3,), np.int32, (0, _UNCHANGED, 0)),
        )

    def newest(self, rows: Ints) -> Ints:
        """-1 before the first reading."""
        slots: Ints = self.arrays["marks"][rows, NEWEST]
        return slots

    def classify(self, readings: Readings, trusted: Bools) -> tuple[Ints, bool]:
        """The verdicts, and whether each is for the very next interval. `trusted` ones may leap.

        A reading that confirms, refutes or rewinds must be offered again once that is settled.
        """
        arrays = self.arrays
        return _classify(
            *(arrays["history"], arrays["ranks"], arrays["marks"], arrays["levels"]),
            *(readings.rows, readings.slots, readings.values, readings.issued),
            *(self._ranks_of(readings), trusted, self._absent, self.leap),
        )

    def move_on(self, readings: Readings) -> Ints:
        """Make their intervals the newest, still without a value. Returns the slots advanced."""
        arrays = self.arrays
        return _move_on(
            *(arrays["history"], arrays["ranks"], arrays["marks"], arrays["extent"]),
            *(readings.rows, readings.slots, readings.values, self._ranks_of(readings)),
            *(self._absent, self.leap),
        )

    def write_newest(self, rows: Ints, slots: Ints, values: Floats) -> tuple[Floats, Ints]:
        """Returns the last values, and how far back each history has changed meanwhile."""
        arrays = self.arrays
        return _write_newest(
            arrays["history"], arrays["levels"], arrays["extent"], rows, slots, values
        )

    def note_late(self, readings: Readings, had_number: Bools) -> None:
        """Keep the issues of late readings; `rewrite` takes their values."""
        rows, slots, extent = readings.rows, readings.slots, self.arrays["extent"]
        self.set_ranks(rows, slots, self._ranks_of(readings))
        extent[rows, FIRST] = np.minimum(extent[rows, FIRST], slots)
        extent[rows, FILLED] += np.isnan(readings.values) * -1 + ~had_number

    def rewrite(self, rows: Ints, slots: Ints, values: Floats) -> None:
        arrays = self.arrays
        _rewrite(
            *(arrays["history"], arrays["marks"], arrays["levels"], arrays["extent"]),
            *(rows, slots, values),
        )

    def ranks(self, rows: Ints, slots: Ints) -> Ints:
        """Of the issue that each interval has; `has` says where there is one."""
        found: Ints = self.arrays["ranks"][rows, slots % (self.window + 1)]
        return found

    def set_ranks(self, rows: Ints, slots: Ints, ranks: Ints) -> None:
        self.arrays["ranks"][rows, slots % (self.window + 1)] = ranks

    def has(self, rows: Ints, slots: Ints) -> Bools:
        """Whether a reading has come, for intervals that may still be corrected."""
        age = self.newest(rows) - slots
        found: Bools = (age >= 0) & (age <= self.window) & (self.ranks(rows, slots) != self._absent)
        return found

    def values(self, rows: Ints, slots: Ints) -> Floats:
        age = self.newest(rows) - slots
        stored = self.arrays["history"][rows, slots % self.length].astype(np.float64)
        return np.where((age >= 0) & (age < self.length), stored, np.nan)

    def held(self, rows: Ints) -> tuple[Ints, Floats, Ints]:
        """The slots (-1 for none), values and issues of the readings held for these rows."""
        marks = self.arrays["marks"]
        return marks[rows, HELD], self.arrays["levels"][rows, HELD_VALUE], marks[rows, HELD_ISSUED]

    def release(self, rows: Ints) -> tuple[Ints, Floats, Ints]:
        held = self.held(rows)
        self.arrays["marks"][rows, HELD] = -1
        return held

    def load(self, rows: Ints, state: State) -> None:
        """The rings may have had other lengths, under another release or another `late_days`."""
        state, newest = dict(state), state["marks"][:, [NEWEST]]
        stored = state["history"]
        if "delays" in state:  # format 1
            delays, known = state.pop("delays"), ~np.isnan(stored)
            ranks = np.where(delays == -(2**31), self._absent, self._rank(delays))
            state["ranks"] = ranks.astype(self._rank_type)
            oldest = ((newest - np.arange(stored.shape[1])) % stored.shape[1] * known).max(axis=1)
            # The series may be older than its ring, so no late reading counts as its first.
            span, missing = np.maximum(oldest, self.window), oldest + 1 - known.sum(axis=1)
            extent = newest[:, 0] - span, np.full(len(rows), _UNCHANGED), span + 1 - missing
            state["extent"] = np.stack(extent, axis=1).astype(np.int32)
        if stored.shape[1] != self.length:
            state["history"] = _resized(stored, newest, self.length, np.nan)
        if state["ranks"].shape[1] != self.window + 1:
            on_time = self._rank(np.zeros(1, np.int64))
            values = _resized(state["history"], newest, self.window + 1, np.nan)
            guessed = np.where(np.isnan(values), self._absent, on_time)
            state["ranks"] = _resized(state["ranks"], newest, self.window + 1, guessed)
        self.arrays.load(rows, state)

    def _ranks_of(self, readings: Readings) -> Ints:
        return _rank(readings.issued, readings.slots, self._step, self._compact)

    def _rank(self, delays: Ints) -> Ints:
        flat = delays.astype(np.int64).ravel()  # as issues of the interval that ends at 0
        return _rank(flat, np.full(len(flat), -1), self._step, self._compact).reshape(delays.shape)


def _resized(rings: Array, newest: Ints, length: int, fill: Array | float) -> Array:
    slots = newest - np.arange(min(rings.shape[1], length))
    out = np.empty((len(rings), length), rings.dtype)
    out[:] = fill
    kept = np.take_along_axis(rings, slots % rings.shape[1], axis=1)
    np.put_along_axis(out, slots % length, kept, axis=1)
    return out
