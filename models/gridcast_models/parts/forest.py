"""Gradient-boosted trees (Friedman, 2001), fitted by scikit-learn and kept as arrays.

As arrays they can be stored without pickle, and a forecast is one compiled call.

>>> x, forest = np.linspace(-1, 1, 400)[:, None], Forest(["a"], Growth(trees=50))
>>> forest.fit(x, np.sign(x[:, 0]), seed=0)
>>> forest.predict(np.array([[-0.5], [0.5]])).round(1).tolist()
[-1.0, 1.0]
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from gridcast_models.core.arrays import Array, Floats, compiled
from gridcast_models.core.state import State, StateMismatch
from gridcast_models.parts.features import ByFeature

# A node's columns in `links`. A leaf has no feature, and its number is its value, not a threshold.
_FEATURE, _LOW, _HIGH, _MISSING = range(4)
_LEAF = -1
_BINS = 63


@dataclass(frozen=True, kw_only=True)
class Growth:
    """With `log_loss` the targets are 0 or 1, and the predictions are log-odds."""

    loss: Literal["squared_error", "absolute_error", "log_loss"] = "squared_error"
    trees: int = 100
    leaves: int = 15
    rate: float = 0.1
    least_rows: int = 20  # of a leaf
    prior_rows: float = 0.0  # a leaf's value is shrunk as if so many more rows had said 0
    rows_per_leaf: int = 1  # on average; few rows get small trees, which are quicker to fit
    feature_share: float = 0.5  # that each split may choose from


@compiled
def _predict(roots: Array, links: Array, numbers: Array, x: Array, out: Floats) -> None:
    for root in roots:
        for row in range(len(out)):
            node = root
            while links[node, _FEATURE] != _LEAF:
                value = x[row, links[node, _FEATURE]]
                way = _MISSING if math.isnan(value) else _LOW if value <= numbers[node] else _HIGH
                node = root + links[node, way]
            out[row] += numbers[node]


class Forest(ByFeature):
    """Predicts 0 until it is fitted. `x` is [rows, features], and may hold NaN."""

    STATE = ("names", "roots", "links", "numbers", "start")
    RESIZED = ("roots", "links", "numbers")

    def __init__(self, names: Sequence[str], growth: Growth = Growth()) -> None:
        self.names, self._growth = list(names), growth
        self.roots = np.zeros(0, np.int32)
        self.links = np.zeros((0, 4), np.int16)  # children are counted from their tree's root
        self.numbers = np.zeros(0)
        self.start = 0.0

    @property
    def fitted(self) -> bool:
        return len(self.roots) > 0

    def fit(self, x: Array, y: Floats, seed: int, weights: Floats | None = None) -> None:
        # A feature that never varies costs time, and one that is never known is refused.
        used = np.flatnonzero(np.fmax.reduce(x) > np.fmin.reduce(x))
        if len(used) and y.max() > y.min():
            leaves = min(self._growth.leaves, max(len(y) // self._growth.rows_per_leaf, 2))
            estimator = _estimator(replace(self._growth, leaves=leaves), seed)
            with _thread_pools().limit(limits=1, user_api="openmp"):
                self._take(estimator.fit(x[:, used], y, weights), used)

    def predict(self, x: Array) -> Floats:
        if x.shape[1] != len(self.names):
            raise ValueError(f"{x.shape[1]} features were given for {len(self.names)} names")
        out = np.full(len(x), self.start)
        _predict(self.roots, self.links, self.numbers, x, out)
        return out

    def _take(self, estimator: Any, used: Array) -> None:
        """scikit-learn has no public form of these trees; a test compares the predictions."""
        trees = [tree.nodes for (tree,) in estimator._predictors]
        nodes = np.concatenate(trees)
        leaf, low, high = nodes["is_leaf"] > 0, nodes["left"], nodes["right"]
        feature = np.where(leaf, _LEAF, used[nodes["feature_idx"]])
        missing = np.where(nodes["missing_go_to_left"], low, high)
        self.links = np.column_stack((feature, low, high, missing)).astype(np.int16)
        self.numbers = np.where(leaf, nodes["value"], nodes["num_threshold"])
        self.roots = np.cumsum([0, *map(len, trees[:-1])]).astype(np.int32)
        self.start = float(estimator._baseline_prediction.item())

    def follow(self, stored: State, old: list[str]) -> State:
        """A question about a feature that is gone gets the answer for a missing value."""
        links = stored["links"].copy()
        if len(links):
            places = np.array([self.names.index(name) if name in self.names else 0 for name in old])
            asks = np.flatnonzero(links[:, _FEATURE] != _LEAF)
            gone = asks[~np.isin(old, self.names)[links[asks, _FEATURE]]]
            links[gone, _LOW] = links[gone, _HIGH] = links[gone, _MISSING]
            links[asks, _FEATURE] = places[links[asks, _FEATURE]]
        return stored | {"links": links}

    def set_state(self, stored: State) -> None:
        super().set_state(stored)
        if not self._is_sound():
            raise StateMismatch(f"its trees are not trees of {len(self.names)} features")

    def _is_sound(self) -> bool:
        """Whether every path moves forward within its tree, and so ends at a leaf."""
        count = len(self.numbers)
        sizes = np.diff(self.roots, append=count)
        if self.links.shape != (count, 4) or (sizes <= 0).any() or sizes.sum() != count:
            return False
        asks = self.links[:, _FEATURE] != _LEAF
        own = (np.arange(count) - self.roots.repeat(sizes))[asks, None]
        features, children = self.links[asks, _FEATURE], self.links[asks, _LOW:]
        forward = (own < children) & (children < sizes.repeat(sizes)[asks, None])
        return bool(forward.all() and ((features >= 0) & (features < len(self.names))).all())


@cache
def _thread_pools() -> Any:
    """Of the libraries loaded by the first call. A worker's other threads need the other cores."""
    return ThreadpoolController()


def _estimator(growth: Growth, seed: int) -> Any:
    from sklearn import ensemble

    settings = {
        "loss": growth.loss,
        "max_iter": growth.trees,
        "max_leaf_nodes": growth.leaves,
        "learning_rate": growth.rate,
        "min_samples_leaf": growth.least_rows,
        "l2_regularization": growth.prior_rows,
        "max_features": growth.feature_share,
        "max_bins": _BINS,
        "early_stopping": False,
        "random_state": seed % 2**32,
    }
    if growth.loss == "log_loss":
        return ensemble.HistGradientBoostingClassifier(**settings)
    return ensemble.HistGradientBoostingRegressor(**settings)
