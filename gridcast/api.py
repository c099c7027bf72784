"""Gridcast from a program."""

import os
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from os import PathLike
from typing import Any

import msgspec
import numpy as np
import polars as pl

from gridcast.readers import ReadOptions, from_frame
from gridcast.threads import one_thread
from gridcast_schemas import (
    Alert,
    Command,
    Config,
    Forecast,
    Quality,
    Reading,
    Rejection,
    load_config,
)
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.kinds import choose_families
from gridcast_schemas.time import DAY, parse_minutes
from gridcast_streams.batch import NO_CLOCK, Batch
from gridcast_streams.engine import Results
from gridcast_streams.history import play
from gridcast_streams.messages import forecast_messages
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.router import decode_command, from_readings
from gridcast_streams.router.decode import quote, to_reading
from gridcast_streams.router.order import in_order
from gridcast_streams.snapshot import opening
from gridcast_streams.state_file import read_state_file, write_state_file
from gridcast_streams.store.alerts import follow_alerts
from gridcast_streams.store.client import connect
from gridcast_streams.tables import FORECAST_SCHEMA, forecast_table

_Settings = str | PathLike[str] | Mapping[str, Any] | Config | None
# Older readings are history, whose outputs must not depend on the day on which they are fed.
_LIVE_SECONDS = 3 * DAY


class Update:
    """What followed from the readings that were fed."""

    def __init__(self, results: list[Results], rejections: list[Rejection]) -> None:
        self._results = results
        self.alerts: list[Alert] = [alert for found in results for alert in found.alerts]
        self.rejections = rejections + [r for found in results for r in found.rejections]

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """The messages that a worker would publish; each series' are in order."""
        return [
            forecast
            for found in self._results
            for block in found.blocks
            for forecast in forecast_messages(found.family, block)
        ]

    def to_frame(self, leads: Collection[str] | None = None) -> pl.DataFrame:
        """The rows of a backtest's `forecasts.parquet`; `leads` are like ["15m", "1h"]."""
        minutes = None if leads is None else [parse_minutes(lead) for lead in _many(leads)]
        tables = [forecast_table(found, minutes) for found in self._results]
        return pl.concat([pl.DataFrame(schema=FORECAST_SCHEMA), *tables])


class Forecaster:
    """The engine of the workers and of backtests, in this process.

    `config` is a path, a mapping or a `Config`. `only` limits the families, and `models` names
    those to give. `state` is a file from `save`, `gridcast state export` or a backtest.

    >>> forecaster = Forecaster({"timezone": "Europe/Paris"}, only=["load"])
    >>> reading = {"kind": "load", "series": "FR", "time": "2025-01-06T08:00:00Z", "value": 61e3}
    >>> round(forecaster.feed(reading).forecasts[0].value[0])
    61000
    """

    def __init__(
        self,
        config: _Settings = None,
        *,
        only: Collection[str] | None = None,
        models: Sequence[str] | None = None,
        state: str | PathLike[str] | None = None,
    ) -> None:
        self._config = load_config(config)
        self._pipeline = Pipeline(
            self._config, only and _many(only), models and _many(models), explain=True
        )
        stored = read_state_file(state).engines if state is not None else {}
        with opening():
            for family, engine in self._pipeline.engines.items():
                for part in stored.get(family, ()):
                    engine.add_state(part)

    def feed(
        self,
        readings: Reading | Mapping[str, Any] | Iterable[Reading | Mapping[str, Any]] | Any,
        *,
        now: datetime | None = None,
    ) -> Update:
        """Take a reading or several, as a worker takes a message, or a polars or pandas data frame.

        A frame is taken in the order in which its rows became known. A bad reading is among the
        update's rejections, and the rest go on; a frame that cannot be read raises an error.
        `now` is when the readings arrived, by default by the clock; it counts for recent ones only.
        """
        arrived = _seconds(now)
        if hasattr(readings, "columns"):
            options = ReadOptions().at_site(self._config.timezone)
            return self._run(play([from_frame(readings, options)]), arrived)
        valid, rejections = [], []
        for item in [readings] if isinstance(readings, Reading | Mapping | str) else readings:
            try:
                valid.append(to_reading(_plain(item)))
            except InputError as error:
                rejections.append(Rejection(quote(repr(item)), str(error)))
        decoded = from_readings(valid)
        batch = in_order(decoded.batch, np.zeros(len(decoded.batch), np.int64))
        return self._run([*rejections, *decoded.rejections, batch], arrived)

    def tick(self, now: datetime | None = None) -> Update:
        """Forecast the series whose readings are overdue at `now`, as workers do by the clock."""
        at = _seconds(now)
        return Update([engine.tick(at) for engine in self._pipeline.engines.values()], [])

    def quality(self) -> dict[str, dict[str, Quality]]:
        """By family and series, how many readings were screened, late or missing."""
        return {family: engine.quality() for family, engine in self._pipeline.engines.items()}

    def command(self, command: Command | Mapping[str, Any]) -> str:
        """Apply an operator's command from the next reading on. Returns its id."""
        checked = decode_command(msgspec.json.encode(command))
        for rejection in self._run([checked]).rejections:
            raise ConfigError(rejection.reason)
        return checked.id

    def save(self, path: str | PathLike[str]) -> None:
        """Write all that was learned, for `state=` or `gridcast state import`."""
        engines = self._pipeline.engines
        write_state_file(path, {family: [engine.get_state()] for family, engine in engines.items()})

    def _run(self, items: Iterable[Batch | Command | Rejection], arrived: int = 0) -> Update:
        results, rejections = list[Results](), []
        for item in items:
            if isinstance(item, Rejection):
                rejections.append(item)
                continue
            if isinstance(item, Batch):
                item.arrived = np.where(
                    abs(arrived - item.time) <= _LIVE_SECONDS, arrived, NO_CLOCK
                )
            with one_thread():
                results += self._pipeline.process(item)
        return Update(results, rejections)


