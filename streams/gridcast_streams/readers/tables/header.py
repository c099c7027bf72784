"""Find the header among title rows."""

import re
from collections.abc import Sequence

from gridcast_streams.readers.cells.names import key, names_time
from gridcast_streams.readers.cells.numbers import looks_numeric
from gridcast_streams.readers.cells.stamps import parse_stamp
from gridcast_streams.readers.tables.grid import Record

# Such a row is never taken for a header, which would make a series of someone's name.
_PERSONAL = re.compile(
    r"(full|last|first)?name|naam|nom|(service|premise|street)?ad+res|account|customer|client|kund"
    r"|owner|holder|contact|e?mail|phone"
)
_LOOK_AHEAD = 4
_ENOUGH_DATA_ROWS = 40


def is_dated(cells: Sequence[str]) -> bool:
    stamps = (parse_stamp(cell, numbers=False) for cell in cells[:40] if len(cell) > 5)
    # A spreadsheet gives bare times of day a date around 1900.
    return any(stamp and stamp.wall > 0 for stamp in stamps)


def find_header(head: Sequence[Record], time_name: str | None) -> tuple[int | None, int | None]:
    """The places in `head` of the header and of the first dated row below it, if there are any."""
    dated: list[bool] = []
    for _, cells in head:
        dated.append(is_dated(cells))
        if sum(dated) > _ENOUGH_DATA_ROWS:
            break
    best: tuple[bool, bool, int] | None = None
    header = None
    for at, (_, cells) in enumerate(head[: len(dated)]):
        if dated[at]:
            continue
        filled = [cell for cell in cells if cell]
        timed = any(len(cell) < 60 and names_time(cell) for cell in filled)
        below = next((n for n in range(at + 1, at + 1 + _LOOK_AHEAD) if dated[n : n + 1] == [1]), 0)
        data_width = sum(map(bool, head[below][1])) if below else 0
        if time_name and len(cells) > 1 and key(time_name) in map(key, filled):
            timed = True
        if _is_personal(cells, head[below][1] if below else ()):
            continue
        if len(cells) < 2 or 2 * len(filled) < data_width or filled[0].startswith("sep="):
            continue
        if timed:
            plausible = len(filled) > 1
        else:
            plausible = (
                bool(below) and not any(dated[:at]) and _may_be_header(cells, head[below][1])
            )
        score = (bool(below), timed, len(filled))
        if plausible and (best is None or score > best):
            best, header = score, at
    start = 0 if header is None else header + 1
    return header, next((at for at in range(start, len(dated)) if dated[at]), None)


def _is_personal(cells: Sequence[str], data: Sequence[str]) -> bool:
    """A header may have a column "Name" too, but then it has one for the time, over dates."""
    if not any(_PERSONAL.match(key(cell)) for cell in cells[:4]):
        return False
    pairs = zip(cells, data, strict=False)
    if any(names_time(name) and is_dated([cell]) for name, cell in pairs):
        return False
    return sum(map(bool, cells)) < 3 or not any(map(names_time, cells))


def _may_be_header(cells: Sequence[str], data: Sequence[str]) -> bool:
    """Judge a row that has no word for time in it."""
    if cells[0].startswith("#") or cells[0].endswith(":"):
        return False
    over_numbers = [name for name, cell in zip(cells, data, strict=False) if looks_numeric(cell)]
    return any(name and (not looks_numeric(name) or not cells[0]) for name in over_numbers)
