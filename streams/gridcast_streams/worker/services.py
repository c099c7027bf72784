"""What a worker's partitions share."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TypeVar

import redis

from gridcast_schemas import Config
from gridcast_schemas.topics import Topics
from gridcast_streams.bus.address import KafkaAddress
from gridcast_streams.bus.admin import Admin, Described
from gridcast_streams.bus.fetching import Place
from gridcast_streams.store.client import Client
from gridcast_streams.store.faults import describe_fault
from gridcast_streams.store.rejections import RejectionTally
from gridcast_streams.worker.metrics import Metrics
from gridcast_streams.worker.outbox import Outbox
from gridcast_streams.worker.outgoing import OutgoingMessages

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_RETRY_SECONDS = 0.2
_LOSS_SHOWN_SECONDS = 24 * 3600
# About half of loading runs without the interpreter lock, so more would only need more memory.
_LOADING_AT_ONCE = 2


@dataclass
class Services:
    config: Config
    address: KafkaAddress
    admin: Admin
    described: Described
    redis: Client
    metrics: Metrics
    committed: Callable[[Place], Awaitable[int | None]]  # the group's offset of a partition
    kafka_answers: bool = True
    abandoned: bool = False  # set at the very end, to release threads that wait for Redis
    # Why each call that is waiting for Redis does so.
    redis_problems: dict[object, str] = field(default_factory=dict)
    # When each loss of Redis' data was noticed, in seconds since 1970.
    losses: dict[str, float] = field(default_factory=dict)
    rejections: RejectionTally = field(default_factory=RejectionTally)
    # By family; held while one of its partitions writes a snapshot.
    saving: dict[str, asyncio.Lock] = field(default_factory=lambda: defaultdict(asyncio.Lock))
    # By family; held while one of its partitions loads a snapshot.
    loading: dict[str, asyncio.Semaphore] = field(
        default_factory=lambda: defaultdict(lambda: asyncio.Semaphore(_LOADING_AT_ONCE))
    )

    def __post_init__(self) -> None:
        # Meters have a connection of their own, so that their bulk never queues ahead of a price.
        self.outboxes = Outbox(self.address), Outbox(self.address)

    @property
    def topics(self) -> Topics:
        return self.admin.topics

    async def send(self, outgoing: OutgoingMessages, subject: str, stage: str) -> None:
        """`subject` is their feed or family, and `stage` labels their rejections in the metrics."""
        await self.outboxes[subject == "meter"].send(outgoing)
        self.rejections.add(outgoing.rejections)
        self.metrics.rejected.labels(stage).inc(len(outgoing.rejections))

    def with_redis(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Repeats an idempotent action for as long as Redis is away or refuses it."""
        this = object()
        try:
            while True:
                try:
                    return action(*arguments)
                except redis.RedisError as error:
                    if self.abandoned:
                        raise
                    problem = describe_fault(error)
                if problem not in list(self.redis_problems.values()):
                    log.warning("%s; waiting for it", problem)
                self.redis_problems[this] = problem
                time.sleep(_RETRY_SECONDS)
        finally:
            self.redis_problems.pop(this, None)

    def note_loss(self, place: Place, what: str) -> None:
        text = f"Redis has lost data of {place.topic}[{place.partition}]: {what}"
        if text not in self.losses:
            log.error("%s", text)
        self.losses[text] = time.time()

    def recent_losses(self) -> list[str]:
        since = time.time() - _LOSS_SHOWN_SECONDS
        return [text for text, noticed in list(self.losses.items()) if noticed > since]

    async def span(self, place: Place) -> tuple[int, int]:
        return await asyncio.to_thread(self.admin.span, *place)
