"""What one step of a partition changes in Redis, but for alerts and commands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gridcast_models.core.bank import Block
from gridcast_schemas.quality import Quality
from gridcast_streams.engine.results import Repairs


class Messages(NamedTuple):
    """Encoded forecasts of one model, as Redis is to hold them."""

    model: str
    series: Sequence[str]
    texts: Sequence[bytes]
    block: Block | None = None  # None for those that were held back until a burst was over
    replayed: bool = False


@dataclass(frozen=True)
class Update:
    blocks: Sequence[Block]  # all the forecasts that were made, for the trails and the health
    messages: Sequence[Messages]  # those that are published, oldest first
    stale_at: Mapping[str, float]  # for the series of the messages, in seconds since 1970
    series_count: int
    quality: Mapping[str, Quality] = field(default_factory=dict)
    repairs: Sequence[Repairs] = ()

    def __bool__(self) -> bool:
        return bool(self.blocks or self.messages or self.quality or self.repairs)
