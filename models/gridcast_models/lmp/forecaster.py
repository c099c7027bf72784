"""All the price models of one node."""

from functools import partial

import numpy as np

from gridcast_models.forecaster import Outcome
from gridcast_models.lmp.episodes import Episodes, make_alert
from gridcast_models.lmp.limits import limits_at
from gridcast_models.online.baselines import Persistence, SeasonalNaive
from gridcast_models.online.ensemble import AUTO, Ensemble
from gridcast_models.view import Site, View


class PriceForecaster(Ensemble):
    STATE = (*Ensemble.STATE, "episodes")

    def __init__(self, site: Site, published: tuple[str, ...]) -> None:
        super().__init__(
            site,
            published,
            {"persistence": Persistence, "yesterday": partial(SeasonalNaive, 1)},
            members=("persistence", "yesterday"),
            baseline="persistence",
            max_steps=site.steps(hours=4),
        )
        self._alerting = AUTO if AUTO in published else published[0]
        self.episodes = Episodes(site.config.lmp.clear_after_minutes * 60)

    def forecast(self, view: View) -> Outcome:
        outcome, limits, config = super().forecast(view), limits_at(view), view.site.config.lmp
        levels = config.watch_probability, config.spike_probability
        for prediction in outcome.predictions.values():
            path = np.maximum(prediction.bands[0], view.last)
            chance = 0.5 + 0.45 * np.tanh(4 * (path - limits.high) / (abs(limits.high) + 1))
            prediction.columns["spike_probability"] = chance
            prediction.columns["alert"] = np.searchsorted(levels, chance, "right").astype(np.int8)
            prediction.fields["threshold"] = limits.high
        source = outcome.predictions[self._alerting]
        changes = self.episodes.changes(view, int(source.columns["alert"][0]))
        reasons = [f"the price is {view.last:,.2f}; the spike level is {limits.high:,.2f}"]
        outcome.alerts = [make_alert(view, c, source, limits.high, reasons) for c in changes]
        outcome.memo = outcome.memo, changes
        return outcome

    def record(self, view: View, outcome: Outcome) -> None:
        outcome.memo, changes = outcome.memo
        super().record(view, outcome)
        self.episodes.record(view, changes)
