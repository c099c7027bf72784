"""What one model publishes: quantiles, its running score and the pick-up.

Quantiles are calibrated on the root scale, as `gridcast_models.parts.calibrator` describes, once
for single intervals and once for the energy up to a lead, whose errors partly cancel.
"""

import math
from operator import itemgetter

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.bank import Block
from gridcast_models.core.loops import Fields, part
from gridcast_models.core.state import RowArrays
from gridcast_models.families.meter import HORIZON_HOURS
from gridcast_models.families.meter.anchors import ANCHORS, ENTRIES, INTERVAL, MEAN, Outcomes, Spans
from gridcast_models.families.meter.levels import root
from gridcast_models.parts.calibrator import update_track
from gridcast_models.parts.score import FRESH_SCORE, SCORE_DAYS, update_score
from gridcast_schemas.forecasts import Pickup

_VALUE, _Q05, _Q95 = 0, 1, 4  # among the five bands
_SPREAD = 2  # its place in `waiting`, after INTERVAL and MEAN
PICKUP_FIELDS = Pickup.__struct_fields__[1:]
# Where each quantity is among those fields. Its q05 and q95 follow it.
ENERGY, PEAK, DURATION = map(PICKUP_FIELDS.index, ("energy_kwh", "peak_kw", "duration_hours"))
_LEAST_PEAK_SHARE = 0.25  # of the peak, that its q05 counts for in the duration's q95
# Usual errors in units of the spread, counted as a day's experience.
_FRESH_TRACKS = [
    [(unit, -2.0, -0.85, 0.85, 2.2, 24.0) for unit in units]
    for units in ((0.55, 0.5), (0.7, 0.42), (0.75, 0.36), (0.75, 0.26))
]
# Per anchor. A long lead's errors overlap and arrive late: quick steps would overshoot.
_FOLLOW = (0.005, 0.01, 0.007, 0.004)
_RATE = (0.003, 0.005, 0.004, 0.003)
_STATE = itemgetter("tracks", "waiting", "score", "pending")


@part
def rounded(value: float) -> float:
    # Adding zero turns −0.0 into 0.0.
    return float(np.rint(value * 1e4) / 1e4 + 0.0)


@compiled
def _learn(state: Fields, rows: Ints, outcomes: Fields, levels: Array, memory: float) -> None:
    (tracks, waiting, scores, pending), (entries, actuals) = state, outcomes
    issued = np.empty(5, np.float32)
    for i in range(len(rows)):
        row = rows[i]
        for anchor in range(ANCHORS):
            entry = entries[i, anchor]
            if math.isnan(actuals[i, anchor, MEAN]):
                continue
            spread = np.float64(waiting[row, entry, _SPREAD])
            for kind in range(2 if spread > 0 else 0):
                track, issued[0] = tracks[row, anchor, kind], waiting[row, entry, kind]
                for band in range(1, 5):
                    issued[band] = issued[0] + track[band] * track[0] * spread
                actual = root(actuals[i, anchor, kind], levels[i].floor)
                update_track(track, issued, actual, spread, _FOLLOW[anchor], _RATE[anchor])
        value, q05, q95 = pending[row, 0], pending[row, 1], pending[row, 2]
        update_score(scores[row], actuals[i, 0, INTERVAL], value, q05, q95, pending[row, 3], memory)


@part
def _offsets(tracks: Array, kind: int, band: int, spread: float, spans: Spans, out: Floats) -> None:
    """A quantile's distance from the forecast at each lead, on the root scale."""
    (leads, shares), start, low = spans, 0, 0.0
    for anchor in range(ANCHORS):
        high = spread * tracks[anchor, kind, 0] * tracks[anchor, kind, band]
        for lead in range(np.uint64(start), np.uint64(leads[anchor])):
            out[lead] = low + shares[lead] * (high - low)
        start, low = leads[anchor], high


@compiled
def _bands(
    state: Fields, rows: Ints, paths: Floats, levels: Array, spans: Spans, out: Fields
) -> None:
    (tracks, _, scores, _), (bands, current) = state, out
    steps = paths.shape[1]
    roots, offsets = np.empty(steps), np.empty(steps)
    for i in range(len(rows)):
        floor, track = levels[i].floor, tracks[rows[i]]
        for lead in range(steps):
            roots[lead] = np.sqrt(max(paths[i, lead] - floor, 0.0))
        for lead in range(steps):
            bands[i, _VALUE, lead] = rounded(max(paths[i, lead], floor))
        for band in range(1, 5):
            _offsets(track, INTERVAL, band, levels[i].spread, spans, offsets)
            for lead in range(steps):
                bands[i, band, lead] = rounded(floor + max(roots[lead] + offsets[lead], 0.0) ** 2)
        for j in range(3):
            current[i, j] = rounded(np.float64(scores[rows[i], j]))


@part
def duration_band(energy: Fields, shorter: float, longer: float) -> tuple[float, float]:
    """The duration's distances from its q05 and its q95, as kWh.

    The errors of the `energy` (its value, q05 and q95) are taken to be independent of the others,
    which make the duration `shorter` and `longer` by these shares.
    """
    (value, low, high), lost = energy, max(energy[0], 0.0)
    less = np.sqrt((value - low) ** 2 + (lost * shorter) ** 2)
    return less, np.sqrt((max(high, 0.0) - lost) ** 2 + (lost * longer) ** 2)


