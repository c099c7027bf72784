"""What a price forecast gains for those who plan: means, spans at risk and a longer horizon."""

import math
from collections.abc import Mapping

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.ensemble import Outcome, Prediction
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.price_ahead.model import MODELS, PricesAhead
from gridcast_models.families.lmp import EXTENDED
from gridcast_models.families.lmp.mean import Tail, body_and_width
from gridcast_models.families.lmp.situation import Market, Situation
from gridcast_models.families.lmp.spans import SpanOdds
from gridcast_models.parts.ledger import Ledger, lead_interpolation

# The later leads start from where the fourth hour ends, and come to their own course this fast.
_JOINING_HOURS = 1.0
_SORTED = [2, 0, 1, 3, 4]  # where the value, q05, q25, q75 and q95 are among the sorted bands


class _Near(Stateful):
    """What one published model learns of its first four hours."""

    def __init__(self, site: Site, anchors: Ints) -> None:
        self.ledger, self.tail = (
            Ledger(anchors, ["body", "width"]),
            Tail(len(anchors), site.per_day),
        )
        self.spans = SpanOdds(site)
        self.made = np.zeros((2, 0))  # the body and the width from the origin at hand

    def parts(self) -> Mapping[str, Stateful]:
        return {"ledger": self.ledger, "tail": self.tail, "spans": self.spans}


class Planning(Stateful):
    """Its state has the same form at any `horizon_hours`, so changing that loses nothing."""

    def __init__(self, site: Site, anchors: Ints) -> None:
        self._market, config = site.shared(Market), site.config.lmp
        self._first, self._steps = site.horizon, site.steps(config.horizon_hours)
        self._bounds, self._fields = config.bounds(), config.published()
        self._alert_levels = np.array((config.watch_probability, config.spike_probability))
        self._each, self._to_leads = np.arange(len(anchors)), lead_interpolation(anchors)
        beyond = np.arange(1, self._steps - self._first + 1)
        self._joining = np.exp(-beyond / site.steps(_JOINING_HOURS))
        self._near = {name: _Near(site, anchors) for name in site.published}
        self.ahead = PricesAhead()

    def parts(self) -> Mapping[str, Stateful]:
        return {"ahead": self.ahead, **{f"near/{name}": own for name, own in self._near.items()}}

    def learn(self, view: View) -> None:
        actuals = np.full(len(self._each), view.value)
        spike = None if math.isnan(view.value) else self._market.situation.in_spike
        for near in self._near.values():
            near.tail.learn(self._each, near.ledger.due(view.slot).T, actuals)
            near.spans.learn(view.slot, spike)
        if self._steps > self._first:
            self.ahead.learn(view)

    def bound(self, outcome: Outcome) -> None:
        if self._bounds != (-math.inf, math.inf):
            for prediction in outcome.predictions.values():
                prediction.bands = prediction.bands.clip(*self._bounds)

    def complete(self, view: View, outcome: Outcome, features: Floats) -> None:
        """Call it when the first four hours have their spike probabilities and alerts."""
        situation, at = self._market.situation, self.ahead.places(view, self._first, self._steps)
        extremes = [float(end.reduce(view.ring, initial=view.last)) for end in (np.fmin, np.fmax)]
        day_ahead = situation.day_ahead_to_come[: self._first]
        if self._steps > self._first:
            day_ahead = np.concatenate((day_ahead, self.ahead.day_ahead[at]))
            outcome.baseline = np.full(self._steps, view.last)
        unknown = np.isnan(day_ahead)
        day_ahead = np.where(unknown, view.last, day_ahead)
        for name, prediction in outcome.predictions.items():
            near, columns = self._near[name], prediction.columns
            prediction.fields |= self._fields | near.spans.weigh(
                columns["spike_probability"], features
            )
            shares = near.tail.shares @ self._to_leads
            if self._steps > self._first:
                model = MODELS.index(name) if name in MODELS else 0
                own = self.ahead.scale * np.sinh(self.ahead.levels[0, at])
                values = (own, outcome.baseline[self._first :], day_ahead[self._first :])[model]
                self._extend(prediction, model, values, at, situation)
                prediction.flags += () if name in MODELS else (EXTENDED,)
                share = self.ahead.tails.shares[model]
                shares = np.concatenate((shares, share + (shares[-1] - share) * self._joining))
            near.made = body, width = body_and_width(prediction.bands, *extremes)
            means, later = body + shares * width, slice(self._first, None)
            # In an emergency, the tails of usual days tell nothing.
            means[later] += self.ahead.emergency[at] * (prediction.bands[0] - means)[later]
            columns["mean"] = means.clip(*self._bounds)
            if not unknown.all():
                columns["day_ahead"] = day_ahead

    def record(self, view: View) -> None:
        for near in self._near.values():
            near.ledger.put(view.slot, near.made)
            near.spans.record(view.slot)

    def _extend(
        self, prediction: Prediction, model: int, values: Floats, at: slice, situation: Situation
    ) -> None:
        limits, columns = situation.limits, prediction.columns
        bands = self.ahead.bands(model, values, at).clip(*self._bounds)
        chances = self.ahead.spike_chances(model, values, at, limits)
        if limits.jump < np.inf:
            chances += (1 - chances) * (np.abs(np.diff(situation.prices)) > limits.jump).mean()
        if model == 0:
            # A gap of thousands at a peak would outweigh the cheap hours after it, so a band stays
            # between its own course and the end of the fourth hour.
            end = prediction.bands[:, -1:]
            joined = bands + (end - bands[:, :1]) * self._joining
            joined = joined.clip(np.minimum(bands, end), np.maximum(bands, end))
            bands = np.sort(joined, axis=0)[_SORTED]
        chances += (columns["spike_probability"][-1] - chances) * self._joining
        levels = self._alert_levels.searchsorted(chances, "right").astype(np.int8)
        prediction.bands = np.hstack((prediction.bands, bands))
        for name, later in ("spike_probability", chances), ("alert", levels):
            columns[name] = np.concatenate((columns[name], later))
