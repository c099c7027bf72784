"""Takes a log's readings through the engine to the outlet: in bulk, singly, or by urgency."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import msgspec

from gridcast_models.core.bank import LOWEST_URGENCY
from gridcast_schemas import Config, Rejection
from gridcast_streams.age import Age
from gridcast_streams.batch import Batch
from gridcast_streams.bus.log import Record, join
from gridcast_streams.engine import Results
from gridcast_streams.steps.isolation import Isolation
from gridcast_streams.steps.outlet import Outlet
from gridcast_streams.steps.output import Output
from gridcast_streams.steps.state import PartitionState
from gridcast_streams.steps.urgency import TURN_READINGS, plan_turns
from gridcast_streams.store.latest import latest_encoder


class LogMessage(NamedTuple):
    """A record in its place. Kafka's own messages have these fields too."""

    offset: int
    value: bytes | None
    timestamp: int = 0  # when it was logged, in milliseconds since 1970, if that is known


@dataclass
class LoggedReadings:
    """Those of one or more records, which the engine is to take at once."""

    batches: list[Batch]
    offsets: range
    age: Age
    logged_ms: int
    arrived: int  # in seconds since 1970, down to the minute, as no interval ends within one

    @classmethod
    def of(cls, batch: Batch, record: Record, message: LogMessage) -> "LoggedReadings":
        offsets = range(message.offset, message.offset + 1)
        return cls([batch], offsets, record.age, message.timestamp, record.sent_ms // 60_000 * 60)


class ReadingSteps:
    """Flush it before any other work, so that the order of the log holds."""

    def __init__(
        self,
        family: str,
        config: Config,
        state: PartitionState,
        isolation: Isolation,
        outlet: Outlet,
    ) -> None:
        self._family, self._config, self.encode = family, config, latest_encoder(config, family)
        self._state, self._isolation, self._outlet = state, isolation, outlet
        self._waiting: LoggedReadings | None = None

    def may_alert(self, record: Record, batch: Batch, offset: int) -> bool:
        """Whether these are readings whose alerts someone is waiting for."""
        is_live = len(batch) > 0 and record.age == Age.LIVE and not record.backfill
        # Whether forecasts are held must not change between making and publishing them.
        is_settled = self._config.worker.burst_seconds > 0 or not self._state.held
        is_plain = is_settled and not self._isolation.needs_care(offset)
        return is_live and is_plain and self._family == "lmp"

    def take_by_urgency(self, live: list[LoggedReadings]) -> Iterator[float]:
        """Empties the list. Alerts go out as they arise, and all else in the order of the log."""
        records, live[:] = live[:], []
        batches = [readings.batches[0] for readings in records]
        if sum(map(len, batches)) <= TURN_READINGS:
            for readings in records:
                self.queue(readings)
            return
        self.flush()
        run, parts = partial(self._isolation.run, self._state), [list[Output]() for _ in records]
        offsets = range(records[0].offsets.start, records[-1].offsets.stop)
        for turn in run(offsets, partial(plan_turns, batches, self._state.engine.urgency), ()):
            yield turn.urgency
            own, names = records[turn.record], turn.batch.series_names()
            output = run(own.offsets, partial(self._forecast, own, turn.batch), names)
            if alerts := output.results.alerts:
                self._outlet.alerts(alerts, own.offsets.start, own.logged_ms, ahead=True)
            parts[turn.record].append(output)
        for readings, outputs in zip(records, parts, strict=True):
            yield LOWEST_URGENCY
            self._publish_readings(readings, outputs)

    def queue(self, new: LoggedReadings) -> None:
        """Alerts are fenced by their record's offset, so only meters are taken in bulk."""
        waiting, careful = self._waiting, self._isolation.needs_care
        alone = self._family != "meter" or careful(new.offsets.start)
        alike = waiting and (waiting.age, waiting.arrived) == (new.age, new.arrived)
        if waiting and alike and not alone and not careful(waiting.offsets.start):
            waiting.batches += new.batches
            waiting.offsets = range(waiting.offsets.start, new.offsets.stop)
        else:
            self.flush()
            self._waiting = new

    def flush(self) -> None:
        readings, self._waiting = self._waiting, None
        if readings is None:
            return
        offsets, forecast = readings.offsets, partial(self._forecast, readings)
        parts, failed = self._isolation.run_in_parts(
            self._state, offsets, join(readings.batches), forecast
        )
        self._publish_readings(readings, parts)
        for part, reason in failed:
            first, *others = (Rejection(part.describe(i), reason) for i in range(len(part)))
            self._outlet.report(first, offsets[-1])
            self._outlet.reject(others, offsets[-1])

    def _holds(self) -> bool:
        """Some forecasts may still be held from before the setting was turned off."""
        return bool(self._config.worker.burst_seconds or self._state.held)

    def _forecast(self, readings: LoggedReadings, batch: Batch) -> Output:
        engine, replayed = self._state.engine, readings.age == Age.HISTORY
        encode = None if self._holds() else self.encode
        return Output.of(engine.process(batch), engine, encode, replayed)

    def _publish_readings(self, readings: LoggedReadings, parts: Iterable[Output]) -> None:
        whole = Output(Results(self._family))
        for output in parts:
            whole.add(output)
        if self._holds():
            blocks, replayed = whole.results.blocks, readings.age == Age.HISTORY
            whole.messages = self._state.held.hold(
                self._family, blocks, replayed, readings.arrived, self.encode
            )
        self.publish(whole, readings.offsets[-1], readings.age, readings.logged_ms)

    def publish(self, output: Output, offset: int, age: Age = Age.LIVE, logged_ms: int = 0) -> None:
        self._outlet.reject(output.results.rejections, offset)
        if alerts := output.results.alerts:
            alerts = [msgspec.structs.replace(alert, replayed=age != Age.LIVE) for alert in alerts]
            self._outlet.alerts(alerts, offset, logged_ms)
        if update := output.update(self._state.engine):
            self._outlet.update(update, offset)
