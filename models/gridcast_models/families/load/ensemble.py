"""The models of one load series."""

from typing import ClassVar

from gridcast_models.core.ensemble import Experts, Outcome
from gridcast_models.core.registry import Selection
from gridcast_models.core.site import Site
from gridcast_models.core.view import View
from gridcast_models.experts.similar_day.expert import SimilarDay
from gridcast_models.families.load.demand import DemandEnsemble
from gridcast_models.families.load.operator_forecast import OperatorAdjustment
from gridcast_models.parts.adjustment import Adjustment

SIMILAR_DAY = "similar_day"


class LoadEnsemble(DemandEnsemble):
    EXPERTS: ClassVar[Experts] = {**DemandEnsemble.EXPERTS, SIMILAR_DAY: SimilarDay}

    def __init__(self, site: Site, selection: Selection) -> None:
        super().__init__(site, selection)
        # An operator is shown the similar days even where their forecast is not wanted.
        published = self.experts.get(SIMILAR_DAY)
        self._similar = published if isinstance(published, SimilarDay) else SimilarDay(site)

    def make_adjustments(self) -> dict[str, Adjustment]:
        operator = OperatorAdjustment(self.site, self.anchors)
        return {**super().make_adjustments(), "load_forecast": operator}

    def forecast(self, view: View) -> Outcome:
        outcome = super().forecast(view)
        if view.explain:
            details = {SIMILAR_DAY: self._similar.explain(view)}
            for prediction in outcome.predictions.values():
                prediction.fields["details"] = details
        return outcome
