"""Corrects a meter's `auto` by another series: the irradiance, or one of its `inputs`.

The profile holds what the series usually does at each time of day, so only its departures from the
last week count: over the span ahead, in the last known hour, and over the last day. Each meter has
a ridge regression of `auto`'s errors on those three, per anchor. A correction is applied in the
share in which earlier ones have come true, so that a useless series costs next to nothing. Only
the meters that have the series get any state.
"""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.context import ContextSeries
from gridcast_models.core.loops import Fields
from gridcast_models.core.state import RowArrays, State, StateMismatch, check_like
from gridcast_models.experts.meter_direct.departures import AHEAD, DEPARTURES, read_departures
from gridcast_models.families.meter.anchors import ANCHORS, ENTRIES, MEAN, Outcomes, Spans
from gridcast_models.families.meter.flags import DEAD, FLAT
from gridcast_models.families.meter.window import Windows
from gridcast_models.parts.ridge import accumulate, solve_ridge

_KEPT = 1 - 1 / (60 * 24)  # per hour
# Per anchor, in hours of experience. A long span's rows overlap, and so say less.
_RIDGE, _DOUBT = (5.0, 5.0, 10.0, 20.0), (0.5, 1.0, 2.0, 4.0)
_ERROR_RATE, _ERROR_CAP, _LEAST_KWH = 0.01, 4, 1e-6
# What is kept of the past corrections: the usual error without them, how many there were, and
# the sums of their products with that error and with themselves.
_USUAL, _COUNT, _AGREED, _SQUARED = range(4)
# What waits after an entry's departures: the forecast without the correction, and the correction.
_FORECAST, _CORRECTION = DEPARTURES, DEPARTURES + 1
_STATE = itemgetter("grams", "coefficients", "records", "waiting")


@compiled
def _learn(state: Fields, places: Ints, chosen: Ints, outcomes: Fields, per_hour: int) -> None:
    (grams, coefficients, records, waiting), (entries, actuals) = state, outcomes
    x = np.empty(DEPARTURES)
    for k, i in enumerate(chosen):
        place = places[k]
        for anchor in range(ANCHORS):
            if entries[i, anchor] < 0:
                break
            then, record = waiting[place, entries[i, anchor]], records[place, anchor]
            error = actuals[i, anchor, MEAN] - then[_FORECAST]
            if math.isnan(error):
                continue
            hours = 1.0 if anchor else 1 / per_hour
            record[_COUNT] = min(record[_COUNT] + 1, 1 / _ERROR_RATE)
            size = min(abs(error), _ERROR_CAP * record[_USUAL]) if record[_USUAL] else abs(error)
            record[_USUAL] += (size - record[_USUAL]) / record[_COUNT]
            limit, correction = record[_USUAL] + _LEAST_KWH, np.float64(then[_CORRECTION])
            weight = hours * limit / max(abs(error - correction), limit)
            keep = 1 - (1 - _KEPT) * hours
            record[_AGREED] = keep * record[_AGREED] + weight * correction * error
            record[_SQUARED] = keep * record[_SQUARED] + weight * correction**2
            for j in range(DEPARTURES):
                x[j] = then[j]
            accumulate(grams[place, anchor], x, error, weight, keep)
            if entries[i, 1] >= 0:
                solve_ridge(grams[place, anchor], _RIDGE[anchor], coefficients[place, anchor])


