"""What the `load` and `reactive` families share: horizons, peaks and the operator's commands."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar, Self

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.ensemble import Ensemble, Experts, Outcome
from gridcast_models.core.registry import Selection
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.adaptive.model import FITTED, USUAL_DAY, Adaptive, AdaptiveExpert
from gridcast_models.experts.elm_knn.expert import DAILY, MODELS, DailyElmKnn, ElmKnn
from gridcast_models.experts.naive import Persistence, SeasonalNaive
from gridcast_models.families.load.commands import corrections, day_flags
from gridcast_models.families.load.peaks import daily_peaks
from gridcast_models.families.load.spread import Spread
from gridcast_models.families.load.weather_trust import WeatherAdjustment
from gridcast_models.parts.adjustment import Adjustment
from gridcast_models.parts.calendar import excluded
from gridcast_models.parts.calibrator import Calibrator, Uncertainty
from gridcast_models.parts.combiner import Weighting
from gridcast_schemas.time import DAY, HOUR

_NAIVE: Experts = {
    "persistence": lambda site: Persistence(),
    "yesterday": lambda site: SeasonalNaive(days=1),
    "last_week": lambda site: SeasonalNaive(days=7),
}
# More often than daily, so that the long leads are calibrated on all times of day.
_WEEK_AHEAD_EVERY = 6 * HOUR


class Horizon(Stateful):
    """48 hours, and 7 days from the first origin in each quarter of the local day."""

    STATE = ("quarter",)

    def __init__(self) -> None:
        self.quarter = -1  # of the last origin
        self.local_times: Ints = np.zeros(0, np.int64)  # of each lead from the origin at hand

    def learn(self, view: View) -> None:
        site = view.site
        quarter = site.calendar.local_at(view.origin) // _WEEK_AHEAD_EVERY
        steps = site.horizon if quarter == self.quarter else site.steps(site.family.longest_hours)
        self.quarter, self.local_times = quarter, view.local_times(1, steps)


class DemandEnsemble(Ensemble):
    EXPERTS: ClassVar[Experts] = {
        **_NAIVE,
        **{stage: partial(AdaptiveExpert, stage=stage) for stage in (*FITTED, USUAL_DAY)},
        **{model: partial(ElmKnn, model=model) for model in MODELS},
        DAILY: DailyElmKnn,
    }
    WEIGHTING = Weighting(leaders=FITTED, partner=DAILY)

    def __init__(self, site: Site, selection: Selection) -> None:
        super().__init__(site, selection)
        self._adaptive = site.shared(Adaptive)
        self._horizon, self._spread = Horizon(), Spread(site.per_day, site.calendar)

    def parts(self) -> Mapping[str, Stateful]:
        return {**super().parts(), "horizon": self._horizon, "spread": self._spread}

    def inherit(self, old: Self) -> None:
        super().inherit(old)
        for name, part in self.site.parts.items():
            part.inherit(old.site.parts[name])

    def make_adjustments(self) -> dict[str, Adjustment]:
        weather = WeatherAdjustment(self.site, self.anchors)
        return {"weather": weather, **super().make_adjustments()}

    def make_calibrator(self) -> Calibrator:
        """Leads beyond 48 hours are forecast seldom, so few of their errors overlap."""
        anchors, site = self.anchors, self.site
        seldom = anchors * site.step // _WEEK_AHEAD_EVERY
        return Calibrator(anchors, overlaps=np.where(anchors > site.horizon, seldom, anchors))

    def steps(self, view: View) -> int:
        return len(self._horizon.local_times)

    def actual(self, view: View) -> float:
        if not view.interventions:
            return view.value
        day = view.local_times(0, 1) // DAY
        return np.nan if excluded(day, view.interventions)[0] else view.value

    def uncertainty(self, model: str, values: Floats) -> Uncertainty:
        return Uncertainty(self._spread.at(self._horizon.local_times))

    def prepare(self, view: View) -> None:
        site = self.site
        # What the naive models gained while the others lagged behind a shift is theirs no more.
        if self._adaptive.just_shifted:
            self.combiner.restore_leaders()
        change = self.actual(view) - view.ring.item((view.slot - 7 * site.per_day) % len(view.ring))
        self._spread.learn(site.calendar.local_at(view.origin - site.step), change)
        self._horizon.learn(view)

    def forecast(self, view: View) -> Outcome:
        outcome, steps = super().forecast(view), self.steps(view)
        factors, corrected = corrections(view, view.kind, steps)
        left_out, reclassed = day_flags(view, steps)
        degraded = self.degraded(view)
        for name, prediction in outcome.predictions.items():
            if factors is not None:
                prediction.bands = prediction.bands * factors
            if name in self.site.family.models and name != "persistence":
                prediction.flags += (
                    left_out if name in _NAIVE else (*degraded, *reclassed, *left_out)
                )
            prediction.flags += corrected
            prediction.fields["peaks"] = daily_peaks(
                prediction.bands[0], self._horizon.local_times, view.origin, self.site.step
            )
        return outcome

    def degraded(self, view: View) -> tuple[str, ...]:
        """The flags of all but the naive models."""
        weather = self._adaptive.weather_flags(view, self.steps(view))
        return (*weather, "drift") if self._adaptive.tracker.drifting else weather
