"""Server-sent events: one reader of Redis for any number of pages."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress

import msgspec

from gridcast_schemas.errors import GridcastError

POLL_SECONDS = 0.5
HEARTBEAT_SECONDS = 3.0
_HEARTBEAT = b"event: heartbeat\ndata: {}\n\n"


def _event(name: str, data: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(data))


class Feed:
    """`read` blocks, and gives the overview with something that changes when any series does.

    Each event replaces the one before it, so a slow page skips some instead of queueing them.
    """

    def __init__(self, read: Callable[[], tuple[object, object]]) -> None:
        self._read = read
        self._newest: tuple[bytes, object] | None = None
        self._listeners: set[asyncio.Event] = set()
        self._poller: asyncio.Task[None] | None = None
        self._closed = False

    async def listen(self) -> AsyncGenerator[bytes, None]:
        changed = asyncio.Event()
        self._listeners.add(changed)
        if self._poller is None or self._poller.done():
            self._newest, self._poller = None, asyncio.create_task(self._poll())
        elif self._newest:
            changed.set()
        poller = self._poller
        try:
            while not self._closed and not poller.done():
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), HEARTBEAT_SECONDS)
                news = self._newest if changed.is_set() else None
                changed.clear()
                yield news[0] if news else _HEARTBEAT
        finally:
            self._listeners.discard(changed)

    def close(self) -> None:
        self._closed = True
        self._announce(None)

    def _announce(self, newest: tuple[bytes, object] | None) -> None:
        self._newest = newest
        for listener in self._listeners:
            listener.set()

    async def _poll(self) -> None:
        while self._listeners and not self._closed:
            try:
                overview, marks = await asyncio.to_thread(self._read)
                newest = _event("overview", overview), marks
            except GridcastError as error:
                newest = _event("problem", {"error": str(error)}), None
            if newest != self._newest:
                self._announce(newest)
            await asyncio.sleep(POLL_SECONDS)
