"""What counts as a spike: a price above a level, below one, or far from the price before it."""

import math
from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, compiled
from gridcast_models.core.view import View

# A new node's deviation is taken to be as large as its mean, fading over this many days: the σ
# of a few calm hours would make spikes of ordinary prices.
_SETTLING_DAYS = 3
_LEAST_DEVIATION = 0.01  # as a share of the mean


class Limits(NamedTuple):
    """The rule in force at one origin. A limit that is switched off is infinite."""

    high: float
    low: float = -np.inf
    jump: float = np.inf

    def after(self, price: float) -> tuple[float, float]:
        """The lowest and the highest price that are no spike in the interval after `price`."""
        return max(self.low, price - self.jump), min(self.high, price + self.jump)

    def is_spike(self, price: float, before: float) -> bool:
        return price > self.high or price < self.low or abs(price - before) > self.jump

    def spikes(self, prices: Floats, before: Floats) -> Bools:
        return (prices > self.high) | (prices < self.low) | (np.abs(prices - before) > self.jump)


@compiled
def _moments(ring: Array, slot: int, count: int, centre: float) -> tuple[int, float, float]:
    known, total, squares = 0, 0.0, 0.0
    at = slot % len(ring)
    for _ in range(min(count, len(ring))):
        offset = ring[at] - centre
        if not math.isnan(offset):
            known, total, squares = known + 1, total + offset, squares + offset * offset
        at = at - 1 if at else len(ring) - 1
    mean = total / max(known, 1)
    return known, centre + mean, np.sqrt(max(squares / max(known, 1) - mean * mean, 0.0))


def limits_at(view: View) -> Limits:
    """The configured prices, or else μ ± kσ of the trailing days (the paper's equation 1)."""
    config, per_day = view.site.config.lmp, view.site.per_day
    high, low = config.spike_above, config.spike_below
    if low is None and not config.low_spikes:
        low = -np.inf
    if high is None or low is None:
        count = config.trailing_days * per_day
        known, mean, deviation = _moments(view.ring, view.slot, count, view.last)
        unsettled = 1 - known / min(_SETTLING_DAYS * per_day, count)
        least = max(unsettled, _LEAST_DEVIATION) * (abs(mean) if mean or deviation else 1.0)
        reach = config.spike_deviations * max(deviation, least)
        high = mean + reach if high is None else high
        low = mean - reach if low is None else low
    return Limits(high, min(low, high), config.spike_jump or np.inf)
