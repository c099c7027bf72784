"""A node's usual price and its volatility: the units that make its models scale-free."""

import math

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.site import Shared, Site
from gridcast_models.core.view import View
from gridcast_models.families.lmp.situation import Market

_SCALE_DAYS = 28
_LEAST_SCALE = 0.1  # of the median of the prices that are not zero
_NO_SCALE = 1.0  # while all are zero
_FIRST_MOVE = 0.05
_LEAST_MOVE = 0.002
_SHARES = (0.6, 0.25, 0.15)  # of the `moves` in the unit
_INTERVALS_RATE, _MEMORY_HOURS, _MEMORY_DAYS = 0.4, 4, 3
_MOST_USUAL_MOVES, _MARGIN = 5, 0.01  # a spike counts for no more in the days' mean


def usual_price(prices: Floats) -> float:
    """The median size, but above zero also where most prices are zero."""
    sizes = np.sort(np.abs(prices[np.isfinite(prices)]))
    if not len(sizes) or not sizes[-1]:
        return _NO_SCALE
    others = sizes[sizes.searchsorted(0, "right") :]
    least = _LEAST_SCALE * others[len(others) // 2]
    return float(max(sizes[len(sizes) // 2], sizes[len(sizes) * 4 // 5] / 3, least))


class PriceScale(Shared):
    """Prices are modelled as levels asinh(price / scale): like logarithms, but of any sign.

    `moves` are the mean absolute changes of level over the last few intervals, hours and days.
    """

    ID = "price_scale"
    STATE = ("scale", "moves", "seen")

    def __init__(self, site: Site) -> None:
        self._per_day, self._market = site.per_day, site.shared(Market)
        self.scale = _NO_SCALE
        self.moves = [_FIRST_MOVE] * 3
        self.seen = 0

    @property
    def unit(self) -> float:
        """The size of change in level to expect of the next interval."""
        intervals, hours, days = self.moves
        return _SHARES[0] * intervals + _SHARES[1] * hours + _SHARES[2] * days + _LEAST_MOVE

    def level(self, price: float) -> float:
        return math.asinh(price / self.scale)

    def learn(self, view: View) -> None:
        situation = self._market.situation
        if math.isnan(view.value):
            return
        self.seen += 1
        every = 1 if self.seen < self._per_day else self._per_day // 4
        first_not_zero = self.scale == _NO_SCALE and situation.last and not situation.before
        if self.seen % every == 0 or first_not_zero:
            self.scale = usual_price(view.history(_SCALE_DAYS * self._per_day))
        move = abs(self.level(situation.last) - self.level(situation.before))
        intervals, hours, days = self.moves
        capped = min(move, _MOST_USUAL_MOVES * days + _MARGIN)
        self.moves = [
            intervals + _INTERVALS_RATE * (move - intervals),
            hours + (move - hours) / min(self.seen + 1, _MEMORY_HOURS * situation.per_hour),
            days + (capped - days) / min(self.seen + 1, _MEMORY_DAYS * self._per_day),
        ]
