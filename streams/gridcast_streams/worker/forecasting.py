"""A partition of a family's log: its engine, its output and its snapshots.

The commit order, for each chunk of records:

1. The engine takes the records.
2. Alerts go to the Redis stream, fenced by their record's offset: exactly once. Among many live
   prices, the likely ones are taken first, and each alert goes out as it arises.
3. The latest forecasts go to Redis, fenced in the same way.
4. Forecasts, alerts and rejections go to Kafka, and we wait for its acknowledgement.
5. Only then does the offset advance. A snapshot holds the state with that offset.

After a crash, the next owner starts from the snapshot and repeats steps 1 to 4. The engine is
deterministic, so what it sends to Kafka again is identical.
"""

import asyncio
import logging
import time
from collections.abc import Callable

from gridcast_models.core.bank import LIKELY_URGENCY
from gridcast_schemas.errors import StateError
from gridcast_streams.bus.fetching import KafkaRecord, Place
from gridcast_streams.bus.log import UNDO_JUDGE
from gridcast_streams.router import command_families
from gridcast_streams.snapshot import DamagedState
from gridcast_streams.steps import Isolation, PartitionState, Steps
from gridcast_streams.store import Board
from gridcast_streams.store.latest import is_packed
from gridcast_streams.store.snapshots import Header, PiecesGone, Snapshots
from gridcast_streams.worker.announced import Announced
from gridcast_streams.worker.outlet import KafkaOutlet
from gridcast_streams.worker.partition import Partition
from gridcast_streams.worker.quality import QualityCounts
from gridcast_streams.worker.recovery import new_engine, recover, return_freed_memory
from gridcast_streams.worker.services import Services
from gridcast_streams.worker.turns import Turns

log = logging.getLogger(__name__)

# Without JSON a meter costs so little that the fixed cost of a smaller chunk would dominate.
_COMPACT_CHUNK_BYTES = 96 << 10
# The prices of about 2,000 nodes, since the urgent ones are looked for within a chunk.
_PRICE_CHUNK_BYTES = 96 << 10
# A snapshot pauses while alerts are likely, but no more often than this.
_PAUSE_SECONDS, _MOST_PAUSES = 0.02, 250


