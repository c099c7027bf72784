"""Forecasts."""

from datetime import datetime, timedelta
from typing import Any, Literal

from msgspec import Struct

from gridcast_schemas.kinds import UNITS, FamilyName, price_unit
from gridcast_schemas.time import Instant

BANDS = ("value", "q05", "q25", "q75", "q95")
# The fields of `Forecast` that have an item per lead.
PER_LEAD = (*BANDS, "baseline", "spike_probability", "alert", "power_factor", "mean", "day_ahead")
ALERT_LEVELS = ("none", "watch", "spike")
# The fields that give the chance of any spike within so many hours of the origin.
SPIKE_SPANS = {"spike_within_1h": 1, "spike_within_4h": 4}


class Score(Struct, frozen=True, omit_defaults=True, gc=False):
    """Recent next-interval error beside the baseline's, and the share within q05 to q95.

    `naive` names the naive forecast with the lowest such error, which is `naive_mae`.
    """

    mae: float
    baseline_mae: float
    coverage: float
    naive: str | None = None
    naive_mae: float | None = None


class Pickup(Struct, frozen=True, gc=False):
    """Cold load pick-up after an outage that starts at the origin; an item per outage length."""

    outage_hours: list[int]
    energy_kwh: list[float]
    energy_q05: list[float]
    energy_q95: list[float]
    peak_kw: list[float]
    peak_q05: list[float]
    peak_q95: list[float]
    duration_hours: list[float]
    duration_q05: list[float]
    duration_q95: list[float]


PICKUP_LISTS = Pickup.__struct_fields__[1:]


class DailyPeak(Struct, frozen=True):
    """The highest forecast value of a local day, and the start of its interval."""

    time: Instant
    value: float


class Forecast(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One model's forecast of one series.

    Item i of each list is for the interval that starts at `origin` + i × `minutes`. `actual` is
    the reading that ended at `origin`, and `baseline` the family's naive forecast. `flags` name
    what degraded or changed the forecast. `weights` are the shares of the experts in `auto` for
    the next interval. `details` explain the forecast to people: their keys are no contract.

    Of a price, `value` is the median and `mean` the mean. `spike_within_1h` and `spike_within_4h`
    are the chances of at least one spike in that time. `day_ahead` is the naive forecast by the
    day-ahead price. `price_cap`, `price_floor` and `currency` repeat the node's settings.

    Where `publish_leads` is set, the lists hold only those leads. `leads` then gives for each item
    the minutes from `origin` to the end of its interval.
    """

    version: int
    id: str
    kind: FamilyName
    series: str
    model: str
    origin: Instant
    minutes: int
    actual: float | None
    value: list[float]
    q05: list[float]
    q25: list[float]
    q75: list[float]
    q95: list[float]
    baseline: list[float]
    flags: tuple[str, ...]
    score: Score | None
    replayed: bool = False
    weights: dict[str, float] | None = None
    spike_probability: list[float] | None = None
    alert: list[Literal["none", "watch", "spike"]] | None = None
    threshold: float | None = None
    power_factor: list[float] | None = None
    peaks: list[DailyPeak] | None = None
    pickup: Pickup | None = None
    details: dict[str, Any] | None = None
    mean: list[float] | None = None
    spike_within_1h: float | None = None
    spike_within_4h: float | None = None
    day_ahead: list[float] | None = None
    price_cap: float | None = None
    price_floor: float | None = None
    currency: str | None = None
    leads: list[int] | None = None

    @property
    def unit(self) -> str:
        return price_unit(self.currency) if self.kind == "lmp" else UNITS[self.kind]

    @property
    def times(self) -> list[datetime]:
        """The start of each forecast interval."""
        leads = self.leads or [(i + 1) * self.minutes for i in range(len(self.value))]
        return [self.origin + timedelta(minutes=lead - self.minutes) for lead in leads]
