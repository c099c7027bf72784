"""The hidden nodes, k and the weight α, chosen by their error on validation days."""

from dataclasses import dataclass

import numpy as np

from gridcast_models.arrays import Floats, Ints
from gridcast_models.load.elm_knn.days import Days
from gridcast_models.load.elm_knn.elm import Elm, Trainer
from gridcast_models.load.elm_knn.neighbours import neighbour_means

HIDDEN_NODES = (30, 60, 120, 180, 240)
RIDGES = (0.01, 0.1, 1.0)
FEWEST_DAYS = 42

_MACHINES = 9  # enough for a steady median while settings are compared
_ALPHAS = np.linspace(0, 1, 21)
# A week in each 29 days is held out: its first day then moves through the days of the week.
_BLOCK_DAYS, _CYCLE_DAYS = 7, 29


@dataclass(frozen=True, slots=True)
class Settings:
    """The defaults serve until there are days enough to validate on."""

    hidden: int = 30
    ridge: float = 0.1
    k: int = 3
    alphas: tuple[float, float] = (0.65, 0.5)  # the ELMs' weight on day one, and on later days


def blend(alpha: float | Floats, elm: Floats, knn: Floats) -> Floats:
    """Equation 6; where one part has no forecast, the other's stands alone."""
    mixed = alpha * elm + (1 - alpha) * knn
    return np.where(np.isnan(mixed), np.fmax(elm, knn), mixed)


def held_out(rows: Ints) -> Ints:
    """The validation rows: about a quarter of the last year, in whole weeks."""
    age = rows[-1] - rows
    return rows[(age < 365) & (age % _CYCLE_DAYS < _BLOCK_DAYS)]


def tune_neighbours(days: Days, rows: Ints, held: Ints) -> tuple[Settings, Floats | None]:
    """Tunes k alone. Also returns its forecasts of the rows `held`, if there are days enough."""
    if len(rows) < FEWEST_DAYS or not 4 <= len(held) <= len(rows) // 2:
        return Settings(), None
    means = np.array([neighbour_means(days, row, row) for row in held.tolist()])
    best = int(np.nansum(np.abs(means - days.values[held, None]), axis=(0, 2)).argmin())
    return Settings(k=best + 1), means[:, best]


def tune(
    days: Days, rows: Ints, held: Ints, seed: int, active: Floats | None = None
) -> tuple[Settings, Floats | None]:
    """The settings with the least mean absolute error on `held`, when trained on the other rows.

    Also returns the hybrid's forecasts of those days, as [days ahead − 1, row, 24]. Those of P
    are `active` when Q is tuned, because Q is forecast from forecast P, never from measured.
    """
    settings, knn = tune_neighbours(days, rows, held)
    if knn is None:
        return settings, None
    actual, training = days.values[held], np.setdiff1d(rows, held)
    choices = [nodes for nodes in HIDDEN_NODES if nodes <= 2 * len(rows)]
    trainer = Trainer(days, training, choices[-1], seed)

    def error(choice: tuple[int, float]) -> float:
        forecasts = _roll(trainer.train(_MACHINES, *choice), days, held, active, 1)
        return float(np.abs(forecasts - actual).mean())

    hidden, ridge = min(((nodes, ridge) for nodes in choices for ridge in RIDGES), key=error)
    elm = _roll(trainer.train(3 * _MACHINES, hidden, ridge), days, held, active, _BLOCK_DAYS)
    alphas = _best_alpha(elm[:1], knn, actual), _best_alpha(elm[1:], knn, actual)
    hybrid = blend(np.repeat(alphas, (1, _BLOCK_DAYS - 1))[:, None, None], elm, knn)
    return Settings(hidden, ridge, settings.k, alphas), hybrid


def _roll(elm: Elm, days: Days, held: Ints, active: Floats | None, leads: int) -> Floats:
    """Forecasts of the rows `held`, each fed on the last; NaN where that left the held rows."""
    out = np.full((leads, len(held), 24), np.nan)
    at, follows = np.arange(len(held)), np.flatnonzero(np.diff(held) == 1) + 1
    for lead in range(leads):
        rows, given = held[at], None
        before = out[lead - 1, at - 1] if lead else days.values[rows - 1]
        if days.active is not None and active is None:
            given = days.active[rows], days.active[rows - 1]
        elif days.active is not None and active is not None:
            given = active[lead, at], active[lead - 1, at - 1] if lead else days.active[rows - 1]
        out[lead, at] = elm.forecast(days, rows, before, given)
        at = np.intersect1d(at + 1, follows)
        if not len(at):
            break
    return out


def _best_alpha(elm: Floats, knn: Floats, actual: Floats) -> float:
    errors = [np.nansum(np.abs(alpha * elm + (1 - alpha) * knn - actual)) for alpha in _ALPHAS]
    return float(_ALPHAS[np.argmin(errors)]) if max(errors) > 0 else 0.5
