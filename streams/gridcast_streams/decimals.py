"""Rows of numbers as JSON arrays, by a compiled loop.

Turning a meter's 400 numbers into Python floats and those into text costs ten times as much as
forecasting them. Meters publish four decimals, which need only integer arithmetic. The text is
byte for byte what msgspec writes.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from msgspec import Raw

from gridcast_models.core.arrays import Array, Floats, Ints, compiled

_LONGEST = 16  # a sign, nine digits, the point, four decimals and a comma
_MINUS, _POINT, _COMMA, _OPEN, _CLOSE, _ZERO = b"-.,[]0"
# For 0 to 9,999: the four digits, and how many of them are written.
_DECIMALS = np.ones((10_000, 5), np.uint8)
_DECIMALS[:, :4] = _ZERO + np.arange(10_000)[:, None] // (1000, 100, 10, 1) % 10
_DECIMALS[:, 4] += (np.arange(10_000)[:, None] % (1000, 100, 10) != 0).sum(axis=1, dtype=np.uint8)


@compiled
def _write(rows: Floats, decimals: Array, text: Array, ends: Ints) -> bool:
    at = 0
    for row in range(len(rows)):
        text[at] = _OPEN
        at += 1
        for value in rows[row]:
            size = abs(value)
            scaled = int(size * 1e4 + 0.5) if size < 1e9 else 0
            if scaled / 1e4 != size:
                return False
            text[at] = _MINUS
            at += np.signbit(value)
            whole, part = scaled // 10_000, scaled % 10_000
            digits, rest = 1, whole
            while rest >= 10:
                digits, rest = digits + 1, rest // 10
            for i in range(digits - 1, 0, -1):
                text[at + i], whole = _ZERO + whole % 10, whole // 10
            text[at] = _ZERO + whole
            at += digits
            text[at] = _POINT
            for i in range(4):
                text[at + 1 + i] = decimals[part, i]
            at += 1 + decimals[part, 4]
            text[at] = _COMMA
            at += 1
        text[at - 1] = _CLOSE
        ends[row + 1] = at
    return True


def json_rows(rows: Floats) -> list[Any]:
    """An item per row, for msgspec to encode: ready text if all have four decimals, else lists."""
    text = np.empty(rows.size * _LONGEST + len(rows), np.uint8)
    ends = np.zeros(len(rows) + 1, np.int64)
    if (
        len(rows) == 1
        or not rows.size
        or not _write(np.ascontiguousarray(rows), _DECIMALS, text, ends)
    ):
        return list(rows.tolist())
    written = text[: ends[-1]].tobytes()
    return [Raw(written[start:end]) for start, end in pairwise(ends.tolist())]