class Forecasting(Partition):
    chunk_bytes = 24 << 10
    _state: PartitionState
    _outlet: KafkaOutlet
    _steps: Steps

    def __init__(self, place: Place, turns: Turns, services: Services, family: str) -> None:
        super().__init__(place, turns)
        self._turns = turns
        if family == "lmp":
            self.chunk_bytes = _PRICE_CHUNK_BYTES
        self._services, self._family = services, family
        self._topic, config = services.described[place.topic], services.config
        if is_packed(config, family):
            self.chunk_bytes = _COMPACT_CHUNK_BYTES
        self._snapshots = Snapshots(services.redis, config.prefix, family, place.partition)
        self._isolation = Isolation(lambda: new_engine(self._snapshots, config, self._topic))
        self._unsaved_since: float | None = None
        self._has_snapshot = False
        self.quality = QualityCounts(services.metrics, family, {})
        self.saved_offset = 0
        self.save_seconds = 0.0  # of the last attempt, without the wait for its turn
        self.unsaved_because: str | None = None

    async def open(self) -> int:
        services = self._services
        # Asked first, since the last owner may still save, and then commit a later offset.
        committed = await services.committed(self.place) or 0
        # Not in the family's thread, where it would hold up the partitions that are running.
        async with services.loading[self._family]:
            state = self._state = await asyncio.to_thread(services.with_redis, self._recover)
            await asyncio.to_thread(return_freed_memory)
        certain = committed if committed <= self.end else 0
        # The group's offset is that of a snapshot, so there has been one.
        if certain and not state.found_snapshot:
            services.note_loss(self.place, "its snapshots; it is rebuilt from the log")
            if not services.described[services.topics.alerts].allows("READ"):
                certain = self.end
        announced = Announced(services, self.end, certain)
        known = await self.in_thread(state.engine.quality)
        self.quality = QualityCounts(services.metrics, self._family, known)
        self._outlet = KafkaOutlet(self.place, self._family, services, announced, self.quality)
        share, config = (self.place.partition, self._topic.partitions), services.config
        self._steps = Steps(self._family, share, config, state, self._isolation, self._outlet)
        self.saved_offset, self._unsaved_since = max(state.offset, certain), None
        self._has_snapshot = state.offset > 0
        log.info("%s[%d] resumes at offset %d", *self.place, state.offset)
        return state.offset

    async def process(self, records: list[KafkaRecord], next_offset: int) -> None:
        services = self._services
        self._unsaved_since = self._unsaved_since or time.monotonic()
        sent_ms = await asyncio.wrap_future(self._turns.run(self._steps.take_in_turns(records)))
        outgoing = await self.in_thread(self._outlet.collect)
        await services.send(outgoing, self._family, stage=self._family)
        self._state.offset = next_offset
        if sent_ms:
            services.metrics.latency.labels(self._family).observe(time.time() - sent_ms / 1e3)

    async def is_tick_due(self, now: int) -> bool:
        async with self.lock:
            return self.offset is not None and await self.in_thread(self._steps.is_tick_due, now)

    def is_burst_over(self) -> bool:
        return self.offset is not None and self._steps.is_burst_over(self.offset >= self.end)

    def snapshot_age(self) -> float | None:
        return time.monotonic() - self._unsaved_since if self._unsaved_since else 0.0

    async def save(self) -> None:
        """Write a snapshot, unless Redis already has one that is as far."""
        try:
            await self._save()
            self.unsaved_because = None
        except Exception as error:
            if self._services.abandoned:
                raise
            log.exception("%s[%d] cannot be saved", *self.place)
            self.unsaved_because = f"an unexpected {type(error).__name__}"

    async def _save(self) -> None:
        """A family's partitions take turns, since each needs memory for a copy of its rows."""
        services = self._services
        async with services.saving[self._family]:
            started = time.monotonic()
            while self.offset and await asyncio.to_thread(services.with_redis, self._is_behind):
                try:
                    await self._write_snapshot()
                    break
                except PiecesGone:
                    log.info("%s[%d] saves all its state anew", *self.place)
            self.save_seconds = time.monotonic() - started

    async def _write_snapshot(self) -> None:
        """The partition waits only while the state is listed, not while it is encoded."""
        async with self.lock:
            if self.offset is None:
                return
            state, topic, taken = self._state, self._topic, self._unsaved_since
            header = Header(topic.id, topic.partitions, state.offset, state.engine.series_count)
            capture = await asyncio.to_thread(lambda: state.writer.capture(state.get_state()))
            self._unsaved_since = None
        try:
            encoded = await asyncio.to_thread(capture.encode, self._giving_way())
            save = self._snapshots.save
            if await asyncio.to_thread(self._services.with_redis, save, header, encoded):
                state.writer.confirm(capture)
            self.saved_offset, self._has_snapshot = max(self.saved_offset, header.offset), True
        except StateError as error:
            self._unsaved_since = taken
            self.halt(f"{error}; nothing was overwritten")

    def _giving_way(self) -> Callable[[], None]:
        pauses = iter(range(_MOST_PAUSES))

        def give_way() -> None:
            while self._turns.urgency >= LIKELY_URGENCY and next(pauses, None) is not None:
                time.sleep(_PAUSE_SECONDS)

        return give_way if self._family == "lmp" else lambda: None

    def _is_behind(self) -> bool:
        try:
            stored = self._snapshots.header()
        except DamagedState:
            return True
        if stored is None and self._has_snapshot:
            self._services.note_loss(self.place, "its snapshots; the worker saves what it has")
            self._has_snapshot = False
        if stored and stored.log == self._topic.id and stored.offset >= self._state.offset:
            self._unsaved_since = self._unsaved_since if self.lock.locked() else None
            return False
        return True

    def _recover(self) -> PartitionState:
        def span() -> tuple[int, int]:
            first, self.end = self._services.admin.span(*self.place)
            return first, self.end

        services = self._services
        state = recover(self._snapshots, services.config, self._topic, span)
        if state.other_commands is None and self._family == UNDO_JUDGE:
            in_force = Board(services.redis, services.config.prefix).commands()
            state.other_commands = [
                command.id for command in in_force if UNDO_JUDGE not in command_families(command)
            ]
        return state
