"""A bounded training window that keeps the rare rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridcast_models.core.arrays import Array, Ints, compiled
from gridcast_models.core.state import State
from gridcast_models.parts.features import ByFeature


@compiled
def _resolve(
    slots: Ints, outcomes: Array, recent: int, leads: Ints, slot: int, price: float
) -> None:
    for i in range(len(leads)):
        row = (slot - leads[i]) % recent
        if slots[row] == slot - leads[i]:
            outcomes[row, i] = price


class Window(ByFeature):
    """Rows of features, each with the `units` it was measured in and the prices at `leads` after.

    The first `recent` rows are a ring by slot. A row that leaves it takes the place of the lowest
    of the `rare` rows after it, if its priority is higher. A priority of −∞ is never kept.

    >>> window = Window(2, 1, np.array([1]), ["slot"], np.int8)
    >>> for slot, priority in enumerate([1, 9, 1, 1, 1]):
    ...     window.add(slot, priority, [slot])
    >>> window.features.ravel().tolist()
    [4, 3, 1]
    """

    STATE = ("names", "features", "units", "slots", "priorities", "outcomes", "least")
    PER_FEATURE = ("features",)

    def __init__(
        self, recent: int, rare: int, leads: Ints, names: Sequence[str], dtype: Any, units: int = 0
    ) -> None:
        self.recent, self._leads, self.names, rows = recent, leads, list(names), recent + rare
        self.slots, self.priorities = np.full(rows, -1, np.int64), np.full(rows, -np.inf)
        self.features = np.zeros((rows, len(names)), dtype)
        # In single precision, prices would be rounded differently in each currency, and training
        # makes per cents of such differences.
        self.units = np.zeros((rows, units))
        self.outcomes = np.full((rows, len(leads)), np.nan)
        self.least = recent  # the rare row of the lowest priority

    def set_state(self, stored: State) -> None:
        """Earlier releases kept single precision."""
        widened = {
            name: stored[name].astype(getattr(self, name).dtype)
            for name in ("features", "units", "outcomes")
            if getattr(stored.get(name), "dtype", None) == np.float32
        }
        super().set_state(stored | widened)

    def add(self, slot: int, priority: float, features: Array, units: Sequence[float] = ()) -> None:
        row = slot % self.recent
        if self.priorities[row] > self.priorities[self.least]:
            for column in (self.slots, self.priorities, self.outcomes, self.features, self.units):
                column[self.least] = column[row]
            self.least = self.recent + int(self.priorities[self.recent :].argmin())
        self.slots[row], self.priorities[row], self.outcomes[row] = slot, priority, np.nan
        self.features[row], self.units[row] = features, units

    def holds(self, slot: int) -> bool:
        return bool(self.slots[slot % self.recent] == slot)

    def set_priority(self, slot: int, priority: float) -> None:
        """For a row that the window `holds`."""
        self.priorities[slot % self.recent] = priority

    def resolve(self, slot: int, price: float) -> None:
        """Give a new price to the rows that wait for it."""
        _resolve(self.slots, self.outcomes, self.recent, self._leads, slot, price)

    def resolved(self) -> Ints:
        """The rows whose next price is known."""
        return np.flatnonzero(np.isfinite(self.outcomes[:, 0]))
