"""The demo's handle on the process that forecasts one family."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec

from gridcast.demo.orders import Advance, Apply, Begin, Reply
from gridcast_schemas import Alert
from gridcast_schemas.errors import GridcastError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


class FamilyProcess:
    def __init__(self, family: str, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.family, self._orders, self._replies = family, process.stdin, process.stdout

    def tell(self, order: Begin | Advance | Apply) -> None:
        self._orders.write(msgspec.json.encode(order) + b"\n")

    async def advance(self, until: int, replayed: bool = False) -> list[Alert]:
        """Forecast up to an instant; gives the live alerts on the way."""
        self.tell(Advance(until, replayed))
        if not (line := await self._replies.readline()):
            raise GridcastError(f"the process that forecasts {self.family} has ended")
        reply = msgspec.json.decode(line, type=Reply)
        if reply.error:
            raise GridcastError(reply.error)
        return reply.alerts


@asynccontextmanager
async def family_process(begin: Begin, niceness: int) -> AsyncIterator[FamilyProcess]:
    """In a process group of its own, so that Ctrl-C reaches only the demo, which then ends it."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "gridcast.demo.forecaster"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**os.environ, **_ONE_THREAD},
        process_group=0 if os.name == "posix" else None,
        limit=1 << 24,
    )
    try:
        with suppress(AttributeError, OSError):  # not on every system
            own = os.getpriority(os.PRIO_PROCESS, 0)
            os.setpriority(os.PRIO_PROCESS, process.pid, own + niceness)
        handle = FamilyProcess(begin.family, process)
        handle.tell(begin)
        yield handle
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()
