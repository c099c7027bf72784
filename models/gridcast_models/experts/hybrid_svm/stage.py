"""Runs the paper's machines on a stream: keeps their window, and refits them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridcast_models.core.arrays import Array, Floats
from gridcast_models.core.expert import Expert
from gridcast_models.core.site import Shared, Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.hybrid_svm.hybrid import HYBRIDS, Hybrid
from gridcast_models.experts.hybrid_svm.inputs import CONTEXT_LAGS, NAMES, PRICE_LAGS
from gridcast_models.families.lmp.limits import Limits
from gridcast_models.families.lmp.situation import Market, Situation
from gridcast_models.parts.window import Window

_RECENT_ROWS, _RARE_ROWS = 2048, 512
_FEWEST_ROWS = 48
_REFIT_DAYS = 5
_EARLY_REFIT_HOURS = 6


def p_in(counts: Array) -> float | None:
    """The share of spikes among the intervals called one (equation 12); None without any.

    >>> p_in(np.array([[90, 10], [1, 3]])), p_out(np.array([[90, 10], [1, 3]]))
    (0.75, 0.1)
    """
    return float(counts[1, 1] / counts[1].sum()) if counts[1].any() else None


def p_out(counts: Array) -> float | None:
    """The share of spikes among the intervals called none (equation 13); None without any."""
    return float(counts[0, 1] / counts[0].sum()) if counts[0].any() else None


def candidates_of(situation: Situation) -> Floats:
    """The lags of load and temperature are their own newest readings, whatever their length."""
    load, heat = situation.load.values, situation.temperature.values
    return np.concatenate((situation.prices[:PRICE_LAGS], load[:CONTEXT_LAGS], heat[:CONTEXT_LAGS]))


class Stage(Shared):
    """After `learn`, `margin` is the SVC's call on the next interval: positive for a spike.

    Until there are spikes to learn from, the call is that the newest interval repeats. A refit
    comes every few days, and sooner if the rows or the spikes have doubled or the settings have
    changed. The window holds plain prices, so another definition of a spike loses nothing.
    """

    ID = "hybrid_svm"
    STATE = ("seen", "seen_at_fit", "settings", "margin", "calls")

    def __init__(self, site: Site) -> None:
        config = site.config.lmp
        self._site, self._market = site, site.shared(Market)
        self._settings = [
            *(config.spike_above, config.spike_deviations, config.trailing_days),
            *(config.low_spikes, config.spike_below, config.spike_jump, config.clusters),
        ]
        self.window = Window(_RECENT_ROWS, _RARE_ROWS, np.ones(1, np.int64), NAMES, np.float64)
        self.hybrid = Hybrid(site.published, config.clusters)
        self.seen, self.seen_at_fit = [0, 0], [0, 0]  # rows and spikes
        self.settings = self._settings  # as of the last fit
        self.margin = -1.0
        self.calls = np.zeros((2, 2), np.int64)  # [called a spike, was one]

    def parts(self) -> Mapping[str, Stateful]:
        return {"window": self.window, "hybrid": self.hybrid}

    def learn(self, view: View) -> None:
        situation = self._market.situation
        candidates, spike = candidates_of(situation), situation.in_spike
        if not math.isnan(view.value):
            self.window.resolve(view.slot, view.value)
            if self.window.holds(view.slot - 1):
                self.seen = [self.seen[0] + 1, self.seen[1] + spike]
                self.calls[int(self.margin > 0), int(spike)] += 1
                if spike:
                    self.window.set_priority(view.slot - 1, view.slot)
            # How spikes end is as rare a lesson as how they begin.
            self.window.add(view.slot, view.slot if spike else -np.inf, candidates)
        if self.is_due(view.slot, view.advanced):
            self._refit(view.slot, situation.limits)
        self._lags, self._limits = self.hybrid.inputs.centred(candidates), situation.limits
        margin = self.hybrid.margin(self._lags)
        self.margin = 2.0 * spike - 1 if math.isnan(margin) else margin

    @property
    def calls_spike(self) -> bool:
        """Whether a fitted SVC does."""
        return self.margin > 0 and len(self.hybrid.machines["svc"].clusters) > 0

    def predict(self, name: str, steps: int) -> Floats:
        return self.hybrid.predict(name, self._lags, self._limits, steps)

    def details(self, name: str) -> dict[str, Any]:
        """What a person may want to know of the SVC, and of the regression `name`."""
        details = {
            "inputs": self.hybrid.inputs.picked(),
            "svc_margin": round(self.margin, 3),
            "p_in": p_in(self.calls),
            "p_out": p_out(self.calls),
        }
        if name in HYBRIDS:
            return {**details, "clusters": self.hybrid.describe_clusters(name)}
        return details

    def is_due(self, slot: int, advanced: int) -> bool:
        """Whether a refit is, on advancing so many intervals to this one."""
        site, (rows, spikes), (rows_then, spikes_then) = self._site, self.seen, self.seen_at_fit
        if rows < _FEWEST_ROWS or rows == rows_then:
            return False
        early = rows >= 2 * rows_then or spikes > 2 * spikes_then + 2
        hours = _EARLY_REFIT_HOURS if early or self.settings != self._settings else 24 * _REFIT_DAYS
        return (slot + site.seed) % site.steps(hours) < advanced

    def _refit(self, slot: int, limits: Limits) -> None:
        rows = self.window.resolved()
        usual = rows < self.window.recent
        if usual.sum() >= _FEWEST_ROWS:
            candidates = self.window.features[rows].astype(np.float64)
            prices = self.window.outcomes[rows, 0].astype(np.float64)
            self.hybrid.fit(candidates, prices, usual, limits, (self._site.seed + slot) % 2**32)
            self.seen_at_fit, self.settings = self.seen, self._settings


class Svr(Expert):
    """One of the paper's regressions, alone or behind its classifier."""

    def __init__(self, site: Site, name: str) -> None:
        self._stage, self._name = site.shared(Stage), name

    def predict(self, view: View, steps: int) -> Floats:
        return self._stage.predict(self._name, steps)


class CalmSvr(Expert):
    """The paper's non-spike branch, for the interval that it was made for, while it is calm."""

    def __init__(self, site: Site) -> None:
        self._stage, self._market = site.shared(Stage), site.shared(Market)

    def predict(self, view: View, steps: int) -> Floats:
        prices = np.full(steps, np.nan)
        if self._stage.margin <= 0 and not self._market.situation.in_spike:
            prices[:1] = self._stage.predict("svr_nonspike", 1)
        return prices
