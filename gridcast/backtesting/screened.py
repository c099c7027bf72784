"""Which of a backtest's readings the engine did not believe in the end."""

import math
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from gridcast_streams.engine import Engine, Results
from gridcast_streams.native import NATIVE_SCHEMA
from gridcast_streams.store.trail import is_screened

SCREENED_SCHEMA = pl.Schema({n: NATIVE_SCHEMA[n] for n in ("kind", "series", "time", "minutes")})


class ScreenedReadings:
    """The engine has the last word, as it confirms some suspects and withdraws others later.

    The forecasts' flags stand in for what it has forgotten: the oldest of very many, and those
    from before a change of resolution.
    """

    def __init__(self) -> None:
        self._flagged = defaultdict[tuple[str, str, int], set[int]](set)

    def note(self, results: Results) -> None:
        for block in results.blocks:
            if screened := set(filter(is_screened, set(block.flags))):
                for name, origin, flags in zip(
                    block.series, block.origins.tolist(), block.flags, strict=True
                ):
                    if flags in screened:
                        start = origin - block.minutes * 60
                        self._flagged[results.family, name, block.minutes].add(start)

    def table(self, kind: str, engine: Engine) -> pl.DataFrame:
        rows = [
            (kind, name, start * 1_000_000, minutes)
            for name, minutes, starts in self._by_series(kind, engine)
            for start in starts
        ]
        plain = {**SCREENED_SCHEMA, "time": pl.Int64()}
        return pl.DataFrame(rows, plain, orient="row").cast(SCREENED_SCHEMA)

    def _by_series(self, kind: str, engine: Engine) -> Iterator[tuple[str, int, list[int]]]:
        known_from: dict[tuple[str, int], float] = {}
        for name, quality in engine.quality().items():
            starts = engine.withheld(name)
            whole = len(starts) >= quality.screened
            oldest = min(starts, default=math.inf)
            known_from[name, quality.minutes] = -math.inf if whole else oldest
            yield name, quality.minutes, starts
        for (family, name, minutes), flagged in self._flagged.items():
            if family == kind:
                until = known_from.get((name, minutes), math.inf)
                yield name, minutes, [start for start in flagged if start < until]
