"""Which holidays the series keeps. Texas lists 19, and most businesses stay open on half of them.

A holiday's `rest` is how far its load went from a working day's (0) to a Sunday's (1). Each
observation counts by how well those two can be told apart. A holiday that has not been seen takes
after the others of its kind, national or regional, and at first counts as kept.
"""

from collections.abc import Collection

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.state import Stateful

_KEPT_FROM = 0.3  # of rest
_SPREAD = 0.3  # of rest between the holidays of a kind
_LEAST_NOISE = 0.15  # of one observation
_FIRST_HOLIDAYS = 0.4  # how many holidays the first belief, that all are kept, is worth
_YEAR_KEPT = 0.7  # of a holiday's earlier observations, at each new one
_FEWEST_DAYS = 5


def rest_shown(misses: Floats, day: Floats, sunday: Floats) -> tuple[float, float] | None:
    """A day's rest, and its noise, or None if too little is known.

    `misses` [days, slots] are the profile's on the working days before it, `day` is its own load
    less the profile of a working day, and `sunday` is the profile of a Sunday less the same.
    """
    known = np.isfinite(day)
    misses = misses[np.isfinite(misses[:, known]).all(axis=1)]
    size = float(sunday[known] @ sunday[known])
    if len(misses) < _FEWEST_DAYS or 2 * known.sum() < len(day) or not size > 0:
        return None
    shown = np.vstack((misses, day))[:, known] @ sunday[known] / size
    changes = np.diff(shown)
    return float(changes[-1]), float(np.sqrt(np.mean(changes[:-1] ** 2)))


class KeptHolidays(Stateful):
    """
    >>> kept = KeptHolidays()
    >>> kept.learn("Independence Day", rest=0.9, noise=0.1)
    >>> kept.learn("San Jacinto Day", rest=-0.1, noise=0.1)
    >>> regional = ["San Jacinto Day", "Emancipation Day"]
    >>> sorted(kept.worked([*regional, "Independence Day", "Labor Day"], regional))
    ['Emancipation Day', 'San Jacinto Day']
    """

    STATE = RESIZED = ("names", "rests", "weights")

    def __init__(self) -> None:
        self.names: list[str] = []
        self.rests: list[float] = []
        self.weights: list[float] = []  # 1 / variance

    def learn(self, name: str, rest: float, noise: float) -> None:
        if name not in self.names:
            self.names, self.rests = [*self.names, name], [*self.rests, 0.0]
            self.weights = [*self.weights, 0.0]
        at, weight = self.names.index(name), 1 / max(noise, _LEAST_NOISE) ** 2
        self.weights[at] = _YEAR_KEPT * self.weights[at] + weight
        self.rests[at] += (rest - self.rests[at]) * weight / self.weights[at]

    def worked(self, names: Collection[str], regional: Collection[str]) -> set[str]:
        """Those of these holidays that are working days."""
        seen = {n: (r, w) for n, r, w in zip(self.names, self.rests, self.weights, strict=True)}
        usual = {}
        for kind in (False, True):
            own = [pair for name, pair in seen.items() if (name in regional) == kind]
            counts = [_SPREAD**2 / (_SPREAD**2 + 1 / weight) for _, weight in own]
            total = sum(count * rest for count, (rest, _) in zip(counts, own, strict=True))
            usual[kind] = (_FIRST_HOLIDAYS + total) / (_FIRST_HOLIDAYS + sum(counts))
        # One national holiday that is worked says little of the next, which may be Christmas.
        usual[False] = max(usual[False], 2 * _KEPT_FROM)
        found = set()
        for name in names:
            (rest, weight), prior = seen.get(name, (0.0, 0.0)), 1 / _SPREAD**2
            if (weight * rest + prior * usual[name in regional]) / (weight + prior) < _KEPT_FROM:
                found.add(name)
        return found
