"""A guess, before a node's models have seen a price, at whether it will raise an alert.

It only decides which of many nodes is forecast first. It is no part of the state, and no result
depends on it.
"""

import math

from gridcast_models.core.arrays import Floats
from gridcast_models.families.lmp.limits import Limits
from gridcast_schemas.config.lmp import LmpConfig

# Until a node's first forecast after a restore, a limit that is not configured is taken to lie
# this many usual prices away from the usual price.
_USUAL_REACH = 2.0


class AlertGuess:
    def __init__(self, config: LmpConfig) -> None:
        self._config = config
        self._limits: Limits | None = None
        self._last, self._chance = math.nan, 0.0

    def note(self, last: float, limits: Limits, probabilities: Floats) -> None:
        """The second lead of this forecast is what the next one's alert will be about."""
        self._last, self._limits, self._chance = last, limits, probabilities.item(1)

    def nearness(self, price: float, usual: float) -> float:
        """From 0 for a usual price that nothing foretells a spike for, to 1 at a limit."""
        config, reach = self._config, _USUAL_REACH * usual
        high, low, jump = self._limits or Limits(
            usual + reach if config.spike_above is None else config.spike_above,
            usual - reach if config.spike_below is None else config.spike_below,
        )
        shares = (
            self._chance / max(config.watch_probability, math.ulp(1.0)),
            (price - usual) / (high - usual) if high > usual else float(price > high),
            (usual - price) / (usual - low) if low < usual else float(price < low),
            abs(price - self._last) / jump,
        )
        return min(max(share for share in shares if not math.isnan(share)), 1.0)
