"""Boosted trees that improve on the network's median for the next interval."""

import math
from collections.abc import Mapping

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.expert import Expert
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.price_network.learner import PriceNetwork
from gridcast_models.families.lmp.scale import PriceScale
from gridcast_models.parts.forest import Forest, Growth
from gridcast_models.parts.sample import Sample

_ROWS, _MEMORY_DAYS = 5000, 360
_FEWEST_ROWS = 2000
_INTERVALS_BETWEEN = 1344  # of one fit and the next; the two forests take turns
_MISS = Growth(trees=60, rate=0.07, least_rows=40, feature_share=0.3)
_MOVE = Growth(loss="absolute_error", trees=60, rate=0.12, feature_share=0.3)
_MISS_SHARE, _MOVE_SHARE = 0.5, 0.3
# Misses count in interquartile ranges, and are squashed so that their mean is near their median.
_SQUASH, _LARGEST_MISS = 2.0, 0.75
# A row is kept in proportion to this power of the money that its error stands for, up to a bound.
_COST_POWER, _MOST_COST = 0.7, 10
_LEAST_RANGE, _LARGEST_SHIFT = 1e-4, 3.0  # in levels
# Trees ask only whether a value is above another, so the plain price suits any currency.
_OUTLOOK = ("price", "median in ranges", "range", "reach in ranges")


class PriceTrees(Expert):
    """One forest learns how the network misses; the other, the move itself.

    They see the network's inputs and what it said at the time, on a sample of the whole history.
    After `learn`, `lean` is how far they move the median, in the network's interquartile ranges.
    """

    def __init__(self, site: Site, network: PriceNetwork) -> None:
        self._network, self._scaling, self._seed = network, site.shared(PriceScale), site.seed
        names, memory = network.features.names, _MEMORY_DAYS * site.per_day
        self.sample = Sample(_ROWS, memory, names, units=len(_OUTLOOK) + 2)
        self.miss, self.move = (Forest([*names, *_OUTLOOK], growth) for growth in (_MISS, _MOVE))
        self.lean, self._price = 0.0, math.nan

    def parts(self) -> Mapping[str, Stateful]:
        return {"sample": self.sample, "miss": self.miss, "move": self.move}

    def is_due(self, slot: int, advanced: int) -> bool:
        """Whether a refit is, on advancing so many intervals to this one."""
        return (slot + self._seed) % _INTERVALS_BETWEEN < advanced

    def learn(self, view: View) -> None:
        network, scale, unit = self._network, self._scaling.scale, self._scaling.unit
        self.sample.resolve(view.slot, view.value)
        if self.is_due(view.slot, view.advanced):
            self._fit(view.slot, (view.slot + self._seed) // _INTERVALS_BETWEEN)

        level = self._scaling.level(view.last)
        median, _, lower, upper, top = np.arcsinh(network.bands[:, 0] / scale).tolist()
        span = max(upper - lower, _LEAST_RANGE)
        outlook = view.last, (median - level) / span, span, (top - median) / span
        if not math.isnan(view.value):
            cost = min(math.cosh(level) * (span + unit) / 2, _MOST_COST)
            self.sample.offer(view.slot, cost**_COST_POWER, network.row, (*outlook, scale, unit))
        self.lean, self._price = 0.0, math.nan
        if self.miss.fitted and self.move.fitted:
            x = np.concatenate((network.row, outlook))[None]
            apart = (level + unit * self.move.predict(x).item() - median) / span
            lean = _MISS_SHARE * self.miss.predict(x).item() + _MOVE_SHARE * apart
            self.lean = 0.0 if network.holds else network.trust * lean
            shift = min(max(self.lean * span, -_LARGEST_SHIFT), _LARGEST_SHIFT)
            self._price = min(scale * math.sinh(median + shift), network.cap)

    def predict(self, view: View, steps: int) -> Floats:
        prices = np.full(steps, np.nan)
        prices[0] = self._price
        return prices

    def _fit(self, slot: int, turn: int) -> None:
        sample, rows = self.sample, self.sample.resolved()
        if len(rows) < _FEWEST_ROWS:
            return
        units = sample.units[rows].astype(np.float64)
        last, median, span, _, scale, unit, _ = units.T
        moves = np.arcsinh(sample.outcomes[rows, 0] / scale) - np.arcsinh(last / scale)
        x = np.column_stack((sample.table(rows), units[:, : len(_OUTLOOK)]))
        if turn % 2 or not self.move.fitted:
            self.move.fit(x, moves / unit, self._seed + slot)
        if not turn % 2 or not self.miss.fitted:
            misses = _LARGEST_MISS * np.tanh(_SQUASH * (moves / span - median))
            self.miss.fit(x, misses, self._seed + slot)
