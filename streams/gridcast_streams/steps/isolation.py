"""Keeps a record that makes the engine raise an error from stopping its partition.

Such an error leaves the engine's state half changed. So the partition starts again from its
snapshot, and this time takes that record with care: it copies the state first, goes back to the
copy at an error, and halves the readings until it has those that cause it. They are rejected. The
engine is deterministic, so every worker that repeats the log rejects the same ones.
"""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from gridcast_streams.batch import Batch
from gridcast_streams.engine import Engine
from gridcast_streams.snapshot import decode_state, encode_state
from gridcast_streams.steps.state import PartitionState

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
# A fault tends to recur, and a copy costs less than a new start from the snapshot.
_RECORDS_OF_CARE = 20
# Halving finds about three readings among a thousand with these; after that, parts go whole.
_FAILURES_PER_RECORD = 32


class Reopen(Exception):
    """The state in memory is spoilt, and is to be loaded again at once."""


class EngineFailed(Exception):
    """The work has changed nothing. The text is the reason for a rejection."""


class Isolation:
    """Outlives the partition's state, to remember where care is needed."""

    def __init__(self, new_engine: Callable[[], Engine]) -> None:
        self._new_engine, self._careful = new_engine, range(0)

    def needs_care(self, offset: int) -> bool:
        return offset in self._careful

    def run(
        self,
        state: PartitionState,
        offsets: range,
        work: Callable[[], _Result],
        names: Iterable[str] | None = None,
    ) -> _Result:
        """Do the work of these records. Raises Reopen at the first error, and then EngineFailed.

        Every change of the engine passes here. `names` are those of its readings, if it has any.
        """
        state.writer.before_change(names)
        careful = self.needs_care(offsets.start)
        before = encode_state(state.engine.get_state()) if careful else b""
        try:
            return work()
        except MemoryError:
            raise
        except Exception as error:
            log.exception("the engine failed at offset %d", offsets.start)
            known = self._careful if offsets.start < self._careful.stop else offsets
            last = max(known.stop, offsets.stop + _RECORDS_OF_CARE)
            self._careful = range(min(known.start, offsets.start), last)
            if not careful:
                raise Reopen from None
            state.engine = self._new_engine()
            state.engine.add_state(decode_state(before))
            raise EngineFailed(f"the engine failed on it, with {type(error).__name__}") from None

    def run_in_parts(
        self, state: PartitionState, offsets: range, batch: Batch, work: Callable[[Batch], _Result]
    ) -> tuple[list[_Result], list[tuple[Batch, str]]]:
        """The results of the parts that could be taken, and the other parts with the reason."""
        results, failed, waiting, failures = [], [], [batch], 0
        while waiting:
            part = waiting.pop()
            try:
                results.append(self.run(state, offsets, partial(work, part), part.names))
            except EngineFailed as error:
                failures += 1
                if len(part) > 1 and failures < _FAILURES_PER_RECORD:
                    waiting += part[len(part) // 2 :], part[: len(part) // 2]
                else:
                    failed.append((part, str(error)))
        return results, failed
