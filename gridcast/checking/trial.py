"""Runs of the models under check. They patch the engine, so nothing else may forecast meanwhile."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from unittest.mock import patch

import polars as pl
from msgspec.structs import replace

from gridcast.demo.simulator import simulate
from gridcast.threads import one_thread
from gridcast_models.core.plugins import Plugin
from gridcast_schemas import Config, Forecast, Rejection
from gridcast_schemas.config.models import ModelConfig
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.time import DAY
from gridcast_streams.engine import Results
from gridcast_streams.history import play
from gridcast_streams.messages import forecast_messages
from gridcast_streams.native import KNOWN_AT, in_known_order
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.snapshot import decode_state, encode_state
from gridcast_streams.tables import forecast_table

AUTUMN = 1_728_172_800  # 6 October 2024, so that a month's run holds a 25-hour day
KNOWN = KNOWN_AT.dt.epoch("s")
_FEWEST_DAYS = 3
_NAME = "checked"
_factory = ContextVar[Callable[[], object]]("factory")


class CheckFailed(AssertionError):
    pass


def find_factory() -> object:
    """Stands in the configuration for a factory that may have no importable name."""
    return _factory.get()()


class Trial:
    """Some named models of a family, or a factory's one, and the readings to check them on."""

    def __init__(
        self,
        family: str,
        models: Sequence[str] | Callable[[], object],
        config: Config,
        readings: pl.DataFrame | None,
        days: int,
    ) -> None:
        if days < _FEWEST_DAYS:
            raise ConfigError(f"the checks need at least {_FEWEST_DAYS} days")
        self.family, self.config, self.days, self.factory = family, config, days, None
        if callable(models):
            self.factory, models = models, [_NAME]
            own = {_NAME: ModelConfig(factory=f"{__name__}:{find_factory.__name__}")}
            self.config = replace(config, models=own)
        self.models = models
        if readings is None:
            readings = simulate(days, AUTUMN, seed=1, minutes=60, meters=3)
        self.readings = in_known_order(readings)
        known = self.readings.filter(kind=family).select(KNOWN).to_series()
        if known.is_empty() or known[-1] - known[0] < (_FEWEST_DAYS - 1) * DAY:
            raise InputError(f"the checks need days of {family} readings; or name other families")
        self.late: int = known[-1] - 3 * DAY // 2  # where `snapshot` is taken

    @cached_property
    def _undisturbed(self) -> tuple["Run", bytes]:
        run = Run(self).feed(self.readings.filter(self.late >= KNOWN))
        snapshot = run.snapshot()
        return run.feed(self.readings.filter(self.late < KNOWN)), snapshot

    @property
    def reference(self) -> "Run":
        return self._undisturbed[0]

    @property
    def snapshot(self) -> bytes:
        return self._undisturbed[1]


class Run:
    """One engine, and all that it has put out. A failure that it contains fails the check."""

    def __init__(self, trial: Trial, snapshot: bytes | None = None, explain: bool = True) -> None:
        self._trial, self._explain, self.results = trial, explain, Results(trial.family)
        self.start(snapshot)

    def start(self, snapshot: bytes | None) -> None:
        trial = self._trial
        with self._watched():
            self._pipeline = Pipeline(trial.config, [trial.family], trial.models, self._explain)
            self.engine = self._pipeline.engines[trial.family]
            if snapshot:
                self.engine.add_state(decode_state(snapshot))

    def feed(self, *tables: pl.DataFrame) -> "Run":
        with self._watched(), one_thread():
            for item in play(tables):
                for results in () if isinstance(item, Rejection) else self._pipeline.process(item):
                    self.results.blocks += results.blocks
                    self.results.alerts += results.alerts
        return self

    def snapshot(self) -> bytes:
        with self._watched():
            return encode_state(self.engine.get_state())

    def table(self, leads: Sequence[int] | None = None) -> pl.DataFrame:
        return forecast_table(self.results, leads).sort("series", "model", "origin", "time")

    def messages(self) -> list[Forecast]:
        blocks, family = self.results.blocks, self.results.family
        found = [message for block in blocks for message in forecast_messages(family, block)]
        return sorted(found, key=lambda message: (message.series, message.model, message.origin))

    @contextmanager
    def _watched(self) -> Iterator[None]:
        def fail(plugin: Plugin, outcome: str, error: BaseException | None = None) -> None:
            cause = "".join(traceback.format_exception(error, limit=-2)) if error else ""
            failures.append(f"it {outcome}\n{cause}".rstrip())

        failures: list[str] = []
        token = _factory.set(self._trial.factory or object)
        try:
            with patch.object(Plugin, "report", fail):
                yield
        finally:
            _factory.reset(token)
        if failures:
            raise CheckFailed(failures[0])
