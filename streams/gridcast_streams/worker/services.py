"""What a worker's partitions share."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gridcast_schemas import Config
from gridcast_schemas.topics import Topics
from gridcast_streams.bus.admin import Admin, TopicInfo
from gridcast_streams.store.client import Client, patiently
from gridcast_streams.worker.metrics import Metrics
from gridcast_streams.worker.outbox import Outbox
from gridcast_streams.worker.partition import Place

_Result = TypeVar("_Result")


@dataclass
class Services:
    config: Config
    admin: Admin
    described: dict[str, TopicInfo]
    redis: Client
    metrics: Metrics
    # Meters have a connection of their own, so that their bulk never queues ahead of a price.
    outbox: Outbox
    meter_outbox: Outbox
    abandoned: bool = False  # set at the very end, to release threads that wait for Redis

    @property
    def topics(self) -> Topics:
        return self.admin.topics

    def outbox_for(self, name: str) -> Outbox:
        return self.meter_outbox if name == "meter" else self.outbox

    def with_redis(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Blocks, for as long as Redis is away."""
        return patiently(lambda: action(*arguments), lambda: self.abandoned)

    async def span(self, place: Place) -> tuple[int, int]:
        return await asyncio.to_thread(self.admin.span, *place)