@compiled
def _pickup(
    tracks: Array, peaks: Array, rows: Ints, bands: Floats, levels: Array, hours: Spans, out: Floats
) -> None:
    per_hour, table = bands.shape[2] // HORIZON_HOURS, np.empty((len(out), HORIZON_HOURS))
    below, above, cells = table[ENERGY + 1], table[ENERGY + 2], table.reshape(-1)
    for i in range(len(rows)):
        row, floor, energy = rows[i], levels[i].floor, 0.0
        _offsets(tracks[row], MEAN, _Q05, levels[i].spread, hours, below)
        _offsets(tracks[row], MEAN, _Q95, levels[i].spread, hours, above)
        path = bands[i, _VALUE]
        for hour in range(HORIZON_HOURS):
            for t in range(per_hour):
                energy += path[hour * per_hour + t]
            table[ENERGY, hour] = energy
        usual, least, most = peaks[row, _VALUE], peaks[row, _Q05], peaks[row, _Q95]
        # The shares by which the peak's errors make the duration shorter and longer.
        shorter, longer = 0.0, 0.0
        if usual > 0:
            shorter, longer = 1 - usual / most, usual / max(least, _LEAST_PEAK_SHARE * usual) - 1
        for hour in range(HORIZON_HOURS):
            energy, count = table[ENERGY, hour], (hour + 1) * per_hour
            middle = np.sqrt(max(energy / count - floor, 0.0))
            low = min(count * (floor + max(middle + below[hour], 0.0) ** 2), energy)
            high = max(count * (floor + (middle + above[hour]) ** 2), energy)
            # A home that has woken up draws at least what it would have drawn anyway.
            peak = max(usual, energy / (hour + 1))
            per_kw, lost = 1 / peak if peak >= 1e-4 else 0.0, max(energy, 0.0)
            less, more = duration_band((energy, low, high), shorter, longer)
            below[hour], above[hour] = low, high
            table[PEAK, hour], table[DURATION, hour] = peak, lost * per_kw
            table[PEAK + 1, hour], table[PEAK + 2, hour] = least, max(most, peak)
            table[DURATION + 1, hour] = max(lost - less, 0.0) * per_kw
            table[DURATION + 2, hour] = (lost + more) * per_kw
        for cell in range(len(cells)):
            cells[cell] = rounded(cells[cell])
        for field in range(len(out)):
            for hour in range(HORIZON_HOURS):
                out[field, i, hour] = table[field, hour]


@compiled
def _record(
    state: Fields, rows: Ints, entries: Ints, issued: Fields, levels: Array, leads: Ints
) -> None:
    (_, waiting, _, pending), (bands, baseline) = state, issued
    for i in range(len(rows)):
        row, floor, count, total = rows[i], levels[i].floor, 0, 0.0
        pending[row, 0], pending[row, 1] = bands[i, _VALUE, 0], bands[i, _Q05, 0]
        pending[row, 2], pending[row, 3] = bands[i, _Q95, 0], baseline[i, 0]
        for anchor in range(ANCHORS):
            entry = entries[i, anchor]
            if entry < 0:
                break
            while count < leads[anchor]:
                total += bands[i, _VALUE, count]
                count += 1
            waiting[row, entry, INTERVAL] = root(bands[i, _VALUE, count - 1], floor)
            waiting[row, entry, MEAN] = root(total / count, floor)
            waiting[row, entry, _SPREAD] = levels[i].spread


class Bands:
    def __init__(self, spans: Spans) -> None:
        self._spans = leads, shares = spans
        per_hour = leads[1]
        self._hours = leads // per_hour, shares[per_hour - 1 :: per_hour].copy()
        self._memory = float(SCORE_DAYS * 24 * per_hour)
        self.arrays = RowArrays(
            tracks=((ANCHORS, 2, 6), np.float32, _FRESH_TRACKS),
            # The roots that were forecast for an INTERVAL and a MEAN, and the spread then.
            waiting=((ENTRIES, 3), np.float32, 0),
            score=((4,), np.float32, FRESH_SCORE),
            # For the next interval: value, q05, q95 and the baseline.
            pending=((4,), np.float32, np.nan),
        )

    def learn(self, rows: Ints, outcomes: Outcomes, levels: Array) -> None:
        _learn(_STATE(self.arrays), rows, outcomes[:], levels, self._memory)

    def around(self, rows: Ints, paths: Floats, levels: Array) -> tuple[Floats, Floats]:
        """The bands and the scores, as a `Block` holds them."""
        out = np.empty((len(rows), 5, paths.shape[1])), np.empty((len(rows), 3))
        _bands(_STATE(self.arrays), rows, paths, levels, self._spans, out)
        return out

    def pickup(self, rows: Ints, bands: Floats, levels: Array, peaks: Array) -> Floats:
        """The energy not served, the peak, and the duration: their ratio (equation 3).

        The table is [PICKUP_FIELDS, meters, outages].
        """
        out = np.empty((len(PICKUP_FIELDS), len(rows), HORIZON_HOURS))
        _pickup(self.arrays["tracks"], peaks, rows, bands, levels, self._hours, out)
        return out

    def record(self, rows: Ints, entries: Ints, block: Block, levels: Array) -> None:
        _record(
            _STATE(self.arrays),
            rows,
            entries,
            (block.bands, block.baseline),
            levels,
            self._spans[0],
        )