@compiled
def _correct(
    state: Fields, places: Ints, chosen: Ints, given: Fields, spans: Spans, paths: Floats
) -> None:
    (_, coefficients, records, waiting), (leads, shares) = state, spans
    departures, sources, entries, flags = given
    before, own = np.empty(DEPARTURES), np.empty(DEPARTURES)
    for k, i in enumerate(chosen):
        place, x = places[k], departures[sources[k]]
        lead, total, moved, alive = 0, 0.0, 0.0, not flags[i] & (DEAD | FLAT)
        for anchor in range(ANCHORS):
            record = records[place, anchor]
            doubt = _DOUBT[anchor] * np.float64(record[_USUAL]) ** 2 + _LEAST_KWH**2
            trust = alive * min(max(record[_AGREED] / (record[_SQUARED] + doubt), 0.0), 1.0)
            for j in range(DEPARTURES):
                before[j] = own[j] if anchor else 0.0
                own[j] = trust * coefficients[place, anchor, j]
            while lead < leads[anchor]:
                mean = 0.0
                for j in range(DEPARTURES):
                    mean += (before[j] + shares[lead] * (own[j] - before[j])) * x[lead, j]
                total += paths[i, lead]
                paths[i, lead] += mean * (lead + 1) - moved
                moved, lead = mean * (lead + 1), lead + 1
            if entries[i, anchor] >= 0:
                then, correction = waiting[place, entries[i, anchor]], 0.0
                for j in range(DEPARTURES):
                    then[j] = x[lead - 1, j]
                    correction += coefficients[place, anchor, j] * then[j]
                # A series that has gone silent teaches nothing, and nothing is forgotten.
                then[_FORECAST] = total / lead if then[AHEAD] or correction else np.nan
                then[_CORRECTION] = correction


class Driver(RowArrays):
    """One series' regressions. A meter gets a place in its arrays when it first has the series."""

    def __init__(self, kind: str, spans: Spans) -> None:
        super().__init__(
            grams=((ANCHORS, DEPARTURES + 1, DEPARTURES + 1), np.float32, 0),
            coefficients=((ANCHORS, DEPARTURES), np.float32, 0),
            records=((ANCHORS, 4), np.float32, 0),
            waiting=((ENTRIES, DEPARTURES + 2), np.float32, np.nan),
        )
        self._kind, self._spans = kind, spans
        self._places, self._count = np.empty(0, np.int64), 0
        self._free: list[int] = []

    def release(self, rows: Ints) -> None:
        """These rows of the bank now stand for other meters."""
        places = self._find(rows)
        self._free += places[places >= 0].tolist()
        self._places[rows] = -1

    def step(
        self,
        day: Windows,
        due: Outcomes,
        sources: Sequence[ContextSeries | None],
        source: Ints,
        paths: Floats,
    ) -> None:
        """Correct `paths`. `source` indexes `sources` for each meter, and is -1 if it has none."""
        if not len(chosen := np.flatnonzero(source >= 0)):
            return
        places, per_hour = self._take(day.rows[chosen]), int(self._spans[0][1])
        table = read_departures(self._kind, sources, source[chosen], day.slots[chosen], per_hour)
        _learn(_STATE(self), places, chosen, due[:], per_hour)
        _correct(_STATE(self), places, chosen, (*table, due.entries, day.flags), self._spans, paths)

    def dump(self, rows: Ints) -> State:
        places = self._find(rows)
        held = places >= 0
        return super().dump(places[held]) | {"held": held} if held.any() else {}

    def load(self, rows: Ints, stored: State) -> None:
        stored = dict(stored)
        if (held := stored.pop("held", None)) is None:
            raise StateMismatch("it does not say which meters it is of")
        check_like("held", held, np.empty(len(rows), np.bool_))
        super().load(self._take(rows[held]), stored)

    def _find(self, rows: Ints) -> Ints:
        if (lacking := int(rows.max(initial=-1)) + 1 - len(self._places)) > 0:
            self._places = np.append(self._places, np.full(lacking + len(self._places) // 4, -1))
        return self._places[rows]

    def _take(self, rows: Ints) -> Ints:
        places = self._find(rows)
        if len(new := np.flatnonzero(places < 0)):
            for at in new.tolist():
                places[at] = self._free.pop() if self._free else self._count
                self._count = max(self._count, places.item(at) + 1)
            self._places[rows] = places
            self.open(places[new])
        return places
