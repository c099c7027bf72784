"""Steps 1 to 3 of the commit order: from a log's records to the engine and the outlet."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from functools import cache

import msgspec
import numpy as np

from gridcast_schemas import Command, Config, Rejection, Undo
from gridcast_schemas.errors import InputError, StateError
from gridcast_schemas.kinds import KIND_CODES
from gridcast_schemas.time import to_text
from gridcast_streams.age import Age
from gridcast_streams.batch import Batch
from gridcast_streams.bus.fetching import Unreadable
from gridcast_streams.bus.log import UNDO_JUDGE, unpack
from gridcast_streams.bus.pieces import Piece, Switch
from gridcast_streams.engine import Engine, Results
from gridcast_streams.router import partition_of
from gridcast_streams.router.decode import quote
from gridcast_streams.router.routes import named_series
from gridcast_streams.steps.backfill import adopt
from gridcast_streams.steps.isolation import EngineFailed, Isolation
from gridcast_streams.steps.outlet import Outlet
from gridcast_streams.steps.output import Output
from gridcast_streams.steps.readings import LoggedReadings, LogMessage, ReadingSteps
from gridcast_streams.steps.state import PartitionState
from gridcast_streams.store.receipts import Receipt

_PAUSE_AFTER_FAILED_TICK_SECONDS = 300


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
        self._readings = ReadingSteps(family, config, state, isolation, outlet)
        self._ticks_resume_at = 0
        self._next_tick = cache(lambda: state.engine.next_tick())  # the engine may be replaced

    def take(self, records: Iterable[LogMessage]) -> None:
        """May raise Reopen."""
        deque(self.take_in_turns(records), maxlen=0)

    def take_in_turns(self, records: Iterable[LogMessage]) -> Generator[float, None, int]:
        """Where other partitions may come first, it yields the urgency of what is next.

        Returns the time at which the first live reading was sent.
        """
        sent_ms, live = 0, list[LoggedReadings]()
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
            may_alert = self._readings.may_alert(record, batch, message.offset)
            if not may_alert:
                yield from self._readings.take_by_urgency(live)
            if record.backfill:
                self._backfill(record.backfill, record.partitions, message.offset, logged_ms)
                continue
            if record.partitions != self._partitions:
                batch = self._without_strays(batch, message.offset)
            sent_ms = sent_ms or record.sent_ms
            if len(batch) and may_alert:
                live.append(LoggedReadings.of(batch, record, message))
            elif len(batch):
                self._readings.queue(LoggedReadings.of(batch, record, message))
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
        yield from self._readings.take_by_urgency(live)
        self._readings.flush()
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
        self._readings.flush()
        state, offsets = self._state, range(offset, offset + 1)
        try:
            output = self._isolation.run(
                state, offsets, lambda: Output.of(work(state), state.engine, self._readings.encode)
            )
        except EngineFailed as error:
            self._outlet.report(Rejection(subject, str(error)), offset)
            return False
        output.messages[:0] = state.held.release(ahead_of=output.messages)
        self._readings.publish(output, offset, Age.LIVE, logged_ms)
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
        self._readings.flush()
        self._readings.publish(Output(Results(self._family), self._state.held.release()), offset)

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

    def _change(self, change: Callable[..., None], what: Command | str, offset: int) -> None:
        self._readings.flush()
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
