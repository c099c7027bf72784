"""All the models of one series: experts, their combination `auto`, quantiles and scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from gridcast_models.core.arrays import Array, Floats
from gridcast_models.core.expert import Expert
from gridcast_models.core.family import AUTO, FALLBACK
from gridcast_models.core.inputs import InputAdjustment
from gridcast_models.core.plugins import Plugins
from gridcast_models.core.registry import Selection
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.parts.adjustment import Adjustment, Proposal
from gridcast_models.parts.calibrator import Calibrator, Uncertainty
from gridcast_models.parts.combiner import Combiner, Weighting
from gridcast_models.parts.ledger import anchor_leads, nearest_anchors
from gridcast_models.parts.score import RunningScore
from gridcast_schemas.alerts import Alert
from gridcast_schemas.config.section import split_series_name

Experts = Mapping[str, Callable[[Site], Expert]]


@dataclass(slots=True)
class Prediction:
    """One model's forecast of one series: a row of a `Block`."""

    # Both are [5, leads]. A family may replace the `bands` that it publishes, with an operator's
    # correction say, without teaching the models that change.
    bands: Floats
    calibrated: Floats
    uncertainty: Uncertainty
    score: Floats
    flags: tuple[str, ...]
    columns: dict[str, Array] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class Outcome:
    predictions: dict[str, Prediction]  # by published model
    baseline: Floats
    members: Floats  # [members of `auto`, leads]
    combined: Floats  # their mix
    alerts: list[Alert] = field(default_factory=list)
    refused: str | None = None  # why the new value was not believed
    proposals: list[Proposal] = field(default_factory=list)  # of the adjustments, in turn

    @property
    def adjusted(self) -> Floats:
        return self.proposals[-1].values if self.proposals else self.combined


