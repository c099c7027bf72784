"""The correction of `auto` by the series that the setting `inputs` names."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from gridcast_models.core.arrays import Floats, Ints
from gridcast_models.core.site import Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.parts.adjustment import Adjustment
from gridcast_models.parts.drivers import Drivers, Source


class InputAdjustment(Adjustment):
    """One per input, so that a useless one cannot cost a useful one its trust."""

    def __init__(self, site: Site, anchors: Ints, source: Source) -> None:
        self._drivers = Drivers(site, [source])
        super().__init__(anchors, self._drivers.features, site.per_day, in_units=False)

    def parts(self) -> Mapping[str, Stateful]:
        return {"drivers": self._drivers}

    def learn(self, view: View, actual: float) -> None:
        self._drivers.learn(view)
        super().learn(view, actual)

    def describe(self, view: View, base: Floats) -> Floats | None:
        x = self._drivers.table(view, np.arange(1, len(base) + 1))
        return x if x.any() else None

    def inherit(self, old: Self, nearest: Ints) -> None:
        super().inherit(old, nearest)
        self._drivers.set_state(old._drivers.get_state())
