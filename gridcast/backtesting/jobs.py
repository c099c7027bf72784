"""All the jobs of a backtest: one in this process, or several in processes of their own."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import ExitStack, closing
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from gridcast.backtesting.job import Ending, Job, Written, merge_endings, merge_written
from gridcast.backtesting.process import JobProcess, step_request
from gridcast.backtesting.shares import Share
from gridcast_schemas import Command, Rejection
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.batch import Batch
from gridcast_streams.history import BATCH_ROWS, play
from gridcast_streams.pipeline import Pipeline

_Part = TypeVar("_Part")
# A step is what the jobs are given at once. Meters and context give few rows and little work, so a
# step holds this many of them, or BATCH_ROWS of the other readings.
_STEP_ROWS = 8 * BATCH_ROWS
# A job may be this far ahead of the slowest, so that one refit does not hold up all.
_STEPS_AHEAD = 3
# Polars' signal handler keeps Ctrl-C from ending a wait that has no timeout.
_WAIT_SECONDS = 0.2


def _steps(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    heavy = pl.col("kind").is_in([family for family in FAMILIES if family != "meter"])
    weight = pl.when(heavy).then(_STEP_ROWS // BATCH_ROWS).otherwise(1).cast(pl.Int64)
    for frame in frames:
        steps = frame.select(weight.cum_sum() // _STEP_ROWS).to_series().to_numpy()
        cuts = [0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), frame.height]
        yield from (frame[start:end] for start, end in pairwise(cuts))


def _awaited(asked: list[Future[_Part]]) -> list[_Part]:
    """A job's failure is raised at once, however long the others take."""
    pending = set(asked)
    while pending:
        done, pending = wait(pending, _WAIT_SECONDS, FIRST_EXCEPTION)
        for reply in done:
            reply.result()
    return [reply.result() for reply in asked]


class Jobs(ExitStack):
    """Leaving it ends the processes. With several, `pipeline` only judges the commands."""

    def __init__(
        self, pipeline: Pipeline, shares: Sequence[Share], leads: Collection[int] | None
    ) -> None:
        super().__init__()
        self._pipeline, self._own = pipeline, Job(pipeline, leads)
        self._shares, self._leads = shares if len(shares) > 1 else (), leads
        self._others: list[JobProcess] = []

    def run(
        self, frames: Iterable[pl.DataFrame], commands: Sequence[Command]
    ) -> Iterator[tuple[int, list[Rejection], list[Written]]]:
        """For each step: its number of readings, what was refused before it, and its outputs."""
        for share in self._shares:
            process = JobProcess(self._pipeline, share, self._leads)
            self._others.append(self.enter_context(closing(process)))
        waiting = deque[tuple[Batch, list[Rejection], list[Future[dict[str, Written]]]]]()

        def oldest() -> tuple[int, list[Rejection], list[Written]]:
            batch, refused, asked = waiting.popleft()
            replies = _awaited(asked) or [self._own.step(batch)]
            merged = [merge_written(parts, batch.names) for _, parts in self._by_family(replies)]
            return len(batch), refused, merged

        refused: list[Rejection] = []
        for item in play(_steps(frames), commands, _STEP_ROWS):
            if isinstance(item, Rejection):
                refused.append(item)
            elif isinstance(item, Batch):
                request = step_request(item) if self._others else b""
                waiting.append((item, refused, [other.step(request) for other in self._others]))
                refused = []
                if len(waiting) > (_STEPS_AHEAD if self._others else 0):
                    yield oldest()
            else:
                refused += self._own.command(item)
                for other in self._others:
                    other.command(item)
        while waiting:
            yield oldest()
        yield 0, refused, []

    def end(self, with_state: bool) -> dict[str, Ending]:
        asked = [other.end(with_state) for other in self._others]
        replies = _awaited(asked) or [self._own.end(with_state)]
        return {family: merge_endings(parts) for family, parts in self._by_family(replies)}

    def _by_family(self, replies: list[dict[str, _Part]]) -> Iterator[tuple[str, list[_Part]]]:
        for family in self._pipeline.engines:
            if parts := [reply[family] for reply in replies if family in reply]:
                yield family, parts
