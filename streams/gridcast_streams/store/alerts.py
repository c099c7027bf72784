"""Follow the stream of alerts."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import redis

from gridcast_schemas import Alert
from gridcast_streams.store.client import Client, patiently, reaching
from gridcast_streams.store.keys import Keys

# An alert that another member of the group took this long ago, and never finished, is taken over.
_ABANDONED_MS = 60_000
_Entries = list[tuple[bytes, dict[bytes, bytes] | None]]


class _Reader:
    def __init__(self, client: Client, stream: str, new_only: bool) -> None:
        self._client, self._stream = client, stream
        newest = client.xrevrange(stream, count=1) if new_only else None
        self._after = newest[0][0] if newest else b"0"

    def read(self, block_ms: int) -> _Entries:
        entries = _entries(self._client.xread({self._stream: self._after}, 100, block_ms))
        self._after = entries[-1][0] if entries else self._after
        return entries

    def done(self, entry: bytes) -> None:
        pass


class _GroupReader:
    def __init__(self, client: Client, stream: str, new_only: bool, group: str, name: str) -> None:
        self._client, self._stream, self._member = client, stream, (group, name)
        self._create("$" if new_only else "0")

    def read(self, block_ms: int) -> _Entries:
        client, stream = self._client, self._stream
        try:
            client.xautoclaim(stream, *self._member, _ABANDONED_MS, count=100, justid=True)
            unfinished = _entries(client.xreadgroup(*self._member, {stream: "0"}, 1))
            return unfinished or _entries(
                client.xreadgroup(*self._member, {stream: ">"}, 1, block_ms)
            )
        except redis.ResponseError as error:
            if "NOGROUP" not in str(error):
                raise
            self._create("0")  # Redis came back empty
            return []

    def done(self, entry: bytes) -> None:
        self._client.xack(self._stream, self._member[0], entry)

    def _create(self, start: str) -> None:
        try:
            self._client.xgroup_create(self._stream, self._member[0], start, mkstream=True)
        except redis.ResponseError as error:
            if "BUSYGROUP" not in str(error):
                raise


def _entries(reply: Any) -> _Entries:
    return list(reply[0][1]) if reply else []


def follow_alerts(
    client: Client,
    prefix: str,
    *,
    group: str | None = None,
    consumer: str = "default",
    new_only: bool = False,
    keep: Callable[[Alert], bool] = lambda alert: True,
    count: int | None = None,
    timeout: float | None = None,
) -> Iterator[Alert]:
    """Yield the alerts to `keep`, until there were `count` or `timeout` seconds have passed.

    In a group, an alert counts as handled when the next one is asked for.
    """
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    stream, left = Keys(prefix).alerts, math.inf if count is None else count

    def over() -> bool:
        return time.monotonic() >= deadline

    def read() -> _Entries:
        return reader.read(int(1000 * min(max(deadline - time.monotonic(), 0.001), 1.0)))

    with reaching(client):
        reader = (
            _GroupReader(client, stream, new_only, group, consumer)
            if group
            else _Reader(client, stream, new_only)
        )
        while left > 0:
            for entry, fields in patiently(read, over):
                alert = msgspec.json.decode(fields[b"json"], type=Alert) if fields else None
                if alert and keep(alert):
                    yield alert
                    left -= 1
                patiently(lambda: reader.done(entry), over)  # noqa: B023
                if not left:
                    return
            if over():
                return
