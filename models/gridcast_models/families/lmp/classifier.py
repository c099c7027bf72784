"""The support vector classifiers that decide the alerts.

One is trained for onsets, on the origins at which no spike is under way. The other says whether
a spike will go on. Each starts from the network's log-odds, and its margin is calibrated by a
sigmoid, so the probability of a spike in the next interval is a function of the margin alone.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.families.lmp.evidence import Evidence
from gridcast_models.families.lmp.situation import Market
from gridcast_models.parts.features import ByFeature
from gridcast_models.parts.linear_svc import fit_margin, fit_sigmoid
from gridcast_models.parts.sample import Sample

_ONSET_ROWS, _ONGOING_ROWS, _MEMORY_DAYS = 2560, 1024, 730
_ONSET_WEIGHT = 3.0  # of an onset against a calm interval
_COST = 0.002  # C, for the geometric mean of the two classes' weights
_MARGIN_PER_LOG_ODDS = 0.3
_INTERCEPT_SIZE = 3.0  # it is penalised as the coefficient of a feature of this size
_SIGMOID_FIRMNESS = np.array([30 * _MARGIN_PER_LOG_ODDS**2, 4.0])
# Origins with a lower chance lie far outside the margin, and their onsets cannot be foreseen.
_LEAST_CHANCE = 0.004
_SPIKE_SIZE = 3.0  # in the sample, where a calm row has the root of its chance
_FEWEST_OF_A_CLASS = 8
_REFIT_DAYS = 3


class Svc(ByFeature):
    """One classifier, with the sample that it is fitted on. `weight` is that of a spike."""

    STATE = ("names", "coefficients", "intercept", "sigmoid")
    PER_FEATURE = ("coefficients",)

    def __init__(self, names: Sequence[str], rows: int, memory: float, weight: float) -> None:
        self.names, self._weight = list(names), weight
        self.sample = Sample(rows, memory, names, units=1)
        self.coefficients, self.intercept = np.zeros(len(names)), math.nan
        self._first_sigmoid = np.array([1 / _MARGIN_PER_LOG_ODDS, -math.log(weight)])
        self.sigmoid = self._first_sigmoid

    def parts(self) -> Mapping[str, Stateful]:
        return {"sample": self.sample}

    def offer(self, slot: int, row: Floats, prior: float, chance: float) -> None:
        if chance > _LEAST_CHANCE:
            self.sample.offer(slot, math.sqrt(chance), row, (self._prior_margin(prior),))

    def resolve(self, slot: int, spike: bool) -> None:
        if self.sample.holds(slot - 1):
            self.sample.resolve(slot, float(spike))
            if spike:
                self.sample.resize(slot - 1, _SPIKE_SIZE)

    def fit(self, slot: int) -> None:
        sample, rows = self.sample, self.sample.resolved()
        spikes = sample.outcomes[rows, 0] > 0
        if min(spikes.sum(), (~spikes).sum()) < _FEWEST_OF_A_CLASS:
            return
        table, weights = sample.table(rows), sample.weights(rows, slot)
        centre, priors = table[spikes].mean(axis=0), sample.units[rows, 0].astype(np.float64)
        x = np.column_stack((table - centre, np.full(len(rows), _INTERCEPT_SIZE)))
        costs = _COST * weights * np.where(spikes, self._weight, 1) / math.sqrt(self._weight)
        found = fit_margin(x, spikes, costs, priors)
        self.coefficients = found[:-1]
        self.intercept = float(_INTERCEPT_SIZE * found[-1] - centre @ found[:-1])
        margins = priors + x @ found
        self.sigmoid = fit_sigmoid(margins, spikes, weights, self._first_sigmoid, _SIGMOID_FIRMNESS)

    def margin(self, row: Floats, prior: float) -> float:
        """Positive where it calls a spike; NaN until it is fitted."""
        return self._prior_margin(prior) + float(row @ self.coefficients) + self.intercept

    def probability(self, margin: float) -> float:
        slope, intercept = self.sigmoid.tolist()
        return (1 + math.tanh((slope * margin + intercept) / 2)) / 2

    def _prior_margin(self, log_odds: float) -> float:
        return _MARGIN_PER_LOG_ODDS * (log_odds + math.log(self._weight))


class SpikeClassifier(Stateful):
    """After `learn`, `margin` and `probability` are about the next interval.

    Both are NaN until the classifier in charge has seen a few intervals of each class.
    """

    def __init__(self, site: Site, evidence: Evidence) -> None:
        self._site, self._market, self._evidence = site, site.shared(Market), evidence
        memory = _MEMORY_DAYS * site.per_day
        self.onset = Svc(evidence.names, _ONSET_ROWS, memory, _ONSET_WEIGHT)
        self.ongoing = Svc(evidence.names, _ONGOING_ROWS, memory, 1.0)
        self.margin = self.probability = math.nan

    def parts(self) -> Mapping[str, Stateful]:
        return {"evidence": self._evidence, "onset": self.onset, "ongoing": self.ongoing}

    def is_due(self, slot: int, advanced: int) -> bool:
        """Whether a refit is, on advancing so many intervals to this one."""
        return (slot + self._site.seed) % (_REFIT_DAYS * self._site.per_day) < advanced

    def learn(self, view: View) -> None:
        """Call when the network and the trees have learned."""
        evidence, spike = self._evidence, self._market.situation.in_spike
        measured = not math.isnan(view.value)
        due = self.is_due(view.slot, view.advanced)
        for svc in (self.onset, self.ongoing):
            if measured:
                svc.resolve(view.slot, spike)
            if due:
                svc.fit(view.slot)
        evidence.learn(view)
        svc = self.ongoing if spike else self.onset
        if measured:
            svc.offer(view.slot, evidence.row, evidence.prior, evidence.chance)
        self.margin = svc.margin(evidence.row, evidence.prior)
        self.probability = svc.probability(self.margin)
