"""The thread of a topic, which its partitions share by the urgency of their work."""

import heapq
import math
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar

_Result = TypeVar("_Result")
# Work in turns: it yields the urgency of what it will do next.
Work = Generator[float, None, _Result]


class Turns(ThreadPoolExecutor):
    """The most urgent work has the next turn, and of equally urgent work, the one that has waited.

    A plain job that is submitted runs when the turn in hand is over.
    """

    def __init__(self, name: str) -> None:
        super().__init__(1, name)
        self._waiting: list[tuple[float, int, Work[Any], Future[Any]]] = []
        self._lock, self._numbers = threading.Lock(), count()
        self.urgency = -math.inf  # of the turn in hand, by its work's own account

    def run(self, work: Work[_Result]) -> "Future[_Result]":
        """Work whose future is cancelled gets no further turn."""
        future: Future[_Result] = Future()
        self._queue(math.inf, work, future)
        return future

    def _queue(self, urgency: float, work: Work[Any], future: "Future[Any]") -> None:
        with self._lock:
            heapq.heappush(self._waiting, (-urgency, next(self._numbers), work, future))
        self.submit(self._turn)

    def _turn(self) -> None:
        with self._lock:
            rank, _, work, future = heapq.heappop(self._waiting)
        if future.cancelled():
            return
        self.urgency = -rank
        try:
            self._queue(next(work), work, future)
        except StopIteration as end:
            _settle(future.set_result, end.value)
        except BaseException as error:
            _settle(future.set_exception, error)
        finally:
            self.urgency = -self._waiting[0][0] if self._waiting else -math.inf


def _settle(method: Callable[[Any], None], outcome: object) -> None:
    with suppress(InvalidStateError):  # it was cancelled during its last turn
        method(outcome)
