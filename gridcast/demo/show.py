"""The demo: the real engine and dashboard on the simulated grid, at an accelerated pace."""

import asyncio
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from itertools import count, islice

from gridcast.dashboard.browser import open_in_browser
from gridcast.dashboard.server import PortTakenError, listen, serving
from gridcast.demo.lines import HEADER, alert_line, forecast_line
from gridcast.demo.orders import Apply, Begin
from gridcast.demo.process import FamilyProcess, family_process
from gridcast.demo.scenario import MINUTES, WARM_UP_DAYS, demo_config, live_from
from gridcast_schemas import Command
from gridcast_schemas.errors import ServerError
from gridcast_streams.store.board import Board
from gridcast_streams.store.client import connect, reaching
from gridcast_streams.store.embedded import embedded_redis

# Where cores are few, prices come up first. A demo of fixed length waits for all, so none yields.
_NICENESS = {"lmp": 0, "ni": 6, "load": 9, "reactive": 12, "meter": 9}


@contextmanager
def _own_keys(redis: str | None) -> Iterator[tuple[str, str]]:
    """A server's URL and a prefix. Simulated alerts must never reach a real subscriber."""
    if not redis:
        with embedded_redis() as url:
            yield url, "gridcast"
        return
    prefix = f"gridcast-demo-{secrets.token_hex(4)}"
    with connect(redis) as client:
        try:
            yield redis, prefix
        finally:
            with suppress(ServerError), reaching(client):
                for key in client.scan_iter(f"{prefix}:*", count=10_000):
                    client.unlink(key)


def _listen_near(port: int) -> socket.socket:
    try:
        return listen("127.0.0.1", port)
    except PortTakenError:
        return listen("127.0.0.1", 0)


async def run_demo(
    intervals: int | None, pace_seconds: float, port: int, redis: str | None, open_browser: bool
) -> None:
    print("Gridcast demo on a SIMULATED grid: none of this is real data.", flush=True)
    loop, processes = asyncio.get_running_loop(), list[FamilyProcess]()

    def send(command: Command) -> None:
        for process in processes:
            loop.call_soon_threadsafe(process.tell, Apply(command))

    async with AsyncExitStack() as stack:
        url, prefix = stack.enter_context(_own_keys(redis))
        board = Board(stack.enter_context(connect(url)), prefix)
        page = await stack.enter_async_context(
            serving(_listen_near(port), board, demo_config(prefix), send, simulated=True)
        )
        print(f"Dashboard: {page}  (Ctrl-C ends the demo)", flush=True)
        for family, niceness in _NICENESS.items():
            starting = family_process(Begin(family, url, prefix), 0 if intervals else niceness)
            processes.append(await stack.enter_async_context(starting))
        if open_browser:
            open_in_browser(page)
        print(
            f"Learning from {WARM_UP_DAYS} simulated days. The first run also compiles the models.",
            flush=True,
        )
        with reaching(board.client):
            await _stream(processes, board, intervals, pace_seconds)


async def _warm_up(process: FamilyProcess, until: int) -> None:
    started = time.monotonic()
    await process.advance(until, replayed=True)
    print(f"{process.family} is ready, after {time.monotonic() - started:.0f} s.", flush=True)


async def _stream(
    processes: list[FamilyProcess], board: Board, intervals: int | None, pace_seconds: float
) -> None:
    """An endless demo starts with the prices, and the other families join as they are ready."""
    start, step = live_from(), MINUTES * 60
    warm_ups = [asyncio.create_task(_warm_up(process, start)) for process in processes]
    try:
        await asyncio.gather(*(warm_ups if intervals else warm_ups[:1]))
        print(f"\n{HEADER}", flush=True)
        for origin in islice(count(start + step, step), intervals):
            await asyncio.sleep(0 if origin == start + step else pace_seconds)
            ready = [p for p, task in zip(processes, warm_ups, strict=True) if _succeeded(task)]
            alerts = await asyncio.gather(*(process.advance(origin) for process in ready))
            lines = [
                forecast_line(forecast)
                for process in ready
                for forecast in board.latest_many(process.family, board.find(process.family)[:1])
            ]
            lines += [alert_line(alert) for raised in alerts for alert in raised]
            print("\n".join(lines), end="\n\n", flush=True)
    finally:
        for task in warm_ups:
            task.cancel()
        await asyncio.gather(*warm_ups, return_exceptions=True)


def _succeeded(task: asyncio.Task[None]) -> bool:
    """Raises what the task raised."""
    return task.done() and task.result() is None
