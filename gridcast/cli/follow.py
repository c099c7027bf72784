"""`gridcast alerts` and `gridcast forecasts`."""

import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Annotated, Literal, TypeVar

import msgspec
import typer

from gridcast.cli.options import (
    DEFAULT_KAFKA,
    DEFAULT_REDIS,
    AsJson,
    ConfigPath,
    Kafka,
    Only,
    Redis,
    read_config,
    split,
)
from gridcast.cli.tables import format_row, number, percent
from gridcast_schemas import Alert, Forecast
from gridcast_schemas.config import matches
from gridcast_schemas.kinds import choose_families
from gridcast_schemas.time import format_minutes

_Item = TypeVar("_Item")
_Count = Annotated[int | None, typer.Option(min=1, help="Stop after this many.")]
_Timeout = Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")]
_Series = Annotated[str, typer.Option(help="Just the series that match this glob.")]
_New = Annotated[bool, typer.Option("--new", help="Skip what was published before now.")]

_ALERT_COLUMNS = {
    "time (UTC)": 16, "node": 14, "level": 5, "event": 9, "source": 8,
    "chance": -6, "expected": -9, "q05": -9, "q95": -9, "above": -8, "why": 0,
}  # fmt: skip
_FORECAST_COLUMNS = {
    "origin (UTC)": 16, "kind": 8, "series": 16, "model": 11, "actual": -9,
    "next": -9, "q05": -9, "q95": -9, "last lead": -9, "value": -9, "flags": 0,
}  # fmt: skip


def register(app: typer.Typer) -> None:
    app.command()(alerts)
    app.command()(forecasts)


def alerts(
    series: _Series = "*",
    level: Annotated[Literal["watch", "spike"], typer.Option(help="The lowest level.")] = "watch",
    every_interval: Annotated[
        bool, typer.Option("--every-interval", help="Also the alerts that change nothing.")
    ] = False,
    live_only: Annotated[
        bool, typer.Option("--live-only", help="Leave out alerts from replayed history.")
    ] = False,
    new: _New = False,
    group: Annotated[
        str | None, typer.Option(help="Go on where this consumer group left off; miss nothing.")
    ] = None,
    consumer: Annotated[str, typer.Option(help="This member's name in the group.")] = "default",
    webhook: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="GRIDCAST_WEBHOOK",
            help="POST each alert here, at least once. Without --group, the URL gets its own.",
        ),
    ] = None,
    count: _Count = None,
    timeout: _Timeout = None,
    as_json: AsJson = False,
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Follow the price-spike alerts, from the oldest kept: a line per change of an episode."""
    from gridcast.webhook import Webhook
    from gridcast_streams.store.alerts import follow_alerts
    from gridcast_streams.store.client import connect

    def keep(alert: Alert) -> bool:
        return (
            matches(alert.series, series)
            and level in ("watch", alert.level)
            and (every_interval or alert.event != "ongoing")
            and not (live_only and alert.replayed)
        )

    hook = Webhook(webhook, timeout) if webhook else None
    found = follow_alerts(
        connect(redis),
        read_config(config).prefix,
        group=group or (hook.group if hook else None),
        consumer=consumer,
        new_only=new,
        keep=keep,
        count=count,
        timeout=timeout,
    )
    _show(map(hook.deliver, found) if hook else found, as_json, _ALERT_COLUMNS, _alert_row, count)


def forecasts(
    only: Only = None,
    series: _Series = "*",
    model: Annotated[str | None, typer.Option(help="Just this model's.")] = None,
    new: _New = False,
    count: _Count = None,
    timeout: _Timeout = None,
    as_json: AsJson = False,
    config: ConfigPath = None,
    kafka: Kafka = DEFAULT_KAFKA,
) -> None:
    """Follow the forecasts, from the oldest kept. The JSON has every lead."""
    from gridcast_streams.bus.tail import follow_forecasts

    settings, families = read_config(config), choose_families(split(only))
    found = follow_forecasts(
        kafka, settings, families, series=series, new_only=new, timeout=timeout
    )
    chosen = islice((forecast for forecast in found if model in (None, forecast.model)), count)
    _show(chosen, as_json, _FORECAST_COLUMNS, _forecast_row, count)


def _show(
    items: Iterable[_Item],
    as_json: bool,
    columns: dict[str, int],
    row: Callable[[_Item], Sequence[str]],
    count: int | None,
) -> None:
    widths, shown = list(columns.values()), 0
    for shown, item in enumerate(items, 1):
        if shown == 1 and not as_json:
            print(format_row(list(columns), widths))
        line = msgspec.json.encode(item).decode() if as_json else format_row(row(item), widths)
        print(line, flush=True)
    if shown < (count or 1):
        print(f"The time ran out after {shown}{f' of {count}' if count else ''}.", file=sys.stderr)


def _alert_row(alert: Alert) -> Sequence[str]:
    return (
        f"{alert.time:%Y-%m-%d %H:%M}",
        alert.series,
        alert.level,
        alert.event,
        "replayed" if alert.replayed else "live",
        percent(alert.probability),
        *map(number, (alert.expected_price, alert.q05, alert.q95, alert.threshold)),
        "; ".join(alert.reasons),
    )


def _forecast_row(forecast: Forecast) -> Sequence[str]:
    return (
        f"{forecast.origin:%Y-%m-%d %H:%M}",
        forecast.kind,
        forecast.series,
        forecast.model,
        *map(number, (forecast.actual, forecast.value[0], forecast.q05[0], forecast.q95[0])),
        format_minutes(len(forecast.value) * forecast.minutes),
        number(forecast.value[-1]),
        ",".join(forecast.flags),
    )
