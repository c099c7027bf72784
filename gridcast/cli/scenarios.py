"""`gridcast scenarios`."""

import sys
from typing import Annotated

import msgspec
import typer

from gridcast.cli.options import DEFAULT_REDIS, ConfigPath, Redis, read_config
from gridcast_schemas.errors import InputError
from gridcast_schemas.kinds import price_decimals


def register(app: typer.Typer) -> None:
    app.command()(scenarios)


def scenarios(
    node: Annotated[str, typer.Argument(help="The series of prices.")],
    count: Annotated[int, typer.Option(help="How many paths to draw.")] = 100,
    seed: Annotated[int, typer.Option(help="The same seed gives the same paths.")] = 0,
    model: Annotated[str, typer.Option(help="The model, such as hybrid_kmeans.")] = "auto",
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")] = False,
) -> None:
    """Draw price paths from a node's latest forecast, as far as that reaches."""
    from gridcast.scenarios import price_scenarios
    from gridcast_schemas.time import to_seconds, to_text
    from gridcast_streams.store.board import Board
    from gridcast_streams.store.client import connect, reaching

    prefix = read_config(config).prefix
    board = Board(connect(redis), prefix)
    with board.client, reaching(board.client):
        if (published := board.models("lmp")) and model not in published:
            raise InputError(f"the workers publish {', '.join(published)}, but not {model!r}")
        if (forecast := board.latest("lmp", node, model)) is None:
            some = ", ".join(map(repr, board.find("lmp", limit=5)))
            hint = f"its nodes include {some}" if some else "it holds no prices yet"
            raise InputError(f"Redis holds no price forecast for {node!r}: {hint}")
        stale = board.is_stale("lmp", node)
    decimals = price_decimals(max(map(abs, forecast.value)))
    paths = price_scenarios(forecast, count, seed).round(decimals).tolist()
    times = [to_text(to_seconds(time)) for time in forecast.times]
    if stale:
        print(f"warning: the forecast is stale: it starts at {times[0]}", file=sys.stderr)
    if as_json:
        found = {"series": node, "model": model, "times": times, "scenarios": paths}
        print(msgspec.json.encode(found).decode())
        return
    print("scenario,time,price")
    for number, path in enumerate(paths, 1):
        print("\n".join(f"{number},{t},{price}" for t, price in zip(times, path, strict=True)))
