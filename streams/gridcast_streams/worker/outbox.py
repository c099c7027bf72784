"""Sends to Kafka, and waits until it has the messages."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

from gridcast_schemas import Rejection
from gridcast_streams.bus.address import KafkaAddress
from gridcast_streams.bus.admin import MAX_RECORD_BYTES

_BATCH_BYTES = 900_000


@dataclass
class Mail:
    """Messages as (key, value), by topic and partition."""

    messages: dict[tuple[str, int], list[tuple[bytes | None, bytes]]] = field(default_factory=dict)

    def add(self, topic: str, partition: int, key: bytes | None, value: bytes) -> None:
        self.messages.setdefault((topic, partition), []).append((key, value))

    def reject(self, topic: str, rejections: list[Rejection]) -> None:
        for rejection in rejections:
            self.add(topic, 0, None, msgspec.json.encode(rejection))


class KeyPlaces:
    """The partition that Kafka's usual partitioner gives each series, remembered."""

    def __init__(self, partitions: int) -> None:
        self._partitions = partitions
        self._known: dict[str, tuple[int, bytes]] = {}

    def __getitem__(self, series: str) -> tuple[int, bytes]:
        if series not in self._known:
            key = series.encode()
            self._known[series] = (murmur2(key) & 0x7FFFFFFF) % self._partitions, key
        return self._known[series]


class Outbox:
    """The producer is idempotent, so a retry neither repeats nor reorders."""

    def __init__(self, address: KafkaAddress) -> None:
        self._producer = AIOKafkaProducer(
            **address.settings,
            client_id="gridcast",
            enable_idempotence=True,
            max_batch_size=_BATCH_BYTES,
            max_request_size=MAX_RECORD_BYTES,
            # While the broker is away, a send waits this long for its turn before it fails.
            request_timeout_ms=120_000,
        )

    async def __aenter__(self) -> "Outbox":
        await self._producer.start()
        return self

    async def __aexit__(self, *error: object) -> None:
        await asyncio.wait([asyncio.ensure_future(self._producer.stop())], timeout=3)

    async def send(self, mail: Mail) -> None:
        await asyncio.gather(*(self._send(*place, found) for place, found in mail.messages.items()))

    async def _send(
        self, topic: str, partition: int, messages: list[tuple[bytes | None, bytes]]
    ) -> None:
        sent: list[Any] = []
        batch = self._producer.create_batch()
        for key, value in messages:
            if batch.append(key=key, value=value, timestamp=None) is None:
                sent.append(await self._producer.send_batch(batch, topic, partition=partition))
                batch = self._producer.create_batch()
                batch.append(key=key, value=value, timestamp=None)
        sent.append(await self._producer.send_batch(batch, topic, partition=partition))
        await asyncio.gather(*map(asyncio.shield, sent))
