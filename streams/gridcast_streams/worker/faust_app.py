"""The Faust app, and everything that touches Faust's and aiokafka's internals.

Faust gives the worker its group, its rebalances and its agents. Two of its habits are overridden.
It hands over one message at a time, at about 70 µs each: here an event is a whole fetch. And it
reads from the group's committed offsets: here each partition says where to read from, before every
fetch, and refuses a fetch that starts anywhere else. So whatever Faust drops or repeats during a
rebalance is simply read again.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Collection, Mapping
from typing import Any, Protocol

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types.tuples import TP, ConsumerMessage

from gridcast_schemas import Config
from gridcast_streams.bus.address import KafkaAddress
from gridcast_streams.worker.partition import Fetch, Place

_REQUEST_SECONDS = 30


class Host(Protocol):
    """What the app needs of the worker."""

    def wanted(self) -> dict[Place, int]:
        """The partitions that have room for records, and the offset that each needs next."""

    def deliver(self, fetch: Fetch) -> None: ...

    async def revoked(self) -> None: ...

    async def assigned(self, places: set[Place]) -> None: ...


class _Thread(driver.AIOKafkaConsumerThread):
    _assignment: object = None
    _positions: dict[Place, int]

    def _create_worker_consumer(self, transport: Any) -> Any:
        app: Any = self.app
        session_ms = int(app.conf.broker_session_timeout * 1000)
        return AIOKafkaConsumer(
            **app.address.settings,
            client_id="gridcast",
            group_id=app.conf.id,
            # Unlike Faust's own assignor, this copes with workers that take different families.
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            # A partition that misses one request waits for the next, so this bounds its delay.
            fetch_max_wait_ms=50,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=500,
            rebalance_timeout_ms=session_ms,
            request_timeout_ms=max(_REQUEST_SECONDS * 1000, 2 * session_ms),
            metadata_max_age_ms=10_000,
        )

    async def fetch(self, wanted: Mapping[Place, int]) -> list[Fetch]:
        consumer = self._ensure_consumer()
        assignment = self._current_assignment()
        if assignment is not self._assignment:
            self._assignment, self._positions = assignment, {}
        owned = consumer.assignment() if assignment else ()
        starts = {TopicPartition(*p): offset for p, offset in wanted.items() if p in owned}
        if not starts:
            await asyncio.sleep(0.02)
            return []
        for place, offset in starts.items():
            if self._positions.get(place) != offset:
                consumer.seek(place, offset)
                self._positions[place] = offset
        try:
            found = await consumer.getmany(*starts, timeout_ms=50)
        except (KafkaError, AssertionError, KeyError):
            if self._current_assignment() is assignment:
                raise
        if self._current_assignment() is not assignment:
            return []
        for place, records in found.items():
            self._positions[place] = records[-1].offset + 1
        return [
            Fetch(Place(*place), starts[place], records, consumer.highwater(place) or 0)
            for place, records in found.items()
        ]

    def _current_assignment(self) -> object:
        state = self._ensure_consumer()._subscription
        settled = state.subscription and not state.reassignment_in_progress
        return state.subscription.assignment if settled else None


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        pass

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would report idle partitions as stuck; the lag metric covers real stalls."""

    async def _drain_messages(self, fetcher: Any) -> None:
        app: Any = self.app
        thread: Any = self._thread
        while not (self.should_stop or fetcher.should_stop):
            if not self.flow_active:
                await asyncio.sleep(0.02)
                continue
            fetches = await thread.call_thread(thread.fetch, app.host.wanted())
            for fetch in fetches:
                tp, first = TP(*fetch.place), fetch.records[0].offset
                message = ConsumerMessage(
                    tp.topic, tp.partition, first, 0.0, 0, None, None, b"", None, tp=tp
                )
                message.generation_id, message.value = app.consumer_generation_id, fetch
                if self.flow_active and fetch.place in app.host.wanted():
                    await self.callback(message)
            # The next request starts where the agents' deliveries have left each partition.
            for fetch in fetches:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(fetch.delivered.wait(), 0.2)


class _AsItIs(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


class App(faust.App):
    def __init__(
        self,
        address: KafkaAddress,
        config: Config,
        host: Host,
        agents: Mapping[str, Collection[str]],
    ) -> None:
        """`agents` gives the topics of each agent."""
        super().__init__(
            f"{config.prefix}.workers",
            broker=[f"kafka://{server}" for server in address.servers],
            broker_session_timeout=config.worker.session_seconds,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            web_enabled=False,
        )
        self.address, self.host = address, host
        # Faust's producer costs 110 µs a message; the outbox uses aiokafka's directly.
        self.boot_strategy = self.BootStrategy(self, enable_kafka_producer=False, enable_web=False)
        self.on_partitions_revoked.connect(self._revoked)  # type: ignore[arg-type]
        self.on_partitions_assigned.connect(self._assigned)  # type: ignore[arg-type]

        async def deliver(fetches: AsyncIterator[Fetch]) -> None:
            async for fetch in fetches:
                host.deliver(fetch)
                fetch.delivered.set()

        for name, topics in agents.items():
            channel = self.topic(*topics, schema=_AsItIs(key_serializer="raw"), acks=False)
            self.agent(channel, name=name)(deliver)  # type: ignore[arg-type]

    async def committed(self, place: Place) -> int | None:
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        consumer = thread._ensure_consumer()
        offset: int | None = await thread.call_thread(consumer.committed, TopicPartition(*place))
        return offset

    async def commit_offsets(self, offsets: Mapping[Place, int]) -> bool:
        """A commit that fails only makes the next owner repeat some work."""
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        consumer = thread._ensure_consumer()

        async def commit() -> bool:
            try:
                places = {TopicPartition(*place): offset for place, offset in offsets.items()}
                await asyncio.wait_for(consumer.commit(places), 2)
            except (KafkaError, TimeoutError):
                return False
            return True

        return bool(await thread.call_thread(commit))

    def _new_transport(self) -> Any:
        transport = super()._new_transport()
        transport.Consumer = _Consumer  # type: ignore[misc]
        return transport

    async def _revoked(self, sender: object, revoked: set[TP], **details: object) -> None:
        await self.host.revoked()

    async def _assigned(self, sender: object, assigned: set[TP], **details: object) -> None:
        await self.host.assigned({Place(*tp) for tp in assigned})
