"""A filter's last stage: boosted trees, and the sample of its errors that they are fitted to."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.loops import part
from gridcast_models.core.site import Site
from gridcast_models.core.state import State, Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.tie_kalman.expert import Kalman
from gridcast_models.experts.tie_kalman.structure import Dynamics
from gridcast_models.parts.features import ByFeature
from gridcast_models.parts.ledger import Ledger, anchor_leads
from gridcast_models.parts.trees import Trees

KEPT = ("forecast", "unit")  # what the ledger keeps after the features

_KEPT_ROWS, _LEAST_ROWS, _ROWS_PER_HOUR = 24_000, 300, 8
_REFIT_DAYS = 28
_HALF_BYTE = 4  # a feature of this size takes half of its byte's range
_HASH = 2654435761  # Knuth's multiplier


@part
def as_byte(feature: float) -> float:
    return float(np.rint(127 * feature / (abs(feature) + _HALF_BYTE)))


class Boosted(Kalman, ByFeature):
    """Refits every four weeks, and sooner while its rows are doubling, on a sample of the leads."""

    STATE = ("names", "rows", "errors", "count", "fitted_count", "period")
    PER_FEATURE = ("rows",)

    def __init__(
        self, site: Site, dynamics: Dynamics, features: Sequence[str], by_quarter: bool = False
    ) -> None:
        super().__init__(site, dynamics, by_quarter)
        self.names, self.trees = list(features), Trees(features)
        self.ledger = Ledger(anchor_leads(site.horizon), [*features, *KEPT])
        self._make_room(0)  # a stage that never gets a row keeps none
        self.count, self.fitted_count, self.period = 0, 0, -1

    def parts(self) -> Mapping[str, Stateful]:
        return {**super().parts(), "ledger": self.ledger, "trees": self.trees}

    def set_state(self, stored: State) -> None:
        self._make_room(_KEPT_ROWS if len(stored.get("rows", ())) else 0)
        super().set_state(stored)

    def learn_trees(self, view: View, due: Floats) -> None:
        """Take in rows of the ledger whose target is the newest interval."""
        count = min(len(due), max(1, _ROWS_PER_HOUR * view.site.minutes // 60))
        # A hash, since taking turns would tie each lead to certain minutes of the hour.
        first = view.slot * _HASH >> 16
        for turn in range(count):
            row = due[(first + turn * len(due) // count) % len(due)]
            error = (self._tie.actual - row.item(-2)) / row.item(-1)
            if not math.isnan(error):
                if not len(self.rows):
                    self._make_room(_KEPT_ROWS)
                at = self.count % _KEPT_ROWS
                self.rows[at], self.errors[at] = row[:-2], error
                self.count += 1
        self._refit_if_due(view)

    def _make_room(self, rows: int) -> None:
        self.rows = np.zeros((rows, len(self.names)), np.int8)
        self.errors = np.zeros(rows, np.float32)

    def _refit_if_due(self, view: View) -> None:
        period = (view.slot + view.site.seed) // (_REFIT_DAYS * view.site.per_day)
        doubled = self.fitted_count < _KEPT_ROWS / 2 and self.count >= 2 * self.fitted_count
        if self.count >= _LEAST_ROWS and (doubled or period != self.period):
            random = np.random.default_rng((view.site.seed, view.slot))
            errors = self.errors[: self.count].astype(np.float64)
            self.trees.fit(self.rows[: self.count].T, errors, random)
            self.fitted_count, self.period = self.count, period
