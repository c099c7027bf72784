"""What the `load` and `reactive` families share: horizons, peaks and the operator's commands."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from gridcast_models.forecaster import Outcome
from gridcast_models.load.commands import corrections, day_flags
from gridcast_models.load.days import excluded
from gridcast_models.load.naive import Repeat
from gridcast_models.load.peaks import daily_peaks
from gridcast_models.online.baselines import Expert, Persistence
from gridcast_models.online.ensemble import Ensemble
from gridcast_models.view import Site, View
from gridcast_schemas.time import DAY, HOUR

BASELINE = "last_week"
NAIVE: dict[str, Callable[[], Expert]] = {
    "persistence": Persistence,
    "yesterday": partial(Repeat, 1),
    BASELINE: partial(Repeat, 7),
}
USUAL_HOURS, LONGEST_HOURS = 48, 168
# More often than daily, so that the long leads are calibrated on all times of day.
_WEEK_AHEAD_EVERY = 6 * HOUR


class DemandEnsemble(Ensemble):
    """Forecasts 48 hours, and 7 days from the first origin in each quarter of the local day."""

    STATE = (*Ensemble.STATE, "quarter")

    def __init__(
        self,
        site: Site,
        published: Sequence[str],
        kind: str,
        experts: Mapping[str, Callable[[], Expert]],
        members: Sequence[str],
    ) -> None:
        super().__init__(
            site,
            published,
            {**NAIVE, **experts},
            members=(*NAIVE, *members),
            baseline=BASELINE,
            max_steps=site.steps(LONGEST_HOURS),
        )
        self._kind = kind
        self.quarter = -1

    def steps(self, view: View) -> int:
        return self.site.steps(
            USUAL_HOURS if self._quarter(view) == self.quarter else LONGEST_HOURS
        )

    def actual(self, view: View) -> float:
        if not view.interventions:
            return view.value
        day = self.site.calendar.local(view.times(0, 1)) // DAY
        return np.nan if excluded(view, day)[0] else view.value

    def forecast(self, view: View) -> Outcome:
        outcome = super().forecast(view)
        steps = len(outcome.baseline)
        local = self.site.calendar.local(view.times(1, steps))
        factors, corrected = corrections(view, self._kind, steps)
        barred, classed = day_flags(view, steps)
        for name, prediction in outcome.predictions.items():
            if factors is not None:
                prediction.bands = prediction.bands * factors
            prediction.flags += corrected
            prediction.flags += () if name == "persistence" else barred
            prediction.flags += () if name in NAIVE else classed
            prediction.fields["peaks"] = daily_peaks(
                prediction.bands[0], local, view.origin, self.site.step
            )
        return outcome

    def record(self, view: View, outcome: Outcome) -> None:
        super().record(view, outcome)
        self.quarter = self._quarter(view)

    def _quarter(self, view: View) -> int:
        return self.site.calendar.local_at(view.origin) // _WEEK_AHEAD_EVERY
