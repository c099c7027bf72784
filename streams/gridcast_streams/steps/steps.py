"""Steps 1 to 3 of the commit order: from a log's records to the engine and the outlet."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import msgspec
import numpy as np

from gridcast_schemas import Command, Config, Rejection, Undo
from gridcast_schemas.errors import InputError, StateError
from gridcast_schemas.kinds import KIND_CODES
from gridcast_schemas.time import to_text
from gridcast_streams.age import Age
from gridcast_streams.batch import Batch
from gridcast_streams.bus.fetching import Unreadable
from gridcast_streams.bus.log import UNDO_JUDGE, Record, join, unpack
from gridcast_streams.bus.pieces import Piece, Switch
from gridcast_streams.engine import Engine, Results
from gridcast_streams.router import partition_of
from gridcast_streams.router.decode import quote
from gridcast_streams.router.routes import named_series
from gridcast_streams.steps.backfill import adopt
from gridcast_streams.steps.isolation import EngineFailed, Isolation
from gridcast_streams.steps.outlet import Outlet
from gridcast_streams.steps.output import Output
from gridcast_streams.steps.state import PartitionState
from gridcast_streams.store.latest import latest_encoder
from gridcast_streams.store.receipts import Receipt

_PAUSE_AFTER_FAILED_TICK_SECONDS = 300


class LogMessage(NamedTuple):
    """A record in its place. Kafka's own messages have these fields too."""

    offset: int
    value: bytes | None
    timestamp: int = 0  # when it was logged, in milliseconds since 1970, if that is known


@dataclass
class _Readings:
    """Those of one or more records, which the engine is to take at once."""

    batches: list[Batch]
    offsets: range
    age: Age
    logged_ms: int
    arrived: int  # in seconds since 1970, down to the minute, as no interval ends within one


