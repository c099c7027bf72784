"""A partition that this worker owns: records come in, and are worked off in order."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from gridcast_schemas.errors import ServerError, StateError
from gridcast_streams.store.reports import PartitionReport

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
KafkaRecord = Any

_INBOX_BYTES = 4 << 20
_RETRY_SECONDS = 3.0


class Place(NamedTuple):
    topic: str
    partition: int


@dataclass
class Fetch:
    place: Place
    start: int  # the offset that was asked for
    records: list[KafkaRecord]
    end: int  # the partition's next offset to be written
    delivered: asyncio.Event = field(default_factory=asyncio.Event)


def _size(record: KafkaRecord) -> int:
    return len(record.value or b"") + 100


class Partition(ABC):
    """A `StateError` halts the partition, which then tries to open again every few seconds.

    Any other error ends the worker, without a snapshot of the half-done work.
    """

    chunk_bytes: int

    def __init__(self, place: Place, executor: Executor) -> None:
        self.place, self._executor = place, executor
        self.offset: int | None = None  # of the next record to process; None until open
        self.problem: str | None = None
        self.end = 0
        self._received = 0
        self._inbox: deque[KafkaRecord] = deque()
        self._inbox_bytes = 0
        self._arrived = asyncio.Event()
        # Held while the state is between two offsets.
        self.lock = asyncio.Lock()

    @abstractmethod
    async def open(self) -> int:
        """Load what is needed, and return the offset to read from."""

    @abstractmethod
    async def process(self, records: list[KafkaRecord]) -> None:
        """Returns when all their output is safely out."""

    def wanted(self) -> int | None:
        has_room = self.offset is not None and self._inbox_bytes < _INBOX_BYTES
        return self._received if has_room else None

    def deliver(self, fetch: Fetch) -> None:
        if self.offset is not None and fetch.start == self._received:
            self._inbox += fetch.records
            self._inbox_bytes += sum(map(_size, fetch.records))
            self._received, self.end = fetch.records[-1].offset + 1, fetch.end
            self._arrived.set()

    def halt(self, problem: str) -> None:
        if problem != self.problem:
            log.error("%s[%d] is halted: %s", *self.place, problem)
        self.offset, self.problem = None, problem
        self._inbox.clear()
        self._inbox_bytes = 0
        self._arrived.set()

    def report(self) -> PartitionReport:
        lag = max(self.end - (self.offset or 0), 0)
        return PartitionReport(*self.place, self.offset, lag, self.snapshot_age(), self.problem)

    def snapshot_age(self) -> float | None:
        return None

    async def run(self) -> None:
        while True:
            try:
                self._received = self.offset = await self.open()
                self.problem = None
                while self.offset is not None:
                    await self._arrived.wait()
                    await self._work()
            except StateError as error:
                self.halt(str(error))
            except ServerError as error:
                log.warning("%s[%d] cannot open yet: %s", *self.place, error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def in_thread(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._executor, work, *arguments)

    async def _work(self) -> None:
        async with self.lock:
            records, size = [], 0
            while self._inbox and size < self.chunk_bytes:
                records.append(self._inbox.popleft())
                size += _size(records[-1])
            self._inbox_bytes -= size
            if not self._inbox:
                self._arrived.clear()
            if not records:
                return
            try:
                await self.process(records)
            except BaseException:
                self.offset = None
                raise
            if self.offset is not None:
                self.offset = records[-1].offset + 1