class Ensemble(Stateful):
    """Runs the members of `auto`, the baseline, and whichever other experts are published.

    The engine calls `learn`, `forecast` and `record` in turn. Where a published expert has no
    opinion, the baseline stands in, flagged `fallback`. A family gives its `EXPERTS`, and adapts
    the rest by overriding the small methods, or by wrapping the three steps.
    """

    EXPERTS: ClassVar[Experts]
    WEIGHTING: ClassVar[Weighting] = Weighting()
    EXPERTS_TAKE_INPUTS: ClassVar[bool] = False  # if not, `inputs` adjust their mix

    def __init__(self, site: Site, selection: Selection) -> None:
        family, published = site.family, site.published
        self.site, self.anchors = site, anchor_leads(family.longest_minutes // site.minutes)
        self._members = family.members if AUTO in published else ()
        needed = {*published, *self._members, family.baseline}
        self.experts = {name: make(site) for name, make in self.EXPERTS.items() if name in needed}
        self._plugins = None
        if selection.factories:
            self._plugins = Plugins(site, selection, self.anchors, self.WEIGHTING.cap)
        self._adjustments = self.make_adjustments() if self._members else {}
        self.forget_errors()

    def forget_errors(self) -> None:
        """Start the weights, quantiles and scores afresh; the experts keep what they know."""
        site = self.site
        self.combiner = Combiner(site.family.members, self.anchors, site.per_day, self.WEIGHTING)
        self._calibrators = {name: self.make_calibrator() for name in site.published}
        self._scores = {name: RunningScore(site.per_day) for name in site.published}

    def parts(self) -> Mapping[str, Stateful]:
        return {
            **self.site.parts,
            **{f"experts/{name}": expert for name, expert in self.experts.items()},
            **({"plugins": self._plugins} if self._plugins else {}),
            "combiner": self.combiner,
            **{f"adjustments/{name}": part for name, part in self._adjustments.items()},
            **{f"calibrators/{name}": part for name, part in self._calibrators.items()},
            **{f"scores/{name}": part for name, part in self._scores.items()},
        }

    def make_calibrator(self) -> Calibrator:
        return Calibrator(self.anchors)

    def make_adjustments(self) -> dict[str, Adjustment]:
        """The corrections of the experts' mix, by id, in the order in which they are applied."""
        inputs = self.site.config.family(self.site.family.name).inputs
        return {
            name: InputAdjustment(self.site, self.anchors, split_series_name(name))
            for name in (() if self.EXPERTS_TAKE_INPUTS else inputs)
        }

    def prepare(self, view: View) -> None:
        """Called when the shared parts have learned, and before anything else has."""

    def steps(self, view: View) -> int:
        """How many intervals to forecast from this origin."""
        return self.site.horizon

    def actual(self, view: View) -> float:
        """The new value to score forecasts against; NaN to leave it out."""
        return view.value

    def baseline(self, view: View, values: Floats) -> Floats:
        """The forecast of the family's baseline, completed where it has no opinion."""
        return values

    def uncertainty(self, model: str, values: Floats) -> Uncertainty:
        return Uncertainty()

    def flags(self, view: View) -> tuple[str, ...]:
        """What degrades all the forecasts from this origin."""
        return ()

    def urgency(self, slot: int, value: float) -> float:
        """How soon to take this reading among those of many series. Changes no state."""
        return 0.0

    def inherit(self, old: Self) -> None:
        """As `Bank.inherit`: the weights and the quantiles of each lead hold at any resolution."""
        nearest = nearest_anchors(self.anchors * self.site.step, old.anchors * old.site.step)
        self.combiner.inherit(old.combiner, nearest)
        for name, adjustment in self._adjustments.items():
            adjustment.inherit(old._adjustments[name], nearest)
        for name, calibrator in self._calibrators.items():
            calibrator.tracks = old._calibrators[name].tracks[nearest]
            self._scores[name] = RunningScore(self.site.per_day)

    def learn(self, view: View) -> None:
        for part in self.site.parts.values():
            part.learn(view)
        self.prepare(view)
        actual = self.actual(view)
        if self._members:
            self.combiner.learn(view.slot, actual)
        for adjustment in self._adjustments.values():
            adjustment.learn(view, actual)
        for name, calibrator in self._calibrators.items():
            calibrator.learn(view.slot, actual)
            self._scores[name].learn(view.slot, actual)
        for expert in self.experts.values():
            expert.learn(view)
        if self._plugins:
            self._plugins.learn(view, actual, self.steps(view))

    def forecast(self, view: View) -> Outcome:
        """Changes no state."""
        steps, flags, plugins = self.steps(view), self.flags(view), self._plugins
        points = {name: expert.predict(view, steps) for name, expert in self.experts.items()}
        baseline = self.baseline(view, points[self.site.family.baseline])
        members = np.array([points[name] for name in self._members])
        points[AUTO] = combined = self.combiner.combine(members) if self._members else baseline
        proposals = []
        for adjustment in self._adjustments.values():
            proposals.append(adjustment.propose(view, points[AUTO]))
            points[AUTO] = proposals[-1].values
        if plugins:
            points |= {**plugins.forecasts, AUTO: plugins.mix(points[AUTO])}
        predictions = {}
        for name, calibrator in self._calibrators.items():
            values, own_flags = points[name], flags + plugins.flags(name) if plugins else flags
            if not (known := np.isfinite(values)).all():
                values, own_flags = np.where(known, values, baseline), (*own_flags, FALLBACK)
            uncertainty = self.uncertainty(name, values)
            bands, score = calibrator.bands(values, uncertainty), self._scores[name].current()
            predictions[name] = Prediction(bands, bands, uncertainty, score, own_flags)
        if view.explain and self._members:
            shares = self.combiner.shares()
            predictions[AUTO].fields["weights"] = plugins.shares(shares) if plugins else shares
        return Outcome(predictions, baseline, members, combined, proposals=proposals)

    def record(self, view: View, outcome: Outcome) -> None:
        """Remember what was forecast, to score it when its time comes."""
        if self._members:
            self.combiner.record(view.slot, outcome.members, outcome.combined)
        for adjustment, proposal in zip(self._adjustments.values(), outcome.proposals, strict=True):
            adjustment.record(view.slot, proposal)
        if self._plugins:
            self._plugins.record(view.slot, outcome.adjusted)
        for name, made in outcome.predictions.items():
            self._calibrators[name].record(view.slot, made.calibrated, made.uncertainty)
            self._scores[name].record(view.slot, made.bands, outcome.baseline)
