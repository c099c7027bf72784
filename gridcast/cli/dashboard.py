"""`gridcast dashboard`."""

import os
import sys
from typing import Annotated

import typer

from gridcast.cli.options import DEFAULT_KAFKA, DEFAULT_REDIS, ConfigPath, Kafka, Redis, read_config

DEFAULT_PORT = 8050
_SAFE_TOKEN_LENGTH = 16

OpenBrowser = Annotated[
    bool, typer.Option("--open", help="Open the page in a browser, if there is a display.")
]


def register(app: typer.Typer) -> None:
    app.command()(dashboard)


def dashboard(
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
    kafka: Kafka = DEFAULT_KAFKA,
    host: Annotated[
        str,
        typer.Option(
            help="The address to listen on. Beyond loopback, set GRIDCAST_DASHBOARD_TOKEN."
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port; 0 takes a free one.")
    ] = DEFAULT_PORT,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Refuse commands. Kafka is then never used.")
    ] = False,
    open_browser: OpenBrowser = False,
) -> None:
    """Serve a live page of forecasts, alerts and health, and the same as a JSON API."""
    import asyncio

    from gridcast.dashboard.browser import open_in_browser
    from gridcast.dashboard.guards import TOKEN_VARIABLE
    from gridcast.dashboard.server import check_access, listen, run_until_signalled, serving
    from gridcast_schemas import Command
    from gridcast_streams.store import Board, connect

    settings, token = read_config(config), os.environ.get(TOKEN_VARIABLE, "").strip() or None
    check_access(host, token)
    if token and len(token) < _SAFE_TOKEN_LENGTH:
        print(
            f"warning: a token of under {_SAFE_TOKEN_LENGTH} characters is easy to guess",
            file=sys.stderr,
        )

    def send(command: Command) -> None:
        from gridcast_streams.bus import send_command

        send_command(kafka, settings, command)

    async def serve() -> None:
        with connect(redis) as client:
            board, sender = Board(client, settings.prefix), None if read_only else send
            async with serving(listen(host, port), board, settings, sender, token) as url:
                print(f"Dashboard: {url}", flush=True)
                if open_browser:
                    open_in_browser(url)
                await asyncio.Event().wait()

    run_until_signalled(serve)
