"""`gridcast demo`."""

from typing import Annotated

import typer

from gridcast.cli.dashboard import DEFAULT_PORT, OpenBrowser


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    intervals: Annotated[
        int | None,
        typer.Option(min=1, help="End after this many intervals.", show_default="until Ctrl-C"),
    ] = None,
    pace: Annotated[
        float, typer.Option(min=0, max=900, help="Seconds from one 15-minute interval to the next.")
    ] = 2.0,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The dashboard's port; a free one if it is taken.")
    ] = DEFAULT_PORT,
    redis: Annotated[
        str | None,
        typer.Option(
            help="Use this Redis. The demo keeps to keys of its own, and removes them at the end.",
            show_default="an embedded server",
        ),
    ] = None,
    open_browser: OpenBrowser = False,
) -> None:
    """Watch forecasts and spike alerts on a simulated grid. Needs no server, network or files."""
    from gridcast.dashboard.server import run_until_signalled
    from gridcast.demo.show import run_demo

    run_until_signalled(lambda: run_demo(intervals, pace, port, redis, open_browser))
