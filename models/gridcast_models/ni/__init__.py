"""The `ni` family."""

from functools import partial

import numpy as np

from gridcast_models.arrays import Floats
from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.online.baselines import Expert, Persistence
from gridcast_models.online.ensemble import Ensemble
from gridcast_models.online.least_squares import OnlineRidge
from gridcast_models.view import Site, View


class Schedule(Expert):
    def predict(self, view: View, steps: int) -> Floats:
        return np.nan_to_num(view.context("ni_schedule", 1, steps), nan=view.last)


class Linear(Expert):
    """Least squares of the schedule's miss on its ramps and on the last misses, per lead."""

    STATE = ("ridge",)

    def __init__(self, steps: int) -> None:
        self._leads = np.arange(steps)
        self.ridge = OnlineRidge(steps, 7, forgetting=0.9995, huber=1.5, solve_every=8, min_rows=48)

    def _rows(self, plan: Floats, miss: Floats, origins: np.ndarray) -> Floats:
        targets = origins + self._leads + 1
        ramps = [plan[targets + k] - plan[targets] for k in (-1, 1)]
        return np.column_stack(
            [plan[targets] * 0 + 1, *ramps, *(miss[origins - k] for k in range(4))]
        )

    def _frame(self, view: View) -> tuple[Floats, Floats]:
        past = len(self._leads) + 4
        plan = view.context("ni_schedule", 1 - past, 2 * past) / 100
        return plan, view.history(past) / 100 - plan[:past]

    def learn(self, view: View) -> None:
        plan, miss = self._frame(view)
        rows = self._rows(plan, miss, len(miss) - 2 - self._leads)
        self.ridge.learn(self._leads, rows, np.full(len(rows), miss[-1]))

    def predict(self, view: View, steps: int) -> Floats:
        plan, miss = self._frame(view)
        rows = self._rows(plan, miss, np.full(steps, len(miss) - 1))
        return 100 * (plan[len(miss) :][:steps] + self.ridge.predict(self._leads, rows))


def _forecaster(site: Site, published: tuple[str, ...]) -> Ensemble:
    steps = site.steps(hours=4)
    experts = {"schedule": Schedule, "persistence": Persistence, "linear": partial(Linear, steps)}
    return Ensemble(
        site, published, experts, members=tuple(experts), baseline="schedule", max_steps=steps
    )


FAMILY = Family(
    name="ni",
    models=("auto", "schedule", "persistence", "linear"),
    baseline="schedule",
    horizon_minutes=4 * 60,
    history_days=2,
    make_bank=partial(SeriesBank, _forecaster),
)
