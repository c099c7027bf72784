"""`gridcast explain`."""

import sys
from datetime import date, datetime
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
import typer

from gridcast.cli.operate import print_commands
from gridcast.cli.options import DEFAULT_REDIS, ConfigPath, Redis, read_config
from gridcast.cli.tables import number, percent, print_table, printable
from gridcast_schemas import Config, Correct, Forecast, Outage
from gridcast_schemas.commands import Intervention
from gridcast_schemas.config import matches
from gridcast_schemas.errors import InputError
from gridcast_schemas.kinds import FAMILIES, FamilyName

if TYPE_CHECKING:
    from gridcast_streams.store import Board

_SUGGESTED_FROM = 5000


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="The exact name.")],
    kind: Annotated[FamilyName, typer.Option(help="The family of the series.")] = "load",
    model: Annotated[str, typer.Option(help="One of the models that are published.")] = "auto",
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Show what lies behind a series' latest forecast: flags, weights, similar days."""
    from gridcast_streams.store.board import Board
    from gridcast_streams.store.client import connect, reaching

    settings = read_config(config)
    with connect(redis) as client, reaching(client):
        board = Board(client, settings.prefix)
        forecast = board.latest(kind, series, model)
        if forecast is None:
            raise InputError(_why_none(board, kind, series, model))
        commands = [command for command in board.commands() if _applies(command, forecast)]
        stale = board.is_stale(kind, series)
    if as_json:
        fields = "kind", "series", "model", "origin", "flags", "weights", "details"
        account = {name: getattr(forecast, name) for name in fields} | {"commands": commands}
        print(msgspec.json.encode(account).decode())
    else:
        _print_forecast(forecast, commands, settings)
    if stale:
        print("warning: the series has gone quiet, so this forecast is stale", file=sys.stderr)


def _applies(command: Intervention, forecast: Forecast) -> bool:
    if not matches(forecast.series, command.series):
        return False
    if isinstance(command, Correct):
        return command.kind == forecast.kind
    return forecast.kind in (("meter",) if isinstance(command, Outage) else ("load", "reactive"))


def _why_none(board: "Board", kind: str, series: str, model: str) -> str:
    if (published := board.models(kind)) and model not in published:
        return (
            f"the workers publish {', '.join(published)} for {kind}, but not {model!r}: "
            f"add it to `models` in the table [{kind}]"
        )
    missing = f"there is no {kind} forecast of {series!r}"
    for other in FAMILIES:
        if other != kind and board.latest(other, series):
            return f"{missing}: try --kind {other}"
    names = {name.lower(): name for name in board.find(kind, limit=_SUGGESTED_FROM)}
    if not names:
        return f"{missing}, or of any other series: is a worker running?"
    nearest = get_close_matches(series.lower(), names, n=1)
    return f"{missing}: did you mean {names[nearest[0]]!r}?" if nearest else missing


def _print_forecast(forecast: Forecast, commands: list[Intervention], settings: Config) -> None:
    zone = ZoneInfo(settings.for_series(forecast.series).timezone)
    print(
        f"{forecast.kind} {printable(forecast.series)}, model {forecast.model}, "
        f"from {forecast.origin.astimezone(zone):%Y-%m-%d %H:%M %Z}"
    )
    print(
        f"Next interval: {number(forecast.value[0])} {printable(forecast.unit)} "
        f"(q05 {number(forecast.q05[0])}, q95 {number(forecast.q95[0])})"
    )
    if forecast.mean:
        soon, later = percent(forecast.spike_within_1h), percent(forecast.spike_within_4h)
        print(f"Mean: {number(forecast.mean[0])}. Any spike in 1 hour: {soon}; in 4 hours: {later}")
    print(f"Flags: {printable(', '.join(forecast.flags)) or 'none'}")
    if commands:
        print("\nCommands in force:")
        print_commands(commands, settings)
    if forecast.weights:
        print("\nWeights for the next interval:")
        ranked = sorted(forecast.weights.items(), key=lambda item: -item[1])
        print_table(("expert", "weight"), [(name, percent(share)) for name, share in ranked], 1)
    for name, value in (forecast.details or {}).items():
        if name == "similar_day":
            for segment in value["segments"]:
                _print_segment(segment, zone)
        else:
            print()
            _print_detail(name, value, "")


def _print_segment(segment: dict[str, Any], zone: ZoneInfo) -> None:
    start, end = (datetime.fromisoformat(segment[key]).astimezone(zone) for key in ("start", "end"))
    print(
        f"\nSimilar days for {segment['day']}, {start:%H:%M} to {end:%H:%M} "
        f"({segment['day_class']}, {segment['day_type']} weather), in MW:"
    )
    keys = [key for key in segment["days"][0] if key.endswith("_mw")]
    # One precision for the whole table, so that the adjustments can be added by eye.
    decimals = len(
        number(max(abs(day[k]) for day in segment["days"] for k in keys)).partition(".")[2]
    )
    rows = [
        (
            f"{date.fromisoformat(day['day']):%a %Y-%m-%d}",
            percent(day["weight"]),
            *(f"{day[key]:z,.{decimals}f}" for key in keys),
        )
        for day in segment["days"]
    ]
    print_table(("day", "weight", *(key.removesuffix("_mw") for key in keys)), rows, 1)
    outcome = "too few are close enough for regression, so that is the forecast"
    if segment["method"] == "regression":
        outcome = f"after regression {number(segment['forecast_mw'])}"
    print(f"Weighted mean {number(segment['initial_mw'])}; {outcome}.")


def _print_detail(name: str, value: Any, indent: str) -> None:
    label = f"{indent}{printable(name)}:"
    if _is_flat(value):
        print(label, _text(value))
        return
    print(label)
    if isinstance(value, dict):
        for key, item in value.items():
            _print_detail(key, item, indent + "  ")
    elif all(isinstance(row, dict) and row and all(map(_is_flat, row.values())) for row in value):
        keys = list(dict.fromkeys(key for row in value for key in row))
        rows = [[_text(row.get(key)) for key in keys] for row in value]
        header = [printable(key) for key in keys]
        for line in (header, *rows):
            line[0] = f"{indent}  {line[0]}"
        print_table(header, rows, text_columns=1)
    else:
        for place, item in enumerate(value, 1):
            _print_detail(str(place), item, indent + "  ")


def _is_flat(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return not any(isinstance(item, dict | list) for item in items)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and 0 < abs(value) < 0.001:
        return f"{value:.2g}"
    return number(value) if value is None or isinstance(value, float) else printable(str(value))
