"""The distribution of past errors, each in units of the size that was expected of it."""

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.state import Stateful

_EDGES = np.sinh(np.linspace(-6, 6, 161))
# Student's t with two degrees of freedom, which counts for two days of errors.
_PRIOR, _PRIOR_DAYS = np.diff(_EDGES / np.sqrt(2 + _EDGES**2)) / 2, 2.0
_MEMORY_DAYS = 45
_SHARES = np.array([0.05, 0.25, 0.75, 0.95])
# The shares at which quantiles are read follow their coverage (adaptive conformal calibration).
_FOLLOW_DAYS, _MOST_SHIFT = 30, 0.04


class Errors(Stateful):
    """A fading histogram.

    >>> errors = Errors()
    >>> for day in range(200):
    ...     errors.learn(np.linspace(-10, 10, 1000), days=1)
    >>> errors.offsets.round().tolist()
    [0.0, -9.0, -5.0, 5.0, 9.0]
    """

    STATE = ("days", "shifts", "below", "offsets")

    def __init__(self) -> None:
        self.days = np.zeros(len(_PRIOR))  # how many days' errors fell into each bin
        self.shifts = np.zeros(len(_SHARES))
        self._summarise()

    def learn(self, errors: Floats, days: float) -> None:
        """`errors` stand for so many `days` of forecasts."""
        lacking = _SHARES - (errors <= self.offsets[1:, None]).mean(axis=1)
        self.shifts = (self.shifts + lacking * days / _FOLLOW_DAYS).clip(-_MOST_SHIFT, _MOST_SHIFT)
        bins = (_EDGES.searchsorted(errors) - 1).clip(0, len(_PRIOR) - 1)
        counts = np.bincount(bins, minlength=len(_PRIOR))
        self.days = self.days * (1 - days / _MEMORY_DAYS) + counts * (days / len(errors))
        self._summarise()

    def share_below(self, errors: Floats) -> Floats:
        shares: Floats = np.interp(errors, _EDGES, self.below)
        return shares

    def _summarise(self) -> None:
        total = np.concatenate(([0.0], (self.days + _PRIOR_DAYS * _PRIOR).cumsum()))
        self.below = total / total[-1]
        lower, upper = np.split(np.interp(_SHARES + self.shifts, self.below, _EDGES), 2)
        # Of the value, q05, q25, q75 and q95.
        self.offsets = np.concatenate(([0.0], np.minimum(lower, 0), np.maximum(upper, 0)))
