"""Find the column that names the series, in a table that no format knows."""

from collections.abc import Sequence

import polars as pl

from gridcast_streams.readers.cells.names import key
from gridcast_streams.readers.formats.general_clock import Timing
from gridcast_streams.readers.formats.general_values import is_value
from gridcast_streams.readers.options import ReadOptions
from gridcast_streams.readers.tables.grid import HEAD_ROWS
from gridcast_streams.readers.tables.table import Column, Table

_SERIES_NAMES = (
    *("series", "series id", "unique id", "node", "node name", "settlement point", "location"),
    *("meter id", "meter", "meter number", "nmi", "mpan", "esiid", "ean", "lclid", "site"),
    *("site id", "station", "station id", "substation", "feeder", "tie", "zone", "region", "area"),
    *("hub", "household", "house", "home", "building", "id"),
)
_PERSONAL = {"address", "account", "customer", "email", "phone"}
# This many times may occur twice in one series, when clocks go back.
_AUTUMN_REPEATS = 60


def series_column(
    table: Table,
    timing: Timing,
    free: Sequence[Column],
    parts: Sequence[Column | None],
    options: ReadOptions,
) -> Column | None:
    """The column that tells the rows of one time apart; or else, one that is named like an id."""
    if options.series_column:
        return table.require(options.series_column, "--series-column")
    chosen = [table.named(name) for name in options.value_column]
    free = [column for column in free if column not in chosen and column.filled]
    named = [c for name in _SERIES_NAMES for c in free if c.key == key(name)]
    # A column of readings may be called "meter"; one that numbers the rows, "id".
    named = [
        column
        for column in named
        if not column.is_numeric
        or (all(map(str.isdecimal, column.filled)) and len(set(column.filled)) < len(column.filled))
    ]
    if not timing.slots and not any(is_value(c) for c in free if c not in named):
        named = [column for column in named if not column.is_numeric]
    ids = [c for c in free if c.key.endswith(("id", "number")) and c.key != "id"]
    unnamed = [column for column in free if not column.is_numeric]
    known = [column.sample for column in (*timing.columns, *parts) if column]

    def distinct(*columns: Column) -> int:
        return len(set(zip(*known, *(column.sample for column in columns), strict=True)))

    best = max([*named, *ids, *unnamed], key=distinct, default=None)
    if best and distinct(best) >= 1.3 * distinct():
        return best
    # In a file sorted by series, the first rows all have the same one.
    constant = [c for c in dict.fromkeys([*named, *ids, *unnamed]) if len(set(c.filled)) == 1]
    obvious = constant == named[:1] and not options.series
    if not obvious and (later := _repeats_times_later(table, [*timing.columns, *parts], constant)):
        return later
    if options.series:
        return next((column for column in named if len(set(column.filled)) > 1), None)
    return next(iter(named + [column for column in constant if _may_name(column, table)]), None)


def _repeats_times_later(
    table: Table, known: Sequence[Column | None], candidates: Sequence[Column]
) -> Column | None:
    """The first candidate whose other values, further down, come with the same times again."""
    if not candidates or len(candidates[0].sample) < HEAD_ROWS // 2:
        return None
    times = list(dict.fromkeys(column.id for column in known if column))
    first: list[pl.DataFrame] = []
    for batch in table.peek():
        rows = pl.concat([*first, batch.select(*times, *(column.id for column in candidates))])
        first = first or [rows]
        for column in candidates:
            if rows.n_unique([*times, column.id]) > rows.n_unique(times) + _AUTUMN_REPEATS:
                return column
    return None


def _may_name(column: Column, table: Table) -> bool:
    names_something = column.words & {"id", "name", "node", "meter", "zone", "site", "station"}
    return bool(names_something or not table.has_header) and not (
        column.words & _PERSONAL or (column.key == "name" and table.starting("address", "account"))
    )