class Steps:
    """Runs in the partition's thread, and lasts from one opening of the partition to the next."""

    def __init__(
        self,
        family: str,
        partition: tuple[int, int],
        config: Config,
        state: PartitionState,
        isolation: Isolation,
        outlet: Outlet,
    ) -> None:
        """`partition` is this one's number and the count of all."""
        self._family, (self._partition, self._partitions), self._config = family, partition, config
        self._state, self._isolation, self._outlet = state, isolation, outlet
        self._waiting: _Readings | None = None
        self._ticks_resume_at, self._encode = 0, latest_encoder(config, family)
        self._next_tick = cache(lambda: state.engine.next_tick())  # the engine may be replaced

    def take(self, records: Iterable[LogMessage]) -> int:
        """Gives the time at which the first live reading was sent. May raise Reopen."""
        sent_ms = 0
        self._next_tick.cache_clear()
        for message in records:
            try:
                if isinstance(message.value, Unreadable):
                    raise InputError(message.value.reason)
                record = unpack(message.value or b"")
                batch = self._state.new_readings(record)
            except InputError as error:
                rejection = Rejection(quote(message.value or b""), str(error))
                self._outlet.report(rejection, message.offset)
                continue
            self._state.pieces.expire(logged_ms := message.timestamp or record.sent_ms)
            if record.backfill:
                self._backfill(record.backfill, record.partitions, message.offset, logged_ms)
                continue
            if record.partitions != self._partitions:
                batch = self._without_strays(batch, message.offset)
            sent_ms = sent_ms or record.sent_ms
            if len(batch):
                self._queue(batch, record, message)
            elif record.tick:
                self._tick(record.tick, message)
            elif record.release:
                self._release(message.offset)
            elif record.command and self._state.is_new(record.source, record.sequence):
                self._change(self._command, record.command, message.offset)
            elif record.other_command and self._state.is_new(record.source, record.sequence):
                self._state.note_other_command(record.other_command)
            elif record.forget:
                self._change(self._forget, record.forget, message.offset)
        self._flush()
        return sent_ms

    def apply(
        self,
        offset: int,
        subject: str,
        work: Callable[[PartitionState], Results],
        logged_ms: int = 0,
    ) -> bool:
        """Do the work of a record without readings, and publish what follows from it.

        If the engine fails, its state is put back, `subject` is rejected, and this returns False.
        """
        self._flush()
        state, offsets = self._state, range(offset, offset + 1)
        try:
            output = self._isolation.run(
                state, offsets, lambda: Output.of(work(state), state.engine, self._encode)
            )
        except EngineFailed as error:
            self._outlet.report(Rejection(subject, str(error)), offset)
            return False
        output.messages[:0] = state.held.release(ahead_of=output.messages)
        self._publish(output, offset, Age.LIVE, logged_ms)
        return True

    def is_tick_due(self, now: int) -> bool:
        due = self._next_tick()
        return due is not None and now >= max(due, self._ticks_resume_at)

    def is_burst_over(self, caught_up: bool) -> bool:
        """Whether forecasts are held back that should now be released. Any thread may ask."""
        return self._state.held.is_burst_over(self._config.worker.burst_seconds, caught_up)

    def _tick(self, now: int, message: LogMessage) -> None:
        subject = f"the clock's tick at {to_text(now)}"
        if not self.apply(message.offset, subject, lambda s: s.engine.tick(now), message.timestamp):
            self._ticks_resume_at = now + _PAUSE_AFTER_FAILED_TICK_SECONDS

    def _release(self, offset: int) -> None:
        self._flush()
        self._publish(Output(Results(self._family), self._state.held.release()), offset)

    def _without_strays(self, batch: Batch, offset: int) -> Batch:
        """Of readings routed before a repartitioning, reject those of other partitions' series."""
        homes = np.array([partition_of(name, self._partitions) for name in batch.names], int)
        inputs = named_series(self._config, self._family)
        is_copy = np.array([(self._family, name) in inputs for name in batch.names], np.bool_)
        own = (batch.kind == KIND_CODES[self._family]) & ~is_copy[batch.series]
        strays = own & (homes[batch.series] != self._partition)
        reason = "routed before the log was repartitioned: send it again"
        self._outlet.reject(
            (Rejection(batch.describe(i), reason) for i in strays.nonzero()[0]), offset
        )
        return batch[~strays]

    def _queue(self, batch: Batch, record: Record, message: LogMessage) -> None:
        """Alerts are fenced by their record's offset, so only meters are taken in bulk."""
        waiting, offset = self._waiting, message.offset
        careful = self._isolation.needs_care
        alone = self._family != "meter" or careful(offset)
        age, arrived = record.age, record.sent_ms // 60_000 * 60
        alike = waiting and (waiting.age, waiting.arrived) == (age, arrived)
        if waiting and alike and not alone and not careful(waiting.offsets.start):
            waiting.batches.append(batch)
            waiting.offsets = range(waiting.offsets.start, offset + 1)
        else:
            self._flush()
            offsets = range(offset, offset + 1)
            self._waiting = _Readings([batch], offsets, age, message.timestamp, arrived)

    def _flush(self) -> None:
        readings, self._waiting = self._waiting, None
        if readings is None:
            return

        state, offsets, whole = self._state, readings.offsets, Output(Results(self._family))
        replayed = readings.age == Age.HISTORY
        # Some may still be held from before the setting was turned off.
        holds = bool(self._config.worker.burst_seconds or state.held)

        def forecast(batch: Batch) -> Output:
            encode = None if holds else self._encode
            return Output.of(state.engine.process(batch), state.engine, encode, replayed)

        parts, failed = self._isolation.run_in_parts(
            state, offsets, join(readings.batches), forecast
        )
        for output in parts:
            whole.add(output)
        if holds:
            blocks = whole.results.blocks
            whole.messages = state.held.hold(
                self._family, blocks, replayed, readings.arrived, self._encode
            )
        self._publish(whole, offsets[-1], readings.age, readings.logged_ms)
        for part, reason in failed:
            first, *others = (Rejection(part.describe(i), reason) for i in range(len(part)))
            self._outlet.report(first, offsets[-1])
            self._outlet.reject(others, offsets[-1])

    def _publish(
        self, output: Output, offset: int, age: Age = Age.LIVE, logged_ms: int = 0
    ) -> None:
        self._outlet.reject(output.results.rejections, offset)
        if alerts := output.results.alerts:
            alerts = [msgspec.structs.replace(alert, replayed=age != Age.LIVE) for alert in alerts]
            self._outlet.alerts(alerts, offset, logged_ms)
        if update := output.update(self._state.engine):
            self._outlet.update(update, offset)

    def _change(self, change: Callable[..., None], what: Command | str, offset: int) -> None:
        self._flush()
        try:
            change(what, offset)
        except EngineFailed as error:
            self._outlet.report(Rejection(quote(msgspec.json.encode(what)), str(error)), offset)

    def _command(self, command: Command, offset: int) -> None:
        state, offsets = self._state, range(offset, offset + 1)
        results = self._isolation.run(state, offsets, lambda: state.engine.command(command))
        # Every partition gets every command; one speaks for the family.
        if self._partition == 0:
            if not (isinstance(command, Undo) and self._is_for_others(command)):
                self._outlet.reject(results.rejections, offset)
            in_force = list(state.engine.interventions.in_force.values())
            self._outlet.with_redis(self._outlet.publisher.commands, offset, in_force)

    def _is_for_others(self, undo: Undo) -> bool:
        """Whether another family answers for an undo. Also forgets its target."""
        known = self._state.other_commands or []
        if undo.target in known:
            known.remove(undo.target)
            return True
        return self._family != UNDO_JUDGE

    def _backfill(self, part: Piece | Switch, partitions: int, offset: int, logged_ms: int) -> None:
        pieces, skipped = self._state.pieces, dict[str, str]()
        if isinstance(part, Piece):
            pieces.add(part, logged_ms)
        elif part.backfill not in pieces.finished:
            subject, share = quote(msgspec.json.encode(part)), (self._partition, self._partitions)
            try:
                new = pieces.assemble(part, Engine(self._family, self._config, partition=share))
                if partitions != self._partitions:
                    raise StateError("the log has been repartitioned")
                done = self.apply(offset, subject, lambda s: adopt(s.engine, new, part, skipped))
                receipt = Receipt(None if done else "the engine failed on the state", skipped)
            except StateError as error:
                receipt = Receipt(str(error))
                self._outlet.report(Rejection(subject, str(error)), offset)
            self._outlet.with_redis(self._outlet.publisher.receipt, part.backfill, receipt)

    def _forget(self, series: str, offset: int) -> None:
        state = self._state
        self._isolation.run(state, range(offset, offset + 1), lambda: state.engine.remove(series))
        state.held.forget(series)
        self._outlet.forget(series, offset)
