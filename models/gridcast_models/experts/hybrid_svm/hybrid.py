"""The paper's machines, fitted together on one set of rows."""

from collections.abc import Collection, Mapping
from math import asinh, inf
from typing import Any

import numpy as np

from gridcast_models.core.arrays import Bools, Floats, Ints
from gridcast_models.core.state import Stateful
from gridcast_models.experts.hybrid_svm import clusters
from gridcast_models.experts.hybrid_svm.inputs import PRICE_LAGS, Inputs
from gridcast_models.experts.hybrid_svm.machines import (
    CALM_KERNEL,
    MEMBERS,
    SPIKE_KERNEL,
    SVC_KERNEL,
    Machine,
    evaluate,
    roll,
)
from gridcast_models.families.lmp.limits import Limits
from gridcast_schemas.kinds import price_decimals

# The hybrids, by how they split the spikes.
HYBRIDS = {
    "hybrid": clusters.whole,
    "hybrid_kmeans": clusters.kmeans,
    "hybrid_cart": clusters.cart,
    "hybrid_stratified": clusters.stratified,
}
REGRESSIONS = ("svr", "svr_nonspike", *HYBRIDS)
_FEWEST_SPIKES = 3
_MOST_ROWS = 700  # about as many as a machine is fitted on
_MOST_WEIGHT = 3  # in full, the weights would raise C so far that the solver would take too long
_NO_MACHINE = Machine().arrays


class Hybrid(Stateful):
    """The SVC, the SVR of non-spike prices, and the machines that the models `wanted` add.

    Each forecasts the change of level, and is asked with a row of `inputs.centred`.
    """

    STATE = ("span",)
    RESIZED = ("span",)

    def __init__(self, wanted: Collection[str], clusters: int) -> None:
        self._clusters, self.inputs = clusters, Inputs()
        names = ["svc", *(name for name in REGRESSIONS if name in (*wanted, "svr_nonspike"))]
        self.machines = {name: Machine() for name in names}
        self.span: list[float] = []  # the lowest and the highest of the rows' newest levels

    def parts(self) -> Mapping[str, Stateful]:
        return {
            "inputs": self.inputs,
            **{f"machines/{n}": part for n, part in self.machines.items()},
        }

    def fit(
        self, candidates: Floats, prices: Floats, usual: Bools, limits: Limits, seed: int
    ) -> None:
        """`prices` followed the rows. The `usual` rows are a fair sample; the rest are spikes."""
        self.inputs.fit(candidates[usual], prices[usual])
        # The solver's path turns on the last digits, which differ from currency to currency.
        inputs = (self.inputs.centred(candidates) * self.inputs.weights).round(10)
        levels = self.inputs.levels(prices).round(10)
        changes, spikes = levels - inputs[:, 0], limits.spikes(prices, candidates[:, 0])
        self.span = [float(inputs[:, 0].min()), float(inputs[:, 0].max())]
        rows, weights = self._sample(np.abs(inputs[:, 0] - np.median(levels[usual])), spikes, seed)
        # The regressions of spikes also learn how they end. One that is under way is clustered by
        # its last price: by the next, a cluster would hold only the spikes that rose, or fell.
        ongoing = limits.spikes(candidates[:, 0], candidates[:, 0])
        spiky, sizes = spikes | ongoing, np.where(ongoing, candidates[:, 0], prices)
        for name, machine in self.machines.items():
            machine.clear()
            if name == "svc":
                if _FEWEST_SPIKES <= spikes[rows].sum() <= len(rows) - _FEWEST_SPIKES:
                    x, y = inputs[rows], spikes[rows].astype(np.float64)
                    machine.fit(x, y, weights, clusters.whole(x, y), SVC_KERNEL)
                continue
            own = spiky[rows] if name in HYBRIDS else ~spikes[rows] | (name == "svr")
            if own.sum() >= _FEWEST_SPIKES:
                at, split = rows[own], HYBRIDS.get(name, clusters.whole)
                clustering = split(inputs[at], sizes[at], self._clusters, seed)
                kernel = SPIKE_KERNEL if name in HYBRIDS else CALM_KERNEL
                capped = np.minimum(weights[own], _MOST_WEIGHT)
                machine.fit(inputs[at], changes[at], capped, clustering, kernel)

    def margin(self, centred: Floats) -> float:
        """The SVC's: positive if it calls the next interval a spike, NaN if it is not fitted."""
        return evaluate(*self.machines["svc"].arrays, centred, self.inputs.weights, self._span())

    def predict(self, name: str, centred: Floats, limits: Limits, steps: int) -> Floats:
        """The prices of the coming intervals by one of the REGRESSIONS; NaN before a fit."""
        if not self.span:
            return np.full(steps, np.nan)
        scale, span, level = self.inputs.scale, self._span(), centred.item(0)
        low, high = asinh(limits.low / scale), asinh(limits.high / scale)
        lowest, highest = min(span[0], level), max(span[1], level)
        own = self.machines[name].arrays
        gate, calm = self.machines["svc"].arrays, self.machines["svr_nonspike"].arrays
        if name == "svr_nonspike":
            lowest, highest = min(max(lowest, low), high), max(min(highest, high), low)
        if name not in HYBRIDS:
            gate, calm, low, high = _NO_MACHINE, own, -inf, inf
        bounds = low, high, lowest, highest
        levels = roll(gate, calm, own, centred, self.inputs.weights, span, bounds, steps)
        return scale * np.sinh(levels)

    def describe_clusters(self, name: str) -> list[dict[str, Any]]:
        """Each cluster's size and its typical last prices, newest first."""
        lags = np.flatnonzero(self.inputs.weights[:PRICE_LAGS])
        table = self.machines[name].clusters
        scale = self.inputs.scale
        prices = (scale * np.sinh(table[:, lags])).round(price_decimals(scale)).tolist()
        return [
            {"spikes": int(count), "prices_before": before}
            for count, before in zip(table[:, MEMBERS].tolist(), prices, strict=True)
        ]

    def _span(self) -> tuple[float, float]:
        return (self.span[0], self.span[1]) if self.span else (0.0, 0.0)

    def _sample(self, oddness: Floats, spikes: Bools, seed: int) -> tuple[Ints, Floats]:
        """The spikes, the non-spikes that came after the oddest prices, and a draw of the rest.

        Each row is weighted by the number of rows that it stands for.
        """
        random, share = np.random.default_rng(seed), _MOST_ROWS // 5
        calm = np.flatnonzero(~spikes)
        calm = calm[np.argsort(-oddness[calm], kind="stable")]
        strata = (
            (np.flatnonzero(spikes), 2 * share),
            (calm[:share], share),
            (calm[share:], 2 * share),
        )
        rows, weights = [], []
        for stratum, most in strata:
            rows.append(random.permutation(stratum)[:most])
            weights.append(np.full(len(rows[-1]), max(len(stratum) / most, 1.0)))
        return np.concatenate(rows), np.concatenate(weights)
