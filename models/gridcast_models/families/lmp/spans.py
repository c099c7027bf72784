"""The chance of at least one spike within the next hour, and within the next four."""

from collections.abc import Mapping

import numpy as np

from gridcast_models.core.arrays import Floats, compiled
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.families.lmp.odds import SpikeOdds
from gridcast_schemas.forecasts import SPIKE_SPANS

_SPIKE_MINUTES = 35  # spikes come in runs, so a span holds a fresh chance about this often


@compiled
def _first_guess(chances: Floats, independence: float) -> tuple[float, float, float]:
    """The chance of any of these spikes; and the least and the most that it can be."""
    highest, total, calm = 0.0, 0.0, 1.0
    for chance in chances:
        highest, total, calm = max(highest, chance), total + chance, calm * (1 - chance)
    guess = 1 - (1 - highest) ** (1 - independence) * calm**independence
    return guess, highest, min(total, 1.0)


class SpanOdds(Stateful):
    """Calibrates, per span, a guess from the probabilities of its intervals."""

    STATE = ("last_spike", "last_known", "last_gap")

    def __init__(self, site: Site) -> None:
        self._steps = {name: site.steps(hours) for name, hours in SPIKE_SPANS.items()}
        self._odds = {name: SpikeOdds(np.array([steps])) for name, steps in self._steps.items()}
        self._independence = min(site.minutes / _SPIKE_MINUTES, 1.0)
        self.last_spike = self.last_known = self.last_gap = -1  # slots

    def parts(self) -> Mapping[str, Stateful]:
        return self._odds

    def learn(self, slot: int, spike: bool | None) -> None:
        """None is a missing price. A span with a gap teaches nothing."""
        if spike is None:
            return
        if slot > self.last_known + 1:
            self.last_gap = slot - 1
        self.last_known, self.last_spike = slot, slot if spike else self.last_spike
        for name, steps in self._steps.items():
            if self.last_gap <= slot - steps:
                self._odds[name].learn(slot, self.last_spike > slot - steps)

    def weigh(self, probabilities: Floats, features: Floats) -> dict[str, float]:
        """No span is less at risk than one within it, or more than its intervals together."""
        found, shorter = {}, 0.0
        for name, steps in self._steps.items():
            guess, least, most = _first_guess(probabilities[:steps], self._independence)
            weighed = self._odds[name].weigh(np.array([guess]), features).item()
            found[name] = shorter = max(min(weighed, most), least, shorter)
        return found

    def record(self, slot: int) -> None:
        for odds in self._odds.values():
            odds.record(slot)
