"""`gridcast alerts` and `gridcast forecasts`."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Annotated, Generic, Literal, TypeVar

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
from gridcast.cli.receivers import Headers, NotifyUrls, WebhookUrl, named_receivers
from gridcast.cli.tables import format_row, number, percent
from gridcast_schemas import Alert, Forecast
from gridcast_schemas.errors import ConfigError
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
        bool | None,
        typer.Option(
            "--live-only/--replayed-too",
            help="Whether to leave out alerts from replayed history.",
            show_default="left out for --notify",
        ),
    ] = None,
    new: _New = False,
    group: Annotated[
        str | None,
        typer.Option(
            help="Go on where this consumer group left off; miss nothing. A URL has its own."
        ),
    ] = None,
    consumer: Annotated[str, typer.Option(help="This member's name in the group.")] = "default",
    webhook: WebhookUrl = None,
    headers: Headers = None,
    notify: NotifyUrls = None,
    configured: Annotated[
        bool, typer.Option("--receivers", help="Deliver to the configuration's [[receivers]].")
    ] = False,
    count: _Count = None,
    timeout: _Timeout = None,
    as_json: AsJson = False,
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Follow the price-spike alerts, a line per change of an episode, and send them on."""
    from gridcast.delivery.notification import Notification
    from gridcast.delivery.routes import RECENT_SECONDS, Route, build_routes, deliver_alerts
    from gridcast_streams.store.alerts import Selection, follow_alerts
    from gridcast_streams.store.client import connect

    settings, routes = read_config(config), list[Route]()
    chosen = Selection(series, level, every_interval, bool(live_only))
    for receiver in named_receivers(webhook, headers, notify, settings):
        route = Route(receiver, chosen, 0 if new else math.inf, group, consumer)
        if isinstance(receiver, Notification):
            for_people = replace(chosen, live_only=live_only is not False)
            route = replace(route, selection=for_people, back_seconds=0 if new else RECENT_SECONDS)
        routes.append(route)
    if configured:
        is_chosen = series != "*" or level != "watch" or every_interval or live_only is False
        if routes or group or new or is_chosen:
            raise ConfigError("with --receivers, the configuration says which alerts go where")
        if not (routes := [replace(r, consumer=consumer) for r in build_routes(settings)]):
            raise ConfigError("the configuration has no [[receivers]]")
    if group and len(routes) > 1:
        raise ConfigError("in one --group each receiver would get only some alerts: leave it out")
    client, printer = connect(redis), _Printer(as_json, _ALERT_COLUMNS, _alert_row)
    if routes:
        deliver_alerts(
            *(routes, client, settings.prefix, threading.Event()),
            count=count,
            timeout=timeout,
            on_delivered=printer.show,
        )
        if not printer.shown:
            print("No alert was delivered.", file=sys.stderr)
        return
    found = follow_alerts(
        client,
        settings.prefix,
        group=group,
        consumer=consumer,
        new_only=new,
        keep=chosen.takes,
        count=count,
        timeout=timeout,
    )
    printer.show_all(found, count)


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
    _Printer(as_json, _FORECAST_COLUMNS, _forecast_row).show_all(chosen, count)


class _Printer(Generic[_Item]):
    """Several threads may share one."""

    def __init__(
        self, as_json: bool, columns: dict[str, int], row: Callable[[_Item], Sequence[str]]
    ) -> None:
        self._as_json, self._columns, self._row = as_json, columns, row
        self._lock, self.shown = threading.Lock(), 0

    def show(self, item: _Item) -> None:
        widths = list(self._columns.values())
        with self._lock:
            if self._as_json:
                print(msgspec.json.encode(item).decode(), flush=True)
            else:
                if not self.shown:
                    print(format_row(list(self._columns), widths))
                print(format_row(self._row(item), widths), flush=True)
            self.shown += 1

    def show_all(self, items: Iterable[_Item], count: int | None) -> None:
        for item in items:
            self.show(item)
        if self.shown < (count or 1):
            wanted = f" of {count}" if count else ""
            print(f"The time ran out after {self.shown}{wanted}.", file=sys.stderr)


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
        format_minutes((forecast.leads or [len(forecast.value) * forecast.minutes])[-1]),
        number(forecast.value[-1]),
        ",".join(forecast.flags),
    )
