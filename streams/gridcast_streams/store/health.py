"""The running scores of a partition as a whole, and the room that Redis has."""

import math
import time
from itertools import zip_longest
from typing import TYPE_CHECKING

from msgspec import Struct

if TYPE_CHECKING:
    from gridcast_models.core.bank import Block


class Tally(Struct):
    """Sums over about the newest forecast of each series; divide them by `weight`."""

    weight: float = 0.0
    mae: float = 0.0
    baseline_mae: float = 0.0
    coverage: float = 0.0
    origin: int = 0
    # For each of the other naive forecasts, by how much its MAE is above the baseline's.
    naive_excess: list[float] = []

    def add(self, block: "Block", series_count: int) -> None:
        scored = block.scores[:, 0] >= 0
        scores, errors = block.scores[scored], block.naive_errors()[scored]
        keep = math.pow(1 - 1 / max(series_count, 1), len(block.series))
        mae, baseline_mae, coverage = scores.sum(axis=0).tolist()
        self.weight = keep * self.weight + len(scores)
        self.mae = keep * self.mae + mae
        self.baseline_mae = keep * self.baseline_mae + baseline_mae
        self.coverage = keep * self.coverage + coverage
        excess = (errors[:, 1:] - errors[:, :1]).sum(axis=0).tolist()
        pairs = zip_longest(self.naive_excess, excess, fillvalue=0.0)
        self.naive_excess = [keep * old + new for old, new in pairs]
        # One series' older batch does not make the family's data older. A stamp in the future was
        # a mistake, and gives way.
        before = self.origin if self.origin <= time.time() else 0
        self.origin = max(before, int(block.origins.max()))


def best_naive(family: str, tallies: list[Tally]) -> tuple[str | None, float | None]:
    """The name and the mean error of the naive forecast that does best over all series."""
    from gridcast_models.core.bank import NAIVE_RIVALS
    from gridcast_models.core.registry import get_family

    if not (weight := sum(tally.weight for tally in tallies)):
        return None, None
    sums = map(sum, zip_longest(*(tally.naive_excess for tally in tallies), fillvalue=0.0))
    rivals = [(get_family(family).baseline, 0.0), *zip(NAIVE_RIVALS, sums, strict=False)]
    name, excess = min(rivals, key=lambda rival: rival[1])
    return name, max(sum(tally.baseline_mae for tally in tallies) + excess, 0.0) / weight


class FamilyHealth(Struct, frozen=True):
    """The scores are means over the series, for the next interval; None until there are any."""

    family: str
    series: int
    stale: int
    degraded: int
    origin: int | None  # the end of the newest reading, in seconds since 1970
    mae: float | None
    baseline_mae: float | None
    coverage: float | None
    naive: str | None = None  # the naive forecast with the lowest error, the baseline included
    naive_mae: float | None = None


class Memory(Struct, frozen=True):
    """Redis' own, in bytes."""

    used: int
    limit: int  # its maxmemory; 0 is none
    policy: str

    @property
    def is_full(self) -> bool:
        return 0 < self.limit <= self.used
