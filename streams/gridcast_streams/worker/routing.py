"""A partition of a public topic: validate its messages and append them to the logs."""

import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from itertools import groupby

import numpy as np

from gridcast_schemas import Rejection
from gridcast_schemas.errors import InputError
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.topics import REPLAY_HEADER
from gridcast_streams.bus.log import SEQUENCE_SHIFT, Routed, pack_command, pack_readings
from gridcast_streams.router import Router, decode_command, decode_messages
from gridcast_streams.router.decode import quote
from gridcast_streams.worker.outbox import Mail
from gridcast_streams.worker.partition import KafkaRecord, Partition, Place
from gridcast_streams.worker.services import Services

log = logging.getLogger(__name__)

Committed = Callable[[Place], Awaitable[int | None]]


def _is_replayed(record: KafkaRecord) -> bool:
    return any(name == REPLAY_HEADER for name, _ in record.headers)


class Routing(Partition):
    """Holds no state. Its offset is committed after its output, so it routes at least once."""

    chunk_bytes = 512 << 10

    def __init__(
        self, place: Place, executor: Executor, services: Services, committed: Committed
    ) -> None:
        super().__init__(place, executor)
        self._committed = committed
        self._services, self._feed = services, place.topic.rpartition(".")[2]
        described, topics = services.described, services.topics
        self._source = f"{described[place.topic].id}:{place.partition}"
        counts = {family: described[topics.log(family)].partitions for family in FAMILIES}
        self._router = Router(services.config, counts)

    async def open(self) -> int:
        first, self.end = await self._services.span(self.place)
        committed = await self._committed(self.place)
        if committed is not None and committed < first:
            log.error("%s[%d] lost %d messages to retention", *self.place, first - committed)
        return first if committed is None or not first <= committed <= self.end else committed

    async def process(self, records: list[KafkaRecord]) -> None:
        await self._services.outbox_for(self._feed).send(await self.in_thread(self._route, records))

    def _route(self, records: list[KafkaRecord]) -> Mail:
        topics, mail = self._services.topics, Mail()
        route = self._commands if self.place.topic == topics.commands else self._readings
        routed, rejections = route(records)
        for family, partition, record in routed:
            mail.add(topics.log(family), partition, None, record)
        mail.reject(topics.rejected, rejections)
        self._services.metrics.rejected.labels("router").inc(len(rejections))
        return mail

    def _readings(self, records: list[KafkaRecord]) -> tuple[list[Routed], list[Rejection]]:
        routed, rejections = list[Routed](), list[Rejection]()
        for replayed, group in groupby(records, _is_replayed):
            alike = list(group)
            decoded = decode_messages([record.value or b"" for record in alike])
            offsets = np.array([record.offset for record in alike])[decoded.message]
            within = np.arange(len(offsets)) - offsets.searchsorted(offsets)
            sequence = (offsets << SEQUENCE_SHIFT) + within
            routed += pack_readings(
                self._router, decoded.batch, replayed, self._source, sequence, alike[0].timestamp
            )
            rejections += decoded.rejections
            self._services.metrics.readings.labels(self._feed).inc(len(offsets))
        return routed, rejections

    def _commands(self, records: list[KafkaRecord]) -> tuple[list[Routed], list[Rejection]]:
        routed, rejections = list[Routed](), list[Rejection]()
        for record in records:
            try:
                command = decode_command(record.value or b"")
                routed += pack_command(self._router, command, self._source, record.offset)
            except InputError as error:
                rejections.append(Rejection(quote(record.value or b""), str(error)))
        return routed, rejections