def subscribe_alerts(
    redis: str | None = None,
    *,
    config: _Settings = None,
    group: str | None = None,
    consumer: str = "default",
    new_only: bool = False,
    timeout: float | None = None,
) -> Iterator[Alert]:
    """Yield every alert in Redis, from the oldest kept, until `timeout` seconds have passed.

    `redis` defaults to GRIDCAST_REDIS, then to the local server. A `group` goes on where it left
    off; an alert counts as handled when the next is asked for, so a crash repeats the last one.
    """
    client = connect(redis or os.environ.get("GRIDCAST_REDIS") or "127.0.0.1:6379")
    prefix = load_config(config).prefix
    return follow_alerts(
        client, prefix, group=group, consumer=consumer, new_only=new_only, timeout=timeout
    )


def subscribe_forecasts(
    family: str,
    kafka: str | None = None,
    *,
    config: _Settings = None,
    new_only: bool = False,
    timeout: float | None = None,
) -> Iterator[pl.DataFrame]:
    """Yield each message of a family's compact topic as a table, with a row per forecast.

    It starts at the oldest kept, and ends after `timeout` seconds. `kafka` defaults to
    GRIDCAST_KAFKA, then to the local server. The workers need "compact" in `publish_as`.
    """
    from gridcast_streams.bus.tail import follow_tables

    [family] = choose_families([family])
    address = kafka or os.environ.get("GRIDCAST_KAFKA") or "127.0.0.1:9092"
    return follow_tables(address, load_config(config), family, new_only=new_only, timeout=timeout)


def _seconds(now: datetime | None) -> int:
    if now is not None and now.utcoffset() is None:
        raise InputError("`now` needs a time zone, as in datetime.now(UTC)")
    return int(time.time() if now is None else now.timestamp())


def _many(names: Collection[str]) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def _plain(item: Any) -> Any:
    """A reading as parsed JSON. NumPy's and pandas' scalars become Python's, and NaN is missing."""
    if not isinstance(item, Reading | Mapping):
        return item
    fields = msgspec.structs.asdict(item) if isinstance(item, Reading) else dict(item)
    for name, value in fields.items():
        if isinstance(value, float | datetime) and value != value:
            fields[name] = None
        elif isinstance(value, datetime):
            fields[name] = value.isoformat()
        elif getattr(value, "shape", None) == ():
            fields[name] = value.item()
    return fields
