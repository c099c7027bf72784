"""The mean of a price, from its bands and from what their tails have added so far.

mean = body + share × (q95 − q05). The body is the mean of the quantiles, each weighted by the
probability nearest to it. The share is Σ (actual − body) / Σ (q95 − q05) over the past months, so
that the means add up to what the prices do.
"""

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.state import Stateful

_WEIGHTS = (0.25, 0.15, 0.225, 0.225, 0.15)  # of the value, q05, q25, q75 and q95
_MEMORY_DAYS, _PRIOR_DAYS = 90, 3
_LEAST_SHARE, _MOST_SHARE = -0.3, 1.0


@compiled
def body_and_width(bands: Floats, lowest: float, highest: float) -> Floats:
    """As [2, leads]. A quantile counts only up to the `lowest` and `highest` price on record."""
    out = np.empty((2, bands.shape[1]))
    for lead in range(bands.shape[1]):
        value = bands[0, lead]
        low, high, body = min(lowest, value), max(highest, value), value
        for band in range(1, 5):
            body += _WEIGHTS[band] * (min(max(bands[band, lead], low), high) - value)
        out[0, lead], out[1, lead] = body, min(bands[4, lead], high) - max(bands[1, lead], low)
    return out


@compiled
def _learn(
    sums: Floats, shares: Floats, which: Ints, made: Floats, actuals: Floats, per_day: float
) -> None:
    keep = 1 - 1 / (_MEMORY_DAYS * per_day)
    for i in range(len(which)):
        excess, own = actuals[i] - made[0, i], sums[which[i]]
        if abs(excess) < np.inf and made[1, i] > 0:
            own[0], own[1] = keep * own[0] + excess, keep * own[1] + made[1, i]
            own[2] = keep * own[2] + 1 / per_day
            share = min(max(own[0] / own[1], _LEAST_SHARE), _MOST_SHARE)
            shares[which[i]] = share * own[2] / (own[2] + _PRIOR_DAYS)


class Tail(Stateful):
    """Several such shares, each of which learns from `per_day` prices a day.

    >>> tail, made = Tail(1, per_day=24), np.array([[30.0], [20.0]])
    >>> for hour in range(5000):
    ...     tail.learn(np.array([0]), made, np.array([530.0 if hour % 50 == 25 else 30.0]))
    >>> round(30 + 20 * tail.shares.item())
    40
    """

    STATE = ("sums", "shares")

    def __init__(self, count: int, per_day: float) -> None:
        self._per_day = float(per_day)
        self.sums = np.zeros((count, 3))  # of the excesses, the widths and the days
        self.shares = np.zeros(count)

    def learn(self, which: Ints, made: Floats, actuals: Floats) -> None:
        """`made` is a `body_and_width`, with a column for each of `which` and `actuals`."""
        _learn(self.sums, self.shares, which, made, actuals, self._per_day)
