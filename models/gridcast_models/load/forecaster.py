"""The models of one load series."""

from collections.abc import Sequence

from gridcast_models.forecaster import Outcome
from gridcast_models.load import elm_knn
from gridcast_models.load.adaptive.model import Adaptive
from gridcast_models.load.ensemble import DemandEnsemble
from gridcast_models.load.similar_day import SimilarDay
from gridcast_models.view import Site, View

SIMILAR_DAY = "similar_day"
_MEMBERS = (SIMILAR_DAY,)


class LoadForecaster(DemandEnsemble):
    def __init__(self, site: Site, published: Sequence[str]) -> None:
        similar = self._similar = SimilarDay(site)
        experts = {SIMILAR_DAY: lambda: similar, **elm_knn.experts(site, reactive=False)}
        super().__init__(site, published, "load", Adaptive(site), experts, _MEMBERS)
        # Whichever models are published, an operator can ask for the similar days.
        self.experts[SIMILAR_DAY] = similar

    def forecast(self, view: View) -> Outcome:
        outcome = super().forecast(view)
        if view.explain:
            details = {SIMILAR_DAY: self._similar.explain(view)}
            for prediction in outcome.predictions.values():
                prediction.fields["details"] = details
        return outcome
