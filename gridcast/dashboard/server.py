"""Serve the dashboard until told to stop."""

import asyncio
import errno
import logging
import os
import signal
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from gridcast.dashboard.answers import Answers
from gridcast.dashboard.api import Api, SendCommand, errors_as_json
from gridcast.dashboard.assets import asset_routes
from gridcast.dashboard.guards import TOKEN_VARIABLE, add_headers, guard, is_loopback
from gridcast_schemas import Config
from gridcast_schemas.errors import ConfigError
from gridcast_streams.store import Board

_MAX_BODY_BYTES = 16 * 1024

log = logging.getLogger(__name__)
# aiohttp quotes a malformed request in its log, and that may be the line with the token.
log.addFilter(lambda record: not isinstance((record.exc_info or [0, 0])[1], HttpProcessingError))


class PortTakenError(ConfigError):
    """Another program listens there."""


def check_access(host: str, token: str | None) -> None:
    if not token and not is_loopback(host):
        raise ConfigError(
            f"--host {host} lets other machines in, so it needs a token: set {TOKEN_VARIABLE}"
        )
    if token and not (token.isascii() and token.isprintable() and " " not in token):
        raise ConfigError(f"{TOKEN_VARIABLE} may hold only ASCII letters, digits and punctuation")


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortTakenError(f"port {port} is taken: choose another with --port") from None
        known = error.errno is not None and error.errno > 0
        reason = os.strerror(error.errno or 0) if known else "no such address"
        raise ConfigError(f"cannot listen on {host}, port {port}: {reason}") from None


@asynccontextmanager
async def serving(
    listener: socket.socket,
    board: Board,
    config: Config,
    send: SendCommand | None,
    token: str | None = None,
    simulated: bool = False,
) -> AsyncIterator[str]:
    """Gives the page's URL, and closes the socket at the end."""
    host, port = listener.getsockname()[:2]
    check_access(host, token)
    api = Api(Answers(board, config), send, simulated)
    app = web.Application(
        middlewares=[errors_as_json, guard(token)], client_max_size=_MAX_BODY_BYTES
    )
    app.add_routes([*api.routes(), *asset_routes()])
    app.on_response_prepare.append(add_headers)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=2)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        yield f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    finally:
        api.feed.close()
        await runner.cleanup()


def run_until_signalled(main: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Ctrl-C, SIGTERM and a closed terminal cancel `main`, once, so that it can tidy up."""

    async def run() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(main())

        def stop(*details: object) -> None:
            if not task.done():
                loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())

        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        # Under nohup the hang-up is ignored, and stays so.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, stop)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(run())
