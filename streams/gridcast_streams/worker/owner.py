"""The partitions that the group has given to this worker."""

import asyncio
import logging
from collections.abc import Callable, Collection, Coroutine
from typing import Any

from gridcast_schemas.errors import StateError
from gridcast_streams.bus.fetching import Fetch, Place
from gridcast_streams.worker.forecasting import Forecasting
from gridcast_streams.worker.partition import Partition
from gridcast_streams.worker.routing import Routing
from gridcast_streams.worker.services import Services
from gridcast_streams.worker.timekeeping import Timekeeper
from gridcast_streams.worker.turns import Turns

log = logging.getLogger(__name__)

# A rebalance waits this long for snapshots. One that takes longer still lands, if it is the newest.
_HAND_OVER_SECONDS = 2.0
# Snapshots take at most about this share of a partition's time.
_SNAPSHOT_SHARE = 0.05

Spawn = Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]


class Owner:
    def __init__(self, services: Services, families: Collection[str], spawn: Spawn) -> None:
        self._services, self._spawn = services, spawn
        self._logs = {services.topics.log(family): family for family in families}
        self.partitions: dict[Place, Partition] = {}
        self.settled = False  # whether the last rebalance is over
        self._tasks: dict[Place, list[asyncio.Task[None]]] = {}
        # A thread per topic: a refit or a burst of meters holds up no other family.
        self._threads: dict[str, Turns] = {}
        self._closing = False

    def wanted(self) -> dict[Place, int]:
        offsets = {place: partition.wanted() for place, partition in self.partitions.items()}
        return {place: offset for place, offset in offsets.items() if offset is not None}

    def deliver(self, fetch: Fetch) -> None:
        if partition := self.partitions.get(fetch.place):
            partition.deliver(fetch)

    async def revoked(self) -> None:
        self.settled = False
        await asyncio.wait([self._spawn(self._save_all())], timeout=_HAND_OVER_SECONDS)

    async def assigned(self, places: set[Place]) -> None:
        """Partitions that come back keep their state, which is right whoever had them between."""
        if self._closing:
            return
        for place in self.partitions.keys() - places:
            self._release(place)
        for place in sorted(places - self.partitions.keys()):
            self._take(place)
        self.settled = True
        log.info("now owns %d partitions", len(places))

    def release_all(self) -> None:
        """Drop every partition without saving, as the topics that they knew are no more."""
        self.settled = False
        for place in list(self.partitions):
            self._release(place)

    def offsets(self) -> dict[Place, int]:
        """What the group may be told: all before these is out, or in a snapshot."""
        found = {
            place: partition.saved_offset
            if isinstance(partition, Forecasting)
            else partition.offset
            for place, partition in self.partitions.items()
        }
        return {place: offset for place, offset in found.items() if offset}

    def backfills(self, family: str) -> int:
        """How many of its series would gain from a backfill."""
        return sum(
            partition.quality.backfills
            for place, partition in self.partitions.items()
            if isinstance(partition, Forecasting) and self._logs[place.topic] == family
        )

    def problems(self) -> list[str]:
        found = []
        for place, partition in sorted(self.partitions.items()):
            name = f"{place.topic}[{place.partition}]"
            if partition.offset is None:
                found.append(f"{name}: {partition.problem or 'loading'}")
            elif isinstance(partition, Forecasting) and partition.unsaved_because:
                found.append(f"{name}: no snapshot, after {partition.unsaved_because}")
        return found

    async def close(self) -> None:
        """Finish the work in hand, take no more, and save."""
        self._closing = True
        for place, partition in list(self.partitions.items()):
            async with partition.lock:
                self._tasks[place][0].cancel()
        await self._save_all()
        for partition in self.partitions.values():
            if isinstance(partition, Forecasting) and partition.unsaved_because:
                raise StateError(f"stopped without a last snapshot: {partition.unsaved_because}")

    def _take(self, place: Place) -> None:
        if place.topic not in self._threads:
            self._threads[place.topic] = Turns(place.topic)
        thread, family = self._threads[place.topic], self._logs.get(place.topic)
        partition = self.partitions[place] = (
            Forecasting(place, thread, self._services, family)
            if family
            else Routing(place, thread, self._services)
        )
        self._tasks[place] = [self._spawn(partition.run())]
        if family and isinstance(partition, Forecasting):
            clock = Timekeeper(partition, family, self._services)
            chores = self._keep_saving(partition), clock.keep_ticking(), clock.keep_releasing()
            self._tasks[place] += map(self._spawn, chores)

    def _release(self, place: Place) -> None:
        del self.partitions[place]
        for task in self._tasks.pop(place):
            task.cancel()

    async def _keep_saving(self, partition: Forecasting) -> None:
        while True:
            pause = self._services.config.worker.snapshot_seconds
            await asyncio.sleep(
                max(pause, min(partition.save_seconds / _SNAPSHOT_SHARE, 10 * pause))
            )
            await partition.save()

    async def _save_all(self) -> None:
        partitions = list(self.partitions.values())
        await asyncio.gather(*(p.save() for p in partitions if isinstance(p, Forecasting)))
