"""What is usual for a series, and the signs that a value is not."""

import math

import numpy as np

from gridcast_models.core.arrays import Array, Floats
from gridcast_models.core.loops import part
from gridcast_models.parts.screen import rules as r

# The columns of `usual`.
(
    COUNT,  # of believed readings
    LOW,
    HIGH,
    SIZE,  # the mean of |value|
    CHANGE,  # the mean of |change|
    SURPRISE,  # the largest, fading
    EARLIER_SURPRISE,  # the same before the last believed reading
    LONGEST_RUN,  # of repeats of one value, fading
    LONGEST_REST,  # the same at zero or at the lowest value
    RAW,  # the last reading, believed or not
    RUN,  # how often it has been repeated
    RUN_SINCE,  # the slot of its first repeat
    SUSPECTS,  # how many readings in a row were withheld
    SINCE,  # the slot of the first of the latest suspects
    JUMP,  # its distance from the last believed value
    SLIPPED,  # the slot of the last reading in another unit
    COLUMNS,
) = range(17)

FEWEST_DAYS = 2  # before jumps and repeats are judged
MEAN_DAYS = 7.0
NEAR_ZERO = 0.02  # of the series' size
GAP_GROWTH = 0.5  # after a gap, surprises grow with this power of its length

# The margins were chosen on real series, to withhold a few sound readings a year at most.
_MARGIN = 2.0  # times the largest surprise
_YOUNG_DAYS = 6.0  # the margin is twice as wide at this age, and narrows from there
_LEAST_SHARE, _LEAST_CHANGES = 0.06, 2.0  # of the value, and of the mean change, always allowed
_SURPRISE_DAYS, _RANGE_DAYS = 60.0, 90.0  # over which each fades to 1/e
_FEWEST_READINGS = 8  # before sizes are judged
_LONGEST_IDLE_DAYS = 4
_GROSS, _SLIP = 20.0, 100.0  # times the largest value, and times the mean size
_GROSS_BURSTY, _JOINING = 5.0, 1.25  # times the largest value: for a home, and after a slip
# A lone spike exceeds these multiples of the mean change, the mean size and the largest surprise.
_LONE_CHANGES, _LONE_SHARE, _LONE_SURPRISE = 4.0, 0.1, 0.6
# And this multiple of every peak of the last week, or a factory's bursts would pass for spikes.
_LONE_PEAKS, _OWN_READINGS = 2.0, 2
_FAINT = 0.002  # of the largest value: what is left of a series in a unit 1,000 times too large
_REPEATS_MARGIN = 3.0  # times the longest run
_FROZEN_HOURS, _FROZEN_BURSTY_HOURS, _REST_HOURS = 1, 6, 6
_SENTINEL_SIZES = 10.0  # times the mean size of the prices
_NINES = 999.0, 9_999.0, 99_999.0, 999_999.0, 9_999_999.0
_INTEGER_LIMITS = 32_767.0, 32_768.0, 65_535.0, 2_147_483_647.0, 2_147_483_648.0, 4_294_967_295.0


@part
def largest(usual: Floats) -> float:
    return float(max(usual[HIGH], -usual[LOW]))


@part
def guesses(ring: Array, slot: int, per_day: int, days: int) -> tuple[float, float, float, int]:
    """The last value before a slot, the lowest and highest guess, and the last value's age."""
    size, gap = len(ring), 1
    while gap < size - 1 and math.isnan(ring[(slot - gap) % size]):
        gap += 1
    low = high = last = np.float64(ring[(slot - gap) % size])
    for day in range(days + 1):
        lag = day * per_day if day else gap
        if lag + gap < size:
            guess = last + ring[(slot - lag) % size] - ring[(slot - lag - gap) % size]
            if not math.isnan(guess):
                low, high = min(low, guess), max(high, guess)
    return last, low, high, gap


@part
def allowed_surprise(usual: Floats, level: float, per_day: int) -> float:
    margin = _MARGIN * (1 + _YOUNG_DAYS * per_day / max(usual[COUNT], 1.0))
    least = max(_LEAST_SHARE * max(usual[SIZE], abs(level)), _LEAST_CHANGES * usual[CHANGE])
    return float(max(margin * usual[SURPRISE], least))


@part
def _is_sentinel(value: float, checks: int, size: float) -> bool:
    """Markets have caps such as 9,999 and floors such as −999, but none at −9,999 or below.

    In a currency whose prices are of that `size` anyway, such a number is an ordinary price.
    """
    if not checks & r.SENTINELS or abs(value) < _NINES[0]:
        return False
    if checks & r.SPIKY and value > -max(_NINES[1], _SENTINEL_SIZES * size):
        return False
    found = False
    for nines in _NINES:
        rest = abs(value) - nines
        found |= rest == 0 or abs(rest - 0.9) < 1e-3 or abs(rest - 0.99) < 1e-3
    for limit in _INTEGER_LIMITS:
        found |= abs(value) == limit
    return found


