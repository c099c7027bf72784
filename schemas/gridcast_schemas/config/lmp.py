"""The `[lmp]` table."""

import math
from typing import Annotated, Any

from msgspec import Meta

from gridcast_schemas.config.section import FamilySection
from gridcast_schemas.kinds import price_unit

MAX_TRAILING_DAYS = 60
NEAR_HOURS, MAX_HORIZON_HOURS = 4, 48

_Probability = Annotated[float, Meta(gt=0, le=1)]


class LmpConfig(FamilySection, frozen=True, kw_only=True):
    """How far prices are forecast, what counts as a spike, and when to alert."""

    horizon_hours: Annotated[int, Meta(ge=NEAR_HOURS, le=MAX_HORIZON_HOURS)] = NEAR_HOURS
    # The market's limits. They bound forecasts and scenarios, but no reading.
    price_cap: float | None = None
    price_floor: float | None = None
    # Such as "EUR", shown as EUR/MWh; or a whole unit, such as "c/kWh". It converts nothing.
    currency: Annotated[str, Meta(min_length=1, max_length=16)] | None = None
    # Without a fixed price, the level is the mean of the trailing days ± `spike_deviations` σ.
    spike_above: float | None = None
    spike_deviations: Annotated[float, Meta(gt=0, le=100)] = 1.0
    trailing_days: Annotated[int, Meta(ge=1, le=MAX_TRAILING_DAYS)] = 30
    # A fixed `spike_below` switches low spikes on too.
    low_spikes: bool = False
    spike_below: float | None = None
    # A change from one interval to the next of more than this, up or down, is a spike.
    spike_jump: Annotated[float, Meta(gt=0)] | None = None
    watch_probability: _Probability = 0.1
    # Below ½, since a miss and a false alarm weigh the same in F1 at about half the F1 score.
    spike_probability: _Probability = 0.4
    clear_after_minutes: Annotated[int, Meta(ge=0, le=1440)] = 45
    # The clusters of spike prices in `hybrid_kmeans` and `hybrid_stratified`.
    clusters: Annotated[int, Meta(ge=1, le=8)] = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.watch_probability > self.spike_probability:
            raise ValueError(
                f"watch_probability ({self.watch_probability}) must not be above "
                f"spike_probability ({self.spike_probability})"
            )
        above, below = self.spike_above, self.spike_below
        if above is not None and below is not None and below >= above:
            raise ValueError(f"spike_below ({below}) must be below spike_above ({above})")
        floor, cap = self.bounds()
        if floor >= cap:
            raise ValueError(f"price_floor ({floor}) must be below price_cap ({cap})")
        if self.currency is not None and not (
            self.currency.isprintable() and self.currency.strip()
        ):
            raise ValueError(f'currency must be printable text, like "EUR", not {self.currency!r}')

    @property
    def unit(self) -> str:
        return price_unit(self.currency)

    def bounds(self) -> tuple[float, float]:
        floor, cap = self.price_floor, self.price_cap
        return -math.inf if floor is None else floor, math.inf if cap is None else cap

    def published(self) -> dict[str, Any]:
        """The settings that forecasts carry, where they are set."""
        own = {name: getattr(self, name) for name in ("price_cap", "price_floor", "currency")}
        return {name: value for name, value in own.items() if value is not None}
