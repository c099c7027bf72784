"""Price-spike alerts."""

from typing import Literal

from msgspec import Struct

from gridcast_schemas.time import Instant


class Alert(Struct, frozen=True, kw_only=True):
    """A warning about the price at node `series` in the interval that starts at `time`.

    Alerts of one `episode` begin with the event `opened` and end with `cleared`; those that
    change nothing are `ongoing`. A `cleared` alert carries the highest level of its episode.
    `expected_price` lies between `q05` and `q95`. `replayed` marks an alert from history.
    """

    id: str
    series: str
    origin: Instant
    time: Instant
    minutes: int
    level: Literal["watch", "spike"]
    event: Literal["opened", "escalated", "ongoing", "cleared"]
    episode: str
    probability: float
    threshold: float
    expected_price: float
    q05: float
    q95: float
    reasons: list[str]
    replayed: bool = False
    version: int = 1