@part
def signature(usual: Floats, rules: Floats, value: float, slipped: bool, per_day: int) -> int:
    """The fault that a value looks like, whatever came just before it.

    If the series has lately `slipped` into another unit, its quiet hours must not pass for sound.
    """
    checks, size, low, high = int(rules[r.CHECKS]), usual[SIZE], usual[LOW], usual[HIGH]
    if _is_sentinel(value, checks, size) and (usual[COUNT] > 0 or value < 0):
        return r.SENTINEL
    if usual[COUNT] < _FEWEST_READINGS or low <= value <= high:
        return r.BELIEVED
    if checks & r.UNITS and size > 0:
        times_size, times_largest = abs(value) / size, abs(value) / largest(usual)
        times_gross = _GROSS_BURSTY if checks & r.OUTAGES else _GROSS
        gross = times_largest > times_gross or (times_size > _SLIP and times_largest > 2)
        if (gross and abs(value) > rules[r.LEAST_SLIP]) or (slipped and times_largest > _JOINING):
            # A young series may have seen only nights, or a weekend.
            return r.UNIT if usual[COUNT] >= _LONGEST_IDLE_DAYS * per_day else r.SPIKE
    if checks & r.FAHRENHEIT and value > high:
        slack = (high - low) / 4
        if low - slack <= (value - 32) / 1.8 <= high + slack < value:
            return r.UNIT
    return r.DEAD if checks & r.DROP_OUTS and abs(value) <= NEAR_ZERO * size else r.BELIEVED


@part
def _peak(before: float, value: float, after: float) -> float:
    """How far a value lies outside its two neighbours; NaN if one is missing."""
    if math.isnan(before + value + after):
        return np.nan
    return value - min(max(value, min(before, after)), max(before, after))


@part
def follows_spike(usual: Floats, ring: Array, slot: int, value: float, per_day: int) -> bool:
    """Whether the last reading stands far outside both neighbours, unlike any in the last week.

    With the reading after it in sight, a much smaller spike can be told from the series' course.
    """
    size = len(ring)
    before = ring[(slot - 2) % size]
    peak = _peak(before, ring[(slot - 1) % size], value)
    least = max(_LONE_CHANGES * usual[CHANGE], _LONE_SHARE * usual[SIZE], abs(value - before))
    if not abs(peak) > max(least, _LONE_SURPRISE * usual[EARLIER_SURPRISE]):
        return False
    for then in range(slot - _OWN_READINGS, slot - min(size - 2, 7 * per_day + 1), -1):
        earlier = _peak(ring[(then - 2) % size], ring[(then - 1) % size], ring[then % size])
        if _LONE_PEAKS * abs(earlier) > abs(peak):
            return False
    return True


@part
def is_repeat(usual: Floats, value: float) -> bool:
    faint = max(abs(value), abs(usual[RAW])) <= _FAINT * largest(usual)
    return bool(usual[COUNT] > 0 and (value == usual[RAW] or faint))


@part
def is_resting(usual: Floats, value: float) -> bool:
    near = NEAR_ZERO * largest(usual)
    return bool(abs(value) <= near or abs(value - usual[LOW]) <= near)


@part
def rests(usual: Floats, per_day: int) -> bool:
    """A series that has rested for hours, as solar does at night, may rest for any time."""
    return bool(usual[LONGEST_REST] >= _REST_HOURS * per_day / 24)


@part
def is_frozen(usual: Floats, checks: int, value: float, per_day: int) -> bool:
    if usual[RUN] < 2 or not checks & r.REPEATS or usual[COUNT] < FEWEST_DAYS * per_day:
        return False
    longest, resting = max(usual[LONGEST_RUN], 1.0), is_resting(usual, value)
    if resting and rests(usual, per_day):
        return False
    if checks & r.SPIKY and not 0 < value <= usual[SIZE]:
        return False
    if resting:
        longest = max(longest, usual[LONGEST_REST])
    hours = _FROZEN_BURSTY_HOURS if checks & (r.SPIKY | r.OUTAGES) else _FROZEN_HOURS
    return bool(usual[RUN] >= max(hours * per_day / 24, _REPEATS_MARGIN * longest))


@part
def learn(
    usual: Floats, value: float, last: float, surprise: float, gap: int, per_day: int
) -> None:
    usual[COUNT] += 1
    if usual[COUNT] == 1:
        usual[LOW] = usual[HIGH] = value
    share, fade = max(1 / usual[COUNT], 1 / (MEAN_DAYS * per_day)), 1 / (_RANGE_DAYS * per_day)
    usual[SIZE] += share * (abs(value) - usual[SIZE])
    usual[LOW] = min(value, usual[LOW] + fade * (value - usual[LOW]))
    usual[HIGH] = max(value, usual[HIGH] + fade * (value - usual[HIGH]))
    usual[LONGEST_RUN] *= 1 - fade
    usual[LONGEST_REST] *= 1 - fade
    usual[SURPRISE] *= 1 - 1 / (_SURPRISE_DAYS * per_day)
    usual[EARLIER_SURPRISE] = usual[SURPRISE]
    if not math.isnan(last) and not usual[SUSPECTS]:
        growth = gap**GAP_GROWTH if gap > 1 else 1.0
        usual[CHANGE] += share * (abs(value - last) / growth - usual[CHANGE])
        usual[SURPRISE] = max(usual[SURPRISE], surprise / growth)


@part
def learn_level(usual: Floats, value: float) -> None:
    """Take on the scale of a confirmed value that is far beyond all before it."""
    growth = abs(value) / largest(usual)
    if _GROSS < growth < np.inf:
        usual[SIZE], usual[SURPRISE] = abs(value), usual[SURPRISE] * growth
