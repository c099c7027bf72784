"""Sends to Kafka, and waits until it has the messages, for as long as that takes."""

import asyncio
import logging
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    BrokerResponseError,
    MessageSizeTooLargeError,
    OutOfOrderSequenceNumber,
    RecordListTooLargeError,
    UnknownProducerId,
)

from gridcast_schemas import Rejection
from gridcast_streams.bus.address import KafkaAddress
from gridcast_streams.bus.login import explain
from gridcast_streams.bus.topics import BATCH_BYTES, MAX_RECORD_BYTES
from gridcast_streams.compact import is_compact, read_message, write_messages
from gridcast_streams.router.decode import quote
from gridcast_streams.worker.outgoing import Message, OutgoingMessages

log = logging.getLogger(__name__)

_REQUEST_SECONDS = 30
# The client retries a batch by itself. After this long it is taken to be stuck, and replaced.
_STUCK_SECONDS = 3 * _REQUEST_SECONDS
_RETRY_SECONDS = 1.0
_CLOSE_SECONDS = 3
_MESSAGE_OVERHEAD = 32  # bytes, at most, beside its key and value
_QUOTED_BYTES = 300  # of a message that was too large, so that its rejection is not


class Outbox:
    """A partition gets one batch at a time, so a retry may repeat messages but keeps their order.

    Any refusal leaves a gap in an idempotent producer's sequence numbers, so it gets a successor.
    """

    def __init__(self, address: KafkaAddress) -> None:
        self._address = address
        self._producer: Any = None
        self._starting = asyncio.Lock()
        self._retiring: set[asyncio.Task[None]] = set()
        self._batch_bytes: dict[str, int] = {}  # of the topics that refuse the usual size
        self.problems: dict[object, str] = {}  # of the sends that are being retried

    async def close(self) -> None:
        self._retire(self._producer)
        if self._retiring:
            await asyncio.wait(self._retiring, timeout=_CLOSE_SECONDS)

    async def send(self, outgoing: OutgoingMessages) -> None:
        """A message that is too large for its topic is left out, and a rejection says so."""
        too_large = OutgoingMessages(outgoing.source, outgoing.rejected_topic)
        sends = (self._send(*place, found, too_large) for place, found in outgoing.messages.items())
        await asyncio.gather(*sends)
        if too_large.messages:
            await self.send(too_large)
            outgoing.rejections += too_large.rejections

    async def _send(
        self, topic: str, partition: int, messages: list[Message], too_large: OutgoingMessages
    ) -> None:
        done, this = 0, object()
        try:
            while done < len(messages):
                room = self._batch_bytes.get(topic, BATCH_BYTES)
                if _size(messages[done]) > room and _is_divisible(messages[done]):
                    messages[done : done + 1] = _divided(messages[done], room)
                batch = _next_batch(messages, done, room)
                try:
                    await self._send_batch(topic, partition, batch)
                except Exception as error:
                    if _is_too_large(error) and (len(batch) > 1 or _is_divisible(batch[0])):
                        self._batch_bytes[topic] = sum(map(_size, batch)) // 2
                        continue
                    if not _give_up(topic, batch, error, too_large):
                        problem = f"cannot write to {topic}: {explain(error)}"
                        if problem not in self.problems.values():
                            log.warning("%s; trying again", problem)
                        self.problems[this] = problem
                        await asyncio.sleep(_RETRY_SECONDS)
                        continue
                self.problems.pop(this, None)
                done += len(batch)
        finally:
            self.problems.pop(this, None)

    async def _send_batch(self, topic: str, partition: int, messages: list[Message]) -> None:
        producer = await self._started()
        try:
            async with asyncio.timeout(_STUCK_SECONDS):
                batch = producer.create_batch()
                for key, value, _ in messages:
                    batch.append(key=key, value=value, timestamp=None)
                await asyncio.shield(await producer.send_batch(batch, topic, partition=partition))
        except Exception:
            self._retire(producer)
            raise

    async def _started(self) -> Any:
        async with self._starting:
            if self._producer is None:
                producer = AIOKafkaProducer(
                    **self._address.async_settings,
                    client_id="gridcast",
                    enable_idempotence=True,
                    max_batch_size=MAX_RECORD_BYTES,
                    max_request_size=MAX_RECORD_BYTES,
                    request_timeout_ms=_REQUEST_SECONDS * 1000,
                    # Else the client would go on writing to a leader that was cut off.
                    metadata_max_age_ms=10_000,
                )
                try:
                    async with asyncio.timeout(_STUCK_SECONDS):
                        await producer.start()
                except BaseException:
                    await producer.client.close()
                    producer._closed = True
                    raise
                self._producer = producer
            return self._producer

    def _retire(self, producer: Any) -> None:
        if producer is not None and producer is self._producer:
            self._producer = None
            task = asyncio.create_task(_stop(producer))
            self._retiring.add(task)
            task.add_done_callback(self._retiring.discard)


async def _stop(producer: Any) -> None:
    """Let other partitions' batches finish, if they can."""
    stopping = asyncio.create_task(producer.stop())
    await asyncio.wait([stopping], timeout=_REQUEST_SECONDS)
    if not stopping.done():
        producer._message_accumulator.fail_all(TimeoutError())
    await asyncio.gather(stopping, return_exceptions=True)
    await asyncio.gather(producer.client.close(), return_exceptions=True)


def _size(message: Message) -> int:
    return len(message.key or b"") + len(message.value) + _MESSAGE_OVERHEAD


def _next_batch(messages: list[Message], start: int, room: int) -> list[Message]:
    for end in range(start, len(messages)):
        room -= _size(messages[end])
        if room < 0:
            return messages[start : max(end, start + 1)]
    return messages[start:]


def _is_divisible(message: Message) -> bool:
    return is_compact(message.value) and read_message(message.value).height > 1


def _divided(message: Message, room: int) -> list[Message]:
    parts = write_messages(read_message(message.value), max(room - _MESSAGE_OVERHEAD, 1))
    return [message._replace(value=part) for part in parts]


def _is_too_large(error: Exception) -> bool:
    return isinstance(error, MessageSizeTooLargeError | RecordListTooLargeError)


def _give_up(
    topic: str, batch: list[Message], error: Exception, too_large: OutgoingMessages
) -> bool:
    """Report messages that their topic will never take. Returns whether these are such."""
    if topic == too_large.rejected_topic:
        # A bad reading must not stop its partition just because its rejection has nowhere to go.
        passing = isinstance(error, OutOfOrderSequenceNumber | UnknownProducerId)
        refused = isinstance(error, BrokerResponseError) and not (error.retriable or passing)
        for message in batch if refused else ():
            text = message.value.decode()
            log.error("%s refused a rejection (%s): %s", topic, explain(error), text)
        return refused
    if not _is_too_large(error):
        return False
    [(_, value, cause)] = batch
    reason = f"its output of {len(value)} bytes is too large for {topic}: raise max.message.bytes"
    shown = read_message(value)["id"][0] if is_compact(value) else value
    too_large.report(Rejection(quote(shown[:_QUOTED_BYTES]), reason), cause)
    return True
