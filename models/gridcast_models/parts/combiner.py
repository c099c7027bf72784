"""The weighted mean of experts behind `auto`.

Per anchor lead, the weights w ≥ 0, Σw = 1 minimise the recent loss Σ λ^age (wᵀe)² / m, where e
holds the experts' errors and m is the size of the error that their mix made. Dividing by m turns
the squared error into the absolute one, as in iteratively reweighted least squares, while the
loss stays a quadratic form wᵀCw whose matrix is a running sum. This is stacked regression
(Breiman, 1996), online. An expert that says NaN is asleep.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.state import State, Stateful
from gridcast_models.parts.features import ByFeature
from gridcast_models.parts.ledger import Ledger, between

_ROUNDS = 4  # of descent per interval; the weights start from where they were
_HANDICAP = 1.2  # see `Weighting.favourite`
_USUAL_RATE = 0.02
# m is at least these shares of the experts' median error and of the usual one, so that an interval
# on which the mix happened to be right does not decide the weights.
_LEAST_OF_MEDIAN, _LEAST_OF_USUAL = 0.1, 0.15
# Only a wild value among the very first makes the usual error this many times every expert's.
_WILD = 1e5
# A sleeper is charged the mix's error and this share more, so that it wakes unproven.
_SLEEPING_CHARGE = 0.01
_RESTORED_HANDICAP = 4  # see `restore_leaders`
_TIE = 1e-10  # slopes within this share of the least loss are equal, whatever their rounding
_MIX = ""  # the ledger's column for what the experts' errors are measured against


@compiled
def _median(values: Floats, count: int) -> float:
    """Sorts the first `count` values in place."""
    for i in range(1, count):
        while i and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return float(0.5 * (values[(count - 1) // 2] + values[count // 2]))


@compiled
def descend(loss: Floats, weights: Floats, rounds: int) -> None:
    """Lower wᵀCw on the simplex, by moving weight from the worst expert to the best."""
    tie = np.inf
    for i in range(len(weights)):
        tie = min(tie, _TIE * loss[i, i])
    for _ in range(rounds):
        best, worst, low, high = 0, 0, np.inf, -np.inf
        for i in range(len(weights)):
            slope = 0.0
            for j in range(len(weights)):
                slope += loss[i, j] * weights[j]
            if slope + tie < low:
                best, low = i, slope
            if slope - tie > high and weights[i] > 0:
                worst, high = i, slope
        curve = loss[best, best] + loss[worst, worst] - 2 * loss[best, worst]
        if not (high - low > max(1e-9 * abs(high), tie) and curve > 0):
            return
        moved = min(weights[worst], (high - low) / curve)
        weights[worst] -= moved
        weights[best] += moved


@compiled
def _learn(
    due: Floats,
    actual: float,
    loss: Floats,
    weights: Floats,
    usual: Floats,
    keep: float,
    cap: float,
    favourite: int,
) -> None:
    experts = weights.shape[1]
    errors, sizes = np.empty(experts), np.empty(experts)
    for anchor in range(len(due)):
        mixed = due[anchor, experts] - actual
        awake = 0
        for k in range(experts):
            errors[k] = due[anchor, k] - actual
            if not math.isnan(errors[k]):
                sizes[awake] = abs(errors[k])
                awake += 1
        if not awake or math.isnan(mixed):
            continue
        middle = _median(sizes, awake)
        if 0 < _WILD * sizes[awake - 1] < usual[anchor]:
            usual[anchor] = 0.0
            for i in range(experts):
                for j in range(experts):
                    loss[anchor, i, j] = 0.0
        size = max(abs(mixed), _LEAST_OF_MEDIAN * middle, _LEAST_OF_USUAL * usual[anchor])
        if size == 0:
            size = sizes[awake - 1]
        if sizes[awake - 1] == 0:
            continue
        counted = min(size, cap * usual[anchor]) if usual[anchor] > 0 else size
        usual[anchor] += (counted - usual[anchor]) * (_USUAL_RATE if usual[anchor] > 0 else 1.0)
        for k in range(experts):
            if math.isnan(errors[k]):
                errors[k] = mixed
                loss[anchor, k, k] += _SLEEPING_CHARGE * counted
            errors[k] = min(max(errors[k] / size, -cap), cap)
        for i in range(experts):
            for j in range(experts):
                loss[anchor, i, j] = keep * loss[anchor, i, j] + counted * errors[i] * errors[j]
        if favourite < 0:
            descend(loss[anchor], weights[anchor], _ROUNDS)
    for anchor in range(len(loss) if favourite >= 0 else 0):
        charged = loss[anchor].copy()
        for k in range(experts):
            if k != favourite:
                charged[k, k] *= _HANDICAP
        descend(charged, weights[anchor], _ROUNDS)


@compiled
def _combine(
    table: Floats, anchors: Ints, loss: Floats, weights: Floats, usual: Floats, guard: float
) -> Floats:
    experts, leads = table.shape
    out, values = np.empty(leads), np.empty(experts)
    low = 0
    for lead in range(leads):
        low, high, share = between(anchors, low, lead + 1)
        awake = 0
        for k in range(experts):
            if abs(table[k, lead]) < np.inf:
                values[awake] = table[k, lead]
                awake += 1
        middle, reach = 0.0, np.inf
        if awake >= 3 and guard < np.inf and usual[high] > 0:
            middle, reach = _median(values, awake), guard * max(usual[low], usual[high])
        total, mass, spare_total, spare_mass = 0.0, 0.0, 0.0, 0.0
        for k in range(experts):
            if abs(table[k, lead]) < np.inf:
                value = min(max(table[k, lead], middle - reach), middle + reach)
                weight = (1 - share) * weights[low, k] + share * weights[high, k]
                total += weight * value
                mass += weight
                merit = 1.0 / (loss[low, k, k] + 1e-30) ** 2
                spare_total += merit * value
                spare_mass += merit
        # The sleepers' weight goes to those awake, by their own record.
        out[lead] = total + (1 - mass) * (spare_total / spare_mass)
    return out


@dataclass(frozen=True, kw_only=True)
class Weighting:
    memory_days: float = 30  # over which the past fades to 1/e
    cap: float = 30.0  # one interval counts for at most this many usual ones
    # Where three or more experts are awake, each is held within this many usual errors of their
    # median, so that one going wrong does no harm.
    guard: float = 30.0
    # Every other expert is charged a fifth of its own loss on top. Where good forecasts differ by
    # less than a month's noise, a mix that chases that noise is worse than the favourite alone.
    favourite: str | None = None
    favourite_first: bool = False  # whether it starts with all the weight
    # Errors are measured against the mean of these experts instead of the mix. Against the mix,
    # the intervals on which it happened to be right count most, which holds the weights near where
    # they were: poor experts would keep theirs for months.
    leaders: tuple[str, ...] = ()
    # An expert that pays at long leads. Its share of that mean rises to a half at `partner_days`.
    partner: str | None = None
    partner_days: float = 3.5


class Combiner(ByFeature):
    """Learns and applies the weights.

    >>> combiner = Combiner(["good", "poor"], np.array([1]), per_day=24)
    >>> for slot in range(50):
    ...     combiner.learn(slot, 10.0)
    ...     table = np.array([[10.1], [13.0]])
    ...     combiner.record(slot, table, combiner.combine(table))
    >>> combiner.shares()
    {'good': 1.0, 'poor': 0.0}
    """

    STATE = ("names", "loss", "weights", "usual")

    def __init__(
        self,
        names: Sequence[str],
        anchors: Ints,
        per_day: int,
        weighting: Weighting = Weighting(),
    ) -> None:
        self.names, self._anchors, self._per_day = list(names), anchors, per_day
        self._guard, self._leaders = weighting.guard, [names.index(n) for n in weighting.leaders]
        self._partner = names.index(weighting.partner) if weighting.partner else None
        leads = np.arange(1, anchors[-1] + 1)
        self._partner_shares = np.minimum(leads / (weighting.partner_days * per_day), 1) / 2
        favourite = names.index(weighting.favourite) if weighting.favourite else -1
        self._settings = 1 - 1 / (weighting.memory_days * per_day), weighting.cap, favourite
        self.loss = np.zeros((len(anchors), len(names), len(names)))
        self.weights = np.full((len(anchors), len(names)), 1 / len(names))
        if weighting.favourite_first:
            self.weights[:] = np.arange(len(names)) == favourite
        self.usual = np.zeros(len(anchors))  # the size of the mix's error
        self.ledger = Ledger(anchors, [*names, _MIX], unknown=np.nan)

    def parts(self) -> Mapping[str, Stateful]:
        return {"ledger": self.ledger}

    def inherit(self, old: "Combiner", nearest: Ints) -> None:
        """Go on from one with other anchors; `nearest` gives its anchor for each of ours."""
        self.loss, self.weights = old.loss[nearest], old.weights[nearest]
        self.usual = old.usual[nearest]

    def learn(self, slot: int, actual: float) -> None:
        _learn(self.ledger.due(slot), actual, self.loss, self.weights, self.usual, *self._settings)

    def combine(self, table: Floats) -> Floats:
        """Mix the experts' forecasts [experts, leads]; NaN where all of them sleep."""
        return _combine(table, self._anchors, self.loss, self.weights, self.usual, self._guard)

    def record(self, slot: int, table: Floats, combined: Floats) -> None:
        if awake := [table[k] for k in self._leaders if not math.isnan(table[k, 0])]:
            combined = sum(awake[1:], awake[0]) / len(awake)
        if self._partner is not None:
            moved = self._partner_shares[: len(combined)] * (table[self._partner] - combined)
            combined = np.where(np.isnan(moved), combined, combined + moved)
        self.ledger.put(slot, np.concatenate((table, combined[None])))

    def restore_leaders(self) -> None:
        """Hand the weight back to the leaders, with a day's worth of confidence."""
        leading = np.isin(np.arange(len(self.names)), self._leaders)
        self.weights[:] = leading / len(self._leaders)
        charges = 1 + _RESTORED_HANDICAP * np.diag(~leading)
        self.loss[:] = self._per_day * self.usual[:, None, None] * charges
        self.ledger.origins[:] = -1

    def shares(self) -> dict[str, float]:
        """The weights for the next interval."""
        return dict(zip(self.names, self.weights[0].round(4).tolist(), strict=True))

    def follow(self, stored: State, old: list[str]) -> State:
        """A new expert starts as if it had slept."""
        known = np.array([[new == name for name in old] for new in self.names], float)
        blend = np.where(known.any(axis=1, keepdims=True), known, stored["weights"][:, None, :])
        weights = stored["weights"] @ known.T + 1e-9
        weights /= weights.sum(axis=1, keepdims=True)
        return stored | {"loss": blend @ stored["loss"] @ blend.mT, "weights": weights}
