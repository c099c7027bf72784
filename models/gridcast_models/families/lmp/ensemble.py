"""All the price models of one node."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.bank import LIKELY_URGENCY, LOWEST_URGENCY
from gridcast_models.core.ensemble import Ensemble, Experts, Outcome, Prediction
from gridcast_models.core.family import AUTO
from gridcast_models.core.registry import Selection
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.day_ahead import DayAhead
from gridcast_models.experts.hybrid_svm.hybrid import REGRESSIONS
from gridcast_models.experts.hybrid_svm.stage import CalmSvr, Stage, Svr
from gridcast_models.experts.naive import Persistence
from gridcast_models.experts.price_network.learner import PriceNetwork
from gridcast_models.experts.price_network.trees import PriceTrees
from gridcast_models.families.lmp.classifier import SpikeClassifier
from gridcast_models.families.lmp.episodes import Change, Episodes, make_alert
from gridcast_models.families.lmp.evidence import Evidence
from gridcast_models.families.lmp.odds import SpikeOdds, spike_features
from gridcast_models.families.lmp.outlook import Outlook
from gridcast_models.families.lmp.planning import Planning
from gridcast_models.families.lmp.reasons import (
    nearest_limit,
    reasons_to_clear,
    reasons_to_give_up,
    reasons_to_warn,
)
from gridcast_models.families.lmp.scale import PriceScale
from gridcast_models.families.lmp.situation import Market, Situation
from gridcast_models.families.lmp.urgency import AlertGuess
from gridcast_models.parts.calibrator import GROWTH, Uncertainty
from gridcast_models.parts.combiner import Weighting
from gridcast_models.parts.ledger import lead_interpolation
from gridcast_schemas.alerts import Alert

NETWORK = "network"


class PriceEnsemble(Ensemble):
    """Adds to each model's prices a spike probability and an alert level, and raises the alerts.

    `auto` and `network` take their chances and the shape of their quantiles from the network;
    the other models, from their own point forecasts.
    """

    EXPERTS: ClassVar[Experts] = {
        NETWORK: PriceNetwork,
        "persistence": lambda site: Persistence(),
        "svc": lambda site: Persistence(),
        "day_ahead": DayAhead,
        **{name: partial(Svr, name=name) for name in REGRESSIONS},
        # Two members of `auto` speak only where they are of use: elsewhere their errors are so
        # large that even a small weight costs more than they give.
        "svr_next": CalmSvr,
        "day_ahead_later": partial(DayAhead, silent_hours=1),
    }
    # Spikes make most of the error, so they count in full; and in one, experts that are far apart
    # may each be reasonable.
    EXPERTS_TAKE_INPUTS = True
    WEIGHTING = Weighting(memory_days=90, cap=300.0, guard=np.inf)

    def __init__(self, site: Site, selection: Selection) -> None:
        super().__init__(site, selection)
        self._market, self._scaling = site.shared(Market), site.shared(PriceScale)
        self._stage, config = site.shared(Stage), site.config.lmp
        self._to_leads = lead_interpolation(self.anchors)
        self._growth = np.arange(1, site.horizon + 1) ** GROWTH
        self._levels = np.array((config.watch_probability, config.spike_probability))
        self._alerting = AUTO if AUTO in site.published else site.published[0]
        self._odds = {name: SpikeOdds(self.anchors) for name in site.published}
        self._episodes = Episodes(config.clear_after_minutes * 60)
        self._planning = Planning(site, self.anchors)
        self._guess = AlertGuess(config)
        self._classifier = None
        if AUTO in site.published:
            self.experts["trees"] = trees = PriceTrees(site, self._network)
            self._classifier = SpikeClassifier(site, Evidence(site, self._network, trees))

    def parts(self) -> Mapping[str, Stateful]:
        odds = {f"odds/{name}": part for name, part in self._odds.items()}
        classifier = {"classifier": self._classifier} if self._classifier else {}
        own = {"episodes": self._episodes, "planning": self._planning}
        return {**super().parts(), **odds, **classifier, **own}

    def inherit(self, old: Self) -> None:
        super().inherit(old)
        self._planning.ahead.inherit(old._planning.ahead)

    @property
    def _now(self) -> Situation:
        return self._market.situation

    @property
    def _network(self) -> PriceNetwork:
        return cast(PriceNetwork, self.experts[NETWORK])

    def flags(self, view: View) -> tuple[str, ...]:
        return self._now.flags

    def uncertainty(self, model: str, values: Floats) -> Uncertainty:
        if model in (AUTO, NETWORK):
            return Uncertainty(shape=self._network.bands)
        return Uncertainty(
            np.hypot(values, self._scaling.scale) * self._scaling.unit * self._growth
        )

    def urgency(self, slot: int, value: float) -> float:
        nearness = (
            1.0 if self._episodes.highest else self._guess.nearness(value, self._scaling.scale)
        )
        trees = cast(PriceTrees | None, self.experts.get("trees"))
        if any(part and part.is_due(slot, 1) for part in (self._stage, self._classifier, trees)):
            return LIKELY_URGENCY if nearness >= LIKELY_URGENCY else LOWEST_URGENCY
        return nearness

    def prepare(self, view: View) -> None:
        self._planning.learn(view)
        if not math.isnan(view.value):
            for odds in self._odds.values():
                odds.learn(view.slot, self._now.in_spike)

    def learn(self, view: View) -> None:
        super().learn(view)
        if self._classifier:
            self._classifier.learn(view)

    def forecast(self, view: View) -> Outcome:
        outcome, limits = super().forecast(view), self._now.limits
        self._planning.bound(outcome)
        features = spike_features(self._now, self._scaling, self._stage.margin)
        for name, prediction in outcome.predictions.items():
            chances = self._outlook(name, prediction).spike_chances(limits)
            weighed = self._odds[name].weigh(chances, features)
            if classifier := self._deciding(name):
                weighed[0] = classifier.probability
            probabilities = np.minimum(weighed @ self._to_leads, 1)
            levels = self._levels.searchsorted(probabilities, "right").astype(np.int8)
            prediction.columns.update(spike_probability=probabilities, alert=levels)
            prediction.fields["threshold"] = limits.high
            if view.explain:
                prediction.fields["details"] = self._details(name)
        source = outcome.predictions[self._alerting]
        outcome.alerts = [self._alert(view, c, source) for c in self._changes(view, outcome)]
        self._planning.complete(view, outcome, features)
        return outcome

    def record(self, view: View, outcome: Outcome) -> None:
        super().record(view, outcome)
        for odds in self._odds.values():
            odds.record(view.slot)
        self._planning.record(view)
        chances = outcome.predictions[self._alerting].columns["spike_probability"]
        self._guess.note(view.last, self._now.limits, chances)
        self._episodes.record(view, self._changes(view, outcome))

    def _changes(self, view: View, outcome: Outcome) -> list[Change]:
        level = outcome.predictions[self._alerting].columns["alert"].item(0)
        return self._episodes.changes(view, level)

    def _deciding(self, name: str) -> SpikeClassifier | None:
        """The classifier, if it gives this model's probability for the next interval."""
        classifier = self._classifier if name == AUTO else None
        return classifier if classifier and not math.isnan(classifier.margin) else None

    def _outlook(self, name: str, prediction: Prediction) -> Outlook:
        if name in (AUTO, NETWORK):
            return self._network.outlook
        at, scaling = self.anchors - 1, self._scaling
        units = scaling.unit * self._growth[at]
        return Outlook.around(prediction.bands[0, at], self._now.last, scaling.scale, units)

    def _details(self, name: str) -> dict[str, Any]:
        limits = self._now.limits
        optional = ("spike_below", limits.low), ("spike_jump", limits.jump)
        rule = {key: limit for key, limit in optional if abs(limit) < np.inf}
        if classifier := self._deciding(name):
            rule["alert_margin"] = round(classifier.margin, 3)
        return {**rule, **self._stage.details(name)}

    def _alert(self, view: View, change: Change, source: Prediction) -> Alert:
        bands, probability = (
            source.bands[:, 0].tolist(),
            source.columns["spike_probability"].item(0),
        )
        if view.overdue:
            reasons = reasons_to_give_up(view.origin - view.advanced * view.site.step)
        elif change.event == "cleared":
            after_gap = bool(source.columns["alert"][0])
            reasons = reasons_to_clear(self._now, probability, after_gap)
        else:
            classifier = self._deciding(self._alerting)
            called = classifier.margin > 0 if classifier else self._stage.calls_spike
            reasons = reasons_to_warn(view, self._now, bands, probability, called)
        return make_alert(view, change, source, nearest_limit(self._now, bands[0])[0], reasons)
